package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// sent runs a command with --json, whose standard output must be that alone.
func (c *terminal) sent(status int, args ...string) (out wire.Sent) {
	c.t.Helper()
	var stderr bytes.Buffer
	cmd := c.command(testbed.Binary(c.t), append(args, "--json")...)
	cmd.Stderr = &stderr
	stdout, _ := cmd.Output()
	if err := json.Unmarshal(stdout, &out); err != nil || cmd.ProcessState.ExitCode() != status || out.Warnings == nil {
		c.t.Fatalf("%s: %s, want status %d and JSON (%v)\n%s\n%s", cmd, cmd.ProcessState, status, err, stdout, &stderr)
	}
	return out
}

// expectTexts checks what each node has on air, as identifier:text.
func expectTexts(t *testing.T, nodes []*sim.Node, want ...string) {
	t.Helper()
	var got []string
	for _, n := range nodes {
		var texts []string
		for _, b := range n.Radio().OnAir(time.Now()) {
			texts = append(texts, fmt.Sprintf("%d:%s", b.Warning.ID, cbs.Describe(b.Warning).Text))
		}
		got = append(got, strings.Join(texts, " "))
	}
	if !slices.Equal(got, want) {
		t.Fatalf("on air: %q, want %q", got, want)
	}
}

const scriptToken = "a-token-that-must-never-show-0123456789"

// overEachDoor runs a test over SBc-AP, and through the relay's own CBC.
func overEachDoor(t *testing.T, test func(t *testing.T, r *testbed.Relay, c *terminal, via string), edits ...func(*config.Config)) {
	for _, via := range []string{"--via=sbcap", "--via=http"} {
		t.Run(via[6:], func(t *testing.T) {
			t.Parallel()
			r := testbed.Start(t, append(edits, func(c *config.Config) { c.Alerts.Token = scriptToken })...)
			c := terminalFor(t, r)
			c.env = append(c.env, "PWSRELAY_ALERTS_TOKEN="+scriptToken)
			test(t, r, c, via)
		})
	}
}

func TestRequireNamesTheNodesThatDidNotConfirm(t *testing.T) {
	overEachDoor(t, func(t *testing.T, r *testbed.Relay, c *terminal, via string) {
		nodes := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 3, TACs: []pws.TAC{1, 1, 2}})
		nodes[2].SetFault(sim.Fault{Behavior: sim.Silent})
		// The test's own patience is far shorter than this wait.
		w := c.sent(0, "send", via, "--tac", "1", "--require", "all", "--wait", "1h", "Flood").Warnings[0]
		if w.State != "on-air" || w.Cells != 2 || w.Nodes != (wire.Counts{OnAir: 2}) || w.Text != "Flood" || len(w.NodeStates) > 0 {
			t.Errorf("got %+v", w)
		}
		if stopped := c.sent(0, "stop", via, "--require", "all", string(w.ID)).Warnings[0]; stopped.ID != w.ID || stopped.State != "ended" {
			t.Errorf("after the Stop: %+v", stopped)
		}
		c.run(3, "send", via, "--require", "all", "x").has("Not confirmed by 1 node", "gnb:001-01/3/24 (gnb-3)", "To stop it").lacks("gnb-1")
		w = c.sent(0, "send", via, "--require", "any", "x").Warnings[0]
		if len(w.NodeStates) != 1 || w.NodeStates[0].Name != "gnb-3" || w.NodeStates[0].Reason != "unanswered" {
			t.Errorf("got %+v", w)
		}
		if quiet := c.sent(3, "send", via, "--tac", "2", "--require", "any", "x").Warnings[0]; quiet.State != "maybe" {
			t.Errorf("got %+v", quiet)
		}

		nodes[0].SetFault(sim.Fault{Behavior: sim.Silent})
		c.run(3, "stop", via, "--require", "all", string(w.ID)).has("gnb:001-01/1/24 (gnb-1)").lacks("gnb-2")
	}, func(c *config.Config) { c.AnswerTimeout = 1500 * time.Millisecond })
}

func TestRequireBlamesNoNodeThatDidItsPart(t *testing.T) {
	overEachDoor(t, func(t *testing.T, r *testbed.Relay, c *terminal, via string) {
		r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 2})
		c.run(0, "send", via, "--require", "all", "--cell", "nr:001-01/4097,nr:001-01/99999", "x").lacks("Not confirmed")
		c.run(0, "send", via, "--require", "all", "--period", "0", "Once, and over at once").lacks("Not confirmed")
	})
}

func TestRequireWithoutAnAPI(t *testing.T) {
	t.Parallel()
	r := testbed.Start(t)
	r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})
	c := terminalFor(t, r).withoutAPI()
	c.run(3, "send", "--require", "all", "x").has("Confirmed by 1 cell", "--http")
	out := c.sent(0, "send", "--require", "any", "x")
	if w := out.Warnings[0]; w.State != "on-air" || w.Cells != 1 || len(out.Notes) != 1 {
		t.Fatalf("got %+v", out)
	}
	c.run(1, "send", "--update", string(out.Warnings[0].ID), "y").has("area", "cannot be looked up")
	c.run(1, "stop", "--id", "4380").has("--serial")
	c.run(0, "stop", "--require", "any", string(out.Warnings[0].ID)).has("Stopped in 1 cell")
}

func TestAStopIsNotConfirmedByANodeThatIsAway(t *testing.T) {
	t.Parallel()
	r := testbed.Start(t)
	r.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: 1})
	gnb, c := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})[0], terminalFor(t, r)
	c.run(0, "send", "--serial", "1", "--tac", "1", "x")
	gnb.Disconnect()
	r.AwaitLog(t, 1, "node disconnected")
	c.run(3, "stop", "--serial", "1", "--tac", "1", "--require", "all").has("Stopped in 1 cell", "gnb:001-01/1/24")
	testbed.Must(t, gnb.Reconnect(testbed.Context(t)))
	testbed.Must(t, gnb.AwaitOffAir(testbed.Context(t), pws.Ref{ID: 4380, Serial: 1}))

	c.run(0, "send", "--serial", "2", "--rat", "nr", "x")
	gnb.Disconnect()
	r.AwaitLog(t, 2, "node disconnected")
	c.run(1, "stop", "--serial", "2", "--rat", "nr").has("sends each the Stop when it returns").lacks("pwsrelay sim")
	c.run(1, "stop", "--serial", "3", "--rat", "nr").lacks("when it returns")
	testbed.Must(t, gnb.Reconnect(testbed.Context(t)))
	testbed.Must(t, gnb.AwaitOffAir(testbed.Context(t), pws.Ref{ID: 4380, Serial: 2}))
}

func TestUpdateInTwoLanguages(t *testing.T) {
	overEachDoor(t, func(t *testing.T, r *testbed.Relay, c *terminal, via string) {
		nodes := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 2, TACs: []pws.TAC{1, 2}})
		first := c.sent(0, "send", via, "--id", "exercise", "--tac", "2", "--language", "en", "--translation", "de=Flut", "Flood").Warnings
		expectTexts(t, nodes, "", "4381:Flood 4394:Flut")
		if len(first) != 2 || first[1].Language != "de" {
			t.Fatalf("got %+v", first)
		}
		update := c.sent(0, "send", via, "--update", string(first[0].ID), "--require", "all", "Over")
		expectTexts(t, nodes, "", "4381:Over")
		if update.Warnings[0].Serial == first[0].Serial || len(update.Stopped) != 2 {
			t.Errorf("got %+v", update)
		}
		c.run(1, "send", via, "--update", string(update.Warnings[0].ID), "--tac", "9", "Nowhere")
		expectTexts(t, nodes, "", "4381:Over")

		c.run(0, "send", via, "--id", "exercise", "--tac", "1", "Storm")
		c.run(1, "stop", via, "--id", "exercise").has("2 live warnings", string(update.Warnings[0].ID))
		c.run(0, "stop", via, string(update.Warnings[0].ID))
		c.run(0, "stop", via, "--id", "exercise")
		expectTexts(t, nodes, "", "")
		c.run(1, "stop", via, "--id", "exercise").has("no live warning")

		c.run(0, "send", via, "a")
		c.run(0, "send", via, "b")
		if all := c.sent(0, "stop", via, "--all").Warnings; len(all) != 2 {
			t.Errorf("got %+v", all)
		}
		expectTexts(t, nodes, "", "")
	})
}

func TestAnUpdateNeverGoesToPartOfTheArea(t *testing.T) {
	onOneTransport(t)
	r := testbed.Start(t)
	var (
		tacs []pws.TAC
		list []string
	)
	for tac := range pws.TAC(257) {
		tacs, list = append(tacs, tac+1), append(list, fmt.Sprint(uint32(tac+1)))
	}
	nodes, c := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: len(tacs), TACs: tacs}), terminalFor(t, r)
	c.run(0, "send", "--serial", "1", "--require", "all", "--tac", strings.Join(list, ","), "a")
	c.run(1, "send", "--update", "4380-0001", "b").has("more requests than the relay lists")
	expectTexts(t, nodes, slices.Repeat([]string{"4380:a"}, 257)...)
	c.run(0, "send", "--update", "4380-0001", "--serial", "2", "--tac", strings.Join(list[:256], ","), "b")
	c.run(0, "send", "--update", "4380-0002", "--require", "all", "c")
	expectTexts(t, nodes, append(slices.Repeat([]string{"4380:c"}, 256), "")...)
}

func TestAStaleIDStopsNoNewerWarning(t *testing.T) {
	t.Parallel()
	r := testbed.Start(t)
	nodes, c := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1}), terminalFor(t, r)
	old := string(c.sent(0, "send", "--serial", "7", "Old").Warnings[0].ID)
	c.run(0, "stop", old)
	c.run(0, "send", "--serial", "7", "New")
	c.run(1, "stop", old).has("is not live")
	expectTexts(t, nodes, "4380:New")
}

func capFile(t *testing.T, identifier, kind, references, headline string) string {
	path := filepath.Join(t.TempDir(), "alert.xml")
	testbed.Must(t, os.WriteFile(path, fmt.Appendf(nil, `<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>%s</identifier><sender>lab.example</sender><sent>2020-01-01T00:00:00+00:00</sent><status>Actual</status>
<msgType>%s</msgType><scope>Public</scope><references>%s</references>
<info><category>Met</category><event>Flood</event><urgency>Immediate</urgency><severity>Extreme</severity><certainty>Observed</certainty>
<expires>2020-01-01T01:00:00+00:00</expires><headline>%s</headline><area><areaDesc>x</areaDesc><circle>50,8 1</circle></area></info></alert>`,
		identifier, kind, references, headline), 0o600))
	return path
}

func TestSendACAPFileItsUpdateAndItsCancel(t *testing.T) {
	cells := filepath.Join(t.TempDir(), "cells.csv")
	testbed.Must(t, os.WriteFile(cells, []byte("cell,lat,lon,radius\nnr:001-01/4097,50,8,500\nnr:001-01/8193,51,8,500\n"), 0o600))
	overEachDoor(t, func(t *testing.T, r *testbed.Relay, c *terminal, via string) {
		nodes := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 2, TACs: []pws.TAC{1, 2}})
		c.env = append(c.env, "PWSRELAY_CELLS="+cells)
		first := capFile(t, "a", "Alert", "", "Flood")
		c.run(1, "send", via, "--cap", first).has("2020-01-01", "--now")
		w := c.sent(0, "send", via, "--cap", first, "--now", "--dry-run").Warnings[0]
		if w.MessageID != 4380 || w.LiveMessageID != 4371 || w.Text != "Flood" || w.Language != "en" || len(w.Shapes) != 1 || !slices.Equal(w.CellIDs, []string{"nr:001-01/4097"}) {
			t.Errorf("the dry run: %+v", w)
		}
		expectTexts(t, nodes, "", "")
		c.run(0, "send", via, "--cap", first, "--now", "--require", "all")
		expectTexts(t, nodes, "4380:Flood", "")
		c.run(0, "send", via, "--cap", capFile(t, "b", "Update", "lab.example,a,2020-01-01T00:00:00+00:00", "Worse"), "--now", "--live", "--tac", "2")
		expectTexts(t, nodes, "", "4371:Worse")
		cancel := capFile(t, "c", "Cancel", "lab.example,b,2020-01-01T00:00:00+00:00", "Over")
		c.run(0, "send", via, "--cap", cancel, "--now").has("a test cannot end it")
		expectTexts(t, nodes, "", "4371:Worse")
		c.run(0, "send", via, "--cap", cancel, "--now", "--live")
		expectTexts(t, nodes, "", "")
		c.run(0, "send", via, "--cap", capFile(t, "d", "Cancel", "lab.example,e,2020-01-01T00:00:00+00:00", "Early"), "--now")
		// Over SBc-AP, --now lets a lab run its files again.
		c.run(1, "send", via, "--cap", capFile(t, "e", "Alert", "", "Late"), fmt.Sprint("--now=", via == "--via=http")).has("ancel")
		expectTexts(t, nodes, "", "")
	}, func(c *config.Config) { c.Cells, c.Alerts.Live = cells, true })
}

func TestSendViaHTTPKeepsTheTokenToItself(t *testing.T) {
	onOneTransport(t)
	r := testbed.Start(t, func(c *config.Config) { c.Alerts.Token = scriptToken })
	nodes, c := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1}), terminalFor(t, r)
	c.run(1, "send", "--via", "http", "x").has("needs the relay's alerts.token")
	file := filepath.Join(t.TempDir(), "token")
	testbed.Must(t, os.WriteFile(file, []byte("another-token-that-is-long-enough\n"), 0o600))
	args := []string{"send", "--via", "http", "--token-file", file, "--http", "http://" + r.HTTP.String() + "/#token=" + scriptToken, "x"}
	c.run(1, args...).has("token").lacks("another-token").lacks(scriptToken)
	testbed.Must(t, os.WriteFile(file, []byte(scriptToken+"\n"), 0o600))
	c.run(1, append(args, "--id", "presidential")...).has("live")
	sent := c.run(0, args...).lacks(scriptToken)
	c.run(1, "stop", "--via", "http", "--token-file", file, "--all", "--dry-run").has("--dry-run does not go")
	expectTexts(t, nodes, "4380:x")
	sent.pasteStop().lacks(scriptToken)
	expectTexts(t, nodes, "")
}

func TestSendPromisesNothingThatAPhoneWillNotDo(t *testing.T) {
	onOneTransport(t)
	c := newTerminal(t)
	c.run(1, "send", "--dry-run", "--etws", "tsunami", "--shape", "52.5,13.4 5").has("ETWS carries no shapes")
	c.run(1, "send", "--dry-run", "--language", "ja", strings.Repeat("津", 601)).has("only the first 600")
	c.run(0, "send", "--dry-run", "--alphabet", "8bit", "Évacuez: a@b").has("Android shows this as", "vacuez: a¡b")
	for _, language := range []string{"ru", "he", "ar"} {
		if w := c.sent(0, "send", "--dry-run", "--language", language, "Hello").Warnings[0]; *w.Content.DCS != 0x10 || string(w.Language) != language || w.Text != "Hello" {
			t.Errorf("%s: %+v", language, w.Content)
		}
	}
	c.run(0, "send", "--help").has("some countries sound").lacks("do not show")
	document, err := os.ReadFile(capFile(t, "a", "Alert", "", "Flood"))
	testbed.Must(t, err)
	c.stdin = string(document)
	c.run(1, "send", "--dry-run", "-").has("--cap")
	c.run(1, "send", "--dry-run", "--now", "--cap", "-").has("--cells")
	c.run(0, "send", "--dry-run", "--now", "--cap", "-", "--tac", "1").has("Flood")
	c.stdin += strings.Repeat(" ", 8<<20)
	c.run(1, "send", "--dry-run", "--now", "--cap", "-", "--tac", "1").has("too much")
}
