package cbs

import (
	"encoding/binary"
	"fmt"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	pageOctets  = 82
	pageSeptets = 93
	maxPages    = 15
)

// Page is the 88-octet form in which GSM broadcasts one page of a message (TS 23.041 9.4.1.2).
type Page struct {
	Ref pws.Ref
	DCS pws.DCS
	// Number counts from 1 to Total, which is at most 15.
	Number, Total uint8
	Content       [pageOctets]byte
}

// Pages returns a warning's content as GSM pages, and what is wrong with its page structure.
func Pages(w pws.Warning) (pages []Page, problems []string) {
	if len(w.Content) == 0 {
		return nil, nil
	}
	var found findings
	raw := splitContent(w.Content, &found)
	raw = raw[:min(len(raw), maxPages)]
	for i, r := range raw {
		p := Page{Ref: w.Ref, DCS: dcsOf(w), Number: uint8(i + 1), Total: uint8(len(raw))}
		copy(p.Content[:], r.octets)
		pages = append(pages, p)
	}
	return pages, found
}

// MarshalBinary returns the 88 octets.
func (p Page) MarshalBinary() ([]byte, error) {
	if p.Number < 1 || p.Number > p.Total || p.Total > maxPages {
		return nil, fmt.Errorf("there is no page %d of %d: count from 1, up to %d", p.Number, p.Total, maxPages)
	}
	b := append(appendRef(nil, p.Ref), byte(p.DCS), p.Number<<4|p.Total)
	return append(b, p.Content[:]...), nil
}

// UnmarshalBinary reads the 88 octets. A zero in either half of the page parameter makes the
// page 1 of 1 (TS 23.041 9.4.1.2.4).
func (p *Page) UnmarshalBinary(b []byte) error {
	if len(b) != 6+pageOctets {
		return fmt.Errorf("a GSM page has %d octets: this has %d", 6+pageOctets, len(b))
	}
	*p = Page{Ref: readRef(b), DCS: pws.DCS(b[4]), Number: b[5] >> 4, Total: b[5] & 0xf, Content: [pageOctets]byte(b[6:])}
	if p.Number == 0 || p.Total == 0 {
		p.Number, p.Total = 1, 1
	}
	return nil
}

// On the air the serial number comes before the identifier.
func appendRef(b []byte, r pws.Ref) []byte {
	return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(b, uint16(r.Serial)), uint16(r.ID))
}

func readRef(b []byte) pws.Ref {
	return pws.Ref{Serial: pws.SerialNumber(binary.BigEndian.Uint16(b)), ID: pws.MessageID(binary.BigEndian.Uint16(b[2:]))}
}

// findings collects what is wrong with something being decoded.
type findings []string

func (f *findings) addf(format string, args ...any) { *f = append(*f, fmt.Sprintf(format, args...)) }

// contentPage is one page of a Warning Message Content: padded octets, of which used count.
type contentPage struct {
	octets []byte
	used   int
}

// splitContent reads the page count and the pages, each followed by its length (TS 23.041 9.3.35).
func splitContent(content []byte, found *findings) []contentPage {
	if len(content) == 0 {
		found.addf("the content is empty")
		return nil
	}
	count, rest := int(content[0]), content[1:]
	if count < 1 || count > maxPages {
		found.addf("the page count is %d: it must be 1 to %d", count, maxPages)
		count = (len(rest) + pageOctets) / (pageOctets + 1)
	} else if want := 1 + count*(pageOctets+1); len(content) != want {
		found.addf("the content has %d octets, but a page count of %d needs %d", len(content), count, want)
	}
	var pages []contentPage
	for len(pages) < count && len(rest) > 0 {
		if len(rest) <= pageOctets {
			return append(pages, contentPage{rest, len(rest)})
		}
		p := contentPage{rest[:pageOctets], int(rest[pageOctets])}
		if p.used < 1 || p.used > pageOctets {
			found.addf("page %d gives its length as %d: it must be 1 to %d", len(pages)+1, p.used, pageOctets)
			p.used = min(p.used, pageOctets)
		}
		pages, rest = append(pages, p), rest[pageOctets+1:]
	}
	return pages
}
