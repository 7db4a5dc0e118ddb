package faults

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// needDescriptors skips a test if this process cannot open n more files.
func needDescriptors(t *testing.T, n int) {
	t.Helper()
	for range n + 64 {
		f, err := os.Open(os.DevNull)
		if err != nil {
			t.Skipf("this test needs %d descriptors: %v", n, err)
		}
		defer func() { must(t, f.Close()) }()
	}
}

func TestNodesKilledDuringAFanOut(t *testing.T) {
	const each, rounds = 300, 5 // enough for the fan-out to use several goroutines
	needDescriptors(t, 2*each)
	r, ctx := start(t), testbed.Context(t)
	cbc := r.ConnectCBC(t)
	var doomed, healthy []*sim.Node
	for i, n := range r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: each}) {
		if i%2 == 0 {
			doomed = append(doomed, n)
		} else {
			healthy = append(healthy, n)
		}
	}
	for round, victims := range slices.Collect(slices.Chunk(doomed, len(doomed)/rounds)) {
		var killing sync.WaitGroup
		for _, n := range victims {
			killing.Go(n.Disconnect)
		}
		w := warning(round)
		write(t, cbc, w)
		killing.Wait()
		// The result is written once every node has an outcome: none may be waited for in vain.
		r.AwaitLog(t, 1, "write result", w.String())
		reported := map[pws.Cell]bool{}
		for slices.ContainsFunc(healthy, func(n *sim.Node) bool { return !reported[n.Cells()[0].ID] }) {
			report, err := cbc.Scheduled(ctx, w.Ref, sim.Until{})
			must(t, err)
			for cell := range report.Counts {
				reported[cell] = true
			}
		}
	}
	aptest.Equal(t, r.Log.Lines("unanswered"), []string{})
	deliver(t, cbc, warning(rounds), healthy...)
	for _, n := range healthy {
		aptest.Equal(t, n.Counts(), sim.Counts{Writes: rounds + 1, Stops: 1})
	}
}

func TestAThousandNodesReconnectAtOnce(t *testing.T) {
	const count = 1000
	needDescriptors(t, 3*count) // the relay may still hold the old associations
	r, ctx := start(t), testbed.Context(t)
	cbc := r.ConnectCBC(t)
	steady := r.ConnectFleet(t, sim.Fleet{Kind: pws.NgENB, Nodes: 1})[0]
	nodes := slices.Concat(
		r.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: count / 2}),
		r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: count / 2}))

	var storm sync.WaitGroup
	errs := make([]error, count)
	for i, n := range nodes {
		storm.Go(func() { errs[i] = n.Reboot(ctx) })
	}
	const during = 3
	for i := range during {
		write(t, cbc, warning(i))
	}
	storm.Wait()
	must(t, errors.Join(errs...))
	must(t, steady.AwaitRequests(ctx, during, 0))

	restarted := map[pws.NodeID]bool{}
	for range count {
		m, err := sim.Await[pws.Restart](ctx, cbc)
		must(t, err)
		restarted[m.Node] = true
	}
	aptest.Equal(t, len(restarted), count)
	deliver(t, cbc, warning(during), append(nodes, steady)...)
	for _, n := range nodes {
		aptest.Equal(t, n.Counts().BeforeSetup, 0)
	}
}

func TestOneRelayOfAPoolIsKilled(t *testing.T) {
	checkLeaks(t, "the pool's peers")
	doomed, survivor, ctx := testbed.Serve(t, patient), testbed.Serve(t, patient), testbed.Context(t)
	cbc := doomed.ConnectCBC(t)
	survivor.JoinCBC(t, cbc)
	var nodes []*sim.Node
	for _, kind := range []pws.NodeKind{pws.ENB, pws.GNB, pws.NgENB} {
		for _, n := range doomed.ConnectFleet(t, sim.Fleet{Kind: kind, Nodes: 3}) {
			must(t, n.Connect(ctx, survivor.RANFor(kind)))
			nodes = append(nodes, n)
		}
	}

	w := warning(1)
	write(t, cbc, w)
	for _, n := range nodes {
		must(t, n.AwaitRequests(ctx, 2, 0))
		aptest.Equal(t, n.Radio().Scheduled(n.Cells()[0].ID, w.Ref), sim.Tally{Content: 1})
	}

	lost := cbc.AssociationTo(doomed.CBC)
	must(t, doomed.Process.Kill())
	select {
	case <-lost.Done():
	case <-ctx.Done():
		t.Fatal("the CBC did not see the relay go")
	}
	for _, n := range nodes {
		aptest.Equal(t, len(n.Broadcasting(w.Ref)), 1)
	}
	stop(t, cbc, w.Ref)
	_, err := cbc.Cancelled(ctx, w.Ref, sim.Until{Cells: len(nodes)})
	must(t, err)
	for _, n := range nodes {
		aptest.Equal(t, len(n.Broadcasting(w.Ref)), 0)
	}
	survivor.AwaitLog(t, 1, "stop result", fmt.Sprintf(`"cancelled":%d`, len(nodes)))
	deliver(t, cbc, warning(2), nodes...)
}
