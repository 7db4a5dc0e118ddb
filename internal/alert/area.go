package alert

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Area is where an operator wants a warning. The zero Area is everywhere.
type Area struct {
	// Kinds limits the kinds of node. Empty means every kind that the rest allows.
	Kinds []pws.NodeKind
	Nodes []pws.NodeID
	// TAIs selects the nodes. Without Cells or EmergencyAreas it selects their cells too.
	TAIs           []pws.TAI
	Cells          []pws.Cell
	EmergencyAreas []pws.EmergencyAreaID
	// Shapes go to the handsets. They also choose the cells, where nothing else names a place.
	Shapes []cbs.Shape
}

// ParseRAT reads lte, nr or ng-enb, and their other common names.
func ParseRAT(s string) (pws.NodeKind, error) {
	switch strings.ToLower(strings.TrimSpace(s)) {
	case "lte", "4g", "enb":
		return pws.ENB, nil
	case "nr", "5g", "gnb":
		return pws.GNB, nil
	case "ng-enb":
		return pws.NgENB, nil
	}
	return 0, fmt.Errorf("%q is not a RAT: write lte (eNBs), nr (gNBs) or ng-enb", s)
}

// RATName is the inverse of ParseRAT.
func RATName(kind pws.NodeKind) string {
	return map[pws.NodeKind]string{pws.ENB: "lte", pws.GNB: "nr", pws.NgENB: "ng-enb"}[kind]
}

func ratOf(kind pws.NodeKind) pws.RAT {
	if kind == pws.GNB {
		return pws.NR
	}
	return pws.EUTRA
}

// Everywhere reports whether the area names no place in the network. Kinds and shapes name none.
func (a Area) Everywhere() bool {
	return len(a.Nodes)+len(a.TAIs)+len(a.Cells)+len(a.EmergencyAreas) == 0
}

// Allows reports whether the area's kinds and nodes leave room for a kind of node.
func (a Area) Allows(kind pws.NodeKind) bool {
	return (len(a.Kinds) == 0 || slices.Contains(a.Kinds, kind)) &&
		(len(a.Nodes) == 0 || slices.ContainsFunc(a.Nodes, func(n pws.NodeID) bool { return n.Kind == kind }))
}

func (a Area) allowsRAT(rat pws.RAT) bool {
	return rat == pws.NR && a.Allows(pws.GNB) || rat == pws.EUTRA && (a.Allows(pws.ENB) || a.Allows(pws.NgENB))
}

// Validate refuses an area of which some part could reach no cell, or would be ignored.
func (a Area) Validate() error {
	switch {
	case len(a.Cells) > 0 && len(a.EmergencyAreas) > 0:
		return errors.New("a warning area is cells or emergency areas: give --cell or --emergency-area, not both")
	case len(a.Nodes) > 0 && len(a.TAIs) > 0 && len(a.Cells)+len(a.EmergencyAreas) > 0:
		return errors.New("--tac has no effect where both the node and its cells are named: leave it out")
	}
	for _, node := range a.Nodes {
		if node.Kind == pws.Non3GPP {
			return fmt.Errorf("%s has no cells: name an eNB, a gNB or an ng-eNB", node)
		} else if len(a.Kinds) > 0 && !slices.Contains(a.Kinds, node.Kind) {
			return fmt.Errorf("--rat excludes %s: leave --rat out", node)
		}
	}
	reached := map[pws.RAT]bool{}
	fiveGS := false
	for _, kind := range []pws.NodeKind{pws.ENB, pws.NgENB, pws.GNB} {
		if _, ok := a.For(kind); ok {
			reached[ratOf(kind)], fiveGS = true, kind != pws.ENB
		}
	}
	for _, tai := range a.TAIs {
		if tai.TAC > math.MaxUint16 && !fiveGS {
			return fmt.Errorf("TAC %s is too large for LTE, where the most is 65535", tai.TAC)
		}
	}
	for _, c := range a.Cells {
		if !reached[c.RAT] {
			return fmt.Errorf("none of the chosen nodes can have the cell %s: change --rat or --node", c)
		}
	}
	return nil
}

// For returns what selects the area among the nodes of one kind, and false if it has none of them.
func (a Area) For(kind pws.NodeKind) (fanout.Selector, bool) {
	s := fanout.Selector{
		Nodes: keep(a.Nodes, func(n pws.NodeID) bool { return n.Kind == kind }),
		TAIs:  keep(a.TAIs, func(t pws.TAI) bool { return kind != pws.ENB || t.TAC <= math.MaxUint16 }),
	}
	switch {
	case len(a.Cells) > 0:
		s.Area.Cells = keep(a.Cells, func(c pws.Cell) bool { return c.RAT == ratOf(kind) })
	case len(a.EmergencyAreas) > 0:
		s.Area.EmergencyAreas = a.EmergencyAreas
	default:
		// A TAI list only picks nodes, each of which would use all its cells (TS 23.041 9.1.3.4.2).
		s.Area.TAIs = s.TAIs
	}
	// An emptied list would mean everywhere.
	if !a.Allows(kind) || len(a.TAIs) > 0 && len(s.TAIs) == 0 || len(a.Cells) > 0 && len(s.Area.Cells) == 0 {
		return fanout.Selector{}, false
	}
	return s, true
}

func keep[T any](items []T, wanted func(T) bool) (kept []T) {
	for _, item := range items {
		if wanted(item) {
			kept = append(kept, item)
		}
	}
	return kept
}
