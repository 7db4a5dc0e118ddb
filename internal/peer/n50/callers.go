package n50

import (
	"context"
	"crypto/tls"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"
)

const maxConnections = 128

// callers has the listeners, and the connections that they have let in.
type callers struct {
	mu    sync.Mutex
	doors []*doorkeeper
	open  map[*caller]bool
}

// caller is a connection that counts against the limit until it is closed.
type caller struct {
	net.Conn
	all *callers
	// heard says that a request has begun on it.
	heard atomic.Bool
}

func (c *caller) Close() error {
	c.all.mu.Lock()
	delete(c.all.open, c)
	c.all.mu.Unlock()
	return c.Conn.Close()
}

func (all *callers) add(c *caller) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	if len(all.open) >= maxConnections {
		return false
	}
	all.open[c] = true
	return true
}

func (all *callers) list() []*caller {
	all.mu.Lock()
	defer all.mu.Unlock()
	return slices.Collect(maps.Keys(all.open))
}

// closeUnless closes the connections from addresses that are not allowed, and names them.
func (all *callers) closeUnless(allowed func(netip.Addr) bool) (peers []zap.Field) {
	for _, c := range all.list() {
		if !allowed(addressOf(c.RemoteAddr().String())) {
			peers = append(peers, zap.Stringer("peer", c.RemoteAddr()))
			_ = c.Close() // its reader hears of it
		}
	}
	return peers
}

type callerKey struct{}

// withCaller lets the requests of a connection find their caller.
func withCaller(ctx context.Context, conn net.Conn) context.Context {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	return context.WithValue(ctx, callerKey{}, conn)
}

func noteHeard(r *http.Request) {
	if c, ok := r.Context().Value(callerKey{}).(*caller); ok {
		c.heard.Store(true)
	}
}

func (all *callers) addDoor(d *doorkeeper) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.doors = append(all.doors, d)
}

func (all *callers) closeDoors() {
	all.mu.Lock()
	doors := all.doors
	all.mu.Unlock()
	for _, d := range doors {
		_ = d.Close() // it takes no more callers either way
	}
}

// doorkeeper closes the connections of strangers before they cost anything, and those past the limit.
type doorkeeper struct {
	net.Listener
	server  *Server
	closing sync.Once
}

func (d *doorkeeper) Accept() (net.Conn, error) {
	s := d.server
	for {
		conn, err := d.Listener.Accept()
		if err != nil {
			return nil, err
		}
		c, peer, access := &caller{Conn: conn, all: &s.callers}, conn.RemoteAddr(), s.access.Load()
		switch {
		case !access.AllowsCaller(addressOf(peer.String())):
			s.complaints.Warn("caller refused: add its address to n50.allow if it is a CBCF of yours", zap.Stringer("peer", peer))
		case !s.callers.add(c):
			s.complaints.Warn("caller refused: too many N50 connections", zap.Stringer("peer", peer), zap.Int("limit", maxConnections))
		case access.accept != nil:
			return tls.Server(c, access.accept), nil
		default:
			return c, nil
		}
		s.hub.Counters.RefusedCBCs.Add(1)
		_ = conn.Close() // nothing was written
	}
}

// Close may be called again.
func (d *doorkeeper) Close() (err error) {
	d.closing.Do(func() { err = d.Listener.Close() })
	return err
}
