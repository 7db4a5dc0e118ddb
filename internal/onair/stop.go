package onair

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Stop is a Stop that a CBC asked for, as much of it as a later sending needs.
type Stop struct {
	// Request is 0 for one of an earlier run.
	Request  RequestID
	Origin   Origin
	Indicate bool

	shared shared
}

// Aim says which warnings a Stop is for.
type Aim struct {
	Ref pws.Ref
	All bool
	// Node, unless it is zero, is the only node that the Stop goes to.
	Node pws.NodeID
}

// Holding is a place where a warning may be on air.
type Holding struct {
	// Got is the association that got the write, as it was then, and Latest the node as it was last seen.
	Got, Latest *Site
	// Gone says that the association has ended.
	Gone bool
	// Request is the sending, and Set the nodes that its write addressed.
	Request RequestID
	Set     *fanout.NodeSet
}

// Reach says how a Stop gets to a Holding.
type Reach uint8

// The ways.
const (
	Spared Reach = iota // the Stop is not for it
	Sent
	Away // it is owed
)

// Stop notes a Stop. It asks reach about each place where the warnings may be on air. It returns
// the entry, if there is just one to name, and the writes that are now covered wherever they went.
func (t *Table) Stop(stop *Stop, aim Aim, sets *fanout.NodeSets, reach func(Holding) Reach) (id WarningID, ends []RequestID) {
	for f := range sets {
		stop.weigh(sets[f].Area(pws.NodeID{}))
	}
	var last *debt // nearly all nodes owe the same
	owe := func(c *claim, area pws.Area, how Reach) {
		if c.stop == stopSuperseded {
			c.debt, c.stop = nil, noStop
		}
		if earlier := c.debt.beyond(area); last == nil || last.next != earlier || !covers(last.area, area) || !covers(area, last.area) {
			last = newDebt(stop, area, earlier)
		}
		c.debt = last
		if c.stop = max(c.stop, stopSent); how == Away {
			c.stop = stopOwed
		}
	}
	// An end that is only presumed may be taken back, and the Stop is then owed.
	held := func(c *claim) bool { return c.live() || c.presumed(t.now) }
	for _, w := range t.aimedAt(aim) {
		covered, nodes := map[RequestID]bool{}, 0 // by write
		at := w.nodes
		if !aim.Node.IsZero() {
			at = []*node{t.nodes[aim.Node]}
		}
		for _, n := range at {
			if !n.has(w.ref, held) {
				continue
			}
			area, meets := n.narrow(sets.Of(n.latest.ID).Area(n.latest.ID))
			how, hit := Spared, false
			reached := func(c *claim) bool {
				if !held(c) || !meets {
					return false
				}
				how = reach(Holding{c.via, n.latest, c.is(gone), c.request, c.write.sets.Of(c.via.ID)})
				return how != Spared
			}
			t.edit(n, w, func(row []claim) []claim {
				row = n.cut(row, area, reached, func(c *claim, _ bool) {
					owe(c, area, how)
					hit = hit || c.live()
				})
				for i := range row {
					if c := &row[i]; c.live() {
						so, seen := covered[c.write.first]
						covered[c.write.first] = (so || !seen) && c.doomed()
					}
				}
				return row
			})
			if hit {
				nodes++
			}
		}
		if nodes > 0 || !aim.All && w.state != Ended {
			t.tell(w, EventStop, stop.Request, nil, nodes, 0)
		}
		if (nodes > 0 || !aim.All) && aim.Node.IsZero() {
			ends = w.takeCovered(ends, covered)
		}
		if !aim.All {
			id = w.id
		}
	}
	slices.Sort(ends)
	return id, ends
}

func (t *Table) aimedAt(aim Aim) []*warning {
	if aim.All {
		return t.inOrder(func(*warning) bool { return true })
	}
	if w := t.warnings[aim.Ref]; w != nil {
		return []*warning{w}
	}
	return nil
}

// takeCovered appends the requests that Stops have covered to ends. A repeat leaves no claim of its
// own, so it counts only once the whole warning is covered.
func (w *warning) takeCovered(ends []RequestID, covered map[RequestID]bool) []RequestID {
	whole := true
	for _, so := range covered {
		whole = whole && so
	}
	w.unstopped = slices.DeleteFunc(w.unstopped, func(a asking) bool {
		if whole || covered[a.Write] {
			ends = append(ends, a.Request)
		}
		return whole || covered[a.Write]
	})
	return ends
}

// Stopped notes the outcome of a Stop.
func (t *Table) Stopped(o Outcome, aim Aim) {
	n, cells := t.at(o.Site), t.listed(o.Result)
	earlier := func(c *claim) bool { return c.request < o.Request && (c.live() || c.presumed(t.now)) }
	own := func(c *claim) bool { return earlier(c) && o.Site.speaksFor(c) }
	// A node that was there all along may be another with the same id, and then has other cells.
	twin := func(c *claim) bool { return c.is(gone) && c.is(answered) && c.cells != nil && o.Site.After < c.request }
	change := func(_ *warning, row []claim) []claim {
		if o.Verdict > NoList {
			return t.leaveUnconfirmed(n, row, o, func(c *claim) bool { return own(c) && c.live() })
		}
		row = n.cut(row, o.Area, own, func(c *claim, surely bool) {
			if !c.is(answered) {
				c.flags |= shaken
			}
			if surely && !twin(c) {
				c.end(Stopped)
			}
		})
		if len(cells) > 0 {
			known := func(c *claim) bool { return earlier(c) && c.cells != nil }
			row = n.cut(row, pws.Area{Cells: cells}, known, func(c *claim, _ bool) { c.end(Stopped) })
		}
		for i := range row {
			if c := &row[i]; own(c) && !twin(c) {
				c.pay(o.Area)
			}
		}
		return row
	}
	if aim.All {
		t.editRows(n, earlier, change)
	} else if n.has(aim.Ref, earlier) {
		t.edit(n, t.warnings[aim.Ref], func(row []claim) []claim { return change(nil, row) })
	}
}

// leaveUnconfirmed notes a Stop that the node may or may not have obeyed.
func (t *Table) leaveUnconfirmed(n *node, row []claim, o Outcome, pick func(*claim) bool) []claim {
	state := stopOverdue
	if o.Verdict == Broken {
		state = stopOwed
	}
	row = n.cut(row, o.Area, pick, func(c *claim, surely bool) {
		if c.shake(o.Verdict.doubt()); c.owes() {
			c.stop = state
		}
		if o.Verdict == Silent && surely && !c.is(answered) {
			c.reason, c.grace = Stopped, t.now.add(graceTime)
		}
	})
	for i := range row {
		// Its cells were not known when the Stop was sent, and have proved to lie outside.
		if c := &row[i]; pick(c) && len(o.Area.Cells) > 0 && !c.mayMeet(o.Area.Cells) {
			c.pay(o.Area)
		}
	}
	return row
}

// Suspect notes a lost Stop for a pair that the table does not know: the warning went out through
// another relay, or before this one started. The node is owed the Stop all the same.
func (t *Table) Suspect(s *Site, stop *Stop, ref pws.Ref, area pws.Area) {
	w, n := t.warnings[ref], t.at(s)
	area, meets := n.narrow(area)
	if !meets || w != nil && w.state != Ended && len(w.unstopped) > 0 || n.has(ref, (*claim).live) {
		return // the Stop is not for it, or the pair has been written since
	}
	w = t.open(ref, stop.Origin, stop.Request)
	address := fanout.Only(s.ID, area)
	stop.weigh(area)
	sets, _ := address.NodeSets()
	wr := t.writeOf(w, stop.Request, t.versionOf(w, pws.Warning{Ref: ref}), address, sets)
	if len(w.story) == 0 {
		t.tell(w, EventStop, stop.Request, nil, 0, 0)
	}
	c := claim{write: wr, via: s, request: stop.Request - 1, ref: ref, reason: Lost, soonest: never, latest: never, flags: repeat}
	c.debt, c.stop, c.cells = newDebt(stop, area, nil), stopOwed, n.list(area.Cells)
	t.edit(n, w, func(row []claim) []claim { return append(row, c) })
}

// noteConflict flags new text that a node will ignore, as it has the pair on air with the old. A
// Stop that is on its way there clears the old first.
func (w *warning) noteConflict(row []claim, v *version, area pws.Area) {
	for i := range row {
		c := &row[i]
		meets := len(area.Cells) == 0 || c.mayMeet(area.Cells)
		if !w.conflict && c.live() && c.stop != stopSent && c.write.version.differs(v) && meets {
			w.conflict, w.newConflict = true, true
		}
	}
}
