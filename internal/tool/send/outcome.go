package send

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

const (
	// mostShown bounds a printed list, and mostListed one in JSON.
	mostShown, mostListed = 20, 1000
)

// outcome is what came of one order.
type outcome struct {
	order
	// parts has one for each member that could be reached.
	parts    []*part
	notes    []string
	waited   bool
	coverage coverage

	// requests is what the relays' APIs say of the requests. It is nil unless each member that
	// accepted one has told. The fields below come from it.
	requests map[*part][]wire.Progress
	pending  bool
	cells    int
	// confirmed says that some node has, and missing names those that have not.
	confirmed bool
	missing   []wire.Target
	// kept says that a request found no node, and is kept for those that come.
	kept bool
	// id is the warning's at the relay of api.
	id  onair.WarningID
	api *status.Client
}

func (p *part) has(v verdict) bool {
	return slices.ContainsFunc(p.answers, func(a answer) bool { return a.verdict == v })
}

func (o *outcome) has(v verdict) bool {
	return slices.ContainsFunc(o.parts, func(p *part) bool { return p.has(v) })
}

// mayHaveActed reports whether a peer accepted a request, or got one and did not say.
func (o *outcome) mayHaveActed() bool { return o.has(accepted) || o.has(unanswered) }

// shareRoles excuses a member that refused a kind of node for which another accepted a request, as
// in a pool of an MME and a PWS-IWF.
func (o *outcome) shareRoles() {
	var served []pws.NodeKind
	for _, p := range o.parts {
		for _, a := range p.answers {
			if a.verdict == accepted {
				served = appendNew(served, a.kind)
			}
		}
	}
	for _, p := range o.parts {
		for i, a := range p.answers {
			if a.cause == sbcap.CauseSemantic && slices.Contains(served, a.kind) {
				p.answers[i].verdict = noNode
			}
		}
	}
}

// faults returns why the member did not take the whole order, or nothing if it did.
func (p *part) faults() (reasons []string) {
	failed := p.has(unanswered) || p.has(refused)
	for _, a := range p.answers {
		if a.verdict == unanswered || a.verdict == refused || !failed && !p.has(accepted) {
			reasons = appendNew(reasons, a.reason)
		}
	}
	return reasons
}

// err explains why no member took the whole order, or returns nil.
func (o *outcome) err() error {
	var reasons []string
	for _, p := range o.parts {
		faults := p.faults()
		if len(faults) == 0 {
			return nil
		}
		reasons = appendNew(reasons, faults...)
	}
	if o.has(accepted) {
		reasons = append(reasons, "the other requests were accepted")
	}
	return errors.New(strings.Join(reasons, "\n"))
}

// unserved returns the tracking areas of the order that no node serves.
func (o *outcome) unserved() []pws.TAI {
	served := map[pws.TAI]bool{}
	for _, p := range o.parts {
		for _, tai := range p.served {
			served[tai] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(o.area.TAIs), func(t pws.TAI) bool { return served[t] })
}

// remarks returns what else there is to know, beside the error.
func (o *outcome) remarks() []string {
	notes, failed := slices.Clone(o.notes), o.err() != nil
	for _, p := range o.parts {
		if notes = appendNew(notes, p.notes...); failed {
			continue
		}
		notes = appendNew(notes, p.faults()...)
		if advice := p.plmnAdvice(o.area.TAIs); advice != "" && p.has(accepted) {
			notes = appendNew(notes, advice)
		}
		if p.has(accepted) && p.onlyGuarded && o.requests == nil && o.waited && o.coverage.indications == 0 {
			notes = appendNew(notes, fmt.Sprintf("if %s is an MME without 5G, it has sent this to no node", p.name()))
		}
	}
	return notes
}

// print says who accepted the requests, which cells confirmed, and which nodes did not.
func (o *outcome) print(out io.Writer) {
	var by []string
	for _, p := range o.parts {
		if p.has(accepted) {
			by = append(by, p.name())
		}
	}
	if len(by) == 0 {
		return
	}
	fmt.Fprintf(out, "Accepted by %s.\n", display.List(by, mostShown))
	if unserved := o.unserved(); len(unserved) > 0 && o.err() == nil {
		fmt.Fprintf(out, "No node serves %s: %s\n", display.Count(len(unserved), "tracking area"), display.List(unserved, mostShown))
	}
	o.printCells(out)
	if o.requests == nil {
		o.printEmpty(out)
	} else if o.waited {
		o.printMissing(out)
	}
	if !o.stops() {
		fmt.Fprintf(out, "Its id is %s.\n", display.Text(string(cmp.Or(o.id, pairID(o.warning.Ref)))))
	}
}

func (o *outcome) printCells(out io.Writer) {
	cells, verb := o.coverage.cells(), "Confirmed by"
	if o.stops() {
		verb = "Stopped in"
	}
	shown, total := cells[:min(len(cells), mostShown)], max(len(cells), o.cells)
	switch {
	case len(cells) > 0:
		fmt.Fprintf(out, "%s %s:\n", verb, display.Count(total, "cell"))
	case total > 0:
		fmt.Fprintf(out, "%s %s.\n", verb, display.Count(total, "cell"))
	case o.kept && !o.stops() && len(o.missing) == 0:
		fmt.Fprintln(out, "No node that it is for is connected. The relay keeps it for those that connect in time.")
	case !o.waited:
		fmt.Fprintln(out, "No cell confirmed it, as there was no wait for results.")
	case o.requests != nil && o.stops() && len(o.missing) == 0:
		fmt.Fprintln(out, "No node listed a cell that had it on air.")
	case o.requests != nil:
		fmt.Fprintln(out, "No cell confirmed it.")
	case o.coverage.indications > 0:
		fmt.Fprintln(out, `No cell confirmed it. On a pwsrelay's host, "pwsrelay status" shows what each node did.`)
	default:
		fmt.Fprintln(out, `No cell confirmed it in time. Many nodes act without answering, and --wait waits longer. On a pwsrelay's host, "pwsrelay status" shows what each did.`)
	}
	for _, c := range shown {
		if n := o.coverage.broadcasts[c]; n > 0 {
			fmt.Fprintf(out, "  %s after %s\n", c, display.Count(int(n), "broadcast"))
		} else {
			fmt.Fprintf(out, "  %s\n", c)
		}
	}
	if len(shown) > 0 && total > len(shown) {
		fmt.Fprintf(out, "  and %d more\n", total-len(shown))
	}
	silent := slices.DeleteFunc(slices.Clone(o.area.Cells), func(c pws.Cell) bool { _, listed := o.coverage.broadcasts[c]; return listed })
	if !o.stops() && o.requests != nil && len(cells) > 0 && len(cells) == total && len(silent) > 0 {
		fmt.Fprintf(out, "No node listed %s: %s\n", display.Count(len(silent), "other cell"), display.List(silent, mostShown))
	}
}

// printEmpty names the nodes that answered with no list, which is all that indications tell of nodes.
func (o *outcome) printEmpty(out io.Writer) {
	cells := o.coverage.cells()
	// A node that gets a Stop twice has nothing to stop the second time.
	empty := slices.DeleteFunc(o.coverage.emptyNodes(), func(n pws.NodeID) bool { return len(fanout.OwnCells(n, cells)) > 0 })
	if len(empty) == 0 {
		return
	}
	fmt.Fprintf(out, "%s answered with no cell: %s\n", display.Count(len(empty), "node"), display.List(empty, mostShown))
	if !o.stops() && len(o.area.Cells) == 0 {
		fmt.Fprintln(out, "Some nodes do so and broadcast all the same.")
	}
}

// printMissing names every one, however many: each is something to look into.
func (o *outcome) printMissing(out io.Writer) {
	if len(o.missing) > 0 {
		fmt.Fprintf(out, "Not confirmed by %s:\n", display.Count(len(o.missing), "node"))
	}
	for _, t := range o.missing {
		if t.Name != "" {
			t.Node += " (" + t.Name + ")"
		}
		fmt.Fprintln(out, " ", display.Text(t.Node+": "+t.Reason))
	}
}

// tally returns what --require judges.
func (o *outcome) tally() tally {
	t := tally{
		stop: o.stops(), ref: o.warning.Ref, known: o.requests != nil,
		confirmed: o.confirmed || len(o.coverage.broadcasts) > 0 || o.stops() && len(o.coverage.empty) > 0,
	}
	for _, target := range o.missing {
		t.missing = append(t.missing, target.Node)
	}
	return t
}

// entry returns the warning as the relay's table has it, or else as far as the indications tell.
func (o *outcome) entry(ctx context.Context) (_ wire.Warning, fromTable bool) {
	if o.id != "" {
		if detail, err := o.api.Warning(ctx, o.id, mostListed); err == nil {
			w := detail.Warning
			w.NodeStates = slices.DeleteFunc(w.NodeStates, func(s wire.NodeState) bool { return settled(s, o.stops()) })
			return w, true
		}
	}
	w := wire.Planned(o.warning, o.coverage.cells())
	w.ID, w.State = pairID(o.warning.Ref), onair.Maybe
	w.Summary = fmt.Sprintf("%s confirmed the %s request", display.Count(w.Cells, "cell"), o.procedure)
	if o.stops() {
		w.Cells = 0 // that field counts the cells on air
	} else if w.Cells > 0 {
		w.State = onair.OnAir
	}
	return w, false
}
