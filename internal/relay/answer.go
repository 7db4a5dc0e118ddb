package relay

import (
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/internal/onair"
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
		r.tellTable(a, s, verdicts()[outcome], result)
		r.resolve(a, s, outcome, result)
		r.release(s.op)
	}
	clear(r.waiters)
}

// verdicts returns what the table is told of each outcome that an answer can give.
func verdicts() [Outcomes]onair.Verdict {
	return [Outcomes]onair.Verdict{
		Completed: onair.Listed, Cancelled: onair.Listed, Empty: onair.NoList, Rejected: onair.Refused, Unanswered: onair.Garbled,
	}
}

// tellTable passes on the verdict on one target.
func (r *Relay) tellTable(a *association, s slot, verdict onair.Verdict, result pws.Result) {
	op := s.op
	outcome := onair.Outcome{Site: a.site, Request: op.ID, Area: op.area(a.site), Verdict: verdict, Result: result}
	switch {
	case s.target().Withheld:
	case op.isWrite():
		r.table.Written(outcome, &op.Request.Warning)
	default:
		r.table.Stopped(outcome, op.aim())
	}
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
func (r *Relay) resolve(a *association, s slot, outcome Outcome, result pws.Result) {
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
	case (t.stopped || t.overtaken) && op.stopReported:
		// "Scheduled" after "cancelled" would bring the warning back to life in the CBC.
	case !result.IsZero(), outcome == Empty && t.Node.Identified():
		r.merge(op, func(m *indication.Merger) { m.Add(t.Node.ID, result) })
		r.noteRewritten(a.station, op, result)
		r.shedMerged()
	}
}

// merge changes an operation's merger, and counts what that holds.
func (r *Relay) merge(op *operation, change func(*indication.Merger)) {
	r.mergedBytes -= op.merger.Bytes()
	change(&op.merger)
	r.mergedBytes += op.merger.Bytes()
}

// shedMerged keeps the mergers within their bound. It loses no answer: the oldest report what they
// have, and forget what they have reported.
func (r *Relay) shedMerged() {
	for i := 0; r.mergedBytes > maxMergedBytes && i < len(r.open.ops); i++ {
		if op := r.open.ops[i]; op.merger.Bytes() > 0 {
			r.report(op)
			r.merge(op, (*indication.Merger).Shed)
			r.overflow(MergedCells)
		}
	}
}

// noteRewritten keeps the cells that have taken a write out of the results of its earlier Stops,
// which a slower association of the node has yet to answer. The CBC would take them for silent.
func (r *Relay) noteRewritten(st *station, w *operation, scheduled pws.Result) {
	for _, a := range st.assocs {
		for s := range a.open.All() {
			if s.op.ID < w.ID && s.op.aimsAt(w) && s.op.Request.Warning.Ref == w.Request.Warning.Ref {
				r.merge(s.op, func(m *indication.Merger) { m.Exclude(scheduled) })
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
	r.merge(op, func(m *indication.Merger) { m.Answers = op.waiting })
	r.wakeAt(r.nextDeadline(op))
	for r.open.add(op); r.open.overfull(); r.overflow(OpenRequests) {
		// One that waits only for late answers has the least to lose.
		i := slices.IndexFunc(r.open.ops, func(op *operation) bool { return !op.SettledAt.IsZero() })
		r.close(r.open.ops[max(i, 0)])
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
	var results indication.Results
	r.merge(op, func(m *indication.Merger) { results = m.Take() })
	if !results.IsZero() && len(r.cbcs) > 0 {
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
	// Only a node that has had all its time counts as silent.
	verdict := onair.Broken
	if r.due(r.nextDeadline(op)) {
		verdict = onair.Silent
	}
	op.SettledAt = r.now
	for i := 0; op.Counts[Pending] > 0; i++ {
		if t := op.targets[i]; t.Outcome == Pending {
			r.tellTable(r.nodes[t.Node.Ref], slot{op, i}, verdict, pws.Result{})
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
			if a := r.nodes[t.Node.Ref]; t.Outcome == Unanswered && a != nil {
				a.open.Forget(slot{op, i})
				a.noteAnswer(op, pws.Result{})
			}
		}
	}
	op.waiting = 0
	r.merge(op, func(m *indication.Merger) { *m = indication.Merger{} })
	r.open.remove(op)
}
