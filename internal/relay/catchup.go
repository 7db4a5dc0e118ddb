package relay

import (
	"cmp"
	"reflect"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// A node that comes late gets the Stops that it is owed, and then the warnings that wait for it. A
// few such nodes are served at once. More stand in a queue, which is served in rounds: each sends
// one warning to many nodes as one request, and leaves the time between rounds to new requests.
const (
	// promptRequests is how many requests a second may go out at once, without waiting for a round.
	promptRequests = 64

	// A round ends after about this many PDUs or requests, and roundTime passes before the next.
	roundPDUs, roundRequests = 1024, 64
	roundTime                = 40 * time.Millisecond
	// slowRoundTime passes while most of the last round is unanswered.
	slowRoundTime = 120 * time.Millisecond

	// A new request puts the next round off by yieldTime for each of its nodes, which is about what
	// a PDU and its answer cost. Rounds are never more than maxYield apart.
	yieldTime = 40 * time.Microsecond
	maxYield  = time.Second
)

// pace holds the three counts above.
type pace struct{ prompt, pdus, requests int }

// lateness is what an association still has to be sent. It is stored in a Snapshot.
type lateness struct {
	Queued bool
	// Stops says that owed Stops are left, from FromStop on.
	Stops    bool
	FromStop onair.Cursor
	// The writes left are those after After, up to Until. Later ones were sent to it as they came.
	After, Until RequestID
}

// lateNodes is the queue. It holds each association at most once.
type lateNodes struct {
	queue      []NodeRef
	last, next time.Time // of the rounds
	// prompt counts the requests that went out at once since promptSince.
	prompt      int
	promptSince time.Time
}

func (l *lateNodes) yield(now time.Time, nodes int) {
	if until := earlier(now.Add(time.Duration(nodes)*yieldTime), l.last.Add(maxYield)); len(l.queue) > 0 && until.After(l.next) {
		l.next = until
	}
}

// catchUp serves an association, or gives it a place in the queue.
func (r *Relay) catchUp(a *association, wanted lateness) {
	if a.late.Stops = a.late.Stops || wanted.Stops; wanted.Stops {
		a.late.FromStop = 0
	}
	if wanted.Until != 0 {
		a.late.After, a.late.Until = 0, wanted.Until
	}
	if a.late.Queued {
		return
	}
	var owed []onair.OwedStop
	if a.late.Stops {
		owed, _ = r.table.Owed(a.site, 0, 1)
	}
	if len(owed) == 0 && (a.late.Until == 0 || len(r.table.Due(a.site, 0, 1)) == 0) {
		a.late = lateness{}
		return
	}
	l := &r.late
	a.late.Queued, l.queue = true, append(l.queue, a.node.Ref)
	if len(l.queue) > 1 {
		return
	}
	if r.now.Sub(l.promptSince) >= time.Second {
		l.prompt, l.promptSince = 0, r.now
	}
	if l.last, l.next = r.now, r.now.Add(roundTime); l.prompt < r.opts.pace.prompt {
		l.prompt += r.sendRound()
	}
}

// paceCatchUp sends the next round if it is due, and the nodes keep up.
func (r *Relay) paceCatchUp() {
	l := &r.late
	if len(l.queue) == 0 || !r.due(l.next) {
		return
	}
	unanswered, unsettled := 0, 0
	for _, op := range r.open.ops {
		if op.Resent && op.SettledAt.IsZero() {
			if unsettled++; !op.At.Before(l.last) {
				unanswered += op.waiting
			}
		}
	}
	if l.next = r.now.Add(roundTime); unsettled > r.open.maxLen/2 || unanswered > r.opts.pace.pdus/2 && r.now.Sub(l.last) < slowRoundTime {
		return
	}
	l.last = r.now
	r.sendRound()
}

// round is the requests of one round, each with its nodes.
type round struct {
	stops  []stopBatch
	writes []writeBatch
	pdus   int
}

type stopBatch struct {
	onair.OwedStop
	family fanout.Family
	to     targets
}

type writeBatch struct {
	onair.Offer
	to targets
}

func (b *round) addStop(a *association, stop onair.OwedStop) {
	family := fanout.FamilyOf(a.node.ID.Kind)
	i := slices.IndexFunc(b.stops, func(s stopBatch) bool {
		return s.Ref == stop.Ref && s.Request == stop.Request && s.family == family && reflect.DeepEqual(s.Area, stop.Area)
	})
	if i < 0 {
		i, b.stops = len(b.stops), append(b.stops, stopBatch{OwedStop: stop, family: family})
	}
	b.stops[i].to.add(a)
	b.pdus++
}

func (b *round) addWrite(a *association, offer onair.Offer) {
	i := slices.IndexFunc(b.writes, func(w writeBatch) bool { return w.Offer == offer })
	if i < 0 {
		i, b.writes = len(b.writes), append(b.writes, writeBatch{Offer: offer})
	}
	b.writes[i].to.add(a)
	b.pdus++
}

// sendRound serves the head of the queue, and returns the number of requests that it took. What a
// node is due is looked up only now, so a Stop that came while it waited counts.
func (r *Relay) sendRound() int {
	var b round
	l := &r.late
	for waiting := len(l.queue); waiting > 0 && b.pdus < r.opts.pace.pdus && len(b.stops)+len(b.writes) < r.opts.pace.requests; waiting-- {
		ref := l.queue[0]
		l.queue = l.queue[1:]
		switch a := r.nodes[ref]; {
		case a == nil:
		case r.gather(&b, a):
			a.late = lateness{}
		default:
			l.queue = append(l.queue, ref)
		}
	}
	slices.SortStableFunc(b.stops, func(a, b stopBatch) int { return cmp.Compare(a.Request, b.Request) })
	slices.SortFunc(b.writes, func(a, b writeBatch) int { return cmp.Compare(a.Request, b.Request) })
	for _, stop := range b.stops {
		r.resendStop(stop)
	}
	for _, write := range b.writes {
		r.resendWrite(write)
	}
	return len(b.stops) + len(b.writes)
}

// gather adds to a round what an association is due next, and reports whether that is all.
func (r *Relay) gather(b *round, a *association) (done bool) {
	late := &a.late
	if late.Stops {
		var owed []onair.OwedStop
		owed, late.FromStop = r.table.Owed(a.site, late.FromStop, r.opts.pace.requests)
		for _, stop := range owed {
			b.addStop(a, stop)
		}
		if late.Stops = late.FromStop != 0; late.Stops {
			return false
		}
	}
	due := r.table.Due(a.site, late.After, r.opts.pace.requests)
	for i, offer := range due {
		if offer.Request > late.Until {
			return true
		}
		late.After = offer.Request
		if slices.ContainsFunc(due[:i], func(o onair.Offer) bool { return offer.Repeats(o, a.node.ID) }) || r.table.Overtaken(a.site, offer) {
			continue
		}
		if !offer.Content().Concurrent {
			late.Until = r.lastID // it replaces what the node has got while it waited
		}
		if stop, found := r.table.Outdated(a.site, offer); found && !slices.ContainsFunc(due[:i], offer.SameWarning) {
			b.addStop(a, stop)
		}
		b.addWrite(a, offer)
	}
	return len(due) < r.opts.pace.requests
}

func (r *Relay) resendStop(b stopBatch) {
	req := &Request{
		Name: b.Origin.CBC, Interface: b.Origin.Interface, Alert: b.Origin.Alert, Indicate: b.Indicate,
		Procedure: pws.ProcedureStop, Warning: pws.Warning{Ref: b.Ref}, Address: fanout.Everywhere(),
	}
	if req.Address.Selectors[b.family].Area = b.Area; b.family == fanout.FiveGS && !b.Area.IsZero() {
		req.Address.RAT = fanout.SelectBoth
	}
	req.PDUs[b.family], _ = r.opts.Encode(b.family, req.Message(b.Area)) // without one, its nodes show as too-large
	op := r.newOperation(req)
	op.Resent, op.CatchUpOf, op.Warning = true, b.Request, b.Warning
	op.sets, _ = req.Address.NodeSets()
	r.table.Told(b.Ref, onair.EventOwedStop, op.ID, r.first(b.to), b.to.len())
	r.start(op, b.to, nil)
}

func (r *Relay) resendWrite(b writeBatch) {
	req := &Request{
		CBC: b.CBC, Name: b.Origin.CBC, Interface: b.Origin.Interface, Alert: b.Origin.Alert, Indicate: b.Indicate, OMCID: b.OMCID,
		Procedure: pws.ProcedureWrite, Warning: b.Content(), PDUs: b.PDUs,
	}
	op, write := r.newOperation(req), b.Write()
	op.Resent, op.CatchUpOf, op.Warning = true, b.Request, write.Warning
	req.Address, op.sets = b.Address()
	r.table.Told(req.Warning.Ref, write.Kind, op.ID, r.first(b.to), b.to.len())
	r.start(op, b.to, &write)
}
