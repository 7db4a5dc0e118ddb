package n50

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/pwsrelay/pwsrelay/internal/hub"
)

const (
	maxConnections = 128
	maxStreams     = 32 // on one connection
	maxHeader      = 16 << 10
	// Only maxLargeBodies requests at a time may read more than smallBody. That bounds memory, and
	// an ordinary warning never waits for a turn.
	smallBody      = 64 << 10
	maxLargeBodies = 16
	requestTimeout = 10 * time.Second
	idleTimeout    = 5 * time.Minute
)

// Options are the settings of a Server.
type Options struct {
	Hub *hub.Hub
	Log *zap.Logger
	// AllowsCaller and AllowsCallback say which addresses may connect, and be connected to.
	AllowsCaller, AllowsCallback func(netip.Addr) bool
	// TLS is zero for cleartext. With a CA, every caller needs a certificate from it.
	TLS TLS
}

// Server serves CBCFs. It is safe for concurrent use.
type Server struct {
	hub *hub.Hub
	log *zap.Logger
	// complaints logs what a peer can cause at will: a few lines a second of each kind.
	complaints                   *zap.Logger
	allowsCaller, allowsCallback func(netip.Addr) bool
	tls, callbackTLS             *tls.Config
	http                         *http.Server
	connections                  atomic.Int64
	largeBodies                  chan struct{}
	running                      sync.WaitGroup

	// changing lets one subscription come or go at a time. A transfer never waits for it.
	changing sync.Mutex
	closed   bool
	// subscribers points at a slice that is never changed, oldest first.
	subscribers atomic.Pointer[[]*subscriber]
}

// NewServer reads the TLS files, and returns a server that has yet to Serve.
func NewServer(opts Options) (*Server, error) {
	s := &Server{
		hub: opts.Hub, log: opts.Log, allowsCaller: opts.AllowsCaller, allowsCallback: opts.AllowsCallback,
		largeBodies: make(chan struct{}, maxLargeBodies),
		complaints: opts.Log.WithOptions(zap.WrapCore(func(c zapcore.Core) zapcore.Core {
			return zapcore.NewSamplerWithOptions(c, time.Second, 20, 0)
		})),
	}
	s.subscribers.Store(new([]*subscriber))
	var err error
	if s.tls, s.callbackTLS, err = opts.TLS.load(); err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle(transferPath, s.operation(http.MethodPost, s.transfer))
	mux.Handle(subscriptionsPath, s.operation(http.MethodPost, s.subscribe))
	mux.Handle(subscriptionsPath+"/{id}", s.operation(http.MethodDelete, s.unsubscribe))
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		s.refuse(w, r, problem(http.StatusNotFound, resourceNotFound, "only "+transferPath+" and "+subscriptionsPath+" are served here"))
	})
	s.http = newHTTPServer(mux)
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
	l = doorkeeper{l, s}
	if s.tls != nil {
		l = tls.NewListener(l, s.tls)
	}
	s.running.Go(func() {
		if err := s.http.Serve(l); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("CBCFs can no longer connect", zap.Stringer("address", l.Addr()), zap.Error(err))
		}
	})
}

// Shutdown finishes the requests under way and sends the queued notifications, until ctx ends.
func (s *Server) Shutdown(ctx context.Context) {
	s.changing.Lock()
	s.closed = true
	s.changing.Unlock()
	for _, sub := range *s.subscribers.Load() {
		sub.queue.close()
		defer context.AfterFunc(ctx, sub.cancel)()
	}
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // it can only repeat that the listeners are closed
	}
	s.running.Wait()
}

// doorkeeper closes the connections of strangers before they cost anything, and those past the limit.
type doorkeeper struct {
	net.Listener
	server *Server
}

func (d doorkeeper) Accept() (net.Conn, error) {
	s := d.server
	for {
		conn, err := d.Listener.Accept()
		if err != nil {
			return nil, err
		}
		peer := conn.RemoteAddr()
		switch {
		case !s.allowsCaller(addressOf(peer.String())):
			s.complaints.Warn("caller refused: add its address to n50.allow if it is a CBCF of yours", zap.Stringer("peer", peer))
		case s.connections.Add(1) > maxConnections:
			s.connections.Add(-1)
			s.complaints.Warn("caller refused: too many N50 connections", zap.Stringer("peer", peer), zap.Int("limit", maxConnections))
		default:
			return &countedConn{conn, sync.OnceFunc(func() { s.connections.Add(-1) })}, nil
		}
		s.hub.Counters.RefusedCBCs.Add(1)
		_ = conn.Close() // nothing was written
	}
}

type countedConn struct {
	net.Conn
	release func()
}

func (c *countedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

// addressOf returns the IP address of a socket, or the zero address, which nothing allows.
func addressOf(socket string) netip.Addr {
	a, _ := netip.ParseAddrPort(socket)
	return a.Addr().Unmap()
}

func callerOf(r *http.Request) netip.Addr { return addressOf(r.RemoteAddr) }

// operation wraps a function that either responds or returns a refusal.
func (s *Server) operation(method string, serve func(http.ResponseWriter, *http.Request) *Problem) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var p *Problem
		switch {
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

// read returns a request's body. One that says it is above the limit is not read at all.
func (s *Server) read(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, *Problem) {
	tooLarge := func() *Problem {
		return problem(http.StatusRequestEntityTooLarge, "", fmt.Sprintf("the body is above the limit of %d bytes", limit))
	}
	if r.ContentLength > limit {
		return nil, tooLarge()
	}
	if coding := r.Header.Get("Content-Encoding"); coding != "" && coding != "identity" {
		w.Header().Set("Accept-Encoding", "identity")
		return nil, problem(http.StatusUnsupportedMediaType, "", "the body must not be compressed")
	}
	from := http.MaxBytesReader(w, r.Body, limit)
	body, err := io.ReadAll(io.LimitReader(from, smallBody))
	if err == nil && len(body) == smallBody {
		select {
		case s.largeBodies <- struct{}{}:
			var rest []byte
			rest, err = io.ReadAll(from)
			body = append(body, rest...)
			<-s.largeBodies
		case <-r.Context().Done():
			err = r.Context().Err()
		}
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, tooLarge()
	}
	if err != nil {
		return nil, malformed("the body cannot be read: " + err.Error())
	}
	return body, nil
}
