package relay

import (
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// This file gives events to the relays of a world, and carries out their effects.

// wait lets time pass, and ticks only when a relay has asked for it.
func (w *world) wait(d time.Duration) {
	end := w.now.Add(d)
	for {
		var next *member
		for _, m := range w.members {
			if at := m.relay.Deadline(); !at.IsZero() && !at.After(end) && (next == nil || at.Before(next.relay.Deadline())) {
				next = m
			}
		}
		if next == nil {
			break
		}
		require(!next.relay.Deadline().Before(w.now), "deadline", "a tick is due in the past")
		w.now = next.relay.Deadline()
		w.step(next, Tick{}, nil)
		require(!next.relay.Deadline().Equal(w.now), "deadline", "a tick left its own deadline standing")
	}
	w.now = end
	for _, m := range w.members {
		w.checkOverdue(m, false)
	}
}

// step gives a relay one event, which came on a node's association if from is set, carries out
// the effects, and checks them.
func (w *world) step(m *member, ev Event, from *link) {
	if w.lean {
		m.relay = must(Restore(w.opts, stored(w, m.relay.Snapshot())))
	}
	effects := m.relay.Step(w.now, ev)
	if !w.quiet {
		w.print(ev, effects)
	}
	w.noteTable(m, effects)
	if w.lean {
		w.transmit(m, ev, effects, func(l *link, msg pws.Message, _ RequestID) {
			if answer, _ := l.site.act(l.site.radio, w.now, msg); l.site.answers(answer) {
				answer.Node = l.node.Ref
				l.say(w.now, answer)
			}
		})
		return
	}
	m.replica = must(Restore(w.opts, stored(w, m.replica.Snapshot())))
	checkSame(effects, m.replica.Step(w.now, ev))
	require(m.relay.Deadline().Equal(m.replica.Deadline()), "invariant 11", "the restored relay has another deadline")
	plain := m.plain.Step(w.now, ev)
	if from != nil && from.down {
		require(len(effects) == 0, "invariant 8", "an event of a closed association had an effect")
		return
	}
	withheld := w.check(m, ev, from, effects)
	touched := w.transmit(m, ev, plain, func(l *link, msg pws.Message, _ RequestID) { l.site.act(l.site.plain, w.now, msg) })
	w.transmit(m, ev, effects, func(l *link, msg pws.Message, id RequestID) {
		touched = append(touched, l.site)
		if w.cached(l, msg) {
			withheld = append(withheld, l)
			return
		}
		if answer, given := l.site.receive(w, l, msg, m.request(id)); given {
			l.say(w.now, answer)
		}
	})
	for _, s := range touched {
		// With a full table or a dismissal, the two relays may forget different warnings.
		if w.opts.Limits.Live == 0 && !w.dismissed {
			s.compare(w, withheld)
		}
	}
}

// transmit calls arrive for each PDU that reaches a node, and returns the nodes.
func (w *world) transmit(m *member, ev Event, effects []Effect, arrive func(*link, pws.Message, RequestID)) (sites []*site) {
	to := func(ref NodeRef, msg pws.Message, id RequestID) {
		if l := m.link(ref); !l.muted {
			arrive(l, msg, id)
			sites = append(sites, l.site)
		}
	}
	if core, ok := ev.(CoreRequest); ok {
		to(core.Node, core.Message, 0)
	}
	eachStart(effects, func(record Record, sends []Send) {
		for _, s := range sends {
			for _, ref := range s.Nodes {
				to(ref, w.pdus[string(s.PDU)], record.ID)
			}
		}
	})
	return sites
}

// eachStart yields each request that began, with the PDUs that it sent.
func eachStart(effects []Effect, f func(Record, []Send)) {
	var sends []Send
	for _, e := range effects {
		switch e := e.(type) {
		case Send:
			sends = append(sends, e)
		case Started:
			f(e.Record, sends)
			sends = nil
		}
	}
	require(sends == nil, "invariant 5", "a PDU belongs to no request")
}

// say queues an event for the relay. saidAt is when the queue was last empty.
func (l *link) say(now time.Time, ev Event) {
	if len(l.uplink) == 0 {
		l.saidAt = now
	}
	l.uplink = append(l.uplink, ev)
}

func (m *member) link(ref NodeRef) *link {
	return m.links[slices.IndexFunc(m.links, func(l *link) bool { return l.node.Ref == ref })]
}

// act is what the node does. One that is "deaf" to Stops also lists no cells, as OCUDU does.
func (s *site) act(radio *sim.Radio, now time.Time, m pws.Message) (Answer, []sim.Broadcast) {
	if write, ok := m.(pws.Write); ok {
		answer, started := radio.Write(now, write)
		if s.kind == "deaf" {
			answer.Result = pws.Result{}
		}
		return Answer{Procedure: pws.ProcedureWrite, Ref: answer.Ref, Result: answer.Result}, started
	}
	if s.kind == "deaf" {
		return Answer{}, nil
	}
	answer := radio.Stop(now, m.(pws.Stop))
	return Answer{Procedure: pws.ProcedureStop, Ref: answer.Ref, Result: answer.Result}, nil
}
