package inline

import (
	"reflect"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func (p protocol) restart(n pws.NodeNumber) pws.Restart {
	return pws.Restart{Node: p.id(n), Cells: []pws.Cell{p.cell(1)}, TAIs: []pws.TAI{{PLMN: plmn, TAC: pws.TAC(n)}}}
}

// stop sends a Stop, which must be the node's next PDU.
func (l *lab) stop(node *peer, ref pws.Ref) {
	l.t.Helper()
	_, err := l.cbc.Stop(l.ctx, sbcap.StopWarningRequest{Ref: ref, SendIndication: true})
	must(l.t, err)
	node.expect(0, l.encode(pws.Stop{Ref: ref}))
}

func (l *lab) cancelled(ref pws.Ref, cell pws.CellID) {
	l.t.Helper()
	report, err := l.cbc.Cancelled(l.ctx, ref, sim.Until{})
	must(l.t, err)
	if want := []pws.Cell{l.cell(cell)}; !reflect.DeepEqual(report.Cells(), want) {
		l.t.Fatalf("the CBC heard of %v, want %v", report.Cells(), want)
	}
}

func TestAnswersStayAwayFromTheCore(t *testing.T) {
	bothProtocols(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		w := l.warn(node)
		answer := pws.WriteAnswer{Ref: w.Ref, Result: l.result(1)}
		node.send(3, l.encode(answer)) // on whatever stream
		l.scheduled(w.Ref, 1)
		l.stop(node, w.Ref)
		node.say(pws.StopAnswer{Ref: w.Ref, Result: l.result(1)})
		l.cancelled(w.Ref, 1)

		// This core sends no warnings, so even an answer that fits no request is not for it.
		node.say(answer)
		node.send(0, l.encode(answer)[:5])
		node.nothingReached(core)
	})
}

func TestIndicationsStayAwayFromTheCore(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.connect()
		node.say(l.restart(9))
		l.AwaitLog(t, 1, "indication ignored: it came before the Setup Response")
		node.pass(core, l.setup(1))
		core.pass(node, l.accept)

		for _, m := range []pws.Message{l.restart(1), pws.Failure{Node: l.id(1), Cells: []pws.Cell{l.cell(1)}}} {
			node.say(m)
			pdu, err := l.cbc.Next(l.ctx)
			must(t, err)
			if !reflect.DeepEqual(pdu.Message, m) {
				t.Errorf("the CBC got %+v, want %+v", pdu.Message, m)
			}
		}
		node.nothingReached(core)
	})
}

func TestErrorIndicationsGoToWhomTheyConcern(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.join(1)
		w := l.warn(node)
		node.pass(core, pws.ErrorIndication{Cause: pws.CauseSemantic})
		node.pass(core, l.blame(pws.Reset{Cause: pws.CauseOMIntervention}))

		node.say(l.blame(pws.Write{Warning: w}))
		l.AwaitLog(t, 1, `"write result"`, `"rejected":1`)
		l.stop(node, w.Ref)
		node.say(l.blame(pws.Stop{Ref: w.Ref}))
		l.AwaitLog(t, 1, `"stop result"`, `"rejected":1`)
		node.nothingReached(core)
	})
}

func TestTheCoresOwnWarningsPass(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.join(1)
		theirs := pws.Write{Warning: l.warning()}
		core.pass(node, theirs)
		l.roundTrip(node) // answered out of turn
		node.pass(core, pws.WriteAnswer{Ref: theirs.Ref, Result: l.result(2)})

		core.pass(node, theirs)
		node.pass(core, l.blame(theirs))

		core.pass(node, pws.Stop{Ref: theirs.Ref, All: true})
		node.pass(core, pws.StopAnswer{Result: l.result(2)}) // a Stop-All's pair need not be echoed

		// The relay cannot read this request, and so cannot expect its answer.
		core.passRaw(node, l.encode(theirs)[:6])
		node.pass(core, pws.WriteAnswer{Ref: theirs.Ref})

		l.roundTrip(node)
		if pdus := l.cbc.Drain(); len(pdus) > 0 {
			t.Errorf("the CBC got the core's %+v", pdus[0].Message)
		}
	})
}

// An answer names only the identifier and the serial, so its place in line says whose it is.
func TestTheCoreUsesOurIdentifierAndSerial(t *testing.T) {
	bothProtocols(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		w := l.warning()
		write := pws.Write{Warning: w}
		core.pass(node, write)
		l.write(w, accepted)
		node.expect(0, l.encode(write))
		core.pass(node, write)
		node.pass(core, pws.WriteAnswer{Ref: w.Ref, Result: l.result(1)})
		node.say(pws.WriteAnswer{Ref: w.Ref, Result: l.result(2)})
		node.pass(core, pws.WriteAnswer{Ref: w.Ref, Result: l.result(3)})
		l.scheduled(w.Ref, 2)

		l.stop(node, w.Ref)
		core.pass(node, pws.Stop{Ref: w.Ref})
		node.say(pws.StopAnswer{Ref: w.Ref, Result: l.result(4)})
		node.pass(core, pws.StopAnswer{Ref: w.Ref, Result: l.result(5)})
		l.cancelled(w.Ref, 4)
	})
}

func TestWriteThatTheCoreStoppedIsNoDuplicate(t *testing.T) {
	bothProtocols(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		w := l.warn(node)
		core.pass(node, pws.Stop{Ref: w.Ref})
		l.write(w, accepted)
		node.expect(0, l.encode(pws.Write{Warning: w}))
	})
}

func TestMaxPDUHoldsBackWarningsOnly(t *testing.T) {
	const limit = 8192
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.join(1)
		w := l.warning()
		w.Content = make([]byte, 8000)
		w.Content = make([]byte, 8000+limit-len(l.encode(pws.Write{Warning: w})))
		l.write(w, accepted)
		node.expect(0, l.encode(pws.Write{Warning: w}))

		w.Content = append(w.Content, 0)
		l.write(w, tooLarge)
		l.AwaitLog(t, 1, `"write result"`, `"too-large":1`)
		core.passRaw(node, ue(1, 2*limit))
		core.pass(node, pws.Write{Warning: w})
	}, func(c *config.Config) { c.S1.MaxPDU, c.N2.MaxPDU = limit, limit })
}
