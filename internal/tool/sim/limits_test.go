package sim_test

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestAtAndPastTheCellsOfANode(t *testing.T) {
	configs, err := sim.Fleet{Kind: pws.ENB, Nodes: 1, CellsPerNode: 255}.Configs()
	must(t, err)
	equal(t, len(configs[0].Cells), 255)
	_, err = sim.Fleet{Kind: pws.ENB, Nodes: 1, CellsPerNode: 256}.Configs()
	wantError(t, err, "1 to 255")
}

func TestALayoutAtTheLimitOfCells(t *testing.T) {
	configs, err := sim.Layout{Fleet: sim.Fleet{CellsPerNode: 100}, GNBs: 10_000}.Configs()
	must(t, err)
	equal(t, len(configs)*len(configs[0].Cells), 1_000_000)
}
