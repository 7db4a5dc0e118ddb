// Package send plays a CBC for one warning or Stop, and tells a person what came of it.
package send

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// responseTime bounds the wait for a connection, and for a response.
	responseTime = 5 * time.Second
	// mostShown bounds a printed list.
	mostShown = 20
)

// Wait says how long to collect results, as neither interface marks the last one.
type Wait struct {
	Limit time.Duration
	// Quiet, unless it is 0, ends the wait early once results have come and then paused that long.
	Quiet time.Duration
}

// DefaultWait outlasts the 200 ms for which a relay holds answers back to merge them.
func DefaultWait() Wait { return Wait{Limit: 3 * time.Second, Quiet: 500 * time.Millisecond} }

// verdict is what a relay made of a request. A pool's verdict is the least of its members'.
type verdict uint8

const (
	accepted verdict = iota
	unanswered
	refused
	noNode
)

// answer is one relay's response to one request.
type answer struct {
	relay   string
	verdict verdict
	reason  string
}

// Outcome is what came of the requests for one warning or Stop.
type Outcome struct {
	stop bool
	// answers has each relay's answer to each request.
	answers [][]answer
	// unserved starts with the TAIs asked for, and loses each that some node serves.
	unserved []pws.TAI
	notes    []string
	report   sim.Coverage
	wait     Wait
}

func (o *Outcome) has(v verdict) bool {
	return slices.ContainsFunc(slices.Concat(o.answers...), func(a answer) bool { return a.verdict == v })
}

// MayHaveActed reports whether a relay accepted a request, or got one and did not say.
func (o *Outcome) MayHaveActed() bool { return o.has(accepted) || o.has(unanswered) }

func (o *Outcome) serve(listed, unknown []pws.TAI) {
	o.unserved = slices.DeleteFunc(o.unserved, func(t pws.TAI) bool { return slices.Contains(listed, t) && !slices.Contains(unknown, t) })
}

// Err explains why the requests as a whole failed, or returns nil. One that found no node is no
// failure beside one that did, as few networks have every kind of node.
func (o *Outcome) Err() error {
	var reasons []string
	for _, answers := range o.answers {
		pool := slices.MinFunc(answers, func(a, b answer) int { return int(a.verdict) - int(b.verdict) }).verdict
		if pool == accepted || pool == noNode && (o.has(accepted) || o.has(unanswered) || o.has(refused)) {
			continue
		}
		for _, a := range answers {
			reasons = appendNew(reasons, a.reason)
		}
	}
	if len(reasons) == 0 {
		return nil
	}
	if o.has(accepted) {
		reasons = append(reasons, "the other requests were accepted")
	}
	return errors.New(strings.Join(reasons, "\n"))
}

func appendNew[T comparable](list []T, items ...T) []T {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

// Print says who accepted the requests, and which cells confirmed.
func (o *Outcome) Print(out io.Writer) {
	all, notes := slices.Concat(o.answers...), slices.Clone(o.notes)
	var by []string
	for _, a := range all {
		if a.verdict == accepted {
			by = appendNew(by, a.relay)
		}
	}
	if o.Err() == nil {
		for _, a := range all {
			if a.verdict != accepted && (a.verdict != noNode || !slices.Contains(by, a.relay)) {
				notes = appendNew(notes, a.reason)
			}
		}
	}
	for _, note := range notes {
		fmt.Fprintln(out, "Note:", display.Text(note))
	}
	if len(by) == 0 {
		return
	}
	fmt.Fprintf(out, "Accepted by %s.\n", display.List(by, mostShown))
	if len(o.unserved) > 0 && o.Err() == nil {
		fmt.Fprintf(out, "No node serves %s: %s\n", display.Count(len(o.unserved), "tracking area"), display.List(o.unserved, mostShown))
	}
	o.printCells(out)
}

func (o *Outcome) printCells(out io.Writer) {
	cells := o.report.Cells()
	verb, without := "Confirmed by", "no cell"
	if o.stop {
		verb, without = "Stopped in", "nothing to stop"
	}
	switch {
	case len(cells) > 0:
		fmt.Fprintf(out, "%s %s:\n", verb, display.Count(len(cells), "cell"))
	case o.wait.Limit == 0:
		fmt.Fprintln(out, "No cell confirmed it, as there was no wait for results.")
	case o.report.Indications > 0:
		fmt.Fprintln(out, `No cell confirmed it. "pwsrelay status" shows what each node did.`)
	default:
		fmt.Fprintln(out, `No cell confirmed it in time. Many nodes act without answering: "pwsrelay status" shows what each did, and --wait waits longer.`)
	}
	for _, c := range cells[:min(len(cells), mostShown)] {
		if n := o.report.Counts[c]; n > 0 {
			fmt.Fprintf(out, "  %s after %s\n", c, display.Count(int(n), "broadcast"))
		} else {
			fmt.Fprintf(out, "  %s\n", c)
		}
	}
	if len(cells) > mostShown {
		fmt.Fprintf(out, "  and %d more\n", len(cells)-mostShown)
	}
	// A node that gets a Stop twice has nothing to stop the second time.
	empty := slices.DeleteFunc(o.report.EmptyNodes(), func(n pws.NodeID) bool {
		return slices.ContainsFunc(cells, func(c pws.Cell) bool { return owns(n, c) })
	})
	if len(empty) > 0 {
		fmt.Fprintf(out, "%s answered with %s: %s\n", display.Count(len(empty), "node"), without, display.List(empty, mostShown))
	}
}

// owns reports whether a cell's id begins with the node's (TS 36.413 9.2.1.37, TS 38.413 9.3.1.6).
func owns(n pws.NodeID, c pws.Cell) bool {
	rat, bits := pws.EUTRA, uint8(28)
	if n.Kind == pws.GNB {
		rat, bits = pws.NR, 36
	}
	return c.RAT == rat && c.PLMN == n.PLMN && c.ID>>(bits-n.Bits) == pws.CellID(n.Number)
}
