package relay

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// association is the relay's state for one association of a RAN node.
type association struct {
	node    *Node // nil once the association has ended
	latest  *Node // the last value of node
	station *station
	open    indication.Queue[slot]
	newest  newestWrite
	after   RequestID // the last request before it came up
}

// station is what the associations with one node id share. They may be a node with several
// associations, a rebooted node whose old one is half open, or two nodes with a copied
// configuration: the relay cannot tell, so it serves them all.
type station struct {
	assocs []*association
	// last is the newest write on any of them, unless something has happened at the node since.
	last   *sentWrite
	copies indication.Copies[NodeRef]
}

// current reports whether n still describes a connected node.
func (n *Node) current() bool { return n.assoc.node == n }

// successors returns the associations that the node described by n has now.
func (r *Relay) successors(n *Node) []*association {
	if n.assoc.node != nil {
		return n.assoc.station.assocs
	}
	if s := r.stations[n.assoc.latest.ID]; s != nil {
		return s.assocs
	}
	return nil
}

func (r *Relay) nodeUp(n Node) {
	if r.nodes[n.Ref] != nil {
		return
	}
	a := &association{after: r.lastID}
	r.nodes[n.Ref] = a
	n.Since = r.now
	r.attach(a, n)
	r.noteClash(a)
	writes := r.dueTo(a.node)
	r.catchUp(a, append(r.missedStops(a, writes), writes...))
}

func (r *Relay) nodeUpdate(n Node) {
	a := r.nodes[n.Ref]
	if a == nil {
		return
	}
	was := a.node
	n.Since = was.Since
	r.detach(a)
	r.attach(a, n)
	if n.ID != was.ID {
		r.noteClash(a)
	}
	// All go again, as after a restart: the new one may replace one that the node has.
	writes := r.dueTo(a.node)
	if slices.ContainsFunc(writes, func(w *operation) bool { return !w.addresses(was) }) {
		r.catchUp(a, writes)
	}
}

func (r *Relay) nodeDown(ref NodeRef) {
	a := r.nodes[ref]
	if a == nil {
		return
	}
	n := a.node
	delete(r.nodes, ref)
	r.detach(a)
	for _, s := range a.open.Drain() {
		if s.target().Outcome == Pending {
			s.set(Lost)
		}
		if r.stations[n.ID] == nil {
			r.oweStop(s.op, n)
		}
		r.release(s.op)
	}
}

func (r *Relay) attach(a *association, n Node) {
	n.assoc = a
	a.node, a.latest = &n, &n
	a.station = r.stations[n.ID]
	if a.station == nil {
		a.station = &station{}
		if n.Identified() {
			r.stations[n.ID] = a.station
		}
	}
	a.station.assocs = append(a.station.assocs, a)
	a.station.last = nil // it may have rebooted, or have new cells
	r.index.Add(n.Ref, n.ID, n.TAIs)
}

func (r *Relay) detach(a *association) {
	r.index.Remove(a.node.Ref)
	a.station.assocs = slices.DeleteFunc(a.station.assocs, func(other *association) bool { return other == a })
	if len(a.station.assocs) == 0 {
		delete(r.stations, a.node.ID)
	}
	a.node, a.station, a.newest = nil, nil, newestWrite{}
}

func (r *Relay) noteClash(a *association) {
	if other := a.station.assocs[0]; other != a && a.node.ID.Kind != pws.Non3GPP {
		r.emit(Clash{Node: a.node, Other: other.node})
	}
}
