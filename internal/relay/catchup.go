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

// catchUp sends a node the running warnings that address it, in their original order. A Stop or
// a replacing write ends a warning there, whatever cells it lists, if it addresses the node or
// went to it: the node may have changed its TAs since.
func (r *Relay) catchUp(a *association) {
	family := fanout.FamilyOf(a.node.ID.Kind)
	var due []*operation
	for _, op := range r.recent.ops {
		addressed := op.addresses(a.node)
		if slices.ContainsFunc(due, op.ends) && (addressed || op.targeted(a.node.ID)) {
			due = slices.DeleteFunc(due, op.ends)
		}
		sameBytes := func(w *operation) bool { return bytes.Equal(w.Request.PDUs[family], op.Request.PDUs[family]) }
		if addressed && op.isWrite() && r.mayCatchUp(op) && !slices.ContainsFunc(due, sameBytes) {
			due = append(due, op)
		}
	}
	for _, w := range due {
		r.sendAgain(w, a)
	}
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

// sendMissedStops sends a returning node the Stops that it missed, however old they are.
func (r *Relay) sendMissedStops(a *association) {
	// The node's old association may be half open, and swallow what is sent on it.
	for _, other := range a.station.assocs {
		for s := range other.open.All() {
			r.oweStop(s.op, a.node)
		}
	}
	var due []*operation
	for _, stop := range r.missed.ops {
		if stop.missedBy[a.node.ID] && !r.writtenSince(stop, a.node.ID) {
			due = append(due, stop)
		}
		delete(stop.missedBy, a.node.ID)
	}
	r.missed.prune(func(stop *operation) bool { return len(stop.missedBy) == 0 })
	slices.SortFunc(due, func(a, b *operation) int { return cmp.Compare(a.ID, b.ID) })
	for _, stop := range due {
		r.sendAgain(stop, a)
	}
}

// writtenSince reports whether a Stop, sent again, would end a warning that the node got after it.
func (r *Relay) writtenSince(stop *operation, id pws.NodeID) bool {
	return slices.ContainsFunc(r.running.ops, func(w *operation) bool {
		return w.ID > stop.ID && stop.aimsAt(w) && w.targeted(id)
	})
}

func (r *Relay) sendAgain(original *operation, a *association) {
	op := r.newOperation(original.Request)
	op.CatchUpOf, op.original, op.scopes = original.ID, original, original.scopes
	var to targets
	to[fanout.FamilyOf(a.node.ID.Kind)] = []NodeRef{a.node.Ref}
	r.start(op, to)
}
