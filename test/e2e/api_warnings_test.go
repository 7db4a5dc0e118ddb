package e2e

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// These tests hold what the API and status say is on air to what the nodes broadcast.

var tableNodes = flag.Int("table-nodes", 100, "the size of the network in the tests of a busy table")

func catchingUp(c *config.Config) { c.CatchUp, c.AnswerTimeout = 30*time.Minute, time.Minute }

// routeOf returns the route of a pair's warning, with a query that leaves its nodes out.
func routeOf(ref pws.Ref) string {
	return fmt.Sprintf("/api/v1/warnings/%d-%04x", ref.ID, uint16(ref.Serial))
}

func nodesAre(onAir, maybe, off int) string {
	return fmt.Sprintf(`"nodes":{"on_air":%d,"maybe":%d,"off":%d}`, onAir, maybe, off)
}

func answerOf[T wire.Answer](w *watched, path string, parts ...string) (v T) {
	w.t.Helper()
	w.ok(json.Unmarshal([]byte(w.until(path, parts...)), &v))
	return v
}

func (w *watched) hides(text string, parts ...string) {
	w.t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			w.t.Errorf("%q is in:\n%s", part, text)
		}
	}
}

// drop ends the nodes' associations, and waits until the relay has no others than left.
func (w *watched) drop(left int, nodes ...*sim.Node) {
	w.t.Helper()
	for _, n := range nodes {
		n.Disconnect()
	}
	w.until("/api/v1/nodes?limit=0", fmt.Sprintf(`"total":%d}`, left))
}

func (w *watched) rejoin(nodes ...*sim.Node) {
	w.t.Helper()
	for _, n := range nodes {
		w.ok(n.Connect(w.ctx, w.RANFor(n.ID().Kind)))
	}
}

func (w *watched) broadcasting(ref pws.Ref, nodes []*sim.Node, want int) {
	w.t.Helper()
	got := 0
	for _, n := range nodes {
		got += min(len(n.Broadcasting(ref)), 1)
	}
	if got != want {
		w.t.Errorf("%d nodes broadcast %s, want %d", got, ref, want)
	}
}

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

func TestAWarningThatHasEndedDoesNotLookLive(t *testing.T) {
	t.Parallel()
	for reason, end := range map[string]func(*watched, *sim.Node){
		"expired":   func(*watched, *sim.Node) {},
		"restarted": func(w *watched, n *sim.Node) { w.ok(n.Restart()) },
		"failed":    func(w *watched, n *sim.Node) { w.ok(n.Fail()) },
		"replaced": func(w *watched, _ *sim.Node) {
			other := w.warning(2, "Other")
			other.Concurrent, other.Broadcasts = false, 100
			w.write(other)
		},
	} {
		t.Run(reason, func(t *testing.T) {
			t.Parallel()
			w := watchRelay(t, func(c *config.Config) { c.AnswerTimeout = time.Minute })
			nodes := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1, CellsPerNode: 2})
			flood := w.warning(1, "Flood")
			if reason == "expired" {
				flood.Period, flood.Broadcasts = 1, 1
			}
			w.write(flood)
			w.until("/api/v1/requests/1", `"completed":1`)
			end(w, nodes[0])
			d := answerOf[wire.WarningDetail](w, routeOf(flood.Ref), `"state":"ended","cells":0`, `"end_reason":"`+reason)
			w.broadcasting(flood.Ref, nodes, 0)
			w.hides(w.until("/api/v1/warnings"), string(d.ID))
			w.until("/api/v1/warnings?state=ended", string(d.ID))
			w.shows(w.status(), "warning", string(d.ID), "now ended")
			w.shows(w.status("--warning", string(d.ID)), "gnb-1", "off", reason)
		})
	}
}

func TestARestartOfSomeCellsLowersTheCount(t *testing.T) {
	t.Parallel()
	w := watchRelay(t)
	node, flood := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1, CellsPerNode: 3})[0], w.warning(1, "Flood")
	w.write(flood)
	w.until(routeOf(flood.Ref), `"state":"on-air","cells":3`)
	w.ok(node.Restart(node.Cells()[1].ID))
	w.until(routeOf(flood.Ref), `"state":"on-air","cells":2`, "cells restarted at gnb-1")
	w.until("/api/v1/nodes/"+node.ID().String(), `{"id":"nr:001-01/4097","state":"on-air"},{"id":"nr:001-01/4098","state":"quiet"}`)
	w.until("/api/v1/indications", `"name":"gnb-1"`, "nr:001-01/4098")
}

func TestAStopThatReachesNoNodeIsNotCalledStopped(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, func(c *config.Config) { c.AnswerTimeout = time.Minute })
	nodes, flood := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 3}), w.warning(1, "Flood")
	w.write(flood)
	w.until(routeOf(flood.Ref), nodesAre(3, 0, 0))
	for _, n := range nodes {
		n.SetFault(sim.Fault{Behavior: sim.Silent})
	}
	w.stop(flood.Ref)
	for _, n := range nodes {
		w.ok(n.AwaitRequests(w.ctx, 1, 1))
	}
	w.hides(w.status(), "stopped", "ended")
	w.drop(0, nodes...)
	w.until(routeOf(flood.Ref), nodesAre(0, 3, 0), `"stop-owed":3`)
	w.broadcasting(flood.Ref, nodes, 3)
	out := w.status()
	w.shows(out, "Problem:", "may still be out")
	w.hides(out, "stopped", "now ended")

	for _, n := range nodes {
		n.SetFault(sim.Fault{})
	}
	w.rejoin(nodes...)
	w.until(routeOf(flood.Ref), `"summary":"stopped"`)
	w.broadcasting(flood.Ref, nodes, 0)
}

func TestAMissedStopForSomeCellsIsAProblem(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, func(c *config.Config) { c.AnswerTimeout = time.Minute })
	nodes, flood := w.join(sim.Fleet{Kind: pws.ENB, Nodes: 2, CellsPerNode: 2}), w.warning(1, "Flood")
	w.write(flood)
	w.until(routeOf(flood.Ref), nodesAre(2, 0, 0))
	w.drop(1, nodes[1])
	_, err := w.cbc.Stop(w.ctx, sbcap.StopWarningRequest{Ref: flood.Ref, Area: pws.Area{Cells: []pws.Cell{nodes[1].Cells()[0].ID}}})
	w.ok(err)
	w.until(routeOf(flood.Ref), `"state":"on-air","cells":3`, `"attention":true`, `"node_states":[{"node":"enb:001-01/2/20"`)
	w.shows(w.status(), "Problem:", "1 node did not confirm a Stop for some cells")
	w.rejoin(nodes[1])
	w.until("/api/v1/status", `"problems":[]`)
	if got := nodes[1].Broadcasting(flood.Ref); len(got) != 1 {
		t.Errorf("on air in %v", got)
	}
}

func TestANodeThatListsNoCellAndIgnoresStops(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, func(c *config.Config) { c.AnswerTimeout = 2 * time.Second })
	nodes, flood := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1}), w.warning(1, "Flood")
	nodes[0].SetFault(sim.Fault{Behavior: sim.OCUDU})
	flood.Broadcasts = 100
	w.write(flood)
	w.until(routeOf(flood.Ref), `"state":"maybe"`, `"reasons":{"empty":1}`)
	out := w.status()
	w.shows(out, "may be on air at 1 node", "no list of cells")
	w.hides(out, "no cell took", "Problem", "count of 0")

	w.stop(flood.Ref)
	w.until(routeOf(flood.Ref), `"state":"maybe"`, `"reasons":{"stop-unanswered":1}`)
	w.broadcasting(flood.Ref, nodes, 1)
	out = w.status()
	w.shows(out, "Problem:", "did not answer the Stop")
	w.hides(out, "stopped")
	w.AwaitLog(t, 1, `"warn"`, "warning may still be out", "did not answer the Stop")

	endless := w.warning(2, "Storm")
	endless.Broadcasts = 0
	w.write(endless)
	w.until(routeOf(endless.Ref), `"reasons":{"empty":1}`)
	w.broadcasting(endless.Ref, nodes, 0)
	w.shows(w.status(), "count of 0", "broadcasts nothing")
}

func TestWhatIsSaidToBeKeptIsKept(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, catchingUp)
	out, err := exec.CommandContext(w.ctx, testbed.Binary(t), "send", "--config", w.configFile(), "--wait", "100ms", "Storm").CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	list := answerOf[wire.Warnings](w, "/api/v1/warnings", `"state":"waiting"`)
	w.shows(w.status(), "kept for catch-up")
	w.shows(w.status(), "On air:", "1 waiting for a node")
	node := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]
	w.ok(node.AwaitOnAir(w.ctx, pws.Ref{ID: list.Warnings[0].MessageID, Serial: list.Warnings[0].Serial}))
	w.until("/api/v1/warnings", `"state":"on-air"`, `"total":1}`)
}

// configFile returns a file with which commands find the relay.
func (w *watched) configFile(edits ...func(*config.Config)) string {
	w.t.Helper()
	text, err := testbed.Config(w.t, append(edits, func(c *config.Config) { c.CBC.Listen, c.HTTP.Listen = config.Listen{w.CBC}, config.Listen{w.HTTP} })...).YAML()
	w.ok(err)
	path := filepath.Join(w.t.TempDir(), "pwsrelay.yaml")
	w.ok(os.WriteFile(path, text, 0o600))
	return path
}

func TestWarningsAcrossARestartOfTheRelay(t *testing.T) {
	t.Parallel()
	for _, kept := range []bool{false, true} {
		t.Run(fmt.Sprint("state file ", kept), func(t *testing.T) {
			t.Parallel()
			folder := t.TempDir()
			files := func(c *config.Config) {
				if c.Journal, c.AnswerTimeout = filepath.Join(folder, "journal"), time.Minute; kept {
					c.State = filepath.Join(folder, "state")
				}
			}
			w := watchRelay(t, files)
			nodes, flood := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 2}), w.warning(1, "Flood")
			w.write(flood)
			id := string(answerOf[wire.WarningDetail](w, routeOf(flood.Ref), nodesAre(2, 0, 0)).ID)
			w.Server.Shutdown(w.ctx)
			for _, n := range nodes {
				n.Disconnect()
			}

			w = watchRelay(t, files)
			w.rejoin(nodes...)
			want := "unknown to the relay"
			if kept {
				w.until("/api/v1/warnings/"+id, `"relay-restarted":2`, `"past":true`, `"text":"Flood"`)
				w.shows(w.status(), "Problem:", id, "before the relay restarted")
				w.shows(w.status(), "warning", id, "now maybe")
				want = "now ended"
			}
			w.stop(flood.Ref)
			w.until("/api/v1/requests/1", `"cancelled":2`)
			w.broadcasting(flood.Ref, nodes, 0)
			out := w.status()
			w.shows(out, "On air: nothing")
			w.shows(out, "warning", id, want)
		})
	}
}

func TestNewTextUnderALivePairIsFlagged(t *testing.T) {
	t.Parallel()
	w := watchRelay(t)
	w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})
	w.write(w.warning(1, "Old"))
	w.until("/api/v1/warnings", `"state":"on-air"`)
	w.write(w.warning(1, "New"))
	d := answerOf[wire.WarningDetail](w, "/api/v1/warnings/4371/0x0001", `"text_conflict":true`)
	if len(d.Versions) != 2 || d.Versions[0].Text != "Old" || len(d.Requests) != 2 {
		t.Errorf("versions %+v, and %d requests", d.Versions, len(d.Requests))
	}
	w.shows(w.status(), "most nodes keep the old")
	w.AwaitLog(t, 1, `"warn"`, "new text", string(d.ID))
	w.until("/metrics", "pwsrelay_text_conflicts_total 1")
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

func TestTheStatusTellsAPageWhatToFetch(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, func(c *config.Config) { c.AnswerTimeout = time.Minute })
	node := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]
	last := answerOf[wire.Status](w, "/api/v1/status", `"gnb":1`, `"n2":"`+w.N2.String(), `"sending":{"enabled":false`).Revisions
	changed := func(want ...string) {
		t.Helper()
		_, header, _ := w.call(http.MethodGet, "/api/v1/status", nil)
		now, got := answerOf[wire.Status](w, "/api/v1/status").Revisions, []string{}
		for name, differs := range map[string]bool{
			"cells": now.Cells != last.Cells, "indications": now.Indications != last.Indications, "nodes": now.Nodes != last.Nodes,
			"requests": now.Requests != last.Requests, "warnings": now.Warnings != last.Warnings,
		} {
			if differs {
				got = append(got, name)
			}
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%v changed, want %v", got, want)
		}
		if code, _, _ := w.call(http.MethodGet, "/api/v1/status", func(r *http.Request) { r.Header.Set("If-None-Match", header.Get("ETag")) }); len(want) == 0 && code != http.StatusNotModified {
			t.Errorf("an idle relay answered %d", code)
		}
		last = now
	}
	changed()
	w.write(w.warning(1, "Flood"))
	w.until("/api/v1/requests/1", "settled_at")
	changed("requests", "warnings")
	w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1})
	changed("nodes")
	w.ok(node.Restart())
	w.until("/api/v1/indications", "restart")
	changed("indications", "requests", "warnings")
}

func TestTheStopOfASilentNodeIsCalledAPresumption(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, func(c *config.Config) { c.AnswerTimeout = 200 * time.Millisecond })
	nodes, flood := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1}), w.warning(1, "Flood")
	nodes[0].SetFault(sim.Fault{Behavior: sim.UERANSIM})
	w.write(flood)
	w.stop(flood.Ref)
	w.AwaitLog(t, 1, "warning ended", "stopped; a node that answers nothing is taken to have obeyed")
}

func TestAWriteThatAsksForNoBroadcastSaysSo(t *testing.T) {
	t.Parallel()
	w := watchRelay(t)
	w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})
	flood := w.warning(1, "Flood")
	flood.Broadcasts, flood.Concurrent = 0, false
	w.write(flood)
	w.AwaitLog(t, 1, "warning ended", "ask for no broadcast")
}
