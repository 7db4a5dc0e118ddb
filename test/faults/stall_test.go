package faults

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// flood is more than a queue and the kernel's buffers hold together.
const flood = 4 * transport.DefaultMaxQueue

// droppedForStalling reports whether the relay has ended an association for either of the two
// limits that a stalled peer meets: a slow machine reaches the one on time first.
func droppedForStalling(r *testbed.Relay, a *sim.Association) bool {
	return len(r.Log.Lines(testbed.Peer(a), "disconnected", transport.ErrQueueFull.Error()))+
		len(r.Log.Lines(testbed.Peer(a), "disconnected", transport.ErrStalled.Error())) > 0
}

func TestNodeThatStopsReadingIsDroppedAlone(t *testing.T) {
	r, ctx := start(t), testbed.Context(t)
	cbc := r.ConnectCBC(t)
	nodes := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 2, Template: sim.NodeConfig{KeepRequests: true}})
	stalled, healthy := nodes[0], nodes[1]
	stalled.StopReading()
	a := stalled.Associations()[0]

	const size, batch = 9600, 50
	sent := 0
	for ; !droppedForStalling(r, a); sent += batch {
		if sent*size > flood {
			t.Fatal("the relay queues without bound")
		}
		for i := range batch {
			w := warning(sent + i)
			w.Content, w.Concurrent, w.Broadcasts, w.SendIndication = make([]byte, size), false, 100, false
			write(t, cbc, w)
		}
		for i := range batch {
			got, err := sim.Await[pws.Write](ctx, healthy)
			must(t, err)
			aptest.Equal(t, got.Ref, warning(sent+i).Ref)
		}
	}
	r.AwaitLog(t, 1, "write result", `"completed":1`, `"lost":1`, stalled.ID().String()+" lost")

	stalled.Disconnect()
	stalled.ResumeReading()
	must(t, stalled.Reconnect(ctx))
	deliver(t, cbc, warning(sent), nodes...)
}

func TestNodeThatResumesReadingLosesNothing(t *testing.T) {
	r, ctx := start(t), testbed.Context(t)
	cbc := r.ConnectCBC(t)
	node := r.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: 1, Template: sim.NodeConfig{KeepRequests: true}})[0]
	node.StopReading()
	const writes = 700 // above what the kernel holds, and below the queue's bound
	for i := range writes {
		w := warning(i)
		w.Content, w.Concurrent, w.Broadcasts, w.SendIndication = make([]byte, 9600), false, 100, false
		write(t, cbc, w)
	}
	node.ResumeReading()
	for i := range writes {
		got, err := sim.Await[pws.Write](ctx, node)
		must(t, err)
		aptest.Equal(t, got.Ref, warning(i).Ref)
	}
}

func TestCBCThatStopsReadingIsDroppedAlone(t *testing.T) {
	r, ctx := start(t), testbed.Context(t)
	stalled, healthy := r.ConnectCBC(t), r.ConnectCBC(t)
	node := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]
	stalled.StopReading()
	a := stalled.Associations()[0]

	failure := pws.Failure{Node: node.ID(), Cells: aptest.Cells(pws.NR, 1, 16384)}
	pdu, err := ngap.Marshal(failure)
	must(t, err)
	for sent := 0; !droppedForStalling(r, a); sent++ {
		if sent*len(pdu) > flood {
			t.Fatal("the relay queues without bound")
		}
		must(t, node.Associations()[0].SendRaw(pdu))
		got, err := sim.Await[pws.Failure](ctx, healthy)
		must(t, err)
		aptest.Equal(t, len(got.Cells), len(failure.Cells))
		if sent%32 == 0 {
			deliver(t, healthy, warning(sent), node)
		}
	}
	deliver(t, healthy, warning(1), node)
}
