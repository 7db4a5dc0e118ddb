package plan

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/display"
)

const (
	// titleRows is how far down the header may be.
	titleRows = 50
	// openCelliDHeader is left out of that project's exports by country.
	openCelliDHeader = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal"
)

// header says which field of a line holds each column.
type header struct {
	separator rune
	headings  []string
	fields    map[column]int
	// above counts the lines before the first cell.
	above int
}

func newCSVReader(text []byte, separator rune) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
	return r
}

// findHeader takes the first line that names all that a cell needs, under any usual separator.
func findHeader(text []byte) (header, error) {
	var best header
	number := 0
	for line := range bytes.Lines(text) {
		if number++; number > titleRows {
			break
		}
		for _, separator := range ",;\t|" {
			h := header{separator: separator, fields: map[column]int{}, above: number}
			h.headings, _ = newCSVReader(line, separator).Read()
			if len(h.headings) == 14 && slices.Contains([]string{"GSM", "UMTS", "CDMA", "LTE", "NR"}, h.headings[0]) {
				h.headings, h.above = strings.Split(openCelliDHeader, ","), number-1
			}
			twice := ""
			for i, heading := range h.headings {
				if c, ok := columnNamed(heading); ok {
					if _, seen := h.fields[c]; seen {
						twice = heading
					}
					h.fields[c] = i
				}
			}
			switch {
			case len(h.missing()) == 0 && twice != "":
				return h, fmt.Errorf("line %d: the column %q repeats an earlier one: remove one of them", number, twice)
			case len(h.missing()) == 0:
				return h, nil
			case len(h.fields) > len(best.fields):
				best = h
			}
		}
	}
	if len(best.fields) < 2 {
		return best, errors.New("there is no header: start with the line cell,lat,lon,radius")
	}
	return best, fmt.Errorf("line %d: the header has no column %s: it needs cell, lat, lon and radius", best.above, strings.Join(best.missing(), " or "))
}

func (h header) has(c column) bool {
	_, ok := h.fields[c]
	return ok
}

func (h header) missing() (names []string) {
	for c, name := range []string{colCell: "cell", colLat: "lat", colLon: "lon", colRadius: "radius"} {
		if c := column(c); !h.has(c) && (c != colRadius || !h.has(colRadiusKM)) {
			names = append(names, name)
		}
	}
	return names
}

// blankComments empties the lines that begin with #, but not a cell's row whose first field does:
// a name such as "#1 Mill", or a spreadsheet's #REF!.
func (h header) blankComments(text []byte) []byte {
	if !bytes.Contains(text, []byte("#")) {
		return text
	}
	kept := make([]byte, 0, len(text))
	for line := range bytes.Lines(text) {
		if line[0] == '#' && !h.isRow(line) {
			line = []byte("\n")
		}
		kept = append(kept, line...)
	}
	return kept
}

func (h header) isRow(line []byte) bool {
	fields, _ := newCSVReader(line, h.separator).Read()
	if len(fields) <= max(h.fields[colCell], h.fields[colLat]) {
		return false
	}
	if h.fields[colCell] == 0 { // or else it is a row that has been commented out
		return strings.HasSuffix(fields[0], "!") || strings.HasSuffix(fields[0], "?") || fields[0] == "#N/A" || fields[0] == "#NV"
	}
	// "# Mill" is commented out too.
	return len(fields[0]) > 1 && fields[0][1] != ' ' && strings.ContainsAny(fields[h.fields[colLat]], "0123456789")
}

func (b *builder) readCSV(text []byte) error {
	if !bytes.Contains(text, []byte("\n")) {
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	h, err := findHeader(text)
	if err != nil {
		return err
	}
	for _, heading := range h.headings {
		if _, ok := columnNamed(heading); !ok && strings.TrimSpace(heading) != "" && !h.has(colRadio) {
			b.ignored = append(b.ignored, display.Clip(heading, 40))
		}
	}
	for range h.above {
		_, text, _ = bytes.Cut(text, []byte("\n"))
	}
	b.unit = "line"
	lines := newCSVReader(h.blankComments(text), h.separator)
	lines.ReuseRecord = true
	for {
		fields, err := lines.Read()
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return fmt.Errorf("line %d: %w", bad.StartLine+h.above, bad.Err)
		} else if err != nil {
			return nil // the end
		}
		number, _ := lines.FieldPos(0)
		number += h.above
		for len(fields) > 0 && strings.Trim(fields[len(fields)-1], " \t\u00a0\x1a") == "" {
			fields = fields[:len(fields)-1]
		}
		if len(fields) > len(h.headings) {
			return fmt.Errorf("line %d has %d fields, and the header %d: put a value that holds %q in quotes", number, len(fields), len(h.headings), h.separator)
		}
		var r row
		for c, i := range h.fields {
			if i < len(fields) {
				r[c] = strings.TrimSpace(fields[i])
			}
		}
		if c, ok := columnNamed(r[colLat]); len(fields) == 0 || ok && c == colLat { // blank, or the header again
			continue
		}
		if err := b.add(number, r); err != nil {
			return err
		}
	}
}

// Write writes cells as the CSV that Read reads.
func Write(w io.Writer, cells []Cell) error {
	out := csv.NewWriter(w)
	decimal := func(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }
	_ = out.Write([]string{"cell", "lat", "lon", "radius", "name", "azimuth", "beamwidth", "geocodes"})
	for _, c := range cells {
		var azimuth, beamwidth string
		if c.Beamwidth != 0 {
			azimuth, beamwidth = decimal(c.Azimuth), decimal(c.Beamwidth)
		}
		_ = out.Write([]string{
			c.ID.String(), decimal(c.At.Latitude), decimal(c.At.Longitude), decimal(c.Radius),
			c.Name, azimuth, beamwidth, strings.Join(c.Geocodes, " "),
		})
	}
	out.Flush()
	return out.Error() // the first that any Write met
}
