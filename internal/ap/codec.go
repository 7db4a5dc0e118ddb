package ap

import (
	"bytes"
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Codec is the encoding of one ASN.1 type as a Go value.
type Codec[T any] struct {
	Put func(*Writer, T)
	// Get returns a value that shares no memory with the Reader.
	Get func(*Reader) T
	// Absent reports whether a value stands for a missing IE. An optional IE's codec needs it.
	Absent func(T) bool
	// MinBits is a lower bound on the size of a value. A list item's codec needs it, so that a
	// count can be held against the octets that follow before anything is allocated.
	MinBits int
}

type unsigned interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64
}

func isZero[T comparable](v T) bool {
	var zero T
	return v == zero
}

// Number is INTEGER (lo..hi). As an optional IE, 0 is absent.
func Number[T unsigned](lo, hi T) Codec[T] {
	return Codec[T]{
		Put:    func(w *Writer, v T) { w.number(uint64(lo), uint64(hi), uint64(v)) },
		Get:    func(r *Reader) T { return T(r.number(uint64(lo), uint64(hi))) },
		Absent: isZero[T],
	}
}

// Fixed is a BIT STRING or OCTET STRING of so many bits, as a number.
func Fixed[T unsigned](bits int) Codec[T] {
	return Codec[T]{
		Put:     func(w *Writer, v T) { w.Fixed(bits, uint64(v)) },
		Get:     func(r *Reader) T { return T(r.Fixed(bits)) },
		MinBits: bits,
	}
}

// Octets is OCTET STRING (SIZE (lo..hi)), where hi is from 3 to 65535.
func Octets(lo, hi int) Codec[[]byte] {
	return Codec[[]byte]{
		Put: func(w *Writer, b []byte) {
			if len(b) < lo || len(b) > hi {
				w.Failf("%d octets, where %d to %d fit", len(b), lo, hi)
				return
			}
			w.number(uint64(lo), uint64(hi), uint64(len(b)))
			w.octets(b)
		},
		Get:    func(r *Reader) []byte { return bytes.Clone(r.octets(int(r.number(uint64(lo), uint64(hi))))) },
		Absent: func(b []byte) bool { return len(b) == 0 },
	}
}

// True is ENUMERATED {true}, which takes no bits: the IE's presence is its value.
func True() Codec[bool] {
	return Codec[bool]{Put: func(*Writer, bool) {}, Get: func(*Reader) bool { return true }, Absent: isZero[bool]}
}

// Enumerated is an extensible ENUMERATED whose root stands for the given values.
// As an optional IE, the zero value is absent.
func Enumerated[T comparable](values ...T) Codec[T] {
	last := uint64(len(values) - 1)
	return Codec[T]{
		Put: func(w *Writer, v T) {
			i := slices.Index(values, v)
			if i < 0 {
				w.Failf("%v is not one of %v", v, values)
			}
			w.flag(false)
			w.number(0, last, uint64(i))
		},
		Get: func(r *Reader) T {
			if r.flag() {
				r.Failf("a value of a later release is not understood")
			}
			return values[r.number(0, last)]
		},
		Absent: isZero[T],
	}
}

// Pointer is c as an optional value whose absence is nil.
func Pointer[T any](c Codec[T]) Codec[*T] {
	return Codec[*T]{
		Put:    func(w *Writer, v *T) { c.Put(w, *v) },
		Get:    func(r *Reader) *T { return new(c.Get(r)) },
		Absent: isZero[*T],
	}
}

// Convert is c, with its values held in another type.
func Convert[Wire, T any](c Codec[Wire], to func(T) Wire, from func(Wire) T) Codec[T] {
	return Codec[T]{
		Put:     func(w *Writer, v T) { c.Put(w, to(v)) },
		Get:     func(r *Reader) T { return from(c.Get(r)) },
		Absent:  func(v T) bool { return c.Absent(to(v)) },
		MinBits: c.MinBits,
	}
}

// Item is an extensible SEQUENCE of c and iE-Extensions.
func Item[T any](c Codec[T]) Codec[T] {
	return Codec[T]{
		Put: func(w *Writer, v T) {
			w.Begin()
			c.Put(w, v)
		},
		Get: func(r *Reader) T {
			p := r.Begin(0)
			v := c.Get(r)
			r.End(p)
			return v
		},
		Absent:  c.Absent,
		MinBits: 2 + c.MinBits,
	}
}

// Pair is an extensible SEQUENCE of a, b and iE-Extensions.
func Pair[A, B, T any](a Codec[A], b Codec[B], split func(T) (A, B), join func(A, B) T) Codec[T] {
	return Codec[T]{
		Put: func(w *Writer, v T) {
			first, second := split(v)
			w.Begin()
			a.Put(w, first)
			b.Put(w, second)
		},
		Get: func(r *Reader) T {
			p := r.Begin(0)
			v := join(a.Get(r), b.Get(r))
			r.End(p)
			return v
		},
		MinBits: 2 + a.MinBits + b.MinBits,
	}
}

// MaxList is the bound of most lists. Above it, a count is an unconstrained length, and a long
// list comes in fragments (X.691 11.9.4.2).
const MaxList = 65535

// List is SEQUENCE (SIZE (1..most)) OF item. Its name shows in the path of an error.
func List[T any](name string, most int, item Codec[T]) Codec[[]T] {
	l := list[T]{name, most, item}
	return Codec[[]T]{Put: l.put, Get: l.get, Absent: func(v []T) bool { return len(v) == 0 }, MinBits: item.MinBits}
}

type list[T any] struct {
	name string
	most int
	item Codec[T]
}

func (l *list[T]) check(f *failure, n int) {
	if n < 1 || n > l.most {
		f.Failf("%d %s, where 1 to %d fit", n, l.name, l.most)
	}
}

func (l *list[T]) put(w *Writer, items []T) {
	l.check(&w.failure, len(items))
	if size := len(items) * (l.item.MinBits/8 + 1); !w.failed() {
		w.buf = slices.Grow(w.buf, size)
	}
	for done, more := 0, true; more && !w.failed(); {
		n := len(items) - done
		if more = l.most > MaxList; more {
			n, more = w.length(n)
		} else {
			w.number(1, uint64(l.most), uint64(n))
		}
		for end := done + n; done < end; done++ {
			if l.item.Put(w, items[done]); w.failed() {
				w.inItem(l.name, done)
				return
			}
		}
	}
}

func (l *list[T]) get(r *Reader) []T {
	var items []T
	for more := true; more; {
		var n int
		if more = l.most > MaxList; more {
			n, more = r.length()
			l.check(&r.failure, len(items)+n)
		} else {
			n = int(r.number(1, uint64(l.most)))
		}
		if n*l.item.MinBits > r.left() {
			r.Failf("%d %s are announced, but only %d octets follow", n, l.name, r.left()/8)
		}
		if r.failed() {
			return nil
		}
		items = slices.Grow(items, n)
		for range n {
			v := l.item.Get(r)
			if r.failed() {
				r.inItem(l.name, len(items))
				return nil
			}
			items = append(items, v)
		}
	}
	return items
}

// ChoiceStyle is the way in which a protocol leaves room for more alternatives of a CHOICE.
type ChoiceStyle uint8

const (
	// Marker is the ASN.1 extension marker, as in SBc-AP and S1AP.
	Marker ChoiceStyle = iota
	// ExtensionArm is a last alternative, choice-Extensions, as in NGAP.
	ExtensionArm
)

// put writes the index of one of so many alternatives.
func (s ChoiceStyle) put(w *Writer, arms, i int) {
	if s == Marker {
		w.flag(false)
		arms--
	}
	w.number(0, uint64(arms), uint64(i))
}

// get reads the index of one of so many alternatives, and fails on an extension.
func (s ChoiceStyle) get(r *Reader, arms int) int {
	i := arms
	if s == ExtensionArm {
		i = int(r.number(0, uint64(arms)))
	} else if !r.flag() {
		i = int(r.number(0, uint64(arms-1)))
	}
	if i == arms {
		r.Failf("an alternative of a later release is not understood")
		return 0
	}
	return i
}

// Choice is a CHOICE. A value takes the one arm for which it is not Absent; want says what such
// a value looks like. Reading an alternative that is not listed is an error.
func Choice[T any](style ChoiceStyle, want string, arms ...Codec[T]) Codec[T] {
	least := arms[0].MinBits
	for _, arm := range arms {
		least = min(least, arm.MinBits)
	}
	return Codec[T]{
		Put: func(w *Writer, v T) {
			chosen, matches := 0, 0
			for i, arm := range arms {
				if !arm.Absent(v) {
					chosen, matches = i, matches+1
				}
			}
			if matches != 1 {
				w.Failf("the value must be %s", want)
				return
			}
			style.put(w, len(arms), chosen)
			arms[chosen].Put(w, v)
		},
		Get:     func(r *Reader) T { return arms[style.get(r, len(arms))].Get(r) },
		MinBits: least,
	}
}

// AbsentIf returns the codec with another test for absence.
func (c Codec[T]) AbsentIf(absent func(T) bool) Codec[T] {
	c.Absent = absent
	return c
}

// PutOptional writes an optional member of a SEQUENCE, unless it is Absent.
func (c Codec[T]) PutOptional(w *Writer, v T) {
	if !c.Absent(v) {
		c.Put(w, v)
	}
}

// GetIf reads an optional member of a SEQUENCE. One that is not present is the zero value.
func (c Codec[T]) GetIf(r *Reader, present bool) (v T) {
	if present {
		v = c.Get(r)
	}
	return v
}

// openType is c inside an open type.
func openType[T any](c Codec[T]) Codec[T] {
	return Codec[T]{
		Put: func(w *Writer, v T) {
			start := w.beginOpen()
			c.Put(w, v)
			w.endOpen(start)
		},
		Get: func(r *Reader) T {
			value := r.open()
			outer, pos := r.buf, r.pos
			r.buf, r.pos = value, 0
			v := c.Get(r)
			r.finish()
			r.buf, r.pos = outer, pos
			return v
		},
	}
}

// Single is a ProtocolIE-SingleContainer that holds the given IE.
func Single[T any](id pws.IEID, crit pws.Criticality, c Codec[T]) Codec[T] {
	value := openType(c)
	return Codec[T]{
		Put: func(w *Writer, v T) {
			w.fieldHeader(id, crit)
			value.Put(w, v)
		},
		Get: func(r *Reader) T {
			if got, _ := r.fieldHeader(); got != id {
				r.Failf("IE %d stands where IE %d belongs", got, id)
			}
			return value.Get(r)
		},
		MinBits: 32 + c.MinBits,
	}
}
