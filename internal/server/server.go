// Package server wires a relay together from its configuration, reloads it, and shuts it down in order.
//
// Each feature has a wiring file with a start function, which registers the feature's hooks.
package server

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/operator/alerts"
	"github.com/pwsrelay/pwsrelay/internal/operator/api"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/server/upgrade"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// Addrs has the address of each listener, with the port really bound. One that is off is zero.
type Addrs struct{ CBC, S1, N2, HTTP, N50 netip.AddrPort }

// Server is a running relay.
type Server struct {
	cfg       config.Config // as at the start; see config
	inForce   atomic.Pointer[config.Config]
	version   string
	log       *zap.Logger
	hub       *hub.Hub
	transport transport.Options
	api       api.Options
	tap       transport.Tap
	addrs     Addrs
	acceptors []*transport.Acceptor

	fileLimit int
	hooks     hooks
	reloads   reloads
	peerNames peerNames
	ownCBC    *alerts.CBC
	ran       ranServers
	upgrades  upgradeState
	operator  operatorSide

	// stopCores ends every wait for an inline node's core.
	cores     context.Context
	stopCores context.CancelFunc

	shutdown sync.Once
}

// Start opens every listener and file of a valid configuration, and serves. A journal or capture
// that cannot be written is only reported: warnings matter more than their record.
func Start(cfg config.Config, version string, log *zap.Logger) (*Server, error) {
	return start(cfg, version, log, nil)
}

// start is Start, which goes on from a hand-over unless that is nil.
func start(cfg config.Config, version string, log *zap.Logger, from *upgrade.Handover) (*Server, error) {
	opts, err := transportOptions(cfg, log)
	if err != nil {
		return nil, err
	}
	s := &Server{cfg: cfg, version: version, log: log, transport: opts, fileLimit: fileLimit()}
	s.inForce.Store(&s.cfg)
	s.begin(from, relayOptions(cfg))
	s.hooks.running, s.hooks.stop = context.WithCancel(context.Background())
	s.cores, s.stopCores = context.WithCancel(context.Background())
	s.onShutdown(stageNodes, func(ctx context.Context) { context.AfterFunc(ctx, s.stopCores) })
	s.api = api.Options{
		Hub: s.hub, Run: wire.NewRun(), Name: cfg.Name, Version: version, PLMN: cfg.PLMN,
		Transport: opts.Kind.String(), Queued: opts.Budget.Queued,
	}
	// Whatever watches comes first, so that it misses nothing.
	s.hub.Observe(func(at time.Time, e relay.Effect) { logEffect(log, at, e) })
	s.onReload(func(next *config.Config) (func(), error) {
		return func() { s.hub.Apply(relay.Configure{Options: relayOptions(*next)}, nil) }, nil
	})
	// Reloads commit in this order too.
	for _, start := range []func() error{
		s.startCapture, s.startState, s.startAlerts, s.startReloads, s.startPeerNames, s.startReserve,
		s.startHTTP, s.startRAN, s.startCBCs, s.startN50,
	} {
		if err := start(); err != nil && from != nil {
			s.lostInUpgrade(err)
		} else if err != nil {
			s.Abort()
			return nil, err
		}
	}
	s.begun()
	for _, f := range s.hooks.started {
		f()
	}
	log.Info("serving", zap.String("version", version), zap.Stringer("transport", opts.Kind), address("cbc", s.addrs.CBC), address("s1", s.addrs.S1),
		address("n2", s.addrs.N2), address("http", s.addrs.HTTP), address("n50", s.addrs.N50), s.coresField())
	return s, nil
}

func transportOptions(cfg config.Config, log *zap.Logger) (transport.Options, error) {
	kind, err := transport.ParseKind(string(cfg.Transport))
	if err != nil {
		return transport.Options{}, err
	}
	return transport.Options{
		Kind: kind, Budget: transport.NewBudget(0), DSCP: uint8(cfg.SCTP.DSCP),
		Timers: transport.Timers{
			Heartbeat: cfg.SCTP.Heartbeat, RTOMin: cfg.SCTP.RTOMin, RTOMax: cfg.SCTP.RTOMax,
			MaxRetransmissions: uint16(cfg.SCTP.MaxRetransmissions), PathMaxRetransmissions: uint16(cfg.SCTP.PathMaxRetransmissions),
		},
		AcceptFailed: func(err error) { log.Error("associations cannot be accepted for now", zap.Error(err)) },
	}, transport.Available(kind)
}

func relayOptions(cfg config.Config) relay.Options {
	return relay.Options{
		AnswerTimeout: cfg.AnswerTimeout, DuplicateWindow: cfg.DuplicateWindow,
		Hold: cfg.CBC.Hold, CatchUp: cfg.CatchUp, History: cfg.Limits.History,
	}
}

func address(key string, a netip.AddrPort) zap.Field {
	if !a.IsValid() {
		return zap.String(key, "off")
	}
	return zap.Stringer(key, a)
}

// Addrs returns where the relay listens.
func (s *Server) Addrs() Addrs { return s.addrs }

// config returns the configuration in force, which nobody may change.
func (s *Server) config() *config.Config { return s.inForce.Load() }
