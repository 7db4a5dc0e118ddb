// Package api is a running relay's face over HTTP: JSON, metrics, the console, and the door to the
// relay's own CBC.
package api

import (
	"crypto/tls"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/operator/alerts"
	"github.com/pwsrelay/pwsrelay/internal/operator/console"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// For rushTime after a request to rushNodes or more, the processors are left to its answers.
const (
	rushNodes = 256
	rushTime  = 250 * time.Millisecond
)

// Options says what an API shows. Each function is called from any goroutine, and must be quick.
type Options struct {
	Hub                      *hub.Hub
	Run                      wire.Run
	Name, Version, Transport string
	PLMN                     pws.PLMN
	Alerts                   *alerts.CBC
	Journal                  Journal
	Readings                 *Readings
	// Inherited is what the API of the previous binary knew, after an upgrade.
	Inherited Memory
	// Queued returns the bytes that wait in send queues.
	Queued    func() int64
	Listeners func() wire.Listeners
	Cores     func() []wire.Core
	// Problems returns those that the API cannot see for itself.
	Problems func() []string
	// Reloaded reports whether the last reload succeeded, and when one last did.
	Reloaded func() (bool, time.Time)
	// CaptureErr and StateErr say why that file cannot be written. Each may be nil.
	CaptureErr, StateErr func() error
}

// Journal is what the API asks of the journal, whether or not that is on.
type Journal interface {
	Past() wire.History
	Health() (lost uint64, problems []string)
	Err() error
}

// Settings is what a reload may change.
type Settings struct {
	// Token lets its bearer send and stop. Without one the API is read-only.
	Token string
	// Certificate is nil for plain HTTP. A listener keeps the kind with which it began.
	Certificate *tls.Certificate
	Backdrop    console.Backdrop
	CatchUp     bool
}

// API watches a hub and answers questions about it. It is safe for concurrent use.
type API struct {
	opts     Options
	settings atomic.Pointer[Settings]
	console  *console.Console
	metrics  *metrics
	seen     *seen
	// uploads has a place for each large body that may be read at a time.
	uploads chan struct{}
	// born tells this process from an earlier one of the same run.
	born      time.Time
	stopping  atomic.Bool
	rushUntil atomic.Int64 // as a time since born

	// mu lets one answer be made at a time, so that readers together take one processor at most.
	// Sending and stopping never wait for it.
	mu sync.Mutex
	// waited says that the answer in the making has sat out a rush.
	waited bool
	peers  peers
	table  table
	plan   cellPlan
	cache  cache
}

// New returns an API that watches the hub from now on.
func New(opts Options, settings Settings) *API {
	a := &API{opts: opts, console: console.New(), born: time.Now(), uploads: make(chan struct{}, largeBodies)}
	a.seen = newSeen(opts.Inherited, a.born)
	a.Configure(settings)
	a.metrics = newMetrics(a)
	opts.Hub.Observe(a.observe)
	return a
}

// Configure applies settings to the requests and connections that come from now on.
func (a *API) Configure(s Settings) {
	a.settings.Store(&s)
	a.console.SetBackdrop(s.Backdrop)
}

// Stopping notes that the relay takes no more warnings.
func (a *API) Stopping() { a.stopping.Store(true) }

// faultOf asks an output, which may be off, for its fault.
func faultOf(output func() error) error {
	if output == nil {
		return nil
	}
	return output()
}

// observe runs on the hub's goroutine.
func (a *API) observe(at time.Time, e relay.Effect) {
	a.metrics.observe(e)
	a.seen.observe(at, e)
	if e, ok := e.(relay.Started); ok && e.Record.Targets >= rushNodes {
		a.rushUntil.Store(int64(time.Since(a.born) + rushTime))
	}
}

// lock begins the making of an answer, and returns the function that ends it.
func (a *API) lock() (unlock func()) {
	a.mu.Lock()
	a.waited = false
	return a.mu.Unlock
}

// view is Hub.View for the holder of a.mu, but sits out the rush that follows a large fan-out. An
// answer waits only once, so a busy relay can still be watched.
func (a *API) view(f func(*relay.Relay)) {
	var wait time.Duration
	a.opts.Hub.View(func(r *relay.Relay) {
		if wait = time.Duration(a.rushUntil.Load()) - time.Since(a.born); wait <= 0 || a.waited {
			wait = 0
			f(r)
		}
	})
	if wait > 0 {
		a.waited = true
		time.Sleep(wait)
		a.opts.Hub.View(f)
	}
}

// revision returns a mark that differs whenever a number does, also across upgrades.
func (a *API) revision(numbers ...uint64) wire.Revision {
	mark := strconv.AppendInt(nil, a.born.UnixMilli(), 36)
	for _, n := range numbers {
		mark = strconv.AppendUint(append(mark, '.'), n, 36)
	}
	return wire.Revision(mark)
}
