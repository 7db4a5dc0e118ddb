package interop

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

const nodeBack = "node is set up with its core again"

func reloadAndUpgrade(t *testing.T, r *testbed.Relay) {
	t.Helper()
	r.Reload(t, func(c *config.Config) { c.Limits.History++ })
	upgrades := len(r.Log.Lines(`"upgraded"`))
	must(t, r.Process.Signal(syscall.SIGUSR2))
	see(t, "relay", r.Process, upgrades+1, `"upgraded"`)
}

// end stops a core, and waits until the relay holds its node.
func end(t *testing.T, r *testbed.Relay, core *testbed.Process, signal syscall.Signal) {
	t.Helper()
	held, gone := len(r.Log.Lines("node held")), len(r.Log.Lines("the core cannot be reached"))
	must(t, core.Signal(signal))
	_ = core.Wait(testbed.Context(t))
	see(t, "relay", r.Process, held+1, "node held")
	see(t, "relay", r.Process, gone+1, "the core cannot be reached")
	if s := status(t, r); len(s.Cores) != 1 || s.Cores[0].Reachable || s.Cores[0].Held != 1 || len(s.Problems) == 0 {
		t.Error("status hides that the core is away")
	}
}

// UERANSIM never reconnects, so whatever reaches it at the end shows that nothing ended on the way.
func TestUERANSIMOutlivesItsAMF(t *testing.T) {
	for _, c := range []realCore{free5gc, open5gs5G} {
		t.Run(c.name, func(t *testing.T) {
			need(t, c.program, ueransimGNB, ueransimUE)
			amf, r := c.start(t, 1), serve(t, c.sample, c.addr)
			gnb, cbc := startGNB(t, r.N2), r.ConnectCBC(t)
			register := func(first int) {
				t.Helper()
				u := startUEs(t, first)
				u.awaitAnswers(t)
				must(t, u.Kill())
			}
			register(1)
			reloadAndUpgrade(t, r)
			register(11)
			never(t, "relay", r.Process, "node held")

			end(t, r, amf, syscall.SIGKILL)
			write(t, cbc, flood(t, 1))
			see(t, "gNB", gnb, 1, gotWarning())
			errors := len(gnb.Output.Lines("Error indication received"))
			stranded := startUEs(t, 21)
			see(t, "gNB", gnb, errors+batch, "Error indication received")
			must(t, stranded.Kill())
			reloadAndUpgrade(t, r)
			write(t, cbc, flood(t, 2))
			see(t, "gNB", gnb, 2, gotWarning())

			amf = c.start(t, 1)
			see(t, "relay", r.Process, 1, nodeBack)
			see(t, "gNB", gnb, 1, unhandled(6, 14)) // the NG Reset
			register(31)
			see(t, c.name, amf, batch, c.gotUE)
			if s := status(t, r); !s.Cores[0].Reachable || s.Cores[0].Held != 0 {
				t.Error("status hides that the core is back")
			}
			never(t, "relay", r.Process, "node disconnected")
			if setups := gnb.Output.Lines("NG Setup Response received"); len(setups) != 1 {
				t.Errorf("the gNB saw the replay: %q", setups)
			}
		})
	}
}

func TestSimulatedNodeOutlivesItsCore(t *testing.T) {
	for _, c := range []realCore{free5gc, open5gs5G, open5gs4G} {
		t.Run(c.name, func(t *testing.T) {
			need(t, c.program)
			ctx, r := testbed.Context(t), serve(t, c.sample, c.addr)
			cbc := r.ConnectCBC(t)

			// The core starts after its node.
			fleet := sim.Fleet{Kind: c.kind, Nodes: 1, First: 1, CellsPerNode: 2, Template: sim.NodeConfig{Transport: testbed.Transport(t)}}
			var nodes []*sim.Node
			connected := make(chan error, 1)
			go func() {
				var err error
				nodes, err = fleet.Connect(ctx, r.RANFor(c.kind))
				connected <- err
			}()
			see(t, "relay", r.Process, 1, "node waits for its core")
			core := c.start(t, 1)
			must(t, <-connected)
			node := nodes[0]
			t.Cleanup(node.Disconnect)
			must(t, node.Update(ctx, node.Cells()))

			for i, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
				end(t, r, core, signal)
				w := flood(t, pws.SerialNumber(i+1))
				write(t, cbc, w)
				must(t, node.AwaitOnAir(ctx, w.Ref))
				reloadAndUpgrade(t, r)
				_, err := cbc.Stop(ctx, sbcap.StopWarningRequest{Ref: w.Ref})
				must(t, err)
				must(t, node.AwaitOffAir(ctx, w.Ref))

				core = c.start(t, 1)
				see(t, "relay", r.Process, i+1, nodeBack)
				// The core answers the node's own Reset, so it has read all that came before.
				must(t, node.Reset(ctx))
				reloadAndUpgrade(t, r)
				must(t, node.Reset(ctx))
				never(t, c.name, core, c.surprised...)
			}
			never(t, "relay", r.Process, "node disconnected")

			end(t, r, core, syscall.SIGKILL)
			c.start(t, 2)
			see(t, "relay", r.Process, 1, "node disconnected", "other identities or slices", fmt.Sprint(node.ID()))
		})
	}
}
