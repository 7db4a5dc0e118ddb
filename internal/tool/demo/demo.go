// Package demo tells a warning's whole story on loopback, with real relays, and checks each step.
package demo

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/server"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// patience bounds a step, which takes a fraction of a second unless something is wrong.
const patience = 8 * time.Second

// Options says how to run the demo.
type Options struct {
	// Version is what the relays report.
	Version string
	// Stay keeps the surviving relay and its peers running until the context ends.
	Stay bool
}

// network is the cast of the story.
type network struct {
	out       io.Writer
	version   string
	transport transport.Options
	plmn      pws.PLMN
	relays    []*server.Server
	cbcs      []*sim.CBC
	nodes     []*sim.Node
	silent    *sim.Node
	flood     pws.Warning

	// api is that of the relay that survives, and has its token.
	api *status.Client
	// folder has the town's files.
	folder string
	plan   *plan.Plan
	mu     sync.Mutex
	// heard has what each cell's handset made of its newest warning.
	heard map[pws.Cell]cbs.Verdict
}

// step is a chapter of the story. It prints what it saw, and fails if that is not what is due.
type step struct {
	title string
	run   func(context.Context) error
}

// Run tells the story. Its error names the step that failed.
func Run(ctx context.Context, out io.Writer, o Options) error {
	n := newNetwork(out, o.Version)
	defer n.close()
	began := time.Now()
	steps := n.story()
	if err := n.tell(ctx, steps); err != nil {
		return err
	}
	fmt.Fprintf(out, "All %d steps passed in %.1f s.\n", len(steps), time.Since(began).Seconds())
	if !o.Stay {
		return nil
	}
	if err := n.stay(ctx); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func newNetwork(out io.Writer, version string) *network {
	n := &network{out: out, version: version, plmn: config.Default().PLMN, heard: map[pws.Cell]cbs.Verdict{}}
	if transport.Available(transport.SCTP) != nil {
		n.transport.Kind = transport.TCP
	}
	return n
}

func (n *network) tell(ctx context.Context, steps []step) error {
	for i, s := range steps {
		fmt.Fprintf(n.out, "%d. %s\n", i+1, s.title)
		ctx, cancel := context.WithTimeout(ctx, patience)
		err := s.run(ctx)
		cancel()
		if err != nil {
			return fmt.Errorf("step %d of the demo failed: %w", i+1, err)
		}
		fmt.Fprintln(n.out)
	}
	return nil
}

func (n *network) sayf(format string, args ...any) { fmt.Fprintf(n.out, "   "+format+"\n", args...) }

// startRelay reads no configuration, so that it cannot clash with a real relay.
func (n *network) startRelay() (server.Addrs, error) {
	free := config.Listen{netip.MustParseAddrPort("127.0.0.1:0")}
	cfg := config.Default()
	cfg.PoolMember = len(n.relays) + 1
	cfg.Name = fmt.Sprintf("relay-%d", cfg.PoolMember)
	cfg.Transport = config.Transport(n.transport.Kind.String())
	cfg.CBC.Listen, cfg.S1.Listen, cfg.N2.Listen, cfg.HTTP.Listen = free, free, free, free
	cfg.AnswerTimeout = 2 * time.Second
	cfg.DuplicateWindow = 2 * patience // a slow host must tell the same story
	cfg.Cells, cfg.Console.Outline, cfg.Alerts.Token = n.townFile("cells.csv"), n.townFile("outline.geojson"), config.Secret(rand.Text())
	relay, err := server.Start(cfg, n.version, zap.NewNop())
	if err != nil {
		return server.Addrs{}, err
	}
	n.relays = append(n.relays, relay)
	if n.api, err = status.NewClient(relay.Addrs().HTTP.String()); err != nil {
		return server.Addrs{}, err
	}
	n.api.Token = string(cfg.Alerts.Token)
	return relay.Addrs(), nil
}

func (n *network) connect(ctx context.Context) error {
	var cbc, s1, n2 []netip.AddrPort
	for _, relay := range n.relays {
		a := relay.Addrs()
		cbc, s1, n2 = append(cbc, a.CBC), append(s1, a.S1), append(n2, a.N2)
	}
	for range 2 {
		c := sim.NewCBC(n.transport)
		n.cbcs = append(n.cbcs, c)
		if err := c.Connect(ctx, cbc...); err != nil {
			return err
		}
	}
	for _, fleet := range []sim.Fleet{
		{Kind: pws.ENB, TACs: []pws.TAC{1, 3}},
		{Kind: pws.NgENB, TACs: []pws.TAC{2}, First: 3},
		{Kind: pws.GNB, TACs: []pws.TAC{1, 2, 3, 1}},
	} {
		fleet.Nodes, fleet.CellsPerNode = len(fleet.TACs), 2
		cores := n2
		if fleet.Kind == pws.ENB {
			cores = s1
		}
		if err := n.join(ctx, fleet, cores); err != nil {
			return err
		}
	}
	n.silent = n.nodes[len(n.nodes)-1]
	n.silent.SetFault(sim.Fault{Behavior: sim.Silent})
	return nil
}

func (n *network) close() {
	for _, relay := range n.relays {
		relay.Abort()
	}
	for _, c := range n.cbcs {
		c.Disconnect()
	}
	for _, node := range n.nodes {
		node.Disconnect()
	}
	if n.folder != "" {
		_ = os.RemoveAll(n.folder) // it is temporary either way
	}
}

// via returns a CBC's association to a relay.
func (n *network) via(cbc, relay int) (*sim.Association, error) {
	if a := n.cbcs[cbc].AssociationTo(n.relays[relay].Addrs().CBC); a != nil {
		return a, nil
	}
	return nil, fmt.Errorf("%s has lost relay %d", cbcName(cbc), relay+1)
}

func cbcName(i int) string { return fmt.Sprintf("CBC %c", 'A'+i) }

// area is where the flood is.
func (n *network) area() []pws.TAI {
	return []pws.TAI{{PLMN: n.plmn, TAC: 1}, {PLMN: n.plmn, TAC: 2}}
}

func (n *network) inArea(node *sim.Node) bool { return slices.Contains(n.area(), node.Cells()[0].TAI) }

// due returns the cells that must carry the flood warning.
func (n *network) due() (cells []pws.Cell) {
	for _, node := range n.nodes {
		if node != n.silent && n.inArea(node) {
			for _, c := range node.Cells() {
				cells = append(cells, c.ID)
			}
		}
	}
	return cells
}
