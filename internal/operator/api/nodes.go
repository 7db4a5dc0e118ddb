package api

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// shownEvents is how many restarts and failures are shown with a node.
const shownEvents = 20

func (a *API) nodes(r *http.Request) (_ *document, err error) {
	if r.URL.RawQuery != "" {
		return a.cached(a.someNodes)(r)
	}
	// The whole list has no states, so that a warning does not make clients fetch it again.
	p := a.currentPeers()
	if p.list == nil {
		_, shapes := p.inOrder()
		p.list, err = encode(wire.Nodes{Nodes: shapes, Total: len(shapes)})
	}
	return p.list, err
}

func (a *API) someNodes(r *http.Request) (*document, error) {
	page, err := pageOf(r, math.MaxInt)
	if err != nil {
		return nil, err
	}
	tais, err := a.taisOf(r)
	if err != nil {
		return nil, err
	}
	words, all := wordsOf(r), a.coverageOfAll()
	nodes, shapes := a.currentPeers().inOrder()
	var exact, others []wire.Node
	for i, n := range shapes {
		if !servesAny(nodes[i].TAIs, tais) || !words.in(n.ID, n.Name, n.Address) {
			continue
		}
		if part := all.nodes[nodes[i].TableID()]; part != nil {
			n.State = part.reason.State()
		}
		if words != "" && words.are(n.ID, n.Name) {
			exact = append(exact, n)
		} else {
			others = append(others, n)
		}
	}
	found := slices.Concat(exact, others)
	return encode(wire.Nodes{Nodes: append([]wire.Node{}, cut(page, found)...), Total: len(found)})
}

func (a *API) node(r *http.Request) (*document, error) {
	id, err := parseNodeID(r.PathValue("id"))
	if err != nil {
		return nil, badParameter("id", err)
	}
	p := a.currentPeers()
	if id.Bits == 0 {
		// Nodes whose Setup could not be read go by one id, which stands for the first.
		nodes, _ := p.inOrder()
		if i := slices.IndexFunc(nodes, func(n *relay.Node) bool { return n.ID == id }); i >= 0 {
			id = nodes[i].TableID()
		}
	}
	var warnings []onair.NodeWarning
	a.view(func(r *relay.Relay) { warnings = r.WarningsAt(id) })
	out := wire.NodeDetail{
		ID: wire.NodeID(id), Kind: id.Kind.String(), Name: p.nameOf(id), Connected: p.has(id),
		Associations: wire.NodesOf(slices.Clone(p.byID[id])), Warnings: []wire.Warning{}, Events: []wire.NodeEvent{},
	}
	for _, w := range warnings {
		out.Name, out.Warnings = cmp.Or(out.Name, w.Here.Name), append(out.Warnings, a.warningAt(w))
	}
	for _, n := range p.byID[id] {
		out.Events = append(out.Events, wire.NodeEvent{At: n.Since.UTC(), Kind: "connected"})
	}
	var named []pws.Cell
	memory, _ := a.seen.read()
	for _, i := range slices.Backward(memory.Indications) {
		if i.Node == id && len(out.Events) < shownEvents {
			shape := i.shape("")
			out.Events, named = append(out.Events, wire.NodeEvent{At: shape.At, Kind: shape.Kind, Cells: shape.Cells}), append(named, i.FirstCells...)
		}
	}
	if len(out.Events)+len(warnings) == 0 {
		return nil, refusal{http.StatusNotFound, fmt.Sprintf("the node %s is not connected, and has no live warning", out.ID)}
	}
	slices.SortStableFunc(out.Events, func(x, y wire.NodeEvent) int { return y.At.Compare(x.At) })
	out.Cells = a.cellsOf(id, named, warnings)
	return encode(out)
}

// cellsOf returns the cells that the plan gives a node, those named, and those of its warnings.
func (a *API) cellsOf(id pws.NodeID, named []pws.Cell, warnings []onair.NodeWarning) []wire.NodeCell {
	cells := map[pws.Cell]string{}
	for _, w := range warnings {
		named = slices.Concat(named, w.Here.Cells, w.Here.MaybeCells)
	}
	plan := a.currentPlan().source
	for _, c := range named {
		planned, _ := plan.Lookup(c)
		cells[c] = planned.Name
	}
	for _, c := range plan.CellsOf(id) {
		cells[c.ID] = c.Name
	}
	here := coverage{nodes: map[pws.NodeID]*part{id: {}}}
	for _, w := range warnings {
		var d onair.Detail
		if mayBeInUnnamedCells(w.Here) { // only then does the area matter
			a.view(func(r *relay.Relay) { d, _ = r.Warning(w.ID) })
		}
		d.NodeStates = []onair.NodeState{w.Here}
		here.add(d)
	}
	out := []wire.NodeCell{}
	for _, c := range slices.SortedFunc(maps.Keys(cells), fanout.CompareCells) {
		out = append(out, wire.NodeCell{ID: c.String(), Name: cells[c], State: here.nodes[id].stateOf(c)})
	}
	return out
}

func (a *API) reach(r *http.Request) (*document, error) {
	tais, err := a.taisOf(r)
	if err != nil {
		return nil, err
	}
	address, err := addressOf(r.URL.Query().Get("kind"), tais)
	if err != nil {
		return nil, badParameter("kind", err)
	}
	var nodes []*relay.Node
	a.view(func(r *relay.Relay) { nodes = r.Reach(address) })

	served := map[pws.TAI]bool{}
	for _, n := range nodes {
		for _, tai := range n.TAIs {
			served[tai] = true
		}
	}
	out := wire.Reach{Nodes: wire.NodesOf(nodes), UnknownTAIs: []string{}}
	for _, tai := range tais {
		if !served[tai] {
			out.UnknownTAIs = append(out.UnknownTAIs, tai.String())
		}
	}
	return encode(out)
}

// addressOf returns the address of a write to the nodes of one kind, or of all, in some TAIs.
func addressOf(kindName string, tais []pws.TAI) (fanout.Address, error) {
	both := fanout.Address{Role: fanout.RoleAll, RAT: fanout.SelectBoth, Selectors: [...]fanout.Selector{{TAIs: tais}, {TAIs: tais}}}
	if kindName == "" && len(tais) == 0 {
		return fanout.Address{Role: fanout.RoleAll}, nil
	}
	if kindName == "" {
		return both, nil
	}
	kind, _ := pws.ParseNodeKind(kindName)
	var one fanout.Address
	switch kind {
	case pws.ENB:
		one.Role = fanout.RoleMME
	case pws.NgENB:
		one.Role = fanout.RoleIWF
	case pws.GNB:
		one.Role, one.RAT = fanout.RoleIWF, fanout.SelectNR
	default:
		return one, fmt.Errorf("%q is not enb, gnb or ng-enb", kindName)
	}
	one.Selectors[fanout.FamilyOf(kind)].TAIs = tais
	return one, nil
}
