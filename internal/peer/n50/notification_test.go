package n50

import (
	"reflect"
	"slices"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestResultsSplitByFormAndAtTheBounds(t *testing.T) {
	var last pws.CellID
	cells := func(rat pws.RAT, n int) (list []pws.CellResult) {
		for range n {
			last++
			list = append(list, pws.CellResult{Cell: pws.Cell{RAT: rat, PLMN: testPLMN, ID: last}, Broadcasts: 3})
		}
		return list
	}
	area := func(tac pws.TAC) pws.TAI { return pws.TAI{PLMN: testPLMN, TAC: tac} }
	r := relay.Report{Procedure: pws.ProcedureStop, Ref: pws.Ref{ID: 4370, Serial: 9}, Results: indication.Results{
		EPS: pws.Result{Cells: cells(pws.EUTRA, 1)},
		NR: pws.Result{
			Cells:          cells(pws.NR, maxCells+1),
			TAIs:           []pws.TAIResult{{TAI: area(1), Cells: cells(pws.NR, maxCells+1)}, {TAI: area(2), Cells: cells(pws.NR, 2)}},
			EmergencyAreas: []pws.EmergencyAreaResult{{ID: 1, Cells: cells(pws.NR, 4)}},
		},
		EUTRA: pws.Result{TAIs: []pws.TAIResult{{TAI: area(1), Cells: cells(pws.EUTRA, 5)}}},
		Empty: []pws.NodeID{{Kind: pws.ENB, PLMN: testPLMN, Bits: 20}, {Kind: pws.GNB}},
	}}
	for n := range pws.NodeNumber(maxEmpty + 1) {
		r.Empty = append(r.Empty, pws.NodeID{Kind: pws.GNB, PLMN: testPLMN, Bits: 22, Number: n})
	}
	want := slices.AppendSeq(slices.Collect(r.NR.All()), r.EUTRA.All())

	var got []pws.CellResult
	var empty []pws.NodeID
	var sizes [][2]int
	for n := range results(r) {
		contentType, body, err := n.encode("id", "")
		if err != nil {
			t.Fatal(err)
		}
		read, p := parseNotification(contentType, body)
		if p != nil {
			t.Fatal(p)
		}
		result := read.Message.(pws.StopAnswer).Result
		got, empty = slices.AppendSeq(got, result.All()), append(empty, read.Empty...)
		sizes = append(sizes, [2]int{result.Len(), len(read.Empty)})
	}
	if want := [][2]int{{maxCells, maxEmpty}, {1, 1}, {maxCells, 0}, {3, 0}, {4, 0}, {5, 0}}; !reflect.DeepEqual(sizes, want) {
		t.Errorf("the notifications have %v cells and nodes, want %v", sizes, want)
	}
	if !slices.Equal(got, want) || !slices.Equal(empty, r.Empty[2:]) {
		t.Error("the notifications do not add up to the report")
	}
	if r.NR.TAIs[0].Cells[0] != want[maxCells+1] {
		t.Error("the report, which other subscribers share, was changed")
	}
}
