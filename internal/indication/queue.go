// Package indication turns what RAN nodes say into what CBCs are told: it matches answers to
// requests, merges their results, and recognises copies of restart and failure indications.
// It is pure, and not safe for concurrent use.
package indication

import (
	"iter"
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Key is all that an answer says about its request: the protocols have no transaction id.
type Key struct {
	Procedure pws.Procedure
	Ref       pws.Ref
}

// Queue holds the requests that one association has yet to answer, oldest first. W is whoever
// waits for an answer. The zero Queue is empty.
type Queue[W comparable] struct {
	entries []entry[W]
}

type entry[W comparable] struct {
	waiter  W
	key     Key
	stopAll bool
	shares  bool // no PDU of its own: it takes the answer of the entry before it
}

// Expect notes a request that was sent.
func (q *Queue[W]) Expect(key Key, stopAll bool, waiter W) {
	q.entries = append(q.entries, entry[W]{waiter: waiter, key: key, stopAll: stopAll})
}

// Share adds a waiter to the newest request, which must still be in the queue.
func (q *Queue[W]) Share(waiter W) {
	e := q.entries[len(q.entries)-1]
	e.waiter, e.shares = waiter, true
	q.entries = append(q.entries, e)
}

// Answer removes the oldest request with the key, and appends its waiters to dst. A Stop answer
// that fits no request belongs to the oldest Stop-All, whose pair a node need not echo.
func (q *Queue[W]) Answer(dst []W, key Key) []W {
	i := slices.IndexFunc(q.entries, func(e entry[W]) bool { return e.key == key })
	if i < 0 && key.Procedure == pws.ProcedureStop {
		i = slices.IndexFunc(q.entries, func(e entry[W]) bool { return e.stopAll })
	}
	return q.take(dst, i)
}

// Reject removes the oldest request of the procedure, and appends its waiters to dst.
// An Error Indication names no more than the procedure.
func (q *Queue[W]) Reject(dst []W, p pws.Procedure) []W {
	return q.take(dst, slices.IndexFunc(q.entries, func(e entry[W]) bool { return e.key.Procedure == p }))
}

func (q *Queue[W]) take(dst []W, first int) []W {
	if first < 0 {
		return dst
	}
	end := first
	for ; end == first || end < len(q.entries) && q.entries[end].shares; end++ {
		dst = append(dst, q.entries[end].waiter)
	}
	q.entries = slices.Delete(q.entries, first, end)
	return dst
}

// Forget removes one waiter, if it is there. Those that share its request go on waiting.
func (q *Queue[W]) Forget(waiter W) {
	i := slices.IndexFunc(q.entries, func(e entry[W]) bool { return e.waiter == waiter })
	if i < 0 {
		return
	}
	if i+1 < len(q.entries) && !q.entries[i].shares {
		q.entries[i+1].shares = false
	}
	q.entries = slices.Delete(q.entries, i, i+1)
}

// All yields every waiter, oldest first.
func (q *Queue[W]) All() iter.Seq[W] {
	return func(yield func(W) bool) {
		for _, e := range q.entries {
			if !yield(e.waiter) {
				return
			}
		}
	}
}

// Shares reports whether the waiter at a place in All takes the answer of the one before it.
func (q *Queue[W]) Shares(i int) bool { return q.entries[i].shares }

// Drain empties the queue and returns every waiter.
func (q *Queue[W]) Drain() []W {
	waiters := make([]W, len(q.entries))
	for i, e := range q.entries {
		waiters[i] = e.waiter
	}
	q.entries = nil
	return waiters
}
