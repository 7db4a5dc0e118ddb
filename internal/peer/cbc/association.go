package cbc

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// closeTime is how long a CBC that is no longer admitted has to take what was sent to it.
const closeTime = time.Second

// association is one CBC's association.
type association struct {
	server *Server
	link   *transport.Link
	peer   atomic.Pointer[Peer]
	barred atomic.Bool

	// ref is 0 while the hub does not know of the CBC. Only the serving goroutine changes it, and
	// under mu, so that a review never speaks for a CBC that has left.
	mu  sync.Mutex
	ref relay.CBCRef
}

func (a *association) describe() relay.CBC {
	peer := a.peer.Load()
	return relay.CBC{Ref: a.ref, Name: peer.Name, Interface: relay.SBcAP, Address: a.link.Remote().String(), Role: peer.Role}
}

func (a *association) name() zap.Field { return zap.String("cbc", string(a.peer.Load().Name)) }

// serve returns when the association ends. An SCTP restart of it counts as a new CBC.
func (a *association) serve() {
	for {
		a.join()
		err := a.link.Receive(func(m transport.Message) error {
			if a.link.Accept(m) && !a.barred.Load() {
				a.handle(m.Data)
			}
			return nil
		})
		if errors.Is(err, transport.ErrSuspended) {
			a.server.save(a)
			return
		}
		a.leave(err)
		if !errors.Is(err, transport.ErrRestarted) || a.barred.Load() {
			return
		}
	}
}

func (a *association) join() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.ref == 0 {
		a.ref = a.server.Hub.AddCBC(a.describe(), a)
		a.link.Log(zap.InfoLevel, "CBC connected", a.name(), zap.String("role", string(a.peer.Load().Role)))
	}
}

func (a *association) leave(reason error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.server.Hub.RemoveCBC(a.ref, func() bool { return errors.Is(reason, io.EOF) && !a.link.Dropped() })
	a.ref = 0
	a.link.LogEnd("CBC disconnected", reason, a.name())
}

// review applies what the configuration now says of the CBC. It does not wait for the peer.
func (a *association) review() {
	a.mu.Lock()
	defer a.mu.Unlock()
	peer, admitted := a.server.Peer(a.link.Remote().Addr())
	switch was := *a.peer.Load(); {
	case a.barred.Load():
	case !admitted:
		a.barred.Store(true)
		a.link.Log(zap.WarnLevel, "CBC is closed: cbc.peers no longer has its address", a.name())
		go func() {
			ctx, cancel := context.WithTimeout(context.Background(), closeTime)
			defer cancel()
			_ = a.link.Shutdown(ctx) // serve hears how it ended
		}()
	case peer != was:
		a.peer.Store(&peer)
		if a.ref != 0 && (peer.Name != was.Name || peer.Role != was.Role) {
			a.server.Hub.Apply(relay.CBCUp{CBC: a.describe()}, nil)
			a.link.Log(zap.InfoLevel, "CBC reconfigured", a.name(), zap.String("role", string(peer.Role)))
		}
	}
}

func (a *association) handle(pdu []byte) {
	unmarshal := sbcap.Unmarshal
	if a.peer.Load().Strict {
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
			a.server.Hub.Counters.WrongOrder.Add(1)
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
	a.server.Hub.Counters.BadCBCPDUs.Add(1)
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
	a.server.Hub.Counters.BadCBCPDUs.Add(1)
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

// Report sends the results that concern the CBC's role, in as many indications as they need.
func (a *association) Report(r relay.Report) {
	peer := a.peer.Load()
	for m := range indications(forRole(r, peer.Role), min(peer.MaxPDU, a.link.MaxMessage())) {
		a.send(m)
	}
}

// Indicate sends a restart or failure indication whole, whatever its size: a CBC would take a second
// part for a duplicate, and discard it.
func (a *association) Indicate(r relay.ForwardIndication) { a.send(r.Message) }
