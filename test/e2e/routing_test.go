package e2e

import (
	"net/netip"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func TestRoutingByRoleTAIAndNode(t *testing.T) {
	t.Parallel()
	from := map[config.Role]netip.AddrPort{
		config.RoleAll: testbed.Loopback(t, "127.0.0.1"), config.RoleMME: testbed.Loopback(t, "127.0.0.2"), config.RoleIWF: testbed.Loopback(t, "127.0.0.3"),
	}
	n := newPWSNetwork(t, func(c *config.Config) {
		for role, a := range from {
			c.CBC.Peers = append(c.CBC.Peers, config.Peer{Name: string(role), Role: role, Addresses: config.Networks{netip.PrefixFrom(a.Addr(), 32)}})
		}
	}).populate()
	all, mme, iwf := n.a, n.ConnectCBC(t, from[config.RoleMME]), n.ConnectCBC(t, from[config.RoleIWF])

	type write = sbcap.WriteReplaceWarningRequest
	tais, enb2, gnb4, ngENB6 := aptest.TAIs, n.nodes[1].ID(), n.nodes[3].ID(), n.nodes[5].ID()
	for i, c := range []struct {
		name    string
		cbc     *sim.CBC
		request write
		to      []string
		want    sbcap.WriteReplaceWarningResponse
	}{
		{name: "all, neither family", cbc: all, to: []string{"enb-1", "enb-2", "gnb-3", "gnb-4", "ng-enb-5", "ng-enb-6"}},
		{name: "all, EPS", cbc: all, request: write{TAIs: tais(1)}, to: []string{"enb-1"}},
		{name: "all, NR", cbc: all, request: write{TAIs5GS: tais(2), NR: true}, to: []string{"gnb-4"}},
		{name: "all, RAT Selector alone", cbc: all, request: write{NR: true}, to: []string{"gnb-3", "gnb-4"}},
		{name: "all, 5GS without NR", cbc: all, request: write{TAIs5GS: tais(1)}, to: []string{"ng-enb-5"}},
		{name: "all, both families", cbc: all, request: write{TAIs: tais(2), TAIs5GS: tais(1), NR: true}, to: []string{"enb-2", "gnb-3"}},
		{name: "an area does not route", cbc: all, request: write{Area: pws.Area{TAIs: tais(1)}}, to: []string{"enb-1", "enb-2"}},
		{name: "a TAI listed twice", cbc: all, request: write{TAIs: tais(1, 1)}, to: []string{"enb-1"}},
		{
			name: "a named eNB wins", cbc: all, request: write{ENB: enb2, TAIs: tais(1)}, to: []string{"enb-2"},
			want: sbcap.WriteReplaceWarningResponse{UnknownTAIs: tais(1)}, // no addressed node serves it
		},
		{
			name: "a named gNB wins", cbc: all, request: write{RANNode: gnb4, TAIs5GS: tais(1, 2), NR: true}, to: []string{"gnb-4"},
			want: sbcap.WriteReplaceWarningResponse{UnknownTAIs5GS: tais(1)},
		},
		{name: "a named ng-eNB", cbc: all, request: write{RANNode: ngENB6}, to: []string{"ng-enb-6"}},
		{
			name: "some TAIs unknown", cbc: all, request: write{TAIs: tais(9, 1), TAIs5GS: tais(2, 8), NR: true}, to: []string{"enb-1", "gnb-4"},
			want: sbcap.WriteReplaceWarningResponse{UnknownTAIs: tais(9), UnknownTAIs5GS: tais(8)},
		},
		{name: "every TAI unknown", cbc: all, request: write{TAIs: tais(8, 9)}, want: sbcap.WriteReplaceWarningResponse{Cause: 4}},
		{name: "named node absent", cbc: all, request: write{ENB: aptest.Node(pws.ENB, 77, 20)}, want: sbcap.WriteReplaceWarningResponse{Cause: 2}},
		{name: "Test Flag", cbc: all, request: write{TAIs5GS: tais(1), NR: true, Test: true}},
		{name: "Test Flag alone", cbc: all, request: write{Test: true}},
		{name: "Test Flag beside EPS IEs", cbc: all, request: write{TAIs: tais(1), Test: true}},
		{name: "Test Flag, TAI unknown", cbc: all, request: write{TAIs5GS: tais(9), Test: true}, want: sbcap.WriteReplaceWarningResponse{Cause: 4}},
		{name: "mme, neither family", cbc: mme, to: []string{"enb-1", "enb-2"}},
		{name: "mme, EPS", cbc: mme, request: write{TAIs: tais(2)}, to: []string{"enb-2"}},
		{name: "mme, NR", cbc: mme, request: write{NR: true}, want: sbcap.WriteReplaceWarningResponse{Cause: 14}},
		{name: "mme, 5GS without NR", cbc: mme, request: write{TAIs5GS: tais(1)}, want: sbcap.WriteReplaceWarningResponse{Cause: 14}},
		{name: "mme, both families", cbc: mme, request: write{TAIs: tais(1), NR: true}, want: sbcap.WriteReplaceWarningResponse{Cause: 14}},
		{name: "iwf, neither family", cbc: iwf, to: []string{"ng-enb-5", "ng-enb-6"}},
		{name: "iwf, NR", cbc: iwf, request: write{TAIs5GS: tais(1), NR: true}, to: []string{"gnb-3"}},
		{name: "iwf, 5GS without NR", cbc: iwf, request: write{TAIs5GS: tais(2)}, to: []string{"ng-enb-6"}},
		{name: "iwf, EPS", cbc: iwf, request: write{TAIs: tais(1)}, want: sbcap.WriteReplaceWarningResponse{Cause: 14}},
		{name: "iwf, both families", cbc: iwf, request: write{TAIs: tais(1), NR: true}, want: sbcap.WriteReplaceWarningResponse{Cause: 14}},
	} {
		t.Run(c.name, func(t *testing.T) {
			n, w := n.in(t), c.request
			w.Warning = n.flood(pws.SerialNumber(i)).Warning
			c.want.Ref = w.Ref
			n.equal(n.request(c.cbc, w), c.want)
			n.reached(c.to...)
			if w.Test || !w.ENB.IsZero() || !w.RANNode.IsZero() {
				return // a Stop has none of these
			}
			n.equal(n.request(c.cbc, sbcap.StopWarningRequest{Ref: w.Ref, TAIs: w.TAIs, Area: w.Area, TAIs5GS: w.TAIs5GS, NR: w.NR}), c.want)
			n.reached(c.to...)
		})
	}
	n.quiet(n.b)
}

func TestWriteWithNoNodeIsRefused(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	n.equal(n.request(n.a, n.flood(1)).Cause, sbcap.CauseBroadcastNotOperational)
	n.dial("before its Setup", pws.GNB)
	n.equal(n.request(n.a, n.flood(2)).Cause, sbcap.CauseBroadcastNotOperational)
	n.AwaitLog(t, 2, "write refused", `"level":"warn"`)
}

func TestNodeIDsThatLookAlikeAreDistinct(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	ids := []pws.NodeID{
		aptest.Node(pws.ENB, 0, 20), aptest.Node(pws.ENB, 5, 20), aptest.Node(pws.ENB, 5, 28), aptest.Node(pws.ENB, 5, 18), aptest.Node(pws.ENB, 5, 21),
		aptest.Node(pws.GNB, 5, 22), aptest.Node(pws.GNB, 5, 27), aptest.Node(pws.GNB, 5, 32), aptest.Node(pws.NgENB, 5, 20),
	}
	for _, id := range ids {
		node, a := n.dial(id.String(), id.Kind)
		_, err := a.Request(n.ctx, pws.Setup{Node: id, TAs: aptest.TAs([]pws.Slice{{SST: 1}}, 1)})
		n.must(err)
		n.nodes = append(n.nodes, node)
	}
	for _, id := range ids {
		w := n.flood(1)
		if id.Kind == pws.ENB {
			w.ENB = id
		} else {
			w.RANNode, w.NR = id, id.Kind == pws.GNB
		}
		n.accept(n.a, w)
		n.reached(id.String())
	}
	n.AwaitLog(t, len(ids), "write accepted")
	n.equal(n.Log.Lines("one node id"), []string{})
}

func TestRoutingFollowsAConfigurationUpdate(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	for protocol, c := range map[string]struct {
		kind  pws.NodeKind
		setup string
	}{"s1ap": {pws.ENB, "setup-macro"}, "ngap": {pws.GNB, "setup-gnb-27"}} {
		n.setUp(protocol, c.kind, n.vectors(protocol)[c.setup])
	}
	to := func(serial pws.SerialNumber, tac pws.TAC) sbcap.WriteReplaceWarningRequest {
		w := n.flood(serial)
		w.TAIs, w.TAIs5GS, w.NR = aptest.TAIs(tac), aptest.TAIs(tac), true
		return w
	}
	before := to(1, 1)
	n.accept(n.a, before)
	n.reached("s1ap", "ngap")
	for _, node := range n.nodes { // from TAC 1 to TAC 2
		n.equal(n.exchange(node, n.vectors(node.Name())["configuration-update"]).Message, pws.UpdateAck{})
	}
	n.equal(n.request(n.a, to(2, 1)).Cause, sbcap.CauseTrackingAreaNotValid)
	n.accept(n.a, to(3, 2))
	n.reached("s1ap", "ngap")

	// The warning that they got in TAC 1 can still be stopped there.
	n.accept(n.a, sbcap.StopWarningRequest{Ref: before.Ref, TAIs: before.TAIs, TAIs5GS: before.TAIs5GS, NR: true})
	n.reached("s1ap", "ngap")
}

func TestRebootedNodeWithAHalfOpenAssociation(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	setup := n.vectors("ngap")["setup-gnb-22"]
	old := n.setUp("old", pws.GNB, setup)
	n.setUp("new", pws.GNB, setup)
	n.AwaitLog(t, 1, "one node id", "gnb:001-01/5/22")
	n.accept(n.a, n.flood(1))
	n.reached("old", "new")

	old.Disconnect()
	n.AwaitLog(t, 1, "node disconnected")
	n.nodes = n.nodes[1:]
	reload := n.flood(2)
	reload.RANNode, reload.NR = aptest.Node(pws.GNB, 5, 22), true
	n.accept(n.a, reload)
	n.reached("new")
}
