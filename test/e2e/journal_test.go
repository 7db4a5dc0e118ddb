package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestJournalShowsHistoryAsPastAndSendsNothing(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "journal.jsonl")
	settings := func(c *config.Config) { c.Journal, c.CatchUp = path, time.Hour }
	w := watchRelay(t, settings)
	nodes := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 2})
	nodes[1].SetFault(sim.Fault{Behavior: sim.Rejecting})
	flood := w.warning(1, "Hochwasser an der Müritz")
	flood.OMCID, flood.NR, flood.TAIs5GS = []byte("omc-north"), true, []pws.TAI{nodes[0].Cells()[0].TAI}
	w.write(flood)
	w.stop(flood.Ref)
	w.until("/api/v1/requests/2", "settled_at")
	w.ok(nodes[0].Fail())
	w.until("/api/v1/indications", "failure")
	w.write(w.warning(2, "Still running"))
	w.until("/api/v1/requests/3", "settled_at")
	var before, after wire.Requests
	w.ok(json.Unmarshal([]byte(w.until("/api/v1/requests")), &before))
	w.Server.Shutdown(context.Background())
	if info, err := os.Stat(path); err != nil || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("the journal: %v, %v", info, err)
	}

	f, err := os.OpenFile(path, os.O_APPEND|os.O_WRONLY, 0)
	w.ok(err)
	_, err = f.WriteString(`{"version":1,"type":"requ`)
	w.ok(err)
	w.ok(f.Close())

	w = watchRelay(t, settings)
	w.AwaitLog(t, 1, "last line is torn")
	w.ok(json.Unmarshal([]byte(w.until("/api/v1/requests")), &after))
	for i := range before.Requests {
		before.Requests[i].Past, before.Requests[i].WarningState = true, "" // the table is not kept here
	}
	want, _ := json.Marshal(before)
	if got, _ := json.Marshal(after); string(got) != string(want) {
		t.Errorf("after a restart:\n%s\nwant:\n%s", got, want)
	}
	out := w.status()
	w.shows(out, string(before.Requests[2].ID), "(past)", "OMC omc-north")
	w.shows(out, "gnb-2", "Error Indication")
	w.shows(out, "(past)", "failure")

	// Catch-up would have put the running warning ahead of this one.
	node := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0]
	fresh := w.warning(3, "After the restart")
	w.write(fresh)
	w.ok(node.AwaitOnAir(w.ctx, fresh.Ref))
	if got := node.Counts(); got != (sim.Counts{Writes: 1}) {
		t.Errorf("the node got %+v", got)
	}
	w.Server.Shutdown(context.Background())

	w = watchRelay(t, settings)
	w.ok(json.Unmarshal([]byte(w.until("/api/v1/requests")), &after))
	if after.Total != 4 || after.Requests[0].Warning.Text != "After the restart" || after.Requests[0].ID == after.Requests[3].ID {
		t.Errorf("after the torn line: %+v", after)
	}
}

func TestFullDiskStopsNoWarning(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this test needs /dev/full")
	}
	capture := filepath.Join(t.TempDir(), "full.pcap")
	if err := os.Symlink("/dev/full", capture); err != nil {
		t.Fatal(err)
	}
	w := watchRelay(t, func(c *config.Config) { c.Journal, c.PCAP = "/dev/full", capture })
	node := w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1})[0]
	for serial := range pws.SerialNumber(2) {
		request := w.warning(serial, "Flood")
		w.write(request)
		w.ok(node.AwaitOnAir(w.ctx, request.Ref))
		w.AwaitLog(t, 1, "the journal cannot be written", "no space left")
	}
	w.AwaitLog(t, 1, "the capture cannot be written", "no space left")
	w.until("/metrics", "pwsrelay_journal_lost_total 4")
	w.shows(w.status(), "Problem:", "no space left")
	w.status("--ready")
	if lines := w.Log.Lines("the journal cannot be written"); len(lines) != 1 {
		t.Errorf("logged %d times", len(lines))
	}
}

func TestJournalNamesTheWarningAndTheWriteThatAStopEnds(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "journal.jsonl")
	w := watchRelay(t, func(c *config.Config) { c.Journal, c.Limits.History = path, 1 })
	w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1})
	for serial := range pws.SerialNumber(3) { // the later ones push the first out of the history
		w.write(w.warning(serial, "Flood"))
	}
	w.stop(w.warning(0, "Flood").Ref)
	w.Server.Shutdown(context.Background())

	type line struct {
		Version int
		ID      wire.RequestID
		Request *wire.Request
		Ends    []wire.RequestID
	}
	var requests []line
	content, err := os.ReadFile(path)
	w.ok(err)
	for text := range bytes.Lines(content) {
		var l line
		if w.ok(json.Unmarshal(text, &l)); l.Request != nil && l.Version == 1 {
			requests = append(requests, l)
		}
	}
	if len(requests) != 4 {
		t.Fatalf("the journal has:\n%s", content)
	}
	write, other, stop := requests[0], requests[1], requests[3]
	if id := write.Request.WarningID; !slices.Equal(stop.Ends, []wire.RequestID{write.ID}) || id != stop.Request.WarningID || id == other.Request.WarningID {
		t.Errorf("the journal has:\n%s", content)
	}
}
