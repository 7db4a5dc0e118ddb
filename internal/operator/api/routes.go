package api

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/operator/console"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

//go:embed openapi.yaml
var files embed.FS

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

func (a *API) routes() map[string]http.Handler {
	return map[string]http.Handler{
		"/":                     file(console.Files, "page/index.html", "text/html; charset=utf-8"),
		"/console.css":          file(console.Files, "page/console.css", "text/css; charset=utf-8"),
		"/console.js":           file(console.Files, "page/console.js", "text/javascript; charset=utf-8"),
		"/icon.svg":             file(console.Files, "page/icon.svg", "image/svg+xml"),
		"/openapi.yaml":         file(files, "openapi.yaml", "text/plain; charset=utf-8"),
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
		if path == "/" {
			path = "/{$}"
		}
		mux.Handle(path, h)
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

// healthz answers only once the hub has, so a relay that is stuck fails the caller's time-out.
func (a *API) healthz(w http.ResponseWriter, _ *http.Request) {
	a.opts.Hub.View(func(*relay.Relay) {})
	fmt.Fprintln(w, "ok")
}

// readyz asks for no node unless told to: where readiness gates traffic, none could ever connect.
func (a *API) readyz(w http.ResponseWriter, r *http.Request) {
	want, err := number(r, "nodes", 0)
	if err != nil {
		fail(w, err)
		return
	}
	have := 0
	if want == 0 {
		a.opts.Hub.View(func(*relay.Relay) {})
	} else {
		p := a.lockedPeers()
		have = len(p.nodes) - p.counts[pws.Non3GPP.String()]
	}
	switch {
	case a.stopping.Load():
		http.Error(w, "shutting down", http.StatusServiceUnavailable)
	case have < want:
		http.Error(w, fmt.Sprintf("%d of %s connected", have, display.Count(want, "node")), http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "ready")
	}
}

// lockedPeers is currentPeers for a caller that does not hold a.mu.
func (a *API) lockedPeers() peers {
	a.mu.Lock()
	defer a.mu.Unlock()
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
		a.mu.Lock()
		defer a.mu.Unlock()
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

func file(from embed.FS, name, contentType string) http.Handler {
	body, err := from.ReadFile(name)
	if err != nil {
		panic(err) // the name is a constant, and the file is embedded
	}
	d := newDocument(body)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { d.serve(w, r, contentType) })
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
