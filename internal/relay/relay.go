// Package relay is the state machine of the warning function, and the one owner of order.
// Events go in and effects come out; the same events at the same times give the same effects.
// A Relay is not safe for concurrent use.
package relay

import (
	"cmp"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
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
	// Encode makes the PDUs that no CBC brought: owed Stops, and each node's share of a list of cells.
	Encode Encoder
	// Limits bounds the table of warnings. The zero value stands for onair.DefaultLimits.
	Limits onair.Limits

	pace pace // tests make it small
}

// Encoder returns a pws.Write or a pws.Stop as a family's nodes get it. It must be pure.
type Encoder func(fanout.Family, pws.Message) ([]byte, error)

const (
	// gatherTime is how long an answer waits for others to be reported with.
	gatherTime = 200 * time.Millisecond
	// lateTime is how long after AnswerTimeout an answer is still reported.
	lateTime = 60 * time.Second

	// The history and the open operations forget their oldest past one of these bounds. The open
	// ones get more room, as forgetting one loses answers.
	maxOperations   = 4096
	maxHistoryBytes = 8 << 20
	maxOpenBytes    = 32 << 20
	// maxEarlyStops is how many of a run's first Stops also apply to a state file that is read late.
	maxEarlyStops = 256
	// maxMergedBytes bounds what the open operations keep so as to report each cell once.
	maxMergedBytes = 24 << 20

	// overflowPause is the least time between two notes of what the bounds have cost.
	overflowPause = time.Second
)

// Relay routes warnings to nodes and their results to CBCs.
type Relay struct {
	opts Options

	table    *onair.Table
	index    *fanout.Index
	nodes    map[NodeRef]*association
	stations map[pws.NodeID]*station
	cbcs     []listener
	held     heldIndications
	late     lateNodes

	lastID      RequestID
	history     ledger // what status shows; forgetting it changes no PDU
	open        ledger // what waits for answers
	early       ledger // the first Stops of a run, until Recover; in no Snapshot
	mergedBytes int

	overflows  []Overflow // not yet noted
	overflowAt time.Time  // the earliest time for the next note

	deadline time.Time // of the open operations
	now      time.Time
	effects  []Effect
	carryOut func(Effect)
	waiters  []slot // scratch
}

// New returns a relay with no peers.
func New(opts Options) *Relay {
	opts.Limits = cmp.Or(opts.Limits, onair.DefaultLimits())
	opts.pace = cmp.Or(opts.pace, pace{promptRequests, roundPDUs, roundRequests})
	return &Relay{
		opts:     opts,
		table:    onair.New(opts.Limits),
		index:    fanout.NewIndex(),
		nodes:    map[NodeRef]*association{},
		stations: map[pws.NodeID]*station{},
		history:  ledger{maxLen: opts.History, maxBytes: maxHistoryBytes},
		early:    ledger{maxLen: maxEarlyStops, maxBytes: maxHistoryBytes},
		open:     ledger{maxLen: maxOperations, maxBytes: maxOpenBytes},
	}
}

// Step applies one event. It starts no goroutine, reads no clock and does no I/O.
// Time must not run backwards from one call to the next.
func (r *Relay) Step(now time.Time, ev Event) []Effect {
	return r.StepThrough(now, ev, func(Effect) {})
}

// StepThrough is Step, and gives each effect to carryOut as soon as it is decided: a warning's PDUs
// need not wait for its bookkeeping. carryOut must not call the relay.
func (r *Relay) StepThrough(now time.Time, ev Event, carryOut func(Effect)) []Effect {
	r.now, r.effects, r.carryOut = now, nil, carryOut
	r.table.Advance(now)
	if r.due(r.deadline) {
		r.expire()
	}
	r.flush()
	r.apply(ev)
	r.flush()
	r.noteOverflows()
	return r.effects
}

func (r *Relay) apply(ev Event) {
	switch ev := ev.(type) {
	case NodeUp:
		r.nodeUp(ev.Node)
	case NodeUpdate:
		r.nodeUpdate(ev.Node)
	case NodeDown:
		r.nodeDown(ev)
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
	case Configure:
		r.configure(ev.Options)
	case Recover:
		r.recoverWarnings(ev.Records)
	case Dismiss:
		if last, done := r.table.Dismiss(ev.Warning); done {
			r.emit(WarningChanged{Warning: last, Was: last.State, Dismissed: true})
		}
	case Succession:
		r.table.Succeed(ev.Old, ev.New)
	case Tick:
		// Work that can wait is done only here, and so never ahead of a request.
		r.stopOverdue()
		r.paceCatchUp()
		r.paceHeld()
	case Shutdown:
		for len(r.open.ops) > 0 {
			r.close(r.open.ops[0])
		}
		r.overflowAt = time.Time{}
	}
}

// flush notes what the table has made of the events so far.
func (r *Relay) flush() {
	for _, c := range r.table.Flush() {
		switch {
		case c.Forgotten:
			r.emit(Overflow{Table: Warnings, Count: 1, Warning: c.Warning.ID})
		case c.Was != c.Warning.State || c.Missed:
			r.emit(WarningChanged{Warning: c.Warning, Was: c.Was})
		}
		if c.Conflict {
			r.emit(TextConflict{Warning: c.Warning.ID, Request: r.lastID})
		}
	}
}

func (r *Relay) configure(opts Options) {
	if opts.Encode == nil {
		opts.Encode = r.opts.Encode
	}
	opts.Limits, opts.pace = r.opts.Limits, r.opts.pace
	if opts.CatchUp < r.opts.CatchUp {
		r.table.ShortenOffers(opts.CatchUp, HTTP)
	}
	r.opts, r.history.maxLen = opts, opts.History
	r.trimHistory()
	r.expire() // the open operations may have other deadlines now
}

func (r *Relay) trimHistory() {
	for r.history.overfull() {
		r.history.remove(r.history.ops[0])
	}
}

// overflow counts what a bound has cost. A flood of it is noted once a second.
func (r *Relay) overflow(table Table) {
	if i := slices.IndexFunc(r.overflows, func(o Overflow) bool { return o.Table == table }); i >= 0 {
		r.overflows[i].Count++
	} else {
		r.overflows = append(r.overflows, Overflow{Table: table, Count: 1})
	}
}

func (r *Relay) noteOverflows() {
	if len(r.overflows) == 0 || r.now.Before(r.overflowAt) {
		return
	}
	for _, o := range r.overflows {
		r.emit(o)
	}
	r.overflows, r.overflowAt = nil, r.now.Add(overflowPause)
}

// Deadline returns when the next Tick is due, or the zero time if none is.
func (r *Relay) Deadline() time.Time {
	at := earlier(r.deadline, r.table.Deadline())
	if len(r.late.queue) > 0 {
		at = earlier(at, r.late.next)
	}
	if r.held.backlog {
		at = earlier(at, r.held.next)
	}
	if len(r.overflows) > 0 {
		at = earlier(at, r.overflowAt)
	}
	if !at.IsZero() && at.Before(r.now) {
		return r.now
	}
	return at
}

// earlier returns the earlier of two times, of which a zero one never comes.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

func (r *Relay) emit(e Effect) {
	r.effects = append(r.effects, e)
	r.carryOut(e)
}

func (r *Relay) due(t time.Time) bool { return !t.IsZero() && !r.now.Before(t) }

// wakeAt brings the open operations' deadline forward to t.
func (r *Relay) wakeAt(t time.Time) { r.deadline = earlier(r.deadline, t) }
