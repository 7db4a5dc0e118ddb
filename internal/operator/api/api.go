// Package api shows a running relay over HTTP: read-only JSON, metrics and the console.
package api

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// keptIndications is how many restart and failure indications are remembered.
	keptIndications = 100
	// For rushTime after a request to rushNodes or more, the cores are left to its answers.
	rushNodes = 256
	rushTime  = 250 * time.Millisecond
)

// Options says what an API shows.
type Options struct {
	Hub                      *hub.Hub
	Run                      wire.Run
	Name, Version, Transport string
	PLMN                     pws.PLMN
	Past                     wire.History
	// Queued returns the bytes that wait in send queues.
	Queued func() int64
	// Journal returns the number of entries that the journal has lost, and what is wrong with it.
	// It is nil where there is no journal.
	Journal func() (lost uint64, problems []string)
	// JournalErr and CaptureErr say why that file cannot be written. Each is nil where it is off.
	JournalErr, CaptureErr func() error
}

// API watches a hub and answers questions about it. It is safe for concurrent use.
type API struct {
	opts      Options
	started   time.Time
	metrics   *metrics
	stopping  atomic.Bool
	rushUntil atomic.Int64 // as a time since started

	// indicationsMu is shared with the hub's goroutine, and is held only to copy.
	indicationsMu sync.Mutex
	recent        []timedIndication

	// mu lets one answer be made at a time, so that clients together take one core at most.
	mu    sync.Mutex
	peers peers
	cache cache
}

type timedIndication struct {
	at time.Time
	relay.ForwardIndication
}

// New returns an API that watches the hub from now on.
func New(opts Options) *API {
	if opts.Journal == nil {
		opts.Journal = func() (uint64, []string) { return 0, nil }
	}
	a := &API{opts: opts, started: time.Now()}
	a.metrics = newMetrics(a)
	opts.Hub.Observe(a.observe)
	return a
}

// faultOf asks an output, which may be off, for its fault.
func faultOf(output func() error) error {
	if output == nil {
		return nil
	}
	return output()
}

// Stopping notes that the relay takes no more warnings.
func (a *API) Stopping() { a.stopping.Store(true) }

// observe runs on the hub's goroutine.
func (a *API) observe(at time.Time, e relay.Effect) {
	a.metrics.observe(e)
	switch e := e.(type) {
	case relay.Started:
		if e.Record.Targets >= rushNodes {
			a.rushUntil.Store(int64(time.Since(a.started) + rushTime))
		}
	case relay.ForwardIndication:
		if !e.Held {
			a.indicationsMu.Lock()
			a.recent = append(newest(a.recent, keptIndications-1), timedIndication{at, e})
			a.indicationsMu.Unlock()
		}
	}
}

func newest[S ~[]E, E timedIndication | relay.Record | wire.Account | wire.Indication](s S, n int) S {
	return s[max(0, len(s)-n):]
}

// view is Hub.View, but sits out the rush that follows a large fan-out. It waits only once, so a
// busy relay can still be watched.
func (a *API) view(f func(*relay.Relay)) {
	var wait time.Duration
	a.opts.Hub.View(func(r *relay.Relay) {
		if wait = time.Duration(a.rushUntil.Load()) - time.Since(a.started); wait <= 0 {
			f(r)
		}
	})
	if wait > 0 {
		time.Sleep(wait)
		a.opts.Hub.View(f)
	}
}
