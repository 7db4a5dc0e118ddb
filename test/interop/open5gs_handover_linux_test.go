package interop

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const packetRusher program = "PWSRELAY_TEST_PACKETRUSHER"

const (
	// PacketRusher's UE starts at the second of its two gNBs, and moves to the first.
	sourceGNB = "127.0.38.41"
	targetGNB = "127.0.38.40"

	// Only a timer starts its handover, so this is the time that the UE has to get its session.
	handoverAfter = 20 * time.Second
)

// warnUntil sends one warning after another, each in place of the last, until the program has
// written a line with all the parts. It returns their number.
func warnUntil(t *testing.T, cbc *sim.CBC, who string, p *testbed.Process, parts ...string) (sent int) {
	t.Helper()
	ctx := testbed.Context(t)
	for tick := time.Tick(100 * time.Millisecond); ; <-tick {
		sent++
		w := flood(t, pws.SerialNumber(sent))
		w.Concurrent, w.Broadcasts = false, 360
		write(t, cbc, w)
		if len(p.Output.Lines(parts...)) > 0 {
			see(t, who, p, 1, parts...)
			return sent
		}
		if ctx.Err() != nil {
			t.Fatalf("%s: no line with %q during %d warnings", who, parts, sent)
		}
	}
}

func startPacketRusher(t *testing.T, amf netip.AddrPort, subscriber int, handoverFlag string) *testbed.Process {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", "packetrusher.yaml"))
	must(t, err)
	values := map[string]string{"AMF": amf.Addr().String(), "PORT": fmt.Sprint(amf.Port()), "MSIN": imsi(subscriber)[5:]}
	path := filepath.Join(t.TempDir(), "packetrusher.yaml")
	must(t, os.WriteFile(path, []byte(os.Expand(string(text), func(name string) string { return values[name] })), 0o600))
	cmd := exec.Command(os.Getenv(string(packetRusher)), "--config", path, "multi-ue", "-n", "1",
		handoverFlag, fmt.Sprint(handoverAfter.Milliseconds()))
	cmd.Dir, cmd.Env = filepath.Dir(path), []string{}
	return testbed.Run(t, cmd)
}

// awaitDownlink shows that the UPF sends a UE's packets to that gNB. PacketRusher has no user plane
// without a kernel module, so the test listens in its place.
func awaitDownlink(t *testing.T, network *dataNetwork, ue netip.Addr, gnb string) {
	t.Helper()
	conn, err := net.ListenPacket("udp", gnb+":2152")
	must(t, err)
	defer func() { _ = conn.Close() }()
	ctx, packet := testbed.Context(t), make([]byte, 1500)
	for ctx.Err() == nil {
		_ = network.ping(ue, 100*time.Millisecond) // nobody answers
		must(t, conn.SetDeadline(time.Now().Add(100*time.Millisecond)))
		if size, _, err := conn.ReadFrom(packet); err == nil && bytes.Contains(packet[:size], ue.AsSlice()) {
			t.Logf("UPF: sends the packets for %s to %s", ue, gnb)
			return
		}
	}
	t.Fatalf("the UPF sends nothing for %s to %s", ue, gnb)
}

func TestOpen5GSHandover(t *testing.T) {
	need(t, open5gsAMF, packetRusher)
	network := startOpen5GS(t, "open5gs-core.yaml", open5gsFunctions)
	amf := startOpen5GSAMF(t)
	for i, c := range []struct{ name, flag, atAMF, done string }{
		// The AMF releases the UE at the source when the target has sent Handover Notify.
		{"N2", "--timeBeforeNgapHandover", "HandoverRequired", "cause: radioNetwork: Successful handover"},
		{"Xn", "--timeBeforeXnHandover", "PathSwitchRequest", "Handover completed successfully"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := serve(t, open5gs5G.sample, open5gs5G.addr)
			cbc, ran := r.ConnectCBC(t), startPacketRusher(t, r.N2, i+1, c.flag)
			see(t, "relay", r.Process, 2, "node connected")
			const session = "PDU address received"
			see(t, "UE", ran, 1, session)
			ue := netip.MustParseAddr(regexp.MustCompile(`10\.45\.\d+\.\d+`).FindString(ran.Output.Lines(session)[0]))
			awaitDownlink(t, network, ue, sourceGNB)

			// The handover joins two associations that another process has set up.
			reloadAndUpgrade(t, r)
			if len(amf.Output.Lines(c.atAMF)) > 0 {
				t.Fatal("the handover began before the warnings: this host needs a longer handoverAfter")
			}
			sent := warnUntil(t, cbc, "gNB", ran, c.done)
			see(t, "AMF", amf, 1, c.atAMF)
			awaitDownlink(t, network, ue, targetGNB)

			// 0x33 is Write-Replace Warning, which PacketRusher never answers.
			see(t, "gNBs", ran, 2*sent, "Received unknown NGAP message 0x33")
			see(t, "relay", r.Process, sent, `"write result"`, `"unanswered":2`)
			never(t, "gNBs", ran, "Error Indication", "level=error")
			never(t, "AMF", amf, open5gs5G.surprised...)
			never(t, "relay", r.Process, "node disconnected", "node held")
		})
	}
}
