package upgrade

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
)

// The plan turns into a pipe after the question, so the new binary waits for it.
func TestWarningsDoNotWaitForTheCellPlan(t *testing.T) {
	const good = "cell,lat,lon,radius\nnr:001-01/4097,50,8,500\n"
	dir := t.TempDir()
	cells, pipe := filepath.Join(dir, "cells.csv"), filepath.Join(dir, "pipe")
	must(t, os.WriteFile(cells, []byte(good), 0o600))
	must(t, syscall.Mkfifo(pipe, 0o600))
	s := newSmall(t, func(c *config.Config) { c.Cells = cells })
	s.installScript(fmt.Sprintf(`case "$*" in *--check-handover) "$RELAY" "$@"; mv %q %q ;; *) exec "$RELAY" "$@" ;; esac`, pipe, cells))
	s.upgrade()
	s.write()

	must(t, os.WriteFile(cells, []byte("nonsense\n"), 0o600))
	s.AwaitLog(t, 1, "the upgrade is incomplete")
	s.wantProblem("no cell plan")
	must(t, os.Remove(cells))
	must(t, os.WriteFile(cells, []byte(good), 0o600))
	s.Reload(t)
	s.wantNoProblem()
	s.works()
}
