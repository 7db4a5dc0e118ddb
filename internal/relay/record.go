package relay

import (
	"time"

	"github.com/pwsrelay/pwsrelay/internal/onair"
)

// Cause is the verdict on a request, numbered as in SBc-AP (TS 29.168 4.3.4.3.2).
type Cause uint8

// The causes that the relay itself finds. An adapter may give others in Request.Refusal.
const (
	CauseAccepted    Cause = 0
	CauseUnknownNode Cause = 2  // parameter value invalid: the named node is not connected
	CauseNotLive     Cause = 3  // valid message not identified: a Stop Wherever finds no live warning
	CauseUnknownTAIs Cause = 4  // tracking area not valid: no listed TAI is served
	CauseTooLarge    Cause = 7  // capacity exceeded: the PDU is above the limit of every target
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

	stopped   bool // a later Stop that covers this write has gone to the node
	overtaken bool // the node answered a Stop of this write before the write itself
}

// Record sums up a request and how it stands.
type Record struct {
	ID RequestID
	At time.Time
	// Request must not be changed.
	Request *Request
	// Resent says that the relay sent an earlier request again, to late nodes: a catch-up or an owed
	// Stop. CatchUpOf names that request, unless it was of an earlier run.
	Resent    bool
	CatchUpOf RequestID
	// Warning is the entry that the request writes or stops. A Stop-All names none.
	Warning onair.WarningID
	// Kept says that a write is kept for nodes that come later.
	Kept bool
	// Ends has the writes that a Stop covers wherever they went, as StoppedBy shows in each of them.
	Ends     []RequestID
	Response Response
	// Targets is the number of nodes; Counts has it by outcome. Both are 0 for a test.
	Targets int
	Counts  [Outcomes]int
	// Withheld is the number of targets that share the answer to an identical write.
	Withheld int
	// Cells is the number of cells in all answers.
	Cells int
	// These times are zero until the thing has happened.
	FirstAnswer, LastAnswer, SettledAt time.Time
	// StoppedBy names the Stop that has been sent or is owed wherever this write went. Whether it
	// has arrived, only the warning's state says.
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
	case CauseNotLive:
		return "no such warning is live"
	case CauseTooLarge:
		return "the PDU is too large for every node that it is for: shorten it, or raise max_pdu"
	case CauseWrongRole:
		return "the request has IEs that the role " + string(r.Request.Address.Role) + " does not allow"
	default:
		return ""
	}
}
