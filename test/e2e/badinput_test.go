package e2e

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// TS 29.168 4.5.
func TestFaultySBcAPMessages(t *testing.T) {
	t.Parallel()
	const write, stop, response, errorIndication, indication = "000000", "000100", "200000", "000240", "000340"
	var (
		ie, pdu       = aptest.IE, aptest.PDU
		id, serial    = ie(5, pws.Reject, "1112"), ie(11, pws.Reject, "4010")
		period, count = ie(10, pws.Reject, "003c"), ie(7, pws.Reject, "0000")
		cause         = ie(1, pws.Reject, "00")
		notified      = pws.IEFault{ID: 99, Criticality: pws.Notify}
	)
	unknown := func(c pws.Criticality) string { return ie(99, c, "00") }
	responds := func(c sbcap.Cause, ies ...pws.IEFault) sbcap.WriteReplaceWarningResponse {
		r := sbcap.WriteReplaceWarningResponse{Ref: aptest.Ref(), Cause: c}
		if ies != nil {
			r.Diagnostics = aptest.Listing(ies...)
		}
		return r
	}
	indicates := func(c sbcap.Cause, d *pws.Diagnostics) pws.Message {
		return sbcap.ErrorIndication{Cause: &c, Diagnostics: d}
	}
	aboutIndication := func(ies ...pws.IEFault) *pws.Diagnostics { return aptest.About(3, pws.Initiating, pws.Ignore, ies...) }
	misplaced := indicates(15, &pws.Diagnostics{Code: new(pws.ProcedureCode(3)), Trigger: new(pws.Initiating)})

	lenient := newPWSNetwork(t).populate()
	strict := newPWSNetwork(t, func(c *config.Config) { c.CBC.Strict = true }).populate()
	for _, c := range []struct {
		name, hex    string
		reply        pws.Message
		runs, strict bool
	}{
		{name: "undecodable", hex: "ff", reply: indicates(13, nil)},
		{name: "cut short", hex: pdu(write, id, serial, period, count)[:30], reply: indicates(13, aptest.About(0, pws.Initiating, pws.Reject))},
		{name: "bad type of message", hex: pdu("600000", id), reply: indicates(13, nil)},
		{name: "unknown procedure, reject", hex: pdu("004d00"), reply: indicates(16, aptest.About(77, pws.Initiating, pws.Reject))},
		{name: "unknown procedure, notify", hex: pdu("004d80"), reply: indicates(17, aptest.About(77, pws.Initiating, pws.Notify))},
		{name: "unknown procedure, ignore", hex: pdu("004d40")},
		{name: "unknown IE, reject", hex: pdu(write, id, serial, period, count, unknown(pws.Reject)), reply: responds(16, pws.IEFault{ID: 99})},
		{name: "unknown IE, notify", hex: pdu(write, id, serial, period, count, unknown(pws.Notify)), reply: responds(0, notified), runs: true},
		{name: "unknown IE, ignore", hex: pdu(write, id, serial, period, count, unknown(pws.Ignore)), reply: responds(0), runs: true},
		{name: "out of range", hex: pdu(write, id, serial, ie(10, pws.Reject, "1001"), count), reply: responds(16, pws.IEFault{ID: 10})},
		{name: "unreadable area", hex: pdu(write, id, serial, ie(15, pws.Ignore, "ffff"), period, count), reply: responds(16, pws.IEFault{ID: 15})},
		{name: "IE missing", hex: pdu(write, id, serial, count), reply: responds(16, pws.IEFault{ID: 10, Missing: true})},
		{name: "IE repeated", hex: pdu(write, id, serial, period, count, count), reply: responds(18)},
		{name: "unexpected criticality", hex: pdu(write, ie(5, pws.Ignore, "1112"), serial, period, count), reply: responds(0), runs: true},
		{name: "wrong order", hex: pdu(write, serial, id, count, period), reply: responds(0), runs: true},
		{name: "strict, wrong order", hex: pdu(write, serial, id, count, period), reply: responds(18), strict: true},
		{name: "strict, right order", hex: pdu(write, id, serial, period, count), reply: responds(0), runs: true, strict: true},
		{name: "Stop, unknown IE, reject", hex: pdu(stop, id, serial, unknown(pws.Reject)), reply: sbcap.StopWarningResponse(responds(16, pws.IEFault{ID: 99}))},
		{name: "Stop, unknown IE, notify", hex: pdu(stop, id, serial, unknown(pws.Notify)), reply: sbcap.StopWarningResponse(responds(0, notified)), runs: true},
		{name: "Stop, unreadable area", hex: pdu(stop, id, serial, ie(15, pws.Ignore, "ffff")), reply: sbcap.StopWarningResponse(responds(16, pws.IEFault{ID: 15}))},
		{name: "Stop, no serial", hex: pdu(stop, id), reply: indicates(16, aptest.About(1, pws.Initiating, pws.Reject, pws.IEFault{ID: 11, Missing: true}))},
		{name: "indication, from a CBC", hex: pdu(indication, id, serial), reply: misplaced},
		{name: "indication, unknown IE, reject", hex: pdu(indication, id, serial, unknown(pws.Reject)), reply: indicates(16, aboutIndication(pws.IEFault{ID: 99}))},
		{name: "indication, unknown IE, notify", hex: pdu(indication, id, serial, unknown(pws.Notify)), reply: misplaced},
		{name: "indication, IE missing", hex: pdu(indication, serial), reply: indicates(16, aboutIndication(pws.IEFault{ID: 5, Missing: true}))},
		{name: "indication, IE repeated", hex: pdu(indication, id, serial, id), reply: indicates(18, aboutIndication())},
		{name: "response, from a CBC", hex: pdu(response, id, serial, cause)},
		{name: "response, IE missing", hex: pdu(response, id, serial)},
		{name: "response, unknown IE, notify", hex: pdu(response, id, serial, cause, unknown(pws.Notify)), reply: indicates(17, aptest.About(0, pws.Successful, pws.Reject, notified))},
		{name: "Error Indication", hex: pdu(errorIndication, cause)},
		{name: "Error Indication, cut short", hex: errorIndication + "05"},
		{name: "Error Indication, IE repeated", hex: pdu(errorIndication, cause, cause)},
		{name: "Error Indication, unknown IE, notify", hex: pdu(errorIndication, cause, unknown(pws.Notify))},
	} {
		t.Run(c.name, func(t *testing.T) {
			n := lenient.in(t)
			if c.strict {
				n = strict.in(t)
			}
			if n.send(n.a, aptest.Hex(t, c.hex)); c.reply != nil {
				p, err := n.a.Next(n.ctx)
				n.must(err)
				n.equal(p.Message, c.reply)
			}
			n.quiet(n.a)
			n.quiet(n.b)
			if c.runs {
				n.reached("enb-1", "enb-2", "gnb-3", "gnb-4", "ng-enb-5", "ng-enb-6")
			} else {
				n.reached()
			}
		})
	}
	n := lenient
	n.sameBytes(n.exchange(n.a, aptest.Hex(t, pdu(write, id, serial, count))), 24, n.vectors("sbcap")["write-refused"])
	n.sameBytes(n.exchange(n.a, aptest.Hex(t, pdu("004d00"))), 24, n.vectors("sbcap")["error-indication"])
}

func TestFaultyNodePDUAffectsThatNodeAlone(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	healthy := n.add(sim.Fleet{Kind: pws.NgENB, Nodes: 1})[0]
	enb := n.setUp("enb", pws.ENB, n.vectors("s1ap")["setup-macro"])
	gnb := n.setUp("gnb", pws.GNB, n.vectors("ngap")["setup-gnb-22"])
	w := sbcap.WriteReplaceWarningRequest{Warning: aptest.Flood(), SendIndication: true}
	n.accept(n.a, w)
	n.reached("enb", "gnb", healthy.Name())
	n.reported((*sim.CBC).Scheduled, w.Ref, n.cells(healthy)...)

	ie := aptest.IE
	for node, c := range map[*sim.Node]struct{ protocol, answer string }{
		enb: {"s1ap", aptest.PDU("202400", ie(111, pws.Reject, "1112"), ie(112, pws.Reject, "4010"), ie(120, pws.Ignore, "0000ff"))},
		gnb: {"ngap", aptest.PDU("203300", ie(35, pws.Reject, "1112"), ie(95, pws.Reject, "4010"), ie(13, pws.Ignore, "6000ff"))},
	} {
		restart := n.vectors(c.protocol)["restart"]
		for _, garbage := range [][]byte{{0xff}, restart[:len(restart)-3]} {
			n.equal(n.exchange(node, garbage).Message.(pws.ErrorIndication).Cause, pws.CauseTransferSyntax)
		}
		n.send(node, aptest.Hex(t, c.answer))
	}
	// An answer whose list cannot be read does not say that no cell took the warning.
	n.AwaitLog(t, 1, "write result", `"completed":1`, `"unanswered":2`)
	n.quiet(n.a)
	n.accept(n.a, n.flood(2))
	n.reached("enb", "gnb", healthy.Name())
}

func TestMutatedPDUsLeaveTheRelayServing(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	enb, gnb, _ := n.scripted()
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct {
		protocol string
		peer     pwsPeer
	}{{"sbcap", n.b}, {"s1ap", enb}, {"ngap", gnb}} {
		vectors := n.vectors(c.protocol)
		for _, name := range slices.Sorted(maps.Keys(vectors)) {
			for range 12 {
				pdu := slices.Clone(vectors[name])
				pdu[random.IntN(len(pdu))] ^= 1 << random.IntN(8)
				n.send(c.peer, pdu)
			}
		}
	}
	n.request(n.b, n.fence())
	for _, node := range []*sim.Node{enb, gnb} {
		// A mutated Setup may have made it another node, but its association is up.
		_, err := node.Associations()[0].Request(n.ctx, pws.Setup{Node: aptest.Node(node.ID().Kind, 9, map[*sim.Node]uint8{enb: 20, gnb: 22}[node]), TAs: aptest.TAs([]pws.Slice{{SST: 1}}, 1)})
		n.must(err)
	}
	healthy := n.add(sim.Fleet{Kind: pws.NgENB, Nodes: 1})[0]
	w := n.flood(1)
	w.SendIndication = true
	n.accept(n.a, w)
	n.reported((*sim.CBC).Scheduled, w.Ref, n.cells(healthy)...)
	n.equal(n.Log.Lines(`"level":"error"`), []string{})
}
