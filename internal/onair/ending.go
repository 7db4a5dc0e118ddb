package onair

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// ending is a later Stop or replacing write. It ends an offer for each node that it addresses or
// went to: that node may have changed its tracking areas since. One that lists cells ends it for
// the whole of their nodes, and spares the others.
type ending struct {
	shared
	address fanout.Address
	sets    fanout.NodeSets
	went    map[pws.NodeID]bool
}

func newEnding(address fanout.Address, sets fanout.NodeSets, went []pws.NodeID) *ending {
	e := &ending{shared{bytes: int32(requestBytes + address.Bytes() + 32*len(went))}, address, sets, make(map[pws.NodeID]bool, len(went))}
	for _, id := range went {
		e.went[id] = true
	}
	return e
}

// passesOver reports whether a request lists cells, of which by its id a node has none.
func passesOver(sets *fanout.NodeSets, id pws.NodeID) bool {
	cells := sets.Of(id).Area(id).Cells
	return len(cells) > 0 && id.Bits != 0 && len(fanout.OwnCells(id, cells)) == 0
}

// endsAt reports whether the ending ends an offer for a node. A node that the offer passes over too
// has either nothing to lose, or cells that its id does not tell.
func (e *ending) endsAt(o *offer, id pws.NodeID, tais []pws.TAI) bool {
	return e.went[id] || e.sets.Of(id).Holds(id, tais) && (!passesOver(&e.sets, id) || passesOver(&o.write.sets, id))
}

func (o *offer) standsFor(s *Site) bool {
	return o.write.sets.Of(s.ID).Holds(s.ID, s.TAIs) && !slices.ContainsFunc(o.endings, func(e *ending) bool { return e.endsAt(o, s.ID, s.TAIs) })
}

// exhausted reports whether no node that could come has anything to gain from the offer.
func (o *offer) exhausted() bool {
	// These endings spare no node of a family: they list no cells, or all of the offer's.
	var thorough [fanout.Families][]*ending
	for _, e := range o.endings {
		for f := range thorough {
			ended, offered := e.sets[f].Cells(), o.write.sets[f].Cells()
			if len(ended) == 0 || len(offered) > 0 && subset(offered, ended, fanout.CompareCells) {
				thorough[f] = append(thorough[f], e)
			}
		}
	}
	isEnded := func(p place) bool {
		if p.node.Bits != 0 {
			return slices.ContainsFunc(o.endings, func(e *ending) bool { return e.endsAt(o, p.node, nil) })
		}
		return slices.ContainsFunc(thorough[fanout.FamilyOf(p.node.Kind)], func(e *ending) bool {
			set := e.sets.Of(p.node)
			return p.hasTAI && set.Holds(p.node, []pws.TAI{p.tai}) || set.HoldsAll(p.node.Kind)
		})
	}
	return !slices.ContainsFunc(o.places(), func(p place) bool { return !isEnded(p) }) || o.endedAtAllOwners()
}

// endedAtAllOwners reports whether the offer is for listed cells, and an ending went to the node of each.
func (o *offer) endedAtAllOwners() bool {
	var listed []pws.Cell
	for f := range o.write.sets {
		set := &o.write.sets[f]
		if len(set.Kinds()) > 0 && len(set.Cells()) == 0 {
			return false
		}
		listed = append(listed, set.Cells()...)
	}
	listed = slices.Compact(fanout.SortArea(pws.Area{Cells: listed}).Cells)
	ended := map[pws.Cell]bool{}
	for _, e := range o.endings {
		for id := range e.went {
			for _, c := range fanout.OwnCells(id, listed) {
				ended[c] = true
			}
		}
	}
	return len(ended) == len(listed)
}

// EndOffers notes a Stop for some warnings or, with the reason Replaced, a non-concurrent write of
// a pair, which ends all the others. went returns the nodes that it went to.
func (t *Table) EndOffers(aim Aim, reason Reason, address fanout.Address, sets fanout.NodeSets, went func() []pws.NodeID) {
	if len(t.offers) == 0 {
		return
	}
	aimed := t.aimedAt(Aim{Ref: aim.Ref, All: aim.All || reason == Replaced})
	bare := newEnding(address, sets, nil)
	var full *ending
	spared := func(id pws.NodeID) bool {
		n := t.nodes[id]
		return passesOver(&sets, id) && (n == nil || n.keepsToID())
	}
	for _, w := range aimed {
		if reason == Replaced && w.ref == aim.Ref {
			continue
		}
		t.withdrawFor(w, reason, func(o *offer) bool {
			// Most endings leave nothing, and need no list of nodes.
			trial := *o
			if trial.endings = append(slices.Clip(o.endings), bare); trial.exhausted() {
				return true
			}
			if full == nil {
				full = newEnding(address, sets, slices.DeleteFunc(went(), spared))
			}
			t.hold(&full.shared, +1)
			o.endings = append(o.endings, full)
			t.touch(w)
			return o.exhausted()
		})
	}
}
