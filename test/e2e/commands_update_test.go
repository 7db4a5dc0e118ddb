package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestAnUpdateKeepsWhatItDoesNotName(t *testing.T) {
	overEachDoor(t, func(t *testing.T, r *testbed.Relay, c *terminal, via string) {
		nodes := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 2, TACs: []pws.TAC{1, 2}})
		send := func(args ...string) string {
			return string(c.sent(0, append([]string{"send", via, "--require", "all"}, args...)...).Warnings[0].ID)
		}
		update := func(id string) (content cbs.Description, broadcasts pws.BroadcastCount) {
			w := c.sent(0, "send", via, "--update", id, "--dry-run", "new").Warnings[0]
			return w.Content.Description, w.Content.Broadcasts
		}
		if d, _ := update(send("--id", "4352", "--etws", "test", "--count", "9", "old")); d.ETWS == nil || d.ETWS.Hazard != cbs.HazardTest {
			t.Errorf("the update of an ETWS test is %+v", d.ETWS)
		}
		if d, count := update(send("--language", "de", "--count", "0", "alt")); d.Coding.Language != "de" || count != 0 {
			t.Errorf("the update of a lasting German warning is in %q, %d times", d.Coding.Language, count)
		}
		if _, count := update(send("--count", "2160", "six hours")); count < 2100 || count > 2160 {
			t.Errorf("the update of six hours is broadcast %d times", count)
		}
		c.run(0, "stop", "--all", "--require", "all")

		both := c.sent(0, "send", via, "--require", "all", "--language", "en", "--translation", "de=alt", "old").Warnings
		send("--update", string(both[1].ID), "neu")
		expectTexts(t, nodes, "4380:old 4393:neu", "4380:old 4393:neu")

		c.run(0, "stop", "--tac", "2", "--require", "all", string(both[0].ID))
		c.run(1, "send", via, "--update", string(both[0].ID), "new").has("stopped in")
		c.run(3, "send", "--via=http", "--node", "gnb:001-01/1/24,gnb:001-01/7/24", "--require", "all", "x").has("gnb:001-01/7/24")
	}, func(c *config.Config) { c.Alerts.Live = true })
}

func TestACancelFindsItsAlertInAnyOrder(t *testing.T) {
	cells := filepath.Join(t.TempDir(), "cells.csv")
	testbed.Must(t, os.WriteFile(cells, []byte("cell,lat,lon,radius\nnr:001-01/4097,50,8,500\n"), 0o600))
	named := func(identifier string) string { return "lab.example," + identifier + ",2020-01-01T00:00:00+00:00" }
	overEachDoor(t, func(t *testing.T, r *testbed.Relay, c *terminal, via string) {
		nodes := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 2})
		c.env = append(c.env, "PWSRELAY_CELLS="+cells)
		sent := c.sent(0, "send", via, "--cap", capFile(t, "a", "Alert", "", "Flod"), "--now", "--require", "all")
		if !slices.Equal(sent.NodesWithoutCells, []string{"gnb:001-01/2/24"}) {
			t.Errorf("the nodes without cells are %v", sent.NodesWithoutCells)
		}
		c.run(0, "send", via, "--update", string(sent.Warnings[0].ID), "--require", "all", "Flood")
		c.run(0, "send", via, "--cap", capFile(t, "b", "Cancel", named("a"), ""), "--require", "all")
		expectTexts(t, nodes, "", "")

		// The Cancel of an Update overtakes it, and the Update still ends the first alert.
		c.run(0, "send", via, "--cap", capFile(t, "c", "Alert", "", "Fire"), "--now", "--require", "all")
		c.run(3, "send", via, "--cap", capFile(t, "e", "Cancel", named("d"), ""), "--require", "all").has("no warning was stopped")
		c.run(0, "send", via, "--cap", capFile(t, "d", "Update", named("c"), "Worse"), "--require", "all")
		expectTexts(t, nodes, "", "")

		// An Update that has expired overtakes its alert.
		c.run(1, "send", via, "--cap", capFile(t, "g", "Update", named("f"), "Over"))
		c.run(1, "send", via, "--cap", capFile(t, "f", "Alert", "", "Late"), "--now="+map[bool]string{true: "true", false: "false"}[via == "--via=http"]).has("ancel")
	}, func(c *config.Config) { c.Cells = cells })
}
