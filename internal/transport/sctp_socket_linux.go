package transport

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

func sctpAvailable() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	switch {
	case err == nil:
		return unix.Close(fd)
	case errors.Is(err, unix.EMFILE), errors.Is(err, unix.ENFILE):
		return nil // says nothing about SCTP, and the next call will report it
	default:
		return fmt.Errorf(`%w in this kernel (%w): run "sudo modprobe sctp", or use the lab link ("transport: tcp") on both sides`,
			ErrNoSCTP, err)
	}
}

// sendBuffer describes a socket's SO_SNDBUF, which bounds the size of a message.
type sendBuffer struct {
	usual, largest int
	option         int // SO_SNDBUFFORCE if this process may use it, or else SO_SNDBUF
}

// probeSendBuffer finds how far the buffer of fd can grow, and leaves it as it was.
func probeSendBuffer(fd int) (b sendBuffer, err error) {
	if b.usual, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF); err != nil {
		return b, err
	}
	b.option = unix.SO_SNDBUFFORCE
	if b.resize(fd, 1<<30) != nil {
		b.option = unix.SO_SNDBUF
		if err = b.resize(fd, 1<<30); err != nil {
			return b, err
		}
	}
	if b.largest, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF); err != nil {
		return b, err
	}
	b.usual = min(b.usual, b.largest)
	return b, b.resize(fd, b.usual)
}

func (b sendBuffer) resize(fd, size int) error {
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, b.option, (size+1)/2) // the kernel doubles it
}

// The options of RFC 6458 clause 8.1, in the layouts of linux/sctp.h.
type (
	rtoInfo struct {
		_                 int32
		Initial, Max, Min uint32
	}
	assocParams struct {
		_          int32
		MaxRetrans uint16
		_          [14]byte
	}
	peerAddrParams struct {
		_          [132]byte // any association, any address
		Heartbeat  uint32
		MaxRetrans uint16
		_          [8]byte
		Flags      uint32
		_          [2]byte
	}
	eventSubscribe struct{ DataIO, Association bool }
)

const (
	heartbeatEnable   = 1  // SPP_HB_ENABLE
	optDefaultSndInfo = 34 // SCTP_DEFAULT_SNDINFO
)

func setOption[T any](fd, name int, value T) error {
	b, err := binary.Append(nil, binary.NativeEndian, value)
	if err != nil {
		return err
	}
	return unix.SetsockoptString(fd, unix.IPPROTO_SCTP, name, string(b))
}

// setAddresses is sctp_bindx or sctp_connectx. The library has both, but they pass Go pointers
// about as integers, which a moving stack or a collection can leave dangling.
func setAddresses(fd, name int, addrs []netip.AddrPort) error {
	all := sctp.SCTPAddr{Port: int(addrs[0].Port())}
	for _, a := range addrs {
		all.IPAddrs = append(all.IPAddrs, net.IPAddr{IP: a.Addr().AsSlice(), Zone: a.Addr().Zone()})
	}
	return unix.SetsockoptString(fd, unix.IPPROTO_SCTP, name, string(all.ToRawSockAddrBuf()))
}

// receiveWindow is a limit, not an allocation, and net.core.rmem_max may cut it. The kernel's own
// is less than two loopback packets, so each packet of a large message would wait 200 ms for a
// delayed acknowledgement.
const receiveWindow = 256 << 10

// configure sets what accepted sockets then inherit from their listener.
func configure(fd int, opts *Options) error {
	// An idle peer is given up after six heartbeats, each followed by up to the largest RTO:
	// 6 × (1/10 + 1/15) of DeadPeer.
	share := func(n time.Duration) uint32 { return uint32(max((opts.DeadPeer / n).Milliseconds(), 1)) }
	return errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveWindow),
		setOption(fd, sctp.SCTP_INITMSG, sctp.InitMsg{
			NumOstreams:    opts.Streams,
			MaxInstreams:   opts.InStreams,
			MaxInitTimeout: uint16(min(share(15), math.MaxUint16)),
		}),
		setOption(fd, sctp.SCTP_RTOINFO, rtoInfo{Initial: share(30), Min: share(30), Max: share(15)}),
		setOption(fd, sctp.SCTP_ASSOCINFO, assocParams{MaxRetrans: 5}),
		setOption(fd, sctp.SCTP_PEER_ADDR_PARAMS, peerAddrParams{Heartbeat: share(10), MaxRetrans: 2, Flags: heartbeatEnable}),
		setOption(fd, sctp.SCTP_NODELAY, int32(1)),
		setOption(fd, sctp.SCTP_EVENTS, eventSubscribe{DataIO: true, Association: true}),
	)
}

// openSCTP returns a socket that can use addrs, after start has set it listening or connecting.
// Only then does it join the poller, which would take an unconnected socket for a closed one.
func openSCTP(opts *Options, addrs []netip.AddrPort, start func(fd int) error) (*os.File, sendBuffer, error) {
	family := unix.AF_INET
	if slices.ContainsFunc(addrs, func(a netip.AddrPort) bool { return a.Addr().Is6() }) {
		family = unix.AF_INET6
	}
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	if err != nil {
		return nil, sendBuffer{}, err
	}
	buffer, err := probeSendBuffer(fd)
	if err == nil {
		err = configure(fd, opts)
	}
	if err == nil {
		err = start(fd)
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, sendBuffer{}, err
	}
	return os.NewFile(uintptr(fd), "sctp"), buffer, nil
}

func (l *Listener) listenSCTP(addrs []netip.AddrPort) error {
	file, buffer, err := openSCTP(l.opts, addrs, func(fd int) error {
		// Associations that are still closing must not keep a restarted program off its port.
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err != nil {
			return err
		}
		if err := setAddresses(fd, sctp.SCTP_SOCKOPT_BINDX_ADD, addrs); err != nil {
			return err
		}
		return unix.Listen(fd, math.MaxUint16) // cut to net.core.somaxconn
	})
	if err != nil {
		return err
	}
	d := newDescriptor(file)
	l.addr = netip.AddrPortFrom(addrs[0].Addr(), localAddr(d.fd).Port())
	l.serve(file, func() error {
		fd, from, err := accept(&d)
		if err != nil {
			return err
		}
		link := newSCTPLink(os.NewFile(uintptr(fd), "sctp"), buffer, l.opts)
		link.handshake()
		l.offer(newConn(link, l.opts, localAddr(fd), addrPort(from)))
		return nil
	})
	return nil
}

func accept(d *descriptor) (fd int, from unix.Sockaddr, err error) {
	pollErr := d.raw.Read(func(uintptr) bool {
		for {
			fd, from, err = unix.Accept4(d.fd, unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC)
			if !errors.Is(err, unix.EINTR) && !errors.Is(err, unix.ECONNABORTED) {
				return !errors.Is(err, unix.EAGAIN)
			}
		}
	})
	if pollErr != nil {
		return 0, nil, pollErr
	}
	return fd, from, err
}

func dialSCTP(ctx context.Context, opts *Options, remote []netip.AddrPort) (*Conn, error) {
	local := opts.Local
	if len(local) == 0 {
		var err error
		if local, err = sources(remote); err != nil {
			return nil, err
		}
	}
	file, buffer, err := openSCTP(opts, slices.Concat(local, remote), func(fd int) error {
		if err := setAddresses(fd, sctp.SCTP_SOCKOPT_BINDX_ADD, local); err != nil {
			return fmt.Errorf("binding %s: %w", joinAddrs(local), err)
		}
		if err := setAddresses(fd, sctp.SCTP_SOCKOPT_CONNECTX, remote); !errors.Is(err, unix.EINPROGRESS) {
			return err
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	link := newSCTPLink(file, buffer, opts)
	stop := context.AfterFunc(ctx, func() { _ = file.SetReadDeadline(time.Now()) })
	err = link.awaitUp()
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		link.close(true)
		return nil, err
	}
	return newConn(link, opts, localAddr(link.fd), remote[0]), nil
}

// sources returns the addresses from which this host reaches remote. An unbound SCTP socket would
// advertise every address of the host, and the peer would then send to them.
func sources(remote []netip.AddrPort) (local []netip.AddrPort, err error) {
	for _, to := range remote {
		var udp *net.UDPConn // connecting one looks up the route and sends nothing
		if udp, err = net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to)); err != nil {
			continue
		}
		local = append(local, netip.AddrPortFrom(udp.LocalAddr().(*net.UDPAddr).AddrPort().Addr(), 0))
		_ = udp.Close()
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && len(local) == 0 {
		return nil, op.Err
	}
	return endpoint(local)
}

func localAddr(fd int) netip.AddrPort {
	sa, _ := unix.Getsockname(fd) // cannot fail on an open socket
	return addrPort(sa)
}

func addrPort(sa unix.Sockaddr) netip.AddrPort {
	switch sa := sa.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(sa.Addr), uint16(sa.Port))
	case *unix.SockaddrInet6:
		return netip.AddrPortFrom(netip.AddrFrom16(sa.Addr), uint16(sa.Port))
	default:
		return netip.AddrPort{}
	}
}
