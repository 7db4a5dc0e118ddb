package server

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/peer/ran"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// coreHealthTime is how long the "serving" line waits to hear from the cores.
const coreHealthTime = 250 * time.Millisecond

// ranServers has the servers of S1 and N2. One that is off, or has yet to start, is nil.
type ranServers [2]atomic.Pointer[ran.Server]

// ranSide is S1 or N2.
type ranSide struct {
	key      string
	protocol ran.Protocol
	config   func(*config.Config) config.RAN
	addr     *netip.AddrPort
}

func (s *Server) startRAN() error {
	id := ran.Identity{Name: s.cfg.Name, PLMN: s.cfg.PLMN, PoolMember: s.cfg.PoolMember}
	for i, side := range []ranSide{
		{"s1", ran.S1AP(id), func(c *config.Config) config.RAN { return c.S1 }, &s.addrs.S1},
		{"n2", ran.NGAP(id), func(c *config.Config) config.RAN { return c.N2 }, &s.addrs.N2},
	} {
		if side.config(&s.cfg).Listen.Off() {
			continue
		}
		server, err := s.serveRAN(side)
		if err != nil {
			return err
		}
		s.ran[i].Store(server)
	}
	return nil
}

func (s *Server) serveRAN(side ranSide) (*ran.Server, error) {
	server := &ran.Server{Hub: s.hub, Log: s.log.Named(side.key), Tap: s.tap, Protocol: side.protocol}
	configure := func() { server.Configure(s.ranSettings(side)) }
	configure()
	a, err := s.listen(side.key, side.config(&s.cfg).Listen, func(conn *transport.Conn) { server.Serve(s.cores, conn) })
	if err != nil {
		return nil, err
	}
	*side.addr = a.Addr()
	if saved, ok := inherited[ran.Saved](s, side.key); ok {
		server.Resume(s.cores, saved, s.transport.Registry.Adopt, a.Resume)
	}
	handOver(s, side.key, server.Saved)
	s.onShutdown(stageNodes, a.Shutdown)
	s.onReload(func(*config.Config) (func(), error) { return configure, nil })
	s.background(server.WatchCore)
	return server, nil
}

// ranSettings returns those of the configuration in force.
func (s *Server) ranSettings(side ranSide) ran.Settings {
	cfg := side.config(s.config())
	settings := ran.Settings{
		Hold: cfg.CoreLoss == config.CoreLossHold, MaxPDU: cfg.MaxPDU,
		MaxAssociations: s.maxAssociations(), SetupTimeout: s.config().Limits.SetupTimeout,
	}
	if cfg.Core.Off() {
		return settings
	}
	settings.Core = cfg.Core.String()
	settings.DialCore = func(ctx context.Context) (*transport.Conn, error) {
		addrs, err := cfg.Core.Resolve(ctx)
		if err != nil {
			return nil, err
		}
		// A host name can hide this from the check of the configuration.
		if slices.ContainsFunc(addrs, cfg.Listen.Covers) {
			return nil, fmt.Errorf("%s.core %s is the relay's own address: name the real core", side.key, cfg.Core)
		}
		return transport.Dial(ctx, s.transport, addrs)
	}
	return settings
}

// coreHealth has an entry for each inline interface.
func (s *Server) coreHealth() (all []ran.CoreHealth) {
	for i := range s.ran {
		if server := s.ran[i].Load(); server != nil {
			if health, inline := server.CoreHealth(); inline {
				all = append(all, health)
			}
		}
	}
	return all
}

// coresField says in the "serving" line how the cores stand.
func (s *Server) coresField() zap.Field {
	ctx, cancel := context.WithTimeout(s.cores, coreHealthTime)
	defer cancel()
	for i := range s.ran {
		if server := s.ran[i].Load(); server != nil {
			server.AwaitCoreHealth(ctx)
		}
	}
	var cores []string
	for _, h := range s.coreHealth() {
		state := "unreachable"
		if h.Reachable {
			state = "reachable"
		} else if h.Since.IsZero() {
			state = "no answer yet"
		}
		cores = append(cores, fmt.Sprintf("%s %s: %s", h.Interface, h.Address, state))
	}
	if len(cores) == 0 {
		return zap.Skip()
	}
	return zap.String("cores", strings.Join(cores, "; "))
}
