package cbc_test

import (
	"context"
	"errors"
	"net/netip"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/peer/cbc"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// rig is a hub and a Server in this process, so that a test can hold the hub while a CBC leaves.
type rig struct {
	*testing.T
	hub  *hub.Hub
	addr netip.AddrPort
}

func newRig(t *testing.T) *rig {
	r := &rig{T: t, hub: hub.Start(relay.Options{AnswerTimeout: time.Minute, Hold: time.Minute, History: 10})}
	peer := cbc.Peer{Name: "a", Role: fanout.RoleAll, MaxPDU: 1400}
	admit := func(netip.Addr) (cbc.Peer, bool) { return peer, true }
	s := &cbc.Server{Hub: r.hub, Log: zap.NewNop(), Admit: admit, Peer: admit}
	a := transport.Serve(r.listen(), s.Serve)
	r.addr = a.Addr()
	t.Cleanup(func() {
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		a.Shutdown(ctx)
		r.hub.Stop()
	})
	return r
}

func (r *rig) listen() *transport.Listener {
	l, err := transport.Listen(testbed.Transport(r), []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0")})
	testbed.Must(r, err)
	r.Cleanup(func() { _ = l.Close() })
	return l
}

func (r *rig) dial(to netip.AddrPort) *transport.Conn {
	ctx := testbed.Context(r)
	c, err := transport.Dial(ctx, testbed.Transport(r), []netip.AddrPort{to})
	testbed.Must(r, err)
	context.AfterFunc(ctx, func() { c.Abort(ctx.Err()) })
	return c
}

func (r *rig) node(n pws.NodeNumber) relay.NodeRef {
	l := transport.NewLink(r.dial(r.listen().Addr()), transport.PPIDS1AP, nil, zap.NewNop())
	return r.hub.AddNode(relay.Node{ID: aptest.Node(pws.ENB, n, 20)}, l, func() {})
}

func (r *rig) awaitCBCs(want int) {
	for n, ctx := -1, testbed.Context(r); n != want; time.Sleep(time.Millisecond) {
		testbed.Must(r, ctx.Err())
		r.hub.View(func(r *relay.Relay) { n = len(r.CBCs()) })
	}
}

func (r *rig) restart(node relay.NodeRef, cell pws.CellID) {
	r.hub.Post(relay.Indication{Node: node, Message: pws.Restart{
		Node: aptest.Node(pws.ENB, 1, 20), Cells: aptest.Cells(pws.EUTRA, cell, 1), TAIs: aptest.TAIs(1),
	}})
}

func (r *rig) expectRestart(c *transport.Conn, cell pws.CellID) {
	r.Helper()
	var m pws.Message
	done := errors.New("done")
	err := c.Receive(func(pdu transport.Message) error {
		m, _ = sbcap.Unmarshal(pdu.Data)
		return done
	})
	if restart, ok := m.(pws.Restart); !ok || restart.Cells[0].ID != cell {
		r.Fatalf("got %v (%v), want the restart of cell %d", m, err, cell)
	}
}

func TestCBCLeavesAsAReportFallsDue(t *testing.T) {
	r := newRig(t)
	answers, _ := r.node(1), r.node(2)
	c := r.dial(r.addr)
	r.awaitCBCs(1)
	w := aptest.Flood()
	req := relay.Request{Procedure: pws.ProcedureWrite, Warning: w, Indicate: true, Address: fanout.Address{Role: fanout.RoleAll}}
	req.PDUs[fanout.EPS] = []byte("the nodes read nothing")
	r.hub.Request(req, func(relay.Response) {})
	r.hub.View(func(core *relay.Relay) {
		// Stepped here, so that no timer is set: the departure is the first to find the report due.
		core.Step(time.Now(), relay.Answer{Node: answers, Procedure: pws.ProcedureWrite, Ref: w.Ref})
		c.Abort(nil)
		time.Sleep(time.Until(core.Deadline()))
	})
	r.awaitCBCs(0)
}

func TestRestartDuringAnOrderlyCloseIsHeld(t *testing.T) {
	r := newRig(t)
	node := r.node(1)
	c := r.dial(r.addr)
	r.awaitCBCs(1)
	var err error
	r.hub.View(func(*relay.Relay) {
		r.restart(node, 256)
		err = c.Shutdown(testbed.Context(t))
	})
	testbed.Must(t, err)
	r.awaitCBCs(0)

	c = r.dial(r.addr)
	r.expectRestart(c, 256)
	testbed.Must(t, c.Shutdown(testbed.Context(t)))
	r.awaitCBCs(0)
	r.restart(node, 257)
	r.expectRestart(r.dial(r.addr), 257) // and not the one that it has had
}
