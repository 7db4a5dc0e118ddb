package alert

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func tais(tacs ...pws.TAC) (list []pws.TAI) {
	for _, tac := range tacs {
		list = append(list, pws.TAI{TAC: tac})
	}
	return list
}

func TestAreasThatCannotWork(t *testing.T) {
	lte, nr := []pws.NodeKind{pws.ENB}, []pws.NodeKind{pws.GNB}
	enb := []pws.NodeID{{Kind: pws.ENB, Bits: 20}}
	for want, a := range map[string]Area{
		"not both":                 {Cells: make([]pws.Cell, 1), EmergencyAreas: []pws.EmergencyAreaID{7}},
		"too large for LTE":        {Kinds: lte, TAIs: tais(1, 70000)},
		"none of the chosen nodes": {Kinds: nr, Cells: make([]pws.Cell, 1)},
		"excludes":                 {Kinds: nr, Nodes: enb},
		"no effect":                {Nodes: enb, TAIs: tais(1), Cells: make([]pws.Cell, 1)},
		"has no cells":             {Nodes: []pws.NodeID{{Kind: pws.Non3GPP}}},
	} {
		if err := a.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %s", a, err, want)
		}
	}
	for _, only5G := range []Area{{TAIs: tais(70000)}, {Cells: []pws.Cell{{RAT: pws.NR}}}, {Nodes: []pws.NodeID{{Kind: pws.GNB}}}} {
		if s, ok := only5G.For(pws.ENB); ok {
			t.Errorf("%+v has a part for eNBs: %+v", only5G, s)
		}
	}
}

func TestDrafts(t *testing.T) {
	seconds := func(n pws.Seconds) *pws.Seconds { return &n }
	spanish := []Translation{{"es", "y"}}
	circle := Area{Shapes: []cbs.Shape{{Points: []cbs.Point{{Latitude: 50, Longitude: 10}}, RadiusKM: 1}}}
	for want, d := range map[string]Draft{
		"4380 test=true 10+0 x360 concurrent=true primary=false;":      {Text: "x"},
		"4380 test=true 0+0 x1 concurrent=true primary=false;":         {Text: "x", Period: seconds(0)},
		"4380 test=true 4095+4096 x360 concurrent=true primary=false;": {Text: "x", Period: seconds(4096)},
		"4380 test=true 10+0 x7 concurrent=true primary=false;":        {Text: "<b>x</b>", Expires: noon.Add(61 * time.Second)},
		"4380 test=true 14+0 x61715 concurrent=true primary=false;":    {Text: "x", Expires: noon.Add(240 * time.Hour)},
		"4353 test=false 10+0 x360 concurrent=false primary=true;":     {Hazard: new(cbs.HazardTsunami)},
		"4380 test=false 10+0 x360 concurrent=false primary=true;":     {ID: new(DefaultID), Hazard: new(cbs.HazardTsunami)},
		"4355 test=true 10+0 x360 concurrent=false primary=true;":      {ID: new(pws.MessageID(4355))},
		"4352 test=false 10+0 x360 concurrent=false primary=false;":    {Text: "x", ID: new(pws.MessageID(4352)), NoPrimary: true},

		"4380 test=true 10+0 x360 concurrent=false primary=false;4393 test=true 10+0 x360 concurrent=true primary=false;": {Text: "x", Replace: true, Translations: spanish},

		"there is no text":       {Text: " \n"},
		"count is 0":             {Text: "x", Replace: true, Count: new(pws.BroadcastCount(0))},
		"period of 0":            {Text: "x", Period: seconds(0), Count: new(pws.BroadcastCount(2))},
		"not both":               {Text: "x", Expires: noon.Add(time.Hour), Count: new(pws.BroadcastCount(2))},
		"which has passed":       {Text: "x", Expires: noon},
		"with --cap":             {Text: "\ufeff\n" + document()},
		"is an XML document":     {Text: `<?xml version="1.0"?><a/>`},
		"ETWS carries no shapes": {Hazard: new(cbs.HazardTsunami), Area: circle},
		"carries no shapes":      {Text: "x", ID: new(pws.MessageID(4352)), NoPrimary: true, Area: circle},
		"everywhere unasked":     {Text: "x", Area: circle},
		"no second language":     {Text: "x", Hazard: new(cbs.HazardTest), Translations: spanish},
		"has no partner":         {Text: "x", ID: new(pws.MessageID(4393)), Translations: spanish},
		"2 translations":         {Text: "x", Translations: append(spanish, spanish...)},
		"as the text is":         {Text: "x", Coding: cbs.Coding{Language: "es"}, Translations: spanish},
		"shape 1: point 1":       {Text: "x", Area: Area{Shapes: []cbs.Shape{{Points: []cbs.Point{{Latitude: 100}}, RadiusKM: 1}}}},
	} {
		r, err := Plan(d, Options{Now: noon})
		got := ""
		for _, p := range r.Warnings {
			w := p.Warning
			got += fmt.Sprintf("%d test=%t %d+%d x%d concurrent=%t primary=%t;", w.ID, IsTest(w), w.Period, w.ExtendedPeriod, w.Broadcasts, w.Concurrent, w.Type != nil)
		}
		if err == nil && got != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %s, %v; want %s", got, err, want)
		}
	}
}

func TestShapesChooseCellsOnlyWhereNothingElseDoes(t *testing.T) {
	circle := []cbs.Shape{{Points: []cbs.Point{{Latitude: 50, Longitude: 10}}, RadiusKM: 1}}
	for _, c := range []struct {
		area    Area
		options Options
		want    string
	}{
		{Area{Shapes: circle}, town(t), "[nr:001-01/1] [50,10 1.011]"},
		{Area{Shapes: circle, TAIs: tais(1)}, town(t), "[] [50,10 1]"},
		{Area{Shapes: circle}, Options{FenceOnly: true}, "[] [50,10 1]"},
	} {
		r, err := Plan(Draft{Text: "x", Area: c.area}, c.options)
		if err != nil {
			t.Fatal(err)
		}
		if w := r.Warnings[0]; fmt.Sprint(w.Area.Cells, w.Area.Shapes) != c.want || len(w.Warning.Coordinates) == 0 {
			t.Errorf("got %v %v, want %s", w.Area.Cells, w.Area.Shapes, c.want)
		}
	}
}

func TestNumbersClashWithNothing(t *testing.T) {
	r, _ := planText(document(info(), info(east), info(tag("language", "es"))), CAPOptions{}, town(t))
	first := func() Turn { return 0 }
	err := r.Number(first, func(ref pws.Ref) bool { return ref == pws.Ref{ID: 4384, Serial: 0x4000} })
	var refs []pws.Ref
	for _, w := range r.Warnings {
		refs = append(refs, w.Warning.Ref)
	}
	if want := "[4371/0x4010 4384/0x4010 4371/0x4000]"; err != nil || fmt.Sprint(refs) != want {
		t.Errorf("got %v, %v; want %s", refs, err, want)
	}
	if err := r.Number(first, func(pws.Ref) bool { return true }); err == nil {
		t.Error("a number was found where all are taken")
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

func TestUpdateThatOutlastsItsWarningSaysSo(t *testing.T) {
	now := time.Now()
	for left, notes := range map[time.Duration]int{30 * time.Minute: 1, 2 * time.Hour: 0} {
		old := Previous{ID: DefaultID, Period: DefaultPeriod, Count: 1000, Began: now, Expires: now.Add(left)}
		r, err := Plan(Draft{Text: "Flood"}.Succeeding(old, now), Options{Now: now})
		if err != nil || len(r.Notes) != notes {
			t.Errorf("with %v left: %q, %v", left, r.Notes, err)
		}
	}
}
