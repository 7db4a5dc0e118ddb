package transport

import (
	"context"
	"net/netip"
	"sync"
)

// Acceptor serves each association of a listener on a goroutine of its own.
type Acceptor struct {
	listener *Listener
	accepted chan struct{} // closed when no more will be
	serving  sync.WaitGroup

	mu    sync.Mutex
	conns map[*Conn]bool
}

// Serve calls serve for each association, and aborts the association once serve has returned and
// nobody follows it. serve must return when its association ends.
func Serve(listener *Listener, serve func(*Conn)) *Acceptor {
	a := &Acceptor{listener: listener, accepted: make(chan struct{}), conns: map[*Conn]bool{}}
	go func() {
		defer close(a.accepted)
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			a.Resume(conn, serve)
		}
	}()
	return a
}

// Resume serves an adopted association like an accepted one, with a function of its own.
func (a *Acceptor) Resume(conn *Conn, serve func(*Conn)) {
	a.mu.Lock()
	a.conns[conn] = true
	a.mu.Unlock()
	a.serving.Add(1)
	conn.acceptor = a
	conn.users.Add(1)
	go func() {
		serve(conn)
		conn.leave()
	}()
}

// leave ends one use of the association. After the last, its acceptor is done with it.
func (c *Conn) leave() {
	if a := c.acceptor; c.users.Add(-1) == 0 && a != nil {
		c.Abort(nil)
		a.mu.Lock()
		delete(a.conns, c)
		a.mu.Unlock()
		a.serving.Done()
	}
}

// Addr returns the address listened on.
func (a *Acceptor) Addr() netip.AddrPort { return a.listener.Addr() }

// StopListening frees the port, and leaves the associations up.
func (a *Acceptor) StopListening() {
	_ = a.listener.Close() // a second Close has nothing to do
	<-a.accepted
}

// Shutdown closes every association in order, aborts those left when ctx ends, and waits for
// each serve and each [Follower] to end.
func (a *Acceptor) Shutdown(ctx context.Context) {
	a.StopListening()
	var closing sync.WaitGroup
	a.mu.Lock()
	for conn := range a.conns {
		if ctx.Err() != nil {
			closing.Go(func() { conn.Abort(nil) })
		} else {
			closing.Go(func() { _ = conn.Shutdown(ctx) }) // serve hears how it ended
		}
	}
	a.mu.Unlock()
	closing.Wait()
	a.serving.Wait()
}
