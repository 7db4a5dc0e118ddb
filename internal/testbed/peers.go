package testbed

import (
	"net"
	"net/netip"
	"strconv"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Loopback returns a loopback address with port 0, or skips the test if this host lacks it.
func Loopback(t testing.TB, ip string) netip.AddrPort {
	t.Helper()
	addr := netip.AddrPortFrom(netip.MustParseAddr(ip), 0)
	l, err := net.Listen("tcp", addr.String())
	if err != nil {
		t.Skipf("this test needs the address %s: %v", ip, err)
	}
	Must(t, l.Close())
	return addr
}

// From is Transport for a peer that calls from the given addresses.
func From(t testing.TB, local ...netip.AddrPort) transport.Options {
	t.Helper()
	options := Transport(t)
	options.Local = local
	return options
}

// RANFor returns where a kind of node connects.
func (r *Relay) RANFor(kind pws.NodeKind) netip.AddrPort {
	if kind == pws.ENB {
		return r.S1
	}
	return r.N2
}

// ConnectCBC returns a CBC that the relay knows of, and so reports to. It calls from the given
// addresses, if any, and is disconnected when the test ends.
func (r *Relay) ConnectCBC(t testing.TB, from ...netip.AddrPort) *sim.CBC {
	t.Helper()
	cbc := sim.NewCBC(From(t, from...))
	t.Cleanup(cbc.Disconnect)
	r.JoinCBC(t, cbc)
	return cbc
}

// JoinCBC gives a CBC one more association. SBc-AP has no setup, so it waits for the log.
func (r *Relay) JoinCBC(t testing.TB, cbc *sim.CBC) {
	t.Helper()
	a, err := cbc.Dial(Context(t), r.CBC)
	Must(t, err)
	r.AwaitLog(t, 1, "CBC connected", Peer(a))
}

// ConnectFleet returns nodes that are set up. They are disconnected when the test ends.
func (r *Relay) ConnectFleet(t testing.TB, fleet sim.Fleet) []*sim.Node {
	t.Helper()
	fleet.Template.Transport = Transport(t)
	nodes, err := fleet.Connect(Context(t), r.RANFor(fleet.Kind))
	Must(t, err)
	t.Cleanup(func() {
		for _, n := range nodes {
			n.Disconnect()
		}
	})
	return nodes
}

// Peer returns what a relay's log lines about an association hold.
func Peer(a *sim.Association) string { return strconv.Quote(a.Local().String()) }
