package sim_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func tai(tac pws.TAC) pws.TAI       { return pws.TAI{PLMN: pws.PLMN{0x00, 0xf1, 0x10}, TAC: tac} }
func cell(id pws.CellID) pws.Cell   { return pws.Cell{PLMN: tai(0).PLMN, ID: id} }
func ref(serial rune) pws.Ref       { return pws.Ref{ID: 4370, Serial: pws.SerialNumber(serial)} }
func at(seconds float64) time.Time  { return time.Unix(1e9, 0).Add(time.Duration(seconds * 1e9)) }
func inCell(id pws.CellID) pws.Area { return pws.Area{Cells: []pws.Cell{cell(id)}} }

// threeCells has cells 1 and 2 in TAC 1, and cell 3 in TAC 2. Emergency areas 7 and 8 share cell 2.
func threeCells() []sim.Cell {
	return []sim.Cell{
		{ID: cell(1), TAI: tai(1), EmergencyAreas: []pws.EmergencyAreaID{7}},
		{ID: cell(2), TAI: tai(1), EmergencyAreas: []pws.EmergencyAreaID{7, 8}},
		{ID: cell(3), TAI: tai(2)},
	}
}

// sketch writes a result as "1 2", "ta1(1 2)" or "ea7(1x3)", where x3 is a count of broadcasts.
func sketch(r pws.Result) string {
	cells := func(list []pws.CellResult) (out []string) {
		for _, c := range list {
			out = append(out, strings.TrimSuffix(fmt.Sprintf("%dx%d", c.Cell.ID, c.Broadcasts), "x0"))
		}
		return out
	}
	out := cells(r.Cells)
	for _, t := range r.TAIs {
		out = append(out, fmt.Sprintf("ta%d(%s)", t.TAI.TAC, strings.Join(cells(t.Cells), " ")))
	}
	for _, e := range r.EmergencyAreas {
		out = append(out, fmt.Sprintf("ea%d(%s)", e.ID, strings.Join(cells(e.Cells), " ")))
	}
	return strings.Join(out, " ")
}

// sketchAir writes broadcasts as "1A 1B! 2A": cell, serial, and a mark on a primary notification.
func sketchAir(air []sim.Broadcast) string {
	var out []string
	for _, b := range air {
		out = append(out, fmt.Sprintf("%d%c%s", b.Cell.ID, rune(b.Warning.Serial), map[bool]string{true: "!"}[b.Primary]))
	}
	return strings.Join(out, " ")
}

// step is a request, with the answer, the new broadcasts and the air that should follow it.
type step struct {
	at                   float64
	do                   any
	answer, started, air string
}

func TestRadioFollowsTheRulesOfWriteAndStop(t *testing.T) {
	write := func(serial rune, period pws.Seconds, count pws.BroadcastCount, concurrent bool, area pws.Area) pws.Write {
		return pws.Write{Area: area, Warning: pws.Warning{Ref: ref(serial), Period: period, Broadcasts: count, Concurrent: concurrent, Content: []byte{1}}}
	}
	add := func(serial rune, area pws.Area) pws.Write { return write(serial, 10, 0, true, area) }
	replace := func(serial rune, area pws.Area) pws.Write { return write(serial, 10, 100, false, area) }
	stop := func(serial rune, area pws.Area) pws.Stop { return pws.Stop{Ref: ref(serial), Area: area} }
	with := func(w pws.Write, change func(*pws.Write)) pws.Write { change(&w); return w }
	typed := func(w *pws.Write) { w.Type = new(pws.WarningType) }
	one, all := inCell(1), pws.Area{}
	primary := pws.Write{Area: one, Warning: pws.Warning{Ref: ref('A'), Type: new(pws.WarningType)}}
	tais := pws.Area{TAIs: []pws.TAI{tai(2), tai(1), tai(1), tai(9)}}
	areas := pws.Area{EmergencyAreas: []pws.EmergencyAreaID{7, 8, 9}}
	otherRAT := cell(1)
	otherRAT.RAT = pws.NR

	for name, steps := range map[string][]step{
		"no area is every cell": {
			{0, add('A', all), "1 2 3", "1A 2A 3A", "1A 2A 3A"},
			{0, stop('A', all), "1x1 2x1 3x1", "", ""},
		},
		"the answer mirrors a list of TAIs": {
			{0, add('A', tais), "ta1(1 2) ta2(3)", "1A 2A 3A", "1A 2A 3A"},
			{10, stop('A', pws.Area{TAIs: []pws.TAI{tai(1)}}), "ta1(1x2 2x2)", "", "3A"},
		},
		"a cell in two emergency areas acts once and is listed twice": {
			{0, add('A', areas), "ea7(1 2) ea8(2)", "1A 2A", "1A 2A"},
			{0, stop('A', areas), "ea7(1x1 2x1) ea8(2x1)", "", ""},
		},
		"no cell in the area gives no list": {
			{0, add('A', inCell(9)), "", "", ""},
			{0, add('A', pws.Area{Cells: []pws.Cell{otherRAT}}), "", "", ""},
			{0, add('A', pws.Area{TAIs: []pws.TAI{tai(9)}}), "", "", ""},
		},
		"a duplicate is answered and not scheduled, cell by cell": {
			{0, add('A', one), "1", "1A", "1A"},
			{10, with(add('A', all), func(w *pws.Write) { w.Content = []byte{2} }), "1 2 3", "2A 3A", "1A 2A 3A"},
			{25, stop('A', all), "1x3 2x2 3x2", "", ""},
		},
		"a duplicate replaces nothing": {
			{0, replace('A', one), "1", "1A", "1A"},
			{0, add('B', one), "1", "1B", "1A 1B"},
			{0, replace('A', one), "1", "", "1A 1B"},
		},
		"without the concurrent indicator a write replaces all in its area": {
			{0, add('A', all), "1 2 3", "1A 2A 3A", "1A 2A 3A"},
			{0, add('B', one), "1", "1B", "1A 1B 2A 3A"},
			{0, replace('C', one), "1", "1C", "1C 2A 3A"},
			{0, replace('A', one), "1", "1A", "1A 2A 3A"},
		},
		"a primary and then its secondary share a pair": {
			{0, primary, "1", "1A!", "1A!"},
			{0, replace('A', one), "1", "1A", "1A! 1A"},
			{0, primary, "1", "", "1A! 1A"},
			{10, stop('A', one), "1x2", "", ""},
		},
		"a primary goes out whatever the period and count, and stays": {
			{0, with(write('A', 0, 5, false, one), typed), "1", "1A!", "1A!"},
			{0, with(write('B', 10, 0, false, one), typed), "1", "1B!", "1B!"},
			{0, with(write('C', 10, 1, false, one), typed), "1", "1C! 1C", "1C! 1C"},
			{1e6, stop('C', one), "1", "", ""},
		},
		"content that may not go out replaces nothing": {
			{0, add('A', one), "1", "1A", "1A"},
			{0, write('B', 10, 0, false, one), "", "", "1A"},
			{0, write('B', 0, 0, true, one), "", "", "1A"},
			{0, write('B', 0, 2, false, one), "", "", "1A"},
			{0, with(replace('B', one), func(w *pws.Write) { w.Content = nil }), "", "", "1A"},
		},
		"period 0 and count 1 is once": {
			{0, write('A', 0, 1, true, one), "1", "1A", "1A"},
			{0.5, write('A', 0, 1, true, one), "1", "", "1A"},
			{1, stop('A', one), "", "", ""},
		},
		"finite broadcasts run out, and the pair is free again": {
			{0, write('A', 10, 3, true, all), "1 2 3", "1A 2A 3A", "1A 2A 3A"},
			{29.9, stop('A', inCell(2)), "2x3", "", "1A 3A"},
			{30, stop('A', inCell(3)), "", "", ""},
			{30, write('A', 10, 3, true, one), "1", "1A", "1A"},
		},
		"the extended period wins": {
			{0, with(add('A', one), func(w *pws.Write) { w.ExtendedPeriod = 5000 }), "1", "1A", "1A"},
			{5000, stop('A', one), "1x2", "", ""},
		},
		"count 0 runs until stopped, and the count overflows": {
			{0, add('A', one), "1", "1A", "1A"},
			{1e6, stop('A', one), "1x65535", "", ""},
		},
		"a stop of what is not on air gives no list": {
			{0, add('A', one), "1", "1A", "1A"},
			{0, stop('B', all), "", "", "1A"},
			{0, stop('A', all), "1x1", "", ""},
			{0, stop('A', all), "", "", ""},
			{0, add('A', one), "1", "1A", "1A"},
		},
		"stop-all clears its area, with counts of 0": {
			{0, add('A', areas), "ea7(1 2) ea8(2)", "1A 2A", "1A 2A"},
			{0, add('B', one), "1", "1B", "1A 1B 2A"},
			{50, pws.Stop{Ref: ref('Z'), All: true, Area: one}, "1", "", "2A"},
			{50, pws.Stop{Ref: ref('A'), All: true}, "2", "", ""},
			{50, pws.Stop{Ref: ref('A'), All: true}, "", "", ""},
		},
		"a failed cell takes nothing until it restarts": {
			{0, add('A', all), "1 2 3", "1A 2A 3A", "1A 2A 3A"},
			{0, func(r *sim.Radio) { r.Fail(cell(1)) }, "", "", "2A 3A"},
			{0, add('A', all), "2 3", "", "2A 3A"},
			{0, func(r *sim.Radio) { r.Restart(cell(1), cell(2)) }, "", "", "3A"},
			{0, add('A', all), "1 2 3", "1A 2A", "1A 2A 3A"},
		},
		"a cell that moves to another TA keeps its warning": {
			{0, add('A', all), "1 2 3", "1A 2A 3A", "1A 2A 3A"},
			{0, func(r *sim.Radio) { r.SetCells([]sim.Cell{{ID: cell(1), TAI: tai(9)}, {ID: cell(4), TAI: tai(9)}}) }, "", "", "1A"},
			{0, stop('A', tais), "ta9(1x1)", "", ""},
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := sim.NewRadio(pws.NodeID{}, threeCells())
			for i, want := range steps {
				got := step{at: want.at}
				switch m := want.do.(type) {
				case pws.Write:
					answer, started := r.Write(at(want.at), m)
					got.answer, got.started = sketch(answer.Result), sketchAir(started)
					equal(t, answer.Ref, m.Ref)
				case pws.Stop:
					answer := r.Stop(at(want.at), m)
					got.answer = sketch(answer.Result)
					equal(t, answer.Ref, m.Ref)
				case func(*sim.Radio):
					m(r)
				}
				if got.air, want.do = sketchAir(r.OnAir(at(want.at))), nil; got != want {
					t.Fatalf("step %d: got %+v, want %+v", i+1, got, want)
				}
			}
		})
	}
}

func TestRadioIndications(t *testing.T) {
	node := pws.NodeID{Kind: pws.ENB, Bits: 20, Number: 1}
	r := sim.NewRadio(node, threeCells())
	equal(t, r.Restart(), pws.Restart{
		Node: node, Cells: []pws.Cell{cell(1), cell(2), cell(3)}, TAIs: []pws.TAI{tai(1), tai(2)}, EmergencyAreas: []pws.EmergencyAreaID{7, 8},
	})
	equal(t, r.Restart(cell(3), cell(9)), pws.Restart{Node: node, Cells: []pws.Cell{cell(3)}, TAIs: []pws.TAI{tai(2)}})
	equal(t, r.Fail(cell(2)), pws.Failure{Node: node, Cells: []pws.Cell{cell(2)}})
}

func TestRadioTalliesAndClones(t *testing.T) {
	r := sim.NewRadio(pws.NodeID{}, threeCells())
	w := pws.Write{Warning: pws.Warning{Ref: ref('A'), Period: 1, Broadcasts: 1, Type: new(pws.WarningType), Content: []byte{1}}}
	r.Write(at(0), w)
	r.Write(at(0), w)
	clone := r.Clone()
	r.Write(at(1), w)
	r.Restart(cell(1))

	equal(t, r.Scheduled(cell(1), w.Ref), sim.Tally{Primary: 1, Content: 2})
	equal(t, r.Scheduled(cell(9), w.Ref), sim.Tally{})
	equal(t, r.Broadcasting(at(1), w.Ref), []pws.Cell{cell(2), cell(3)})
	r.ClearTallies()
	equal(t, r.Scheduled(cell(1), w.Ref), sim.Tally{})
	equal(t, clone.Scheduled(cell(1), w.Ref), sim.Tally{Primary: 1, Content: 1})
	equal(t, sketchAir(clone.OnAir(at(0), cell(1))), "1A! 1A")
	equal(t, sketchAir(clone.OnAir(at(1), cell(2))), "2A!")
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}
