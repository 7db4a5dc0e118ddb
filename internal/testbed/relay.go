package testbed

import (
	"encoding/json"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/logging"
	"github.com/pwsrelay/pwsrelay/internal/server"
)

// Relay is a running relay. It is stopped when the test ends.
type Relay struct {
	server.Addrs
	// Log has its log, as JSON lines.
	Log *Output
	// Server is set by Start, and Process by Serve.
	Server  *server.Server
	Process *Process
}

// Start runs a relay in the test's process, where the race detector and leak checks see it.
func Start(t testing.TB, edits ...func(*config.Config)) *Relay {
	t.Helper()
	cfg, r := Config(t, edits...), &Relay{Log: &Output{}}
	log, flush, err := logging.New(cfg.Log, r.Log)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if flush(); t.Failed() {
			t.Logf("relay:\n%s", r.Log.Tail())
		}
	})
	if r.Server, err = server.Start(cfg, "test", log); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Server.Abort)
	r.Addrs = r.Server.Addrs()
	return r
}

// Serve runs "pwsrelay serve", and waits until it listens.
func Serve(t testing.TB, edits ...func(*config.Config)) *Relay {
	t.Helper()
	path := filepath.Join(t.TempDir(), "pwsrelay.yaml")
	text, err := Config(t, edits...).YAML()
	if err == nil {
		err = os.WriteFile(path, text, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	p := Run(t, exec.Command(Binary(t), "serve", "--config", path))
	line, err := p.Await(Context(t), 1, `"message":"serving"`)
	var fields map[string]string
	if err == nil {
		err = json.Unmarshal([]byte(line), &fields)
	}
	if err != nil {
		t.Fatal(err)
	}
	addr := func(key string) netip.AddrPort {
		a, _ := netip.ParseAddrPort(fields[key]) // "off" gives the zero address
		return a
	}
	addrs := server.Addrs{CBC: addr("cbc"), S1: addr("s1"), N2: addr("n2"), HTTP: addr("http"), N50: addr("n50")}
	return &Relay{Addrs: addrs, Log: p.Output, Process: p}
}

// AwaitLog waits until n lines of the log hold every one of the parts, and returns the nth.
func (r *Relay) AwaitLog(t testing.TB, n int, parts ...string) string {
	t.Helper()
	line, err := r.Log.Await(Context(t), n, parts...)
	if err != nil {
		t.Fatal(err)
	}
	return line
}
