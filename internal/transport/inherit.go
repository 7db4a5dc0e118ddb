package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"
)

// ListenerState describes a listener, whose callers wait in the kernel during a hand-over.
type ListenerState struct {
	// Name is [Options.Name], or the name given to [Registry.ListenTCP].
	Name string
	Kind Kind
	// Asked has the addresses as they were given, and Addr the first with the port really bound.
	Asked   []netip.AddrPort
	Addr    netip.AddrPort
	Sockets int
}

func (s ListenerState) socketName(i int) SocketName {
	return SocketName(fmt.Sprintf("listener/%s/%d", s.Name, i))
}

// Listeners describes the registry's listeners.
func (r *Registry) Listeners() (states []ListenerState) {
	_, listeners, doors := r.open()
	for _, l := range listeners {
		states = append(states, l.state())
	}
	for _, d := range doors {
		states = append(states, d.state)
	}
	return states
}

func (e *export) listener(state ListenerState, sockets []Socket) {
	e.Listeners = append(e.Listeners, state)
	for i, s := range sockets {
		e.sockets[state.socketName(i)] = s
	}
}

// claimListener returns the sockets of an inherited listener, if it is the one that is now asked
// for. If it is another it closes them, as the new one may need their port.
func (r *Registry) claimListener(name string, kind Kind, asked []netip.AddrPort) (sockets []Socket) {
	if r == nil {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	state := r.inheritedListeners[name]
	delete(r.inheritedListeners, name)
	for i := range state.Sockets {
		if s := r.claim(state.socketName(i)); s != nil {
			sockets = append(sockets, s)
		}
	}
	if state.Kind == kind && slices.Equal(state.Asked, asked) && len(sockets) == state.Sockets {
		return sockets
	}
	for _, s := range sockets {
		_ = s.Close() // its callers will come again
	}
	return nil
}

// claimGreetings adopts the callers of a listener whose hello had yet to come.
func (r *Registry) claimGreetings(name string) (conns []*Conn) {
	if r == nil || name == "" {
		return nil
	}
	var ids []ConnID
	r.mu.Lock()
	for id, state := range r.inheritedConns {
		if state.Greeting == name {
			ids = append(ids, id)
		}
	}
	r.mu.Unlock()
	for _, id := range ids {
		if c, ok := r.Adopt(id); ok {
			conns = append(conns, c)
		}
	}
	return conns
}

// tcpListeners makes inherited sockets ready to accept.
func tcpListeners(sockets []Socket) (listeners []*net.TCPListener, err error) {
	for _, s := range sockets {
		if file, ok := s.(*os.File); ok {
			l, failure := net.FileListener(file) // a copy
			err = errors.Join(err, failure, file.Close())
			s, _ = l.(Socket)
		}
		if l, ok := s.(*net.TCPListener); ok {
			listeners, err = append(listeners, l), errors.Join(err, l.SetDeadline(time.Time{}))
		}
	}
	if err == nil && len(listeners) < len(sockets) {
		err = errors.New("the inherited socket is no TCP listener")
	}
	return listeners, err
}

// enrol makes a listener known to its registry, if it has one.
func (r *Registry) enrol(l *Listener) {
	if r != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.listeners = append(r.listeners, l)
	}
}

func (r *Registry) forget(l *Listener) {
	if r != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.listeners = slices.DeleteFunc(r.listeners, func(other *Listener) bool { return other == l })
	}
}

func (l *Listener) state() ListenerState {
	return ListenerState{Name: l.opts.Name, Kind: l.opts.Kind, Asked: l.asked, Addr: l.addr, Sockets: len(l.sockets)}
}

// longAgo is a deadline that ends a wait at once.
func longAgo() time.Time { return time.Unix(1, 0) }

// suspend takes no more callers. Those already taken still come out of Accept.
func (l *Listener) suspend() {
	for _, s := range l.sockets {
		if s, ok := s.(interface{ SetDeadline(time.Time) error }); ok {
			_ = s.SetDeadline(longAgo()) // it fails only on a closed socket
		}
	}
	go func() {
		l.workers.Wait()
		l.cancel()
	}()
}

// Wait waits, after [Registry.Suspend], until each serve has returned. It returns false if ctx ends first.
func (a *Acceptor) Wait(ctx context.Context) bool {
	done := make(chan struct{})
	go func() {
		<-a.accepted
		a.serving.Wait()
		close(done)
	}()
	select {
	case <-done:
		return true
	case <-ctx.Done():
		return false
	}
}
