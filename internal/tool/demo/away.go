package demo

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// missStop is the chapter in which a node is away during a Stop.
func (n *network) missStop(ctx context.Context) error {
	road, err := warning(exercise, 2, "Exercise: the north road is closed.")
	if err != nil {
		return err
	}
	north := []pws.TAI{{PLMN: n.plmn, TAC: 3}}
	away := n.nodes[slices.IndexFunc(n.nodes, func(node *sim.Node) bool { return node.ID().Kind == pws.GNB && node.Cells()[0].TAI == north[0] })]
	await := func(what string, met func(wire.NodeState) bool) error {
		return n.awaitState(ctx, road.Ref, away, what, met)
	}
	if err := n.request(ctx, cbcA, relay2, sbcap.WriteReplaceWarningRequest{Warning: road, TAIs: north, TAIs5GS: north, NR: true}); err != nil {
		return err
	}
	if err := await("on air", func(s wire.NodeState) bool { return s.State == onair.OnAir }); err != nil {
		return err
	}
	away.Disconnect()
	if err := await("away", func(s wire.NodeState) bool { return !s.Connected }); err != nil {
		return err
	}
	n.sayf("%s is on air in tracking area 3 when %s loses its link. CBC A stops the warning.", road.Ref, away.Name())

	if err := n.request(ctx, cbcA, relay2, sbcap.StopWarningRequest{Ref: road.Ref, TAIs: north, TAIs5GS: north, NR: true}); err != nil {
		return err
	}
	if err := await("owed a Stop", func(s wire.NodeState) bool { return s.StopOwed }); err != nil {
		return err
	}
	cells := away.Broadcasting(road.Ref)
	if len(cells) == 0 {
		return fmt.Errorf("%s stopped the warning while it was away", away.Name())
	}
	n.sayf("Its %d cells still broadcast, and the relay's table says that it is owed a Stop.", len(cells))

	if err := away.Connect(ctx, n.relays[relay2].Addrs().N2); err != nil {
		return err
	}
	if err := away.AwaitOffAir(ctx, road.Ref); err != nil {
		return err
	}
	if err := await("off", func(s wire.NodeState) bool { return s.State == onair.Off }); err != nil {
		return err
	}
	n.sayf("%s came back, and the relay delivered the Stop unasked. Its cells are quiet.", away.Name())
	return nil
}

// awaitState asks the relay's API until a warning's state at a node is as due.
func (n *network) awaitState(ctx context.Context, ref pws.Ref, node *sim.Node, what string, met func(wire.NodeState) bool) error {
	const pause = 10 * time.Millisecond
	for {
		w, err := n.api.Warning(ctx, onair.WarningID(fmt.Sprintf("%d-%04x", ref.ID, uint16(ref.Serial))), len(n.nodes))
		if err != nil {
			return fmt.Errorf("the relay does not say that %s is %s: %w", node.Name(), what, err)
		}
		if slices.ContainsFunc(w.NodeStates, func(s wire.NodeState) bool { return s.Node == node.ID().String() && met(s) }) {
			return nil
		}
		time.Sleep(pause)
	}
}
