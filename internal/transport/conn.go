package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// medium is an established socket that knows message boundaries.
type medium interface {
	socket
	// write offers the kernel the rest of p, and returns the new p.written. It never blocks.
	write(p outgoing) (written int, done bool, err error)
	// read blocks for the next message, whose Data is valid until the next read.
	read() (Message, error)
	// poll is read with one system call at most, and no wait. It returns no Data if it has none.
	poll() (Message, error)
	// restarting reports whether the peer has restarted and the reader has yet to move on from that.
	restarting() bool
	// streams returns the number of outbound streams. Any goroutine may call it.
	streams() int
	// maxMessage returns the size of the largest message that write takes.
	maxMessage() int
	// reads returns the reader's buffer.
	reads() *readBuffer
	// save adds the link's own state. Nobody reads meanwhile.
	save(*ConnState)
}

// socket is what a link passes through from the operating system.
//
// A Conn calls closeWrite, write, poll and restarting only under its lock and before close, which
// lets them use a bare descriptor. Nothing else but attach may follow detach.
type socket interface {
	// awaitWrite calls step now and whenever there may be room to write, until step returns true.
	// It returns false if the socket closes or the time runs out first.
	awaitWrite(timeout time.Duration, step func() bool) bool
	// closeWrite begins an orderly close.
	closeWrite()
	// close frees the socket. With abort it also discards what the kernel has not yet sent.
	close(abort bool)
	// interrupt makes a read that waits fail with [os.ErrDeadlineExceeded].
	interrupt()
	// handle returns the descriptor.
	handle() pollable
	// detach takes the descriptor away from Go's poller, if it can, and attach gives it back.
	detach() bool
	attach()
	// number returns the number of a detached descriptor.
	number() int
}

// pollable is a non-blocking socket under Go's poller: an [os.File] or a [net.TCPConn].
type pollable interface {
	Socket
	io.Reader
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

// Conn is one association. Its methods are safe for concurrent use.
//
// It holds a descriptor until Abort or Shutdown is called or Receive reports its end.
type Conn struct {
	mu         sync.Mutex
	link       medium
	maxMessage int
	sendErr    error // why no more messages are taken
	writer
	following

	// users counts the goroutine that an Acceptor has started and each Follow that has not ended.
	users    atomic.Int32
	acceptor *Acceptor

	id            ConnID
	opts          *Options
	local, remote netip.AddrPort

	partial partial
	reading chan struct{} // holds a token while someone reads
	ended   atomic.Bool
	reason  error         // written once, before ended is set
	closed  chan struct{} // closed once the descriptor is
}

// newConn gives the association a new id if it comes with none.
func newConn(id ConnID, l medium, opts *Options, local, remote netip.AddrPort) *Conn {
	c := &Conn{
		id:         id,
		link:       l,
		maxMessage: min(l.maxMessage(), opts.MaxQueue),
		opts:       opts,
		local:      unmap(local),
		remote:     unmap(remote),
		reading:    make(chan struct{}, 1),
		closed:     make(chan struct{}),
	}
	l.reads().holding = c.holding
	opts.Registry.add(c)
	return c
}

// Local returns this side's address.
func (c *Conn) Local() netip.AddrPort { return c.local }

// Remote returns the peer's primary address: the one dialled first, or the one from which a caller
// really connected. It is never one that the peer merely advertised.
func (c *Conn) Remote() netip.AddrPort { return c.remote }

// Streams returns the number of outbound streams that the two sides agreed on, at least 1.
func (c *Conn) Streams() int { return c.link.streams() }

// MaxMessage returns the size of the largest message that can be sent. [Options.MaxQueue] bounds
// it. So does the send buffer on SCTP, which can grow to twice net.core.wmem_max, or without limit
// in a process that has CAP_NET_ADMIN.
func (c *Conn) MaxMessage() int { return c.maxMessage }

// Receive calls handle with each message in turn. The message's Data is valid only during the call.
//
// When the association ends, Receive frees it and returns [io.EOF] for an orderly close, or else
// the reason. It leaves the association open, and may be called again, in two cases: it returns any
// error of handle, and it returns [ErrRestarted] if the peer restarted. After a restart the queue
// has been dropped and Streams is up to date: treat c as a new association. The kernel tells of
// a restart in line with the messages, so what is sent before Receive gets that far reaches the
// new peer. [ErrSuspended] leaves it open too, for its heir.
func (c *Conn) Receive(handle func(Message) error) error {
	c.reading <- struct{}{}
	defer func() { <-c.reading }()
	return c.receive(c.link.read, handle)
}

func (c *Conn) receive(read func() (Message, error), handle func(Message) error) error {
	for !c.ended.Load() {
		if c.Suspended() {
			return ErrSuspended
		}
		m, err := read()
		if err != nil {
			return c.readFailed(err)
		}
		if err := handle(m); err != nil {
			return err
		}
	}
	<-c.closed
	return c.reason
}

func (c *Conn) readFailed(err error) error {
	switch {
	case errors.Is(err, errResting):
		return err
	case c.Suspended() && errors.Is(err, os.ErrDeadlineExceeded):
		return ErrSuspended
	}
	c.mu.Lock()
	if errors.Is(err, ErrRestarted) {
		c.dropQueue(err)
		c.mu.Unlock()
		return err
	}
	// The kernel reports a socket's failure once, and a write may have been the one to hear it.
	if errors.Is(c.sendErr, ErrUnreachable) || errors.Is(c.sendErr, ErrPeerAborted) {
		err = c.sendErr
	}
	c.mu.Unlock()
	c.finish(err, !errors.Is(err, io.EOF))
	return c.reason
}

// Shutdown refuses further messages, sends those queued, closes in order and waits for the peer to
// do the same. If ctx ends first it aborts. It returns nil if the close was orderly.
//
// A running Receive goes on delivering until the end. Without one, what arrives is discarded.
// Receive's handler must not wait for Shutdown, which would be waiting for it.
func (c *Conn) Shutdown(ctx context.Context) error {
	c.mu.Lock()
	c.beginClose()
	c.mu.Unlock()

	stop := context.AfterFunc(ctx, func() {
		c.Abort(fmt.Errorf("the orderly close was cut short: %w", context.Cause(ctx)))
	})
	defer stop()
	select {
	case c.reading <- struct{}{}:
		err := c.receive(c.link.read, func(Message) error { return nil })
		<-c.reading
		c.Abort(err) // only a restart has left it open
	case <-c.closed:
	case <-c.opts.Registry.done():
	}
	if !c.ended.Load() {
		return ErrSuspended
	}
	if errors.Is(c.reason, io.EOF) {
		return nil
	}
	return c.reason
}

func (c *Conn) beginClose() {
	if c.sendErr == nil {
		c.sendErr, c.closeWhenDrained = ErrClosed, true
		if !c.draining {
			c.drained()
		}
	}
}

// Abort ends the association at once and discards what is unsent. Receive then returns reason, or
// [ErrAborted] if that is nil. On an association that has already ended, or is suspended, it does
// nothing: the heir closes what nobody claims.
func (c *Conn) Abort(reason error) {
	if c.Suspended() {
		return
	}
	if reason == nil {
		reason = ErrAborted
	}
	c.finish(reason, true)
}

// finish ends the association and waits until its descriptor is closed.
func (c *Conn) finish(reason error, abort bool) {
	c.mu.Lock()
	first := c.end(reason)
	c.mu.Unlock()
	if first {
		c.release(abort)
	}
	<-c.closed
}

// abortLocked is Abort for a sender, which holds the lock and must not wait: closing a descriptor
// waits for the goroutines that poll it.
func (c *Conn) abortLocked(reason error) {
	if c.end(reason) {
		go c.release(true)
	}
}

// end stops all writing. It reports whether this is the first call, whose caller must release.
func (c *Conn) end(reason error) bool {
	if c.ended.Load() {
		return false
	}
	c.reason = reason
	c.ended.Store(true)
	c.rouse()
	if errors.Is(reason, io.EOF) {
		reason = ErrClosed
	}
	c.stopWriting(reason)
	return true
}

func (c *Conn) release(abort bool) {
	c.link.close(abort)
	c.opts.Registry.remove(c)
	c.holding(0)
	close(c.closed)
}
