// Package queue puts a bounded backlog between a producer that must never wait, such as the hub,
// and a consumer that may stall, such as a disk or a subscriber.
package queue

import (
	"context"
	"math"
	"sync"
	"time"
)

// Victim says which items a full queue drops.
type Victim uint8

const (
	// Newest refuses the item that does not fit, so the losses follow what is queued.
	Newest Victim = iota
	// Oldest makes room for each new item, so the losses precede what is queued.
	Oldest
)

// All asks Take for every item.
const All = math.MaxInt

// Limits bound the items that wait together with those that the consumer has in hand. An item that
// is too heavy even alone is admitted while no other waits, or it could never pass.
type Limits struct {
	// Items is the most items, or 0 if only their weight counts.
	Items int
	// Weight is the most that they may weigh together, usually in bytes.
	Weight int
	Drop   Victim
}

// Queue is a first-in, first-out queue that drops items rather than block, and counts them. Any
// goroutine may push; only one at a time may call Wait and Take.
type Queue[T any] struct {
	limits Limits
	wake   chan struct{}

	mu      sync.Mutex
	items   []T
	weights []int
	// counted is what the limits apply to, and inHand the part of it that Take has handed out.
	counted, inHand load
	// lost is the number of items dropped since the last Take, and totalLost since the start.
	lost      int
	totalLost uint64
	closed    bool
	nudged    bool
	// busySince is when Wait last returned, and zero while the consumer waits.
	busySince time.Time
	flushes   []chan struct{}
}

type load struct{ items, weight int }

// New returns an empty queue.
func New[T any](limits Limits) *Queue[T] {
	return &Queue[T]{limits: limits, wake: make(chan struct{}, 1), busySince: time.Now()}
}

// Push adds an item, and reports false if it was dropped instead. It never blocks.
func (q *Queue[T]) Push(item T, weight int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	defer q.signal()
	for q.closed || len(q.items) > 0 && !q.fits(weight) {
		q.lost++
		q.totalLost++
		if q.closed || q.limits.Drop == Newest {
			return false
		}
		q.counted = load{q.counted.items - 1, q.counted.weight - q.weights[0]}
		clear(q.items[:1])
		q.items, q.weights = q.items[1:], q.weights[1:]
	}
	q.items, q.weights = append(q.items, item), append(q.weights, weight)
	q.counted = load{q.counted.items + 1, q.counted.weight + weight}
	return true
}

func (q *Queue[T]) fits(weight int) bool {
	return (q.limits.Items == 0 || q.counted.items < q.limits.Items) && q.counted.weight+weight <= q.limits.Weight
}

func (q *Queue[T]) signal() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

// Wait blocks until Take has items or losses to give, or until a Nudge. It reports false if ctx has
// ended, or the queue is closed and has nothing more. Like Take, it says that the items taken
// before are done with.
func (q *Queue[T]) Wait(ctx context.Context) bool {
	for ctx.Err() == nil {
		q.mu.Lock()
		q.release()
		ready, closed := len(q.items)+q.lost > 0 || q.nudged, q.closed
		if q.nudged = false; ready {
			q.busySince = time.Now()
		} else {
			for _, flushed := range q.flushes {
				close(flushed)
			}
			q.busySince, q.flushes = time.Time{}, nil
		}
		q.mu.Unlock()
		if ready || closed {
			return ready
		}
		select {
		case <-q.wake:
		case <-ctx.Done():
		}
	}
	return false
}

// Nudge makes Wait return, though there may be nothing to take.
func (q *Queue[T]) Nudge() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.nudged = true
	q.signal()
}

// Flush waits until the consumer has dealt with every item, and reports false if ctx ends first.
func (q *Queue[T]) Flush(ctx context.Context) bool {
	flushed := make(chan struct{})
	q.mu.Lock()
	if q.busySince.IsZero() && len(q.items)+q.lost == 0 && !q.nudged {
		q.mu.Unlock()
		return true
	}
	q.flushes = append(q.flushes, flushed)
	q.mu.Unlock()
	select {
	case <-flushed:
		return true
	case <-ctx.Done():
		return false
	}
}

// Busy returns how long the consumer has been away from Wait, which shows one that hangs.
func (q *Queue[T]) Busy() time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.busySince.IsZero() {
		return 0
	}
	return time.Since(q.busySince)
}

// Take returns up to limit of the oldest items, and the number dropped since the last Take. It
// never blocks. The items count against the limits until the next Wait or Take.
func (q *Queue[T]) Take(limit int) (items []T, lost int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.release()
	n := min(limit, len(q.items))
	q.inHand.items = n
	for _, weight := range q.weights[:n] {
		q.inHand.weight += weight
	}
	if n == len(q.items) {
		items, q.items, q.weights = q.items, nil, nil
	} else {
		// A copy, or the rest of the queue would keep these items alive.
		items = append(items, q.items[:n]...)
		clear(q.items[:n])
		q.items, q.weights = q.items[n:], q.weights[n:]
	}
	lost, q.lost = q.lost, 0
	return items, lost
}

func (q *Queue[T]) release() {
	q.counted, q.inHand = load{q.counted.items - q.inHand.items, q.counted.weight - q.inHand.weight}, load{}
}

// Len returns the number of items that have not been taken.
func (q *Queue[T]) Len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.items)
}

// Waiting returns a copy of the items that have not been taken, oldest first.
func (q *Queue[T]) Waiting() []T {
	q.mu.Lock()
	defer q.mu.Unlock()
	return append([]T(nil), q.items...)
}

// Lost returns the number of items ever dropped.
func (q *Queue[T]) Lost() uint64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.totalLost
}

// Close drops every item that is pushed from now on. Those that wait can still be taken.
func (q *Queue[T]) Close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.signal()
}
