package relay

import (
	"slices"
	"time"
	"unsafe"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// operation is a request on its way through the relay.
type operation struct {
	Record
	scopes   [fanout.Families]fanout.NodeSet
	targets  []Target
	original *operation // what CatchUpOf names
	routed   bool       // a CBC's request that is neither faulty nor a test
	forCore  bool       // a CoreRequest: it only holds a place in an association's order

	waiting  int // targets whose answer may still come
	merger   indication.Merger
	reportAt time.Time // when the unreported answers are due
	late     int       // unreported answers that came after it settled

	stopReported bool                // a write: the results of a Stop of it have begun to go out
	missedBy     map[pws.NodeID]bool // a Stop: the absent nodes that catch-up owes it
}

// slot is one target of an operation.
type slot struct {
	op *operation
	i  int
}

func (s slot) target() *Target { return &s.op.targets[s.i] }

func (op *operation) isWrite() bool { return op.Request.Procedure == pws.ProcedureWrite }

func (op *operation) key() indication.Key {
	return indication.Key{Procedure: op.Request.Procedure, Ref: op.Request.Warning.Ref}
}

// aimsAt reports whether the operation is a Stop for the warning that w wrote.
func (op *operation) aimsAt(w *operation) bool {
	return !op.isWrite() && w.isWrite() && (op.Request.StopAll || op.Request.Warning.Ref == w.Request.Warning.Ref)
}

// scope returns the operation's scope in a node's family.
func (op *operation) scope(n *Node) *fanout.NodeSet { return &op.scopes[fanout.FamilyOf(n.ID.Kind)] }

func (op *operation) addresses(n *Node) bool { return op.scope(n).Holds(n.ID, n.TAIs) }

// targeted reports whether a node with this id is among the operation's targets.
func (op *operation) targeted(id pws.NodeID) bool {
	return slices.ContainsFunc(op.targets, func(t Target) bool { return t.Node.ID == id })
}

// fits reports whether the operation's PDU is within a node's limit.
func (op *operation) fits(n *Node) bool {
	return n.MaxPDU == 0 || len(op.Request.PDUs[fanout.FamilyOf(n.ID.Kind)]) <= n.MaxPDU
}

func (op *operation) add(n *Node, outcome Outcome) slot {
	op.targets = append(op.targets, Target{Node: n, Outcome: outcome})
	op.Targets++
	op.Counts[outcome]++
	return slot{op, len(op.targets) - 1}
}

func (s slot) set(outcome Outcome) {
	t := s.target()
	s.op.Counts[t.Outcome]--
	s.op.Counts[outcome]++
	t.Outcome = outcome
}

// bytes estimates the memory that the operation holds. It changes until the targets are chosen,
// so an operation must join no ledger before that.
func (op *operation) bytes() int {
	const (
		perPDUByte = 4  // the PDU, and the area and content that it was made from
		perTAI     = 40 // the list, and the scope's set
	)
	n := int(unsafe.Sizeof(*op)) + len(op.targets)*int(unsafe.Sizeof(Target{}))
	for f, sel := range op.Request.Address.Selectors {
		n += perPDUByte*len(op.Request.PDUs[f]) + perTAI*(len(sel.TAIs)+len(sel.Nodes))
	}
	return n
}

// ledger is a list of operations, oldest first, with a bound on their number and their memory.
type ledger struct {
	ops              []*operation
	bytes            int
	maxLen, maxBytes int
}

// add appends an operation and returns those that no longer fit. The newest always fits.
func (l *ledger) add(op *operation) (forgotten []*operation) {
	l.ops = append(l.ops, op)
	l.bytes += op.bytes()
	for len(l.ops) > 1 && (len(l.ops) > l.maxLen || l.bytes > l.maxBytes) {
		forgotten = append(forgotten, l.ops[0])
		l.bytes -= l.ops[0].bytes()
		l.ops[0], l.ops = nil, l.ops[1:]
	}
	return forgotten
}

// prune removes the operations for which done is true.
func (l *ledger) prune(done func(*operation) bool) {
	l.ops = slices.DeleteFunc(l.ops, func(op *operation) bool {
		if !done(op) {
			return false
		}
		l.bytes -= op.bytes()
		return true
	})
}
