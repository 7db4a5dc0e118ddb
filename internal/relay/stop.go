package relay

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// stopWarnings looks up where the warnings that a Stop aims at may be on air. It adds the nodes
// that have left the Stop's TAIs since, and owes the Stop to those that are away. It reports
// whether the Stop is to be accepted even if it has no target.
func (r *Relay) stopWarnings(stop *operation, to *targets) (kept bool) {
	wherever, offered, followed := stop.Request.Wherever, r.table.Offered(stop.aim()), false
	away := map[pws.NodeID]bool{}
	r.keepEarly(stop)
	r.enterStop(stop, stop.aim(), to, func(h onair.Holding) onair.Reach {
		follows := wherever || gotUnder(h, stop)
		st := r.stations[h.Latest.ID]
		if st == nil {
			if !follows && !stop.addresses(h.Latest) {
				return onair.Spared
			}
			if !away[h.Latest.ID] {
				away[h.Latest.ID] = true
				stop.add(absentNode(h.Latest), Unconfirmed)
			}
			return onair.Away
		}
		reach := onair.Spared
		for _, a := range st.assocs {
			// One that stood beside the target all along may be another node with a copied id.
			successor := wherever || a.site.Ref == h.Got.Ref || h.Gone || a.site.After >= h.Request
			addressed := !wherever && stop.addresses(a.site)
			if !successor || !addressed && !follows {
				continue
			}
			if !addressed {
				to.add(a)
				followed = true
			}
			if _, fits := r.pdu(stop, a); fits {
				reach = onair.Sent
			}
		}
		return reach
	})
	if followed {
		for f := range to {
			slices.Sort(to[f])
			to[f] = slices.Compact(to[f])
		}
	}
	return wherever || offered || r.opts.CatchUp > 0 && len(away) > 0
}

func (r *Relay) enterStop(op *operation, aim onair.Aim, to *targets, reach func(onair.Holding) onair.Reach) {
	op.Warning, op.Ends = r.table.Stop(op.asStop(), aim, &op.sets, reach)
	r.table.EndOffers(aim, onair.Stopped, op.Request.Address, op.sets, func() []pws.NodeID { return r.went(op, *to) })
	if len(op.Ends) == 0 {
		return
	}
	for _, w := range r.history.ops {
		if _, ended := slices.BinarySearch(op.Ends, cmp.Or(w.CatchUpOf, w.ID)); ended && w.isWrite() {
			w.StoppedBy = op.ID
		}
	}
}

func (op *operation) asStop() *onair.Stop {
	return &onair.Stop{Request: op.ID, Origin: op.origin(), Indicate: op.Request.Indicate}
}

// gotUnder reports whether a node got a write under a TAI that the Stop lists too. A write that
// names the node is under all of its TAIs: a Stop cannot name it.
func gotUnder(h onair.Holding, stop *operation) bool {
	return stop.addresses(h.Got) && slices.ContainsFunc(h.Got.TAIs, func(tai pws.TAI) bool {
		return (h.Set.NamesNodes() || h.Set.ByCell() || h.Set.Lists(tai)) && stop.sets.Of(h.Got.ID).Lists(tai)
	})
}

// absentNode describes a node as it was last seen.
func absentNode(s *onair.Site) *Node {
	n := &Node{Ref: s.Ref, ID: s.ID, Name: s.Name, Address: s.Address, TAIs: s.TAIs}
	if !n.Identified() {
		n.ID, n.Unread = pws.NodeID{Kind: s.ID.Kind}, true
	}
	return n
}

// noteStopped marks the writes that the node has yet to answer, and that a Stop covers.
func (st *station) noteStopped(stop *operation, site *onair.Site) {
	for _, a := range st.assocs {
		for s := range a.open.All() {
			if area := stop.area(site); stop.aimsAt(s.op) && (area.IsZero() || reflect.DeepEqual(area, s.op.area(site))) {
				s.target().stopped = true
			}
		}
	}
}

// stopOverdue stops the warnings of the relay's own CBC that have expired.
func (r *Relay) stopOverdue() {
	for _, w := range r.table.TakeOverdue() {
		req := &Request{
			Name: w.Origin.CBC, Interface: w.Origin.Interface, Alert: w.Origin.Alert,
			Procedure: pws.ProcedureStop, Warning: pws.Warning{Ref: w.Ref}, Wherever: true,
		}
		req.Encode(r.opts.Encode)
		r.perform(r.route(req))
	}
	r.table.Advance(r.now) // the counts that ran out with them
}

// keepEarly keeps a Stop for the warnings that a slow disk has yet to bring.
func (r *Relay) keepEarly(stop *operation) {
	const patience = 10 * time.Minute
	if r.early.maxLen == 0 || len(r.early.ops) > 0 && r.now.Sub(r.early.ops[0].At) > patience {
		r.early = ledger{}
		return
	}
	if r.early.add(&operation{Record: Record{ID: stop.ID, At: stop.At, Request: stop.Request}, sets: stop.sets}); r.early.overfull() {
		r.early.remove(r.early.ops[len(r.early.ops)-1])
	}
}

// recoverWarnings adds the warnings of an earlier run. Nodes may have connected while they were read.
func (r *Relay) recoverWarnings(records []onair.Record) {
	r.table.Recover(records, func() {
		for _, stop := range r.early.ops {
			r.table.Stop(stop.asStop(), stop.aim(), &stop.sets, func(h onair.Holding) onair.Reach {
				if h.Request == 0 && (stop.Request.Wherever || stop.addresses(h.Latest) || gotUnder(h, stop)) {
					return onair.Away
				}
				return onair.Spared
			})
		}
	})
	r.early = ledger{}
	r.flush()
	for _, ref := range slices.Sorted(maps.Keys(r.nodes)) {
		r.catchUp(r.nodes[ref], lateness{Stops: true})
	}
}
