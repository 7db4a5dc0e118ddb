package ran

import (
	"bytes"
	"encoding/gob"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// upgrade puts a new Server in the old one's place, which knows only what gob has carried.
func (r *rig) upgrade() (saved Saved) {
	r.t.Helper()
	r.opts.Registry.HoldCallers(r.ctx)
	r.opts.Registry.Suspend()
	r.cancel()
	if !r.acceptor.Wait(r.ctx) {
		r.t.Fatal("an association did not stop")
	}
	r.watch.Wait()
	frozen := r.Hub.Freeze()
	var wire bytes.Buffer
	r.must(gob.NewEncoder(&wire).Encode(r.Saved()))
	r.must(gob.NewDecoder(&wire).Decode(&saved))
	r.Hub.Stop()
	state, sockets := r.opts.Registry.Export(r.ctx)

	h, err := hub.Resume(relay.Options{AnswerTimeout: time.Minute}, frozen)
	r.must(err)
	r.start(h, state, sockets, saved)
	h.Resumed()
	r.opts.Registry.CloseUnclaimed()
	return saved
}

func TestUpgradeAtEachStepOfANodesLife(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.awaitHealth(true, 0, 0)
	first, second := pws.Update{TAs: tas(2)}, pws.Update{TAs: tas(3)}
	var node, core, extra, extraCore peer
	for _, step := range []func(){
		func() {}, // only the idle association
		func() { node, core = r.dial(), r.accepted(); node.pass(core, initialUE) },
		func() { node.pass(core, setupOf(1)) },
		func() { core.pass(node, accept) },
		func() { node.pass(core, first) },
		func() { core.pass(node, pws.UpdateAck{}) },
		func() {
			extra, extraCore = r.dial(), r.accepted()
			extra.pass(extraCore, pws.Update{Node: setupOf(1).Node})
		},
		func() { extraCore.pass(extra, pws.UpdateAck{}) },
		func() { extra.pass(extraCore, initialUE); node.pass(core, second) },
		func() {
			r.killCore(core, extraCore)
			_ = extra.Receive(func(transport.Message) error { return nil }) // the relay closes it
			r.awaitHealth(false, 1, 0)
		},
		func() { node.say(initialUE); node.next() },
		func() { r.startCore(); core = r.accepted(); core.hear(setupOf(1)) },
		func() { r.awaitHealth(true, 1, 0); core.say(accept); core.hear(first) },
		func() { core.say(pws.UpdateAck{}); node.hear(pws.Reset{Cause: causeNoCore}); core.hear(second) },
		func() { node.say(pws.ResetAck{}); node.pass(core, initialUE) },
		func() { core.pass(node, pws.UpdateAck{}) },
	} {
		step()
		r.upgrade()
	}
	saved := r.upgrade()
	if len(saved.Nodes) != 1 || len(saved.Nodes[0].Associations) != 1 || saved.TurnedAway != 1 {
		t.Fatalf("saved: %+v", saved)
	}
	if got := saved.Nodes[0].Record; len(got.TAIs) != 1 || got.TAIs[0].TAC != 3 || len(got.Script) != 3 {
		t.Errorf("the node is %+v", got)
	}
}

func TestUpgradeKeepsANodeThatWaitsForItsCore(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.killCore(r.accepted())
	r.awaitHealth(false, 0, 0)
	node := r.dial()
	node.say(setupOf(1))
	node.say(initialUE)
	node.next()
	r.upgrade()
	r.startCore()
	core := r.accepted()
	core.hear(setupOf(1))
	core.pass(node, accept)
}

func TestUpgradeKeepsTheTimeToWait(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	node, core := r.dial(), r.accepted()
	node.pass(core, setupOf(1))
	core.pass(node, pws.SetupFailure{Cause: pws.CauseOverload, TimeToWait: 60})
	was := r.upgrade().Nodes[0].Associations[0].SetupBy
	if is := r.upgrade().Nodes[0].Associations[0].SetupBy; is.Sub(was).Abs() > 10*time.Second || time.Until(is) < time.Minute {
		t.Errorf("the node had until %v, and now has until %v", was, is)
	}
}
