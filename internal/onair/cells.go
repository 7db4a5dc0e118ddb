package onair

import (
	"cmp"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Every list of cells, and every area, in this package is in the order of fanout.SortArea.

// cellList is some cells of one node. It never changes, so that claims can share it.
type cellList struct {
	shared
	cells []pws.Cell
}

func (l *cellList) all() []pws.Cell {
	if l == nil {
		return nil
	}
	return l.cells
}

// list returns a list of the cells, or nil for none. A node mostly answers with the same cells
// each time, so it is one that the node already has, if one of its last claims does.
func (n *node) list(cells []pws.Cell) *cellList {
	if len(cells) == 0 {
		return nil
	}
	if slices.Equal(n.lastList.all(), cells) {
		return n.lastList
	}
	for _, c := range n.lastClaims() {
		if slices.Equal(c.cells.all(), cells) {
			return c.cells
		}
	}
	n.lastList = &cellList{shared{bytes: 32 + cellBytes(len(cells))}, slices.Clone(cells)}
	return n.lastList
}

// listed returns the cells of an answer. They are good until the next call.
func (t *Table) listed(result pws.Result) []pws.Cell {
	t.cells = t.cells[:0]
	for c := range result.All() {
		t.cells = append(t.cells, c.Cell)
	}
	slices.SortFunc(t.cells, fanout.CompareCells)
	return slices.Compact(t.cells)
}

// partition returns the members of a list that are in a set, and the others. It makes no copy
// where all are on one side.
func partition[T comparable](list, set []T, compare func(a, b T) int) (in, out []T) {
	has := func(item T) bool {
		_, found := slices.BinarySearchFunc(set, item, compare)
		return found
	}
	lacks := func(item T) bool { return !has(item) }
	switch {
	case slices.Equal(list, set) || !slices.ContainsFunc(list, lacks):
		return list, nil
	case !slices.ContainsFunc(list, has):
		return nil, list
	default:
		return slices.DeleteFunc(slices.Clone(list), lacks), slices.DeleteFunc(slices.Clone(list), has)
	}
}

func partitionCells(list, set []pws.Cell) (in, out []pws.Cell) {
	return partition(list, set, fanout.CompareCells)
}

// minus returns what is left of one area without another. Which cells a TAI or an emergency area
// has is the node's secret, so it reports false unless both list the same kind of thing.
func minus(a, b pws.Area) (left pws.Area, alike bool) {
	switch {
	case len(a.Cells) > 0 && len(b.Cells) > 0:
		_, left.Cells = partitionCells(a.Cells, b.Cells)
	case len(a.TAIs) > 0 && len(b.TAIs) > 0:
		_, left.TAIs = partition(a.TAIs, b.TAIs, fanout.CompareTAIs)
	case len(a.EmergencyAreas) > 0 && len(b.EmergencyAreas) > 0:
		_, left.EmergencyAreas = partition(a.EmergencyAreas, b.EmergencyAreas, cmp.Compare)
	default:
		return left, false
	}
	return left, true
}

// covers reports whether one area surely has every cell of another.
func covers(outer, inner pws.Area) bool {
	return outer.IsZero() || !inner.IsZero() && subset(inner.Cells, outer.Cells, fanout.CompareCells) &&
		subset(inner.TAIs, outer.TAIs, fanout.CompareTAIs) && subset(inner.EmergencyAreas, outer.EmergencyAreas, cmp.Compare)
}

func subset[T comparable](list, set []T, compare func(a, b T) int) bool {
	if len(list) == 0 || len(list) >= len(set) {
		return len(list) == 0 || len(list) == len(set) && (&list[0] == &set[0] || slices.Equal(list, set))
	}
	return !slices.ContainsFunc(list, func(item T) bool {
		_, found := slices.BinarySearchFunc(set, item, compare)
		return !found
	})
}

// keepsToID reports whether a node's cells can be told by its id, as the standards have it.
func (n *node) keepsToID() bool {
	return n.latest.ID.Bits != 0 && !slices.ContainsFunc(n.lastClaims(), func(c claim) bool { return c.is(stray) })
}

// narrow cuts a list of cells, which may be that of a whole network, down to the node's own. It
// reports whether any is left.
func (n *node) narrow(area pws.Area) (_ pws.Area, meets bool) {
	if len(area.Cells) == 0 || !n.keepsToID() {
		return area, true
	}
	own := fanout.OwnCells(n.latest.ID, area.Cells)
	return pws.Area{Cells: own}, len(own) > 0
}

// lastClaims returns as many claims as are worth a look for what is usual at the node.
func (n *node) lastClaims() []claim { return n.claims[max(0, len(n.claims)-16):] }
