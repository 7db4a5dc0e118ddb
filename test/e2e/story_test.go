package e2e

import (
	"slices"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func TestAWarningFromWriteToStop(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t).populate()
	w := n.flood(1)
	w.SendIndication = true
	n.accept(n.a, w)
	n.reported((*sim.CBC).Scheduled, w.Ref, n.cells(n.nodes...)...)

	for _, node := range []*sim.Node{n.nodes[0], n.nodes[2], n.nodes[4]} {
		cell := node.Cells()[0]
		n.must(node.Fail(cell.ID))
		n.must(node.Restart(cell.ID))
		failed := pws.Failure{Node: node.ID(), Cells: []pws.Cell{cell.ID}}
		if failed.Node.Kind == pws.NgENB {
			failed.Node.Kind = pws.ENB // SBc-AP has one form for both
		}
		restarted := pws.Restart{Node: node.ID(), Cells: failed.Cells, TAIs: []pws.TAI{cell.TAI}, EmergencyAreas: cell.EmergencyAreas}
		for _, cbc := range []*sim.CBC{n.a, n.b} {
			n.equal(n.next(cbc).Message, failed)
			n.equal(n.next(cbc).Message, restarted)
		}
		n.equal(len(node.Broadcasting(w.Ref)), 1)

		// The other CBC reloads the cell, with the same identifier and serial (TS 29.168 4.3.3E.2).
		reload := w
		if area := (pws.Area{Cells: restarted.Cells}); node.ID().Kind == pws.ENB {
			reload.ENB, reload.Area = restarted.Node, area
		} else {
			reload.RANNode, reload.Area5GS, reload.NR = restarted.Node, area, node.ID().Kind == pws.GNB
		}
		n.accept(n.b, reload)
		n.reported((*sim.CBC).Scheduled, w.Ref, cell.ID)
		n.equal(node.Broadcasting(w.Ref), n.cells(node))
	}

	stop := sbcap.StopWarningRequest{Ref: w.Ref, SendIndication: true}
	n.accept(n.b, stop)
	n.reported((*sim.CBC).Cancelled, w.Ref, n.cells(n.nodes...)...)
	for _, node := range n.nodes {
		n.equal(len(node.Broadcasting(w.Ref)), 0)
	}

	// A second Stop goes out too, and finds nothing on air.
	n.accept(n.a, stop)
	for _, cbc := range []*sim.CBC{n.a, n.b} {
		report, err := cbc.Cancelled(n.ctx, w.Ref, sim.Until{Empty: len(n.nodes)})
		n.must(err)
		n.equal(len(report.Counts), 0)
		n.quiet(cbc)
	}
}

func TestStopAllClearsWhatAnyCBCWrote(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t).populate()
	n.accept(n.a, n.flood(1))
	n.accept(n.b, n.flood(2))
	stop := sbcap.StopWarningRequest{Ref: n.flood(9).Ref, All: true, TAIs: aptest.TAIs(1), TAIs5GS: aptest.TAIs(1), NR: true, SendIndication: true}
	n.accept(n.a, stop)
	n.reported((*sim.CBC).Cancelled, stop.Ref, n.cells(n.nodes[0], n.nodes[2])...)
	n.delivered()
	for i, onAir := range []int{0, 4, 0, 4, 4, 4} {
		n.equal(len(n.nodes[i].Radio().OnAir(time.Now())), onAir)
	}
	n.quiet(n.a) // the writes asked for no indication
}

func TestEachOutcomeIsReportedAsItIs(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t, func(c *config.Config) { c.AnswerTimeout = 100 * time.Millisecond }).populate()
	for i, behavior := range []sim.Behavior{sim.Healthy, sim.Empty, sim.Empty, sim.Rejecting, sim.Silent, sim.Silent} {
		n.nodes[i].SetFault(sim.Fault{Behavior: behavior})
	}
	w := n.flood(1)
	w.SendIndication = true
	n.accept(n.a, w)
	for _, cbc := range []*sim.CBC{n.a, n.b} {
		report, err := cbc.Scheduled(n.ctx, w.Ref, sim.Until{Cells: 2, Empty: 2})
		n.must(err)
		n.equal(report.Cells(), n.cells(n.nodes[0]))
		n.equal(report.EmptyNodes(), []pws.NodeID{n.nodes[1].ID(), n.nodes[2].ID()})
	}
	n.AwaitLog(t, 1, "write result", `"completed":1`, `"empty":2`, `"rejected":1`, `"unanswered":2`)

	late := n.nodes[4]
	n.must(late.Associations()[0].Send(pws.WriteAnswer{Ref: w.Ref, Result: pws.Result{Cells: aptest.Results(n.cells(late), 0)}}))
	n.reported((*sim.CBC).Scheduled, w.Ref, n.cells(late)...)
	n.AwaitLog(t, 1, "write result after late answers", `"completed":2`, `"unanswered":1`)
	n.quiet(n.a)
}

func TestResultsAreSplitToMaxPDU(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	for _, kind := range []pws.NodeKind{pws.ENB, pws.GNB, pws.NgENB} {
		n.add(sim.Fleet{Kind: kind, Nodes: 2, CellsPerNode: 255})
	}
	w := n.flood(1)
	w.SendIndication = true
	n.accept(n.a, w)
	n.accept(n.a, sbcap.StopWarningRequest{Ref: w.Ref, SendIndication: true})
	cells := map[pws.Procedure]int{}
	for cells[pws.ProcedureStopIndication] < 6*255 {
		p := n.next(n.b)
		if len(p.Data) > config.Default().CBC.MaxPDU {
			t.Fatalf("an indication has %d bytes", len(p.Data))
		}
		m, ok := p.Message.(sbcap.WriteReplaceWarningIndication)
		if !ok {
			m = sbcap.WriteReplaceWarningIndication(p.Message.(sbcap.StopWarningIndication))
		}
		cells[p.Header.Procedure] += m.Result.Len() + m.Result5GS.Len()
	}
	n.equal(cells[pws.ProcedureStopIndication], 6*255)
	n.quiet(n.b)
}

func TestRestartWith2048TAIsIsRelayedWhole(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t).populate()
	for _, node := range []*sim.Node{n.nodes[0], n.nodes[2], n.nodes[4]} {
		m := pws.Restart{Node: node.ID(), Cells: n.cells(node), TAIs: aptest.TAIs(aptest.Count[pws.TAC](2048)...)}
		n.must(node.Associations()[0].Send(m))
		n.equal(n.next(n.a).Message, m)
		n.equal(n.next(n.b).Message, m)
	}
}

func TestIndicationsWaitForAnAbsentCBC(t *testing.T) {
	t.Parallel()
	n := servePWS(t, func(c *config.Config) { c.CBC.Hold = 10 * time.Minute })
	node := n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]
	n.must(node.Fail())
	n.must(node.Restart())
	n.AwaitLog(t, 1, "cells restarted", `"cbcs":0`)
	cbc := n.ConnectCBC(t)
	n.equal(n.next(cbc).Header.Procedure, pws.ProcedureFailure)
	n.equal(n.next(cbc).Header.Procedure, pws.ProcedureRestart)

	// It comes back for what it missed, and that does not include the results of a write.
	node.SetFault(sim.Fault{Behavior: sim.Silent})
	w := n.flood(1)
	w.SendIndication = true
	n.accept(cbc, w)
	n.must(cbc.Shutdown(n.ctx))
	n.AwaitLog(t, 1, "CBC disconnected")
	n.must(node.Associations()[0].Send(pws.WriteAnswer{Ref: w.Ref, Result: pws.Result{Cells: aptest.Results(n.cells(node), 0)}}))
	n.must(node.Fail())
	n.AwaitLog(t, 2, `"message":"cells failed"`)
	cbc = n.ConnectCBC(t)
	n.equal(n.next(cbc).Header.Procedure, pws.ProcedureFailure)
	n.quiet(cbc)
}

func TestOnlyTrueDuplicatesAreWithheld(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t, func(c *config.Config) { c.DuplicateWindow = time.Minute })
	node := n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]
	first := n.flood(1)
	first.SendIndication = true
	for _, cbc := range []*sim.CBC{n.a, n.b} {
		n.accept(cbc, first)
		n.reported((*sim.CBC).Scheduled, first.Ref, n.cells(node)...)
	}
	n.reached("gnb-1")
	n.AwaitLog(t, 1, "duplicate suppressed", "write-on-air")

	type write = sbcap.WriteReplaceWarningRequest
	a := n.flood(2)
	variant := func(edit func(*write)) write { w := a; edit(&w); return w }
	replacing := variant(func(w *write) { w.Concurrent, w.Broadcasts = false, 100 })
	other := replacing
	other.Serial++
	primary := write{Warning: aptest.Earthquake()}
	secondary := variant(func(w *write) { w.Ref = primary.Ref })
	for name, requests := range map[string][]pws.Message{
		"replaced and written again": {replacing, other, replacing},
		"stopped and written again":  {a, sbcap.StopWarningRequest{Ref: a.Ref}, a},
		"stopped twice":              {sbcap.StopWarningRequest{Ref: a.Ref}, sbcap.StopWarningRequest{Ref: a.Ref}},
		"new text under one serial":  {a, variant(func(w *write) { w.Content = slices.Concat(w.Content[:2], []byte("B"), w.Content[3:]) })},
		"another area":               {a, variant(func(w *write) { w.Area5GS.Cells, w.NR = n.cells(node), true })},
		"primary, then secondary":    {primary, secondary},
		"reload":                     {a, variant(func(w *write) { w.RANNode, w.NR = node.ID(), true })},
	} {
		t.Run(name, func(t *testing.T) {
			n := n.in(t)
			for _, m := range requests {
				n.accept(n.a, m)
			}
			n.reached(slices.Repeat([]string{"gnb-1"}, len(requests))...)
		})
	}
}

func TestRestartOnTwoAssociationsIsRelayedOnce(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t, func(c *config.Config) { c.DuplicateWindow = time.Minute })
	node := n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]
	n.must(node.Connect(n.ctx, n.N2))
	n.must(node.Restart())
	n.AwaitLog(t, 1, "duplicate suppressed", "restart-copy")
	n.equal(n.next(n.a).Header.Procedure, pws.ProcedureRestart)
	n.quiet(n.a)

	n.must(node.Restart()) // a repeat on one association is a second restart
	n.equal(n.next(n.a).Header.Procedure, pws.ProcedureRestart)
}

func TestCatchUpReachesLateNodes(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t, func(c *config.Config) { c.CatchUp = 10 * time.Minute })
	running, stopped := n.flood(1), n.flood(2)
	n.equal(n.request(n.a, sbcap.WriteReplaceWarningRequest{Warning: aptest.Earthquake()}).Cause, sbcap.CauseBroadcastNotOperational)
	n.accept(n.a, running)
	n.accept(n.a, stopped)
	n.accept(n.b, sbcap.StopWarningRequest{Ref: stopped.Ref})
	n.populate()
	for _, node := range n.nodes {
		n.equal(n.next(node).Message, pws.Write{Warning: running.Warning})
		n.equal(node.Counts().BeforeSetup, 0)
	}
	n.reached()

	restarted, away := n.nodes[0], n.nodes[2]
	n.must(restarted.Restart())
	n.equal(n.next(restarted).Message, pws.Write{Warning: running.Warning})

	away.Disconnect()
	n.AwaitLog(t, 1, "node disconnected")
	n.accept(n.a, sbcap.StopWarningRequest{Ref: running.Ref})
	n.AwaitLog(t, 1, "stop result", away.ID().String()+" unconfirmed")
	n.must(away.Reconnect(n.ctx))
	n.must(away.AwaitOffAir(n.ctx, running.Ref))
}

func TestCatchUpIsOffByDefault(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})
	n.accept(n.a, n.flood(1))
	n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})
	n.reached("enb-1")
}
