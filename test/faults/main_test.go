// Package faults tests that the relay holds when its peers do not, over real sockets.
package faults

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }

var must = testbed.Must

// patient keeps a slow machine from turning an answer into silence.
func patient(c *config.Config) { c.AnswerTimeout = time.Minute }

// start runs a relay in this process. When the test ends, the relay must have let go of all that
// its peers made it hold, and once stopped, of the rest.
func start(t *testing.T, edits ...func(*config.Config)) *testbed.Relay {
	t.Helper()
	checkLeaks(t, "the stopped relay")
	r := testbed.Start(t, append(edits, patient)...)
	// By the time it has served a peer on each port, it has all the goroutines that it keeps.
	t.Run("warm-up", func(t *testing.T) {
		r.ConnectCBC(t)
		r.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: 1, First: 99999})
		r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1, First: 99999})
	})
	r.AwaitLog(t, 3, "disconnected")
	checkLeaks(t, "the relay whose peers have gone")
	return r
}

func checkLeaks(t *testing.T, who string) {
	goroutines, open := goleak.IgnoreCurrent(), descriptors()
	t.Cleanup(func() {
		eventually(t, who, func() error {
			for name, target := range descriptors() {
				if open[name] != target {
					return fmt.Errorf("descriptor %s is still open: %s", name, target)
				}
			}
			return goleak.Find(goroutines)
		})
	})
}

// descriptors returns this process's sockets by descriptor, or none on a system without /proc.
func descriptors() map[string]string {
	sockets := map[string]string{}
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, e := range entries {
		if target, _ := os.Readlink("/proc/self/fd/" + e.Name()); strings.HasPrefix(target, "socket:") {
			sockets[e.Name()] = target
		}
	}
	return sockets
}

// eventually polls for a state of the kernel or the runtime, which announce nothing.
func eventually(t *testing.T, what string, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(5 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("%s: %v", what, err)
		}
	}
}

// warning returns the nth of a run of distinct warnings, for every node.
func warning(n int) sbcap.WriteReplaceWarningRequest {
	w := aptest.Flood()
	w.Ref = pws.Ref{ID: 4370 + pws.MessageID(n>>16), Serial: pws.SerialNumber(n)}
	return sbcap.WriteReplaceWarningRequest{Warning: w, SendIndication: true}
}

func write(t *testing.T, cbc *sim.CBC, w sbcap.WriteReplaceWarningRequest) {
	t.Helper()
	responses, err := cbc.Write(testbed.Context(t), w)
	accepted(t, responses, err)
}

func stop(t *testing.T, cbc *sim.CBC, ref pws.Ref) {
	t.Helper()
	responses, err := cbc.Stop(testbed.Context(t), sbcap.StopWarningRequest{Ref: ref, SendIndication: true})
	accepted(t, responses, err)
}

func accepted(t *testing.T, responses []sim.Response, err error) {
	t.Helper()
	must(t, err)
	for _, r := range responses {
		if r.Cause != sbcap.CauseAccepted {
			t.Fatalf("%s was refused: %s", r.Ref, r.Cause)
		}
	}
}

// deliver writes and stops a warning. Each node, of one cell, must broadcast it and be reported once.
func deliver(t *testing.T, cbc *sim.CBC, w sbcap.WriteReplaceWarningRequest, nodes ...*sim.Node) {
	t.Helper()
	ctx, all := testbed.Context(t), sim.Until{Cells: len(nodes)}
	check := func(report sim.Coverage, err error) {
		t.Helper()
		must(t, err)
		for _, n := range nodes {
			if _, ok := report.Counts[n.Cells()[0].ID]; !ok {
				t.Fatalf("%s is not in the report of %s", n.Name(), w.Ref)
			}
		}
		aptest.Equal(t, report.Repeats, 0)
	}
	write(t, cbc, w)
	check(cbc.Scheduled(ctx, w.Ref, all))
	stop(t, cbc, w.Ref)
	check(cbc.Cancelled(ctx, w.Ref, all))
}
