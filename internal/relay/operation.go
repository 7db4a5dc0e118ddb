package relay

import (
	"slices"
	"time"
	"unsafe"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// operation is a request on its way through the relay.
type operation struct {
	Record
	sets    fanout.NodeSets
	targets []Target
	forCore bool // a CoreRequest: it is in no history, and its answer is the core's

	waiting  int // targets whose answer may still come
	merger   indication.Merger
	reportAt time.Time // when the unreported answers are due
	late     int       // unreported answers that came after it settled

	stopReported bool // a write: the results of a Stop of it have begun to go out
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

func (op *operation) aim() onair.Aim {
	return onair.Aim{Ref: op.Request.Warning.Ref, All: op.Request.StopAll}
}

func (op *operation) origin() onair.Origin {
	return onair.Origin{CBC: op.Request.Name, Interface: op.Request.Interface, Alert: op.Request.Alert}
}

func (op *operation) addresses(s *onair.Site) bool { return op.sets.Of(s.ID).Holds(s.ID, s.TAIs) }

func (op *operation) area(s *onair.Site) pws.Area { return op.sets.Of(s.ID).Area(s.ID) }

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
	const perPDUByte = 2 // the PDU, and the content that it was made from
	req := op.Request
	return int(unsafe.Sizeof(*op)+unsafe.Sizeof(*req)) + cap(op.targets)*int(unsafe.Sizeof(Target{})) + 8*len(op.Ends) +
		perPDUByte*(len(req.PDUs[fanout.EPS])+len(req.PDUs[fanout.FiveGS])) + req.Address.Bytes()
}

// ledger is a list of operations, oldest first, with a bound on their number and their memory.
type ledger struct {
	ops              []*operation
	bytes            int
	maxLen, maxBytes int
}

func (l *ledger) add(op *operation) {
	l.ops = append(l.ops, op)
	l.bytes += op.bytes()
}

func (l *ledger) remove(op *operation) {
	switch i := slices.Index(l.ops, op); {
	case i < 0:
		return
	case i == 0:
		l.ops[0], l.ops = nil, l.ops[1:]
	default:
		l.ops = slices.Delete(l.ops, i, i+1)
	}
	l.bytes -= op.bytes()
}

// overfull reports whether the list is past a bound. The newest always fits.
func (l *ledger) overfull() bool {
	return len(l.ops) > 1 && (len(l.ops) > l.maxLen || l.bytes > l.maxBytes)
}
