package ran

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func (r *rig) awaitProblems(want ...string) {
	r.t.Helper()
	for {
		h, _ := r.CoreHealth()
		if slices.Equal(h.Problems(), want) {
			return
		}
		if sleep(r.ctx, time.Millisecond); r.ctx.Err() != nil {
			r.t.Fatalf("the problems are %q, want %q", h.Problems(), want)
		}
	}
}

func TestANodeThatItsCoreRefusesIsAProblemUntilItIsSetUp(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	node, core := r.dial(), r.accepted()
	node.pass(core, setupOf(1))
	core.pass(node, pws.SetupFailure{Cause: pws.CauseWrongState})
	r.awaitProblems("n2.core amf: node gnb:001-01/1/32 gets no warnings, as the core refused its Setup with the cause " + pws.CauseWrongState.String())
	node.pass(core, setupOf(1))
	core.pass(node, accept)
	r.awaitProblems()

	// A second claim to the id is refused, and the node has its warnings all the same.
	twin, twinsCore := r.dial(), r.accepted()
	twin.pass(twinsCore, setupOf(1))
	twinsCore.pass(twin, pws.SetupFailure{Cause: pws.CauseWrongState})
	r.awaitProblems()
}

func TestANodeThatLeavesWithItsSetupUnansweredIsAProblem(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	node, core := r.dial(), r.accepted()
	node.pass(core, setupOf(1))
	node.Abort(nil)
	r.awaitProblems("n2.core amf: node gnb:001-01/1/32 gets no warnings, as its association ended before the core answered its Setup")
}

func TestUnacceptedNodesAreBoundedInNumberAndTime(t *testing.T) {
	var u unaccepted
	began := time.Now()
	for n := range pws.NodeNumber(maxUnaccepted + 1) {
		for range 2 {
			u.add(failedSetup{setupOf(n).Node, began.Add(time.Duration(n) * time.Second), "so"})
		}
	}
	for after, want := range map[time.Duration]string{
		0:                               "; nor has the core accepted at least 99 other nodes",
		unacceptedFor + time.Second:     "; nor has the core accepted 98 other nodes",
		unacceptedFor + 99*time.Second:  "node gnb:001-01/100/32 gets no warnings, as so",
		unacceptedFor + 100*time.Second: "",
	} {
		same := unaccepted{setups: slices.Clone(u.setups)}
		if got := same.describe(began.Add(after)); !strings.HasSuffix(got, want) || want == "" && got != "" {
			t.Errorf("after %v: %q, want it to end in %q", after, got, want)
		}
	}
	if len(u.setups) != maxUnaccepted {
		t.Errorf("%d nodes are kept", len(u.setups))
	}
}
