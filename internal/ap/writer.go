package ap

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// Writer writes aligned PER. Its first error sticks, as a Reader's does.
type Writer struct {
	failure
	buf  []byte
	free int // unused bits of the last octet
}

// Bits writes v in n bits, at most 56.
func (w *Writer) Bits(n int, v uint64) {
	if v>>n != 0 {
		w.Failf("%d does not fit in %d bits", v, n)
		return
	}
	// The last octet's used bits and the new ones are appended as one word, which is then trimmed.
	whole, word := len(w.buf), uint64(0)
	if w.free > 0 {
		whole--
		word = uint64(w.buf[whole]) << 56
	}
	used := -w.free&7 + n
	w.buf = binary.BigEndian.AppendUint64(w.buf[:whole], word|v<<(64-used))[:whole+(used+7)/8]
	w.free = -used & 7
}

func (w *Writer) flag(set bool) {
	var bit uint64
	if set {
		bit = 1
	}
	w.Bits(1, bit)
}

func (w *Writer) align() { w.free = 0 }

// Fixed writes a BIT STRING or OCTET STRING of n bits, which is aligned if it has over 16.
func (w *Writer) Fixed(n int, v uint64) {
	if n > 16 {
		w.align()
	}
	w.Bits(n, v)
}

func (w *Writer) octets(b []byte) {
	w.align()
	w.buf = append(w.buf, b...)
}

// number writes a constrained whole number (X.691 11.5.7).
func (w *Writer) number(lo, hi, n uint64) {
	if n < lo || n > hi {
		w.Failf("%d is out of the range %d to %d", n, lo, hi)
		return
	}
	span := hi - lo
	width := bits.Len64(span)
	switch {
	case span > 0xffff:
		width = 8 * int(octetsIn(n-lo))
		w.number(1, octetsIn(span), octetsIn(n-lo))
		w.align()
	case span >= 0xff:
		width = 8 * int(octetsIn(span))
		w.align()
	}
	w.Bits(width, n-lo)
}

// length writes an unconstrained length for as many of the items as one can announce.
// If more is set, another length must follow those n, even if it is 0.
func (w *Writer) length(items int) (n int, more bool) {
	w.align()
	switch {
	case items < 0x80:
		w.Bits(8, uint64(items))
	case items < fragment:
		w.Bits(16, 0x8000|uint64(items))
	default:
		units := min(items/fragment, maxFragments)
		w.Bits(8, 0xc0|uint64(units))
		return units * fragment, true
	}
	return items, false
}

// chunks writes octets of unconstrained length.
func (w *Writer) chunks(b []byte) {
	for n, more := 0, true; more; b = b[n:] {
		n, more = w.length(len(b))
		w.octets(b[:n])
	}
}

// beginOpen starts an open type, which is written in place. Its result goes to endOpen.
func (w *Writer) beginOpen() (start int) {
	w.octets([]byte{0})
	return len(w.buf)
}

func (w *Writer) endOpen(start int) {
	w.align()
	if len(w.buf) == start {
		w.buf = append(w.buf, 0) // X.691 11.1.3
	}
	switch n := len(w.buf) - start; {
	case n < 0x80:
		w.buf[start-1] = byte(n)
	case n < fragment:
		w.buf[start-1] = 0x80 | byte(n>>8)
		w.buf = slices.Insert(w.buf, start, byte(n))
	default:
		value := slices.Clone(w.buf[start:])
		w.buf = w.buf[:start-1]
		w.chunks(value)
	}
}

// Begin starts an extensible SEQUENCE, given which of its optional members are present.
// iE-Extensions, the last of them, is not given and never is.
func (w *Writer) Begin(present ...bool) {
	var preamble uint64
	for i, p := range present {
		if p {
			preamble |= 1 << (len(present) - i)
		}
	}
	w.Bits(len(present)+2, preamble)
}
