package relay

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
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
func (r *Relay) CBCs() []CBC {
	cbcs := make([]CBC, len(r.cbcs))
	for i, c := range r.cbcs {
		cbcs[i] = c.CBC
	}
	return cbcs
}

// History returns the remembered requests, oldest first.
func (r *Relay) History() []Record {
	records := make([]Record, len(r.history.ops))
	for i, op := range r.history.ops {
		records[i] = op.Record
	}
	return records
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

// Reach returns the nodes that a write with this address would go to now.
func (r *Relay) Reach(address fanout.Address) (nodes []*Node) {
	sets, _ := address.NodeSets() // they are empty where the role does not allow the address
	for _, set := range sets {
		refs, _ := r.index.Targets(set)
		for _, ref := range refs {
			nodes = append(nodes, r.nodes[ref].node)
		}
	}
	return nodes
}

// Warnings returns the live warnings, and the recent ended ones if asked, newest first.
func (r *Relay) Warnings(withEnded bool) []onair.Summary { return r.table.Warnings(withEnded) }

// Summary returns how a warning stands.
func (r *Relay) Summary(id onair.WarningID) (_ onair.Summary, found bool) { return r.table.Summary(id) }

// Warning returns all that is known of a warning.
func (r *Relay) Warning(id onair.WarningID) (_ onair.Detail, found bool) { return r.table.Detail(id) }

// WarningsAt returns the live warnings that went to a node, newest first.
func (r *Relay) WarningsAt(node pws.NodeID) []onair.NodeWarning { return r.table.WarningsAt(node) }

// WarningCounts returns the number of warnings in each state.
func (r *Relay) WarningCounts() map[onair.State]int { return r.table.Counts() }

// Revisions returns the revision of each live warning, for finding those that have changed.
func (r *Relay) Revisions() map[onair.WarningID]onair.Revision { return r.table.Revisions() }

// Record returns a warning in the plain values that Recover takes.
func (r *Relay) Record(id onair.WarningID) (_ onair.Record, found bool) { return r.table.Record(id) }

// Unsettled reports whether some request still waits for answers that are not yet overdue.
func (r *Relay) Unsettled() bool {
	return slices.ContainsFunc(r.open.ops, func(op *operation) bool { return op.SettledAt.IsZero() })
}

// Awaited returns the number of answers that are still due in time.
func (r *Relay) Awaited() (answers int) {
	for _, op := range r.open.ops {
		answers += op.Counts[Pending]
	}
	return answers
}
