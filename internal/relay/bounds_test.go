package relay

import (
	"reflect"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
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
			settled := 0
			for serial := range c.requests {
				effects := r.Step(now, plainRequest(pws.ProcedureWrite, serial, c.size))
				if effects[0].(Response).Cause != CauseAccepted || count[Send](effects) != 1 {
					t.Fatalf("write %d: %v", serial, effects)
				}
				settled += count[Settled](effects)
			}
			withinBounds(t, r)
			if settled == 0 || settled+len(r.open.ops) != c.requests {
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

func TestForgettingRevivesNoStoppedWarning(t *testing.T) {
	opts := defaultOptions()
	opts.CatchUp = time.Hour
	r, now := network(opts, 0)
	r.Step(now, plainRequest(pws.ProcedureWrite, 1, 10))
	r.Step(now, plainRequest(pws.ProcedureStop, 1, 10))
	for n := 1; n <= 10; n++ {
		r.Step(now, plainRequest(pws.ProcedureStop, 2, 1<<19))
		if effects := r.Step(now, NodeUp{numbered(n)}); count[Send](effects) != 0 {
			t.Fatalf("node %d was sent something", n)
		}
	}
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
			for n := range c.room + 3 {
				c.restart.Node.Number = pws.NodeNumber(n)
				if got := r.Step(now, Indication{1, c.restart})[0].(ForwardIndication).Message.(pws.Restart); len(got.TAIs) != len(c.restart.TAIs) {
					t.Fatalf("indication %d was not relayed whole", n)
				}
			}
			held := r.Step(now, CBCUp{CBC{Ref: 2, Name: "b"}})
			if c.restart.Node.Number = 3; len(held) != c.room || !reflect.DeepEqual(held[0].(ForwardIndication).Message, c.restart) {
				t.Errorf("%d are held, want the newest %d", len(held), c.room)
			}
		})
	}
}

func TestAllocationsDoNotGrowWithTheNodes(t *testing.T) {
	cycle := func(nodes int) float64 {
		r, now := network(defaultOptions(), nodes)
		write := plainRequest(pws.ProcedureWrite, 1, 10)
		var events []Event
		for _, requests := range [][]Event{{write, write}, {plainRequest(pws.ProcedureStop, 1, 10)}} {
			events = append(events, requests...)
			req := requests[0].(Request)
			for n := 1; n <= nodes; n++ {
				events = append(events, Answer{Node: NodeRef(n), Procedure: req.Procedure, Ref: req.Warning.Ref, Result: pws.Result{Cells: make([]pws.CellResult, 1)}})
			}
		}
		return testing.AllocsPerRun(5, func() {
			for _, ev := range events {
				r.Step(now, ev)
			}
		})
	}
	// The margin is for slices that double.
	if few, many := cycle(10), cycle(1000); many > few+30 {
		t.Errorf("a write, its duplicate and its Stop take %v allocations with 10 nodes and %v with 1,000", few, many)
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
