package api

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const defaultMatches = 20

// finder counts every match of some words, and keeps the first.
type finder struct {
	words         words
	limit, total  int
	exact, others []wire.Match
}

// offer considers a thing that goes by some names. describe is called only if it is kept.
func (f *finder) offer(describe func() wire.Match, names ...string) {
	if !f.words.in(names...) {
		return
	}
	f.total++
	exact, list := f.words.are(names...), &f.others
	if exact {
		list = &f.exact
	}
	if len(*list) < f.limit {
		m := describe()
		m.Exact = exact
		*list = append(*list, m)
	}
}

func (a *API) search(r *http.Request) (*document, error) {
	limit, err := number(r, "limit", defaultMatches)
	if err != nil {
		return nil, err
	}
	f := &finder{words: wordsOf(r), limit: limit}
	if f.words != "" {
		c := a.coverageOfAll()
		a.findWarnings(f)
		a.findAreas(f, c)
		a.findNodes(f, c)
		a.findCells(f, c)
	}
	return encode(wire.Matches{Results: append([]wire.Match{}, cut(page{limit: limit}, slices.Concat(f.exact, f.others))...), Total: f.total})
}

func decimal[N pws.MessageID | pws.TAC | pws.NodeNumber](n N) string {
	return strconv.FormatUint(uint64(n), 10)
}

func (a *API) findWarnings(f *finder) {
	var all []onair.Summary
	a.view(func(r *relay.Relay) { all = r.Warnings(true) })
	for _, s := range all {
		w := wire.WarningOf(s)
		f.offer(func() wire.Match {
			return wire.Match{Kind: "warning", ID: string(w.ID), Label: cmp.Or(w.Text, w.Title), Detail: w.Summary}
		}, string(w.ID), s.Ref.String(), decimal(w.MessageID), w.Text, w.Title, w.Alert)
	}
}

func (a *API) findAreas(f *finder, c coverage) {
	members := a.membersByTAI(c)
	for _, tai := range slices.SortedFunc(maps.Keys(members), fanout.CompareTAIs) {
		f.offer(func() wire.Match {
			return wire.Match{Kind: "area", ID: tai.String(), Label: tai.String(), Detail: display.Count(len(members[tai]), "node")}
		}, tai.String(), decimal(tai.TAC), "tac "+decimal(tai.TAC))
	}
}

func (a *API) findNodes(f *finder, c coverage) {
	p := a.currentPeers()
	nodes, shapes := p.inOrder()
	for i, n := range shapes {
		f.offer(func() wire.Match {
			return wire.Match{Kind: "node", ID: n.ID, Label: cmp.Or(n.Name, n.ID), Detail: n.ID + " at " + n.Address}
		}, n.ID, n.Name, n.Address, decimal(nodes[i].ID.Number))
	}
	absent := slices.DeleteFunc(slices.Collect(maps.Keys(c.nodes)), p.has)
	slices.SortFunc(absent, wire.CompareNodeIDs)
	for _, node := range absent {
		id, name := wire.NodeID(node), c.nodes[node].name
		f.offer(func() wire.Match {
			return wire.Match{Kind: "node", ID: id, Label: cmp.Or(name, id), Detail: id + ", not connected"}
		}, id, name, decimal(node.Number))
	}
}

// findCells looks among the cells of the plan, those that nodes have named, and the one that the
// words spell out.
func (a *API) findCells(f *finder, c coverage) {
	p, plan := a.currentPeers(), a.currentPlan()
	connected, addressed := ownersAmong(p.byID), ownersAmong(c.nodes)
	ownerOf := func(cell pws.Cell) (id, name string) {
		for owner := range connected.of(cell) {
			return wire.NodeID(owner), p.nameOf(owner)
		}
		for owner, part := range addressed.of(cell) {
			return wire.NodeID(owner), part.name
		}
		return "", ""
	}
	offer := func(cell pws.Cell, id, name string) {
		f.offer(func() wire.Match {
			m := wire.Match{Kind: "cell", ID: id, Label: cmp.Or(name, id), Detail: "of no connected node"}
			if owner, name := ownerOf(cell); owner != "" {
				m.Node, m.Detail = owner, "of "+cmp.Or(name, owner)
			}
			return m
		}, id, name, id[strings.LastIndexByte(id, '/')+1:])
	}
	unplanned := c.namedCells()
	if cell, err := pws.ParseCell(string(f.words)); err == nil {
		f.words = words(cell.String()) // it may have been written in hex
		if owner, _ := ownerOf(cell); owner != "" {
			unplanned[cell] = wire.Quiet
		}
	}
	for i, id := range plan.cellIDs() {
		offer(plan.cells[i].ID, id, plan.cells[i].Name)
		delete(unplanned, plan.cells[i].ID)
	}
	for _, cell := range slices.SortedFunc(maps.Keys(unplanned), fanout.CompareCells) {
		offer(cell, cell.String(), "")
	}
}
