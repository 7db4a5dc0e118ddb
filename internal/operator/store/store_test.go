package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	bolt "go.etcd.io/bbolt"
	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

var (
	options = relay.Options{AnswerTimeout: time.Second, History: 10, Encode: hub.Encode}
	then    = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	plmn, _ = pws.ParsePLMN("001-01")
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func gnb(n int) relay.Node {
	return relay.Node{
		Ref: relay.NodeRef(n), Name: fmt.Sprint("gnb-", n), TAIs: []pws.TAI{{PLMN: plmn, TAC: 1}},
		ID: pws.NodeID{Kind: pws.GNB, PLMN: plmn, Bits: 24, Number: pws.NodeNumber(n)},
	}
}

// history returns a core whose warnings are on air at some nodes, but for the first: that has been
// stopped, and the last node was away.
func history(t testing.TB, nodes, warnings int) *relay.Relay {
	r := relay.New(options)
	for n := 1; n <= nodes; n++ {
		r.Step(then, relay.NodeUp{Node: gnb(n)})
	}
	ask := func(req relay.Request, answering int) {
		req.Name, req.Interface, req.Address = "cbc-a", relay.SBcAP, fanout.Everywhere()
		req.Encode(hub.Encode)
		r.Step(then, req)
		for n := 1; n <= answering; n++ {
			cell := pws.CellResult{Cell: pws.Cell{RAT: pws.NR, PLMN: plmn, ID: pws.CellID(n<<12 + 1)}}
			r.Step(then, relay.Answer{Node: relay.NodeRef(n), Procedure: req.Procedure, Ref: req.Warning.Ref, Result: pws.Result{Cells: []pws.CellResult{cell}}})
		}
	}
	for i := 1; i <= warnings; i++ {
		dcs, content, err := cbs.Encode(fmt.Sprint("Flood ", i), cbs.Coding{Language: "de"}) // scheme 0, which gob takes for nil
		must(t, err)
		w := pws.Warning{Ref: pws.Ref{ID: 4380, Serial: pws.SerialNumber(i)}, Period: 10, DCS: &dcs, Content: content, Concurrent: true}
		ask(relay.Request{Procedure: pws.ProcedureWrite, Warning: w, Alert: "sender,id,sent"}, nodes)
	}
	r.Step(then, relay.NodeDown{Node: relay.NodeRef(nodes)})
	ask(relay.Request{Procedure: pws.ProcedureStop, Warning: pws.Warning{Ref: pws.Ref{ID: 4380, Serial: 1}}}, nodes-1)
	return r
}

func recordsOf(r *relay.Relay) (records []onair.Record) {
	for _, id := range slices.Sorted(maps.Keys(r.Revisions())) {
		record, _ := r.Record(id)
		records = append(records, record)
	}
	return records
}

func writeFile(t testing.TB, path string, records []onair.Record) {
	f, _, err := open(path)
	must(t, err)
	defer f.close()
	put := map[onair.WarningID][]byte{}
	for _, record := range records {
		put[record.ID], err = encode(record)
		must(t, err)
	}
	must(t, f.write(put, nil, len(put)))
}

// rig is a store with a hub of its own.
type rig struct {
	*Store
	hub   *hub.Hub
	close func()
}

func start(t testing.TB, path string, known bool) rig {
	h := hub.Start(options)
	t.Cleanup(h.Stop)
	s := Open(Options{Path: path, Hub: h, Log: zap.NewNop(), Known: known})
	<-s.Tried()
	closed := false
	r := rig{s, h, func() {
		if !closed {
			closed = true
			s.Close(context.Background())
		}
	}}
	t.Cleanup(r.close)
	return r
}

func (r rig) live() (all []onair.Summary) {
	r.hub.View(func(core *relay.Relay) { all = core.Warnings(false) })
	return all
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never: " + what)
		}
	}
}

// The fixture was written by the first release that had a state file, from history(3, 2). It must
// never be written again: every later release reads it.
func TestVersion1IsRead(t *testing.T) {
	const fixture = "testdata/version1.db"
	if native.Uint16([]byte{1, 0}) != 1 {
		t.Skip("bbolt's files are in the host's byte order, and this one is little-endian")
	}
	records, err := read(fixture, time.Second)
	must(t, err)
	r := relay.New(relay.Options{AnswerTimeout: time.Second, CatchUp: 1000 * time.Hour, Encode: hub.Encode})
	now := then.Add(time.Minute)
	r.Step(now, relay.Recover{Records: records})
	var got []string
	for _, s := range r.Warnings(false) {
		d, _ := r.Warning(s.ID)
		text := cbs.Describe(s.Content)
		line := fmt.Sprintf("%s %s %q %s %v:", s.Ref, s.State, text.Text, text.Coding.Language, s.Origin)
		for _, n := range d.NodeStates {
			line += fmt.Sprintf(" %s %s %v", n.Name, n.Reason, n.MaybeCells)
		}
		got = append(got, line)
	}
	slices.Sort(got)
	want := []string{
		`4380/0x0001 maybe "Flood 1" de {cbc-a sbcap sender,id,sent}: gnb-1 stopped [] gnb-2 stopped [] gnb-3 stop-owed [nr:001-01/12289]`,
		`4380/0x0002 maybe "Flood 2" de {cbc-a sbcap sender,id,sent}: gnb-1 relay-restarted [nr:001-01/4097] gnb-2 relay-restarted [nr:001-01/8193] gnb-3 relay-restarted [nr:001-01/12289]`,
	}
	if !slices.Equal(got, want) {
		t.Errorf("\n got %q\nwant %q", got, want)
	}

	var sent []relay.Send
	for _, ev := range []relay.Event{relay.NodeUp{Node: gnb(1)}, relay.NodeUp{Node: gnb(3)}, relay.Tick{}, relay.Tick{}} {
		now = now.Add(100 * time.Millisecond)
		for _, e := range r.Step(now, ev) {
			if s, ok := e.(relay.Send); ok {
				sent = append(sent, s)
			}
		}
	}
	stop, err := hub.Encode(fanout.FiveGS, pws.Stop{Ref: pws.Ref{ID: 4380, Serial: 1}})
	must(t, err)
	if want := []relay.Send{{Nodes: []relay.NodeRef{3}, PDU: stop}}; !reflect.DeepEqual(sent, want) {
		t.Errorf("sent %x, want only the owed Stop %x", sent, want)
	}
}

func TestTheFileFollowsTheTable(t *testing.T) {
	path, records := filepath.Join(t.TempDir(), "state"), recordsOf(history(t, 3, 4))
	first := start(t, path, false)
	first.hub.Apply(relay.Recover{Records: records}, nil)
	first.close()

	second := start(t, path, false)
	if got := second.live(); len(got) != 4 {
		t.Fatalf("%d warnings came back", len(got))
	}
	second.hub.Apply(relay.Dismiss{Warning: records[1].ID}, nil)
	second.close()
	if got := start(t, path, false).live(); len(got) != 3 || slices.ContainsFunc(got, func(s onair.Summary) bool { return s.ID == records[1].ID }) {
		t.Errorf("after a dismissal: %+v", got)
	}
	if info, err := os.Stat(path); err != nil || filepath.Separator == '/' && info.Mode().Perm() != 0o600 {
		t.Errorf("mode %v, %v", info.Mode(), err)
	}
}

func TestTheFileWaitsForManyAnswersButNotForLong(t *testing.T) {
	for nodes, want := range map[int]time.Duration{manyAnswers - 1: interval, manyAnswers: 3 * interval} {
		synctest.Test(t, func(t *testing.T) {
			core, state := relay.New(options), hub.State{}
			for n := 1; n <= nodes; n++ {
				core.Step(time.Now(), relay.NodeUp{Node: gnb(n)})
				state.Nodes = append(state.Nodes, gnb(n).Ref)
			}
			state.Core = core.Snapshot()
			h, err := hub.Resume(options, state) // its nodes have no links yet, and so never answer
			must(t, err)
			defer h.Stop()
			s := Open(Options{Path: filepath.Join(t.TempDir(), "state"), Hub: h, Log: zap.NewNop()})
			defer s.Close(context.Background())
			time.Sleep(interval)
			synctest.Wait()

			began := time.Now()
			h.Request(relay.Request{
				Interface: relay.HTTP, Procedure: pws.ProcedureWrite, Address: fanout.Everywhere(),
				Warning: pws.Warning{Ref: pws.Ref{ID: 4380}, Period: 10, DCS: new(pws.DCS(15)), Content: []byte("text"), Concurrent: true},
			}, func(relay.Response) {})
			saved := func() bool {
				s.mu.Lock() // the store takes it before each job
				defer s.mu.Unlock()
				return len(s.saved) > 0
			}
			for ; !saved() && time.Since(began) < time.Second; synctest.Wait() {
				time.Sleep(interval)
			}
			if got := time.Since(began); got != want {
				t.Errorf("with %d nodes the file had the warning after %v, want %v", nodes, got, want)
			}
		})
	}
}

func TestMoreWarningsThanOneTransactionHolds(t *testing.T) {
	path, records := filepath.Join(t.TempDir(), "state"), recordsOf(history(t, 300, 500))
	r := start(t, path, false)
	r.hub.Apply(relay.Recover{Records: records}, nil)
	r.close()
	info, err := os.Stat(path)
	must(t, err)
	if got, err := read(path, time.Second); err != nil || len(got) != len(records) || info.Size() <= maxBatch {
		t.Errorf("%d of %d warnings in %d bytes, %v", len(got), len(records), info.Size(), err)
	}
}

func TestATableThatKnowsTheFileIsNotToldAgain(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	writeFile(t, path, recordsOf(history(t, 2, 2)))
	r := start(t, path, true)
	if got := r.live(); len(got) > 0 {
		t.Errorf("recovered %+v", got)
	}
	r.close()
	if got, err := read(path, time.Second); err != nil || len(got) > 0 {
		t.Errorf("the file still has %d warnings that have ended, %v", len(got), err)
	}
}

func TestAStoppedHubDoesNotEmptyTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	writeFile(t, path, recordsOf(history(t, 2, 2)))
	h := hub.Start(options)
	h.Stop()
	Open(Options{Path: path, Hub: h, Log: zap.NewNop()}).Close(t.Context())
	if got, err := read(path, time.Second); err != nil || len(got) != 2 {
		t.Errorf("%d warnings, %v", len(got), err)
	}
}

func TestAFileThatCannotBeUsedIsNamedAndLeftAlone(t *testing.T) {
	change := func(f func(*bolt.Tx) error) func(*testing.T, string) {
		return func(t *testing.T, path string) {
			db, err := bolt.Open(path, 0o600, nil)
			must(t, err)
			must(t, errors.Join(db.Update(f), db.Close()))
		}
	}
	for name, c := range map[string]struct {
		spoil func(*testing.T, string)
		says  string
	}{
		"locked": {func(t *testing.T, path string) {
			db, err := bolt.Open(path, 0o600, nil)
			must(t, err)
			t.Cleanup(func() { must(t, db.Close()) })
		}, "locked"},
		"newer": {change(func(tx *bolt.Tx) error {
			return errors.Join(tx.DeleteBucket([]byte(warningsBucket)), tx.Bucket([]byte(aboutBucket)).Put([]byte(formatKey), []byte("2")))
		}), "newer release (format 2"},
		"another program's": {change(func(tx *bolt.Tx) error { return tx.DeleteBucket([]byte(aboutBucket)) }), "no state file"},
		"a warning gone": {change(func(tx *bolt.Tx) error {
			id, _ := tx.Bucket([]byte(warningsBucket)).Cursor().First()
			return tx.Bucket([]byte(warningsBucket)).Delete(id)
		}), "a warning is missing"},
		"text":      {func(t *testing.T, path string) { must(t, os.WriteFile(path, []byte("name: relay\n"), 0o600)) }, "damaged"},
		"two pages": {func(t *testing.T, path string) { must(t, os.Truncate(path, 2*int64(os.Getpagesize()))) }, "damaged"},
		"a part":    {func(t *testing.T, path string) { must(t, os.Truncate(path, 5*int64(os.Getpagesize()))) }, "damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "state")
			writeFile(t, path, recordsOf(history(t, 2, 3)))
			c.spoil(t, path)
			before, _ := os.ReadFile(path)
			if err := Check(path); (err == nil) != (name == "locked") {
				t.Errorf("Check gave %v", err)
			}
			r := start(t, path, false)
			if err := r.Err(); err == nil || !strings.Contains(err.Error(), c.says) || !strings.Contains(err.Error(), path) || r.Known() || len(r.live()) > 0 {
				t.Errorf("got %v, want %s", err, c.says)
			}
			r.hub.Apply(relay.Recover{Records: recordsOf(history(t, 2, 1))}, nil)
			r.close()
			if after, _ := os.ReadFile(path); !bytes.Equal(before, after) {
				t.Error("the file has changed")
			}
		})
	}
}

// Damage is either found, or lies where it changes nothing: in a free page, or in the slack of one in use.
// It never ends or hangs the process.
func TestDamageIsFoundOrHarmless(t *testing.T) {
	path, records := filepath.Join(t.TempDir(), "state"), recordsOf(history(t, 2, 12))
	writeFile(t, path, records[:6])
	writeFile(t, path, records)
	sound, err := os.ReadFile(path)
	must(t, err)
	want, err := read(path, time.Second)
	must(t, err)
	random, pageSize, found := rand.New(rand.NewPCG(1, 2)), os.Getpagesize(), 0
	used := len(bytes.TrimRight(sound, "\x00"))/pageSize + 1
	const tries = 400
	for i := range tries {
		data, page := slices.Clone(sound), random.IntN(used)*pageSize
		switch i % 4 {
		case 0: // anywhere
			data[page+random.IntN(pageSize)] ^= 1 << random.IntN(8)
		case 1: // the header, and the first elements
			data[page+random.IntN(80)] ^= 1 << random.IntN(8)
		case 2: // a page number that is in the file
			data[page+8+8*random.IntN(10)] = byte(random.IntN(used))
		case 3:
			copy(data[page:page+pageSize], sound[random.IntN(used)*pageSize:])
		}
		must(t, os.WriteFile(path, data, 0o600))
		switch got, err := read(path, time.Second); {
		case isFinal(err):
			found++
		case err != nil || !reflect.DeepEqual(got, want):
			t.Fatalf("try %d: read %d of %d warnings, %v", i, len(got), len(want), err)
		}
	}
	if found < tries/10 {
		t.Errorf("only %d of %d were found: does the test still reach the pages in use?", found, tries)
	}
}

func TestABranchThatLeadsToItselfIsFound(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	writeFile(t, path, recordsOf(history(t, 2, 12)))
	data, err := os.ReadFile(path)
	must(t, err)
	for page := range slices.Chunk(data, os.Getpagesize()) {
		if kind, _ := kindAndCount(page); kind == branchPage {
			copy(page[headerSize+8:], page[:8])
		}
	}
	must(t, os.WriteFile(path, data, 0o600))
	if err := Check(path); err == nil || !strings.Contains(err.Error(), "two uses") {
		t.Errorf("got %v", err)
	}
}

func TestAFileWhoseCreationWasCutShortIsBegunAgain(t *testing.T) {
	for pages := range 5 {
		path := filepath.Join(t.TempDir(), "state")
		db, err := bolt.Open(path, 0o600, nil)
		must(t, err)
		must(t, errors.Join(db.Close(), os.Truncate(path, int64(pages*os.Getpagesize()))))
		if r := start(t, path, false); r.Err() != nil || !r.Known() {
			t.Errorf("%d pages: %v", pages, r.Err())
		}
	}
}

func TestTheFileComesBackAfterItsFolderWasDeleted(t *testing.T) {
	if filepath.Separator != '/' {
		t.Skip("an open file cannot be deleted here")
	}
	folder := t.TempDir()
	path := filepath.Join(folder, "state")
	writeFile(t, path, recordsOf(history(t, 2, 2)))
	r := start(t, path, false)
	must(t, os.RemoveAll(folder))
	eventually(t, "the fault is reported", func() bool { return r.Err() != nil })
	must(t, os.Mkdir(folder, 0o700))
	eventually(t, "the fault is gone", func() bool { return r.Err() == nil })
	r.close()
	if got, err := read(path, time.Second); err != nil || len(got) != 2 {
		t.Errorf("%d warnings, %v", len(got), err)
	}
}

// BenchmarkSave is the time for which the file is behind, above the interval, after every warning has changed.
func BenchmarkSave(b *testing.B) {
	for _, size := range [][2]int{{10000, 1}, {10000, 20}, {100, 1000}} {
		b.Run(fmt.Sprintf("nodes=%d/warnings=%d", size[0], size[1]), func(b *testing.B) {
			h := hub.Start(options)
			defer h.Stop()
			h.Apply(relay.Recover{Records: recordsOf(history(b, size[0], size[1]))}, nil)
			s := &Store{opts: Options{Path: filepath.Join(b.TempDir(), "state"), Hub: h, Log: zap.NewNop()}}
			must(b, s.follow())
			defer s.file.close()
			for b.Loop() {
				for id := range s.saved {
					s.saved[id] = 0
				}
				s.behind = true
				must(b, s.follow())
			}
		})
	}
}
