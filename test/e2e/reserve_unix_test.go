//go:build unix

package e2e

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestNodesCannotTakeTheDescriptorsOfCBCsHTTPAndFiles(t *testing.T) {
	t.Parallel()
	journal := filepath.Join(t.TempDir(), "journal")
	n := serveChanged(t, func(cmd *exec.Cmd) {
		cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -n 256 && exec "$@"`, "sh"}, cmd.Args...)
	}, func(c *config.Config) { c.Journal = journal })
	configs, err := sim.Fleet{Kind: pws.GNB, Nodes: 300, Template: sim.NodeConfig{Transport: testbed.Transport(t)}}.Configs()
	n.must(err)
	var nodes []*sim.Node
	for _, c := range configs {
		node := sim.NewNode(c)
		t.Cleanup(node.Disconnect)
		if node.Connect(n.ctx, n.N2) == nil {
			nodes = append(nodes, node)
		}
	}
	n.equal(len(nodes), 192)
	const problem = "the limit of 256 open files leaves room for 192"
	n.pageShows("/api/v1/status", problem, true)
	code, _ := n.page("/readyz")
	n.equal(code, http.StatusOK)

	// The journal must open a new file for this warning.
	n.must(os.RemoveAll(journal))
	n.accept(n.ConnectCBC(t), n.flood(1))
	n.AwaitLog(t, 1, "write result", `"completed":192`)
	nodes[0].Disconnect()
	n.pageShows("/api/v1/status", problem, false)
	n.must(n.Process.Signal(os.Interrupt))
	n.must(n.Process.Wait(n.ctx))
	text, err := os.ReadFile(journal)
	n.must(err)
	n.equal(strings.Contains(string(text), `"type":"request"`), true)
}
