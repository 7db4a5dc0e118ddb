//go:build unix

package e2e

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// backlog writes more than the kernel holds for a node that does not read, and returns how often.
func (n *pwsNetwork) backlog() (writes int) {
	n.t.Helper()
	writes = 700
	if testbed.Transport(n.t).Kind == transport.SCTP {
		writes = 80
	}
	for i := range writes {
		w := n.flood(pws.SerialNumber(i))
		w.Content, w.Concurrent, w.TAIs = make([]byte, 9600), false, aptest.TAIs(1)
		n.accept(n.a, w)
	}
	return writes
}

// These tests are not parallel: the relay's time for a shutdown is short.

func TestSIGTERMSendsWhatIsQueuedAndReportsWhatIsKnown(t *testing.T) {
	n := newPWSNetwork(t)
	behind := n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})[0]
	gnbs := n.add(sim.Fleet{Kind: pws.GNB, Nodes: 2})
	answering := gnbs[0]
	associations := append(n.a.Associations(), n.b.Associations()...)
	for _, node := range n.nodes {
		node.SetFault(sim.Fault{Behavior: sim.Silent})
		associations = append(associations, node.Associations()...)
	}
	behind.StopReading()
	writes := n.backlog()
	w := n.flood(0x4010)
	w.NR, w.SendIndication = true, true
	n.accept(n.a, w)

	n.must(n.Process.Signal(syscall.SIGTERM))
	n.must(answering.Associations()[0].Send(pws.WriteAnswer{Ref: w.Ref, Result: pws.Result{Cells: aptest.Results(n.cells(answering), 0)}}))
	n.AwaitLog(t, 1, "shutting down")
	behind.ResumeReading()
	// A refusal lets a CBC turn to another relay. The first few may come just before the shutdown.
	probe := n.flood(0)
	probe.NR, probe.Test = true, true
	for n.request(n.b, probe).Cause != sbcap.CauseBroadcastNotOperational {
		n.must(n.ctx.Err())
	}

	n.must(n.Process.Wait(n.ctx))
	for _, a := range associations {
		if err := n.ended(a); !errors.Is(err, io.EOF) {
			t.Errorf("the association to %s ended with %v", a.Remote(), err)
		}
	}
	n.equal(behind.Counts().Writes, writes)
	n.reported((*sim.CBC).Scheduled, w.Ref, n.cells(answering)...)
	n.AwaitLog(t, 1, "write result", w.String(), `"completed":1`, `"lost":1`)

	// The nodes go first, so that the CBCs hear of their last answers.
	var order []string
	for _, line := range n.Log.Lines("disconnected") {
		var l struct{ Message string }
		n.must(json.Unmarshal([]byte(line), &l))
		order = append(order, l.Message)
	}
	n.equal(order, []string{"node disconnected", "node disconnected", "node disconnected", "CBC disconnected", "CBC disconnected"})
	n.equal(len(n.Log.Lines(`"stopped"`)), 1)
}

func TestRelayIsNotReadyOnceItRefusesWarnings(t *testing.T) {
	n := newPWSNetwork(t)
	n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})[0].SetFault(sim.Fault{Behavior: sim.Silent})
	n.accept(n.a, n.flood(1)) // the shutdown waits a second for its answer
	code, _ := n.page("/readyz")
	n.equal(code, http.StatusOK)

	n.must(n.Process.Signal(syscall.SIGTERM))
	probe := n.flood(0)
	probe.Test = true
	for n.request(n.b, probe).Cause == sbcap.CauseAccepted {
		n.must(n.ctx.Err())
	}
	code, _ = n.page("/readyz")
	n.equal(code, http.StatusServiceUnavailable)
}

// serveIntoPipe runs a relay whose log is read up to the line that has its addresses, and no further.
func serveIntoPipe(t *testing.T) (*pwsNetwork, *exec.Cmd, *os.File) {
	t.Helper()
	n := &pwsNetwork{Relay: &testbed.Relay{}, t: t, ctx: testbed.Context(t)}
	path := filepath.Join(t.TempDir(), "pwsrelay.yaml")
	n.must(os.WriteFile(path, n.encoded(testbed.Config(t).YAML()), 0o600))
	log, pipe, err := os.Pipe()
	n.must(err)
	cmd := exec.CommandContext(n.ctx, testbed.Binary(t), "serve", "--config", path)
	cmd.Stderr = pipe
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0") // or a race build takes a second longer to exit
	n.must(errors.Join(cmd.Start(), pipe.Close()))
	t.Cleanup(func() { _, _, _ = cmd.Process.Kill(), cmd.Wait(), log.Close() }) // the test may have done each
	for lines := bufio.NewScanner(log); !n.CBC.IsValid(); {
		if !lines.Scan() {
			t.Fatal("the relay did not start")
		}
		var l struct{ CBC, S1, N2 netip.AddrPort }
		n.must(json.Unmarshal(lines.Bytes(), &l))
		n.CBC, n.S1, n.N2 = l.CBC, l.S1, l.N2
	}
	for _, cbc := range []**sim.CBC{&n.a, &n.b} {
		*cbc = sim.NewCBC(testbed.Transport(t))
		t.Cleanup((*cbc).Disconnect)
		n.must((*cbc).Connect(n.ctx, n.CBC))
		n.quiet(*cbc)
	}
	return n, cmd, log
}

func TestSIGTERMIsHeldUpByNoPeerAndNoLog(t *testing.T) {
	n, cmd, _ := serveIntoPipe(t)
	stalled := n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})[0]
	healthy := n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]
	for range 500 { // their lines fill the pipe
		n.quiet(n.a)
	}
	stalled.StopReading()
	n.backlog()
	n.b.StopReading()
	failure := pws.Failure{Node: healthy.ID(), Cells: aptest.Cells(pws.NR, 1, 16384)}
	for range 8 {
		n.must(healthy.Associations()[0].Send(failure))
		n.next(n.a)
	}
	associations := append(n.a.Associations(), healthy.Associations()...)

	began := time.Now()
	n.must(cmd.Process.Signal(syscall.SIGTERM))
	n.must(cmd.Wait())
	// Each stage runs into its limit here, and the limits are to add up to less than this.
	if took := time.Since(began); took > 5*time.Second {
		t.Errorf("the shutdown took %v", took)
	}
	for _, a := range associations {
		if err := n.ended(a); !errors.Is(err, io.EOF) {
			t.Errorf("the healthy association to %s ended with %v", a.Remote(), err)
		}
	}
}

func TestRelayOutlivesTheReaderOfItsLog(t *testing.T) {
	n, cmd, log := serveIntoPipe(t)
	n.must(log.Close())
	n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})
	n.accept(n.a, n.flood(1))
	n.reached("enb-1")
	n.must(cmd.Process.Signal(syscall.SIGINT))
	n.must(cmd.Wait())
}
