package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"time"
)

// ConnState is what one association holds outside the kernel.
type ConnState struct {
	ID            ConnID
	Kind          Kind
	Local, Remote netip.AddrPort
	Out, In       uint16 // streams; SCTP keeps In itself
	// Unread is what was read and not yet delivered: the beginning of a message, as a rule.
	Unread []byte
	Queue  []Queued
	// Dropped is [Conn.Dropped]. Closing says that an orderly close has begun on this side, and
	// Broken that a write has heard of the association's failure.
	Dropped, Closing, Broken bool
	// Greeting names the listener whose caller this is, if the lab link's hello has yet to come.
	Greeting string
	// SendBuffer is set on SCTP.
	SendBuffer SendBuffer
}

// Queued is a message that waits to be written.
type Queued struct {
	Stream Stream
	PPID   PPID
	// PDU is a place in [State.PDUs].
	PDU int
	// Written counts the bytes that the kernel has, and Framed says that the PDU is whole frames.
	// Both are the lab link's.
	Written int
	Framed  bool
}

// SendBuffer describes an SCTP socket's SO_SNDBUF, which bounds the size of a message.
type SendBuffer struct {
	Usual, Largest int
	// Forced says that this process may use SO_SNDBUFFORCE.
	Forced bool
}

func (id ConnID) socketName() SocketName {
	return SocketName("association/" + strconv.FormatUint(uint64(id), 10))
}

// ID returns the association's name in its [Registry], or 0 if it has none.
func (c *Conn) ID() ConnID { return c.id }

// Suspended reports whether the association's registry is. That comes to all of them at once.
func (c *Conn) Suspended() bool { return c.opts.Registry.isSuspended() }

// suspend wakes the reader and a Forward that waits.
func (c *Conn) suspend() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.rouse()
	c.link.interrupt()
	if c.forward != nil {
		c.setAside(*c.forward)
		c.answerForward(nil)
	}
}

// setAside queues a copy of what a Forward may not wait for. Its reader stops next, so no limit applies.
func (c *Conn) setAside(p outgoing) {
	p.Data = bytes.Clone(p.Data)
	c.hold(p)
	if last := len(c.queue) - 1; p.written > 0 {
		c.queue = slices.Insert(c.queue[:last], 0, p)
	}
}

func (c *Conn) export(ctx context.Context, e *export) {
	select {
	case c.reading <- struct{}{}:
	default:
		select {
		case c.reading <- struct{}{}:
		case <-ctx.Done():
			c.finish(errors.New("it could not be handed over in time"), true)
			return
		}
	}
	defer func() { <-c.reading }()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ended.Load() {
		return
	}
	state := ConnState{
		ID: c.id, Local: c.local, Remote: c.remote, Dropped: c.dropped, Closing: c.closeWhenDrained,
		Broken: c.sendErr != nil && !errors.Is(c.sendErr, ErrClosed),
	}
	c.link.save(&state)
	for _, p := range c.queue {
		state.Queue = append(state.Queue, Queued{p.Stream, p.PPID, e.pdu(p.Data), p.written, p.framed})
	}
	e.Conns = append(e.Conns, state)
	e.sockets[c.id.socketName()] = c.link.handle()
	c.end(ErrSuspended)
	close(c.closed)
}

// Adopt returns an inherited association, which goes on where it stopped. It returns false if
// there is none: it ended before the hand-over, or has been adopted already.
func (r *Registry) Adopt(id ConnID) (*Conn, bool) {
	r.mu.Lock()
	state, known := r.inheritedConns[id]
	delete(r.inheritedConns, id)
	socket, pdus := r.claim(id.socketName()), r.pdus
	r.mu.Unlock()
	if !known || socket == nil {
		return nil, false
	}
	link, ok := adoptLink(socket, state, r.opts, r.retune)
	if !ok || !state.fits(pdus) {
		_ = socket.Close()
		return nil, false
	}
	c := newConn(id, link, r.opts, state.Local, state.Remote)
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	for _, q := range state.Queue {
		c.hold(outgoing{Message{q.Stream, q.PPID, pdus[q.PDU]}, q.Written, now, q.Framed})
	}
	c.dropped = state.Dropped
	switch {
	case state.Broken:
		c.sendErr = fmt.Errorf("%w: a write failed", ErrPeerAborted)
	case state.Closing:
		c.beginClose()
	}
	return c, true
}

// fits reports whether the queue speaks only of bytes that there are.
func (s ConnState) fits(pdus [][]byte) bool {
	return !slices.ContainsFunc(s.Queue, func(q Queued) bool {
		return q.PDU < 0 || q.PDU >= len(pdus) || len(pdus[q.PDU]) == 0 || q.Written < 0 || q.Written > headerSize+len(pdus[q.PDU])
	})
}
