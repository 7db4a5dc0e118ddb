package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc64"
	"net/http"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
)

// maxCached bounds the bytes of the answers that are kept.
const maxCached = 8 << 20

// document is an encoded answer.
type document struct {
	body []byte
	etag string
}

func newDocument(body []byte) *document {
	return &document{body, fmt.Sprintf(`"%x"`, crc64.Checksum(body, crc64.MakeTable(crc64.ECMA)))}
}

func encode[T wire.Answer](v T) (*document, error) {
	body, err := json.Marshal(v)
	if err != nil {
		return nil, err
	}
	return newDocument(append(body, '\n')), nil
}

// serve answers a GET, with 304 if the client has the document already.
func (d *document) serve(w http.ResponseWriter, r *http.Request, contentType string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("ETag", d.etag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(d.body))
}

func (d *document) answer(w http.ResponseWriter, status int) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(d.body) // the client has gone
}

func fail(w http.ResponseWriter, err error) {
	r := refusal{http.StatusInternalServerError, err.Error()}
	errors.As(err, &r)
	d, _ := encode(wire.Error{Error: r.message}) // a string always encodes
	d.answer(w, r.status)
}

// builder makes the answer to a GET. It runs under a.mu.
type builder func(*http.Request) (*document, error)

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

// cache keeps the answers of one version of the hub and the cell plan, by path and query.
type cache struct {
	version   uint64
	documents map[string]*document
	bytes     int
}

func (a *API) cached(build builder) builder {
	return func(r *http.Request) (*document, error) {
		// Both numbers only grow, so their sum changes when either does.
		c, version, key := &a.cache, a.opts.Hub.Version()+a.currentPlan().changes, r.URL.RequestURI()
		if c.documents == nil || c.version != version || c.bytes > maxCached {
			*c = cache{version: version, documents: map[string]*document{}}
		}
		if d := c.documents[key]; d != nil {
			return d, nil
		}
		d, err := build(r)
		if err == nil {
			c.documents[key] = d
			c.bytes += len(key) + len(d.body)
		}
		return d, err
	}
}
