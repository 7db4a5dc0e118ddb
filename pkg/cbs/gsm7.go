package cbs

import (
	"slices"
	"strings"
)

// defaultAlphabet is the table of TS 23.038 6.2.1, a column to a line.
const defaultAlphabet = "" +
	"@£$¥èéùìòÇ\nØø\rÅå" +
	"Δ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ" +
	" !\"#¤%&'()*+,-./" +
	"0123456789:;<=>?" +
	"¡ABCDEFGHIJKLMNO" +
	"PQRSTUVWXYZÄÖÑÜ§" +
	"¿abcdefghijklmno" +
	"pqrstuvwxyzäöñüà"

// The extension table of TS 23.038 6.2.1.1: each character, and the septet after its escape.
const (
	extensionCharacters = "\f^{}\\[~]|€"
	extensionSeptets    = "\x0a\x14\x28\x29\x2f\x3c\x3d\x3e\x40\x65"
)

const (
	escape  = 0x1b
	padding = '\r'
)

// gsm7 holds the tables in a form that can be indexed.
type gsm7 struct{ basic, extension []rune }

func newGSM7() gsm7 { return gsm7{[]rune(defaultAlphabet), []rune(extensionCharacters)} }

// septets returns the one or two septets of a character, or nil where it has none.
func (g gsm7) septets(r rune) []byte {
	if i := slices.Index(g.basic, r); i >= 0 && i != escape {
		return []byte{byte(i)}
	}
	if i := slices.Index(g.extension, r); i >= 0 {
		return []byte{escape, extensionSeptets[i]}
	}
	return nil
}

// text reads septets, without the padding at their end. An escape that leads nowhere reads as
// TS 23.038 6.2.1.1 tells a handset to read it, and makes clean false.
func (g gsm7) text(septets []byte) (text string, clean bool) {
	for len(septets) > 0 && septets[len(septets)-1] == padding {
		septets = septets[:len(septets)-1]
	}
	var b strings.Builder
	clean = true
	for i := 0; i < len(septets); i++ {
		if septets[i] != escape {
			b.WriteRune(g.basic[septets[i]])
			continue
		}
		i++
		if i == len(septets) || septets[i] == escape {
			b.WriteByte(' ')
			clean = false
		} else if at := strings.IndexByte(extensionSeptets, septets[i]); at >= 0 {
			b.WriteRune(g.extension[at])
		} else {
			b.WriteRune(g.basic[septets[i]])
			clean = false
		}
	}
	return b.String(), clean
}

// pack lays septets end to end from the low bit of the first octet (TS 23.038 6.1.2.2).
func pack(septets []byte) []byte {
	octets := make([]byte, packedLen(len(septets)))
	for i, s := range septets {
		at, shift := i*7/8, i*7%8
		octets[at] |= s << shift
		if shift > 1 {
			octets[at+1] |= s >> (8 - shift)
		}
	}
	return octets
}

func packedLen(septets int) int { return (septets*7 + 7) / 8 }

func unpack(octets []byte) []byte {
	septets := make([]byte, len(octets)*8/7)
	for i := range septets {
		at, shift := i*7/8, i*7%8
		s := octets[at] >> shift
		if shift > 1 {
			s |= octets[at+1] << (8 - shift)
		}
		septets[i] = s & 0x7f
	}
	return septets
}
