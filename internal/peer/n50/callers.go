package n50

import (
	"crypto/tls"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"

	"go.uber.org/zap"
)

const maxConnections = 128

// callers has the connections that have been let in.
type callers struct {
	mu   sync.Mutex
	open map[*caller]bool
}

// caller is a connection that counts against the limit until it is closed.
type caller struct {
	net.Conn
	all *callers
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

// doorkeeper closes the connections of strangers before they cost anything, and those past the limit.
type doorkeeper struct {
	net.Listener
	server *Server
}

func (d doorkeeper) Accept() (net.Conn, error) {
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
