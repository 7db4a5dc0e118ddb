package send

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

const (
	// cellsPerRequest keeps a node's PDU within 8,192 octets, the most that some nodes read, even
	// with 15 pages and shapes.
	cellsPerRequest = 512
)

// order is a write or a Stop, and where it is to apply.
type order struct {
	procedure pws.Procedure
	// warning has only its Ref in a Stop.
	warning pws.Warning
	// all makes a Stop one of every warning.
	all  bool
	area alert.Area
	// planned says that a cell plan chose the area's cells.
	planned bool
}

func (o order) stops() bool { return o.procedure == pws.ProcedureStop }

// leg is one of the requests that an order takes.
type leg struct {
	// kind is that of the nodes that it is for. It is 0 for the request that has no address.
	kind pws.NodeKind
	to   fanout.Selector
	// guarded adds the EPS TAI nowhere() to a request for the 5GS. A plain MME skips 5GS IEs, and
	// would take a request that has no other for one to all its eNBs (TS 29.168 4.3.3.2).
	guarded bool
}

// nowhere returns 999-99/65534, which selects no eNB: the TAC is reserved (TS 23.003 19.4.2.3).
func nowhere() pws.TAI { return pws.TAI{PLMN: pws.PLMN{0x99, 0xf9, 0x99}, TAC: 0xfffe} }

// address is the leg as a relay reads it. Its role, which no request carries, stands for the leg's kind.
func (l leg) address() fanout.Address {
	a := fanout.Address{Role: fanout.RoleIWF}
	switch l.kind {
	case 0:
		return fanout.Address{Role: fanout.RoleAll}
	case pws.ENB:
		a.Role = fanout.RoleMME
	case pws.GNB:
		a.RAT = fanout.SelectNR
	}
	a.Selectors[fanout.FamilyOf(l.kind)] = l.to
	if l.guarded {
		a.Role, a.Selectors[fanout.EPS].TAIs = fanout.RoleAll, []pws.TAI{nowhere()}
	}
	return a
}

func (o order) request(l leg) relay.Request {
	return relay.Request{
		Procedure: o.procedure, Warning: o.warning, StopAll: o.all, Address: l.address(),
		Indicate: true, OMCID: []byte(relay.OneShotOMCID),
	}
}

// route is how an order is put to one peer.
type route struct {
	legs  []leg
	notes []string
	// uncovered has the kinds of node that the order asks for by name, and the peer's role rules out.
	uncovered []pws.NodeKind
}

// router works out a route.
type router struct {
	network
	order
	over relay.Interface
	holding

	route
}

// check refuses an order that an interface cannot carry to any peer.
func (o order) check(over relay.Interface) error {
	switch {
	case over == relay.N50 && (slices.Contains(o.area.Kinds, pws.ENB) || o.names(pws.ENB)):
		return errors.New("N50 reaches gNBs and ng-eNBs only: leave --n50 out for eNBs")
	case over == relay.SBcAP && o.stops() && len(o.area.Nodes) > 0:
		return errors.New("a Stop over SBc-AP cannot name a node: give its cells with --cell, or its area with --tac")
	}
	return o.area.Validate()
}

func (o order) names(kind pws.NodeKind) bool {
	return slices.ContainsFunc(o.area.Nodes, func(id pws.NodeID) bool { return id.Kind == kind })
}

// insists reports whether an order would be left undone without a kind of node.
func (o order) insists(kind pws.NodeKind) bool {
	return slices.Contains(o.area.Kinds, kind) || o.names(kind) ||
		kind == pws.GNB && slices.ContainsFunc(o.area.Cells, func(c pws.Cell) bool { return c.RAT == pws.NR })
}

func (r *router) plan() (route, error) {
	if r.over == relay.N50 {
		r.role = fanout.RoleIWF
	}
	var kinds, ruledOut []pws.NodeKind
	for _, kind := range ranKinds() {
		switch _, ok := r.area.For(kind); {
		case ok && r.covers(kind):
			kinds = append(kinds, kind)
		case ok:
			ruledOut = append(ruledOut, kind)
		}
	}
	r.uncovered = slices.DeleteFunc(ruledOut, func(kind pws.NodeKind) bool { return len(kinds) > 0 && !r.insists(kind) })
	switch {
	case r.area.Everywhere() && r.role != fanout.RoleMME && r.role != fanout.RoleIWF:
		if err := r.wholeNetwork(kinds); err != nil {
			return route{}, err
		}
	case len(r.area.Cells) > 0:
		r.cells(kinds)
	default:
		for _, kind := range kinds {
			to, _ := r.area.For(kind)
			r.add(kind, to)
		}
	}
	r.prune()
	return r.route, nil
}

// wholeNetwork addresses every node of some kinds at a peer that may serve them all. A request
// with no address reaches every kind there, and only gNBs have an IE that picks them.
func (r *router) wholeNetwork(kinds []pws.NodeKind) error {
	const overreach = "SBc-AP cannot select eNBs or ng-eNBs without an area, so a relay whose cbc.role is all reaches every kind of node"
	if len(kinds) == len(ranKinds()) && (len(r.area.Kinds) == 0 || r.role == fanout.RoleAll) {
		r.legs = []leg{{}}
		return nil
	}
	for _, kind := range kinds {
		switch {
		case kind == pws.GNB:
			r.add(kind, fanout.Selector{})
		case r.seen:
			ofKind := slices.DeleteFunc(slices.Concat(r.nodes, r.holders), func(n node) bool { return n.id.Kind != kind })
			if tais := taisOf(ofKind); len(tais) > 0 {
				r.add(kind, fanout.Selector{TAIs: tais})
			}
		case !slices.Contains(kinds, pws.ENB) && (!r.stops() || r.all):
			return errors.New("a request for all ng-eNBs has no address, so an MME would take it for one to all its eNBs: add --tac, give the relay's --http, or give a PWS-IWF --role iwf")
		case r.all && len(kinds) < len(ranKinds()):
			return fmt.Errorf("%s: add --tac, give an MME --role mme, or leave --rat out to stop everything", overreach)
		case kind == pws.ENB || !slices.Contains(kinds, pws.ENB):
			if r.legs = append(r.legs, leg{}); len(kinds) < len(ranKinds()) {
				r.notes = append(r.notes, overreach)
			}
		}
	}
	return nil
}

// add appends the legs that one kind of node's part takes on the interface.
func (r *router) add(kind pws.NodeKind, to fanout.Selector) {
	switch {
	case r.over == relay.SBcAP && len(to.Nodes) > 1:
		for _, id := range to.Nodes {
			r.add(kind, fanout.Selector{Nodes: []pws.NodeID{id}, TAIs: to.TAIs, Area: to.Area})
		}
	case r.over == relay.SBcAP && kind != pws.ENB && len(to.Area.TAIs) > 1:
		// The Warning Area List 5GS has room for one TAI.
		for tais := range slices.Chunk(to.Area.TAIs, 1) {
			r.add(kind, fanout.Selector{Nodes: to.Nodes, TAIs: tais, Area: pws.Area{TAIs: tais}})
		}
	case r.over == relay.SBcAP && kind != pws.ENB && len(to.TAIs) > sbcap.MaxTAIs5GS:
		for tais := range slices.Chunk(to.TAIs, sbcap.MaxTAIs5GS) {
			r.add(kind, fanout.Selector{Nodes: to.Nodes, TAIs: tais, Area: to.Area})
		}
	default:
		r.legs = append(r.legs, leg{kind: kind, to: to, guarded: kind != pws.ENB && r.role == ""})
	}
}

// cells addresses listed cells. A cell list picks no node, so where the nodes are known it is sent
// to those that have the cells. A cell that no known node has goes to every node, as a node may
// number its cells in its own way. A plan may have thousands of those, so they go only for catch-up,
// or to a node whose id is not known.
func (r *router) cells(kinds []pws.NodeKind) {
	owned := map[pws.Cell]bool{}
	for _, kind := range kinds {
		to, _ := r.area.For(kind)
		if !r.seen || len(to.Nodes) > 0 {
			continue
		}
		index, byNode := newOwnerIndex(r.reached(leg{kind: kind, to: to})), map[pws.NodeID][]pws.Cell{}
		for _, c := range to.Area.Cells {
			for _, n := range index.owners(c) {
				owned[c], byNode[n.id] = true, append(byNode[n.id], c)
			}
		}
		r.toOwners(kind, index, byNode)
	}
	var strays []pws.Cell
	for _, kind := range kinds {
		to, _ := r.area.For(kind)
		rest := slices.DeleteFunc(slices.Clone(to.Area.Cells), func(c pws.Cell) bool { return owned[c] })
		if r.seen && len(to.Nodes) == 0 && (kind != pws.NgENB || !slices.Contains(kinds, pws.ENB)) {
			strays = append(strays, rest...)
		}
		unidentified := slices.ContainsFunc(r.nodes, func(n node) bool { return n.id == pws.NodeID{Kind: kind} })
		if r.planned && r.seen && !r.catchUp && !unidentified {
			continue
		}
		for cells := range slices.Chunk(rest, cellsPerRequest) {
			r.add(kind, fanout.Selector{Nodes: to.Nodes, TAIs: to.TAIs, Area: pws.Area{Cells: cells}})
		}
	}
	if r.seen && !r.stops() {
		all := newOwnerIndex(r.nodes)
		isKnown := func(c pws.Cell) bool { return len(all.owners(c)) > 0 }
		r.noteCells("by their ids, no connected node has %s: %s", slices.DeleteFunc(strays, isKnown))
		r.noteCells("--tac, --rat or the peer's role leaves out the nodes that have %s: %s",
			slices.DeleteFunc(slices.Clone(r.area.Cells), func(c pws.Cell) bool { return owned[c] || len(r.area.Nodes) > 0 || !isKnown(c) }))
	}
}

func (r *router) noteCells(format string, cells []pws.Cell) {
	if len(cells) > 0 {
		r.notes = append(r.notes, fmt.Sprintf(format, display.Count(len(cells), "cell"), display.List(cells, mostShown)))
	}
}

// toOwners sends batches of cells to the nodes that have them: by name on N50, and on SBc-AP by
// their tracking areas, unless those hold other nodes. Each node then gets a request of its own, as
// every batch would go to thousands that have no use for it. A Stop cannot name a node.
func (r *router) toOwners(kind pws.NodeKind, index ownerIndex, byNode map[pws.NodeID][]pws.Cell) {
	var (
		owners []node
		batch  fanout.Selector
	)
	flush := func() {
		byTAI := fanout.Selector{TAIs: taisOf(owners), Area: batch.Area}
		switch {
		case len(owners) == 0:
		case r.over == relay.N50:
			r.add(kind, batch)
		case r.stops() || len(r.reached(leg{kind: kind, to: byTAI})) == len(owners):
			r.add(kind, byTAI)
		default:
			for _, id := range batch.Nodes {
				r.add(kind, fanout.Selector{Nodes: []pws.NodeID{id}, Area: pws.Area{Cells: byNode[id]}})
			}
		}
		owners, batch = nil, fanout.Selector{}
	}
	for _, id := range slices.SortedFunc(maps.Keys(byNode), wire.CompareNodeIDs) {
		if len(batch.Area.Cells)+len(byNode[id]) > cellsPerRequest {
			flush()
		}
		owners, batch.Nodes, batch.Area.Cells = append(owners, index.nodes[id]), append(batch.Nodes, id), append(batch.Area.Cells, byNode[id]...)
	}
	flush()
}

// prune drops the legs that would find no node, which a relay would refuse and log as a fault. It
// keeps them where they have a use all the same: for catch-up, for a Stop that may be owed to a
// node, and where no leg finds a node, so that the relay gives its own verdict.
func (r *router) prune() {
	if !r.seen || r.catchUp && r.warning.Type == nil || r.stops() && (!r.holdersKnown || r.catchesUp) {
		return
	}
	kept, reached := make([]leg, len(r.legs)), map[pws.NodeID]bool{}
	useful := make([]bool, len(r.legs))
	for i, l := range r.legs {
		nodes := r.reached(l)
		for _, n := range nodes {
			reached[n.id] = true
		}
		kept[i], useful[i] = l.within(taisOf(nodes)), len(nodes) > 0 || len(l.to.Nodes) > 0
	}
	if !slices.Contains(useful, true) {
		return
	}
	var legs []leg
	for i, l := range r.legs {
		if slices.ContainsFunc(r.holders, func(n node) bool { return n.id.Kind == cmp.Or(l.kind, n.id.Kind) && !reached[n.id] }) {
			legs = append(legs, l)
		} else if useful[i] {
			legs = append(legs, kept[i])
		}
	}
	r.legs = legs
}

// within returns the leg without the TAIs that are not served, if any is.
func (l leg) within(served []pws.TAI) leg {
	set := map[pws.TAI]bool{}
	for _, tai := range served {
		set[tai] = true
	}
	if tais := slices.DeleteFunc(slices.Clone(l.to.TAIs), func(t pws.TAI) bool { return !set[t] }); len(tais) > 0 {
		if l.to.TAIs = tais; len(l.to.Area.TAIs) > 0 {
			l.to.Area.TAIs = tais
		}
	}
	return l
}
