package n50

import (
	"bytes"
	"context"
	"encoding/gob"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testServer(t *testing.T) *Server {
	h := hub.Start(relay.Options{AnswerTimeout: time.Minute, History: 10})
	t.Cleanup(h.Stop)
	s, err := NewServer(Options{Hub: h, Log: zap.NewNop(), Access: Access{AllowsCaller: netip.Addr.IsLoopback, AllowsCallback: netip.Addr.IsLoopback}})
	check(t, err)
	t.Cleanup(func() { s.Shutdown(t.Context()) })
	return s
}

func restartOf(n pws.NodeNumber) relay.ForwardIndication {
	return relay.ForwardIndication{Message: pws.Restart{
		Node:  pws.NodeID{Kind: pws.GNB, PLMN: testPLMN, Bits: 22, Number: n},
		Cells: []pws.Cell{{RAT: pws.NR, PLMN: testPLMN, ID: 1}}, TAIs: []pws.TAI{{PLMN: testPLMN, TAC: 1}},
	}}
}

// The callback has the first notification in hand as the upgrade begins. If it answers in time,
// nothing comes twice. If not, that one does, as nobody knows whether it was taken.
func TestSubscriptionsPassToTheNextProcess(t *testing.T) {
	for answers, want := range map[bool][]pws.NodeNumber{true: {1, 2, 3, 5}, false: {1, 1, 2, 3, 5}} {
		came, release := make(chan pws.NodeNumber, 10), make(chan struct{})
		var calls atomic.Int64
		callback := NewCallbackServer("/notify", func(ctx context.Context, n Notification) bool {
			came <- n.Message.(pws.Restart).Node.Number
			if calls.Add(1) == 1 {
				select {
				case <-release:
				case <-ctx.Done():
				}
			}
			return true
		})
		l, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		go func() { _ = callback.Serve(l) }()
		t.Cleanup(func() { _ = callback.Close() })

		old, answered := testServer(t), make(chan struct{})
		close(answered)
		wanted := terms{
			owner: consumer{netip.MustParseAddr("127.0.0.1"), "nf"}, class: ClassRestarts, correlation: "mine",
			callback: &url.URL{Scheme: "http", Host: l.Addr().String(), Path: "/notify"}, nodes: map[pws.NodeID]bool{},
		}
		for _, n := range []pws.NodeNumber{1, 2, 3, 5} {
			wanted.nodes[restartOf(n).Message.(pws.Restart).Node] = true
		}
		id, _ := old.add(wanted, answered)
		sub := (*old.subscribers.Load())[0]
		sub.Indicate(restartOf(1))
		sub.Indicate(restartOf(2))
		got := []pws.NodeNumber{<-came}

		ctx, cancel := context.WithCancel(t.Context())
		context.AfterFunc(sub.sending, map[bool]func(){true: func() { close(release) }, false: cancel}[answers])
		old.Pause(ctx)
		cancel()
		sub.Indicate(restartOf(3))

		var wire bytes.Buffer
		var state State
		check(t, gob.NewEncoder(&wire).Encode(old.Save()))
		check(t, gob.NewDecoder(&wire).Decode(&state))
		next := testServer(t)
		next.Resume(state)
		heir := (*next.subscribers.Load())[0]
		heir.Indicate(restartOf(4))
		heir.Indicate(restartOf(5))
		for got[len(got)-1] != 5 {
			got = append(got, <-came)
		}
		if again, _ := next.add(wanted, answered); !slices.Equal(got, want) || again != id || heir.ref != sub.ref {
			t.Errorf("the callback got %v, want %v; the id %s became %s", got, want, id, again)
		}
	}
}
