package relay

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// targets is the associations that a request goes to, by family.
type targets [fanout.Families][]NodeRef

func (t targets) len() int { return len(t[fanout.EPS]) + len(t[fanout.FiveGS]) }

func (r *Relay) newOperation(req *Request) *operation {
	r.lastID++
	return &operation{Record: Record{ID: r.lastID, At: r.now, Request: req}}
}

func (r *Relay) request(req *Request) {
	op := r.newOperation(req)
	var allowed bool
	op.scopes, allowed = req.Address.NodeSets()
	var to targets
	switch {
	case req.Refusal != CauseAccepted:
		op.Response.Cause = req.Refusal
	case !allowed, req.Test && req.Address.Role == fanout.RoleMME:
		op.Response.Cause = CauseWrongRole
	default:
		to = r.route(op)
	}
	r.emit(op.Response)
	r.start(op, to)
}

// route chooses the targets of a sound request, and its response.
func (r *Relay) route(op *operation) (to targets) {
	for f, scope := range op.scopes {
		to[f], op.Response.Unknown[f] = r.index.Targets(scope)
	}
	if !op.isWrite() {
		r.followWrites(op, &to)
	}
	if to.len() == 0 && !r.worthKeeping(op) {
		op.Response = Response{Cause: noTargetCause(op.scopes[:])}
	}
	if op.Request.Test {
		// NGAP has no test flag: whatever reached a node would go on air.
		return targets{}
	}
	op.routed = true
	return to
}

func noTargetCause(scopes []fanout.NodeSet) Cause {
	switch {
	case slices.ContainsFunc(scopes, fanout.NodeSet.NamesNodes):
		return CauseUnknownNode
	case slices.ContainsFunc(scopes, fanout.NodeSet.ListsTAIs):
		return CauseUnknownTAIs
	default:
		return CauseNoNodes
	}
}

// start sends an operation to its targets, and records it.
func (r *Relay) start(op *operation, to targets) {
	op.targets = slices.Grow(op.targets, to.len())
	var inFlight, onAir int
	for f, refs := range to {
		if len(refs) == 0 {
			continue
		}
		pdu := op.Request.PDUs[f]
		write := r.describeWrite(op, pdu)
		mayWithhold := write != nil && op.CatchUpOf == 0 && !op.scopes[f].NamesNodes()
		send := refs[:0]
		for _, ref := range refs {
			a := r.nodes[ref]
			switch {
			case !op.fits(a.node):
				op.add(a.node, TooLarge)
			case !mayWithhold || !r.repeats(a, write):
				r.expect(a, op, write)
				send = append(send, ref)
			case r.withhold(a, op):
				onAir++
			default:
				inFlight++
			}
		}
		if len(send) > 0 {
			r.emit(Send{Nodes: send, PDU: pdu})
		}
	}
	op.Withheld = inFlight + onAir
	r.emit(Started{op.Record})
	r.noteWithheld(op, WriteInFlight, inFlight)
	r.noteWithheld(op, WriteOnAir, onAir)

	r.history.add(op)
	r.file(op)
	r.await(op)
}

// expect notes that an association is sent the operation's PDU. write is nil for a Stop, and for
// a write that can have no duplicate.
func (r *Relay) expect(a *association, op *operation, write *sentWrite) {
	a.open.Expect(op.key(), op.Request.StopAll, op.add(a.node, Pending))
	op.waiting++
	a.newest, a.station.last = newestWrite{sent: write}, write
	if op.isWrite() {
		a.station.copies.Reset()
	}
}

func (r *Relay) coreRequest(ev CoreRequest) {
	a := r.nodes[ev.Node]
	if a == nil {
		return
	}
	req := &Request{Procedure: ev.Message.Procedure(), Address: fanout.Address{RAT: fanout.SelectBoth}}
	switch m := ev.Message.(type) {
	case pws.Write:
		req.Warning = m.Warning
	case pws.Stop:
		req.Warning.Ref, req.StopAll = m.Ref, m.All
	}
	req.Address.Selectors[fanout.EPS].Nodes = []pws.NodeID{a.node.ID}
	req.Address.Selectors[fanout.FiveGS].Nodes = []pws.NodeID{a.node.ID}
	op := r.newOperation(req)
	op.forCore = true
	op.scopes, _ = req.Address.NodeSets()
	r.expect(a, op, nil)
	r.file(op)
	r.await(op)
}
