package upgrade

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

const token = "a-token-for-the-upgrade-tests"

var must = testbed.Must

// lab is the built relay with every feature on. It was started through a link, which a test may turn.
type lab struct {
	*testbed.Relay
	t    testing.TB
	ctx  context.Context
	path string
	api  *status.Client
}

func newLab(t testing.TB, edits ...func(*config.Config)) *lab {
	t.Helper()
	dir := t.TempDir()
	l := &lab{t: t, ctx: t.Context(), path: filepath.Join(dir, "pwsrelay")}
	if deadline, ok := t.(interface{ Deadline() (time.Time, bool) }); ok {
		if at, ok := deadline.Deadline(); ok {
			var cancel context.CancelFunc
			l.ctx, cancel = context.WithDeadline(l.ctx, at.Add(-10*time.Second))
			t.Cleanup(cancel)
		}
	}
	l.install(testbed.Binary(t))
	everything := func(c *config.Config) {
		c.N50.Listen = config.Listen{netip.MustParseAddrPort("127.0.0.1:0")}
		c.State, c.Journal, c.PCAP = filepath.Join(dir, "state"), filepath.Join(dir, "journal"), filepath.Join(dir, "pcap")
		c.Alerts.Token = token
	}
	l.Relay = testbed.ServeWith(t, func(cmd *exec.Cmd) { cmd.Path, cmd.Args[0] = l.path, l.path }, append([]func(*config.Config){everything}, edits...)...)
	var err error
	l.api, err = status.NewClient(l.HTTP.String())
	must(t, err)
	l.api.Token = token
	return l
}

// install puts a program at the relay's path.
func (l *lab) install(target string) {
	l.t.Helper()
	must(l.t, errors.Join(os.Symlink(target, l.path+".new"), os.Rename(l.path+".new", l.path)))
}

// installScript puts a shell script at the relay's path. $RELAY is the real binary there.
func (l *lab) installScript(body string) {
	l.t.Helper()
	script := filepath.Join(l.t.TempDir(), "script")
	must(l.t, os.WriteFile(script, fmt.Appendf(nil, "#!/bin/sh\nRELAY=%q\n%s\n", testbed.Binary(l.t), body), 0o700))
	l.install(script)
}

func (l *lab) signal(s syscall.Signal) {
	l.t.Helper()
	must(l.t, l.Process.Signal(s))
}

// begin asks for an upgrade. Its result waits for the outcome, which is an error with the log's line.
func (l *lab) begin() (result func() error) {
	l.t.Helper()
	const outcome = `upgraded`
	before := len(l.Log.Lines(outcome))
	l.signal(syscall.SIGUSR2)
	return func() error {
		l.t.Helper()
		line, err := l.Process.Await(testbed.Context(l.t), before+1, outcome)
		must(l.t, err)
		if !strings.Contains(line, `"message":"upgraded"`) {
			return errors.New(line)
		}
		return nil
	}
}

func (l *lab) upgrade() {
	l.t.Helper()
	must(l.t, l.begin()())
}

func (l *lab) status() wire.Status {
	l.t.Helper()
	s, err := l.api.Status(l.ctx)
	must(l.t, err)
	return s
}

// wantProblem checks that status has a problem with all the parts.
func (l *lab) wantProblem(parts ...string) {
	l.t.Helper()
	problems := l.status().Problems
	if !slices.ContainsFunc(problems, func(p string) bool {
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(p, part) })
	}) {
		l.t.Errorf("the problems are %q, and none has %q", problems, parts)
	}
}

func (l *lab) wantNoProblem() {
	l.t.Helper()
	if problems := l.status().Problems; len(problems) > 0 {
		l.t.Errorf("status has the problems %q", problems)
	}
}

func (l *lab) wantNoLine(parts ...string) {
	l.t.Helper()
	if lines := l.Log.Lines(parts...); len(lines) > 0 {
		l.t.Errorf("the log has %d lines like %s", len(lines), lines[0])
	}
}

// eventually waits for a state that no event announces.
func (l *lab) eventually(check func() error) {
	l.t.Helper()
	ctx := testbed.Context(l.t)
	for err := check(); err != nil; err = check() {
		if ctx.Err() != nil {
			l.t.Fatal(err)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

func warning(id pws.MessageID, n int) pws.Warning {
	return pws.Warning{
		Ref: pws.Ref{ID: id, Serial: pws.SerialNumber(n)}, Period: 10, DCS: new(pws.DCS(0x0f)), Content: []byte("content"), Concurrent: true,
	}
}

// small is a lab with a CBC and a simulated node of each generation.
type small struct {
	*lab
	cbc   *sim.CBC
	nodes []*sim.Node
	links []*sim.Association
	last  int
}

func newSmall(t *testing.T, edits ...func(*config.Config)) *small {
	t.Helper()
	s := &small{lab: newLab(t, edits...)}
	s.ctx = testbed.Context(t)
	s.cbc = s.ConnectCBC(t)
	s.nodes = append(s.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: 1}), s.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})...)
	s.links = slices.Concat(s.cbc.Associations(), s.nodes[0].Associations(), s.nodes[1].Associations())
	return s
}

func (s *small) write() pws.Ref {
	s.t.Helper()
	s.last++
	w := warning(4370, s.last)
	responses, err := s.cbc.Write(s.ctx, sbcap.WriteReplaceWarningRequest{Warning: w, SendIndication: true})
	must(s.t, err)
	if responses[0].Cause != 0 {
		s.t.Fatalf("the write got cause %v", responses[0].Cause)
	}
	return w.Ref
}

// works checks that a warning goes out and is reported, on the associations that there were at first.
func (s *small) works() pws.Ref {
	s.t.Helper()
	ref := s.write()
	_, err := s.cbc.Scheduled(s.ctx, ref, sim.Until{Cells: len(s.nodes)})
	must(s.t, err)
	for _, a := range s.links {
		must(s.t, a.Err())
	}
	return ref
}
