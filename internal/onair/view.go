package onair

import (
	"slices"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The methods in this file change nothing. What they return may go to other goroutines, which
// must not change its slices.

// Counts is the number of a warning's nodes in each state.
type Counts struct{ OnAir, Maybe, Off int }

// Summary is how a warning stands.
type Summary struct {
	ID     WarningID
	Ref    pws.Ref
	State  State
	Origin Origin
	// Content is the newest version. It has only its Ref if a lost Stop is all that is known.
	Content pws.Warning
	// TextConflict says that new text came under a pair that was on air. Most nodes confirm it,
	// and keep the old.
	TextConflict bool
	// Presumed says that some node is off only because it answers nothing, and is taken to obey.
	Presumed bool
	// Stopping says that some node has yet to confirm a Stop.
	Stopping bool
	// MissedStop counts the nodes whose Stop is owed or overdue, in all their cells or in some.
	MissedStop              int
	Began, Changed, EndedAt time.Time
	// Expires is when the relay itself stops the warning, or zero.
	Expires time.Time
	// Cells is the number of cells that have it on air.
	Cells int
	Nodes Counts
	// Reasons counts the nodes. Those with None are on air.
	Reasons [Reasons]int
	// EndReason is what took an ended warning from its last node.
	EndReason Reason
	Revision  Revision
}

// NodeState is how a warning stands at one node.
type NodeState struct {
	// Node has no Bits if the node's Setup could not be read.
	Node   pws.NodeID
	Name   string
	TAIs   []pws.TAI
	State  State
	Reason Reason
	// Cells have the warning on air. MaybeCells may have it, as may others.
	Cells, MaybeCells []pws.Cell
	// StopOwed says that the node has yet to confirm a Stop.
	StopOwed bool
	// Ends is when the warning runs out at the latest, or zero if it does not.
	Ends time.Time
}

// Detail is all that is known of a warning.
type Detail struct {
	Summary
	// Versions and Areas have the first and the newest that were asked for.
	Versions []pws.Warning
	Areas    []fanout.Address
	// AreasDropped says that there were more areas, so that Areas is not all of where it went.
	AreasDropped bool
	// Story and Requests are oldest first, and NodeStates in no order.
	Story      []Event
	Requests   []RequestID
	NodeStates []NodeState
}

// NodeWarning is a warning, and how it stands at one node.
type NodeWarning struct {
	Summary
	Here NodeState
}

func (w *warning) summary() Summary {
	s := Summary{
		ID: w.id, Ref: w.ref, State: w.state, Origin: w.origin, Content: pws.Warning{Ref: w.ref},
		TextConflict: w.conflict, Presumed: w.tally.presumed > 0, Stopping: w.tally.stopping > 0, MissedStop: w.tally.missed,
		Began: w.began.time(), Changed: w.changedAt.time(), EndedAt: w.endedAt.time(), Expires: w.expires.time(),
		Cells: w.tally.cells, Nodes: w.tally.counts(), Reasons: w.tally.reasons, Revision: w.changed,
	}
	for _, v := range w.versions {
		// A primary notification that follows the text does not hide it.
		if len(v.warning.Content) > 0 || len(s.Content.Content) == 0 {
			s.Content = v.warning
		}
	}
	if w.state == Ended {
		s.EndReason = w.endReason
	}
	return s
}

func (n *node) state(ref pws.Ref) NodeState {
	from, to := n.row(ref)
	row, s := n.claims[from:to], n.latest
	out := NodeState{Node: s.ID, Name: s.Name, TAIs: s.TAIs, Cells: cellsOf(row, OnAir)}
	out.Reason, out.StopOwed = standing(row)
	out.State = out.Reason.State()
	_, out.MaybeCells = partitionCells(cellsOf(row, Maybe), out.Cells)
	var ends Instant
	for i := range row {
		if row[i].live() {
			ends = max(ends, row[i].latest)
		}
	}
	out.Ends = ends.time()
	return out
}

func (t *Table) find(id WarningID) *warning {
	ref, tag, err := parseID(string(id))
	if w := t.warnings[ref]; err == nil && w != nil && (tag == "" || strings.HasSuffix(string(w.id), "-"+tag)) {
		return w
	}
	return nil
}

// Warnings returns the live warnings, and the recent ended ones if asked, newest first.
func (t *Table) Warnings(withEnded bool) []Summary {
	picked := t.inOrder(func(w *warning) bool { return withEnded || w.state != Ended })
	out := make([]Summary, 0, len(picked))
	for _, w := range slices.Backward(picked) {
		out = append(out, w.summary())
	}
	return out
}

// Summary returns how a warning stands.
func (t *Table) Summary(id WarningID) (_ Summary, found bool) {
	if w := t.find(id); w != nil {
		return w.summary(), true
	}
	return Summary{}, false
}

// Live reports whether a pair has a live entry.
func (t *Table) Live(ref pws.Ref) bool {
	w := t.warnings[ref]
	return w != nil && w.state != Ended
}

// Detail returns all that is known of a warning.
func (t *Table) Detail(id WarningID) (d Detail, found bool) {
	w := t.find(id)
	if w == nil {
		return d, false
	}
	d = Detail{Summary: w.summary(), AreasDropped: w.areasDropped, Story: slices.Clone(w.story), NodeStates: make([]NodeState, len(w.nodes))}
	for _, v := range w.versions {
		d.Versions = append(d.Versions, v.warning)
	}
	for _, wr := range w.writes {
		d.Areas = append(d.Areas, wr.address)
	}
	for _, a := range w.unstopped {
		d.Requests = append(d.Requests, a.Request)
	}
	for _, e := range w.story {
		d.Requests = append(d.Requests, e.Request)
	}
	slices.Sort(d.Requests)
	d.Requests = without(slices.Compact(d.Requests), 0)
	for i, n := range w.nodes {
		d.NodeStates[i] = n.state(w.ref)
	}
	return d, true
}

// WarningsAt returns the live warnings that went to a node, newest first.
func (t *Table) WarningsAt(id pws.NodeID) (out []NodeWarning) {
	n := t.nodes[id]
	if n == nil {
		return nil
	}
	var live []*warning
	for i, c := range n.claims {
		if w := t.warnings[c.ref]; w.state != Ended && (i == 0 || n.claims[i-1].ref != c.ref) {
			live = append(live, w)
		}
	}
	for _, w := range slices.Backward(oldestFirst(live)) {
		out = append(out, NodeWarning{w.summary(), n.state(w.ref)})
	}
	return out
}

// Counts returns the number of entries in each state.
func (t *Table) Counts() map[State]int {
	counts := map[State]int{OnAir: 0, Maybe: 0, Waiting: 0, Ended: 0}
	for _, w := range t.warnings {
		counts[w.state]++
	}
	return counts
}

// Revisions returns the revision of each entry that a later run must know: those that are live, and
// those whose end may yet be taken back.
func (t *Table) Revisions() map[WarningID]Revision {
	revisions := make(map[WarningID]Revision, t.live())
	for _, w := range t.warnings {
		if w.state != Ended || t.mayRevive(w) {
			revisions[w.id] = w.changed
		}
	}
	return revisions
}
