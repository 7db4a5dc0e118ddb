package transport

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// entryCost is charged for each place in a queue, so that a flood of tiny or shared messages
// is bounded too. It covers the place, its queue's spare room, and its entry in the budget.
const entryCost = 192

// Budget bounds the memory that many associations' queues hold together. A slice that waits in
// several queues counts once. Their half-received messages have a bound of their own. It is safe for concurrent use.
type Budget struct {
	limit  int64
	queued atomic.Int64

	// evicting lets one goroutine choose victims at a time, so that no more go than must.
	evicting sync.Mutex

	mu      sync.Mutex // taken after a Conn's
	slices  map[sliceID]int
	holders map[*Conn]int

	partials partials
}

type sliceID struct {
	first *byte
	size  int
}

func idOf(data []byte) sliceID { return sliceID{&data[0], len(data)} }

// NewBudget returns a budget of limit bytes, or of [DefaultBudget] if limit is 0.
func NewBudget(limit int64) *Budget {
	return &Budget{
		limit:    cmp.Or(limit, DefaultBudget),
		partials: partials{limit: maxPartial},
		slices:   make(map[sliceID]int),
		holders:  make(map[*Conn]int),
	}
}

// Queued returns the bytes now held, with a charge for each place in a queue.
func (b *Budget) Queued() int64 { return b.queued.Load() }

func (b *Budget) charge(c *Conn, data []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	id, cost := idOf(data), entryCost
	if b.slices[id] == 0 {
		cost += len(data)
	}
	b.slices[id]++
	b.holders[c]++
	b.queued.Add(int64(cost))
}

func (b *Budget) refund(c *Conn, data []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	id, cost := idOf(data), entryCost
	if b.slices[id]--; b.slices[id] == 0 {
		delete(b.slices, id)
		cost += len(data)
	}
	if b.holders[c]--; b.holders[c] == 0 {
		delete(b.holders, c)
	}
	b.queued.Add(-int64(cost))
}

// enforce aborts associations, worst backlog first, until the rest fit. The caller holds no lock.
//
// A backlog weighs its size times its age. Size alone would pick a healthy peer that has just been
// given one large message, and age alone a slow peer that holds next to nothing.
func (b *Budget) enforce() {
	if b.Queued() <= b.limit {
		return
	}
	b.evicting.Lock()
	defer b.evicting.Unlock()

	b.mu.Lock()
	conns := slices.Collect(maps.Keys(b.holders))
	b.mu.Unlock()

	now := time.Now()
	weights := make(map[*Conn]float64, len(conns))
	for _, c := range conns {
		size, age := c.backlog(now)
		weights[c] = float64(size) * age.Seconds()
	}
	slices.SortFunc(conns, func(x, y *Conn) int { return cmp.Compare(weights[y], weights[x]) })
	for _, c := range conns {
		if b.Queued() <= b.limit {
			return
		}
		c.evict(b.limit)
	}
}

// evict aborts c for the budget's sake, unless it has caught up in the meantime.
func (c *Conn) evict(limit int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.queue) > 0 {
		c.abortLocked(fmt.Errorf("%w (limit %d bytes), and this peer was furthest behind, by %d bytes",
			ErrOverBudget, limit, c.queuedBytes))
	}
}
