package hub

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

var (
	plmn    = pws.PLMN{0x00, 0xf1, 0x10}
	options = relay.Options{AnswerTimeout: time.Minute, Hold: time.Minute, History: 10}
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T) *Hub {
	h := Start(options)
	t.Cleanup(h.Stop)
	return h
}

func enb(n int) relay.Node {
	return relay.Node{ID: pws.NodeID{Kind: pws.ENB, PLMN: plmn, Bits: 20, Number: pws.NodeNumber(n)}, TAIs: []pws.TAI{{PLMN: plmn, TAC: 1}}}
}

func ref(serial int) pws.Ref { return pws.Ref{ID: 4370, Serial: pws.SerialNumber(serial)} }

// write leaves the PDUs to the hub.
func write(h *Hub, cbc relay.CBCRef, serial int) (cause relay.Cause) {
	cause = 255
	h.Request(relay.Request{
		CBC: cbc, Name: "cbc", Interface: relay.SBcAP, Procedure: pws.ProcedureWrite, Indicate: true,
		Warning: pws.Warning{Ref: ref(serial), Period: 10, DCS: new(pws.DCS(0x0f)), Content: []byte("text"), Concurrent: true},
	}, func(r relay.Response) { cause = r.Cause })
	return cause
}

// answer answers the write with serial number 1.
func answer(node relay.NodeRef, cells int) relay.Answer {
	a := relay.Answer{Node: node, Procedure: pws.ProcedureWrite, Ref: ref(1)}
	for i := range cells {
		a.Result.Cells = append(a.Result.Cells, pws.CellResult{Cell: pws.Cell{RAT: pws.EUTRA, PLMN: plmn, ID: pws.CellID(i)}})
	}
	return a
}

// links returns n links for the hub, and the nodes' ends of them.
func links(t *testing.T, n int) (ours []*transport.Link, theirs []*transport.Conn) {
	opts := transport.Options{Kind: transport.TCP}
	l, err := transport.Listen(opts, []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0")})
	must(t, err)
	defer func() { _ = l.Close() }()
	for range n {
		node, err := transport.Dial(t.Context(), opts, []netip.AddrPort{l.Addr()})
		must(t, err)
		conn, err := l.Accept()
		must(t, err)
		timeout := time.AfterFunc(time.Minute, func() { node.Abort(nil) })
		t.Cleanup(func() { timeout.Stop(); node.Abort(nil); conn.Abort(nil) })
		ours, theirs = append(ours, transport.NewLink(conn, transport.PPIDS1AP, nil, zap.NewNop())), append(theirs, node)
	}
	return ours, theirs
}

func next(t *testing.T, node *transport.Conn) (pdu []byte) {
	t.Helper()
	enough := errors.New("enough")
	if err := node.Receive(func(m transport.Message) error { pdu = bytes.Clone(m.Data); return enough }); !errors.Is(err, enough) {
		t.Fatal(err)
	}
	return pdu
}

func wantWrites(t *testing.T, node *transport.Conn, serials ...int) {
	t.Helper()
	for _, serial := range serials {
		m, err := s1ap.Unmarshal(next(t, node))
		if w, _ := m.(pws.Write); w.Ref != ref(serial) {
			t.Fatalf("got %+v (%v), want the write of %v", m, err, ref(serial))
		}
	}
}

// silentLink takes every PDU, with no socket, and so works in a synctest bubble.
func silentLink(t *testing.T) *transport.Link {
	ours, _ := links(t, 1)
	ours[0].Abort(nil)
	return ours[0]
}

type sink struct {
	reports     chan relay.Report
	indications chan relay.ForwardIndication
}

func newSink() sink {
	return sink{make(chan relay.Report, 100), make(chan relay.ForwardIndication, 100)}
}

func (s sink) Report(r relay.Report)              { s.reports <- r }
func (s sink) Indicate(i relay.ForwardIndication) { s.indications <- i }

func addCBC(h *Hub, s Sink) relay.CBCRef {
	return h.AddCBC(relay.CBC{Name: "cbc", Interface: relay.SBcAP}, s)
}

// These are enough nodes for the fan-out to use several cores.
func TestEachNodeGetsItsSetupResponseAndThenTheWritesInOrder(t *testing.T) {
	h := start(t)
	ours, theirs := links(t, 2*minShare+1)
	for i, l := range ours {
		h.AddNode(enb(i+1), l, func() { l.SendPDU([]byte("setup response")) })
	}
	for serial := range 3 {
		if cause := write(h, 0, serial); cause != relay.CauseAccepted {
			t.Fatal(cause)
		}
	}
	for _, node := range theirs {
		if pdu := next(t, node); string(pdu) != "setup response" {
			t.Fatalf("the first PDU is %x", pdu)
		}
		wantWrites(t, node, 0, 1, 2)
	}
}

func TestSilentNodeIsSettledAtItsDeadline(t *testing.T) {
	l := silentLink(t)
	synctest.Test(t, func(t *testing.T) {
		h, settled := start(t), make(chan time.Time, 1)
		h.Observe(func(at time.Time, e relay.Effect) {
			if _, ok := e.(relay.Settled); ok {
				settled <- at
			}
		})
		h.AddNode(enb(1), l, func() {})
		began := time.Now()
		write(h, 0, 1)
		if after := (<-settled).Sub(began); after != options.AnswerTimeout {
			t.Errorf("it settled after %v", after)
		}
	})
}

func TestDrainRefusesRequestsAndWaitsForAnswers(t *testing.T) {
	l := silentLink(t)
	synctest.Test(t, func(t *testing.T) {
		h, s := start(t), newSink()
		node, cbc := h.AddNode(enb(1), l, func() {}), addCBC(h, s)
		write(h, cbc, 1)
		var drained atomic.Bool
		go func() { h.Drain(context.Background()); drained.Store(true) }()
		time.Sleep(time.Second)
		if cause := write(h, cbc, 2); cause != relay.CauseNoNodes || drained.Load() {
			t.Errorf("a write got cause %v; drained: %v", cause, drained.Load())
		}
		h.Post(answer(node, 1))
		time.Sleep(time.Second)
		if !drained.Load() || len(s.reports) != 1 {
			t.Errorf("drained: %v, with %d reports", drained.Load(), len(s.reports))
		}
	})
}

// The Stop comes due while the hub is busy, and so is sent in the step before the node's end.
func TestStopThatAClosedLinkRefusedIsStillOwed(t *testing.T) {
	l := silentLink(t)
	synctest.Test(t, func(t *testing.T) {
		h := start(t)
		node := h.AddNode(enb(1), l, func() {})
		h.Request(relay.Request{
			Interface: relay.HTTP, Procedure: pws.ProcedureWrite, Expires: time.Now().Add(time.Second),
			Warning: pws.Warning{Ref: ref(1), Period: 10, DCS: new(pws.DCS(0x0f)), Content: []byte("text"), Concurrent: true},
		}, func(relay.Response) {})
		h.Post(answer(node, 1))
		go h.View(func(*relay.Relay) { time.Sleep(time.Second / 2) })
		synctest.Wait()
		go h.View(func(*relay.Relay) { time.Sleep(time.Second) })
		synctest.Wait()
		h.NodeDown(node, true)
		h.View(func(r *relay.Relay) {
			if s, _ := r.Summary("4370-0001"); s.Reasons[onair.StopOwed] != 1 {
				t.Errorf("the warning is %+v", s)
			}
		})
	})
}

func TestBacklogPushesBackAndDropsNothing(t *testing.T) {
	const cells = 1 << 14
	for name, c := range map[string]struct{ cells, fit int }{"by number": {0, backlog}, "by size": {cells, backlogBytes / (cells * itemBytes)}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				h, busy, event := start(t), make(chan struct{}), answer(1, c.cells)
				go h.View(func(*relay.Relay) { <-busy })
				synctest.Wait()
				var posted atomic.Int64
				go func() {
					for range c.fit + 5 {
						h.Post(event)
						posted.Add(1)
					}
				}()
				synctest.Wait()
				if n := posted.Load(); n != int64(c.fit) {
					t.Errorf("%d events wait, want %d", n, c.fit)
				}
				close(busy)
				synctest.Wait()
				if n := h.Version(); n != uint64(c.fit+5) {
					t.Errorf("%d events were applied, want %d", n, c.fit+5)
				}
			})
		})
	}
}

func TestNothingWaitsForAStoppedHub(t *testing.T) {
	synctest.Test(t, func(*testing.T) {
		h := Start(options)
		h.Stop()
		large := answer(1, 1<<16)
		for range backlog + 1 {
			h.Post(large)
		}
		h.View(func(*relay.Relay) { t.Error("a view ran") })
	})
}

func handedOver(t *testing.T, h *Hub) *Hub {
	var (
		wire  bytes.Buffer
		state State
	)
	must(t, gob.NewEncoder(&wire).Encode(h.Freeze()))
	must(t, gob.NewDecoder(&wire).Decode(&state))
	heir, err := Resume(options, state)
	must(t, err)
	t.Cleanup(heir.Stop)
	return heir
}

func TestHeirKeepsWhatComesBeforeItsAdapters(t *testing.T) {
	old := start(t)
	ours, theirs := links(t, 3)
	kept, gone := old.AddNode(enb(1), ours[0], func() {}), old.AddNode(enb(2), ours[1], func() {})
	cbc, goneCBC := addCBC(old, newSink()), addCBC(old, newSink())
	write(old, cbc, 1)
	old.Post(answer(gone, 0))

	h := handedOver(t, old)
	if cause := write(old, cbc, 9); cause != relay.CauseNoNodes {
		t.Errorf("the frozen hub answered a write with cause %v", cause)
	}
	h.Post(answer(kept, 2))
	write(h, cbc, 2)
	s := newSink()
	h.AttachNode(kept, ours[0])
	h.AttachCBC(cbc, s)
	h.Resumed()
	write(h, cbc, 3)

	wantWrites(t, theirs[0], 1, 2, 3)
	if r := <-s.reports; r.Ref != ref(1) || r.Request != 1 || r.EPS.Len() != 2 || len(r.Empty) != 1 {
		t.Errorf("the first report is %+v", r)
	}
	h.View(func(r *relay.Relay) {
		if nodes, cbcs := r.Nodes(), r.CBCs(); len(nodes) != 1 || nodes[0].Ref != kept || len(cbcs) != 1 || cbcs[0].Ref != cbc {
			t.Errorf("the heir has the nodes %v and the CBCs %v", nodes, cbcs)
		}
	})
	if added := h.AddNode(enb(3), ours[2], func() {}); uint64(added) <= uint64(goneCBC) {
		t.Errorf("the reference %d was used again", added)
	}
}

func TestHeirsTimersWaitForItsObservers(t *testing.T) {
	l := silentLink(t)
	synctest.Test(t, func(t *testing.T) {
		old := start(t)
		node := old.AddNode(enb(1), l, func() {})
		write(old, 0, 1)
		h := handedOver(t, old)
		h.AttachNode(node, l)
		time.Sleep(2 * options.AnswerTimeout)
		var seen []reflect.Type
		h.Observe(func(_ time.Time, e relay.Effect) { seen = append(seen, reflect.TypeOf(e)) })
		h.Resumed()
		synctest.Wait()
		if !slices.Contains(seen, reflect.TypeFor[relay.Settled]()) {
			t.Errorf("the observer saw only %v", seen)
		}
	})
}

func TestEveryTotalIsHandedOver(t *testing.T) {
	each := func(h *Hub, f func(i int, name string, total *atomic.Uint64)) {
		counters := reflect.ValueOf(&h.Counters).Elem()
		for i := range counters.NumField() {
			if total, ok := counters.Field(i).Addr().Interface().(*atomic.Uint64); ok {
				f(i, counters.Type().Field(i).Name, total)
			}
		}
	}
	old := start(t)
	each(old, func(i int, _ string, total *atomic.Uint64) { total.Store(uint64(i + 1)) })
	each(handedOver(t, old), func(i int, name string, total *atomic.Uint64) {
		if total.Load() != uint64(i+1) {
			t.Errorf("%s is %d, and was %d", name, total.Load(), i+1)
		}
	})
}
