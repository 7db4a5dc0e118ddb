// Package plan is the cell plan: where each cell is heard, and so which cells an area needs.
package plan

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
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
	// ids are in order, and byID has the place of each in cells.
	ids   []pws.Cell
	byID  []int32
	index *geo.Index
	notes []string
}

// New makes a plan of cells, and keeps the slice.
func New(cells []Cell) (*Plan, error) {
	if len(cells) == 0 {
		return nil, errors.New("the plan has no cell")
	}
	p := &Plan{cells: cells, ids: make([]pws.Cell, len(cells)), byID: make([]int32, len(cells))}
	for i, c := range cells {
		if err := c.check(); err != nil {
			return nil, fmt.Errorf("%s: %w", c.ID, err)
		}
		p.byID[i] = int32(i)
	}
	slices.SortFunc(p.byID, func(a, b int32) int { return fanout.CompareCells(cells[a].ID, cells[b].ID) })
	for i, place := range p.byID {
		if p.ids[i] = cells[place].ID; i > 0 && p.ids[i] == p.ids[i-1] {
			return nil, fmt.Errorf("%s is in the plan twice", p.ids[i])
		}
	}
	p.index = geo.NewIndex(len(cells), func(i int) geo.Coverage {
		c := &cells[i]
		return geo.Coverage{At: c.At, Radius: c.Radius, Azimuth: c.Azimuth, Beamwidth: c.Beamwidth}
	})
	return p, nil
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

// Lookup returns the cell with an id.
func (p *Plan) Lookup(id pws.Cell) (Cell, bool) {
	if p == nil {
		return Cell{}, false
	}
	if i, found := slices.BinarySearchFunc(p.ids, id, fanout.CompareCells); found {
		return p.cells[p.byID[i]], true
	}
	return Cell{}, false
}

// HasCellOf reports whether the plan has a cell of the node.
func (p *Plan) HasCellOf(node pws.NodeID) bool {
	return p != nil && len(fanout.OwnCells(node, p.ids)) > 0
}

// CellsOf returns a node's cells, in the order of their ids.
func (p *Plan) CellsOf(node pws.NodeID) (cells []Cell) {
	if p == nil {
		return nil
	}
	for _, id := range fanout.OwnCells(node, p.ids) {
		c, _ := p.Lookup(id)
		cells = append(cells, c)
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
