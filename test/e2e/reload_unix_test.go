//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// page returns the status code and the text of a route.
func (n *pwsNetwork) page(path string) (int, string) {
	n.t.Helper()
	code, _, text := (&watched{Relay: n.Relay, t: n.t, ctx: n.ctx}).call(http.MethodGet, path, nil)
	return code, text
}

// pageShows polls a route until it has the text, or with shown false until it does not.
func (n *pwsNetwork) pageShows(path, text string, shown bool) {
	n.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		_, page := n.page(path)
		if strings.Contains(page, text) == shown {
			return
		}
		if time.Now().After(deadline) {
			n.t.Fatalf("%s: whether it has %q is not %t:\n%s", path, text, shown, page)
		}
	}
}

func serveChanged(t *testing.T, change func(*exec.Cmd), edits ...func(*config.Config)) *pwsNetwork {
	t.Helper()
	return &pwsNetwork{Relay: testbed.ServeWith(t, change, edits...), t: t, ctx: testbed.Context(t)}
}

func peersAt(addrs ...netip.AddrPort) func(*config.Config) {
	return func(c *config.Config) {
		c.CBC.Peers = nil
		for _, a := range addrs {
			c.CBC.Peers = append(c.CBC.Peers, config.Peer{Name: a.Addr().String(), Addresses: config.Networks{netip.PrefixFrom(a.Addr(), 32)}})
		}
	}
}

func TestReloadEndsOnlyTheCBCThatIsNoLongerAdmitted(t *testing.T) {
	t.Parallel()
	stays, goes, comes := testbed.Loopback(t, "127.0.0.1"), testbed.Loopback(t, "127.0.0.2"), testbed.Loopback(t, "127.0.0.3")
	n := servePWS(t, peersAt(stays, goes))
	n.a, n.b = n.ConnectCBC(t, stays), n.ConnectCBC(t, goes)
	removed := n.b.Associations()[0]
	n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})
	n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1, First: 2})

	n.Reload(t, peersAt(stays, comes))
	n.AwaitLog(t, 1, "configuration reloaded", `["cbc.peers"]`)
	_ = n.ended(removed)
	n.accept(n.ConnectCBC(t, comes), n.flood(1))
	n.reached("enb-1", "gnb-2")
	n.equal(len(n.Log.Lines("node disconnected")), 0)
}

func TestReloadAppliesTimersSizesAndTheLog(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})[0].SetFault(sim.Fault{Behavior: sim.Silent})
	n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1, First: 2})

	n.Reload(t, func(c *config.Config) { c.AnswerTimeout, c.N2.MaxPDU = 50*time.Millisecond, 60 })
	n.accept(n.a, n.flood(1))
	n.AwaitLog(t, 1, "write result", `"unanswered":1`, `"too-large":1`)

	n.Edit(t, func(c *config.Config) { c.Log.Format = config.FormatConsole })
	n.must(n.Process.Signal(syscall.SIGHUP))
	n.AwaitLog(t, 1, " info configuration reloaded")
}

func TestABadFileChangesNothingAndIsReported(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})
	const metric = "pwsrelay_config_last_reload_successful "
	n.pageShows("/metrics", metric+"1", true)

	// Were any of these applied, no warning would fit.
	for i, c := range []struct{ text, cause string }{
		{"s1.max_pdu: 1\njornal: x", "pwsrelay.yaml:2: jornal: unknown key"},
		{"s1.max_pdu: 1\nalerts.token_file: /nowhere/token", "alerts.token_file"},
		{"s1.max_pdu: 1\ncells: /nowhere/cells.csv", "cells"},
		{"", "cannot read the configuration"},
	} {
		if n.must(os.WriteFile(n.Path, []byte(c.text+"\nlog.format: json"), 0o600)); c.text == "" {
			n.must(os.Remove(n.Path))
		}
		if err := n.TryReload(t); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Fatalf("%q gave %v", c.text, err)
		}
		n.pageShows("/api/v1/status", c.cause, true)
		n.pageShows("/metrics", metric+"0", true)
		n.accept(n.a, n.flood(pws.SerialNumber(i)))
		n.reached("enb-1")
	}

	n.Reload(t, func(*config.Config) {})
	n.pageShows("/metrics", metric+"1", true)
	n.pageShows("/api/v1/status", "not reloaded", false)
}

func TestKeysThatMustWaitAreNamedUntilTheyArePutBack(t *testing.T) {
	t.Parallel()
	n := servePWS(t)
	was := n.Config
	n.Reload(t, func(c *config.Config) { c.Name, c.N2.Listen, c.CatchUp = "other", nil, time.Minute })
	n.AwaitLog(t, 1, `"warn"`, "wait for an upgrade or a restart", `["name","n2.listen"]`)
	n.AwaitLog(t, 1, "configuration reloaded", `["catch_up"]`)
	n.pageShows("/api/v1/status", "a restart: name, n2.listen", true)
	n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})

	n.Reload(t, func(c *config.Config) { *c = was })
	n.pageShows("/api/v1/status", "a restart", false)
}

func TestAPeerIsAdmittedByItsHostName(t *testing.T) {
	t.Parallel()
	// This name is in the hosts file, so no DNS server is asked.
	name, err := os.Hostname()
	hosts, _ := os.ReadFile("/etc/hosts")
	var own netip.Addr
	for line := range strings.Lines(string(hosts)) {
		if words := strings.Fields(line); len(words) > 1 && strings.HasPrefix(words[0], "127.") && strings.Contains(strings.Join(words, " ")+" ", " "+name+" ") {
			own = netip.MustParseAddr(words[0])
		}
	}
	if err != nil || !own.IsValid() {
		t.Skip("this test needs the host's name on a loopback address in /etc/hosts")
	}
	n := servePWS(t, func(c *config.Config) { c.CBC.Peers = []config.Peer{{Name: "by-name", Hosts: []string{name}}} })
	n.ConnectCBC(t, testbed.Loopback(t, own.String()))
	n.AwaitLog(t, 1, "CBC connected", "by-name")
}

func TestWatchFollowsTheLinksOfAConfigMap(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	publish := func(from, version string) {
		folder := filepath.Join(dir, version)
		testbed.Must(t, errors.Join(os.Mkdir(folder, 0o700), os.Rename(from, filepath.Join(folder, "f.yaml")),
			os.Symlink(version, filepath.Join(dir, "..tmp")), os.Rename(filepath.Join(dir, "..tmp"), filepath.Join(dir, "..data"))))
	}
	n := serveChanged(t, func(cmd *exec.Cmd) {
		publish(cmd.Args[3], "..0")
		cmd.Args = append(cmd.Args[:3], filepath.Join(dir, "f.yaml"), "--watch")
		testbed.Must(t, os.Symlink("..data/f.yaml", cmd.Args[3]))
	})
	for i := 1; i <= 2; i++ {
		n.Edit(t, func(c *config.Config) { c.CatchUp += time.Minute })
		publish(n.Path, fmt.Sprint("..", i))
		n.AwaitLog(t, i, "configuration reloaded", `["catch_up"]`)
	}
}

func TestManySignalsEndWithTheLastFileAndAnOrderlyStop(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	node := n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})[0].Associations()[0]
	for i := range 100 {
		n.Edit(t, func(c *config.Config) { c.CatchUp += time.Second })
		n.must(n.Process.Signal(syscall.SIGHUP))
		n.accept(n.a, n.flood(pws.SerialNumber(i)))
	}
	n.equal(len(n.delivered()["enb-1"]), 100)
	n.Edit(t, func(c *config.Config) { c.Limits.History++ })
	for range 20 {
		n.must(n.Process.Signal(syscall.SIGHUP))
	}
	n.AwaitLog(t, 1, "configuration reloaded", "limits.history")

	n.must(errors.Join(n.Process.Signal(syscall.SIGHUP), n.Process.Signal(syscall.SIGTERM)))
	for range 20 {
		_ = n.Process.Signal(syscall.SIGHUP) // it may have ended
	}
	n.must(n.Process.Wait(n.ctx))
	n.equal(errors.Is(n.ended(node), io.EOF), true)
	n.equal(len(n.Log.Lines("not reloaded")), 0)
}

// stallReading makes the file a pipe. The function that it returns waits until the relay is reading it.
func stallReading(t *testing.T, path string) func() *os.File {
	t.Helper()
	testbed.Must(t, errors.Join(os.RemoveAll(path), syscall.Mkfifo(path, 0o600)))
	return func() *os.File {
		for ctx := testbed.Context(t); ; time.Sleep(5 * time.Millisecond) {
			testbed.Must(t, ctx.Err())
			if pipe, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0); err == nil {
				t.Cleanup(func() { _ = pipe.Close() }) // the test may have done so
				return pipe
			}
		}
	}
}

func TestAStalledReloadHoldsUpNeitherWarningsNorSIGTERM(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})
	reading := stallReading(t, n.Path)
	n.must(n.Process.Signal(syscall.SIGHUP))
	reading()
	n.accept(n.a, n.flood(1))
	n.reached("enb-1")
	n.must(n.Process.Signal(syscall.SIGTERM))
	n.must(n.Process.Wait(n.ctx))
	n.equal([]int{len(n.Log.Lines("reloaded")), len(n.Log.Lines(`"stopped"`, `"message":"stopped"`))}, []int{0, 1})
}

func TestNoSignalKillsAStartingRelay(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGHUP, syscall.SIGUSR2, syscall.SIGTERM} {
		path, ctx := filepath.Join(t.TempDir(), "pwsrelay.yaml"), testbed.Context(t)
		reading := stallReading(t, path)
		p := testbed.Run(t, exec.Command(testbed.Binary(t), "serve", "--config", path))
		pipe := reading()
		testbed.Must(t, p.Signal(signal))
		if signal != syscall.SIGTERM {
			text, _ := testbed.Config(t).YAML()
			_, err := pipe.Write(text)
			testbed.Must(t, errors.Join(err, os.Remove(path), os.WriteFile(path, text, 0o600), pipe.Close()))
			_, err = p.Await(ctx, 1, `"message":"serving"`)
			testbed.Must(t, errors.Join(err, p.Signal(syscall.SIGTERM)))
		}
		if err := p.Wait(ctx); err != nil {
			t.Errorf("after %v: %v", signal, err)
		}
	}
}

func TestSIGTERMEndsAStartThatAFileHoldsUp(t *testing.T) {
	t.Parallel()
	token := filepath.Join(t.TempDir(), "token")
	reading, path := stallReading(t, token), token+".yaml"
	text, err := testbed.Config(t, func(c *config.Config) { c.Alerts.TokenFile = token }).YAML()
	testbed.Must(t, errors.Join(err, os.WriteFile(path, text, 0o600)))
	p := testbed.Run(t, exec.Command(testbed.Binary(t), "serve", "--config", path))
	reading()
	testbed.Must(t, p.Signal(syscall.SIGTERM))
	_, err = p.Await(testbed.Context(t), 1, "stopped before it had started")
	testbed.Must(t, err)
}

func TestSystemdHearsOfTheStartEachReloadAndTheStop(t *testing.T) {
	t.Parallel()
	dir, err := os.MkdirTemp("", "notify") // a test's own folder is too long for a socket's name
	testbed.Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	socket, err := net.ListenPacket("unixgram", filepath.Join(dir, "s"))
	testbed.Must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	n := serveChanged(t, func(cmd *exec.Cmd) { cmd.Env = append(os.Environ(), "NOTIFY_SOCKET="+socket.LocalAddr().String()) })
	hear := func(start, end string) {
		t.Helper()
		buffer := make([]byte, 1024)
		n.must(socket.SetReadDeadline(time.Now().Add(time.Minute)))
		size, _, err := socket.ReadFrom(buffer)
		if got := string(buffer[:size]); err != nil || !strings.HasPrefix(got, start) || !strings.HasSuffix(got, end) {
			t.Fatalf("systemd heard %q, %v; want %q ... %q", got, err, start, end)
		}
	}
	hear("READY=1\nSTATUS=serving, version ", "")
	n.must(errors.Join(os.Remove(n.Path), n.Process.Signal(syscall.SIGHUP)))
	hear("RELOADING=1", "")
	hear("READY=1\nSTATUS=serving", "the last reload failed")
	n.must(n.Process.Signal(syscall.SIGTERM))
	hear("STOPPING=1", "")
}
