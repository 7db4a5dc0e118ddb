package relay

import (
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func (r *Relay) answer(ev Answer) {
	a := r.nodes[ev.Node]
	if a == nil {
		return
	}
	outcome := Completed
	switch {
	case ev.Unreadable:
		outcome, ev.Result = Unanswered, pws.Result{}
	case ev.Result.IsZero():
		outcome = Empty
	case ev.Procedure == pws.ProcedureStop:
		outcome = Cancelled
	}
	key := indication.Key{Procedure: ev.Procedure, Ref: ev.Ref}
	r.waiters = a.open.Answer(r.waiters[:0], key)
	r.conclude(a, key, outcome, ev.Result)
}

func (r *Relay) rejection(ev Rejection) {
	if a := r.nodes[ev.Node]; a != nil {
		r.waiters = a.open.Reject(r.waiters[:0], ev.Procedure)
		r.conclude(a, indication.Key{Procedure: ev.Procedure}, Rejected, pws.Result{})
	}
}

// conclude gives r.waiters the outcome of the request that they waited for.
func (r *Relay) conclude(a *association, key indication.Key, outcome Outcome, result pws.Result) {
	switch {
	case len(r.waiters) == 0:
		r.emit(Unmatched{Node: a.node, Procedure: key.Procedure, Ref: key.Ref})
	case r.waiters[0].op.forCore:
		r.emit(ForCore{})
	}
	if key.Procedure == pws.ProcedureWrite && result.IsZero() {
		// If an earlier answer went missing, this one is really for the newest write.
		a.newest = newestWrite{}
	}
	for _, s := range r.waiters {
		if !s.op.isWrite() {
			a.station.noteOvertaken(s.op)
		}
		a.noteAnswer(s.op, result)
		r.resolve(s, outcome, result)
		r.release(s.op)
	}
	clear(r.waiters)
}

// noteOvertaken marks the writes that the node has yet to answer, now that it has answered their
// Stop: their answers may list cells that have been cancelled since.
func (st *station) noteOvertaken(stop *operation) {
	for _, a := range st.assocs {
		for s := range a.open.All() {
			if s.op.ID < stop.ID && stop.aimsAt(s.op) {
				s.target().overtaken = true
			}
		}
	}
}

// resolve records one target's answer.
func (r *Relay) resolve(s slot, outcome Outcome, result pws.Result) {
	op, t := s.op, s.target()
	s.set(outcome)
	t.Cells = int32(result.Len())
	op.Cells += int(t.Cells)
	if op.FirstAnswer.IsZero() {
		op.FirstAnswer = r.now
	}
	op.LastAnswer = r.now
	if !op.SettledAt.IsZero() {
		op.late++
	}
	if op.reportAt.IsZero() {
		op.reportAt = r.now.Add(gatherTime)
		r.wakeAt(op.reportAt)
	}
	switch {
	case !op.Request.Indicate:
	case (t.Stopped || t.overtaken) && op.stopReported:
		// "Scheduled" after "cancelled" would bring the warning back to life in the CBC.
	case !result.IsZero(), outcome == Empty && t.Node.Identified():
		op.merger.Add(t.Node.ID, result)
		t.Node.assoc.station.noteRewritten(op, result)
	}
}

// noteRewritten keeps the cells that have taken a write out of the results of its earlier Stops,
// which a slower association of the node has yet to answer. The CBC would take them for silent.
func (st *station) noteRewritten(w *operation, scheduled pws.Result) {
	for _, a := range st.assocs {
		for s := range a.open.All() {
			if s.op.ID < w.ID && s.op.aimsAt(w) && s.op.Request.Warning.Ref == w.Request.Warning.Ref {
				s.op.merger.Exclude(scheduled)
			}
		}
	}
}

// await keeps an operation open for its answers, if any can come.
func (r *Relay) await(op *operation) {
	if op.waiting == 0 {
		r.close(op)
		return
	}
	op.merger.Answers = op.waiting
	r.wakeAt(r.nextDeadline(op))
	for _, oldest := range r.open.add(op) {
		r.close(oldest)
	}
}

// release notes that an operation waits for one target less.
func (r *Relay) release(op *operation) {
	if op.waiting--; op.waiting == 0 {
		r.close(op)
	}
}

func (r *Relay) nextDeadline(op *operation) time.Time {
	if op.SettledAt.IsZero() {
		return op.At.Add(r.opts.AnswerTimeout)
	}
	return op.At.Add(r.opts.AnswerTimeout + lateTime)
}

// expire does what has come due.
func (r *Relay) expire() {
	r.deadline = time.Time{}
	for _, op := range slices.Clone(r.open.ops) {
		if r.due(op.reportAt) {
			r.report(op)
		}
		if r.due(r.nextDeadline(op)) {
			r.settle(op)
		}
		if r.due(r.nextDeadline(op)) {
			r.close(op)
			continue
		}
		r.wakeAt(op.reportAt)
		r.wakeAt(r.nextDeadline(op))
	}
}

// report sends the results that the CBCs have not had.
func (r *Relay) report(op *operation) {
	if op.reportAt.IsZero() {
		return
	}
	op.reportAt = time.Time{}
	// A CBC believes what it heard last, so what is known of one warning goes out in request order.
	for _, earlier := range r.open.ops {
		if earlier.ID < op.ID && (op.aimsAt(earlier) || earlier.aimsAt(op)) {
			r.report(earlier)
			earlier.stopReported = earlier.isWrite()
		}
	}
	if results := op.merger.Take(); !results.IsZero() && len(r.cbcs) > 0 {
		req := op.Request
		r.emit(Report{CBCs: r.cbcRefs(), Request: op.ID, Procedure: req.Procedure, Ref: req.Warning.Ref, Results: results})
	}
	if op.late > 0 && !op.forCore {
		r.emit(Amended{Settled: op.settled(), Answers: op.late})
		op.late = 0
	}
}

// settle gives every target that is still silent its outcome.
func (r *Relay) settle(op *operation) {
	if !op.SettledAt.IsZero() {
		return
	}
	op.SettledAt = r.now
	for i := 0; op.Counts[Pending] > 0; i++ {
		if op.targets[i].Outcome == Pending {
			slot{op, i}.set(Unanswered)
		}
	}
	if op.Targets > 0 && !op.forCore {
		r.emit(op.settled())
	}
}

func (op *operation) settled() Settled {
	s := Settled{Record: op.Record}
	for _, t := range op.targets {
		if !t.Outcome.Confirmed() {
			s.Unconfirmed = append(s.Unconfirmed, t)
		}
	}
	return s
}

// close ends the wait for an operation's answers.
func (r *Relay) close(op *operation) {
	r.report(op)
	r.settle(op)
	if op.waiting > 0 {
		for i, t := range op.targets {
			if a := t.Node.assoc; t.Outcome == Unanswered {
				a.open.Forget(slot{op, i})
				a.noteAnswer(op, pws.Result{})
			}
		}
	}
	op.waiting, op.merger = 0, indication.Merger{}
	r.open.prune(func(other *operation) bool { return other == op })
}
