// Package plan is the cell plan: where each cell is heard, and so which cells an area needs.
package plan

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// MaxCells is ten times a large country's network.
	MaxCells = 2_000_000
	// maxRadius, in metres, is that of a geostationary satellite's beam.
	maxRadius = 2_000_000
)

// Cell is one row of a plan.
type Cell struct {
	ID   pws.Cell
	Name string
	At   cbs.Point
	// Radius is in metres.
	Radius float64
	// Azimuth is the middle of a sector, in degrees from north. A Beamwidth of 0 is all round.
	Azimuth, Beamwidth float64
	// Geocodes are the districts that the cell serves, each as VALUE or NAME=VALUE.
	Geocodes []string
}

func (c Cell) check() error {
	switch {
	case !(c.Radius >= 0 && c.Radius <= maxRadius):
		return fmt.Errorf("radius %v is out of range: write 0 to %d metres", c.Radius, maxRadius)
	case !(math.Abs(c.Azimuth) <= 360):
		return fmt.Errorf("azimuth %v is out of range: write 0 to 360 degrees from north", c.Azimuth)
	case !(c.Beamwidth >= 0 && c.Beamwidth <= 360):
		return fmt.Errorf("beamwidth %v is out of range: write up to 360 degrees", c.Beamwidth)
	}
	return geo.Check(c.At)
}

// Plan never changes, and is safe for concurrent use. A nil Plan has no cell.
type Plan struct {
	cells []Cell
	byID  []int32
	index *geo.Index
	notes []string
}

// New makes a plan of cells, and keeps the slice.
func New(cells []Cell) (*Plan, error) {
	if len(cells) == 0 {
		return nil, errors.New("the plan has no cell")
	}
	p := &Plan{cells: cells, byID: make([]int32, len(cells))}
	for i, c := range cells {
		if err := c.check(); err != nil {
			return nil, fmt.Errorf("%s: %w", c.ID, err)
		}
		p.byID[i] = int32(i)
	}
	slices.SortFunc(p.byID, func(a, b int32) int { return compare(cells[a].ID, cells[b].ID) })
	for i := 1; i < len(cells); i++ {
		if id := cells[p.byID[i]].ID; id == cells[p.byID[i-1]].ID {
			return nil, fmt.Errorf("%s is in the plan twice", id)
		}
	}
	p.index = geo.NewIndex(len(cells), func(i int) geo.Coverage {
		c := &cells[i]
		return geo.Coverage{At: c.At, Radius: c.Radius, Azimuth: c.Azimuth, Beamwidth: c.Beamwidth}
	})
	return p, nil
}

func compare(a, b pws.Cell) int {
	return cmp.Or(cmp.Compare(a.RAT, b.RAT), bytes.Compare(a.PLMN[:], b.PLMN[:]), cmp.Compare(a.ID, b.ID))
}

// Cells returns the cells in the file's order. The caller must not change them.
func (p *Plan) Cells() []Cell {
	if p == nil {
		return nil
	}
	return p.cells
}

// Len returns the number of cells.
func (p *Plan) Len() int { return len(p.Cells()) }

// Notes returns a sentence for each thing in the file that was passed over, or looks like a mistake.
func (p *Plan) Notes() []string {
	if p == nil {
		return nil
	}
	return p.notes
}

// between returns the indexes of the cells whose ids run from first, for some count.
func (p *Plan) between(first pws.Cell, count pws.CellID) []int32 {
	if p == nil {
		return nil
	}
	position := func(id pws.Cell) int {
		at, _ := slices.BinarySearchFunc(p.byID, id, func(i int32, id pws.Cell) int { return compare(p.cells[i].ID, id) })
		return at
	}
	return p.byID[position(first):position(pws.Cell{RAT: first.RAT, PLMN: first.PLMN, ID: first.ID + count})]
}

// Lookup returns the cell with an id.
func (p *Plan) Lookup(id pws.Cell) (Cell, bool) {
	if found := p.between(id, 1); len(found) > 0 {
		return p.cells[found[0]], true
	}
	return Cell{}, false
}

// of finds a node's cells, whose ids start with its own.
func (p *Plan) of(node pws.NodeID) []int32 {
	rat, bits := pws.EUTRA, uint8(28)
	if node.Kind == pws.GNB {
		rat, bits = pws.NR, 36
	}
	if node.Bits == 0 || node.Bits > bits || node.Kind == pws.Non3GPP {
		return nil
	}
	return p.between(pws.Cell{RAT: rat, PLMN: node.PLMN, ID: pws.CellID(node.Number) << (bits - node.Bits)}, 1<<(bits-node.Bits))
}

// HasCellOf reports whether the plan has a cell of the node.
func (p *Plan) HasCellOf(node pws.NodeID) bool { return len(p.of(node)) > 0 }

// CellsOf returns a node's cells, in the order of their ids.
func (p *Plan) CellsOf(node pws.NodeID) (cells []Cell) {
	for _, i := range p.of(node) {
		cells = append(cells, p.cells[i])
	}
	return cells
}

// Geocode names a district in some scheme, such as SAME 030049.
type Geocode struct{ Name, Value string }

// String returns the form NAME=VALUE.
func (g Geocode) String() string { return g.Name + "=" + g.Value }

// folded ignores letter case, and the leading zeros that a spreadsheet drops.
func (g Geocode) folded() Geocode {
	return Geocode{strings.ToLower(g.Name), strings.TrimLeft(strings.ToLower(g.Value), "0")}
}

// Choice is the cells that an area needs.
type Choice struct {
	// Cells are in the order of their ids.
	Cells []pws.Cell
	// ByGeocode counts those that meet no region.
	ByGeocode int
	// Unknown has the geocodes that no cell has.
	Unknown []Geocode
}

// Choose returns the cells whose coverage meets a region, and those that have one of the geocodes.
func (p *Plan) Choose(regions []*geo.Region, geocodes []Geocode) (choice Choice) {
	chosen := p.index.Meeting(regions)
	known := map[Geocode]bool{}
	for _, g := range geocodes {
		known[g.folded()], known[Geocode{Value: g.Value}.folded()] = false, false
	}
	for _, i := range p.byID {
		for j := 0; len(known) > 0 && j < len(p.cells[i].Geocodes); j++ {
			text := p.cells[i].Geocodes[j]
			cut := strings.LastIndexAny(text, "=:")
			g := Geocode{text[:max(cut, 0)], text[cut+1:]}.folded()
			if _, wanted := known[g]; wanted {
				if known[g] = true; !chosen[i] {
					chosen[i] = true
					choice.ByGeocode++
				}
			}
		}
		if chosen[i] {
			choice.Cells = append(choice.Cells, p.cells[i].ID)
		}
	}
	for _, g := range geocodes {
		if !known[g.folded()] && !known[Geocode{Value: g.Value}.folded()] {
			choice.Unknown = append(choice.Unknown, g)
		}
	}
	return choice
}

// Nearest returns the cell whose site is nearest to a point, and the metres to it.
func (p *Plan) Nearest(to cbs.Point) (nearest Cell, distance float64) {
	distance = math.Inf(1)
	for _, c := range p.cells {
		if d := geo.Distance(c.At, to); d < distance {
			nearest, distance = c, d
		}
	}
	return nearest, distance
}
