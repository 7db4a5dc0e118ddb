package onair

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// claim says that some cells of a node have, may have, or had a warning. Each write that is sent
// makes one. Its answer gives it cells, and later events cut it into parts and end them. A node's
// claims on one warning are its row; nearly every row has one claim.
type claim struct {
	write *write
	// via is the association that the write went on, as it was then.
	via *Site
	// cells are those that the node listed or, before that, those that it was asked for. With none,
	// the claim is on any cell of the write's area.
	cells *cellList
	// debt has the Stops that cover the claim, and that the node has not confirmed.
	debt *debt
	// request is the sending. A node acts on requests in their order.
	request RequestID
	// The broadcast runs out between soonest and latest. They differ where it is not known which
	// of several writes began it: a node ignores a write that it already has on air.
	soonest, latest Instant
	// grace is how long an end that the node has not confirmed can still be taken back.
	grace Instant
	ref   pws.Ref
	// reason leaves the Stops out; shown has them in.
	reason Reason
	stop   stopState
	flags  flags
}

// stopState says how a claim's debt stands. Its numbers are stored.
type stopState uint8

const (
	noStop         stopState = iota
	stopSent                 // its answer is not yet overdue
	stopOwed                 // the node may never have had it
	stopOverdue              // the node should have answered it
	stopSuperseded           // the pair has been written again since
)

// flags are stored, so each keeps its bit.
type flags uint8

const (
	answered flags = 1 << iota // the node has answered the write
	gone                       // the association has ended
	foreign                    // the write lists cells, and none of them is the node's by its id
	divided                    // the claim is one part of what the write asked for
	repeat                     // the node may have had the pair on air from a write that no claim shows
	shaken                     // what the write's answer says may be out of date when it comes
	shadowed                   // the node has answered the write on another association
)

func (c *claim) is(f flags) bool { return c.flags&f != 0 }

func (c *claim) live() bool { return c.reason.State() != Off }

// presumed reports whether the claim has ended only because a request was delivered, as far as
// anybody can tell, to a node that answers nothing.
func (c *claim) presumed(now Instant) bool { return !c.live() && now < c.grace }

func (c *claim) owes() bool { return c.stop != noStop && c.stop != stopSuperseded }

func (c *claim) shown() Reason {
	switch {
	case c.live() && c.stop == stopOwed:
		return StopOwed
	case c.live() && c.stop == stopOverdue:
		return StopUnanswered
	default:
		return c.reason
	}
}

func (c *claim) end(reason Reason) {
	c.reason, c.cells, c.debt, c.stop, c.grace = reason, nil, nil, noStop, 0
}

// doubt makes a claim that was sure a Maybe.
func (c *claim) doubt(reason Reason) {
	if c.reason == None {
		c.reason = reason
	}
}

// shake is doubt for something that came after the claim's write. An answer to that write which is
// still on its way knows nothing of it.
func (c *claim) shake(reason Reason) {
	if c.doubt(reason); !c.is(answered) {
		c.flags |= shaken
	}
}

// asked returns the area that the write named at this node.
func (c *claim) asked() pws.Area { return c.write.sets.Of(c.via.ID).Area(c.via.ID) }

// within reports whether an area surely has all of the claim's cells.
func (c *claim) within(area pws.Area) bool {
	return covers(area, pws.Area{Cells: c.cells.all()}) || covers(area, c.asked())
}

// speaksFor reports whether what comes on an association is about the claim, and follows it in
// order. One that stood beside the claim's own may be another node with a copied id.
func (s *Site) speaksFor(c *claim) bool {
	return c.via.Ref == s.Ref || c.is(gone|shadowed) || s.After >= c.request
}

// cut calls f on the part of each picked claim that may lie in an area, and says whether it surely
// does. Where the area lists some of a claim's cells, the others become a claim of their own.
func (n *node) cut(row []claim, area pws.Area, pick func(*claim) bool, f func(c *claim, surely bool)) []claim {
	for i := range len(row) {
		switch c := &row[i]; {
		case !pick(c):
		case c.within(area):
			f(c, true)
		case c.cells == nil || len(area.Cells) == 0:
			f(c, false)
		default:
			if in, out := partitionCells(c.cells.cells, area.Cells); len(in) > 0 {
				c.flags |= divided
				rest := *c
				c.cells, rest.cells = n.list(in), n.list(out)
				f(c, true)
				row = append(row, rest)
			}
		}
	}
	return row
}

// edit changes a node's row of a warning. All changes come through here, which keeps the entry's
// tally, its timer and the table's weight true.
func (t *Table) edit(n *node, w *warning, change func(row []claim) []claim) {
	from, to := n.row(w.ref)
	before := t.count(w, n.claims[from:to], -1)
	row := t.tidy(change(append(t.scratch[:0], n.claims[from:to]...)))
	after := t.count(w, row, +1)
	n.claims = slices.Replace(n.claims, from, to, row...)
	if from == to {
		w.nodes = append(w.nodes, n)
	}
	for i := range row {
		t.wakeAt(w, row[i].next())
	}
	if after.State() == Off && (from == to || before.State() != Off) {
		w.endReason = after
		switch after {
		case Replaced:
			t.tell(w, EventReplaced, 0, n.latest, 1, 0)
		case Expired:
			t.tell(w, EventExpired, 0, n.latest, 1, 0)
		}
	}
	clear(row)
	t.scratch = row[:0]
	t.touch(w)
}

// tidy ends what has run out, and keeps a row from growing with each repeat of a write.
func (t *Table) tidy(row []claim) []claim {
	for i := range row {
		switch c := &row[i]; {
		case !c.live() || c.reason == Pending:
		case c.latest <= t.now:
			for j := range row {
				if later := &row[j]; later.request > c.request && !later.is(answered) {
					later.soonest, later.flags = min(later.soonest, c.soonest), later.flags|repeat
				}
			}
			c.end(Expired)
		case c.soonest <= t.now:
			c.doubt(Unanswered)
		}
	}
	if len(row) == 1 {
		return row
	}
	for i := 0; i < len(row); i++ {
		if j := slices.IndexFunc(row[i+1:], row[i].twin); j >= 0 {
			c, kept := &row[i], &row[i+1+j]
			kept.soonest, kept.latest, kept.grace = min(kept.soonest, c.soonest), max(kept.latest, c.latest), max(kept.grace, c.grace)
			kept.request, kept.flags = max(kept.request, c.request), kept.flags|repeat
			row = slices.Delete(row, i, i+1)
			i--
		}
	}
	// A row that has ended keeps one claim, for its reason.
	var last claim
	for _, c := range row {
		if !c.live() && !c.presumed(t.now) && c.request >= last.request {
			last = c
		}
	}
	row = slices.DeleteFunc(row, func(c claim) bool { return !c.live() && !c.presumed(t.now) })
	if last.write != nil && !slices.ContainsFunc(row, func(c claim) bool { return !c.is(shadowed) }) {
		last.end(last.reason)
		row = append(row, last)
	}
	return row
}

// twin reports whether two doubts say the same, so that one can stand for both.
func (c *claim) twin(o claim) bool {
	return c.reason == o.reason && c.reason != None && c.reason != Pending && c.write == o.write && c.cells == o.cells &&
		c.owes() == o.owes() && (!c.owes() || c.debt.next == nil && o.debt.next == nil && covers(o.debt.area, c.debt.area)) &&
		(c.via.Ref == o.via.Ref || c.is(gone) && o.is(gone)) && c.is(answered) == o.is(answered)
}

// count adds a row to the books, or takes it out, and returns its reason.
func (t *Table) count(w *warning, row []claim, by int) Reason {
	if len(row) == 0 {
		return None
	}
	for i := range row {
		c := &row[i]
		t.holdWrite(c.write, by)
		t.hold(&c.via.shared, by)
		t.holdDebt(c.debt, by)
		if c.cells != nil {
			t.hold(&c.cells.shared, by)
		}
	}
	t.bytes += by * len(row) * claimBytes
	reason, stopping := standing(row)
	w.tally.reasons[reason] += by
	if stopping {
		w.tally.stopping += by
	}
	if stopping && slices.ContainsFunc(row, func(c claim) bool { return c.live() && c.owes() && c.stop != stopSent }) {
		w.tally.missed += by
	}
	if reason == None {
		w.tally.cells += by * len(cellsOf(row, OnAir))
	}
	return reason
}

// standing returns the reason of a row, and whether the node has yet to confirm a Stop.
func standing(row []claim) (reason Reason, stopping bool) {
	rank := func(r Reason) int {
		switch {
		case r == None:
			return 3
		case r == StopOwed || r == StopUnanswered:
			return 2
		case r.State() == Maybe:
			return 1
		default:
			return 0
		}
	}
	reason = row[0].shown()
	for i := range row {
		c := &row[i]
		if rank(c.shown()) >= rank(reason) {
			reason = c.shown()
		}
		stopping = stopping || c.live() && c.owes()
	}
	return reason, stopping
}

// cellsOf returns the known cells of a row's claims that are in a state.
func cellsOf(row []claim, state State) (cells []pws.Cell) {
	for i := range row {
		switch c := &row[i]; {
		case c.shown().State() != state || c.cells == nil:
		case cells == nil:
			cells = c.cells.cells
		default:
			cells = fanout.SortArea(pws.Area{Cells: slices.Concat(cells, c.cells.cells)}).Cells
		}
	}
	return cells
}
