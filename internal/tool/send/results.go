package send

import (
	"maps"
	"slices"
	"sync"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// subject is what an indication is about.
type subject struct {
	procedure pws.Procedure
	ref       pws.Ref
}

// coverage is the indications about one subject, merged.
type coverage struct {
	// broadcasts has each reported cell, with its greatest count: 0 for a write.
	broadcasts  map[pws.Cell]pws.BroadcastCount
	empty       map[pws.NodeID]bool
	indications int
}

func (c coverage) cells() []pws.Cell {
	return slices.SortedFunc(maps.Keys(c.broadcasts), fanout.CompareCells)
}

func (c coverage) emptyNodes() []pws.NodeID {
	return slices.SortedFunc(maps.Keys(c.empty), wire.CompareNodeIDs)
}

// results merges indications as they come. It queues nothing, and keeps only what is expected, so
// no flood of other indications can crowd ours out. It is safe for concurrent use.
type results struct {
	// news has a value once an expected indication has come.
	news chan struct{}

	mu       sync.Mutex
	expected map[subject]*coverage
}

func newResults() *results {
	return &results{news: make(chan struct{}, 1), expected: map[subject]*coverage{}}
}

func (r *results) expect(s subject) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.expected[s] = &coverage{broadcasts: map[pws.Cell]pws.BroadcastCount{}, empty: map[pws.NodeID]bool{}}
}

func (r *results) add(s subject, empty []pws.NodeID, lists ...pws.Result) {
	r.mu.Lock()
	defer r.mu.Unlock()
	c := r.expected[s]
	if c == nil {
		return
	}
	c.indications++
	for _, list := range lists {
		for item := range list.All() {
			c.broadcasts[item.Cell] = max(c.broadcasts[item.Cell], item.Broadcasts)
		}
	}
	for _, id := range empty {
		c.empty[id] = true
	}
	select {
	case r.news <- struct{}{}:
	default:
	}
}

// count returns how many indications have come about a subject, and how many cells they named.
func (r *results) count(s subject) (indications, cells int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.expected[s].indications, len(r.expected[s].broadcasts)
}

// soFar returns what has come about a subject.
func (r *results) soFar(s subject) coverage {
	r.mu.Lock()
	defer r.mu.Unlock()
	c := r.expected[s]
	return coverage{maps.Clone(c.broadcasts), maps.Clone(c.empty), c.indications}
}
