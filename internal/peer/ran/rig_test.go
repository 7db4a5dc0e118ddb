package ran

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	plmn     = pws.PLMN{0x00, 0xf1, 0x10}
	n2       = NGAP(Identity{Name: "relay", PLMN: plmn, PoolMember: 1})
	supports = []pws.PLMNSupport{{PLMN: plmn, Slices: []pws.Slice{{SST: 1}}}}
	accept   = ngap.SetupResponse{Name: "core", GUAMIs: []ngap.GUAMI{{PLMN: plmn}}, PLMNs: supports}
	// initialUE is an Initial UE Message with nothing but the node's id for the UE.
	initialUE = []byte{0, 15, 0x40, 9, 0, 0, 1, 0, 85, 0, 2, 0, 7}
)

func tas(tac pws.TAC) []pws.SupportedTA { return []pws.SupportedTA{{TAC: tac, PLMNs: supports}} }

func setupOf(n pws.NodeNumber) pws.Setup {
	return pws.Setup{Node: pws.NodeID{Kind: pws.GNB, PLMN: plmn, Bits: 32, Number: n}, TAs: tas(pws.TAC(n))}
}

// rig is a Server on the lab link, with a real hub, between scripted nodes and their core.
type rig struct {
	*Server
	t        *testing.T
	ctx      context.Context
	opts     transport.Options
	acceptor *transport.Acceptor
	cancel   context.CancelFunc
	watch    sync.WaitGroup

	mu   sync.Mutex
	core *transport.Listener // nil while the core is away
}

var (
	lab     = transport.Options{Kind: transport.TCP}
	anyPort = []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0")}
)

func newRig(t *testing.T) *rig {
	r := &rig{t: t}
	var cancel context.CancelFunc
	r.ctx, cancel = context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	r.startCore()
	r.start(hub.Start(relay.Options{AnswerTimeout: time.Minute}), transport.State{}, nil, Saved{})
	t.Cleanup(func() {
		r.cancel()
		r.acceptor.Shutdown(r.ctx)
		r.watch.Wait()
		r.Hub.Stop()
	})
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) start(h *hub.Hub, state transport.State, sockets transport.Sockets, saved Saved) {
	s, opts := &Server{Hub: h, Log: zap.NewNop(), Protocol: n2}, lab
	opts.Name, opts.Registry = "n2", transport.NewRegistry(lab, state, sockets)
	s.Configure(Settings{Core: "amf", Hold: true, MaxAssociations: 100, SetupTimeout: time.Minute,
		DialCore: func(ctx context.Context) (*transport.Conn, error) {
			r.mu.Lock()
			core := r.core
			r.mu.Unlock()
			if core == nil {
				return nil, errors.New("refused")
			}
			return transport.Dial(ctx, opts, []netip.AddrPort{core.Addr()})
		},
	})
	listener, err := transport.Listen(opts, anyPort)
	r.must(err)
	ctx, cancel := context.WithCancel(r.ctx)
	r.Server, r.opts, r.cancel = s, opts, cancel
	r.acceptor = transport.Serve(listener, func(conn *transport.Conn) { s.Serve(ctx, conn) })
	s.Resume(ctx, saved, opts.Registry.Adopt, r.acceptor.Resume)
	r.watch.Go(func() { s.WatchCore(ctx) })
}

func (r *rig) startCore() {
	l, err := transport.Listen(lab, anyPort)
	r.must(err)
	context.AfterFunc(r.ctx, func() { _ = l.Close() })
	r.mu.Lock()
	defer r.mu.Unlock()
	r.core = l
}

func (r *rig) killCore(legs ...peer) {
	r.mu.Lock()
	r.must(r.core.Close())
	r.core = nil
	r.mu.Unlock()
	for _, leg := range legs {
		leg.Abort(nil)
	}
}

// awaitHealth polls, as the health has no event.
func (r *rig) awaitHealth(reachable bool, held, waiting int) CoreHealth {
	r.t.Helper()
	for {
		h, _ := r.CoreHealth()
		if !h.Since.IsZero() && h.Reachable == reachable && h.Held == held && h.Waiting == waiting {
			return h
		}
		if sleep(r.ctx, time.Millisecond); r.ctx.Err() != nil {
			r.t.Fatalf("the health stays %+v", h)
		}
	}
}

type peer struct {
	*transport.Conn
	rig *rig
}

func (r *rig) peer(conn *transport.Conn, err error) peer {
	r.t.Helper()
	r.must(err)
	context.AfterFunc(r.ctx, func() { conn.Abort(nil) })
	return peer{conn, r}
}

func (r *rig) dial() peer {
	return r.peer(transport.Dial(r.ctx, lab, []netip.AddrPort{r.acceptor.Addr()}))
}

func (r *rig) accepted() peer { return r.peer(r.core.Accept()) }

func (r *rig) join(n pws.NodeNumber) (node, core peer) {
	r.t.Helper()
	node, core = r.dial(), r.accepted()
	node.pass(core, setupOf(n))
	core.pass(node, accept)
	return node, core
}

func (p peer) encode(m any) []byte {
	if pdu, ok := m.([]byte); ok {
		return pdu
	}
	pdu, err := ngap.Marshal(m.(pws.Message))
	p.rig.must(err)
	return pdu
}

func (p peer) say(m any) {
	p.rig.t.Helper()
	p.rig.must(p.Send(transport.Message{PPID: transport.PPIDNGAP, Data: p.encode(m)}))
}

func (p peer) next() (pdu []byte) {
	p.rig.t.Helper()
	enough := errors.New("enough")
	if err := p.Receive(func(m transport.Message) error { pdu = bytes.Clone(m.Data); return enough }); !errors.Is(err, enough) {
		p.rig.t.Fatalf("no PDU came: %v", err)
	}
	return pdu
}

func (p peer) hear(m any) {
	p.rig.t.Helper()
	if got, want := p.next(), p.encode(m); !bytes.Equal(got, want) {
		p.rig.t.Fatalf("got %x, want %x", got, want)
	}
}

func (p peer) pass(to peer, m any) {
	p.rig.t.Helper()
	p.say(m)
	to.hear(m)
}
