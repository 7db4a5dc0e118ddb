package send

import (
	"context"
	"slices"
	"time"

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
		out.waited = o.Wait.Limit > 0
		out.coverage = p.results.take(out.subject())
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
	for slices.ContainsFunc(outcomes, lagging) && p.pause(ctx, time.Until(deadline)) {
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

func (p *part) find(ctx context.Context, o order) ([]wire.Progress, bool) {
	if p.api == nil {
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

// settle names the nodes that did not confirm. In a pool, one that confirmed to any member has.
func (o *outcome) settle(ctx context.Context) {
	if o.requests == nil {
		return
	}
	var (
		missing   []wire.Target
		confirmed = map[pws.NodeID]bool{}
	)
	for _, p := range o.parts {
		here, failed, matters := map[pws.NodeID]bool{}, map[pws.NodeID]bool{}, p.matters(o.order)
		for _, r := range o.requests[p] {
			o.confirmed = o.confirmed || r.Confirmed() > 0 || o.stops() && r.Count(relay.Empty) > 0
			if o.kept = o.kept || r.Kept && r.Targets == 0; r.WarningID != "" {
				o.id, o.api = r.WarningID, p.api
			}
			if r.Targets == 0 || r.Confirmed() == r.Targets && len(o.parts) == 1 {
				continue
			}
			account, err := p.api.Request(ctx, r.ID)
			if err != nil {
				o.requests, o.notes = nil, append(o.notes, "the relay no longer says what each node did: "+err.Error())
				return
			}
			for name, associations := range account.Associations {
				for _, a := range associations {
					here[p.associations[a]] = here[p.associations[a]] || o.confirmedBy(name)
				}
			}
			for _, t := range account.NotConfirmed {
				if id := nodeID(t.Node); !o.confirmedBy(t.Outcome) && !failed[id] && matters(id) {
					failed[id], missing = id.Bits != 0, append(missing, t)
				}
			}
		}
		for id, ok := range here {
			confirmed[id] = confirmed[id] || ok && !failed[id] && id.Bits != 0
		}
	}
	for _, t := range missing {
		if id := nodeID(t.Node); !confirmed[id] {
			o.missing, confirmed[id] = append(o.missing, t), id.Bits != 0 // so that it is named once
		}
	}
}

// confirmedBy reports whether a node's outcome confirms the order. One that answers a Stop with no
// list does not have the warning on air.
func (o order) confirmedBy(name wire.Outcome) bool {
	is := func(outcome relay.Outcome) bool { return string(name) == outcome.String() }
	return is(relay.Completed) || is(relay.Cancelled) || o.stops() && is(relay.Empty)
}

// matters tells the nodes that an order is about from those that its requests merely reached: a node
// that has none of the listed cells, or that never had the warning of a Stop.
func (p *part) matters(o order) func(pws.NodeID) bool {
	holders := map[pws.NodeID]bool{}
	for _, n := range p.holders {
		holders[n.id] = true
	}
	var nodes []node
	for _, id := range p.associations {
		nodes = append(nodes, node{id: id})
	}
	index, owners := newOwnerIndex(append(nodes, p.holders...)), map[pws.NodeID]bool{}
	for _, c := range o.area.Cells {
		for _, n := range index.owners(c) {
			owners[n.id] = true
		}
	}
	return func(id pws.NodeID) bool {
		switch {
		case id.Bits == 0 || slices.Contains(o.area.Nodes, id):
			return true
		case p.holdersKnown && !o.all && !holders[id]:
			return false
		}
		return len(o.area.Cells) == 0 || owners[id]
	}
}
