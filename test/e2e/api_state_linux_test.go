package e2e

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func watchProcess(t *testing.T, edits ...func(*config.Config)) *watched {
	r := testbed.Serve(t, edits...)
	return &watched{Relay: r, t: t, ctx: testbed.Context(t), cbc: r.ConnectCBC(t)}
}

func TestAStateFileThatHangsHoldsUpNothing(t *testing.T) {
	t.Parallel()
	path := hangingFile(t, "state.db")
	w := watchProcess(t, func(c *config.Config) { c.State = path })
	w.servesWithout(path, "the disk does not answer")
	w.ok(w.Process.Signal(syscall.SIGTERM))
	w.ok(w.Process.Wait(w.ctx))
}

func TestAnUpgradeKeepsTheRunAndTheStateFile(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	files := func(c *config.Config) {
		c.State, c.Journal = filepath.Join(folder, "state"), filepath.Join(folder, "journal")
	}
	w := watchProcess(t, files)
	node, flood := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1, CellsPerNode: 2})[0], w.warning(1, "Flood")
	w.write(flood)
	w.until("/api/v1/warnings", `"state":"on-air"`)
	w.ok(node.Restart(node.Cells()[0].ID))
	w.until("/api/v1/indications", "restart")
	before := answerOf[wire.Status](w, "/api/v1/status")

	w.ok(w.Process.Signal(syscall.SIGUSR2))
	w.AwaitLog(t, 2, `"message":"serving"`)
	w.write(w.warning(2, "Storm"))
	after := answerOf[wire.Status](w, "/api/v1/status", `"warning_counts":{"maybe":0,"on-air":2`, `"problems":[]`)
	if after.Run != before.Run || !after.Started.Equal(before.Started) || after.Revision <= before.Revision || after.Revisions.Nodes == before.Revisions.Nodes {
		t.Errorf("before %+v\nafter %+v", before, after)
	}
	w.until("/api/v1/indications", "restart")
	w.until("/api/v1/requests", `"total":2}`)
	w.until("/metrics", `pwsrelay_requests_total{cause="message-accepted",kind="write"} 2`)

	w.ok(w.Process.Signal(os.Interrupt))
	w.ok(w.Process.Wait(w.ctx))
	watchProcess(t, files).until("/api/v1/status", `"warning_counts":{"maybe":2`)
}
