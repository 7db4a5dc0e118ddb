package api

import (
	"bytes"
	_ "embed" // for the description
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/operator/console"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
)

//go:embed openapi.yaml
var description string

// contentPolicy is for all but the console, which has its own.
const contentPolicy = "default-src 'none'; frame-ancestors 'none'"

func (a *API) routes() map[string]http.Handler {
	described := newDocument([]byte(description))
	return map[string]http.Handler{
		"/openapi.yaml":         http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { described.serve(w, r, "text/plain; charset=utf-8") }),
		"/healthz":              http.HandlerFunc(a.healthz),
		"/readyz":               http.HandlerFunc(a.readyz),
		"/metrics":              a.metrics.handler,
		"/api/v1/status":        a.json(a.status),
		"/api/v1/nodes":         a.json(a.nodes),
		"/api/v1/requests":      a.json(a.cached(a.requests)),
		"/api/v1/requests/{id}": a.json(a.cached(a.request)),
		"/api/v1/indications":   a.json(a.cached(a.indications)),
		"/api/v1/reach":         a.json(a.cached(a.reach)),
	}
}

// handler serves the routes. On a loopback listener it refuses a Host that is not this machine:
// that is a web page whose own name has been pointed at loopback (DNS rebinding).
func (a *API) handler(loopback bool) http.Handler {
	mux := http.NewServeMux()
	for path, h := range a.routes() {
		mux.Handle(path, h)
	}
	for _, pattern := range console.Patterns() {
		mux.Handle(pattern, a.console)
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		fail(w, refusal{http.StatusNotFound, "no such route: /openapi.yaml lists them"})
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Cache-Control", "no-cache")
		switch {
		case loopback && !isLocal(r.Host):
			fail(w, refusal{http.StatusForbidden, "a loopback listener answers only to localhost or a loopback address: use one, and have a proxy send it as the Host"})
		case r.Method != http.MethodGet && r.Method != http.MethodHead:
			h.Set("Allow", "GET, HEAD")
			fail(w, refusal{http.StatusMethodNotAllowed, "this API is read-only"})
		default:
			mux.ServeHTTP(w, r)
		}
	})
}

func isLocal(host string) bool {
	name := strings.TrimSuffix(strings.ToLower((&url.URL{Host: host}).Hostname()), ".")
	if addr, err := netip.ParseAddr(name); err == nil {
		return addr.Unmap().IsLoopback()
	}
	// A browser always sends a Host. Some health checkers send none.
	return name == "localhost" || host == ""
}

// lockedPeers is currentPeers for a caller that does not hold a.mu.
func (a *API) lockedPeers() peers {
	defer a.lock()()
	return *a.currentPeers()
}

type builder func(*http.Request) (*document, error)

func (a *API) cached(build builder) builder {
	return func(r *http.Request) (*document, error) {
		return a.cache.get(a.opts.Hub.Version(), r.URL.RequestURI(), func() (*document, error) { return build(r) })
	}
}

func (a *API) json(build builder) http.Handler {
	locked := func(r *http.Request) (*document, error) {
		defer a.lock()()
		return build(r)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		d, err := locked(r)
		if err != nil {
			fail(w, err)
			return
		}
		d.serve(w, r, "application/json")
	})
}

func (d *document) serve(w http.ResponseWriter, r *http.Request, contentType string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("ETag", d.etag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(d.body))
}

func fail(w http.ResponseWriter, err error) {
	r := refusal{http.StatusInternalServerError, err.Error()}
	errors.As(err, &r)
	d, _ := encode(wire.Error{Error: r.message}) // a string always encodes
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(r.status)
	_, _ = w.Write(d.body) // the client has gone
}
