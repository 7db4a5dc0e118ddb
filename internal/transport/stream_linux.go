package transport

import (
	"io"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// rawStream is the byteStream of Linux.
type rawStream struct {
	descriptor

	// The state of a fill lives here, so that it allocates no closure.
	tryFill func(uintptr) bool
	buffer  *readBuffer
	err     error
}

func newByteStream(tcp *net.TCPConn, opts *Options) byteStream {
	if opts.portable {
		return newPortableStream(tcp)
	}
	s := newRawStream(tcp)
	// Keep-alive rests while data is unacknowledged, so that case needs its own limit. The limit
	// also covers a closed window, and must leave those to the stall check, which names them better.
	unacknowledged := max(opts.DeadPeer, (queueStallFactor+1)*opts.StallLimit)
	// The link works without these options, and some emulations of Linux lack them.
	_ = unix.SetsockoptInt(s.fd, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(unacknowledged.Milliseconds()))
	_ = unix.SetsockoptInt(s.fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, unsentLimit)
	if opts.DSCP != 0 {
		_ = setDSCP(s.fd, opts.DSCP)
	}
	return s
}

func newRawStream(file pollable) *rawStream {
	s := &rawStream{descriptor: newDescriptor(file)}
	s.tryFill = s.readOnce
	return s
}

func (s *rawStream) write(head, body []byte) (int, error) {
	var (
		n     int
		errno syscall.Errno
	)
	// For a small frame, a copy costs less than the kernel's work on a second buffer.
	if len(head)+len(body) <= smallBuffer {
		var frame [smallBuffer]byte
		n, errno = s.send(append(append(frame[:0], head...), body...))
	} else {
		parts := [2]unix.Iovec{iovec(head), iovec(body)}
		n, errno = s.sendmsg(&unix.Msghdr{Iov: &parts[0], Iovlen: 2})
	}
	switch errno {
	case 0:
		return n, nil
	case unix.EAGAIN, unix.ENOBUFS, unix.ENOMEM:
		return 0, nil
	default:
		return 0, errno
	}
}

func (s *rawStream) fill(b *readBuffer) error {
	s.buffer = b
	if err := s.raw.Read(s.tryFill); err != nil {
		return err
	}
	return s.err
}

func (s *rawStream) readOnce(uintptr) (done bool) {
	if done, s.err = s.fillNow(s.buffer); !done {
		s.buffer.idle()
	}
	return done
}

func (s *rawStream) fillNow(b *readBuffer) (done bool, _ error) {
	switch n, errno := s.recv(b.room()); {
	case errno == unix.EAGAIN:
		return false, nil
	case errno != 0:
		return true, errno
	case n == 0:
		return true, io.EOF
	default:
		b.filled(n)
		return true, nil
	}
}
