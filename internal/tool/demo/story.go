package demo

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// Places in the lists of CBCs and of relays.
const (
	cbcA, cbcB     = 0, 1
	relay1, relay2 = 0, 1
)

const (
	floodText = "Flood warning: the river is rising. Move to higher ground now."

	severeAlert pws.MessageID = 4375
	exercise    pws.MessageID = 4381
)

func (n *network) story() []step {
	return []step{
		{"A pool of two relays starts on loopback", n.begin},
		{"CBC A warns tracking areas 1 and 2 through relay 1", n.warn},
		{"The same warning takes a second path, through relay 2", n.secondPath},
		{"CBC B, the standby, repeats it through relay 2", n.repeat},
		{"A cell restarts, and CBC A reloads it", n.reload},
		{"Relay 1 dies, and CBC B stops the warning through relay 2", n.stop},
		{"A node misses a Stop, and gets it on its return", n.missStop},
		{"A CAP alert warns the riverside of a small town", n.warnTown},
	}
}

func warning(id pws.MessageID, code cbs.MessageCode, text string) (pws.Warning, error) {
	dcs, content, err := cbs.Encode(text, cbs.Coding{})
	return pws.Warning{
		Ref:    pws.Ref{ID: id, Serial: cbs.Serial{Scope: cbs.ScopePLMN, Code: code}.Number()},
		Period: 10, Concurrent: true, DCS: &dcs, Content: content,
	}, err
}

func (n *network) begin(ctx context.Context) (err error) {
	if n.transport.Kind == transport.SCTP {
		n.sayf("Transport: kernel SCTP.")
	} else {
		n.sayf("Transport: the lab link (the same PDUs over TCP), as this host has no SCTP.")
	}
	if err := n.unpackTown(); err != nil {
		return err
	}
	for i := range 2 {
		a, err := n.startRelay()
		if err != nil {
			return err
		}
		n.sayf("relay %d: SBc-AP %s, S1AP %s, NGAP %s", i+1, a.CBC, a.S1, a.N2)
	}
	if err := n.connect(ctx); err != nil {
		return err
	}
	if n.flood, err = warning(severeAlert, 1, floodText); err != nil {
		return err
	}
	// SBc-AP has no setup: only a response shows that a relay knows of a CBC.
	probe, err := warning(exercise, 1, "Link test")
	if err != nil {
		return err
	}
	for cbc := range n.cbcs {
		for relay := range n.relays {
			if err := n.request(ctx, cbc, relay, sbcap.WriteReplaceWarningRequest{Warning: probe, NR: true, Test: true}); err != nil {
				return err
			}
		}
	}
	n.sayf("%d CBCs and %d simulated RAN nodes are connected to both.", len(n.cbcs), len(n.nodes))
	return nil
}

// writes returns the flood warning as two requests, because one cannot address both gNBs and ng-eNBs.
func (n *network) writes() []pws.Message {
	return []pws.Message{
		sbcap.WriteReplaceWarningRequest{Warning: n.flood, TAIs: n.area(), Area: pws.Area{TAIs: n.area()}, TAIs5GS: n.area(), SendIndication: true},
		sbcap.WriteReplaceWarningRequest{Warning: n.flood, TAIs5GS: n.area(), NR: true, SendIndication: true},
	}
}

// write sends the flood warning, after which each node of the area must have got so many copies.
func (n *network) write(ctx context.Context, cbc, relay, copies int) error {
	if err := n.request(ctx, cbc, relay, n.writes()...); err != nil {
		return err
	}
	if err := n.reported(ctx, (*sim.CBC).Scheduled, n.due()); err != nil {
		return err
	}
	return n.copies(ctx, copies)
}

func (n *network) warn(ctx context.Context) error {
	if err := n.write(ctx, cbcA, relay1, 1); err != nil {
		return err
	}
	var heard cbs.Description
	for _, node := range n.nodes {
		for _, b := range node.Radio().OnAir(time.Now()) {
			if heard = cbs.Describe(b.Warning); heard.Text != floodText {
				return fmt.Errorf("%s broadcasts %q in place of %q", b.Cell, heard.Text, floodText)
			}
		}
		state := "outside the area: got nothing"
		if cells := node.Broadcasting(n.flood.Ref); len(cells) > 0 {
			state = "on air in " + display.List(cells, len(cells))
		} else if node.Counts().Writes > 0 {
			state = "silent: got the request and ignored it"
		}
		n.sayf("%-9s TAC %d  %s", node.Name(), node.Cells()[0].TAI.TAC, state)
	}
	n.sayf("Handsets get %s, %s:", n.flood.Ref, heard.Identifier.Title)
	n.sayf("  %q", heard.Text)
	n.sayf("Both CBCs were told of exactly those %d cells.", len(n.due()))
	return nil
}

func (n *network) secondPath(ctx context.Context) error {
	if err := n.write(ctx, cbcA, relay2, 2); err != nil {
		return err
	}
	n.sayf("Each node in the area has now got it twice. Each of the %d cells scheduled it once.", len(n.due()))
	return nil
}

func (n *network) repeat(ctx context.Context) error {
	if err := n.write(ctx, cbcB, relay2, 2); err != nil {
		return err
	}
	n.sayf("The relay withheld the duplicate from the nodes, and still reported their %d cells.", len(n.due()))
	return nil
}

func (n *network) reload(ctx context.Context) error {
	node := n.nodes[slices.IndexFunc(n.nodes, func(node *sim.Node) bool { return node.ID().Kind == pws.GNB })]
	cell := node.Cells()[0].ID
	if err := node.Restart(cell); err != nil {
		return err
	}
	if err := n.onAir(slices.DeleteFunc(n.due(), func(c pws.Cell) bool { return c == cell })); err != nil {
		return err
	}
	n.sayf("%s of %s restarted, and lost the warning.", cell, node.Name())
	var restart pws.Restart
	for i, c := range n.cbcs {
		for range n.relays {
			var err error
			if restart, err = sim.Await[pws.Restart](ctx, c); err != nil {
				return fmt.Errorf("%s: %w", cbcName(i), err)
			}
			if restart.Node != node.ID() || !same(restart.Cells, []pws.Cell{cell}) {
				return fmt.Errorf("%s heard that %v of %s restarted", cbcName(i), restart.Cells, restart.Node)
			}
		}
	}
	n.sayf("Both CBCs got the PWS Restart Indication, through both relays.")
	if err := n.request(ctx, cbcA, relay2, sbcap.WriteReplaceWarningRequest{
		Warning: n.flood, RANNode: restart.Node, Area5GS: pws.Area{Cells: restart.Cells}, NR: true, SendIndication: true,
	}); err != nil {
		return err
	}
	if err := n.reported(ctx, (*sim.CBC).Scheduled, restart.Cells); err != nil {
		return err
	}
	if err := n.onAir(n.due()); err != nil {
		return err
	}
	n.sayf("CBC A wrote to %s alone. All %d cells are on air again.", restart.Node, len(n.due()))
	return nil
}

func (n *network) stop(ctx context.Context) error {
	dying, err := n.via(cbcB, relay1)
	if err != nil {
		return err
	}
	n.relays[relay1].Abort()
	select {
	case <-dying.Done():
	case <-ctx.Done():
		return fmt.Errorf("CBC B did not notice the end of relay 1: %w", ctx.Err())
	}
	if err := n.onAir(n.due()); err != nil {
		return err
	}
	n.sayf("CBC B lost relay 1 (%v). The cells kept broadcasting.", dying.Err())
	if err := n.request(ctx, cbcB, relay2,
		sbcap.StopWarningRequest{Ref: n.flood.Ref, TAIs: n.area(), Area: pws.Area{TAIs: n.area()}, TAIs5GS: n.area(), SendIndication: true},
		sbcap.StopWarningRequest{Ref: n.flood.Ref, TAIs5GS: n.area(), NR: true, SendIndication: true},
	); err != nil {
		return err
	}
	if err := n.reported(ctx, (*sim.CBC).Cancelled, n.due()); err != nil {
		return err
	}
	if err := n.onAir(nil); err != nil {
		return err
	}
	n.sayf("The Stop got through: both CBCs were told of %d cancelled cells, and none is on air.", len(n.due()))
	return nil
}

// stay puts a warning on air everywhere, for the console to show, and says where to look.
func (n *network) stay(ctx context.Context) error {
	storm, err := warning(severeAlert, 2, "Storm warning: winds of 120 km/h are expected within the hour. Stay indoors, away from windows.")
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := n.request(ctx, cbcA, relay2, sbcap.WriteReplaceWarningRequest{Warning: storm, SendIndication: true}); err != nil {
		return err
	}
	a := n.relays[relay2].Addrs()
	fmt.Fprintf(n.out, "\nRelay 2 stays up until Ctrl-C. The town's alert is on air, and a storm warning\nhas just gone to every node; %s will not answer. The link lets you send and stop tests.\n", n.silent.Name())
	n.sayf("Console: http://%s/#token=%s", a.HTTP, url.QueryEscape(n.api.Token))
	n.sayf("Try:     pwsrelay send --transport %s --relay %s --http %s --tac 3 \"Road closed\"", n.transport.Kind, a.CBC, a.HTTP)
	n.sayf("         pwsrelay status --http %s", a.HTTP)
	n.sayf("The town's CAP alert, cell plan and map are in %s.", n.townFile(""))
	return nil
}
