package inline

import (
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func TestTargetOnlyAfterSetupResponse(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.connect()
		l.write(l.warning(), noNodes)
		node.pass(core, l.setup(1))
		l.write(l.warning(), noNodes)

		core.pass(node, pws.SetupFailure{Cause: pws.CauseOverload})
		l.AwaitLog(t, 1, "the core refused the node's Setup", l.id(1).String())
		l.write(l.warning(), noNodes)

		node.pass(core, l.setup(1))
		core.pass(node, l.accept)
		l.roundTrip(node, 1)
		l.write(l.warning(), unknownTAIs, 2)
	})
}

func TestSecondSetupReplacesTheFirst(t *testing.T) {
	bothProtocols(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		node.pass(core, l.setup(2))
		l.write(l.warning(), noNodes)
		core.pass(node, l.accept)
		l.roundTrip(node, 2)
		l.write(l.warning(), unknownTAIs, 1)

		// Of two that cross, the last answer counts.
		node.pass(core, l.setup(3))
		node.pass(core, l.setup(4))
		core.pass(node, l.accept)
		core.pass(node, pws.SetupFailure{Cause: pws.CauseOverload})
		l.write(l.warning(), noNodes)
	})
}

func TestCoreThatNeverAnswersSetup(t *testing.T) {
	t.Parallel()
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.connect()
		_ = node.Send(transport.Message{PPID: l.ppid, Data: l.encode(l.setup(1))}) // the limit may have passed
		_, _ = node.end()
		_, _ = core.end()
		l.AwaitLog(t, 1, "association ended before its Setup", "limits.setup_timeout")
	}, func(c *config.Config) { c.Limits.SetupTimeout = 500 * time.Millisecond })
}

func TestLogNamesAnUnknownPLMN(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.connect()
		node.pass(core, l.setup(1))
		position := map[transport.PPID]uint8{transport.PPIDS1AP: 5, transport.PPIDNGAP: 4}[l.ppid]
		core.pass(node, pws.SetupFailure{Cause: pws.NewCause(pws.GroupMisc, position)})
		l.AwaitLog(t, 1, "refused the node's Setup", "unknown-PLMN", "001-01/1")
		node.Abort(nil)
		l.AwaitLog(t, 1, "association ended before its Setup was accepted")
	})
}

// free5gc sends nothing to a node whose tracking areas it does not serve.
func TestLogBlamesTheCoreForAnUnansweredSetup(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.connect()
		node.pass(core, l.setup(1))
		node.Abort(nil)
		l.AwaitLog(t, 1, "association ended before its Setup", "its core did not answer", "001-01/1")
	})
}

func TestUnreadSetupGetsUnscopedRequests(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.connect()
		node.passRaw(core, l.encode(l.setup(1))[:6])
		core.pass(node, l.accept)
		l.AwaitLog(t, 1, "Setup could not be read")
		l.roundTrip(node)
		l.write(l.warning(), unknownTAIs, 1)

		// Its restart indication names it, so that the CBC's reload can.
		node.say(l.restart(1))
		_, err := sim.Await[pws.Restart](l.ctx, l.cbc)
		must(t, err)
		reload := sbcap.WriteReplaceWarningRequest{Warning: l.warning(), RANNode: l.id(1), NR: true}
		if l.kind == pws.ENB {
			reload = sbcap.WriteReplaceWarningRequest{Warning: reload.Warning, ENB: l.id(1)}
		}
		_, err = l.cbc.Write(l.ctx, reload)
		must(t, err)
		node.expect(0, l.encode(pws.Write{Warning: reload.Warning}))
	})
}

func TestBothTAListsCountWhileAnUpdateIsPending(t *testing.T) {
	bothProtocols(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		serving := pws.TAC(1)
		for i, step := range []struct {
			sends   int
			answer  pws.Message
			changes bool
		}{
			{1, pws.UpdateAck{}, true},
			{1, pws.UpdateFailure{Cause: pws.CauseOverload}, false},
			{1, l.blame(pws.Update{TAs: l.tas(1)}), false},
			{2, pws.UpdateAck{}, true}, // the node repeats an update that got no answer
			{1, pws.UpdateAck{}, true},
		} {
			other := pws.TAC(10 + i)
			for range step.sends {
				node.pass(core, pws.Update{TAs: l.tas(other)})
			}
			l.warn(node, serving)
			l.warn(node, other)
			if core.pass(node, step.answer); step.changes {
				serving, other = other, serving
			}
			l.warn(node, serving)
			l.write(l.warning(), unknownTAIs, other)
		}

		node.pass(core, pws.Update{Name: "renamed"})
		core.pass(node, pws.UpdateAck{})
		l.warn(node, serving)
	})
}

func TestResetPassesAndTheNodeStaysATarget(t *testing.T) {
	bothProtocols(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		for _, ends := range [][2]*peer{{node, core}, {core, node}} {
			ends[0].pass(ends[1], pws.Reset{Cause: pws.CauseOMIntervention})
			ends[1].pass(ends[0], pws.ResetAck{})
			l.roundTrip(node, 1)
		}
	})
}

func TestNodeMayObeyTheCoresTimeToWait(t *testing.T) {
	t.Parallel()
	bothProtocols(t, func(_ *testing.T, l *lab) {
		node, core := l.connect()
		node.pass(core, l.setup(1))
		core.pass(node, pws.SetupFailure{Cause: pws.CauseOverload, TimeToWait: 60})

		later, itsCore := l.connect()
		later.pass(itsCore, l.setup(2))
		itsCore.pass(later, pws.SetupFailure{Cause: pws.CauseOverload, TimeToWait: 1})
		_, _ = later.end() // the wait ends, and then the limit counts

		node.pass(core, l.setup(1))
		core.pass(node, l.accept)
		l.roundTrip(node, 1)
	}, func(c *config.Config) { c.Limits.SetupTimeout = 1500 * time.Millisecond })
}

func TestUpdatesPastTheLimitAreNotSilent(t *testing.T) {
	const limit = 8
	l := newLab(t, n2)
	node, core := l.join(1)
	for i := range pws.TAC(limit) {
		node.pass(core, pws.Update{TAs: l.tas(10 + i)})
	}
	l.warn(node, 10)
	node.pass(core, pws.Update{TAs: l.tas(99)})
	l.AwaitLog(t, 1, "too many Configuration Updates")
	l.write(l.warning(), unknownTAIs, 10)
	l.warn(node, 99)
}
