package interop

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	vectorCoreCBC program = "PWSRELAY_TEST_VECTORCORE_CBC"
	vectorCoreMME program = "PWSRELAY_TEST_VECTORCORE_MME"

	xmppAlert = `<message><alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
		<identifier>%s</identifier><sender>cbe.test</sender><sent>2026-01-01T00:00:00+00:00</sent>
		<status>Actual</status><msgType>%s</msgType><scope>Public</scope><references>%s</references>
		<info><language>en</language><category>Met</category><event>Flood</event>
		<urgency>Immediate</urgency><severity>Extreme</severity><certainty>Observed</certainty><headline>%s</headline>
		<area><areaDesc>Lab</areaDesc><geocode><valueName>%s</valueName><value>%d</value></geocode></area>
		</info></alert></message>`
)

func listenAsCBE(t *testing.T) net.Listener {
	t.Helper()
	borrowed := httptest.NewTLSServer(nil) // for its certificate
	borrowed.Close()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	t.Cleanup(func() { _ = l.Close() })
	deadline, _ := testbed.Context(t).Deadline()
	must(t, l.SetDeadline(deadline))
	return tls.NewListener(l, &tls.Config{Certificates: borrowed.TLS.Certificates})
}

// acceptXMPP takes a client through its login, and returns the stream on which it awaits alerts.
func acceptXMPP(t *testing.T, l net.Listener) io.Writer {
	t.Helper()
	conn, err := l.Accept()
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	const stream = `<stream:stream xmlns="jabber:client" xmlns:stream="http://etherx.jabber.org/streams"><stream:features/>`
	in := bufio.NewReader(conn)
	for _, step := range [][2]string{
		{"<stream:stream", stream},
		{"</auth>", `<success xmlns="urn:ietf:params:xml:ns:xmpp-sasl"/>`},
		{"<stream:stream", stream},
		{"</iq>", `<iq type="result"/>`},
	} {
		for tag := ""; !strings.Contains(tag, step[0]); {
			tag, err = in.ReadString('>')
			must(t, err)
		}
		_, err = io.WriteString(conn, step[1])
		must(t, err)
	}
	return conn
}

// twoAreas connects eNB 1 in TAC 1, and eNB 2 in TAC 2.
func twoAreas(t *testing.T, cells int, to netip.AddrPort) (first, second *sim.Node) {
	t.Helper()
	fleet := sim.Fleet{Kind: pws.ENB, Nodes: 2, CellsPerNode: cells, TACs: []pws.TAC{1, 2}, Template: sim.NodeConfig{Transport: testbed.Transport(t)}}
	nodes, err := fleet.Connect(testbed.Context(t), to)
	must(t, err)
	t.Cleanup(nodes[0].Disconnect)
	t.Cleanup(nodes[1].Disconnect)
	return nodes[0], nodes[1]
}

// awaitAir waits until a node broadcasts just these, each as "cell number: text".
func awaitAir(t *testing.T, node *sim.Node, want ...string) {
	t.Helper()
	ctx := testbed.Context(t)
	for range time.Tick(20 * time.Millisecond) {
		var got []string
		for _, b := range node.Radio().OnAir(time.Now()) {
			text, _ := cbs.Decode(*b.Warning.DCS, b.Warning.Content)
			number := 1 + slices.IndexFunc(node.Cells(), func(c sim.Cell) bool { return c.ID == b.Cell })
			got = append(got, fmt.Sprintf("%d: %s", number, text.String()))
		}
		if slices.Sort(got); slices.Equal(got, want) {
			t.Logf("%s broadcasts %q", node.Name(), got)
			return
		}
		if ctx.Err() != nil {
			t.Fatalf("%s broadcasts %q, want %q", node.Name(), got, want)
		}
	}
}

func TestVectorCoreCBC(t *testing.T) {
	need(t, vectorCoreCBC)
	r, l := testbed.Serve(t), listenAsCBE(t)
	first, second := twoAreas(t, 2, r.S1)
	cbc := vectorCoreCBC.start(t, "vectorcore-cbc.yaml", map[string]string{"RELAY": r.CBC.String(), "CBE": l.Addr().String()}, "-d")
	cbe := acceptXMPP(t, l)
	see(t, "CBC", cbc, 1, "MME association established")
	alert := func(id, kind, references, text, geocode string, value int) {
		t.Helper()
		_, err := fmt.Fprintf(cbe, xmppAlert, id, kind, references, text, geocode, value)
		must(t, err)
	}

	alert("flood", "Alert", "", "Flood", "tac", 1)
	awaitAir(t, first, "1: Flood", "2: Flood")
	see(t, "relay", r.Process, 1, `"write result"`, `"cells":2`)
	see(t, "CBC", cbc, 1, "MME confirmed broadcast scheduled")
	alert("fire", "Alert", "", "Fire", "cell", 2<<8|2)
	awaitAir(t, second, "2: Fire")
	see(t, "relay", r.Process, 2, `"write result"`)
	awaitAir(t, first, "1: Flood", "2: Flood")

	// The CBC's association outlives an upgrade, and it reloads a cell that restarted.
	reloadAndUpgrade(t, r)
	must(t, second.Restart())
	see(t, "CBC", cbc, 1, "re-broadcast sent", "alert=fire")
	awaitAir(t, second, "2: Fire")
	must(t, first.Fail(first.Cells()[0].ID))
	see(t, "CBC", cbc, 1, "eNB failure indication received", "failed_cells=1")
	must(t, first.Restart(first.Cells()[0].ID))
	see(t, "CBC", cbc, 1, "re-broadcast sent", "alert=flood")
	awaitAir(t, first, "1: Flood", "2: Flood")

	// Its update does not stop the old serial number, which takes a Cancel of its own.
	alert("spreading", "Update", "fire", "Fire spreads", "cell", 2<<8|2)
	awaitAir(t, second, "2: Fire", "2: Fire spreads")
	alert("over", "Cancel", "flood fire spreading", "", "tac", 1)
	awaitAir(t, first)
	awaitAir(t, second)
	see(t, "relay", r.Process, 3, `"stop result"`)
	never(t, "CBC", cbc, "association lost", "mismatch", "no matching", "level=ERROR")

	// It names no TAIs, so an eNB outside the area is asked too. The CBC cannot read the indication
	// that lists that eNB as empty, but the cells came in one of their own.
	for _, line := range cbc.Output.Lines("failed to decode") {
		if !strings.Contains(line, "protocolExtensions are not supported") {
			t.Errorf("CBC: %s", line)
		}
	}
}

func TestSendToVectorCoreMME(t *testing.T) {
	need(t, vectorCoreMME)
	for _, cells := range []int{1, 2} {
		t.Run(fmt.Sprint(cells, " cells"), func(t *testing.T) {
			mme := vectorCoreMME.start(t, "vectorcore-mme.yaml", nil, "-d")
			see(t, "MME", mme, 1, "s1ap: SCTP listening")
			see(t, "MME", mme, 1, "sbcap: SCTP listening")
			first, second := twoAreas(t, cells, netip.MustParseAddrPort("127.0.38.31:36412"))
			home := t.TempDir()
			run := func(status int, verb string, args ...string) string {
				t.Helper()
				args = append([]string{verb, "--relay", "127.0.38.31:29168"}, args...)
				cmd := exec.CommandContext(testbed.Context(t), testbed.Binary(t), args...)
				cmd.Dir, cmd.Env = home, append(os.Environ(), "XDG_CACHE_HOME="+home)
				out, err := cmd.CombinedOutput()
				t.Logf("pwsrelay %q\n%s", args, out)
				if cmd.ProcessState.ExitCode() != status {
					t.Errorf("want the status %d: %v", status, err)
				}
				return string(out)
			}
			flood := []string{"1: Flood", "2: Flood"}[:cells]

			run(0, "send", "--id", "4380", "--serial", "1", "--tac", "1", "Flood")
			awaitAir(t, first, flood...)
			// A 5G request must not make this MME, which knows no 5GS IE, alert its eNBs.
			run(1, "send", "--id", "4380", "--serial", "2", "--tac", "2", "--rat", "nr", "For 5G")
			run(0, "stop", "--id", "4380", "--serial", "1", "--tac", "1")
			awaitAir(t, first)
			must(t, second.Update(testbed.Context(t), second.Cells()))
			if a, b := first.Counts().Writes, second.Counts().Writes; a != 1 || b != 0 {
				t.Errorf("the eNBs got %d and %d writes, want 1 and 0", a, b)
			}

			run(0, "send", "--id", "4380", "--serial", "3", "Flood")
			awaitAir(t, first, flood...)
			awaitAir(t, second, flood...)
			// Only this result gets through the MME: it loses those by tracking area, and misaligns
			// a write's list from the second cell on.
			out := run(0, "stop", "--id", "4380", "--serial", "3", "--wait", "10s")
			if want := fmt.Sprintf("Stopped in %d cells", 2*cells); !strings.Contains(out, want) {
				t.Errorf("want %q", want)
			}
			awaitAir(t, first)
			awaitAir(t, second)
			never(t, "MME", mme, "rejected malformed PDU", "invalid PPID")
		})
	}
}
