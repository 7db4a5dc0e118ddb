package inline

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"reflect"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// protocol is all that differs between the two runs of a test.
type protocol struct {
	aptest.Codec
	ppid        transport.PPID
	kind        pws.NodeKind
	bits        uint8
	rat         pws.RAT
	slices      []pws.Slice
	parseHeader func([]byte) (pws.Header, error)
	accept      pws.Message
	// initialUE is an Initial UE Message with nothing but the node's id for the UE, which is 7.
	initialUE []byte
}

var (
	plmn = pws.PLMN{0x00, 0xf1, 0x10}

	n2 = protocol{
		Codec: aptest.Codec{Name: "ngap", Marshal: ngap.Marshal, Unmarshal: ngap.Unmarshal},
		ppid:  transport.PPIDNGAP, kind: pws.GNB, bits: 32, rat: pws.NR, slices: []pws.Slice{{SST: 1}}, parseHeader: ngap.ParseHeader,
		initialUE: []byte{0, 15, 0x40, 9, 0, 0, 1, 0, 85, 0, 2, 0, 7},
		accept: ngap.SetupResponse{
			Name: "core", Capacity: 255, GUAMIs: []ngap.GUAMI{{PLMN: plmn}},
			PLMNs: []pws.PLMNSupport{{PLMN: plmn, Slices: []pws.Slice{{SST: 1}}}},
		},
	}
	s1 = protocol{
		Codec: aptest.Codec{Name: "s1ap", Marshal: s1ap.Marshal, Unmarshal: s1ap.Unmarshal},
		ppid:  transport.PPIDS1AP, kind: pws.ENB, bits: 20, rat: pws.EUTRA, parseHeader: s1ap.ParseHeader,
		initialUE: []byte{0, 12, 0x40, 9, 0, 0, 1, 0, 8, 0, 2, 0, 7},
		accept: s1ap.SetupResponse{Capacity: 255, GUMMEIs: []s1ap.ServedGUMMEIs{
			{PLMNs: []pws.PLMN{plmn}, GroupIDs: []s1ap.MMEGroupID{1}, Codes: []s1ap.MMECode{1}},
		}},
	}
)

func (p protocol) id(n pws.NodeNumber) pws.NodeID {
	return pws.NodeID{Kind: p.kind, PLMN: plmn, Bits: p.bits, Number: n}
}

func (p protocol) cell(n pws.CellID) pws.Cell { return pws.Cell{RAT: p.rat, PLMN: plmn, ID: n} }

func (p protocol) tas(tac pws.TAC) []pws.SupportedTA {
	return []pws.SupportedTA{{TAC: tac, PLMNs: []pws.PLMNSupport{{PLMN: plmn, Slices: p.slices}}}}
}

// setup is that of node n, which serves TAC n.
func (p protocol) setup(n pws.NodeNumber) pws.Setup {
	return pws.Setup{Node: p.id(n), TAs: p.tas(pws.TAC(n))}
}

func (p protocol) result(cell pws.CellID) pws.Result {
	return pws.Result{Cells: []pws.CellResult{{Cell: p.cell(cell)}}}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// patience is longer than any test.
const patience = 10 * time.Minute

// The stream counts differ on every side: 16 go up into 5, and 12 come down into 7.
const nodeOut, coreIn, coreOut, nodeIn = 16, 5, 12, 7

// lab is a relay between scripted nodes and their core, with a CBC.
type lab struct {
	protocol
	*testbed.Relay
	t     testing.TB
	ctx   context.Context
	core  *transport.Listener
	front netip.AddrPort
	cbc   *sim.CBC
	last  pws.SerialNumber
}

func bothProtocols(t *testing.T, test func(*testing.T, *lab), edits ...func(*config.Config)) {
	for _, p := range []protocol{n2, s1} {
		t.Run(p.Name, func(t *testing.T) { test(t, newLab(t, p, edits...)) })
	}
}

var cores atomic.Uint32

func listen(t testing.TB) *transport.Listener {
	t.Helper()
	// Where there is one, the core has an address to itself: while it is away, the relay must not
	// find another test's listener on its port.
	addr := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	if runtime.GOOS == "linux" {
		n := cores.Add(1)
		addr = netip.AddrFrom4([4]byte{127, 39, byte(n >> 7), byte(1 + n&127)})
	}
	return listenAt(t, netip.AddrPortFrom(addr, 0))
}

func listenAt(t testing.TB, addr netip.AddrPort) *transport.Listener {
	t.Helper()
	opts := testbed.Transport(t)
	opts.Streams, opts.InStreams = coreOut, coreIn
	opts.StallLimit = patience // only the relay may give up on a peer
	l, err := transport.Listen(opts, []netip.AddrPort{addr})
	must(t, err)
	context.AfterFunc(testbed.Context(t), func() { _ = l.Close() })
	return l
}

// inFrontOf leaves the other protocol standalone, or the core would be called for that too.
func (p protocol) inFrontOf(core *transport.Listener) func(*config.Config) {
	return func(c *config.Config) {
		p.side(c).Core = config.Core{Hosts: []string{core.Addr().Addr().String()}, Port: core.Addr().Port()}
	}
}

func (p protocol) side(c *config.Config) *config.RAN {
	if p.kind == pws.ENB {
		return &c.S1
	}
	return &c.N2
}

func newLab(t testing.TB, p protocol, edits ...func(*config.Config)) *lab {
	t.Helper()
	l := &lab{protocol: p, t: t, ctx: testbed.Context(t), core: listen(t), cbc: sim.NewCBC(testbed.Transport(t))}
	l.Relay = testbed.Start(t, append([]func(*config.Config){l.inFrontOf(l.core)}, edits...)...)
	if l.front = l.N2; p.kind == pws.ENB {
		l.front = l.S1
	}
	t.Cleanup(l.cbc.Disconnect)
	must(t, l.cbc.Connect(l.ctx, l.CBC))
	return l
}

func (l *lab) peer(conn *transport.Conn, err error) *peer {
	l.t.Helper()
	must(l.t, err)
	context.AfterFunc(l.ctx, func() { conn.Abort(errTestOver) })
	return &peer{Conn: conn, lab: l}
}

func (l *lab) dial(from ...netip.AddrPort) *peer {
	l.t.Helper()
	opts := testbed.Transport(l.t)
	opts.Streams, opts.InStreams, opts.StallLimit, opts.Local = nodeOut, nodeIn, patience, from
	return l.peer(transport.Dial(l.ctx, opts, []netip.AddrPort{l.front}))
}

// connect returns the two far ends of a new node's legs.
func (l *lab) connect() (node, core *peer) {
	l.t.Helper()
	return l.dial(), l.peer(l.core.Accept())
}

// join connects node n, and takes it through its Setup.
func (l *lab) join(n pws.NodeNumber) (node, core *peer) {
	l.t.Helper()
	node, core = l.connect()
	node.pass(core, l.setup(n))
	core.pass(node, l.accept)
	return node, core
}

// warning returns one that the relay has not seen.
func (l *lab) warning() pws.Warning {
	l.last++
	dcs := pws.DCS(0x0f)
	return pws.Warning{Ref: pws.Ref{ID: 4370, Serial: l.last}, Period: 10, DCS: &dcs, Content: []byte("content"), Concurrent: true}
}

// The causes of SBc-AP that these tests meet.
const accepted, unknownTAIs, tooLarge, noNodes sbcap.Cause = 0, 4, 7, 10

// write sends a warning to the given TACs, or to all, and checks the cause of the response.
func (l *lab) write(w pws.Warning, want sbcap.Cause, tacs ...pws.TAC) {
	l.t.Helper()
	request := sbcap.WriteReplaceWarningRequest{Warning: w, SendIndication: true}
	for _, tac := range tacs {
		if tai := (pws.TAI{PLMN: plmn, TAC: tac}); l.kind == pws.ENB {
			request.TAIs = append(request.TAIs, tai)
		} else {
			request.TAIs5GS, request.NR = append(request.TAIs5GS, tai), true
		}
	}
	responses, err := l.cbc.Write(l.ctx, request)
	must(l.t, err)
	if responses[0].Cause != want {
		l.t.Fatalf("a write to TACs %v got cause %v, want %v", tacs, responses[0].Cause, want)
	}
}

// warn sends a new warning, which must be the node's next PDU.
func (l *lab) warn(node *peer, tacs ...pws.TAC) pws.Warning {
	l.t.Helper()
	w := l.warning()
	l.write(w, accepted, tacs...)
	node.expect(0, l.encode(pws.Write{Warning: w}))
	return w
}

// scheduled checks that the CBC hears of one cell for a warning.
func (l *lab) scheduled(ref pws.Ref, cell pws.CellID) {
	l.t.Helper()
	report, err := l.cbc.Scheduled(l.ctx, ref, sim.Until{})
	must(l.t, err)
	if want := []pws.Cell{l.cell(cell)}; !reflect.DeepEqual(report.Cells(), want) {
		l.t.Fatalf("the CBC heard of %v, want %v", report.Cells(), want)
	}
}

// roundTrip sends a new warning to a node, and its answer to the CBC.
func (l *lab) roundTrip(node *peer, tacs ...pws.TAC) {
	l.t.Helper()
	w := l.warn(node, tacs...)
	node.say(pws.WriteAnswer{Ref: w.Ref, Result: l.result(1)})
	l.scheduled(w.Ref, 1)
}

func (l *lab) encode(m pws.Message) []byte {
	l.t.Helper()
	pdu, err := l.Marshal(m)
	must(l.t, err)
	return pdu
}

// blame returns an Error Indication that names the procedure of m.
func (l *lab) blame(m pws.Message) pws.ErrorIndication {
	l.t.Helper()
	h, err := l.parseHeader(l.encode(m))
	must(l.t, err)
	return pws.ErrorIndication{Cause: pws.CauseSemantic, Diagnostics: &pws.Diagnostics{Code: &h.Code, Trigger: &h.Type}}
}

// ue returns a PDU of a procedure that is not the relay's: code 13 is no warning in either protocol.
func ue(n, size int) []byte {
	pdu := make([]byte, size)
	copy(pdu, []byte{0, 13, 0x40, byte(n >> 8), byte(n)})
	return pdu
}

var errEnough, errTestOver = errors.New("enough"), errors.New("the test ran out of time")

// peer is a node or a core. It reads only when asked to, and so stalls otherwise.
type peer struct {
	*transport.Conn
	lab *lab
}

func (p *peer) send(stream transport.Stream, pdu []byte) {
	p.lab.t.Helper()
	must(p.lab.t, p.Send(transport.Message{Stream: stream, PPID: p.lab.ppid, Data: pdu}))
}

func (p *peer) say(m pws.Message) {
	p.lab.t.Helper()
	p.send(0, p.lab.encode(m))
}

func (p *peer) next() (got transport.Message) {
	p.lab.t.Helper()
	if err := p.Receive(func(m transport.Message) error {
		got, got.Data = m, bytes.Clone(m.Data)
		return errEnough
	}); !errors.Is(err, errEnough) {
		p.lab.t.Fatalf("no PDU came: %v", err)
	}
	return got
}

func (p *peer) expect(stream transport.Stream, pdu []byte) {
	p.lab.t.Helper()
	if m := p.next(); m.Stream != stream || m.PPID != p.lab.ppid || !bytes.Equal(m.Data, pdu) {
		p.lab.t.Fatalf("got %.60x on stream %d with PPID %d, want %.60x on stream %d", m.Data, m.Stream, m.PPID, pdu, stream)
	}
}

// passRaw checks that a PDU is the next to arrive at the other end.
func (p *peer) passRaw(to *peer, pdu []byte) {
	p.lab.t.Helper()
	p.send(0, pdu)
	to.expect(0, pdu)
}

func (p *peer) pass(to *peer, m pws.Message) {
	p.lab.t.Helper()
	p.passRaw(to, p.lab.encode(m))
}

// nothingReached checks that the relay has passed on nothing of p's that to has not read.
func (p *peer) nothingReached(to *peer) {
	p.lab.t.Helper()
	p.passRaw(to, ue(0xffff, 5))
}

// end reads to the end of the association, and returns the number of PDUs and the reason.
func (p *peer) end() (pdus int, reason error) {
	p.lab.t.Helper()
	reason = p.Receive(func(transport.Message) error { pdus++; return nil })
	if errors.Is(reason, errTestOver) {
		p.lab.t.Fatal("the association did not end")
	}
	return pdus, reason
}

// The backlog of a flood is more than the kernel's buffers hold.
const floodPDUs, floodSize = 500, 30_000

func (p *peer) flood() {
	p.lab.t.Helper()
	for i := range floodPDUs {
		p.send(0, ue(i, floodSize))
	}
}
