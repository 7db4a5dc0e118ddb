package indication

import (
	"maps"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The types in this file are stored with encoding/gob: add to their fields, and rename none.

// MergerState is a Merger in plain values.
type MergerState struct {
	Answers, Untaken int
	Results          Results
	Cells, Excluded  []cellKey
	Nodes            []pws.NodeID
}

// State returns a copy of the merger.
func (m *Merger) State() MergerState {
	return MergerState{
		m.Answers, m.untaken, Results{clone(m.eps.Result), clone(m.eutra.Result), clone(m.nr.Result), slices.Clone(m.empty)},
		slices.Collect(maps.Keys(m.cells)), slices.Collect(maps.Keys(m.excluded)), slices.Collect(maps.Keys(m.nodes)),
	}
}

// clone copies what a merger changes in place, and keeps it from appending to the rest.
func clone(r pws.Result) pws.Result {
	r = pws.Result{Cells: slices.Clip(r.Cells), TAIs: slices.Clone(r.TAIs), EmergencyAreas: slices.Clone(r.EmergencyAreas)}
	for i := range r.TAIs {
		r.TAIs[i].Cells = slices.Clip(r.TAIs[i].Cells)
	}
	for i := range r.EmergencyAreas {
		r.EmergencyAreas[i].Cells = slices.Clip(r.EmergencyAreas[i].Cells)
	}
	return r
}

// Merger is the inverse of State.
func (s MergerState) Merger() Merger {
	m := Merger{
		Answers: s.Answers, untaken: s.Untaken, empty: slices.Clone(s.Results.Empty), excluded: setOf(s.Excluded),
		eps: groupsOf(s.Results.EPS), eutra: groupsOf(s.Results.EUTRA), nr: groupsOf(s.Results.NR),
	}
	if len(s.Nodes) > 0 {
		m.cells, m.nodes = setOf(s.Cells), setOf(s.Nodes)
	}
	return m
}

func setOf[K comparable](keys []K) map[K]struct{} {
	set := make(map[K]struct{}, len(keys))
	for _, key := range keys {
		set[key] = struct{}{}
	}
	return set
}

func groupsOf(r pws.Result) groups {
	if r.IsZero() {
		return groups{}
	}
	g := groups{clone(r), map[pws.TAI]int{}, map[pws.EmergencyAreaID]int{}}
	for i, tai := range r.TAIs {
		g.taiAt[tai.TAI] = i
	}
	for i, area := range r.EmergencyAreas {
		g.areaAt[area.ID] = i
	}
	return g
}

// Plain is a restart or failure indication as one type. The zero Plain is neither.
type Plain struct {
	Procedure pws.Procedure
	// A failure has only Node and Cells.
	Fields pws.Restart
}

// PlainOf returns the plain form of a pws.Restart or a pws.Failure.
func PlainOf(m pws.Message) Plain {
	switch m := m.(type) {
	case pws.Restart:
		return Plain{pws.ProcedureRestart, m}
	case pws.Failure:
		return Plain{pws.ProcedureFailure, pws.Restart{Node: m.Node, Cells: m.Cells}}
	default:
		return Plain{}
	}
}

// Message is the inverse of PlainOf.
func (p Plain) Message() pws.Message {
	switch p.Procedure {
	case pws.ProcedureRestart:
		return p.Fields
	case pws.ProcedureFailure:
		return pws.Failure{Node: p.Fields.Node, Cells: p.Fields.Cells}
	default:
		return nil
	}
}

// CopiesState is a Copies in plain values.
type CopiesState[A comparable] struct {
	Latest   Plain
	Until    time.Time
	Carriers []A
}

// State returns a copy of what c knows.
func (c *Copies[A]) State() CopiesState[A] {
	return CopiesState[A]{PlainOf(c.latest), c.until, slices.Clone(c.carriers)}
}

// Copies is the inverse of State.
func (s CopiesState[A]) Copies() Copies[A] {
	return Copies[A]{s.Latest.Message(), s.Until, slices.Clone(s.Carriers)}
}
