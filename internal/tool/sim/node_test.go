package sim_test

import (
	"context"
	"errors"
	"io"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

func newNode(t *testing.T, kind pws.NodeKind, template sim.NodeConfig) *sim.Node {
	template.Transport = link()
	configs, err := sim.Fleet{Kind: kind, Nodes: 1, CellsPerNode: 2, Template: template}.Configs()
	must(t, err)
	n := sim.NewNode(configs[0])
	t.Cleanup(n.Disconnect)
	return n
}

// joined connects a node to a new core, and returns the core's way to it.
func joined(t *testing.T, n *sim.Node) (*core, arrival) {
	c := newCore(t, accept)
	must(t, n.Connect(patience(t), c.addr))
	_, toNode := next[pws.Setup](c)
	return c, toNode
}

func flood(serial rune) pws.Write {
	dcs, content, _ := cbs.Encode("Flood", cbs.Coding{})
	return pws.Write{Warning: pws.Warning{Ref: ref(serial), Period: 4000, Concurrent: true, DCS: &dcs, Content: content}}
}

func TestEachKindOfNodeInAPool(t *testing.T) {
	for _, kind := range []pws.NodeKind{pws.ENB, pws.GNB, pws.NgENB} {
		t.Run(kind.String(), func(t *testing.T) {
			ctx, heard := patience(t), make(chan sim.Event, 100)
			n := newNode(t, kind, sim.NodeConfig{OnEvent: func(e sim.Event) {
				if e.Kind == sim.Heard {
					heard <- e
				}
			}})
			cells, w := n.Cells(), flood('A')
			pool := []*core{newCore(t, accept), newCore(t, accept)}
			must(t, n.Connect(ctx, pool[0].addr, pool[1].addr))

			var toNode arrival
			for i, c := range pool {
				var setup pws.Setup
				setup, toNode = next[pws.Setup](c)
				equal(t, []any{setup.Node, setup.Name, setup.TAIs()}, []any{n.ID(), n.Name(), []pws.TAI{tai(1)}})
				equal(t, n.Associations()[i].Remote(), c.addr)
				toNode.send(w)
				answer, _ := next[pws.WriteAnswer](c)
				equal(t, answer.Result.Cells, []pws.CellResult{{Cell: cells[0].ID}, {Cell: cells[1].ID}})
			}
			must(t, n.AwaitOnAir(ctx, w.Ref))
			equal(t, n.Radio().Scheduled(cells[0].ID, w.Ref), sim.Tally{Content: 1})
			equal(t, len(heard), 2)
			for _, c := range cells {
				e := <-heard
				equal(t, []any{e.Broadcast.Cell, e.Reception.Verdict, cbs.Describe(e.Broadcast.Warning).Text}, []any{c.ID, cbs.Shown, "Flood"})
			}

			must(t, n.Fail(cells[0].ID))
			must(t, n.Restart(cells[0].ID))
			wantError(t, n.Restart(cell(9)), "no such cell")
			must(t, n.Reset(ctx))
			cells[1].TAI = tai(2)
			must(t, n.Update(ctx, cells))
			for _, c := range pool {
				failure, _ := next[pws.Failure](c)
				equal(t, failure, pws.Failure{Node: n.ID(), Cells: []pws.Cell{cells[0].ID}})
				restart, _ := next[pws.Restart](c)
				equal(t, restart, pws.Restart{Node: n.ID(), Cells: failure.Cells, TAIs: []pws.TAI{tai(1)}, EmergencyAreas: []pws.EmergencyAreaID{1}})
				next[pws.Reset](c)
				update, _ := next[pws.Update](c)
				equal(t, update.TAIs(), []pws.TAI{tai(1), tai(2)})
			}

			// The reloaded cell broadcasts again, and its handset has seen the warning before.
			toNode.send(w)
			next[pws.WriteAnswer](pool[1])
			equal(t, (<-heard).Reception.Verdict, cbs.Duplicate)

			toNode.send(pws.Stop{Ref: w.Ref, Area: pws.Area{EmergencyAreas: []pws.EmergencyAreaID{1}}})
			must(t, n.AwaitOffAir(ctx, w.Ref))
			stopped, _ := next[pws.StopAnswer](pool[1])
			equal(t, stopped.Result.EmergencyAreas[0].Cells, []pws.CellResult{{Cell: cells[0].ID, Broadcasts: 1}, {Cell: cells[1].ID, Broadcasts: 1}})
			equal(t, n.Counts(), sim.Counts{Writes: 3, Stops: 1})
			equal(t, len(n.Drain()), 0)

			n.Forget()
			equal(t, n.Radio().Scheduled(cells[0].ID, w.Ref), sim.Tally{})
			a := n.AssociationTo(pool[1].addr)
			must(t, n.Shutdown(ctx))
			equal(t, a.Err(), io.EOF)
		})
	}
}

func TestHandsetsDiscardBothPartsOfAnETWSTest(t *testing.T) {
	receptions := make(chan cbs.Reception, 10)
	n := newNode(t, pws.GNB, sim.NodeConfig{OnEvent: func(e sim.Event) {
		if e.Kind == sim.Heard {
			receptions <- e.Reception
		}
	}})
	c, toNode := joined(t, n)
	w := flood('A')
	w.Type = new(cbs.ETWS{Hazard: cbs.HazardTest}.WarningType())
	toNode.send(w)
	next[pws.WriteAnswer](c)
	equal(t, len(receptions), 4)
	equal(t, <-receptions, cbs.Reception{Primary: true, Verdict: cbs.TestDiscarded})
	equal(t, <-receptions, cbs.Reception{Verdict: cbs.TestDiscarded})
}

func TestAFailedSetupSaysWhy(t *testing.T) {
	hangUp := func(a arrival) []pws.Message { a.conn.Abort(nil); return nil }
	for _, c := range []struct {
		kind    pws.NodeKind
		respond func(arrival) []pws.Message
		want    string
	}{
		{pws.ENB, always(pws.SetupFailure{Cause: s1ap.CauseUnknownPLMN}), "refused the setup request: unknown PLMN"},
		{pws.GNB, always(pws.SetupFailure{Cause: ngap.CauseUnknownPLMN}), "refused the setup request: unknown PLMN"},
		{pws.GNB, always(pws.ErrorIndication{Cause: pws.CauseSemantic}), "error indication with cause protocol/semantic-error"},
		{pws.GNB, hangUp, "did not answer the setup request: the association ended"},
	} {
		n, good := newNode(t, c.kind, sim.NodeConfig{}), newCore(t, accept)
		err := n.Connect(patience(t), newCore(t, c.respond).addr, good.addr)
		wantError(t, err, c.want)
		wantError(t, err, n.ID().String())
		equal(t, n.Associations(), []*sim.Association{n.AssociationTo(good.addr)})
	}
}

func TestARequestBeforeTheSetupResponseIsCounted(t *testing.T) {
	n := newNode(t, pws.ENB, sim.NodeConfig{})
	c := newCore(t, func(a arrival) []pws.Message {
		if responses := accept(a); responses != nil {
			return append([]pws.Message{flood('A')}, responses...)
		}
		return nil
	})
	must(t, n.Connect(patience(t), c.addr))
	equal(t, n.Counts(), sim.Counts{Writes: 1, BeforeSetup: 1})
}

func TestFaults(t *testing.T) {
	ctx, n := patience(t), newNode(t, pws.GNB, sim.NodeConfig{KeepRequests: true})
	c, toNode := joined(t, n)
	for i, fault := range []sim.Fault{
		{Behavior: sim.Silent}, {Behavior: sim.Mute}, {Delay: 50 * time.Millisecond}, {Behavior: sim.Empty}, {Behavior: sim.Rejecting},
	} {
		n.SetFault(fault)
		w := flood('A' + rune(i))
		toNode.send(w)
		got, err := sim.Await[pws.Write](ctx, n)
		must(t, err)
		equal(t, got, w)
		equal(t, n.Broadcasting(w.Ref) != nil, fault.Behavior == sim.Mute || fault.Behavior == sim.Healthy)
	}
	slow, _ := next[pws.WriteAnswer](c)
	equal(t, []any{slow.Ref, slow.Result.Len()}, []any{ref('C'), 2})
	empty, _ := next[pws.WriteAnswer](c)
	equal(t, empty, pws.WriteAnswer{Ref: ref('D')})
	rejection, _ := next[pws.ErrorIndication](c)
	equal(t, ngap.ProcedureOf(*rejection.Diagnostics.Code), pws.ProcedureWrite)

	// An answer that is held back neither goes early nor holds up the end.
	n.SetFault(sim.Fault{Delay: time.Hour})
	toNode.send(pws.Stop{Ref: ref('C')})
	must(t, n.AwaitRequests(ctx, 5, 1))
	must(t, n.Reset(ctx))
	next[pws.Reset](c)
	n.Disconnect()
}

func TestANodeThatStopsReading(t *testing.T) {
	ctx, n := patience(t), newNode(t, pws.ENB, sim.NodeConfig{})
	c, toNode := joined(t, n)
	n.StopReading()
	toNode.send(flood('A'))
	brief, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
	defer cancel()
	wantError(t, n.AwaitRequests(brief, 1, 0), "got 0 of 1 writes")
	wantError(t, n.AwaitOnAir(brief, ref('A')), "on air in 0 cells")
	n.ResumeReading()
	next[pws.WriteAnswer](c)

	n.StopReading()
	toNode.send(flood('B'))
	n.Disconnect()
	equal(t, n.Counts(), sim.Counts{Writes: 1})
}

func TestALostLinkKeepsWarningsAndARebootDoesNot(t *testing.T) {
	ctx, lost := patience(t), make(chan error, 10)
	n := newNode(t, pws.NgENB, sim.NodeConfig{OnEvent: func(e sim.Event) {
		if e.Kind == sim.Disconnected {
			lost <- e.Err
		}
	}})
	c, toNode := joined(t, n)
	toNode.send(flood('A'))
	next[pws.WriteAnswer](c)

	toNode.conn.Abort(nil)
	equal(t, errors.Is(<-lost, transport.ErrPeerAborted), true)
	must(t, n.Reconnect(ctx))
	next[pws.Setup](c)
	equal(t, len(n.Broadcasting(ref('A'))), 2)

	must(t, n.Reboot(ctx))
	next[pws.Setup](c)
	restart, _ := next[pws.Restart](c)
	equal(t, []int{len(restart.Cells), len(n.Broadcasting(ref('A'))), len(n.Associations())}, []int{2, 0, 1})

	n.Disconnect()
	equal(t, errors.Is(n.Restart(), sim.ErrNotConnected), true)
	equal(t, errors.Is(n.Reset(ctx), sim.ErrNotConnected), true)
}

func TestOtherPDUsReachTheInbox(t *testing.T) {
	ctx, n := patience(t), newNode(t, pws.GNB, sim.NodeConfig{})
	c, toNode := joined(t, n)
	downlinkNAS, brokenWrite := []byte{0, 4, 0x40, 3, 0, 0, 0}, []byte{0, 51, 0, 3, 0, 0, 0}
	must(t, toNode.conn.Send(transport.Message{Stream: 3, PPID: ngap.PPID, Data: downlinkNAS}))
	p, err := n.Next(ctx)
	must(t, err)
	equal(t, []any{p.Stream, p.Data, p.Message}, []any{transport.Stream(3), downlinkNAS, nil})

	must(t, toNode.conn.Send(transport.Message{PPID: ngap.PPID, Data: brokenWrite}))
	next[pws.ErrorIndication](c)
	toNode.send(pws.Reset{Cause: pws.CauseOMIntervention})
	next[pws.ResetAck](c)
	_, err = sim.Await[pws.Reset](ctx, n)
	must(t, err)
	p, err = n.Next(ctx)
	must(t, err)
	equal(t, p.Data, brokenWrite)

	raw, _ := ngap.Marshal(pws.Reset{Cause: pws.CauseOverload})
	must(t, p.From.SendRaw(raw))
	_, err = sim.Await[pws.ResetAck](ctx, n)
	must(t, err)
}

func TestAnAnswerThatCannotBeEncodedEndsTheAssociation(t *testing.T) {
	cells := []sim.Cell{{ID: pws.Cell{RAT: pws.NR}, TAI: tai(1)}}
	n := sim.NewNode(sim.NodeConfig{ID: pws.NodeID{Kind: pws.ENB, Bits: 20}, Cells: cells, Transport: link()})
	_, toNode := joined(t, n)
	a := n.Associations()[0]
	toNode.send(flood('A'))
	<-a.Done()
	wantError(t, a.Err(), "WriteReplaceWarningResponse")
}

func TestFleets(t *testing.T) {
	ctx, c, seen := patience(t), newCore(t, accept), map[pws.Cell]bool{}
	for _, kind := range []pws.NodeKind{pws.ENB, pws.GNB, pws.NgENB} {
		fleet := sim.Fleet{Kind: kind, Nodes: 70, CellsPerNode: 3, TACs: []pws.TAC{5, 6}, Template: sim.NodeConfig{Transport: link()}}
		nodes, err := fleet.Connect(ctx, c.addr)
		must(t, err)
		for i, n := range nodes {
			equal(t, len(n.Associations()), 1)
			for _, c := range n.Cells() {
				seen[c.ID] = true
				equal(t, c.TAI, tai(pws.TAC(5+i%2)))
			}
			n.Disconnect()
		}
	}
	equal(t, len(seen), 3*70*3)

	refusing := newCore(t, always(pws.SetupFailure{Cause: pws.CauseOverload})).addr
	for want, fleet := range map[string]sim.Fleet{
		"choose enb":          {Nodes: 1},
		"ask for 0 to 1":      {Kind: pws.ENB, Nodes: 2, First: 1<<20 - 1},
		"cannot make -1":      {Kind: pws.ENB, Nodes: -1},
		"256 cells":           {Kind: pws.GNB, Nodes: 1, CellsPerNode: 256},
		"the most is 65535":   {Kind: pws.ENB, Nodes: 1, TACs: []pws.TAC{65536}},
		"processing-overload": {Kind: pws.ENB, Nodes: 1},
	} {
		fleet.Template.Transport = link()
		_, err := fleet.Connect(ctx, refusing)
		wantError(t, err, want)
	}
}

func BenchmarkRadioWriteAndStop(b *testing.B) {
	r, w := sim.NewRadio(pws.NodeID{}, threeCells()), flood('A')
	b.ReportAllocs()
	for b.Loop() {
		r.Write(at(0), w)
		r.Stop(at(1), pws.Stop{Ref: w.Ref})
	}
}
