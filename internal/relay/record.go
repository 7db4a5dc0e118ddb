package relay

import "time"

// RequestID numbers the requests of one run, in rising order from 1.
type RequestID uint64

// Cause is the verdict on a request, numbered as in SBc-AP (TS 29.168 4.3.4.3.2).
type Cause uint8

// The causes that the relay itself finds. An adapter may give others in Request.Refusal.
const (
	CauseAccepted    Cause = 0
	CauseUnknownNode Cause = 2  // parameter value invalid: the named node is not connected
	CauseUnknownTAIs Cause = 4  // tracking area not valid: no listed TAI is served
	CauseNoNodes     Cause = 10 // warning broadcast not operational
	CauseWrongRole   Cause = 14 // semantic error: IEs that the CBC's role does not allow
)

// Outcome is what became of a request at one node.
type Outcome uint8

// The outcomes, and their number.
const (
	Pending     Outcome = iota // no answer yet
	Completed                  // the node listed the cells that broadcast the warning
	Cancelled                  // the node listed the cells that stopped it
	Empty                      // the node answered with no area list
	Unanswered                 // no answer in time
	Rejected                   // the node sent an Error Indication
	Lost                       // the association ended first
	TooLarge                   // not sent: the PDU is above the node's limit
	Unconfirmed                // not sent: the node had the warning, and was away during its Stop
	Outcomes
)

// String returns the outcome's name in logs, status and metrics.
func (o Outcome) String() string {
	return [...]string{
		"pending", "completed", "cancelled", "empty", "unanswered", "rejected", "lost", "too-large", "unconfirmed",
	}[o]
}

// Confirmed reports whether the node listed cells.
func (o Outcome) Confirmed() bool { return o == Completed || o == Cancelled }

// Target is one node's part in a request.
type Target struct {
	// Node is the node as it was when the request came.
	Node *Node
	// Cells is the number of cells in its answer.
	Cells   int32
	Outcome Outcome
	// Withheld says that the node got no PDU, and shares the answer to an identical write.
	Withheld bool
	// Stopped says that a later Stop covers this write at this node.
	Stopped bool

	overtaken bool // the node answered a Stop of this write before the write itself
}

// Record sums up a request and how it stands.
type Record struct {
	ID RequestID
	At time.Time
	// Request must not be changed.
	Request *Request
	// CatchUpOf names the earlier request that the relay sent again, to one late node.
	CatchUpOf RequestID
	Response  Response
	// Targets is the number of nodes; Counts has it by outcome. Both are 0 for a test.
	Targets int
	Counts  [Outcomes]int
	// Withheld is the number of targets that share the answer to an identical write.
	Withheld int
	// Cells is the number of cells in all answers.
	Cells int
	// These times are zero until the thing has happened.
	FirstAnswer, LastAnswer, SettledAt time.Time
	// StoppedBy names the Stop after which this write runs on none of its targets.
	StoppedBy RequestID
}

// Refusal says in words why the request was refused, or is empty if it was accepted.
func (r Record) Refusal() string {
	if r.Request.Fault != "" {
		return r.Request.Fault
	}
	switch r.Response.Cause {
	case CauseUnknownNode:
		return "the named node is not connected, or is not of the selected RAT"
	case CauseUnknownTAIs:
		return "no connected node of the selected RAT serves a listed TAI"
	case CauseNoNodes:
		return "no node of the selected RAT is connected"
	case CauseWrongRole:
		return "the request has IEs that the role " + string(r.Request.Address.Role) + " does not allow"
	default:
		return ""
	}
}
