package relay

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// remember keeps a request for catch-up. A Stop counts even if it found no node to go to,
// and a request of the node's own core because it can end a warning.
func (r *Relay) remember(op *operation) {
	if r.opts.CatchUp == 0 {
		return
	}
	r.recent.prune(func(old *operation) bool { return r.now.Sub(old.At) >= r.opts.CatchUp })
	// Forgetting the oldest is safe: a write is always forgotten before what ended it.
	r.recent.add(op)
}

// worthKeeping reports whether a request with no target can still do its work through catch-up.
func (r *Relay) worthKeeping(op *operation) bool {
	switch {
	case r.opts.CatchUp == 0:
		return false
	case op.isWrite():
		return r.mayCatchUp(op)
	default:
		return op.Targets > 0 || slices.ContainsFunc(r.recent.ops, op.aimsAt)
	}
}

// mayCatchUp reports whether a write is fit to be sent late. A CBC that has been away may have
// stopped the warning by another path, and a late primary notification is a false alarm.
func (r *Relay) mayCatchUp(w *operation) bool {
	warning := w.Request.Warning
	return warning.Type == nil && r.now.Sub(w.At) < min(r.opts.CatchUp, airTime(warning)) &&
		r.cbcIndex(w.Request.CBC) >= 0
}

// dueTo returns the running warnings that address a node, in their original order. A Stop or a
// replacing write ends a warning there, whatever cells it lists, if it addresses the node or went
// to it: the node may have changed its TAs since.
func (r *Relay) dueTo(n *Node) (due []*operation) {
	for _, op := range r.recent.ops {
		addressed := op.addresses(n)
		if slices.ContainsFunc(due, op.ends) && (addressed || op.targeted(n.ID)) {
			due = slices.DeleteFunc(due, op.ends)
		}
		if addressed && op.isWrite() && r.mayCatchUp(op) && !op.among(due, n) {
			due = append(due, op)
		}
	}
	return due
}

// among reports whether one of the operations would send the node the same bytes.
func (op *operation) among(ops []*operation, n *Node) bool {
	family := fanout.FamilyOf(n.ID.Kind)
	return slices.ContainsFunc(ops, func(other *operation) bool {
		return bytes.Equal(other.Request.PDUs[family], op.Request.PDUs[family])
	})
}

// ends reports whether the operation takes an earlier write off the air where both apply.
func (op *operation) ends(w *operation) bool {
	warning := op.Request.Warning
	return op.aimsAt(w) || op.isWrite() && !warning.Concurrent && warning.Ref != w.Request.Warning.Ref
}

// oweStop notes that a node may have missed an operation, if that is a CBC's Stop.
func (r *Relay) oweStop(stop *operation, n *Node) {
	if r.opts.CatchUp == 0 || stop.isWrite() || stop.forCore || !n.Identified() {
		return
	}
	if stop.original != nil {
		stop = stop.original
	}
	if len(stop.missedBy) == 0 {
		stop.missedBy = map[pws.NodeID]bool{}
		r.missed.add(stop)
	}
	stop.missedBy[n.ID] = true
}

// missedStops returns the Stops that a returning node missed, however old they are, and owes them
// no longer. writes are the warnings that it is about to be sent.
func (r *Relay) missedStops(a *association, writes []*operation) (due []*operation) {
	// The node's old association may be half open, and swallow what is sent on it.
	for _, other := range a.station.assocs {
		for s := range other.open.All() {
			r.oweStop(s.op, a.node)
		}
	}
	for _, stop := range r.missed.ops {
		if stop.missedBy[a.node.ID] && !r.wouldEndNewer(stop, a.node, writes) {
			due = append(due, stop)
		}
		delete(stop.missedBy, a.node.ID)
	}
	r.missed.prune(func(stop *operation) bool { return len(stop.missedBy) == 0 })
	slices.SortFunc(due, func(a, b *operation) int { return cmp.Compare(a.ID, b.ID) })
	return due
}

// wouldEndNewer reports whether a Stop, sent again, could end a warning that went to the node
// after it, and that none of writes brings back.
func (r *Relay) wouldEndNewer(stop *operation, n *Node, writes []*operation) bool {
	return slices.ContainsFunc(r.running.ops, func(w *operation) bool {
		return w.ID > stop.ID && stop.aimsAt(w) && w.targeted(n.ID) && (!w.fits(n) || !w.among(writes, n))
	})
}

// catchUp sends earlier requests to one node.
func (r *Relay) catchUp(a *association, originals []*operation) {
	for _, original := range originals {
		op := r.newOperation(original.Request)
		op.CatchUpOf, op.original, op.scopes = original.ID, original, original.scopes
		var to targets
		to[fanout.FamilyOf(a.node.ID.Kind)] = []NodeRef{a.node.Ref}
		r.start(op, to)
	}
}
