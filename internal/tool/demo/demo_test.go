package demo

import (
	"context"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
)

// The checks must be able to fail, or the story would prove nothing.
func TestACellThatLosesTheWarningFailsTheDemo(t *testing.T) {
	n := newNetwork(io.Discard, "test")
	defer n.close()
	steps := slices.Insert(n.story(), 4, step{"A cell fails unseen", func(context.Context) error { return n.nodes[0].Fail() }})
	if err := n.tell(t.Context(), steps); err == nil || !strings.Contains(err.Error(), "step 6 of the demo failed: the warning is on air in") {
		t.Fatalf("got %v", err)
	}
}

func TestACellThatIgnoresTheTownsAlertFailsTheDemo(t *testing.T) {
	n := newNetwork(io.Discard, "test")
	defer n.close()
	steps := n.story()
	steps = []step{steps[0], {"A riverside node goes deaf", func(context.Context) error {
		n.nodes[0].SetFault(sim.Fault{Behavior: sim.Empty})
		return nil
	}}, steps[len(steps)-1]}
	if err := n.tell(t.Context(), steps); err == nil || !strings.Contains(err.Error(), "Mill Bridge north is inside the polygon, and was not warned") {
		t.Fatalf("got %v", err)
	}
}
