package send

import (
	"context"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Wait says how long to collect results. A relay's API tells when every node has an outcome, which
// ends the wait. SBc-AP and N50 do not mark the last result.
type Wait struct {
	Limit time.Duration
	// Quiet, unless it is 0, ends a wait without an API once results have come and then paused that long.
	Quiet time.Duration
}

// DefaultWait outlasts the 200 ms for which a relay holds answers back to merge them.
func DefaultWait() Wait { return Wait{Limit: 3 * time.Second, Quiet: 500 * time.Millisecond} }

const (
	// requireTime replaces the default limit where the exit status hangs on the nodes. The relay's
	// answer_timeout ends the wait long before.
	requireTime = time.Minute
	// lagTime is how long the list of cells may lag behind the API.
	lagTime = time.Second
	// The pause between two looks at the API grows from the one to the other.
	firstPause, longestPause = 10 * time.Millisecond, 250 * time.Millisecond
	// Our requests are looked for among so many others, and failing that in all the history.
	nearbyRequests, allRequests = 32, 1 << 20
	// mostFollowed bounds the requests of a write that are followed one by one. Past it, or if the
	// relay has forgotten them, the warning's entry in its table stands in.
	mostFollowed = 128
)

// limit returns how long to wait where an API tells the outcomes.
func (o Options) limit() time.Duration {
	if o.Require != "" && o.Wait == DefaultWait() {
		return requireTime
	}
	return o.Wait.Limit
}

// await fills in what the nodes made of the orders.
func (p *pool) await(ctx context.Context, outcomes []*outcome, o Options) {
	began := time.Now()
	pending := slices.DeleteFunc(slices.Clone(outcomes), func(o *outcome) bool { return !o.has(accepted) })
	if !p.follow(ctx, pending, began.Add(o.limit())) {
		p.listen(ctx, pending, began.Add(o.Wait.Limit), o.Wait.Quiet)
	}
	// What is known is shown even after Ctrl-C.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), responseTime)
	defer cancel()
	for _, out := range outcomes {
		if out.waited = o.Wait.Limit > 0; out.waited {
			out.coverage = p.results.soFar(out.subject())
		} else {
			out.cells = 0 // the few that happen to have answered would pass for all
		}
		out.settle(ctx)
	}
}

// follow waits until no node is pending, and reports whether the APIs could tell.
func (p *pool) follow(ctx context.Context, outcomes []*outcome, deadline time.Time) bool {
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		pending := false
		for _, o := range outcomes {
			if !o.poll(ctx) {
				return false
			}
			pending = pending || o.pending
		}
		if !pending || !time.Now().Before(deadline) || ctx.Err() != nil {
			break
		}
		p.pause(ctx, min(pause, time.Until(deadline)))
	}
	// An answer's cells come as an indication, at most a moment later.
	if lag := time.Now().Add(lagTime); deadline.After(lag) {
		deadline = lag
	}
	lagging := func(o *outcome) bool { _, cells := p.results.count(o.subject()); return cells < o.cells }
	for slices.ContainsFunc(outcomes, lagging) {
		if !p.pause(ctx, time.Until(deadline)) {
			break
		}
	}
	return true
}

// listen waits for indications alone: for one about each order, and then until they pause.
func (p *pool) listen(ctx context.Context, outcomes []*outcome, deadline time.Time, quiet time.Duration) {
	unheard := func(o *outcome) bool { n, _ := p.results.count(o.subject()); return n == 0 }
	for {
		patience := time.Until(deadline)
		if quiet > 0 && !slices.ContainsFunc(outcomes, unheard) {
			patience = min(patience, quiet)
		}
		if !p.pause(ctx, patience) {
			return
		}
	}
}

// pause waits for an indication that is expected, and reports whether one came in time.
func (p *pool) pause(ctx context.Context, most time.Duration) bool {
	if most <= 0 {
		return false
	}
	select {
	case <-p.results.news:
		return true
	case <-time.After(most):
	case <-ctx.Done():
	}
	return false
}

// poll fetches the order's requests from each member that accepted one, and reports whether it found them all.
func (o *outcome) poll(ctx context.Context) bool {
	if ctx.Err() != nil {
		return o.requests != nil
	}
	requests, pending, cells := map[*part][]wire.Progress{}, false, 0
	for _, p := range o.parts {
		if !p.has(accepted) {
			continue
		}
		found, ok := p.find(ctx, o.order)
		if p.byTable = !ok && p.proven && !o.stops(); p.byTable {
			if w, err := p.api.Warning(ctx, pairID(o.warning.Ref), 1); err == nil {
				requests[p], cells, pending = nil, max(cells, w.Cells), pending || w.Reasons[wire.Reason(onair.Pending.String())] > 0
				continue
			}
		}
		if !ok {
			if ctx.Err() == nil {
				o.requests = nil
			}
			return o.requests != nil
		}
		here := 0
		for _, r := range found {
			pending, here = pending || r.Count(relay.Pending) > 0, here+r.Cells
		}
		requests[p], cells = found, max(cells, here)
	}
	o.requests, o.pending, o.cells = requests, pending, cells
	return true
}

// tooLarge reports whether a relay's API says that some node was not sent the order for its size.
func (o *outcome) tooLarge(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, lookTime)
	defer cancel()
	return slices.ContainsFunc(o.parts, func(p *part) bool {
		requests, _ := p.find(ctx, o.order)
		return slices.ContainsFunc(requests, func(r wire.Progress) bool { return r.Count(relay.TooLarge) > 0 })
	})
}

func (p *part) find(ctx context.Context, o order) ([]wire.Progress, bool) {
	if p.api == nil || p.sent > mostFollowed && !o.stops() {
		return nil, false
	}
	for _, limit := range []int{p.sent + nearbyRequests, allRequests} {
		all, err := p.api.Requests(ctx, limit)
		if err != nil {
			break
		}
		ours := slices.DeleteFunc(all, func(r wire.Progress) bool {
			return p.run.Number(r.ID) <= p.newest || r.OMCID != relay.OneShotOMCID || r.CatchUpOf != "" ||
				(r.Kind != wire.Write) != o.stops() || (pws.Ref{ID: r.MessageID, Serial: r.Serial}) != o.warning.Ref
		})
		if len(ours) >= p.sent {
			return ours, true
		}
	}
	return nil, false
}
