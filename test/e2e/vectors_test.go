package e2e

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// sameBytes checks a PDU against a vector, on the stream and with the PPID that it is due.
func (n *pwsNetwork) sameBytes(got sim.PDU, ppid transport.PPID, want []byte) {
	n.t.Helper()
	if got.Stream != 0 || got.PPID != ppid || !bytes.Equal(got.Data, want) {
		n.t.Errorf("\n got stream %d, PPID %d: %x\nwant stream 0, PPID %d: %x", got.Stream, got.PPID, got.Data, ppid, want)
	}
}

// scripted adds enb, gnb and ng-enb, which serve TAC 1 and answer only as the test tells them.
func (n *pwsNetwork) scripted() (enb, gnb, ngENB *sim.Node) {
	n.t.Helper()
	setup := pws.Setup{Node: aptest.Node(pws.NgENB, 1, 18), TAs: aptest.TAs([]pws.Slice{{SST: 1}}, 1)}
	return n.setUp("enb", pws.ENB, n.vectors("s1ap")["setup-macro"]),
		n.setUp("gnb", pws.GNB, n.vectors("ngap")["setup-gnb-27"]),
		n.setUp("ng-enb", pws.NgENB, n.encoded(ngap.Marshal(setup)))
}

func TestRequestsReachTheRANAsTheVectorsHaveThem(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	n.scripted()
	sbc, s1, ng := n.vectors("sbcap"), n.vectors("s1ap"), n.vectors("ngap")

	// These have no SBc-AP vector.
	long, areas := sbcap.WriteReplaceWarningRequest{Warning: aptest.Flood(), NR: true}, sbcap.WriteReplaceWarningRequest{Warning: aptest.Flood()}
	long.Period, long.ExtendedPeriod, long.Coordinates = 4096, 131071, []byte{0x10, 0x0c, 0x1e}
	long.Area.Cells, long.Area5GS.Cells = aptest.Cells(pws.EUTRA, 256, 2), aptest.Cells(pws.NR, 512, 2)
	areas.Area5GS.EmergencyAreas = []pws.EmergencyAreaID{1, 2}
	for name, m := range map[string]pws.Message{
		"write-long-period": long, "write-5gs-emergency-area": areas,
		"stop": sbcap.StopWarningRequest{Ref: aptest.Ref()}, "stop-all": sbcap.StopWarningRequest{Ref: aptest.Ref(), All: true},
	} {
		sbc[name] = n.encoded(sbcap.Marshal(m))
	}

	for _, c := range []struct{ request, response, enb, gnb, ngENB string }{
		{"write-unscoped", "write-accepted", "write", "write", "write"},
		{"write-etws-primary", "", "write-etws-primary", "write-etws-primary", "write-etws-primary"},
		{"write-eps-tai-area", "write-accepted", "write-tai-area", "", ""},
		{"write-eps-emergency-area", "write-accepted", "write-emergency-area", "", ""},
		{"write-5gs-one-tai", "write-accepted", "", "write-tai-area", ""},
		{"write-5gs-ng-enb", "write-accepted", "", "", "write-eutra-cells"},
		{"write-5gs-emergency-area", "write-accepted", "", "", "write-emergency-area"},
		{"write-5gs-test-flag", "write-accepted", "", "", ""},
		{"write-long-period", "write-accepted", "write-long-period", "write-long-period", ""},
		{"stop", "stop-accepted", "stop", "stop", "stop"},
		{"stop-all", "stop-accepted", "stop-all", "stop-all", "stop-all"},
	} {
		t.Run(c.request, func(t *testing.T) {
			n := n.in(t)
			if response := n.exchange(n.a, sbc[c.request]); c.response != "" {
				n.sameBytes(response, 24, sbc[c.response])
			}
			got := n.delivered()
			for name, want := range map[string][]byte{"enb": s1[c.enb], "gnb": ng[c.gnb], "ng-enb": ng[c.ngENB]} {
				if len(got[name]) != min(len(want), 1) {
					t.Fatalf("%s got %d PDUs", name, len(got[name]))
				}
				for _, p := range got[name] {
					n.sameBytes(p, map[string]transport.PPID{"enb": 18, "gnb": 60, "ng-enb": 60}[name], want)
				}
			}
		})
	}
}

func TestIndicationsReachTheCBCAsTheVectorsHaveThem(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	enb, gnb, _ := n.scripted()
	sbc := n.vectors("sbcap")

	w := sbcap.WriteReplaceWarningRequest{Warning: aptest.Flood(), TAIs: aptest.TAIs(1, 9), TAIs5GS: aptest.TAIs(1, 9)}
	n.sameBytes(n.exchange(n.a, n.encoded(sbcap.Marshal(w))), 24, sbc["write-unknown-tais"])

	nr, gnb1 := aptest.Cells(pws.NR, 512, 2), aptest.Node(pws.GNB, 1, 27)
	restart := pws.Restart{Node: aptest.Node(pws.ENB, 1, 20), Cells: aptest.Cells(pws.EUTRA, 256, 2), TAIs: aptest.TAIs(1), EmergencyAreas: []pws.EmergencyAreaID{1}}
	for _, c := range []struct {
		from *sim.Node
		pdu  []byte
		want string
	}{
		{enb, n.vectors("s1ap")["failure"], "failure-enb"},
		{enb, n.encoded(s1ap.Marshal(restart)), "restart-enb"},
		{gnb, n.encoded(ngap.Marshal(pws.Failure{Node: gnb1, Cells: nr})), "failure-gnb"},
		{gnb, n.encoded(ngap.Marshal(pws.Restart{Node: gnb1, Cells: nr, TAIs: aptest.TAIs(1)})), "restart-gnb"},
	} {
		n.send(c.from, c.pdu)
		n.sameBytes(n.next(n.a), 24, sbc[c.want])
		n.sameBytes(n.next(n.b), 24, sbc[c.want])
	}
}

func TestEveryFormOfResultReachesBothCBCs(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t, func(c *config.Config) { c.DuplicateWindow = 0 })
	enb, gnb, ngENB := n.scripted()
	type indication = sbcap.WriteReplaceWarningIndication
	for verb, count := range map[string]pws.BroadcastCount{"completed": 0, "cancelled": 41} {
		cells := func(rat pws.RAT, first pws.CellID, n int) []pws.CellResult {
			return aptest.Results(aptest.Cells(rat, first, n), count)
		}
		eutra, nr, plain := cells(pws.EUTRA, 256, 2), cells(pws.NR, 512, 2), map[string]int{"completed": 3, "cancelled": 2}[verb]
		for _, c := range []struct {
			from *sim.Node
			form string
			want indication
		}{
			{enb, "no-list", indication{Empty: []pws.NodeID{aptest.Node(pws.ENB, 0, 20)}}},
			{enb, "cells", indication{Result: pws.Result{Cells: cells(pws.EUTRA, 256, plain)}}},
			{enb, "tais", indication{Result: pws.Result{TAIs: aptest.InTAI(eutra)}}},
			{enb, "emergency-areas", indication{Result: pws.Result{EmergencyAreas: aptest.InEmergencyArea(eutra)}}},
			{gnb, "no-list", indication{Empty5GS: []pws.NodeID{aptest.Node(pws.GNB, 5, 27)}}},
			{gnb, "cells", indication{Result5GS: pws.Result{Cells: cells(pws.NR, 256, plain)}}},
			{gnb, "nr-tais", indication{Result5GS: pws.Result{TAIs: aptest.InTAI(nr)}}},
			{ngENB, "no-list", indication{Empty5GS: []pws.NodeID{aptest.Node(pws.NgENB, 1, 18)}}},
			{ngENB, "eutra-emergency-areas", indication{Result5GS: pws.Result{EmergencyAreas: aptest.InEmergencyArea(eutra)}}},
			// SBc-AP has no 5GS slot for these three.
			{gnb, "nr-emergency-areas", indication{Result5GS: pws.Result{Cells: nr}}},
			{ngENB, "eutra-cells", indication{Result: pws.Result{Cells: eutra}}},
			{ngENB, "eutra-tais", indication{Result: pws.Result{Cells: eutra}}},
		} {
			t.Run(c.from.Name()+" "+verb+" "+c.form, func(t *testing.T) {
				n, protocol := n.in(t), "ngap"
				w := sbcap.WriteReplaceWarningRequest{Warning: aptest.Flood(), SendIndication: true, TAIs5GS: aptest.TAIs(1), NR: c.from == gnb}
				if c.from == enb {
					protocol, w.TAIs, w.TAIs5GS = "s1ap", w.TAIs5GS, nil
				}
				c.want.Ref = w.Ref
				var request, want pws.Message = w, c.want
				if verb == "cancelled" {
					request = sbcap.StopWarningRequest{Ref: w.Ref, TAIs: w.TAIs, TAIs5GS: w.TAIs5GS, NR: w.NR, SendIndication: true}
					want = sbcap.StopWarningIndication(c.want)
				}
				n.accept(n.a, request)
				n.next(c.from)
				n.send(c.from, n.vectors(protocol)[verb+"-"+c.form])
				n.equal(n.next(n.a).Message, want)
				n.equal(n.next(n.b).Message, want)
			})
		}
	}
}

func TestRequestsFromTheField(t *testing.T) {
	t.Parallel()
	field := aptest.Codec{Name: "sbcap"}.Field(t)
	n := newPWSNetwork(t)
	n.scripted()
	for name, pdu := range field {
		t.Run(name, func(t *testing.T) {
			n := n.in(t)
			m, _ := sbcap.Unmarshal(pdu)
			var want pws.Message
			var area pws.Area
			switch m := m.(type) {
			case sbcap.WriteReplaceWarningRequest:
				want, area = pws.Write{Warning: m.Warning, Area: m.Area}, m.Area
				n.equal(n.exchange(n.a, pdu).Message, sbcap.WriteReplaceWarningResponse{Ref: m.Ref})
			case sbcap.StopWarningRequest:
				want, area = pws.Stop{Ref: m.Ref, Area: m.Area}, m.Area
				n.equal(n.exchange(n.a, pdu).Message, sbcap.StopWarningResponse{Ref: m.Ref})
			default:
				if strings.Contains(name, "-req") {
					t.Fatalf("the request reads as %T", m)
				}
				if n.send(n.a, pdu); !strings.Contains(name, "error-ind") {
					n.equal(n.next(n.a).Header.Procedure, pws.ProcedureError)
				}
				n.quiet(n.a)
				n.reached()
				return
			}
			got, targets := n.delivered(), 3
			if !area.IsZero() {
				targets = 1 // an EPS area is for eNBs
			}
			n.equal(len(got), targets)
			for _, pdus := range got {
				n.equal(len(pdus), 1)
				n.equal(pdus[0].Message, want)
				// Broken content too goes on as it came.
				if w, ok := pdus[0].Message.(pws.Write); ok && !bytes.Contains(pdu, w.Content) {
					t.Errorf("the content became %x", w.Content)
				}
			}
		})
	}
}

func TestNodesFromTheField(t *testing.T) {
	t.Parallel()
	s1, ng := aptest.Codec{Name: "s1ap"}.Field(t), aptest.Codec{Name: "ngap"}.Field(t)
	n := newPWSNetwork(t)
	reachedUnder := func(name string, kind pws.NodeKind, text string) {
		t.Helper()
		tai, err := pws.ParseTAI(text)
		n.must(err)
		w := n.flood(1)
		if kind == pws.ENB {
			w.TAIs = []pws.TAI{tai}
		} else {
			w.TAIs5GS, w.NR = []pws.TAI{tai}, true
		}
		n.accept(n.a, w)
		n.reached(name)
	}
	for _, c := range []struct{ file, id, name, tai string }{
		{"s1setup-req-jlt621", "enb:001-01/89089025/28", "JLT-621", "001-01/12345"},
		{"s1setup-req-srsenb", "enb:901-70/411/20", "srsenb01", "901-70/7"},
		{"ngsetup-req-huawei-extended-name", "gnb:540-01/1/22", "5HLAB02", "540-01/25128"},
		{"ngsetup-req-ueransim-3digit-mnc", "gnb:222-456/1/32", "UERANSIM-gnb-222-456-1", "222-456/1"},
		{"ueransim-ng-setup-req", "gnb:208-93/1/32", "UERANSIM-gnb-208-93-1", "208-93/1"},
	} {
		id, err := pws.ParseNodeID(c.id)
		n.must(err)
		n.setUp(c.file, id.Kind, append(s1[c.file], ng[c.file]...))
		n.AwaitLog(t, 1, "node connected", id.String(), c.name)
		reachedUnder(c.file, id.Kind, c.tai)
	}
	enb, gnb := n.nodes[0], n.nodes[4]
	n.equal(n.exchange(enb, s1["enb-config-update"]).Message, pws.UpdateAck{})
	reachedUnder(enb.Name(), pws.ENB, "432-99/1")

	w := n.flood(0x7000)
	w.ID, w.SendIndication = 0x111c, true
	n.accept(n.a, w)
	n.delivered()
	n.send(enb, s1["wrw-resp-ericsson"])
	n.reported((*sim.CBC).Scheduled, w.Ref, pws.Cell{PLMN: pws.PLMN{0x13, 0x41, 0x53}, ID: 0x00c8001})

	refused, _ := n.dial("refused", pws.ENB)
	failure := n.exchange(refused, s1["bad-s1setup-req-open5gs-218"]).Message.(pws.SetupFailure)
	n.equal(failure.Cause, pws.CauseAbstractSyntaxReject)

	for _, file := range []string{"ueransim-initial-ue-message", "ueransim-uplink-nas"} {
		reply := n.exchange(gnb, ng[file]).Message.(pws.ErrorIndication)
		n.equal(reply.UE.RAN, new(pws.UEID(1)))
	}

	// What a core sends means nothing from a node, and an Error Indication is never answered.
	n.send(enb, s1["s1setup-resp-pycrate"])
	for _, file := range []string{
		"free5gc-ng-setup-resp", "ngsetup-resp-srs-unit", "free5gc-amf-status-ind",
		"free5gc-error-ind-for-pws-failure-ind", "free5gc-error-ind-for-pws-restart-ind",
	} {
		n.send(gnb, ng[file])
	}
	for _, node := range []*sim.Node{enb, gnb} {
		n.must(node.Reset(n.ctx))
	}
	n.reached()
}

func TestSetupResponseCarriesThePLMNInSequence(t *testing.T) {
	t.Parallel()
	for text, octets := range map[string]string{"310-160": "131006", "311-435": "134153"} {
		n := servePWS(t, func(c *config.Config) { c.PLMN, _ = pws.ParsePLMN(text) })
		enb, _ := n.dial("enb", pws.ENB)
		gnb, _ := n.dial("gnb", pws.GNB)
		for _, response := range []sim.PDU{n.exchange(enb, n.vectors("s1ap")["setup-macro"]), n.exchange(gnb, n.vectors("ngap")["setup-gnb-22"])} {
			if got := hex.EncodeToString(response.Data); response.Header.Type != pws.Successful || !strings.Contains(got, octets) {
				t.Errorf("the response of a relay in %s is %s", text, got)
			}
		}
		n.AwaitLog(t, 2, "does not broadcast the relay's PLMN", text)
	}
}
