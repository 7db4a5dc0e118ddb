package sim

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"sync/atomic"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// NgENBOffset keeps the numbers of ng-eNBs apart from those of eNBs.
const NgENBOffset pws.NodeNumber = 500000

// Fleet lays out nodes of one kind. Each zero field but Kind and Nodes has a default, with which
// fleets of different kinds share no cell.
type Fleet struct {
	Kind  pws.NodeKind
	Nodes int
	// PLMN is 001-01 by default.
	PLMN pws.PLMN
	// First is the first node's number: by default 1, or 500001 for ng-eNBs, whose cell ids come
	// from the same range as those of eNBs.
	First pws.NodeNumber
	// CellsPerNode is 1 by default, and at most 255.
	CellsPerNode int
	// TACs are dealt to the nodes in turn: by default TAC 1 to all. A cell is in one emergency
	// area, which has the number of its TAC.
	TACs []pws.TAC
	// Template gives every node its Transport, Handset, KeepRequests and OnEvent.
	Template NodeConfig
}

// Configs returns the nodes' configurations. They are named like gnb-1, and a cell's id is its
// node's number followed by 8 bits (12 in NR) that count from 1.
func (f Fleet) Configs() ([]NodeConfig, error) {
	const mostCells = 255
	id := pws.NodeID{Kind: f.Kind, PLMN: cmp.Or(f.PLMN, pws.PLMN{0x00, 0xf1, 0x10}), Bits: 20, Number: cmp.Or(f.First, 1)}
	rat, cellBits, tacBits := pws.EUTRA, 8, 24
	switch f.Kind {
	case pws.ENB:
		tacBits = 16
	case pws.NgENB:
		id.Number = cmp.Or(f.First, NgENBOffset+1)
	case pws.GNB:
		id.Bits, rat, cellBits = 24, pws.NR, 12
	default:
		return nil, fmt.Errorf("cannot simulate a node of kind %s: choose enb, gnb or ng-enb", f.Kind)
	}
	cells, tacs := cmp.Or(f.CellsPerNode, 1), f.TACs
	if len(tacs) == 0 {
		tacs = []pws.TAC{1}
	}
	if room := max(1<<id.Bits-int64(id.Number), 0); f.Nodes < 0 || int64(f.Nodes) > room {
		return nil, fmt.Errorf("cannot make %d nodes of kind %s from number %d: ask for 0 to %d", f.Nodes, f.Kind, id.Number, room)
	}
	if cells < 1 || cells > mostCells {
		return nil, fmt.Errorf("a node cannot have %d cells: ask for 1 to %d", cells, mostCells)
	}

	configs := make([]NodeConfig, f.Nodes)
	for i := range configs {
		tai := pws.TAI{PLMN: id.PLMN, TAC: tacs[i%len(tacs)]}
		if tai.TAC>>tacBits != 0 {
			return nil, fmt.Errorf("TAC %s is too large for kind %s: the most is %d", tai.TAC, f.Kind, 1<<tacBits-1)
		}
		c := f.Template
		c.ID, c.Name, c.Cells = id, fmt.Sprintf("%s-%d", f.Kind, id.Number), make([]Cell, cells)
		areas := []pws.EmergencyAreaID{pws.EmergencyAreaID(tai.TAC)}
		for j := range c.Cells {
			c.Cells[j] = Cell{ID: pws.Cell{RAT: rat, PLMN: id.PLMN, ID: pws.CellID(id.Number)<<cellBits | pws.CellID(j+1)}, TAI: tai, EmergencyAreas: areas}
		}
		configs[i] = c
		id.Number++
	}
	return configs, nil
}

// Connect makes the nodes and connects each to every core, many at a time. If one fails it
// disconnects them all, and returns that error.
func (f Fleet) Connect(ctx context.Context, cores ...netip.AddrPort) ([]*Node, error) {
	configs, err := f.Configs()
	if err != nil {
		return nil, err
	}
	return ConnectAll(ctx, configs, cores...)
}

// ConnectAll is Fleet.Connect for nodes of any layout, which must all speak the cores' protocol.
func ConnectAll(ctx context.Context, configs []NodeConfig, cores ...netip.AddrPort) ([]*Node, error) {
	nodes := make([]*Node, len(configs))
	for i, c := range configs {
		nodes[i] = NewNode(c)
	}
	var failed atomic.Bool
	err := each(nodes, func(n *Node) error {
		if failed.Load() {
			return nil
		}
		if err := n.Connect(ctx, cores...); err != nil && !failed.Swap(true) {
			return err
		}
		return nil
	})
	if err != nil {
		for _, n := range nodes {
			n.Disconnect()
		}
		return nil, err
	}
	return nodes, nil
}
