package relay

import (
	"net/netip"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Event is something that happened. The relay keeps the slices of an event, so the caller must
// not change them afterwards. An event of an association that has ended does nothing.
type Event interface{ event() }

// NodeRef names one association of a RAN node, from one Setup to its end. It is never reused.
type NodeRef = fanout.NodeRef

// These come from the table, which keeps them.
type (
	// CBCRef names one SBc-AP association or one N50 subscription.
	CBCRef = onair.CBCRef
	// CBCName tells one CBC from another across associations.
	CBCName = onair.CBCName
	// Interface is the way by which a request came.
	Interface = onair.Interface
	// RequestID numbers the requests of one run.
	RequestID = onair.RequestID
)

// The interfaces that requests come by.
const (
	SBcAP Interface = "sbcap"
	N50   Interface = "n50"
	// HTTP is the relay's own CBC. Its writes always catch up.
	HTTP Interface = "http"
	// Core is an inline node's own core.
	Core Interface = "core"
)

// OneShotOMCID marks the requests of a caller that leaves once it has asked, as send does. Its
// leaving is no sign that it has stopped a warning by another path, so catch-up goes on.
const OneShotOMCID = "pwsrelay-send"

// Node describes a RAN node's association at one time. The relay never changes a Node that it
// has handed out.
type Node struct {
	Ref     NodeRef
	ID      pws.NodeID
	Name    string
	Address netip.AddrPort
	TAIs    []pws.TAI
	// MaxPDU is the size of the largest PDU that may be sent; 0 is no limit.
	MaxPDU int
	// Inline says that the node's core is behind the relay.
	Inline bool
	// Unread says that the node's Setup could not be read: its kind is a guess, and its id and
	// TAIs may be missing.
	Unread bool
	// OtherPLMN says that the node broadcasts no PLMN that the relay advertises.
	OtherPLMN bool
	// Since is when the node became a target. The relay sets it.
	Since time.Time
}

// Identified reports whether ID has more than the node's kind.
func (n *Node) Identified() bool { return n.ID.Bits != 0 }

// CBC describes a connected CBC, or a CBCF's subscription.
type CBC struct {
	Ref       CBCRef
	Name      CBCName
	Interface Interface
	// Address is the peer's socket address, or the subscription's callback URI.
	Address string
	Role    fanout.Role
	// Since is when the CBC connected. The relay sets it.
	Since time.Time
}

// NodeUp makes a node a target. Its Setup Response must be ahead of whatever is sent to it next.
type NodeUp struct{ Node Node }

// NodeUpdate replaces the description of a node, after a Configuration Update or a Reset.
type NodeUpdate struct{ Node Node }

// NodeDown is the end of a node's association.
type NodeDown struct {
	Node NodeRef
	// Orderly says that the node has had all that was sent to it.
	Orderly bool
}

// CBCUp is a CBC that has connected, or a CBCF that has subscribed. For one that is connected
// already, it changes the name and the role.
type CBCUp struct{ CBC CBC }

// CBCDown is the end of a CBC's association or subscription.
type CBCDown struct {
	CBC CBCRef
	// Orderly says that the peer has had all that was sent to it.
	Orderly bool
}

// Request is a write or a Stop from a CBC.
type Request struct {
	// CBC is the sender. It is 0 for a CBCF that has no subscription.
	CBC       CBCRef
	Name      CBCName
	Interface Interface
	// Procedure is pws.ProcedureWrite or pws.ProcedureStop.
	Procedure pws.Procedure
	// Warning has only its Ref in a Stop.
	Warning pws.Warning
	StopAll bool
	Address fanout.Address
	// Wherever makes a Stop go to each node that may have the warning, whatever Address says.
	Wherever bool
	// Expires, unless it is zero, is when the relay itself stops a write's warning.
	Expires time.Time
	Alert   onair.AlertKey
	// PDUs holds the request as S1AP and as NGAP. One that Address cannot reach may be nil, and
	// both are where it lists Cells.
	PDUs [fanout.Families][]byte
	// Test asks for everything but the broadcast.
	Test bool
	// Indicate asks that the results be reported.
	Indicate bool
	OMCID    []byte
	// Refusal, unless it is CauseAccepted, says that the request is faulty, and Fault says how.
	// Such a request is answered and recorded, and no more.
	Refusal Cause
	Fault   string
}

// Message returns the request as a node gets it, with an area.
func (req *Request) Message(area pws.Area) pws.Message {
	if req.Procedure == pws.ProcedureWrite {
		return pws.Write{Warning: req.Warning, Area: area}
	}
	return pws.Stop{Ref: req.Warning.Ref, Area: area, All: req.StopAll}
}

// Encode makes the request's PDUs, if it has none. It does so before the request is routed, so
// that one which cannot be made refuses the request while nothing has been sent.
func (req *Request) Encode(encode Encoder) {
	if req.Refusal != CauseAccepted || req.PDUs[fanout.EPS] != nil || req.PDUs[fanout.FiveGS] != nil {
		return
	}
	for f, selector := range req.Address.Selectors {
		pdu, err := encode(fanout.Family(f), req.Message(selector.Area))
		if err != nil {
			req.Refusal, req.Fault = CauseUnknownNode, err.Error() // parameter value invalid
		}
		if len(req.Address.Cells) == 0 {
			req.PDUs[f] = pdu
		}
	}
}

// CoreRequest is a write or a Stop that an inline node's own core sends. It takes its place in
// the order of the association, so that its answer is told from the answers to our requests.
type CoreRequest struct {
	Node NodeRef
	// Message is a pws.Write or a pws.Stop.
	Message pws.Message
}

// Answer is a node's response to a write or a Stop.
type Answer struct {
	Node      NodeRef
	Procedure pws.Procedure
	Ref       pws.Ref
	Result    pws.Result
	// Unreadable says that nothing but Ref could be decoded. It counts as silence.
	Unreadable bool
}

// Rejection is a node's Error Indication that names the write or the Stop procedure.
type Rejection struct {
	Node      NodeRef
	Procedure pws.Procedure
}

// Indication is a node's restart or failure indication.
type Indication struct {
	Node NodeRef
	// Message is a pws.Restart or a pws.Failure.
	Message pws.Message
}

// Configure changes the settings. Limits, and an Encode that is nil, stay as they were.
type Configure struct{ Options Options }

// Recover adds the live warnings of an earlier run. They may cause Stops, and never a write.
type Recover struct{ Records []onair.Record }

// Dismiss forgets a warning that no node is known to have on air, and the Stops that it owes.
type Dismiss struct{ Warning onair.WarningID }

// Succession says that a CBC has written a warning as the update of another. It shows in their stories.
type Succession struct{ Old, New onair.WarningID }

// Tick lets time pass, and paced work go on. One is due at Deadline.
type Tick struct{}

// Shutdown reports all that is known and waits for no more answers.
type Shutdown struct{}

func (NodeUp) event()      {}
func (NodeUpdate) event()  {}
func (NodeDown) event()    {}
func (CBCUp) event()       {}
func (CBCDown) event()     {}
func (Request) event()     {}
func (CoreRequest) event() {}
func (Answer) event()      {}
func (Rejection) event()   {}
func (Indication) event()  {}
func (Configure) event()   {}
func (Recover) event()     {}
func (Dismiss) event()     {}
func (Succession) event()  {}
func (Tick) event()        {}
func (Shutdown) event()    {}
