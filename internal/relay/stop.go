package relay

import (
	"reflect"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// file puts a started operation on the lists that later events look at.
func (r *Relay) file(op *operation) {
	if op.Request.Test || op.isWrite() && op.Response.Cause != CauseAccepted {
		return
	}
	if op.routed || op.forCore {
		r.remember(op)
	}
	if op.isWrite() {
		r.running.add(op)
		r.noteEnding(op.Request.Warning)
		return
	}
	for _, t := range op.targets {
		if t.Outcome == Unconfirmed {
			r.oweStop(op, t.Node)
		}
	}
}

// followWrites looks up where the writes that a Stop aims at went. It adds the nodes that have
// left the Stop's TAIs since, and records those that are away.
func (r *Relay) followWrites(stop *operation, to *targets) {
	away := map[pws.NodeID]bool{}
	for _, w := range r.running.ops {
		if stop.aimsAt(w) {
			r.followWrite(stop, w, to, away)
		}
	}
	r.running.prune(func(w *operation) bool { return w.StoppedBy != 0 })
	for f := range to {
		slices.Sort(to[f])
		to[f] = slices.Compact(to[f])
	}
}

func (r *Relay) followWrite(stop, w *operation, to *targets, away map[pws.NodeID]bool) {
	var covers [fanout.Families]bool
	for f, sel := range stop.Request.Address.Selectors {
		covers[f] = sel.Area.IsZero() || reflect.DeepEqual(sel.Area, w.Request.Address.Selectors[f].Area)
	}
	// An ETWS primary notification has no length that the core knows.
	mayBeOnAir := w.Request.Warning.Type != nil || r.now.Sub(w.At) < airTime(w.Request.Warning)
	left := false
	for i := range w.targets {
		t := &w.targets[i]
		if t.Stopped || t.Outcome == TooLarge {
			continue
		}
		n, family := t.Node, fanout.FamilyOf(t.Node.ID.Kind)
		reached := false
		switch last, now := n.assoc.latest, r.successors(n); {
		case n.current() && len(now) == 1:
			reached = stop.addresses(n)
		case len(now) == 0:
			reached = stop.addresses(last) || gotUnder(w, stop, n)
			if reached && mayBeOnAir && last.Identified() && !away[last.ID] {
				away[last.ID] = true
				stop.add(last, Unconfirmed)
			}
			// Unless catch-up owes it this Stop, the node needs another.
			reached = reached && (r.opts.CatchUp > 0 || !away[last.ID])
		default:
			for _, a := range now {
				// One that stood beside the target all along may be another node with a copied id.
				successor := a == n.assoc || n.assoc.node == nil || a.after >= w.ID
				if successor && (stop.addresses(a.node) || gotUnder(w, stop, n)) {
					to[family] = append(to[family], a.node.Ref)
					reached = true
				}
			}
		}
		t.Stopped = reached && covers[family] && stop.fits(n)
		left = left || !t.Stopped
	}
	if !left {
		w.StoppedBy = stop.ID
	}
}

// gotUnder reports whether the node got a write under a TAI that the Stop lists too. A write
// that names the node is under all of its TAIs: a Stop cannot name it.
func gotUnder(w, stop *operation, n *Node) bool {
	return stop.addresses(n) && slices.ContainsFunc(n.TAIs, func(tai pws.TAI) bool {
		return (w.scope(n).NamesNodes() || w.scope(n).Lists(tai)) && stop.scope(n).Lists(tai)
	})
}
