package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// Listener accepts associations. Its methods are safe for concurrent use.
type Listener struct {
	opts    *Options
	asked   []netip.AddrPort
	addr    netip.AddrPort
	sockets []Socket
	conns   chan *Conn

	ctx     context.Context // ends with Close
	cancel  context.CancelFunc
	workers sync.WaitGroup
}

// Listen accepts associations on addrs, which must share one port. Port 0 picks a free one.
// On SCTP the addresses form one multi-homed endpoint, which advertises no others.
// It takes the listener that its registry has inherited under its name, if the addresses are the same.
func Listen(opts Options, addrs []netip.AddrPort) (*Listener, error) {
	if err := Available(opts.Kind); err != nil {
		return nil, err
	}
	addrs, err := endpoint(addrs)
	if err != nil {
		return nil, fmt.Errorf("cannot listen: %w", err)
	}
	l := &Listener{opts: opts.withDefaults(), asked: addrs, conns: make(chan *Conn)}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	switch inherited := opts.Registry.claimListener(opts.Name, opts.Kind, addrs); {
	case opts.Kind == TCP:
		err = l.listenLab(inherited)
	case inherited != nil:
		err = l.adoptSCTP(inherited[0])
	default:
		err = l.listenSCTP()
	}
	if err != nil {
		l.cancel()
		return nil, listenError(opts.Kind, addrs, err)
	}
	opts.Registry.enrol(l)
	return l, nil
}

// Addr returns the first address, with the port really bound.
func (l *Listener) Addr() netip.AddrPort { return l.addr }

// Accept waits for the next association. Its only error is [net.ErrClosed], after Close or a
// suspension: the listener waits out any other, and tells [Options.AcceptFailed].
//
// A TCP caller that fails the lab link's hello comes as an association that has already ended,
// whose Receive says why.
func (l *Listener) Accept() (*Conn, error) {
	select {
	case c := <-l.conns:
		return c, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

// Close frees the port. Associations that Accept has returned live on. A suspended listener is
// left to its heir.
func (l *Listener) Close() error {
	if l.opts.Registry.isSuspended() {
		return nil
	}
	l.opts.Registry.forget(l)
	l.cancel()
	var errs []error
	for _, s := range l.sockets {
		errs = append(errs, s.Close())
	}
	l.workers.Wait()
	return errors.Join(errs...)
}

// serve calls accept again and again until Close, and backs off while it fails.
func (l *Listener) serve(s Socket, accept func() error) {
	const firstPause, longestPause = 5 * time.Millisecond, time.Second / 2
	l.sockets = append(l.sockets, s)
	l.workers.Go(func() {
		pause := firstPause
		for {
			err := accept()
			switch {
			case l.ctx.Err() != nil, l.opts.Registry.isSuspended():
				return
			case err == nil:
				pause = firstPause
				continue
			case pause == firstPause && l.opts.AcceptFailed != nil:
				l.opts.AcceptFailed(fmt.Errorf("cannot accept on %s %s: %w", l.opts.Kind, l.addr, err))
			}
			select {
			case <-time.After(pause):
			case <-l.ctx.Done():
			case <-l.opts.Registry.done():
			}
			pause = min(2*pause, longestPause)
		}
	})
}

// offer hands c to Accept.
func (l *Listener) offer(c *Conn) {
	select {
	case l.conns <- c:
	case <-l.ctx.Done():
		c.Abort(net.ErrClosed)
	}
}

// Dial opens an association to the peer at remote, whose addresses must share one port. They are
// tried in order, and SCTP uses those of the peer that answers as the paths of one association.
// Once Dial has
// returned, ctx no longer matters.
func Dial(ctx context.Context, opts Options, remote []netip.AddrPort) (*Conn, error) {
	if err := Available(opts.Kind); err != nil {
		return nil, err
	}
	remote, err := endpoint(remote)
	if err == nil && len(opts.Local) > 0 {
		opts.Local, err = endpoint(opts.Local)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot connect: %w", err)
	}
	dial := dialSCTP
	if opts.Kind == TCP {
		dial = dialLab
	}
	if opts.Registry.isSuspended() {
		return nil, ErrSuspended
	}
	dialling, cancel := opts.Registry.untilSuspended(ctx)
	defer cancel()
	c, err := dial(dialling, opts.withDefaults(), remote)
	if err != nil && opts.Registry.isSuspended() {
		return nil, ErrSuspended
	}
	if err != nil {
		if ctx.Err() != nil {
			err = ctx.Err()
		}
		return nil, fmt.Errorf("cannot connect to %s %s: %w", opts.Kind, joinAddrs(remote), err)
	}
	return c, nil
}

// endpoint checks that addrs can be one SCTP endpoint, and returns them without repeats.
func endpoint(addrs []netip.AddrPort) ([]netip.AddrPort, error) {
	if len(addrs) == 0 {
		return nil, errors.New("no address was given")
	}
	var clean []netip.AddrPort
	for _, a := range addrs {
		if !a.IsValid() {
			return nil, errors.New("an address is empty")
		}
		if a.Port() != addrs[0].Port() {
			return nil, fmt.Errorf("the addresses %s must share one port", joinAddrs(addrs))
		}
		if a = unmap(a); !slices.Contains(clean, a) {
			clean = append(clean, a)
		}
	}
	return clean, nil
}

func unmap(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap(), a.Port())
}
