package relay

import (
	"reflect"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// file puts a started operation on the lists that later events look at.
func (r *Relay) file(op *operation) {
	switch {
	case op.Response.Cause != CauseAccepted && op.isWrite(), op.Request.Test:
	case op.isWrite():
		r.running.add(op)
	default:
		for _, t := range op.targets {
			if t.Outcome == Unconfirmed {
				r.oweStop(op, t.Node)
			}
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
	ended, left := false, false
	for i := range w.targets {
		t := &w.targets[i]
		n, family := t.Node, fanout.FamilyOf(t.Node.ID.Kind)
		if t.Stopped || t.Outcome == TooLarge {
			continue
		}
		reached := stop.addresses(n)
		if reached && !n.current() {
			now := r.successors(n)
			if len(now) == 0 && mayBeOnAir && n.Identified() && !away[n.ID] {
				away[n.ID] = true
				stop.add(n, Unconfirmed)
			}
			reached = len(now) == 0
			for _, a := range now {
				if stop.addresses(a.node) || gotUnder(w, stop, n) {
					to[family] = append(to[family], a.node.Ref)
					reached = true
				}
			}
		}
		t.Stopped = reached && covers[family]
		ended, left = ended || t.Stopped, left || !t.Stopped
	}
	if ended {
		stop.stops = append(stop.stops, w)
	}
	if !left {
		w.StoppedBy = stop.ID
	}
}

// gotUnder reports whether the node got a write under a TAI that the Stop lists too.
func gotUnder(w, stop *operation, n *Node) bool {
	return slices.ContainsFunc(n.TAIs, func(tai pws.TAI) bool {
		return w.scope(n).Lists(tai) && stop.scope(n).Lists(tai)
	})
}
