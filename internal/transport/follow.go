package transport

import "errors"

// Follower takes the messages of an association that needs no goroutine while it is idle. No two
// of its calls overlap, and a message's Data is valid only during the call.
type Follower interface {
	// Take reports whether it has dealt with a message. It runs on the [Poller]'s goroutine, which
	// all associations share, so it must not wait for any peer.
	Take(Message) bool
	// Handle deals with each message that Take has not, as the handler of [Conn.Receive] does.
	Handle(Message) error
	// End gets what Receive would return. It may call Follow again.
	End(error)
}

// following is the state of a followed Conn, guarded by its lock.
//
// An association rests only while nothing is going on: no part of a message, no backlog, no end
// and no hand-over. Each of those rouses it first, and so finds it as Receive would have it.
type following struct {
	follower Follower
	resting  bool // its descriptor is with the Poller, and it has no goroutine
	visited  bool // the Poller is reading it, and starts its goroutine if it is roused meanwhile
}

// maxVisit is how many messages of one association the Poller takes in a row.
const maxVisit = 64

var errResting = errors.New("the association rests")

// Follow is Receive, except that it returns as soon as the association is idle, and goes on in
// the background. Without [Options.Poller], or off Linux, it returns only after f.End.
func (c *Conn) Follow(f Follower) {
	if c.opts.Poller == nil {
		f.End(c.Receive(f.Handle))
		return
	}
	c.users.Add(1)
	c.reading <- struct{}{}
	c.follower = f
	c.follow(Message{}, nil)
}

// follow goes on from the outcome of a read, if there is one, until the association rests or ends.
func (c *Conn) follow(m Message, err error) {
	f := c.follower
	switch {
	case err != nil:
		err = c.readFailed(err)
	case m.Data != nil:
		err = f.Handle(m)
	}
	if err == nil {
		err = c.receive(c.readOrRest, f.Handle)
	}
	if errors.Is(err, errResting) {
		return
	}
	<-c.reading
	f.End(err)
	c.leave()
}

// readOrRest returns the next message or, if the association could be put to rest, errResting.
func (c *Conn) readOrRest() (m Message, err error) {
	c.mu.Lock()
	if !c.ended.Load() {
		if m, err = c.link.poll(); m.Data == nil && err == nil && c.rest() {
			err = errResting
		}
	}
	c.mu.Unlock()
	if m.Data == nil && err == nil {
		return c.link.read()
	}
	return m, err
}

func (c *Conn) rest() bool {
	if c.draining || c.Suspended() || len(c.link.reads().bytes()) > 0 || !c.link.detach() {
		return false
	}
	c.link.reads().idle()
	if c.resting = c.opts.Poller.add(c.link.number(), c); !c.resting {
		c.link.attach()
	}
	return c.resting
}

// rouse gives a resting association its goroutine back. The caller holds the lock.
func (c *Conn) rouse() {
	if !c.resting {
		return
	}
	c.resting = false
	c.opts.Poller.remove(c.link.number())
	c.link.attach()
	if !c.visited {
		go c.follow(Message{}, nil)
	}
}

// visit reads a resting association for the Poller, and rouses it for what Take cannot deal with.
func (c *Conn) visit() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.resting || c.visited {
		return
	}
	var (
		m      Message
		err    error
		buffer = c.link.reads()
	)
	c.visited = true
	for range maxVisit {
		if m, err = c.link.poll(); m.Data == nil {
			break
		}
		c.mu.Unlock() // Take may wait for the hub, which may be sending to c
		taken := c.follower.Take(m)
		c.mu.Lock()
		if !taken {
			break
		}
		if m = (Message{}); !c.resting || len(buffer.bytes()) == 0 {
			break
		}
	}
	if m.Data != nil || err != nil || len(buffer.bytes()) > 0 {
		c.rouse()
	}
	if c.visited = false; c.resting {
		buffer.idle()
	} else {
		go c.follow(m, err)
	}
}
