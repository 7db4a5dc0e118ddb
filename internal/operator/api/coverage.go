package api

import (
	"net/http"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// coverage is where one warning is, or where any live one is.
type coverage struct {
	nodes map[pws.NodeID]*part
	// ofOne says that it is of one warning, and so also has the nodes where that is off.
	ofOne bool
}

// part is one node's part in a coverage.
type part struct {
	name string
	tais []pws.TAI
	// reason is that of the warning that speaks for the node: see outranks.
	reason onair.Reason
	// Each of these holds the lists of cells that its warnings have, each list once.
	onAir, maybe [][]pws.Cell
	// asked has what was asked for, for each warning that may be on air in cells that it has not named.
	asked []*askedCells
}

// askedCells has the cells that a warning lists. It has none where some request listed none.
type askedCells map[pws.Cell]bool

func cellsAskedFor(d onair.Detail, family fanout.Family) *askedCells {
	asked := askedCells{}
	if d.AreasDropped {
		return &asked
	}
	for _, area := range d.Areas {
		cells := slices.Concat(area.Cells, area.Selectors[family].Area.Cells)
		if sets, _ := area.NodeSets(); len(cells) == 0 && len(sets[family].Kinds()) > 0 {
			return &askedCells{}
		}
		for _, c := range cells {
			asked[c] = true
		}
	}
	return &asked
}

// outranks reports whether a node is better described by one reason than by another. That it
// may be broadcasting against a Stop comes first, and that it is broadcasting next.
func outranks(reason, other onair.Reason) bool {
	rank := func(r onair.Reason) int {
		if r == onair.None {
			return 2*gravity(onair.StopOwed) - 1
		}
		return 2 * gravity(r)
	}
	return rank(reason) > rank(other)
}

func (c coverage) add(d onair.Detail) {
	var asked [fanout.Families]*askedCells
	for _, n := range d.NodeStates {
		if n.State == onair.Off && !c.ofOne {
			continue
		}
		p := c.nodes[n.Node]
		if p == nil {
			p = &part{name: n.Name, tais: n.TAIs, reason: n.Reason}
			c.nodes[n.Node] = p
		} else if outranks(n.Reason, p.reason) {
			p.reason = n.Reason
		}
		p.onAir, p.maybe = withList(p.onAir, n.Cells), withList(p.maybe, n.MaybeCells)
		if mayBeInUnnamedCells(n) {
			family := fanout.FamilyOf(n.Node.Kind)
			if asked[family] == nil {
				asked[family] = cellsAskedFor(d, family)
			}
			p.asked = append(p.asked, asked[family])
		}
	}
}

func mayBeInUnnamedCells(n onair.NodeState) bool {
	return n.State == onair.Maybe && len(n.MaybeCells) == 0
}

func withList(lists [][]pws.Cell, list []pws.Cell) [][]pws.Cell {
	if len(list) == 0 || slices.ContainsFunc(lists, func(other []pws.Cell) bool { return slices.Equal(other, list) }) {
		return lists
	}
	return append(lists, list)
}

// stateOf returns the state of one of the node's cells.
func (p *part) stateOf(cell pws.Cell) wire.State {
	has := func(list []pws.Cell) bool { return slices.Contains(list, cell) }
	switch {
	case slices.ContainsFunc(p.onAir, has):
		return onair.OnAir
	case slices.ContainsFunc(p.maybe, has), p.mayHave(cell):
		return onair.Maybe
	default:
		return wire.Quiet
	}
}

// mayHave reports whether a warning may be on air in a cell of the node that the node has not named.
func (p *part) mayHave(cell pws.Cell) bool {
	return slices.ContainsFunc(p.asked, func(asked *askedCells) bool { return len(*asked) == 0 || (*asked)[cell] })
}

// namedCells returns the state of each cell that some node has named.
func (c coverage) namedCells() map[pws.Cell]wire.State {
	states := map[pws.Cell]wire.State{}
	for _, p := range c.nodes {
		for _, cell := range slices.Concat(p.maybe...) {
			if states[cell] == "" {
				states[cell] = onair.Maybe
			}
		}
		for _, cell := range slices.Concat(p.onAir...) {
			states[cell] = onair.OnAir
		}
	}
	return states
}

// coverageOfAll returns where any live warning is. It copies one warning at a time, so that a new
// one waits for no more than that.
func (a *API) coverageOfAll() coverage {
	t := a.currentTable()
	if t.coverage.nodes == nil {
		t.coverage.nodes = map[pws.NodeID]*part{}
		for _, s := range t.live {
			var d onair.Detail
			a.view(func(r *relay.Relay) { d, _ = r.Warning(s.ID) }) // one that has just gone has no nodes
			t.coverage.add(d)
		}
	}
	return t.coverage
}

// coverageAskedFor returns where the warning of a request is, or without one where any is.
func (a *API) coverageAskedFor(r *http.Request) (coverage, error) {
	id := r.URL.Query().Get("warning")
	if id == "" {
		return a.coverageOfAll(), nil
	}
	d, err := a.detailOf(id)
	c := coverage{nodes: make(map[pws.NodeID]*part, len(d.NodeStates)), ofOne: true}
	c.add(d)
	return c, err
}
