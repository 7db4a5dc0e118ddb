package send

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// settled reports whether a node has done what a write or a Stop asked of it.
func settled(s wire.NodeState, stop bool) bool {
	if stop {
		return s.State == onair.Off
	}
	return s.State == onair.OnAir || string(s.Reason) == onair.Outside.String()
}

// pairID returns the id that stands for whichever warning has a pair.
func pairID(ref pws.Ref) onair.WarningID {
	return onair.WarningID(fmt.Sprintf("%d-%04x", ref.ID, uint16(ref.Serial)))
}

var errNoAPI = errors.New("no relay's HTTP API is known: give it with --http")

// warnings returns the warnings of every relay that answers, or an error if none does.
func (r *report) warnings(ctx context.Context, withEnded bool) (all []wire.Warning, _ error) {
	failure := errNoAPI
	for _, api := range r.APIs {
		list, err := api.Warnings(ctx, withEnded)
		if all = append(all, list...); failure != nil {
			failure = err
		}
	}
	return all, failure
}

// onlyLive returns the one live warning that has an identifier.
func (r *report) onlyLive(ctx context.Context, id pws.MessageID) (onair.WarningID, error) {
	live, err := r.warnings(ctx, false)
	if err != nil {
		return "", fmt.Errorf("give --serial, as the live warnings cannot be looked up: %w", err)
	}
	var (
		ids     []onair.WarningID
		serials []pws.SerialNumber
	)
	// One that only waits for its Stop to be confirmed is meant only if there is no other.
	live = slices.DeleteFunc(live, func(w wire.Warning) bool { return w.MessageID != id })
	running := slices.ContainsFunc(live, func(w wire.Warning) bool { return !w.Stopping || w.Nodes.OnAir > 0 })
	for _, w := range live {
		if (!running || !w.Stopping || w.Nodes.OnAir > 0) && !slices.Contains(serials, w.Serial) { // each member of a pool has its own id for it
			ids, serials = append(ids, w.ID), append(serials, w.Serial)
		}
	}
	switch len(ids) {
	case 0:
		return "", fmt.Errorf("the relay knows of no live warning with the identifier %d: give --serial to send a Stop all the same", id)
	case 1:
		return ids[0], nil
	}
	return "", fmt.Errorf("%d live warnings have the identifier %d: stop one by its id: %s", len(ids), id, display.List(ids, mostShown))
}

// pairOf returns the pair in an id. A Stop names only the pair, so it refuses the id of an earlier
// warning whose pair a live one has now.
func (r *report) pairOf(ctx context.Context, id onair.WarningID) (pws.Ref, error) {
	ref, err := onair.ParseID(string(id))
	if err != nil || len(id) <= len(ref.String()) {
		return ref, err
	}
	ctx, cancel := context.WithTimeout(ctx, lookTime)
	defer cancel()
	live, _ := r.warnings(ctx, false) // without an API the pair is all there is to go by
	live = slices.DeleteFunc(live, func(w wire.Warning) bool { return w.MessageID != ref.ID || w.Serial != ref.Serial })
	if len(live) > 0 && !slices.ContainsFunc(live, func(w wire.Warning) bool { return w.ID == id }) {
		return ref, fmt.Errorf("%s is not live, and %s has its identifier and serial number now: name that one if it is meant", id, live[0].ID)
	}
	return ref, nil
}

// inherit gives a draft the identifier and the area of the warning that it updates, where it has
// none of its own, and returns the pairs to stop: that warning's, and its other language's.
func (r *report) inherit(ctx context.Context, a *Alert) ([]pws.Ref, error) {
	id, d := a.Updates, &a.Draft
	ref, err := r.pairOf(ctx, id)
	if err != nil {
		return nil, err
	}
	if d.ID == nil && d.Hazard == nil {
		d.ID = &ref.ID
	}
	old, failure := wire.WarningDetail{}, errNoAPI
	for _, api := range r.APIs {
		if old, failure = api.Warning(ctx, id, 1); failure == nil {
			break
		}
	}
	pairs := []pws.Ref{ref}
	if other, ok := alert.OtherLanguage(ref.ID); ok && failure == nil {
		live, _ := r.warnings(ctx, false) // it has just answered
		if slices.ContainsFunc(live, func(w wire.Warning) bool { return w.MessageID == other && w.Serial == ref.Serial }) {
			pairs = append(pairs, pws.Ref{ID: other, Serial: ref.Serial})
		}
	}
	if !d.Area.Everywhere() || len(d.Area.Shapes) > 0 && a.Planning.Cells != nil {
		return pairs, nil
	}
	area, err := areaOf(old.Areas)
	switch {
	case failure != nil && len(d.Area.Kinds) > 0:
		return pairs, nil
	case failure != nil:
		return nil, fmt.Errorf("the area of %s cannot be looked up (%w): give the update its own, or --rat lte,nr,ng-enb for everywhere", id, failure)
	case err != nil:
		return nil, fmt.Errorf("the area of %s %w: give the update its own", id, err)
	case len(d.Area.Kinds) > 0:
		area.Kinds = d.Area.Kinds
	}
	if area.Shapes = d.Area.Shapes; len(area.Shapes) == 0 {
		area.Shapes = old.Shapes
	}
	d.Area = area
	return pairs, nil
}

// areaOf returns the one area that a warning's requests add up to.
func areaOf(addresses []wire.Address) (area alert.Area, _ error) {
	var parts, reloads []alert.Area
	for _, a := range addresses {
		if a.Cells.Count > 0 {
			cells, err := parseList(a.Cells, pws.ParseCell)
			if parts = append(parts, alert.Area{Cells: cells}); err != nil {
				return area, err
			}
			continue
		}
		found, err := partsOf(a)
		if err != nil {
			return area, err
		}
		for _, p := range found {
			if len(p.Nodes) > 0 && len(p.Cells) > 0 {
				reloads = append(reloads, p)
			} else {
				parts = append(parts, p)
			}
		}
	}
	// A request for some cells of a named node reloads a wider area, or else is part of a list of cells.
	if !slices.ContainsFunc(parts, func(p alert.Area) bool { return len(p.Cells) == 0 }) {
		parts = append(parts, reloads...)
	}
	if len(parts) == 0 {
		return area, errors.New("is not known")
	}
	// Requests for the whole network hold every other request for their kinds of node.
	var whole []pws.NodeKind
	for _, p := range parts {
		if p.Everywhere() {
			whole = appendNew(whole, p.Kinds...)
		}
	}
	parts = slices.DeleteFunc(parts, func(p alert.Area) bool {
		return !p.Everywhere() && len(p.Kinds) > 0 && len(appendNew(slices.Clone(whole), p.Kinds...)) == len(whole)
	})
	form := func(p alert.Area) [4]bool {
		if len(p.Cells) > 0 {
			return [4]bool{true}
		}
		return [4]bool{false, len(p.EmergencyAreas) > 0, len(p.Nodes) > 0, len(p.TAIs) > 0}
	}
	for _, p := range parts {
		switch {
		case form(p) != form(parts[0]):
			return area, errors.New("has parts of different forms")
		case len(p.Cells) > 0: // the nodes, TAIs and kinds only led to them
			area.Cells = append(area.Cells, p.Cells...)
		default:
			area.Kinds, area.Nodes = appendNew(area.Kinds, p.Kinds...), appendNew(area.Nodes, p.Nodes...)
			area.TAIs, area.EmergencyAreas = appendNew(area.TAIs, p.TAIs...), appendNew(area.EmergencyAreas, p.EmergencyAreas...)
		}
	}
	slices.SortFunc(area.Cells, fanout.CompareCells)
	area.Cells = slices.Compact(area.Cells)
	if len(area.Kinds) == len(ranKinds()) || len(area.Nodes) > 0 {
		area.Kinds = nil
	}
	return area, nil
}

// partsOf returns what one request asks of each family of nodes.
func partsOf(a wire.Address) (parts []alert.Area, _ error) {
	for family, s := range []wire.Selector{fanout.EPS: a.EPS, fanout.FiveGS: a.FiveGS} {
		var p alert.Area
		for _, kind := range ranKinds() {
			if int(fanout.FamilyOf(kind)) == family && slices.Contains(a.Kinds, kind.String()) {
				p.Kinds = append(p.Kinds, kind)
			}
		}
		var errs [5]error
		p.Nodes, errs[0] = parseList(s.Nodes, pws.ParseNodeID)
		p.Cells, errs[1] = parseList(s.AreaCells, pws.ParseCell)
		p.EmergencyAreas, errs[2] = parseList(s.EmergencyAreas, pws.ParseEmergencyAreaID)
		if p.TAIs, errs[3] = parseList(s.AreaTAIs, pws.ParseTAI); len(p.TAIs) == 0 && len(p.Nodes) == 0 {
			p.TAIs, errs[4] = parseList(s.TAIs, pws.ParseTAI)
		}
		if err := errors.Join(errs[:]...); err != nil {
			return nil, err
		}
		if len(p.Kinds) > 0 && !slices.Equal(p.TAIs, []pws.TAI{nowhere()}) {
			parts = append(parts, p)
		}
	}
	return parts, nil
}

func parseList[T comparable](l wire.List, parse func(string) (T, error)) (values []T, _ error) {
	if len(l.Items) < l.Count {
		return nil, errors.New("is too long for the relay to list")
	}
	for _, text := range l.Items {
		v, err := parse(text)
		if err != nil {
			return nil, fmt.Errorf("cannot be read (%w)", err)
		}
		values = append(values, v)
	}
	return values, nil
}
