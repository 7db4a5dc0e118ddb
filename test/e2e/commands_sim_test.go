package e2e

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

func TestSimHandsetsStandAtTheirCells(t *testing.T) {
	t.Parallel()
	r, cells := testbed.Start(t), filepath.Join(t.TempDir(), "cells.csv")
	c := terminalFor(t, r)
	c.run(0, "sim", "--gnbs", "9", "--grid", "52.5,13.4", "--write-plan", cells, "--dry-run").has("Wrote 9 cells")
	nodes := c.start("sim", "--plan", cells)
	c.await(nodes, 1, "ready: 9 of 9")
	// The circle holds the middle cell, and meets the coverage of the four beside it.
	c.run(0, "send", "--cells", cells, "--shape", "52.5,13.4 0.5", "--require", "all", "Flood").has("Confirmed by 5 cells")
	c.await(nodes, 1, "gnb-5 ", `handset shows "Flood"`, "inside the shapes")
	c.await(nodes, 4, "stays quiet: it stands outside the shapes")
	c.run(0, "send", "--node", "gnb:001-01/1/24", "--alphabet", "8bit", "a@b").has("Note: ", "Android")
	c.await(nodes, 1, "gnb-1 ", `handset shows "a¡b"`)
}

func TestStatusTellsTheTruthAboutRealGNBs(t *testing.T) {
	t.Parallel()
	r := testbed.Start(t, func(c *config.Config) { c.AnswerTimeout = 1500 * time.Millisecond })
	c := terminalFor(t, r)
	ocudu, ueransim := c.start("sim", "--gnbs", "1", "--like", "ocudu"), c.start("sim", "--gnbs", "1", "--first", "2", "--like", "ueransim")
	c.await(ocudu, 1, "ready")
	c.await(ueransim, 1, "ready")
	expect := func(step string, want ...string) {
		t.Helper()
		w, err := apiClientOf(t, r).Warning(testbed.Context(t), "4380-0001", 10)
		testbed.Must(t, err)
		got := map[string]string{}
		for _, s := range w.NodeStates {
			got[s.Name] = string(s.State) + "/" + string(s.Reason)
		}
		if w.State != "maybe" || got["gnb-1"] != want[0] || got["gnb-2"] != want[1] {
			t.Errorf("after the %s the warning is %s, at %v; want maybe, at %v", step, w.State, got, want)
		}
	}
	c.run(3, "send", "--serial", "1", "--require", "any", "Flood").has("broadcast all the same", "gnb-2").lacks("no cell took")
	c.await(ocudu, 1, `handset shows "Flood"`)
	c.await(ueransim, 1, "UERANSIM ignores")
	expect("write", "maybe/empty", "maybe/unanswered")
	c.run(3, "stop", "--serial", "1", "--require", "all").has("gnb-1").lacks("Stopped in")
	c.await(ocudu, 1, "OCUDU ignores the Stop")
	expect("Stop", "maybe/stop-unanswered", "off/stopped")
	c.run(0, "status").has("On air", "Flood", "maybe").lacks("no cell took")
}

func TestSimLeavesOutTheKindWhoseListenerIsOff(t *testing.T) {
	onOneTransport(t)
	newTerminal(t).run(0, "sim", "--dry-run").has("2 nodes")
	c := newTerminal(t, "PWSRELAY_S1_LISTEN=off")
	c.run(0, "sim", "--dry-run").has("1 node ")
	c.run(0, "sim", "--dry-run", "--s1", "127.0.0.1").has("2 nodes")
}
