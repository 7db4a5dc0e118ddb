// Package cbc serves a CBC's SBc-AP association: its PDUs become events, and effects become PDUs.
package cbc

import (
	"maps"
	"net/netip"
	"slices"
	"sync"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// maxAssociations bounds the CBC associations at one time.
const maxAssociations = 256

// Peer is what the relay knows of a CBC beforehand.
type Peer struct {
	Name relay.CBCName
	Role fanout.Role
	// MaxPDU is the size that write and stop indications are split to.
	MaxPDU int
	// Strict refuses IEs in the wrong order.
	Strict bool
}

// Server serves SBc-AP associations. Its fields must not change once it serves.
type Server struct {
	Hub *hub.Hub
	Log *zap.Logger
	Tap transport.Tap
	// Admit returns the peer that a new caller is, or false if it must be turned away. It may wait
	// for a name to be resolved. Peer gives the same answer from what is known, at once.
	Admit, Peer func(netip.Addr) (Peer, bool)

	mu    sync.Mutex
	open  map[*association]bool
	saved []Saved
}

// Serve handles an association until it ends.
func (s *Server) Serve(conn *transport.Conn) {
	// Only the address that the caller really sends from counts, as it can claim any others.
	peer, admitted := s.Admit(conn.Remote().Addr())
	a := s.newAssociation(conn, peer)
	switch {
	case !admitted:
		s.Hub.Counters.RefusedCBCs.Add(1)
		a.link.Log(zap.WarnLevel, "caller refused: add its address to cbc.peers if it is a CBC of yours; a multi-homed CBC may call from any of its addresses, so list them all")
	case !s.add(a, maxAssociations):
		s.Hub.Counters.RefusedCBCs.Add(1)
		a.link.Log(zap.WarnLevel, "caller refused: too many CBC associations", zap.Int("limit", maxAssociations))
	default:
		defer s.remove(a)
		a.review() // a reload may have come since Admit
		a.serve()
	}
}

func (s *Server) newAssociation(conn *transport.Conn, peer Peer) *association {
	a := &association{server: s, link: transport.NewLink(conn, transport.PPIDSBcAP, s.Tap, s.Log)}
	a.peer.Store(&peer)
	return a
}

// Review applies what Peer now says to every association, and closes those that it does not admit.
func (s *Server) Review() {
	s.mu.Lock()
	all := slices.Collect(maps.Keys(s.open))
	s.mu.Unlock()
	for _, a := range all {
		a.review()
	}
}

func (s *Server) add(a *association, limit int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.open) >= limit {
		return false
	}
	if s.open == nil {
		s.open = map[*association]bool{}
	}
	s.open[a] = true
	return true
}

func (s *Server) remove(a *association) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.open, a)
}
