package api

import (
	"cmp"
	"maps"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// This file keeps copies of what the hub has, and what has been made of them, for as long as they
// hold. Its methods run under a.mu.

// peers is the nodes and CBCs at one version of the hub.
type peers struct {
	version uint64
	cbcs    []relay.CBC
	// The relay replaces a Node that changes, so the same pointers mean the same list.
	nodes map[*relay.Node]struct{}
	// changes counts the changes of that list.
	changes uint64
	byID    map[pws.NodeID][]*relay.Node
	counts  map[string]int

	// These are nil until they are asked for.
	sorted []*relay.Node
	shapes []wire.Node
	list   *document
}

// currentPeers brings a.peers up to date.
func (a *API) currentPeers() *peers {
	p := &a.peers
	if p.nodes != nil && p.version == a.opts.Hub.Version() {
		return p
	}
	var nodes []*relay.Node
	a.view(func(r *relay.Relay) { p.version, nodes, p.cbcs = a.opts.Hub.Version(), r.Nodes(), r.CBCs() })
	isNew := func(n *relay.Node) bool { _, known := p.nodes[n]; return !known }
	if p.nodes != nil && len(nodes) == len(p.nodes) && !slices.ContainsFunc(nodes, isNew) {
		return p
	}
	*p = peers{
		version: p.version, cbcs: p.cbcs, changes: p.changes + 1, counts: map[string]int{},
		nodes: make(map[*relay.Node]struct{}, len(nodes)), byID: make(map[pws.NodeID][]*relay.Node, len(nodes)),
	}
	slices.SortFunc(nodes, func(x, y *relay.Node) int { return cmp.Compare(x.Ref, y.Ref) })
	for _, n := range nodes {
		p.nodes[n], p.byID[n.TableID()] = struct{}{}, append(p.byID[n.TableID()], n)
		p.counts[n.ID.Kind.String()]++
	}
	return p
}

// lockedPeers is currentPeers for a caller that does not hold a.mu.
func (a *API) lockedPeers() peers {
	defer a.lock()()
	return *a.currentPeers()
}

func (p *peers) has(id pws.NodeID) bool { return len(p.byID[id]) > 0 }

func (p *peers) nameOf(id pws.NodeID) string {
	if !p.has(id) {
		return ""
	}
	return p.byID[id][0].Name
}

// inOrder returns the nodes in the order of their ids, and the shape of each.
func (p *peers) inOrder() ([]*relay.Node, []wire.Node) {
	if p.shapes == nil {
		p.sorted = slices.Collect(maps.Keys(p.nodes))
		p.shapes = wire.NodesOf(p.sorted)
	}
	return p.sorted, p.shapes
}

// table is the live warnings at one version of the hub.
type table struct {
	version uint64
	live    []onair.Summary
	// changes counts the changes of that list, and is 0 before the first copy.
	changes uint64
	// unsettled says that some request waits for answers, each of which changes it.
	unsettled bool
	// coverage is empty until it is asked for.
	coverage coverage
}

// counts returns the number of live warnings in each state.
func (t *table) counts() map[wire.State]int {
	counts := map[wire.State]int{onair.OnAir: 0, onair.Maybe: 0, onair.Waiting: 0}
	for _, s := range t.live {
		counts[s.State]++
	}
	return counts
}

// currentTable brings a.table up to date.
func (a *API) currentTable() *table {
	t := &a.table
	if t.changes > 0 && t.version == a.opts.Hub.Version() {
		return t
	}
	var live []onair.Summary
	a.view(func(r *relay.Relay) {
		t.version, live, t.unsettled = a.opts.Hub.Version(), r.Warnings(false), r.Unsettled()
	})
	if t.changes == 0 || !slices.EqualFunc(live, t.live, func(x, y onair.Summary) bool { return x.ID == y.ID && x.Revision == y.Revision }) {
		t.live, t.changes, t.coverage = live, t.changes+1, coverage{}
	}
	return t
}
