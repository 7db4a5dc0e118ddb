package onair

import (
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// claim says that some cells of a node have, may have, or had a warning. Each write that is sent
// makes one. Its answer gives it cells, and later events cut it into parts and end them. A node's
// claims on one warning are its row; nearly every row has one claim.
type claim struct {
	write *write
	// via is the association that the write went on, as it was then.
	via *Site
	// cells are those that the node listed or, before that, those that it was asked for. With none,
	// the claim is on any cell of the write's area.
	cells *cellList
	// debt has the Stops that cover the claim, and that the node has not confirmed.
	debt *debt
	// request is the sending. A node acts on requests in their order.
	request RequestID
	// The broadcast runs out between soonest and latest. They differ where it is not known which
	// of several writes began it: a node ignores a write that it already has on air.
	soonest, latest Instant
	// grace is how long an end that the node has not confirmed can still be taken back.
	grace Instant
	ref   pws.Ref
	// reason leaves the Stops out; shown has them in.
	reason Reason
	stop   stopState
	flags  flags
}

// stopState says how a claim's debt stands. Its numbers are stored.
type stopState uint8

const (
	noStop         stopState = iota
	stopSent                 // its answer is not yet overdue
	stopOwed                 // the node may never have had it
	stopOverdue              // the node should have answered it
	stopSuperseded           // the pair has been written again since
)

// flags are stored, so each keeps its bit.
type flags uint16

const (
	answered flags = 1 << iota // the node has answered the write
	gone                       // the association has ended
	foreign                    // the write lists cells, and none of them is the node's by its id
	divided                    // the claim is one part of what the write asked for
	repeat                     // the node may have had the pair on air from a write that no claim shows
	shaken                     // what the write's answer says may be out of date when it comes
	shadowed                   // the node has answered the write on another association
	stray                      // the node has listed a cell that is not its own by its id
	anywhere                   // the claim stands for writes to several areas
)

func (c *claim) is(f flags) bool { return c.flags&f != 0 }

func (c *claim) live() bool { return c.reason.State() != Off }

// presumed reports whether the claim has ended only because a request was delivered, as far as
// anybody can tell, to a node that answers nothing.
func (c *claim) presumed(now Instant) bool { return !c.live() && now < c.grace }

func (c *claim) owes() bool { return c.stop != noStop && c.stop != stopSuperseded }

func (c *claim) shown() Reason {
	switch {
	case c.live() && c.stop == stopOwed:
		return StopOwed
	case c.live() && c.stop == stopOverdue:
		return StopUnanswered
	default:
		return c.reason
	}
}

func (c *claim) end(reason Reason) {
	c.reason, c.cells, c.debt, c.stop, c.grace = reason, nil, nil, noStop, 0
}

// doubt makes a claim that was sure a Maybe.
func (c *claim) doubt(reason Reason) {
	if c.reason == None {
		c.reason = reason
	}
}

// shake is doubt for something that came after the claim's write. An answer to that write which is
// still on its way knows nothing of it.
func (c *claim) shake(reason Reason) {
	if c.doubt(reason); !c.is(answered) {
		c.flags |= shaken
	}
}

// asked returns the area that the write named at this node.
func (c *claim) asked() pws.Area {
	if c.is(anywhere) {
		return pws.Area{}
	}
	return c.write.sets.Of(c.via.ID).Area(c.via.ID)
}

// within reports whether an area surely has all of the claim's cells.
func (c *claim) within(area pws.Area) bool {
	if len(area.Cells) > 0 && (c.cells != nil || c.is(foreign)) {
		return covers(area, pws.Area{Cells: c.cells.all()})
	}
	return covers(area, c.asked())
}

// speaksFor reports whether what comes on an association is about the claim, and follows it in
// order. One that stood beside the claim's own may be another node with a copied id.
func (s *Site) speaksFor(c *claim) bool {
	return c.via.Ref == s.Ref || c.is(gone|shadowed) || s.After >= c.request
}
