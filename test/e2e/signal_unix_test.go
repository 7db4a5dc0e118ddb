//go:build unix

package e2e

import (
	"syscall"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// A silent node keeps the first stage of the shutdown waiting.
func TestASecondSIGTERMEndsTheRelayAtOnce(t *testing.T) {
	r := testbed.Serve(t, func(c *config.Config) { c.AnswerTimeout = time.Minute })
	r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})[0].SetFault(sim.Fault{Behavior: sim.Silent})
	terminalFor(t, r).run(0, "send", "--wait", "0s", "x")
	testbed.Must(t, r.Process.Signal(syscall.SIGTERM))
	r.AwaitLog(t, 1, "shutting down")
	// One that follows the first within a moment counts as the same.
	for i := 0; i < 100 && r.Process.Signal(syscall.SIGTERM) == nil; i++ {
		time.Sleep(10 * time.Millisecond)
	}
	if err := r.Process.Wait(testbed.Context(t)); err == nil || len(r.Log.Lines(`"message":"stopped"`)) > 0 {
		t.Errorf("the relay went through its whole shutdown: %v", err)
	}
}
