package console

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func get(c *Console, path string, header ...string) *httptest.ResponseRecorder {
	mux := http.NewServeMux()
	for _, pattern := range Patterns() {
		mux.Handle(pattern, c)
	}
	r, w := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
	if len(header) == 2 {
		r.Header.Set(header[0], header[1])
	}
	mux.ServeHTTP(w, r)
	return w
}

func file(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "outline.geojson")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTheReleasedPathsAnswer(t *testing.T) {
	c := New()
	for path, kind := range map[string]string{"/": "text/html", "/console.js": "text/javascript", "/console.css": "text/css", "/icon.svg": "image/svg+xml"} {
		w := get(c, path)
		if w.Code != http.StatusOK || !strings.HasPrefix(w.Header().Get("Content-Type"), kind) {
			t.Errorf("%s: %d %v", path, w.Code, w.Header())
		}
		if policy := w.Header().Get("Content-Security-Policy"); !strings.Contains(policy, "img-src 'self';") || strings.Contains(policy, "http") {
			t.Errorf("%s has the policy %s", path, policy)
		}
		if again := get(c, path, "If-None-Match", w.Header().Get("ETag")); again.Code != http.StatusNotModified {
			t.Errorf("%s is sent again: %d", path, again.Code)
		}
	}
	for _, path := range []string{"/console/", "/console/absent.js", "/console/outline"} {
		if w := get(c, path); w.Code != http.StatusNotFound {
			t.Errorf("%s: %d", path, w.Code)
		}
	}
}

func TestABackdropOpensThePolicyToItsTilesAlone(t *testing.T) {
	const outline = `{"type":"FeatureCollection","features":[]}`
	b, err := Map{Tiles: "https://tiles.example.org:8443/a/{z}/{x}/{y}.png?key=1", Outline: file(t, "\ufeff"+outline)}.Load()
	if err != nil {
		t.Fatal(err)
	}
	c := New()
	c.SetBackdrop(b)
	policy := get(c, "/").Header().Get("Content-Security-Policy")
	if !strings.Contains(policy, "img-src 'self' https://tiles.example.org:8443;") || strings.Count(policy, "example") != 1 {
		t.Error(policy)
	}
	if got := get(c, "/console/outline").Body.String(); got != outline {
		t.Errorf("the outline is %q", got)
	}
}

func TestABadMapIsRefused(t *testing.T) {
	for m, want := range map[Map]string{
		{Tiles: "https://example.org/{z}/{x}.png"}:            "no {y}",
		{Tiles: "https://{s}.example.org/{z}/{x}/{y}.png"}:    "one server",
		{Tiles: "https://a;script-src/{z}/{x}/{y}.png"}:       "one server",
		{Tiles: "example.org/{z}/{x}/{y}.png"}:                "http or https",
		{Outline: filepath.Join(t.TempDir(), "absent")}:       "console.outline: open",
		{Outline: file(t, "<kml/>")}:                          "not GeoJSON",
		{Outline: file(t, `{"type":"Topology"}`)}:             `"Topology"`,
		{Outline: file(t, strings.Repeat(" ", maxOutline+1))}: "larger than 8 MiB",
	} {
		if _, err := m.Load(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %s", m, err, want)
		}
	}
}

// A page holds 93 characters of GSM 7-bit, of which € takes two, or 41 of UCS-2 (TS 23.038 6.2).
func TestMeasure(t *testing.T) {
	c := New()
	for text, want := range map[string]string{
		strings.Repeat("a", 93):       `{"pages":1,"alphabet":"gsm7"}`,
		strings.Repeat("a", 92) + "€": `{"pages":2,"alphabet":"gsm7"}`,
		strings.Repeat("避", 42):       `{"pages":2,"alphabet":"ucs2"}`,
		strings.Repeat("a", 15*93):    `{"pages":15,`,
		strings.Repeat("a", 15*93+1):  "only the first 1395",
	} {
		if got := get(c, "/console/measure?text="+url.QueryEscape(text)).Body.String(); !strings.Contains(got, want) {
			t.Errorf("%d bytes: got %s, want %s", len(text), got, want)
		}
	}
}
