package inline

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unsafe"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// bareLoop is the least that a proxy can do: for one association, a thread for each direction that
// blocks in a read and then in a write. The task is "TRANSPORT PORT", the core's port on loopback.
func bareLoop(task string) error {
	var kind string
	core := unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}
	if _, err := fmt.Sscan(task, &kind, &core.Port); err != nil {
		return err
	}
	listener, err := bareSocket(kind)
	if err != nil {
		return err
	}
	if err := unix.Listen(listener, 1); err != nil {
		return err
	}
	self, err := unix.Getsockname(listener)
	if err != nil {
		return err
	}
	fmt.Printf("listening 127.0.0.1:%d\n", self.(*unix.SockaddrInet4).Port)
	front, _, err := unix.Accept(listener)
	for errors.Is(err, unix.EINTR) {
		front, _, err = unix.Accept(listener)
	}
	if err != nil {
		return err
	}
	back, err := bareSocket(kind)
	if err != nil {
		return err
	}
	if err := unix.Connect(back, &core); err != nil {
		return err
	}
	ended := make(chan error)
	go func() { ended <- bareCopy(front, back) }()
	go func() { ended <- bareCopy(back, front) }()
	return <-ended
}

// bareSocket returns a socket on loopback, with those of the relay's options that bear on speed.
func bareSocket(kind string) (fd int, err error) {
	if kind == "tcp" {
		fd, err = unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0)
		err = errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1))
	} else {
		fd, err = unix.Socket(unix.AF_INET, unix.SOCK_STREAM, unix.IPPROTO_SCTP)
		streams, _ := binary.Append(nil, binary.NativeEndian, sctp.InitMsg{NumOstreams: 16, MaxInstreams: 16})
		err = errors.Join(err,
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 256<<10),
			unix.SetsockoptInt(fd, unix.IPPROTO_SCTP, sctp.SCTP_NODELAY, 1),
			unix.SetsockoptString(fd, unix.IPPROTO_SCTP, sctp.SCTP_INITMSG, string(streams)),
			unix.SetsockoptString(fd, unix.IPPROTO_SCTP, sctp.SCTP_EVENTS, "\x01")) // the stream and PPID of each message
	}
	return fd, errors.Join(err, unix.Bind(fd, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
}

// bareCopy moves one message with each pair of calls on SCTP, handing the ancillary data on as it
// came. On TCP it knows no frames, and moves as many as have arrived.
func bareCopy(from, to int) error {
	data, control := make([]byte, 64<<10), make([]byte, 64)
	vector := unix.Iovec{Base: &data[0]}
	msg := unix.Msghdr{Iov: &vector, Iovlen: 1, Control: &control[0]}
	call := func(trap uintptr, fd int) (int, error) {
		for {
			switch n, _, errno := unix.Syscall(trap, uintptr(fd), uintptr(unsafe.Pointer(&msg)), 0); {
			case errno == unix.EINTR:
			case errno != 0:
				return 0, errno
			case n == 0:
				return 0, io.EOF
			default:
				return int(n), nil
			}
		}
	}
	for {
		vector.Base = &data[0]
		vector.SetLen(len(data))
		msg.SetControllen(len(control))
		size, err := call(unix.SYS_RECVMSG, from)
		for sent, n := 0, 0; sent < size && err == nil; sent += n {
			vector.Base = &data[sent]
			vector.SetLen(size - sent)
			n, err = call(unix.SYS_SENDMSG, to)
		}
		if err != nil {
			return err
		}
	}
}
