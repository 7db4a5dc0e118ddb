package onair

import (
	"bytes"
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Terms says how a write is sent to a node that comes late.
type Terms struct {
	Request RequestID
	Origin  Origin
	// CBC must stay connected, unless it is 0.
	CBC      CBCRef
	Indicate bool
	OMCID    []byte
	// PDUs is the request as its CBC sent it. One for some cells has none.
	PDUs [fanout.Families][]byte
}

// offer is a write that waits for late nodes.
type offer struct {
	Terms
	entry        *warning
	write        *write
	since, until Instant
	endings      []*ending
	bytes        int
}

// place is a key under which offers are found: all nodes of a kind, those in one TAI, or one node.
type place struct {
	node   pws.NodeID // only its kind, unless it is one node
	tai    pws.TAI
	hasTAI bool
}

func (o *offer) places() (places []place) {
	for f := range o.write.sets {
		set := &o.write.sets[f]
		for _, kind := range set.Kinds() {
			switch all := (pws.NodeID{Kind: kind}); {
			case set.NamesNodes():
				for _, id := range set.Nodes() {
					if id.Kind == kind {
						places = append(places, place{node: id})
					}
				}
			case set.ListsTAIs():
				for _, tai := range set.TAIs() {
					places = append(places, place{all, tai, true})
				}
			default:
				places = append(places, place{node: all})
			}
		}
	}
	return places
}

// Keep offers a write to the nodes that come within some time.
func (t *Table) Keep(wr Write, terms Terms, within time.Duration) {
	// Of the repeats of one CBC, the first keeps the order and the newest lasts longest.
	repeats := 0
	t.withdraw(wr.entry, func(o *offer) bool {
		if o.write != wr.write || o.CBC != terms.CBC {
			return false
		}
		repeats++
		return repeats > 1
	})
	t.addOffer(&offer{Terms: terms, entry: wr.entry, write: wr.write, since: t.now, until: t.now.add(within)})
}

func (t *Table) addOffer(o *offer) {
	const perPlace = 96
	places := o.places()
	for _, p := range places {
		if list := t.offers[p]; len(list) == 0 || list[len(list)-1] != o {
			t.offers[p] = append(list, o)
		}
	}
	o.bytes = requestBytes + len(o.PDUs[fanout.EPS]) + len(o.PDUs[fanout.FiveGS]) + perPlace*len(places)
	t.holdOffer(o, +1)
	o.entry.offers = append(o.entry.offers, o)
	t.wakeAt(o.entry, o.until)
}

func (t *Table) holdOffer(o *offer, by int) {
	t.bytes += by * o.bytes
	t.holdWrite(o.write, by)
	for _, e := range o.endings {
		t.hold(&e.shared, by)
	}
}

// withdraw drops the offers of an entry that pick accepts, and reports whether there were any.
func (t *Table) withdraw(w *warning, pick func(*offer) bool) bool {
	before := len(w.offers)
	w.offers = slices.DeleteFunc(w.offers, func(o *offer) bool {
		if !pick(o) {
			return false
		}
		for _, p := range o.places() {
			if t.offers[p] = without(t.offers[p], o); len(t.offers[p]) == 0 {
				delete(t.offers, p)
			}
		}
		t.holdOffer(o, -1)
		return true
	})
	return len(w.offers) < before
}

// withdrawFor is withdraw, for a reason that the entry shows if it ends by it.
func (t *Table) withdrawFor(w *warning, reason Reason, pick func(*offer) bool) {
	if t.withdraw(w, pick) {
		if t.touch(w); len(w.nodes) == 0 || reason != Expired {
			w.endReason = reason
		}
	}
}

// Depart ends the offers of a CBC that has left: it may stop them by another path, or in its own
// books alone.
func (t *Table) Depart(cbc CBCRef) {
	its := func(o *offer) bool { return o.CBC == cbc }
	for _, w := range t.inOrder(func(w *warning) bool { return slices.ContainsFunc(w.offers, its) }) {
		t.withdrawFor(w, Expired, its)
	}
}

// ShortenOffers lowers the greatest age of the offers, but for those that came by one interface.
func (t *Table) ShortenOffers(age time.Duration, except Interface) {
	for _, w := range t.warnings {
		for _, o := range w.offers {
			if o.Origin.Interface != except {
				o.until = min(o.until, o.since.add(age))
				t.wakeAt(w, o.until)
			}
		}
	}
}

// Offered reports whether a Stop is for some warning that waits for late nodes.
func (t *Table) Offered(aim Aim) bool {
	return slices.ContainsFunc(t.aimedAt(aim), func(w *warning) bool { return len(w.offers) > 0 })
}

// Offer is a write that a late node is due. It is good until the table next changes its offers.
type Offer struct{ *offer }

// Write returns the write, to be noted as it is sent.
func (o Offer) Write() Write { return Write{o.entry.id, EventCatchUp, false, o.entry, o.write} }

// Content returns what the write broadcasts.
func (o Offer) Content() pws.Warning { return o.write.version.warning }

// Address returns where the write goes.
func (o Offer) Address() (fanout.Address, fanout.NodeSets) { return o.write.address, o.write.sets }

// Due returns the first offers after a request that stand for a node, in their original order, up
// to a limit. It costs that node's warnings, and not a scan of all.
func (t *Table) Due(s *Site, after RequestID, limit int) (due []Offer) {
	look := func(p place) {
		list, found := t.offers[p], 0
		for _, o := range list[sort.Search(len(list), func(i int) bool { return list[i].Request > after }):] {
			if found == limit {
				return
			}
			if o.standsFor(s) {
				due, found = append(due, Offer{o}), found+1
			}
		}
	}
	if len(t.offers) == 0 {
		return nil
	}
	all := pws.NodeID{Kind: s.ID.Kind}
	look(place{node: all})
	look(place{node: s.ID})
	for _, tai := range s.TAIs {
		look(place{all, tai, true})
	}
	slices.SortFunc(due, func(a, b Offer) int { return cmp.Compare(a.Request, b.Request) })
	due = slices.Compact(due)
	return due[:min(len(due), limit)]
}

// Repeats reports whether two offers would send a node the same bytes.
func (o Offer) Repeats(other Offer, node pws.NodeID) bool {
	family := fanout.FamilyOf(node.Kind)
	return o.entry == other.entry && (o.write == other.write || o.PDUs[family] != nil && bytes.Equal(o.PDUs[family], other.PDUs[family]))
}

// Overtaken reports whether an offer would replace a newer warning at a node, which no offer
// brings back. That can be only where the node got the newer while it waited for its catch-up.
func (t *Table) Overtaken(s *Site, o Offer) bool {
	n := t.nodes[s.ID]
	if o.Content().Concurrent || n.has(o.entry.ref, func(c *claim) bool { return c.reason == None || c.reason == Pending }) {
		return false
	}
	return slices.ContainsFunc(n.claims, func(c claim) bool {
		fresh := c.via.Ref == s.Ref && (c.reason == None || c.reason == Pending) && !c.owes()
		return fresh && c.ref != o.entry.ref && c.request > o.Request && len(t.warnings[c.ref].offers) == 0
	})
}

// SameWarning reports whether two offers are of one pair.
func (o Offer) SameWarning(other Offer) bool { return o.entry == other.entry }
