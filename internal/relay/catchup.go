package relay

import (
	"bytes"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// remember keeps a request for catch-up. A Stop counts even if it found no node to go to.
func (r *Relay) remember(op *operation) {
	if r.opts.CatchUp == 0 || op.isWrite() && op.Response.Cause != CauseAccepted {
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
// a replacing write that addresses the node ends a warning there, whatever cells it lists.
func (r *Relay) catchUp(a *association) {
	family := fanout.FamilyOf(a.node.ID.Kind)
	var due []*operation
	for _, op := range r.recent.ops {
		if !op.addresses(a.node) {
			continue
		}
		warning := op.Request.Warning
		due = slices.DeleteFunc(due, func(w *operation) bool {
			if op.isWrite() {
				return !warning.Concurrent && w.Request.Warning.Ref != warning.Ref
			}
			return op.aimsAt(w)
		})
		sameBytes := func(w *operation) bool { return bytes.Equal(w.Request.PDUs[family], op.Request.PDUs[family]) }
		if op.isWrite() && r.mayCatchUp(op) && !slices.ContainsFunc(due, sameBytes) {
			due = append(due, op)
		}
	}
	for _, w := range due {
		r.sendAgain(w, a)
	}
}

// oweStop notes that a node has missed a Stop.
func (r *Relay) oweStop(stop *operation, n *Node) {
	if r.opts.CatchUp == 0 || !n.Identified() {
		return
	}
	if len(stop.missedBy) == 0 {
		stop.missedBy = map[pws.NodeID]bool{}
		r.missed.add(stop)
	}
	stop.missedBy[n.ID] = true
}

// sendMissedStops sends a returning node the Stops that it missed, however old they are.
func (r *Relay) sendMissedStops(a *association) {
	for _, stop := range r.missed.ops {
		if stop.missedBy[a.node.ID] {
			delete(stop.missedBy, a.node.ID)
			r.sendAgain(stop, a)
		}
	}
	r.missed.prune(func(stop *operation) bool { return len(stop.missedBy) == 0 })
}

func (r *Relay) sendAgain(original *operation, a *association) {
	op := r.newOperation(original.Request)
	op.CatchUpOf, op.scopes = original.ID, original.scopes
	var to targets
	to[fanout.FamilyOf(a.node.ID.Kind)] = []NodeRef{a.node.Ref}
	r.start(op, to)
}
