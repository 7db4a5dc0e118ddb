package onair

import (
	"cmp"
	"slices"
)

// keepBounds forgets what no longer fits, and adds the live entries among that to changes.
func (t *Table) keepBounds(changes []Change) []Change {
	rows := 0
	for _, w := range t.ended {
		rows += len(w.nodes)
	}
	var old []*warning
	for _, w := range t.ended[:max(0, len(t.ended)-1)] {
		room := 1
		if t.mayRevive(w) {
			room = presumedRoom
		}
		if len(t.ended)-len(old) > room*t.limits.Ended || rows > room*t.limits.EndedRows {
			old, rows = append(old, w), rows-len(w.nodes)
		}
	}
	if t.forget(old...); t.bytes > t.limits.Bytes {
		t.forget(slices.Clone(t.ended)...)
	}
	for live := t.live(); live > 1 && (live > t.limits.Live || t.bytes > t.limits.Bytes); live-- {
		w := t.leastNeeded()
		changes = append(changes, Change{Warning: w.summary(), Was: w.state, Forgotten: true})
		t.forget(w)
	}
	return changes
}

// mayRevive reports whether an entry's end may yet be taken back.
func (t *Table) mayRevive(w *warning) bool {
	return w.tally.presumed > 0 && t.now < w.endedAt.add(graceTime)
}

func (t *Table) live() int { return len(t.warnings) - len(t.ended) }

// leastNeeded returns the oldest entry that is Maybe, or else the oldest. The newest is spared:
// it is Maybe only because its answers are on their way.
func (t *Table) leastNeeded() *warning {
	var oldest, oldestMaybe *warning
	for _, w := range t.warnings {
		if w.state != Ended && (oldest == nil || w.born < oldest.born) {
			oldest = w
		}
		if w.state == Maybe && w.tally.reasons[Pending] == 0 && (oldestMaybe == nil || w.born < oldestMaybe.born) {
			oldestMaybe = w
		}
	}
	return cmp.Or(oldestMaybe, oldest)
}

// Dismiss forgets an entry, with the Stops that it owes, unless some node has it on air.
func (t *Table) Dismiss(id WarningID) (last Summary, done bool) {
	w := t.find(id)
	if w == nil || w.tally.reasons[None] > 0 {
		return last, false
	}
	last = w.summary()
	t.forget(w)
	return last, true
}

func (t *Table) forget(entries ...*warning) {
	if len(entries) == 0 {
		return
	}
	t.empty(false, entries...)
	for _, w := range entries {
		t.bytes -= w.bytes
		delete(t.warnings, w.ref)
	}
	forgotten := func(w *warning) bool { return t.warnings[w.ref] != w }
	t.ended, t.touched = slices.DeleteFunc(t.ended, forgotten), slices.DeleteFunc(t.touched, forgotten)
}

// empty drops all that some entries hold, but for the presumed ends if asked. A Stop-All can end
// thousands at once, so their claims are first marked, and each node's list is then closed up once.
func (t *Table) empty(keepPresumed bool, entries ...*warning) {
	var holed []*node
	for _, w := range entries {
		w.nodes = slices.DeleteFunc(w.nodes, func(n *node) bool {
			from, to := n.row(w.ref)
			row := n.claims[from:to]
			t.count(w, row, -1)
			kept := len(slices.DeleteFunc(row, func(c claim) bool { return !keepPresumed || !c.presumed(t.now) }))
			t.count(w, row[:kept], +1)
			for i := kept; i < len(row); i++ {
				row[i] = claim{ref: w.ref}
			}
			if !n.holed {
				n.holed, holed = true, append(holed, n)
			}
			return kept == 0
		})
		t.dropLists(w)
	}
	for _, n := range holed {
		n.claims, n.holed = slices.DeleteFunc(n.claims, func(c claim) bool { return c.write == nil }), false
		t.releaseNode(n)
	}
}

func (t *Table) dropLists(w *warning) {
	t.withdraw(w, func(*offer) bool { return true })
	for _, wr := range w.writes {
		t.holdWrite(wr, -1)
	}
	for _, v := range w.versions {
		t.hold(&v.shared, -1)
	}
	w.writes, w.versions, w.unstopped, w.story = nil, nil, nil, nil
}
