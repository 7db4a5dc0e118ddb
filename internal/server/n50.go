package server

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"github.com/pwsrelay/pwsrelay/internal/n50"
)

func (s *Server) startN50() error {
	cfg := s.cfg.N50
	if cfg.Listen.Off() {
		return nil
	}
	server, err := n50.NewServer(n50.Options{
		Hub: s.hub, Log: s.log.Named("n50"), AllowsCaller: cfg.AllowsCaller, AllowsCallback: cfg.AllowsCallback,
		TLS: n50.TLS{Cert: cfg.TLS.Cert, Key: cfg.TLS.Key, CA: cfg.TLS.ClientCA},
	})
	if err != nil {
		return fmt.Errorf("n50.tls: %w", err)
	}
	s.cbcSide = append(s.cbcSide, server.Shutdown)
	for _, address := range cfg.Listen {
		if s.addrs.N50.IsValid() {
			// Where any port will do, all addresses share the one that the first got.
			address = netip.AddrPortFrom(address.Addr(), s.addrs.N50.Port())
		}
		network := "tcp"
		if address.Addr().Is4() {
			network = "tcp4" // or 0.0.0.0 would take IPv6 callers too
		}
		listener, err := net.ListenTCP(network, net.TCPAddrFromAddrPort(address))
		if err != nil {
			if errno, ok := errors.AsType[syscall.Errno](err); ok {
				err = errno
			}
			return fmt.Errorf("n50.listen: cannot listen on %s: %w; choose an address of this host and a free port, or stop the program that holds it", address, err)
		}
		if !s.addrs.N50.IsValid() {
			s.addrs.N50 = netip.AddrPortFrom(address.Addr(), netip.MustParseAddrPort(listener.Addr().String()).Port())
		}
		server.Serve(listener)
	}
	return nil
}
