package transport

import (
	"container/list"
	"fmt"
	"sync"
)

// maxPartial bounds the memory of the messages that have come in part, over all the associations
// of a [Budget]. Without it each could hold [Options.MaxReceive] for as long as its peer likes.
const maxPartial = 128 << 20

// partials knows the associations that wait for the rest of a message in more than a small buffer.
type partials struct {
	limit int

	mu      sync.Mutex // taken after a Conn's
	bytes   int
	waiting list.List // of *Conn, the longest wait first
}

// partial is one association's place among the partials, guarded by their lock.
type partial struct {
	place *list.Element
	size  int
}

// holding notes that c waits for the rest of a message with size bytes of memory, or with 0 that it
// no longer does. Past the limit, those that have waited longest are aborted.
func (c *Conn) holding(size int) {
	p := &c.opts.Budget.partials
	var victims []*Conn
	p.mu.Lock()
	if c.ended.Load() {
		size = 0
	}
	p.set(c, size)
	for p.bytes > p.limit && p.waiting.Len() > 1 {
		victim := p.waiting.Front().Value.(*Conn)
		p.set(victim, 0)
		victims = append(victims, victim)
	}
	p.mu.Unlock()
	for _, victim := range victims {
		victim.mu.Lock()
		victim.abortLocked(fmt.Errorf("%w (limit %d bytes), and this peer had left one unfinished longest", ErrUnfinished, p.limit))
		victim.mu.Unlock()
	}
}

func (p *partials) set(c *Conn, size int) {
	p.bytes += size - c.partial.size
	switch c.partial.size = size; {
	case size > 0 && c.partial.place == nil:
		c.partial.place = p.waiting.PushBack(c)
	case size == 0 && c.partial.place != nil:
		p.waiting.Remove(c.partial.place)
		c.partial.place = nil
	}
}
