package e2e

import (
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// scriptedPeer serves SBc-AP, and answers each write with the messages that respond returns.
func scriptedPeer(t *testing.T, respond func(sbcap.WriteReplaceWarningRequest) []pws.Message) string {
	listener, err := transport.Listen(testbed.Transport(t), []netip.AddrPort{testbed.Loopback(t, "127.0.0.1")})
	testbed.Must(t, err)
	server := transport.Serve(listener, func(conn *transport.Conn) {
		_ = conn.Receive(func(pdu transport.Message) error {
			request, _ := sbcap.Unmarshal(pdu.Data)
			for _, m := range respond(request.(sbcap.WriteReplaceWarningRequest)) {
				data, err := sbcap.Marshal(m)
				if err == nil {
					err = conn.Forward(transport.Message{PPID: transport.PPIDSBcAP, Data: data})
				}
				if err != nil {
					t.Error(err)
					return err
				}
			}
			return nil
		})
	})
	ctx := testbed.Context(t)
	t.Cleanup(func() { server.Shutdown(ctx) })
	return server.Addr().String()
}

func apiClientOf(t *testing.T, r *testbed.Relay) *status.Client {
	api, err := status.NewClient(r.HTTP.String())
	testbed.Must(t, err)
	return api
}

// A relay runs beside the MME, and its API answers, so send must not take the one for the other.
func TestSendNeverAlertsEveryENBOfAPlainMME(t *testing.T) {
	t.Parallel()
	var (
		mu       sync.Mutex
		requests []sbcap.WriteReplaceWarningRequest
	)
	mme := scriptedPeer(t, func(w sbcap.WriteReplaceWarningRequest) []pws.Message {
		mu.Lock()
		defer mu.Unlock()
		requests = append(requests, w)
		return []pws.Message{sbcap.WriteReplaceWarningResponse{Ref: w.Ref, UnknownTAIs: w.TAIs}}
	})
	r := testbed.Start(t)
	spanningNodes(t, r)
	c := terminalFor(t, r)
	for _, scope := range [][]string{{"--cell", "nr:001-01/4097"}, {"--node", "gnb:001-01/1/24"}, {"--tac", "70000"}, {"--rat", "nr"}, {"--rat", "ng-enb", "--emergency-area", "1"}} {
		c.run(0, append([]string{"send", "--relay", mme, "--wait", "1ms", "x"}, scope...)...).has("MME without 5G", "No cell confirmed")
	}
	c.run(1, "send", "--relay", mme, "--rat", "ng-enb", "x").has("--role iwf").lacks("To stop it")
	mu.Lock()
	defer mu.Unlock()
	if len(requests) < 5 || slices.ContainsFunc(requests, func(w sbcap.WriteReplaceWarningRequest) bool { return len(w.TAIs) != 1 || w.TAIs[0].TAC != 0xfffe }) {
		t.Fatalf("an MME would find eNBs for one of %+v", requests)
	}
}

func TestSendWorksWithEveryRole(t *testing.T) {
	for role, want := range map[config.Role][3][]pws.TAC{config.RoleMME: {{1}, nil, nil}, config.RoleIWF: {nil, {1}, {1}}} {
		t.Run(string(role), func(t *testing.T) {
			t.Parallel()
			r := testbed.Start(t, func(c *config.Config) { c.CBC.Role = role })
			nodes, c := spanningNodes(t, r), terminalFor(t, r)
			for _, c := range []*terminal{c, c.withoutAPI()} {
				sent := c.run(0, "send", "--tac", "1", "x").has("Confirmed by").lacks("Note").lacks("No node serves")
				expectAiring(t, nodes, want)
				sent.pasteStop().has("Stopped in")
				expectAiring(t, nodes, [3][]pws.TAC{})
			}
			c.run(0, "send", "x").has(map[config.Role]string{config.RoleMME: "by 3 cells", config.RoleIWF: "by 6 cells"}[role])
		})
	}
}

func TestSendThroughAnMMEAndAnIWF(t *testing.T) {
	t.Parallel()
	mme, iwf := testbed.Start(t, func(c *config.Config) { c.CBC.Role = config.RoleMME }), testbed.Start(t, func(c *config.Config) { c.CBC.Role = config.RoleIWF })
	nodes := spanningNodes(t, mme, iwf)
	terminalFor(t, mme).run(0, "send", "--relay", mme.CBC.String()+","+iwf.CBC.String(), "--http", iwf.HTTP.String()+","+mme.HTTP.String(),
		"--rat", "lte,nr", "--tac", "2", "--require", "all", "x").has("Confirmed by 2 cells").lacks("Note")
	expectAiring(t, nodes, [3][]pws.TAC{{2}, nil, {2}})
}

func TestSendToTheRelayIsAPlainSuccess(t *testing.T) {
	t.Parallel()
	r := testbed.Start(t, n50On)
	r.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: 1})
	r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 3, TACs: []pws.TAC{1, 2}})
	c := terminalFor(t, r)
	c.run(0, "send", "--tac", "1,2", "x").has("Confirmed by 4 cells").lacks("Not").pasteStop().has("Stopped in 4 cells").lacks("Not")
	c.run(0, "send", "--cell", "nr:001-01/4097", "x").has("Confirmed by 1 cell").lacks("Not")
	c.run(0, "send", "--cell", "eutra:001-01/257", "x").has("Confirmed by 1 cell").lacks("Not")
	c.run(0, "send", "--rat", "lte", "x").has("Confirmed by 1 cell").lacks("Not")
	c.run(0, "send", "--n50", r.N50.String(), "--tac", "2", "x").has("Confirmed by 1 cell").lacks("Not")
	c.run(0, "send", "--n50", r.N50.String(), "--cell", "nr:001-01/4097", "x").has("Confirmed by 1 cell").lacks("Not")
	requests, err := apiClientOf(t, r).Requests(testbed.Context(t), 100)
	testbed.Must(t, err)
	for _, request := range requests {
		if request.Cause != 0 || request.Targets == 0 || request.Confirmed() != request.Targets || request.EPS.UnknownTAIs.Count+request.FiveGS.UnknownTAIs.Count > 0 {
			t.Errorf("no plain success: %+v", request)
		}
	}
	if warnings := r.Log.Lines(`"level":"warn"`); len(requests) != 11 || len(warnings) > 0 {
		t.Errorf("%d requests, and the log has %q", len(requests), warnings)
	}
}

func TestSendGivesEachOfManyNodesOnlyItsOwnCells(t *testing.T) {
	onOneTransport(t)
	r := testbed.Start(t, func(c *config.Config) { c.AnswerTimeout, c.Limits.History = 1500*time.Millisecond, 10 })
	nodes, c := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 131}), terminalFor(t, r)
	nodes[0].SetFault(sim.Fault{Behavior: sim.Silent})
	var cells []string
	for _, n := range nodes[:130] {
		cells = append(cells, n.Cells()[0].ID.String())
	}
	// The one has too many requests to follow, and the other more than the relay remembers.
	c.run(3, "send", "--require", "all", "--cell", strings.Join(cells, ","), "x").has("Confirmed by 129 cells", "Not confirmed by 1 node", "(gnb-1)")
	c.run(0, "send", "--require", "all", "--cell", strings.Join(cells[1:21], ","), "x").has("Confirmed by 20 cells")
	if last, idle := nodes[129].Counts().Writes, nodes[130].Counts().Writes; last != 1 || idle != 0 {
		t.Errorf("a node with a listed cell got %d writes, and one without got %d", last, idle)
	}
}

func TestSendNamesACoreThatIsAway(t *testing.T) {
	t.Parallel()
	gone, err := transport.Listen(testbed.Transport(t), []netip.AddrPort{testbed.Loopback(t, "127.0.0.78")})
	testbed.Must(t, err)
	testbed.Must(t, gone.Close())
	r := testbed.Start(t, func(c *config.Config) {
		c.N2.Core = config.Core{Hosts: []string{"127.0.0.78"}, Port: gone.Addr().Port()}
	})
	ctx, api := testbed.Context(t), apiClientOf(t, r)
	if _, err := (sim.Fleet{Kind: pws.GNB, Nodes: 1, Template: sim.NodeConfig{Transport: testbed.Transport(t)}}).Connect(ctx, r.N2); err == nil {
		t.Fatal("a node set up with no core")
	}
	s, err := api.Status(ctx)
	testbed.Must(t, err)
	terminalFor(t, r).run(1, "send", "x").has("its core " + s.Cores[0].Address + " cannot be reached").lacks("pwsrelay sim")
}

func TestSendNamesTheNodesPLMN(t *testing.T) {
	t.Parallel()
	r := testbed.Start(t)
	plmn, _ := pws.ParsePLMN("208-93")
	r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1, PLMN: plmn})
	c := terminalFor(t, r)
	c.run(1, "send", "--tac", "1", "x").has("PLMN 208-93, not 001-01", "--plmn 208-93").lacks("To stop it")
	c.run(0, "send", "--tac", "1", "--plmn", "208-93", "x").has("Confirmed by 1 cell")
}

func TestSendSaysKeptOnlyOfWhatIsKept(t *testing.T) {
	t.Parallel()
	r := testbed.Start(t, func(c *config.Config) { c.CatchUp = time.Hour })
	c := terminalFor(t, r)
	c.run(1, "send", "--etws", "test").lacks("keeps")
	c.run(0, "send", "--serial", "2", "--tac", "1", "x").has("keeps it").pasteStop()
	c.run(0, "send", "--serial", "1", "--tac", "1", "x").has("keeps it")
	late := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]
	testbed.Must(t, late.AwaitOnAir(testbed.Context(t), pws.Ref{ID: 4380, Serial: 1}))
	c.run(0, "send", "--tac", "1", "x").has("Confirmed by 1 cell").lacks("keeps")
	if writes := late.Counts().Writes; writes != 2 {
		t.Errorf("the late node got %d writes, want the kept one and the new one", writes)
	}
}

func TestSendFindsItsResultsInAFloodOfIndications(t *testing.T) {
	onOneTransport(t)
	plmn := config.Default().PLMN
	cell := pws.Cell{PLMN: plmn, ID: 257}
	result := pws.Result{Cells: []pws.CellResult{{Cell: cell}}}
	flood := slices.Repeat([]pws.Message{
		pws.Restart{Node: pws.NodeID{Kind: pws.ENB, PLMN: plmn, Bits: 20, Number: 1}, Cells: []pws.Cell{cell}, TAIs: []pws.TAI{{PLMN: plmn, TAC: 1}}},
		sbcap.WriteReplaceWarningIndication{Ref: pws.Ref{ID: 1}, Result: result},
	}, 20_000)
	peer := scriptedPeer(t, func(w sbcap.WriteReplaceWarningRequest) []pws.Message {
		return slices.Concat([]pws.Message{sbcap.WriteReplaceWarningIndication{Ref: w.Ref, Result: result}}, flood, []pws.Message{sbcap.WriteReplaceWarningResponse{Ref: w.Ref}})
	})
	newTerminal(t).run(0, "send", "--transport", "tcp", "--relay", peer, "x").has("Confirmed by 1 cell").lacks("Note")
}
