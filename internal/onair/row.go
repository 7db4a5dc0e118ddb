package onair

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// cut calls f on the part of each picked claim that may lie in an area, and says whether it surely
// does. Where the area lists some of a claim's cells, the others become a claim of their own.
func (n *node) cut(row []claim, area pws.Area, pick func(*claim) bool, f func(c *claim, surely bool)) []claim {
	area, meets := n.narrow(area)
	if !meets {
		return row
	}
	// A node whose tracking areas have changed may have taken the claim's cells to another.
	moved := func(c *claim) bool { return len(area.TAIs) > 0 && !slices.Equal(c.via.TAIs, n.latest.TAIs) }
	for i := range len(row) {
		switch c := &row[i]; {
		case !pick(c):
		case c.within(area):
			f(c, !moved(c))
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
	if size := len(n.claims) + len(row) - (to - from); size > cap(n.claims) {
		// Claims are most of the table, so their lists grow by an eighth, and do not double.
		n.claims = append(make([]claim, 0, size+size/8), n.claims...)
	}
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
	row = mergeDoubts(row)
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

// crowdedRow is the number of claims past which a row's doubts are merged whatever their areas.
const crowdedRow = 32

// mergeDoubts lets one claim stand for several that say the same, as the repeats of a write to a
// silent node do. It stands in the place of the newest.
func mergeDoubts(row []claim) []claim {
	crowded := len(row) > crowdedRow
	for i := 0; i < len(row); i++ {
		c := &row[i]
		j := i + 1
		for j < len(row) && (!c.alike(&row[j]) || !crowded && !twins(row, i, j)) {
			j++
		}
		if j == len(row) {
			continue
		}
		kept := &row[j]
		if kept.write != c.write || !slices.Equal(kept.cells.all(), c.cells.all()) || c.is(anywhere) {
			kept.cells, kept.flags = nil, kept.flags&^(foreign|divided)|anywhere
		}
		kept.soonest, kept.latest, kept.grace = min(kept.soonest, c.soonest), max(kept.latest, c.latest), max(kept.grace, c.grace)
		kept.request, kept.flags = max(kept.request, c.request), kept.flags|repeat
		row = slices.Delete(row, i, i+1)
		i--
	}
	for i := range row {
		if crowded && row[i].reason != None && row[i].reason != Pending {
			row[i].shake(Unanswered)
		}
	}
	return row
}

// twins reports whether two claims of a row are of one write and the same cells, with no
// unanswered write between them: its answer would take both for later ones.
func twins(row []claim, i, j int) bool {
	a, b := &row[i], &row[j]
	if a.write != b.write || !slices.Equal(a.cells.all(), b.cells.all()) {
		return false
	}
	for k := range row {
		c := &row[k]
		if k != i && k != j && !c.is(answered) && min(a.request, b.request) < c.request && c.request <= max(a.request, b.request) {
			return false
		}
	}
	return true
}

// alike reports whether two claims are doubts of one kind, which owe the same.
func (c *claim) alike(o *claim) bool {
	return c.reason == o.reason && c.reason != None && c.reason != Pending && c.is(answered) == o.is(answered) &&
		c.owes() == o.owes() && (!c.owes() || c.debt.next == nil && o.debt.next == nil && covers(o.debt.area, c.debt.area)) &&
		(c.via.Ref == o.via.Ref || c.is(gone) && o.is(gone))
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
		if c.grace != 0 {
			w.tally.presumed += by
		}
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
