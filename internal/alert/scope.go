package alert

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// Scope is where a warning goes. The zero Scope is everywhere.
type Scope struct {
	// Kinds limits the kinds of node. Empty means every kind that the rest allows.
	Kinds []pws.NodeKind
	Node  pws.NodeID
	// TAIs selects the nodes. Without Cells or EmergencyAreas it selects their cells too.
	TAIs           []pws.TAI
	Cells          []pws.Cell
	EmergencyAreas []pws.EmergencyAreaID
}

func (s Scope) everywhere() bool {
	return s.Node.IsZero() && len(s.TAIs)+len(s.Cells)+len(s.EmergencyAreas) == 0
}

// Validate refuses a scope of which some part could reach no cell, or would be ignored.
func (s Scope) Validate() error {
	switch {
	case len(s.Cells) > 0 && len(s.EmergencyAreas) > 0:
		return errors.New("a warning area is cells or emergency areas: give --cell or --emergency-area, not both")
	case s.Node.Kind == pws.Non3GPP:
		return fmt.Errorf("%s has no cells: name an eNB, a gNB or an ng-eNB", s.Node)
	case !s.Node.IsZero() && !s.allows(s.Node.Kind):
		return fmt.Errorf("--rat excludes %s: leave --rat out", s.Node)
	case !s.Node.IsZero() && len(s.TAIs) > 0 && len(s.Cells)+len(s.EmergencyAreas) > 0:
		return errors.New("--tac has no effect where both the node and its cells are named: leave it out")
	}
	var kinds []pws.NodeKind
	for _, kind := range []pws.NodeKind{pws.ENB, pws.NgENB, pws.GNB} {
		if _, ok := s.For(kind); ok {
			kinds = append(kinds, kind)
		}
	}
	for _, tai := range s.TAIs {
		if tai.TAC > math.MaxUint16 && !slices.Contains(kinds, pws.GNB) && !slices.Contains(kinds, pws.NgENB) {
			return fmt.Errorf("TAC %s is too large for LTE, where the most is 65535", tai.TAC)
		}
	}
	for _, c := range s.Cells {
		if !slices.ContainsFunc(kinds, func(kind pws.NodeKind) bool { return ratOf(kind) == c.RAT }) {
			return fmt.Errorf("none of the chosen nodes can have the cell %s: change --rat or --node", c)
		}
	}
	return nil
}

func (s Scope) allows(kind pws.NodeKind) bool {
	return (len(s.Kinds) == 0 || slices.Contains(s.Kinds, kind)) && (s.Node.IsZero() || s.Node.Kind == kind)
}

// Part is a scope as one kind of node sees it.
type Part struct {
	Node pws.NodeID
	TAIs []pws.TAI
	Area pws.Area
}

// For returns the part of the scope that is for a kind of node, and false if there is none.
func (s Scope) For(kind pws.NodeKind) (Part, bool) {
	p := Part{Node: s.Node}
	p.TAIs = slices.DeleteFunc(slices.Clone(s.TAIs), func(t pws.TAI) bool { return kind == pws.ENB && t.TAC > math.MaxUint16 })
	switch {
	case len(s.Cells) > 0:
		p.Area.Cells = slices.DeleteFunc(slices.Clone(s.Cells), func(c pws.Cell) bool { return c.RAT != ratOf(kind) })
	case len(s.EmergencyAreas) > 0:
		p.Area.EmergencyAreas = s.EmergencyAreas
	default:
		// A TAI list only picks nodes, each of which would use all its cells (TS 23.041 9.1.3.4.2).
		p.Area.TAIs = p.TAIs
	}
	// An emptied list would mean everywhere.
	if !s.allows(kind) || len(s.TAIs) > 0 && len(p.TAIs) == 0 || len(s.Cells) > 0 && len(p.Area.Cells) == 0 {
		return Part{}, false
	}
	return p, true
}

// Overreach says how SBc-AP may take the scope further than it asks, or returns "".
func (s Scope) Overreach() string {
	if !s.everywhere() || len(s.Kinds) == 0 || !s.allows(pws.ENB) && !s.allows(pws.NgENB) {
		return ""
	}
	return "SBc-AP cannot select eNBs or ng-eNBs without an area, so a relay whose cbc.role is all reaches every kind of node"
}

// SBcAP returns the requests that carry a pws.Write or a pws.Stop to a valid scope, whose area
// replaces the message's own.
func (s Scope) SBcAP(m pws.Message) (requests []pws.Message, err error) {
	stop, isStop := m.(pws.Stop)
	if isStop && !s.Node.IsZero() {
		return nil, errors.New("a Stop over SBc-AP cannot name a node: give its cells with --cell, or its area with --tac")
	}
	if overreach := s.Overreach(); stop.All && overreach != "" {
		return nil, fmt.Errorf("%s: add --tac, or leave --rat out to stop everything", overreach)
	}
	for _, r := range s.addresses() {
		if write, ok := m.(pws.Write); ok {
			r.Warning, r.SendIndication = write.Warning, true
			requests = append(requests, r)
			continue
		}
		requests = append(requests, sbcap.StopWarningRequest{
			Ref: stop.Ref, All: stop.All, TAIs: r.TAIs, Area: r.Area, TAIs5GS: r.TAIs5GS, Area5GS: r.Area5GS, NR: r.NR, SendIndication: true,
		})
	}
	return requests, nil
}

// addresses returns requests with only the IEs that say where they go.
func (s Scope) addresses() (requests []sbcap.WriteReplaceWarningRequest) {
	if s.everywhere() {
		if s.allows(pws.ENB) || s.allows(pws.NgENB) {
			requests = append(requests, sbcap.WriteReplaceWarningRequest{})
		}
		if slices.Contains(s.Kinds, pws.GNB) {
			requests = append(requests, sbcap.WriteReplaceWarningRequest{NR: true})
		}
		return requests
	}
	parts := []Scope{s}
	if len(s.TAIs) > 1 && len(s.Cells)+len(s.EmergencyAreas) == 0 {
		// The Warning Area List 5GS has room for one TAI.
		parts = nil
		for _, tai := range s.TAIs {
			parts = append(parts, Scope{Kinds: s.Kinds, Node: s.Node, TAIs: []pws.TAI{tai}})
		}
	}
	eps, hasEPS := s.For(pws.ENB)
	next := sbcap.WriteReplaceWarningRequest{ENB: eps.Node, TAIs: eps.TAIs, Area: eps.Area}
	for _, part := range parts {
		for _, kind := range []pws.NodeKind{pws.GNB, pws.NgENB} {
			p, ok := part.For(kind)
			if !ok {
				continue
			}
			next.RANNode, next.TAIs5GS, next.Area5GS, next.NR = p.Node, p.TAIs, p.Area, kind == pws.GNB
			requests = append(requests, next)
			if hasEPS {
				// The eNBs have had theirs. But an MME skips the 5GS IEs, and would take a request
				// with those alone for one to all its eNBs.
				next.TAIs = []pws.TAI{Nowhere()}
			}
		}
	}
	if hasEPS && len(requests) == 0 {
		requests = append(requests, next)
	}
	return requests
}

// Nowhere returns 999-99/65534, which selects no eNB: the TAC is reserved (TS 23.003 19.4.2.3).
func Nowhere() pws.TAI { return pws.TAI{PLMN: pws.PLMN{0x99, 0xf9, 0x99}, TAC: 0xfffe} }

// Warning builds the warning. Where the draft has no serial number, it makes one from turn.
func (d Draft) Warning(turn Turn) (pws.Warning, error) {
	d.Area.Shapes = d.Shapes
	r, err := Plan(d, Options{FenceOnly: true})
	if err != nil {
		return pws.Warning{}, err
	}
	err = r.Number(func() Turn { return turn }, nil)
	return r.Warnings[0].Warning, err
}
