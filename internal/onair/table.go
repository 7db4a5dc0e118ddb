// Package onair is the table of warnings: what each node broadcasts, may broadcast, or has ceased
// to, which Stops it is owed, and which warnings a late node should get.
//
// The table is pure, and not safe for concurrent use. Its caller frames each event with Advance
// and Flush, and tells it in between what was sent and what came of that.
package onair

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Limits bounds a table. Reaching one refuses nothing: the oldest entry is forgotten.
type Limits struct {
	// Live is the number of live warnings, and Bytes the memory of the whole table.
	Live, Bytes int
	// Ended is the number of ended warnings that are kept for show, and EndedRows the number of
	// node states in them. The newest is always kept.
	Ended, EndedRows int
}

// presumedRoom multiplies the limits on ended warnings, for those whose end may be taken back.
const presumedRoom = 10

// DefaultLimits has room for 10,000 live warnings on 100 nodes, and for 100 on 50,000.
func DefaultLimits() Limits {
	return Limits{Live: 16384, Bytes: 768 << 20, Ended: 100, EndedRows: 100_000}
}

// Table holds one entry for each identifier and serial number.
type Table struct {
	limits   Limits
	warnings map[pws.Ref]*warning
	ended    []*warning // oldest first
	nodes    map[pws.NodeID]*node
	offers   map[place][]*offer // each list is in request order
	bytes    int
	revision Revision

	epoch time.Time // of the first event, with its monotonic reading
	begun bool
	now   Instant
	wake  Instant // no entry has anything due before it

	overdue []WarningID // for TakeOverdue
	touched []*warning
	scratch []claim
	cells   []pws.Cell // scratch
}

// warning is one entry.
type warning struct {
	id      WarningID
	ref     pws.Ref
	origin  Origin
	state   State
	born    Revision // orders the entries
	changed Revision

	began, changedAt, endedAt Instant
	expires                   Instant // when the relay itself stops it
	wake                      Instant
	runsOut                   span // when a finite write of the pair may run out

	versions  []*version // the first and the newest
	writes    []*write   // the same
	offers    []*offer
	unstopped []asking // the requests that no Stop has covered yet
	story     []Event

	nodes []*node
	tally tally

	endReason                        Reason
	conflict, newConflict, isTouched bool
	toldMissed, areasDropped         bool
	bytes                            int // of its own lists, as last counted
}

// tally sums up the rows of an entry. A row is what one node has of one warning.
type tally struct {
	reasons                           [Reasons]int
	cells, stopping, missed, presumed int
}

func (y *tally) counts() (c Counts) {
	for reason, n := range y.reasons {
		switch Reason(reason).State() {
		case OnAir:
			c.OnAir += n
		case Maybe:
			c.Maybe += n
		default:
			c.Off += n
		}
	}
	return c
}

// Instant is a time in nanoseconds since 1970. Within a run it follows the monotonic clock.
type Instant int64

const never = Instant(math.MaxInt64)

func (i Instant) add(d time.Duration) Instant {
	if Instant(d) >= never-i {
		return never
	}
	return i + Instant(d)
}

// time returns the zero time for an instant that is not set, or never comes.
func (i Instant) time() time.Time {
	if i == 0 || i == never {
		return time.Time{}
	}
	return time.Unix(0, int64(i))
}

// New returns an empty table.
func New(limits Limits) *Table {
	return &Table{
		limits: limits, wake: never,
		warnings: map[pws.Ref]*warning{}, nodes: map[pws.NodeID]*node{}, offers: map[place][]*offer{},
	}
}

func (t *Table) instant(at time.Time) Instant {
	return Instant(t.epoch.UnixNano()).add(at.Sub(t.epoch))
}

// Change is what became of an entry in one event.
type Change struct {
	Warning Summary
	// Was is the state before, or empty for a new entry.
	Was State
	// Conflict says that new text came under a pair that some node had on air.
	Conflict bool
	// Missed says that a node has just proved to have missed a Stop, where none had.
	Missed bool
	// Forgotten says that the entry was live, and has been dropped to keep a bound.
	Forgotten bool
}

// Flush ends an event. It returns the entries that changed their state, or are worth a word.
func (t *Table) Flush() (changes []Change) {
	if len(t.touched) == 0 {
		return nil
	}
	for _, w := range t.touched {
		was := w.state
		t.settle(w)
		if missed := w.tally.missed > 0; w.state != was || w.newConflict || missed != w.toldMissed {
			changes = append(changes, Change{Warning: w.summary(), Was: was, Conflict: w.newConflict, Missed: missed && !w.toldMissed})
			w.toldMissed = missed
		}
		w.isTouched, w.newConflict = false, false
	}
	clear(t.touched)
	t.touched = t.touched[:0]
	if len(changes) == 0 && t.bytes <= t.limits.Bytes {
		return nil
	}
	return t.keepBounds(changes)
}

func (t *Table) touch(w *warning) {
	if !w.isTouched {
		w.isTouched, t.touched = true, append(t.touched, w)
	}
}

// settle works out the state of an entry that has changed.
func (t *Table) settle(w *warning) {
	t.revision++
	w.changed, w.changedAt = t.revision, t.now
	t.reweigh(w)
	was := w.state
	switch counts := w.tally.counts(); {
	case counts.OnAir > 0:
		w.state = OnAir
	case counts.Maybe > 0:
		w.state = Maybe
	case len(w.offers) > 0:
		w.state = Waiting
	default:
		w.state = Ended
	}
	switch {
	case was != Ended && w.state == Ended:
		if w.endedAt, t.ended = t.now, append(t.ended, w); t.mayRevive(w) {
			t.wakeAt(w, t.now.add(graceTime)) // the state file then lets go of it
		}
	case was == Ended && w.state != Ended:
		w.endedAt, t.ended = 0, without(t.ended, w)
	}
}

// open returns the live entry of a pair, which it begins if there is none.
func (t *Table) open(ref pws.Ref, origin Origin, request RequestID) *warning {
	w := t.warnings[ref]
	switch {
	case w == nil:
		w = &warning{ref: ref, wake: never}
		t.warnings[ref] = w
	case w.state == Ended:
		// A Stop that is only presumed to have arrived may yet prove lost.
		t.empty(true, w)
		t.ended = without(t.ended, w)
	default:
		t.touch(w)
		return w
	}
	t.revision++
	w.id, w.origin, w.state, w.born, w.began = newID(ref, t.now, request), origin, "", t.revision, t.now
	w.endedAt, w.expires, w.endReason, w.conflict, w.areasDropped = 0, 0, None, false, false
	t.touch(w)
	return w
}

// inOrder returns the entries that pick accepts, oldest first. A map's order must not show.
func (t *Table) inOrder(pick func(*warning) bool) []*warning {
	var picked []*warning
	for _, w := range t.warnings {
		if pick(w) {
			picked = append(picked, w)
		}
	}
	return oldestFirst(picked)
}

func oldestFirst(list []*warning) []*warning {
	slices.SortFunc(list, func(a, b *warning) int { return cmp.Compare(a.born, b.born) })
	return list
}

func without[T comparable](list []T, item T) []T {
	if i := slices.Index(list, item); i >= 0 {
		return slices.Delete(list, i, i+1)
	}
	return list
}
