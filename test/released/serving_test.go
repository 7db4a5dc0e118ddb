//go:build unix

package released

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// busyRelay has seen a warning, a silent node, a restart and a Stop. It is set up by variables,
// since an older binary would refuse a file with today's keys.
func busyRelay(t *testing.T, journal string) *testbed.Relay {
	r := testbed.ServeWith(t, func(cmd *exec.Cmd) {
		cmd.Args = cmd.Args[:2]
		cmd.Env = append(os.Environ(), "PWSRELAY_LOG_FORMAT=json", "PWSRELAY_ANSWER_TIMEOUT=1s", "PWSRELAY_JOURNAL="+journal,
			"PWSRELAY_TRANSPORT="+testbed.Transport(t).Kind.String())
		for _, listener := range []string{"CBC", "S1", "N2", "HTTP", "N50"} {
			cmd.Env = append(cmd.Env, "PWSRELAY_"+listener+"_LISTEN=127.0.0.1:0")
		}
	})
	cbc, nodes := r.ConnectCBC(t), r.ConnectFleet(t, sim.Fleet{Kind: pws.ENB, Nodes: 2})
	nodes[1].SetFault(sim.Fault{Behavior: sim.Silent})
	w := aptest.Flood()
	_, err := cbc.Write(testbed.Context(t), sbcap.WriteReplaceWarningRequest{Warning: w})
	testbed.Must(t, err)
	r.AwaitLog(t, 1, "write result")
	nodes[1].SetFault(sim.Fault{})
	_, err = cbc.Stop(testbed.Context(t), sbcap.StopWarningRequest{Ref: w.Ref})
	testbed.Must(t, err)
	r.AwaitLog(t, 1, "stop result")
	restart := pws.Restart{Node: nodes[0].ID(), Cells: []pws.Cell{nodes[0].Cells()[0].ID}, TAIs: aptest.TAIs(1)}
	testbed.Must(t, nodes[0].Associations()[0].Send(restart))
	r.AwaitLog(t, 1, "cells restarted")
	return r
}

func get(t *testing.T, url string) (status int, contentType, body string) {
	t.Helper()
	resp, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Get(url)
	testbed.Must(t, err)
	defer func() { _ = resp.Body.Close() }()
	text, err := io.ReadAll(resp.Body)
	testbed.Must(t, err)
	contentType, _, _ = strings.Cut(resp.Header.Get("Content-Type"), ";")
	return resp.StatusCode, contentType, string(text)
}

func TestWhatARunningRelayShows(t *testing.T) {
	journal := filepath.Join(t.TempDir(), "journal")
	r := busyRelay(t, journal)
	base := "http://" + r.HTTP.String()
	var routes, fields []string
	for _, path := range strings.Fields(`/ /console.css /console.js /icon.svg /openapi.yaml /metrics /healthz /readyz /readyz?nodes=3
		/api/v1/status /api/v1/nodes /api/v1/requests?limit=5 /api/v1/requests/1 /api/v1/requests/99 /api/v1/indications /api/v1/reach?tai=1&kind=enb`) {
		status, contentType, body := get(t, base+path)
		routes = append(routes, fmt.Sprint(path, " ", status, " ", contentType))
		if contentType == "application/json" {
			fields = append(fields, fieldsOf(t, path+" ", body)...)
		}
	}
	for _, path := range []string{"transfer", "subscriptions", "subscriptions/1"} {
		path = "/namf-comm/v1/non-ue-n2-messages/" + path
		status, _, _ := get(t, "http://"+r.N50.String()+path)
		routes = append(routes, fmt.Sprint("N50 ", path, " ", status)) // a route that is not there gives 404
	}
	keeps(t, "routes", routes)

	_, _, metrics := get(t, base+"/metrics")
	keeps(t, "metrics", regexp.MustCompile(`(?m)^(# TYPE )?pwsrelay_.*$`).FindAllString(
		regexp.MustCompile(`(?m)(version|le)="[^"]*"| [-+.\de]+$`).ReplaceAllString(metrics, "$1"), -1))

	_, _, openAPI := get(t, base+"/openapi.yaml")
	keeps(t, "openapi", describedIn(t, openAPI))

	fields = append(fields, fieldsOf(t, "status --json ", pwsrelay(t, "status", "--json", "--http", r.HTTP.String()))...)
	_ = r.Process.Signal(os.Interrupt) // the wait fails if this did
	testbed.Must(t, r.Process.Wait(testbed.Context(t)))
	entries, err := os.ReadFile(journal)
	testbed.Must(t, err)
	for line := range strings.Lines(string(entries)) {
		var entry struct{ Version, Type any }
		testbed.Must(t, json.Unmarshal([]byte(line), &entry))
		fields = append(fields, fieldsOf(t, fmt.Sprintf("journal %v %v ", entry.Version, entry.Type), line)...)
	}
	keeps(t, "json", fields)
}

// fieldsOf returns the path and type of each value in a JSON text.
func fieldsOf(t *testing.T, name, text string) (lines []string) {
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case object:
			for name, field := range value {
				walk(path+"."+name, field)
			}
		case []any:
			for _, item := range value {
				walk(path+"[]", item)
			}
		default:
			lines = append(lines, fmt.Sprintf("%s %T", path, value))
		}
	}
	var root any
	testbed.Must(t, json.Unmarshal([]byte(text), &root))
	walk(name, root)
	return lines
}

// describedIn returns the parameters and fields of an OpenAPI document, which has those that only
// rare events fill. A field is named by its path from a route, as schemas may be renamed.
func describedIn(t *testing.T, text string) (lines []string) {
	var root object
	testbed.Must(t, yaml.Unmarshal([]byte(text), &root))
	at := func(node any, path string) object {
		found, _ := node.(object)
		for name := range strings.SplitSeq(path, " ") {
			found, _ = found[name].(object)
		}
		return found
	}
	resolve := func(node any) object {
		found, _ := node.(object)
		for found["$ref"] != nil {
			found = at(root, strings.ReplaceAll(strings.TrimPrefix(fmt.Sprint(found["$ref"]), "#/"), "/", " "))
		}
		return found
	}
	list := func(node object, name string) []any { items, _ := node[name].([]any); return items }
	var walk func(path string, node any)
	walk = func(path string, node any) {
		schema := resolve(node)
		if kind, ok := schema["type"].(string); ok {
			lines = append(lines, path+" "+kind)
		}
		for _, value := range list(schema, "enum") {
			lines = append(lines, fmt.Sprint(path, " may be ", value))
		}
		for _, part := range list(schema, "allOf") {
			walk(path, part)
		}
		for name, field := range at(schema, "properties") {
			walk(path+"."+name, field)
		}
		if schema["items"] != nil {
			walk(path+"[]", schema["items"])
		}
	}
	for _, route := range slices.Sorted(maps.Keys(at(root, "paths"))) {
		item := at(root, "paths "+route)
		for _, parameter := range append(list(item, "parameters"), list(at(item, "get"), "parameters")...) {
			lines = append(lines, fmt.Sprint(route, " takes ", resolve(parameter)["name"]))
		}
		walk(route+" gives ", at(resolve(at(item, "get responses 200")), "content application/json schema"))
	}
	return lines
}
