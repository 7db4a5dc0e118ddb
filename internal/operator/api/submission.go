package api

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/alerts"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	maxJSON = 4 << 20
	// A body above smallBody needs one of largeBodies places, so stalled uploads bound the memory
	// and still hold up no ordinary warning.
	smallBody     = 256 << 10
	largeBodies   = 4
	uploadTimeout = 30 * time.Second
	maxKey        = 255
)

// capParameters say of a CAP document what JSON has fields for.
func capParameters() []string {
	return []string{"profile", "test", "now", "message_id", "period", "count", "tac", "cell"}
}

// readBody returns a request's body, and the function to call when it is no longer needed.
func (a *API) readBody(w http.ResponseWriter, r *http.Request) (_ []byte, release func(), err error) {
	tooLarge := refusal{http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is above %d MiB, the most for a CAP document", alert.MaxCAP>>20)}
	if r.ContentLength > alert.MaxCAP {
		return nil, nil, tooLarge
	}
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(uploadTimeout)) // see acting
	var body bytes.Buffer
	release = func() {}
	if _, err = body.ReadFrom(io.LimitReader(r.Body, smallBody+1)); err == nil && body.Len() > smallBody {
		select {
		case a.uploads <- struct{}{}:
			release = func() { <-a.uploads }
		default:
			w.Header().Set("Retry-After", "1")
			return nil, nil, refusal{http.StatusServiceUnavailable, fmt.Sprintf("%d large bodies are being read already: try again", largeBodies)}
		}
		_, err = body.ReadFrom(io.LimitReader(r.Body, alert.MaxCAP-smallBody))
	}
	switch {
	case err != nil:
		err = refusal{http.StatusBadRequest, fmt.Sprintf("the body did not arrive in full, and nothing was sent: %v", err)}
	case body.Len() > alert.MaxCAP:
		err = tooLarge
	default:
		return body.Bytes(), release, nil
	}
	release()
	return nil, nil, err
}

// isCAP tells a CAP document from JSON by its first character. curl labels both as a form, and
// people copy a Content-Type from one command to the next.
func isCAP(r *http.Request, body []byte) (bool, error) {
	// These octets are white space, the marks of byte order, and the other half of UTF-16.
	start := slices.IndexFunc(body, func(b byte) bool { return strings.IndexByte(" \t\r\n\xef\xbb\xbf\xfe\xff\x00", b) < 0 })
	media, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")) // one that cannot be read is none
	switch {
	case start < 0:
		return false, refusal{http.StatusBadRequest, `the body is empty: send JSON such as {"text": "Test"}, or a CAP document`}
	case body[start] == '<' || body[start] == '{':
		return body[start] == '<', nil
	case strings.HasSuffix(media, "xml") || strings.HasSuffix(media, "json"):
		return strings.HasSuffix(media, "xml"), nil
	default:
		return false, refusal{http.StatusUnsupportedMediaType, `the body is neither JSON, such as {"text": "Test"}, nor a CAP document: with curl, use --data-binary`}
	}
}

func submissionOf(r *http.Request, body []byte) (s alerts.Submission, err error) {
	s.Caller, s.Key = callerOf(r), r.Header.Get("Idempotency-Key")
	if len(s.Key) > maxKey {
		return s, badParameter("Idempotency-Key", fmt.Errorf("it has more than %d characters", maxKey))
	}
	if s.DryRun, err = flag(r, "dry_run"); err != nil {
		return s, err
	}
	var draft wire.Draft
	switch ofCAP, err := isCAP(r, body); {
	case err != nil:
		return s, err
	case ofCAP:
		s.CAP = body
		if draft, err = capOverrides(r, &s); err != nil {
			return s, err
		}
	case len(body) > maxJSON:
		return s, refusal{http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is above %d MiB, the most for JSON", maxJSON>>20)}
	default:
		if i := slices.IndexFunc(capParameters(), r.URL.Query().Has); i >= 0 {
			return s, badParameter(capParameters()[i], errors.New("this parameter goes with a CAP document: in JSON, use the fields"))
		}
		if draft, err = wire.ReadDraft(body); err != nil {
			return s, refusal{http.StatusBadRequest, err.Error()}
		}
	}
	if draft.Replaces != "" {
		s.Replaces = []onair.WarningID{draft.Replaces}
	}
	if s.Draft, err = draftOf(draft); err == nil && draft.Area != nil {
		s.Draft.Area, s.TACs, err = areaOf(*draft.Area)
	}
	return s, err
}

// capOverrides reads the parameters that go with a CAP document.
func capOverrides(r *http.Request, s *alerts.Submission) (draft wire.Draft, err error) {
	query := r.URL.Query()
	if s.AsTest, err = flag(r, "test"); err != nil {
		return draft, err
	}
	if s.AsNew, err = flag(r, "now"); err != nil {
		return draft, err
	}
	if query.Has("profile") {
		if s.Profile, err = alert.ParseProfile(query.Get("profile")); err != nil {
			return draft, badParameter("profile", err)
		}
	}
	if query.Has("count") {
		count, err := strconv.ParseUint(query.Get("count"), 10, 16)
		if err != nil {
			return draft, badParameter("count", fmt.Errorf("%q is not a number from 0 to 65535", query.Get("count")))
		}
		draft.Count = new(pws.BroadcastCount(count))
	}
	draft.MessageID, draft.Period = wire.Scalar(query.Get("message_id")), wire.Scalar(query.Get("period"))
	if query.Has("tac") || query.Has("cell") {
		draft.Area = &wire.DraftArea{}
		for _, tacs := range query["tac"] {
			for tac := range strings.SplitSeq(tacs, ",") {
				draft.Area.TACs = append(draft.Area.TACs, wire.Scalar(tac))
			}
		}
		for _, cells := range query["cell"] {
			draft.Area.Cells = slices.AppendSeq(draft.Area.Cells, strings.SplitSeq(cells, ","))
		}
	}
	return draft, nil
}

// optional reads a field that may be absent, and adds its fault to those found.
func optional[S ~string, T any](faults *error, name string, text S, parse func(string) (T, error)) *T {
	if text == "" {
		return nil
	}
	value, err := parse(string(text))
	if err != nil {
		*faults = cmp.Or(*faults, badParameter(name, err))
	}
	return &value
}

func draftOf(d wire.Draft) (out alert.Draft, err error) {
	out = alert.Draft{Text: d.Text, Count: d.Count}
	out.ID = optional(&err, "message_id", d.MessageID, cbs.ParseIdentifier)
	if out.NoPrimary = d.ETWS == "none"; !out.NoPrimary {
		out.Hazard = optional(&err, "etws", d.ETWS, func(text string) (h cbs.Hazard, err error) {
			err = h.UnmarshalText([]byte(text))
			return h, err
		})
	}
	out.Period = optional(&err, "period", d.Period, alert.ParsePeriod)
	out.Coding.Language = cbs.Language(strings.ToLower(d.Language))
	if expires := optional(&err, "expires", d.Expires, parseExpiry); expires != nil {
		out.Expires = *expires
	}
	for _, t := range d.Translations {
		if t.Language == "" {
			return out, badParameter("translations", errors.New(`each needs its language, such as "es"`))
		}
		out.Translations = append(out.Translations, alert.Translation{Language: cbs.Language(strings.ToLower(t.Language)), Text: t.Text})
	}
	return out, err
}

func parseExpiry(text string) (time.Time, error) {
	if from, err := time.ParseDuration(text); err == nil {
		return time.Now().Add(from), nil
	}
	at, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return at, fmt.Errorf(`%q is neither a time with its zone, such as "2030-01-31T18:00:00Z", nor a duration such as "30m"`, text)
	}
	return at, nil
}

// areaOf leaves bare TACs apart, as the relay's own CBC finds their PLMN.
func areaOf(d wire.DraftArea) (area alert.Area, tacs []pws.TAC, err error) {
	if len(d.TACs)+len(d.Cells)+len(d.Nodes)+len(d.Shapes) == 0 {
		return area, nil, badParameter("area", errors.New("it names no place: give tacs, cells, nodes or shapes, or leave area out to send everywhere"))
	}
	var bare, whole []wire.Scalar
	for _, text := range d.TACs {
		if strings.Contains(string(text), "/") {
			whole = append(whole, text)
		} else {
			bare = append(bare, text)
		}
	}
	var faults [4]error
	tacs, faults[0] = parseEach("area.tacs", bare, pws.ParseTAC)
	area.TAIs, faults[1] = parseEach("area.tacs", whole, pws.ParseTAI)
	area.Cells, faults[2] = parseEach("area.cells", d.Cells, pws.ParseCell)
	area.Nodes, faults[3] = parseEach("area.nodes", d.Nodes, pws.ParseNodeID)
	area.Shapes = d.Shapes
	return area, tacs, cmp.Or(faults[:]...)
}
