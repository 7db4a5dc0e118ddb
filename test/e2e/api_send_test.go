package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	apiToken    = "token-of-the-test"
	warningsURL = "/api/v1/warnings"
)

func withAPIToken(c *config.Config) { c.Alerts.Token, c.AnswerTimeout = apiToken, time.Minute }

// withAPIPlan puts the two cells of gnb-1 in one village and those of gnb-2 in another. gnb-9 never comes.
func withAPIPlan(t *testing.T) func(*config.Config) {
	path := filepath.Join(t.TempDir(), "cells.csv")
	testbed.Must(t, os.WriteFile(path, []byte(`cell,lat,lon,radius,name
nr:001-01/4097,50.00,10.00,500,Mill north
nr:001-01/4098,50.05,10.00,500,Mill
nr:001-01/8193,51.00,10.00,500,Ford
nr:001-01/8194,51.05,10.00,500,
nr:001-01/36865,52.00,10.00,500,Far
`), 0o600))
	return func(c *config.Config) { c.Cells = path }
}

// ask sends a request with the token. headers has names and values in turn.
func (w *watched) ask(method, path, body string, headers ...string) (int, http.Header, string) {
	w.t.Helper()
	return w.call(method, path, func(r *http.Request) {
		r.Body, r.ContentLength = io.NopCloser(strings.NewReader(body)), int64(len(body))
		r.Header.Set("Authorization", "Bearer "+apiToken)
		for pair := range slices.Chunk(headers, 2) {
			r.Header.Set(pair[0], pair[1])
		}
	})
}

func (w *watched) act(want int, method, path, body string, headers ...string) (sent wire.Sent) {
	w.t.Helper()
	code, _, text := w.ask(method, path, body, headers...)
	if code != want {
		w.t.Fatalf("%s %s: got %d, want %d: %s", method, path, code, want, text)
	}
	w.ok(json.Unmarshal([]byte(text), &sent))
	return sent
}

func refOf(w wire.Warning) pws.Ref { return pws.Ref{ID: w.MessageID, Serial: w.Serial} }

func TestSendUpdateAndStopOverHTTP(t *testing.T) {
	t.Parallel()
	journal := filepath.Join(t.TempDir(), "journal")
	w := watchRelay(t, withAPIToken, func(c *config.Config) { c.Journal, c.Log.Level = journal, "debug" })
	nodes := slices.Concat(w.join(sim.Fleet{Kind: pws.GNB, Nodes: 2, TACs: []pws.TAC{1, 2}}), w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1}))
	nodes[0].SetFault(sim.Fault{Delay: 200 * time.Millisecond})
	const draft = `{"text": "Flood", "language": "en", "translations": {"es": "Riada"}, "expires": "30m", "area": {"tacs": [1]}}`

	dry := w.act(http.StatusOK, http.MethodPost, warningsURL+"?dry_run", draft)
	if len(dry.Warnings) != 2 || !dry.DryRun || dry.Warnings[0].ID != "" || *dry.Warnings[0].Reach != 2 || dry.Warnings[1].Content.PageTexts[0] != "Riada" {
		t.Errorf("the dry run gave %+v", dry)
	}
	w.until("/api/v1/requests", `"total":0}`)

	sent := w.act(http.StatusCreated, http.MethodPost, warningsURL+"?wait=1m", draft, "Idempotency-Key", "one")
	for i, want := range []string{"4380 en Flood", "4393 es Riada"} {
		got := sent.Warnings[i]
		if fmt.Sprint(got.MessageID, " ", got.Language, " ", got.Text) != want || got.Nodes != (wire.Counts{OnAir: 2}) || got.Interface != "http" || got.Expires.IsZero() {
			t.Errorf("got %+v, want %s at two nodes", got, want)
		}
		w.broadcasting(refOf(got), nodes, 2)
	}
	again := w.act(http.StatusOK, http.MethodPost, warningsURL, draft, "Idempotency-Key", "one")
	if !again.Repeated || again.Warnings[0].ID != sent.Warnings[0].ID || nodes[0].Counts().Writes != 2 {
		t.Errorf("the repeat gave %+v", again)
	}
	w.act(http.StatusConflict, http.MethodPost, warningsURL, `{"text": "Other"}`, "Idempotency-Key", "one")

	update := w.act(http.StatusCreated, http.MethodPost, warningsURL+"?wait=60", fmt.Sprintf(`{"text": "Falling", "replaces": %q}`, sent.Warnings[0].ID))
	if len(update.Stopped) != 2 || update.Stopped[0].State != onair.Ended || update.Warnings[0].Nodes.OnAir != 2 {
		t.Errorf("the update gave %+v", update)
	}
	w.broadcasting(refOf(sent.Warnings[0]), nodes, 0)
	w.broadcasting(refOf(update.Warnings[0]), nodes, 2)

	for range 2 { // a second Stop is no fault
		if got := w.act(http.StatusOK, http.MethodDelete, warningsURL+"/"+string(update.Warnings[0].ID)+"?wait=1m", "").Warnings; len(got) != 1 || got[0].Summary != "stopped" {
			t.Errorf("the Stop gave %+v", got)
		}
	}
	w.broadcasting(refOf(update.Warnings[0]), nodes, 0)

	shown := w.until("/api/v1/status") + w.until("/metrics") + w.until("/api/v1/requests")
	w.Server.Shutdown(w.ctx)
	recorded, err := os.ReadFile(journal)
	w.ok(err)
	w.shows(string(recorded), `"cbc":"http:127.0.0.1"`, `"text":"Falling"`)
	w.AwaitLog(t, 3, "stop result")
	w.hides(shown+string(recorded)+strings.Join(w.Log.Lines(), "\n"), apiToken)
}

func TestAWaitEndsAndNamesWhoDidNotConfirm(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, withAPIToken)
	w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0].SetFault(sim.Fault{Behavior: sim.Silent})
	got := w.act(http.StatusCreated, http.MethodPost, warningsURL+"?wait=50ms", `{"text": "Flood"}`).Warnings[0]
	if got.State != onair.Maybe || len(got.NodeStates) != 1 || got.NodeStates[0].Name != "gnb-1" || got.NodeStates[0].Reason != "pending" || !got.NodeStates[0].Connected {
		t.Errorf("got %+v", got)
	}

	// A shutdown gives a waiting client the answer as it stands.
	go func() {
		_, _ = w.Log.Await(w.ctx, 2, "write accepted")
		w.Server.Shutdown(w.ctx)
	}()
	w.act(http.StatusCreated, http.MethodPost, warningsURL+"?wait=1h", `{"text": "Storm"}`)
}

func TestAnotherCBCsWarningIsStoppedAndDismissed(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, withAPIToken)
	nodes, flood := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 2}), w.warning(1, "Flood")
	w.write(flood)
	w.until(routeOf(flood.Ref), nodesAre(2, 0, 0))
	w.drop(1, nodes[1])
	got := w.act(http.StatusOK, http.MethodDelete, routeOf(flood.Ref)+"?wait=1m", "").Warnings[0]
	if !got.Attention || len(got.NodeStates) != 1 || got.NodeStates[0].Reason != "stop-owed" {
		t.Errorf("got %+v", got)
	}
	w.broadcasting(flood.Ref, nodes, 1)
	if sent := w.act(http.StatusOK, http.MethodDelete, routeOf(flood.Ref)+"?dismiss=true", ""); !sent.Dismissed || strings.Contains(sent.Warnings[0].Summary, "stopped") {
		t.Errorf("got %+v", sent)
	}
	w.until("/api/v1/status", `"problems":[]`, `"maybe":0`)
	w.AwaitLog(t, 1, "warning dismissed", string(got.ID))
}

func apiCAP(state string) string {
	return `<?xml version="1.0"?><alert xmlns="urn:oasis:names:tc:emergency:cap:1.2"><identifier>1</identifier><sender>a@example.org</sender>` +
		`<sent>2020-01-01T00:00:00+00:00</sent><status>` + state + `</status><msgType>Alert</msgType><scope>Public</scope><info><category>Met</category>` +
		`<event>Flood</event><urgency>Immediate</urgency><severity>Extreme</severity><certainty>Observed</certainty><expires>2020-01-01T01:00:00+00:00</expires>` +
		`<headline>Flood at the mill</headline><area><areaDesc>Mill</areaDesc><circle>50.00,10.00 1</circle></area></info></alert>`
}

func TestWhatIsRefusedSendsNothing(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, withAPIToken, withAPIPlan(t))
	w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})
	const sound = `{"text": "Flood"}`
	padded := func(text string, size int) string { return text + strings.Repeat(" ", size-len(text)) }
	for _, c := range []struct {
		route, body, header string
		status              int
		says                string
	}{
		{"POST ", sound, "Authorization=", 401, "Bearer"},
		{"POST ", sound, "Authorization=Bearer " + apiToken + "x", 401, "wrong"},
		{"POST ", sound, "Authorization=Basic " + apiToken, 401, "wrong"},
		{"DELETE /4380-0001", "", "Authorization=Bearer ", 401, "wrong"},
		{"POST ", sound, "Origin=http://localhost:1", 403, "another origin"},
		{"POST ", sound, "Sec-Fetch-Site=same-site", 403, "another origin"},
		{"DELETE /4380-0001", "", "Sec-Fetch-Site=cross-site", 403, "another origin"},
		{"OPTIONS ", "", "Origin=http://localhost:1", 405, ""},
		{"PUT ", sound, "", 405, "POST"},
		{"DELETE ", "", "", 405, "ID"},
		{"DELETE /4380-0001", "", "", 404, "4380-0001"},
		{"POST ", `{"text": "Flood", "message_id": 4370}`, "", 403, "live"},
		{"POST ", `{"text": "Flood", "etws": "tsunami"}`, "", 403, "live"},
		{"POST ?now=true", apiCAP("Actual"), "", 403, "live"},
		{"POST ?dryrun=true", sound, "", 400, "dry_run"},
		{"POST ?dry_run=yes", sound, "", 400, "neither true nor false"},
		{"POST ?dry_run=false&dry_run=true", sound, "", 400, "twice"},
		{"POST ?wait=1s;dry_run=true", sound, "", 400, "query"},
		{"POST ?wait=soon", sound, "", 400, "wait"},
		{"POST ?tac=1", sound, "", 400, "CAP"},
		{"POST ?now=true&tac=", apiCAP("Test"), "", 400, "TAC"},
		{"POST ", sound, "Idempotency-Key=" + strings.Repeat("k", 256), 400, "255"},
		{"POST ", "", "", 400, "empty"},
		{"POST ", "{}", "", 400, "text"},
		{"POST ", "text=Flood", "Content-Type=application/x-www-form-urlencoded", 415, "neither JSON"},
		{"POST ", `{"text": "Flood", "aera": {"tacs": [1]}}`, "", 400, "aera"},
		{"POST ", `{"text": "Flood", "area": {}}`, "", 400, "no place"},
		{"POST ", `{"text": "Flood", "area": {"tacs": []}}`, "", 400, "no place"},
		{"POST ", `{"text": "Flood", "area": {"cells": ["4097"]}}`, "", 400, "area.cells"},
		{"POST ", `{"text": "Flood", "area": {"tacs": [99]}}`, "", 422, "99"},
		{"POST ", `{"text": "Flood", "area": {"shapes": ["10,50 1"]}}`, "", 422, "no cell"},
		{"POST ", `{"text": "Flood", "expires": "2030-01-01 10:00"}`, "", 400, "expires"},
		{"POST ", `{"text": "Flood", "replaces": "4380-0001-000000"}`, "", 404, "4380-0001"},
		{"POST ?dry_run", padded(sound, 4<<20), "", 200, "Flood"},
		{"POST ", padded(sound, 4<<20+1), "", 413, "4 MiB"},
		{"POST ?dry_run&now", padded(apiCAP("Test"), 8<<20), "", 200, "Flood at the mill"},
	} {
		method, path, _ := strings.Cut(c.route, " ")
		var headers []string
		if name, value, ok := strings.Cut(c.header, "="); ok {
			headers = []string{name, value}
		}
		code, header, body := w.ask(method, warningsURL+path, c.body, headers...)
		if code != c.status || !strings.Contains(body, c.says) || strings.Contains(body, apiToken) || header.Get("Access-Control-Allow-Origin") != "" {
			t.Errorf("%s %.60s %.40s: got %d %.300s", c.route, c.body, c.header, code, body)
		}
	}
	w.upload(8<<20+1, 0).refused(t, "413")
	w.until("/api/v1/requests", `"total":0}`)
	w.act(http.StatusCreated, http.MethodPost, warningsURL, sound, "Origin", "http://"+w.HTTP.String(), "Sec-Fetch-Site", "same-origin")
}

type apiUpload struct{ net.Conn }

// upload announces a body, and sends only its first bytes.
func (w *watched) upload(announced, sent int) apiUpload {
	w.t.Helper()
	conn, err := net.Dial("tcp", w.HTTP.String())
	w.ok(err)
	w.t.Cleanup(func() { _ = conn.Close() })
	_, err = fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s",
		warningsURL, apiToken, announced, strings.Repeat(" ", sent))
	w.ok(err)
	return apiUpload{conn}
}

func (u apiUpload) refused(t *testing.T, code string) {
	t.Helper()
	line := make([]byte, len("HTTP/1.1 413"))
	if _, err := io.ReadFull(u, line); err != nil || !strings.HasSuffix(string(line), code) {
		t.Errorf("got %q, %v, want %s", line, err, code)
	}
}

func TestStalledUploadsHoldUpNoWarning(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, withAPIToken)
	w.join(sim.Fleet{Kind: pws.GNB, Nodes: 1})
	lines := make(chan string, 5)
	for range cap(lines) { // one more than there are places
		u := w.upload(8<<20, 256<<10+1)
		go func() {
			line := make([]byte, len("HTTP/1.1 503"))
			_, _ = io.ReadFull(u, line)
			lines <- string(line)
		}()
	}
	if line := <-lines; line != "HTTP/1.1 503" {
		t.Errorf("the fifth upload got %q", line)
	}
	w.act(http.StatusCreated, http.MethodPost, warningsURL, `{"text": "Flood"}`)
	if len(lines) > 0 {
		t.Errorf("another upload got %q", <-lines)
	}
}

func TestACAPAlertShowsOnTheMapAndInASearch(t *testing.T) {
	t.Parallel()
	w := watchRelay(t, withAPIToken, withAPIPlan(t))
	nodes := w.join(sim.Fleet{Kind: pws.GNB, Nodes: 3, CellsPerNode: 2})
	plan := answerOf[wire.Cells](w, "/api/v1/cells", `"ids":["nr:001-01/4097",`, `"lat":[50,50.05,`, `"names":["Mill north",`)
	w.until("/api/v1/status", `"map":{"cells":5}`, `"cells":"`+string(plan.Revision), `"sending":{"enabled":true,"live":false,"profile":"cap"`)
	w.until("/api/v1/cells/states", `"states":"....-"`)

	dry := w.act(http.StatusOK, http.MethodPost, warningsURL+"?dry_run=true&now=true&test=true", apiCAP("Actual"))
	if got := dry.Warnings[0]; !slices.Equal(got.CellIDs, []string{"nr:001-01/4097"}) || got.LiveMessageID != 4371 || !got.Test || len(got.Shapes) != 1 ||
		!slices.Equal(dry.NodesWithoutCells, []string{nodes[2].ID().String()}) {
		t.Errorf("got %+v", dry)
	}
	mill := w.act(http.StatusCreated, http.MethodPost, warningsURL+"?now=true&wait=1m", apiCAP("Test")).Warnings[0]
	if !w.act(http.StatusOK, http.MethodPost, warningsURL+"?now=true", "\ufeff"+apiCAP("Test"), "Content-Type", "application/json").Repeated {
		t.Error("the alert was sent twice")
	}
	nodes[1].SetFault(sim.Fault{Behavior: sim.OCUDU})
	ford := w.act(http.StatusCreated, http.MethodPost, warningsURL+"?wait=1m", `{"text": "Ford", "area": {"cells": ["nr:001-01/8194"]}}`).Warnings[0]
	w.until("/api/v1/cells/states?warning="+string(mill.ID), `"states":"ao..-"`)
	w.until("/api/v1/cells/states?warning="+string(ford.ID), `"states":"..om-"`)
	w.until("/api/v1/cells/states", `"states":"a..m-"`)
	w.until("/api/v1/areas", `"connected":3,"on_air":1,"maybe":1,"off":0,"quiet":1,"members":[{"node":"gnb:001-01/2/24","name":"gnb-2","state":"maybe","reason":"empty"`)
	w.until("/api/v1/nodes?q=GNB-2", `"state":"maybe"}],"total":1}`)
	w.until("/api/v1/nodes/"+url.PathEscape(nodes[1].ID().String()), `{"id":"nr:001-01/8193","name":"Ford","state":"quiet"},{"id":"nr:001-01/8194","state":"maybe"}`)

	for words, want := range map[string]string{
		"mill":             "cell nr:001-01/4098!, warning " + string(mill.ID) + ", cell nr:001-01/4097",
		"gnb-3":            "node gnb:001-01/3/24!",
		"TAC 1":            "area 001-01/1!",
		"nr:001-01/0x3001": "cell nr:001-01/12289!",
		"nowhere":          "",
	} {
		var got []string
		for _, m := range answerOf[wire.Matches](w, "/api/v1/search?q="+url.QueryEscape(words)).Results {
			got = append(got, m.Kind+" "+m.ID+map[bool]string{true: "!"}[m.Exact])
		}
		if strings.Join(got, ", ") != want {
			t.Errorf("%s: got %v, want %s", words, got, want)
		}
	}

	w.Reload(t, func(c *config.Config) { c.Cells = "" })
	w.until("/api/v1/cells/states", `"states":""`)
	w.hides(w.until("/api/v1/status", `"map":{"cells":0}`), `"cells":"`+string(plan.Revision))
}

func TestAReloadChangesTheTokenAndTheCertificate(t *testing.T) {
	t.Parallel()
	oldCert, oldKey := n50Certificate(t, "old")
	newCert, newKey := n50Certificate(t, "new")
	r, ctx := testbed.Start(t, func(c *config.Config) { c.HTTP.TLS = config.KeyPair{Cert: oldCert, Key: oldKey} }), testbed.Context(t)
	try := func(scheme, cert, token, want string) {
		t.Helper()
		client, err := status.NewClient(scheme + r.HTTP.String())
		testbed.Must(t, errors.Join(err, client.Trust(cert)))
		client.Token = token
		_, err = client.Post(ctx, "application/json", []byte(`{"text": "Flood"}`), url.Values{"dry_run": {"true"}})
		if refusal, ok := errors.AsType[*status.Refusal](err); ok {
			err = fmt.Errorf("status %d", refusal.Status)
		}
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s with the token %q: got %v, want %s", filepath.Base(cert), token, err, want)
		}
	}
	try("https://", oldCert, "", "status 405")
	try("http://", oldCert, "", "uses TLS")

	tokenFile := filepath.Join(t.TempDir(), "token")
	testbed.Must(t, os.WriteFile(tokenFile, []byte("the-first-token\n"), 0o600))
	r.Reload(t, func(c *config.Config) { c.Alerts.TokenFile = tokenFile })
	try("https://", oldCert, "the-first-token", "<nil>")

	testbed.Must(t, os.WriteFile(tokenFile, []byte("the-second-token\n"), 0o600))
	if err := r.TryReload(t, func(c *config.Config) { c.HTTP.TLS.Cert = newCert }); err == nil || !strings.Contains(err.Error(), "http.tls") {
		t.Errorf("a certificate with another's key gave %v", err)
	}
	try("https://", oldCert, "the-first-token", "<nil>")

	r.Reload(t, func(c *config.Config) { c.HTTP.TLS.Key = newKey })
	try("https://", oldCert, "the-second-token", "not trusted")
	try("https://", newCert, "the-first-token", "status 401")
	try("https://", newCert, "the-second-token", "<nil>")

	r.Edit(t, func(c *config.Config) { c.HTTP.Listen = config.Listen{r.HTTP} })
	for _, args := range [][]string{{"--config", r.Path}, {"--http", "https://" + r.HTTP.String(), "--http-ca", newCert}} {
		if out, err := exec.CommandContext(ctx, testbed.Binary(t), append([]string{"status", "--ready"}, args...)...).CombinedOutput(); err != nil {
			t.Errorf("status %v: %v %s", args, err, out)
		}
	}
}
