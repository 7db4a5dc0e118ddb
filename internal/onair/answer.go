package onair

import (
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Verdict is what came of a request at one association. Silent and Broken can be followed by another.
type Verdict uint8

// The verdicts.
const (
	Listed  Verdict = iota // the node answered with cells
	NoList                 // it answered with none
	Refused                // it sent an Error Indication
	Garbled                // its answer could not be read
	Silent                 // its time is up
	Broken                 // the association has ended, or the node has opened another
)

// graceTime is how long after a silent node's time is up its link may still prove to have been
// dead all along. SCTP finds that out within half a minute.
const graceTime = time.Minute

// Outcome is a verdict on one sending.
type Outcome struct {
	Site    *Site
	Request RequestID
	// Area is the one that the association was sent, in the order of fanout.SortArea.
	Area    pws.Area
	Verdict Verdict
	Result  pws.Result
}

// doubt returns the reason that a verdict gives to what it leaves open.
func (v Verdict) doubt() Reason {
	switch v {
	case NoList:
		return Empty
	case Broken:
		return Lost
	default:
		return Unanswered
	}
}

// Written notes the outcome of a write.
func (t *Table) Written(o Outcome, written *pws.Warning) {
	n, w, cells := t.at(o.Site), t.warnings[written.Ref], t.listed(o.Result)
	awaited := func(c *claim) bool {
		return c.request == o.Request && c.via.Ref == o.Site.Ref && !c.is(answered) && (c.live() || c.reason == Outside)
	}
	// Without its claim, nothing is known of what the write met at the node.
	before := prior{unsure: true}
	if n.has(written.Ref, awaited) {
		t.edit(n, w, func(row []claim) []claim {
			before = priorOf(row, row[slices.IndexFunc(row, func(c claim) bool { return awaited(&c) })])
			if o.Verdict == Listed {
				return n.confirm(row, o, cells, awaited)
			}
			return n.leaveOpen(row, o, awaited)
		})
	}
	if !written.Concurrent && partsOf(*written) != 0 && o.Verdict != Refused && !before.echo {
		t.replace(n, o, written, cells, before)
	}
}

// confirm gives a write's claims the cells of its answer. The node lists every cell of the area
// that has the pair on air, whichever write began it, so the answer settles earlier claims too.
func (n *node) confirm(row []claim, o Outcome, cells []pws.Cell, awaited func(*claim) bool) []claim {
	var written parts
	// The answer does not say whether a cell has the other of the two notifications.
	settled := func(p *claim) bool { return p.reason != None && p.write.version.parts&^written == 0 }
	for i := range len(row) {
		if c := &row[i]; c.request == o.Request && c.via.Ref != o.Site.Ref && !c.is(answered) {
			c.flags |= shadowed
		}
		if !awaited(&row[i]) {
			continue
		}
		c, own := row[i], cells
		if c.is(divided) {
			own, _ = partitionCells(c.cells.all(), cells)
		}
		c.flags, c.reason = c.flags&^shadowed|answered, None
		if c.is(shaken) {
			c.reason = Unanswered
		}
		if len(fanout.OwnCells(o.Site.ID, cells)) < len(cells) {
			c.flags |= stray
		}
		if written = c.write.version.parts; written == 0 && c.is(repeat) {
			// It has nothing to broadcast, so these are the cells of an earlier write.
			row[i].end(Expired)
			return row
		}
		row[i].end(Outside)
		row[i].flags = c.flags
		for j := range len(row) {
			switch p := row[j]; {
			case !p.live() || p.request > c.request || p.request == c.request && !p.is(answered):
			case p.reason == None && written&^p.write.version.parts == 0:
				// The cells that had the warning keep their broadcast, and its end.
				var had []pws.Cell
				if had, own = partitionCells(own, p.cells.cells); len(had) > 0 && c.underOtherTAIs(row) {
					p.write, p.via, p.cells, p.debt, p.stop = c.write, c.via, n.list(had), c.debt, c.stop
					row = append(row, p)
				}
			case settled(&p) && p.mayMeet(own):
				c.soonest, c.latest, c.flags = min(c.soonest, p.soonest), max(c.latest, p.latest), c.flags|repeat
			}
		}
		if c.cells = n.list(own); c.cells != nil {
			row = append(row, c)
		}
	}
	if len(row) == 2 && !row[0].live() {
		return append(row[:0], row[1]) // the usual case
	}
	earlier := func(c *claim) bool { return c.live() && c.request < o.Request && o.Site.speaksFor(c) }
	row = n.cut(row, o.Area, earlier, func(c *claim, surely bool) {
		if !surely {
			return
		}
		// A cell that is not listed has lost the warning without a word.
		kept, _ := partitionCells(c.cells.all(), cells)
		if c.cells == nil {
			kept = cells
		}
		if c.cells = n.list(kept); c.cells == nil || settled(c) {
			c.end(Restarted)
		}
	})
	return row
}

func (c *claim) mayMeet(cells []pws.Cell) bool {
	both, _ := partitionCells(c.cells.all(), cells)
	return c.cells == nil || len(both) > 0
}

// underOtherTAIs reports whether a claim is the only record that the node got the warning under
// the TAIs of its write. A Stop for those TAIs must find the node, even after it has left them.
func (c *claim) underOtherTAIs(row []claim) bool {
	set := c.write.sets.Of(c.via.ID)
	return set.ListsTAIs() && !set.NamesNodes() && !slices.ContainsFunc(row, func(o claim) bool {
		return o.reason == None && slices.Equal(o.write.sets.Of(c.via.ID).TAIs(), set.TAIs())
	})
}

// leaveOpen gives a write's claims a verdict that lists no cell.
func (n *node) leaveOpen(row []claim, o Outcome, awaited func(*claim) bool) []claim {
	for i := range row {
		c := &row[i]
		if !awaited(c) {
			continue
		}
		switch {
		case o.Verdict == Refused:
			c.end(Rejected)
		case c.is(foreign):
			c.end(Outside)
		case c.is(shadowed):
			c.end(Restarted)
			c.request = 0 // so that the claim which has the answer gives the row its reason
		case c.write.version.parts == 0:
			c.end(Expired)
		default:
			c.reason = o.Verdict.doubt()
		}
		if o.Verdict < Silent {
			c.flags |= answered
		}
	}
	if o.Verdict != NoList {
		return row
	}
	// A node that listed cells before lists none now.
	earlier := func(c *claim) bool { return c.reason == None && c.request < o.Request && o.Site.speaksFor(c) }
	return n.cut(row, o.Area, earlier, func(c *claim, surely bool) {
		if surely {
			c.doubt(Empty)
		}
	})
}

// prior is what a node had of a pair when a write of it arrived. Only where a write begins a
// broadcast does it replace the others.
type prior struct {
	// had is the cells in which the write surely began nothing.
	had []pws.Cell
	// unsure says that it may have begun nothing in others. An earlier write of the pair has then
	// replaced what is older than since.
	unsure bool
	since  RequestID
	// echo says that this verdict adds nothing: the write was answered on another association.
	echo bool
}

func priorOf(row []claim, c claim) prior {
	p := prior{unsure: c.is(repeat | shaken), echo: c.is(shadowed)}
	if !p.unsure {
		p.since = c.request
	}
	parts := c.write.version.parts
	for _, e := range row {
		v := e.write.version
		switch {
		case !e.live() || e.request >= c.request || v.parts&parts == 0 && !e.is(repeat):
		case e.reason == None && v.parts == parts && parts != primary|content && e.soonest == e.latest:
			p.had = cellsOf([]claim{{cells: &cellList{cells: p.had}}, {cells: e.cells}}, OnAir)
		case v.warning.Concurrent || e.is(repeat):
			p.unsure, p.since = true, 0
		default:
			p.unsure, p.since = true, min(p.since, e.request)
		}
	}
	return p
}

// replace ends the other warnings in the cells where a non-concurrent write has begun.
func (t *Table) replace(n *node, o Outcome, by *pws.Warning, cells []pws.Cell, before prior) {
	// OCUDU lists no cells, and replaces only what stands in the SIBs that the write fills.
	sameSIBs := func(c *claim) bool {
		had, has := c.write.version.parts, partsOf(*by)
		return had&^has == 0 && had&primary == has&primary
	}
	other := func(c *claim) bool { return c.live() && c.ref != by.Ref && c.request < o.Request }
	certain := func(c *claim) bool { return !before.unsure || c.request < before.since }
	_, begun := partitionCells(cells, before.had)
	t.editRows(n, other, func(_ *warning, row []claim) []claim {
		if len(begun) > 0 {
			known := func(c *claim) bool { return other(c) && c.cells != nil }
			row = n.cut(row, pws.Area{Cells: begun}, known, func(c *claim, _ bool) {
				if c.shake(Unanswered); certain(c) {
					c.end(Replaced)
				}
			})
		}
		rest := func(c *claim) bool { return other(c) && (o.Verdict != Listed || c.cells == nil) }
		return n.cut(row, o.Area, rest, func(c *claim, surely bool) {
			c.shake(o.Verdict.doubt())
			switch {
			case !surely || !certain(c) || len(before.had) > 0 || !o.Site.speaksFor(c):
			case o.Verdict == Listed, o.Verdict == NoList && c.reason == Empty && c.cells == nil && sameSIBs(c):
				c.end(Replaced)
			case o.Verdict == Silent && !c.is(answered):
				c.reason, c.grace = Replaced, t.now.add(graceTime)
			}
		})
	})
}
