// Package alerts tests the relay's own CBC from its HTTP routes to the cells.
package alerts

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const token = "a-token-for-these-tests"

type lab struct {
	*testbed.Relay
	t   testing.TB
	ctx context.Context
}

func writePlan(t testing.TB, cells []plan.Cell) string {
	var text strings.Builder
	path := filepath.Join(t.TempDir(), "cells.csv")
	testbed.Must(t, plan.Write(&text, cells))
	testbed.Must(t, os.WriteFile(path, []byte(text.String()), 0o600))
	return path
}

// row puts the cells of fleets on the parallel of 50°, the nth of each node at 10.n° east.
func row(t testing.TB, fleets ...sim.Fleet) (cells []plan.Cell) {
	for _, fleet := range fleets {
		configs, err := fleet.Configs()
		testbed.Must(t, err)
		for _, node := range configs {
			for n, c := range node.Cells {
				cells = append(cells, plan.Cell{ID: c.ID, At: cbs.Point{Latitude: 50, Longitude: 10 + float64(n)/10}, Radius: 500})
			}
		}
	}
	return cells
}

func start(t testing.TB, cells []plan.Cell, edits ...func(*config.Config)) lab {
	return lab{testbed.Start(t, append(edits, func(c *config.Config) {
		if c.Alerts.Token, c.Alerts.Live = token, true; cells != nil {
			c.Cells = writePlan(t, cells)
		}
	})...), t, testbed.Context(t)}
}

func (l lab) call(method, path, body string, want int, into any) {
	l.t.Helper()
	request, _ := http.NewRequestWithContext(l.ctx, method, fmt.Sprintf("http://%s/api/v1/warnings%s", l.HTTP, path), strings.NewReader(body))
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/json")
	if strings.HasPrefix(body, "<") {
		request.Header.Set("Content-Type", "application/cap+xml")
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	testbed.Must(l.t, err)
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(response.Body)
	if err := json.Unmarshal(text, into); err != nil || want != 0 && response.StatusCode != want || response.StatusCode >= 300 && want == 0 {
		l.t.Fatalf("%s %s: %s %.1000s", method, path, response.Status, text)
	}
}

func (l lab) post(body string) (sent wire.Sent) {
	l.t.Helper()
	l.call(http.MethodPost, "?wait=20s", body, 0, &sent)
	return sent
}

func (l lab) awaitState(id wire.WarningID, state wire.State) {
	l.t.Helper()
	var w wire.Warning
	for l.call(http.MethodGet, "/"+string(id), "", http.StatusOK, &w); w.State != state; time.Sleep(10 * time.Millisecond) {
		l.call(http.MethodGet, "/"+string(id), "", http.StatusOK, &w)
	}
}

func refOf(w wire.Warning) pws.Ref { return pws.Ref{ID: w.MessageID, Serial: w.Serial} }

// broadcasting returns how many cells of each node have a warning on air.
func broadcasting(w wire.Warning, nodes []*sim.Node) string {
	var counts []int
	for _, n := range nodes {
		counts = append(counts, len(n.Broadcasting(refOf(w))))
	}
	return fmt.Sprint(counts)
}

// document is in English and Hebrew. An Update or a Cancel refers to the alert "first".
func document(identifier, msgType, area string) string {
	info := `<info><language>%s</language><event>Flood</event><urgency>Immediate</urgency><severity>Extreme</severity>
<certainty>Observed</certainty><headline>%s</headline><area>%s</area></info>`
	return fmt.Sprintf(`<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2"><identifier>%s</identifier><sender>lab</sender>
<sent>2026-03-01T12:00:00Z</sent><status>Actual</status><msgType>%s</msgType><scope>Public</scope>
<references>lab,first,2026-03-01T12:00:00Z</references>`+info+info+"</alert>", identifier, msgType, "en", "Flood", area, "he", "שיטפון", area)
}
