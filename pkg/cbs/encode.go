package cbs

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Encode turns text into the Data Coding Scheme and Content of a warning: 1 to 15 pages, with
// no character split between two (TS 23.041 9.3.35).
//
// With no alphabet in c it takes GSM 7-bit if that has every character, and UCS-2 otherwise.
// Line ends become LF, because CR is what pads a page.
func Encode(text string, c Coding) (dcs pws.DCS, content []byte, err error) {
	if text == "" {
		return 0, nil, errors.New("the text is empty")
	}
	if !utf8.ValidString(text) {
		return 0, nil, errors.New("the text is not UTF-8: convert it first")
	}
	characters := []rune(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text))
	table, because := newGSM7(), ""
	if c.Alphabet == "" {
		c.Alphabet = GSM7
		if i := slices.IndexFunc(characters, func(r rune) bool { return table.septets(r) == nil }); i >= 0 {
			c.Alphabet, because = UCS2, fmt.Sprintf(" (%s has no %q)", GSM7, characters[i])
		}
	}
	if dcs, err = c.DCS(); err != nil {
		return 0, nil, err
	}
	l := newLayout(table, c, dcs)

	pages, fitting := [][]byte{slices.Clone(l.prefix)}, 0
	for i, r := range characters {
		units := l.units(r)
		if units == nil {
			return 0, nil, fmt.Errorf("character %d, %q (%U), is not in %s: %s", i+1, r, r, c.Alphabet, l.cure)
		}
		if len(pages[len(pages)-1])+len(units) > l.capacity {
			pages = append(pages, slices.Clone(l.prefix))
		}
		pages[len(pages)-1] = append(pages[len(pages)-1], units...)
		if len(pages) <= maxPages {
			fitting++
		}
	}
	if len(pages) > maxPages {
		return 0, nil, fmt.Errorf("the text has %d characters, and %d pages of %s%s hold only the first %d: shorten it",
			len(characters), maxPages, c.Alphabet, because, fitting)
	}

	content = append(make([]byte, 0, 1+len(pages)*(pageOctets+1)), byte(len(pages)))
	for _, page := range pages {
		used := len(page)
		page = append(page, bytes.Repeat(l.padding, (l.capacity-used)/len(l.padding))...)
		if c.Alphabet == GSM7 {
			page, used = pack(page), packedLen(used)
		}
		content = append(append(content, page...), byte(used))
	}
	return dcs, content, nil
}

// layout is how one scheme fills a page. Its units are septets in GSM 7-bit, and else octets.
type layout struct {
	capacity        int
	prefix, padding []byte
	// units returns nil for a character that the alphabet lacks, and cure says what to do then.
	units func(rune) []byte
	cure  string
}

func newLayout(table gsm7, c Coding, dcs pws.DCS) layout {
	var l layout
	switch c.Alphabet {
	case GSM7:
		l = layout{capacity: pageSeptets, padding: []byte{padding}, units: table.septets, cure: "replace it, or use " + string(UCS2)}
	case UCS2:
		l = layout{capacity: pageOctets, padding: []byte{0, padding}, units: ucs2Octets, cure: "remove it, as a handset cannot be sent it"}
	default:
		l = layout{capacity: pageOctets, padding: []byte{0}, units: func(r rune) []byte { return utf8.AppendRune(nil, r) }}
	}
	// Lower-case letters have the same codes in GSM 7-bit as in ASCII.
	switch dcs {
	case dcsPrefixGSM7:
		l.prefix = append([]byte(c.language()), padding)
	case dcsPrefixUCS2:
		l.prefix = pack([]byte(c.language()))
	}
	return l
}

// NUL is left out because senders pad with it.
func ucs2Octets(r rune) []byte {
	if r == 0 || r > 0xffff {
		return nil
	}
	return []byte{byte(r >> 8), byte(r)}
}
