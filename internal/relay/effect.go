package relay

import (
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Effect is something to do or to note. Effects are to be carried out in order. They are not
// changed afterwards, so they may go to other goroutines.
type Effect interface{ effect() }

// Response answers the Request of this step. It is the first effect that the request causes.
type Response struct {
	Cause Cause
	// Unknown has each family's listed TAIs that no target serves. It is empty in a refusal.
	Unknown [fanout.Families][]pws.TAI
}

// Send is one PDU for some nodes.
type Send struct {
	Nodes []NodeRef
	PDU   []byte
}

// Report is results for some CBCs.
type Report struct {
	CBCs      []CBCRef
	Request   RequestID
	Procedure pws.Procedure
	Ref       pws.Ref
	indication.Results
}

// ForwardIndication is a restart or failure indication for some CBCs, or for none if none is connected.
type ForwardIndication struct {
	CBCs []CBCRef
	// Message is a pws.Restart or a pws.Failure.
	Message pws.Message
	// Held says that the indication came earlier, and has waited for this CBC.
	Held bool
}

// Subject returns the node that sent the indication, and the cells that restarted or failed.
func (r ForwardIndication) Subject() (pws.NodeID, []pws.Cell) {
	fields := indication.PlainOf(r.Message).Fields
	return fields.Node, fields.Cells
}

// ForCore says that the Answer or Rejection of this step belongs to a CoreRequest.
type ForCore struct{}

// Started notes a request, accepted or not. It follows the request's Sends.
type Started struct{ Record Record }

// Settled notes that every target of a request has an outcome.
type Settled struct {
	Record Record
	// Unconfirmed has the targets whose outcome is neither Completed nor Cancelled.
	Unconfirmed []Target
}

// Amended notes answers that came after a request had settled.
type Amended struct {
	Settled
	// Answers is how many came since the last Settled or Amended.
	Answers int
}

// Suppressed notes a duplicate that was not passed on.
type Suppressed struct {
	Reason Reason
	// Count is the number of associations that a write was withheld from, or 1.
	Count int
	// Request and Ref name the write. Node names the sender of a restart or failure indication.
	Request RequestID
	Ref     pws.Ref
	Node    pws.NodeID
}

// Reason says why something was suppressed.
type Reason string

// The reasons for suppression.
const (
	WriteInFlight Reason = "write-in-flight" // the node has yet to answer an identical write
	WriteOnAir    Reason = "write-on-air"    // the node has just confirmed an identical write
	RestartCopy   Reason = "restart-copy"    // another association of the node carried it first
	FailureCopy   Reason = "failure-copy"
)

// Unmatched notes that the Answer or Rejection of this step fits no open request.
type Unmatched struct {
	Node      *Node
	Procedure pws.Procedure
	Ref       pws.Ref
}

// Clash notes that a node's id is in use on another association. Both get every request.
type Clash struct{ Node, Other *Node }

// WarningChanged notes that a warning has a new state, or that some node has missed its Stop.
type WarningChanged struct {
	Warning onair.Summary
	// Was is empty for a new warning.
	Was onair.State
	// Dismissed says that an operator has had it forgotten. Warning is how it last stood.
	Dismissed bool
}

// TextConflict notes new text under a pair that is on air. Most nodes confirm it and keep the old.
type TextConflict struct {
	Warning onair.WarningID
	Request RequestID
}

// Overflow notes that a table has reached its bound, and dropped its oldest entries.
type Overflow struct {
	Table Table
	Count int
	// Warning names the live warning that was forgotten, if it was one.
	Warning onair.WarningID
}

// Table names something that the core keeps within a bound.
type Table string

// The tables that lose something when they are full.
const (
	Warnings        Table = "warnings"         // a live warning can no longer be followed or caught up
	OpenRequests    Table = "open-requests"    // further answers to a request are not reported
	MergedCells     Table = "merged-cells"     // a cell that is answered twice may be reported twice
	HeldIndications Table = "held-indications" // some CBC will not hear of a restart or failure
)

func (WarningChanged) effect()    {}
func (TextConflict) effect()      {}
func (Overflow) effect()          {}
func (Response) effect()          {}
func (Send) effect()              {}
func (Report) effect()            {}
func (ForwardIndication) effect() {}
func (ForCore) effect()           {}
func (Started) effect()           {}
func (Settled) effect()           {}
func (Suppressed) effect()        {}
func (Unmatched) effect()         {}
func (Clash) effect()             {}
