package hub

import (
	"maps"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// awaited keeps what is meant for the inherited nodes and CBCs whose adapters have yet to start.
// That takes a moment, after which [Hub.Resumed] drops it.
type awaited struct {
	nodes map[relay.NodeRef][][]byte
	cbcs  map[relay.CBCRef]*waitingSink
}

// keep keeps a PDU for its awaited nodes, and returns the others.
func (a *awaited) keep(s relay.Send) (attached []relay.NodeRef) {
	for _, ref := range s.Nodes {
		if pdus, ok := a.nodes[ref]; ok {
			a.nodes[ref] = append(pdus, s.PDU)
		} else {
			attached = append(attached, ref)
		}
	}
	return attached
}

// waitingSink stands in for a CBC's sink.
type waitingSink struct{ calls []func(Sink) }

func (w *waitingSink) Report(r relay.Report) { w.calls = append(w.calls, func(s Sink) { s.Report(r) }) }

func (w *waitingSink) Indicate(i relay.ForwardIndication) {
	w.calls = append(w.calls, func(s Sink) { s.Indicate(i) })
}

// AttachNode gives an inherited node its link. It stands for AddNode, and comes before Resumed.
func (h *Hub) AttachNode(ref relay.NodeRef, l *transport.Link) {
	h.enqueue(job{do: func() {
		if h.awaited == nil {
			return
		}
		if pdus, ok := h.awaited.nodes[ref]; ok {
			delete(h.awaited.nodes, ref)
			h.nodes[ref] = l
			for _, pdu := range pdus {
				l.SendPDU(pdu)
			}
		}
	}})
}

// AttachCBC gives an inherited CBC its sink. It stands for AddCBC, and comes before Resumed.
func (h *Hub) AttachCBC(ref relay.CBCRef, sink Sink) {
	h.enqueue(job{do: func() {
		if h.awaited == nil || h.awaited.cbcs[ref] == nil {
			return
		}
		for _, call := range h.awaited.cbcs[ref].calls {
			call(sink)
		}
		delete(h.awaited.cbcs, ref)
		h.sinks[ref] = sink
	}})
}

// Resumed says that every adapter has started. The nodes and CBCs that none has attached are gone.
func (h *Hub) Resumed() {
	h.call(func() {
		if h.awaited == nil {
			return
		}
		for _, ref := range slices.Sorted(maps.Keys(h.awaited.nodes)) {
			h.step(relay.NodeDown{Node: ref})
		}
		for _, ref := range slices.Sorted(maps.Keys(h.awaited.cbcs)) {
			h.step(relay.CBCDown{CBC: ref})
			delete(h.sinks, ref)
		}
		h.awaited = nil
	})
}

// State is all that a hub hands to its heir, in plain values.
type State struct {
	Core relay.Snapshot
	// Nodes and CBCs are those that are connected.
	Nodes    []relay.NodeRef
	CBCs     []relay.CBCRef
	LastRef  uint64
	Version  uint64
	Counters map[string]uint64
}

// Freeze applies the events that wait, and returns the state. From then on the hub applies none
// and refuses each request, but View still works until Stop.
func (h *Hub) Freeze() (s State) {
	h.call(func() {
		h.frozen = true
		s = State{
			Core:  h.relay.Snapshot(),
			Nodes: slices.Sorted(maps.Keys(h.nodes)), CBCs: slices.Sorted(maps.Keys(h.sinks)),
			LastRef: h.lastRef.Load(), Version: h.steps.Load(), Counters: map[string]uint64{},
		}
		for name, counter := range h.Counters.totals() {
			s.Counters[name] = counter.Load()
		}
	})
	return s
}

// Resume returns a running hub that goes on from a state. No timer fires until Resumed, so that
// the observers miss nothing.
func Resume(opts relay.Options, s State) (*Hub, error) {
	core, err := relay.Restore(withCodecs(opts), s.Core)
	if err != nil {
		return nil, err
	}
	h := newHub(core)
	h.lastRef.Store(s.LastRef)
	h.steps.Store(s.Version + 1)
	for name, counter := range h.Counters.totals() {
		counter.Store(s.Counters[name])
	}
	h.awaited = &awaited{make(map[relay.NodeRef][][]byte, len(s.Nodes)), map[relay.CBCRef]*waitingSink{}}
	for _, ref := range s.Nodes {
		h.awaited.nodes[ref] = nil
	}
	for _, ref := range s.CBCs {
		h.awaited.cbcs[ref] = &waitingSink{}
		h.sinks[ref] = h.awaited.cbcs[ref]
	}
	go h.run()
	return h, nil
}
