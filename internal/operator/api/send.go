package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/alerts"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Nothing in this file takes a.mu: no reader may hold up a warning.

const (
	maxWait = time.Minute
	// maxUnconfirmed is how many nodes an answer names for each warning. Its own route has the rest.
	maxUnconfirmed = 1000
)

// admit returns the refusal for a caller that may not send.
func (a *API) admit(w http.ResponseWriter, r *http.Request) error {
	token := a.settings.Load().Token
	if token == "" {
		w.Header().Set("Allow", "GET, HEAD")
		return refusal{http.StatusMethodNotAllowed, "this API is read-only: set alerts.token or alerts.token_file to send and stop"}
	}
	if new(http.CrossOriginProtection).Check(r) != nil {
		return refusal{http.StatusForbidden, "a page of another origin may not send or stop"}
	}
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	// Hashes have one length, so the time of the comparison tells nothing of the token.
	want, got := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(strings.TrimSpace(given)))
	if !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(want[:], got[:]) != 1 {
		w.Header().Set("WWW-Authenticate", `Bearer realm="pwsrelay"`)
		return refusal{http.StatusUnauthorized, `the token is missing or wrong: send alerts.token in the header "Authorization: Bearer TOKEN"`}
	}
	return nil
}

func (a *API) token(w http.ResponseWriter, r *http.Request) {
	if err := a.admit(w, r); err != nil {
		fail(w, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

// action sends or stops.
type action func(http.ResponseWriter, *http.Request) (alerts.Receipt, error)

// acting serves an action that takes some parameters besides wait. Any other is refused: a
// misspelt dry_run must not send.
func (a *API) acting(act action, parameters ...string) http.Handler {
	parameters = append(parameters, "wait")
	serve := func(w http.ResponseWriter, r *http.Request) error {
		if err := a.admit(w, r); err != nil {
			return err
		}
		if err := checkParameters(r.URL.RawQuery, parameters); err != nil {
			return err
		}
		wait, err := waitOf(r)
		if err != nil {
			return err
		}
		// Only a server that is made for a test lacks deadlines.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(uploadTimeout + wait + writeTimeout))
		receipt, err := act(w, r)
		if err != nil {
			return refusalOf(err)
		}
		a.seen.await(r.Context(), receipt.Requests, wait)
		dryRun, _ := flag(r, "dry_run") // the action has read it
		return answer(w, r, a.sent(receipt, dryRun, r.Method == http.MethodDelete))
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := serve(w, r); err != nil {
			fail(w, err)
		}
	})
}

func checkParameters(rawQuery string, known []string) error {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return refusal{http.StatusBadRequest, "the query cannot be read: join its parameters with &, and escape % and ;"}
	}
	for name, values := range query {
		if !slices.Contains(known, name) {
			return refusal{http.StatusBadRequest, fmt.Sprintf("%.40q is not a parameter of this route, which takes %s", name, display.List(known, len(known)))}
		}
		if len(values) > 1 && name != "tac" && name != "cell" {
			return badParameter(name, errors.New("it is given twice"))
		}
	}
	return nil
}

func waitOf(r *http.Request) (time.Duration, error) {
	text := r.URL.Query().Get("wait")
	if text == "" {
		return 0, nil
	}
	if _, err := strconv.Atoi(text); err == nil {
		text += "s"
	}
	wait, err := time.ParseDuration(text)
	if err != nil || wait < 0 {
		return 0, badParameter("wait", fmt.Errorf("%q is not a time such as 3s", text))
	}
	return min(wait, maxWait), nil
}

// await returns when each of some requests has settled, the time is up, or ctx ends.
func (s *seen) await(ctx context.Context, requests []relay.RequestID, most time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, most)
	defer cancel()
	for _, id := range requests {
		s.mu.Lock()
		settled, open := s.unsettled[id]
		s.mu.Unlock()
		if open {
			select {
			case <-settled:
			case <-ctx.Done():
			}
		}
	}
}

func refusalOf(err error) error {
	r, ok := errors.AsType[*alerts.Refusal](err)
	if !ok {
		return err
	}
	return refusal{map[alerts.Kind]int{
		alerts.Invalid: http.StatusBadRequest, alerts.NotLive: http.StatusForbidden, alerts.NotFound: http.StatusNotFound,
		alerts.Conflict: http.StatusConflict, alerts.TooLarge: http.StatusRequestEntityTooLarge,
		alerts.NothingToSend: http.StatusUnprocessableEntity, alerts.Unavailable: http.StatusServiceUnavailable,
	}[r.Kind], r.Message}
}

func callerOf(r *http.Request) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr) // the server has written it
	return host
}

func (a *API) submit(w http.ResponseWriter, r *http.Request) (alerts.Receipt, error) {
	body, release, err := a.readBody(w, r)
	if err != nil {
		return alerts.Receipt{}, err
	}
	defer release()
	submission, err := submissionOf(r, body)
	if err != nil {
		return alerts.Receipt{}, err
	}
	return a.opts.Alerts.Submit(submission)
}

func (a *API) stop(_ http.ResponseWriter, r *http.Request) (alerts.Receipt, error) {
	dismiss, err := flag(r, "dismiss")
	if err != nil {
		return alerts.Receipt{}, err
	}
	return a.opts.Alerts.Stop(onair.WarningID(r.PathValue("id")), dismiss, callerOf(r))
}

// sent returns how the warnings of a receipt stand now.
func (a *API) sent(receipt alerts.Receipt, dryRun, ofStop bool) wire.Sent {
	out := wire.Sent{Warnings: []wire.Warning{}, DryRun: dryRun, Repeated: receipt.Repeat, Dismissed: receipt.Dismissed, Notes: receipt.Notes}
	out.NodesWithoutCells = nodeIDs(receipt.Unplanned)
	for _, issued := range receipt.Warnings {
		var w wire.Warning
		if issued.ID == "" {
			w = wire.Planned(issued.Warning, issued.Area.Cells)
			w.Reach, w.NodeIDs, w.Expires = new(len(issued.NodeIDs)), nodeIDs(issued.NodeIDs), issued.Expires.UTC()
		} else {
			w = a.standing(issued.ID, issued.Warning, func(n onair.NodeState) bool { return gravity(n.Reason) > gravity(onair.None) })
		}
		if w.LiveMessageID = issued.LiveID; w.Language == "" {
			w.Language = issued.Language
		}
		out.Warnings = append(out.Warnings, w)
	}
	for _, id := range receipt.Stopped {
		ref, _ := onair.ParseID(string(id)) // the table has written it
		w := a.standing(id, pws.Warning{Ref: ref}, func(n onair.NodeState) bool { return n.State != onair.Off })
		if ofStop {
			out.Warnings = append(out.Warnings, w)
		} else {
			out.Stopped = append(out.Stopped, w)
		}
	}
	return out
}

func nodeIDs(ids []pws.NodeID) []string {
	texts := make([]string, len(ids))
	for i, id := range ids {
		texts[i] = wire.NodeID(id)
	}
	return texts
}

// standing returns a warning with its unconfirmed nodes. Of one that the table has forgotten, it
// returns what the caller knows.
func (a *API) standing(id onair.WarningID, known pws.Warning, unconfirmed func(onair.NodeState) bool) wire.Warning {
	var (
		d     onair.Detail
		found bool
		nodes []*relay.Node
	)
	a.opts.Hub.View(func(r *relay.Relay) {
		if d, found = r.Warning(id); slices.ContainsFunc(d.NodeStates, unconfirmed) {
			nodes = r.Nodes()
		}
	})
	if !found {
		w := wire.WarningOf(onair.Summary{ID: id, Ref: known.Ref, Content: known, State: onair.Ended})
		w.Summary = "dismissed or forgotten: the relay no longer knows whether it is on air"
		return w
	}
	connected := make(map[pws.NodeID]bool, len(nodes))
	for _, n := range nodes {
		connected[n.TableID()] = true
	}
	w := wire.WarningOf(d.Summary)
	w.NodeStates = []wire.NodeState{}
	for _, n := range cut(page{limit: maxUnconfirmed}, troubleFirst(d.NodeStates, unconfirmed)) {
		w.NodeStates = append(w.NodeStates, wire.NodeStateOf(n, connected[n.Node]))
	}
	return w
}

func answer(w http.ResponseWriter, r *http.Request, sent wire.Sent) error {
	status := http.StatusOK
	if r.Method == http.MethodPost && len(sent.Warnings) > 0 && !sent.DryRun && !sent.Repeated {
		status = http.StatusCreated
		w.Header().Set("Location", "/api/v1/warnings/"+string(sent.Warnings[0].ID))
	}
	d, err := encode(sent)
	if err == nil {
		d.answer(w, status)
	}
	return err
}
