package alerts

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

var (
	enb   = sim.Fleet{Kind: pws.ENB, Nodes: 1, CellsPerNode: 3}
	gnb   = sim.Fleet{Kind: pws.GNB, Nodes: 1, CellsPerNode: 3}
	ngENB = sim.Fleet{Kind: pws.NgENB, Nodes: 1, CellsPerNode: 3}
	// stranger is in no plan, and has a tracking area of its own.
	stranger = sim.Fleet{Kind: pws.GNB, Nodes: 1, First: 9, TACs: []pws.TAC{70000}}
)

const (
	firstCells = "<polygon>49.9,9.95 50.1,9.95 50.1,10.15 49.9,10.15 49.9,9.95</polygon>"
	lastCell   = "<circle>50,10.2 1</circle>"
)

func (l lab) connect(fleets ...sim.Fleet) (nodes []*sim.Node) {
	for _, f := range fleets {
		nodes = append(nodes, l.ConnectFleet(l.t, f)...)
	}
	return nodes
}

func (l lab) expect(w wire.Warning, nodes []*sim.Node, want string) {
	l.t.Helper()
	if got := broadcasting(w, nodes); got != want {
		l.t.Errorf("%s is on air in %s cells, want %s", w.ID, got, want)
	}
}

func TestACAPAlertFromFirstToLast(t *testing.T) {
	t.Parallel()
	journal := filepath.Join(t.TempDir(), "journal")
	l := start(t, row(t, enb, gnb, ngENB), func(c *config.Config) { c.Journal = journal })
	nodes := l.connect(enb, gnb, stranger)
	first := l.post(document("first", "Alert", firstCells))
	if len(first.Warnings) != 2 || !slices.Equal(first.NodesWithoutCells, []string{nodes[2].ID().String()}) {
		t.Fatalf("got %+v", first)
	}

	// A node that comes late, and one that restarts, are each given their own cells.
	nodes = append(nodes, l.connect(ngENB)...)
	testbed.Must(t, nodes[1].Restart())
	for _, w := range first.Warnings {
		testbed.Must(t, nodes[1].AwaitOnAir(l.ctx, refOf(w)))
		testbed.Must(t, nodes[3].AwaitOnAir(l.ctx, refOf(w)))
		l.expect(w, nodes, "[2 2 0 2]")
	}

	second := l.post(document("second", "Update", lastCell))
	for i := range 2 {
		l.awaitState(first.Warnings[i].ID, onair.Ended)
		l.expect(first.Warnings[i], nodes, "[0 0 0 0]")
		l.expect(second.Warnings[i], nodes, "[1 1 0 1]")
	}
	l.post(strings.Replace(document("third", "Cancel", ""), "lab,first", "lab,second", 1))
	for _, w := range second.Warnings {
		l.awaitState(w.ID, onair.Ended)
		l.expect(w, nodes, "[0 0 0 0]")
	}
	if counts := nodes[2].Counts(); counts != (sim.Counts{}) {
		t.Errorf("the node outside the plan got %+v", counts)
	}
	l.Server.Shutdown(context.Background())
	text, _ := os.ReadFile(journal)
	for _, want := range []string{`"http:127.0.0.1"`, `"lab,second,2026-03-01T12:00:00Z"`, `"lab,third,2026-03-01T12:00:00Z"`} {
		if !strings.Contains(string(text), want) {
			t.Errorf("the journal lacks %s", want)
		}
	}
}

func TestEachKindOfAreaReachesItsCellsAlone(t *testing.T) {
	t.Parallel()
	l := start(t, row(t, enb, gnb, ngENB))
	nodes := l.connect(enb, gnb, ngENB, stranger)
	for area, want := range map[string]string{
		``:                   "[3 3 3 1]",
		`{"tacs":[1]}`:       "[3 3 3 0]",
		`{"tacs":[70000,5]}`: "[0 0 0 1]",

		fmt.Sprintf(`{"nodes":["%s"]}`, nodes[0].ID()):                                       "[3 0 0 0]",
		fmt.Sprintf(`{"nodes":["%s"]}`, nodes[2].ID()):                                       "[0 0 3 0]",
		fmt.Sprintf(`{"nodes":["%s","%s"]}`, nodes[2].ID(), nodes[3].ID()):                   "[0 0 3 1]",
		fmt.Sprintf(`{"cells":["%s","%s"]}`, nodes[3].Cells()[0].ID, nodes[0].Cells()[2].ID): "[1 0 0 1]",

		`{"shapes":[{"points":[{"latitude":50,"longitude":10.1}],"radius_km":1}]}`: "[1 1 1 0]",
	} {
		w := l.post(strings.Replace(`{"text":"Flood","area":`+area+`}`, `,"area":}`, "}", 1)).Warnings[0]
		l.expect(w, nodes, want)
		update := l.post(`{"text":"Over","replaces":"` + string(w.ID) + `"}`).Warnings[0]
		l.awaitState(w.ID, onair.Ended)
		l.expect(update, nodes, want)
	}
}

func TestExpiryStopsAWarning(t *testing.T) {
	t.Parallel()
	l := start(t, nil)
	nodes := l.connect(gnb)
	// With this period the count alone would leave it on air for an hour.
	w := l.post(`{"text":"Flood","period":3600,"expires":"1s"}`).Warnings[0]
	testbed.Must(t, nodes[0].AwaitRequests(l.ctx, 1, 1))
	l.awaitState(w.ID, onair.Ended)
	l.expect(w, nodes, "[0]")
}

func TestAStopIsOwedUntilTheWarningIsDismissed(t *testing.T) {
	t.Parallel()
	l := start(t, nil)
	nodes := l.connect(gnb)
	owed, dismissed := l.post(`{"text":"One"}`).Warnings[0], l.post(`{"text":"Two"}`).Warnings[0]
	nodes[0].Disconnect()
	var sent wire.Sent
	for _, w := range []wire.Warning{owed, dismissed} {
		l.call(http.MethodDelete, "/"+string(w.ID), "", http.StatusOK, &sent)
		l.awaitState(w.ID, onair.Maybe)
	}
	if l.call(http.MethodDelete, "/"+string(dismissed.ID)+"?dismiss=true", "", http.StatusOK, &sent); !sent.Dismissed {
		t.Errorf("got %+v", sent)
	}
	testbed.Must(t, nodes[0].Reconnect(l.ctx))
	l.awaitState(owed.ID, onair.Ended)
	l.expect(owed, nodes, "[0]")
	l.expect(dismissed, nodes, "[3]")
}

func TestAReloadAppliesThePlanAndTheSwitch(t *testing.T) {
	t.Parallel()
	l := start(t, row(t, enb))
	nodes := l.connect(enb, gnb)
	l.Reload(t, func(c *config.Config) { c.Cells = writePlan(t, row(t, gnb)) })
	if err := l.TryReload(t, func(c *config.Config) { c.Cells, c.Alerts.Live = writePlan(t, nil), false }); err == nil {
		t.Error("a plan with no cell was taken")
	}
	l.expect(l.post(document("first", "Alert", lastCell)).Warnings[0], nodes, "[0 1]")
	l.Reload(t, func(c *config.Config) { c.Cells = writePlan(t, row(t, gnb)) })
	l.call(http.MethodPost, "", document("second", "Alert", lastCell), http.StatusForbidden, new(any))
}

func TestWiresharkReadsWhatACAPAlertBecomes(t *testing.T) {
	t.Parallel()
	if os.Getenv("PWSRELAY_GUEST") == "1" {
		t.Skip("tshark is too slow in the guest")
	}
	tshark, path := testbed.Tool(t, "tshark"), filepath.Join(t.TempDir(), "relay.pcap")
	l := start(t, row(t, enb, gnb), func(c *config.Config) { c.PCAP = path })
	l.connect(enb, gnb)
	l.post(document("first", "Alert", firstCells+lastCell))
	l.post(document("second", "Cancel", ""))
	l.Server.Shutdown(context.Background())
	for protocol, cell := range map[string]string{"s1ap": "cell-ID: 0x00000103", "ngap": "nRCellIdentity: 0x0000001003"} {
		out, err := exec.CommandContext(l.ctx, tshark, "-n", "-r", path, "-O", protocol, "-Y", protocol+".initiatingMessage_element").Output()
		testbed.Must(t, err)
		rest := string(out)
		if strings.Contains(rest, "Malformed") || strings.Contains(rest, "Expert Info") {
			t.Errorf("tshark complains:\n%s", out)
		}
		for _, want := range []string{"WriteReplaceWarningRequest", "(4371)", cell, "Flood", "WarningAreaCoordinates", "(4384)", cell, "שיטפון", "WarningAreaCoordinates", "(4371)", "(4384)"} {
			var found bool
			if _, rest, found = strings.Cut(rest, want); !found {
				t.Fatalf("tshark does not show %q in its place:\n%s", want, out)
			}
		}
	}
}
