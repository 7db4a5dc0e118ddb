package indication

import (
	"reflect"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Matching and copies are proved by the scripts of package relay, whose nodes answer with cell
// lists. These tests have the other forms.

func cells(rat pws.RAT, ids ...pws.CellID) (list []pws.CellResult) {
	for _, id := range ids {
		list = append(list, pws.CellResult{Cell: pws.Cell{RAT: rat, ID: id}, Broadcasts: pws.BroadcastCount(id)})
	}
	return list
}

func TestMergeKeepsEachFormAndEachCellOnce(t *testing.T) {
	inTA := func(tac pws.TAC, list []pws.CellResult) pws.TAIResult {
		return pws.TAIResult{TAI: pws.TAI{TAC: tac}, Cells: list}
	}
	node := func(kind pws.NodeKind, n pws.NodeNumber) pws.NodeID { return pws.NodeID{Kind: kind, Number: n} }
	var m Merger
	m.Add(node(pws.ENB, 1), pws.Result{TAIs: []pws.TAIResult{inTA(1, cells(pws.EUTRA, 1)), inTA(2, cells(pws.EUTRA, 2))}})
	m.Add(node(pws.ENB, 2), pws.Result{TAIs: []pws.TAIResult{inTA(1, cells(pws.EUTRA, 3))}})
	m.Add(node(pws.ENB, 3), pws.Result{Cells: cells(pws.EUTRA, 3, 4)})
	m.Add(node(pws.NgENB, 4), pws.Result{TAIs: []pws.TAIResult{inTA(1, cells(pws.EUTRA, 5))}})
	m.Add(node(pws.GNB, 5), pws.Result{EmergencyAreas: []pws.EmergencyAreaResult{
		{ID: 7, Cells: cells(pws.NR, 1, 2)}, {ID: 8, Cells: cells(pws.NR, 2)},
	}})
	m.Add(node(pws.GNB, 6), pws.Result{})
	m.Add(node(pws.GNB, 6), pws.Result{})
	want := Results{
		EPS:   pws.Result{Cells: cells(pws.EUTRA, 4), TAIs: []pws.TAIResult{inTA(1, cells(pws.EUTRA, 1, 3)), inTA(2, cells(pws.EUTRA, 2))}},
		EUTRA: pws.Result{TAIs: []pws.TAIResult{inTA(1, cells(pws.EUTRA, 5))}},
		NR:    pws.Result{EmergencyAreas: []pws.EmergencyAreaResult{{ID: 7, Cells: cells(pws.NR, 1, 2)}}},
		Empty: []pws.NodeID{node(pws.GNB, 6)},
	}
	first := m.Take()

	m.Add(node(pws.ENB, 7), pws.Result{TAIs: []pws.TAIResult{inTA(2, cells(pws.EUTRA, 2, 6))}})
	if got := m.Take(); !reflect.DeepEqual(got, Results{EPS: pws.Result{TAIs: []pws.TAIResult{inTA(2, cells(pws.EUTRA, 6))}}}) {
		t.Errorf("the second report is %+v", got)
	}
	if !reflect.DeepEqual(first, want) {
		t.Errorf("the first report is\n%+v, want\n%+v", first, want)
	}
	if !m.Take().IsZero() {
		t.Error("a third report has something")
	}
}

func TestCellsThatDifferInOneBitStayApart(t *testing.T) {
	list := []pws.CellResult{{}, {Cell: pws.Cell{RAT: pws.NR}}}
	for bit := range 36 {
		list = append(list, pws.CellResult{Cell: pws.Cell{ID: 1 << bit}})
	}
	for bit := range 24 {
		var c pws.CellResult
		c.Cell.PLMN[bit/8] = 1 << (bit % 8)
		list = append(list, c)
	}
	var m Merger
	m.Add(pws.NodeID{Kind: pws.GNB}, pws.Result{Cells: list})
	if r := m.Take(); r.NR.Len()+r.EUTRA.Len() != len(list) {
		t.Errorf("%d of %d cells are left", r.NR.Len()+r.EUTRA.Len(), len(list))
	}
}
