package ngap_test

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

var codec = aptest.Codec{Name: "ngap", Marshal: ngap.Marshal, Unmarshal: ngap.Unmarshal, Reply: ngap.Reply}

func tas(tacs ...pws.TAC) []pws.SupportedTA { return aptest.TAs([]pws.Slice{{SST: 1}}, tacs...) }

func vectors() map[string]pws.Message {
	ref, gnb := aptest.Ref(), aptest.Node(pws.GNB, 1, 27)
	eutra, nr, nr256 := aptest.Cells(pws.EUTRA, 256, 2), aptest.Cells(pws.NR, 512, 2), aptest.Cells(pws.NR, 256, 2)
	setup := func(bits uint8) pws.Message {
		return pws.Setup{Node: aptest.Node(pws.GNB, 5, bits), Name: "gnb", TAs: tas(1, 70000), PagingDRX: 128}
	}
	write := func(a pws.Area) pws.Message { return pws.Write{Warning: aptest.Flood(), Area: a} }
	completed := func(r pws.Result) pws.Message { return pws.WriteAnswer{Ref: ref, Result: r} }
	cancelled := func(r pws.Result) pws.Message { return pws.StopAnswer{Ref: ref, Result: r} }
	long := aptest.Flood()
	long.Period, long.Coordinates = 131071, []byte{0x10, 0x0c, 0x1e}
	values := map[string]pws.Message{
		"setup-gnb-22":          setup(22),
		"setup-gnb-27":          setup(27),
		"setup-gnb-32":          setup(32),
		"setup-ng-enb":          pws.Setup{Node: aptest.Node(pws.NgENB, 3, 20), Name: "ngenb", TAs: tas(1), PagingDRX: 128},
		"configuration-update":  pws.Update{TAs: tas(2)},
		"write":                 write(pws.Area{}),
		"write-etws-primary":    pws.Write{Warning: aptest.Earthquake()},
		"write-emergency-area":  write(pws.Area{EmergencyAreas: []pws.EmergencyAreaID{1, 2}}),
		"write-long-period":     pws.Write{Warning: long, Area: pws.Area{Cells: nr}},
		"write-tai-area":        write(pws.Area{TAIs: aptest.TAIs(70000)}),
		"write-eutra-cells":     write(pws.Area{Cells: eutra}),
		"stop":                  pws.Stop{Ref: ref},
		"stop-all":              pws.Stop{Ref: ref, All: true},
		"completed-no-list":     completed(pws.Result{}),
		"completed-cells":       completed(pws.Result{Cells: aptest.Results(aptest.Cells(pws.NR, 256, 3), 0)}),
		"completed-eutra-cells": completed(pws.Result{Cells: aptest.Results(eutra, 0)}),
		"cancelled-no-list":     cancelled(pws.Result{}),
		"cancelled-cells":       cancelled(pws.Result{Cells: aptest.Results(nr256, 41)}),
		"cancelled-eutra-cells": cancelled(pws.Result{Cells: aptest.Results(eutra, 41)}),
		"restart":               pws.Restart{Node: gnb, Cells: nr256, TAIs: aptest.TAIs(1)},
		"failure":               pws.Failure{Node: gnb, Cells: nr256},
	}
	for rat, cells := range map[string][]pws.Cell{"eutra": eutra, "nr": nr} {
		on, off := aptest.Results(cells, 0), aptest.Results(cells, 41)
		values["completed-"+rat+"-tais"] = completed(pws.Result{TAIs: aptest.InTAI(on)})
		values["completed-"+rat+"-emergency-areas"] = completed(pws.Result{EmergencyAreas: aptest.InEmergencyArea(on)})
		values["cancelled-"+rat+"-tais"] = cancelled(pws.Result{TAIs: aptest.InTAI(off)})
		values["cancelled-"+rat+"-emergency-areas"] = cancelled(pws.Result{EmergencyAreas: aptest.InEmergencyArea(off)})
	}
	return values
}

func TestVectors(t *testing.T) { codec.CheckVectors(t, vectors()) }

func TestSizes(t *testing.T) { codec.CheckSizes(t, sized) }

func sized(kind string, n int) pws.Message { return aptest.Sized(pws.NR, kind, n) }
