package onair

import (
	"unsafe"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// shared is part of each value that several claims point to. Its memory counts once, for as long
// as anything in the table holds it.
type shared struct{ holders, bytes int32 }

const (
	// A claim also takes a place in its entry's list of nodes, and both lists have room to grow.
	claimBytes = int(unsafe.Sizeof(claim{})+unsafe.Sizeof(&node{})) * 5 / 4
	nodeBytes  = 160
	// A site's name and a request's origin are short, and counted at their longest.
	siteBytes, requestBytes = 256, 640
)

// hold adds a holder to a value, or takes one away, and reports whether it was the first or the last.
func (t *Table) hold(s *shared, by int) bool {
	s.holders += int32(by)
	if s.holders != int32(max(by, 0)) {
		return false
	}
	t.bytes += by * int(s.bytes)
	return true
}

func (t *Table) holdWrite(w *write, by int) {
	if t.hold(&w.shared, by) {
		t.hold(&w.version.shared, by)
	}
}

func (t *Table) holdDebt(d *debt, by int) {
	for ; d != nil && t.hold(&d.shared, by); d = d.next {
		t.hold(&d.stop.shared, by)
	}
}

// reweigh counts the lists that an entry has to itself.
func (t *Table) reweigh(w *warning) {
	bytes := int(unsafe.Sizeof(*w)) + len(w.origin.Alert) +
		cap(w.story)*int(unsafe.Sizeof(Event{})) + cap(w.unstopped)*int(unsafe.Sizeof(asking{}))
	t.bytes, w.bytes = t.bytes+bytes-w.bytes, bytes
}

func cellBytes(n int) int32 { return int32(n * int(unsafe.Sizeof(pws.Cell{}))) }

// Bytes estimates the memory that the table holds.
func (t *Table) Bytes() int { return t.bytes }
