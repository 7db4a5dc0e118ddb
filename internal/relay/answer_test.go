package relay

import (
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// This file is the checker's half for answers and reports: invariants 7 to 9.

// match removes the oldest open PDU that fits the first test that any does.
func (w *world) match(l *link, effects []Effect, tests ...func(*asked) bool) *asked {
	l.open = slices.DeleteFunc(l.open, func(a *asked) bool { return !w.now.Before(a.until) })
	for _, fits := range tests {
		if i := slices.IndexFunc(l.open, fits); i >= 0 {
			a := l.open[i]
			l.open, a.answered = slices.Delete(l.open, i, i+1), true
			require((count[ForCore](effects) == 1) == (a.requests == nil), "inline", "an answer went to the wrong side")
			require(count[Unmatched](effects) == 0, "invariant 7", "an answer was not matched")
			for _, earlier := range l.member.requests {
				stopped := a.key.Procedure == pws.ProcedureStop && (a.stopAll || a.key.Ref == earlier.Request.Warning.Ref)
				earlier.outrun = earlier.outrun || stopped && earlier.isWrite() && (a.requests == nil || earlier.ID < a.requests[0].ID)
			}
			return a
		}
	}
	require(len(effects) == 1 && count[Unmatched](effects) == 1, "invariant 7", "an answer to nothing had an effect")
	return &asked{}
}

func (w *world) noteRejection(l *link, ev Rejection, effects []Effect) {
	w.match(l, effects, func(a *asked) bool { return a.key.Procedure == ev.Procedure })
}

func (w *world) noteAnswer(l *link, ev Answer, effects []Effect) {
	a := w.match(l, effects,
		func(a *asked) bool { return a.key == indication.Key{Procedure: ev.Procedure, Ref: ev.Ref} },
		func(a *asked) bool { return a.stopAll && ev.Procedure == pws.ProcedureStop })
	if ev.Unreadable {
		return
	}
	a.result = ev.Result
	for _, r := range a.requests {
		if w.now.Before(w.lastChance(r.At)) {
			w.credit(r, l, ev.Result)
		}
	}
}

// credit notes a real answer to a request.
func (w *world) credit(r *request, l *link, result pws.Result) {
	if !r.Request.Indicate {
		return
	}
	if r.owed == nil {
		r.owed, r.told = map[any]time.Time{}, map[any]bool{}
	}
	owe := func(item any, surely bool) {
		if _, known := r.owed[item]; !known {
			if r.owed[item] = (time.Time{}); surely && !r.outrun {
				r.owed[item] = w.now.Add(200 * time.Millisecond)
			}
		}
	}
	for c := range result.All() {
		rewritten := slices.ContainsFunc(l.member.requests, func(later *request) bool {
			_, scheduled := later.owed[c.Cell]
			return scheduled && later.rewrites(r)
		})
		owe(c.Cell, !rewritten)
	}
	if result.IsZero() {
		// On another association the node may have more to say.
		alone := !slices.ContainsFunc(l.member.links, func(other *link) bool { return other != l && other.node.ID == l.node.ID })
		owe(l.node.ID, alone && l.node.Identified())
	}
}

// rewrites reports whether the request is a later write of the pair that a Stop names.
func (r *request) rewrites(stop *request) bool {
	return r.ID > stop.ID && stop.stops(r) && r.Request.Warning.Ref == stop.Request.Warning.Ref
}

func (r *request) overdue(by time.Time) bool {
	for item, due := range r.owed {
		if !due.IsZero() && !due.After(by) && !r.told[item] {
			return true
		}
	}
	return false
}

func checkReport(m *member, e Report) {
	r := m.request(e.Request)
	require(slices.Equal(e.CBCs, m.cbcs), "invariant 7", "a report is not for every CBC")
	require(e.Procedure == r.Request.Procedure && e.Ref == r.Request.Warning.Ref, "invariant 7", "a report names another warning")
	var items []any
	for _, result := range []pws.Result{e.EPS, e.EUTRA, e.NR} {
		for c := range result.All() {
			items = append(items, c.Cell)
		}
	}
	for _, id := range e.Empty {
		items = append(items, id)
	}
	for _, item := range items {
		_, answered := r.owed[item]
		require(answered && !r.told[item], "invariant 7", "%v is reported twice, or from no answer", item)
		r.told[item] = true
	}
	for _, other := range m.requests {
		if other.ID < r.ID && (r.stops(other) || other.stops(r)) {
			require(!other.overdue(r.At.Add(time.Hour)), "invariant 9", "the results of request %d overtook those of %d", r.ID, other.ID)
		}
		if other.ID > r.ID && other.stops(r) || other.rewrites(r) {
			for _, item := range items {
				_, cell := item.(pws.Cell)
				require(!cell || !other.told[item], "invariant 8", "%v is reported for request %d after %d", item, r.ID, other.ID)
			}
		}
	}
}

func (w *world) checkOverdue(m *member, shutdown bool) {
	by := w.now
	if shutdown {
		by = by.Add(time.Hour)
	}
	for _, r := range m.requests {
		require(!r.overdue(by), "invariant 7", "an answer was not reported in time")
		require(r.settled || r.Targets == 0 || by.Sub(r.At) < w.opts.AnswerTimeout, "invariant 1", "a target has no outcome")
	}
}
