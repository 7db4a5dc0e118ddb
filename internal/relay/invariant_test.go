package relay

import (
	"reflect"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// This file holds each step to the invariants that testdata/README.md lists. It keeps its own
// books, and borrows none of the relay's logic.

// request is what the checker knows of a request.
type request struct {
	Record
	went    []pws.NodeID
	settled bool
	// owed has the cells and empty nodes of its answers. A zero time says that one need not be
	// reported; any other is when it must have been.
	owed map[any]time.Time
	told map[any]bool
	// outrun says that some node has answered a later Stop of the warning.
	outrun bool
}

func (r *request) isWrite() bool { return r.Request.Procedure == pws.ProcedureWrite }

func (r *request) stops(w *request) bool {
	return !r.isWrite() && w.isWrite() && (r.Request.StopAll || r.Request.Warning.Ref == w.Request.Warning.Ref)
}

func (r *request) ends(w *request) bool {
	warning := r.Request.Warning
	return r.stops(w) || r.isWrite() && !warning.Concurrent && warning.Ref != w.Request.Warning.Ref
}

// counts reports whether a request bears on what catch-up sends. A Stop that found no node does.
func (r *request) counts() bool {
	cause := r.Response.Cause
	return !r.Resent && !r.Request.Test && r.Request.Refusal == 0 && (cause == 0 || !r.isWrite() && cause != CauseWrongRole && cause != CauseNotLive)
}

// asked is a PDU on an association.
type asked struct {
	key      indication.Key
	stopAll  bool
	pdu      string
	at       time.Time
	sent     int        // by world.clock
	requests []*request // none for the core's own
	until    time.Time  // the end of the wait for its answer
	answered bool
	result   pws.Result
}

func (m *member) request(id RequestID) *request {
	if i := slices.IndexFunc(m.requests, func(r *request) bool { return r.ID == id }); i >= 0 {
		return m.requests[i]
	}
	return nil
}

// addresses is the routing table.
func addresses(a fanout.Address, n Node) bool {
	if len(a.Cells) > 0 {
		return len(ownCells(a, n)) > 0
	}
	has := func(s fanout.Selector) bool { return len(s.Nodes)+len(s.TAIs) > 0 || !s.Area.IsZero() }
	nr := a.RAT == fanout.SelectNR
	eps, fiveGS := has(a.Selectors[fanout.EPS]), has(a.Selectors[fanout.FiveGS]) || nr
	if eps && a.Role == fanout.RoleIWF || fiveGS && a.Role == fanout.RoleMME {
		return false
	}
	sel, chosen := a.Selectors[fanout.FiveGS], false
	switch neither := !eps && !fiveGS; n.ID.Kind {
	case pws.ENB:
		sel, chosen = a.Selectors[fanout.EPS], eps || neither && a.Role != fanout.RoleIWF
	case pws.GNB:
		chosen = nr || neither && a.Role == fanout.RoleAll
	case pws.NgENB:
		chosen = fiveGS && !nr || neither && a.Role != fanout.RoleMME
	}
	if len(sel.Nodes) > 0 {
		return chosen && slices.Contains(sel.Nodes, n.ID)
	}
	return chosen && (sel.TAIs == nil || slices.ContainsFunc(n.TAIs, func(t pws.TAI) bool { return slices.Contains(sel.TAIs, t) }))
}

func ownCells(a fanout.Address, n Node) []pws.Cell {
	return slices.DeleteFunc(slices.Clone(a.Cells), func(c pws.Cell) bool {
		return (c.RAT == pws.NR) != (n.ID.Kind == pws.GNB) || pws.NodeNumber(c.ID>>cellBits(c.RAT)) != n.ID.Number
	})
}

// passesOver reports whether a request lists cells for a node's family, and none of them is that node's.
func passesOver(a fanout.Address, n Node) bool {
	listed := fanout.Address{Cells: a.Selectors[fanout.FamilyOf(n.ID.Kind)].Area.Cells}
	return len(listed.Cells) > 0 && n.Identified() && len(ownCells(listed, n)) == 0
}

// pduFor returns what a node is to be sent.
func (w *world) pduFor(req *Request, n Node) []byte {
	if len(req.Address.Cells) > 0 {
		return w.encode(req.Message(pws.Area{Cells: ownCells(req.Address, n)}))
	}
	return req.PDUs[fanout.FamilyOf(n.ID.Kind)]
}

// check returns the associations from which a write was withheld.
func (w *world) check(m *member, ev Event, from *link, effects []Effect) (withheld []*link) {
	_, isRequest := ev.(Request)
	_, ticks := ev.(Tick)
	_, comes := ev.(NodeUp)
	switch ev := ev.(type) {
	case NodeUpdate:
		comes = count[Started](effects) > 0 // it may have joined a warning's area
		if a := m.relay.nodes[ev.Node.Ref]; a.late.Queued || comes {
			from.late, from.lastLate = nil, nil
		}
	case Answer:
		w.noteAnswer(from, ev, effects)
	case Rejection:
		w.noteRejection(from, ev, effects)
	case Indication:
		comes = ev.Message.Procedure() == pws.ProcedureRestart
		w.checkNotice(from, ev, effects)
	case CoreRequest:
		w.noteCoreRequest(from, ev.Message)
	}
	require(count[Response](effects) == 0 || isRequest, "invariant 6", "a response to no request")
	if isRequest {
		require(count[Response](effects[:1]) == 1 && count[Response](effects) == 1, "invariant 6", "not one response, first")
		require(count[Started](effects) == 1, "invariant 1", "not one record of the request")
	}
	if comes {
		from.late, from.lateUntil, from.lastLate = map[string]bool{}, m.relay.lastID, nil
	}
	eachStart(effects, func(record Record, sends []Send) {
		r := &request{Record: record}
		m.requests = append(m.requests, r)
		if isRequest {
			require(reflect.DeepEqual(effects[0], record.Response), "invariant 6", "the record has another response")
			withheld = w.checkTargets(m, r, sends)
			return
		}
		if !record.Resent {
			require(ticks && record.Request.Wherever, "invariant 5", "a PDU that no request caused")
			w.checkTargets(m, r, sends)
			return
		}
		for _, s := range sends {
			for _, ref := range s.Nodes {
				l := m.link(ref)
				require(!l.down && (l == from && comes || ticks), "invariant 5", "catch-up went to %s for no reason", l.name)
				require(string(s.PDU) == string(w.pduFor(r.Request, l.node)), "invariant 1", "%s got another node's PDU", l.name)
				w.checkResent(l, r)
				w.noteSent(l, r, s.PDU)
				r.went = append(r.went, l.node.ID)
			}
		}
	})
	for _, l := range m.links {
		if a := m.relay.nodes[l.node.Ref]; l.late != nil && a != nil && !a.late.Queued {
			w.checkCaughtUp(l)
		}
	}
	for _, e := range effects {
		switch e := e.(type) {
		case Report:
			checkReport(m, e)
		case Settled:
			r := m.request(e.Record.ID)
			require(!r.settled && e.Record.Counts[Pending] == 0, "invariant 1", "request %d settled twice, or too early", r.ID)
			r.settled = true
		}
	}
	_, last := ev.(Shutdown)
	if len(m.cbcs) == 0 {
		for _, r := range m.requests {
			for item := range r.owed {
				r.owed[item] = time.Time{} // results are not held
			}
		}
	}
	w.checkOverdue(m, last)
	checkBounds(m.relay)
	return withheld
}

func count[E Effect](effects []Effect) (n int) {
	for _, e := range effects {
		if _, ok := e.(E); ok {
			n++
		}
	}
	return n
}

// checkTargets holds a request to invariants 1 to 3: all its PDUs leave in the step that brought it.
func (w *world) checkTargets(m *member, r *request, sends []Send) (withheld []*link) {
	req := r.Request
	live := r.Response.Cause == CauseAccepted && !req.Test
	require(live || len(sends) == 0, "invariant 2", "a refused or test request was sent")
	_, targets, _ := m.relay.Lookup(r.ID)
	for _, t := range targets {
		r.went = append(r.went, t.Node.ID)
	}
	reachable := false
	for _, l := range m.links {
		pdu, copies := w.pduFor(req, l.node), 0
		for _, s := range sends {
			for _, ref := range s.Nodes {
				if ref == l.node.Ref {
					copies++
					require(string(s.PDU) == string(pdu), "invariant 1", "%s got another family's PDU", l.name)
				}
			}
		}
		addressed := !l.down && !req.Wherever && addresses(req.Address, l.node)
		reachable = reachable || addressed || copies > 0
		tooLarge := l.node.MaxPDU > 0 && len(pdu) > l.node.MaxPDU
		i := slices.IndexFunc(targets, func(t Target) bool { return t.Node.Ref == l.node.Ref })
		switch {
		case copies > 0:
			require(copies == 1 && !l.down && !tooLarge, "invariant 4", "%s got a PDU twice, after its end or above its limit", l.name)
			followed := slices.ContainsFunc(m.requests, func(old *request) bool { return r.stops(old) && slices.Contains(old.went, l.node.ID) }) ||
				!r.isWrite() && (m.crashed || len(m.relay.WarningsAt(l.node.ID)) > 0) // of an earlier run, or a lost Stop
			require(addressed || followed || l.node.ID != l.site.id, "invariant 1", "%s is no target", l.name)
			w.noteSent(l, r, pdu)
		case !addressed || req.Test || req.Refusal != 0:
		case tooLarge:
			require(i >= 0 && targets[i].Outcome == TooLarge, "invariant 1", "%s has no recorded failure", l.name)
		default:
			require(i >= 0 && targets[i].Withheld, "invariant 1", "%s did not get the request", l.name)
			w.checkWithheld(l, r, string(pdu))
			withheld = append(withheld, l)
		}
	}
	require(reachable || len(targets) > 0 || r.Response.Cause != CauseAccepted || r.Kept || !r.isWrite() || req.Test, "cause", "accepted with no target")
	require(r.Withheld == len(withheld), "invariant 1", "the count of withheld writes is wrong")
	return withheld
}

func (w *world) checkWithheld(l *link, r *request, pdu string) {
	was := l.newest
	require(r.isWrite() && was != nil && was.pdu == pdu, "invariant 1", "withheld from %s, whose newest operation differs", l.name)
	require(w.now.Sub(was.at) < min(w.opts.DuplicateWindow, length(r.Request.Warning)), "invariant 1", "withheld from %s too late", l.name)
	require(!was.answered || !was.result.IsZero(), "invariant 1", "withheld from %s, which listed no cell", l.name)
	require(r.Request.Address.Selectors[fanout.FamilyOf(l.node.ID.Kind)].Nodes == nil, "invariant 1", "a reload was withheld")
	if was.answered {
		w.credit(r, l, was.result)
	} else {
		was.requests, was.until = append(was.requests, r), w.lastChance(w.now)
	}
}

func (w *world) lastChance(sent time.Time) time.Time {
	return sent.Add(w.opts.AnswerTimeout + time.Minute)
}

func (w *world) noteSent(l *link, r *request, pdu []byte) {
	l.newest = &asked{
		key: indication.Key{Procedure: r.Request.Procedure, Ref: r.Request.Warning.Ref}, stopAll: r.Request.StopAll,
		pdu: string(pdu), at: w.now, sent: w.tick(), until: w.lastChance(w.now),
	}
	if r.ID != 0 {
		l.newest.requests = []*request{r}
	}
	l.open = append(l.open, l.newest)
	for _, other := range l.member.links {
		other.notice.written = other.notice.written || r.isWrite() && other.node.ID == l.node.ID
	}
}

func (w *world) noteCoreRequest(l *link, m pws.Message) {
	req := &Request{Procedure: m.Procedure()}
	if stop, ok := m.(pws.Stop); ok {
		req.Warning.Ref, req.StopAll = stop.Ref, stop.All
	} else {
		req.Warning = m.(pws.Write).Warning
	}
	r := &request{Record: Record{At: w.now, Request: req}, went: []pws.NodeID{l.node.ID}}
	l.member.requests = append(l.member.requests, r)
	w.noteSent(l, r, nil)
}

func (w *world) checkNotice(l *link, ev Indication, effects []Effect) {
	isCopy := false
	for _, other := range l.member.links {
		if n := other.notice; other.node.ID == l.node.ID {
			other.newest = nil
			isCopy = isCopy || other != l && !n.written && w.now.Sub(n.at) < w.opts.DuplicateWindow && reflect.DeepEqual(n.message, ev.Message)
		}
	}
	l.site.heard[l.member] = w.tick()
	l.notice.message, l.notice.at, l.notice.written = ev.Message, w.now, false
	hearing := slices.DeleteFunc(slices.Clone(l.member.cbcs), func(ref CBCRef) bool {
		role := w.callers[w.names[ref]].cbc.Role
		return role == fanout.RoleMME && l.site.id.Kind != pws.ENB || role == fanout.RoleIWF && l.site.id.Kind == pws.ENB
	})
	if relayed, ok := effects[0].(ForwardIndication); ok {
		require(slices.Equal(relayed.CBCs, hearing) && reflect.DeepEqual(relayed.Message, ev.Message), "copies", "not relayed whole to all")
	} else {
		require(count[Suppressed](effects) == 1, "copies", "an indication was dropped in silence")
		require(isCopy, "copies", "an indication that is no copy was dropped")
	}
}

// due reports whether the request at a place is a write that a late node should get now.
func (w *world) due(l *link, i int) bool {
	m, r := l.member, l.member.requests[i]
	req, age := r.Request, w.opts.CatchUp
	if req.Interface == HTTP {
		age = time.Hour
	}
	return r.ID != 0 && r.isWrite() && r.counts() && addresses(req.Address, l.node) && req.Warning.Type == nil &&
		(slices.Contains(m.cbcs, req.CBC) || req.Interface == HTTP || req.OMCID != nil) &&
		w.now.Sub(r.At) < min(age, length(req.Warning)) && (req.Expires.IsZero() || w.now.Before(req.Expires)) &&
		!slices.ContainsFunc(m.requests[i+1:], func(later *request) bool {
			return later.counts() && later.ends(r) &&
				(slices.Contains(later.went, l.node.ID) && !passesOver(later.Request.Address, l.node) ||
					later.ID != 0 && addresses(later.Request.Address, l.node) && (!passesOver(later.Request.Address, l.node) || passesOver(req.Address, l.node)))
		})
}

// checkResent holds what a late node is sent to invariants 4 and 5, and to each guard of catch-up.
func (w *world) checkResent(l *link, r *request) {
	m := l.member
	if !r.isWrite() {
		original := m.request(r.CatchUpOf)
		require(!r.Request.StopAll, "invariant 5", "a Stop-All was sent late")
		require(original == nil || r.CatchUpOf == 0 || !original.isWrite() && (original.Request.StopAll || original.Request.Warning.Ref == r.Request.Warning.Ref),
			"invariant 5", "an owed Stop is for another warning than was asked")
		return
	}
	i := slices.IndexFunc(m.requests, func(o *request) bool { return o.ID == r.CatchUpOf })
	require(i >= 0 && w.due(l, i), "invariant 5", "catch-up sent request %d, which has ended or is not for %s", r.CatchUpOf, l.name)
	require(l.lastLate == nil || l.lastLate.CatchUpOf < r.CatchUpOf, "invariant 4", "catch-up is out of order")
	if l.lastLate = r; l.late != nil {
		l.late[string(w.pduFor(r.Request, l.node))] = true
	}
}

// checkCaughtUp checks that a late node has been sent every warning that it is due.
func (w *world) checkCaughtUp(l *link) {
	m := l.member
	for i, r := range m.requests {
		// While the node waited for its turn, it may have got a warning that this one would replace.
		overtaken := !r.Request.Warning.Concurrent && slices.ContainsFunc(m.requests[i+1:], func(later *request) bool {
			return later.isWrite() && later.Request.Warning.Ref != r.Request.Warning.Ref && slices.Contains(later.went, l.node.ID)
		})
		// One for other nodes' cells is dropped once it has been ended at those.
		idle := (passesOver(r.Request.Address, l.node) || !l.node.Identified()) && slices.ContainsFunc(m.requests[i+1:], func(later *request) bool { return later.ends(r) })
		if r.ID <= l.lateUntil && !m.forgot && !overtaken && !idle && w.due(l, i) {
			pdu := w.pduFor(r.Request, l.node)
			require(l.late[string(pdu)] || l.node.MaxPDU > 0 && len(pdu) > l.node.MaxPDU, "catch-up", "%s did not get request %d", l.name, r.ID)
		}
	}
	l.late = nil
}

// checkBounds holds the books behind invariant 10 to what the lists really have.
func checkBounds(r *Relay) {
	for _, l := range []*ledger{&r.history, &r.open} {
		bytes := 0
		for _, op := range l.ops {
			bytes += op.bytes()
		}
		require(bytes == l.bytes, "invariant 10", "a list has lost count of its memory")
		require(len(l.ops) <= 1 || len(l.ops) <= l.maxLen && bytes <= l.maxBytes, "invariant 10", "a list is past its bound")
	}
	for _, a := range r.nodes {
		for s := range a.open.All() {
			require(slices.Contains(r.open.ops, s.op), "invariant 10", "an association waits for a closed request")
		}
	}
	require(r.table.Bytes() >= 0 && r.mergedBytes >= 0, "invariant 10", "memory is counted below zero")
	require(len(r.stations) <= len(r.nodes), "invariant 10", "a node outlives its associations")
}

// checkSame is invariant 11.
func checkSame(a, b []Effect) {
	require(slices.EqualFunc(a, b, func(a, b Effect) bool { return reflect.DeepEqual(flat(a), flat(b)) }), "invariant 11",
		"two runs differ:\n%+v\n%+v", a, b)
}

// flat replaces the nodes of an effect, which lead to all of the relay's state, with their references.
func flat(e Effect) any {
	switch e := e.(type) {
	case Amended:
		return []any{e.Answers, flat(e.Settled)}
	case Settled:
		e.Record.Request = nil
		list := []any{e.Record}
		for _, t := range e.Unconfirmed {
			list = append(list, t.Node.Ref, t.Outcome)
		}
		return list
	case Started:
		e.Record.Request = nil
		return e
	case Unmatched:
		return []any{e.Node.Ref, e.Procedure, e.Ref}
	case Clash:
		return []any{e.Node.Ref, e.Other.Ref}
	case WarningChanged:
		e.Warning.Content = pws.Warning{}
		return e
	default:
		return e
	}
}
