package inline

import (
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func standalone(c *config.Config) { c.N2.Core = config.Core{} }

// addAssociation opens one more for node 1, as TS 38.413 8.7.2.2 has it. Standalone, core is nil.
func (l *lab) addAssociation() (node, core *peer) {
	l.t.Helper()
	if l.Config.N2.Core.Off() {
		node = l.dial()
		node.say(pws.Update{Node: l.id(1)})
		node.hear(pws.UpdateAck{})
		return node, nil
	}
	node, core = l.connect()
	node.pass(core, pws.Update{Node: l.id(1)})
	core.pass(node, pws.UpdateAck{})
	return node, core
}

func (l *lab) joinEitherWay(n pws.NodeNumber) *peer {
	l.t.Helper()
	if !l.Config.N2.Core.Off() {
		node, _ := l.join(n)
		return node
	}
	node := l.dial()
	node.say(l.setup(n))
	node.next()
	return node
}

func TestSecondAssociationJoinsItsNode(t *testing.T) {
	t.Parallel()
	for mode, edit := range map[string]func(*config.Config){"inline": func(*config.Config) {}, "standalone": standalone} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			l := newLab(t, n2, edit)
			first := l.joinEitherWay(1)
			l.Reload(t, func(c *config.Config) { c.Limits.SetupTimeout = 2 * time.Second })
			second, _ := l.addAssociation()
			_, _ = l.dial().end() // one that came later has met the limit

			second.say(l.restart(1))
			_, err := sim.Await[pws.Restart](l.ctx, l.cbc)
			must(t, err)

			w := l.warn(first, 1)
			second.say(pws.WriteAnswer{Ref: w.Ref, Result: l.result(1)})
			l.scheduled(w.Ref, 1)

			first.Abort(nil)
			l.AwaitLog(t, 1, "association ended: its node has another")
			l.roundTrip(second, 1) // its first PDU: it got no copy of the other
			if lines := l.Log.Lines("node connected"); len(lines) != 1 {
				t.Errorf("want one node, got %q", lines)
			}
			second.Abort(nil)
			l.AwaitLog(t, 1, "node disconnected")
			l.write(l.warning(), noNodes)
		})
	}
}

func TestUpdateOnEitherAssociationChangesTheNode(t *testing.T) {
	l := newLab(t, n2, hold)
	first, core := l.join(1)
	second, itsCore := l.addAssociation()
	second.pass(itsCore, pws.Update{TAs: l.tas(2)})
	l.warn(first, 2)
	itsCore.pass(second, pws.UpdateAck{})
	l.write(l.warning(), unknownTAIs, 1)

	// Of a held node, the association that carries the warnings stays.
	l.killCore(core, itsCore)
	_, _ = second.end()
	l.startCore()
	core = l.accepted()
	core.hear(l.setup(1))
	core.say(l.accept)
	core.hear(pws.Update{TAs: l.tas(2)})
	core.say(pws.UpdateAck{})
	first.hear(resetAll)
}

func TestAssociationOfANodeThatOnlyTheCoreKnows(t *testing.T) {
	l := newLab(t, n2)
	node, core := l.connect()
	node.pass(core, pws.Update{Node: l.id(1)})
	core.pass(node, pws.UpdateFailure{Cause: pws.CauseOverload})
	l.write(l.warning(), noNodes)

	node, _ = l.addAssociation()
	l.roundTrip(node)
}

func TestStandaloneRefusesAnAssociationOfNoNodeOrOneTooMany(t *testing.T) {
	const limit = 32
	l := newLab(t, n2, standalone)
	refused := func() {
		node := l.dial()
		node.say(pws.Update{Node: l.id(1)})
		node.hear(pws.UpdateFailure{Cause: pws.CauseWrongState})
	}
	refused()
	l.joinEitherWay(1)
	for range limit - 1 {
		l.addAssociation()
	}
	refused()
}
