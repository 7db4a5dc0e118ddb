// Package demo tells a warning's whole story on loopback, with real relays, and checks each step.
package demo

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/server"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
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
	n := &network{out: out, version: version, plmn: config.Default().PLMN}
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

// startRelay reads neither a file nor the environment, so that it cannot clash with a real relay.
func (n *network) startRelay() (server.Addrs, error) {
	free := config.Listen{netip.MustParseAddrPort("127.0.0.1:0")}
	cfg := config.Default()
	cfg.PoolMember = len(n.relays) + 1
	cfg.Name = fmt.Sprintf("relay-%d", cfg.PoolMember)
	cfg.Transport = config.Transport(n.transport.Kind.String())
	cfg.CBC.Listen, cfg.S1.Listen, cfg.N2.Listen, cfg.HTTP.Listen = free, free, free, free
	cfg.AnswerTimeout = 2 * time.Second
	cfg.DuplicateWindow = 2 * patience // a slow host must tell the same story
	relay, err := server.Start(cfg, n.version, zap.NewNop())
	if err != nil {
		return server.Addrs{}, err
	}
	n.relays = append(n.relays, relay)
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
		fleet.Nodes, fleet.CellsPerNode, fleet.PLMN, fleet.Template.Transport = len(fleet.TACs), 2, n.plmn, n.transport
		cores := n2
		if fleet.Kind == pws.ENB {
			cores = s1
		}
		nodes, err := fleet.Connect(ctx, cores...)
		if err != nil {
			return err
		}
		n.nodes = append(n.nodes, nodes...)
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
