package sbcap_test

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

var codec = aptest.Codec{Name: "sbcap", Marshal: sbcap.Marshal, Unmarshal: sbcap.Unmarshal, Reply: sbcap.Reply}

type (
	write      = sbcap.WriteReplaceWarningRequest
	stop       = sbcap.StopWarningRequest
	response   = sbcap.WriteReplaceWarningResponse
	indication = sbcap.WriteReplaceWarningIndication
)

func TestVectors(t *testing.T) {
	ref, flood := aptest.Ref(), aptest.Flood()
	eutra, nr := aptest.Cells(pws.EUTRA, 256, 2), aptest.Cells(pws.NR, 512, 2)
	enb, gnb, ngenb := aptest.Node(pws.ENB, 1, 20), aptest.Node(pws.GNB, 1, 27), aptest.Node(pws.NgENB, 1, 18)
	enbs := []pws.NodeID{
		aptest.Node(pws.ENB, 0, 20), aptest.Node(pws.ENB, 180150001, 28), aptest.Node(pws.ENB, 1, 18), aptest.Node(pws.ENB, 2097151, 21),
	}
	eps := func(n pws.BroadcastCount) pws.Result {
		cells := aptest.Results(eutra, n)
		return pws.Result{Cells: cells, TAIs: aptest.InTAI(cells), EmergencyAreas: aptest.InEmergencyArea(cells)}
	}
	fiveGS := func(n pws.BroadcastCount) pws.Result {
		return pws.Result{Cells: aptest.Results(nr, n), TAIs: aptest.InTAI(aptest.Results(nr, n))}
	}
	every := aptest.Earthquake()
	every.Period, every.ExtendedPeriod, every.Coordinates = 4096, 131071, []byte{0x10, 0x0c, 0x1e}
	every.DCS, every.Content, every.Concurrent = flood.DCS, flood.Content, true

	codec.CheckVectors(t, map[string]pws.Message{
		"write-unscoped":     write{Warning: flood},
		"write-etws-primary": write{Warning: aptest.Earthquake()},
		"write-eps-every-ie": write{
			Warning: every, TAIs: aptest.TAIs(1, 0xffff), Area: pws.Area{Cells: eutra}, ENB: enb, OMCID: []byte("omc"), SendIndication: true,
		},
		"write-eps-tai-area":       write{Warning: flood, Area: pws.Area{TAIs: aptest.TAIs(1, 2)}},
		"write-eps-emergency-area": write{Warning: flood, Area: pws.Area{EmergencyAreas: []pws.EmergencyAreaID{1, 2}}},
		"write-5gs-nr-cells":       write{Warning: flood, TAIs5GS: aptest.TAIs(1, 70000), Area5GS: pws.Area{Cells: nr}, RANNode: gnb, NR: true},
		"write-5gs-one-tai":        write{Warning: flood, Area5GS: pws.Area{TAIs: aptest.TAIs(70000)}, NR: true},
		"write-5gs-ng-enb":         write{Warning: flood, Area5GS: pws.Area{Cells: eutra}, RANNode: ngenb},
		"write-5gs-test-flag":      write{Warning: flood, Area5GS: pws.Area{EmergencyAreas: []pws.EmergencyAreaID{1}}, NR: true, Test: true},
		"write-accepted":           response{Ref: ref},
		"write-unknown-tais":       response{Ref: ref, UnknownTAIs: aptest.TAIs(9), UnknownTAIs5GS: aptest.TAIs(9)},
		"write-refused": response{
			Ref: ref, Cause: sbcap.CauseAbstractSyntaxReject, Diagnostics: &pws.Diagnostics{IEs: []pws.IEFault{{ID: 10, Missing: true}}},
		},
		"stop-eps":             stop{Ref: ref, TAIs: aptest.TAIs(1), Area: pws.Area{Cells: eutra}, OMCID: []byte("omc"), SendIndication: true},
		"stop-all-5gs":         stop{Ref: ref, All: true, TAIs5GS: aptest.TAIs(1), Area5GS: pws.Area{Cells: nr}, NR: true},
		"stop-accepted":        sbcap.StopWarningResponse{Ref: ref},
		"write-indication-eps": indication{Ref: ref, Result: eps(0), Empty: enbs},
		"write-indication-5gs": indication{Ref: ref, Result5GS: fiveGS(0), Empty5GS: []pws.NodeID{gnb, ngenb}},
		"stop-indication-eps":  sbcap.StopWarningIndication{Ref: ref, Result: eps(41), Empty: enbs},
		"stop-indication-5gs":  sbcap.StopWarningIndication{Ref: ref, Result5GS: fiveGS(65535), Empty5GS: []pws.NodeID{gnb, ngenb}},
		"restart-enb":          pws.Restart{Node: enb, Cells: eutra, TAIs: aptest.TAIs(1), EmergencyAreas: []pws.EmergencyAreaID{1}},
		"restart-gnb":          pws.Restart{Node: gnb, Cells: nr, TAIs: aptest.TAIs(1)},
		"failure-enb":          pws.Failure{Node: enb, Cells: eutra},
		"failure-gnb":          pws.Failure{Node: gnb, Cells: nr},
		"error-indication": sbcap.ErrorIndication{
			Cause:       new(sbcap.CauseAbstractSyntaxReject),
			Diagnostics: &pws.Diagnostics{Code: new(pws.ProcedureCode(77)), Trigger: new(pws.Initiating), Criticality: new(pws.Reject)},
		},
	})
}

func TestSizes(t *testing.T) { codec.CheckSizes(t, sized) }

func sized(kind string, n int) pws.Message {
	if kind == "indication-nr-cells" {
		return indication{Ref: aptest.Ref(), Result5GS: pws.Result{Cells: aptest.Results(aptest.Cells(pws.NR, 1, n), 0)}}
	}
	m := aptest.Sized(pws.EUTRA, kind, n).(pws.Write)
	return write{Warning: m.Warning, Area: m.Area}
}
