package upgrade

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
)

// slowQuestion makes the next upgrade wait in its question, until release is called. then is the
// command that follows.
func (l *lab) slowQuestion(then string) (asked, release func()) {
	dir := l.t.TempDir()
	began, goOn := filepath.Join(dir, "began"), filepath.Join(dir, "go-on")
	l.installScript(fmt.Sprintf(`: > %q; i=0; while [ ! -e %q ] && [ $((i+=1)) -lt 400 ]; do sleep 0.05; done; %s`, began, goOn, then))
	asked = func() { l.eventually(func() error { _, err := os.Stat(began); return err }) }
	return asked, func() { must(l.t, os.WriteFile(goOn, nil, 0o600)) }
}

func TestSignalsInMidUpgradeAreNamed(t *testing.T) {
	s := newSmall(t)
	asked, release := s.slowQuestion(`exec "$RELAY" "$@"`)
	result := s.begin()
	asked()
	s.signal(syscall.SIGUSR2)
	s.signal(syscall.SIGHUP)
	s.works() // the question holds nothing up
	release()
	must(t, result())
	for _, name := range []string{"SIGUSR2", "SIGHUP"} {
		s.AwaitLog(t, 1, name+" came during an upgrade")
		s.wantProblem(name, "ignored")
	}
	s.wantMetric("pwsrelay_upgrades_total 1")
	s.works()
	s.Reload(t)
	s.wantNoProblem()
}

func TestSIGHUPOutlivesAFailedUpgrade(t *testing.T) {
	s := newSmall(t)
	for i, failure := range []string{`exit 1`, `"$RELAY" "$@"; echo >> "$0"`, `"$RELAY" "$@"; chmod a-x "$0"`} {
		asked, release := s.slowQuestion(failure)
		result := s.begin()
		asked()
		s.signal(syscall.SIGHUP)
		s.works()
		if release(); result() == nil {
			t.Fatalf("%s did not fail", failure)
		}
		s.AwaitLog(t, i+1, "configuration reloaded")
	}
	if problems := s.status().Problems; len(problems) != 1 {
		t.Errorf("the problems are %q", problems)
	}
}

// Some of these signals come while no program has a handler for them.
func TestManySignalsInARow(t *testing.T) {
	s := newSmall(t)
	for i := 0; len(s.Log.Lines(`"message":"upgraded"`)) < 2 && s.ctx.Err() == nil; i++ {
		s.signal([]syscall.Signal{syscall.SIGUSR2, syscall.SIGHUP}[i%2])
		time.Sleep(2 * time.Millisecond)
	}
	s.works()
	s.wantNoLine(`"level":"error"`)
}

// wantOrderlyEnd checks that the relay stops as it does on any SIGTERM.
func (s *small) wantOrderlyEnd() {
	s.t.Helper()
	must(s.t, s.Process.Wait(s.ctx))
	s.AwaitLog(s.t, 1, `"message":"stopped"`)
	for _, a := range s.links {
		if <-a.Done(); !errors.Is(a.Err(), io.EOF) {
			s.t.Errorf("an association ended with %v", a.Err())
		}
	}
}

func TestSIGTERMDuringTheQuestion(t *testing.T) {
	s := newSmall(t)
	asked, _ := s.slowQuestion("")
	s.begin()
	asked()
	s.signal(syscall.SIGTERM)
	s.wantOrderlyEnd()
	s.AwaitLog(t, 1, "upgrade called off")
}

// stallUpload begins a request that never ends, and returns when the relay has read its headers.
func (l *lab) stallUpload() {
	l.t.Helper()
	conn, err := net.Dial("tcp", l.HTTP.String())
	must(l.t, err)
	l.t.Cleanup(func() { _ = conn.Close() })
	_, err = fmt.Fprintf(conn, "POST /api/v1/warnings HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\n"+
		"Content-Type: application/json\r\nExpect: 100-continue\r\nContent-Length: 100\r\n\r\n", l.HTTP, token)
	must(l.t, err)
	_, err = conn.Read(make([]byte, 100))
	must(l.t, err)
}

func TestStalledUploadDoesNotStopAnUpgrade(t *testing.T) {
	t.Parallel()
	s := newSmall(t)
	s.stallUpload()
	s.upgrade()
	s.works()
}

func TestSIGTERMWhenTheUpgradeHasBegun(t *testing.T) {
	t.Parallel()
	s := newSmall(t)
	idle, err := net.Dial("tcp", s.HTTP.String())
	must(t, err)
	defer func() { _ = idle.Close() }()
	_, err = fmt.Fprintf(idle, "GET /readyz HTTP/1.1\r\nHost: %s\r\n\r\n", s.HTTP)
	must(t, err)
	s.stallUpload()
	s.begin()
	_, _ = io.ReadAll(idle) // it is closed as the relay begins to wait for the upload
	s.signal(syscall.SIGTERM)
	s.wantOrderlyEnd()
}

func TestSIGTERMAtAnyMoment(t *testing.T) {
	first := newSmall(t)
	began := time.Now()
	first.upgrade()
	whole := time.Since(began)
	moments := max(*rounds, 2)
	for i := range moments {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			s := newSmall(t)
			if i%4 == 3 {
				s.Edit(t, func(c *config.Config) { c.Limits.History++ })
				s.signal(syscall.SIGHUP)
			} else {
				s.begin()
				time.Sleep(whole * time.Duration(i+1) / time.Duration(moments))
			}
			s.signal(syscall.SIGTERM)
			// Between the two programs' handlers the signal itself ends the process.
			if exit, ok := errors.AsType[*exec.ExitError](s.Process.Wait(s.ctx)); ok && i%4 != 3 && exit.Sys().(syscall.WaitStatus).Signal() == syscall.SIGTERM {
				t.Log("the signal came between the two programs")
				for _, a := range s.links {
					<-a.Done()
				}
				return
			}
			s.wantOrderlyEnd()
		})
	}
}
