package cbc

import (
	"math"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// Saved is an association as it passes to the next process in an upgrade. Later releases read
// these fields by name.
type Saved struct {
	Conn transport.ConnID
	Ref  relay.CBCRef
	Peer Peer
}

// save notes a suspended association. One that is being closed is left to end.
func (s *Server) save(a *association) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !a.barred.Load() {
		s.saved = append(s.saved, Saved{a.link.ID(), a.ref, *a.peer.Load()})
	}
}

// Saved returns the associations whose serving has ended with transport.ErrSuspended.
func (s *Server) Saved() []Saved {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.saved
}

// Resume takes over an association of an earlier process, whose core the hub has restored. It
// returns what serves the association in place of Serve.
func (s *Server) Resume(conn *transport.Conn, saved Saved) func(*transport.Conn) {
	a := s.newAssociation(conn, saved.Peer)
	a.ref = saved.Ref
	s.Hub.AttachCBC(a.ref, a)
	s.add(a, math.MaxInt) // it has had its place all along
	return func(*transport.Conn) {
		defer s.remove(a)
		// The upgrade has read the configuration anew, and may have host names yet to resolve.
		s.Admit(conn.Remote().Addr())
		a.review()
		a.serve()
	}
}
