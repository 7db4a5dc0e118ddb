package server

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/peer/cbc"
	"github.com/pwsrelay/pwsrelay/internal/peer/ran"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

func (s *Server) startRAN() error {
	id := ran.Identity{Name: s.cfg.Name, PLMN: s.cfg.PLMN, PoolMember: s.cfg.PoolMember}
	if err := s.serveRAN("s1", s.cfg.S1, ran.S1AP(id), &s.addrs.S1); err != nil {
		return err
	}
	return s.serveRAN("n2", s.cfg.N2, ran.NGAP(id), &s.addrs.N2)
}

func (s *Server) serveRAN(key string, cfg config.RAN, protocol ran.Protocol, addr *netip.AddrPort) error {
	if cfg.Listen.Off() {
		return nil
	}
	server := &ran.Server{
		Hub: s.hub, Log: s.log.Named(key), Tap: s.tap, Protocol: protocol, MaxPDU: cfg.MaxPDU,
		MaxAssociations: s.cfg.Limits.Associations, SetupTimeout: s.cfg.Limits.SetupTimeout,
	}
	if !cfg.Core.Off() {
		server.DialCore = func(ctx context.Context) (*transport.Conn, error) {
			addrs, err := cfg.Core.Resolve(ctx)
			if err != nil {
				return nil, err
			}
			// A host name can hide this from the check of the configuration.
			if slices.ContainsFunc(addrs, cfg.Listen.Covers) {
				return nil, fmt.Errorf("%s.core %s is the relay's own address: name the real core", key, cfg.Core)
			}
			return transport.Dial(ctx, s.transport, addrs)
		}
	}
	a, err := s.listen(key, cfg.Listen, func(conn *transport.Conn) { server.Serve(s.cores, conn) })
	if err != nil {
		return err
	}
	*addr, s.nodeSide = a.Addr(), append(s.nodeSide, a.Shutdown)
	return nil
}

func (s *Server) startCBC() error {
	if s.cfg.CBC.Listen.Off() {
		return nil
	}
	server := &cbc.Server{
		Hub: s.hub, Log: s.log.Named("cbc"), Tap: s.tap, Strict: s.cfg.CBC.Strict,
		Admit: func(caller netip.Addr) (cbc.Peer, bool) {
			peer, ok := s.cfg.CBC.PeerFor(caller)
			name := relay.CBCName(cmp.Or(peer.Name, caller.String()))
			return cbc.Peer{Name: name, Role: fanout.Role(peer.Role), MaxPDU: peer.MaxPDU}, ok
		},
	}
	a, err := s.listen("cbc", s.cfg.CBC.Listen, server.Serve)
	if err != nil {
		return err
	}
	s.addrs.CBC, s.cbcSide = a.Addr(), append(s.cbcSide, a.Shutdown)
	return nil
}
