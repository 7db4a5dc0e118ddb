// Package hub runs the relay's state machine on one goroutine, and carries out its effects.
// The adapters of all protocols meet here.
package hub

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// Sink takes what is meant for one CBC. It is called on the hub's goroutine, and must not block.
type Sink interface {
	Report(relay.Report)
	Indicate(relay.ForwardIndication)
}

// Observer sees each effect after it has been carried out, with the time of the step that caused
// it. It is called on the hub's goroutine, and must not block.
type Observer func(at time.Time, e relay.Effect)

// Hub is safe for concurrent use. After Stop, its methods do nothing.
type Hub struct {
	// Counters counts what the adapters meet outside the state machine.
	Counters Counters
	// Poller is held during a fan-out, so that the first answers do not delay the last nodes.
	Poller transport.Poller

	jobs    chan job
	room    room
	stop    chan struct{}
	stopped chan struct{}
	lastRef atomic.Uint64
	steps   atomic.Uint64

	// The rest belongs to the goroutine.
	relay     *relay.Relay
	nodes     map[relay.NodeRef]*transport.Link
	sinks     map[relay.CBCRef]Sink
	observers []Observer
	respond   func(relay.Response)
	draining  bool
	frozen    bool
	awaited   *awaited // nil unless the hub is resuming
}

// job is an event, or a function to run between events.
type job struct {
	event relay.Event
	do    func()
	size  int // of the room that it has taken
}

// Start returns a running hub.
func Start(opts relay.Options) *Hub {
	h := newHub(relay.New(withCodecs(opts)))
	go h.run()
	return h
}

func newHub(core *relay.Relay) *Hub {
	h := &Hub{
		jobs:    make(chan job, backlog),
		stop:    make(chan struct{}),
		stopped: make(chan struct{}),
		relay:   core,
		nodes:   map[relay.NodeRef]*transport.Link{},
		sinks:   map[relay.CBCRef]Sink{},
	}
	h.room.freed.L = &h.room.mu
	return h
}

func (h *Hub) run() {
	defer close(h.stopped)
	defer h.room.close()
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	var armed time.Time
	for {
		select {
		case j := <-h.jobs:
			h.burst(j)
		case <-timer.C:
			armed = time.Time{}
			h.step(relay.Tick{})
		case <-h.stop:
			return
		}
		if h.frozen || h.awaited != nil {
			continue
		}
		if deadline := h.relay.Deadline(); !deadline.Equal(armed) && !deadline.IsZero() {
			armed = deadline
			timer.Reset(time.Until(deadline))
		}
	}
}

// burst performs a job and those that wait behind it. Answers come by the thousand, so those that
// have already arrived share one reading of the clock, which on some kernels is a system call.
func (h *Hub) burst(j job) {
	if j.do == nil {
		runtime.Gosched() // the other readers that are ready add theirs
	}
	waiting := len(h.jobs)
	now := time.Now()
	for ; ; waiting-- {
		if j.do != nil {
			j.do()
			now = time.Now()
		} else if j.event != nil {
			h.stepAt(now, j.event)
		}
		if j.size > 0 {
			h.room.free(j.size)
		}
		if waiting == 0 {
			return
		}
		j = <-h.jobs
	}
}

func (h *Hub) enqueue(j job) {
	select {
	case h.jobs <- j:
		return
	default:
	}
	select {
	case h.jobs <- j:
	case <-h.stopped:
	}
}

// call runs f on the hub's goroutine, after all that is queued, and waits for it.
func (h *Hub) call(f func()) {
	done := make(chan struct{})
	h.enqueue(job{do: func() { f(); close(done) }})
	select {
	case <-done:
	case <-h.stopped:
	}
}

// Post queues an event that needs nothing else done: an Answer, a Rejection or an Indication. It may
// be nil. Post waits while the backlog is full.
func (h *Hub) Post(ev relay.Event) {
	size := sizeOf(ev)
	if size > 0 {
		h.room.take(size)
	}
	h.enqueue(job{event: ev, size: size})
}

// Apply applies an event and returns its effects, which have been carried out. If first is not
// nil it runs just before, with no other event in between; it must not block.
func (h *Hub) Apply(ev relay.Event, first func()) (effects []relay.Effect) {
	h.call(func() {
		if first != nil {
			first()
		}
		effects = h.step(ev)
	})
	return effects
}

// AddNode makes a node a target and returns its reference. answer sends the node's Setup Response:
// no warning can get ahead of it, and none that comes after it can miss the node.
func (h *Hub) AddNode(node relay.Node, l *transport.Link, answer func()) relay.NodeRef {
	node.Ref = relay.NodeRef(h.lastRef.Add(1))
	h.Apply(relay.NodeUp{Node: node}, func() {
		h.nodes[node.Ref] = l
		answer()
	})
	return node.Ref
}

// NodeDown notes the end of a node's association. orderly says that the node closed it in order, and so
// has had all that was sent to it, unless its link has refused something since.
func (h *Hub) NodeDown(ref relay.NodeRef, orderly bool) {
	h.call(func() {
		now, l := h.tick(), h.nodes[ref]
		h.stepAt(now, relay.NodeDown{Node: ref, Orderly: orderly && l != nil && !l.Dropped()})
		delete(h.nodes, ref)
	})
}

// tick sends what has come due, so that the next step at this time sends nothing but its own.
func (h *Hub) tick() time.Time {
	now := time.Now()
	h.stepAt(now, relay.Tick{})
	return now
}

// AddCBC notes a CBC and returns its reference. The sink may be called before AddCBC returns.
func (h *Hub) AddCBC(cbc relay.CBC, sink Sink) relay.CBCRef {
	cbc.Ref = relay.CBCRef(h.lastRef.Add(1))
	h.Apply(relay.CBCUp{CBC: cbc}, func() { h.sinks[cbc.Ref] = sink })
	return cbc.Ref
}

// RemoveCBC notes that a CBC has gone. Its sink is not called after RemoveCBC returns. hadAll is
// asked, after the last indication has been given to the sink, whether all of them arrived.
func (h *Hub) RemoveCBC(ref relay.CBCRef, hadAll func() bool) {
	h.call(func() {
		now := h.tick()
		h.stepAt(now, relay.CBCDown{CBC: ref, Orderly: hadAll()})
		delete(h.sinks, ref)
	})
}

// Request applies a request. It calls respond on the hub's goroutine, before anything else that
// the request causes; respond must not block. Request returns when every target has been sent its
// PDU or has it queued.
func (h *Hub) Request(req relay.Request, respond func(relay.Response)) {
	req.Encode(Encode)
	h.call(func() {
		if h.frozen {
			respond(relay.Response{Cause: relay.CauseNoNodes})
			return
		}
		if h.draining && req.Refusal == relay.CauseAccepted {
			req.Refusal, req.Fault = relay.CauseNoNodes, "the relay is shutting down"
		}
		h.respond = respond
		h.Poller.Hold(func() { h.step(req) })
		h.respond = nil
	})
}

// Observe adds an observer.
func (h *Hub) Observe(o Observer) { h.call(func() { h.observers = append(h.observers, o) }) }

// View lets f call the relay's read-only methods. Warnings wait meanwhile, so f should only copy.
func (h *Hub) View(f func(*relay.Relay)) { h.call(func() { f(h.relay) }) }

// Version grows whenever what View shows may have changed.
func (h *Hub) Version() uint64 { return h.steps.Load() }

// Drain refuses further requests, so that a CBC turns to another relay of the pool. It waits
// until the accepted ones have their answers, or ctx ends.
func (h *Hub) Drain(ctx context.Context) {
	poll := time.NewTicker(10 * time.Millisecond)
	defer poll.Stop()
	for {
		var unsettled bool
		h.call(func() { h.draining, unsettled = true, h.relay.Unsettled() })
		if !unsettled {
			return
		}
		select {
		case <-poll.C:
		case <-ctx.Done():
			return
		}
	}
}

// Stop ends the goroutine. It must be called once.
func (h *Hub) Stop() {
	close(h.stop)
	<-h.stopped
}
