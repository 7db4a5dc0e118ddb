package onair

import (
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Advance begins an event. It ends what has run out by now. Time must not run backwards.
func (t *Table) Advance(now time.Time) {
	if !t.begun {
		t.epoch, t.begun = now, true
	}
	t.now = max(t.now, t.instant(now))
	t.expireDue()
}

func (t *Table) expireDue() {
	if t.now < t.wake {
		return
	}
	for _, w := range t.inOrder(func(w *warning) bool { return w.wake <= t.now }) {
		t.expire(w)
	}
	t.wake = never
	for _, w := range t.warnings {
		t.wake = min(t.wake, w.wake)
	}
}

func (t *Table) expire(w *warning) {
	w.wake = never
	t.withdrawFor(w, Expired, func(o *offer) bool { return o.until <= t.now })
	for _, o := range w.offers {
		w.wake = min(w.wake, o.until)
	}
	switch {
	case w.expires == 0:
	case w.expires <= t.now:
		w.expires, t.overdue = 0, append(t.overdue, w.id)
		t.touch(w)
	default:
		w.wake = min(w.wake, w.expires)
	}
	// The Stop at expiry goes out even where the count runs out with it, as the write may have reached
	// its node late. So the claims wait for TakeOverdue.
	if slices.Contains(t.overdue, w.id) {
		return
	}
	// Each node may have its own time. An entry of many is gone through less often.
	pause := t.now.add(time.Duration(len(w.nodes)/256) * 2 * time.Millisecond)
	for _, n := range w.nodes {
		next := never
		from, to := n.row(w.ref)
		for i := from; i < to; i++ {
			next = min(next, n.claims[i].next())
		}
		if next <= t.now {
			t.edit(n, w, func(row []claim) []claim { return row })
		} else {
			w.wake = min(w.wake, max(next, pause))
		}
	}
	if w.state == Ended && t.mayRevive(w) {
		w.wake = min(w.wake, w.endedAt.add(graceTime))
	}
}

// next returns when time alone changes a claim.
func (c *claim) next() Instant {
	switch {
	case c.reason == None:
		return c.soonest
	case c.live() && c.reason != Pending:
		return c.latest
	default:
		return never
	}
}

func (t *Table) wakeAt(w *warning, at Instant) { w.wake, t.wake = min(w.wake, at), min(t.wake, at) }

// Deadline returns when Advance next has something to do, or the zero time.
func (t *Table) Deadline() time.Time {
	if len(t.overdue) > 0 {
		return t.time(t.now)
	}
	if t.wake == never {
		return time.Time{}
	}
	return t.time(t.wake)
}

// time returns an instant on the caller's clock.
func (t *Table) time(i Instant) time.Time {
	return t.epoch.Add(time.Duration(i - Instant(t.epoch.UnixNano())))
}

// TakeOverdue returns the live warnings whose time to be stopped has come, each once. What else
// is due in them waits for the next Advance.
func (t *Table) TakeOverdue() (due []Summary) {
	for _, id := range t.overdue {
		w := t.find(id)
		if w == nil {
			continue
		}
		if t.wakeAt(w, t.now); w.state != Ended {
			due = append(due, w.summary())
		}
	}
	t.overdue = nil
	return due
}

// span is the time in which finite writes of a pair may run out. It outlives a Stop, which may
// not have arrived.
type span struct{ From, To Instant }

// lateStart is how long after a write was sent its broadcast may have begun.
const lateStart = 5 * time.Second

func (s *span) include(now, lastBroadcast, end Instant) {
	if s.To <= now || lastBroadcast < s.From {
		s.From = lastBroadcast
	}
	s.To = max(s.To, end.add(lateStart))
}

// Steady returns how long the same write again can change nothing at a node that has a warning on
// air. That ends with the last broadcast: of this write or, as a node keeps to the count of the
// write that it began with, of any earlier one.
func (t *Table) Steady(content pws.Warning) time.Duration {
	steady := AirTime(content) - Period(content)
	if w := t.warnings[content.Ref]; w != nil && t.now < w.runsOut.To {
		steady = min(steady, time.Duration(w.runsOut.From-t.now))
	}
	return steady
}
