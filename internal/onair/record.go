package onair

import (
	"cmp"
	"maps"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Record is one entry, whole, in plain values. It is stored with encoding/gob, so the names of its
// fields, and of those of the types within, are a format: add to them, and rename none.
//
// What claims share stands once, in a list. A field that points into a list counts from 1, and 0 is none.
type Record struct {
	ID                               WarningID
	Ref                              pws.Ref
	Origin                           Origin
	State                            State
	Born, Revision                   Revision
	Began, Changed, EndedAt, Expires Instant
	RunsOut                          span
	EndReason                        Reason
	TextConflict, AreasDropped       bool
	Unstopped                        []asking
	Story                            []Event

	// The first Shown members of Versions and Writes are those that the entry lists.
	Versions                   []Content
	Writes                     []writeRecord
	ShownVersions, ShownWrites int
	Offers                     []offerRecord
	Endings                    []endingRecord
	Sites                      []Site
	Cells                      [][]pws.Cell
	Stops                      []Stop
	Debts                      []debtRecord
	Claims                     []claimRecord
}

// Content is a pws.Warning without pointers: gob cannot tell one to zero from nil.
type Content struct {
	Warning         pws.Warning
	HasType, HasDCS bool
	Type            pws.WarningType
	DCS             pws.DCS
}

// ContentOf returns the plain form of a warning.
func ContentOf(w pws.Warning) (c Content) {
	if c.HasType = w.Type != nil; c.HasType {
		c.Type = *w.Type
	}
	if c.HasDCS = w.DCS != nil; c.HasDCS {
		c.DCS = *w.DCS
	}
	w.Type, w.DCS = nil, nil
	c.Warning = w
	return c
}

// Restore is the inverse of ContentOf.
func (c Content) Restore() pws.Warning {
	w := c.Warning
	if c.HasType {
		w.Type = new(c.Type)
	}
	if c.HasDCS {
		w.DCS = new(c.DCS)
	}
	return w
}

type writeRecord struct {
	First   RequestID
	Version int
	Address fanout.Address
}

type offerRecord struct {
	Terms        Terms
	Write        int
	Since, Until Instant
	Endings      []int
}

type endingRecord struct {
	Address fanout.Address
	Went    []pws.NodeID
}

type debtRecord struct {
	Stop, Next int // Next stands earlier in the list
	Area       pws.Area
}

type claimRecord struct {
	// Latest is the node as it was last seen.
	Write, Via, Latest, Cells, Debt int
	Request                         RequestID
	Soonest, End, Grace             Instant
	Reason                          Reason
	Stop                            stopState
	Flags                           flags
}

// number returns the place in a list of a value that is pointed to, and adds it if it is new.
func number[T, R any](seen map[*T]int, list *[]R, p *T, plain func(*T) R) int {
	if p == nil || seen[p] != 0 {
		return seen[p]
	}
	r := plain(p)
	*list = append(*list, r)
	seen[p] = len(*list)
	return len(*list)
}

// Record returns an entry in plain values.
func (t *Table) Record(id WarningID) (_ Record, found bool) {
	if w := t.find(id); w != nil {
		return w.record(), true
	}
	return Record{}, false
}

func (w *warning) record() Record {
	r := Record{
		ID: w.id, Ref: w.ref, Origin: w.origin, State: w.state, Born: w.born, Revision: w.changed,
		Began: w.began, Changed: w.changedAt, EndedAt: w.endedAt, Expires: w.expires, RunsOut: w.runsOut,
		EndReason: w.endReason, TextConflict: w.conflict, AreasDropped: w.areasDropped, Unstopped: slices.Clone(w.unstopped), Story: slices.Clone(w.story),
		ShownVersions: len(w.versions), ShownWrites: len(w.writes),
		Sites: make([]Site, 0, len(w.nodes)), Claims: make([]claimRecord, 0, len(w.nodes)),
	}
	versions, writes, endings := map[*version]int{}, map[*write]int{}, map[*ending]int{}
	sites, lists := make(map[*Site]int, len(w.nodes)), make(map[*cellList]int, len(w.nodes))
	stops, debts := map[*Stop]int{}, map[*debt]int{}
	versionAt := func(v *version) int {
		return number(versions, &r.Versions, v, func(v *version) Content { return ContentOf(v.warning) })
	}
	writeAt := func(wr *write) int {
		return number(writes, &r.Writes, wr, func(wr *write) writeRecord { return writeRecord{wr.first, versionAt(wr.version), wr.address} })
	}
	siteAt := func(s *Site) int {
		return number(sites, &r.Sites, s, func(s *Site) Site { return Site{s.Ref, s.ID, s.Name, s.Address, s.TAIs, s.After, shared{}} })
	}
	var debtAt func(*debt) int
	debtAt = func(d *debt) int {
		return number(debts, &r.Debts, d, func(d *debt) debtRecord {
			stop := number(stops, &r.Stops, d.stop, func(s *Stop) Stop { return Stop{s.Request, s.Origin, s.Indicate, shared{}} })
			return debtRecord{stop, debtAt(d.next), d.area}
		})
	}
	for _, v := range w.versions {
		versionAt(v)
	}
	for _, wr := range w.writes {
		writeAt(wr)
	}
	for _, o := range w.offers {
		plain := offerRecord{Terms: o.Terms, Write: writeAt(o.write), Since: o.since, Until: o.until}
		for _, e := range o.endings {
			plain.Endings = append(plain.Endings, number(endings, &r.Endings, e, (*ending).record))
		}
		r.Offers = append(r.Offers, plain)
	}
	for _, n := range w.nodes {
		from, to := n.row(w.ref)
		for _, c := range n.claims[from:to] {
			r.Claims = append(r.Claims, claimRecord{
				writeAt(c.write), siteAt(c.via), siteAt(n.latest), number(lists, &r.Cells, c.cells, (*cellList).all), debtAt(c.debt),
				c.request, c.soonest, c.latest, c.grace, c.reason, c.stop, c.flags,
			})
		}
	}
	return r
}

func (e *ending) record() endingRecord {
	return endingRecord{e.address, slices.SortedFunc(maps.Keys(e.went), func(a, b pws.NodeID) int {
		return cmp.Or(cmp.Compare(a.Number, b.Number), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Bits, b.Bits), slices.Compare(a.PLMN[:], b.PLMN[:]))
	})}
}
