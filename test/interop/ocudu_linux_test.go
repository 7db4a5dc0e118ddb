package interop

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	ocuduGNB program = "PWSRELAY_TEST_OCUDU_GNB"

	// OCUDU makes one broadcast by repeating a SIB for a paging cycle and one round of its segments,
	// which is at most 18 messages here. This many are more than two broadcasts.
	severalBroadcasts = 40

	reservoirAlert = "Test: the reservoir above the town is overflowing.\n" +
		"Water will reach the lower streets within 30 minutes, and both bridges are closed to traffic.\n" +
		"Walk uphill to the school now, and do not return for belongings."
)

// sib is a system information block with a warning, as tshark reads it in the MAC capture.
type sib struct {
	at     time.Time
	number int
	ref    pws.Ref
	// etwsType is that of SIB6. pages is set in the segment that completes a text.
	etwsType string
	pages    []string
}

// ocuduLab is a relay, an OCUDU gNB, and tshark on that gNB's MAC capture.
type ocuduLab struct {
	relay       *testbed.Relay
	gnb, tshark *testbed.Process
	cache       string
	// sent has one SIB for each of tshark's lines that await has read.
	sent []sib
}

// startOCUDU starts the lab. OCUDU buffers its capture, so a SIB shows only once others follow it.
func startOCUDU(t *testing.T) *ocuduLab {
	t.Helper()
	// OCUDU refuses an AMF's port above 40000, so a free one may not do.
	relay := testbed.Serve(t, func(c *config.Config) { c.N2.Listen = []netip.AddrPort{netip.MustParseAddrPort("127.0.38.41:38412")} })
	lab := &ocuduLab{relay: relay, cache: t.TempDir()}
	capture := filepath.Join(t.TempDir(), "mac.pcap")
	must(t, syscall.Mkfifo(capture, 0o600))
	args := []string{
		"-n", "-l", "-r", capture, "--enable-heuristic", "mac_nr_udp", "-Y", "nr-rrc.messageIdentifier",
		"-T", "fields", "-E", "separator=|", "-E", "aggregator=~",
	}
	for _, field := range []string{
		"frame.time_epoch", "_ws.col.Info", "nr-rrc.messageIdentifier", "nr-rrc.serialNumber",
		"nr-rrc.warningType.value", "nr-rrc.warningMessageSegment.decoded_page",
	} {
		args = append(args, "-e", field)
	}
	lab.tshark = testbed.Run(t, exec.Command(testbed.Tool(t, "tshark"), args...))
	lab.gnb = ocuduGNB.start(t, "ocudu-gnb.yaml", map[string]string{"CAPTURE": capture})
	see(t, "gNB", lab.gnb, 1, "gNB started")
	see(t, "relay", lab.relay.Process, 1, "gnb:001-01/1/24", "ocudu")
	return lab
}

func parseSIB(t *testing.T, line string) (s sib) {
	t.Helper()
	fields := strings.Split(strings.TrimSpace(line), "|")
	if len(fields) != 6 {
		t.Fatalf("tshark printed %q", line)
	}
	seconds, err := strconv.ParseFloat(fields[0], 64)
	must(t, err)
	_, name, _ := strings.Cut(fields[1], "SIB")
	var id, serial uint16
	if _, err := fmt.Sscanf(fmt.Sprintf("%.1s %s %s", name, fields[2], fields[3]), "%d %d %x", &s.number, &id, &serial); err != nil {
		t.Fatalf("tshark printed %q: %v", line, err)
	}
	s.at, s.ref, s.etwsType = time.UnixMilli(int64(seconds*1000)), pws.Ref{ID: pws.MessageID(id), Serial: pws.SerialNumber(serial)}, fields[4]
	if fields[5] != "" {
		s.pages = strings.Split(strings.NewReplacer(`\n`, "\n", `\r`, "\r").Replace(fields[5]), "~")
	}
	return s
}

// await returns the nth SIB of a number that the cell sent for a warning after a time.
func (l *ocuduLab) await(t *testing.T, n, number int, ref pws.Ref, after time.Time) sib {
	t.Helper()
	ctx := testbed.Context(t)
	for i, found := 0, 0; ; i++ {
		if i == len(l.sent) {
			line, err := l.tshark.Await(ctx, i+1, "|")
			if err != nil {
				t.Fatalf("the cell sent %d of %d SIB%d for %s: %v", found, n, number, ref, err)
			}
			l.sent = append(l.sent, parseSIB(t, line))
		}
		if s := l.sent[i]; s.number == number && s.ref == ref && s.at.After(after) {
			if found++; found == n {
				return s
			}
		}
	}
}

// expectText waits for the first whole text of a warning.
func (l *ocuduLab) expectText(t *testing.T, number int, ref pws.Ref, pages int, text string) {
	t.Helper()
	for n := 1; n <= severalBroadcasts; n++ {
		if s := l.await(t, n, number, ref, time.Time{}); s.pages != nil {
			t.Logf("capture: SIB%d has %s, %q", number, ref, s.pages)
			// tshark shows the CR that fills seven spare bits of a last octet (TS 23.038 6.1.2.3.1).
			if len(s.pages) != pages || strings.TrimSuffix(strings.Join(s.pages, ""), "\r") != text {
				t.Errorf("want %d pages of %q", pages, text)
			}
			return
		}
	}
	t.Errorf("no SIB%d completed the text of %s", number, ref)
}

// inSIB8 returns the warnings that SIB8 had between two times, of which await has seen the second.
func (l *ocuduLab) inSIB8(from, to time.Time) (refs []pws.Ref) {
	for _, s := range l.sent {
		if s.number == 8 && s.at.After(from) && s.at.Before(to) && !slices.Contains(refs, s.ref) {
			refs = append(refs, s.ref)
		}
	}
	return refs
}

// run runs a command of pwsrelay against the lab's relay, and checks its exit status and output.
func (l *ocuduLab) run(t *testing.T, exit int, args []string, want ...string) {
	t.Helper()
	cmd := exec.CommandContext(testbed.Context(t), testbed.Binary(t), args...)
	cmd.Env = append(os.Environ(), "XDG_CACHE_HOME="+l.cache,
		"PWSRELAY_CBC_LISTEN="+l.relay.CBC.String(), "PWSRELAY_HTTP_LISTEN="+l.relay.HTTP.String())
	out, err := cmd.CombinedOutput()
	t.Logf("pwsrelay %q\n%s", args, out)
	if cmd.ProcessState.ExitCode() != exit {
		t.Fatalf("want the status %d: %v", exit, err)
	}
	for _, part := range want {
		if !strings.Contains(string(out), part) {
			t.Errorf("want %q", part)
		}
	}
}

// send sends a warning that repeats each second. OCUDU answers, and lists no cell.
func (l *ocuduLab) send(t *testing.T, args ...string) {
	t.Helper()
	l.run(t, 3, append([]string{"send", "--period", "1s", "--require", "all"}, args...), "answered with no list of cells")
}

// listed returns the newest warning of /api/v1/warnings that has the text.
func (l *ocuduLab) listed(t *testing.T, text string) wire.Warning {
	t.Helper()
	list := answerOf[wire.Warnings](t, l.relay, "warnings")
	i := slices.IndexFunc(list.Warnings, func(w wire.Warning) bool { return w.Text == text })
	if i < 0 {
		t.Fatalf("no warning has the text %q: %+v", text, list)
	}
	w := list.Warnings[i]
	t.Logf("API: %s is %s, %v: %s", w.ID, w.State, w.Reasons, w.Summary)
	return w
}

// The steps share one gNB, which is slow to start. An ETWS warning stays on air throughout: it
// is the clock of the later steps, and shows that a cell with no SIB8 is still being captured.
func TestOCUDU(t *testing.T) {
	need(t, ocuduGNB)
	lab := startOCUDU(t)
	step := func(name string, f func(*testing.T)) {
		if !t.Run(name, f) {
			t.FailNow()
		}
	}
	etws := pws.Ref{ID: 4355, Serial: 1}
	later := func(t *testing.T, since time.Time) time.Time {
		t.Helper()
		return lab.await(t, severalBroadcasts, 7, etws, since).at
	}

	step("ETWS goes into SIB6 and SIB7", func(t *testing.T) {
		const text = "Earthquake drill: take cover"
		lab.send(t, "--etws", "test", "--serial", "1", "--count", "3600", text)
		if s := lab.await(t, 1, 6, etws, time.Time{}); s.etwsType != "3" {
			t.Errorf("SIB6 has the warning type %q, want 3, a test", s.etwsType)
		}
		lab.expectText(t, 7, etws, 1, text)
	})

	step("a count of 0 broadcasts nothing", func(t *testing.T) {
		lab.send(t, "--serial", "2", "--count", "0", "Until stopped")
		if refs := lab.inSIB8(time.Time{}, later(t, time.Now())); len(refs) > 0 {
			t.Errorf("SIB8 had %v", refs)
		}
		if w := lab.listed(t, "Until stopped"); w.State != "maybe" {
			t.Errorf("want maybe")
		}
		lab.run(t, 0, []string{"status"}, "count of 0")
	})

	var alert wire.Warning
	var ref pws.Ref
	step("a CAP file goes into SIB8", func(t *testing.T) {
		lab.send(t, "--cap", "testdata/ocudu-alert.xml", "--cells", "testdata/ocudu-cells.csv", "--now")
		alert = lab.listed(t, reservoirAlert)
		if alert.State != "maybe" || alert.Reasons["empty"] != 1 || alert.Cells != 0 {
			t.Errorf("want maybe, for one answer with no list")
		}
		ref = pws.Ref{ID: 4380, Serial: alert.Serial}
		lab.expectText(t, 8, ref, 3, reservoirAlert)
	})

	step("a Stop is ignored, and the relay says so", func(t *testing.T) {
		lab.run(t, 3, []string{"stop", "--require", "all", string(alert.ID)}, "gnb:001-01/1/24")
		see(t, "gNB", lab.gnb, 1, "PWSCancelRequest")
		see(t, "relay", lab.relay.Process, 1, `"stop result"`, `"unanswered":1`)
		stopped := time.Now()
		last := lab.await(t, severalBroadcasts, 8, ref, stopped)
		t.Logf("capture: SIB8 still has %s %v after the Stop timed out", ref, last.at.Sub(stopped).Round(time.Second))
		if w := lab.listed(t, reservoirAlert); w.State != "maybe" || w.Reasons["stop-unanswered"] != 1 || !w.Attention {
			t.Errorf("want maybe, for one unanswered Stop, and marked for attention")
		}
		lab.run(t, 0, []string{"status"}, fmt.Sprintf("warning %s may still be out", alert.ID), "did not answer the Stop")
	})

	second := pws.Ref{ID: 4380, Serial: 3}
	step("a concurrent warning takes the place of another", func(t *testing.T) {
		lab.send(t, "--serial", "3", "Bridge closed")
		lab.expectText(t, 8, second, 1, "Bridge closed")
		from := lab.await(t, 1, 8, second, time.Time{}).at
		if refs := lab.inSIB8(from, later(t, from)); !slices.Equal(refs, []pws.Ref{second}) {
			t.Errorf("SIB8 had %v, want %v alone", refs, second)
		}
	})

	step("ETWS leaves SIB8 on air, and the relay does not deny it", func(t *testing.T) {
		lab.send(t, "--etws", "test", "--serial", "5", "--count", "3600", "Second drill")
		etws.Serial = 5
		lab.expectText(t, 7, etws, 1, "Second drill")
		lab.await(t, severalBroadcasts, 8, second, time.Now())
		if w := lab.listed(t, "Bridge closed"); w.State != "maybe" {
			t.Errorf("want maybe")
		}
	})

	step("a count of 0 ends what SIB8 had", func(t *testing.T) {
		lab.send(t, "--serial", "4", "--count", "0", "Silence")
		from := later(t, time.Now()) // the broadcast that was under way runs to its end
		if refs := lab.inSIB8(from, later(t, from)); len(refs) > 0 {
			t.Errorf("SIB8 had %v", refs)
		}
	})
	never(t, "relay", lab.relay.Process, "node disconnected", `"level":"error"`)
}
