// Package send is the commands send and stop. It plays a CBC, or asks the relay's own, and tells a
// person or a script what came of it.
//
// An order is one write or Stop with its area. A router turns it into the legs, or requests, that one
// member of a pool needs. The outcome has the members' answers and the nodes' results.
package send

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/tool/decode"
	"github.com/pwsrelay/pwsrelay/internal/tool/send/cbcf"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Options says how requests travel, and how their outcome is told.
type Options struct {
	// Relays are called over SBc-AP, and AMFs over N50. With OwnCBC, the first of APIs does the work.
	Relays    []netip.AddrPort
	Transport transport.Kind
	AMFs      []cbcf.Options
	OwnCBC    bool
	// Role is that of the Relays, where the user knows it. A relay's API overrules it.
	Role fanout.Role
	// APIs may be those of the Relays or the AMFs. One that does not answer is done without.
	APIs []*status.Client

	DryRun  bool
	Wait    Wait
	Require Require

	Out  io.Writer
	JSON bool
	// StopCommand returns the command that stops a warning in an area. api says that one of APIs was of use.
	StopCommand func(ref pws.Ref, area alert.Area, api bool) string
}

func (o Options) over() relay.Interface {
	if len(o.AMFs) > 0 {
		return relay.N50
	}
	return relay.SBcAP
}

// Alert is what to send.
type Alert struct {
	// Draft is the warning, or with CAP what overrules that document.
	Draft alert.Draft
	// CAP is a CAP document, or nil.
	CAP        []byte
	CAPOptions alert.CAPOptions
	Planning   alert.Options
	// Updates names a warning to stop once this one is out. It lends its identifier and its area.
	Updates onair.WarningID
}

// Send sends an alert. An error that wraps ErrUnconfirmed means that it went out.
func Send(ctx context.Context, o Options, a Alert) error {
	r := newReport(o)
	if o.OwnCBC {
		return r.finish(r.post(ctx, a))
	}
	return r.finish(r.send(ctx, a))
}

func (r *report) send(ctx context.Context, a Alert) error {
	var (
		planned alert.Result
		old     []pws.Ref
		key     ledgerKey
		err     error
	)
	if a.CAP != nil {
		planned, old, key, err = r.planCAP(a)
	} else {
		planned, old, err = r.planText(ctx, a)
	}
	if err != nil {
		return err
	}
	r.note(planned.Notes...)
	fromPlan := slices.ContainsFunc(planned.Warnings, func(w alert.Planned) bool { return w.FromPlan })
	if fromPlan {
		r.note(a.Planning.Cells.Notes()...)
	}
	next := alert.NextTurn
	if r.DryRun {
		next = rehearsalTurns()
	}
	if err := planned.Number(next, func(ref pws.Ref) bool { return slices.Contains(old, ref) }); err != nil {
		return err
	}
	var writes, stops []order
	for _, w := range planned.Warnings {
		if slices.Contains(old, w.Warning.Ref) {
			return fmt.Errorf("an update needs a new serial number, as nodes keep the old text under %s: leave --serial out", w.Warning.Ref)
		}
		write := writeOrder(w.Warning, w.Area)
		write.planned = w.FromPlan
		writes = append(writes, write)
	}
	for _, ref := range old {
		stops = append(stops, stopOrder(ref, alert.Area{}))
	}
	if r.DryRun {
		return r.rehearse(planned.Warnings, writes, stops)
	}
	outcomes, err := r.carryOut(ctx, writes, stops)
	var sent []pws.Ref
	for i, out := range outcomes {
		if out.stops() {
			r.Stopped = append(r.Stopped, r.entries(ctx, out)...)
			continue
		}
		if !out.mayHaveActed() {
			continue
		}
		w, area := planned.Warnings[i], out.area
		for _, entry := range r.entries(ctx, out) {
			entry.LiveMessageID = w.LiveID
			r.Warnings = append(r.Warnings, entry)
		}
		if w.FromPlan || a.Updates != "" { // they may be thousands of cells
			area = alert.Area{}
		}
		sent, r.stopCommands = append(sent, w.Warning.Ref), append(r.stopCommands, r.StopCommand(w.Warning.Ref, area, out.requests != nil))
	}
	if a.CAP != nil && len(sent) > 0 {
		r.noteLedger(remember(key, sent))
	} else if len(old) > 0 && len(sent) > 0 {
		r.noteLedger(follow(old[0], sent))
	}
	if fromPlan {
		r.findUnplanned(ctx, a.Planning.Cells)
	}
	return cmp.Or(err, r.Require.judgeIdle(len(writes)+len(stops)))
}

// planText plans a draft, and returns the warnings that it replaces.
func (r *report) planText(ctx context.Context, a Alert) (_ alert.Result, old []pws.Ref, err error) {
	if a.Updates != "" {
		if old, err = r.inherit(ctx, &a); err != nil {
			return alert.Result{}, nil, err
		}
	}
	planned, err := alert.Plan(a.Draft, a.Planning)
	return planned, old, err
}

// planCAP plans a CAP document, and returns the warnings that it updates or cancels.
func (r *report) planCAP(a Alert) (_ alert.Result, old []pws.Ref, _ ledgerKey, _ error) {
	doc, err := alert.ReadCAP(bytes.NewReader(a.CAP))
	if err != nil {
		return alert.Result{}, nil, ledgerKey{}, err
	}
	self := ledgerKey{doc.Key, a.CAPOptions.AsTest || doc.IsTest() || a.Draft.ID != nil && alert.IsTest(pws.Warning{Ref: pws.Ref{ID: *a.Draft.ID}})}
	a.CAPOptions.Override = a.Draft
	planned, err := alert.PlanCAP(doc, a.CAPOptions, a.Planning)
	// An Update whose own end came first still ends what it references.
	if _, cancelled := recall(self); cancelled && !a.CAPOptions.AsNew {
		err = errors.New("this alert has been cancelled or updated since: give --now to send it all the same")
	} else if err != nil && doc.Type == "Update" && len(planned.Ends) == 0 {
		err = fmt.Errorf("%w; the alerts that it references are left as they are", err)
	}
	var ends []ledgerKey
	for _, key := range planned.Ends {
		if ends = append(ends, ledgerKey{key, true}); !self.test {
			ends = append(ends, ledgerKey{key, false})
		} else if refs, over := recall(ledgerKey{key, false}); len(refs) > 0 && !over {
			planned.Notes = append(planned.Notes, "the real alert that this refers to stays on air, as a test cannot end it: see --live")
		}
	}
	for _, key := range ends {
		refs, _ := recall(key)
		old = appendNew(old, refs...)
	}
	if !r.DryRun {
		r.noteLedger(supersede(ends))
	}
	switch {
	case err != nil && len(old) == 0:
		return planned, nil, ledgerKey{}, err
	case err != nil: // an Update that says that the danger has passed
		planned.Warnings, planned.Notes = nil, append(planned.Notes, err.Error())
	case len(ends) > 0 && len(old) == 0:
		planned.Notes = append(planned.Notes, "nothing is stopped, as this user's cache has no warning that the file can end: use --via http for those of the relay's own CBC")
	}
	return planned, old, self, nil
}

func (r *report) noteLedger(err error) {
	if err != nil {
		r.note(fmt.Sprintf("a later Update or Cancel will not know of this alert: %v", err))
	}
}

// carryOut sends the writes, and then the Stops unless a write failed: the old warning is better than none.
func (r *report) carryOut(ctx context.Context, writes, stops []order) (outcomes []*outcome, _ error) {
	for _, o := range slices.Concat(writes, stops) {
		if err := rehearse(o, r.over()); err != nil {
			return nil, err
		}
	}
	p, err := newPool(r.Options)
	if err != nil {
		return nil, err
	}
	defer func() { r.note(p.close(ctx)...) }()
	for _, orders := range [][]order{writes, stops} {
		if slices.ContainsFunc(outcomes, func(o *outcome) bool { return o.err() != nil }) && len(orders) > 0 {
			r.note("the old warning stays on air, as the new one was not accepted in full")
			break
		}
		for _, o := range orders {
			r.announce(o)
		}
		if len(orders) > 0 {
			more, err := p.submit(ctx, orders)
			if outcomes = append(outcomes, more...); err != nil {
				return nil, err
			}
		}
	}
	p.await(ctx, outcomes, r.Options)

	var failures, unconfirmed []error
	for _, o := range outcomes {
		if len(outcomes) > 1 && o.has(accepted) {
			r.sayf("\n%s of %s:", map[bool]string{false: "Write", true: "Stop"}[o.stops()], o.warning.Ref)
		}
		r.note(o.remarks()...)
		o.print(r.text())
		if err := o.err(); err != nil && !slices.ContainsFunc(failures, func(e error) bool { return e.Error() == err.Error() }) {
			failures = append(failures, err)
		}
		unconfirmed = append(unconfirmed, r.Require.judge(o.tally()))
	}
	if len(failures) > 0 {
		return outcomes, errors.Join(failures...)
	}
	return outcomes, errors.Join(unconfirmed...)
}

// announce says what is about to go out.
func (r *report) announce(o order) {
	d := cbs.Describe(o.warning)
	switch {
	case o.all:
		r.sayf("Stopping every warning.")
	case o.stops():
		r.sayf("Stopping %s, %s.", o.warning.Ref, d.Identifier.Title)
	default:
		var parts []string
		if d.ETWS != nil {
			parts = append(parts, "primary notification")
		}
		if len(d.Pages) > 0 {
			parts = append(parts, fmt.Sprintf("%s of %s, %s", display.Count(len(d.Pages), "page"), d.Coding.Alphabet, decode.Schedule(o.warning)))
		}
		r.sayf("Sending %s, %s: %s.", o.warning.Ref, d.Identifier.Title, strings.Join(parts, " and "))
		r.note(d.Problems...)
	}
}
