package s1ap_test

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

var codec = aptest.Codec{Name: "s1ap", Marshal: s1ap.Marshal, Unmarshal: s1ap.Unmarshal, Reply: s1ap.Reply}

func TestVectors(t *testing.T) {
	ref, cells, enb := aptest.Ref(), aptest.Cells(pws.EUTRA, 256, 2), aptest.Node(pws.ENB, 1, 20)
	scheduled, cancelled := aptest.Results(cells, 0), aptest.Results(cells, 41)
	setup := func(n pws.NodeNumber, bits uint8) pws.Message {
		return pws.Setup{Node: aptest.Node(pws.ENB, n, bits), Name: "enb", TAs: aptest.TAs(nil, 1, 0xffff), PagingDRX: 128}
	}
	long := aptest.Flood()
	long.Period, long.ExtendedPeriod, long.Coordinates = 4095, 131071, []byte{0x10, 0x0c, 0x1e}
	codec.CheckVectors(t, map[string]pws.Message{
		"setup-macro":               setup(0, 20),
		"setup-home":                setup(180150001, 28),
		"setup-short":               setup(1, 18),
		"setup-long":                setup(2097151, 21),
		"configuration-update":      pws.Update{TAs: aptest.TAs(nil, 2)},
		"write":                     pws.Write{Warning: aptest.Flood()},
		"write-etws-primary":        pws.Write{Warning: aptest.Earthquake()},
		"write-emergency-area":      pws.Write{Warning: aptest.Flood(), Area: pws.Area{EmergencyAreas: []pws.EmergencyAreaID{1, 2}}},
		"write-long-period":         pws.Write{Warning: long, Area: pws.Area{Cells: cells}},
		"write-tai-area":            pws.Write{Warning: aptest.Flood(), Area: pws.Area{TAIs: aptest.TAIs(1, 2)}},
		"stop":                      pws.Stop{Ref: ref},
		"stop-all":                  pws.Stop{Ref: ref, All: true},
		"completed-no-list":         pws.WriteAnswer{Ref: ref},
		"completed-cells":           pws.WriteAnswer{Ref: ref, Result: pws.Result{Cells: aptest.Results(aptest.Cells(pws.EUTRA, 256, 3), 0)}},
		"completed-tais":            pws.WriteAnswer{Ref: ref, Result: pws.Result{TAIs: aptest.InTAI(scheduled)}},
		"completed-emergency-areas": pws.WriteAnswer{Ref: ref, Result: pws.Result{EmergencyAreas: aptest.InEmergencyArea(scheduled)}},
		"cancelled-no-list":         pws.StopAnswer{Ref: ref},
		"cancelled-cells":           pws.StopAnswer{Ref: ref, Result: pws.Result{Cells: cancelled}},
		"cancelled-tais":            pws.StopAnswer{Ref: ref, Result: pws.Result{TAIs: aptest.InTAI(cancelled)}},
		"cancelled-emergency-areas": pws.StopAnswer{Ref: ref, Result: pws.Result{EmergencyAreas: aptest.InEmergencyArea(cancelled)}},
		"restart":                   pws.Restart{Node: enb, Cells: cells, TAIs: aptest.TAIs(1)},
		"failure":                   pws.Failure{Node: enb, Cells: cells},
	})
}

func TestSizes(t *testing.T) { codec.CheckSizes(t, sized) }

func sized(kind string, n int) pws.Message { return aptest.Sized(pws.EUTRA, kind, n) }
