package e2e

import (
	"errors"
	"io"
	"net/netip"
	"slices"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func peerAt(name string, role config.Role, at netip.AddrPort) config.Peer {
	return config.Peer{Name: name, Role: role, Addresses: config.Networks{netip.PrefixFrom(at.Addr(), 32)}}
}

// heardOf returns the kinds of node that a CBC has been told of, in results and in restarts.
func heardOf(n *pwsNetwork, cbc *sim.CBC) (results, restarts []pws.NodeKind) {
	// An association keeps its order, so all that is due comes before the response to this.
	n.request(cbc, sbcap.StopWarningRequest{Ref: pws.Ref{ID: 1}})
	for _, pdu := range cbc.Drain() {
		switch m := pdu.Message.(type) {
		case pws.Restart:
			restarts = append(restarts, m.Node.Kind)
		case sbcap.WriteReplaceWarningIndication:
			if !m.Result.IsZero() {
				results = append(results, pws.ENB)
			}
			if !m.Result5GS.IsZero() {
				results = append(results, pws.GNB)
			}
		}
	}
	slices.Sort(results)
	slices.Sort(restarts)
	return results, restarts
}

func TestACBCHearsOnlyOfTheNodesOfItsRole(t *testing.T) {
	first, second, third := testbed.Loopback(t, "127.0.0.1"), testbed.Loopback(t, "127.0.0.2"), testbed.Loopback(t, "127.0.0.3")
	n := servePWS(t, func(c *config.Config) {
		c.CBC.Peers = []config.Peer{peerAt("all", config.RoleAll, first), peerAt("mme", config.RoleMME, second), peerAt("iwf", config.RoleIWF, third)}
	})
	all, mme, iwf := n.ConnectCBC(t, first), n.ConnectCBC(t, second), n.ConnectCBC(t, third)
	n.a, n.b = all, n.ConnectCBC(t, first)
	nodes := append(n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1}), n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})...)
	write := n.flood(1)
	write.SendIndication = true
	n.accept(all, write)
	n.reported((*sim.CBC).Scheduled, write.Ref, n.cells(nodes...)...)
	for _, node := range nodes {
		n.must(node.Restart())
		_, err := sim.Await[pws.Restart](n.ctx, all)
		n.must(err)
	}
	for cbc, want := range map[*sim.CBC]pws.NodeKind{mme: pws.ENB, iwf: pws.GNB} {
		results, restarts := heardOf(n, cbc)
		n.equal(results, []pws.NodeKind{want})
		n.equal(restarts, []pws.NodeKind{want})
	}
}

func TestAReloadChangesOneCBCAndClosesAnother(t *testing.T) {
	first, second, third := testbed.Loopback(t, "127.0.0.1"), testbed.Loopback(t, "127.0.0.2"), testbed.Loopback(t, "127.0.0.3")
	r := testbed.Start(t, func(c *config.Config) {
		c.CBC.Peers = []config.Peer{peerAt("stays", config.RoleAll, first), peerAt("goes", config.RoleAll, second)}
	})
	n := &pwsNetwork{Relay: r, t: t, ctx: testbed.Context(t)}
	stays, goes := n.ConnectCBC(t, first), n.ConnectCBC(t, second)
	closed := goes.Associations()[0]
	enb := n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1, CellsPerNode: 40})[0]
	gnb := n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]

	n.Reload(t, func(c *config.Config) {
		c.CBC.MaxPDU = 128
		c.CBC.Peers = []config.Peer{peerAt("renamed", config.RoleMME, first), peerAt("comes", config.RoleAll, third)}
	})
	if err := n.ended(closed); !errors.Is(err, io.EOF) {
		t.Errorf("the association ended with %v, and not in good order", err)
	}
	n.AwaitLog(t, 1, "cbc.peers no longer has its address", "goes")
	n.a = n.ConnectCBC(t, third)

	write := n.flood(1)
	write.SendIndication = true
	n.accept(stays, write)
	for cells := 0; cells < 40; {
		pdu := n.next(stays)
		if cells += pdu.Message.(sbcap.WriteReplaceWarningIndication).Result.Len(); len(pdu.Data) > 128 {
			t.Fatalf("an indication has %d octets", len(pdu.Data))
		}
	}
	n.AwaitLog(t, 1, "write", `"renamed"`)
	n.delivered()
	n.equal([]int{enb.Counts().Writes, gnb.Counts().Writes}, []int{1, 0})
}

func TestAStrangerIsToldOfMultiHoming(t *testing.T) {
	r := testbed.Start(t, func(c *config.Config) {
		c.CBC.Peers = []config.Peer{peerAt("cbc", config.RoleAll, netip.MustParseAddrPort("127.0.0.2:0"))}
	})
	cbc := sim.NewCBC(testbed.Transport(t))
	defer cbc.Disconnect()
	_, _ = cbc.Dial(testbed.Context(t), r.CBC) // the refusal may come before Dial returns
	r.AwaitLog(t, 1, "caller refused", "multi-homed", "list them all")
}
