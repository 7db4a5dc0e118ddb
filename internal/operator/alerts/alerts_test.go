package alerts

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// bench is a CBC in front of a core with no node, where a warning waits until it is stopped.
type bench struct {
	*CBC
	t *testing.T
}

func newBench(t *testing.T, live bool) bench {
	cells, err := plan.Read(strings.NewReader("cell,lat,lon,radius\nnr:001-01/1,50,10,300\nnr:001-01/2,51,10,300"))
	if err != nil {
		t.Fatal(err)
	}
	h := hub.Start(relay.Options{AnswerTimeout: time.Second, History: 100})
	t.Cleanup(h.Stop)
	return bench{New(h, Settings{Live: live, Cells: cells}), t}
}

func (b bench) submit(s Submission) Receipt {
	b.t.Helper()
	r, err := b.Submit(s)
	if err != nil {
		b.t.Fatal(err)
	}
	return r
}

func (b bench) refuses(s Submission, kind Kind, words string) {
	b.t.Helper()
	before := b.requests()
	_, err := b.Submit(s)
	if r, ok := errors.AsType[*Refusal](err); !ok || r.Kind != kind || !strings.Contains(r.Message, words) || b.requests() != before {
		b.t.Errorf("got %#v, want kind %d with %q and no request", err, kind, words)
	}
}

// live wants the texts of the live warnings, oldest first.
func (b bench) live(want ...string) {
	b.t.Helper()
	var got []string
	b.hub.View(func(core *relay.Relay) {
		for _, w := range slices.Backward(core.Warnings(false)) {
			got = append(got, cbs.Describe(w.Content).Text)
		}
	})
	if !slices.Equal(got, want) {
		b.t.Errorf("live: %q, want %q", got, want)
	}
}

func (b bench) requests() (all string) {
	b.hub.View(func(core *relay.Relay) {
		for _, r := range core.History() {
			all += fmt.Sprintf("%s %d, ", r.Request.Procedure, r.Request.Warning.ID)
		}
	})
	return all
}

func text(s string) Submission { return Submission{Draft: alert.Draft{Text: s}} }

// document is named by its text, and is for cell 1.
func document(name, msgType string, references ...string) Submission {
	for i := range references {
		references[i] = "s," + references[i] + ",2026-03-01T13:00:00+01:00"
	}
	return Submission{CAP: fmt.Appendf(nil, `<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2"><identifier>%s</identifier><sender>s</sender>
<sent>2026-03-01T12:00:00Z</sent><status>Actual</status><msgType>%s</msgType><scope>Public</scope><references>%s</references>
<info><event>Flood</event><urgency>Immediate</urgency><severity>Severe</severity><certainty>Likely</certainty><headline>%[1]s</headline>
<area><circle>50,10 1</circle></area></info></alert>`, name, msgType, strings.Join(references, " "))}
}

func changed(s Submission, old, with string) Submission {
	s.CAP = bytes.Replace(s.CAP, []byte(old), []byte(with), 1)
	return s
}

func TestOnlyTestsPassUnlessLive(t *testing.T) {
	b := newBench(t, false)
	var passed []pws.MessageID
	for id := range 1 << 16 {
		if id > 4300 && id < 4500 || id%997 == 0 {
			if _, err := b.Submit(Submission{Draft: alert.Draft{Text: "x", ID: new(pws.MessageID(id)), NoPrimary: true}}); err == nil {
				passed = append(passed, pws.MessageID(id))
			}
		}
	}
	if want := []pws.MessageID{4355, 4380, 4381, 4382, 4393, 4394, 4395, 4398, 4399, 4411, 4422}; !slices.Equal(passed, want) {
		t.Errorf("%v passed, want %v", passed, want)
	}
	b.refuses(Submission{Draft: alert.Draft{ID: new(alert.DefaultID), Hazard: new(cbs.HazardTsunami)}}, NotLive, "ETWS type")
	b.refuses(document("a", "Alert"), NotLive, "4376")

	b.Configure(Settings{Live: true})
	genuine := b.submit(Submission{Draft: alert.Draft{Text: "x", ID: new(pws.MessageID(4370))}})
	b.Configure(Settings{})
	update := text("y")
	update.Replaces = []onair.WarningID{genuine.Warnings[0].ID}
	b.refuses(update, NotLive, "4370")
	update.Draft.ID = new(alert.DefaultID)
	b.refuses(update, Invalid, "cannot end the real warning 4370")
}

func TestAnUpdateKeepsTheAreaAndGoesOutFirst(t *testing.T) {
	b := newBench(t, false)
	first := Submission{Draft: alert.Draft{Text: "old", ID: new(pws.MessageID(4381)), Translations: []alert.Translation{{Language: "es", Text: "viejo"}}}}
	first.Draft.Area.Shapes = []cbs.Shape{{Points: []cbs.Point{{Latitude: 51, Longitude: 10}}, RadiusKM: 1}}
	first.Draft.Expires = time.Now().Add(48 * time.Hour)
	old := b.submit(first).Warnings[0]
	update := text("new")
	update.Replaces, update.DryRun = []onair.WarningID{old.ID}, true
	if r := b.submit(update); len(r.Stopped) != 2 || r.Warnings[0].ID != "" {
		t.Errorf("dry run: %+v", r)
	}
	b.live("old", "viejo")
	update.DryRun = false
	w := b.submit(update).Warnings[0]
	b.live("new")
	var areas []fanout.Address
	b.hub.View(func(core *relay.Relay) { detail, _ := core.Warning(w.ID); areas = detail.Areas })
	if len(areas) != 1 || !slices.Equal(areas[0].Cells, old.Area.Cells) || !bytes.Equal(w.Warning.Coordinates, old.Warning.Coordinates) || w.Warning.Serial == old.Warning.Serial {
		t.Errorf("%+v in %+v replaced %+v", w, areas, old)
	}
	b.hub.View(func(core *relay.Relay) {
		for id, want := range map[onair.WarningID]onair.Event{old.ID: {Kind: onair.EventUpdatedBy, Other: w.ID}, w.ID: {Kind: onair.EventUpdates, Other: old.ID}} {
			if d, _ := core.Warning(id); !slices.ContainsFunc(d.Story, func(e onair.Event) bool { return e.Kind == want.Kind && e.Other == want.Other }) {
				t.Errorf("the story of %s lacks %+v: %+v", id, want, d.Story)
			}
		}
	})
	if w.Expires.Sub(old.Expires).Abs() > time.Second {
		t.Errorf("it expires at %s, and the old one at %s", w.Expires, old.Expires)
	}
	if got, want := b.requests(), "write 4381, write 4394, write 4381, stop 4381, stop 4394, "; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	update.Replaces = []onair.WarningID{"4380-0000-000000"}
	b.refuses(update, NotFound, "replaces")
}

func TestAnUpdateInheritsTheWholeAreaOrNothing(t *testing.T) {
	b := newBench(t, false)
	update := text("new")
	update.Replaces, update.DryRun = []onair.WarningID{"4380-0001"}, true
	w := pws.Warning{Ref: pws.Ref{ID: alert.DefaultID, Serial: 1}, Period: 10, Concurrent: true, DCS: new(pws.DCS), Content: []byte{1}}
	for n := 1; n < 260; n++ {
		address := fanout.Address{Cells: []pws.Cell{{ID: pws.CellID(n)}}}
		b.hub.Request(relay.Request{Procedure: pws.ProcedureWrite, Warning: w, Address: address, Interface: relay.HTTP}, func(relay.Response) {})
		if n > 256 {
			b.refuses(update, Invalid, "give an area")
		} else if cells := b.submit(update).Warnings[0].Area.Cells; len(cells) != n {
			t.Fatalf("%d cells became %d", n, len(cells))
		}
	}
}

func TestUpdateAndCancelOfCAP(t *testing.T) {
	b := newBench(t, true)
	b.submit(document("a", "Alert"))
	b.submit(document("other", "Update", "unknown"))
	b.refuses(changed(document("faulty", "Update", "a"), "50,10", "40,10"), NothingToSend, "no cell")
	b.submit(document("b", "Update", "a"))
	b.live("other", "b")
	b.submit(changed(document("c", "Cancel", "a", "b"), "Actual", "Test"))
	b.submit(changed(document("d", "Cancel", "b"), "13:00:00", "13:00:01"))
	b.live("other", "b")
	b.submit(document("e", "Cancel", "a", "b"))
	b.live("other")
	if r := b.submit(changed(document("all clear", "Update", "other"), "Immediate", "Past")); len(r.Stopped) != 1 || len(r.Warnings) != 0 {
		t.Errorf("an all-clear: %+v", r)
	}
	b.live()
}

func TestTheCancelOfARefusedUpdateEndsWhatThatLeft(t *testing.T) {
	b := newBench(t, true)
	b.submit(document("a", "Alert"))
	b.refuses(changed(document("moved", "Update", "a"), "50,10", "40,10"), NothingToSend, "no cell")
	b.refuses(changed(document("moved on", "Update", "moved"), "50,10", "30,10"), NothingToSend, "no cell")
	b.submit(changed(document("drill", "Cancel", "moved on"), "Actual", "Test"))
	b.live("a")
	b.submit(document("end", "Cancel", "moved on"))
	b.live()
}

func TestARepeatSendsTheBlocksThatHadToWait(t *testing.T) {
	b := newBench(t, true)
	withLater := func(name string) Submission {
		return changed(document(name, "Alert"), "</info>", `</info><info><event>Flood</event><urgency>Immediate</urgency><severity>Severe</severity>
<certainty>Likely</certainty><effective>2999-01-01T00:00:00Z</effective><headline>later</headline><area><circle>51,10 1</circle></area></info>`)
	}
	s := withLater("now")
	b.submit(s)
	if !b.submit(s).Repeat {
		t.Error("a repeat before the block's time is no repeat")
	}
	b.live("now")
	s.AsNew = true
	b.submit(s)
	if r := b.submit(s); !r.Repeat || len(r.Warnings) != 2 {
		t.Errorf("the repeat of a finished alert: %+v", r)
	}
	b.live("now", "later")

	s = withLater("cancelled")
	b.submit(s)
	b.submit(document("end", "Cancel", "cancelled"))
	s.AsNew = true
	b.submit(s)
	b.live("now", "later")
}

func TestAnEndThatOvertakesItsAlertKeepsItOffTheAir(t *testing.T) {
	b := newBench(t, true)
	b.submit(document("end", "Cancel", "a"))
	b.refuses(document("a", "Alert"), Conflict, "came first")

	b.submit(document("c", "Update", "b"))
	b.refuses(document("b", "Alert"), Conflict, "came first")
	b.live("c")

	b.submit(document("end of d", "Cancel", "d"))
	b.submit(document("d", "Update", "c"))
	b.live()
}

func TestARehearsalHoldsNothingBack(t *testing.T) {
	b := newBench(t, true)
	for _, s := range []Submission{document("a", "Alert"), document("end", "Cancel", "a")} {
		s.DryRun = true
		b.submit(s)
		s.AsTest, s.DryRun = true, false
		b.submit(s)
	}
	b.live()
	b.submit(document("a", "Alert"))
	b.live("a")
	b.submit(document("end", "Cancel", "a"))
	b.live()
}

func TestARepeatSendsNothingMore(t *testing.T) {
	b := newBench(t, true)
	keyed := text("x")
	keyed.Key = "k"
	var racing sync.WaitGroup
	for range 8 {
		racing.Go(func() {
			keyed := keyed
			keyed.Draft.Expires = time.Now().Add(time.Hour)
			for _, s := range []Submission{keyed, document("a", "Alert")} {
				if r, err := b.Submit(s); err != nil || len(r.Warnings) != 1 || r.Warnings[0].ID == "" {
					t.Errorf("got %+v, %v", r, err)
				}
			}
		})
	}
	racing.Wait()
	b.live("x", "a")

	var carried bytes.Buffer
	var memory Memory
	if err := errors.Join(gob.NewEncoder(&carried).Encode(b.Memory()), gob.NewDecoder(&carried).Decode(&memory)); err != nil {
		t.Fatal(err)
	}
	b.CBC = New(b.hub, b.Settings())
	if r := b.submit(document("a", "Alert")); !r.Repeat || !strings.Contains(strings.Join(r.Notes, " "), "stop it, and then send it again") {
		t.Errorf("with no memory, the table did not tell the repeat and its cure: %+v", r)
	}
	b.Remember(memory)
	id := b.submit(keyed).Warnings[0].ID
	if _, err := b.Stop(id, false, ""); err != nil {
		t.Fatal(err)
	}
	b.submit(keyed)
	b.live("a")
	keyed.Draft.Text = "y"
	b.refuses(keyed, Conflict, "another alert")
}

func TestTheMemoryIsBoundedAndSaysSo(t *testing.T) {
	b := newBench(t, true)
	full := Memory{Marks: make([]Mark, mostRemembered)}
	for i := range full.Marks {
		full.Marks[i] = Mark{Name: keyName(fmt.Sprint(i)), At: time.Now()}
	}
	b.Remember(full)
	r := b.submit(document("a", "Alert"))
	if !strings.Contains(strings.Join(r.Notes, ""), "memory of alerts is full") || len(b.memory.byName) != mostRemembered-1 || b.memory.byName[keyName("1")] != nil {
		t.Errorf("%d marks, and the notes %q", len(b.memory.byName), r.Notes)
	}
}

func TestASerialNumberIsNeitherLiveNorJustUsed(t *testing.T) {
	b := newBench(t, false)
	b.Remember(Memory{})
	seen := map[pws.Ref]bool{}
	for _, serial := range []pws.SerialNumber{0x4010, 0x4020, 0x4040} {
		w := pws.Warning{Ref: pws.Ref{ID: alert.DefaultID, Serial: serial}, Period: 10, Concurrent: true, DCS: new(pws.DCS), Content: []byte{1}}
		b.hub.Request(relay.Request{Procedure: pws.ProcedureWrite, Warning: w, Address: fanout.Everywhere(), OMCID: []byte(relay.OneShotOMCID), Interface: relay.HTTP}, func(relay.Response) {})
		seen[w.Ref] = true
	}
	for range 5 {
		w := b.submit(text("x")).Warnings[0]
		if _, err := b.Stop(w.ID, false, ""); err != nil || seen[w.Warning.Ref] {
			t.Fatalf("%s came again, or was not stopped: %v", w.Warning.Ref, err)
		}
		seen[w.Warning.Ref] = true
	}
	b.refuses(Submission{Draft: alert.Draft{Text: "x", Serial: new(pws.SerialNumber(0x4010))}}, Conflict, "4380/0x4010")
}

func TestAnAreaThatMatchesNothingIsRefused(t *testing.T) {
	b := newBench(t, true)
	in := func(a alert.Area) Submission { return Submission{Draft: alert.Draft{Text: "x", Area: a}} }
	b.refuses(Submission{Draft: alert.Draft{Text: "x"}, TACs: []pws.TAC{7}}, NothingToSend, "serves 000-000/7")
	b.refuses(in(alert.Area{Cells: make([]pws.Cell, 1)}), NothingToSend, "has the cell")
	b.refuses(in(alert.Area{Nodes: []pws.NodeID{{Kind: pws.GNB, Bits: 24}}}), NothingToSend, "has the id")
	b.refuses(in(alert.Area{Cells: make([]pws.Cell, 1), TAIs: make([]pws.TAI, 1)}), Invalid, "give area.cells without area.tacs")
	b.refuses(Submission{CAP: make([]byte, alert.MaxCAP+1)}, TooLarge, "8 MiB")
	b.Configure(Settings{Live: true})
	b.refuses(document("a", "Alert"), NothingToSend, "no cell plan")
	b.refuses(in(alert.Area{Shapes: []cbs.Shape{{Points: make([]cbs.Point, 1), RadiusKM: 1}}}), Invalid, "everywhere unasked")
}
