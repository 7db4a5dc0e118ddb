package demo

import (
	"context"
	"fmt"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// request sends from a CBC through a relay, and fails unless the relay accepts every request.
func (n *network) request(ctx context.Context, cbc, relay int, requests ...pws.Message) error {
	a, err := n.via(cbc, relay)
	if err != nil {
		return err
	}
	for _, request := range requests {
		response, err := a.Request(ctx, request)
		if err != nil {
			return err
		}
		cause := sbcap.CauseUnspecified
		switch r := response.(type) {
		case sbcap.WriteReplaceWarningResponse:
			cause = r.Cause
		case sbcap.StopWarningResponse:
			cause = r.Cause
		}
		if cause != sbcap.CauseAccepted {
			return fmt.Errorf("relay %d refused the %s request of %s: %s", relay+1, request.Procedure(), cbcName(cbc), cause)
		}
	}
	return nil
}

// collector is sim.CBC.Scheduled or Cancelled.
type collector func(*sim.CBC, context.Context, pws.Ref, sim.Until) (sim.Coverage, error)

// reported checks that each CBC is told of exactly these cells, each once.
func (n *network) reported(ctx context.Context, collect collector, want []pws.Cell) error {
	for i, c := range n.cbcs {
		report, err := collect(c, ctx, n.flood.Ref, sim.Until{Cells: len(want)})
		if err != nil {
			return fmt.Errorf("%s: %w", cbcName(i), err)
		}
		if !same(report.Cells(), want) || report.Repeats > 0 {
			return fmt.Errorf("%s was told of %v with %d repeats, but %v were due", cbcName(i), report.Cells(), report.Repeats, want)
		}
	}
	return nil
}

// onAir checks that exactly these cells broadcast the flood warning.
func (n *network) onAir(want []pws.Cell) error {
	var got []pws.Cell
	for _, node := range n.nodes {
		got = append(got, node.Broadcasting(n.flood.Ref)...)
	}
	if !same(got, want) {
		return fmt.Errorf("the warning is on air in %v, but is due in %v", got, want)
	}
	return nil
}

// copies checks that each node of the area has got the warning that many times, and no other
// node at all, and that no cell has scheduled it twice.
func (n *network) copies(ctx context.Context, inArea int) error {
	for _, node := range n.nodes {
		want := 0
		if n.inArea(node) {
			want = inArea
		}
		if err := node.AwaitRequests(ctx, want, 0); err != nil {
			return err
		}
		if got := node.Counts().Writes; got != want {
			return fmt.Errorf("%s got %d writes, but %d were due", node.Name(), got, want)
		}
		radio := node.Radio()
		for _, c := range radio.Cells() {
			if times := radio.Scheduled(c.ID, n.flood.Ref).Content; times > 1 {
				return fmt.Errorf("%s scheduled the warning %d times", c.ID, times)
			}
		}
	}
	return n.onAir(n.due())
}

func same(got, want []pws.Cell) bool {
	return len(got) == len(want) && !slices.ContainsFunc(want, func(c pws.Cell) bool { return !slices.Contains(got, c) })
}
