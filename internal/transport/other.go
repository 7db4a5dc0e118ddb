//go:build !linux

package transport

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"runtime"
)

// Poller has nothing to do on this system, where no association rests.
type Poller struct{}

// Hold runs f.
func (*Poller) Hold(f func()) { f() }

func (*Poller) add(int, *Conn) bool { return false }
func (*Poller) remove(int)          {}

func sctpAvailable() error {
	return fmt.Errorf(`%w on %s: run on Linux, or use the lab link ("transport: tcp") on both sides`,
		ErrNoSCTP, runtime.GOOS)
}

func (*Listener) listenSCTP() error { return sctpAvailable() }

func (*Listener) adoptSCTP(Socket) error { return sctpAvailable() }

func adoptLink(Socket, ConnState, *Options, bool) (medium, bool) { return nil, false }

func dialSCTP(context.Context, *Options, []netip.AddrPort) (*Conn, error) {
	return nil, sctpAvailable()
}

func newByteStream(tcp *net.TCPConn, _ *Options) byteStream { return newPortableStream(tcp) }
