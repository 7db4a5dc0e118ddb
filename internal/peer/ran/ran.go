// Package ran serves a RAN node's S1AP or NGAP association: its PDUs become events. In standalone
// mode the relay is the node's core; in inline mode it stands in front of the real one.
//
// Locks are taken in this order: an inline association's, its station's, the Server's.
package ran

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Settings is what a reload can change.
type Settings struct {
	// Core is the address of the real core. It selects inline mode, and is empty for standalone.
	Core string
	// DialCore opens an association to Core.
	DialCore func(context.Context) (*transport.Conn, error)
	// Hold keeps an inline node connected while its core is away.
	Hold bool
	// MaxPDU is the size of the largest warning that a node is sent; 0 is no limit.
	MaxPDU int
	// MaxAssociations bounds the associations of all Servers that share the hub.
	MaxAssociations int
	// SetupTimeout is how long an association may go without a successful Setup.
	SetupTimeout time.Duration
}

// Server serves the associations of one protocol. Configure must be called before anything else.
type Server struct {
	Hub      *hub.Hub
	Log      *zap.Logger
	Tap      transport.Tap
	Protocol Protocol

	settings atomic.Pointer[Settings]
	core     atomic.Pointer[core]
	// held and waiting count the associations without a core: those that are set up, and the rest.
	held, waiting atomic.Int64
	turnedAway    atomic.Uint64
	unaccepted    unaccepted

	mu sync.Mutex
	// stations has the nodes that are set up, oldest first where several claim one id.
	stations map[pws.NodeID][]*station
	// suspended has the associations that wait for Saved.
	suspended []*association
}

// Configure puts settings in force, and ends no association. A new core is for new connections.
// Calls must not overlap.
func (s *Server) Configure(next Settings) {
	was := s.settings.Swap(&next)
	if was == nil || was.Core != next.Core {
		if old := s.core.Swap(newCore(next.Core, next.DialCore, s.Log)); old != nil {
			close(old.replaced)
		}
	}
	if was != nil && was.MaxPDU != next.MaxPDU {
		for _, st := range s.allStations() {
			st.refresh()
		}
	}
}

// Serve handles an association until it ends, which for a standalone one may be after Serve has
// returned: see [transport.Conn.Follow]. When ctx ends, it waits for the core no longer.
func (s *Server) Serve(ctx context.Context, conn *transport.Conn) {
	l := transport.NewLink(conn, s.Protocol.ppid, s.Tap, s.Log)
	open := &s.Hub.Counters.RANAssociations
	if limit := s.settings.Load().MaxAssociations; open.Add(1) > int64(limit) {
		open.Add(-1)
		s.Hub.Counters.RefusedNodes.Add(1)
		l.Log(zap.WarnLevel, "node refused: raise limits.associations, or the limit on open files", zap.Int("limit", limit))
		return
	}
	serve(ctx, s.newAssociation(l))
}

// serve runs one life of an association after another, beginning with a.
func serve(ctx context.Context, a *association) {
	for a != nil {
		if a.begin(); a.inline == nil {
			a.link.Follow(standalone{a, ctx})
			return
		}
		a = a.finish(a.inline.proxy(ctx))
	}
}

func (s *Server) register(id pws.NodeID, st *station) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stations == nil {
		s.stations = map[pws.NodeID][]*station{}
	}
	s.stations[id] = append(s.stations[id], st)
	s.unaccepted.remove(id)
}

func (s *Server) unregister(id pws.NodeID, st *station) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stations[id] = slices.DeleteFunc(s.stations[id], func(other *station) bool { return other == st }); len(s.stations[id]) == 0 {
		delete(s.stations, id)
	}
}

// find returns the node that was last set up under an id, or nil.
func (s *Server) find(id pws.NodeID) *station {
	s.mu.Lock()
	defer s.mu.Unlock()
	if all := s.stations[id]; len(all) > 0 {
		return all[len(all)-1]
	}
	return nil
}

func (s *Server) allStations() (all []*station) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, some := range s.stations {
		all = append(all, some...)
	}
	return all
}
