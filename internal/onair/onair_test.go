package onair

import (
	"bytes"
	"encoding/gob"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The table's rules are tested through the relay, by its scripts and its model check.

type bench struct {
	*Table
	site    *Site
	request RequestID
	clock   time.Time
}

func newBench() *bench {
	b := &bench{Table: New(DefaultLimits()), site: &Site{Ref: 1, ID: pws.NodeID{Kind: pws.ENB, Bits: 20, Number: 1}}, clock: time.Unix(1e9, 0)}
	b.Advance(b.clock)
	b.Join(b.site)
	return b
}

// confirm writes a warning, which the node confirms for some cells.
func (b *bench) confirm(w pws.Warning, cells int) WarningID {
	b.request++
	sets, _ := fanout.Everywhere().NodeSets()
	write := b.Write(b.request, Origin{}, w, fanout.Everywhere(), sets, time.Time{})
	b.Told(w.Ref, write.Kind, b.request, b.site, 1)
	b.Sent(b.site, b.request, write)
	outcome := Outcome{Site: b.site, Request: b.request}
	for i := range cells {
		outcome.Result.Cells = append(outcome.Result.Cells, pws.CellResult{Cell: pws.Cell{ID: pws.CellID(256 + i)}})
	}
	b.Written(outcome, &w)
	b.Flush()
	return write.Warning
}

func flood(serial pws.SerialNumber) pws.Warning {
	return pws.Warning{Ref: pws.Ref{ID: 4380, Serial: serial}, Period: 10, Concurrent: true, Content: []byte("flood")}
}

func TestWarningsInTheSameCellsShareOneList(t *testing.T) {
	b := newBench()
	first, _ := b.Detail(b.confirm(flood(1), 200))
	before := b.Bytes()
	second, _ := b.Detail(b.confirm(flood(2), 200))
	if &first.NodeStates[0].Cells[0] != &second.NodeStates[0].Cells[0] || b.Bytes()-before >= int(cellBytes(200)) {
		t.Errorf("the second warning has its own list, and costs %d bytes", b.Bytes()-before)
	}
}

func TestRepeatsAndNewTextsKeepAnEntryWithinItsBounds(t *testing.T) {
	b := newBench()
	var id WarningID
	var sizes []int
	for i := range 3 * maxUnstopped {
		w := flood(1)
		w.Content = []byte{byte(i), byte(i >> 8)}
		if id = b.confirm(w, 3); i%maxUnstopped == maxUnstopped-1 {
			sizes = append(sizes, b.Bytes())
		}
	}
	d, _ := b.Detail(id)
	if len(d.Versions) != keptVersions || len(d.Areas) != keptAreas || !d.AreasDropped || len(d.Story) != maxStory || sizes[1] != sizes[2] {
		t.Errorf("%d versions, %d areas, %d events, and sizes of %v", len(d.Versions), len(d.Areas), len(d.Story), sizes)
	}
	if !d.TextConflict || d.Versions[0].Content[0] != 0 || d.Story[0].Kind != EventWrite || d.Story[1].Kind != EventUpdate || d.Requests[0] != 1 {
		t.Errorf("the first write is lost, or the conflict unflagged: %+v", d.Story[:2])
	}
}

func TestOnlyTheNewestEndedWarningsAreKept(t *testing.T) {
	for name, limits := range map[string]Limits{"number": {Ended: 3, EndedRows: 100}, "rows": {Ended: 100, EndedRows: 3}} {
		b := newBench()
		b.limits.Ended, b.limits.EndedRows = limits.Ended, limits.EndedRows
		for serial := range pws.SerialNumber(5) {
			w := flood(serial)
			w.Concurrent, w.Broadcasts = false, 9
			b.confirm(w, 1)
		}
		if all := b.Warnings(true); len(all) != 4 || all[3].Ref.Serial != 1 || all[3].EndReason != Replaced {
			t.Errorf("%s: %+v", name, all)
		}
	}
}

func TestAnIDNamesOneLifeOfAPair(t *testing.T) {
	b := newBench()
	old := b.confirm(flood(0x4010), 1)
	b.Wiped(b.site, []pws.Cell{{ID: 256}}, Restarted)
	b.Flush()
	if reloaded := b.confirm(flood(0x4010), 1); reloaded != old {
		t.Errorf("the reload of %s, after all its cells restarted, is %s", old, reloaded)
	}
	b.Wiped(b.site, []pws.Cell{{ID: 256}}, Restarted)
	b.Flush()
	other := flood(0x4010)
	other.Content = []byte("fire")
	id := b.confirm(other, 1)
	for text, want := range map[WarningID]bool{id: true, WarningID(strings.ToUpper(string(id))): true, "4380-4010": true, "4380/0x4010": true, old: false, "4380-4011": false, "4380": false} {
		if _, found := b.Summary(text); found != want {
			t.Errorf("%s is found: %v", text, found)
		}
	}
	if _, err := ParseID("70000-1"); err == nil {
		t.Error("an identifier of 17 bits was read")
	}
}

// An earthquake without alarm has Warning Type 0, and German has the coding scheme 0.
func TestARecordKeepsFieldsThatAreZero(t *testing.T) {
	b, w := newBench(), flood(1)
	w.Type, w.DCS = new(pws.WarningType), new(pws.DCS)
	record, _ := b.Record(b.confirm(w, 2))
	var stored bytes.Buffer
	var back Record
	if err := gob.NewEncoder(&stored).Encode(record); err != nil || gob.NewDecoder(&stored).Decode(&back) != nil {
		t.Fatal("the record cannot be stored", err)
	}
	next := newBench()
	next.Recover([]Record{back}, func() {})
	next.Flush()
	if got, _ := next.Summary(record.ID); !reflect.DeepEqual(got.Content, w) || got.Reasons[RelayRestarted] != 1 {
		t.Errorf("it comes back as %+v", got)
	}
}

func TestADamagedRecordIsRefused(t *testing.T) {
	for name, damage := range map[string]func(*Record){
		"id":       func(r *Record) { r.ID = "1-1-1" },
		"versions": func(r *Record) { r.Versions = nil },
		"site":     func(r *Record) { r.Claims[0].Via = 9 },
		"cells":    func(r *Record) { r.Claims[0].Cells = 0 },
		"reason":   func(r *Record) { r.Claims[0].Reason = Reasons },
		"debt":     func(r *Record) { r.Claims[0].Stop = stopOwed },
		"loop":     func(r *Record) { r.Stops, r.Debts = make([]Stop, 1), []debtRecord{{Stop: 1, Next: 1}} },
	} {
		b := newBench()
		b.confirm(flood(1), 2)
		snapshot := b.Snapshot()
		damage(&snapshot.Records[0])
		next := newBench()
		next.Recover(snapshot.Records, func() {})
		if _, err := Restore(DefaultLimits(), snapshot, nil); err == nil || len(next.Warnings(true)) != 0 {
			t.Errorf("damage to the %s went unnoticed", name)
		}
	}
}

func TestWritesToASilentNodeDoNotPileUp(t *testing.T) {
	b, w := newBench(), flood(1)
	for i := range 1000 {
		address := fanout.Only(b.site.ID, pws.Area{Cells: []pws.Cell{{ID: pws.CellID(256 + i%100)}}})
		sets, _ := address.NodeSets()
		b.Sent(b.site, RequestID(i+1), b.Write(RequestID(i+1), Origin{}, w, address, sets, time.Time{}))
		b.Written(Outcome{Site: b.site, Request: RequestID(i + 1), Verdict: Silent}, &w)
		b.Flush()
	}
	// A Stop for the last of the cells must not count for the others.
	b.Stopped(Outcome{Site: b.site, Request: 1001, Area: pws.Area{Cells: []pws.Cell{{ID: 355}}}, Verdict: NoList}, Aim{Ref: w.Ref})
	b.Flush()
	if n := len(b.nodes[b.site.ID].claims); n > crowdedRow+1 || b.Warnings(true)[0].State != Maybe {
		t.Errorf("%d claims, and the warning is %s", n, b.Warnings(true)[0].State)
	}
}
