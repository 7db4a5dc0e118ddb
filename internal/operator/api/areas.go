package api

import (
	"cmp"
	"maps"
	"net/http"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const defaultMembers = 12

// membersByTAI returns the nodes of each tracking area: the connected ones, and those of a coverage.
func (a *API) membersByTAI(c coverage) map[pws.TAI][]pws.NodeID {
	p, members := a.currentPeers(), map[pws.TAI][]pws.NodeID{}
	add := func(id pws.NodeID, tais []pws.TAI) {
		for _, tai := range tais {
			// A node's TAIs come together, so one that it lists twice is at the end.
			if list := members[tai]; len(list) == 0 || list[len(list)-1] != id {
				members[tai] = append(list, id)
			}
		}
	}
	for id, associations := range p.byID {
		for _, n := range associations {
			add(id, n.TAIs)
		}
	}
	for id, part := range c.nodes {
		if !p.has(id) {
			add(id, part.tais)
		}
	}
	return members
}

func (a *API) areas(r *http.Request) (*document, error) {
	shown, err := number(r, "members", defaultMembers)
	if err != nil {
		return nil, err
	}
	wanted, err := a.taisOf(r)
	if err != nil {
		return nil, err
	}
	c, err := a.coverageAskedFor(r)
	if err != nil {
		return nil, err
	}
	members, out := a.membersByTAI(c), wire.Areas{Areas: []wire.TrackingArea{}}
	for _, tai := range slices.SortedFunc(maps.Keys(members), fanout.CompareTAIs) {
		if len(wanted) == 0 || slices.Contains(wanted, tai) {
			out.Areas = append(out.Areas, trackingArea(tai, members[tai], &a.peers, c, shown))
		}
	}
	return encode(out)
}

func trackingArea(tai pws.TAI, ids []pws.NodeID, p *peers, c coverage, shown int) wire.TrackingArea {
	type member struct {
		id      pws.NodeID
		part    *part
		gravity int
	}
	area, members := wire.TrackingArea{TAI: tai.String(), Members: []wire.Member{}}, make([]member, len(ids))
	for i, id := range ids {
		m := member{id, c.nodes[id], -1}
		if p.has(id) {
			area.Connected++
		}
		if m.part != nil {
			m.gravity = gravity(m.part.reason)
			switch m.part.reason.State() {
			case onair.OnAir:
				area.OnAir++
			case onair.Maybe:
				area.Maybe++
			default:
				area.Off++
			}
		}
		members[i] = m
	}
	area.Quiet = len(ids) - area.OnAir - area.Maybe - area.Off
	slices.SortFunc(members, func(x, y member) int { return cmp.Or(y.gravity-x.gravity, wire.CompareNodeIDs(x.id, y.id)) })
	for _, m := range cut(page{limit: shown}, members) {
		out := wire.Member{Node: wire.NodeID(m.id), Name: p.nameOf(m.id), Connected: p.has(m.id)}
		if m.part != nil {
			out.Name, out.State, out.Reason = cmp.Or(out.Name, m.part.name), m.part.reason.State(), wire.Reason(m.part.reason.String())
		}
		area.Members = append(area.Members, out)
	}
	return area
}
