package ap

import "strings"

const maxName = 150

// NodeName is PrintableString (SIZE (1..150, ...)), but takes any octets: real nodes have names
// that the type forbids, and a name is no reason to turn a node away.
func NodeName() Codec[string] {
	root := Octets(1, maxName)
	return Codec[string]{
		Put: func(w *Writer, s string) {
			if w.flag(len(s) > maxName); len(s) > maxName {
				w.chunks([]byte(s))
			} else {
				root.Put(w, []byte(s))
			}
		},
		Get: func(r *Reader) string {
			if r.flag() {
				return string(r.open())
			}
			return string(root.Get(r))
		},
		Absent: isZero[string],
	}
}

// CoreName is NodeName for an MME or an AMF. It writes only what the type allows, because a node
// may refuse a Setup Response over it.
func CoreName() Codec[string] {
	const printable = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789 '()+,-./:=?"
	c := NodeName()
	put := c.Put
	c.Put = func(w *Writer, s string) {
		if s == "" || len(s) > maxName || strings.Trim(s, printable) != "" {
			w.Failf("%q is not a PrintableString: use 1 to %d letters, digits, spaces and '()+,-./:=?", s, maxName)
			return
		}
		put(w, s)
	}
	return c
}
