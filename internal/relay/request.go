package relay

import (
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// targets is the associations that a request goes to, by family.
type targets [fanout.Families][]NodeRef

func (t *targets) len() int { return len(t[fanout.EPS]) + len(t[fanout.FiveGS]) }

func (t *targets) add(a *association) {
	f := fanout.FamilyOf(a.node.ID.Kind)
	t[f] = append(t[f], a.node.Ref)
}

func (r *Relay) newOperation(req *Request) *operation {
	r.lastID++
	return &operation{Record: Record{ID: r.lastID, At: r.now, Request: req}}
}

func (r *Relay) request(req *Request) {
	op, to := r.route(req)
	r.emit(op.Response)
	r.perform(op, to)
}

// route chooses the targets of a request, and its response.
func (r *Relay) route(req *Request) (op *operation, to targets) {
	if req.Wherever {
		req.Address = fanout.Everywhere()
	}
	op = r.newOperation(req)
	var allowed bool
	op.sets, allowed = req.Address.NodeSets()
	switch {
	case req.Refusal != CauseAccepted:
		op.Response.Cause = req.Refusal
		return op, to
	case !allowed, req.Test && req.Address.Role == fanout.RoleMME:
		op.Response.Cause = CauseWrongRole
		return op, to
	case req.Wherever && (op.isWrite() || !r.table.Live(req.Warning.Ref)):
		op.Response.Cause = CauseNotLive
		return op, to
	case !req.Wherever:
		for f, set := range op.sets {
			to[f], op.Response.Unknown[f] = r.index.Targets(set)
		}
	}
	// A request with no target can still do its work through catch-up.
	kept := op.isWrite() && r.catchUpTime(op) > 0
	if !op.isWrite() && !req.Test {
		kept = r.stopWarnings(op, &to)
	}
	switch {
	case to.len() == 0 && !kept:
		op.Response = Response{Cause: noTargetCause(&op.sets)}
	case to.len() > 0 && !req.Wherever && !r.fitsAny(op, to):
		op.Response = Response{Cause: CauseTooLarge}
	}
	if req.Test {
		// NGAP has no test flag: whatever reached a node would go on air.
		return op, targets{}
	}
	return op, to
}

func noTargetCause(sets *fanout.NodeSets) Cause {
	switch eps, fiveGS := &sets[fanout.EPS], &sets[fanout.FiveGS]; {
	case eps.NamesNodes() || fiveGS.NamesNodes() || eps.ByCell():
		return CauseUnknownNode
	case eps.ListsTAIs() || fiveGS.ListsTAIs():
		return CauseUnknownTAIs
	default:
		return CauseNoNodes
	}
}

// pdu returns what an association is sent, and whether that is within its limit.
func (r *Relay) pdu(op *operation, a *association) (pdu []byte, fits bool) {
	family := fanout.FamilyOf(a.node.ID.Kind)
	if pdu = op.Request.PDUs[family]; pdu == nil {
		var err error
		if pdu, err = r.opts.Encode(family, op.Request.Message(op.area(a.site))); err != nil {
			return nil, false // all else has been encoded before, so it is the list that is too long
		}
	}
	return pdu, a.node.MaxPDU == 0 || len(pdu) <= a.node.MaxPDU
}

func (r *Relay) fitsAny(op *operation, to targets) bool {
	return slices.ContainsFunc(to[:], func(refs []NodeRef) bool {
		return slices.ContainsFunc(refs, func(ref NodeRef) bool {
			_, fits := r.pdu(op, r.nodes[ref])
			return fits
		})
	})
}

// perform enters a routed request in the table, and sends it.
func (r *Relay) perform(op *operation, to targets) {
	req := op.Request
	if !op.isWrite() || req.Test || op.Response.Cause != CauseAccepted {
		r.start(op, to, nil)
		return
	}
	write := r.enterWrite(op, to)
	if within := r.catchUpTime(op); within > 0 {
		terms := onair.Terms{Request: op.ID, Origin: op.origin(), Indicate: req.Indicate, OMCID: req.OMCID, PDUs: req.PDUs}
		if !outlivesCaller(req) {
			terms.CBC = req.CBC
		}
		r.table.Keep(write, terms, within)
		op.Kept = true
	}
	r.start(op, to, &write)
}

func (r *Relay) enterWrite(op *operation, to targets) onair.Write {
	req := op.Request
	write := r.table.Write(op.ID, op.origin(), req.Warning, req.Address, op.sets, req.Expires)
	op.Warning = write.Warning
	if !op.forCore || write.Kind == onair.EventUpdate || write.First {
		r.table.Told(req.Warning.Ref, write.Kind, op.ID, r.first(to), to.len())
	}
	if !req.Warning.Concurrent {
		r.table.EndOffers(op.aim(), onair.Replaced, req.Address, op.sets, func() []pws.NodeID { return r.went(op, to) })
	}
	return write
}

func (r *Relay) first(to targets) *onair.Site {
	for _, refs := range to {
		if len(refs) > 0 {
			return r.nodes[refs[0]].site
		}
	}
	return nil
}

// went returns the nodes that an operation is about to go to, or is owed to.
func (r *Relay) went(op *operation, to targets) (ids []pws.NodeID) {
	for _, t := range op.targets {
		ids = append(ids, t.Node.ID)
	}
	for _, ref := range slices.Concat(to[:]...) {
		ids = append(ids, r.nodes[ref].site.ID)
	}
	return ids
}

// start sends an operation to its targets, and records it. write is nil unless it is an accepted write.
func (r *Relay) start(op *operation, to targets, write *onair.Write) {
	op.targets = slices.Grow(op.targets, to.len())
	// The PDUs go first, and the books are kept while they are on their way.
	var (
		described [fanout.Families]*sentWrite
		spared    [fanout.Families]map[NodeRef]Outcome
	)
	for f, refs := range to {
		if len(refs) > 0 {
			described[f] = r.describeWrite(op, op.Request.PDUs[f])
			spared[f] = r.send(op, fanout.Family(f), refs, described[f])
		}
	}
	var inFlight, onAir int
	for f, refs := range to {
		for _, ref := range refs {
			a := r.nodes[ref]
			switch outcome, unsent := spared[f][ref]; {
			case !unsent:
				r.expect(a, op, write, described[f])
			case outcome == TooLarge:
				if op.add(a.node, TooLarge); write != nil {
					r.table.NotSent(a.site, op.ID, *write)
				}
			case r.withhold(a, op):
				onAir++
			default:
				inFlight++
			}
		}
	}
	op.Withheld = inFlight + onAir
	r.emit(Started{op.Record})
	r.noteWithheld(op, WriteInFlight, inFlight)
	r.noteWithheld(op, WriteOnAir, onAir)
	if !op.Resent {
		r.late.yield(r.now, op.waiting)
	}
	r.history.add(op)
	r.trimHistory()
	r.await(op)
}

// send emits a family's PDUs. It returns the targets that get none: those for which the PDU is
// TooLarge, and those that are Pending on the answer to an identical write.
func (r *Relay) send(op *operation, f fanout.Family, refs []NodeRef, write *sentWrite) (spared map[NodeRef]Outcome) {
	shared, mayWithhold := op.Request.PDUs[f], write != nil && !op.Resent && !op.sets[f].NamesNodes()
	spared = map[NodeRef]Outcome{}
	nodes := make([]NodeRef, 0, len(refs))
	for _, ref := range refs {
		a := r.nodes[ref]
		switch pdu, fits := r.pdu(op, a); {
		case !fits:
			spared[ref] = TooLarge
		case mayWithhold && r.repeats(a, op, write):
			spared[ref] = Pending
		case shared == nil:
			r.emit(Send{Nodes: []NodeRef{ref}, PDU: pdu})
		default:
			nodes = append(nodes, ref)
		}
	}
	if len(nodes) > 0 {
		r.emit(Send{Nodes: nodes, PDU: shared})
	}
	return spared
}

// expect notes that an association is sent the operation's PDU. sent is nil for a Stop, and for a
// write that can have no duplicate.
func (r *Relay) expect(a *association, op *operation, write *onair.Write, sent *sentWrite) {
	if write != nil {
		r.table.Sent(a.site, op.ID, *write)
		a.station.copies.Reset()
	} else {
		a.station.noteStopped(op, a.site)
	}
	a.open.Expect(op.key(), op.Request.StopAll, op.add(a.node, Pending))
	op.waiting++
	a.newest, a.station.last = newestWrite{sent: sent}, op.ID
}

// coreRequest enters what an inline node's own core sends. The adapter passes the PDU on.
func (r *Relay) coreRequest(ev CoreRequest) {
	a := r.nodes[ev.Node]
	if a == nil {
		return
	}
	req := &Request{Interface: Core, Procedure: ev.Message.Procedure()}
	switch m := ev.Message.(type) {
	case pws.Write:
		req.Warning, req.Address = m.Warning, fanout.Only(a.site.ID, m.Area)
	case pws.Stop:
		req.Warning.Ref, req.StopAll, req.Address = m.Ref, m.All, fanout.Only(a.site.ID, m.Area)
	}
	op := r.newOperation(req)
	op.forCore = true
	op.sets, _ = req.Address.NodeSets()
	var to targets
	if to.add(a); op.isWrite() {
		r.expect(a, op, new(r.enterWrite(op, to)), nil)
	} else {
		aim := op.aim()
		aim.Node = a.site.ID
		r.enterStop(op, aim, &to, func(onair.Holding) onair.Reach { return onair.Sent })
		r.expect(a, op, nil, nil)
	}
	r.await(op)
}

// catchUpTime returns for how long a write may be sent to late nodes. A late primary notification
// is a false alarm, and so is a late single broadcast.
func (r *Relay) catchUpTime(op *operation) time.Duration {
	req := op.Request
	within := r.opts.CatchUp
	if req.Interface == HTTP {
		within = onair.Forever
	}
	if !req.Expires.IsZero() {
		within = min(within, req.Expires.Sub(r.now))
	}
	if req.Warning.Type != nil || req.Warning.Interval() == 0 || !outlivesCaller(req) && r.cbcIndex(req.CBC) < 0 {
		return 0
	}
	return min(within, onair.AirTime(req.Warning))
}

func outlivesCaller(req *Request) bool {
	return req.Interface == HTTP || string(req.OMCID) == OneShotOMCID
}
