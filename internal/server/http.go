package server

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/netip"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/operator/api"
	"github.com/pwsrelay/pwsrelay/internal/operator/console"
	"github.com/pwsrelay/pwsrelay/internal/operator/journal"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
)

// startHTTP starts the journal, and the API that shows its history.
func (s *Server) startHTTP() error {
	if run, ok := inherited[wire.Run](s, "run"); ok {
		s.api.Run = run
	}
	handOver(s, "run", func() wire.Run { return s.api.Run })
	s.startJournal()
	s.onProblems(s.coreProblems)
	if s.cfg.HTTP.Listen.Off() {
		return nil
	}
	settings, err := httpSettings(&s.cfg)
	if err != nil {
		return err
	}
	errorLog, err := zap.NewStdLogAt(s.log.Named("http"), zap.WarnLevel)
	if err != nil {
		return err
	}
	l, err := s.listenTCP("http", s.cfg.HTTP.Listen)
	if err != nil {
		return err
	}
	opts := s.api
	opts.Readings, opts.Listeners, opts.Cores, opts.Problems, opts.Reloaded = &s.operator.readings, s.listeners, s.wireCores, s.problems, s.reloaded
	opts.Alerts = s.ownCBC
	opts.Inherited, _ = inherited[api.Memory](s, "http")
	a := api.New(opts, settings)
	handOver(s, "http", a.Memory)
	listener := a.Listen(l.sockets, errorLog)
	s.addrs.HTTP = l.addr
	// The first answer waits for the other listeners: it names them, and says that the relay is ready.
	s.onStarted(listener.Serve)
	s.onReload(func(next *config.Config) (func(), error) {
		settings, err := httpSettings(next)
		return func() { a.Configure(settings) }, err
	})
	s.onQuiet(listener.Close)
	s.onShutdown(stageStopping, func(context.Context) { a.Stopping() })
	s.onShutdown(stageOutputs, listener.Close)
	return nil
}

// httpSettings reads the files that the API needs.
func httpSettings(cfg *config.Config) (api.Settings, error) {
	token, err := cfg.Alerts.ReadToken()
	if err != nil {
		return api.Settings{}, err
	}
	settings := api.Settings{Token: string(token), CatchUp: cfg.CatchUp > 0}
	if files := cfg.HTTP.TLS; files.Cert != "" {
		pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
		if err != nil {
			return settings, fmt.Errorf("http.tls: the certificate %s and its key %s cannot be used (%w): name readable PEM files of one pair", files.Cert, files.Key, err)
		}
		settings.Certificate = &pair
	}
	settings.Backdrop, err = console.Map{Tiles: cfg.Console.Tiles, Attribution: cfg.Console.Attribution, Outline: cfg.Console.Outline}.Load()
	return settings, err
}

func (checks) http(cfg config.Config) (warnings []string, err error) {
	if !cfg.HTTP.Listen.Off() {
		_, err = httpSettings(&cfg)
	}
	return nil, err
}

func (s *Server) listeners() wire.Listeners {
	text := func(addr netip.AddrPort) string {
		if !addr.IsValid() {
			return ""
		}
		return addr.String()
	}
	a := s.addrs
	return wire.Listeners{CBC: text(a.CBC), S1: text(a.S1), N2: text(a.N2), HTTP: text(a.HTTP), N50: text(a.N50)}
}

func (s *Server) wireCores() (cores []wire.Core) {
	for _, c := range s.coreHealth() {
		cores = append(cores, wire.Core{
			Interface: c.Interface, Address: c.Address, Reachable: c.Reachable, Error: c.Err, Since: c.Since.UTC(),
			Held: c.Held, Waiting: c.Waiting, TurnedAway: c.TurnedAway,
		})
	}
	return cores
}

func (s *Server) coreProblems() (problems []string) {
	for _, c := range s.coreHealth() {
		problems = append(problems, c.Problems()...)
	}
	return problems
}

// startJournal starts the journal even where it is off, as a reload may turn it on.
func (s *Server) startJournal() {
	opts := journal.Options{Path: s.cfg.Journal, Run: s.api.Run, Log: s.log.Named("journal"), History: s.cfg.Limits.History}
	opts.Inherited, _ = inherited[journal.State](s, "journal")
	j := journal.Open(opts)
	s.onQuiet(j.CatchUp)
	handOver(s, "journal", func() journal.State {
		ctx, cancel := context.WithTimeout(context.Background(), 2*stageOutputs.limit())
		defer cancel()
		return j.HandOver(ctx)
	})
	s.api.Journal = j
	s.hub.Observe(j.Observe)
	s.onReload(func(next *config.Config) (func(), error) { return func() { j.Reopen(next.Journal) }, nil })
	s.onShutdown(stageOutputs, j.Close)
}
