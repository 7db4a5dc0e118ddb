// Package console serves the relay's web page, whose source is in the folder "page".
package console

import (
	"bytes"
	"embed"
	"fmt"
	"hash/crc64"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"sync/atomic"
	"time"
)

// page holds the files of the page.
//
//go:embed page
var page embed.FS

// Patterns returns the patterns of an http.ServeMux on which a Console is to be mounted.
func Patterns() []string {
	return []string{"/{$}", "/console.js", "/console.css", "/icon.svg", "/console/"}
}

// Console is the handler of the page. It is safe for concurrent use.
type Console struct {
	files    map[string]document // by URL path
	backdrop atomic.Pointer[Backdrop]
}

// New returns a console whose map has no backdrop.
func New() *Console {
	c := &Console{files: map[string]document{}}
	// The files are part of the binary, so neither listing nor reading them can fail.
	_ = fs.WalkDir(page, "page", func(name string, entry fs.DirEntry, _ error) error {
		if !entry.IsDir() {
			body, _ := page.ReadFile(name)
			c.files[strings.TrimSuffix(strings.TrimPrefix(name, "page"), "index.html")] = newDocument(body, contentType(name))
		}
		return nil
	})
	c.SetBackdrop(Backdrop{})
	return c
}

// SetBackdrop changes what the map draws under the cells, for the pages that are opened from now on.
func (c *Console) SetBackdrop(b Backdrop) { c.backdrop.Store(&b) }

// ServeHTTP answers for the paths of Patterns.
func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	backdrop := c.backdrop.Load()
	w.Header().Set("Content-Security-Policy", contentPolicy(backdrop.tileOrigin))
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-cache")
	d := c.files[r.URL.Path]
	switch r.URL.Path {
	case "/console/settings":
		d = encode(settingsOf(backdrop))
	case "/console/outline":
		d = backdrop.outline
	case "/console/measure":
		d = encode(measure(r.URL.Query()))
	}
	if d.body == nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", d.contentType)
	w.Header().Set("ETag", d.etag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(d.body))
}

// contentPolicy lets the page load only from the relay, and images from the server of map tiles.
// With trusted types required and none allowed, no string can become markup.
func contentPolicy(tileOrigin string) string {
	return "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; " +
		strings.TrimSpace("img-src 'self' "+tileOrigin) + "; base-uri 'none'; form-action 'none'; " +
		"frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
}

// document is a response that is ready to send.
type document struct {
	body              []byte
	contentType, etag string
}

func newDocument(body []byte, contentType string) document {
	return document{body, contentType, fmt.Sprintf(`"%x"`, crc64.Checksum(body, crc64.MakeTable(crc64.ECMA)))}
}

// contentType does not ask package mime, which on Windows may call a script text/plain.
func contentType(name string) string {
	switch path.Ext(name) {
	case ".html":
		return "text/html; charset=utf-8"
	case ".css":
		return "text/css; charset=utf-8"
	case ".js":
		return "text/javascript; charset=utf-8"
	case ".svg":
		return "image/svg+xml"
	default:
		return "text/plain; charset=utf-8"
	}
}
