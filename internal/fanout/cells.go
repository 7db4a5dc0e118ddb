package fanout

import (
	"cmp"
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// CompareCells orders cells so that those of one node stand together.
func CompareCells(a, b pws.Cell) int {
	if a.RAT != b.RAT || a.PLMN != b.PLMN {
		return cmp.Or(cmp.Compare(a.RAT, b.RAT), slices.Compare(a.PLMN[:], b.PLMN[:]))
	}
	return cmp.Compare(a.ID, b.ID)
}

// CompareTAIs orders TAIs by PLMN and code.
func CompareTAIs(a, b pws.TAI) int {
	return cmp.Or(slices.Compare(a.PLMN[:], b.PLMN[:]), cmp.Compare(a.TAC, b.TAC))
}

// Owns reports whether a cell is one of a node's: its identity begins with the node's id
// (TS 36.413 9.2.1.38, TS 38.413 9.3.1.7).
func Owns(node pws.NodeID, cell pws.Cell) bool { return len(OwnCells(node, []pws.Cell{cell})) > 0 }

// OwnCells returns the part of a list, in the order of CompareCells, that a node owns.
func OwnCells(node pws.NodeID, sorted []pws.Cell) []pws.Cell {
	first, bits := pws.Cell{RAT: pws.EUTRA, PLMN: node.PLMN}, uint8(28)
	if node.Kind == pws.GNB {
		first.RAT, bits = pws.NR, 36
	}
	if node.Bits == 0 || node.Bits > bits || node.Kind == pws.Non3GPP {
		return nil
	}
	first.ID = pws.CellID(node.Number) << (bits - node.Bits)
	past := first
	past.ID += 1 << (bits - node.Bits)
	from, _ := slices.BinarySearchFunc(sorted, first, CompareCells)
	to, _ := slices.BinarySearchFunc(sorted, past, CompareCells)
	return sorted[from:to:to]
}

// SortArea returns an area whose lists are in order. It copies those that were not.
func SortArea(a pws.Area) pws.Area {
	return pws.Area{
		Cells: sorted(a.Cells, CompareCells), TAIs: sorted(a.TAIs, CompareTAIs),
		EmergencyAreas: sorted(a.EmergencyAreas, cmp.Compare),
	}
}

func sorted[T comparable](list []T, compare func(a, b T) int) []T {
	for i := 1; i < len(list); i++ {
		if compare(list[i-1], list[i]) >= 0 {
			return slices.Compact(slices.SortedFunc(slices.Values(list), compare))
		}
	}
	return list
}
