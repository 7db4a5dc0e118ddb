package transport

import (
	"context"
	"io"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// ConnID names an association within its [Registry] and that registry's heirs. 0 names none.
type ConnID uint64

// SocketName names a descriptor in [Sockets].
type SocketName string

// Socket is an open descriptor. One that comes from another program is an [os.File].
type Socket interface {
	io.Closer
	syscall.Conn
}

// Sockets holds the descriptors that a [State] speaks of.
type Sockets map[SocketName]Socket

// State is all that a registry's associations and listeners hold outside the kernel, in plain
// values. Later releases read it, so no field may change its name or meaning.
type State struct {
	LastID    ConnID
	Conns     []ConnState
	Listeners []ListenerState
	// PDUs has the bytes of the queued messages, once each: thousands of queues may share one.
	PDUs [][]byte
	// Timers and DSCP are what the sockets have been set to.
	Timers Timers
	DSCP   uint8
}

// Registry knows every listener and association that was opened with it, so that all of them can
// stop at one moment and go on under an heir, in this program or the next. That works on Linux.
//
// A registry ends with [Registry.HoldCallers], [Registry.Suspend] and [Registry.Export]. Its heir
// begins with [NewRegistry], then [Listen], [Registry.ListenTCP] and [Registry.Adopt], and
// [Registry.CloseUnclaimed]. It is safe for concurrent use.
type Registry struct {
	opts *Options

	suspended atomic.Bool
	ctx       context.Context // ends with Suspend
	cancel    context.CancelFunc

	mu        sync.Mutex // taken after a Conn's
	lastID    ConnID
	conns     map[ConnID]*Conn
	listeners []*Listener
	doors     []*doorway

	// What was inherited, and has yet to be claimed.
	sockets            Sockets
	inheritedConns     map[ConnID]ConnState
	inheritedListeners map[string]ListenerState
	pdus               [][]byte
	retune             bool
}

// NewRegistry returns a registry that inherits a state and its sockets, which may both be zero.
// opts is for the associations that it adopts.
func NewRegistry(opts Options, from State, sockets Sockets) *Registry {
	r := &Registry{
		lastID: from.LastID, conns: make(map[ConnID]*Conn, len(from.Conns)), sockets: sockets, pdus: from.PDUs,
		inheritedConns: make(map[ConnID]ConnState, len(from.Conns)), inheritedListeners: map[string]ListenerState{},
	}
	opts.Registry = r
	r.opts = opts.withDefaults()
	r.retune = from.Timers != r.opts.Timers || from.DSCP != r.opts.DSCP
	r.ctx, r.cancel = context.WithCancel(context.Background())
	for _, c := range from.Conns {
		r.inheritedConns[c.ID] = c
	}
	for _, l := range from.Listeners {
		r.inheritedListeners[l.Name] = l
	}
	return r
}

// isSuspended, like each method that a Conn or a Listener calls, takes a nil registry.
func (r *Registry) isSuspended() bool { return r != nil && r.suspended.Load() }

// untilSuspended returns a context that also ends with Suspend.
func (r *Registry) untilSuspended(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	if r == nil {
		return ctx, cancel
	}
	stop := context.AfterFunc(r.ctx, cancel)
	return ctx, func() { stop(); cancel() }
}

// done returns a channel that Suspend closes.
func (r *Registry) done() <-chan struct{} {
	if r == nil {
		return nil
	}
	return r.ctx.Done()
}

func (r *Registry) add(c *Conn) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if c.id == 0 {
		r.lastID++
		c.id = r.lastID
	}
	r.conns[c.id] = c
}

func (r *Registry) remove(c *Conn) {
	if r != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.conns, c.id)
	}
}

func (r *Registry) open() ([]*Conn, []*Listener, []*doorway) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Values(r.conns)), slices.Clone(r.listeners), slices.Clone(r.doors)
}

// Suspend stops all reading between two messages, and all accepting and dialling. What peers send
// from now on waits in the kernel. See [ErrSuspended] for what becomes of each call.
func (r *Registry) Suspend() {
	r.suspended.Store(true)
	r.cancel()
	conns, listeners, _ := r.open()
	for _, l := range listeners {
		l.suspend()
	}
	for _, c := range conns {
		c.suspend()
	}
}

// Export takes everything out of a suspended registry, whose Conns and Listeners are then dead.
// Nothing must be sent any more. An association whose handler is still running when ctx ends is
// aborted, as its place between two messages is not known.
func (r *Registry) Export(ctx context.Context) (State, Sockets) {
	conns, listeners, doors := r.open()
	e := export{sockets: make(Sockets, len(conns)), places: map[sliceID]int{}}
	e.Conns = make([]ConnState, 0, len(conns))
	for _, l := range listeners {
		e.listener(l.state(), l.sockets)
	}
	for _, d := range doors {
		e.listener(d.state, d.sockets())
	}
	for _, c := range conns {
		c.export(ctx, &e)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	e.LastID, e.Timers, e.DSCP = r.lastID, r.opts.Timers, r.opts.DSCP
	return e.State, e.sockets
}

// export is a State in the making.
type export struct {
	State
	sockets Sockets
	places  map[sliceID]int // in PDUs
}

// pdu returns the place of data in PDUs.
func (e *export) pdu(data []byte) int {
	id := idOf(data)
	if _, known := e.places[id]; !known {
		e.places[id], e.PDUs = len(e.PDUs), append(e.PDUs, data)
	}
	return e.places[id]
}

// claim takes an inherited socket, or returns nil. The caller holds the lock.
func (r *Registry) claim(name SocketName) Socket {
	s := r.sockets[name]
	delete(r.sockets, name)
	return s
}

// unclaimedTime is how long the peer of an unclaimed association has to take what is queued for it.
const unclaimedTime = 2 * time.Second

// CloseUnclaimed ends what was inherited and is not wanted. The associations are closed in order
// in the background, after their queues have gone out. It returns how many they are.
func (r *Registry) CloseUnclaimed() (associations int) {
	r.mu.Lock()
	ids := slices.Collect(maps.Keys(r.inheritedConns))
	r.mu.Unlock()
	for _, id := range ids {
		if c, ok := r.Adopt(id); ok {
			associations++
			go func() {
				ctx, cancel := context.WithTimeout(context.Background(), unclaimedTime)
				defer cancel()
				_ = c.Shutdown(ctx) // it aborts what it cannot close in order
			}()
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range r.sockets {
		_ = s.Close() // a listener, which has nothing to lose
	}
	r.sockets, r.inheritedListeners, r.pdus = nil, nil, nil
	return associations
}
