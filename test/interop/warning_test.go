package interop

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"sync"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// oldUERANSIM reports whether the gNB is v3.2.6, which docker_open5gs pins.
var oldUERANSIM = sync.OnceValue(func() bool {
	version, _ := exec.Command(os.Getenv(string(ueransimGNB)), "--version").CombinedOutput()
	return bytes.Contains(version, []byte("v3.2.6"))
})

// unhandled returns all that UERANSIM says of a message that it ignores. The number is its ASN.1
// compiler's for that message, which it has therefore decoded.
func unhandled(old, current int) string {
	if oldUERANSIM() {
		current = old
	}
	return fmt.Sprintf("Unhandled NGAP initiating-message received (%d)", current)
}

func gotWarning() string { return unhandled(18, 29) }

func connectCBC(t *testing.T, r *testbed.Relay) *sim.CBC {
	t.Helper()
	cbc := sim.NewCBC(testbed.Transport(t))
	t.Cleanup(cbc.Disconnect)
	must(t, cbc.Connect(testbed.Context(t), r.CBC))
	return cbc
}

func connectNode(t *testing.T, kind pws.NodeKind, number pws.NodeNumber, to netip.AddrPort) *sim.Node {
	t.Helper()
	fleet := sim.Fleet{Kind: kind, Nodes: 1, First: number, CellsPerNode: 2, Template: sim.NodeConfig{Transport: testbed.Transport(t)}}
	nodes, err := fleet.Connect(testbed.Context(t), to)
	must(t, err)
	t.Cleanup(nodes[0].Disconnect)
	return nodes[0]
}

func flood(t *testing.T, serial pws.SerialNumber) pws.Warning {
	t.Helper()
	dcs, content, err := cbs.Encode("Flood warning: move to higher ground", cbs.Coding{})
	must(t, err)
	return pws.Warning{Ref: pws.Ref{ID: 4370, Serial: serial}, Period: 10, DCS: &dcs, Content: content, Concurrent: true}
}

func write(t *testing.T, cbc *sim.CBC, w pws.Warning) {
	t.Helper()
	responses, err := cbc.Write(testbed.Context(t), sbcap.WriteReplaceWarningRequest{Warning: w, SendIndication: true})
	must(t, err)
	if responses[0].Cause != 0 {
		t.Fatalf("the write was refused: %v", responses[0].Cause)
	}
}

// warnWhileRegistering sends a warning among the registrations of eight UEs. UERANSIM gives each
// UE the next stream, so the later ones use streams that free5gc does not have.
func warnWhileRegistering(t *testing.T, r *testbed.Relay, gnb *testbed.Process) {
	t.Helper()
	cbc := connectCBC(t, r)
	startUEs(t, 1).awaitAnswers(t)
	later := startUEs(t, 1+batch)
	see(t, "UE", later.Process, 1, "Sending Initial Registration")
	write(t, cbc, flood(t, 1))
	see(t, "gNB", gnb, 1, gotWarning())
	later.awaitAnswers(t)
	see(t, "relay", r.Process, 1, `"write result"`, `"unanswered":1`)
	if pdus := cbc.Drain(); len(pdus) > 0 {
		t.Errorf("the gNB was silent, yet the CBC got %+v", pdus[0].Message)
	}
	never(t, "relay", r.Process, "node disconnected")
}

// wholeStory takes a simulated node through a write, a Stop, a restart and a failure. It ends with
// a Reset, whose acknowledgement shows that the core has read all that came before.
func wholeStory(t *testing.T, r *testbed.Relay, node *sim.Node) {
	t.Helper()
	ctx, cbc, w := testbed.Context(t), connectCBC(t, r), flood(t, 1)
	var cells []pws.Cell
	for _, c := range node.Cells() {
		cells = append(cells, c.ID)
	}
	check := func(what string, got []pws.Cell, err error) {
		t.Helper()
		if err != nil || !slices.Equal(got, cells) {
			t.Fatalf("%s: %v, want %v: %v", what, got, cells, err)
		}
		t.Logf("CBC: %s %v", what, got)
	}
	write(t, cbc, w)
	report, err := cbc.Scheduled(ctx, w.Ref, sim.Until{Cells: len(cells)})
	check("scheduled", report.Cells(), err)

	_, err = cbc.Stop(ctx, sbcap.StopWarningRequest{Ref: w.Ref, SendIndication: true})
	must(t, err)
	report, err = cbc.Cancelled(ctx, w.Ref, sim.Until{Cells: len(cells)})
	check("cancelled", report.Cells(), err)

	must(t, node.Restart())
	restart, err := sim.Await[pws.Restart](ctx, cbc)
	check("restarted", restart.Cells, err)

	must(t, node.Fail())
	failure, err := sim.Await[pws.Failure](ctx, cbc)
	check("failed", failure.Cells, err)

	must(t, node.Reset(ctx))
	for _, pdu := range node.Drain() {
		t.Errorf("the core sent %x", pdu.Data)
	}
}
