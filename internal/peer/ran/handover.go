package ran

import (
	"context"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// Saved is the whole state of a Server, for the next process. Later releases read it, and so the
// names of its fields stay, as do those of Record, Progress and Claim.
type Saved struct {
	Nodes []SavedNode
	// Idle is the association that shows the core's health while no node is there.
	Idle       SavedLeg
	TurnedAway uint64
}

// SavedNode is a node with its associations, of which the first carries the warnings. One that is
// not set up has a zero Record and one association.
type SavedNode struct {
	Record       Record
	Associations []SavedAssociation
}

// SavedAssociation has a zero Progress in standalone mode.
type SavedAssociation struct {
	Conn     transport.ConnID
	SetupBy  time.Time
	Leg      SavedLeg
	Progress Progress
}

// SavedLeg is an association to the core at an address, or zero.
type SavedLeg struct {
	Conn transport.ConnID
	Core string
}

func (a *association) suspend() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.suspended = append(a.suspended, a)
}

// Saved may be called once the transport is suspended and every Serve has returned.
func (s *Server) Saved() Saved {
	saved := Saved{TurnedAway: s.turnedAway.Load()}
	c := s.core.Load()
	c.mu.Lock()
	if c.idle != nil {
		saved.Idle = SavedLeg{c.idle.conn.ID(), c.address}
	}
	c.mu.Unlock()

	s.mu.Lock()
	defer s.mu.Unlock()
	for _, a := range s.suspended {
		switch st := a.station; {
		case st == nil:
			saved.Nodes = append(saved.Nodes, SavedNode{Associations: []SavedAssociation{a.saved()}})
		case st.members[0].association == a:
			n := SavedNode{Record: st.Record}
			for _, m := range st.members {
				n.Associations = append(n.Associations, m.saved())
			}
			saved.Nodes = append(saved.Nodes, n)
		}
	}
	return saved
}

func (a *association) saved() SavedAssociation {
	saved := SavedAssociation{Conn: a.link.ID(), SetupBy: a.setupBy}
	if in := a.inline; in != nil {
		if saved.Progress = in.Progress; in.leg != nil {
			saved.Leg = SavedLeg{in.leg.ID(), in.leg.core.address}
		}
	}
	return saved
}

// Resume carries on from where another Server was saved. It must be called before WatchCore.
// adopt returns an association that has survived, and start serves one as if it had been accepted.
func (s *Server) Resume(ctx context.Context, saved Saved,
	adopt func(transport.ConnID) (*transport.Conn, bool), start func(*transport.Conn, func(*transport.Conn)),
) {
	s.turnedAway.Add(saved.TurnedAway)
	if c := s.core.Load(); saved.Idle.Core == c.address {
		if conn, ok := adopt(saved.Idle.Conn); ok {
			c.mu.Lock()
			c.note(ctx, nil)
			c.keepIdle(conn)
			c.mu.Unlock()
		}
	}
	for _, n := range saved.Nodes {
		var members []member
		for _, one := range n.Associations {
			if conn, ok := adopt(one.Conn); ok {
				members = append(members, member{s.restore(ctx, conn, one, adopt), one.Progress.proposed()})
			}
		}
		if len(members) > 0 && n.Record.Ref != 0 {
			st := &station{server: s, Record: n.Record, members: append([]member(nil), members...)}
			for _, m := range members {
				m.station = st
			}
			s.Hub.AttachNode(st.Ref, members[0].link)
			s.register(st.ID, st)
		}
		for _, m := range members {
			s.Hub.Counters.RANAssociations.Add(1)
			start(m.link.Conn, func(*transport.Conn) { serve(ctx, m.association) })
		}
	}
}

func (s *Server) restore(ctx context.Context, conn *transport.Conn, saved SavedAssociation, adopt func(transport.ConnID) (*transport.Conn, bool)) *association {
	l := transport.NewLink(conn, s.Protocol.ppid, s.Tap, s.Log)
	if saved.Progress.Phase == dialing {
		return s.newAssociation(l)
	}
	a := &association{Server: s, link: l, setupBy: saved.SetupBy}
	if saved.Progress.Phase == "" {
		return a
	}
	a.inline = &inline{association: a, Progress: saved.Progress}
	if conn, ok := adopt(saved.Leg.Conn); ok {
		c := s.core.Load()
		if c.address != saved.Leg.Core {
			c = newCore(saved.Leg.Core, nil, s.Log) // never dialled: it only counts this leg
		}
		c.mu.Lock()
		c.legs++
		c.note(ctx, nil)
		c.mu.Unlock()
		a.inline.leg = s.newLeg(c, conn, conn.ReceiveBursts)
	} else if a.inline.Phase == replaying {
		a.inline.dropLeg()
	}
	return a
}
