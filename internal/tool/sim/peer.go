package sim

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// ErrNotConnected means that there is no association to send on or to wait for.
var ErrNotConnected = errors.New("not connected")

// peer is what a Node and a CBC share: associations, and an inbox of the PDUs that came on them
// and were not consumed as a response or a request.
type peer struct {
	protocol protocol
	options  transport.Options
	// handle gets each PDU that answers no call. Its Data is valid only during the call.
	handle func(PDU)
	// open, if set, readies a new association; lost, if set, hears of the end of any.
	open func(context.Context, *Association) error
	lost func(*Association, error)

	reconnecting sync.Mutex // lets one Reconnect run at a time
	routes       atomic.Int64

	mu           sync.Mutex
	associations []*Association // with those that have ended and await Reconnect
	inbox        []PDU
	dropped      int
	resume       chan struct{} // not nil while reading is stopped
	changed      chan struct{} // not nil while someone waits; closed at the next update
}

// update changes the state under the lock, and wakes those who wait.
func (p *peer) update(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
	if p.changed != nil {
		close(p.changed)
		p.changed = nil
	}
}

// wait calls done under the lock, now and after each update, until it returns true.
func (p *peer) wait(ctx context.Context, done func() bool) error {
	for {
		p.mu.Lock()
		if done() {
			p.mu.Unlock()
			return nil
		}
		if p.changed == nil {
			p.changed = make(chan struct{})
		}
		changed := p.changed
		p.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// Connect opens an association to each address, as to the members of a pool. A Node does its
// Setup on each. One that fails does not hinder the others, and is forgotten.
func (p *peer) Connect(ctx context.Context, addresses ...netip.AddrPort) error {
	routes := make([]route, len(addresses))
	for i, address := range addresses {
		routes[i] = p.newRoute(address)
	}
	return each(routes, func(r route) error { return p.connect(ctx, r) })
}

// Reconnect replaces each association that has ended. One that fails can be tried again.
func (p *peer) Reconnect(ctx context.Context) error {
	p.reconnecting.Lock()
	defer p.reconnecting.Unlock()
	return each(p.those((*Association).isAborted), func(old *Association) error {
		<-old.ended
		err := p.connect(ctx, old.route)
		if err == nil {
			p.forget(old)
		}
		return err
	})
}

// Dial opens one association, multi-homed if given several addresses, and sends nothing on it.
func (p *peer) Dial(ctx context.Context, remote ...netip.AddrPort) (*Association, error) {
	return p.dial(ctx, p.newRoute(remote...))
}

// route is where an association leads, and its place in the order, which its successors inherit.
type route struct {
	remote []netip.AddrPort
	rank   int64
}

func (p *peer) newRoute(remote ...netip.AddrPort) route {
	return route{slices.Clone(remote), p.routes.Add(1)}
}

func (p *peer) connect(ctx context.Context, r route) error {
	a, err := p.dial(ctx, r)
	if err != nil || p.open == nil {
		return err
	}
	if err = p.open(ctx, a); err != nil {
		a.Abort()
		p.forget(a)
	}
	return err
}

func (p *peer) dial(ctx context.Context, r route) (*Association, error) {
	conn, err := transport.Dial(ctx, p.options, r.remote)
	if err != nil {
		return nil, err
	}
	a := &Association{peer: p, route: r, conn: conn, aborted: make(chan struct{}), ended: make(chan struct{})}
	p.update(func() {
		p.associations = append(p.associations, a)
		slices.SortFunc(p.associations, func(a, b *Association) int { return cmp.Compare(a.rank, b.rank) })
	})
	go a.read()
	return a, nil
}

func (p *peer) forget(a *Association) {
	p.update(func() {
		p.associations = slices.DeleteFunc(p.associations, func(other *Association) bool { return other == a })
	})
}

// Associations returns those that have not ended, in the order their addresses were given.
func (p *peer) Associations() []*Association {
	return p.those(func(a *Association) bool { return a.Err() == nil })
}

// AssociationTo returns the first association to an address that has not ended, or nil.
func (p *peer) AssociationTo(address netip.AddrPort) *Association {
	for _, a := range p.Associations() {
		if slices.Contains(a.remote, address) {
			return a
		}
	}
	return nil
}

func (p *peer) those(match func(*Association) bool) []*Association {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(p.associations), func(a *Association) bool { return !match(a) })
}

// Disconnect aborts every association, and leaves no goroutine behind. All other state stays.
func (p *peer) Disconnect() {
	for _, a := range p.Associations() {
		a.Abort()
	}
}

// Shutdown is Disconnect with an orderly close, for as long as ctx allows. It resumes reading.
func (p *peer) Shutdown(ctx context.Context) error {
	p.ResumeReading()
	return each(p.Associations(), func(a *Association) error {
		defer a.Abort()
		return a.conn.Shutdown(ctx)
	})
}

// StopReading lets what arrives pile up in the kernel, and then at the sender. Until
// ResumeReading, an association that the other end closes may not be seen to end.
func (p *peer) StopReading() {
	p.update(func() {
		if p.resume == nil {
			p.resume = make(chan struct{})
		}
	})
}

// ResumeReading undoes StopReading.
func (p *peer) ResumeReading() {
	p.update(func() {
		if p.resume != nil {
			close(p.resume)
			p.resume = nil
		}
	})
}

// mayRead waits while reading is stopped. It returns false if the association is aborted first.
func (p *peer) mayRead(aborted <-chan struct{}) bool {
	p.mu.Lock()
	resume := p.resume
	p.mu.Unlock()
	if resume == nil {
		return true
	}
	select {
	case <-resume:
		return true
	case <-aborted:
		return false
	}
}

// each runs do on the items, many at a time, and joins the errors in the items' order.
func each[T any](items []T, do func(T) error) error {
	const atOnce = 64
	var running sync.WaitGroup
	slots, errs := make(chan struct{}, atOnce), make([]error, len(items))
	for i, item := range items {
		slots <- struct{}{}
		running.Go(func() {
			errs[i] = do(item)
			<-slots
		})
	}
	running.Wait()
	return errors.Join(errs...)
}
