package relay

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
)

// The methods in this file change nothing, and return copies that may go to other goroutines.
// They do no more than copy, as warnings wait while they run.

// Nodes returns the connected nodes, in no order.
func (r *Relay) Nodes() []*Node {
	nodes := make([]*Node, 0, len(r.nodes))
	for _, a := range r.nodes {
		nodes = append(nodes, a.node)
	}
	return nodes
}

// CBCs returns the connected CBCs, oldest first.
func (r *Relay) CBCs() []CBC { return slices.Clone(r.cbcs) }

// History returns the remembered requests, oldest first.
func (r *Relay) History() []Record {
	records := make([]Record, len(r.history.ops))
	for i, op := range r.history.ops {
		records[i] = op.Record
	}
	return records
}

// EndedBy returns the remembered writes that a Stop has ended, oldest first.
func (r *Relay) EndedBy(stop RequestID) (writes []RequestID) {
	for _, op := range r.history.ops {
		if op.StoppedBy == stop {
			writes = append(writes, op.ID)
		}
	}
	return writes
}

// Lookup returns a remembered request and its targets.
func (r *Relay) Lookup(id RequestID) (_ Record, _ []Target, found bool) {
	i := slices.IndexFunc(r.history.ops, func(op *operation) bool { return op.ID == id })
	if i < 0 {
		return Record{}, nil, false
	}
	op := r.history.ops[i]
	return op.Record, slices.Clone(op.targets), true
}

// Reach returns the nodes that a write with this address would go to now, and its response.
// It leaves catch-up out.
func (r *Relay) Reach(address fanout.Address) (nodes []*Node, response Response) {
	scopes, allowed := address.NodeSets()
	if !allowed {
		return nil, Response{Cause: CauseWrongRole}
	}
	for f, scope := range scopes {
		var refs []NodeRef
		refs, response.Unknown[f] = r.index.Targets(scope)
		for _, ref := range refs {
			nodes = append(nodes, r.nodes[ref].node)
		}
	}
	if len(nodes) == 0 {
		response = Response{Cause: noTargetCause(scopes[:])}
	}
	return nodes, response
}

// Unsettled reports whether some request still waits for answers that are not yet overdue.
func (r *Relay) Unsettled() bool {
	return slices.ContainsFunc(r.open.ops, func(op *operation) bool { return op.SettledAt.IsZero() })
}
