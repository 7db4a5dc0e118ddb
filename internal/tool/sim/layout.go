package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Layout is a whole network: so many nodes of each kind, or those that have the cells of a plan.
type Layout struct {
	// Fleet lays out each kind; its Kind and Nodes are not used. With a Plan only its TACs and its
	// Template are.
	Fleet              Fleet
	ENBs, NgENBs, GNBs int

	// Plan gives the cells and their places. E-UTRA cells go to eNBs with ids of 20 bits.
	Plan *plan.Plan
	// GNBBits is the length of the ids of the Plan's gNBs: 24 by default.
	GNBBits uint8
}

var (
	errNegative = errors.New("a number of nodes cannot be negative")
	errTooMany  = fmt.Errorf("one process simulates at most %d nodes and %d cells: run several, each with its own --first or its own part of the plan", mostNodes, mostCells)
)

// Configs returns the nodes: eNBs first, and gNBs last.
func (l Layout) Configs() (configs []NodeConfig, _ error) {
	if l.Plan != nil {
		return l.planned()
	}
	switch total := l.ENBs + l.NgENBs + l.GNBs; {
	case min(l.ENBs, l.NgENBs, l.GNBs) < 0:
		return nil, errNegative
	case total == 0:
		return nil, errors.New("there are no nodes: give --enbs, --gnbs or --ng-enbs")
	case l.Fleet.CellsPerNode < 1:
		return nil, errors.New("a node needs a cell: give --cells 1 to 255")
	case max(l.ENBs, l.NgENBs, l.GNBs, total) > mostNodes || l.Fleet.CellsPerNode > mostCells/total:
		return nil, errTooMany
	}
	for _, kind := range []pws.NodeKind{pws.ENB, pws.NgENB, pws.GNB} {
		f := l.Fleet
		f.Kind, f.Nodes = kind, map[pws.NodeKind]int{pws.ENB: l.ENBs, pws.NgENB: l.NgENBs, pws.GNB: l.GNBs}[kind]
		if kind == pws.NgENB && f.First != 0 {
			f.First += NgENBOffset
		}
		more, err := f.Configs()
		if configs = append(configs, more...); err != nil {
			return nil, err
		}
	}
	return configs, nil
}

// planned gives each cell to the node whose id its own begins with (TS 36.413 9.2.1.37, TS 38.413 9.3.1.6).
func (l Layout) planned() (configs []NodeConfig, _ error) {
	gnbBits, tacs := cmp.Or(l.GNBBits, 24), l.Fleet.TACs
	if len(tacs) == 0 {
		tacs = []pws.TAC{1}
	}
	if gnbBits < 22 || gnbBits > 32 {
		return nil, fmt.Errorf("a gNB's id cannot have %d bits: give 22 to 32", gnbBits)
	}
	places, dealt := map[pws.NodeID]int{}, map[pws.NodeKind]int{}
	for _, c := range l.Plan.Cells() {
		id := pws.NodeID{Kind: pws.ENB, PLMN: c.ID.PLMN, Bits: 20, Number: pws.NodeNumber(c.ID.ID >> 8)}
		if c.ID.RAT == pws.NR {
			id.Kind, id.Bits, id.Number = pws.GNB, gnbBits, pws.NodeNumber(c.ID.ID>>(36-gnbBits))
		}
		i, known := places[id]
		tai := pws.TAI{PLMN: id.PLMN, TAC: tacs[dealt[id.Kind]%len(tacs)]}
		if known {
			tai = configs[i].Cells[0].TAI
		} else {
			config := l.Fleet.Template
			config.ID, config.Name = id, fmt.Sprintf("%s-%d", id.Kind, id.Number)
			i, places[id], configs = len(configs), len(configs), append(configs, config)
			dealt[id.Kind]++
		}
		if id.Kind == pws.ENB && tai.TAC > math.MaxUint16 {
			return nil, fmt.Errorf("TAC %s is too large for kind %s: the most is %d", tai.TAC, id.Kind, math.MaxUint16)
		}
		configs[i].Cells = append(configs[i].Cells, Cell{ID: c.ID, TAI: tai, EmergencyAreas: []pws.EmergencyAreaID{pws.EmergencyAreaID(tai.TAC)}, Position: &c.At})
	}
	if len(configs) > mostNodes || l.Plan.Len() > mostCells {
		return nil, errTooMany
	}
	slices.SortStableFunc(configs, func(a, b NodeConfig) int { return cmp.Compare(a.ID.Kind, b.ID.Kind) })
	return configs, nil
}

// Grid is a square of cells around a centre.
type Grid struct {
	Centre cbs.Point
	// Spacing is the distance between neighbours, in metres.
	Spacing float64
}

// Place gives every cell of the nodes a position, row by row from the north-west, and returns their
// plan. A cell reaches just past the corners of its square, so that the grid has no gap.
func (g Grid) Place(configs []NodeConfig) (cells []plan.Cell, _ error) {
	const widest = 2_000_000 // metres
	total := 0
	for _, c := range configs {
		total += len(c.Cells)
	}
	columns := int(math.Ceil(math.Sqrt(float64(total))))
	if !(g.Spacing >= 1 && g.Spacing*float64(columns) <= widest) {
		return nil, fmt.Errorf("a grid of %d cells cannot have a spacing of %v m: give 1 to %d", total, g.Spacing, widest/columns)
	}
	if err := geo.Check(g.Centre); err != nil {
		return nil, err
	}
	rows := (total + columns - 1) / columns
	// Positions are rounded to 0.1 m, so that a written plan holds them exactly.
	round := func(degrees float64) float64 { return math.Round(degrees*1e6) / 1e6 }
	for _, config := range configs {
		for j := range config.Cells {
			east := (float64(len(cells)%columns) - float64(columns-1)/2) * g.Spacing
			north := (float64(rows-1)/2 - float64(len(cells)/columns)) * g.Spacing
			at := geo.Offset(g.Centre, math.Atan2(east, north)*180/math.Pi, math.Hypot(east, north))
			at = cbs.Point{Latitude: round(at.Latitude), Longitude: round(at.Longitude)}
			config.Cells[j].Position = &at
			cells = append(cells, plan.Cell{ID: config.Cells[j].ID, Name: fmt.Sprintf("%s/%d", config.Name, j+1), At: at, Radius: math.Ceil(g.Spacing * 0.71)})
		}
	}
	return cells, nil
}
