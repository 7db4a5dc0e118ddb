package e2e

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// spanningNodes connects a node of each kind, whose three cells are in TACs 1, 2 and 3.
func spanningNodes(t *testing.T, relays ...*testbed.Relay) (nodes []*sim.Node) {
	for _, kind := range []pws.NodeKind{pws.ENB, pws.NgENB, pws.GNB} {
		configs, err := sim.Fleet{Kind: kind, Nodes: 1, CellsPerNode: 3, Template: sim.NodeConfig{Transport: testbed.Transport(t)}}.Configs()
		testbed.Must(t, err)
		for i := range configs[0].Cells {
			configs[0].Cells[i].TAI.TAC = pws.TAC(i + 1)
		}
		node := sim.NewNode(configs[0])
		t.Cleanup(node.Disconnect)
		for _, r := range relays {
			testbed.Must(t, node.Connect(testbed.Context(t), r.RANFor(kind)))
		}
		nodes = append(nodes, node)
	}
	return nodes
}

// expectAiring checks the TACs in which the eNB, the ng-eNB and the gNB have anything on air.
func expectAiring(t *testing.T, nodes []*sim.Node, want [3][]pws.TAC) {
	t.Helper()
	for i, node := range nodes {
		var got []pws.TAC
		for _, c := range node.Cells() {
			if len(node.Radio().OnAir(time.Now(), c.ID)) > 0 {
				got = append(got, c.TAI.TAC)
			}
		}
		if !slices.Equal(got, want[i]) {
			t.Errorf("%s is on air in TACs %v, want %v", node.Name(), got, want[i])
		}
	}
}

func TestSendReachesItsScopeAndItsStopWorks(t *testing.T) {
	for name, c := range map[string]struct {
		args []string
		n50  bool
		want [3][]pws.TAC
		says string
	}{
		"tracking areas": {[]string{"--tac", "1,3,9"}, false, [3][]pws.TAC{{1, 3}, {1, 3}, {1, 3}}, "No node serves 1 tracking area: 001-01/9"},
		"cells":          {[]string{"--cell", "nr:001-01/4098,eutra:001-01/259"}, false, [3][]pws.TAC{{3}, nil, {2}}, "1 node answered with no cell: ng-enb"},
		"node":           {[]string{"--node", "gnb:001-01/1/24", "--etws", "test"}, false, [3][]pws.TAC{2: {1, 2, 3}}, "primary notification"},
		"N50":            {[]string{"--tac", "2,3,9"}, true, [3][]pws.TAC{nil, {2, 3}, {2, 3}}, "No node serves 1 tracking area: 001-01/9"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := testbed.Start(t, n50On)
			nodes := spanningNodes(t, r)
			args := append([]string{"send", "Flood warning"}, c.args...)
			if c.n50 {
				args = append(args, "--n50", "http://"+r.N50.String())
			}
			sent := terminalFor(t, r).withoutAPI().run(0, args...).has("Confirmed by", c.says)
			expectAiring(t, nodes, c.want)
			sent.pasteStop().has("Stopped in").lacks("no cell: enb")
			expectAiring(t, nodes, [3][]pws.TAC{})
		})
	}
}

func TestSendGivesEachNodeTheWarningOnce(t *testing.T) {
	t.Parallel()
	r := testbed.Start(t, func(c *config.Config) { c.DuplicateWindow = 0 })
	nodes := spanningNodes(t, r)
	c := terminalFor(t, r)
	sent := c.run(0, "send", "--tac", "2", "x").has("Confirmed by 3 cells")
	sent.lacks("No node serves")
	sent.pasteStop().has("Stopped in 3 cells")
	// A node answers in order, so this answer follows whatever else it was sent.
	c.run(0, "send", "x").has("Confirmed by 9 cells")
	for _, node := range nodes {
		if got := node.Counts(); got.Writes != 2 || got.Stops != 1 {
			t.Errorf("%s got %d writes and %d Stops, want 2 and 1", node.Name(), got.Writes, got.Stops)
		}
	}
}

func TestSendOffersNoStopToACallerThatIsTurnedAway(t *testing.T) {
	t.Parallel()
	others := config.Networks{netip.MustParsePrefix("127.0.0.2/32")}
	r := testbed.Start(t, n50On, func(c *config.Config) {
		c.CBC.Peers, c.N50.Allow = []config.Peer{{Name: "other", Addresses: others}}, others
	})
	c := terminalFor(t, r)
	c.run(1, "send", "--tac", "1", "x").has("turns this caller away", "cbc.peers").lacks("To stop it")
	c.run(1, "send", "--n50", r.N50.String(), "x").has("turns this caller away", "n50.allow").lacks("To stop it")
}

func TestSendOffersAStopWhenARelayFailsAfterReading(t *testing.T) {
	t.Parallel()
	kind := testbed.Transport(t)
	listener, err := transport.Listen(kind, []netip.AddrPort{testbed.Loopback(t, "127.0.0.1")})
	testbed.Must(t, err)
	failing := transport.Serve(listener, func(conn *transport.Conn) {
		_ = conn.Receive(func(transport.Message) error { return transport.ErrAborted })
	})
	defer failing.Shutdown(testbed.Context(t))
	c := newTerminal(t, "PWSRELAY_TRANSPORT="+kind.Kind.String())
	c.run(1, "send", "--relay", failing.Addr().String(), "x").has("did not answer", "To stop it")

	amf := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	amf.Config.Protocols = new(http.Protocols)
	amf.Config.Protocols.SetUnencryptedHTTP2(true)
	amf.Start()
	defer amf.Close()
	c.run(1, "send", "--n50", amf.URL, "x").has("To stop it")
}

func TestSendOverN50WithCertificates(t *testing.T) {
	onOneTransport(t)
	relayCert, relayKey := n50Certificate(t, "relay")
	cert, key := n50Certificate(t, "it's a cbcf")
	r := testbed.Start(t, n50On, func(c *config.Config) { c.N50.TLS = config.TLS{Cert: relayCert, Key: relayKey, ClientCA: cert} })
	c, url := terminalFor(t, r), "https://"+r.N50.String()
	args := []string{"send", "x", "--n50", url, "--n50-ca", relayCert, "--n50-cert", cert, "--n50-key", key, "--node", "gnb:001-01/1/24"}
	c.run(1, "send", "x", "--n50", url).has("certificate").lacks("To stop it")
	c.run(1, "send", "x", "--n50", url, "--n50-ca", relayCert).has("turns this caller away", "--n50-cert").lacks("To stop it")
	c.run(1, args...).has("not connected")
	spanningNodes(t, r)
	c.run(0, args...).has("Confirmed by 3 cells").pasteStop().has("Stopped in 3 cells")
}

func TestSendExplainsWhatWentWrong(t *testing.T) {
	t.Parallel()
	r := testbed.Start(t, func(c *config.Config) { c.CBC.Role = config.RoleMME })
	c := terminalFor(t, r)
	c.run(1, "send", "x").has("cause 10", "pwsrelay sim").lacks("To stop it")
	enb := r.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: 1})[0]
	enb.SetFault(sim.Fault{Behavior: sim.Mute})
	c.run(1, "send", "--rat", "nr", "x").has("role mme", "no gnb")
	c.withoutAPI().run(1, "send", "--rat", "nr", "x").has("cause 14", "--rat lte")
	c.run(1, "send", "--tac", "2", "--rat", "lte", "x").has("cause 4", "no connected node serves")
	c.run(0, "send", "--tac", "1", "--rat", "lte", "--wait", "100ms", "x").has("Accepted", "No cell confirmed")
	c.run(0, "send", "--wait", "0", "x")
	testbed.Must(t, enb.AwaitRequests(testbed.Context(t), 2, 0))
	if air := enb.Radio().OnAir(time.Now()); len(air) != 2 {
		t.Fatalf("two runs left %d warnings on air", len(air))
	}
	enb.SetFault(sim.Fault{Delay: 300 * time.Millisecond})
	c.run(0, "stop", "--all").has("Stopped in 1 cell")
	if transport.Available(transport.SCTP) != nil {
		c.run(1, "send", "--transport", "sctp", "x").has("SCTP is not available", "PWSRELAY_TRANSPORT=tcp")
	}
}

func TestSendThroughAPoolThatLosesAMember(t *testing.T) {
	t.Parallel()
	a, b := testbed.Start(t), testbed.Start(t)
	nodes := spanningNodes(t, a, b)
	pool := a.CBC.String() + "," + b.CBC.String()
	sent := terminalFor(t, a).run(0, "send", "--relay", pool, "x").has("Accepted by "+a.CBC.String()+", "+b.CBC.String(), "Confirmed by 9 cells")
	a.Server.Abort()
	sent.pasteStop().has("Note: ", "Stopped in 9 cells")
	expectAiring(t, nodes, [3][]pws.TAC{})
}

func TestSimReconnectsAndStaysBrief(t *testing.T) {
	t.Parallel()
	// An address that no other test uses keeps the port free while the relay is away.
	own := config.Listen{testbed.Loopback(t, "127.0.0.77")}
	r := testbed.Start(t, func(c *config.Config) { c.N2.Listen = own })
	c := terminalFor(t, r)
	nodes := c.start("sim", "--gnbs", "40", "--cells", "2", "--hide-tests", "--restart", "1", "--restart-every", "1s")
	c.await(nodes, 1, "ready: 40 of 40")
	r.Server.Abort()
	c.await(nodes, 1, "lost "+r.N2.String())
	r = testbed.Start(t, func(c *config.Config) { c.N2.Listen = config.Listen{r.N2} })
	c.await(nodes, 2, "ready: 40 of 40")
	terminalFor(t, r).run(0, "send", "x").has("Confirmed by 80 cells", "and 60 more")
	c.await(nodes, 1, "cells (gnb-", "handset stays quiet: it discards test messages")
	c.await(nodes, 1, "gnb-40: restarted")
}
