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
	"unsafe"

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

// probeSendBuffer finds how far the buffer of fd can grow, and leaves it as it was.
func probeSendBuffer(fd int) (b SendBuffer, err error) {
	if b.Usual, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF); err != nil {
		return b, err
	}
	b.Forced = true
	if b.resize(fd, 1<<30) != nil {
		b.Forced = false
		if err = b.resize(fd, 1<<30); err != nil {
			return b, err
		}
	}
	if b.Largest, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF); err != nil {
		return b, err
	}
	b.Usual = min(b.Usual, b.Largest)
	return b, b.resize(fd, b.Usual)
}

func (b SendBuffer) resize(fd, size int) error {
	option := unix.SO_SNDBUF
	if b.Forced {
		option = unix.SO_SNDBUFFORCE
	}
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, option, (size+1)/2) // the kernel doubles it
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
	return errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveWindow),
		setOption(fd, sctp.SCTP_INITMSG, sctp.InitMsg{
			NumOstreams:    opts.Streams,
			MaxInstreams:   opts.InStreams,
			MaxInitTimeout: uint16(min(milliseconds(opts.Timers.RTOMax), math.MaxUint16)),
		}),
		tune(fd, opts),
		setOption(fd, sctp.SCTP_NODELAY, int32(1)),
		setOption(fd, sctp.SCTP_EVENTS, eventSubscribe{DataIO: true, Association: true}),
	)
}

// tune sets what can also change on an established association.
func tune(fd int, opts *Options) error {
	t := opts.Timers
	return errors.Join(
		setOption(fd, sctp.SCTP_RTOINFO, rtoInfo{Initial: milliseconds(t.RTOMin), Min: milliseconds(t.RTOMin), Max: milliseconds(t.RTOMax)}),
		setOption(fd, sctp.SCTP_PEER_ADDR_PARAMS, peerAddrParams{Heartbeat: milliseconds(t.Heartbeat), MaxRetrans: t.PathMaxRetransmissions, Flags: heartbeatEnable}),
		setOption(fd, sctp.SCTP_ASSOCINFO, assocParams{MaxRetrans: t.MaxRetransmissions}),
		setDSCP(fd, opts.DSCP),
	)
}

func milliseconds(d time.Duration) uint32 {
	return uint32(min(max(d.Milliseconds(), 1), math.MaxUint32))
}

// openSCTP returns a socket that can use addrs, after start has set it listening or connecting.
// Only then does it join the poller, which would take an unconnected socket for a closed one.
func openSCTP(opts *Options, addrs []netip.AddrPort, start func(fd int) error) (*os.File, SendBuffer, error) {
	family := unix.AF_INET
	if slices.ContainsFunc(addrs, func(a netip.AddrPort) bool { return a.Addr().Is6() }) {
		family = unix.AF_INET6
	}
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	if err != nil {
		return nil, SendBuffer{}, err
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
		return nil, SendBuffer{}, err
	}
	return os.NewFile(uintptr(fd), "sctp"), buffer, nil
}

func (l *Listener) listenSCTP() error {
	file, buffer, err := openSCTP(l.opts, l.asked, func(fd int) error {
		// Associations that are still closing must not keep a restarted program off its port.
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err != nil {
			return err
		}
		if err := setAddresses(fd, sctp.SCTP_SOCKOPT_BINDX_ADD, l.asked); err != nil {
			return err
		}
		return unix.Listen(fd, math.MaxUint16) // cut to net.core.somaxconn
	})
	if err != nil {
		return err
	}
	l.serveSCTP(file, buffer)
	return nil
}

func (l *Listener) serveSCTP(file pollable, buffer SendBuffer) {
	d := newDescriptor(file)
	l.addr = netip.AddrPortFrom(l.asked[0].Addr(), localAddr(d.fd).Port())
	l.serve(file, func() error {
		fd, from, err := accept(&d)
		if err != nil {
			return err
		}
		if l.opts.DSCP != 0 {
			_ = setDSCP(fd, l.opts.DSCP) // the listener took it, but does not always pass it on
		}
		link := newSCTPLink(os.NewFile(uintptr(fd), "sctp"), buffer, l.opts)
		link.handshake()
		l.offer(newConn(0, link, l.opts, localAddr(fd), addrPort(from)))
		return nil
	})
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

// dialSCTP offers the kernel all the addresses, and it moves on from a silent one by itself. One
// that refuses, or has no route, ends the whole attempt, so the next attempt begins after it.
func dialSCTP(ctx context.Context, opts *Options, remote []netip.AddrPort) (c *Conn, err error) {
	local := opts.Local
	if len(local) == 0 {
		if local, err = sources(remote); err != nil {
			return nil, err
		}
	}
	for i := range remote {
		if c, err = connectSCTP(ctx, opts, local, remote[i:]); err == nil || ctx.Err() != nil {
			break
		}
	}
	return c, err
}

func connectSCTP(ctx context.Context, opts *Options, local, remote []netip.AddrPort) (*Conn, error) {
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
	return newConn(0, link, opts, localAddr(link.fd), primaryOf(link.fd, remote)), nil
}

// primaryOf returns the address among remote that the kernel sends to. That is the first, unless
// it was silent and is not this peer's. getpeername would give the last.
func primaryOf(fd int, remote []netip.AddrPort) netip.AddrPort {
	var primary struct { // struct sctp_prim
		_       int32
		address unix.RawSockaddrInet6
		_       [100]byte
	}
	size := uint32(unsafe.Sizeof(primary))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.IPPROTO_SCTP, sctp.SCTP_PRIMARY_ADDR,
		uintptr(unsafe.Pointer(&primary)), uintptr(unsafe.Pointer(&size)), 0)
	addr := netip.AddrFrom16(primary.address.Addr).Unmap()
	if primary.address.Family == unix.AF_INET {
		addr = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(&primary.address)).Addr)
	}
	i := slices.IndexFunc(remote, func(a netip.AddrPort) bool { return errno == 0 && a.Addr().WithZone("") == addr })
	return remote[max(i, 0)]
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
