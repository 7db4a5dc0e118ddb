package e2e

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func TestLogHasOneLineForARequestAndOneForItsResult(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t).populate()
	n.AwaitLog(t, len(n.nodes), "node connected")
	before := len(n.Log.Lines())
	w := n.flood(0x4010)
	w.SendIndication = true
	n.accept(n.a, w)
	n.AwaitLog(t, 1, "write result")
	n.accept(n.b, sbcap.StopWarningRequest{Ref: w.Ref})
	n.AwaitLog(t, 1, "stop result")
	w.TAIs = aptest.TAIs(9)
	n.request(n.a, w)
	n.AwaitLog(t, 1, "write refused")

	type line struct {
		Level, Message, Warning                     string
		Request, Nodes, Cells, Completed, Cancelled int
	}
	var got []line
	for _, text := range n.Log.Lines()[before:] {
		var l line
		n.must(json.Unmarshal([]byte(text), &l))
		got = append(got, l)
	}
	const ref = "4370/0x4010"
	n.equal(got, []line{
		{Level: "info", Message: "write accepted", Warning: ref, Request: 1, Nodes: 6},
		{Level: "info", Message: "warning on air", Warning: ref},
		{Level: "info", Message: "write result", Warning: ref, Request: 1, Cells: 12, Completed: 6},
		{Level: "info", Message: "stop accepted", Warning: ref, Request: 2, Nodes: 6},
		{Level: "info", Message: "stop result", Warning: ref, Request: 2, Cells: 12, Cancelled: 6},
		{Level: "info", Message: "warning ended", Warning: ref},
		{Level: "warn", Message: "write refused", Warning: ref, Request: 3},
	})
}

func TestOneAssociationsFaultsCannotFloodTheLog(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	for range 100 {
		n.exchange(n.a, []byte{0xff})
	}
	n.quiet(n.a)
	n.AwaitLog(t, 1, "stop refused")
	n.equal(len(n.Log.Lines("bad PDU")), 10)
	n.equal(len(n.Log.Lines("further faults")), 1)
}

func TestPeersTextStaysTextInTheLog(t *testing.T) {
	t.Parallel()
	const hostile = "a\"b\n\x1b[2J\r\x00\x7f\xc2\x9b\xff\u202ez"
	for _, format := range []string{"console", "json"} {
		t.Run(format, func(t *testing.T) {
			cmd := exec.Command(testbed.Binary(t), "serve")
			cmd.Env = append(os.Environ(), "PWSRELAY_TRANSPORT="+testbed.Transport(t).Kind.String(), "PWSRELAY_LOG_FORMAT="+format, "PWSRELAY_LOG_LEVEL=debug",
				"PWSRELAY_CBC_LISTEN=127.0.0.1:0", "PWSRELAY_S1_LISTEN=127.0.0.1:0", "PWSRELAY_N2_LISTEN=off", "PWSRELAY_HTTP_LISTEN=off")
			p := testbed.Run(t, cmd)
			n := &pwsNetwork{Relay: &testbed.Relay{Log: p.Output}, t: t, ctx: testbed.Context(t)}
			addrs := regexp.MustCompile(`127\.0\.0\.1:\d+`).FindAllString(n.AwaitLog(t, 1, "serving"), -1)
			n.must(n.CBC.UnmarshalText([]byte(addrs[0])))
			n.must(n.S1.UnmarshalText([]byte(addrs[1])))
			n.a = n.ConnectCBC(t)

			// No encoder would write such a name, so it takes the place of a sound one.
			sound := strings.Repeat("x", len(hostile))
			setup := n.encoded(s1ap.Marshal(pws.Setup{Node: aptest.Node(pws.ENB, 1, 20), Name: sound, TAs: aptest.TAs(nil, 1)}))
			n.setUp("enb", pws.ENB, bytes.Replace(setup, []byte(sound), []byte(hostile), 1))
			w := n.flood(1)
			w.OMCID = []byte(hostile)
			n.accept(n.a, w)
			n.reached("enb")

			n.AwaitLog(t, 1, "node connected", `a\"b`, `z"`)
			n.AwaitLog(t, 1, "write accepted", "omc", "[2J")
			for _, line := range n.Log.Lines() {
				if !utf8.ValidString(line) || strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsPrint(r) }) ||
					format == "json" && !json.Valid([]byte(line)) {
					t.Errorf("the log has %q", line)
				}
			}
		})
	}
}
