// Package fanout indexes the connected RAN nodes and chooses the targets of a request.
// It is pure, and not safe for concurrent use.
package fanout

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// NodeRef names one association of a RAN node, from one Setup to its end. It is never reused.
type NodeRef uint64

// Index finds nodes by kind, id and TAI, in time that follows the size of the answer.
type Index struct {
	nodes  map[NodeRef]entry
	byKind sets[pws.NodeKind]
	byID   sets[pws.NodeID]
	byTAI  sets[kindTAI]
}

type entry struct {
	id   pws.NodeID
	tais []pws.TAI
}

type kindTAI struct {
	kind pws.NodeKind
	tai  pws.TAI
}

// NewIndex returns an empty index.
func NewIndex() *Index {
	return &Index{
		nodes:  map[NodeRef]entry{},
		byKind: sets[pws.NodeKind]{},
		byID:   sets[pws.NodeID]{},
		byTAI:  sets[kindTAI]{},
	}
}

// Add indexes a node that is not in the index.
func (x *Index) Add(ref NodeRef, id pws.NodeID, tais []pws.TAI) {
	x.nodes[ref] = entry{id, tais}
	x.byKind.add(id.Kind, ref)
	x.byID.add(id, ref)
	for _, tai := range tais {
		x.byTAI.add(kindTAI{id.Kind, tai}, ref)
	}
}

// Remove forgets a node.
func (x *Index) Remove(ref NodeRef) {
	e := x.nodes[ref]
	delete(x.nodes, ref)
	x.byKind.remove(e.id.Kind, ref)
	x.byID.remove(e.id, ref)
	for _, tai := range e.tais {
		x.byTAI.remove(kindTAI{e.id.Kind, tai}, ref)
	}
}

// Targets returns the nodes of a set, in ascending order, and the listed TAIs that none of
// them serves.
func (x *Index) Targets(s NodeSet) (nodes []NodeRef, unknown []pws.TAI) {
	switch {
	case s.NamesNodes():
		nodes, unknown = x.named(s)
	case s.ListsTAIs():
		for _, tai := range s.tais {
			before := len(nodes)
			for _, kind := range s.kinds {
				nodes = append(nodes, x.byTAI[kindTAI{kind, tai}]...)
			}
			if len(nodes) == before {
				unknown = append(unknown, tai)
			}
		}
	default:
		for _, kind := range s.kinds {
			nodes = append(nodes, x.byKind[kind]...)
		}
		if s.byCell {
			nodes = slices.DeleteFunc(nodes, func(ref NodeRef) bool { return !s.Holds(x.nodes[ref].id, nil) })
		}
	}
	slices.Sort(nodes)
	return slices.Compact(nodes), unknown
}

func (x *Index) named(s NodeSet) (nodes []NodeRef, unknown []pws.TAI) {
	served := map[pws.TAI]bool{}
	for _, id := range s.nodes {
		if !slices.Contains(s.kinds, id.Kind) {
			continue
		}
		for _, ref := range x.byID[id] {
			nodes = append(nodes, ref)
			for _, tai := range x.nodes[ref].tais {
				served[tai] = true
			}
		}
	}
	for _, tai := range s.tais {
		if !served[tai] {
			unknown = append(unknown, tai)
		}
	}
	return nodes, unknown
}

// sets holds a sorted set of nodes for each key.
type sets[K comparable] map[K][]NodeRef

func (s sets[K]) add(key K, ref NodeRef) {
	if i, found := slices.BinarySearch(s[key], ref); !found {
		s[key] = slices.Insert(s[key], i, ref)
	}
}

func (s sets[K]) remove(key K, ref NodeRef) {
	switch i, found := slices.BinarySearch(s[key], ref); {
	case !found:
	case len(s[key]) == 1:
		delete(s, key)
	default:
		s[key] = slices.Delete(s[key], i, i+1)
	}
}
