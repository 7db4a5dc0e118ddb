package e2e

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// servesWithout checks that a relay names the fault of its state file, and warns all the same.
func (w *watched) servesWithout(path, fault string) {
	w.t.Helper()
	node, flood := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0], w.warning(9, "Flood")
	w.write(flood)
	w.ok(node.AwaitOnAir(w.ctx, flood.Ref))
	w.until("/api/v1/status", filepath.Base(path), fault)
	w.until("/metrics", `pwsrelay_output_failing{output="state"} 1`)
}

func TestARelayServesWithoutAStateFileThatItCannotUse(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "state.db")
	withState := func(c *config.Config) { c.State = path }
	first := watchRelay(t, withState)
	first.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})
	first.write(first.warning(1, "Storm"))
	second := watchRelay(t, withState)
	second.servesWithout(path, "locked by another process")
	second.until("/api/v1/warnings", `"total":1}`)
	first.Server.Shutdown(first.ctx)
	second.Server.Shutdown(second.ctx)

	data, err := os.ReadFile(path)
	first.ok(err)
	data = bytes.ReplaceAll(data, []byte("gnb-1"), []byte("gnb-2"))
	first.ok(os.WriteFile(path, data, 0o600))
	third := watchRelay(t, withState)
	third.servesWithout(path, "damaged")
	third.AwaitLog(t, 1, `"error"`, "the state file is not kept", "checksum")
	out, _ := exec.CommandContext(third.ctx, testbed.Binary(t), "check-config", "--config", third.configFile(withState)).CombinedOutput()
	third.shows(string(out), "state:", "damaged")
	third.Server.Shutdown(third.ctx)
	if after, err := os.ReadFile(path); err != nil || !bytes.Equal(after, data) {
		t.Errorf("the damaged file has changed: %v", err)
	}
}
