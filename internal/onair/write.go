package onair

import (
	"bytes"
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// An entry shows this many versions and areas: its first, and its newest.
	keptVersions, keptAreas = 16, 256
	// maxUnstopped is how many requests of one warning a Stop can name as ended.
	maxUnstopped = 4096
)

// Forever is the air time of a warning that runs until it is stopped.
const Forever = time.Duration(math.MaxInt64)

// Period returns the time that one broadcast of a warning takes.
func Period(w pws.Warning) time.Duration {
	return max(time.Duration(w.Interval())*time.Second, time.Second)
}

// AirTime returns how long a node broadcasts a warning's content (TS 36.413 8.12.1.2).
func AirTime(w pws.Warning) time.Duration {
	switch {
	case len(w.Content) == 0 || w.Interval() == 0 && w.Broadcasts != 1:
		return 0
	case w.Broadcasts == 0 && w.Concurrent:
		return Forever
	default:
		return time.Duration(w.Broadcasts) * Period(w) // at most 272 years, which fits
	}
}

// parts says which of its two notifications a write asks for. A node keeps them apart.
type parts uint8

const (
	primary parts = 1 << iota
	content
)

func partsOf(w pws.Warning) (p parts) {
	if w.Type != nil {
		p |= primary
	}
	if AirTime(w) > 0 {
		p |= content
	}
	return p
}

// version is one content of a warning.
type version struct {
	shared
	warning pws.Warning
	parts   parts
}

func newVersion(w pws.Warning) *version {
	return &version{shared{bytes: int32(192 + len(w.Content) + len(w.Security) + len(w.Coordinates))}, w, partsOf(w)}
}

// differs reports whether two versions have other text.
func (v *version) differs(o *version) bool {
	a, b := v.warning.Content, o.warning.Content
	return v != o && len(a) > 0 && len(b) > 0 && !bytes.Equal(a, b)
}

// write is one content for one address. Requests that repeat both share it.
type write struct {
	shared
	first   RequestID
	version *version
	address fanout.Address
	sets    fanout.NodeSets
}

func newWrite(first RequestID, v *version, address fanout.Address, sets fanout.NodeSets) *write {
	return &write{shared{bytes: int32(requestBytes + address.Bytes())}, first, v, address, sets}
}

// asking is a request, and the first request of its write.
type asking struct{ Request, Write RequestID }

// Write is an accepted write, on its way to its nodes.
type Write struct {
	// Warning is the entry that it belongs to.
	Warning WarningID
	// Kind is what it is to that warning.
	Kind EventKind
	// First says that it begins the entry.
	First bool

	entry *warning
	write *write
}

// Write notes an accepted write. expires, unless it is zero, is when the relay itself is to stop it.
func (t *Table) Write(request RequestID, origin Origin, content pws.Warning, address fanout.Address, sets fanout.NodeSets, expires time.Time) Write {
	w := t.warnings[content.Ref]
	if w != nil && w.awaitsReload(content) {
		t.touch(w)
	} else {
		w = t.open(content.Ref, origin, request)
	}
	kind := EventWrite
	switch {
	case len(w.versions) == 0:
	case !slices.ContainsFunc(w.versions, func(v *version) bool { return bytes.Equal(v.warning.Content, content.Content) }):
		kind = EventUpdate
	case slices.ContainsFunc(slices.Concat(sets[fanout.EPS].Nodes(), sets[fanout.FiveGS].Nodes()), func(id pws.NodeID) bool { return t.reloads(w, id) }):
		kind = EventReload
	}
	wr := t.writeOf(w, request, t.versionOf(w, content), address, sets)
	if len(w.unstopped) == maxUnstopped {
		w.unstopped = slices.Delete(w.unstopped, 1, 1+maxUnstopped/2)
	}
	w.unstopped = append(w.unstopped, asking{request, wr.first})
	switch counts := w.tally.counts(); {
	case !expires.IsZero():
		w.expires = t.instant(expires)
		t.wakeAt(w, w.expires)
	case len(w.offers) == 0 && w.tally.stopping == counts.OnAir+counts.Maybe:
		w.expires = 0 // it was that of a warning which has been stopped
	}
	t.supersedeAt(w, wr, func(n *node) bool { return n.associations == 0 })
	return Write{w.id, kind, w.state == "", w, wr}
}

// awaitsReload reports whether a warning has ended only because its cells lost it, so that a write
// of the same content carries its entry on.
func (w *warning) awaitsReload(content pws.Warning) bool {
	return w.state == Ended && (w.endReason == Restarted || w.endReason == Failed) && len(w.unstopped) > 0 &&
		slices.ContainsFunc(w.versions, func(v *version) bool { return bytes.Equal(v.warning.Content, content.Content) })
}

// reloads reports whether a write that names a node is a reload. A CBC may also write a new
// warning node by node.
func (t *Table) reloads(w *warning, id pws.NodeID) bool {
	n := t.nodes[id]
	return t.now > w.began.add(mergeTime) || n != nil && n.has(w.ref, func(*claim) bool { return true })
}

func (t *Table) versionOf(w *warning, content pws.Warning) *version {
	for i, v := range w.versions {
		if reflect.DeepEqual(v.warning, content) {
			w.versions = append(slices.Delete(w.versions, i, i+1), v)
			return v
		}
		if bytes.Equal(v.warning.Content, content.Content) {
			content.Content = v.warning.Content
		}
	}
	if len(w.versions) == keptVersions {
		t.hold(&w.versions[1].shared, -1)
		w.versions = slices.Delete(w.versions, 1, 2)
	}
	v := newVersion(content)
	t.hold(&v.shared, +1)
	w.versions = append(w.versions, v)
	return v
}

func (t *Table) writeOf(w *warning, request RequestID, v *version, address fanout.Address, sets fanout.NodeSets) *write {
	for _, wr := range w.writes[max(0, len(w.writes)-keptVersions):] { // a repeat comes soon
		if wr.version == v && reflect.DeepEqual(wr.address, address) {
			return wr
		}
	}
	if len(w.writes) == keptAreas {
		w.areasDropped = true
		t.holdWrite(w.writes[1], -1)
		w.writes = slices.Delete(w.writes, 1, 2)
	}
	wr := newWrite(request, v, address, sets)
	t.holdWrite(wr, +1)
	w.writes = append(w.writes, wr)
	return wr
}

// Sent notes that an association is sent a write, under the number of the sending.
func (t *Table) Sent(s *Site, request RequestID, wr Write) {
	n, v, w := t.at(s), wr.write.version, wr.entry
	c := claim{write: wr.write, via: s, request: request, ref: w.ref, reason: Pending, soonest: never, latest: never}
	if v.parts == content {
		// A primary notification has no length that the core knows.
		c.latest = t.now.add(AirTime(v.warning))
		c.soonest = c.latest
		w.runsOut.include(t.now, c.latest.add(-Period(v.warning)), c.latest)
	}
	area := c.asked()
	switch own, meets := n.narrow(area); {
	case !meets:
		c.flags |= foreign
	case n.keepsToID():
		c.cells = n.list(own.Cells)
	case s.ID.Bits != 0:
		c.flags |= stray
	}
	t.edit(n, w, func(row []claim) []claim {
		if v.parts == 0 && slices.ContainsFunc(row, func(c claim) bool { return c.live() }) {
			c.flags |= repeat
		}
		if wr.Kind != EventCatchUp {
			w.noteConflict(row, v, area)
		}
		return append(n.supersede(row, v, area, true), c)
	})
}

// NotSent notes that a write is too large for an association.
func (t *Table) NotSent(s *Site, request RequestID, wr Write) {
	t.edit(t.at(s), wr.entry, func(row []claim) []claim {
		return append(row, claim{write: wr.write, via: s, request: request, ref: wr.entry.ref, reason: TooLarge})
	})
}

// Carries reports whether a node has a pair on air, or is about to say so.
func (t *Table) Carries(id pws.NodeID, ref pws.Ref) bool {
	return t.nodes[id].has(ref, func(c *claim) bool { return !c.owes() && (c.reason == None || c.reason == Pending) })
}
