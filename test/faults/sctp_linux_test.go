package faults

import (
	"errors"
	"net/netip"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/testbed/loss"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func portOf(sa unix.Sockaddr, _ error) uint16 {
	switch sa := sa.(type) {
	case *unix.SockaddrInet4:
		return uint16(sa.Port)
	case *unix.SockaddrInet6:
		return uint16(sa.Port)
	}
	return 0
}

// socket waits for this process to have an SCTP socket between two ports, and returns it.
func socket(t *testing.T, local, remote netip.AddrPort) (fd int) {
	t.Helper()
	eventually(t, "the socket from "+local.String(), func() error {
		for name := range descriptors() {
			fd, _ = strconv.Atoi(name)
			protocol, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PROTOCOL)
			if protocol == unix.IPPROTO_SCTP && portOf(unix.Getsockname(fd)) == local.Port() && portOf(unix.Getpeername(fd)) == remote.Port() {
				return nil
			}
		}
		return errors.New("there is none")
	})
	return fd
}

// restart ends an association unheard, and has connect open another between the same ports, which
// the relay's kernel takes for a restart (RFC 9260 5.2.4).
func restart(t *testing.T, old *sim.Association, connect func() error) {
	t.Helper()
	restore := loss.All(t, socket(t, old.Remote(), old.Local()))
	old.Abort()
	// The relay hears again only once its peer is back: a heartbeat would otherwise draw an ABORT.
	connected := make(chan error, 1)
	go func() { connected <- connect() }()
	socket(t, old.Local(), netip.AddrPort{}) // it has no peer while it connects
	restore()
	must(t, <-connected)
}

func TestSCTPRestartOfANode(t *testing.T) {
	testbed.NeedSCTP(t)
	r, ctx := start(t), testbed.Context(t)
	cbc := r.ConnectCBC(t)
	nodes := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 2})
	old, healthy := nodes[0], nodes[1]
	a := old.Associations()[0]
	old.SetFault(sim.Fault{Behavior: sim.Silent})
	write(t, cbc, warning(1))
	must(t, old.AwaitRequests(ctx, 1, 0))

	// It comes back in another tracking area, so that its two lives can be told apart.
	cells := old.Cells()
	cells[0].TAI.TAC = 2
	reborn := sim.NewNode(sim.NodeConfig{ID: old.ID(), Cells: cells, Transport: testbed.From(t, a.Local())})
	t.Cleanup(reborn.Disconnect)
	restart(t, a, func() error { return reborn.Connect(ctx, r.N2) })

	r.AwaitLog(t, 1, "node disconnected", testbed.Peer(a), transport.ErrRestarted.Error())
	r.AwaitLog(t, 1, "write result", `"completed":1`, `"lost":1`)
	w := warning(2)
	w.TAIs5GS, w.NR, w.SendIndication = aptest.TAIs(1), true, false
	write(t, cbc, w)
	deliver(t, cbc, warning(3), reborn, healthy)
	aptest.Equal(t, reborn.Counts(), sim.Counts{Writes: 1, Stops: 1})
	aptest.Equal(t, healthy.Counts(), sim.Counts{Writes: 3, Stops: 1})
	aptest.Equal(t, r.Log.Lines("one node id"), []string{})
}

func TestSCTPRestartOfACBC(t *testing.T) {
	testbed.NeedSCTP(t)
	r, ctx := start(t), testbed.Context(t)
	old := r.ConnectCBC(t)
	node := r.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: 1})[0]
	must(t, node.Restart())
	_, err := sim.Await[pws.Restart](ctx, old)
	must(t, err)

	a := old.Associations()[0]
	reborn := sim.NewCBC(testbed.From(t, a.Local()))
	t.Cleanup(reborn.Disconnect)
	restart(t, a, func() error { return reborn.Connect(ctx, r.CBC) })

	r.AwaitLog(t, 1, "CBC disconnected", testbed.Peer(a), transport.ErrRestarted.Error())
	// A CBC that crashed may not have acted on what it was sent.
	_, err = sim.Await[pws.Restart](ctx, reborn)
	must(t, err)
	deliver(t, reborn, warning(1), node)
}

func TestSCTPLossOfOnePath(t *testing.T) {
	testbed.NeedSCTP(t)
	both := config.Listen{testbed.Loopback(t, "127.0.0.1"), testbed.Loopback(t, "::1")}
	r, ctx := start(t, func(c *config.Config) { c.CBC.Listen, c.N2.Listen = both, both }), testbed.Context(t)
	paths := func(primary netip.AddrPort) []netip.AddrPort {
		return []netip.AddrPort{primary, netip.AddrPortFrom(netip.IPv6Loopback(), primary.Port())}
	}
	configs, err := sim.Fleet{Kind: pws.GNB, Nodes: 1, Template: sim.NodeConfig{Transport: testbed.Transport(t)}}.Configs()
	must(t, err)
	cbc, node := sim.NewCBC(testbed.Transport(t)), sim.NewNode(configs[0])
	t.Cleanup(cbc.Disconnect)
	t.Cleanup(node.Disconnect)
	sbc, err := cbc.Dial(ctx, paths(r.CBC)...)
	must(t, err)
	n2, err := node.Dial(ctx, paths(r.N2)...)
	must(t, err)
	must(t, node.Setup(ctx, n2))
	deliver(t, cbc, warning(1), node)

	for _, a := range []*sim.Association{sbc, n2} {
		if !a.Remote().Addr().Is4() {
			t.Fatalf("the primary path leads to %v, and is not the one to be lost", a.Remote())
		}
		defer loss.IPv4(t, socket(t, a.Local(), a.Remote()))()
		defer loss.IPv4(t, socket(t, a.Remote(), a.Local()))()
	}
	deliver(t, cbc, warning(2), node)
	must(t, errors.Join(sbc.Err(), n2.Err()))
}

// With the default timers this takes 10 s, and an idle node 30 s.
func TestSCTPKeysDecideWhenALostNodeIsDropped(t *testing.T) {
	testbed.NeedSCTP(t)
	r := start(t, func(c *config.Config) {
		c.SCTP.Heartbeat, c.SCTP.RTOMin, c.SCTP.RTOMax = time.Minute, 200*time.Millisecond, 200*time.Millisecond
		c.SCTP.MaxRetransmissions, c.SCTP.DSCP = 3, 46
	})
	cbc := r.ConnectCBC(t)
	a := r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1})[0].Associations()[0]
	ours := socket(t, a.Remote(), a.Local())
	class, err := unix.GetsockoptInt(ours, unix.IPPROTO_IP, unix.IP_TOS)
	must(t, err)
	aptest.Equal(t, class>>2, 46)

	loss.All(t, ours)
	loss.All(t, socket(t, a.Local(), a.Remote()))
	began := time.Now()
	write(t, cbc, warning(1))
	r.AwaitLog(t, 1, "node disconnected", testbed.Peer(a), transport.ErrUnreachable.Error())
	if took := time.Since(began); took > 8*time.Second {
		t.Errorf("the node was dropped after %v, as by the default timers", took)
	}
	r.AwaitLog(t, 1, "write result", `"lost":1`)
}
