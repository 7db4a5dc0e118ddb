package api

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// keptIndications has room for every node of a large network to restart at once.
	keptIndications = 1 << 14
	// shownIndications is how many of them one answer has.
	shownIndications = 100
)

// Memory is what the API has seen of a run, and the core does not keep. An upgrade hands it over
// in gob, so its fields keep their names.
type Memory struct {
	Started time.Time
	// Revision is that of the status at the hand-over.
	Revision uint64
	// Indications is oldest first.
	Indications []Indication
	// Overflows counts what each of the core's tables had no room for.
	Overflows map[relay.Table]uint64
	// Counts is filled only for a hand-over.
	Counts []Count
}

// Count is the value of one of the metrics that count effects.
type Count struct {
	Name   string
	Labels map[string]string
	Value  float64
}

// Indication is a node's restart or failure indication, with the first of its cells.
type Indication struct {
	At          time.Time
	Procedure   pws.Procedure
	Node        pws.NodeID
	FirstCells  []pws.Cell
	Cells, CBCs int
}

func (i Indication) shape(name string) wire.Indication {
	cells := wire.ListOf(i.FirstCells, wire.Brief)
	cells.Count = i.Cells
	return wire.Indication{At: i.At.UTC(), Kind: i.Procedure.String(), Node: i.Node.String(), Name: name, Cells: cells, CBCs: i.CBCs}
}

// seen is shared with the hub's goroutine, so its lock is held only to copy.
type seen struct {
	mu sync.Mutex
	Memory
	changes changes
	// unsettled has the own CBC's requests that wait for answers. Each channel is closed at the end.
	unsettled map[relay.RequestID]chan struct{}
}

// changes counts the effects that bear on each list.
type changes struct{ warnings, requests, indications uint64 }

func newSeen(inherited Memory, now time.Time) *seen {
	s := &seen{Memory: inherited, unsettled: map[relay.RequestID]chan struct{}{}}
	s.Started, s.Overflows = cmp.Or(s.Started, now), map[relay.Table]uint64{}
	maps.Copy(s.Overflows, inherited.Overflows)
	return s
}

func (s *seen) observe(at time.Time, e relay.Effect) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch e := e.(type) {
	case relay.Started:
		s.changes.requests++
		if r := e.Record; r.Request.Interface == relay.HTTP && !r.Resent && r.Counts[relay.Pending] > 0 {
			s.unsettled[r.ID] = make(chan struct{})
		}
	case relay.Settled:
		s.changes.requests++
		if settled, open := s.unsettled[e.Record.ID]; open {
			close(settled)
			delete(s.unsettled, e.Record.ID)
		}
	case relay.Amended:
		s.changes.requests++
	case relay.WarningChanged:
		s.changes.warnings++
	case relay.Overflow:
		s.Overflows[e.Table] += uint64(e.Count)
	case relay.ForwardIndication:
		if e.Held {
			return
		}
		node, cells := e.Subject()
		first := slices.Clone(cells[:min(len(cells), int(wire.Brief))])
		s.Indications = append(newest(s.Indications, keptIndications-1), Indication{at, e.Message.Procedure(), node, first, len(cells), len(e.CBCs)})
		s.changes.indications++
	}
}

// read returns what has been seen. Indications are only ever appended, so they need no copy.
func (s *seen) read() (Memory, changes) {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.Memory
	m.Overflows, m.Indications = maps.Clone(m.Overflows), slices.Clip(m.Indications)
	return m, s.changes
}

// Memory returns what another process needs to carry on with this run.
func (a *API) Memory() Memory {
	m, _ := a.seen.read()
	m.Revision += a.opts.Hub.Version() + 1
	m.Counts = a.metrics.counts()
	return m
}

func newest[E any](s []E, n int) []E {
	return s[max(0, len(s)-n):]
}
