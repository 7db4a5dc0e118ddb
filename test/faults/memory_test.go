package faults

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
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

// next shows look the next PDU of a bare association.
func next(conn *transport.Conn, look func([]byte) error) error {
	errOne := errors.New("one is enough")
	if err := conn.Receive(func(m transport.Message) error { return cmp.Or(look(m.Data), errOne) }); !errors.Is(err, errOne) {
		return err
	}
	return nil
}

// At the full size a copy for each node would be 459 MB, which is above the bound on all queues.
// The nodes are bare associations, as simulated ones would take gigabytes to decode so much.
// On SCTP the full size needs a gigabyte of net.sctp.sctp_mem: see docs/limits.md.
func TestLargestWarningArrives(t *testing.T) {
	needDescriptors(t, *largeNodes)
	r, ctx := testbed.Serve(t, patient), testbed.Context(t)
	cbc := r.ConnectCBC(t)
	w := warning(1)
	w.Area.Cells = aptest.Cells(pws.EUTRA, 1, sbcap.MaxList)
	want, err := s1ap.Marshal(pws.Write{Warning: w.Warning, Area: w.Area})
	must(t, err)
	send := func(conn *transport.Conn, m pws.Message) error {
		pdu, err := s1ap.Marshal(m)
		return cmp.Or(err, conn.Send(transport.Message{PPID: transport.PPIDS1AP, Data: pdu}))
	}
	nodes := make([]*transport.Conn, *largeNodes)
	for i := range nodes {
		conn, err := transport.Dial(ctx, testbed.Transport(t), []netip.AddrPort{r.S1})
		must(t, err)
		if nodes[i] = conn; conn.MaxMessage() < len(want) {
			conn.Abort(nil)
			t.Skip("this test needs a higher net.core.wmem_max")
		}
		t.Cleanup(func() { conn.Abort(nil) })
		context.AfterFunc(ctx, func() { conn.Abort(ctx.Err()) })
		must(t, send(conn, pws.Setup{Node: aptest.Node(pws.ENB, pws.NodeNumber(i), 20), TAs: aptest.TAs(nil, 1)}))
		must(t, next(conn, func([]byte) error { return nil }))
	}

	// No node reads until the warning waits for them all.
	write(t, cbc, w)
	r.AwaitLog(t, 1, "write accepted")
	const readers = 8
	var reading sync.WaitGroup
	errs := make([]error, readers)
	for reader := range readers {
		reading.Go(func() {
			for i := reader; i < len(nodes) && errs[reader] == nil; i += readers {
				errs[reader] = next(nodes[i], func(pdu []byte) error {
					if !bytes.Equal(pdu, want) {
						return fmt.Errorf("node %d got %d bytes that are not the warning", i, len(pdu))
					}
					return send(nodes[i], pws.WriteAnswer{Ref: w.Ref, Result: pws.Result{Cells: aptest.Results(w.Area.Cells[i:i+1], 0)}})
				})
			}
		})
	}
	reading.Wait()
	t.Logf("65,535 cells to %d nodes: the relay's peak RSS was %d KiB", len(nodes), memory(r, "VmHWM"))
	must(t, errors.Join(errs...))
	_, err = cbc.Scheduled(ctx, w.Ref, sim.Until{Cells: len(nodes)})
	must(t, err)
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
