package server

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"syscall"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// listen serves the associations that come to a configured address.
func (s *Server) listen(key string, addrs config.Listen, serve func(*transport.Conn)) (*transport.Acceptor, error) {
	if s.transport.Kind == transport.SCTP {
		if warning := dockerWarning(key, addrs, net.InterfaceAddrs); warning != "" {
			s.log.Warn(warning)
		}
	}
	opts := s.transport
	opts.Name = key
	listener, err := bind(s.log, key, addrs, func(addrs config.Listen) (*transport.Listener, error) {
		return transport.Listen(opts, addrs)
	})
	if err != nil {
		return nil, err
	}
	a := transport.Serve(listener, serve)
	s.acceptors = append(s.acceptors, a)
	return a, nil
}

// dockerWarning warns of an SCTP listener on every address of a host that runs Docker. Such a
// listener advertises Docker's bridge, whose address is the same on every host. A peer that has it
// too probes that path, reaches itself, and aborts the association.
func dockerWarning(key string, addrs config.Listen, own func() ([]net.Addr, error)) string {
	const bridge = "172.17.0.1"
	if len(addrs) != 1 || !addrs[0].Addr().IsUnspecified() {
		return ""
	}
	all, _ := own() // with no list there is nothing to warn of
	if !slices.ContainsFunc(all, func(a net.Addr) bool { return strings.HasPrefix(a.String(), bridge+"/") }) {
		return ""
	}
	return fmt.Sprintf("%s.listen takes every address, so SCTP advertises Docker's %s too, and a peer on another host with Docker "+
		"aborts its association after a few seconds: name in %[1]s.listen the address that peers call", key, bridge)
}

// listenTCP makes every TCP listener of the relay, so that an upgrade can pass them all on.
func (s *Server) listenTCP(key string, addrs config.Listen) (tcpListener, error) {
	return bind(s.log, key, addrs, func(addrs config.Listen) (tcpListener, error) {
		sockets, failed, err := s.transport.Registry.ListenTCP(key, addrs)
		if err != nil {
			return tcpListener{}, explainTCP(failed, err)
		}
		port := sockets[0].Addr().(*net.TCPAddr).AddrPort().Port()
		return tcpListener{netip.AddrPortFrom(addrs[0].Addr(), port), sockets}, nil
	})
}

// bind opens the listener of a key. On a kernel without IPv6, every address means every IPv4 one.
func bind[L *transport.Listener | tcpListener](log *zap.Logger, key string, addrs config.Listen, open func(config.Listen) (L, error)) (L, error) {
	l, err := open(addrs)
	every := slices.IndexFunc(addrs, func(a netip.AddrPort) bool { return a.Addr() == netip.IPv6Unspecified() })
	if lacksIPv6(err) && every >= 0 {
		log.Info("this kernel has no IPv6: listening on every IPv4 address", zap.String("key", key+".listen"))
		l, err = open(config.Listen{netip.AddrPortFrom(netip.IPv4Unspecified(), addrs[every].Port())})
	}
	switch {
	case lacksIPv6(err):
		return l, fmt.Errorf("%s.listen: %w; this kernel has no IPv6, so name IPv4 addresses only", key, err)
	case err != nil:
		return l, fmt.Errorf("%s.listen: %w", key, err)
	}
	return l, nil
}

func lacksIPv6(err error) bool {
	return errors.Is(err, syscall.EAFNOSUPPORT) || errors.Is(err, syscall.EPROTONOSUPPORT)
}

// tcpListener has a socket for each address of a listener.
type tcpListener struct {
	// addr is the first address, with the port really bound.
	addr    netip.AddrPort
	sockets []net.Listener
}

func explainTCP(addr netip.AddrPort, err error) error {
	switch {
	case transport.AddrInUse(err):
		return fmt.Errorf(`%s is in use: stop the other program (another relay?), or choose another port or "off"`, addr)
	case transport.AddrNotLocal(err):
		return fmt.Errorf("%s is not an address of this host: choose one that is", addr.Addr())
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("this user may not listen on %s: choose a port above 1023", addr)
	default:
		return err
	}
}
