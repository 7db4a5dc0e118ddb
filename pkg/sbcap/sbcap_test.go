package sbcap_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

var pinned = map[string]aptest.Pinned{
	"restart-ng-enb": {
		Message: pws.Restart{Node: aptest.Node(pws.NgENB, 3, 21), Cells: aptest.Cells(pws.EUTRA, 0x300, 1), TAIs: aptest.TAIs(70000)},
		Hex:     "00054038400003001e0009000000f11000003000001c00090000f1108103000018001f000800000000000000000000002d400900000000f110011170",
		Shown:   []string{"id-PWS-Restart-Indication", "00300", "long-macroENB-ID", "decimal value 3]", "id-List-of-TAIs-Restart", "pLMNidentity: 000000", "id-List-of-5GS-TAI-for-Restart", "70000"},
	},
	"indication-5gs-emergency-area": {
		Message: sbcap.StopWarningIndication{
			Ref: aptest.Ref(), Result5GS: pws.Result{EmergencyAreas: aptest.InEmergencyArea(aptest.Results(aptest.Cells(pws.EUTRA, 0x300, 1), 41))},
		},
		Hex:   "00044028400002000500021112000b000240100000002940131000000000000100000000f110000030000029",
		Shown: []string{"id-Broadcast-Cancelled-Area-List-5GS", "emergencyAreaID: 000001", "00300", "numberOfBroadcasts: 41"},
	},
	"error-indication": {
		Message: errorIndication(sbcap.CauseAbstractSyntaxNotify, aptest.Diagnostics()),
		Hex:     "0002401700000200014001110002400b7811600120002c00004040",
		Shown:   []string{"ignore-and-notify (17)", "(17)", "successful-outcome", "notify", "notify", "(44)", "not-understood", "reject", "(64)", "missing"},
	},
}

func TestMessagesWithoutVectors(t *testing.T) { codec.CheckPinned(t, sbcap.Port, sbcap.PPID, pinned) }

func FuzzUnmarshal(f *testing.F) { codec.Fuzz(f, pinned) }

func TestField(t *testing.T) {
	pdus := codec.Field(t)
	for name, pdu := range pdus {
		t.Run(name, func(t *testing.T) {
			if strings.HasSuffix(name, "diagnostics-under-cause-id") {
				m, err := sbcap.Unmarshal(pdu)
				aptest.Equal(t, aptest.Fault(t, err).Fault, pws.FaultFalselyConstructed)
				aptest.Equal(t, m, errorIndication(3, nil))
				aptest.Equal(t, sbcap.Reply(err), nil)
				return
			}
			// Broken content too must come out as it went in.
			m := codec.Decode(t, pdu)
			aptest.Equal(t, codec.Encode(t, m), pdu)
			if w, ok := m.(write); ok != strings.Contains(name, "wrw-req") || ok && w.Content == nil && w.Type == nil {
				t.Errorf("got %+v", m)
			}
		})
	}
	aptest.Equal(t, fmt.Sprint(codec.Decode(t, pdus["wrw-req-ta"]).(write).Area.TAIs), "[311-435/100 311-435/200]")
	aptest.Equal(t, fmt.Sprint(codec.Decode(t, pdus["restart-ind"])), "{enb:311-435/5000/20 [eutra:311-435/1280001] [311-435/100] []}")
}

func TestListsReachTheirBounds(t *testing.T) {
	enb, gnb := aptest.Node(pws.ENB, 1, 20), aptest.Node(pws.GNB, 1, 22)
	tais := func(n int) []pws.TAI { return aptest.TAIs(aptest.Count[pws.TAC](n)...) }
	eutra := func(n int) []pws.Cell { return aptest.Cells(pws.EUTRA, 1, n) }
	nr := func(n int) []pws.Cell { return aptest.Cells(pws.NR, 1, n) }
	for _, c := range []struct {
		field string
		most  int
		with  func(n int) pws.Message
	}{
		{"ListOf5GSTAIs", sbcap.MaxTAIs5GS, func(n int) pws.Message { return write{TAIs5GS: tais(n)} }},
		{"WarningAreaList", sbcap.MaxList, func(n int) pws.Message { return stop{Area: pws.Area{Cells: eutra(n)}} }},
		{"WarningAreaList5GS", sbcap.MaxAreaCellsNR, func(n int) pws.Message { return write{Area5GS: pws.Area{Cells: nr(n)}} }},
		{"WarningAreaList5GS", 1, func(n int) pws.Message { return stop{Area5GS: pws.Area{TAIs: tais(n)}} }},
		{"WarningMessageContents", 9600, func(n int) pws.Message { return write{Warning: pws.Warning{Content: make([]byte, n)}} }},
		{"WarningAreaCoordinates", 1024, func(n int) pws.Message { return write{Warning: pws.Warning{Coordinates: make([]byte, n)}} }},
		{"OMCID", 20, func(n int) pws.Message { return stop{OMCID: make([]byte, n)} }},
		{"RepetitionPeriod", 4096, func(n int) pws.Message { return write{Warning: pws.Warning{Period: pws.Seconds(n)}} }},
		{"BroadcastEmptyAreaList", sbcap.MaxEmptyENBs, func(n int) pws.Message { return indication{Empty: slices.Repeat([]pws.NodeID{enb}, n)} }},
		{"BroadcastEmptyAreaList5GS", sbcap.MaxList, func(n int) pws.Message { return indication{Empty5GS: slices.Repeat([]pws.NodeID{gnb}, n)} }},
		{"BroadcastScheduledAreaList5GS", sbcap.MaxTAIs5GS, func(n int) pws.Message {
			return indication{Result5GS: pws.Result{TAIs: slices.Repeat(aptest.InTAI(aptest.Results(nr(1), 0)), n)}}
		}},
		{"ListOfTAIsRestart", 2048, func(n int) pws.Message { return pws.Restart{Node: enb, Cells: eutra(1), TAIs: tais(n)} }},
		{"ListOf5GSTAIForRestart", 2048, func(n int) pws.Message { return pws.Restart{Node: gnb, Cells: nr(1), TAIs: tais(n)} }},
		{"FailedCellList", 256, func(n int) pws.Message { return pws.Failure{Node: enb, Cells: eutra(n)} }},
		{"FailedCellListNR", 16384, func(n int) pws.Message { return pws.Failure{Node: gnb, Cells: nr(n)} }},
	} {
		t.Run(c.field, func(t *testing.T) {
			full := c.with(c.most)
			aptest.Equal(t, codec.Decode(t, codec.Encode(t, full)), full)
			codec.Refuses(t, c.with(c.most+1), fmt.Sprintf(".%s: %d ", c.field, c.most+1))
		})
	}
}

func TestMarshalRefusesWhatItCannotCarry(t *testing.T) {
	eutra, nr := aptest.Cells(pws.EUTRA, 1, 1), aptest.Cells(pws.NR, 1, 1)
	for want, m := range map[string]pws.Message{
		"ListOfTAIs.TAIs[1]: 70000 does not fit in 16 bits":                      write{TAIs: aptest.TAIs(1, 70000)},
		"WarningAreaList.cells[0]: cell nr:001-01/1 is in a list of eutra cells": write{Area: pws.Area{Cells: nr}},
		"WarningAreaList5GS.cells[1]: cell eutra":                                write{Area5GS: pws.Area{Cells: slices.Concat(nr, eutra)}},
		"WarningAreaList: the value must be one list":                            stop{Area: pws.Area{Cells: eutra, TAIs: aptest.TAIs(1)}},
		"GlobalENBID: node gnb:001-01/1/22 must be of the kind enb":              write{ENB: aptest.Node(pws.GNB, 1, 22)},
		"GlobalRANNodeID: the value must be a gNB or an ng-eNB":                  write{RANNode: aptest.Node(pws.ENB, 1, 20)},
		"must be an id of 22 to 32 bits":                                         write{RANNode: aptest.Node(pws.GNB, 1, 21)},
		"18, 20, 21 or 28 bits, not 19":                                          write{ENB: aptest.Node(pws.ENB, 1, 19)},
		"ExtendedRepetitionPeriod: 60 is out of the range":                       write{Warning: pws.Warning{ExtendedPeriod: 60}},
		"must be an eNB, a gNB or an ng-eNB":                                     pws.Failure{Node: aptest.Node(pws.Non3GPP, 1, 16), Cells: eutra},
		"at least one cell":                                                      pws.Failure{Node: aptest.Node(pws.GNB, 1, 22)},
		"at least one TAI":                                                       pws.Restart{Node: aptest.Node(pws.NgENB, 1, 20), Cells: eutra},
		"no message of type pws.Write":                                           pws.Write{},
		"by value":                                                               &write{},
		"<nil>":                                                                  nil,
	} {
		codec.Refuses(t, m, want)
	}
}

func TestFailureOfAnNgENBIsAnENBs(t *testing.T) {
	m := pws.Failure{Node: aptest.Node(pws.NgENB, 1, 20), Cells: aptest.Cells(pws.EUTRA, 256, 2)}
	aptest.Equal(t, codec.Encode(t, m), codec.Vectors(t)["failure-enb"])
}

func TestHeadersAndCauses(t *testing.T) {
	h, err := sbcap.ParseHeader([]byte{0x00, 0x04, 0x40})
	aptest.Equal(t, err, nil)
	aptest.Equal(t, h, pws.Header{Code: 4, Criticality: pws.Ignore, Procedure: pws.ProcedureStopIndication})
	aptest.Equal(t, fmt.Sprint(sbcap.ProcedureOf(3), sbcap.ProcedureOf(7)), "write-indication other")
	aptest.Equal(t, fmt.Sprint(sbcap.Cause(4), sbcap.Cause(10), sbcap.Cause(18), sbcap.Cause(19)),
		"tracking-area-not-valid warning-broadcast-not-operational abstract-syntax-error-falsely-constructed-message 19")
	aptest.Equal(t, []sbcap.Cause{sbcap.CauseParameterValueInvalid, sbcap.CauseTrackingAreaNotValid, sbcap.CauseBroadcastNotOperational, sbcap.CauseSemantic},
		[]sbcap.Cause{2, 4, 10, 14})
}

func BenchmarkMarshalIndicationOf30000Cells(b *testing.B) {
	m := sized("indication-nr-cells", 30000)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := sbcap.Marshal(m); err != nil {
			b.Fatal(err)
		}
	}
}
