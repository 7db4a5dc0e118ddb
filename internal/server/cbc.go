package server

import (
	"cmp"
	"net/netip"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/peer/cbc"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

// startCBCs serves SBc-AP. Its reload must follow that of the peers' host names.
func (s *Server) startCBCs() error {
	if s.cfg.CBC.Listen.Off() {
		return nil
	}
	server := &cbc.Server{Hub: s.hub, Log: s.log.Named("cbc"), Tap: s.tap, Admit: s.cbcPeers(s.admitCBC), Peer: s.cbcPeers(s.peerFor)}
	a, err := s.listen("cbc", s.cfg.CBC.Listen, server.Serve)
	if err != nil {
		return err
	}
	s.addrs.CBC = a.Addr()
	associations, _ := inherited[[]cbc.Saved](s, "cbc")
	for _, saved := range associations {
		if conn, ok := s.transport.Registry.Adopt(saved.Conn); ok {
			a.Resume(conn, server.Resume(conn, saved))
		}
	}
	handOver(s, "cbc", server.Saved)
	s.onReload(func(*config.Config) (func(), error) { return server.Review, nil })
	s.onShutdown(stageCBCs, a.Shutdown)
	return nil
}

// cbcPeers puts what a look-up in the configuration finds into the terms of package cbc.
func (s *Server) cbcPeers(find func(netip.Addr) (config.Peer, bool)) func(netip.Addr) (cbc.Peer, bool) {
	return func(caller netip.Addr) (cbc.Peer, bool) {
		peer, ok := find(caller)
		return cbc.Peer{
			Name: relay.CBCName(cmp.Or(peer.Name, caller.String())), Role: fanout.Role(peer.Role), MaxPDU: peer.MaxPDU, Strict: s.config().CBC.Strict,
		}, ok
	}
}
