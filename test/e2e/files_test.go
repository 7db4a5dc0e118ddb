package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/server"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// wrongPaths returns paths that cannot be written, by what is wrong with them.
func wrongPaths(t *testing.T) map[string]func() string {
	paths := map[string]func() string{
		"a folder":  t.TempDir,
		"no folder": func() string { return filepath.Join(t.TempDir(), "absent", "file") },
	}
	if os.Geteuid() > 0 { // root may write anywhere
		paths["no permission"] = func() string {
			folder := filepath.Join(t.TempDir(), "closed")
			testbed.Must(t, os.Mkdir(folder, 0o500))
			return filepath.Join(folder, "file")
		}
	}
	return paths
}

func TestAWrongPathStopsNoWarning(t *testing.T) {
	t.Parallel()
	for name, path := range wrongPaths(t) {
		t.Run(name, func(t *testing.T) {
			w := watchRelay(t, func(c *config.Config) { c.Journal, c.PCAP = path(), path() })
			for output, name := range map[string]string{"journal": "journal", "pcap": "capture"} {
				w.AwaitLog(t, 1, `"level":"error"`, "the "+name+" cannot be written")
				w.until("/metrics", `pwsrelay_output_failing{output="`+output+`"} 1`)
				w.shows(w.status(), "the "+name+" cannot be written")
			}
			w.status("--ready")
			node, request := w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1})[0], w.warning(1, "Flood")
			w.write(request)
			w.ok(node.AwaitOnAir(w.ctx, request.Ref))
		})
	}
}

func TestAFailedStartLeavesTheCaptureAlone(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	path := filepath.Join(folder, "relay.pcap")
	running := watchRelay(t, func(c *config.Config) { c.PCAP = path })
	running.until("/metrics", `pwsrelay_output_failing{output="pcap"} 0`)
	for _, path := range []string{path, path, filepath.Join(folder, "other.pcap")} {
		cfg := testbed.Config(t, func(c *config.Config) { c.PCAP, c.HTTP.Listen = path, config.Listen{running.HTTP} })
		if s, err := server.Start(cfg, "test", zap.NewNop()); err == nil {
			s.Abort()
			t.Fatal("two relays share a port")
		}
	}
	if files, _ := os.ReadDir(folder); len(files) != 1 {
		t.Errorf("the folder has %v", files)
	}
}

// The service runs check-config before serve, so it may fail only where serve would.
func TestCheckConfigTriesTheFiles(t *testing.T) {
	onOneTransport(t)
	for _, path := range wrongPaths(t) {
		journal, pcap := path(), path()
		newTerminal(t, "PWSRELAY_JOURNAL="+journal, "PWSRELAY_PCAP="+pcap).run(0, "check-config").
			has("warning: journal: "+journal, "warning: pcap: "+pcap, "would go out")
	}

	folder := t.TempDir()
	cert, key := n50Certificate(t, "relay")
	_, otherKey := n50Certificate(t, "other")
	env := []string{
		"PWSRELAY_JOURNAL=" + filepath.Join(folder, "journal"), "PWSRELAY_PCAP=" + filepath.Join(folder, "pcap"),
		"PWSRELAY_N50_LISTEN=127.0.0.1", "PWSRELAY_N50_TLS_CERT=" + cert, "PWSRELAY_N50_TLS_KEY=" + key,
	}
	newTerminal(t, env...).run(0, "check-config").lacks("warning:")
	if files, _ := os.ReadDir(folder); len(files) > 0 {
		t.Errorf("the check left %v", files)
	}
	for change, want := range map[string]string{
		"CERT=absent.crt": "absent.crt", "KEY=" + otherKey: "PEM files of one pair", "CLIENT_CA=" + key: "it holds no certificate",
	} {
		newTerminal(t, append(env, "PWSRELAY_N50_TLS_"+change)...).run(1, "check-config").has("n50.tls: ", want)
	}
}

func TestAReloadMovesTheJournalAndTheCapture(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	w := watchRelay(t)
	w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1})
	has := func(name, text string) bool {
		content, _ := os.ReadFile(filepath.Join(folder, name))
		return strings.Contains(string(content), text)
	}
	for i, name := range []string{"first", "second"} {
		w.Reload(t, func(c *config.Config) {
			c.Journal, c.PCAP = filepath.Join(folder, name+".jsonl"), filepath.Join(folder, name+".pcap")
		})
		request := w.warning(pws.SerialNumber(i), "Flood")
		request.OMCID = []byte("from-" + name)
		w.write(request)
		for !has(name+".jsonl", "from-"+name) || !has(name+".pcap", "from-"+name) {
			w.ok(w.ctx.Err())
			time.Sleep(10 * time.Millisecond)
		}
	}
	if has("first.jsonl", "from-second") || has("first.pcap", "from-second") {
		t.Error("the first files are still written")
	}

	w.ok(os.Remove(filepath.Join(folder, "second.pcap")))
	w.AwaitLog(t, 1, `"level":"warn"`, "second.pcap was deleted")
	w.until("/api/v1/status", "second.pcap was deleted")
}
