package inline

import (
	"bytes"
	"math/bits"
	"net/netip"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The stream on which a PDU leaves the relay, by the one on which it came.
var (
	streamsUp   = [nodeOut]transport.Stream{0, 1, 2, 3, 4, 1, 2, 3, 4, 1, 2, 3, 4, 1, 2, 3}
	streamsDown = [coreOut]transport.Stream{0, 1, 2, 3, 4, 5, 6, 1, 2, 3, 4, 5}
)

func TestStreamsAreFolded(t *testing.T) {
	bothProtocols(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		for from, to := range streamsUp {
			node.send(transport.Stream(from), ue(from, 10))
			core.expect(to, ue(from, 10))
		}
		for from, to := range streamsDown {
			core.send(transport.Stream(from), ue(from, 10))
			node.expect(to, ue(from, 10))
		}
	})
}

func TestNodeWithOneStream(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		opts := testbed.Transport(t)
		opts.Streams = 1
		node, core := l.peer(transport.Dial(l.ctx, opts, []netip.AddrPort{l.front})), l.peer(l.core.Accept())
		node.nothingReached(core)
		core.send(3, ue(1, 10))
		node.expect(0, ue(1, 10))
	})
}

func TestUndecodablePDUsPassUnanswered(t *testing.T) {
	bothProtocols(t, func(_ *testing.T, l *lab) {
		node, core := l.join(1)
		reset := l.encode(pws.Reset{Cause: pws.CauseOMIntervention})
		failure := l.encode(pws.ErrorIndication{Cause: pws.CauseSemantic})
		for _, pdu := range [][]byte{{0}, {0xff, 0xff, 0xff, 0xff}, {0, 0xfe, 0}, reset[:4], failure[:5]} {
			node.passRaw(core, pdu)
			core.passRaw(node, pdu)
		}
		l.roundTrip(node)
	})
}

// free5gc discards any PPID but its own, so a mistake that the relay accepts must not reach it.
func TestWrongPPIDIsCorrectedAndForeignOneKept(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.join(1)
		for _, ppid := range []transport.PPID{0, transport.PPID(bits.ReverseBytes32(uint32(l.ppid)))} {
			must(t, node.Send(transport.Message{PPID: ppid, Data: ue(1, 10)}))
			core.expect(0, ue(1, 10))
		}
		lookalike := l.encode(pws.Failure{Node: l.id(1), Cells: []pws.Cell{l.cell(1)}})
		must(t, node.Send(transport.Message{PPID: 99, Data: lookalike}))
		if m := core.next(); m.PPID != 99 || !bytes.Equal(m.Data, lookalike) {
			t.Errorf("the core got %+v", m)
		}
	})
}

// Nothing of a backlog is lost either, although the node reads none of it at first.
func TestWarningOvertakesProxiedTraffic(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.join(1)
		core.flood()
		node.expect(0, ue(0, floodSize))
		w := l.warning()
		l.write(w, accepted)
		warning, ahead := l.encode(pws.Write{Warning: w}), floodPDUs
		for i := 1; i < floodPDUs; {
			switch m := node.next(); {
			case bytes.Equal(m.Data, warning):
				ahead = i
			case bytes.Equal(m.Data, ue(i, floodSize)):
				i++
			default:
				t.Fatalf("got %.5x in place of PDU %d", m.Data, i)
			}
		}
		if ahead > floodPDUs/2 {
			t.Errorf("the warning waited for %d of %d PDUs", ahead, floodPDUs)
		}
	})
}
