package faults

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/sim"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

var (
	largeNodes = flag.Int("large-nodes", 8, "the `number` of nodes that get the largest warning; the full size is 1000")
	soakCycles = flag.Int("soak", 0, "run the soak for this `number` of write and stop cycles; the full length is 100000")
)

// memory returns a figure of a relay's /proc status, such as VmRSS, in KiB. It is 0 without /proc.
func memory(r *testbed.Relay, figure string) (kib int) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.Process.Pid))
	_, rest, _ := strings.Cut(string(status), figure+":")
	_, _ = fmt.Sscan(rest, &kib)
	return kib
}

// At the full size a copy for each node would be 459 MB, which is above the bound on all queues.
func TestLargestWarningArrives(t *testing.T) {
	needDescriptors(t, *largeNodes)
	r, ctx := testbed.Serve(t, patient), testbed.Context(t)
	cbc := r.ConnectCBC(t)
	w := warning(1)
	for i := range sbcap.MaxList { // the first cell of each node, and of many that are absent
		w.Area.Cells = append(w.Area.Cells, pws.Cell{PLMN: aptest.PLMN(), ID: pws.CellID(i+1)<<8 | 1})
	}
	var whole atomic.Int64
	nodes := r.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: *largeNodes, Template: sim.NodeConfig{OnEvent: func(e sim.Event) {
		if m, ok := e.Message.(pws.Write); ok && slices.Equal(m.Area.Cells, w.Area.Cells) {
			whole.Add(1)
		}
	}}})

	// A node that has stopped still takes one PDU. So the large one waits for every node at once.
	for _, n := range nodes {
		n.StopReading()
	}
	stop(t, cbc, warning(0).Ref)
	write(t, cbc, w)
	r.AwaitLog(t, 1, "write accepted")
	for _, n := range nodes {
		n.ResumeReading()
	}
	_, err := cbc.Scheduled(ctx, w.Ref, sim.Until{Cells: len(nodes)})
	t.Logf("65,535 cells to %d nodes: the relay's peak RSS was %d KiB", len(nodes), memory(r, "VmHWM"))
	must(t, err)
	aptest.Equal(t, whole.Load(), int64(len(nodes)))
	aptest.Equal(t, r.Log.Lines("disconnected"), []string{})
}

// The silent node keeps every request open for as long as the relay allows.
func TestSoak(t *testing.T) {
	const batch, samples = 50, 20
	if *soakCycles < 10*batch*samples {
		t.Skip("the soak runs with -soak 100000")
	}
	r := testbed.Serve(t)
	if memory(r, "VmRSS") == 0 {
		t.Skip("the soak needs /proc")
	}
	cbc := r.ConnectCBC(t)
	var healthy []*sim.Node
	for _, kind := range []pws.NodeKind{pws.ENB, pws.GNB, pws.NgENB} {
		healthy = append(healthy, r.ConnectFleet(t, sim.Fleet{Kind: kind, Nodes: 1})...)
	}
	r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1, First: 9})[0].SetFault(sim.Fault{Behavior: sim.Silent})

	cancelled := 0
	count := func(p sim.PDU) {
		if m, ok := p.Message.(sbcap.StopWarningIndication); ok {
			cancelled += m.Result.Len() + m.Result5GS.Len()
		}
	}
	var rss []int
	cycles := *soakCycles / batch * batch
	for done := 0; done < cycles; {
		for range batch {
			w := warning(done)
			write(t, cbc, w)
			stop(t, cbc, w.Ref)
			done++
		}
		for _, n := range healthy {
			must(t, n.AwaitRequests(testbed.Context(t), done, done))
			n.Forget()
		}
		for _, p := range cbc.Drain() {
			count(p)
		}
		rss = append(rss, memory(r, "VmRSS"))
	}
	for ctx := testbed.Context(t); cancelled < cycles*len(healthy); {
		p, err := cbc.Next(ctx)
		must(t, err)
		count(p)
	}
	aptest.Equal(t, cancelled, cycles*len(healthy))

	// A median, as the collector makes single readings swing.
	median := func(end int) int { return slices.Sorted(slices.Values(rss[end-samples : end]))[samples/2] }
	early, late := median(len(rss)/10), median(len(rss))
	t.Logf("RSS: %d KiB after %d cycles, %d KiB after %d (%+.1f%%); peak %d KiB",
		early, cycles/10, late, cycles, 100*float64(late-early)/float64(early), memory(r, "VmHWM"))
	if late > early+early/10 {
		t.Error("memory grew by more than 10%")
	}
}
