package relay

import (
	"math"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// association is the relay's state for one association of a RAN node.
type association struct {
	node    *Node // nil once the association has ended
	site    *onair.Site
	station *station
	open    indication.Queue[slot]
	newest  newestWrite
	late    lateness
}

// station is what the associations with one node id share. They may be a node with several
// associations, a rebooted node whose old one is half open, or two nodes with a copied
// configuration: the relay cannot tell, so it serves them all.
type station struct {
	assocs []*association
	// last is the newest request on any of them, or 0 if something has happened at the node since.
	last   RequestID
	copies indication.Copies[NodeRef]
}

// TableID returns the id by which the table knows a node. One whose own could not be read goes by
// its association.
func (n *Node) TableID() pws.NodeID {
	id := n.ID
	if !n.Identified() {
		id.Number = pws.NodeNumber(n.Ref & math.MaxInt32)
	}
	return id
}

func siteOf(n *Node, after RequestID) *onair.Site {
	return &onair.Site{Ref: n.Ref, ID: n.TableID(), Name: n.Name, Address: n.Address, TAIs: n.TAIs, After: after}
}

func (r *Relay) nodeUp(n Node) {
	if r.nodes[n.Ref] != nil {
		return
	}
	a := &association{}
	n.Since = r.now
	r.attach(a, &n, r.lastID)
	r.table.Join(a.site)
	r.noteClash(a)
	// The node's old association may be half open, and have swallowed what was sent on it.
	for _, other := range a.station.assocs {
		for s := range other.open.All() {
			r.mayHaveMissed(other, s, false)
		}
	}
	r.flush()
	r.catchUp(a, lateness{Stops: true, Until: r.lastID})
}

func (r *Relay) nodeUpdate(n Node) {
	a := r.nodes[n.Ref]
	if a == nil {
		return
	}
	was := a.site
	n.Since = a.node.Since
	r.detach(a)
	r.attach(a, &n, was.After)
	r.table.Describe(was, a.site)
	renamed := a.site.ID != was.ID
	if renamed {
		r.noteClash(a)
	}
	isNew := func(o onair.Offer) bool {
		_, sets := o.Address()
		return !sets.Of(was.ID).Holds(was.ID, was.TAIs)
	}
	// All go again, as after a restart: the new one may replace one that the node has.
	if slices.ContainsFunc(r.table.Due(a.site, 0, math.MaxInt), isNew) {
		r.catchUp(a, lateness{Stops: renamed, Until: r.lastID})
	} else if renamed {
		r.catchUp(a, lateness{Stops: true})
	}
}

func (r *Relay) nodeDown(ev NodeDown) {
	a := r.nodes[ev.Node]
	if a == nil {
		return
	}
	for s := range a.open.All() {
		r.mayHaveMissed(a, s, ev.Orderly)
	}
	slots := a.open.Drain()
	for _, s := range slots {
		if s.target().Outcome == Pending {
			s.set(Lost)
		}
	}
	r.table.Leave(a.site, ev.Orderly)
	r.detach(a)
	for _, s := range slots {
		r.release(s.op)
	}
}

// mayHaveMissed tells the table that an association's open request may never have arrived.
func (r *Relay) mayHaveMissed(a *association, s slot, orderly bool) {
	op, pending := s.op, s.target().Outcome == Pending
	if op.isWrite() && !pending {
		return
	}
	r.tellTable(a, s, onair.Broken, pws.Result{})
	if !op.isWrite() && (pending || !orderly) && op.Warning == "" && !op.Request.StopAll && !op.forCore && a.node.Identified() && !a.station.rewrites(op) {
		r.table.Suspect(a.site, op.asStop(), op.Request.Warning.Ref, op.area(a.site))
	}
}

// rewrites reports whether the node has been sent the pair of a Stop again, and has yet to answer.
func (st *station) rewrites(stop *operation) bool {
	for _, a := range st.assocs {
		for s := range a.open.All() {
			if s.op.ID > stop.ID && stop.aimsAt(s.op) {
				return true
			}
		}
	}
	return false
}

func (r *Relay) attach(a *association, n *Node, after RequestID) {
	a.node, a.site, r.nodes[n.Ref] = n, siteOf(n, after), a
	if a.station = r.stations[a.site.ID]; a.station == nil {
		a.station = &station{}
		r.stations[a.site.ID] = a.station
	}
	a.station.assocs = append(a.station.assocs, a)
	a.station.last = 0 // it may have rebooted, or have new cells
	r.index.Add(n.Ref, n.ID, n.TAIs)
}

func (r *Relay) detach(a *association) {
	r.index.Remove(a.node.Ref)
	delete(r.nodes, a.node.Ref)
	a.station.assocs = slices.DeleteFunc(a.station.assocs, func(other *association) bool { return other == a })
	if len(a.station.assocs) == 0 {
		delete(r.stations, a.site.ID)
	}
	a.node, a.station, a.newest = nil, nil, newestWrite{}
}

func (r *Relay) noteClash(a *association) {
	if other := a.station.assocs[0]; other != a && a.node.ID.Kind != pws.Non3GPP {
		r.emit(Clash{Node: a.node, Other: other.node})
	}
}
