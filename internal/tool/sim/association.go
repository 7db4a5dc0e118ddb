package sim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// protocol is one of the three codecs.
type protocol struct {
	ppid        transport.PPID
	marshal     func(pws.Message) ([]byte, error)
	unmarshal   func([]byte) (pws.Message, error)
	parseHeader func([]byte) (pws.Header, error)
	procedureOf func(pws.ProcedureCode) pws.Procedure
	reply       func(error) pws.Message
}

func ranProtocol(kind pws.NodeKind) protocol {
	if kind == pws.ENB {
		return protocol{transport.PPIDS1AP, s1ap.Marshal, s1ap.Unmarshal, s1ap.ParseHeader, s1ap.ProcedureOf, s1ap.Reply}
	}
	return protocol{transport.PPIDNGAP, ngap.Marshal, ngap.Unmarshal, ngap.ParseHeader, ngap.ProcedureOf, ngap.Reply}
}

func cbcProtocol() protocol {
	return protocol{transport.PPIDSBcAP, sbcap.Marshal, sbcap.Unmarshal, sbcap.ParseHeader, sbcap.ProcedureOf, sbcap.Reply}
}

// PDU is something that a Node or a CBC received.
type PDU struct {
	From   *Association
	Stream transport.Stream
	PPID   transport.PPID
	Data   []byte
	// Header is zero where it could not be read.
	Header pws.Header
	// Message and Err are what the codec's Unmarshal returned. A UE's signalling has no Message.
	Message pws.Message
	Err     error
}

// Association is one association of a Node or a CBC. Once it has ended it stays so: Reconnect
// makes another.
type Association struct {
	peer *peer
	route
	conn *transport.Conn

	setUp   atomic.Bool // a Setup Response has arrived
	sentRaw atomic.Bool

	aborted   chan struct{} // closed first, to free the reader
	abortOnce sync.Once
	ended     chan struct{} // closed once nothing more is handled
	reason    error         // written before ended is closed

	// Only the reader uses these. lastDelayed is closed once the newest delayed answer has gone.
	delayed     sync.WaitGroup
	lastDelayed chan struct{}

	mu    sync.Mutex
	calls []*call // oldest first
}

// call is a request that awaits its response.
type call struct {
	procedure pws.Procedure
	ref       pws.Ref
	response  chan PDU
}

// Remote returns the address of the other end.
func (a *Association) Remote() netip.AddrPort { return a.conn.Remote() }

// Local returns the address of this end.
func (a *Association) Local() netip.AddrPort { return a.conn.Local() }

// Streams returns the number of outbound streams.
func (a *Association) Streams() int { return a.conn.Streams() }

// Send sends a message on stream 0. Any response goes to the inbox.
func (a *Association) Send(m pws.Message) error {
	data, err := a.peer.protocol.marshal(m)
	if err != nil {
		return err
	}
	return a.send(transport.Message{PPID: a.peer.protocol.ppid, Data: data})
}

// SendRaw sends any bytes on stream 0. Any response goes to the inbox.
func (a *Association) SendRaw(data []byte) error {
	return a.SendOn(0, a.peer.protocol.ppid, data)
}

// SendOn is SendRaw with a stream and a PPID of the caller's choice.
func (a *Association) SendOn(stream transport.Stream, ppid transport.PPID, data []byte) error {
	a.sentRaw.Store(true)
	return a.send(transport.Message{Stream: stream, PPID: ppid, Data: bytes.Clone(data)})
}

func (a *Association) send(m transport.Message) error {
	if err := a.conn.Send(m); err != nil {
		return fmt.Errorf("cannot send to %s: %w", a.Remote(), err)
	}
	return nil
}

// Request sends a message and returns the response, whether that accepts or refuses it. The
// response may be an Error Indication, except after raw bytes, which it might be about instead.
func (a *Association) Request(ctx context.Context, m pws.Message) (pws.Message, error) {
	c, err := a.begin(m)
	if err != nil {
		return nil, err
	}
	return a.await(ctx, c)
}

func (a *Association) begin(m pws.Message) (*call, error) {
	c := &call{procedure: m.Procedure(), ref: refOf(m), response: make(chan PDU, 1)}
	// The lock spans the send, so that calls are listed in their order on the wire.
	a.mu.Lock()
	defer a.mu.Unlock()
	if err := a.Send(m); err != nil {
		return nil, err
	}
	a.calls = append(a.calls, c)
	return c, nil
}

func (a *Association) await(ctx context.Context, c *call) (pws.Message, error) {
	var reason error
	select {
	case p := <-c.response:
		c.response <- p
	case <-a.ended:
		reason = fmt.Errorf("the association ended: %w", a.reason)
	case <-ctx.Done():
		reason = context.Cause(ctx)
	}
	a.mu.Lock()
	a.calls = slices.DeleteFunc(a.calls, func(other *call) bool { return other == c })
	a.mu.Unlock()
	// A response that came before the end counts, whichever of the two the select saw.
	if len(c.response) == 0 {
		return nil, fmt.Errorf("%s did not answer the %s request: %w", a.Remote(), c.procedure, reason)
	}
	p := <-c.response
	if !pws.Usable(p.Err) {
		return nil, fmt.Errorf("cannot read the %s response of %s: %w", c.procedure, a.Remote(), p.Err)
	}
	return p.Message, nil
}

// complete gives a PDU to the oldest call that it answers, and reports whether there was one.
func (a *Association) complete(p PDU) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	i := slices.IndexFunc(a.calls, func(c *call) bool { return a.answers(p, c) })
	if i >= 0 {
		a.calls[i].response <- p
		a.calls = slices.Delete(a.calls, i, i+1)
	}
	return i >= 0
}

func (a *Association) answers(p PDU, c *call) bool {
	var about *pws.Diagnostics
	switch m := p.Message.(type) {
	case pws.ErrorIndication:
		about = m.Diagnostics
	case sbcap.ErrorIndication:
		about = m.Diagnostics
	default:
		return p.Header.Type != pws.Initiating && p.Header.Procedure == c.procedure && (m == nil || refOf(m) == c.ref)
	}
	return !a.sentRaw.Load() && (about == nil || about.Code == nil || a.peer.protocol.procedureOf(*about.Code) == c.procedure)
}

// refOf returns the pair that ties a CBC's request to its response, and zero for other messages.
func refOf(m pws.Message) pws.Ref {
	switch m := m.(type) {
	case sbcap.WriteReplaceWarningRequest:
		return m.Ref
	case sbcap.WriteReplaceWarningResponse:
		return m.Ref
	case sbcap.StopWarningRequest:
		return m.Ref
	case sbcap.StopWarningResponse:
		return m.Ref
	}
	return pws.Ref{}
}

// read is the association's goroutine.
func (a *Association) read() {
	err := a.conn.Receive(func(m transport.Message) error {
		if !a.peer.mayRead(a.aborted) {
			return transport.ErrAborted
		}
		p := PDU{From: a, Stream: m.Stream, PPID: m.PPID, Data: m.Data}
		p.Header, _ = a.peer.protocol.parseHeader(m.Data) // unmarshal reports the same error
		p.Message, p.Err = a.peer.protocol.unmarshal(m.Data)
		if p.Header.Procedure == pws.ProcedureSetup && p.Header.Type == pws.Successful {
			a.setUp.Store(true)
		}
		if !a.complete(p) {
			a.peer.handle(p)
		}
		return nil
	})
	a.abort() // a restart of the other end has left the association open
	a.delayed.Wait()
	a.reason = err
	if a.peer.lost != nil {
		a.peer.lost(a, err)
	}
	close(a.ended)
	a.peer.update(func() {})
}

func (a *Association) abort() {
	a.abortOnce.Do(func() { close(a.aborted) })
	a.conn.Abort(nil)
}

// isAborted is true from a little before the end is announced.
func (a *Association) isAborted() bool {
	select {
	case <-a.aborted:
		return true
	default:
		return false
	}
}

// Abort ends the association at once, as a crash would, and waits until nothing more is handled.
func (a *Association) Abort() {
	a.abort()
	<-a.ended
}

// Forget is Abort for an association that Reconnect must not replace.
func (a *Association) Forget() {
	a.Abort()
	a.peer.forget(a)
}

// Done is closed once the association has ended.
func (a *Association) Done() <-chan struct{} { return a.ended }

// Err returns nil while the association lives, and then why it ended: io.EOF after an orderly close.
func (a *Association) Err() error {
	select {
	case <-a.ended:
		return a.reason
	default:
		return nil
	}
}

// requestAll sends a request on every association before it waits on any, as a pool's members
// are meant to get it at the same time. The errors that accept returns join the others.
func requestAll(ctx context.Context, via []*Association, m pws.Message, accept func(*Association, pws.Message) error) error {
	if len(via) == 0 {
		return ErrNotConnected
	}
	calls, errs := make([]*call, len(via)), make([]error, len(via))
	for i, a := range via {
		calls[i], errs[i] = a.begin(m)
	}
	for i, a := range via {
		if errs[i] != nil {
			continue
		}
		var response pws.Message
		if response, errs[i] = a.await(ctx, calls[i]); errs[i] == nil {
			errs[i] = accept(a, response)
		}
	}
	return errors.Join(errs...)
}
