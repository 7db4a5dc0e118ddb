package relay

import (
	"crypto/sha256"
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

// describeWrite returns nil for an operation that can neither be nor have a duplicate.
func (r *Relay) describeWrite(op *operation, pdu []byte) *sentWrite {
	w := op.Request.Warning
	if !op.isWrite() || w.Type != nil || pdu == nil {
		return nil
	}
	safe := min(r.opts.DuplicateWindow, r.table.Steady(w))
	if safe <= 0 {
		return nil
	}
	return &sentWrite{request: op.ID, digest: sha256.Sum256(pdu), until: r.now.Add(safe)}
}

// repeats reports whether a write would only repeat what the association has just been told.
func (r *Relay) repeats(a *association, op *operation, write *sentWrite) bool {
	was := a.newest.sent
	return was != nil && was.request == a.station.last && r.now.Before(was.until) && was.digest == write.digest &&
		r.table.Carries(a.site.ID, op.Request.Warning.Ref)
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
	r.resolve(a, s, Completed, a.newest.result)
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
