package onair

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
)

// Snapshot is a whole table in plain values, but for which nodes are connected.
type Snapshot struct {
	// Records has the live entries, and then the ended ones in the order of their ends.
	Records   []Record
	Revision  Revision
	Now, Wake Instant
	Wakes     []Instant // of each record
	Overdue   []WarningID
}

// Snapshot returns the table as it stands between two events.
func (t *Table) Snapshot() Snapshot {
	s := Snapshot{Revision: t.revision, Now: t.now, Wake: t.wake, Overdue: slices.Clone(t.overdue)}
	for _, w := range append(t.inOrder(func(w *warning) bool { return w.state != Ended }), t.ended...) {
		s.Records, s.Wakes = append(s.Records, w.record()), append(s.Wakes, w.wake)
	}
	return s
}

// Restore returns the table of a snapshot. connected has the associations that are still up.
func Restore(limits Limits, s Snapshot, connected []*Site) (*Table, error) {
	t := New(limits)
	t.revision, t.now, t.wake, t.overdue, t.epoch = s.Revision, s.Now, s.Wake, slices.Clone(s.Overdue), time.Unix(0, int64(s.Now))
	for _, site := range connected {
		t.nodeOf(site).associations++
	}
	var offers []*offer
	for i, r := range s.Records {
		if err := r.Check(); err != nil || len(s.Wakes) != len(s.Records) || t.warnings[r.Ref] != nil {
			return nil, cmp.Or(err, fmt.Errorf("warning %s stands twice, or has no timer", r.ID))
		}
		w := r.entry()
		t.warnings[w.ref] = w
		if w.state == Ended {
			t.ended = append(t.ended, w)
		}
		offers = append(offers, t.load(w, r, func(*claim) {})...)
		w.wake, w.toldMissed = s.Wakes[i], w.tally.missed > 0
		t.reweigh(w)
	}
	slices.SortFunc(offers, func(a, b *offer) int { return cmp.Compare(a.Request, b.Request) })
	for _, o := range offers {
		t.addOffer(o)
	}
	return t, nil
}

// Recover adds the live entries of an earlier run. Whatever happened since is unknown, so their
// nodes are Maybe, as are those whose end was only presumed: their links may have been dead. They
// still owe their Stops, and are never offered again, so one that was only Waiting ends. A record
// that fails its Check is left out.
//
// This run may have begun without them. stopAgain is then to repeat its Stops, for the holdings
// whose Request is 0, after which its writes cancel what they would have.
func (t *Table) Recover(records []Record, stopAgain func()) {
	written := map[*warning][]*write{}
	for _, r := range slices.SortedStableFunc(slices.Values(records), func(a, b Record) int { return cmp.Or(cmp.Compare(a.Began, b.Began), cmp.Compare(a.Born, b.Born)) }) {
		w := t.warnings[r.Ref]
		mayBeOut := slices.ContainsFunc(r.Claims, func(c claimRecord) bool { return c.Reason.State() != Off || r.Changed < c.Grace })
		if r.Check() != nil || !mayBeOut && (r.State != Waiting || w != nil) {
			continue
		}
		r.dropRun()
		if w != nil && w.state == Ended {
			t.forget(w)
			w = nil
		}
		if w != nil {
			written[w] = slices.DeleteFunc(slices.Clone(w.writes), func(wr *write) bool {
				return !slices.ContainsFunc(w.unstopped, func(a asking) bool { return a.Write == wr.first })
			})
		} else {
			t.revision++
			w = r.entry()
			w.state, w.born, w.endedAt, t.warnings[r.Ref] = "", t.revision, 0, w
			if !mayBeOut {
				w.endReason = RelayRestarted
			}
		}
		t.load(w, r, func(c *claim) {
			c.request, c.flags = 0, c.flags|gone|repeat
			if c.live() || c.presumed(r.Changed) {
				c.reason, c.grace = RelayRestarted, 0
			}
			if c.owes() {
				c.stop = stopOwed
			}
		})
		t.tell(w, EventRelayRestarted, 0, nil, len(w.nodes), 0)
		t.wakeAt(w, t.now)
	}
	stopAgain()
	for _, w := range oldestFirst(slices.Collect(maps.Keys(written))) {
		for _, wr := range written[w] {
			t.supersedeAt(w, wr, func(n *node) bool { return !n.has(w.ref, func(c *claim) bool { return c.request != 0 && c.owes() }) })
		}
	}
	t.expireDue() // some of it may have run out since
}

// dropRun clears the numbers that meant something only in the run that wrote the record.
func (r *Record) dropRun() {
	r.Unstopped, r.Offers = nil, nil
	r.Story, r.Stops, r.Sites, r.Writes = slices.Clone(r.Story), slices.Clone(r.Stops), slices.Clone(r.Sites), slices.Clone(r.Writes)
	for i := range r.Story {
		r.Story[i].Request = 0
	}
	for i := range r.Stops {
		r.Stops[i].Request = 0
	}
	for i := range r.Writes {
		r.Writes[i].First = 0
	}
	for i := range r.Sites {
		s := &r.Sites[i]
		if s.Ref, s.After = 0, 0; s.ID.Bits == 0 {
			s.ID.Number |= 1 << 31 // no association of this run is taken for it
		}
	}
}

func (r *Record) entry() *warning {
	return &warning{
		id: r.ID, ref: r.Ref, origin: r.Origin, state: r.State, born: r.Born, changed: r.Revision,
		began: r.Began, changedAt: r.Changed, endedAt: r.EndedAt, expires: r.Expires, runsOut: r.RunsOut, wake: never,
		endReason: r.EndReason, conflict: r.TextConflict, areasDropped: r.AreasDropped, unstopped: slices.Clone(r.Unstopped), story: slices.Clone(r.Story),
	}
}

// load adds the claims of a checked record to an entry, each after adjust has seen it, and returns its offers.
func (t *Table) load(w *warning, r Record, adjust func(*claim)) (offers []*offer) {
	versions := pointers(r.Versions, func(c Content) *version { return newVersion(c.Restore()) })
	writes := pointers(r.Writes, func(wr writeRecord) *write {
		sets, _ := wr.Address.NodeSets()
		return newWrite(wr.First, versions[wr.Version], wr.Address, sets)
	})
	if len(w.versions) == 0 {
		w.versions, w.writes = slices.Clone(versions[1:1+r.ShownVersions]), slices.Clone(writes[1:1+r.ShownWrites])
		for _, v := range w.versions {
			t.hold(&v.shared, +1)
		}
		for _, wr := range w.writes {
			t.holdWrite(wr, +1)
		}
	}
	stops := pointers(r.Stops, func(s Stop) *Stop { return &s })
	for _, d := range r.Debts {
		stops[d.Stop].weigh(d.Area)
	}
	debts := make([]*debt, 1, 1+len(r.Debts))
	for _, d := range r.Debts {
		debts = append(debts, newDebt(stops[d.Stop], d.Area, debts[d.Next]))
	}
	for _, p := range r.Claims {
		latest := r.Sites[p.Latest-1]
		n := t.nodes[latest.ID]
		if n == nil {
			n = t.nodeOf(&latest)
		} else if latest.Ref != 0 { // of this run
			n.latest = n.site(latest)
		}
		c := claim{writes[p.Write], n.site(r.Sites[p.Via-1]), nil, debts[p.Debt], p.Request, p.Soonest, p.End, p.Grace, r.Ref, p.Reason, p.Stop, p.Flags}
		if p.Cells > 0 {
			c.cells = n.list(r.Cells[p.Cells-1])
		}
		adjust(&c)
		from, to := n.row(w.ref)
		if t.count(w, n.claims[from:to], -1); from == to {
			w.nodes = append(w.nodes, n)
		}
		n.claims = slices.Insert(n.claims, to, c)
		t.count(w, n.claims[from:to+1], +1)
	}
	endings := pointers(r.Endings, func(e endingRecord) *ending {
		sets, _ := e.Address.NodeSets()
		return newEnding(e.Address, sets, e.Went)
	})
	for _, p := range r.Offers {
		o := &offer{Terms: p.Terms, entry: w, write: writes[p.Write], since: p.Since, until: p.Until}
		for _, i := range p.Endings {
			o.endings = append(o.endings, endings[i])
		}
		offers = append(offers, o)
	}
	return offers
}

// site returns a description that the node already has, if one is the same.
func (n *node) site(s Site) *Site {
	same := func(o *Site) bool {
		return o.Ref == s.Ref && o.ID == s.ID && o.Name == s.Name && slices.Equal(o.TAIs, s.TAIs)
	}
	if same(n.latest) {
		return n.latest
	}
	if len(n.claims) > 0 && same(n.claims[len(n.claims)-1].via) {
		return n.claims[len(n.claims)-1].via
	}
	own := s
	own.shared = shared{bytes: siteBytes + cellBytes(len(s.TAIs))}
	return &own
}

// pointers makes the values of a list, which count from 1.
func pointers[R, T any](list []R, restore func(R) *T) []*T {
	out := make([]*T, 1, 1+len(list))
	for _, r := range list {
		out = append(out, restore(r))
	}
	return out
}

// Check reports a record that no table can have written.
func (r *Record) Check() error {
	sound := r.EndReason < Reasons && 0 <= r.ShownVersions && r.ShownVersions <= min(len(r.Versions), keptVersions) &&
		0 <= r.ShownWrites && r.ShownWrites <= min(len(r.Writes), keptAreas) && len(r.Story) <= maxStory
	if ref, err := ParseID(string(r.ID)); err != nil || ref != r.Ref {
		sound = false
	}
	points := func(at, least, most int) { sound = sound && least <= at && at <= most }
	for _, wr := range r.Writes {
		points(wr.Version, 1, len(r.Versions))
	}
	for i, d := range r.Debts {
		points(d.Stop, 1, len(r.Stops))
		points(d.Next, 0, i)
	}
	for _, o := range r.Offers {
		points(o.Write, 1, len(r.Writes))
		for _, at := range o.Endings {
			points(at, 1, len(r.Endings))
		}
	}
	for _, cells := range r.Cells {
		sound = sound && len(cells) > 0 && slices.IsSortedFunc(cells, fanout.CompareCells)
	}
	for _, c := range r.Claims {
		points(c.Write, 1, len(r.Writes))
		points(c.Via, 1, len(r.Sites))
		points(c.Latest, 1, len(r.Sites))
		points(c.Cells, 0, len(r.Cells))
		points(c.Debt, min(int(c.Stop), 1), len(r.Debts))
		sound = sound && c.Reason < Reasons && c.Stop <= stopSuperseded && (c.Reason != None || c.Cells > 0)
	}
	if !sound {
		return fmt.Errorf("the record of warning %.40q is damaged", r.ID)
	}
	return nil
}
