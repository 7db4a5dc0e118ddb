package alerts

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// plmns returns those that the connected nodes broadcast.
func (j *job) plmns() (plmns []pws.PLMN) {
	for _, n := range j.nodes {
		for _, tai := range n.TAIs {
			if len(plmns) < 64 && !slices.Contains(plmns, tai.PLMN) {
				plmns = append(plmns, tai.PLMN)
			}
		}
	}
	slices.SortFunc(plmns, func(a, b pws.PLMN) int { return strings.Compare(a.String(), b.String()) })
	return plmns
}

// tais puts the bare TACs in the relay's PLMN, or in that of the nodes if they have only one: an
// inline relay needs no PLMN of its own.
func (j *job) tais() (tais []pws.TAI) {
	if len(j.TACs) == 0 {
		return nil
	}
	plmn := j.settings.PLMN
	if plmns := j.plmns(); len(plmns) == 1 {
		plmn = plmns[0]
	}
	for _, tac := range j.TACs {
		tais = append(tais, pws.TAI{PLMN: plmn, TAC: tac})
	}
	return tais
}

// route finds each warning's addresses, and refuses an area that matches nothing.
func (j *job) route() error {
	for i := range j.result.Warnings {
		w := &j.result.Warnings[i]
		if j.inherits {
			addresses, err := j.inherit(w)
			if err != nil {
				return err
			}
			j.addresses, j.reach = append(j.addresses, addresses), append(j.reach, idsOf(j.targets(addresses...)))
			continue
		}
		address, err := addressOf(w.Area)
		if err != nil {
			return refusal(err, j.Submission)
		}
		j.addresses = append(j.addresses, []fanout.Address{address})
		if err := j.checkMatch(*w, address); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(j.result.Warnings, func(w alert.Planned) bool { return w.FromPlan }) {
		j.receipt.Unplanned = slices.DeleteFunc(idsOf(j.nodes), func(id pws.NodeID) bool {
			return id.Kind == pws.Non3GPP || j.settings.Cells.HasCellOf(id)
		})
	}
	return nil
}

// idsOf has each id once, though a node may have several associations.
func idsOf(nodes []*relay.Node) (ids []pws.NodeID) {
	for _, n := range nodes {
		ids = append(ids, n.ID)
	}
	slices.SortFunc(ids, wire.CompareNodeIDs)
	return slices.Compact(ids)
}

// inherit gives a warning the area of the one that it replaces. That one is about to be stopped
// everywhere, so a part of its area will not do.
func (j *job) inherit(w *alert.Planned) ([]fanout.Address, error) {
	old := j.replaced[0]
	areas, partial := old.Areas, old.AreasDropped
	if i := slices.IndexFunc(areas, func(a fanout.Address) bool { return reflect.DeepEqual(a, fanout.Everywhere()) }); i >= 0 {
		areas, partial = areas[i:i+1], false
	}
	otherShapes := func(v pws.Warning) bool { return !bytes.Equal(v.Coordinates, old.Content.Coordinates) }
	switch {
	case len(j.replaced) > 1:
		return nil, refusef(Invalid, "an update of several warnings must give its area")
	case len(areas) == 0 || partial || slices.ContainsFunc(old.Versions, otherShapes):
		return nil, refusef(Invalid, "the whole area of the warning %s is not known: give an area", old.ID)
	case old.State != onair.Ended && slices.ContainsFunc(old.Story, func(e onair.Event) bool { return e.Kind == onair.EventStop }):
		return nil, refusef(Invalid, "the warning %s has been stopped in all or part of its area: give an area", old.ID)
	case len(old.Content.Coordinates) > 0 && !alert.CarriesShapes(w.Warning):
		return nil, refusef(Invalid, "the warning %s has shapes, which ETWS cannot carry: give an area", old.ID)
	}
	fence, _ := cbs.DecodeGeofence(old.Content.Coordinates)
	w.Warning.Coordinates, w.Area.Shapes = old.Content.Coordinates, fence.Shapes
	for _, address := range areas {
		w.Area.Cells = append(w.Area.Cells, address.Cells...)
	}
	return areas, nil
}

// addressOf makes one request of an area. Unlike SBc-AP, the core can be told it all at once.
func addressOf(a alert.Area) (fanout.Address, error) {
	switch {
	case len(a.Kinds) > 0:
		return fanout.Address{}, errors.New("the relay's own CBC selects no kind of node: name the nodes, or their cells")
	case len(a.Cells) > 0 && len(a.TAIs)+len(a.Nodes) > 0:
		return fanout.Address{}, errors.New("cells say it all, as each goes to its own node: give --cell without --tac and --node")
	case len(a.Cells) > 0:
		return fanout.Address{Role: fanout.RoleAll, Cells: a.Cells}, nil
	case a.Everywhere():
		return fanout.Everywhere(), nil
	}
	address := fanout.Everywhere()
	address.Selectors[fanout.EPS], _ = a.For(pws.ENB)
	nr, hasNR := a.For(pws.GNB)
	eutra, hasEUTRA := a.For(pws.NgENB)
	if !hasNR {
		nr, eutra = eutra, nr
	}
	if hasNR || hasEUTRA {
		nr.Nodes = append(nr.Nodes, eutra.Nodes...)
		address.Selectors[fanout.FiveGS], address.RAT = nr, fanout.SelectBoth
	}
	return address, nil
}

// targets returns the connected nodes that an address holds.
func (j *job) targets(addresses ...fanout.Address) []*relay.Node {
	var all []fanout.NodeSets
	for _, address := range addresses {
		sets, _ := address.NodeSets()
		all = append(all, sets)
	}
	return slices.DeleteFunc(slices.Clone(j.nodes), func(n *relay.Node) bool {
		return !slices.ContainsFunc(all, func(sets fanout.NodeSets) bool { return sets.Of(n.ID).Holds(n.ID, n.TAIs) })
	})
}

// checkMatch refuses an area of which no part is known, and notes the parts that no connected node
// has. A cell of the plan is known, and its node gets the warning when it comes.
func (j *job) checkMatch(w alert.Planned, address fanout.Address) error {
	nodes := j.targets(address)
	j.reach = append(j.reach, idsOf(nodes))
	absent := unmatched(w.Area, nodes)
	inPlan := func(c pws.Cell) bool {
		_, ok := j.settings.Cells.Lookup(c)
		return ok
	}
	served := slices.ContainsFunc(nodes, func(n *relay.Node) bool {
		return len(w.Area.TAIs) == 0 || slices.ContainsFunc(n.TAIs, func(tai pws.TAI) bool { return slices.Contains(w.Area.TAIs, tai) })
	})
	if absent != "" && !served && !slices.ContainsFunc(w.Area.Cells, inPlan) {
		if plmns := j.plmns(); len(plmns) > 0 && len(w.Area.TAIs) > 0 {
			absent += "; the nodes broadcast the PLMN " + display.List(plmns, 4)
		}
		return refusef(NothingToSend, "the area matches nothing: %s", absent)
	}
	if note := "A part of the area is out of reach for now: " + absent + "."; absent != "" && !slices.Contains(j.receipt.Notes, note) {
		j.receipt.Notes = append(j.receipt.Notes, note)
	}
	return nil
}

// unmatched says which parts of an area none of its nodes has, or returns "".
func unmatched(a alert.Area, nodes []*relay.Node) string {
	ids, tais := map[pws.NodeID]bool{}, map[pws.TAI]bool{}
	// A node's cells are a run in this order, which is known by its first cell.
	cells, runs := fanout.SortArea(pws.Area{Cells: a.Cells}).Cells, map[pws.Cell]int{}
	for _, n := range nodes {
		ids[n.ID] = true
		for _, tai := range n.TAIs {
			tais[tai] = true
		}
		if own := fanout.OwnCells(n.ID, cells); len(own) > 0 {
			runs[own[0]] = max(runs[own[0]], len(own))
		}
	}
	var unowned []pws.Cell
	for i := 0; i < len(cells); i += max(runs[cells[i]], 1) {
		if runs[cells[i]] == 0 {
			unowned = append(unowned, cells[i])
		}
	}
	return strings.Join(slices.Concat(
		phrase("no connected node has the id", slices.DeleteFunc(slices.Clone(a.Nodes), func(id pws.NodeID) bool { return ids[id] })),
		phrase("no connected node of the area serves", slices.DeleteFunc(slices.Clone(a.TAIs), func(tai pws.TAI) bool { return tais[tai] })),
		phrase("no connected node has the cell", unowned),
	), "; ")
}

func phrase[T fmt.Stringer](words string, absent []T) []string {
	if len(absent) == 0 {
		return nil
	}
	return []string{words + " " + display.List(absent, 3)}
}
