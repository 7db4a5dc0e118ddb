package n50

import (
	"context"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// A queue forgets its oldest past one of these bounds. They have room for every node of a large
// network to restart at once.
const (
	maxQueued      = 1 << 16
	maxQueuedBytes = 64 << 20
	// What an item, and each cell, TAI or node in it, is taken to hold in memory.
	itemBytes, elementBytes = 256, 24
)

// item is one of: results, a restart or failure indication, or a wait.
type item struct {
	report *relay.Report
	notice pws.Message
	// after is closed once a response has gone out which the next items must not overtake.
	after <-chan struct{}

	elements int
	queued   time.Time
}

func (it item) size() int { return itemBytes + it.elements*elementBytes }

// queue is the ordered backlog of one subscriber. It has one reader.
type queue struct {
	wake chan struct{}

	mu      sync.Mutex
	items   []item
	bytes   int
	dropped int
	closed  bool
}

func newQueue() *queue { return &queue{wake: make(chan struct{}, 1)} }

// push never blocks.
func (q *queue) push(it item) {
	it.queued = time.Now()
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.items) > 0 && (len(q.items) >= maxQueued || q.bytes+it.size() > maxQueuedBytes) {
		if q.shift().after == nil {
			q.dropped++
		}
	}
	q.items, q.bytes = append(q.items, it), q.bytes+it.size()
	q.signal()
}

func (q *queue) shift() item {
	it := q.items[0]
	q.items[0], q.items, q.bytes = item{}, q.items[1:], q.bytes-it.size()
	return it
}

func (q *queue) signal() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

// close makes pop fail once the queue is empty.
func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.signal()
}

// pop waits for the oldest item. It also returns how many were dropped ahead of it.
func (q *queue) pop(ctx context.Context) (_ item, dropped int, ok bool) {
	for ctx.Err() == nil {
		q.mu.Lock()
		if len(q.items) > 0 {
			defer q.mu.Unlock()
			dropped, q.dropped = q.dropped, 0
			return q.shift(), dropped, true
		}
		closed := q.closed
		q.mu.Unlock()
		if closed {
			break
		}
		select {
		case <-q.wake:
		case <-ctx.Done():
		}
	}
	return item{}, 0, false
}

// unsent returns the number of notifications that pop has not accounted for.
func (q *queue) unsent() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	n := q.dropped
	for _, it := range q.items {
		if it.after == nil {
			n++
		}
	}
	return n
}
