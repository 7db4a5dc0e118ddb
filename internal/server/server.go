// Package server wires a relay together from its configuration, and shuts it down in order.
package server

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/operator/capture"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// The time that each stage of a shutdown may take. Together they leave a second of five to spare.
const (
	answersTime = time.Second
	nodesTime   = 1500 * time.Millisecond
	cbcsTime    = time.Second
	outputsTime = 500 * time.Millisecond
)

// Addrs has the address of each listener, with the port really bound. One that is off is zero.
type Addrs struct{ CBC, S1, N2, HTTP, N50 netip.AddrPort }

// Server is a running relay.
type Server struct {
	cfg       config.Config
	version   string
	log       *zap.Logger
	hub       *hub.Hub
	transport transport.Options
	capture   *capture.Capture // nil unless capture is on, as is tap
	tap       transport.Tap
	addrs     Addrs

	// stopCores ends every wait for an inline node's core.
	cores     context.Context
	stopCores context.CancelFunc

	acceptors []*transport.Acceptor
	// What each stage of a shutdown closes. Each function returns soon after its context ends.
	nodeSide, cbcSide, outputs []func(context.Context)
	shutdown                   sync.Once
}

// Start opens every listener and file of a valid configuration, and serves. A journal or capture
// that cannot be written is only reported: warnings matter more than their record.
func Start(cfg config.Config, version string, log *zap.Logger) (*Server, error) {
	kind, err := transport.ParseKind(string(cfg.Transport))
	if err != nil {
		return nil, err
	}
	if err := transport.Available(kind); err != nil {
		return nil, err
	}
	s := &Server{
		cfg: cfg, version: version, log: log,
		hub: hub.Start(relay.Options{
			AnswerTimeout: cfg.AnswerTimeout, DuplicateWindow: cfg.DuplicateWindow,
			Hold: cfg.CBC.Hold, CatchUp: cfg.CatchUp, History: cfg.Limits.History,
		}),
		transport: transport.Options{
			Kind: kind, Budget: transport.NewBudget(0),
			AcceptFailed: func(err error) { log.Error("associations cannot be accepted for now", zap.Error(err)) },
		},
	}
	s.transport.Gate = &s.hub.Gate
	s.cores, s.stopCores = context.WithCancel(context.Background())
	s.hub.Observe(func(at time.Time, e relay.Effect) { logEffect(log, at, e) })
	// Whatever watches comes first, so that it misses nothing.
	if cfg.PCAP != "" {
		s.capture = capture.New(log.Named("pcap"))
		s.tap = s.capture.Tap
	}
	for _, start := range []func() error{s.startHTTP, s.startRAN, s.startCBC, s.startN50} {
		if err := start(); err != nil {
			s.Abort()
			return nil, err
		}
	}
	// Only a start that succeeds touches the file, which may be that of the relay that holds the port.
	if s.capture != nil {
		s.capture.Start(cfg.PCAP)
		s.outputs = append(s.outputs, s.capture.Close)
	}
	log.Info("serving", zap.String("version", version), zap.Stringer("transport", kind), address("cbc", s.addrs.CBC), address("s1", s.addrs.S1),
		address("n2", s.addrs.N2), address("http", s.addrs.HTTP), address("n50", s.addrs.N50))
	return s, nil
}

func address(key string, a netip.AddrPort) zap.Field {
	if !a.IsValid() {
		return zap.String(key, "off")
	}
	return zap.Stringer(key, a)
}

// listen serves the associations that come to a configured address.
func (s *Server) listen(key string, addrs config.Listen, serve func(*transport.Conn)) (*transport.Acceptor, error) {
	listener, err := bind(s.log, key, addrs, func(addrs config.Listen) (*transport.Listener, error) {
		return transport.Listen(s.transport, addrs)
	})
	if err != nil {
		return nil, err
	}
	a := transport.Serve(listener, serve)
	s.acceptors = append(s.acceptors, a)
	return a, nil
}

// Addrs returns where the relay listens.
func (s *Server) Addrs() Addrs { return s.addrs }

// Shutdown sends what is queued, reports what is known, and closes every association in order.
// It takes at most 4 seconds, and less if ctx ends.
func (s *Server) Shutdown(ctx context.Context) {
	s.shutdown.Do(func() {
		for _, a := range s.acceptors {
			a.StopListening()
		}
		stage(ctx, answersTime, s.hub.Drain)
		stage(ctx, nodesTime, append(slices.Clip(s.nodeSide), func(ctx context.Context) { context.AfterFunc(ctx, s.stopCores) })...)
		s.hub.Apply(relay.Shutdown{}, nil)
		stage(ctx, cbcsTime, s.cbcSide...)
		stage(context.WithoutCancel(ctx), outputsTime, s.outputs...)
		s.hub.Stop()
	})
}

// Abort drops every association at once, as a crash would.
func (s *Server) Abort() {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	s.Shutdown(ctx)
}

// stage runs the functions side by side, with a limit on their time.
func stage(ctx context.Context, limit time.Duration, closers ...func(context.Context)) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	var wg sync.WaitGroup
	for _, closer := range closers {
		wg.Go(func() { closer(ctx) })
	}
	wg.Wait()
}
