package api

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/net/netutil"
)

// These bounds keep HTTP clients from taking the descriptors and memory that nodes need.
const (
	maxConnections = 128 // for each address; further callers wait in the kernel
	maxHeaderBytes = 64 << 10
	readTimeout    = 5 * time.Second
	writeTimeout   = 30 * time.Second
	idleTimeout    = 10 * time.Second
)

// wsaAddrInUse is how Windows says EADDRINUSE.
const wsaAddrInUse = syscall.Errno(10048)

// Listener serves an API on some addresses.
type Listener struct {
	addr    netip.AddrPort
	servers []*http.Server
	serving sync.WaitGroup
}

// Listen serves on addresses that share one port. Port 0 picks a free one.
func (a *API) Listen(addrs []netip.AddrPort, errorLog *log.Logger) (*Listener, error) {
	l := &Listener{}
	for _, addr := range addrs {
		if l.addr.IsValid() {
			addr = netip.AddrPortFrom(addr.Addr(), l.addr.Port())
		}
		network := "tcp"
		if addr.Addr().Is4() {
			network = "tcp4" // or Go would take 0.0.0.0 for IPv6 as well
		}
		socket, err := net.ListenTCP(network, net.TCPAddrFromAddrPort(addr))
		if err != nil {
			l.Close(context.Background())
			return nil, explain(addr, err)
		}
		if !l.addr.IsValid() {
			l.addr = netip.AddrPortFrom(addr.Addr(), socket.Addr().(*net.TCPAddr).AddrPort().Port())
		}
		server := &http.Server{
			Handler: a.handler(addr.Addr().IsLoopback()), ErrorLog: errorLog, MaxHeaderBytes: maxHeaderBytes,
			ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
		}
		l.servers = append(l.servers, server)
		l.serving.Go(func() {
			if err := server.Serve(netutil.LimitListener(socket, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
				errorLog.Printf("no longer serving on %s: %v", addr, err)
			}
		})
	}
	return l, nil
}

func explain(addr netip.AddrPort, err error) error {
	switch {
	case errors.Is(err, syscall.EADDRINUSE), errors.Is(err, wsaAddrInUse):
		return fmt.Errorf(`%s is in use: stop the other program (another relay?), or choose another port or "off"`, addr)
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return fmt.Errorf("%s is not an address of this host: choose one that is", addr.Addr())
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("this user may not listen on %s: choose a port above 1023", addr)
	default:
		return err
	}
}

// Addr returns the first address, with the port really bound.
func (l *Listener) Addr() netip.AddrPort { return l.addr }

// Close frees the ports and drops every client: a reader loses nothing that it cannot ask again.
func (l *Listener) Close(context.Context) {
	for _, server := range l.servers {
		_ = server.Close()
	}
	l.serving.Wait()
}
