package indication

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Results is the merged results of some answers to one request. The three results stay apart,
// because each protocol toward a CBC has other places for them.
type Results struct {
	// EPS has the cells of eNBs, under EPS TAIs.
	EPS pws.Result
	// EUTRA and NR have the cells that came over NGAP, under 5GS TAIs.
	EUTRA, NR pws.Result
	// Empty has the nodes that answered with no area list.
	Empty []pws.NodeID
}

// IsZero reports whether there is nothing to tell.
func (r Results) IsZero() bool {
	return r.EPS.IsZero() && r.EUTRA.IsZero() && r.NR.IsZero() && len(r.Empty) == 0
}

// Merger collects the answers to one request, so that a cell or an empty node is reported once
// over all the reports that it yields. The zero Merger is empty.
type Merger struct {
	// Answers is about how many are to come. It only saves the sets from growing.
	Answers int

	eps, eutra, nr groups
	empty          []pws.NodeID
	cells          map[cellKey]struct{}
	excluded       map[cellKey]struct{}
	nodes          map[pws.NodeID]struct{}
	untaken        int // cells
}

// cellKey is a cell in one word, which a map hashes fastest.
type cellKey uint64

func keyOf(c pws.Cell) cellKey {
	return cellKey(c.RAT)<<60 | cellKey(c.PLMN[0])<<52 | cellKey(c.PLMN[1])<<44 | cellKey(c.PLMN[2])<<36 | cellKey(c.ID)
}

// usualCells sizes the set of cells. One answer must not size it for all the others.
const usualCells = 3

func (m *Merger) prepare(first pws.Result) {
	if m.nodes == nil {
		m.cells = make(map[cellKey]struct{}, m.Answers*min(first.Len(), usualCells))
		m.nodes = make(map[pws.NodeID]struct{}, m.Answers)
	}
}

// Exclude keeps cells out of the answers that are added from now on.
func (m *Merger) Exclude(cells pws.Result) {
	if m.excluded == nil {
		m.excluded = map[cellKey]struct{}{}
	}
	for c := range cells.All() {
		insert(m.excluded, keyOf(c.Cell))
	}
}

// Bytes estimates the memory that the merger holds.
func (m *Merger) Bytes() int {
	const perKey, perNode, perCell = 24, 32, 48 // maps and lists have room to grow
	if m.nodes == nil {
		return perKey * len(m.excluded)
	}
	return perKey*(max(len(m.cells), m.Answers*usualCells)+len(m.excluded)) + perNode*max(len(m.nodes), m.Answers) + perCell*m.untaken
}

// Shed frees the memory of what has been reported. A cell that is answered again is then reported again.
func (m *Merger) Shed() { m.Answers, m.cells, m.nodes = 0, nil, nil }

// Add merges a node's answer.
func (m *Merger) Add(node pws.NodeID, result pws.Result) {
	m.prepare(result)
	heardBefore := !insert(m.nodes, node)
	if result.IsZero() {
		// A node with two associations finds nothing left to stop on the second. It is not empty.
		if !heardBefore {
			m.empty = append(m.empty, node)
		}
		return
	}
	if heardBefore {
		m.empty = slices.DeleteFunc(m.empty, func(id pws.NodeID) bool { return id == node })
	}
	for _, c := range result.Cells {
		if g := m.admit(node, c); g != nil {
			if len(g.Cells) == cap(g.Cells) {
				g.Cells = slices.Grow(g.Cells, len(g.Cells)) // append alone grows a long list by only a quarter
			}
			g.Cells = append(g.Cells, c)
		}
	}
	for _, tai := range result.TAIs {
		for _, c := range tai.Cells {
			if g := m.admit(node, c); g != nil {
				into := group(&g.TAIs, &g.taiAt, tai.TAI)
				into.TAI, into.Cells = tai.TAI, append(into.Cells, c)
			}
		}
	}
	for _, area := range result.EmergencyAreas {
		for _, c := range area.Cells {
			if g := m.admit(node, c); g != nil {
				into := group(&g.EmergencyAreas, &g.areaAt, area.ID)
				into.ID, into.Cells = area.ID, append(into.Cells, c)
			}
		}
	}
}

// admit returns where a cell belongs, or nil if it has been seen.
func (m *Merger) admit(node pws.NodeID, c pws.CellResult) *groups {
	if _, excluded := m.excluded[keyOf(c.Cell)]; excluded || !insert(m.cells, keyOf(c.Cell)) {
		return nil
	}
	m.untaken++
	switch {
	case node.Kind == pws.ENB:
		return &m.eps
	case c.Cell.RAT == pws.NR:
		return &m.nr
	default:
		return &m.eutra
	}
}

// Take returns what has been added since the last Take.
func (m *Merger) Take() Results {
	r := Results{EPS: m.eps.Result, EUTRA: m.eutra.Result, NR: m.nr.Result, Empty: m.empty}
	m.eps, m.eutra, m.nr, m.empty, m.untaken = groups{}, groups{}, groups{}, nil, 0
	return r
}

// groups is a result that knows where each of its TAIs and emergency areas stands.
type groups struct {
	pws.Result
	taiAt  map[pws.TAI]int
	areaAt map[pws.EmergencyAreaID]int
}

// group returns the member of the list for a key, which it adds if need be.
func group[G pws.TAIResult | pws.EmergencyAreaResult, K comparable](list *[]G, at *map[K]int, key K) *G {
	i, found := (*at)[key]
	if !found {
		if *at == nil {
			*at = map[K]int{}
		}
		var empty G
		i, *list = len(*list), append(*list, empty)
		(*at)[key] = i
	}
	return &(*list)[i]
}

// insert adds a key to a set, and reports whether it was new.
func insert[K comparable](set map[K]struct{}, key K) bool {
	before := len(set)
	set[key] = struct{}{}
	return len(set) > before
}
