package status

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

// onAir writes the live warnings. A shortened list must not hide those that need a hand.
func (p Printer) onAir(live []wire.Warning) {
	counts := map[wire.State]int{}
	for _, w := range live {
		counts[w.State]++
	}
	heading := "nothing that this relay knows of"
	if len(live) > 0 {
		heading = display.Count(counts[onair.OnAir], "warning")
	}
	if n := counts[onair.Maybe]; n > 0 {
		heading = fmt.Sprintf("%d for certain, %d maybe", counts[onair.OnAir], n)
	}
	if n := counts[onair.Waiting]; n > 0 {
		heading += fmt.Sprintf(", %d waiting for a node", n)
	}
	p.line("\nOn air: %s", heading)
	calm := func(w wire.Warning) bool { return !w.Attention }
	live = slices.Concat(slices.DeleteFunc(slices.Clone(live), calm), slices.DeleteFunc(slices.Clone(live), func(w wire.Warning) bool { return w.Attention }))
	shown := live
	if !p.All {
		shown = live[:min(len(live), ShownRows)]
	}
	for _, w := range shown {
		p.warning(w)
	}
	p.more("  ", len(live)-len(shown))
}

func (p Printer) warning(w wire.Warning) {
	from := string(w.CBC) + " (" + string(w.Interface) + ")"
	if w.Interface == relay.Core {
		from = "a node's core"
	}
	p.line("  %s  %s  %s  from %s at %s", string(w.ID), string(w.State), w.Title, from, clock(w.Began))
	p.content(w.Content)
	p.field("state", w.Summary)
	if !w.Expires.IsZero() && w.State != onair.Ended {
		p.field("expires", clock(w.Expires))
	}
}

// Warning writes one warning with its nodes and its story.
func (p Printer) Warning(w wire.WarningDetail) {
	whole := p
	whole.All = true
	whole.warning(w.Warning)
	if c := w.Content; c != nil && c.Text != "" {
		times := display.Count(int(c.Broadcasts), "time")
		if c.Broadcasts == 0 {
			times = "until stopped"
		}
		p.field("repeats", fmt.Sprintf("every %d s, %s", c.Period, times))
	}
	p.field("alert", w.Alert)
	for _, a := range w.Areas {
		p.field("area", p.address(a))
	}
	if w.AreasDropped {
		p.field("area", "and others, which the relay has not kept")
	}
	if len(w.Shapes) > 0 {
		p.field("handsets", "show it only inside its "+display.Count(len(w.Shapes), "shape"))
	}

	p.line("\nNodes: %s", strconv.Itoa(w.NodeStatesTotal))
	var rows [][]string
	for _, n := range w.NodeStates {
		rows = append(rows, append([]string{n.Node, n.Name}, standing(n)...))
	}
	p.table("  ", "NODE\tNAME\tSTATE\tREASON\tCELLS\tMEANING", rows)
	p.more("  ", w.NodeStatesTotal-len(rows))

	p.line("\nStory:")
	rows = nil
	for _, e := range w.Story {
		if _, number, ok := strings.Cut(string(e.Request), "-"); ok {
			e.Summary += " (#" + number + ")"
		}
		rows = append(rows, []string{clock(e.At), e.Summary})
	}
	whole.table("  ", "", rows)
}

func standing(n wire.NodeState) []string {
	if !n.Connected && n.Reason != wire.Reason(onair.StopOwed.String()) {
		n.Explanation += "; it is not connected now"
	}
	return []string{string(n.State), string(n.Reason), strconv.Itoa(n.Cells), n.Explanation}
}

func (p Printer) address(a wire.Address) string {
	places := slices.Compact([]string{p.scope(a.EPS), p.scope(a.FiveGS), p.scope(wire.Selector{AreaCells: a.Cells})})
	places = slices.DeleteFunc(places, func(place string) bool { return place == "" })
	return fmt.Sprintf("%s (%s)", cmp.Or(strings.Join(places, "; "), "everywhere"), strings.Join(a.Kinds, ", "))
}

// Node writes one node with its warnings, cells and recent events.
func (p Printer) Node(n wire.NodeDetail) {
	state := "connected"
	if !n.Connected {
		state = "not connected"
	}
	p.line("%s: %s", strings.TrimSpace(n.Name+" "+n.ID), state)
	p.nodes(n.Associations)

	p.line("\nLive warnings: %s", strconv.Itoa(len(n.Warnings)))
	var rows [][]string
	for _, w := range n.Warnings {
		if w.Here != nil {
			rows = append(rows, slices.Concat([]string{string(w.ID)}, standing(*w.Here)[:3], []string{p.shortened(cmp.Or(w.Text, w.Title))}))
		}
	}
	p.table("  ", "WARNING\tHERE\tREASON\tCELLS\tTEXT", rows)

	rows = nil
	for _, c := range n.Cells {
		rows = append(rows, []string{c.ID, c.Name, string(c.State)})
	}
	p.line("\nKnown cells: %s", strconv.Itoa(len(rows)))
	p.table("  ", "", rows)

	rows = nil
	for _, e := range n.Events {
		rows = append(rows, []string{clock(e.At), strings.TrimSpace(e.Kind + " " + p.list(e.Cells.Items, e.Cells.Count))})
	}
	if len(rows) > 0 {
		p.line("\nEvents, newest first:")
		p.table("  ", "", rows)
	}
}
