package sim_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestAGridsPlanGivesItsNodesBack(t *testing.T) {
	configs, err := sim.Layout{Fleet: sim.Fleet{CellsPerNode: 3, TACs: []pws.TAC{1, 2}}, ENBs: 2, GNBs: 5}.Configs()
	must(t, err)
	cells, err := sim.Grid{Centre: cbs.Point{Latitude: -17, Longitude: 179.99}, Spacing: 2000}.Place(configs)
	must(t, err)
	var file bytes.Buffer
	must(t, plan.Write(&file, cells))
	read, err := plan.Read(&file)
	must(t, err)
	again, err := sim.Layout{Fleet: sim.Fleet{TACs: []pws.TAC{1, 2}}, Plan: read}.Configs()
	must(t, err)
	equal(t, again, configs)
	places := map[cbs.Point]bool{}
	for _, c := range cells {
		places[c.At] = true
	}
	equal(t, len(places), 21)
}

func TestEachCellBelongsToItsNodeAlone(t *testing.T) {
	byPlan, err := plan.Read(strings.NewReader("cell,lat,lon,radius\nnr:208-93/16,1,1,1\nnr:208-93/31,1,1,1\nnr:208-93/32,1,1,1\neutra:208-93/0,1,1,1\n"))
	must(t, err)
	for nodes, layout := range map[int]sim.Layout{
		6: {Fleet: sim.Fleet{CellsPerNode: 255, First: 1}, ENBs: 2, NgENBs: 2, GNBs: 2},
		3: {Plan: byPlan, GNBBits: 32},
		2: {Plan: byPlan},
	} {
		configs, err := layout.Configs()
		must(t, err)
		equal(t, len(configs), nodes)
		for _, owner := range configs {
			for _, c := range owner.Cells {
				for _, n := range configs {
					equal(t, fanout.Owns(n.ID, c.ID), n.ID == owner.ID)
				}
			}
		}
	}
}

func TestLayoutsPastTheirBounds(t *testing.T) {
	one := sim.Fleet{CellsPerNode: 1}
	_, err := sim.Layout{Fleet: one, GNBs: 100_001}.Configs()
	wantError(t, err, "at most 100000 nodes")
	_, err = sim.Layout{Fleet: sim.Fleet{CellsPerNode: 101}, GNBs: 10_000}.Configs()
	wantError(t, err, "1000000 cells")
	configs, err := sim.Layout{Fleet: one, GNBs: 100_000}.Configs()
	must(t, err)
	_, err = sim.Grid{Spacing: 0}.Place(configs)
	wantError(t, err, "spacing")
	_, err = sim.Grid{Centre: cbs.Point{Latitude: 91}, Spacing: 1}.Place(configs)
	wantError(t, err, "latitude")
}
