package cbc

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// smallestPDU is the least cbc.max_pdu that the configuration allows.
const smallestPDU = 128

// shape is the length of each list of a result: its cells, and so many groups of so many cells.
type shape struct{ cells, tais, perTAI, areas, perArea int }

// layout is the shape of a report.
type layout struct {
	stop                  bool
	eps, eutra, nr        shape
	emptyENBs, emptyOther int
}

// report returns a report whose cells count from 1. No two of its groups or nodes are equal, its
// node ids take their longest forms, and its lists have spare room that an append would write to.
func (l layout) report() relay.Report {
	var last pws.CellID
	cells := func(rat pws.RAT, n int) []pws.CellResult {
		if n == 0 {
			return nil
		}
		list := make([]pws.CellResult, n, n+8)
		for i := range list {
			last++
			list[i].Cell = pws.Cell{RAT: rat, PLMN: aptest.PLMN(), ID: last}
			if l.stop {
				list[i].Broadcasts = pws.BroadcastCount(last)
			}
		}
		return list
	}
	result := func(rat pws.RAT, s shape) pws.Result {
		r := pws.Result{Cells: cells(rat, s.cells)}
		for i := range s.tais {
			r.TAIs = append(r.TAIs, pws.TAIResult{TAI: pws.TAI{PLMN: pws.PLMN{0, 0xf1, byte(i >> 16)}, TAC: pws.TAC(uint16(i))}, Cells: cells(rat, s.perTAI)})
		}
		for i := range s.areas {
			r.EmergencyAreas = append(r.EmergencyAreas, pws.EmergencyAreaResult{ID: pws.EmergencyAreaID(i), Cells: cells(rat, s.perArea)})
		}
		return r
	}
	r := relay.Report{Procedure: pws.ProcedureWrite, Ref: aptest.Ref()}
	if l.stop {
		r.Procedure = pws.ProcedureStop
	}
	r.Results = indication.Results{EPS: result(pws.EUTRA, l.eps), EUTRA: result(pws.EUTRA, l.eutra), NR: result(pws.NR, l.nr)}
	for i := range l.emptyENBs {
		r.Empty = append(r.Empty, aptest.Node(pws.ENB, pws.NodeNumber(i), 21))
	}
	for i := range l.emptyOther {
		r.Empty = append(r.Empty, aptest.Node([]pws.NodeKind{pws.NgENB, pws.GNB}[i%2], pws.NodeNumber(i), []uint8{21, 32}[i%2]))
	}
	return r
}

// entry is a cell with its place in an indication.
type entry struct {
	fiveGS, inArea bool
	tai            pws.TAI
	area           pws.EmergencyAreaID
	cell           pws.CellResult
}

// ledger has each cell at the index of its id, and the number of cells that were entered.
type ledger struct {
	entries []entry
	count   int
}

// enter notes the cells of a result. Groups of a kind that the IE has no slot for count as plain cells.
func (l *ledger) enter(r pws.Result, fiveGS, keepTAIs, keepAreas bool) {
	add := func(at entry, keep bool, cells []pws.CellResult) {
		if !keep {
			at = entry{}
		}
		at.fiveGS = fiveGS
		for _, at.cell = range cells {
			l.entries[at.cell.Cell.ID-1] = at
		}
		l.count += len(cells)
	}
	add(entry{}, false, r.Cells)
	for _, g := range r.TAIs {
		add(entry{tai: g.TAI}, keepTAIs, g.Cells)
	}
	for _, g := range r.EmergencyAreas {
		add(entry{area: g.ID, inArea: true}, keepAreas, g.Cells)
	}
}

// due returns where the cells of a report belong.
func due(r relay.Report) ledger {
	l := ledger{entries: make([]entry, r.EPS.Len()+r.EUTRA.Len()+r.NR.Len())}
	l.enter(r.EPS, false, true, true)
	l.enter(pws.Result{Cells: r.EUTRA.Cells, TAIs: r.EUTRA.TAIs}, false, false, false)
	l.enter(pws.Result{EmergencyAreas: r.EUTRA.EmergencyAreas}, true, false, true)
	l.enter(r.NR, true, true, false)
	return l
}

func (l ledger) equal(other ledger) bool {
	return l.count == other.count && slices.Equal(l.entries, other.entries)
}

// check splits a report, and holds what a CBC would decode to it. It returns the sizes of the PDUs.
func check(t *testing.T, l layout, maxPDU int) (sizes []int) {
	t.Helper()
	r := l.report()
	want, empty := due(r), slices.Clone(r.Empty)
	got := ledger{entries: make([]entry, want.count)}
	var emptyENBs, emptyOther []pws.NodeID
	fail := func(format string, args ...any) {
		t.Helper()
		t.Fatalf("%+v at %d octets: %s", l, maxPDU, fmt.Sprintf(format, args...))
	}

	for m := range indications(r, maxPDU) {
		pdu, err := sbcap.Marshal(m) // which refuses a list past its bound
		if err != nil || len(pdu) > maxPDU {
			fail("a PDU of %d octets: %v", len(pdu), err)
		}
		sizes = append(sizes, len(pdu))
		if m, err = sbcap.Unmarshal(pdu); err != nil {
			fail("%v", err)
		}
		part, isWrite := m.(sbcap.WriteReplaceWarningIndication)
		if !isWrite {
			part = sbcap.WriteReplaceWarningIndication(m.(sbcap.StopWarningIndication))
		}
		if isWrite == l.stop || part.Ref != r.Ref || part.Result.Len()+part.Result5GS.Len()+len(part.Empty)+len(part.Empty5GS) == 0 {
			fail("a part is %T %+v", m, m)
		}
		// The message's first octet has the bit that announces protocolExtensions. The length before
		// it takes two octets from 128 to 16,383, and else one.
		first := pdu[4]
		if pdu[3]&0xc0 == 0x80 {
			first = pdu[5]
		}
		if extended := first&0x40 != 0; extended == (!part.Result.IsZero() || l.stop && len(part.Empty) > 0) {
			fail("the plain lists are not apart from the extensions in %x", pdu)
		}
		got.enter(part.Result, false, true, true)
		got.enter(part.Result5GS, true, true, true)
		emptyENBs, emptyOther = append(emptyENBs, part.Empty...), append(emptyOther, part.Empty5GS...)
	}
	if !got.equal(want) {
		fail("%d cells of %d came, or some in the wrong place", got.count, want.count)
	}
	if !slices.Equal(emptyENBs, empty[:l.emptyENBs]) || !slices.Equal(emptyOther, empty[l.emptyENBs:]) {
		fail("%d and %d empty nodes came, or the wrong ones", len(emptyENBs), len(emptyOther))
	}
	// Every CBC is given the same report.
	spareUsed := func(c []pws.CellResult) bool { return len(c) > 0 && c[:len(c)+1][len(c)] != pws.CellResult{} }
	if r.EPS.Len()+r.EUTRA.Len()+r.NR.Len() != want.count || !due(r).equal(want) || !slices.Equal(r.Empty, empty) ||
		spareUsed(r.EPS.Cells) || spareUsed(r.NR.Cells) {
		fail("the report was changed")
	}
	return sizes
}

func TestSmallReportIsOnePlainAndOneExtendedIndication(t *testing.T) {
	each := shape{1, 1, 1, 1, 1}
	aptest.Equal(t, len(check(t, layout{eps: each, eutra: each, nr: each, emptyENBs: 1, emptyOther: 1}, 1400)), 2)
	aptest.Equal(t, len(check(t, layout{}, 1400)), 0)
}

func TestIndicationsAreWellFilled(t *testing.T) {
	for _, l := range []layout{{eps: shape{cells: 3000}}, {nr: shape{cells: 3000}}} {
		sizes := check(t, l, 1400)
		if least := slices.Min(sizes[:len(sizes)-1]); least < 1300 {
			t.Errorf("a part has only %d of 1400 octets", least)
		}
	}
}

// A report with every list has the most overhead, and each size leaves another remainder.
func TestEverySizeFromTheSmallest(t *testing.T) {
	for maxPDU := smallestPDU; maxPDU < 420; maxPDU++ {
		for _, stop := range []bool{false, true} {
			for _, each := range []shape{{1, 1, 1, 1, 1}, {20, 0, 0, 0, 0}, {2, 2, 2, 2, 2}} {
				check(t, layout{stop, each, shape{areas: each.areas, perArea: 1}, each, 1 + maxPDU%16, 16}, maxPDU)
			}
		}
	}
}

func TestSplitsAtEveryASN1Bound(t *testing.T) {
	const over = sbcap.MaxList + 1
	for name, c := range map[string]struct {
		layout
		parts int
	}{
		"cells, at the bound":      {layout{eps: shape{cells: sbcap.MaxList}}, 1},
		"cells, once flattened":    {layout{eps: shape{cells: sbcap.MaxList}, eutra: shape{tais: 1, perTAI: 1}}, 2},
		"TAIs":                     {layout{eps: shape{tais: over, perTAI: 1}}, 2},
		"cells of a TAI":           {layout{stop: true, nr: shape{tais: 1, perTAI: over}}, 2},
		"emergency areas":          {layout{eutra: shape{areas: over, perArea: 1}}, 2},
		"cells of an area":         {layout{stop: true, eps: shape{areas: 1, perArea: over}}, 2},
		"NR cells have more room":  {layout{nr: shape{cells: over}}, 1},
		"5GS TAIs, at the bound":   {layout{nr: shape{tais: 2048, perTAI: 1}}, 1},
		"5GS TAIs":                 {layout{nr: shape{tais: 2049, perTAI: 1}}, 2},
		"empty eNBs, at the bound": {layout{emptyENBs: 256}, 1},
		"empty eNBs":               {layout{stop: true, emptyENBs: 513}, 3},
		"empty NG-RAN nodes":       {layout{emptyOther: over}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			aptest.Equal(t, len(check(t, c.layout, 16<<20)), c.parts)
		})
	}
}

// From 16 KiB, a value is sent in fragments, each with a length of its own (X.691 11.9).
func TestFragmentedIndicationsKeepToTheLimit(t *testing.T) {
	for _, maxPDU := range []int{16383, 16384, 16450, 32768, 49200, 65535, 65600, 1 << 20} {
		t.Run(fmt.Sprint(maxPDU), func(t *testing.T) {
			t.Parallel()
			check(t, layout{nr: shape{cells: maxPDU / 8}}, maxPDU)
			check(t, layout{stop: true, eps: shape{cells: maxPDU / 20}, nr: shape{cells: maxPDU / 20}}, maxPDU)
		})
	}
}

func TestRandomReports(t *testing.T) {
	t.Parallel()
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 0))
		some := func(most int) int { return random.IntN(2) * random.IntN(1+most>>random.IntN(6)) }
		one := func() shape { return shape{some(600), some(30), 1 + some(30), some(30), 1 + some(30)} }
		maxPDU := smallestPDU + random.IntN(1<<random.IntN(23))
		check(t, layout{random.IntN(2) == 0, one(), one(), one(), some(600), some(600)}, maxPDU)
	}
}

func TestSplittingStopsWhenAskedTo(t *testing.T) {
	calls := 0
	indications(layout{eps: shape{cells: 100}}.report(), smallestPDU)(func(pws.Message) bool { calls++; return false })
	aptest.Equal(t, calls, 1)
}
