package api

import (
	_ "embed" // for the description
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/operator/console"
)

//go:embed openapi.yaml
var description string

// contentPolicy is for all but the console, which has its own.
const contentPolicy = "default-src 'none'; frame-ancestors 'none'"

// routes returns the handlers by method and path. An id may hold slashes.
func (a *API) routes() map[string]http.Handler {
	described := newDocument([]byte(description))
	return map[string]http.Handler{
		"GET /openapi.yaml": http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { described.serve(w, r, "text/plain; charset=utf-8") }),
		"GET /healthz":      http.HandlerFunc(a.healthz),
		"GET /readyz":       http.HandlerFunc(a.readyz),
		"GET /metrics":      a.metrics.handler,

		"GET /api/v1/status":           a.json(a.status),
		"GET /api/v1/warnings":         a.json(a.cached(a.warnings)),
		"GET /api/v1/warnings/{id...}": a.json(a.cached(a.warning)),
		"GET /api/v1/nodes":            a.json(a.nodes),
		"GET /api/v1/nodes/{id...}":    a.json(a.cached(a.node)),
		"GET /api/v1/requests":         a.json(a.cached(a.requests)),
		"GET /api/v1/requests/{id}":    a.json(a.cached(a.request)),
		"GET /api/v1/indications":      a.json(a.cached(a.indications)),
		"GET /api/v1/reach":            a.json(a.cached(a.reach)),
		"GET /api/v1/areas":            a.json(a.cached(a.areas)),
		"GET /api/v1/cells":            a.json(a.cells),
		"GET /api/v1/cells/states":     a.json(a.cached(a.cellStates)),
		"GET /api/v1/search":           a.json(a.cached(a.search)),

		"GET /api/v1/token":               http.HandlerFunc(a.token),
		"POST /api/v1/warnings":           a.acting(a.submit, append(capParameters(), "dry_run")...),
		"DELETE /api/v1/warnings/{id...}": a.acting(a.stop, "dismiss"),
	}
}

// handler serves the routes. On a loopback listener it refuses a Host that is not this machine:
// that is a web page whose own name has been pointed at loopback (DNS rebinding).
func (a *API) handler(loopback bool) http.Handler {
	mux := http.NewServeMux()
	for pattern, h := range a.routes() {
		mux.Handle(pattern, h)
	}
	for _, path := range console.Patterns() {
		mux.Handle("GET "+path, a.console)
	}
	mux.HandleFunc("/", unrouted)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Cache-Control", "no-cache")
		switch {
		// A page cannot rebind a name under TLS: the certificate would have to be for that name.
		case loopback && r.TLS == nil && !isLocal(r.Host):
			fail(w, refusal{http.StatusForbidden, "a loopback listener answers only to localhost or a loopback address: use one, and have a proxy send it as the Host"})
		case r.URL.Path == "/api/v1/warnings" && r.Method == http.MethodDelete:
			unrouted(w, r) // the mux would redirect it to an empty id
		default:
			mux.ServeHTTP(w, r)
		}
	})
}

func unrouted(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		fail(w, refusal{http.StatusNotFound, "no such route: /openapi.yaml lists them"})
		return
	}
	allow := "GET, HEAD"
	if r.URL.Path == "/api/v1/warnings" {
		allow += ", POST"
	} else if strings.HasPrefix(r.URL.Path, "/api/v1/warnings/") {
		allow += ", DELETE"
	}
	w.Header().Set("Allow", allow)
	fail(w, refusal{http.StatusMethodNotAllowed, "this API is read-only, but for POST /api/v1/warnings and DELETE /api/v1/warnings/ID"})
}

func isLocal(host string) bool {
	name := strings.TrimSuffix(strings.ToLower((&url.URL{Host: host}).Hostname()), ".")
	if addr, err := netip.ParseAddr(name); err == nil {
		return addr.Unmap().IsLoopback()
	}
	// A browser always sends a Host. Some health checkers send none.
	return name == "localhost" || host == ""
}
