package upgrade

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

// This file has the scripted ends of inline nodes.

var plmn = pws.PLMN{0x00, 0xf1, 0x10}

type protocol struct {
	ppid      transport.PPID
	kind      pws.NodeKind
	bits      uint8
	rat       pws.RAT
	slices    []pws.Slice
	marshal   func(pws.Message) ([]byte, error)
	unmarshal func([]byte) (pws.Message, error)
	accept    pws.Message
}

var (
	n2 = protocol{transport.PPIDNGAP, pws.GNB, 24, pws.NR, []pws.Slice{{SST: 1}}, ngap.Marshal, ngap.Unmarshal, ngap.SetupResponse{
		Name: "core", Capacity: 255, GUAMIs: []ngap.GUAMI{{PLMN: plmn}}, PLMNs: []pws.PLMNSupport{{PLMN: plmn, Slices: []pws.Slice{{SST: 1}}}},
	}}
	s1 = protocol{transport.PPIDS1AP, pws.ENB, 20, pws.EUTRA, nil, s1ap.Marshal, s1ap.Unmarshal, s1ap.SetupResponse{
		Capacity: 255, GUMMEIs: []s1ap.ServedGUMMEIs{{PLMNs: []pws.PLMN{plmn}, GroupIDs: []s1ap.MMEGroupID{1}, Codes: []s1ap.MMECode{1}}},
	}}
)

func (p protocol) send(conn *transport.Conn, m pws.Message) error {
	pdu, err := p.marshal(m)
	if err != nil {
		return err
	}
	return conn.Send(transport.Message{PPID: p.ppid, Data: pdu})
}

// patientPeer returns options with which only the relay gives up on a peer.
func patientPeer(t testing.TB) transport.Options {
	opts := testbed.Transport(t)
	opts.StallLimit = time.Hour
	return opts
}

// core is an MME or an AMF that accepts each Setup.
type core struct {
	protocol
	listener *transport.Listener
	joined   chan *transport.Conn
}

var errEnough = errors.New("enough")

func enough(transport.Message) error { return errEnough }

func newCore(t testing.TB, p protocol) *core {
	t.Helper()
	listener, err := transport.Listen(patientPeer(t), []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0")})
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	c := &core{p, listener, make(chan *transport.Conn, 1)}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				if errors.Is(conn.Receive(enough), errEnough) && p.send(conn, p.accept) == nil {
					c.joined <- conn
				}
			}()
		}
	}()
	return c
}

func (c *core) behindRelay(cfg *config.Config) {
	side := &cfg.N2
	if c.kind == pws.ENB {
		side = &cfg.S1
	}
	side.Core = config.Core{Hosts: []string{"127.0.0.1"}, Port: c.listener.Addr().Port()}
}

// inlineNode has the far ends of a node's two legs.
type inlineNode struct {
	protocol
	id         pws.NodeID
	node, core *transport.Conn
}

func (c *core) join(l *lab, number pws.NodeNumber) inlineNode {
	l.t.Helper()
	n := inlineNode{protocol: c.protocol, id: pws.NodeID{Kind: c.kind, PLMN: plmn, Bits: c.bits, Number: number}}
	var err error
	n.node, err = transport.Dial(l.ctx, patientPeer(l.t), []netip.AddrPort{l.RANFor(c.kind)})
	must(l.t, err)
	l.t.Cleanup(func() { n.node.Abort(nil) })
	must(l.t, c.send(n.node, pws.Setup{Node: n.id, TAs: []pws.SupportedTA{{TAC: 1, PLMNs: []pws.PLMNSupport{{PLMN: plmn, Slices: c.slices}}}}}))
	if err := n.node.Receive(enough); !errors.Is(err, errEnough) {
		l.t.Fatal(err)
	}
	n.core = <-c.joined
	l.t.Cleanup(func() { n.core.Abort(nil) })
	return n
}

// cell returns one of the node's own cells.
func (n inlineNode) cell(i int) pws.Cell {
	shift := map[pws.RAT]int{pws.NR: 12, pws.EUTRA: 8}[n.rat]
	return pws.Cell{RAT: n.rat, PLMN: plmn, ID: pws.CellID(int(n.id.Number)<<shift | i)}
}

// ueMessage returns the nth PDU of a procedure that is not the relay's: 13 is no warning in either
// protocol. Each of its bytes depends on n and on its place.
func (p protocol) ueMessage(n, size int) transport.Message {
	pdu := binary.BigEndian.AppendUint32(append(make([]byte, 0, size), 0, 13, 0x40), uint32(n))
	for i := len(pdu); i < size; i++ {
		pdu = append(pdu, byte(n+i+i>>8))
	}
	return transport.Message{Stream: 1, PPID: p.ppid, Data: pdu}
}

func same(got, want transport.Message) error {
	if got.Stream != want.Stream || got.PPID != want.PPID || !bytes.Equal(got.Data, want.Data) {
		return fmt.Errorf("got %d bytes %.7x on stream %d, want %d bytes %.7x on stream %d", len(got.Data), got.Data, got.Stream, len(want.Data), want.Data, want.Stream)
	}
	return nil
}
