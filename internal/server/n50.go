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
	server, err := n50.NewServer(n50.Options{
		Hub: s.hub, Log: s.log.Named("n50"), AllowsCaller: cfg.AllowsCaller, AllowsCallback: cfg.AllowsCallback, TLS: n50TLS(cfg.TLS),
	})
	if err != nil {
		return fmt.Errorf("n50.tls: %w", err)
	}
	l, err := bind(s.log, "n50", cfg.Listen, listenTCP)
	if err != nil {
		return err
	}
	for _, socket := range l.sockets {
		server.Serve(socket)
	}
	s.addrs.N50, s.cbcSide = l.addr, append(s.cbcSide, server.Shutdown)
	return nil
}

func n50TLS(t config.TLS) n50.TLS { return n50.TLS{Cert: t.Cert, Key: t.Key, CA: t.ClientCA} }
