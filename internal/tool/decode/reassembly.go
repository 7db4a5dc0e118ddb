package decode

import (
	"bytes"
	"fmt"
	"hash/maphash"
	"net/netip"
)

const (
	// maxHeld bounds the fragments that wait for the rest of their messages.
	maxHeld = 32 << 20
	// fragmentCost is what keeping a fragment takes, besides its octets.
	fragmentCost = 512
	// remembered is how many pieces back a retransmission is sure to be known as one.
	remembered = 1 << 16
)

// frameNumber counts frames from 1, as Wireshark does.
type frameNumber int

// series is what the fragments of a message have in common. For IP it is the addresses and the
// packet's id. For SCTP it is the ports and the tag, and no address, as a multi-homed peer has several.
type series struct {
	from, to   netip.Addr
	ports, tag uint32
	// id is that of an IP packet, or the stream and the message of an I-DATA chunk.
	id uint64
}

// position is a place in a series: an offset for IP, and a sequence number for SCTP.
type position struct {
	series
	at uint32
}

// piece is a message or a fragment of one.
type piece struct {
	series
	// next is where the piece that follows it starts.
	start, next uint32
	first, last bool
	data        []byte
}

// run is a chain of adjacent fragments.
type run struct {
	series
	start, next uint32
	first, last bool
	head, tail  *link
	cost        int
	since       frameNumber
	// ppid is that of the first fragment, as the others need not have one.
	ppid ppid
}

type link struct {
	data []byte
	next *link
}

// reassembler joins fragments that come in any order, at a constant cost for each.
type reassembler struct {
	byStart, byNext map[position]*run
	held            int
	// displaced counts the runs that gave way to another in the same place.
	displaced      int
	firstDisplaced frameNumber
}

// add returns a message, and the PPID of its first fragment, once the piece makes it whole.
func (a *reassembler) add(p piece, id ppid, in frameNumber) ([]byte, ppid, error) {
	if p.first && p.last {
		return p.data, id, nil
	}
	cost := len(p.data) + fragmentCost
	if a.held+cost > maxHeld {
		return nil, 0, fmt.Errorf("the fragments of unfinished messages take more than %d MiB, which is the limit: filter or split the capture", maxHeld>>20)
	}
	if a.byStart == nil {
		a.byStart, a.byNext = map[position]*run{}, map[position]*run{}
	}
	l := &link{data: bytes.Clone(p.data)}
	r := &run{p.series, p.start, p.next, p.first, p.last, l, l, cost, in, id}
	if before := a.byNext[position{p.series, p.start}]; before != nil && !before.last && !r.first {
		a.remove(before)
		r = before.join(r)
	}
	if after := a.byStart[position{p.series, p.next}]; after != nil && !after.first && !r.last {
		a.remove(after)
		r = r.join(after)
	}
	if r.first && r.last {
		whole := make([]byte, 0, r.cost)
		for l := r.head; l != nil; l = l.next {
			whole = append(whole, l.data...)
		}
		return whole, r.ppid, nil
	}
	a.displace(a.byStart[position{r.series, r.start}])
	a.displace(a.byNext[position{r.series, r.next}])
	a.byStart[position{r.series, r.start}], a.byNext[position{r.series, r.next}] = r, r
	a.held += r.cost
	return nil, 0, nil
}

func (r *run) join(after *run) *run {
	r.tail.next, r.tail = after.head, after.tail
	r.next, r.last, r.cost, r.since = after.next, after.last, r.cost+after.cost, min(r.since, after.since)
	return r
}

func (a *reassembler) remove(r *run) {
	delete(a.byStart, position{r.series, r.start})
	delete(a.byNext, position{r.series, r.next})
	a.held -= r.cost
}

func (a *reassembler) displace(r *run) {
	if r == nil {
		return
	}
	if a.remove(r); a.displaced == 0 || r.since < a.firstDisplaced {
		a.firstDisplaced = r.since
	}
	a.displaced++
}

// abandon gives up what still waits. It returns how many runs never became a message, and the
// frame of the earliest.
func (a *reassembler) abandon() (int, frameNumber) {
	for _, r := range a.byStart {
		a.displace(r)
	}
	return a.displaced, a.firstDisplaced
}

// history knows the latest pieces by their place and content. The content counts because two
// captures that were joined can reuse tags and sequence numbers.
type history struct {
	seed          maphash.Seed
	recent, older map[uint64]frameNumber
}

// repeats returns the frame that had the piece before, or 0.
func (h *history) repeats(p piece, in frameNumber) frameNumber {
	if h.recent == nil {
		h.seed, h.recent, h.older = maphash.MakeSeed(), map[uint64]frameNumber{}, map[uint64]frameNumber{}
	}
	key := maphash.Comparable(h.seed, position{p.series, p.start}) ^ maphash.Bytes(h.seed, p.data)
	if earlier := max(h.recent[key], h.older[key]); earlier > 0 {
		return earlier
	}
	if len(h.recent) == remembered {
		h.recent, h.older = h.older, h.recent
		clear(h.recent)
	}
	h.recent[key] = in
	return 0
}
