package n50

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"
)

const (
	// A body is read in chunks. The first needs no room, so an ordinary warning never waits.
	chunkSize = 64 << 10
	// maxUploadBytes bounds the further chunks of all bodies together, but for the oldest body's.
	// Those that have yet to become heavy may use lightBytes more, so they do not queue behind the rest.
	maxUploadBytes, lightBytes = 32 << 20, 8 << 20
	// While room is short, an upload that takes longer than stallTime over a chunk is given up.
	stallTime = 500 * time.Millisecond
	// Parsing takes several times a body's size, so only maxParsers above heavyBody run at once.
	heavyBody  = 256 << 10
	maxParsers = 2
)

// uploads bounds the memory of the request bodies that are being read or parsed. It charges a body
// for what has come of it, so callers that stall hold little, and lose that once it is needed.
type uploads struct {
	parsers chan struct{}

	mu    sync.Mutex
	large []*upload // oldest first
	held  int
	freed chan struct{} // closed and replaced when held shrinks
}

type upload struct {
	interrupt func()

	held int
	// readingSince is zero unless the upload waits for its caller.
	readingSince time.Time
	// leaving says that it will soon free its room: it is whole, or evicted.
	leaving, evicted bool
}

func newUploads() *uploads {
	return &uploads{parsers: make(chan struct{}, maxParsers), freed: make(chan struct{})}
}

// read gives a request's body to parse, which must not keep it. A body that says it is above the
// limit is not read at all.
func (all *uploads) read(w http.ResponseWriter, r *http.Request, limit int64, parse func(body []byte)) *Problem {
	tooLarge := func() *Problem {
		return problem(http.StatusRequestEntityTooLarge, "", fmt.Sprintf("the body is above the limit of %d bytes", limit))
	}
	if r.ContentLength > limit {
		return tooLarge()
	}
	if coding := r.Header.Get("Content-Encoding"); coding != "" && coding != "identity" {
		w.Header().Set("Accept-Encoding", "identity")
		return problem(http.StatusUnsupportedMediaType, "", "the body must not be compressed")
	}
	// Both versions of HTTP support the deadline.
	u := &upload{interrupt: func() { _ = http.NewResponseController(w).SetReadDeadline(time.Unix(1, 0)) }}
	defer all.release(u)
	chunks, err := all.readChunks(r.Context(), u, http.MaxBytesReader(w, r.Body, limit))
	switch _, large := errors.AsType[*http.MaxBytesError](err); {
	case large:
		return tooLarge()
	case errors.Is(err, errEvicted):
		return problem(http.StatusRequestTimeout, "", err.Error())
	case err != nil:
		return malformed("the body cannot be read: " + err.Error())
	}
	if len(chunks) > heavyBody/chunkSize {
		all.parsers <- struct{}{}
		defer func() { <-all.parsers }()
	}
	parse(bytes.Join(chunks, nil))
	return nil
}

var errEvicted = errors.New("the body came too slowly while other requests needed its room: send it again")

func (all *uploads) readChunks(ctx context.Context, u *upload, body io.Reader) (chunks [][]byte, _ error) {
	for {
		chunk, err := io.ReadAll(io.LimitReader(body, chunkSize))
		whole := err == nil && len(chunk) < chunkSize
		if all.stopReading(u, whole) && !whole {
			return nil, errEvicted
		}
		if chunks = append(chunks, chunk); err != nil || whole {
			return chunks, err
		}
		for freed := all.reserve(u); freed != nil; freed = all.reserve(u) {
			select {
			case <-freed:
			case <-time.After(stallTime / 5):
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
	}
}

func (all *uploads) stopReading(u *upload, whole bool) (evicted bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	u.readingSince, u.leaving = time.Time{}, u.leaving || whole
	return u.evicted
}

// reserve gives an upload room for a chunk, or returns what to wait for. The oldest always gets
// room, so uploads cannot all wait for each other.
func (all *uploads) reserve(u *upload) (freed <-chan struct{}) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if u.held == 0 && !slices.Contains(all.large, u) {
		all.large = append(all.large, u)
	}
	room := maxUploadBytes - all.held
	if u.held < heavyBody {
		room += lightBytes
	}
	if room >= chunkSize || all.large[0] == u {
		all.held, u.held, u.readingSince = all.held+chunkSize, u.held+chunkSize, time.Now()
		return nil
	}
	all.evictOne()
	return all.freed
}

// evictOne gives up the oldest upload that has stalled, unless room is coming anyway. A relay that
// is busy parsing reads slowly, which is not its callers' fault.
func (all *uploads) evictOne() {
	if slices.ContainsFunc(all.large, func(u *upload) bool { return u.leaving }) {
		return
	}
	for _, u := range all.large {
		if !u.readingSince.IsZero() && time.Since(u.readingSince) > stallTime {
			u.leaving, u.evicted = true, true
			u.interrupt() // its handler cannot return meanwhile, as that takes the lock
			return
		}
	}
}

func (all *uploads) release(u *upload) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if i := slices.Index(all.large, u); i >= 0 {
		all.large, all.held = slices.Delete(all.large, i, i+1), all.held-u.held
		close(all.freed)
		all.freed = make(chan struct{})
	}
}
