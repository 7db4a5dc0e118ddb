package api

import (
	"encoding"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/alerts"
	"github.com/pwsrelay/pwsrelay/internal/operator/console"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func newAPI(t testing.TB) *API {
	h := hub.Start(relay.Options{History: 10, AnswerTimeout: time.Minute})
	t.Cleanup(h.Stop)
	readings := &Readings{}
	readings.CountLosses("log", func() uint64 { return 0 })
	return New(Options{
		Hub: h, Run: "run", Alerts: alerts.New(h, alerts.Settings{}), Journal: &fakeJournal{}, Readings: readings, Queued: func() int64 { return 0 },
		Listeners: func() wire.Listeners { return wire.Listeners{} }, Problems: func() []string { return nil },
		Cores:    func() []wire.Core { return []wire.Core{{Interface: "n2", Reachable: true}} },
		Reloaded: func() (bool, time.Time) { return true, time.Time{} },
	}, Settings{})
}

type fakeJournal struct{ past wire.History }

func (j *fakeJournal) Past() wire.History       { return j.past }
func (*fakeJournal) Health() (uint64, []string) { return 0, nil }
func (*fakeJournal) Err() error                 { return nil }

func get(a *API, path string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	a.handler(false).ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w
}

type schema struct {
	Ref        string `yaml:"$ref"`
	Type       any
	Enum       []string
	Required   []string
	Properties map[string]schema
	AllOf      []schema `yaml:"allOf"`
	AnyOf      []schema `yaml:"anyOf"`
	Items      *schema
	Values     *schema `yaml:"additionalProperties"`
}

type content struct {
	Content map[string]struct{ Schema schema }
}

type openAPI struct {
	Paths map[string]map[string]struct {
		RequestBody content `yaml:"requestBody"`
		Responses   map[string]content
	}
	Components struct{ Schemas map[string]schema }
}

// resolve follows a reference, and merges the members of allOf.
func (o openAPI) resolve(s schema) schema {
	if len(s.AnyOf) > 0 {
		s = s.AnyOf[0]
	}
	if s.Ref != "" {
		s = o.Components.Schemas[strings.TrimPrefix(s.Ref, "#/components/schemas/")]
	}
	s.Properties = maps.Clone(s.Properties)
	for _, part := range s.AllOf {
		part = o.resolve(part)
		maps.Copy(s.Properties, part.Properties)
		s.Required = slices.Concat(s.Required, part.Required)
	}
	return s
}

func (o openAPI) compare(t *testing.T, path string, typ reflect.Type, s schema) {
	s = o.resolve(s)
	if typ.Kind() == reflect.Pointer {
		typ = typ.Elem()
	}
	want := "integer"
	switch kind := typ.Kind(); {
	case kind == reflect.String, typ.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		want = "string"
	case kind == reflect.Bool:
		want = "boolean"
	case kind == reflect.Float64:
		want = "number"
	case kind == reflect.Slice:
		if want = "array"; s.Items != nil {
			o.compare(t, path+"[]", typ.Elem(), *s.Items)
		}
	case kind == reflect.Map:
		if want = "object"; s.Values != nil {
			o.compare(t, path+"{}", typ.Elem(), *s.Values)
		}
	case kind == reflect.Struct:
		want = "object"
		for _, f := range reflect.VisibleFields(typ) {
			name, omit, _ := strings.Cut(f.Tag.Get("json"), ",")
			if f.Anonymous || name == "-" {
				continue
			}
			o.compare(t, path+"."+name, f.Type, s.Properties[name])
			if slices.Contains(s.Required, name) != (omit == "") {
				t.Errorf("%s.%s: required does not match the tag %q", path, name, omit)
			}
			delete(s.Properties, name)
		}
		for name := range s.Properties {
			t.Errorf("%s.%s is in openapi.yaml only", path, name)
		}
	}
	if types, nullable := s.Type.([]any); nullable {
		s.Type = types[0]
	}
	if s.Type != want {
		t.Errorf("%s: openapi.yaml has type %v, want %s", path, s.Type, want)
	}
}

func routesOf(a *API) (routes []string) {
	for pattern := range a.routes() {
		routes = append(routes, strings.ReplaceAll(pattern, "...", ""))
	}
	return routes
}

func TestOpenAPIMatchesRoutesAndFields(t *testing.T) {
	a := newAPI(t)
	var o openAPI
	if err := yaml.Unmarshal(get(a, "/openapi.yaml").Body.Bytes(), &o); err != nil {
		t.Fatal(err)
	}
	shapes := map[string]any{
		"GET status": wire.Status{}, "GET nodes": wire.Nodes{}, "GET nodes/{id}": wire.NodeDetail{},
		"GET warnings": wire.Warnings{}, "GET warnings/{id}": wire.WarningDetail{}, "POST warnings": wire.Sent{}, "DELETE warnings/{id}": wire.Sent{},
		"GET requests": wire.Requests{}, "GET requests/{id}": wire.Account{}, "GET indications": wire.Indications{}, "GET reach": wire.Reach{},
		"GET areas": wire.Areas{}, "GET cells": wire.Cells{}, "GET cells/states": wire.CellStates{}, "GET search": wire.Matches{},
	}
	var described []string
	for path, item := range o.Paths {
		for method, operation := range item {
			route := strings.ToUpper(method) + " " + path
			described = append(described, route)
			if schema := operation.Responses["200"].Content["application/json"].Schema; schema.Ref != "" {
				o.compare(t, route, reflect.TypeOf(shapes[strings.Replace(route, "/api/v1/", "", 1)]), schema)
			}
		}
		_, succeeds := item["get"].Responses["200"]
		if w := get(a, path); succeeds && path != "/console/" && !strings.Contains(path, "{") &&
			(w.Code != http.StatusOK || w.Body.Len() == 0 || strings.Contains(w.Header().Get("Content-Type"), "json") && strings.Contains(w.Body.String(), `":null`)) {
			t.Errorf("%s: %d %.200s", path, w.Code, w.Body)
		}
	}
	served := routesOf(a)
	for _, path := range console.Patterns() {
		served = append(served, "GET "+strings.TrimSuffix(path, "{$}"))
	}
	slices.Sort(served)
	if slices.Sort(described); !slices.Equal(described, served) {
		t.Errorf("openapi.yaml has %v, want %v", described, served)
	}
	o.compare(t, "draft", reflect.TypeFor[wire.Draft](), o.Paths["/api/v1/warnings"]["post"].RequestBody.Content["application/json"].Schema)
	var reasons []string
	for reason := onair.None + 1; reason < onair.Reasons; reason++ {
		reasons = append(reasons, reason.String())
	}
	if got := o.Components.Schemas["Reason"].Enum; !slices.Equal(got, reasons) {
		t.Errorf("openapi.yaml has reasons %v, want %v", got, reasons)
	}
	o.compare(t, "error", reflect.TypeFor[wire.Error](), o.Components.Schemas["Error"])
	var outcomes []string
	for outcome := range relay.Outcomes {
		outcomes = append(outcomes, outcome.String())
	}
	if got := o.Components.Schemas["Outcome"].Enum; !slices.Equal(got, outcomes) {
		t.Errorf("openapi.yaml has outcomes %v, want %v", got, outcomes)
	}
}

func TestManualHasEveryRouteAndMetric(t *testing.T) {
	text, err := os.ReadFile("../../../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	a, manual := newAPI(t), string(text)
	for _, route := range routesOf(a) {
		if _, path, _ := strings.Cut(route, " "); !strings.Contains(manual, "`"+path+"`") {
			t.Errorf("docs/monitoring.md lacks %s", path)
		}
	}
	metrics := []string{"upgrades_total", "last_upgrade_successful"} // package server adds these
	for _, m := range regexp.MustCompile(`# TYPE pwsrelay_(\w+)`).FindAllStringSubmatch(get(a, "/metrics").Body.String(), -1) {
		metrics = append(metrics, m[1])
	}
	var listed []string
	_, table, _ := strings.Cut(manual, "| Metric |")
	table, _, _ = strings.Cut(table, "\n\n")
	for row := range strings.Lines(table) {
		names, _, _ := strings.Cut(row, " | ")
		for _, m := range regexp.MustCompile(" `(\\w+)").FindAllStringSubmatch(names, -1) {
			listed = append(listed, m[1])
		}
	}
	slices.Sort(metrics)
	if slices.Sort(listed); !slices.Equal(listed, metrics) {
		t.Errorf("docs/monitoring.md has the metrics\n%v, want\n%v", listed, metrics)
	}
}

func TestEveryReasonHasWords(t *testing.T) {
	for reason := range onair.Reasons {
		if n := wire.NodeStateOf(onair.NodeState{Reason: reason}, true); n.Explanation == "" {
			t.Errorf("%s has no explanation", reason)
		}
	}
}

func TestLossesAndUEsAreProblems(t *testing.T) {
	a := newAPI(t)
	a.opts.Readings.CountLosses("capture", func() uint64 { return 3 })
	a.opts.Hub.Counters.UEMessages.Add(1)
	got := get(a, "/api/v1/status").Body.String() + get(a, "/metrics").Body.String()
	for _, want := range []string{"capture queue has lost 3 items", "1 message about a UE", `pwsrelay_lost_total{queue="capture"} 3`, "pwsrelay_problems 2"} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is missing", want)
		}
	}
}

func TestTheOldestIndicationsAreForgotten(t *testing.T) {
	a := newAPI(t)
	plmn, _ := pws.ParsePLMN("001-01")
	node := func(n int) pws.NodeID {
		return pws.NodeID{Kind: pws.GNB, PLMN: plmn, Bits: 24, Number: pws.NodeNumber(n)}
	}
	for n := range keptIndications + 1 {
		a.observe(time.Now(), relay.ForwardIndication{Message: pws.Restart{Node: node(n), Cells: make([]pws.Cell, 17)}})
	}
	for n, want := range []int{http.StatusNotFound, http.StatusOK} {
		if got := get(a, "/api/v1/nodes/"+node(n).String()); got.Code != want {
			t.Errorf("node %d: %d %s", n, got.Code, got.Body)
		}
	}
	if got := get(a, "/api/v1/indications").Body.String(); strings.Count(got, `"count":17`) != shownIndications {
		t.Errorf("got %.300s", got)
	}
}

func TestEveryOutcomeHasWords(t *testing.T) {
	for outcome := range relay.Outcomes {
		for _, target := range wire.NotConfirmed(wire.Write, []relay.Target{{Node: &relay.Node{}, Outcome: outcome}}, 1) {
			if target.Reason == "" {
				t.Errorf("%s has no reason", outcome)
			}
		}
	}
}

func TestAnswersSitOutALargeFanOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAPI(t)
		for targets, want := range map[int]time.Duration{rushNodes - 1: 0, rushNodes: rushTime} {
			start := time.Now()
			a.observe(start, relay.Started{Record: relay.Record{Request: &relay.Request{}, Targets: targets}})
			a.opts.Hub.Apply(relay.Tick{}, nil)
			if get(a, "/api/v1/status"); time.Since(start) != want {
				t.Errorf("%d targets: answered after %v, want %v", targets, time.Since(start), want)
			}
		}
	})
}
