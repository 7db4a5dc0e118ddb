package transport

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// adoptLink returns the link that a state describes. With retune its socket gets the present
// timers and DSCP.
func adoptLink(socket Socket, state ConnState, opts *Options, retune bool) (medium, bool) {
	file, ok := socket.(pollable)
	if !ok || file.SetReadDeadline(time.Time{}) != nil {
		return nil, false
	}
	// An association that refuses a new setting is better kept with the old.
	if state.Kind == TCP {
		stream := newRawStream(file)
		if retune {
			_ = setDSCP(stream.fd, opts.DSCP)
		}
		l := &labLink{byteStream: stream, out: state.Out, in: state.In, maxReceive: opts.MaxReceive, greeting: state.Greeting}
		l.buffer.put(state.Unread)
		return l, true
	}
	l := newSCTPLink(file, state.SendBuffer, opts)
	if retune {
		_ = tune(l.fd, opts)
	}
	l.out.Store(uint32(state.Out))
	l.buffer.put(state.Unread)
	return l, true
}

// adoptSCTP serves an inherited listening socket.
func (l *Listener) adoptSCTP(socket Socket) error {
	file, ok := socket.(pollable)
	if !ok {
		return errors.New("the inherited socket is no SCTP listener")
	}
	fd := newDescriptor(file).fd
	buffer, err := probeSendBuffer(fd)
	if err = errors.Join(err, configure(fd, l.opts), file.SetReadDeadline(time.Time{})); err != nil {
		return errors.Join(err, file.Close())
	}
	l.serveSCTP(file, buffer)
	return nil
}

// setDSCP marks a socket's packets (RFC 2474). An IPv6 socket may carry IPv4 too.
func setDSCP(fd int, dscp uint8) error {
	class := int(dscp) << 2
	err := unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, class)
	if family, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DOMAIN); family == unix.AF_INET6 {
		return unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, class)
	}
	return err
}
