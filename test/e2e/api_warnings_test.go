package e2e

import (
	"encoding/json"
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
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// These tests hold what the API and status say is on air to what the nodes broadcast.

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
