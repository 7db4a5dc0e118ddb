package relay

import (
	"net/netip"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Event is something that happened. The relay keeps the slices of an event, so the caller must
// not change them afterwards. An event of an association that has ended does nothing.
type Event interface{ event() }

// NodeRef names one association of a RAN node, from one Setup to its end. It is never reused.
type NodeRef = fanout.NodeRef

// CBCRef names one SBc-AP association or one N50 subscription. It is never reused; 0 names none.
type CBCRef uint64

// CBCName is what tells one CBC from another across associations: SBc-AP has no identity.
type CBCName string

// Interface is the protocol that a CBC speaks.
type Interface string

// The interfaces toward CBCs.
const (
	SBcAP Interface = "sbcap"
	N50   Interface = "n50"
)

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

	assoc *association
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
type NodeDown struct{ Node NodeRef }

// CBCUp is a CBC that has connected, or a CBCF that has subscribed.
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
	// PDUs holds the request as S1AP and as NGAP. One that Address cannot reach may be nil.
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

// Tick only lets time pass. One is due at Deadline.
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
func (Tick) event()        {}
func (Shutdown) event()    {}
