package transport

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// outgoing is a message on its way to the kernel.
type outgoing struct {
	Message
	// written counts the bytes of its frame that the kernel has. Once it is above 0, no other
	// message may be written until this one is whole.
	written int
	since   time.Time
	// framed says that Data is whole frames of the lab link, headers and all.
	framed bool
}

// writer is the sending state of a Conn, guarded by the Conn's lock.
type writer struct {
	dropped bool
	queue   []outgoing // from Send
	forward *outgoing  // from the one Forward that waits, if any

	queuedBytes      int
	progress         time.Time // when the backlog began or the kernel last took some of it
	draining         bool      // a drain goroutine runs
	closeWhenDrained bool

	forwarding sync.Mutex // held through each Forward, and taken before the Conn's lock
	forwarded  chan error // the outcome of forward
}

// Send writes m, or queues it behind earlier messages. It never blocks. It keeps m.Data without
// copying, so the caller must never change those bytes; many associations may share them.
//
// An empty message, one above MaxMessage and one on a stream that does not exist are refused, and
// the association lives on. Any other error means that it has ended or is ending.
func (c *Conn) Send(m Message) error {
	c.mu.Lock()
	p := outgoing{Message: m}
	done, err := c.tryWrite(&p)
	if !done && err == nil {
		p.since = time.Now()
		err = c.enqueue(p)
	}
	c.dropped = c.dropped || err != nil
	c.mu.Unlock()
	if done || err != nil {
		return err
	}
	c.opts.Budget.enforce()
	if c.ended.Load() && errors.Is(c.reason, ErrOverBudget) {
		return c.reason
	}
	return nil
}

// Forward writes m and waits until the kernel has it, so that a proxy pushes back instead of
// dropping. It uses m.Data only during the call. Messages given to Send before or during the wait
// go first. If the peer takes nothing for the stall limit, the association is aborted.
// Errors are as for Send, and [ErrRestarted] if the peer restarts during the wait.
func (c *Conn) Forward(m Message) error { return c.push(outgoing{Message: m}) }

func (c *Conn) push(p outgoing) error {
	c.forwarding.Lock()
	defer c.forwarding.Unlock()
	c.mu.Lock()
	done, err := c.tryWrite(&p)
	if done || err != nil {
		c.mu.Unlock()
		return err
	}
	p.since = time.Now()
	if c.Suspended() {
		c.setAside(p)
		c.mu.Unlock()
		return nil
	}
	if c.forwarded == nil {
		c.forwarded = make(chan error, 1)
	}
	c.beginBacklog(p.since)
	c.forward = new(p)
	c.mu.Unlock()
	return <-c.forwarded
}

// tryWrite checks p and, if nothing must go before it, writes what the kernel will take.
func (c *Conn) tryWrite(p *outgoing) (done bool, err error) {
	if c.sendErr != nil {
		return false, c.sendErr
	}
	if err := c.check(p.Message); err != nil || len(c.queue) > 0 || c.forwardBegun() {
		return false, err
	}
	return c.write(p)
}

func (c *Conn) forwardBegun() bool { return c.forward != nil && c.forward.written > 0 }

// check refuses a message that this association can never send.
func (c *Conn) check(m Message) error {
	switch {
	case len(m.Data) == 0:
		return errors.New("cannot send an empty message")
	case len(m.Data) > c.maxMessage:
		return c.tooLarge(len(m.Data))
	case m.Stream != 0 && int(m.Stream) >= c.Streams():
		return fmt.Errorf("cannot send on stream %d: the association has %d", m.Stream, c.Streams())
	default:
		return nil
	}
}

func (c *Conn) tooLarge(size int) error {
	remedy := ""
	if c.maxMessage < c.opts.MaxQueue {
		remedy = fmt.Sprintf("; raise net.core.wmem_max to %d or more", size)
	}
	return fmt.Errorf("%w: %d bytes, and this association can send %d%s", ErrTooLarge, size, c.maxMessage, remedy)
}

// write leaves the socket open when it fails: what the peer sent before it went is still to be
// received, and Receive will find the end after that.
func (c *Conn) write(p *outgoing) (done bool, err error) {
	if p.written, done, err = c.link.write(*p); err != nil {
		c.stopWriting(err)
	}
	return done, err
}

func (c *Conn) enqueue(p outgoing) error {
	cost := len(p.Data) + entryCost
	if len(c.queue) > 0 && c.queuedBytes+cost > c.opts.MaxQueue {
		c.abortLocked(fmt.Errorf("%w: the peer is more than %d bytes behind", ErrQueueFull, c.opts.MaxQueue))
		return c.sendErr
	}
	c.hold(p)
	return nil
}

func (c *Conn) hold(p outgoing) {
	c.beginBacklog(p.since)
	c.queue = append(c.queue, p)
	c.queuedBytes += len(p.Data) + entryCost
	c.opts.Budget.charge(c, p.Data)
}

func (c *Conn) dequeue() {
	data := c.queue[0].Data
	c.queuedBytes -= len(data) + entryCost
	c.opts.Budget.refund(c, data)
	c.queue[0] = outgoing{}
	if c.queue = c.queue[1:]; len(c.queue) == 0 {
		c.queue = nil
	}
}

// beginBacklog is called before a message is set aside to wait.
func (c *Conn) beginBacklog(now time.Time) {
	if c.next() == nil {
		c.progress = now
	}
	if !c.draining {
		c.draining = true
		c.rouse()
		go c.drain()
	}
}

// next returns the waiting message whose turn it is, or nil.
func (c *Conn) next() *outgoing {
	if len(c.queue) > 0 && !c.forwardBegun() {
		return &c.queue[0]
	}
	return c.forward
}

// drain runs while messages wait. Besides looking for a stall, each tick retries the write: a
// kernel that was short of memory does not signal when it has some again.
func (c *Conn) drain() {
	tick := min(c.opts.StallLimit/4, time.Second/2)
	for !c.link.awaitWrite(tick, c.flush) && !c.flush() {
		c.abortIfStalled()
	}
}

// flush writes until the kernel is full. It returns true, and the drain is over, if nothing is left.
func (c *Conn) flush() bool {
	for first := true; ; first = false {
		// The lock is taken for each message, so that a Send waits for one system call at most.
		c.mu.Lock()
		p := c.next()
		if p == nil {
			c.drained()
			c.mu.Unlock()
			return true
		}
		// A restart empties the kernel's buffer, and so wakes the drain along with the reader.
		// The backlog was meant for the old peer, and waits for the reader to drop it.
		full := first && c.link.restarting() || c.advance(p)
		c.mu.Unlock()
		if full {
			return false
		}
	}
}

// advance writes some of the waiting message p, and reports whether the kernel is full.
func (c *Conn) advance(p *outgoing) (full bool) {
	before := p.written
	done, err := c.write(p)
	if err != nil {
		return false
	}
	if done || p.written > before {
		c.progress = time.Now()
	}
	switch {
	case !done:
		return true
	case p == c.forward:
		c.answerForward(nil)
	default:
		c.dequeue()
	}
	return false
}

func (c *Conn) drained() {
	c.draining = false
	if c.closeWhenDrained && !c.ended.Load() {
		c.link.closeWrite()
	}
}

func (c *Conn) abortIfStalled() {
	c.mu.Lock()
	defer c.mu.Unlock()
	limit, idle := c.opts.StallLimit, time.Since(c.progress)
	forwardStalled := c.forward != nil && min(idle, time.Since(c.forward.since)) >= limit
	if forwardStalled || len(c.queue) > 0 && idle >= queueStallFactor*limit {
		c.abortLocked(fmt.Errorf("%w: it took nothing for %v", ErrStalled, idle.Round(time.Millisecond)))
	}
}

func (c *Conn) answerForward(err error) {
	c.forward = nil
	c.forwarded <- err
}

func (c *Conn) stopWriting(reason error) {
	c.sendErr = reason
	c.dropQueue(reason)
}

// Dropped reports whether any message given to Send has been refused or discarded.
func (c *Conn) Dropped() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.dropped
}

func (c *Conn) dropQueue(reason error) {
	c.dropped = c.dropped || len(c.queue) > 0
	for len(c.queue) > 0 {
		c.dequeue()
	}
	if c.forward != nil {
		c.answerForward(reason)
	}
}

// backlog returns the size of the queue and the age of its first message.
func (c *Conn) backlog(now time.Time) (size int, age time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.queue) == 0 {
		return 0, 0
	}
	return c.queuedBytes, now.Sub(c.queue[0].since)
}
