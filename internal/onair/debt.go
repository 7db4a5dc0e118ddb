package onair

import (
	"cmp"
	"slices"
	"sort"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// debt is a list of the Stops that a claim waits for. It never changes, so that claims can share it.
type debt struct {
	shared
	stop *Stop
	area pws.Area
	next *debt
}

// A debt counts an area of up to ownItems as its own. A longer one is its Stop's, and counted there.
const ownItems = 256

func itemsOf(a pws.Area) int { return len(a.Cells) + len(a.TAIs) + len(a.EmergencyAreas) }

func newDebt(stop *Stop, area pws.Area, next *debt) *debt {
	return &debt{shared{bytes: 96 + cellBytes(min(itemsOf(area), ownItems))}, stop, area, next}
}

// weigh makes room for the longest area of a Stop. It comes before the Stop has any debt.
func (s *Stop) weigh(area pws.Area) {
	s.shared.bytes = max(s.shared.bytes, requestBytes+cellBytes(itemsOf(area)))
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

// supersede cancels the debts of a row in an area where the pair has been written again: paying
// them would take the new warning off the air. Where it cannot be told which cells the two areas
// share, the new warning wins. sent says that the node gets the write.
func (n *node) supersede(row []claim, v *version, area pws.Area, sent bool) []claim {
	if v.parts == 0 || !slices.ContainsFunc(row, func(c claim) bool { return c.owes() }) {
		return row
	}
	served := fanout.SortArea(pws.Area{TAIs: n.latest.TAIs})
	area, meets := n.narrow(area)
	if inside, _ := partition(served.TAIs, area.TAIs, fanout.CompareTAIs); !meets || len(area.TAIs) > 0 && len(served.TAIs) > 0 && len(inside) == 0 {
		return row
	}
	row = n.cut(row, area, (*claim).owes, func(*claim, bool) {})
	for i := range row {
		c := &row[i]
		if !c.owes() {
			continue
		}
		left := c.debt.rewrite(func(owed pws.Area) (pws.Area, bool) {
			forms := []pws.Area{owed}
			switch {
			case sent && len(area.EmergencyAreas) > 0:
				return owed, false // a cell can be in several
			case owed.IsZero():
				forms = []pws.Area{served, c.asked()}
			case len(owed.TAIs) > ownItems:
				forms[0].TAIs, _ = partition(served.TAIs, owed.TAIs, fanout.CompareTAIs)
			}
			if c.within(owed) { // what the claim has is then the narrowest thing to stop
				forms = slices.Insert(forms, 0, pws.Area{Cells: c.cells.all()})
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

// supersedeAt is supersede for those of a write's nodes that pick accepts, and that it was not sent to.
func (t *Table) supersedeAt(w *warning, wr *write, pick func(*node) bool) {
	if w.tally.stopping == 0 {
		return
	}
	for _, n := range w.nodes {
		s := n.latest
		if set := wr.sets.Of(s.ID); pick(n) && set.Holds(s.ID, s.TAIs) && n.has(w.ref, (*claim).owes) {
			t.edit(n, w, func(row []claim) []claim {
				w.noteConflict(row, wr.version, set.Area(s.ID))
				return n.supersede(row, wr.version, set.Area(s.ID), false)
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
