package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"syscall"
)

// BindTCP listens on all the addresses or on none, and with an error returns the one that failed.
// Where any port will do, they share that of the first.
func BindTCP(config net.ListenConfig, addrs []netip.AddrPort) (sockets []*net.TCPListener, failed netip.AddrPort, _ error) {
	port := addrs[0].Port()
	for _, a := range addrs {
		a = netip.AddrPortFrom(a.Addr(), port)
		network := "tcp"
		if a.Addr().Is4() {
			network = "tcp4" // or 0.0.0.0 would take IPv6 callers too
		}
		s, err := config.Listen(context.Background(), network, a.String())
		if err != nil {
			for _, s := range sockets {
				_ = s.Close() // it has served nobody
			}
			return nil, a, err
		}
		sockets = append(sockets, s.(*net.TCPListener))
		port = tcpAddrPort(s.Addr()).Port()
	}
	return sockets, failed, nil
}

// Winsock numbers its errors apart from the portable names in package syscall.
const (
	winsockAddrInUse    syscall.Errno = 10048
	winsockAddrNotAvail syscall.Errno = 10049
)

// AddrInUse reports whether listening failed because another socket holds the address.
func AddrInUse(err error) bool {
	return errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, winsockAddrInUse)
}

// AddrNotLocal reports whether listening failed because the address is not this host's.
func AddrNotLocal(err error) bool {
	return errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, winsockAddrNotAvail)
}
