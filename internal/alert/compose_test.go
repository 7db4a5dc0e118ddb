package alert

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func tais(tacs ...pws.TAC) (list []pws.TAI) {
	for _, tac := range tacs {
		list = append(list, pws.TAI{TAC: tac})
	}
	return list
}

// brief shows a family's IEs as TACs/size of the area, with an n for a named node.
func brief(node pws.NodeID, listed []pws.TAI, area pws.Area) string {
	var tacs []uint32
	for _, tai := range listed {
		tacs = append(tacs, uint32(tai.TAC))
	}
	text := fmt.Sprintf("%v/%d", tacs, len(area.Cells)+len(area.TAIs)+len(area.EmergencyAreas))
	if !node.IsZero() {
		text += "n"
	}
	return strings.Replace(text, "[]/0", "-", 1)
}

func TestRequestsOfAScope(t *testing.T) {
	lte, nr := []pws.NodeKind{pws.ENB}, []pws.NodeKind{pws.GNB}
	enb := pws.NodeID{Kind: pws.ENB, Bits: 20}
	for name, c := range map[string]struct {
		scope Scope
		want  string
	}{
		"everywhere":      {Scope{}, "- - false"},
		"every gNB":       {Scope{Kinds: nr}, "- - true"},
		"one TAC":         {Scope{TAIs: tais(1)}, "[1]/1 [1]/1 true; [65534]/1 [1]/1 false"},
		"two TACs":        {Scope{TAIs: tais(70000, 2)}, "[2]/1 [70000]/1 true; [65534]/1 [70000]/1 false; [65534]/1 [2]/1 true; [65534]/1 [2]/1 false"},
		"a plain MME":     {Scope{Kinds: lte, TAIs: tais(1, 2)}, "[1 2]/2 - false"},
		"one 5GS TAI":     {Scope{Kinds: nr, TAIs: tais(1, 2)}, "- [1]/1 true; - [2]/1 true"},
		"a 5GS TAC":       {Scope{TAIs: tais(70000)}, "- [70000]/1 true; - [70000]/1 false"},
		"NR cells":        {Scope{Cells: []pws.Cell{{RAT: pws.NR}}}, "- []/1 true"},
		"emergency areas": {Scope{TAIs: tais(1, 2), EmergencyAreas: []pws.EmergencyAreaID{7}}, "[1 2]/1 [1 2]/1 true; [65534]/1 [1 2]/1 false"},
		"a node":          {Scope{Node: enb}, "-n - false"},

		"both areas":          {Scope{Cells: make([]pws.Cell, 1), EmergencyAreas: []pws.EmergencyAreaID{7}}, "not both"},
		"a TAC past LTE":      {Scope{Kinds: lte, TAIs: tais(1, 70000)}, "too large for LTE"},
		"a cell of no kind":   {Scope{Kinds: nr, Cells: make([]pws.Cell, 1)}, "none of the chosen nodes"},
		"a node of no kind":   {Scope{Kinds: nr, Node: enb}, "excludes"},
		"a TAC with no force": {Scope{Node: enb, TAIs: tais(1), Cells: make([]pws.Cell, 1)}, "no effect"},
	} {
		if err := c.scope.Validate(); err != nil {
			if !strings.Contains(err.Error(), c.want) {
				t.Errorf("%s: %v, want %s", name, err, c.want)
			}
			continue
		}
		requests, _ := c.scope.SBcAP(pws.Write{})
		var got []string
		for _, m := range requests {
			if _, err := sbcap.Marshal(m); err != nil {
				t.Errorf("%s: %v", name, err)
			}
			r := m.(sbcap.WriteReplaceWarningRequest)
			got = append(got, fmt.Sprintf("%s %s %t", brief(r.ENB, r.TAIs, r.Area), brief(r.RANNode, r.TAIs5GS, r.Area5GS), r.NR))
		}
		if strings.Join(got, "; ") != c.want {
			t.Errorf("%s: got %q, want %s", name, got, c.want)
		}
	}
	for _, wider := range []Scope{{Node: enb}, {Kinds: lte}} {
		if _, err := wider.SBcAP(pws.Stop{All: true}); err == nil {
			t.Errorf("a Stop-All for %+v would reach other nodes, and was not refused", wider)
		}
	}
}

func TestDrafts(t *testing.T) {
	for want, d := range map[string]Draft{
		"4380 test=true 10+0 x360 concurrent=true primary=false":      {Text: "x"},
		"4380 test=true 0+0 x1 concurrent=true primary=false":         {Text: "x", Period: new(pws.Seconds(0))},
		"4380 test=true 4095+4096 x360 concurrent=true primary=false": {Text: "x", Period: new(pws.Seconds(4096))},
		"4353 test=false 10+0 x360 concurrent=false primary=true":     {Hazard: new(cbs.HazardTsunami)},
		"4355 test=true 10+0 x360 concurrent=false primary=true":      {ID: new(pws.MessageID(4355))},
		"4352 test=false 10+0 x360 concurrent=false primary=false":    {Text: "x", ID: new(pws.MessageID(4352)), NoPrimary: true},
		"there is no text": {},
		"count is 0":       {Text: "x", Replace: true, Count: new(pws.BroadcastCount(0))},
		"period of 0":      {Text: "x", Period: new(pws.Seconds(0)), Count: new(pws.BroadcastCount(2))},
	} {
		w, err := d.Warning(0)
		got := fmt.Sprintf("%d test=%t %d+%d x%d concurrent=%t primary=%t %v",
			w.ID, cbs.Identify(w.ID).Test, w.Period, w.ExtendedPeriod, w.Broadcasts, w.Concurrent, w.Type != nil, cbs.Describe(w).Problems)
		if err == nil && got != want+" []" || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %s, %v; want %s", got, err, want)
		}
	}
}

func TestSerialsAreFresh(t *testing.T) {
	for etws, cycle := range map[bool]int{false: 1 << 14, true: 1 << 12} {
		seen := map[pws.SerialNumber]bool{}
		for i := range cycle {
			turn := Turn(65000 + i)
			seen[turn.serial(etws)] = true
			if cbs.ReadSerial(turn.serial(etws)).Code == cbs.ReadSerial((turn + 1).serial(etws)).Code {
				t.Fatalf("turn %d has the code of the next", turn)
			}
		}
		if len(seen) != cycle {
			t.Errorf("%d turns gave %d serial numbers", cycle, len(seen))
		}
	}

	path, turns := filepath.Join(t.TempDir(), "new", "serial"), make([]Turn, 32)
	if _, err := count(path); err != nil {
		t.Fatal(err)
	}
	var runs sync.WaitGroup
	for i := range turns {
		runs.Go(func() { turns[i], _ = count(path) })
	}
	runs.Wait()
	if slices.Sort(turns); len(slices.Compact(slices.Clone(turns))) != len(turns) {
		t.Errorf("runs at the same time shared a turn: %v", turns)
	}
}
