package api

import (
	"iter"
	"maps"
	"math"
	"net/http"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// cellPlan is the plan in force, with what has been made of it.
type cellPlan struct {
	source  *plan.Plan
	cells   []plan.Cell
	changes uint64
	// These are nil until they are asked for.
	ids      []string
	document *document
}

// currentPlan brings a.plan up to date. The caller holds a.mu.
func (a *API) currentPlan() *cellPlan {
	if source := a.opts.Alerts.Settings().Cells; source != a.plan.source {
		a.plan = cellPlan{source: source, cells: source.Cells(), changes: a.plan.changes + 1}
	}
	return &a.plan
}

func (p *cellPlan) cellIDs() []string {
	if p.ids == nil {
		p.ids = column(p.cells, func(c plan.Cell) string { return c.ID.String() })
	}
	return p.ids
}

func column[T string | float64](cells []plan.Cell, value func(plan.Cell) T) []T {
	values := make([]T, len(cells))
	for i, c := range cells {
		values[i] = value(c)
	}
	return values
}

// unlessEmpty returns a column, or nil if nothing is given in it.
func unlessEmpty[T string | float64](values []T) []T {
	var zero T
	if slices.ContainsFunc(values, func(v T) bool { return v != zero }) {
		return values
	}
	return nil
}

func (a *API) cells(*http.Request) (_ *document, err error) {
	p := a.currentPlan()
	if p.document == nil {
		// A millionth of a degree is a hand's breadth.
		degrees := func(exact float64) float64 { return math.Round(exact*1e6) / 1e6 }
		p.document, err = encode(wire.Cells{
			Revision: a.revision(p.changes), IDs: p.cellIDs(),
			Latitude:  column(p.cells, func(c plan.Cell) float64 { return degrees(c.At.Latitude) }),
			Longitude: column(p.cells, func(c plan.Cell) float64 { return degrees(c.At.Longitude) }),
			Radius:    column(p.cells, func(c plan.Cell) float64 { return math.Round(c.Radius) }),
			Names:     unlessEmpty(column(p.cells, func(c plan.Cell) string { return c.Name })),
			Azimuth:   unlessEmpty(column(p.cells, func(c plan.Cell) float64 { return c.Azimuth })),
			Beamwidth: unlessEmpty(column(p.cells, func(c plan.Cell) float64 { return c.Beamwidth })),
		})
	}
	return p.document, err
}

// owners finds the nodes that own a cell, among some. A node's id is the start of its cells' ids,
// so each kind and length of id in use gives one candidate.
type owners[V any] struct {
	nodes map[pws.NodeID]V
	forms []pws.NodeID // with only Kind and Bits
}

func ownersAmong[V any](nodes map[pws.NodeID]V) owners[V] {
	forms := map[pws.NodeID]bool{}
	for id := range nodes {
		forms[pws.NodeID{Kind: id.Kind, Bits: id.Bits}] = true
	}
	return owners[V]{nodes, slices.SortedFunc(maps.Keys(forms), wire.CompareNodeIDs)}
}

func (o owners[V]) of(cell pws.Cell) iter.Seq2[pws.NodeID, V] {
	width := uint8(28)
	if cell.RAT == pws.NR {
		width = 36
	}
	return func(yield func(pws.NodeID, V) bool) {
		for _, id := range o.forms {
			id.PLMN, id.Number = cell.PLMN, pws.NodeNumber(cell.ID>>(width-id.Bits))
			if node, found := o.nodes[id]; found && fanout.Owns(id, cell) && !yield(id, node) {
				return
			}
		}
	}
}

func (a *API) cellStates(r *http.Request) (*document, error) {
	c, err := a.coverageAskedFor(r)
	if err != nil {
		return nil, err
	}
	p := a.currentPlan()
	named, addressed, connected := c.namedCells(), ownersAmong(c.nodes), ownersAmong(a.currentPeers().byID)
	markOf := func(cell pws.Cell) byte {
		switch named[cell] {
		case onair.OnAir:
			return wire.CellOnAir
		case onair.Maybe:
			return wire.CellMaybe
		}
		for _, part := range addressed.of(cell) {
			if part.mayHave(cell) {
				return wire.CellMaybe
			} else if c.ofOne {
				return wire.CellOff
			}
		}
		for range connected.of(cell) {
			return wire.CellQuiet
		}
		return wire.CellUnowned
	}
	states := make([]byte, len(p.cells))
	for i, cell := range p.cells {
		states[i] = markOf(cell.ID)
	}
	return encode(wire.CellStates{Revision: a.revision(p.changes), States: string(states)})
}
