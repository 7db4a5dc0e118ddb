package fanout

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestANodeOwnsTheCellsThatBeginWithItsID(t *testing.T) {
	for _, c := range []struct {
		node, cell string
		want       bool
	}{
		{"enb:001-01/1", "eutra:001-01/256", true},
		{"enb:001-01/1", "eutra:001-01/511", true},
		{"enb:001-01/1", "eutra:001-01/512", false},
		{"enb:001-01/1", "eutra:001-02/256", false},
		{"enb:001-01/1", "nr:001-01/256", false},
		{"enb:001-01/7/28", "eutra:001-01/7", true},
		{"ng-enb:001-01/1/21", "eutra:001-01/255", true},
		{"gnb:001-01/1/32", "nr:001-01/16", true},
		{"gnb:001-01/1/32", "nr:001-01/32", false},
		{"gnb:001-01/4194303/22", "nr:001-01/0xfffffffff", true},
	} {
		node, errNode := pws.ParseNodeID(c.node)
		cell, errCell := pws.ParseCell(c.cell)
		if errNode != nil || errCell != nil || Owns(node, cell) != c.want {
			t.Errorf("%s owns %s: want %v (%v, %v)", c.node, c.cell, c.want, errNode, errCell)
		}
	}
	if Owns(pws.NodeID{Kind: pws.ENB}, pws.Cell{}) {
		t.Error("a node with no id owns a cell")
	}
}
