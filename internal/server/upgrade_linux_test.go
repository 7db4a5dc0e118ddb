package server

import (
	"bytes"
	"context"
	"encoding"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/server/upgrade"
	"github.com/pwsrelay/pwsrelay/internal/tool/send/cbcf"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// The folder keeps, for each version of the format, a hand-over that a release really wrote and the
// list of its fields. Once released, the first never changes and the second only grows.
const handoverFolder = "upgrade/testdata"

var recordHandover = flag.Bool("record-handover", false, "write the sample of a new version of the hand-over, and add to its fields")

func handoverMust(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func handoverFile(t *testing.T, v upgrade.Version, suffix string) string {
	path, err := filepath.Abs(fmt.Sprintf("%s/v%d.%s", handoverFolder, v, suffix))
	handoverMust(t, err)
	return path
}

// startEverything starts a relay that has every part. Its N2 is inline, in front of a core that it
// returns. The test goes on in an empty folder.
func startEverything(t *testing.T, from *upgrade.Handover) (s *Server, core *transport.Listener) {
	t.Chdir(t.TempDir())
	core, err := transport.Listen(transport.Options{Kind: transport.TCP}, []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0")})
	handoverMust(t, err)
	t.Cleanup(func() { _ = core.Close() })
	cfg, err := config.Parse(fmt.Appendf(nil, `{transport: tcp, state: state.db, journal: journal.jsonl, pcap: relay.pcap, alerts: {token: a-token-of-some-length},
cbc: {listen: %[1]q}, s1: {listen: %[1]q}, http: {listen: %[1]q}, n50: {listen: %[1]q}, n2: {listen: %[1]q, core: %q, core_loss: hold}}`, "127.0.0.1:0", core.Addr()))
	handoverMust(t, err)
	s, err = start(cfg, "sample", zap.NewNop(), from)
	handoverMust(t, err)
	t.Cleanup(s.Abort)
	return s, core
}

// fields lists what encoding/gob writes of a type.
func fields(path string, t reflect.Type, within []reflect.Type, list func(string)) {
	pointer := reflect.PointerTo(t)
	switch kind := t.Kind(); {
	case pointer.Implements(reflect.TypeFor[gob.GobEncoder]()), pointer.Implements(reflect.TypeFor[encoding.BinaryMarshaler]()):
		list(path + " " + t.String())
	case slices.Contains(within, t):
	case kind == reflect.Pointer:
		fields(path, t.Elem(), within, list)
	case kind == reflect.Slice:
		fields(path+"[]", t.Elem(), within, list)
	case kind == reflect.Array:
		fields(fmt.Sprintf("%s[%d]", path, t.Len()), t.Elem(), within, list)
	case kind == reflect.Map:
		fields(path+"{key}", t.Key(), within, list)
		fields(path+"{}", t.Elem(), within, list)
	case kind == reflect.Struct:
		for f := range t.Fields() {
			if f.IsExported() {
				fields(path+"."+f.Name, f.Type, append(within, t), list)
			}
		}
	default:
		list(path + " " + strings.TrimRight(kind.String(), "123468")) // numbers may grow
	}
}

// encoding/gob would drop a renamed field in silence, and an upgrade would then lose what it held.
func TestHandoverKeepsItsFields(t *testing.T) {
	path := handoverFile(t, upgrade.Current, "fields")
	s, _ := startEverything(t, nil)
	types := maps.Clone(s.upgrades.types)
	types[upgradePart], types[hubPart], types[transportPart] = reflect.TypeFor[upgradeRecord](), reflect.TypeFor[hub.State](), reflect.TypeFor[transport.State]()
	types["(question)"], types["(consent)"] = reflect.TypeFor[upgrade.Question](), reflect.TypeFor[upgrade.Consent]()
	var now []string
	for name, part := range types {
		fields(name, part, nil, func(line string) { now = append(now, line+"\n") })
	}
	slices.Sort(now)

	text, _ := os.ReadFile(path) // a new version has none
	recorded := slices.Collect(strings.Lines(string(text)))
	for _, line := range recorded {
		if !slices.Contains(now, line) {
			t.Errorf("%s is gone from the hand-over: put it back, or begin a new version that also reads this one", strings.TrimSpace(line))
		}
	}
	if *recordHandover && !t.Failed() {
		handoverMust(t, os.WriteFile(path, []byte(strings.Join(now, "")), 0o600))
	} else if len(now) > len(recorded) {
		t.Errorf("the hand-over has new fields: run go test ./internal/server -run Handover -record-handover")
	}
}

// A sample is of a relay with a standalone eNB, an inline gNB, a CBC and a CBCF. One warning is on
// air, and the CBC has sent the first half of a second.
func sampleWarning(serial pws.SerialNumber) pws.Warning {
	return pws.Warning{Ref: pws.Ref{ID: 4370, Serial: serial}, Period: 10, DCS: new(pws.DCS(0x0f)), Content: []byte("sample"), Concurrent: true}
}

// sampleFrame returns the CBC's write as the lab link carries it.
func sampleFrame(t *testing.T, serial pws.SerialNumber) []byte {
	pdu, err := sbcap.Marshal(sbcap.WriteReplaceWarningRequest{Warning: sampleWarning(serial)})
	handoverMust(t, err)
	return append(append(binary.BigEndian.AppendUint32(nil, uint32(len(pdu))), 0, 0, 0, 0, 0, byte(transport.PPIDSBcAP)), pdu...)
}

const sampleHalf = 20

func recordSample(t *testing.T, path string) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	s, core := startEverything(t, nil)
	accept, err := ngap.Marshal(ngap.SetupResponse{Name: "core", GUAMIs: []ngap.GUAMI{{PLMN: s.cfg.PLMN}}, PLMNs: []pws.PLMNSupport{{PLMN: s.cfg.PLMN, Slices: []pws.Slice{{SST: 1}}}}})
	handoverMust(t, err)
	amf := transport.Serve(core, func(c *transport.Conn) {
		_ = c.Receive(func(transport.Message) error {
			return c.Send(transport.Message{PPID: transport.PPIDNGAP, Data: accept})
		})
	})
	defer amf.Shutdown(ctx)
	for kind, addr := range map[pws.NodeKind]netip.AddrPort{pws.ENB: s.addrs.S1, pws.GNB: s.addrs.N2} {
		nodes, err := sim.Fleet{Kind: kind, Nodes: 1, Template: sim.NodeConfig{Transport: transport.Options{Kind: transport.TCP}}}.Connect(ctx, addr)
		handoverMust(t, err)
		defer nodes[0].Disconnect()
	}
	subscriber, err := cbcf.New(cbcf.Options{Address: s.addrs.N50.String()})
	handoverMust(t, err)
	handoverMust(t, subscriber.Subscribe(ctx, n50.ClassRestarts))
	cbc, err := net.Dial("tcp", s.addrs.CBC.String())
	handoverMust(t, err)
	defer func() { _ = cbc.Close() }()
	_, err = cbc.Write(slices.Concat([]byte("PWSL\x01\x00\x01\x00\x01\n"), sampleFrame(t, 1), sampleFrame(t, 2)[:sampleHalf]))
	handoverMust(t, err)
	for onAirAt(s) < 2 && ctx.Err() == nil {
		time.Sleep(time.Millisecond)
	}

	record := upgradeRecord{Path: "/usr/bin/pwsrelay"}
	h, err := s.freeze(&record)
	var sample bytes.Buffer
	descriptors := map[transport.SocketName]int{}
	for name, socket := range h.Sockets() {
		descriptors[name] = 3 + len(descriptors)
		handoverMust(t, socket.Close())
	}
	handoverMust(t, errors.Join(err, upgrade.Put(h, upgradePart, record), h.Write(&sample, descriptors)))
	handoverMust(t, os.WriteFile(path, sample.Bytes(), 0o600))
}

// onAirAt returns the number of nodes that have the first warning on air.
func onAirAt(s *Server) (nodes int) {
	s.hub.View(func(r *relay.Relay) {
		summary, _ := r.Summary(onair.WarningID("4370-0001"))
		nodes = summary.Nodes.OnAir
	})
	return nodes
}

func TestHandoverOfEachVersionIsTakenOver(t *testing.T) {
	for v := upgrade.Version(1); v <= upgrade.Current; v++ {
		path := handoverFile(t, v, "handover")
		if _, err := os.Stat(path); err != nil && *recordHandover && v == upgrade.Current {
			t.Run("record", func(t *testing.T) { recordSample(t, path) })
		}
		t.Run(fmt.Sprint("version ", v), func(t *testing.T) { takeOverSample(t, path) })
	}
}

func takeOverSample(t *testing.T, path string) {
	sample, err := os.ReadFile(path)
	handoverMust(t, err)
	h, _, err := upgrade.Read(bytes.NewReader(sample))
	handoverMust(t, err)
	peers := replaceSockets(t, h)
	s, _ := startEverything(t, h)
	if problems := s.upgrades.problems(); len(problems) > 0 || !s.resumed() || onAirAt(s) != 2 {
		t.Fatalf("the warning is on air at %d nodes, with the problems %q", onAirAt(s), problems)
	}

	_, err = peers["cbc"].Write(sampleFrame(t, 2)[sampleHalf:])
	handoverMust(t, err)
	for key, unmarshal := range map[string]func([]byte) (pws.Message, error){"s1": s1ap.Unmarshal, "n2": ngap.Unmarshal} {
		m, err := unmarshal(readFrame(t, peers[key])[10:])
		if w, _ := m.(pws.Write); w.Ref != sampleWarning(2).Ref {
			t.Errorf("the node on %s got %+v (%v)", key, m, err)
		}
	}
	ue := []byte{0, 0, 0, 4, 0, 1, 0, 0, 0, byte(transport.PPIDNGAP), 0, 13, 0x40, 0}
	_, err = peers["n2"].Write(ue)
	if got := readFrame(t, peers["core"]); err != nil || !bytes.Equal(got, ue) {
		t.Errorf("the core got %x (%v)", got, err)
	}
	s.hub.View(func(r *relay.Relay) {
		if history, cbcs := r.History(), r.CBCs(); len(history) != 2 || history[1].ID != 2 || len(cbcs) != 2 {
			t.Errorf("the relay has the requests %+v and the CBCs %+v", history, cbcs)
		}
	})
}

// replaceSockets gives each association of a sample a new socket. It returns their other ends, by
// the key of the listener that they came to, or "core".
func replaceSockets(t *testing.T, h *upgrade.Handover) map[string]net.Conn {
	state, _, err := upgrade.Get[transport.State](h, transportPart)
	handoverMust(t, err)
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	handoverMust(t, err)
	defer func() { _ = l.Close() }()
	peers := map[string]net.Conn{}
	h.SetSockets(transport.Sockets{})
	for _, c := range state.Conns {
		key := "core"
		if i := slices.IndexFunc(state.Listeners, func(l transport.ListenerState) bool { return l.Addr == c.Local }); i >= 0 {
			key = state.Listeners[i].Name
		}
		peer, err := net.Dial("tcp", l.Addr().String())
		handoverMust(t, err)
		t.Cleanup(func() { _ = peer.Close() })
		peers[key] = peer
		h.Sockets()[transport.SocketName(fmt.Sprint("association/", c.ID))], err = l.AcceptTCP()
		handoverMust(t, errors.Join(err, peer.SetDeadline(time.Now().Add(time.Minute))))
	}
	return peers
}

func readFrame(t *testing.T, from net.Conn) []byte {
	frame := make([]byte, 10)
	_, err := io.ReadFull(from, frame)
	handoverMust(t, err)
	frame = append(frame, make([]byte, binary.BigEndian.Uint32(frame))...)
	_, err = io.ReadFull(from, frame[10:])
	handoverMust(t, err)
	return frame
}

// A node that the new table does not know would stay connected, and get no warning.
func TestNodesAreClosedIfTheTableCannotBeTakenOver(t *testing.T) {
	sample, err := os.ReadFile(handoverFile(t, 1, "handover"))
	handoverMust(t, err)
	h, _, err := upgrade.Read(bytes.NewReader(sample))
	handoverMust(t, errors.Join(err, upgrade.Put(h, hubPart, "something else")))
	peers := replaceSockets(t, h)
	s, _ := startEverything(t, h)
	if problems := s.upgrades.problems(); len(problems) != 1 || !strings.Contains(problems[0], "the state of hub") || s.resumed() {
		t.Errorf("the problems are %q", problems)
	}
	for key, peer := range peers {
		if _, err := peer.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("the association on %s gave %v", key, err)
		}
	}
}
