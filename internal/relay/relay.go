// Package relay is the state machine of the warning function, and the one owner of order.
// Events go in and effects come out; the same events at the same times give the same effects.
// A Relay is not safe for concurrent use.
package relay

import (
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Options are the settings of a Relay.
type Options struct {
	// AnswerTimeout is how long a node may take before it counts as silent.
	AnswerTimeout time.Duration
	// DuplicateWindow is how long a write or an indication can have duplicates; 0 suppresses none.
	DuplicateWindow time.Duration
	// Hold is how long restart and failure indications wait for an absent CBC.
	Hold time.Duration
	// CatchUp is the greatest age of a warning that is sent to a late node; 0 sends none.
	CatchUp time.Duration
	// History is the number of requests that are remembered.
	History int
}

const (
	// gatherTime is how long an answer waits for others to be reported with.
	gatherTime = 200 * time.Millisecond
	// lateTime is how long after AnswerTimeout an answer is still reported.
	lateTime = 60 * time.Second

	// Each list of operations forgets its oldest past one of these bounds. Open operations get
	// more room, as forgetting one loses answers.
	maxOperations = 4096
	maxListBytes  = 8 << 20
	maxOpenBytes  = 32 << 20
)

// Relay routes warnings to nodes and their results to CBCs.
type Relay struct {
	opts Options

	index    *fanout.Index
	nodes    map[NodeRef]*association
	stations map[pws.NodeID]*station
	cbcs     []CBC
	held     heldIndications

	lastID  RequestID
	history ledger // what status shows
	open    ledger // what waits for answers
	running ledger // writes that may be on air
	recent  ledger // catch-up: the writes and Stops within its age
	missed  ledger // catch-up: the Stops that some absent node has not had
	endings []ending

	deadline time.Time
	now      time.Time
	effects  []Effect
	waiters  []slot // scratch
}

// New returns a relay with no peers.
func New(opts Options) *Relay {
	list := ledger{maxLen: maxOperations, maxBytes: maxListBytes}
	return &Relay{
		opts:     opts,
		index:    fanout.NewIndex(),
		nodes:    map[NodeRef]*association{},
		stations: map[pws.NodeID]*station{},
		history:  ledger{maxLen: opts.History, maxBytes: maxListBytes},
		open:     ledger{maxLen: maxOperations, maxBytes: maxOpenBytes},
		running:  list,
		recent:   list,
		missed:   list,
	}
}

// Step applies one event. It starts no goroutine, reads no clock and does no I/O.
// Time must not run backwards from one call to the next.
func (r *Relay) Step(now time.Time, ev Event) []Effect {
	r.now, r.effects = now, nil
	if r.due(r.deadline) {
		r.expire()
	}
	switch ev := ev.(type) {
	case NodeUp:
		r.nodeUp(ev.Node)
	case NodeUpdate:
		r.nodeUpdate(ev.Node)
	case NodeDown:
		r.nodeDown(ev.Node)
	case CBCUp:
		r.cbcUp(ev.CBC)
	case CBCDown:
		r.cbcDown(ev)
	case Request:
		r.request(&ev)
	case CoreRequest:
		r.coreRequest(ev)
	case Answer:
		r.answer(ev)
	case Rejection:
		r.rejection(ev)
	case Indication:
		r.indication(ev)
	case Shutdown:
		for len(r.open.ops) > 0 {
			r.close(r.open.ops[0])
		}
	}
	return r.effects
}

// Deadline returns when the next Tick is due, or the zero time if none is.
func (r *Relay) Deadline() time.Time { return r.deadline }

func (r *Relay) emit(e Effect) { r.effects = append(r.effects, e) }

func (r *Relay) due(t time.Time) bool { return !t.IsZero() && !r.now.Before(t) }

// wakeAt brings the deadline forward to t.
func (r *Relay) wakeAt(t time.Time) {
	if !t.IsZero() && (r.deadline.IsZero() || t.Before(r.deadline)) {
		r.deadline = t
	}
}
