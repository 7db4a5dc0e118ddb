package relay

import (
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// network returns a relay with one CBC and some eNBs, numbered from 1.
func network(opts Options, nodes int) (*Relay, time.Time) {
	opts.Encode = func(fanout.Family, pws.Message) ([]byte, error) { return []byte{1}, nil }
	r, now := New(opts), time.Unix(1e9, 0)
	r.Step(now, CBCUp{CBC{Ref: 1, Name: "a"}})
	for n := 1; n <= nodes; n++ {
		r.Step(now, NodeUp{numbered(n)})
	}
	return r, now
}

func numbered(n int) Node {
	return Node{Ref: NodeRef(n), ID: pws.NodeID{Kind: pws.ENB, Bits: 20, Number: pws.NodeNumber(n)}, TAIs: []pws.TAI{{TAC: 1}}}
}

func plainRequest(p pws.Procedure, serial, size int) Request {
	return Request{
		CBC: 1, Procedure: p, Address: fanout.Address{Role: fanout.RoleAll}, PDUs: [fanout.Families][]byte{make([]byte, size)},
		Warning: pws.Warning{Ref: pws.Ref{Serial: pws.SerialNumber(serial)}, Period: 10, Concurrent: true, Content: []byte{1}},
	}
}

func withinBounds(t *testing.T, r *Relay) {
	t.Helper()
	defer func() {
		if broken := recover(); broken != nil {
			t.Error(broken)
		}
	}()
	checkBounds(r)
}

func TestFullTablesRefuseNoWarning(t *testing.T) {
	for name, c := range map[string]struct{ requests, size int }{
		"number": {100, 10},
		"bytes":  {20, 1 << 20},
	} {
		t.Run(name, func(t *testing.T) {
			opts := defaultOptions()
			opts.CatchUp, opts.DuplicateWindow = time.Hour, 0
			r, now := network(opts, 1)
			for _, l := range []*ledger{&r.history, &r.open} {
				l.maxLen = min(l.maxLen, 64) // filling the real number is slow under the race detector
			}
			settled, lost := 0, 0
			for serial := range c.requests {
				effects := r.Step(now, plainRequest(pws.ProcedureWrite, serial, c.size))
				if effects[0].(Response).Cause != CauseAccepted || count[Send](effects) != 1 {
					t.Fatalf("write %d: %v", serial, effects)
				}
				settled, lost = settled+count[Settled](effects), lost+overflowed(effects, OpenRequests)
			}
			withinBounds(t, r)
			if settled == 0 || lost == 0 || settled+len(r.open.ops) != c.requests {
				t.Errorf("%d settled early and %d are open, of %d", settled, len(r.open.ops), c.requests)
			}
			if count[Unmatched](r.Step(now, Answer{Node: 1, Procedure: pws.ProcedureWrite})) != 1 {
				t.Error("the oldest write still takes an answer")
			}
			r.Step(now, NodeDown{Node: 1})
			for serial := range c.requests {
				r.Step(now, plainRequest(pws.ProcedureStop, c.requests-1-serial, c.size))
			}
			withinBounds(t, r)
			if n := len(r.open.ops) + len(r.stations); n != 0 {
				t.Errorf("%d entries are left", n)
			}
		})
	}
}

// tickOut lets paced work run to its end, and returns the effects of each tick.
func tickOut(r *Relay, now time.Time, within time.Duration, each func(time.Time, []Effect)) time.Time {
	for end := now.Add(within); !r.Deadline().IsZero() && r.Deadline().Before(end); {
		now = r.Deadline()
		each(now, r.Step(now, Tick{}))
	}
	return now
}

func overflowed(effects []Effect, table Table) (n int) {
	for _, e := range effects {
		if o, ok := e.(Overflow); ok && o.Table == table {
			n += o.Count
		}
	}
	return n
}

func TestHeldIndicationsForgetTheirOldest(t *testing.T) {
	largest := pws.Restart{Cells: make([]pws.Cell, 14336), TAIs: make([]pws.TAI, 2048)}
	for name, c := range map[string]struct {
		restart pws.Restart
		room    int
	}{
		"number": {pws.Restart{}, maxHeld},
		"items":  {largest, maxHeldItems / 16384},
	} {
		t.Run(name, func(t *testing.T) {
			r, now := network(defaultOptions(), 1)
			r.Step(now, CBCDown{CBC: 1})
			var effects []Effect
			for n := range c.room + 3 {
				c.restart.Node.Number = pws.NodeNumber(n)
				if effects = append(effects, r.Step(now, Indication{1, c.restart})...); n == c.room-1 && count[Overflow](effects) > 0 {
					t.Fatal("indications were dropped within the bound")
				}
			}
			effects = append(effects, r.Step(now, CBCUp{CBC{Ref: 2, Name: "b"}})...)
			tickOut(r, now, time.Minute, func(_ time.Time, more []Effect) { effects = append(effects, more...) })
			held := slices.DeleteFunc(slices.Clone(effects), func(e Effect) bool { f, ok := e.(ForwardIndication); return !ok || !f.Held })
			if c.restart.Node.Number = 3; len(held) != c.room || !reflect.DeepEqual(held[0].(ForwardIndication).Message, c.restart) {
				t.Errorf("%d are held, want the newest %d", len(held), c.room)
			}
			if n := overflowed(effects, HeldIndications); n != 3 {
				t.Errorf("%d losses are noted, want 3", n)
			}
		})
	}
}

// Thirty CBCs connect while many restarts are held.
func TestHeldIndicationsWaitForWarnings(t *testing.T) {
	const held, cbcs = 2000, 30
	r, now := network(defaultOptions(), 1)
	restart := func(n int) Event { return Indication{1, pws.Restart{Node: pws.NodeID{Number: pws.NodeNumber(n)}}} }
	for n := range held {
		r.Step(now, restart(n))
	}
	next := map[CBCRef]int{1: held}
	hear := func(_ time.Time, effects []Effect) {
		if len(effects) > heldRound+cbcs {
			t.Fatalf("one step has %d effects", len(effects))
		}
		for _, e := range effects {
			if f, ok := e.(ForwardIndication); ok {
				for _, ref := range f.CBCs {
					if node, _ := f.Subject(); int(node.Number) != next[ref] {
						t.Fatalf("CBC %d got indication %d, want %d", ref, node.Number, next[ref])
					}
					next[ref]++
				}
			}
		}
	}
	for ref := range CBCRef(cbcs) {
		hear(now, r.Step(now, CBCUp{CBC{Ref: ref + 2}}))
	}
	if effects := r.Step(now.Add(time.Second), plainRequest(pws.ProcedureWrite, 1, 10)); count[Response](effects[:1]) != 1 || count[ForwardIndication](effects) != 0 {
		t.Errorf("a warning waited for held indications")
	}
	hear(now, r.Step(now.Add(time.Second), restart(held)))
	tickOut(r, now, time.Minute, hear)
	for ref := range CBCRef(cbcs + 1) {
		if next[ref+1] != held+1 {
			t.Errorf("CBC %d got %d of %d", ref+1, next[ref+1], held+1)
		}
	}
}

// answerOf returns a node's answer to a request, with some of its cells.
func answerOf(req *Request, node NodeRef, cells int) Answer {
	a := Answer{Node: node, Procedure: req.Procedure, Ref: req.Warning.Ref}
	for i := range cells {
		a.Result.Cells = append(a.Result.Cells, pws.CellResult{Cell: pws.Cell{ID: pws.CellID(int(node)<<8 | i)}})
	}
	return a
}

func TestMergersKeepTheirBoundAndLoseNoAnswer(t *testing.T) {
	const nodes, cells, writes = 1000, 48, 30
	r, now := network(defaultOptions(), nodes)
	reported, shed := 0, 0
	note := func(_ time.Time, effects []Effect) {
		shed += overflowed(effects, MergedCells)
		for _, e := range effects {
			if report, ok := e.(Report); ok {
				reported += report.EPS.Len()
			}
		}
		if r.mergedBytes > maxMergedBytes {
			t.Fatalf("the mergers hold %d bytes", r.mergedBytes)
		}
	}
	var requests []Request
	for serial := range writes {
		req := plainRequest(pws.ProcedureWrite, serial, 10)
		req.Indicate, requests = true, append(requests, req)
		r.Step(now, req)
		for n := NodeRef(2); n <= nodes; n++ {
			note(now, r.Step(now, answerOf(&req, n, cells)))
		}
	}
	now = tickOut(r, now, 10*time.Second, note)
	for _, req := range requests {
		note(now, r.Step(now, answerOf(&req, 1, cells)))
	}
	if reported != nodes*cells*writes || shed == 0 || r.mergedBytes != 0 {
		t.Errorf("%d cells reported, %d mergers shed, %d bytes left", reported, shed, r.mergedBytes)
	}
}

func TestAllocationsDoNotGrowWithTheNodes(t *testing.T) {
	cycle := func(nodes int) float64 {
		r, now := network(defaultOptions(), nodes)
		write, stop := plainRequest(pws.ProcedureWrite, 1, 10), plainRequest(pws.ProcedureStop, 1, 10)
		write.Indicate, stop.Indicate = true, true
		var events []Event
		for _, requests := range [][]Event{{write, write}, {stop}} {
			events = append(events, requests...)
			req := requests[0].(Request)
			for n := 1; n <= nodes; n++ {
				events = append(events, answerOf(&req, NodeRef(n), 3))
			}
		}
		reported := 0
		allocations := testing.AllocsPerRun(5, func() {
			for _, ev := range events {
				reported += count[Report](r.Step(now, ev))
			}
		})
		if reported == 0 {
			t.Error("nothing was merged")
		}
		return allocations
	}
	// The margin is for slices and maps that double.
	if few, many := cycle(10), cycle(1000); many > few+100 {
		t.Errorf("a write, its duplicate and its Stop take %v allocations with 10 nodes and %v with 1,000", few, many)
	}
}

func TestFullTableForgetsTheOldestMaybeFirst(t *testing.T) {
	for name, limits := range map[string]onair.Limits{
		"number": {Live: 3, Bytes: 1 << 30},
		"bytes":  {Live: 100, Bytes: 3_500_000},
	} {
		t.Run(name, func(t *testing.T) {
			opts := defaultOptions()
			opts.Limits = limits
			r, now := network(opts, 1)
			var forgotten []pws.SerialNumber
			for serial := range 6 {
				req := plainRequest(pws.ProcedureWrite, serial, 10)
				req.Warning.Content = make([]byte, 1_000_000)
				effects := r.Step(now, req)
				if count[Send](effects) != 1 {
					t.Fatalf("write %d was not sent", serial)
				}
				for _, e := range effects {
					if o, ok := e.(Overflow); ok {
						forgotten = append(forgotten, must(onair.ParseID(string(o.Warning))).Serial)
					}
				}
				r.Step(now, answerOf(&req, 1, len(when(serial != 2, "on air"))))
			}
			if want := []pws.SerialNumber{2, 0, 1}; !slices.Equal(forgotten, want) || len(r.Warnings(true)) != 3 {
				t.Errorf("forgot %v, want %v", forgotten, want)
			}
		})
	}
}

// What the table counts for a few warnings and nodes gives what it would for the stated numbers.
// BenchmarkFullTable fills it.
func TestDefaultLimitsHoldWhatTheManualSays(t *testing.T) {
	limits := onair.DefaultLimits()
	for _, c := range []struct{ warnings, nodes, times int }{{100, 100, 100}, {100, 500, 100}} {
		r := filled(c.warnings, c.nodes)
		if bytes := r.table.Bytes() * c.times; bytes > limits.Bytes || c.warnings*c.times > limits.Live {
			t.Errorf("%+v would count %d bytes", c, bytes)
		}
	}
}

// filled returns a relay whose nodes have confirmed some 15-page warnings, all kept for catch-up.
func filled(warnings, nodes int) *Relay {
	opts := defaultOptions()
	opts.CatchUp = time.Hour
	r, now := network(opts, nodes)
	for serial := range warnings {
		req := plainRequest(pws.ProcedureWrite, serial, 1300)
		req.Warning.Content = make([]byte, 1246)
		r.Step(now, req)
		for n := 1; n <= nodes; n++ {
			r.Step(now, answerOf(&req, NodeRef(n), 3))
		}
	}
	return r
}

func BenchmarkFullTable(b *testing.B) {
	for _, c := range []struct{ warnings, nodes int }{{10_000, 100}, {100, 50_000}} {
		b.Run(fmt.Sprintf("%dx%d", c.warnings, c.nodes), func(b *testing.B) {
			for b.Loop() {
				r := filled(c.warnings, c.nodes)
				runtime.GC()
				var memory runtime.MemStats
				runtime.ReadMemStats(&memory)
				if n := r.WarningCounts()[onair.OnAir]; n != c.warnings {
					b.Fatalf("%d warnings are on air", n)
				}
				b.ReportMetric(float64(r.table.Bytes())/(1<<20), "counted-MiB")
				b.ReportMetric(float64(memory.HeapAlloc)/(1<<20), "heap-MiB")
			}
		})
	}
}

func TestLateAnswersAmendTheRecord(t *testing.T) {
	r, now := network(defaultOptions(), 2)
	r.Step(now, plainRequest(pws.ProcedureWrite, 0, 10))
	if !r.Unsettled() {
		t.Error("settled with no answer")
	}
	now = r.Deadline()
	if s := r.Step(now, Tick{})[0].(Settled); len(s.Unconfirmed) != 2 || s.Record.Counts[Unanswered] != 2 || r.Unsettled() {
		t.Errorf("settled as %+v", s)
	}
	r.Step(now, Answer{Node: 2, Procedure: pws.ProcedureWrite, Result: pws.Result{Cells: make([]pws.CellResult, 3)}})
	a := r.Step(r.Deadline(), Tick{})[0].(Amended)
	if a.Answers != 1 || len(a.Unconfirmed) != 1 || a.Unconfirmed[0].Node.Ref != 1 || r.History()[0].Cells != 3 {
		t.Errorf("amended as %+v", a)
	}
}

func TestAWarningThatIsWrittenNodeByNodeIsNoReload(t *testing.T) {
	r, now := network(defaultOptions(), 2)
	for _, n := range []int{1, 2, 1} {
		write := plainRequest(pws.ProcedureWrite, 1, 10)
		write.Address.Selectors[fanout.EPS].Nodes = []pws.NodeID{numbered(n).ID}
		r.Step(now, write)
	}
	d, _ := r.Warning("0-1")
	if got := join(d.Story, func(e onair.Event) string { return string(e.Kind) }); got != "write,write,reload" {
		t.Errorf("the story is %s", got)
	}
}
