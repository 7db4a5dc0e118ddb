package fanout

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Role is the core function that a CBC takes the relay for.
type Role string

// TS 29.168 knows the MME and the PWS-IWF. RoleAll is both at once, for a CBC that sends no 5GS IE.
const (
	RoleAll Role = "all"
	RoleMME Role = "mme"
	RoleIWF Role = "iwf"
)

// Hears reports whether a CBC in this role is told of a family's nodes (TS 29.168 4.3.4.2.7).
func (r Role) Hears(f Family) bool {
	return (r != RoleMME || f == EPS) && (r != RoleIWF || f == FiveGS)
}

// Family is a system, with its own IEs in a request and its own protocol toward the RAN.
type Family uint8

// The families, and their number.
const (
	EPS Family = iota
	FiveGS
	Families
)

// FamilyOf returns the family that a kind of node belongs to.
func FamilyOf(kind pws.NodeKind) Family {
	if kind == pws.ENB {
		return EPS
	}
	return FiveGS
}

// RATSelector chooses among the nodes of the 5GS.
type RATSelector uint8

// SBc-AP can select only NR, and means E-UTRA otherwise. N50 can leave the choice open.
const (
	SelectEUTRA RATSelector = iota
	SelectNR
	SelectBoth
)

// Selector holds the IEs of one family.
type Selector struct {
	// Nodes has at most one member over SBc-AP; N50 can name several.
	Nodes []pws.NodeID
	TAIs  []pws.TAI
	// Area is for the node alone. Routing asks only whether it is there.
	Area pws.Area
}

func (s Selector) isZero() bool { return len(s.Nodes)+len(s.TAIs) == 0 && s.Area.IsZero() }

// Address is all that a request says about where it goes.
type Address struct {
	Role      Role
	Selectors [Families]Selector
	RAT       RATSelector
	// Cells, which only the relay's own CBC can give, takes the place of all the above. The
	// request goes to the nodes that own these cells, and each is sent only its own.
	Cells []pws.Cell
}

// Everywhere returns the address of all nodes.
func Everywhere() Address { return Address{Role: RoleAll} }

// Only returns the address of an area of one node.
func Only(node pws.NodeID, area pws.Area) Address {
	a, family := Everywhere(), FamilyOf(node.Kind)
	if a.Selectors[family] = (Selector{Nodes: []pws.NodeID{node}, Area: area}); family == FiveGS {
		a.RAT = SelectBoth
	}
	return a
}

// Bytes estimates the memory that the address and its node sets hold.
func (a Address) Bytes() int {
	const perCell, perTAI = 32, 48 // a list may have a sorted copy, or a set
	n := perCell * len(a.Cells)
	for _, s := range a.Selectors {
		n += perCell*(len(s.Area.Cells)+len(s.Area.TAIs)+len(s.Area.EmergencyAreas)) + perTAI*(len(s.TAIs)+len(s.Nodes))
	}
	return n
}

// NodeSets has the nodes of each family that a request addresses.
type NodeSets [Families]NodeSet

// Of returns the set of a node's family.
func (s *NodeSets) Of(node pws.NodeID) *NodeSet { return &s[FamilyOf(node.Kind)] }

// NodeSets returns the nodes of each family that the request addresses. It reports false where the
// request has IEs that the role must not get (TS 29.168 4.3.4.2.1): skipping them would turn a
// local warning into one for the whole network.
func (a Address) NodeSets() (sets NodeSets, ok bool) {
	if len(a.Cells) > 0 {
		area := SortArea(pws.Area{Cells: a.Cells})
		return NodeSets{
			EPS:    {kinds: []pws.NodeKind{pws.ENB}, area: area, byCell: true},
			FiveGS: {kinds: SelectBoth.kinds(), area: area, byCell: true},
		}, true
	}
	hasEPS := !a.Selectors[EPS].isZero()
	has5GS := !a.Selectors[FiveGS].isZero() || a.RAT != SelectEUTRA
	rat := a.RAT
	switch {
	case a.Role == RoleMME && has5GS, a.Role == RoleIWF && hasEPS:
		return sets, false
	case a.Role == RoleMME:
		hasEPS = true
	case a.Role == RoleIWF:
		has5GS = true
	case !hasEPS && !has5GS:
		hasEPS, has5GS, rat = true, true, SelectBoth
	}
	if hasEPS {
		sets[EPS] = newNodeSet(a.Selectors[EPS], pws.ENB)
	}
	if has5GS {
		sets[FiveGS] = newNodeSet(a.Selectors[FiveGS], rat.kinds()...)
	}
	return sets, true
}

func (r RATSelector) kinds() []pws.NodeKind {
	switch r {
	case SelectNR:
		return []pws.NodeKind{pws.GNB}
	case SelectBoth:
		return []pws.NodeKind{pws.GNB, pws.NgENB}
	default:
		return []pws.NodeKind{pws.NgENB}
	}
}

// NodeSet is a set of nodes: among those of its kinds, the named ones if there are any, else those
// that serve a listed TAI, else all (TS 29.168 4.3.3.2). The zero NodeSet holds no node.
type NodeSet struct {
	kinds  []pws.NodeKind
	nodes  []pws.NodeID
	tais   []pws.TAI // in the request's order, each once
	listed map[pws.TAI]bool
	named  map[pws.NodeID]bool // nil for a few
	area   pws.Area            // in order
	byCell bool                // the set is the owners of the area's cells
}

func newNodeSet(sel Selector, kinds ...pws.NodeKind) NodeSet {
	s := NodeSet{kinds: kinds, nodes: sel.Nodes, area: SortArea(sel.Area)}
	if len(sel.TAIs) > 0 {
		s.listed = make(map[pws.TAI]bool, len(sel.TAIs))
	}
	if len(sel.Nodes) > 8 {
		s.named = make(map[pws.NodeID]bool, len(sel.Nodes))
		for _, id := range sel.Nodes {
			s.named[id] = true
		}
	}
	for _, tai := range sel.TAIs {
		if !s.listed[tai] {
			s.listed[tai] = true
			s.tais = append(s.tais, tai)
		}
	}
	return s
}

// Kinds returns the kinds of node that the set can hold.
func (s *NodeSet) Kinds() []pws.NodeKind { return s.kinds }

// Nodes returns the nodes that the set names.
func (s *NodeSet) Nodes() []pws.NodeID { return s.nodes }

// TAIs returns the TAIs that the set lists.
func (s *NodeSet) TAIs() []pws.TAI { return s.tais }

// Cells returns the cells that the request lists for the set's nodes, in the order of CompareCells.
func (s *NodeSet) Cells() []pws.Cell { return s.area.Cells }

// ByCell reports whether each node of the set is sent only its own cells.
func (s *NodeSet) ByCell() bool { return s.byCell }

// HoldsAll reports whether the set has every node of a kind.
func (s *NodeSet) HoldsAll(kind pws.NodeKind) bool {
	return slices.Contains(s.kinds, kind) && !s.byCell && !s.NamesNodes() && !s.ListsTAIs()
}

// Area returns the Warning Area List that a node of the set gets, in the order of SortArea.
func (s *NodeSet) Area(node pws.NodeID) pws.Area {
	if s.byCell {
		return pws.Area{Cells: OwnCells(node, s.area.Cells)}
	}
	return s.area
}

// NamesNodes reports whether the set names its nodes.
func (s *NodeSet) NamesNodes() bool { return len(s.nodes) > 0 }

// ListsTAIs reports whether the set has a TAI list.
func (s *NodeSet) ListsTAIs() bool { return len(s.tais) > 0 }

// Lists reports whether the TAI is in the set's list.
func (s *NodeSet) Lists(tai pws.TAI) bool { return s.listed[tai] }

// Holds reports whether a node with this id and these TAIs is in the set.
func (s *NodeSet) Holds(id pws.NodeID, tais []pws.TAI) bool {
	switch {
	case !slices.Contains(s.kinds, id.Kind):
		return false
	case s.byCell:
		return len(OwnCells(id, s.area.Cells)) > 0
	case s.named != nil:
		return s.named[id]
	case s.NamesNodes():
		return slices.Contains(s.nodes, id)
	default:
		return !s.ListsTAIs() || slices.ContainsFunc(tais, s.Lists)
	}
}
