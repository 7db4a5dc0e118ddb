package n50

import (
	"context"
	"errors"
	"net"
	"net/http"
	"path"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/pwsrelay/pwsrelay/internal/hub"
)

const (
	maxStreams     = 32 // on one connection
	maxHeader      = 16 << 10
	requestTimeout = 10 * time.Second
	idleTimeout    = 5 * time.Minute
)

// Options are the settings of a Server.
type Options struct {
	Hub    *hub.Hub
	Log    *zap.Logger
	Access Access
}

// Server serves CBCFs. It is safe for concurrent use.
type Server struct {
	hub *hub.Hub
	log *zap.Logger
	// complaints logs what a peer can cause at will: a few lines a second of each kind.
	complaints *zap.Logger
	access     atomic.Pointer[loadedAccess]
	http       *http.Server
	callers    callers
	uploads    *uploads
	lost       atomic.Uint64
	running    sync.WaitGroup

	// changing lets one subscription come or go at a time. A transfer never waits for it.
	changing sync.Mutex
	closed   bool
	// subscribers points at a slice that is never changed, oldest first.
	subscribers atomic.Pointer[[]*subscriber]
}

// NewServer reads the TLS files, and returns a server that has yet to Serve.
func NewServer(opts Options) (*Server, error) {
	s := &Server{
		hub: opts.Hub, log: opts.Log, uploads: newUploads(), callers: callers{open: map[*caller]bool{}},
		complaints: opts.Log.WithOptions(zap.WrapCore(func(c zapcore.Core) zapcore.Core {
			return zapcore.NewSamplerWithOptions(c, time.Second, 20, 0)
		})),
	}
	s.subscribers.Store(new([]*subscriber))
	commit, err := s.Configure(opts.Access)
	if err != nil {
		return nil, err
	}
	commit()
	mux := http.NewServeMux()
	mux.Handle(transferPath, s.operation(http.MethodPost, s.transfer))
	mux.Handle(subscriptionsPath, s.operation(http.MethodPost, s.subscribe))
	mux.Handle(subscriptionsPath+"/{id}", s.operation(http.MethodDelete, s.unsubscribe))
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		s.refuse(w, r, problem(http.StatusNotFound, resourceNotFound, "only "+transferPath+" and "+subscriptionsPath+" are served here"))
	})
	s.http = newHTTPServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// An API root that ends in a slash gives a path with two. The mux would redirect that, and a
		// consumer that follows no redirect would lose its warning.
		r.URL.Path, r.URL.RawPath = path.Clean("/"+r.URL.Path), ""
		mux.ServeHTTP(w, r)
	}))
	s.http.ErrorLog, err = zap.NewStdLogAt(s.complaints.WithOptions(zap.WrapCore(func(c zapcore.Core) zapcore.Core {
		return connectionFaults{c}
	})), zap.WarnLevel)
	return s, err
}

func newHTTPServer(h http.Handler) *http.Server {
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	return &http.Server{
		Handler: h, Protocols: &protocols, MaxHeaderBytes: maxHeader,
		ReadTimeout: requestTimeout, WriteTimeout: 2 * requestTimeout, IdleTimeout: idleTimeout,
		HTTP2: &http.HTTP2Config{MaxConcurrentStreams: maxStreams, SendPingTimeout: time.Minute, WriteByteTimeout: requestTimeout},
	}
}

// connectionFaults gives the lines of net/http one message, so that they are sampled as one kind.
type connectionFaults struct{ zapcore.Core }

func (c connectionFaults) Check(e zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	reason := zap.String("reason", clip(e.Message))
	e.Message = "connection failed"
	return c.Core.With([]zap.Field{reason}).Check(e, checked)
}

// Serve takes over a TCP listener, and returns at once.
func (s *Server) Serve(l net.Listener) {
	s.running.Go(func() {
		if err := s.http.Serve(doorkeeper{l, s}); !errors.Is(err, http.ErrServerClosed) && !errors.Is(err, net.ErrClosed) {
			s.log.Error("CBCFs can no longer connect", zap.Stringer("address", l.Addr()), zap.Error(err))
		}
	})
}

// Lost returns the number of notifications that a subscription should have had, and did not.
func (s *Server) Lost() uint64 { return s.lost.Load() }

// Shutdown finishes the requests under way and sends the queued notifications, until ctx ends.
func (s *Server) Shutdown(ctx context.Context) {
	for _, sub := range s.closeSubscriptions() {
		sub.queue.Close()
		defer context.AfterFunc(ctx, sub.abort)()
	}
	s.closeHTTP(ctx)
	s.running.Wait()
}

// closeSubscriptions refuses new subscriptions, and returns those that there are.
func (s *Server) closeSubscriptions() []*subscriber {
	s.changing.Lock()
	defer s.changing.Unlock()
	s.closed = true
	return *s.subscribers.Load()
}

func (s *Server) closeHTTP(ctx context.Context) {
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // it can only repeat that the listeners are closed
	}
}

// operation wraps a function that either responds or returns a refusal.
func (s *Server) operation(method string, serve func(http.ResponseWriter, *http.Request) *Problem) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var p *Problem
		switch {
		case !s.access.Load().admits(r):
			w.Header().Set("Connection", "close")
			p = problem(http.StatusForbidden, unspecified, "this caller's address or certificate is no longer admitted")
		case r.Header["Origin"] != nil || r.Header["Sec-Fetch-Site"] != nil:
			// A browser on an allowed host marks every POST so, even one that DNS rebinding has
			// made same-origin, and a page cannot take the marks off.
			p = problem(http.StatusForbidden, unspecified, "requests from a web browser are not served: leave out the Origin and Sec-Fetch-Site headers")
		case r.Method != method:
			w.Header().Set("Allow", method)
			p = problem(http.StatusMethodNotAllowed, "", "the method must be "+method)
		default:
			p = serve(w, r)
		}
		if p != nil {
			s.refuse(w, r, p)
		}
	}
}

func (s *Server) refuse(w http.ResponseWriter, r *http.Request, p *Problem) {
	s.complaints.Warn("request refused", zap.String("peer", r.RemoteAddr), zap.String("path", clip(r.URL.Path)),
		zap.Int("status", p.Status), zap.String("reason", p.Detail))
	p.write(w, r)
}
