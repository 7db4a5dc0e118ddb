package relay

import (
	"crypto/sha256"
	"math"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// sentWrite is a write as one family's nodes got it.
type sentWrite struct {
	request RequestID
	digest  [sha256.Size]byte
	// until ends the time in which the same bytes can change nothing at a node.
	until time.Time
}

// newestWrite is an association's newest operation, if that is a write that may have duplicates.
type newestWrite struct {
	sent   *sentWrite
	result pws.Result // zero until the node has answered
}

// ending is the time in which a finite write may run out at its nodes. It outlives a Stop, which
// may not have arrived.
type ending struct {
	ref        pws.Ref
	last, over time.Time
}

func (r *Relay) noteEnding(w pws.Warning) {
	length := airTime(w)
	if length == forever {
		return
	}
	r.endings = slices.DeleteFunc(r.endings, func(e ending) bool { return !r.now.Before(e.over) })
	if len(r.endings) == maxOperations {
		r.endings = r.endings[1:]
	}
	// A node may have begun a little late.
	end := r.now.Add(length)
	r.endings = append(r.endings, ending{w.Ref, end.Add(-period(w)), end.Add(r.opts.AnswerTimeout)})
}

// describeWrite returns nil for an operation that can neither be nor have a duplicate.
func (r *Relay) describeWrite(op *operation, pdu []byte) *sentWrite {
	w := op.Request.Warning
	if !op.isWrite() || w.Type != nil {
		return nil
	}
	// The last broadcast comes one period before a warning's length is up.
	safe := min(r.opts.DuplicateWindow, airTime(w)-period(w))
	// A node that has the pair on air ignores the write, and keeps to the count of the earlier
	// one.
	for _, earlier := range r.endings {
		if earlier.ref == w.Ref && r.now.Before(earlier.over) {
			safe = min(safe, earlier.last.Sub(r.now))
		}
	}
	if safe <= 0 {
		return nil
	}
	return &sentWrite{request: op.ID, digest: sha256.Sum256(pdu), until: r.now.Add(safe)}
}

// repeats reports whether a write would only repeat what the association has just been told.
func (r *Relay) repeats(a *association, write *sentWrite) bool {
	was := a.newest.sent
	return was != nil && was == a.station.last && r.now.Before(was.until) && was.digest == write.digest
}

// withhold gives the operation the answer to the association's newest write, and reports whether
// that answer has come.
func (r *Relay) withhold(a *association, op *operation) (answered bool) {
	s := op.add(a.node, Pending)
	s.target().Withheld = true
	if a.newest.result.IsZero() {
		a.open.Share(s)
		op.waiting++
		return false
	}
	r.resolve(s, Completed, a.newest.result)
	return true
}

// noteAnswer keeps the answer to an association's newest write. Without an area list, the
// warning may not be on air, so a duplicate must go out.
func (a *association) noteAnswer(op *operation, result pws.Result) {
	switch {
	case a.newest.sent == nil || a.newest.sent.request != op.ID:
	case result.IsZero():
		a.newest = newestWrite{}
	default:
		a.newest.result = result
	}
}

func (r *Relay) noteWithheld(op *operation, reason Reason, count int) {
	if count > 0 {
		r.emit(Suppressed{Reason: reason, Count: count, Request: op.ID, Ref: op.Request.Warning.Ref})
	}
}

const forever = time.Duration(math.MaxInt64)

func period(w pws.Warning) time.Duration { return time.Duration(w.Interval()) * time.Second }

// airTime returns how long a node broadcasts a warning's content (TS 36.413 8.12.1.2).
func airTime(w pws.Warning) time.Duration {
	switch {
	case len(w.Content) == 0 || w.Interval() == 0:
		return 0
	case w.Broadcasts == 0 && w.Concurrent:
		return forever
	default:
		return time.Duration(w.Broadcasts) * period(w)
	}
}
