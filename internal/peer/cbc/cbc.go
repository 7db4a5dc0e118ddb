// Package cbc serves a CBC's SBc-AP association: its PDUs become events, and effects become PDUs.
package cbc

import (
	"errors"
	"io"
	"net/netip"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// maxAssociations bounds the CBC associations at one time.
const maxAssociations = 256

// Peer is what the relay knows of a CBC beforehand.
type Peer struct {
	Name relay.CBCName
	Role fanout.Role
	// MaxPDU is the size that write and stop indications are split to.
	MaxPDU int
}

// Server serves SBc-AP associations. Its fields must not change once it serves.
type Server struct {
	Hub *hub.Hub
	Log *zap.Logger
	Tap transport.Tap
	// Admit returns the peer at an address, or false if the caller must be turned away.
	Admit func(netip.Addr) (Peer, bool)
	// Strict refuses IEs in the wrong order.
	Strict bool

	open atomic.Int64
}

// Serve handles an association until it ends.
func (s *Server) Serve(conn *transport.Conn) {
	l := transport.NewLink(conn, transport.PPIDSBcAP, s.Tap, s.Log)
	peer, allowed := s.Admit(conn.Remote().Addr())
	if !allowed {
		s.Hub.Counters.RefusedCBCs.Add(1)
		l.Log(zap.WarnLevel, "caller refused: add its address to cbc.peers if it is a CBC of yours")
		return
	}
	defer s.open.Add(-1)
	if s.open.Add(1) > maxAssociations {
		s.Hub.Counters.RefusedCBCs.Add(1)
		l.Log(zap.WarnLevel, "caller refused: too many CBC associations", zap.Int("limit", maxAssociations))
		return
	}
	peer.MaxPDU = min(peer.MaxPDU, conn.MaxMessage())
	for {
		a := &association{Server: s, link: l, peer: peer}
		if err := a.run(); !errors.Is(err, transport.ErrRestarted) {
			return
		}
	}
}

// association is one life of an association: an SCTP restart begins another.
type association struct {
	*Server
	link *transport.Link
	peer Peer
	ref  relay.CBCRef
}

func (a *association) run() error {
	name := zap.String("cbc", string(a.peer.Name))
	a.ref = a.Hub.AddCBC(relay.CBC{
		Name: a.peer.Name, Interface: relay.SBcAP, Address: a.link.Remote().String(), Role: a.peer.Role,
	}, a)
	a.link.Log(zap.InfoLevel, "CBC connected", name, zap.String("role", string(a.peer.Role)))
	err := a.link.Receive(func(m transport.Message) error {
		if a.link.Accept(m) {
			a.handle(m.Data)
		}
		return nil
	})
	a.Hub.RemoveCBC(a.ref, func() bool { return errors.Is(err, io.EOF) && !a.link.Dropped() })
	a.link.LogEnd("CBC disconnected", err, name)
	return err
}

func (a *association) handle(pdu []byte) {
	unmarshal := sbcap.Unmarshal
	if a.Strict {
		unmarshal = sbcap.UnmarshalStrict
	}
	m, err := unmarshal(pdu)
	var diagnostics *pws.Diagnostics
	if fault, ok := errors.AsType[*pws.DecodeError](err); ok {
		if !fault.Usable() {
			a.refuse(fault)
			return
		}
		if fault.Fault == pws.FaultOrder {
			a.Hub.Counters.WrongOrder.Add(1)
		}
		a.link.Complain("faulty PDU accepted", zap.Error(err))
		diagnostics = fault.Diagnostics
	}
	switch m := m.(type) {
	case sbcap.WriteReplaceWarningRequest:
		a.submit(writeRequest(m), diagnostics)
	case sbcap.StopWarningRequest:
		a.submit(stopRequest(m), diagnostics)
	case sbcap.ErrorIndication:
		cause := "none"
		if m.Cause != nil {
			cause = m.Cause.String()
		}
		a.link.Complain("CBC reports an error in what it was sent", zap.String("cause", cause))
	default:
		a.unexpected(pdu, err)
	}
}

// refuse answers a PDU that cannot be used. A request is recorded too, if it has a name.
func (a *association) refuse(fault *pws.DecodeError) {
	a.Hub.Counters.BadCBCPDUs.Add(1)
	var response sbcap.WriteReplaceWarningResponse
	switch reply := sbcap.Reply(fault).(type) {
	case sbcap.WriteReplaceWarningResponse:
		response = reply
	case sbcap.StopWarningResponse:
		response = sbcap.WriteReplaceWarningResponse(reply)
	default:
		a.link.Complain("bad PDU", zap.Error(fault))
		if reply != nil {
			a.send(reply)
		}
		return
	}
	a.submit(relay.Request{
		Procedure: fault.Header.Procedure, Warning: pws.Warning{Ref: response.Ref},
		Refusal: relay.Cause(response.Cause), Fault: fault.Error(),
	}, response.Diagnostics)
}

// unexpected answers a usable message that only the core may send (TS 29.168 4.5.4). A response
// draws nothing, unless its fault of decoding calls for a reply.
func (a *association) unexpected(pdu []byte, fault error) {
	a.Hub.Counters.BadCBCPDUs.Add(1)
	h, _ := sbcap.ParseHeader(pdu) // the whole PDU has been decoded
	a.link.Complain("CBC sent a message that only the core may send", zap.Stringer("procedure", h.Procedure), zap.Stringer("type", h.Type))
	if h.Type == pws.Initiating {
		a.send(sbcap.ErrorIndication{Cause: new(sbcap.CauseWrongState), Diagnostics: &pws.Diagnostics{Code: &h.Code, Trigger: &h.Type}})
	} else if reply := sbcap.Reply(fault); reply != nil {
		a.send(reply)
	}
}

func (a *association) send(m pws.Message) {
	pdu, err := sbcap.Marshal(m)
	if err != nil {
		a.link.Log(zap.ErrorLevel, "message not sent: SBc-AP cannot carry it", zap.Error(err))
		return
	}
	a.link.SendPDU(pdu)
}

// Report sends results, in as many indications as they need.
func (a *association) Report(r relay.Report) {
	for m := range indications(r, a.peer.MaxPDU) {
		a.send(m)
	}
}

// Indicate sends a restart or failure indication whole, whatever its size: a CBC would take a second
// part for a duplicate, and discard it.
func (a *association) Indicate(r relay.ForwardIndication) { a.send(r.Message) }
