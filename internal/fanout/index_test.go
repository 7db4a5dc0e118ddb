package fanout

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The routing table is proved by the scripts of package relay.

func TestIndexAgreesWithAskingEveryNode(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	id := func() pws.NodeID {
		return pws.NodeID{Kind: pws.NodeKind(1 + random.IntN(4)), Number: pws.NodeNumber(random.IntN(3))}
	}
	tais := func() (list []pws.TAI) {
		for range random.IntN(4) {
			list = append(list, pws.TAI{TAC: pws.TAC(random.IntN(6))})
		}
		return list
	}
	x, nodes := NewIndex(), map[NodeRef]entry{}
	for round := range 3000 {
		ref := NodeRef(random.IntN(20))
		if _, there := nodes[ref]; there {
			x.Remove(ref)
			delete(nodes, ref)
		} else {
			nodes[ref] = entry{id(), tais()}
			x.Add(ref, nodes[ref].id, nodes[ref].tais)
		}
		sel := Selector{TAIs: tais()}
		for range random.IntN(5) - 2 {
			sel.Nodes = append(sel.Nodes, id())
		}
		set := newNodeSet(sel, RATSelector(random.IntN(3)).kinds()...)
		var want []NodeRef
		wantUnknown := slices.Clone(set.tais)
		for _, ref := range slices.Sorted(maps.Keys(nodes)) {
			if n := nodes[ref]; set.Holds(n.id, n.tais) {
				want = append(want, ref)
				wantUnknown = slices.DeleteFunc(wantUnknown, func(tai pws.TAI) bool { return slices.Contains(n.tais, tai) })
			}
		}
		got, unknown := x.Targets(set)
		if !slices.Equal(got, want) || !slices.Equal(unknown, wantUnknown) {
			t.Fatalf("round %d: %+v gives %v and %v, want %v and %v", round, sel, got, unknown, want, wantUnknown)
		}
		clear(got) // the caller owns it
	}
	for ref := range nodes {
		x.Remove(ref)
	}
	if n := len(x.nodes) + len(x.byKind) + len(x.byID) + len(x.byTAI); n != 0 {
		t.Errorf("%d entries outlive their nodes", n)
	}
}

func TestAnOpenRATSelectsTheWhole5GS(t *testing.T) {
	sets, ok := Address{Role: RoleIWF, RAT: SelectBoth}.NodeSets()
	for kind, want := range map[pws.NodeKind]bool{pws.ENB: false, pws.GNB: true, pws.NgENB: true, pws.Non3GPP: false} {
		if got := ok && sets[FamilyOf(kind)].Holds(pws.NodeID{Kind: kind}, nil); got != want {
			t.Errorf("%s is addressed: %v", kind, got)
		}
	}
}
