package e2e

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// These tests keep the table of warnings true under many nodes, requests and warnings.

var tableNodes = flag.Int("table-nodes", 100, "the size of the network in the tests of a busy table")

func TestFiftyOfAThousandNodesMissAStop(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, catchingUp)
	nodes := w.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1000})
	long := w.warning(1, strings.Repeat("x", 15*93))
	route := routeOf(long.Ref)
	w.write(long)
	w.until(route, nodesAre(1000, 0, 0))
	w.drop(0, nodes...)
	w.until(route, nodesAre(1000, 0, 0), `"connected":false`)
	w.rejoin(nodes[:950]...)
	w.stop(long.Ref)

	d := answerOf[wire.WarningDetail](w, route+"?limit=51", nodesAre(0, 50, 950))
	w.broadcasting(long.Ref, nodes, 50)
	if d.State != onair.Maybe || !d.Attention || d.NodeStatesTotal != 1000 || len(d.NodeStates) != 51 || len(d.Content.PageTexts) != 15 {
		t.Fatalf("got %s, %d of %d nodes", d.Summary, len(d.NodeStates), d.NodeStatesTotal)
	}
	for i, n := range nodes[950:] {
		if got := d.NodeStates[i]; got.Node != n.ID().String() || got.Name != n.Name() || got.Reason != "stop-owed" || got.Connected {
			t.Errorf("node state %d is %+v", i, got)
		}
	}
	if page := answerOf[wire.WarningDetail](w, route+"?reason=stop-owed&offset=48"); page.NodeStatesTotal != 50 || len(page.NodeStates) != 2 || page.Nodes != d.Nodes {
		t.Errorf("the last page has %d of %d, and the totals %v", len(page.NodeStates), page.NodeStatesTotal, page.Nodes)
	}
	out := w.status()
	w.shows(out, "Problem:", string(d.ID), "may still be out", "50 nodes missed the Stop")
	w.shows(out, "On air: 0 for certain, 1 maybe")
	out = w.status("--warning", string(d.ID))
	w.shows(out, "gnb-951", "maybe", "stop-owed")
	w.shows(out, "and 980 more")
	w.shows(w.status("--node", "gnb-1000"), "not connected")
	w.until("/metrics", `pwsrelay_warnings{state="maybe"} 1`, `pwsrelay_warnings{state="on-air"} 0`, "pwsrelay_unconfirmed_stops 1", "pwsrelay_problems 1")
	w.AwaitLog(t, 1, `"warn"`, "warning may still be out", string(d.ID))

	w.rejoin(nodes[950:]...)
	w.until(route, nodesAre(0, 0, 1000), `"state":"ended"`, `"end_reason":"stopped"`, `"kind":"owed-stop"`)
	w.broadcasting(long.Ref, nodes, 0)
	w.until("/api/v1/status", `"problems":[]`)
	w.shows(w.status(), "On air: nothing")
	w.AwaitLog(t, 1, "warning ended", string(d.ID))
}

func TestReloadsAddNoWarningAndEvictNone(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, func(c *config.Config) { c.DuplicateWindow, c.AnswerTimeout = 0, time.Minute })
	nodes := w.join(sim.Fleet{Kind: pws.ENB, Nodes: 2})
	flood := w.warning(1, "Flood")
	flood.SendIndication = false
	w.write(flood)
	w.until(routeOf(flood.Ref), nodesAre(2, 0, 0))
	w.drop(1, nodes[1])
	flood.ENB = nodes[0].ID()
	for range 999 {
		w.write(flood)
	}
	w.stop(flood.Ref)
	w.until("/api/v1/warnings?state=all", nodesAre(0, 1, 1), `"stop-owed":1`, `"total":1}`)
}

func TestALiveWarningOutlastsTheHistory(t *testing.T) {
	t.Parallel()
	journal := filepath.Join(t.TempDir(), "journal")
	w := watchRelay(t, catchingUp, func(c *config.Config) { c.Limits.History, c.Journal = 10, journal })
	w.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: *tableNodes})
	running := w.warning(100, "Running")
	w.write(running)
	first := answerOf[wire.Account](w, "/api/v1/requests/1", `"warning_state":"on-air"`)
	for serial := range pws.SerialNumber(26) {
		brief := w.warning(serial, "Brief")
		w.write(brief)
		w.stop(brief.Ref)
	}
	w.until("/api/v1/warnings", `"total":1}`, string(first.WarningID), nodesAre(*tableNodes, 0, 0))
	w.until("/api/v1/warnings?state=all&limit=1", `"text":"Brief"`, `"state":"ended"`)
	w.until("/api/v1/requests/1", "no request")
	out := w.status()
	w.shows(out, string(first.WarningID), "on-air")
	w.shows(out, "text", "Running")

	late := w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1})[0]
	w.ok(late.AwaitOnAir(w.ctx, running.Ref))
	w.until("/api/v1/warnings?node="+late.ID().String(), `"total":1}`, `"here":{"node":"enb:001-01/1/20","name":"enb-1","state":"on-air","cells":1`)
	w.stop(running.Ref)
	w.until("/api/v1/requests?limit=1", `"kind":"stop"`, `"warning_id":"`+string(first.WarningID), `"warning_state":"ended"`)
	w.Server.Shutdown(w.ctx)
	if text, err := os.ReadFile(journal); err != nil || !strings.Contains(string(text), `"ends":["`+string(first.ID)) {
		t.Errorf("the journal does not say that the Stop ends %s: %v", first.ID, err)
	}
}

func TestANetworkRestartsUnderCatchUp(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, catchingUp)
	nodes := w.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: *tableNodes})
	allOnAir := func(warnings int) {
		t.Helper()
		for serial := range pws.SerialNumber(warnings) {
			ref := w.warning(serial, "Flood").Ref
			for _, n := range nodes {
				w.ok(n.AwaitOnAir(w.ctx, ref))
			}
			w.until(routeOf(ref)+"?limit=0", nodesAre(len(nodes), 0, 0))
		}
	}
	for serial := range pws.SerialNumber(10) {
		w.write(w.warning(serial, "Flood"))
	}
	allOnAir(10)
	for _, n := range nodes {
		w.ok(n.Restart())
	}
	w.write(w.warning(10, "Fresh"))
	allOnAir(11)
	w.until("/api/v1/warnings?limit=0", `"total":11}`)
	w.hides(w.until("/api/v1/requests?limit=1000"), "unanswered")
	w.until("/api/v1/status", `"problems":[]`)

	restarted := 0
	for _, e := range answerOf[wire.WarningDetail](w, routeOf(w.warning(0, "Flood").Ref), "catch-up").Story {
		if e.Kind == "restart" {
			restarted += e.Cells
		}
	}
	if restarted != len(nodes) {
		t.Errorf("the story has %d restarted cells, want %d", restarted, len(nodes))
	}
	// The first node's restart has long left the list of the newest.
	out := w.status("--node", nodes[0].ID().String())
	w.shows(out, "restart", nodes[0].Cells()[0].ID.String())
	w.shows(out, "Live warnings: 11")
}

func TestNodesReturnAfterAPartialStop(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, catchingUp)
	nodes := w.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: *tableNodes, TACs: []pws.TAC{1, 2}})
	flood, half := w.warning(1, "Flood"), len(nodes)/2
	w.write(flood)
	w.until(routeOf(flood.Ref), nodesAre(len(nodes), 0, 0))
	_, err := w.cbc.Stop(w.ctx, sbcap.StopWarningRequest{Ref: flood.Ref, TAIs: []pws.TAI{nodes[0].Cells()[0].TAI}})
	w.ok(err)
	w.until(routeOf(flood.Ref), nodesAre(half, 0, half))
	w.drop(0, nodes...)
	w.rejoin(nodes...)
	fence := w.warning(2, "Fence")
	w.write(fence)
	w.until(routeOf(fence.Ref), nodesAre(len(nodes), 0, 0))
	d := answerOf[wire.WarningDetail](w, routeOf(flood.Ref), nodesAre(half, 0, half), fmt.Sprintf(`"state":"on-air","cells":%d,`, half))
	w.broadcasting(flood.Ref, nodes, half)
	w.until("/api/v1/areas?members=0&warning="+string(d.ID),
		fmt.Sprintf(`{"tai":"001-01/1","connected":%[1]d,"on_air":0,"maybe":0,"off":%[1]d,`, half),
		fmt.Sprintf(`{"tai":"001-01/2","connected":%[1]d,"on_air":%[1]d,"maybe":0,"off":0,`, half))
}

func TestAFullTableSaysSo(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, catchingUp, func(c *config.Config) { c.Log.Level = "warn" })
	most := onair.DefaultLimits().Live
	for serial := range pws.SerialNumber(most) {
		w.write(w.warning(serial, "Flood"))
	}
	w.until("/api/v1/status", fmt.Sprintf(`"waiting":%d`, most), `"problems":[]`)
	w.write(w.warning(pws.SerialNumber(most), "One too many"))
	w.until("/api/v1/status", "the on-air table was full, and forgot 1 warning")
	w.until("/metrics", `pwsrelay_overflows_total{table="warnings"} 1`)
	w.AwaitLog(t, 1, "a table is full", `"id":"4371-0000-`)
}
