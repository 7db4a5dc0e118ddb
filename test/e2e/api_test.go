package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/server"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// watched is a relay with a CBC, for the tests of what it shows.
type watched struct {
	*testbed.Relay
	t   *testing.T
	ctx context.Context
	cbc *sim.CBC
}

func watchRelay(t *testing.T, edits ...func(*config.Config)) *watched {
	t.Helper()
	w := &watched{Relay: testbed.Start(t, edits...), t: t, ctx: testbed.Context(t), cbc: sim.NewCBC(testbed.Transport(t))}
	t.Cleanup(w.cbc.Disconnect)
	w.ok(w.cbc.Connect(w.ctx, w.CBC))
	w.until("/api/v1/status", `"interface":"sbcap"`)
	return w
}

func (w *watched) ok(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// join connects a fleet. Each edit changes every node's configuration.
func (w *watched) join(f sim.Fleet, edits ...func(*sim.NodeConfig)) (nodes []*sim.Node) {
	w.t.Helper()
	f.Template.Transport = testbed.Transport(w.t)
	configs, err := f.Configs()
	w.ok(err)
	addr := w.N2
	if f.Kind == pws.ENB {
		addr = w.S1
	}
	for _, c := range configs {
		for _, edit := range edits {
			edit(&c)
		}
		n := sim.NewNode(c)
		w.t.Cleanup(n.Disconnect)
		w.ok(n.Connect(w.ctx, addr))
		nodes = append(nodes, n)
	}
	return nodes
}

func (w *watched) warning(serial pws.SerialNumber, text string) sbcap.WriteReplaceWarningRequest {
	w.t.Helper()
	dcs, content, err := cbs.Encode(text, cbs.Coding{})
	w.ok(err)
	return sbcap.WriteReplaceWarningRequest{SendIndication: true, Warning: pws.Warning{
		Ref: pws.Ref{ID: 4371, Serial: serial}, Period: 60, DCS: &dcs, Content: content, Concurrent: true,
	}}
}

func (w *watched) write(request sbcap.WriteReplaceWarningRequest) {
	w.t.Helper()
	_, err := w.cbc.Write(w.ctx, request)
	w.ok(err)
}

func (w *watched) stop(ref pws.Ref) {
	w.t.Helper()
	_, err := w.cbc.Stop(w.ctx, sbcap.StopWarningRequest{Ref: ref, SendIndication: true})
	w.ok(err)
}

func (w *watched) call(method, path string, edit func(*http.Request)) (int, http.Header, string) {
	w.t.Helper()
	req, err := http.NewRequestWithContext(w.ctx, method, "http://"+w.HTTP.String()+path, nil)
	w.ok(err)
	if edit != nil {
		edit(req)
	}
	resp, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	w.ok(err)
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	w.ok(err)
	return resp.StatusCode, resp.Header, string(body)
}

// until polls a route until its answer has every part.
func (w *watched) until(path string, parts ...string) string {
	w.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		_, _, body := w.call(http.MethodGet, path, nil)
		i := slices.IndexFunc(parts, func(p string) bool { return !strings.Contains(body, p) })
		if i < 0 {
			return body
		}
		if time.Now().After(deadline) {
			w.t.Fatalf("%s never had %q:\n%s", path, parts[i], body)
		}
	}
}

func (w *watched) status(args ...string) string {
	w.t.Helper()
	out, err := exec.CommandContext(w.ctx, testbed.Binary(w.t), append([]string{"status", "--http", w.HTTP.String()}, args...)...).CombinedOutput()
	if err != nil {
		w.t.Fatalf("status %v: %v\n%s", args, err, out)
	}
	return string(out)
}

// shows fails unless one line of the text has every part.
func (w *watched) shows(text string, parts ...string) {
	w.t.Helper()
	for line := range strings.Lines(text) {
		if !slices.ContainsFunc(parts, func(p string) bool { return !strings.Contains(line, p) }) {
			return
		}
	}
	w.t.Errorf("no line has %q in:\n%s", parts, text)
}

func TestStatusNamesEachNodeThatDidNotConfirm(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, func(c *config.Config) { c.AnswerTimeout, c.DuplicateWindow = 2*time.Second, 30*time.Second })
	gnbs := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 4, CellsPerNode: 2})
	gnbs[1].SetFault(sim.Fault{Behavior: sim.Silent})
	gnbs[2].SetFault(sim.Fault{Behavior: sim.Empty})
	gnbs[3].SetFault(sim.Fault{Behavior: sim.Rejecting})
	enb := w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1, TACs: []pws.TAC{7}}, func(c *sim.NodeConfig) { c.Name = "mast\x1b[2J" })[0]

	flood := w.warning(1, "Flood\nwarning")
	flood.OMCID = []byte("omc\x1b[2J\tnorth")
	w.write(flood)
	w.until("/api/v1/requests/1", `"unanswered":1`, `"completed":2`, `"empty":1`, `"rejected":1`)
	w.write(flood)
	w.until("/api/v1/requests/2", "settled_at")
	enb.Disconnect()
	w.until("/api/v1/status", `"node_counts":{"gnb":4}`)
	w.stop(flood.Ref)
	w.until("/api/v1/requests/3", "settled_at")
	elsewhere, drill := w.warning(2, "Elsewhere"), w.warning(3, "Drill")
	elsewhere.TAIs = []pws.TAI{{PLMN: gnbs[0].ID().PLMN, TAC: 99}}
	drill.Test, drill.NR = true, true
	w.write(elsewhere)
	w.write(drill)

	other, err := pws.ParsePLMN("999-70")
	w.ok(err)
	w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1}, func(c *sim.NodeConfig) { c.Name = "twin" })
	w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1, PLMN: other}, func(c *sim.NodeConfig) { c.Name = "guest" })
	w.ok(gnbs[0].Restart())
	w.until("/api/v1/indications", "restart")

	out := w.status()
	for _, parts := range [][]string{
		{"127.0.0.1", "sbcap", "all"},
		{"twin", "clash"}, {"gnb-1", "clash"}, {"guest", "999-70/1", "other-plmn"},
		{"restart", "2 cells", "told 1 CBC"},
		{"#1", "write 4371/0x0001", `OMC omc\x1b[2J\tnorth`}, {`Flood\nwarning`},
		{"2 of 5 nodes confirmed, 3 cells, 1 empty, 1 unanswered, 1 rejected"},
		{"gnb-2", "unanswered", "stayed silent"}, {"gnb-3", "no list of cells"}, {"gnb-4", "Error Indication"},
		{"withheld from", "duplicate"},
		{"mast", "unconfirmed", "away during the Stop"},
		{"refused", "serves a listed TAI"}, {"test request", "no node"},
	} {
		w.shows(out, parts...)
	}
	if strings.ContainsRune(out, 0x1b) {
		t.Error("a peer's text reached the terminal unescaped")
	}
	if strings.Contains(out, "by #3") {
		t.Errorf("a write that the absent eNB may still broadcast shows as stopped:\n%s", out)
	}
	w.shows(w.status("--request", "1"), "gnb-2", "stayed silent")

	var overview status.Overview
	w.ok(json.Unmarshal([]byte(w.status("--json")), &overview))
	if len(overview.Nodes) != 6 || len(overview.CBCs) != 1 || len(overview.Requests) != 5 || len(overview.Requests[4].NotConfirmed) != 3 {
		t.Errorf("--json gave %+v", overview)
	}

	w.until("/metrics",
		`pwsrelay_nodes{kind="gnb"} 5`, `pwsrelay_cbcs{interface="sbcap"} 1`, "pwsrelay_ran_associations 6",
		`pwsrelay_requests_total{cause="message-accepted",kind="write"} 3`,
		`pwsrelay_requests_total{cause="tracking-area-not-valid",kind="write"} 1`,
		`pwsrelay_outcomes_total{kind="stop",outcome="unconfirmed"} 1`,
		`pwsrelay_duplicates_suppressed_total{reason="write-on-air"} 2`,
		`pwsrelay_indications_total{kind="restart"} 1`, "pwsrelay_test_requests_total 1", "pwsrelay_node_id_clashes_total 1",
		"pwsrelay_fanout_seconds_count 3")

	w.ok(enb.Connect(w.ctx, w.S1))
	w.until("/api/v1/requests/1", `"warning_state":"ended"`)
	out = w.status()
	w.shows(out, "Stop", "by #3")
	w.shows(out, "#3 sent again")
}

func TestStatusShowsLateAnswersAndCatchUp(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, func(c *config.Config) { c.AnswerTimeout, c.CatchUp = 100*time.Millisecond, time.Hour })
	w.write(w.warning(1, "Storm"))
	w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})
	w.until("/api/v1/requests/2", `"completed":1`)
	out := w.status()
	w.shows(out, "kept for catch-up")
	w.shows(out, "#1 sent again")
	w.until("/metrics", "pwsrelay_catch_ups_total 1")

	w = watchRelay(t, func(c *config.Config) { c.AnswerTimeout = 100 * time.Millisecond })
	w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0].SetFault(sim.Fault{Delay: 500 * time.Millisecond})
	w.write(w.warning(1, "Storm"))
	w.until("/metrics", "pwsrelay_late_answers_total 1", `pwsrelay_outcomes_total{kind="write",outcome="unanswered"} 1`)
	w.shows(w.status(), "1 of 1 node confirmed")
}

func TestReachNamesTheNodesOfAnArea(t *testing.T) {
	t.Parallel()
	w := watchRelay(t)
	for _, kind := range []pws.NodeKind{pws.ENB, pws.GNB, pws.NgENB} {
		w.join(sim.Fleet{Kind: kind, Nodes: 2, TACs: []pws.TAC{1, 2}})
	}
	for query, want := range map[string]string{
		"":                       "enb/1 enb/2 gnb/1 gnb/2 ng-enb/1 ng-enb/2 []",
		"tai=2&tai=001-01/0x9":   "enb/2 gnb/2 ng-enb/2 [001-01/9]",
		"tai=1&kind=enb":         "enb/1 []",
		"tai=1&kind=gnb":         "gnb/1 []",
		"kind=ng-enb":            "ng-enb/1 ng-enb/2 []",
		"tai=999-70/1&kind=gnb":  "[999-70/1]",
		"tai=1&tai=2&kind=ENB&x": "enb/1 enb/2 []",
	} {
		var reach wire.Reach
		w.ok(json.Unmarshal([]byte(w.until("/api/v1/reach?"+query)), &reach))
		got := ""
		for _, n := range reach.Nodes {
			got += n.Kind + strings.TrimPrefix(n.TAIs[0], "001-01") + " "
		}
		if got += fmt.Sprint(reach.UnknownTAIs); got != want {
			t.Errorf("%s: got %s, want %s", query, got, want)
		}
	}
	out := w.status("--reach", "2,9", "--kind", "gnb")
	w.shows(out, "would reach 1 node.")
	w.shows(out, "gnb-2", "001-01/2")
	w.shows(out, "No node serves 001-01/9")
}

func TestAPIRefusals(t *testing.T) {
	t.Parallel()
	w := watchRelay(t)
	for _, c := range []struct {
		method, path, host string
		status             int
		says               string
	}{
		{"GET", "/healthz", "", 200, "ok"},
		{"HEAD", "/", "", 200, ""},
		{"GET", "/readyz", "LOCALHOST:8080", 200, "ready"},
		{"GET", "/readyz", "[::1]:9168", 200, "ready"},
		{"GET", "/readyz?nodes=2", "", 503, "0 of 2 nodes"},
		{"GET", "/api/v1/nodes", "rebound.example:9168", 403, "loopback"},
		{"GET", "/metrics", "127.0.0.1.example", 403, "loopback"},
		{"POST", "/api/v1/requests", "", 405, "read-only"},
		{"DELETE", "/metrics", "", 405, "read-only"},
		{"GET", "/nothing", "", 404, "openapi.yaml"},
		{"GET", "/api/v1/requests/7", "", 404, "remembered"},
		{"GET", "/api/v1/requests?limit=-1", "", 400, "limit"},
		{"GET", "/api/v1/reach?tai=north", "", 400, "tai"},
		{"GET", "/api/v1/reach?kind=bts", "", 400, "enb, gnb or ng-enb"},
	} {
		code, header, body := w.call(c.method, c.path, func(r *http.Request) { r.Host = c.host })
		if code != c.status || !strings.Contains(body, c.says) {
			t.Errorf("%+v: got %d %s", c, code, body)
		}
		if header.Get("X-Content-Type-Options") != "nosniff" || !strings.HasPrefix(header.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%+v: headers %v", c, header)
		}
	}
}

func TestAPIResendsTheNodeListOnlyWhenItChanges(t *testing.T) {
	t.Parallel()
	w := watchRelay(t)
	node := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]
	_, header, _ := w.call("GET", "/api/v1/nodes", nil)
	again := func() (int, string) {
		code, _, body := w.call("GET", "/api/v1/nodes", func(r *http.Request) { r.Header.Set("If-None-Match", header.Get("ETag")) })
		return code, body
	}
	w.write(w.warning(1, "Flood"))
	w.until("/api/v1/requests", `"completed":1`)
	if code, _ := again(); code != http.StatusNotModified {
		t.Errorf("after a warning: %d", code)
	}
	cells := slices.Clone(node.Cells())
	cells[0].TAI.TAC = 42
	w.ok(node.Update(w.ctx, cells))
	if code, body := again(); code != http.StatusOK || !strings.Contains(body, "001-01/42") {
		t.Errorf("after an update: %d %s", code, body)
	}
}

func TestHTTPPortInUse(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = taken.Close() }()
	cfg := testbed.Config(t, func(c *config.Config) { c.HTTP.Listen = config.Listen{netip.MustParseAddrPort(taken.Addr().String())} })
	_, err = server.Start(cfg, "test", zap.NewNop())
	if want := "http.listen: " + taken.Addr().String() + " is in use: stop"; err == nil || !strings.HasPrefix(err.Error(), want) {
		t.Errorf("got %v, want %s…", err, want)
	}
}

func needLoopbackIPv6(t *testing.T) {
	t.Helper()
	l, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skipf("this test needs IPv6 on loopback: %v", err)
	}
	_ = l.Close()
}

func TestHTTPListensOnEveryAddress(t *testing.T) {
	t.Parallel()
	needLoopbackIPv6(t)
	w := watchRelay(t, func(c *config.Config) { c.HTTP.Listen = append(c.HTTP.Listen, netip.MustParseAddrPort("[::1]:0")) })
	w.HTTP = netip.AddrPortFrom(netip.IPv6Loopback(), w.HTTP.Port())
	w.shows(w.status(), "CBCs: 1")
}

func TestStatusReadyFindsTheRelayAndFailsWithoutIt(t *testing.T) {
	t.Parallel()
	w := watchRelay(t)
	path := filepath.Join(t.TempDir(), "pwsrelay.yaml")
	w.ok(os.WriteFile(path, []byte("http:\n  listen: "+w.HTTP.String()+"\n"), 0o600))
	ready := func(env string, args ...string) (string, error) {
		cmd := exec.CommandContext(w.ctx, testbed.Binary(t), append([]string{"status", "--ready"}, args...)...)
		cmd.Env = append(os.Environ(), strings.Fields(env)...)
		out, err := cmd.CombinedOutput()
		return string(out), err
	}
	for env, args := range map[string][]string{"": {"--config", path}, "PWSRELAY_HTTP_LISTEN=" + w.HTTP.String(): nil} {
		if out, err := ready(env, args...); out != "" || err != nil {
			t.Errorf("%s %v: %v %s", env, args, err, out)
		}
	}

	// A node that does not read holds the shutdown up.
	w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0].StopReading()
	w.write(w.warning(1, "Flood"))
	stopped := make(chan struct{})
	go func() { w.Server.Shutdown(context.Background()); close(stopped) }()
	if testbed.Transport(t).Kind.String() == "tcp" { // with SCTP the kernel closes for the node
		w.until("/readyz", "shutting down")
	}
	<-stopped
	if out, err := ready("", "--config", path); err == nil || !strings.Contains(out, "no relay answers at "+w.HTTP.String()) {
		t.Errorf("after shutdown: %v %s", err, out)
	}
}
