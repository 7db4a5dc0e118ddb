package plan

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// maxBytes bounds a file, after gzip.
const maxBytes = 256 << 20

// Load reads the plan in a file. Its errors start with the path.
func Load(path string) (*Plan, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	p, err := Read(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return p, nil
}

// Read reads a plan as CSV, as an export of OpenCelliD or as GeoJSON, with or without gzip.
func Read(r io.Reader) (*Plan, error) { return read(r, maxBytes, MaxCells) }

func read(r io.Reader, mostBytes int64, mostCells int) (*Plan, error) {
	text, err := readText(r, mostBytes)
	if err != nil {
		return nil, err
	}
	b := builder{seen: map[pws.Cell]entry{}, room: mostCells}
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
		err = b.readGeoJSON(text)
	} else {
		err = b.readCSV(text)
	}
	if err != nil {
		return nil, err
	}
	if len(b.cells) == 0 && b.skipped > 0 {
		return nil, fmt.Errorf("the plan has no LTE or NR cell among its %s", display.Count(b.skipped, "row"))
	}
	p, err := New(slices.Clone(b.cells))
	if err == nil {
		p.notes = b.notes()
	}
	return p, err
}

func readText(r io.Reader, most int64) (_ []byte, err error) {
	buffered := bufio.NewReader(r)
	r = buffered
	switch magic, _ := buffered.Peek(4); {
	case bytes.HasPrefix(magic, []byte("\x1f\x8b")):
		if r, err = gzip.NewReader(buffered); err != nil {
			return nil, err
		}
	case string(magic) == "PK\x03\x04", string(magic) == "\xd0\xcf\x11\xe0":
		return nil, errors.New("this is a workbook or an archive: save the sheet as CSV")
	}
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(r, unicode.BOMOverride(unicode.UTF8.NewDecoder())), most+1))
	if int64(len(text)) > most {
		return nil, fmt.Errorf("the plan is larger than %d MiB: keep only your network's cells", most>>20)
	}
	return text, err
}

// builder gathers the cells of a file.
type builder struct {
	cells []Cell
	seen  map[pws.Cell]entry
	room  int
	// unit is what the file is counted in: line or feature.
	unit string
	// skipped counts OpenCelliD's rows that are no LTE or NR cell.
	skipped int
	ignored []string
}

// entry is a cell's place in the plan and in the file.
type entry struct{ index, number int32 }

func (b *builder) add(number int, r row) error {
	c, err := r.cell()
	if errors.Is(err, errForeign) {
		b.skipped++
		return nil
	}
	earlier, twice := b.seen[c.ID]
	switch {
	case err != nil:
	case !twice && len(b.cells) == b.room:
		err = fmt.Errorf("the plan has more than %d cells", b.room)
	case !twice:
		b.seen[c.ID] = entry{int32(len(b.cells)), int32(number)}
		b.cells = append(b.cells, c)
	case r.isOpenCelliD(): // it lists a cell once for each tracking area that it was seen in
		first := &b.cells[earlier.index]
		first.Radius = min(max(first.Radius, geo.Distance(first.At, c.At)+c.Radius), maxRadius)
	case !reflect.DeepEqual(c, b.cells[earlier.index]):
		err = fmt.Errorf("%s is also in %s %d, with other values: give each cell once", c.ID, b.unit, earlier.number)
	}
	if err != nil {
		return fmt.Errorf("%s %d: %w", b.unit, number, err)
	}
	return nil
}

func (b *builder) notes() (notes []string) {
	if b.skipped > 0 {
		notes = append(notes, fmt.Sprintf("The cell plan has %s with no LTE or NR cell, left out.", display.Count(b.skipped, "row")))
	}
	if len(b.ignored) > 0 {
		notes = append(notes, fmt.Sprintf("These columns of the cell plan are not read: %s.", display.List(b.ignored, 8)))
	}
	if i := slices.IndexFunc(b.cells, func(c Cell) bool { return c.Radius < 10 }); i >= 0 {
		notes = append(notes, fmt.Sprintf("The cell plan gives %s a radius of %v, which is read as metres.", b.cells[i].ID, b.cells[i].Radius))
	}
	if i := slices.IndexFunc(b.cells, func(c Cell) bool { return strings.ContainsRune(c.Name, '\ufffd') }); i >= 0 {
		notes = append(notes, fmt.Sprintf("The name of %s has letters that are not UTF-8: save the cell plan as UTF-8.", b.cells[i].ID))
	}
	return notes
}
