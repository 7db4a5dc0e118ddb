package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/onair"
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

func TestAnUpdateLeavesNobodyWithoutAWarning(t *testing.T) {
	overEachDoor(t, func(t *testing.T, r *testbed.Relay, c *terminal, via string) {
		nodes := append(r.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: 1}), r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})...)
		id := string(c.sent(0, "send", via, "--id", "4370", "--require", "all", "real").Warnings[0].ID)
		c.run(1, "send", via, "--update", id, "--id", "4380", "test").has("cannot end the real warning")
		long := strings.Repeat("long", 200)
		c.run(3, "send", via, "--update", id, "--require", "all", long).has("on air, as", "too large for some nodes")
		expectTexts(t, nodes, "4370:real 4370:"+long, "4370:real")
	}, func(c *config.Config) { c.Alerts.Live, c.N2.MaxPDU = true, 600 })
}

func TestAnUpdateGoesToNoPlaceThatWasStoppedOrLeft(t *testing.T) {
	overEachDoor(t, func(t *testing.T, r *testbed.Relay, c *terminal, via string) {
		for _, n := range r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 2, TACs: []pws.TAC{1, 2}}) {
			n.SetFault(sim.Fault{Behavior: sim.Silent})
		}
		id := string(c.sent(0, "send", via, "--wait", "0", "--tac", "1,2", "in doubt").Warnings[0].ID)
		c.run(0, "stop", "--wait", "0", "--tac", "2", id)
		c.run(1, "send", via, "--update", id, "new").has("stopped in")

		id = string(c.sent(0, "send", via, "--wait", "0", "--cell", "nr:001-01/4097", "--shape", "50,8 1", "here").Warnings[0].ID)
		c.run(1, "send", via, "--update", id, "--shape", "51,8 1", "there").has("plan")
	})
}

func TestAStopNamesTheTranslationThatItSpares(t *testing.T) {
	overEachDoor(t, func(t *testing.T, r *testbed.Relay, c *terminal, via string) {
		r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})
		both := c.sent(0, "send", via, "--require", "all", "--language", "en", "--translation", "de=Flut", "Flood").Warnings
		c.run(0, "stop", via, "--id", "4380", "--require", "all").has("the translation " + string(both[1].ID))
		c.run(0, "stop", via, "--require", "all", string(both[0].ID), string(both[1].ID)).lacks("the translation")
		c.run(0, "send", via, "--update", string(both[0].ID), "Again").has("had already ended")
	})
}

func TestARepeatedCAPFileClaimsNoMoreThanItDid(t *testing.T) {
	overEachDoor(t, func(t *testing.T, r *testbed.Relay, c *terminal, via string) {
		r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})
		file := capFile(t, "a", "Alert", "", "Flood")
		c.run(1, "send", via, file).has("--cap")
		again := []string{"send", via, "--cap", file, "--now", "--tac", "1", "--require", "all"}
		c.run(0, again...).lacks("before")
		c.run(0, again...).has("before").lacks("Asked the relay")
		c.run(0, "stop", "--all", "--require", "all")
		if via == "--via=sbcap" {
			c.run(0, again...).lacks("before")
			return
		}
		c.run(3, again...).has("nothing more was sent").lacks("To stop it")
		c.run(0, "send", via, "--cap", file, "--now", "--tac", "1", "--dry-run").lacks("would send")
	})
}

func TestAStopByAreaAlsoCoversNodesThatComeLater(t *testing.T) {
	r := testbed.Start(t, func(c *config.Config) { c.Alerts.Token = scriptToken })
	c := terminalFor(t, r)
	c.env = append(c.env, "PWSRELAY_ALERTS_TOKEN="+scriptToken)
	r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})
	for _, area := range [][]string{{"--tac", "1"}, {"--cell", "nr:001-01/4097"}} {
		id := string(c.sent(0, append([]string{"send", "--via=http", "--require", "all", "Flood"}, area...)...).Warnings[0].ID)
		if w := c.sent(0, append([]string{"stop", "--require", "all", id}, area...)...).Warnings[0]; w.State != onair.Ended {
			t.Errorf("after a Stop for %s it is %s: %s", area, w.State, w.Summary)
		}
	}
}

func TestSendSaysWhyACellIsLeftOut(t *testing.T) {
	r := testbed.Start(t)
	r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 2, TACs: []pws.TAC{1, 2}})
	terminalFor(t, r).run(0, "send", "--tac", "1", "--cell", "nr:001-01/4097,nr:001-01/4200,nr:001-01/8193,nr:001-01/40961", "--require", "any", "Flood").has(
		"no connected node has 1 cell: nr:001-01/40961", "leaves out the nodes that have 1 cell: nr:001-01/8193", "No node listed 3 other cells: nr:001-01/4200")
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

		// An Update is refused, and its Cancel names nothing else.
		c.run(0, "send", via, "--cap", capFile(t, "h", "Alert", "", "Storm"), "--now", "--require", "all")
		c.run(1, "send", via, "--cap", capFile(t, "i", "Update", named("h"), "Moved"), "--now", "--profile", "wea", "--count", "2", "--period", "0")
		c.run(0, "send", via, "--cap", capFile(t, "j", "Cancel", named("i"), ""), "--require", "all")
		expectTexts(t, nodes, "", "")

		// An Update that has expired overtakes its alert.
		c.run(1, "send", via, "--cap", capFile(t, "g", "Update", named("f"), "Over"))
		c.run(1, "send", via, "--cap", capFile(t, "f", "Alert", "", "Late"), "--now="+map[bool]string{true: "true", false: "false"}[via == "--via=http"]).has("ancel")
	}, func(c *config.Config) { c.Cells = cells })
}
