package send

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// planUpdate plans a draft as an update, and returns the pairs to stop: the old warning's, and its
// second language's. An update of the second language spares the first.
func (r *report) planUpdate(ctx context.Context, a Alert) (_ alert.Result, pairs []pws.Ref, _ error) {
	ref, err := r.pairOf(ctx, a.Updates)
	if err != nil {
		return alert.Result{}, nil, err
	}
	old, failure := wire.WarningDetail{}, errNoAPI
	for _, api := range r.APIs {
		if old, failure = api.Warning(ctx, a.Updates, 1); failure == nil {
			break
		}
	}
	if err := inherit(&a, ref, old, failure); err != nil {
		return alert.Result{}, nil, err
	}
	planned, err := alert.Plan(a.Draft, a.Planning)
	if old.State == onair.Ended {
		planned.Notes = append(planned.Notes, fmt.Sprintf("The warning %s had already ended.", old.ID))
	} else if err == nil {
		err = planned.CheckUpdate(ref, old.Test || failure != nil && alert.IsTest(pws.Warning{Ref: ref}))
	}
	if pairs = []pws.Ref{ref}; failure == nil {
		live, _ := r.warnings(ctx, false) // it has just answered
		if other, ok := translationOf(ref, live); ok {
			pairs = append(pairs, refOf(other))
		}
	}
	return planned, pairs, err
}

// inherit gives a draft the kind, the schedule and the area of the warning that it updates, where it has
// none of its own. failure is why that warning could not be looked up, if it could not.
func inherit(a *Alert, ref pws.Ref, old wire.WarningDetail, failure error) error {
	id, d := a.Updates, &a.Draft
	switch c, unnamed := old.Content, d.ID == nil && d.Hazard == nil; {
	case failure == nil && c != nil:
		*d = d.Succeeding(alert.Previous{
			ID: ref.ID, ETWS: c.ETWS, Language: c.Coding.Language, Period: c.Period, Count: c.Broadcasts, Began: old.Began, Expires: old.Expires,
		}, time.Now())
	case unnamed && alert.HasPrimary(ref.ID) && !d.NoPrimary:
		return fmt.Errorf("it cannot be looked up whether %s was a test: give the update its --etws", id)
	case unnamed:
		d.ID = &ref.ID
	}
	if !d.Area.Everywhere() || len(d.Area.Shapes) > 0 && a.Planning.Cells != nil {
		return nil
	}
	area, err := areaOf(old.Areas)
	if err == nil && old.AreasDropped && (!area.Everywhere() || len(area.Kinds) > 0) {
		// The update would go to a part of the area, while the old warning stops in all of it.
		err = errors.New("took more requests than the relay lists")
	}
	if old.State != onair.Ended && slices.ContainsFunc(old.Story, func(e wire.Event) bool { return e.Kind == string(onair.EventStop) }) {
		err = errors.New("has been stopped in whole or in part")
	}
	switch {
	case failure != nil && len(d.Area.Kinds) > 0:
		return nil
	case failure != nil:
		return fmt.Errorf("the area of %s cannot be looked up (%w): give the update its own, or --rat lte,nr,ng-enb for everywhere", id, failure)
	case err != nil:
		return fmt.Errorf("the area of %s %w: give the update its own, with the flags of the first send", id, err)
	case len(d.Area.Shapes) > 0 && len(area.Cells) > 0:
		return fmt.Errorf("the new shapes may lie outside the cells of %s, and no plan says which they cover: give one with --cells, or add --tac or --cell", id)
	case len(d.Area.Kinds) > 0:
		area.Kinds = d.Area.Kinds
	}
	if area.Shapes = d.Area.Shapes; len(area.Shapes) == 0 {
		area.Shapes = old.Shapes
	}
	d.Area = area
	return nil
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
