package send

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func (r *report) query() url.Values {
	if r.DryRun {
		return url.Values{"dry_run": {"true"}}
	}
	return url.Values{"wait": {min(r.limit(), requireTime).String()}}
}

// deadline returns when a wait that begins now is over.
func (r *report) deadline() time.Time {
	if r.DryRun {
		return time.Time{}
	}
	return time.Now().Add(min(r.limit(), requireTime))
}

// outwait brings warnings up to date for as long as some node has time left to answer. The relay
// does that waiting itself, but cuts it short for an upgrade.
func (r *report) outwait(ctx context.Context, warnings []wire.Warning, stop bool, deadline time.Time) {
	for i, w := range warnings {
		for isAwaited(warnings[i], stop) && time.Until(deadline) > longestPause && ctx.Err() == nil {
			time.Sleep(longestPause)
			if !r.refresh(ctx, &warnings[i], stop) {
				return
			}
			warnings[i].LiveMessageID, warnings[i].Language = w.LiveMessageID, w.Language
		}
	}
}

func isAwaited(w wire.Warning, stop bool) bool {
	if stop {
		return w.Stopping && !w.Attention
	}
	return w.Reasons[wire.Reason(onair.Pending.String())] > 0
}

// refresh reads a warning again, with the nodes that have not confirmed, and reports whether it could.
func (r *report) refresh(ctx context.Context, w *wire.Warning, stop bool) bool {
	detail, err := r.APIs[0].Warning(ctx, w.ID, mostListed)
	if err == nil {
		*w = detail.Warning
		w.NodeStates = slices.DeleteFunc(detail.NodeStates, func(s wire.NodeState) bool { return settled(s, stop) })
	}
	return err == nil
}

// post has the relay's own CBC send an alert.
func (r *report) post(ctx context.Context, a Alert) error {
	query, contentType, body := r.query(), "application/cap+xml", a.CAP
	if a.CAP != nil {
		addOverrides(query, a)
	} else {
		contentType = "application/json"
		body, _ = json.Marshal(draftOf(a.Draft, a.Updates)) // text and finite numbers cannot fail
	}
	deadline := r.deadline()
	sent, err := r.APIs[0].Post(ctx, contentType, body, query)
	if err != nil {
		// The relay speaks of its parameters, which the user gave as flags.
		return errors.New(strings.NewReplacer("?now=true", "--now", "?message_id", "--id", "?tac", "--tac", "?cell", "--cell").Replace(err.Error()))
	}
	r.outwait(ctx, sent.Warnings, false, deadline)
	r.outwait(ctx, sent.Stopped, true, deadline)
	r.note(sent.Notes...)
	sent.Notes = r.Notes
	r.Sent = sent
	r.sayUnplanned()
	var errs []error
	if !r.DryRun {
		errs = append(errs, r.Require.judgeIdle(len(sent.Warnings)+len(sent.Stopped)))
	}
	if named := a.Draft.Area.Nodes; r.Require == RequireAll && len(named) > 0 && !r.DryRun {
		connected := r.connected(ctx)
		absent := slices.DeleteFunc(slices.Clone(named), func(id pws.NodeID) bool { return slices.Contains(connected, id) })
		if len(absent) > 0 {
			errs = append(errs, fmt.Errorf("--require all: the write was %w by these nodes, which are not connected: %s", ErrUnconfirmed, display.List(absent, mostShown)))
		}
	}
	for _, w := range sent.Warnings {
		if errs = append(errs, r.tell(ctx, w, false)); !r.DryRun && (!sent.Repeated || w.State != onair.Ended) {
			r.stopCommands = append(r.stopCommands, r.StopCommand(refOf(w), alert.Area{}, true))
		}
	}
	for _, w := range sent.Stopped {
		errs = append(errs, r.tell(ctx, w, true))
	}
	if r.DryRun {
		r.sayf("Dry run: nothing was sent.")
	}
	return errors.Join(errs...)
}

func draftOf(d alert.Draft, replaces onair.WarningID) wire.Draft {
	out := wire.Draft{Text: d.Text, Language: string(d.Coding.Language), Count: d.Count, Replaces: replaces}
	if d.ID != nil {
		out.MessageID = wire.Scalar(strconv.Itoa(int(*d.ID)))
	}
	if d.Period != nil {
		out.Period = wire.Scalar(strconv.Itoa(int(*d.Period)))
	}
	if d.Hazard != nil {
		out.ETWS = d.Hazard.String()
	} else if d.NoPrimary {
		out.ETWS = "none"
	}
	for _, t := range d.Translations {
		out.Translations = append(out.Translations, wire.Translation{Language: string(t.Language), Text: t.Text})
	}
	if !d.Area.Everywhere() || len(d.Area.Shapes) > 0 {
		out.Area = &wire.DraftArea{Cells: wire.ListOf(d.Area.Cells, wire.Full).Items, Nodes: wire.ListOf(d.Area.Nodes, wire.Full).Items, Shapes: d.Area.Shapes}
		for _, tai := range d.Area.TAIs {
			out.Area.TACs = append(out.Area.TACs, wire.Scalar(tai.String()))
		}
	}
	return out
}

// addOverrides puts the flags that go with a CAP document in a query.
func addOverrides(query url.Values, a Alert) {
	d := draftOf(a.Draft, "")
	set := func(name, value string) {
		if value != "" {
			query.Add(name, value)
		}
	}
	set("message_id", string(d.MessageID))
	set("period", string(d.Period))
	set("profile", string(a.CAPOptions.Profile))
	set("test", strconv.FormatBool(a.CAPOptions.AsTest))
	set("now", strconv.FormatBool(a.CAPOptions.AsNew))
	if d.Count != nil {
		set("count", strconv.Itoa(int(*d.Count)))
	}
	for _, tai := range a.Draft.Area.TAIs {
		set("tac", tai.String())
	}
	for _, c := range a.Draft.Area.Cells {
		set("cell", c.String())
	}
}

// delete has the relay's own CBC stop warnings, each wherever it went. All Stops go out before any
// is waited for.
func (r *report) delete(ctx context.Context, t Target) error {
	api, ids := r.APIs[0], t.IDs
	if t.All {
		live, err := api.Warnings(ctx, false)
		if err != nil {
			return err
		}
		for _, w := range live {
			ids = append(ids, w.ID)
		}
		if len(live) == 0 {
			r.sayf("The relay knows of no live warning.")
		}
	}
	var failures, unconfirmed []error
	deadline := r.deadline()
	for i, id := range ids {
		query := r.query()
		if i < len(ids)-1 {
			query.Del("wait")
		}
		if t.Dismiss {
			query.Set("dismiss", "true")
		}
		sent, err := api.Delete(ctx, id, query)
		failures, r.Warnings, r.Dismissed = append(failures, err), append(r.Warnings, sent.Warnings...), r.Dismissed || sent.Dismissed
		r.note(sent.Notes...)
	}
	for i := range len(r.Warnings) - 1 { // they have had the last one's wait
		r.refresh(ctx, &r.Warnings[i], true)
	}
	r.outwait(ctx, r.Warnings, true, deadline)
	for _, w := range r.Warnings {
		unconfirmed = append(unconfirmed, r.tell(ctx, w, true))
	}
	if r.Dismissed {
		r.sayf("Dismissed: the relay has forgotten it.")
	}
	if err := errors.Join(failures...); err != nil {
		return err
	}
	return errors.Join(unconfirmed...)
}

// tell prints how a warning stands at the relay, and judges it by --require.
func (r *report) tell(ctx context.Context, w wire.Warning, stop bool) error {
	verb, name := "send", cmp.Or(string(w.ID), fmt.Sprint(w.MessageID))
	if stop {
		verb = "stop"
	}
	if r.Repeated {
		r.sayf("The relay was asked before to %s %s, %s.", verb, name, w.Title)
		r.sayf("Its state: %s.", display.Text(w.Summary))
		if r.DryRun {
			return nil
		}
		return r.Require.judgeRepeat(w, stop)
	}
	if r.DryRun {
		r.sayf("The relay would %s %s, %s: %s", verb, name, w.Title, display.Text(`"`+w.Text+`"`))
		if w.Reach != nil {
			r.sayf("  to %s", display.Count(*w.Reach, "connected node"))
		}
		if len(w.CellIDs) > 0 {
			r.sayf("  in %s: %s", display.Count(len(w.CellIDs), "cell"), display.List(w.CellIDs, mostShown))
		}
		return nil
	}
	r.sayf("Asked the relay to %s %s, %s.", verb, name, w.Title)
	r.sayf("Its state: %s.", display.Text(w.Summary))
	o := r.outcomeOf(ctx, w, stop)
	if r.note(o.notes...); r.Wait.Limit > 0 {
		o.printMissing(r.text())
	}
	return r.Require.judge(o.tally())
}

// outcomeOf returns what came of the own CBC's newest write or Stop of a warning. The table alone
// cannot tell: there a node is off whether it confirmed and ran out, or never answered.
func (r *report) outcomeOf(ctx context.Context, w wire.Warning, stop bool) *outcome {
	p := &part{member: &member{api: r.APIs[0]}}
	o := &outcome{order: stopOrder(refOf(w), alert.Area{}), parts: []*part{p}}
	if !stop {
		o.procedure = pws.ProcedureWrite
	}
	detail, _ := p.api.Warning(ctx, w.ID, 1) // one that has been dismissed has no requests
	for _, request := range slices.Backward(detail.Requests) {
		if request.Interface == relay.HTTP && request.CatchUpOf == "" && (request.Kind != wire.Write) == stop {
			o.requests = map[*part][]wire.Progress{p: {request}}
			o.settle(ctx)
			return o
		}
	}
	if stop && w.State == onair.Ended { // there was nothing left to stop
		o.requests = map[*part][]wire.Progress{}
	}
	return o
}
