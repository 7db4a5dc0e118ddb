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

// post has the relay's own CBC send an alert.
func (r *report) post(ctx context.Context, a Alert) error {
	query, contentType, body := r.query(), "application/cap+xml", a.CAP
	if a.CAP != nil {
		addOverrides(query, a)
	} else {
		contentType = "application/json"
		body, _ = json.Marshal(draftOf(a.Draft, a.Updates)) // text and finite numbers cannot fail
	}
	sent, err := r.APIs[0].Post(ctx, contentType, body, query)
	if err != nil {
		// The relay speaks of its parameters, which the user gave as flags.
		return errors.New(strings.NewReplacer("?now=true", "--now", "?message_id", "--id", "?tac", "--tac", "?cell", "--cell").Replace(err.Error()))
	}
	r.note(sent.Notes...)
	sent.Notes = r.Notes
	r.Sent = sent
	if sent.Repeated {
		r.sayf("The relay has had this alert before, and sent nothing more.")
	}
	r.sayUnplanned()
	var errs []error
	if !r.DryRun && !sent.Repeated {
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
		if errs = append(errs, r.tell(ctx, w, false)); !r.DryRun {
			r.stopCommands = append(r.stopCommands, r.StopCommand(pws.Ref{ID: w.MessageID, Serial: w.Serial}, alert.Area{}, true))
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
	for i, w := range r.Warnings {
		if i < len(r.Warnings)-1 { // it has had the last one's wait
			if detail, err := api.Warning(ctx, w.ID, mostListed); err == nil {
				r.Warnings[i] = detail.Warning
				r.Warnings[i].NodeStates = slices.DeleteFunc(detail.NodeStates, func(s wire.NodeState) bool { return settled(s, true) })
			}
		}
		unconfirmed = append(unconfirmed, r.tell(ctx, r.Warnings[i], true))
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
	o := &outcome{order: stopOrder(pws.Ref{ID: w.MessageID, Serial: w.Serial}, alert.Area{}), parts: []*part{p}}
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
