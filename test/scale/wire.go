//go:build linux

package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"time"
	"unsafe"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"

	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// The floor and the driver use bare system calls, and none of the relay's transport: its cost
// must show in the ratio, not on both sides of it.

// wire is the kind of socket: kernel SCTP, or TCP with the lab link's frames.
type wire struct{ sctp bool }

const (
	labHello   = "PWSL\x01\x00\x10\x00\x10\n"
	headerSize = 10
	patience   = 2 * time.Minute
)

// frame returns a PDU as it is written. On SCTP it goes out with PPID 0, which the relay accepts.
func (w wire) frame(ppid transport.PPID, pdu []byte) []byte {
	if w.sctp {
		return pdu
	}
	b := binary.BigEndian.AppendUint32(nil, uint32(len(pdu)))
	return append(binary.BigEndian.AppendUint32(append(b, 0, 0), uint32(ppid)), pdu...)
}

func (w wire) socket() (int, error) {
	protocol, noDelay := unix.IPPROTO_TCP, unix.TCP_NODELAY
	if w.sctp {
		protocol, noDelay = unix.IPPROTO_SCTP, sctp.SCTP_NODELAY
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM, protocol)
	if err != nil {
		return 0, fmt.Errorf("opening a socket: %w", err)
	}
	if w.sctp {
		const streams = "\x10\x00\x10\x00\x00\x00\x00\x00" // 16 each way, as the relay has
		err = unix.SetsockoptString(fd, protocol, sctp.SCTP_INITMSG, streams)
	}
	return fd, errors.Join(err, unix.SetsockoptInt(fd, protocol, noDelay, 1),
		unix.Bind(fd, w.source(fd)))
}

// source spreads the sockets over loopback addresses: one has too few ports for several rigs. SCTP
// would give each socket a port that no other has on any address, so there the ports are chosen too.
func (w wire) source(fd int) *unix.SockaddrInet4 {
	if w.sctp {
		const ports = 20_000
		pid := os.Getpid()
		return &unix.SockaddrInet4{Addr: [4]byte{127, byte(pid >> 8), byte(pid), byte(1 + fd/ports)}, Port: 10_000 + fd%ports}
	}
	return &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, byte(1 + fd/1000)}}
}

func (w wire) listen() (int, netip.AddrPort, error) {
	fd, err := w.socket()
	if err == nil {
		err = unix.Listen(fd, unix.SOMAXCONN)
	}
	if err != nil {
		return 0, netip.AddrPort{}, err
	}
	name, err := unix.Getsockname(fd)
	if err != nil {
		return 0, netip.AddrPort{}, err
	}
	local := name.(*unix.SockaddrInet4)
	return fd, netip.AddrPortFrom(netip.AddrFrom4(local.Addr), uint16(local.Port)), nil
}

func (w wire) accept(listener int) (*socket, error) {
	fd, _, err := unix.Accept(listener)
	if err != nil {
		return nil, err
	}
	return w.open(fd)
}

func (w wire) dial(to netip.AddrPort) (*socket, error) {
	fd, err := w.socket()
	if err != nil {
		return nil, err
	}
	// A signal restarts the call, which on SCTP then finds its own work under way, or done.
	address := &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())}
	err = unix.Connect(fd, address)
	for began := time.Now(); errors.Is(err, unix.EALREADY) && time.Since(began) < patience; err = unix.Connect(fd, address) {
		time.Sleep(time.Millisecond)
	}
	if err != nil && !errors.Is(err, unix.EISCONN) {
		return nil, fmt.Errorf("connecting to %s: %w", to, err)
	}
	return w.open(fd)
}

func (w wire) open(fd int) (*socket, error) {
	s := &socket{wire: w, fd: fd}
	if w.sctp {
		return s, nil
	}
	if err := s.write([]byte(labHello)); err != nil {
		return nil, err
	}
	_, _, err := unix.Recvfrom(fd, make([]byte, len(labHello)), unix.MSG_WAITALL)
	return s, err
}

// socket is a blocking socket.
type socket struct {
	wire
	fd      int
	partial []byte
}

// call reads or writes past Go's scheduler, which a process with one job has no use for.
func (s *socket) call(trap uintptr, b []byte) (int, error) {
	n, _, errno := unix.RawSyscall(trap, uintptr(s.fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

func (s *socket) write(frame []byte) error {
	for len(frame) > 0 {
		n, err := s.call(unix.SYS_WRITE, frame)
		if err != nil && !errors.Is(err, unix.EINTR) {
			return err
		}
		frame = frame[n:]
	}
	return nil
}

// read makes one system call, and hands on each PDU that it completes. On SCTP, buf must hold a
// whole PDU.
func (s *socket) read(buf []byte, handle func(pdu []byte) error) error {
	n, err := s.call(unix.SYS_READ, buf)
	switch {
	case errors.Is(err, unix.EINTR):
		return nil
	case err != nil:
		return err
	case n == 0:
		return io.ErrUnexpectedEOF
	case s.sctp:
		return handle(buf[:n])
	}
	data := buf[:n]
	if len(s.partial) > 0 {
		data = append(s.partial, data...)
	}
	for len(data) >= headerSize && len(data) >= headerSize+int(binary.BigEndian.Uint32(data)) {
		end := headerSize + int(binary.BigEndian.Uint32(data))
		if err := handle(data[headerSize:end]); err != nil {
			return err
		}
		data = data[end:]
	}
	s.partial = append([]byte(nil), data...)
	return nil
}

// next waits for a PDU, on a socket whose peer sends one at a time.
func (s *socket) next(buf []byte) (pdu []byte, err error) {
	for pdu == nil && err == nil {
		err = s.read(buf, func(p []byte) error { pdu = p; return nil })
	}
	return pdu, err
}

// poller says which sockets can be read.
type poller struct {
	fd     int
	events []unix.EpollEvent
}

func newPoller() (poller, error) {
	fd, err := unix.EpollCreate1(0)
	return poller{fd, make([]unix.EpollEvent, 1024)}, err
}

// add watches a socket, and gives its events the number id.
func (p poller) add(s *socket, id int) error {
	return unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, s.fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(id)})
}

func (p poller) remove(s *socket) error { return unix.EpollCtl(p.fd, unix.EPOLL_CTL_DEL, s.fd, nil) }

// serve calls ready for each socket that can be read, until done.
func (p poller) serve(done func() bool, ready func(id int) error) error {
	for !done() {
		if idle, err := p.once(patience, ready); err != nil {
			return err
		} else if idle {
			return fmt.Errorf("nothing came for %v", patience)
		}
	}
	return nil
}

// once waits until some sockets can be read, and calls ready for each.
func (p poller) once(limit time.Duration, ready func(id int) error) (idle bool, _ error) {
	n, err := unix.EpollWait(p.fd, p.events, int(limit.Milliseconds()))
	if errors.Is(err, unix.EINTR) {
		return false, nil
	}
	for i := 0; i < n && err == nil; i++ {
		err = ready(int(p.events[i].Fd))
	}
	return n == 0, err
}
