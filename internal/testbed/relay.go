package testbed

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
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
	// Path is the configuration's file, and Config what was last written to it.
	Path   string
	Config config.Config
}

// Start runs a relay in the test's process, where the race detector and leak checks see it.
func Start(t testing.TB, edits ...func(*config.Config)) *Relay {
	t.Helper()
	r := newRelay(t, edits)
	cfg := r.Config
	r.Log = &Output{}
	log, err := logging.Open(cfg.Log, r.Log)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if log.Close(); t.Failed() {
			t.Logf("relay:\n%s", r.Log.Tail())
		}
	})
	if r.Server, err = server.Start(cfg, "test", log.Logger); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Server.Abort)
	r.Addrs = r.Server.Addrs()
	return r
}

// Serve runs "pwsrelay serve", and waits until it listens.
func Serve(t testing.TB, edits ...func(*config.Config)) *Relay {
	t.Helper()
	return ServeWith(t, func(*exec.Cmd) {}, edits...)
}

// ServeWith is Serve for a command that is first changed, as by more flags or another binary.
func ServeWith(t testing.TB, change func(*exec.Cmd), edits ...func(*config.Config)) *Relay {
	t.Helper()
	r := newRelay(t, edits)
	cmd := exec.Command(Binary(t), "serve", "--config", r.Path)
	change(cmd)
	p := Run(t, cmd)
	line, err := p.Await(Context(t), 1, `"message":"serving"`)
	var fields map[string]any
	if err == nil {
		err = json.Unmarshal([]byte(line), &fields)
	}
	if err != nil {
		t.Fatal(err)
	}
	addr := func(key string) netip.AddrPort {
		a, _ := netip.ParseAddrPort(fmt.Sprint(fields[key])) // "off" gives the zero address
		return a
	}
	r.Addrs = server.Addrs{CBC: addr("cbc"), S1: addr("s1"), N2: addr("n2"), HTTP: addr("http"), N50: addr("n50")}
	r.Log, r.Process = p.Output, p
	return r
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

func newRelay(t testing.TB, edits []func(*config.Config)) *Relay {
	t.Helper()
	r := &Relay{Path: filepath.Join(t.TempDir(), "pwsrelay.yaml"), Config: Config(t, edits...)}
	r.Edit(t)
	return r
}

// Edit changes the configuration, and replaces its file in one step.
func (r *Relay) Edit(t testing.TB, edits ...func(*config.Config)) {
	t.Helper()
	for _, edit := range edits {
		edit(&r.Config)
	}
	text, err := r.Config.YAML()
	if token := r.Config.Alerts.Token; token != "" {
		text = []byte(strings.Replace(string(text), strconv.Quote(token.String()), strconv.Quote(string(token)), 1))
	}
	if err == nil {
		err = errors.Join(os.WriteFile(r.Path+".new", text, 0o600), os.Rename(r.Path+".new", r.Path))
	}
	if err != nil {
		t.Fatal(err)
	}
}

// Reload is TryReload for a reload that must succeed.
func (r *Relay) Reload(t testing.TB, edits ...func(*config.Config)) {
	t.Helper()
	if err := r.TryReload(t, edits...); err != nil {
		t.Fatal(err)
	}
}

// TryReload applies the edits, if there are any, has the relay read its file, and waits for the
// result. With the binary, that needs a log at the level info.
func (r *Relay) TryReload(t testing.TB, edits ...func(*config.Config)) error {
	t.Helper()
	if len(edits) > 0 {
		r.Edit(t, edits...)
	}
	if r.Server != nil {
		return r.Server.Reload(Context(t), func() (config.Config, error) { return config.Load(r.Path) })
	}
	result := []string{`"message":"configuration `, "reloaded"}
	before := len(r.Log.Lines(result...))
	if err := r.Process.Signal(syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	if line := r.AwaitLog(t, before+1, result...); strings.Contains(line, "not reloaded") {
		return errors.New(line)
	}
	return nil
}
