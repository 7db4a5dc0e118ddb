package interop

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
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
	osmoREST = "http://127.0.38.6:12345/api/ecbe/v1/message"
	osmoVTY  = "127.0.38.6:4264"

	osmoMessage = `{"cbe_name": "test", "category": "normal", "repetition_period": 5, "num_of_bcast": 999,
		"scope": {"scope_plmn": {}},
		"smscb_message": {"message_id": %d, "serial_nr": {"serial_nr_encoded": %d}, "payload": %s}}`
)

func TestOsmoCBC(t *testing.T) {
	need(t, osmoCBC)
	r := serve(t, "osmo-cbc.yaml", netip.AddrPort{})
	enb, gnb := connectNode(t, pws.ENB, 1, r.S1), connectNode(t, pws.GNB, 1, r.N2)
	cbc := osmoCBC.start(t, "osmo-cbc.cfg", map[string]string{"PORT": fmt.Sprint(r.CBC.Port())})
	see(t, "osmo-cbc", cbc, 1, "Started ECBE REST API")
	see(t, "osmo-cbc", cbc, 1, "Connected")
	ctx, vty := testbed.Context(t), openVTY(t)

	// One after the other: osmo-cbc's ETWS message is not concurrent, and would replace the first.
	for _, m := range []struct {
		ref           pws.Ref
		payload, text string
	}{
		{pws.Ref{ID: 4370, Serial: 0x4010}, `{"payload_decoded": {"character_set": "gsm", "data_utf8": "Flood warning"}}`, "Flood warning"},
		{pws.Ref{ID: 4352, Serial: 0x4020}, `{"payload_etws": {"warning_type": {"warning_type_decoded": "earthquake"}}}`, ""},
	} {
		call(t, http.MethodPost, osmoREST, fmt.Sprintf(osmoMessage, m.ref.ID, m.ref.Serial, m.payload))
		for _, node := range []*sim.Node{enb, gnb} {
			must(t, node.AwaitOnAir(ctx, m.ref))
			b, text := node.Radio().OnAir(time.Now())[0], ""
			if !b.Primary {
				decoded, _ := cbs.Decode(*b.Warning.DCS, b.Warning.Content)
				text = decoded.String()
			}
			t.Logf("%s: %s on air, primary notification %t, text %q", b.Cell, b.Warning.Ref, b.Primary, text)
			if b.Primary != (m.text == "") || text != m.text {
				t.Errorf("want the text %q, or without one a primary notification", m.text)
			}
		}
		see(t, "relay", r.Process, 1, `"write result"`, m.ref.String(), `"cells":4`, `"completed":2`)
		// osmo-cbc shows E-UTRA cells only.
		vty.await(t, m.ref.ID, "State: ACTIVE", "ECGI 001-01-00001-01", "ECGI 001-01-00001-02")

		call(t, http.MethodDelete, fmt.Sprintf("%s/%d", osmoREST, m.ref.ID), "")
		see(t, "relay", r.Process, 1, `"stop result"`, m.ref.String(), `"cells":4`, `"cancelled":2`)
		must(t, enb.AwaitOffAir(ctx, m.ref))
		must(t, gnb.AwaitOffAir(ctx, m.ref))
		vty.await(t, m.ref.ID, "State: DELETED")
	}
	never(t, "osmo-cbc", cbc, "Disconnected")
	never(t, "relay", r.Process, `"level":"warn"`, `"level":"error"`)
}

// call does not wait for an answer, because osmo-cbc may act on a call and never give one.
func call(t *testing.T, method, url, body string) {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	must(t, err)
	request.Header.Set("Content-Type", "application/json")
	done := make(chan struct{})
	t.Cleanup(func() { cancel(); <-done })
	go func() {
		defer close(done)
		response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
		if err != nil {
			t.Logf("osmo-cbc: %s %s: no answer: %v", method, url, err)
			return
		}
		_ = response.Body.Close()
		t.Logf("osmo-cbc: %s %s: %s", method, url, response.Status)
	}()
}

// terminal is a session on osmo-cbc's VTY. A test keeps to one: osmo-cbc 0.4.0 has aborted when a
// session ended during a REST call.
type terminal struct {
	conn   net.Conn
	screen *bufio.Reader
}

func openVTY(t *testing.T) terminal {
	t.Helper()
	conn, err := net.Dial("tcp", osmoVTY)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	deadline, _ := testbed.Context(t).Deadline()
	must(t, conn.SetDeadline(deadline))
	v := terminal{conn, bufio.NewReader(conn)}
	for greeting := ""; !strings.HasSuffix(greeting, "OsmoCBC>"); {
		greeting, err = v.screen.ReadString('>')
		must(t, err)
	}
	return v
}

// await asks about a message until the answer has every part. The VTY tells of no change by itself.
func (v terminal) await(t *testing.T, id pws.MessageID, parts ...string) {
	t.Helper()
	var last string
	for range time.Tick(100 * time.Millisecond) {
		fmt.Fprintf(v.conn, "show message id %d\r\n", id) // a failure shows in the read
		answer, err := v.screen.ReadString('>')
		if err != nil {
			t.Fatalf("the VTY never showed %q: %v\n%s", parts, err, last)
		}
		last = strings.ReplaceAll(answer, "\r", "")
		if !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(last, part) }) {
			t.Logf("osmo-cbc VTY:%s", last)
			return
		}
	}
}
