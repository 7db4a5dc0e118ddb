package ran

import (
	"slices"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestHealthIsTrueWithNoNode(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	if h := r.awaitHealth(true, 0, 0); h.Problems() != nil {
		t.Error(h.Problems())
	}
	r.killCore(r.accepted())
	if got, want := r.awaitHealth(false, 0, 0).Problems(), "n2.core amf cannot be reached, so no node can set up with it (refused)"; !slices.Equal(got, []string{want}) {
		t.Errorf("the problem is %q", got)
	}
	r.startCore()
	r.awaitHealth(true, 0, 0)

	// The node takes the idle association, and another is opened when it has gone.
	node, _ := r.join(1)
	node.Abort(nil)
	r.killCore(r.accepted())
	r.awaitHealth(false, 0, 0)
}

func TestHealthCountsHeldNodesAndTheirUEs(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	node, core := r.join(1)
	r.killCore(core)
	r.awaitHealth(false, 1, 0)
	late := r.dial()
	node.say(initialUE)
	node.next()
	if h := r.awaitHealth(false, 1, 1); h.TurnedAway != 1 {
		t.Errorf("%d UE messages were counted", h.TurnedAway)
	}
	late.Abort(nil)
	r.awaitHealth(false, 1, 0)

	r.startCore()
	core = r.accepted()
	want := "n2.core amf has yet to take its nodes back; 1 node is held: it gets warnings, but its UEs get no service"
	if got := r.awaitHealth(true, 1, 0).Problems(); !slices.Equal(got, []string{want}) {
		t.Errorf("the problem is %q", got)
	}
	core.hear(setupOf(1))
	core.say(accept)
	r.awaitHealth(true, 0, 0)
}

func TestNothingIsKeptOfNodesThatHaveGone(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	node, core := r.join(1)
	renamed := setupOf(2).Node
	node.pass(core, pws.Update{Node: renamed})
	core.pass(node, pws.UpdateAck{})
	if r.find(renamed) == nil || len(r.allStations()) != 1 {
		t.Errorf("the node is not known by its new id alone: %v", r.allStations())
	}
	r.must(node.Shutdown(r.ctx))
	r.acceptor.Shutdown(r.ctx)
	var nodes int
	r.Hub.View(func(r *relay.Relay) { nodes = len(r.Nodes()) })
	if open := r.Hub.Counters.RANAssociations.Load(); len(r.stations) != 0 || nodes != 0 || open != 0 {
		t.Errorf("%d ids, %d nodes and %d associations are left", len(r.stations), nodes, open)
	}
}
