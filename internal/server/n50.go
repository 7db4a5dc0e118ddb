package server

import (
	"fmt"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
)

func (s *Server) startN50() error {
	cfg := s.cfg.N50
	if cfg.Listen.Off() {
		return nil
	}
	server, err := n50.NewServer(n50.Options{Hub: s.hub, Log: s.log.Named("n50"), Access: n50Access(cfg)})
	if err != nil {
		return fmt.Errorf("n50.tls: %w", err)
	}
	l, err := s.listenTCP("n50", cfg.Listen)
	if err != nil {
		return err
	}
	if state, ok := inherited[n50.State](s, "n50"); ok {
		server.Resume(state)
	}
	s.onQuiet(server.Pause)
	handOver(s, "n50", server.Save)
	for _, socket := range l.sockets {
		server.Serve(socket)
	}
	s.addrs.N50 = l.addr
	s.onReload(func(next *config.Config) (func(), error) {
		commit, err := server.Configure(n50Access(next.N50))
		if err != nil {
			return nil, fmt.Errorf("n50.tls: %w", err)
		}
		return commit, nil
	})
	s.countLosses("n50", server.Lost)
	s.onShutdown(stageCBCs, server.Shutdown)
	return nil
}

func n50Access(cfg config.N50) n50.Access {
	return n50.Access{AllowsCaller: cfg.AllowsCaller, AllowsCallback: cfg.AllowsCallback, TLS: n50TLS(cfg.TLS)}
}

func n50TLS(t config.TLS) n50.TLS { return n50.TLS{Cert: t.Cert, Key: t.Key, CA: t.ClientCA} }
