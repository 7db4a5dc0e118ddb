package ap

import (
	"encoding/binary"
	"fmt"
	"math/bits"
)

const (
	// fragment is the unit in which a long value is cut (X.691 11.9.3.8).
	fragment = 16384
	// maxFragments is the most units that one length octet announces.
	maxFragments = 4
)

// failure is the first error of a Reader or a Writer, and the field that it happened in.
type failure struct {
	reason, path string
}

// Failf records an error, unless there is one already.
func (f *failure) Failf(format string, args ...any) {
	if !f.failed() {
		f.reason = fmt.Sprintf(format, args...)
	}
}

func (f *failure) failed() bool { return f.reason != "" }

// inItem puts a list item in front of the path, as the error travels outward.
func (f *failure) inItem(list string, i int) { f.path = fmt.Sprintf(".%s[%d]%s", list, i, f.path) }

// Reader reads aligned PER. Its first error sticks, so a codec reads on and its caller checks
// once. It accepts padding that is not zero, which real nodes send.
type Reader struct {
	failure
	buf []byte
	pos int // in bits
}

func (r *Reader) left() int { return len(r.buf)*8 - r.pos }

func (r *Reader) truncated() {
	r.Failf("the value ends too soon, after %d octets", len(r.buf))
	r.pos = len(r.buf) * 8
}

// Bits reads n bits, at most 56.
func (r *Reader) Bits(n int) uint64 {
	if n > r.left() {
		r.truncated()
		return 0
	}
	rest := r.buf[r.pos>>3:]
	var word uint64
	if len(rest) >= 8 {
		word = binary.BigEndian.Uint64(rest)
	} else {
		for i, b := range rest {
			word |= uint64(b) << (56 - 8*i)
		}
	}
	word = word << (r.pos & 7) >> (64 - n)
	r.pos += n
	return word
}

func (r *Reader) flag() bool { return r.Bits(1) == 1 }

func (r *Reader) align() { r.pos = (r.pos + 7) &^ 7 }

// Fixed reads a BIT STRING or OCTET STRING of n bits, which is aligned if it has over 16.
func (r *Reader) Fixed(n int) uint64 {
	if n > 16 {
		r.align()
	}
	return r.Bits(n)
}

// octets reads n aligned octets. The result shares the Reader's buffer.
func (r *Reader) octets(n int) []byte {
	r.align()
	if n*8 > r.left() {
		r.truncated()
		return nil
	}
	b := r.buf[r.pos>>3:][:n:n]
	r.pos += n * 8
	return b
}

// number reads a constrained whole number (X.691 11.5.7).
func (r *Reader) number(lo, hi uint64) uint64 {
	span := hi - lo
	width := bits.Len64(span)
	switch {
	case span > 0xffff:
		width = 8 * int(r.number(1, octetsIn(span)))
		r.align()
	case span >= 0xff:
		width = 8 * int(octetsIn(span))
		r.align()
	}
	n := lo + r.Bits(width)
	if n > hi {
		r.Failf("%d is out of the range %d to %d", n, lo, hi)
		return lo
	}
	return n
}

func octetsIn(n uint64) uint64 { return uint64(max(1, (bits.Len64(n)+7)/8)) }

// length reads an unconstrained length. If more is set, another length follows the n items.
func (r *Reader) length() (n int, more bool) {
	r.align()
	first := int(r.Bits(8))
	switch {
	case first < 0x80:
		return first, false
	case first < 0xc0:
		return first&0x3f<<8 | int(r.Bits(8)), false
	case first == 0xc0 || first > 0xc0+maxFragments:
		r.Failf("%#x is not a length", first)
		return 0, false
	}
	return first & 0x3f * fragment, true
}

// open reads an open type. The result shares the Reader's buffer unless it came in fragments.
func (r *Reader) open() []byte {
	n, more := r.length()
	value := r.octets(n)
	for more && !r.failed() {
		n, more = r.length()
		value = append(value, r.octets(n)...) // octets leaves no capacity, so this copies
	}
	return value
}

// small reads a normally small number, such as the index of an extension (X.691 11.6).
func (r *Reader) small() int {
	if r.flag() {
		r.Failf("an extension beyond the 64th is not understood")
	}
	return int(r.Bits(6))
}

// finish fails if whole octets are left: the value was not of the type that it was read as.
// An encoding of no bits still takes an octet (X.691 11.1.3).
func (r *Reader) finish() {
	if extra := len(r.buf) - max(1, (r.pos+7)/8); extra > 0 {
		r.Failf("%d octets follow the end of the value", extra)
	}
}

// Preamble is the start of an extensible SEQUENCE whose last optional member is iE-Extensions.
type Preamble struct {
	bits      uint8
	optionals uint8
}

// Has reports whether the i-th optional member, counted from 0, is present.
func (p Preamble) Has(i uint8) bool { return p.bits>>(p.optionals-i)&1 == 1 }

// Begin starts a SEQUENCE that has so many optional members besides iE-Extensions.
func (r *Reader) Begin(optionals uint8) Preamble {
	return Preamble{uint8(r.Bits(int(optionals) + 2)), optionals}
}

// End skips the iE-Extensions and the extension additions of a SEQUENCE.
func (r *Reader) End(p Preamble) {
	if p.bits&1 == 1 {
		r.skipExtensions()
	}
	if p.bits>>(p.optionals+1) == 1 {
		r.skipAdditions()
	}
}

func (r *Reader) skipExtensions() {
	for n := r.number(1, maxIEs); n > 0 && !r.failed(); n-- {
		r.field()
	}
}

func (r *Reader) skipAdditions() {
	present := 0
	for range r.small() + 1 {
		present += int(r.Bits(1))
	}
	for range present {
		r.open()
	}
}
