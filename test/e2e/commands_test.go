package e2e

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// terminal runs the binary as a user would, with nothing of the caller's own configuration.
type terminal struct {
	t     *testing.T
	env   []string
	stdin string
}

func newTerminal(t *testing.T, env ...string) *terminal {
	home := t.TempDir()
	clean := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PWSRELAY_") })
	return &terminal{t: t, env: slices.Concat(clean, []string{"HOME=" + home, "XDG_CACHE_HOME=" + home}, env)}
}

// terminalFor returns a terminal whose environment describes a relay.
func terminalFor(t *testing.T, r *testbed.Relay) *terminal {
	api := "off"
	if r.HTTP.IsValid() {
		api = r.HTTP.String()
	}
	return newTerminal(t, "PWSRELAY_TRANSPORT="+testbed.Transport(t).Kind.String(), "PWSRELAY_HTTP_LISTEN="+api,
		"PWSRELAY_CBC_LISTEN="+r.CBC.String(), "PWSRELAY_S1_LISTEN="+r.S1.String(), "PWSRELAY_N2_LISTEN="+r.N2.String())
}

// withoutAPI returns a terminal that cannot tell the relay from any other peer.
func (c *terminal) withoutAPI() *terminal {
	return &terminal{t: c.t, env: append(slices.Clone(c.env), "PWSRELAY_HTTP_LISTEN=off")}
}

func (c *terminal) command(program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(testbed.Context(c.t), program, args...)
	cmd.Env, cmd.Stdin = c.env, strings.NewReader(c.stdin)
	return cmd
}

func (c *terminal) start(args ...string) *testbed.Process {
	c.t.Helper()
	return testbed.Run(c.t, c.command(testbed.Binary(c.t), args...))
}

func (c *terminal) finish(status int, cmd *exec.Cmd) printed {
	c.t.Helper()
	out, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited || cmd.ProcessState.ExitCode() != status {
		c.t.Fatalf("%s: %v, want exit status %d\n%s", cmd, err, status, out)
	}
	return printed{c.t, string(out)}
}

func (c *terminal) run(status int, args ...string) printed {
	c.t.Helper()
	return c.finish(status, c.command(testbed.Binary(c.t), args...))
}

func (c *terminal) await(p *testbed.Process, n int, parts ...string) string {
	c.t.Helper()
	line, err := p.Await(testbed.Context(c.t), n, parts...)
	testbed.Must(c.t, err)
	return line
}

type printed struct {
	t    *testing.T
	text string
}

func (p printed) has(parts ...string) printed {
	p.t.Helper()
	for _, part := range parts {
		if !strings.Contains(p.text, part) {
			p.t.Fatalf("no %q in:\n%s", part, p.text)
		}
	}
	return p
}

func (p printed) lacks(part string) printed {
	p.t.Helper()
	if strings.Contains(p.text, part) {
		p.t.Fatalf("%q in:\n%s", part, p.text)
	}
	return p
}

// pasteStop runs the stop command that send printed, in a shell with no configuration.
func (p printed) pasteStop() printed {
	p.t.Helper()
	if runtime.GOOS == "windows" {
		p.t.Skip("this test needs a POSIX shell")
	}
	_, rest, _ := strings.Cut(p.has("To stop it:\n").text, "To stop it:\n")
	line, _, _ := strings.Cut(rest, "\n")
	c := newTerminal(p.t)
	return c.finish(0, c.command("sh", "-c", line))
}

// onOneTransport keeps a test that starts many processes, and does not depend on the transport,
// out of the run on SCTP, whose kernel may be emulated.
func onOneTransport(t *testing.T) {
	if testbed.Transport(t).Kind == transport.SCTP {
		t.Skip("this test runs with the lab link only")
	}
	t.Parallel()
}

func TestThreeTerminals(t *testing.T) {
	t.Parallel()
	c := newTerminal(t, "PWSRELAY_TRANSPORT="+testbed.Transport(t).Kind.String(), "PWSRELAY_LOG_FORMAT=json")
	listeners := []string{"cbc", "s1", "n2", "http"}
	for _, key := range listeners {
		c.env = append(c.env, "PWSRELAY_"+strings.ToUpper(key)+"_LISTEN=127.0.0.1:0")
	}
	serve := c.start("serve")
	var bound map[string]string
	testbed.Must(t, json.Unmarshal([]byte(c.await(serve, 1, `"message":"serving"`)), &bound))
	for _, key := range listeners {
		c.env = append(c.env, "PWSRELAY_"+strings.ToUpper(key)+"_LISTEN="+bound[key])
	}

	nodes := c.start("sim", "--gnbs", "2", "--enbs", "1", "--silent", "1")
	c.await(nodes, 1, "ready: 3 of 3")
	sent := c.run(0, "send", "Flood warning").has("monthly test", "Confirmed by 2 cells", "eutra:001-01/257", "nr:001-01/4097")
	c.await(nodes, 2, `handset shows "Flood warning"`)
	c.await(nodes, 1, "gnb-2", "stay quiet", "silent")
	status := c.run(0, "status").has("Flood warning")
	if below := status.text[strings.LastIndex(status.text, "Flood warning"):]; !strings.Contains(below, "gnb-2") || strings.Contains(below, "gnb-1") {
		t.Fatalf("status does not single out gnb-2:\n%s", status.text)
	}
	sent.pasteStop().has("Stopped in 2 cells")
	c.await(nodes, 2, "stopped 4380/")
}

func TestDemoCommand(t *testing.T) {
	t.Parallel()
	// None of these may matter: it reads no configuration.
	c := newTerminal(t, "PWSRELAY_CBC_LISTEN=off", "PWSRELAY_N2_LISTEN=nonsense", "PWSRELAY_TRANSPORT=sctp")
	out := c.run(0, "demo").has("Transport: ", "gnb-4     TAC 1  silent", "scheduled it once", "delivered the Stop unasked", "Its polygon picked", "All 8 steps passed")
	if testbed.Transport(t).Kind == transport.SCTP {
		out.has("kernel SCTP")
	}
}

func TestDemoStays(t *testing.T) {
	onOneTransport(t)
	c := newTerminal(t)
	demo := c.start("demo", "--stay")
	words := strings.Fields(c.await(demo, 1, "pwsrelay status"))
	c.run(0, words[1:]...).has("Storm warning", "River Alder", "gnb-4")
	link, token, _ := strings.Cut(strings.Fields(c.await(demo, 1, "Console: "))[1], "#token=")
	c.env = append(c.env, "PWSRELAY_ALERTS_TOKEN="+token)
	c.run(0, "send", "--via", "http", "--http", link, "--shape", "45,-35 0.3", "--require", "all", "Market closed")
	if runtime.GOOS != "windows" {
		testbed.Must(t, demo.Signal(os.Interrupt))
		testbed.Must(t, demo.Wait(testbed.Context(t)))
	}
}

func TestHelpAndManual(t *testing.T) {
	onOneTransport(t)
	pages, err := filepath.Glob("../../docs/*.md")
	testbed.Must(t, err)
	var manual []byte
	for _, page := range pages {
		text, err := os.ReadFile(page)
		testbed.Must(t, err)
		manual = append(manual, text...)
	}
	c := newTerminal(t)
	for _, command := range []string{"serve", "check-config", "demo", "send", "stop", "sim", "status", "decode"} {
		help := c.run(0, command, "--help").has("Examples:\n")
		_, rest, _ := strings.Cut(help.text, "Examples:\n")
		examples, flags, _ := strings.Cut(rest, "Flags:")
		printed{t, examples}.has("pwsrelay " + command)
		option := regexp.MustCompile(` (--[a-z][a-z0-9-]*)`)
		for _, used := range option.FindAllStringSubmatch(examples, -1) {
			printed{t, flags}.has(used[1] + " ")
		}
		for _, flag := range option.FindAllStringSubmatch(flags, -1) {
			if !regexp.MustCompile("[ `]" + flag[1] + "[ `]").Match(manual) {
				t.Errorf("the manual lacks %s of %s", flag[1], command)
			}
		}
		if command == "decode" {
			c.run(0, strings.Fields(strings.SplitN(examples, "\n", 2)[0])[1:]...).has("Write-Replace Warning Response", "message-accepted")
		}
	}
}

func TestDryRunDecodes(t *testing.T) {
	onOneTransport(t)
	c := newTerminal(t)
	c.stdin = "\ufeff" + strings.Repeat("Προσοχή ", 6) + "\x1b[2J\r\n"
	text := `"` + strings.Repeat("Προσοχή ", 6) + `\x1b[2J" (2 pages)`
	out := c.run(0, "send", "--dry-run", "--id", "presidential", "--period", "2h", "--shape", "52.5,13.4 5", "-")
	out.has("Page 2 of 2", text, "every 7200 s", "Shape", "nothing was sent").lacks("\x1b")
	c.stdin = regexp.MustCompile(`PDU:\n(\w+)`).FindStringSubmatch(out.text)[1]
	c.run(0, "decode").has("SBc-AP Write-Replace Warning Request", "4370", text)
	c.run(1, "decode", "--protocol", "ngap").has("as NGAP")
}

func TestCommandsRefuseBadInput(t *testing.T) {
	onOneTransport(t)
	c := newTerminal(t)
	for want, args := range map[string][]string{
		"1396 characters":       {"send", "--dry-run", strings.Repeat("a", 1396)},
		"U+1F30A":               {"send", "--dry-run", "🌊"},
		"in quotes":             {"send", "--dry-run", "Flood", "warning"},
		`"--tac" flag`:          {"send", "--dry-run", "--tac", "", "x"},
		"check-config --config": {"check-config", "pwsrelay.yaml"},
		"stop takes only flags": {"stop", "--dry-run", "4380"},
		"or give --all":         {"stop", "--dry-run"},
		"leave out --all":       {"stop", "--dry-run", "--all", "--serial", "1"},
		"write all or any":      {"send", "--require", "most", "x"},
		"needs results":         {"send", "--dry-run", "--require", "all", "x"},
		"goes with --cap":       {"send", "--dry-run", "--live", "x"},
		"no warning's id":       {"send", "--dry-run", "--update", "4380", "x"},
		"goes with --grid":      {"sim", "--dry-run", "--write-plan", "cells.csv"},
		"than the 2 there":      {"sim", "--transport", "tcp", "--silent", "3"},
		"is not a hex digit":    {"decode", "00 zz"},
	} {
		c.run(1, args...).has(want)
	}
}
