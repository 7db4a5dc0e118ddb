package cbs

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Text is a warning's content as a handset reads it.
type Text struct {
	// Coding has the language even where the pages carry it rather than the scheme.
	Coding Coding
	Pages  []string
}

// String returns the pages joined.
func (t Text) String() string { return strings.Join(t.Pages, "") }

// Decode reads the Content of a warning. It returns all the text that it can, always as valid
// UTF-8, and a sentence for each thing that is wrong.
func Decode(dcs pws.DCS, content []byte) (text Text, problems []string) {
	d := decoder{dcs: dcs, table: newGSM7(), coding: ReadDCS(dcs)}
	pages := splitContent(content, &d.found)
	if compressed(dcs) {
		d.found.addf("data coding scheme 0x%02x says that the text is compressed (TS 23.042), so it is not shown", uint8(dcs))
		return Text{Coding: d.coding}, d.found
	}
	if reserved(dcs) {
		d.found.addf("data coding scheme 0x%02x is reserved: a handset reads it as %s", uint8(dcs), GSM7)
	}
	for i, p := range pages {
		d.page = i + 1
		text.Pages = append(text.Pages, d.read(p.octets[:p.used]))
	}
	if d.coding.Alphabet == GSM7 && runsOn(pages) {
		meant, _ := d.table.text(unpack(joinPages(pages, pages[len(pages)-1].used)))
		d.found.addf("the text was packed as one run and then cut into pages, so a handset garbles it after page 1; the sender meant %q", meant)
	}
	text.Coding = d.coding
	return text, d.found
}

type decoder struct {
	dcs    pws.DCS
	table  gsm7
	coding Coding
	page   int
	found  findings
}

func (d *decoder) read(octets []byte) string {
	header := 0
	if hasHeader(d.dcs) && len(octets) > 0 {
		if header = 1 + int(octets[0]); header > len(octets) {
			d.found.addf("page %d has a user data header of %d octets, which is more than the page", d.page, header)
			return ""
		}
	}
	switch d.coding.Alphabet {
	case GSM7:
		// After a header the text starts at the next septet boundary (TS 23.040 9.2.3.24).
		septets := unpack(octets)
		return d.readGSM7(septets[min(len(septets), (header*8+6)/7):])
	case UCS2:
		return d.readUCS2(octets[header:])
	default:
		if !utf8.Valid(octets[header:]) {
			d.found.addf("page %d is 8-bit data that is not UTF-8 text", d.page)
		}
		return strings.ToValidUTF8(string(octets[header:]), string(utf8.RuneError))
	}
}

func (d *decoder) readGSM7(septets []byte) string {
	if d.dcs == dcsPrefixGSM7 {
		var prefix []byte
		if len(septets) >= 3 && septets[2] == padding {
			prefix = septets[:2]
		}
		if d.takeLanguage(prefix) {
			septets = septets[3:]
		}
	}
	text, clean := d.table.text(septets)
	if !clean {
		d.found.addf("page %d has an escape that leads to no character of the extension table", d.page)
	}
	return text
}

func (d *decoder) readUCS2(octets []byte) string {
	if d.dcs == dcsPrefixUCS2 && d.takeLanguage(unpack(octets[:min(len(octets), 2)])) {
		octets = octets[2:]
	}
	if len(octets)%2 != 0 {
		d.found.addf("page %d ends in half a UCS-2 character", d.page)
	}
	units := make([]uint16, len(octets)/2)
	for i := range units {
		units[i] = binary.BigEndian.Uint16(octets[2*i:])
	}
	if slices.Contains(units, 0) {
		d.found.addf("page %d has NUL characters within its stated length: the length is too great, or the padding is not CR", d.page)
	}
	if slices.ContainsFunc(units, func(u uint16) bool { return utf16.IsSurrogate(rune(u)) }) {
		d.found.addf("page %d has UTF-16 surrogates, which UCS-2 lacks: some handsets will not show them", d.page)
	}
	return strings.TrimRight(string(utf16.Decode(units)), "\r\x00")
}

// unpackedText reads 8-bit data as Android does: an octet is a character of the default alphabet,
// 0xff ends the page, and any other octet above 127 is a space.
func unpackedText(content []byte) string {
	var (
		b     strings.Builder
		found findings // Decode reports them
	)
	for _, p := range splitContent(content, &found) {
		octets, _, _ := bytes.Cut(p.octets[:p.used], []byte{0xff})
		septets := bytes.Clone(octets)
		for i, octet := range septets {
			if octet > 0x7f {
				septets[i] = ' '
			}
		}
		text, _ := newGSM7().text(septets)
		b.WriteString(text)
	}
	return b.String()
}

// takeLanguage reports whether a page's first two septets are the message's language.
func (d *decoder) takeLanguage(septets []byte) bool {
	language := Language(bytes.ToLower(septets))
	if !language.valid() || d.coding.Language != "" && language != d.coding.Language {
		d.found.addf("page %d does not start with the language that data coding scheme 0x%02x promises", d.page, uint8(d.dcs))
		return false
	}
	d.coding.Language = language
	return true
}

// runsOn reports whether GSM 7-bit text was packed across its pages, which some CBCs do. Where
// the final padding lines up with only one of the two readings, that settles it. Otherwise the
// sign is text in the five bits that a full page has to spare.
func runsOn(pages []contentPage) bool {
	if len(pages) < 2 {
		return false
	}
	full, last := pages[:len(pages)-1], pages[len(pages)-1]
	if slices.ContainsFunc(full, func(p contentPage) bool { return p.used != pageOctets }) {
		return false
	}
	padded := func(octets []byte) bool { return bytes.HasSuffix(unpack(octets), []byte{padding, padding}) }
	spareUsed := slices.ContainsFunc(full, func(p contentPage) bool { return p.octets[pageOctets-1]>>3 != 0 })
	asRun, asPages := padded(joinPages(pages, len(last.octets))), padded(last.octets)
	if asRun != asPages && last.used < pageOctets {
		return asRun
	}
	return spareUsed && (asRun || !asPages)
}

// joinPages returns the pages end to end, up to the given length of the last.
func joinPages(pages []contentPage, lastOctets int) []byte {
	var run []byte
	for _, p := range pages[:len(pages)-1] {
		run = append(run, p.octets...)
	}
	return append(run, pages[len(pages)-1].octets[:lastOctets]...)
}
