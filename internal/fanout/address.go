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
}

// NodeSets returns the nodes of each family that the request addresses. It reports false where the
// request has IEs that the role must not get (TS 29.168 4.3.4.2.1): skipping them would turn a
// local warning into one for the whole network.
func (a Address) NodeSets() (sets [Families]NodeSet, ok bool) {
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
}

func newNodeSet(sel Selector, kinds ...pws.NodeKind) NodeSet {
	s := NodeSet{kinds: kinds, nodes: sel.Nodes}
	if len(sel.TAIs) > 0 {
		s.listed = make(map[pws.TAI]bool, len(sel.TAIs))
	}
	for _, tai := range sel.TAIs {
		if !s.listed[tai] {
			s.listed[tai] = true
			s.tais = append(s.tais, tai)
		}
	}
	return s
}

// NamesNodes reports whether the set names its nodes.
func (s NodeSet) NamesNodes() bool { return len(s.nodes) > 0 }

// ListsTAIs reports whether the set has a TAI list.
func (s NodeSet) ListsTAIs() bool { return len(s.tais) > 0 }

// Lists reports whether the TAI is in the set's list.
func (s NodeSet) Lists(tai pws.TAI) bool { return s.listed[tai] }

// Holds reports whether a node with this id and these TAIs is in the set.
func (s NodeSet) Holds(id pws.NodeID, tais []pws.TAI) bool {
	switch {
	case !slices.Contains(s.kinds, id.Kind):
		return false
	case s.NamesNodes():
		return slices.Contains(s.nodes, id)
	default:
		return !s.ListsTAIs() || slices.ContainsFunc(tais, s.Lists)
	}
}
