package onair

import (
	"net/netip"
	"slices"
	"sort"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Site describes one association of a node at one time. It must not change once the table has it.
type Site struct {
	Ref fanout.NodeRef
	// ID has no Bits if the node's Setup could not be read. Its Number must then tell it from others.
	ID      pws.NodeID
	Name    string
	Address netip.AddrPort
	TAIs    []pws.TAI
	// After is the last request before the association came up.
	After RequestID

	shared shared
}

// node is all that is known of one node id, whether or not it is connected.
type node struct {
	latest       *Site
	associations int
	claims       []claim // by pair, so that each row is one stretch
	lastList     *cellList
	holed        bool // claims has some that are marked for removal
}

func pairKey(ref pws.Ref) uint32 { return uint32(ref.ID)<<16 | uint32(ref.Serial) }

// row returns where the claims on a warning stand, or would.
func (n *node) row(ref pws.Ref) (from, to int) {
	from = sort.Search(len(n.claims), func(i int) bool { return pairKey(n.claims[i].ref) >= pairKey(ref) })
	for to = from; to < len(n.claims) && n.claims[to].ref == ref; {
		to++
	}
	return from, to
}

// has reports whether a row has a claim that pick accepts.
func (n *node) has(ref pws.Ref, pick func(*claim) bool) bool {
	from, to := n.row(ref)
	for i := from; i < to; i++ {
		if pick(&n.claims[i]) {
			return true
		}
	}
	return false
}

// editRows changes each row of a node that has a claim which pick accepts.
func (t *Table) editRows(n *node, pick func(*claim) bool, change func(w *warning, row []claim) []claim) {
	for i := 0; i < len(n.claims); i++ {
		if c := &n.claims[i]; pick(c) {
			w := t.warnings[c.ref]
			t.edit(n, w, func(row []claim) []claim { return change(w, row) })
			_, to := n.row(w.ref)
			i = to - 1
		}
	}
}

func (t *Table) nodeOf(s *Site) *node {
	s.shared.bytes = siteBytes + cellBytes(len(s.TAIs))
	n := t.nodes[s.ID]
	if n == nil {
		n = &node{latest: s}
		t.nodes[s.ID] = n
		t.bytes += nodeBytes
	}
	return n
}

// at returns the node of an association that has been sent something, or has spoken.
func (t *Table) at(s *Site) *node {
	n := t.nodes[s.ID]
	n.latest = s
	return n
}

func (t *Table) releaseNode(n *node) {
	if n.associations == 0 && len(n.claims) == 0 && t.nodes[n.latest.ID] == n {
		delete(t.nodes, n.latest.ID)
		t.bytes -= nodeBytes
	}
}

// Join notes an association that has come up. If the node has another, that may be half open.
func (t *Table) Join(s *Site) {
	n := t.nodeOf(s)
	if n.associations > 0 {
		t.revive(n)
	}
	n.latest = s
	n.associations++
}

// Describe replaces the description of an association.
func (t *Table) Describe(was, now *Site) {
	from, to := t.nodes[was.ID], t.nodeOf(now)
	to.latest = now
	if from == to {
		return
	}
	// The node has a new id, and takes its warnings along.
	from.associations--
	to.associations++
	moves := func(c claim) bool { return c.via.Ref == was.Ref || from.associations == 0 }
	for i := 0; i < len(from.claims); {
		w := t.warnings[from.claims[i].ref]
		_, end := from.row(w.ref)
		row := slices.Clone(from.claims[i:end])
		if moved := slices.DeleteFunc(slices.Clone(row), func(c claim) bool { return !moves(c) }); len(moved) > 0 {
			t.count(w, row, -1)
			row = slices.DeleteFunc(row, moves)
			t.count(w, row, +1)
			if from.claims = slices.Replace(from.claims, i, end, row...); len(row) == 0 {
				w.nodes = without(w.nodes, from)
			}
			t.edit(to, w, func(row []claim) []claim { return append(row, moved...) })
		}
		i += len(row)
	}
	t.releaseNode(from)
}

// Leave notes the end of an association, after the verdicts on what it left unanswered. orderly
// says that the node has had all that was sent to it.
func (t *Table) Leave(s *Site, orderly bool) {
	n := t.nodes[s.ID]
	for i := range n.claims {
		c := &n.claims[i]
		if c.via.Ref == s.Ref {
			c.flags |= gone
		}
		if orderly && n.associations == 1 && c.grace != 0 {
			c.grace = 0
			t.warnings[c.ref].tally.presumed--
		}
	}
	if !orderly {
		t.revive(n)
	}
	n.latest = s
	n.associations--
	t.releaseNode(n)
}

// revive takes back the ends that were only presumed: a link that has failed may have swallowed
// the Stop or the replacing write.
func (t *Table) revive(n *node) {
	presumed := func(c *claim) bool { return c.presumed(t.now) }
	t.editRows(n, presumed, func(_ *warning, row []claim) []claim {
		for i := range row {
			if c := &row[i]; presumed(c) {
				if c.reason, c.grace = Lost, 0; c.owes() {
					c.stop = stopOwed
				}
			}
		}
		return row
	})
}

// Wiped notes a restart or failure indication: the cells hold no warnings. reason is Restarted or Failed.
func (t *Table) Wiped(s *Site, cells []pws.Cell, reason Reason) {
	if len(cells) == 0 {
		return
	}
	n, area, kind := t.at(s), fanout.SortArea(pws.Area{Cells: cells}), EventRestart
	if reason == Failed {
		kind = EventFailure
	}
	// A write that the association has yet to answer comes after the indication.
	before := func(c *claim) bool { return c.live() && (c.is(answered) || c.via.Ref != s.Ref) }
	t.editRows(n, before, func(w *warning, row []claim) []claim {
		hit, lost := false, 0
		row = n.cut(row, area, before, func(c *claim, surely bool) {
			hit = true
			if surely && s.speaksFor(c) && (c.is(answered|gone) || s.After >= c.request) {
				lost += len(c.cells.all())
				c.end(reason)
				return
			}
			c.shake(Unanswered)
		})
		if hit {
			t.tell(w, kind, 0, s, 1, lost)
		}
		return row
	})
}
