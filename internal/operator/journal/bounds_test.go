package journal

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/queue"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// wide returns a request with the longest list of TAIs, none of which is served.
func wide(id relay.RequestID) relay.Record {
	r := started(id, pws.ProcedureWrite).(relay.Started).Record
	r.Request.Address.Selectors[fanout.EPS].TAIs = make([]pws.TAI, 65535)
	r.Response.Unknown[fanout.EPS] = make([]pws.TAI, 65535)
	return r
}

// tally returns how many entries a file has, and how many its gaps own up to.
func tally(t *testing.T, path string) (entries int, lost uint64) {
	for line := range bytes.Lines(must(os.ReadFile(path))) {
		var e struct {
			Type entryType
			Lost uint64
		}
		if err := json.Unmarshal(line, &e); err != nil {
			t.Fatal(err)
		}
		if lost += e.Lost; e.Type != typeGap {
			entries++
		}
	}
	return entries, lost
}

func heapInUse() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// held returns the memory that a journal with no writer keeps of some effects.
func held(count int, effect func(relay.RequestID) relay.Effect) int {
	j, before := newJournal(Options{Path: "unused"}), heapInUse()
	for id := range relay.RequestID(count) {
		j.Observe(time.Time{}, effect(id))
	}
	defer runtime.KeepAlive(j)
	return heapInUse() - before
}

var largeEffects = map[string]func(relay.RequestID) relay.Effect{
	"requests": func(id relay.RequestID) relay.Effect { return relay.Started{Record: wide(id)} },
	"results":  func(id relay.RequestID) relay.Effect { return relay.Settled{Record: wide(id)} },
	"restarts": func(relay.RequestID) relay.Effect {
		return relay.ForwardIndication{Message: pws.Restart{Cells: make([]pws.Cell, 16384), TAIs: make([]pws.TAI, 2048)}}
	},
}

func TestTheWeightCoversWhatAnEffectHolds(t *testing.T) {
	const count = 20
	for name, effect := range largeEffects {
		if got, weighed := held(count, effect), count*weight(effect(1)); got > weighed || got < weighed/4 {
			t.Errorf("%s hold %d bytes, and weigh %d", name, got, weighed)
		}
	}
}

func BenchmarkStalledJournalMemory(b *testing.B) {
	for name, effect := range largeEffects {
		for _, count := range []int{200, 2000} {
			b.Run(fmt.Sprint(name, "=", count), func(b *testing.B) {
				most := 0
				for b.Loop() {
					most = max(most, held(count, effect))
				}
				if b.ReportMetric(float64(most)/(1<<20), "held-MiB"); most > 64<<20 {
					b.Errorf("%d bytes are held", most)
				}
			})
		}
	}
}

func TestAtAndPastTheBoundsOfTheQueue(t *testing.T) {
	heavy := started(1, pws.ProcedureWrite).(relay.Started)
	heavy.Record.Request.PDUs[fanout.EPS] = make([]byte, (1<<20-perEntry)/perByte)
	for fit, effect := range map[int]relay.Effect{64: heavy, 32768: started(1, pws.ProcedureStop)} {
		opts := options(t)
		j := newJournal(opts)
		for range fit {
			j.Observe(time.Now(), effect)
		}
		at := j.Lost()
		if j.Observe(time.Now(), effect); at != 0 || j.Lost() != 1 {
			t.Errorf("lost %d of %d, and %d of one more", at, fit, j.Lost())
		}
		go j.run()
		j.Close(t.Context())
		if entries, lost := tally(t, opts.Path); entries != fit || lost != 1 {
			t.Errorf("the file has %d of %d entries, and a gap of %d", entries, fit, lost)
		}
	}
}

func TestWhatAShutdownGivesUpLeavesAGap(t *testing.T) {
	opts := options(t)
	j := newJournal(opts)
	for id := range relay.RequestID(5) {
		j.Observe(time.Now(), started(id, pws.ProcedureWrite))
	}
	ctx, cancel := context.WithTimeout(t.Context(), gapTime)
	defer cancel()
	j.Close(ctx)
	for j.noted.Load() == 0 && j.failure.Load() == nil {
		time.Sleep(time.Millisecond) // a busy machine may take longer than Close waits
	}
	// The disk comes back. What the gap has counted must not be written as well.
	late, _ := j.queue.Take(queue.All)
	j.write(append(must(json.Marshal(j.entryOf(late[0].at, late[0].effect))), '\n'))
	if entries, lost := tally(t, opts.Path); entries != 0 || lost != 5 {
		t.Errorf("the file has %d entries, and a gap of %d", entries, lost)
	}
}

func TestAnotherProcessCarriesOnWithTheRun(t *testing.T) {
	opts := options(t)
	opts.History = 10
	run := func(name wire.Run, id relay.RequestID) (past wire.History, state State) {
		opts.Run = name
		j := Open(opts)
		j.queue.Flush(t.Context())
		j.Observe(time.Now(), started(id, pws.ProcedureWrite))
		return j.Past(), j.HandOver(t.Context())
	}
	run("earlier", 1)
	_, opts.Inherited = run("this", 1)
	opts.Inherited.Lost = 3 // as if the disk had been too slow to be told
	past, state := run("this", 2)
	if len(past.Requests) != 1 || past.Requests[0].ID != "earlier-1" || state.Lost != 3 || state.Noted != 3 {
		t.Errorf("the past is %+v, and the state %+v", past, state)
	}
	if entries, lost := tally(t, opts.Path); entries != 3 || lost != 3 {
		t.Errorf("the file has %d entries, and a gap of %d", entries, lost)
	}
}
