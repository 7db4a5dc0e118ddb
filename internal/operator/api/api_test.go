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
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func newAPI(t testing.TB) *API {
	h := hub.Start(relay.Options{History: 10})
	t.Cleanup(h.Stop)
	readings := &Readings{}
	readings.CountLosses("log", func() uint64 { return 0 })
	return New(Options{
		Hub: h, Run: "run", Journal: &fakeJournal{}, Readings: readings, Queued: func() int64 { return 0 },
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
	Items      *schema
	Values     *schema `yaml:"additionalProperties"`
}

type openAPI struct {
	Paths map[string]struct {
		Get struct {
			Responses map[string]struct {
				Content map[string]struct{ Schema schema }
			}
		}
	}
	Components struct{ Schemas map[string]schema }
}

// resolve follows a reference, and merges the members of allOf.
func (o openAPI) resolve(s schema) schema {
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

func TestOpenAPIMatchesRoutesAndFields(t *testing.T) {
	a := newAPI(t)
	var o openAPI
	if err := yaml.Unmarshal(get(a, "/openapi.yaml").Body.Bytes(), &o); err != nil {
		t.Fatal(err)
	}
	if got, want := slices.Sorted(maps.Keys(o.Paths)), slices.Sorted(maps.Keys(a.routes())); !slices.Equal(got, want) {
		t.Errorf("openapi.yaml has %v, want %v", got, want)
	}
	shapes := map[string]any{
		"status": wire.Status{}, "nodes": wire.Nodes{}, "requests": wire.Requests{}, "requests/{id}": wire.Account{},
		"indications": wire.Indications{}, "reach": wire.Reach{},
	}
	for path, item := range o.Paths {
		if name, isJSON := strings.CutPrefix(path, "/api/v1/"); isJSON {
			o.compare(t, name, reflect.TypeOf(shapes[name]), item.Get.Responses["200"].Content["application/json"].Schema)
		}
		if w := get(a, path); !strings.Contains(path, "{") && (w.Code != http.StatusOK || w.Body.Len() == 0 || strings.Contains(w.Body.String(), `":null`)) {
			t.Errorf("%s: %d %.200s", path, w.Code, w.Body)
		}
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

func TestManualHasEveryRouteMetricAndOutcome(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	a := newAPI(t)
	names := slices.Collect(maps.Keys(a.routes()))
	metrics := get(a, "/metrics").Body.String()
	for _, m := range regexp.MustCompile(`# TYPE (pwsrelay_\w+)`).FindAllStringSubmatch(metrics, -1) {
		names = append(names, m[1])
	}
	for outcome := range relay.Outcomes {
		names = append(names, outcome.String())
	}
	for _, name := range names {
		if !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("docs/monitoring.md lacks %s", name)
		}
	}
	for _, name := range regexp.MustCompile(`pwsrelay_\w+`).FindAllString(string(manual), -1) {
		if !slices.Contains(names, name) {
			t.Errorf("docs/monitoring.md has %s, which is no metric", name)
		}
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

// BenchmarkConsolePoll is what one poll of the console costs after a change, with 10,000 nodes.
func BenchmarkConsolePoll(b *testing.B) {
	a := newAPI(b)
	for i := range 10000 {
		id := pws.NodeID{Kind: pws.GNB, Bits: 24, Number: pws.NodeNumber(i)}
		a.opts.Hub.AddNode(relay.Node{ID: id, TAIs: []pws.TAI{{TAC: pws.TAC(i / 10)}}}, nil, func() {})
	}
	h := a.handler(false)
	unchanged := httptest.NewRequest(http.MethodGet, "/api/v1/nodes", nil)
	unchanged.Header.Set("If-None-Match", get(a, "/api/v1/nodes").Header().Get("ETag"))
	for b.Loop() {
		a.opts.Hub.Apply(relay.Tick{}, nil)
		h.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/api/v1/status", nil))
		h.ServeHTTP(httptest.NewRecorder(), unchanged)
	}
}
