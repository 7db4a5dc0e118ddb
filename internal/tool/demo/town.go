package demo

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// townFiles are the cell plan, the map and a CAP alert of Alderford. It is invented, and lies in the Atlantic.
//
//go:embed town
var townFiles embed.FS

// unpackTown puts the town's files where a relay can read them.
func (n *network) unpackTown() (err error) {
	if n.folder, err = os.MkdirTemp("", "pwsrelay-demo-"); err != nil {
		return err
	}
	if err := os.CopyFS(n.folder, townFiles); err != nil {
		return err
	}
	n.plan, err = plan.Load(n.townFile("cells.csv"))
	return err
}

func (n *network) townFile(name string) string { return filepath.Join(n.folder, "town", name) }

// join connects a fleet whose cells stand in the town, and whose handsets are listened to.
func (n *network) join(ctx context.Context, fleet sim.Fleet, cores []netip.AddrPort) error {
	fleet.PLMN, fleet.Template.Transport = n.plmn, n.transport
	fleet.Template.OnEvent = func(e sim.Event) {
		if e.Kind == sim.Heard {
			n.mu.Lock()
			defer n.mu.Unlock()
			n.heard[e.Broadcast.Cell] = e.Reception.Verdict
		}
	}
	configs, err := fleet.Configs()
	if err != nil {
		return err
	}
	for _, config := range configs {
		for i, c := range config.Cells {
			planned, ok := n.plan.Lookup(c.ID)
			if !ok {
				return fmt.Errorf("the town's plan lacks %s", c.ID)
			}
			config.Cells[i].Position = &planned.At
		}
	}
	nodes, err := sim.ConnectAll(ctx, configs, cores...)
	n.nodes = append(n.nodes, nodes...)
	return err
}

func (n *network) warnTown(ctx context.Context) error {
	rest := sim.Fleet{Kind: pws.GNB, First: 5, Nodes: 9, CellsPerNode: 3, TACs: []pws.TAC{1, 1, 2, 3, 3, 4, 4, 4, 3}}
	if err := n.join(ctx, rest, []netip.AddrPort{n.relays[relay2].Addrs().N2}); err != nil {
		return err
	}
	n.sayf("%d more gNBs join. The plan of Alderford, an invented town, places all %d cells.", rest.Nodes, n.plan.Len())
	document, err := os.ReadFile(n.townFile("alert.xml"))
	if err != nil {
		return err
	}
	sent, err := n.api.Post(ctx, "application/cap+xml", document, url.Values{"now": {"true"}, "wait": {(patience / 2).String()}})
	if err != nil {
		return err
	}
	if len(sent.Warnings) != 1 || len(sent.Warnings[0].Shapes) != 1 {
		return fmt.Errorf("the alert became %d warnings, in place of one with its polygon", len(sent.Warnings))
	}
	w := sent.Warnings[0]
	n.sayf("The relay's own CBC sent it as %s, %s:", w.ID, w.Title)
	n.sayf("  %q", w.Text)
	return n.checkTown(w)
}

// checkTown holds the cells that broadcast, and the handsets that show the alert, to its polygon.
func (n *network) checkTown(w wire.Warning) error {
	var airing []pws.Cell
	for _, node := range n.nodes {
		airing = append(airing, node.Broadcasting(pws.Ref{ID: w.MessageID, Serial: w.Serial})...)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	var shown, quiet []string
	for _, c := range n.plan.Cells() {
		inside, onAir := geo.Contains(w.Shapes[0], c.At), slices.Contains(airing, c.ID)
		switch {
		case inside && (!onAir || n.heard[c.ID] != cbs.Shown):
			return fmt.Errorf("the handset at %s is inside the polygon, and was not warned", c.Name)
		case inside:
			shown = append(shown, c.Name)
		case onAir && n.heard[c.ID] != cbs.OutsideShapes:
			return fmt.Errorf("the handset at %s is outside the polygon, and was warned", c.Name)
		case onAir:
			quiet = append(quiet, c.Name)
		}
	}
	switch {
	case len(shown) == 0 || len(airing) > n.plan.Len()/2:
		return errors.New("the polygon did not pick the riverside's cells")
	case w.Cells != len(airing):
		return fmt.Errorf("the relay says that %d cells have the alert on air, but %d do", w.Cells, len(airing))
	}
	n.sayf("Its polygon picked %d of the %d cells, and only those broadcast it.", len(airing), n.plan.Len())
	n.sayf("Handsets inside the polygon show it: %s.", display.List(shown, 3))
	n.sayf("Those outside that hear it stay quiet: %s.", display.List(quiet, 3))
	return nil
}
