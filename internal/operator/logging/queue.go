package logging

import (
	"io"
	"sync"
	"time"
)

const (
	// maxQueued has room for a line from each node of a large network.
	maxQueued    = 4 << 20
	flushTimeout = 500 * time.Millisecond
)

// queue is a writer that never blocks. When its output falls too far behind, it drops lines and
// says so afterwards.
type queue struct {
	mu      sync.Mutex
	pending []byte
	dropped int
	closed  bool

	wake chan struct{}
	done chan struct{}
}

func newQueue(out io.Writer, lost func(lines int)) *queue {
	q := &queue{wake: make(chan struct{}, 1), done: make(chan struct{})}
	go func() {
		defer close(q.done)
		for closed := false; !closed; {
			<-q.wake
			q.mu.Lock()
			lines, dropped := q.pending, q.dropped
			q.pending, q.dropped, closed = nil, 0, q.closed
			q.mu.Unlock()
			if len(lines) > 0 {
				_, _ = out.Write(lines) // a log has nowhere to report its own failure
			}
			if dropped > 0 {
				lost(dropped)
			}
		}
	}()
	return q
}

// Write queues one line.
func (q *queue) Write(line []byte) (int, error) {
	q.mu.Lock()
	if len(q.pending)+len(line) > maxQueued {
		q.dropped++
	} else {
		q.pending = append(q.pending, line...)
	}
	q.mu.Unlock()
	q.signal()
	return len(line), nil
}

func (q *queue) signal() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

func (q *queue) close() {
	q.mu.Lock()
	q.closed = true
	q.mu.Unlock()
	q.signal()
	select {
	case <-q.done:
	case <-time.After(flushTimeout):
	}
}
