package send

import (
	"context"

	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// connected returns the ids of the nodes that the APIs list.
func (r *report) connected(ctx context.Context) (ids []pws.NodeID) {
	seen := map[pws.NodeID]bool{}
	for _, api := range r.APIs {
		looking, cancel := context.WithTimeout(ctx, lookTime)
		nodes, _ := api.Nodes(looking) // one that does not answer is done without
		cancel()
		for _, n := range nodes {
			if id, err := pws.ParseNodeID(n.ID); err == nil && id.Kind != pws.Non3GPP && !seen[id] {
				seen[id], ids = true, append(ids, id)
			}
		}
	}
	return ids
}

// findUnplanned names the connected nodes that a plan cannot have chosen, as it has no cell of theirs.
func (r *report) findUnplanned(ctx context.Context, cells *plan.Plan) {
	for _, id := range r.connected(ctx) {
		if !cells.HasCellOf(id) {
			r.NodesWithoutCells = append(r.NodesWithoutCells, id.String())
		}
	}
	r.sayUnplanned()
}

func (r *report) sayUnplanned() {
	if n := len(r.NodesWithoutCells); n > 0 {
		r.sayf("The cell plan has no cell of %s: %s", display.Count(n, "connected node"), display.List(r.NodesWithoutCells, mostShown))
	}
}
