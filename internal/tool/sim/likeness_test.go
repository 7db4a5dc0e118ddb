package sim_test

import (
	"errors"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestOCUDUBroadcastsMoreThanItSays(t *testing.T) {
	n := newNode(t, pws.GNB, sim.NodeConfig{})
	n.SetFault(sim.Fault{Behavior: sim.OCUDU})
	c, toNode := joined(t, n)
	forever, elsewhere, oneCell := flood('A'), flood('B'), flood('C')
	elsewhere.Broadcasts, elsewhere.Area.TAIs = 9, []pws.TAI{tai(7)}
	oneCell.Broadcasts, oneCell.Area.Cells = 9, []pws.Cell{n.Cells()[0].ID}
	for cells, w := range []pws.Write{forever, oneCell, elsewhere} {
		toNode.send(w)
		answer, _ := next[pws.WriteAnswer](c)
		equal(t, answer, pws.WriteAnswer{Ref: w.Ref})
		equal(t, len(n.Broadcasting(w.Ref)), cells)
	}
	equal(t, len(n.Broadcasting(oneCell.Ref)), 0) // concurrent or not, the later one took its place

	quake := flood('D')
	quake.Type, quake.Concurrent, quake.Broadcasts = new(pws.WarningType(0)), false, 9
	toNode.send(pws.Stop{Ref: elsewhere.Ref})
	toNode.send(quake)
	next[pws.WriteAnswer](c) // so the Stop got no answer
	equal(t, len(n.Broadcasting(elsewhere.Ref)), 2)
	equal(t, len(n.Broadcasting(quake.Ref)), 2)
}

func TestUERANSIMCrashesOnALargePDU(t *testing.T) {
	ctx, n := patience(t), newNode(t, pws.GNB, sim.NodeConfig{})
	n.SetFault(sim.Fault{Behavior: sim.UERANSIM})
	_, toNode := joined(t, n)
	a, w := n.Associations()[0], flood('A')
	toNode.send(w)
	must(t, n.AwaitRequests(ctx, 1, 0))
	equal(t, len(n.Broadcasting(w.Ref)), 0)
	w.Content = make([]byte, 8192)
	toNode.send(w)
	select {
	case <-a.Done():
	case <-ctx.Done():
	}
	if !errors.Is(a.Err(), sim.ErrCrashed) {
		t.Fatalf("the association's end: %v", a.Err())
	}
}
