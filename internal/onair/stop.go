package onair

import (
	"cmp"
	"slices"
	"sort"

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

// debt is a list of the Stops that a claim waits for. It never changes, so that claims can share it.
type debt struct {
	shared
	stop *Stop
	area pws.Area
	next *debt
}

func newDebt(stop *Stop, area pws.Area, next *debt) *debt {
	stop.shared.bytes = requestBytes
	return &debt{shared{bytes: 96 + cellBytes(len(area.Cells)+len(area.TAIs)+len(area.EmergencyAreas))}, stop, area, next}
}

// rewrite returns the list with other areas. An area for which f reports false is dropped.
func (d *debt) rewrite(f func(pws.Area) (pws.Area, bool)) *debt {
	if d == nil {
		return nil
	}
	next := d.next.rewrite(f)
	switch area, keep := f(d.area); {
	case !keep:
		return next
	case next == d.next && covers(area, d.area):
		return d
	default:
		return newDebt(d.stop, area, next)
	}
}

// beyond returns the debts that a Stop for an area does not pay.
func (d *debt) beyond(area pws.Area) *debt {
	return d.rewrite(func(owed pws.Area) (pws.Area, bool) { return owed, !covers(area, owed) })
}

func (c *claim) pay(area pws.Area) {
	if c.debt = c.debt.beyond(area); c.debt == nil {
		c.stop = noStop
	}
}

// doomed reports whether one of the claim's Stops covers all of it.
func (c *claim) doomed() bool {
	for d := c.debt; d != nil && c.owes(); d = d.next {
		if c.within(d.area) {
			return true
		}
	}
	return false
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
	var debts [fanout.Families]*debt // what nearly all nodes of a family owe
	owe := func(c *claim, area pws.Area, how Reach) {
		family := fanout.FamilyOf(c.via.ID.Kind)
		if debts[family] == nil {
			debts[family] = newDebt(stop, area, nil)
		}
		if c.stop == stopSuperseded {
			c.debt, c.stop = nil, noStop
		}
		if earlier := c.debt.beyond(area); earlier != nil {
			c.debt = newDebt(stop, area, earlier)
		} else {
			c.debt = debts[family]
		}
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
			area, how, hit := sets.Of(n.latest.ID).Area(n.latest.ID), Spared, false
			reached := func(c *claim) bool {
				if !held(c) {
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
	n, cells := t.nodes[o.Site.ID], t.listed(o.Result)
	earlier := func(c *claim) bool { return c.request < o.Request && (c.live() || c.presumed(t.now)) }
	own := func(c *claim) bool { return earlier(c) && o.Site.speaksFor(c) }
	change := func(_ *warning, row []claim) []claim {
		if o.Verdict > NoList {
			return t.leaveUnconfirmed(n, row, o, func(c *claim) bool { return own(c) && c.live() })
		}
		row = n.cut(row, o.Area, own, func(c *claim, surely bool) {
			if !c.is(answered) {
				c.flags |= shaken
			}
			if surely {
				c.end(Stopped)
			}
		})
		if len(cells) > 0 {
			known := func(c *claim) bool { return earlier(c) && c.cells != nil }
			row = n.cut(row, pws.Area{Cells: cells}, known, func(c *claim, _ bool) { c.end(Stopped) })
		}
		for i := range row {
			if own(&row[i]) {
				row[i].pay(o.Area)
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
	w, n := t.warnings[ref], t.nodes[s.ID]
	if w != nil && w.state != Ended && len(w.unstopped) > 0 || n.has(ref, (*claim).live) {
		return // the pair has been written since
	}
	w = t.open(ref, stop.Origin, stop.Request)
	address := fanout.Everywhere()
	sets, _ := address.NodeSets()
	wr := t.writeOf(w, stop.Request, t.versionOf(w, pws.Warning{Ref: ref}), address, sets)
	if len(w.story) == 0 {
		t.tell(w, EventStop, stop.Request, nil, 0, 0)
	}
	c := claim{write: wr, via: s, request: stop.Request - 1, ref: ref, reason: Lost, soonest: never, latest: never, flags: repeat}
	c.debt, c.stop, c.cells = newDebt(stop, area, nil), stopOwed, n.list(fanout.OwnCells(s.ID, area.Cells))
	if c.doomed() {
		t.edit(n, w, func(row []claim) []claim { return append(row, c) })
	}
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

// supersede cancels the debts of a row in an area where the pair has been written again: paying
// them would take the new warning off the air.
func (n *node) supersede(row []claim, v *version, area pws.Area) []claim {
	if v.parts == 0 {
		return row
	}
	row = n.cut(row, area, (*claim).owes, func(*claim, bool) {})
	for i := range row {
		c := &row[i]
		if !c.owes() {
			continue
		}
		left := c.debt.rewrite(func(owed pws.Area) (pws.Area, bool) {
			// What the claim has is the narrowest thing to stop, if the Stop covers it.
			forms := []pws.Area{{Cells: c.cells.all()}, c.asked(), owed}
			if !c.within(owed) {
				forms = forms[2:]
			}
			for _, form := range forms {
				if rest, alike := minus(form, area); alike {
					return rest, !rest.IsZero()
				}
			}
			return owed, false
		})
		if c.debt = cmp.Or(left, c.debt); left == nil {
			c.stop = stopSuperseded
		}
	}
	return row
}

// supersedeAway is supersede for the nodes that a write would have gone to, were they connected.
func (t *Table) supersedeAway(w *warning, wr *write) {
	if w.tally.stopping == 0 {
		return
	}
	for _, n := range w.nodes {
		s := n.latest
		if set := wr.sets.Of(s.ID); n.associations == 0 && set.Holds(s.ID, s.TAIs) && n.has(w.ref, (*claim).owes) {
			t.edit(n, w, func(row []claim) []claim {
				w.noteConflict(row, wr.version, set.Area(s.ID))
				return n.supersede(row, wr.version, set.Area(s.ID))
			})
		}
	}
}

// OwedStop is a Stop for one warning that a node has yet to confirm.
type OwedStop struct {
	*Stop
	Warning WarningID
	Ref     pws.Ref
	Area    pws.Area
}

// Owed returns the Stops for a node that has come back, in the order of their pairs. It goes on
// from where an earlier call left off, and stops at about a limit; next is 0 if that was all.
func (t *Table) Owed(s *Site, from Cursor, limit int) (owed []OwedStop, next Cursor) {
	claims := t.nodes[s.ID].claims
	start := sort.Search(len(claims), func(i int) bool { return Cursor(pairKey(claims[i].ref)) >= from })
	for i, first := start, 0; i < len(claims); i++ {
		c := &claims[i]
		if i > start && c.ref != claims[i-1].ref {
			if first = len(owed); first >= limit {
				return owed, Cursor(pairKey(c.ref))
			}
		}
		for d := c.debt; d != nil && c.live() && c.owes(); d = d.next {
			if !slices.ContainsFunc(owed[first:], func(o OwedStop) bool { return covers(o.Area, d.area) }) {
				owed = append(owed, OwedStop{d.stop, t.warnings[c.ref].id, c.ref, d.area})
			}
		}
	}
	return owed, 0
}

// Cursor is a place among a node's owed Stops. The first is 0.
type Cursor uint32

// Outdated returns a Stop that a node missed, if it still has the old text of the pair that it is
// about to be sent. Without that Stop it would confirm the new text, and keep the old.
func (t *Table) Outdated(s *Site, o Offer) (stop OwedStop, found bool) {
	n, v := t.nodes[s.ID], o.write.version
	from, to := n.row(o.entry.ref)
	for _, c := range n.claims[from:to] {
		switch {
		case !c.live() || c.write.version == v:
		case c.stop != stopSuperseded:
			return stop, false // the Stop would end a write that nothing brings back
		case c.write.version.differs(v):
			stop, found = OwedStop{c.debt.stop, o.entry.id, c.ref, o.write.sets.Of(s.ID).Area(s.ID)}, true
		}
	}
	return stop, found
}
