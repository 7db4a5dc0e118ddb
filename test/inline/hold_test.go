package inline

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func hold(c *config.Config) {
	for _, side := range []*config.RAN{&c.S1, &c.N2} {
		if !side.Core.Off() {
			side.CoreLoss = config.CoreLossHold
		}
	}
}

// holding runs a test of core_loss: hold. Most of its time goes to waiting for the relay to redial.
func holding(t *testing.T, test func(*testing.T, *lab), edits ...func(*config.Config)) {
	t.Parallel()
	for _, p := range []protocol{n2, s1} {
		t.Run(p.Name, func(t *testing.T) {
			t.Parallel()
			test(t, newLab(t, p, append(slices.Clip(edits), hold)...))
		})
	}
}

// The lines by which the relay says that it has lost its core, and given a node back to it.
const coreGone, nodeBack = "the core cannot be reached", "node is set up with its core again"

var (
	noCore   = pws.NewCause(pws.GroupTransport, 0)
	resetAll = pws.Reset{Cause: noCore}
)

// killCore ends the core and its associations, and waits until the relay has found it gone.
func (l *lab) killCore(legs ...*peer) {
	l.t.Helper()
	gone := len(l.Log.Lines(coreGone))
	must(l.t, l.core.Close())
	for _, leg := range legs {
		leg.Abort(nil)
	}
	l.AwaitLog(l.t, gone+1, coreGone)
}

// holdNodes is killCore for the legs of nodes that are set up.
func (l *lab) holdNodes(legs ...*peer) {
	l.t.Helper()
	held := len(l.Log.Lines("node held"))
	l.killCore(legs...)
	l.AwaitLog(l.t, held+len(legs), "node held")
}

func (l *lab) startCore() {
	l.t.Helper()
	l.core = listenAt(l.t, l.core.Addr())
}

func (l *lab) accepted() *peer {
	l.t.Helper()
	return l.peer(l.core.Accept())
}

// takeBack plays a core that accepts the replayed Setup of node 1.
func (l *lab) takeBack(node *peer) (core *peer) {
	l.t.Helper()
	core = l.accepted()
	core.hear(l.setup(1))
	core.say(l.accept)
	node.hear(resetAll)
	return core
}

func (p *peer) hear(m pws.Message) {
	p.lab.t.Helper()
	p.expect(0, p.lab.encode(m))
}

// turnedAway checks that a UE's message gets an Error Indication, on its stream.
func (l *lab) turnedAway(node *peer) {
	l.t.Helper()
	h, err := l.parseHeader(l.initialUE)
	must(l.t, err)
	id := pws.UEID(7)
	node.send(3, l.initialUE)
	node.expect(3, l.encode(pws.ErrorIndication{
		UE: pws.UE{RAN: &id}, Cause: noCore, Diagnostics: &pws.Diagnostics{Code: &h.Code, Trigger: &h.Type},
	}))
}

// closedAfresh checks that the node's association is closed in order, with nothing sent before.
func (l *lab) closedAfresh(node *peer, why string) {
	l.t.Helper()
	if n, reason := node.end(); n != 0 || !errors.Is(reason, io.EOF) {
		l.t.Errorf("the node got %d PDUs, and then: %v", n, reason)
	}
	l.AwaitLog(l.t, 1, "node disconnected", "it must set up afresh", why)
}

func TestHeldNodeGetsWarningsAndReturnsToItsCore(t *testing.T) {
	holding(t, func(t *testing.T, l *lab) {
		node, core := l.join(1)
		updates := []pws.Update{{TAs: l.tas(5)}, {Name: "renamed"}}
		for _, u := range updates {
			node.pass(core, u)
			core.pass(node, pws.UpdateAck{})
		}
		node.pass(core, pws.Update{TAs: l.tas(6)})
		core.pass(node, pws.UpdateFailure{Cause: pws.CauseOverload})

		for round := 1; round <= 2; round++ {
			l.holdNodes(core)
			w := l.warn(node, 5)
			node.say(pws.WriteAnswer{Ref: w.Ref, Result: l.result(1)})
			l.scheduled(w.Ref, 1)
			_, err := l.cbc.Stop(l.ctx, sbcap.StopWarningRequest{Ref: w.Ref})
			must(t, err)
			node.hear(pws.Stop{Ref: w.Ref})
			node.say(pws.StopAnswer{Ref: w.Ref})
			node.say(l.restart(1))
			_, err = sim.Await[pws.Restart](l.ctx, l.cbc)
			must(t, err)
			l.turnedAway(node)

			l.startCore()
			core = l.accepted()
			core.hear(l.setup(1))
			l.turnedAway(node) // the core has yet to answer
			core.say(l.accept)
			for _, u := range updates {
				core.hear(u)
				l.roundTrip(node, 5)
				core.say(pws.UpdateAck{})
			}
			node.hear(resetAll) // and none of the core's answers
			node.say(pws.ResetAck{})
			node.passRaw(core, l.initialUE) // and not the acknowledgement
			core.nothingReached(node)
			l.AwaitLog(t, round, nodeBack)

			core.pass(node, pws.Reset{Cause: pws.CauseOMIntervention})
			node.pass(core, pws.ResetAck{})
		}
		if lines := l.Log.Lines("node disconnected"); len(lines) > 0 {
			t.Error(lines[0])
		}
	})
}

func TestUEsPassThoughTheNodeIgnoresOrRejectsTheReset(t *testing.T) {
	holding(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		must(l.t, core.Shutdown(l.ctx)) // the core lives, and only closes this association
		core = l.takeBack(node)
		node.passRaw(core, l.initialUE)
		node.say(l.blame(resetAll))
		node.nothingReached(core)
	})
}

func TestWhatAHeldNodeAsks(t *testing.T) {
	holding(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		before, during := pws.Update{Name: "unanswered"}, pws.Update{TAs: l.tas(2)}
		node.pass(core, before)
		l.holdNodes(core)

		node.say(pws.ErrorIndication{Cause: pws.CauseSemantic}) // is never answered
		node.say(during)
		node.say(pws.Reset{Cause: pws.CauseOMIntervention})
		node.hear(pws.ResetAck{})
		l.warn(node, 1)
		l.warn(node, 2)

		l.startCore()
		core = l.takeBack(node)
		for _, u := range []pws.Update{before, during} {
			core.hear(u)
			core.pass(node, pws.UpdateAck{})
		}
		l.warn(node, 2)
		l.write(l.warning(), unknownTAIs, 1)
	})
}

func TestNewSetupOfAHeldNodeReplacesTheReplay(t *testing.T) {
	holding(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		core.Abort(nil)
		core = l.accepted()
		core.hear(l.setup(1))
		node.say(l.setup(2))
		_, _ = core.end()
		l.write(l.warning(), noNodes)

		core = l.accepted()
		core.hear(l.setup(2))
		core.pass(node, l.accept)
		l.roundTrip(node, 2) // and no Reset
	})
}

func TestCoreThatStartsAfterItsNodes(t *testing.T) {
	holding(t, func(_ *testing.T, l *lab) {
		l.killCore(l.accepted()) // the idle association
		node := l.dial()
		node.say(l.setup(1))
		l.turnedAway(node)
		l.write(l.warning(), noNodes)

		l.startCore()
		core := l.accepted()
		core.hear(l.setup(1))
		core.pass(node, l.accept)
		l.roundTrip(node, 1)
		node.passRaw(core, l.initialUE)
	})
}

func TestNodeWaitsForItsCoreWithinTheSetupTimeout(t *testing.T) {
	holding(t, func(t *testing.T, l *lab) {
		l.killCore(l.accepted()) // the idle association
		_, _ = l.dial().end()
		l.AwaitLog(t, 1, "association ended before its Setup", "limits.setup_timeout")
	}, func(c *config.Config) { c.Limits.SetupTimeout = 500 * time.Millisecond })
}

func TestCoreThatIsSilentToTheReplayIsDialledAgain(t *testing.T) {
	holding(t, func(t *testing.T, l *lab) {
		node, core := l.join(1)
		l.Reload(t, func(c *config.Config) { c.Limits.SetupTimeout = 500 * time.Millisecond })
		core.Abort(nil)
		for try := 1; try <= 2; try++ {
			_, _ = l.accepted().end()
			l.AwaitLog(t, try, "did not take the node back within limits.setup_timeout")
			l.roundTrip(node, 1)
		}
	})
}

func TestCoreThatReturnsChanged(t *testing.T) {
	t.Parallel()
	sd := pws.SD(1)
	amf := func(name string, pointers []ngap.AMFPointer, slices ...pws.Slice) pws.Message {
		r := ngap.SetupResponse{Name: name, Capacity: uint8(len(name)), PLMNs: []pws.PLMNSupport{{PLMN: plmn, Slices: slices}}}
		for _, p := range pointers {
			r.GUAMIs = append(r.GUAMIs, ngap.GUAMI{PLMN: plmn, Pointer: p})
		}
		return r
	}
	mme := func(name string, codes ...s1ap.MMECode) pws.Message {
		return s1ap.SetupResponse{Name: name, Capacity: uint8(len(name)), GUMMEIs: []s1ap.ServedGUMMEIs{
			{PLMNs: []pws.PLMN{plmn}, GroupIDs: []s1ap.MMEGroupID{1}, Codes: codes},
		}}
	}
	one, two := pws.Slice{SST: 1}, pws.Slice{SST: 1, SD: &sd}
	first := map[string]pws.Message{n2.Name: amf("a", []ngap.AMFPointer{1, 2}, one, two), s1.Name: mme("a", 1, 2)}
	const other, refuses = "other identities or slices", "refuses its Setup (misc/control-processing-overload)"
	for i, c := range []struct {
		protocol
		answer pws.Message
		why    string // empty if the node stays
	}{
		{n2, amf("another name", []ngap.AMFPointer{2, 1}, two, one), ""},
		{n2, amf("a", []ngap.AMFPointer{1, 3}, one, two), other},
		{n2, amf("a", []ngap.AMFPointer{1, 2}, one), other},
		{n2, pws.SetupFailure{Cause: pws.CauseOverload}, refuses},
		{n2, pws.ErrorIndication{Cause: pws.CauseOverload}, refuses},
		{s1, mme("another name", 2, 1), ""},
		{s1, mme("a", 1, 3), other},
		{s1, pws.SetupFailure{Cause: pws.CauseOverload}, refuses},
	} {
		t.Run(fmt.Sprint(c.Name, i), func(t *testing.T) {
			t.Parallel()
			l := newLab(t, c.protocol, hold)
			l.accept = first[c.Name]
			node, core := l.join(1)
			core.Abort(nil)
			core = l.accepted()
			core.hear(l.setup(1))
			if core.say(c.answer); c.why == "" {
				node.hear(resetAll)
				return
			}
			l.closedAfresh(node, c.why)
			_, _ = core.end()
			l.write(l.warning(), noNodes)
			node, _ = l.join(1)
			l.roundTrip(node, 1)
		})
	}
}

func TestCoreThatRefusesAReplayedUpdate(t *testing.T) {
	holding(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		node.pass(core, pws.Update{TAs: l.tas(2)})
		core.pass(node, pws.UpdateAck{})
		core.Abort(nil)
		core = l.accepted()
		core.hear(l.setup(1))
		core.say(l.accept)
		core.hear(pws.Update{TAs: l.tas(2)})
		core.say(pws.UpdateFailure{Cause: pws.CauseOverload})
		l.closedAfresh(node, "refuses its Configuration Update")
	})
}

// After the core's own Configuration Update, the relay no longer knows what the node believes.
func TestCoreThatHadChangedItsConfiguration(t *testing.T) {
	holding(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		core.passRaw(node, []byte{0, map[string]byte{n2.Name: 0, s1.Name: 30}[l.Name], 0, 3, 0, 0, 0})
		core.Abort(nil)
		core = l.accepted()
		core.hear(l.setup(1))
		core.say(l.accept)
		l.closedAfresh(node, "had changed its configuration")
	})
}

func TestSetupAtAndPastTheSizeThatIsKept(t *testing.T) {
	const limit = 64 << 10
	holding(t, func(_ *testing.T, l *lab) {
		for _, size := range []int{limit, limit + 1} {
			setup := make([]byte, size)
			copy(setup, l.encode(l.setup(1))[:3])
			node, core := l.connect()
			node.passRaw(core, setup)
			core.pass(node, l.accept)
			l.holdNodes(core)
			l.warn(node)
			if l.startCore(); size > limit {
				l.closedAfresh(node, "were not kept")
				return
			}
			core = l.accepted()
			core.expect(0, setup)
			core.say(l.accept)
			node.hear(resetAll)
			node.Abort(nil)
			_, _ = core.end()
		}
	})
}

var heldNodes = flag.Int("held", 100, "how many nodes TestManyHeldNodesAllReturn holds")

func TestManyHeldNodesAllReturn(t *testing.T) {
	count := *heldNodes
	holding(t, func(t *testing.T, l *lab) {
		var nodes, legs []*peer
		for n := range pws.NodeNumber(count) {
			node, core := l.join(n + 1)
			nodes, legs = append(nodes, node), append(legs, core)
		}
		l.holdNodes(legs...)
		l.startCore()
		var back []pws.NodeNumber
		for range count {
			core := l.accepted()
			m, err := l.Unmarshal(core.next().Data)
			must(t, err)
			n := m.(pws.Setup).Node.Number
			core.say(l.accept)
			nodes[n-1].hear(resetAll)
			nodes[n-1].passRaw(core, l.initialUE)
			back = append(back, n)
		}
		if slices.Sort(back); len(slices.Compact(back)) != count {
			t.Errorf("these returned: %v", back)
		}
	})
}

func TestHeldNodeCanLeaveAndTheRelayCanStop(t *testing.T) {
	holding(t, func(t *testing.T, l *lab) {
		leaves, itsCore := l.join(1)
		stays, core := l.join(2)
		l.holdNodes(itsCore, core)
		must(t, leaves.Shutdown(l.ctx))
		l.AwaitLog(t, 1, "node disconnected", l.id(1).String())
		var stopping sync.WaitGroup
		stopping.Go(func() { l.Server.Shutdown(l.ctx) })
		defer stopping.Wait()
		if n, reason := stays.end(); n != 0 || !errors.Is(reason, io.EOF) {
			t.Errorf("%d PDUs, and then: %v", n, reason)
		}
	})
}

func TestEachAddressOfTheCoreIsTried(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		refusing := testbed.Loopback(t, "127.0.0.9").Addr()
		l.core = listen(t)
		l.Reload(t, func(c *config.Config) {
			l.side(c).Core = config.Core{Hosts: []string{refusing.String(), l.core.Addr().Addr().String()}, Port: l.core.Addr().Port()}
		})
		for n := range pws.NodeNumber(2) {
			node, _ := l.join(n + 1)
			l.roundTrip(node, pws.TAC(n+1))
		}
	})
}

func TestNodeIsHeldWhenItsCoreStopsReading(t *testing.T) {
	t.Parallel()
	l := newLab(t, n2, hold)
	node, _ := l.join(1)
	for i := range floodPDUs {
		pdu := ue(i, floodSize)
		pdu[0] = 0x20 // an outcome, which draws no Error Indication
		node.send(0, pdu)
	}
	l.AwaitLog(t, 1, "node held", "the peer stopped reading")
	l.roundTrip(node, 1) // its answer comes behind the rest of the flood
	node.passRaw(l.takeBack(node), l.initialUE)
}

func TestOverloadOfTheOldCoreIsLifted(t *testing.T) {
	holding(t, func(_ *testing.T, l *lab) {
		code := map[string]byte{n2.Name: 22, s1.Name: 34}[l.Name]
		start, stop := []byte{0, code, 0x40, 3, 0, 0, 0}, []byte{0, code + 1, 0, 3, 0, 0, 0}
		node, core := l.join(1)
		core.passRaw(node, start)
		core.passRaw(node, stop)
		core.Abort(nil)
		core = l.takeBack(node)

		core.passRaw(node, start)
		core.Abort(nil)
		core = l.accepted()
		core.hear(l.setup(1))
		core.say(l.accept)
		node.expect(0, stop)
		node.hear(resetAll)
	})
}
