package hub

import (
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/relay"
)

func (h *Hub) step(ev relay.Event) []relay.Effect { return h.stepAt(time.Now(), ev) }

func (h *Hub) stepAt(now time.Time, ev relay.Event) []relay.Effect {
	if h.frozen {
		return nil
	}
	effects := h.relay.StepThrough(now, ev, h.carryOut)
	for _, e := range effects {
		for _, observe := range h.observers {
			observe(now, e)
		}
	}
	h.steps.Add(1)
	return effects
}

func (h *Hub) carryOut(e relay.Effect) {
	switch e := e.(type) {
	case relay.Response:
		h.respond(e)
	case relay.Send:
		h.fanOut(e)
	case relay.Report:
		for _, ref := range e.CBCs {
			h.sinks[ref].Report(e)
		}
	case relay.ForwardIndication:
		for _, ref := range e.CBCs {
			h.sinks[ref].Indicate(e)
		}
	}
}

const (
	// minShare is the least number of nodes that is worth waking another core for.
	minShare = 128
	// maxWriters keeps the number of threads small on a large machine.
	maxWriters = 8
)

// fanOut writes a PDU to its nodes, on several cores if they are many. It waits for the system
// calls, which keeps each association's order, and never for a peer.
func (h *Hub) fanOut(s relay.Send) {
	if h.awaited != nil {
		s.Nodes = h.awaited.keep(s)
	}
	write := func(nodes []relay.NodeRef) {
		for _, ref := range nodes {
			h.nodes[ref].SendPDU(s.PDU)
		}
	}
	processors := runtime.GOMAXPROCS(0)
	if h.Counters.Proxies.Load() > 0 {
		processors-- // one is left to the UEs' signalling
	}
	writers := min(len(s.Nodes)/minShare, maxWriters, processors)
	if writers < 2 {
		write(s.Nodes)
		return
	}
	var wg sync.WaitGroup
	for share := range slices.Chunk(s.Nodes, len(s.Nodes)/writers+1) {
		wg.Go(func() { write(share) })
	}
	wg.Wait()
}
