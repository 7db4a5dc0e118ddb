package upgrade

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

func TestFailedUpgradeChangesNothing(t *testing.T) {
	s := newSmall(t)
	good := s.Config
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = taken.Close() }()
	file := func(content string, mode os.FileMode) func() {
		return func() {
			path := filepath.Join(t.TempDir(), "file")
			must(t, os.WriteFile(path, []byte(content), mode))
			s.install(path)
		}
	}
	script := func(body string) func() { return func() { s.installScript(body) } }
	edit := func(f func(*config.Config)) func() { return func() { s.Edit(t, f) } }

	for _, c := range []struct {
		spoil func()
		want  string
	}{
		{func() { must(t, os.WriteFile(s.Path, []byte("n2: {lisen: off}\n"), 0o600)) }, "lisen"},
		{func() { must(t, os.Remove(s.Path)) }, filepath.Base(s.Path)},
		{edit(func(c *config.Config) { c.Cells = "no-such-plan.csv" }), "no-such-plan.csv"},
		{edit(func(c *config.Config) { c.HTTP.Listen = config.Listen{netip.MustParseAddrPort(taken.Addr().String())} }), "http.listen"},
		{func() { must(t, os.Remove(s.path)) }, "cannot be run: no such file"},
		{file("half a download", 0o700), "cannot be run: exec format error"},
		{file("", 0o600), "cannot be run: permission denied"},
		{script("exit 0"), "did not answer as pwsrelay does"},
		{script("exit 7"), "failed (exit status 7)"},
		{script(`echo "pwsrelay: unknown flag: --check-handover" >&2; exit 1`), "is a release that cannot take over"},
		// These two fail only when the relay has stopped, and it must go on from its own hand-over.
		{script(`"$RELAY" "$@"; echo >> "$0"`), "changed after it had answered"},
		{script(`"$RELAY" "$@"; chmod a-x "$0"`), "cannot be run: permission denied"},
	} {
		c.spoil()
		if err := s.begin()(); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Fatalf("the upgrade gave %v, want %q", err, c.want)
		}
		s.wantProblem("the upgrade failed", c.want)
		s.wantMetric("pwsrelay_last_upgrade_successful 0", "pwsrelay_upgrades_total 0")
		s.works()
		s.install(testbed.Binary(t))
		s.Edit(t, func(c *config.Config) { *c = good })
	}
	s.Reload(t)
	s.upgrade()
	s.works()
	s.wantNoProblem()
	s.wantMetric("pwsrelay_last_upgrade_successful 1", "pwsrelay_upgrades_total 1")
}

func TestFileThatGoesBadAfterTheQuestion(t *testing.T) {
	s := newSmall(t)
	s.Edit(t, func(c *config.Config) { c.Name = "accepted" })
	s.installScript(fmt.Sprintf(`case "$*" in *--check-handover) "$RELAY" "$@"; echo "nonsense: 1" > %q ;; *) exec "$RELAY" "$@" ;; esac`, s.Path))
	s.upgrade()
	s.works()
	s.AwaitLog(t, 1, "configuration not reloaded")
	s.wantProblem("nonsense")
	if name := s.status().Name; name != "accepted" {
		t.Errorf("the relay is called %q, and not as in the file that it accepted", name)
	}
}
