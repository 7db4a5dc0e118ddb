package sim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// inboxSize is how many PDUs an inbox holds before it drops its oldest.
const inboxSize = 16384

var (
	// ErrNotConnected means that there is no association to send on or to wait for.
	ErrNotConnected = errors.New("not connected")
	// ErrInboxOverflow is returned once by the first wait after the inbox has dropped PDUs.
	ErrInboxOverflow = errors.New("the inbox overflowed")
)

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
	return each(addresses, func(address netip.AddrPort) error { return p.connect(ctx, nil, address) })
}

// Reconnect replaces each association that has ended. One that fails can be tried again.
func (p *peer) Reconnect(ctx context.Context) error {
	p.reconnecting.Lock()
	defer p.reconnecting.Unlock()
	return each(p.those(false), func(old *Association) error { return p.connect(ctx, old, old.remote...) })
}

func (p *peer) connect(ctx context.Context, old *Association, remote ...netip.AddrPort) error {
	a, err := p.Dial(ctx, remote...)
	if err != nil {
		return err
	}
	if p.open != nil {
		if err = p.open(ctx, a); err != nil {
			a.Abort()
		}
	}
	p.update(func() {
		// The new association takes the old one's place in the order, or leaves with its failure.
		if i := slices.Index(p.associations, old); i >= 0 || err != nil {
			p.associations = slices.DeleteFunc(p.associations, func(other *Association) bool { return other == a })
			if err == nil {
				p.associations[i] = a
			}
		}
	})
	return err
}

// Dial opens one association, multi-homed if given several addresses, and sends nothing on it.
func (p *peer) Dial(ctx context.Context, remote ...netip.AddrPort) (*Association, error) {
	conn, err := transport.Dial(ctx, p.options, remote)
	if err != nil {
		return nil, err
	}
	a := &Association{peer: p, remote: slices.Clone(remote), conn: conn, aborted: make(chan struct{}), ended: make(chan struct{})}
	p.update(func() { p.associations = append(p.associations, a) })
	go a.read()
	return a, nil
}

// Associations returns those that have not ended, in the order they were first opened. Within one
// Connect that order is arbitrary.
func (p *peer) Associations() []*Association { return p.those(true) }

// AssociationTo returns the first association to an address that has not ended, or nil.
func (p *peer) AssociationTo(address netip.AddrPort) *Association {
	for _, a := range p.Associations() {
		if slices.Contains(a.remote, address) {
			return a
		}
	}
	return nil
}

func (p *peer) those(live bool) []*Association {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(p.associations), func(a *Association) bool { return (a.Err() == nil) != live })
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

// keep puts a PDU in the inbox.
func (p *peer) keep(pdu PDU) {
	pdu.Data = bytes.Clone(pdu.Data)
	p.update(func() {
		if len(p.inbox) == inboxSize {
			p.remove(0)
			p.dropped++
		}
		p.inbox = append(p.inbox, pdu)
	})
}

func (p *peer) remove(i int) {
	if i > 0 {
		p.inbox = slices.Delete(p.inbox, i, i+1)
		return
	}
	p.inbox[0] = PDU{}
	p.inbox = p.inbox[1:]
}

// Next takes the oldest PDU from the inbox, and waits for one if need be. It fails with
// ErrNotConnected where none can come.
func (p *peer) Next(ctx context.Context) (PDU, error) {
	return p.Take(ctx, func(PDU) bool { return true })
}

// Take is Next for the PDUs that match. The others stay in the inbox. The function runs under the
// lock, so it must do nothing but look at the PDU.
func (p *peer) Take(ctx context.Context, match func(PDU) bool) (pdu PDU, err error) {
	waitErr := p.wait(ctx, func() bool {
		switch i := slices.IndexFunc(p.inbox, match); {
		case p.dropped > 0:
			err, p.dropped = fmt.Errorf("%w: %d PDUs were dropped", ErrInboxOverflow, p.dropped), 0
		case i >= 0:
			pdu = p.inbox[i]
			p.remove(i)
		case !slices.ContainsFunc(p.associations, func(a *Association) bool { return a.Err() == nil }):
			err = ErrNotConnected
		default:
			return false
		}
		return true
	})
	return pdu, errors.Join(waitErr, err)
}

// Drain empties the inbox without waiting, and returns what it held.
func (p *peer) Drain() (pdus []PDU) {
	p.update(func() { pdus, p.inbox, p.dropped = p.inbox, nil, 0 })
	return pdus
}

// Inbox is a Node or a CBC.
type Inbox interface {
	Take(ctx context.Context, match func(PDU) bool) (PDU, error)
}

// Await takes the oldest message of type M from an inbox, as in Await[pws.Restart](ctx, cbc).
func Await[M pws.Message](ctx context.Context, from Inbox) (m M, err error) {
	_, err = from.Take(ctx, func(p PDU) (ok bool) {
		m, ok = p.Message.(M)
		return ok
	})
	if err != nil {
		var none M
		return none, fmt.Errorf("no %T came: %w", none, err)
	}
	return m, nil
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
