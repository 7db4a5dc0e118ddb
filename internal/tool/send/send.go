// Package send is the commands send and stop. It plays a CBC, or asks the relay's own, and tells a
// person or a script what came of it.
//
// An order is one write or Stop with its area. A router turns it into the legs, or requests, that one
// member of a pool needs. The outcome has the members' answers and the nodes' results.
package send

import (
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
	switch {
	case a.CAP != nil:
		planned, old, key, err = r.planCAP(a)
	case a.Updates != "":
		planned, old, err = r.planUpdate(ctx, a)
	default:
		planned, err = alert.Plan(a.Draft, a.Planning)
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
		r.noteRepeat(ctx, key)
		r.noteLedger(remember(key, sent))
	} else if len(old) > 0 && len(sent) > 0 {
		r.noteLedger(follow(old[0], sent))
	}
	if fromPlan {
		r.findUnplanned(ctx, a.Planning.Cells)
	}
	return cmp.Or(err, r.Require.judgeIdle(len(writes)+len(stops)))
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
		if len(orders) > 0 && slices.ContainsFunc(outcomes, func(o *outcome) bool { return o.tooLarge(ctx) }) {
			r.note("the old warning stays on air, as the new one is too large for some nodes")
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
