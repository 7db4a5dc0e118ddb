package transport

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// sctpLink is a one-to-one SCTP socket (RFC 6458 clause 4).
type sctpLink struct {
	descriptor
	out atomic.Uint32 // outbound streams

	// receiving is held around each receive call, so that a restart is always either in the
	// kernel's queue or in restarted.
	receiving sync.Mutex
	restarted atomic.Bool

	// The writer's state.
	defaultPPID PPID // what the kernel puts on a message sent without ancillary data, on stream 0
	hasDefault  bool
	sendBuffer  SendBuffer

	// The reader's state lives here, so that a read allocates no closure.
	registry   *Registry
	maxReceive int
	deadPeer   time.Duration
	midMessage bool // a read deadline is set
	buffer     readBuffer
	tryRead    func(uintptr) bool
	message    Message
	err        error
}

// sndInfo is struct sctp_sndinfo. The kernel passes the PPID through, so it is in network order.
type sndInfo struct {
	Stream Stream
	_      uint16
	PPID   [4]byte
	_      [2]uint32
}

// The ancillary data of a message sent (SCTP_SNDINFO) and of one received (SCTP_SNDRCV).
type (
	sendControl struct {
		header unix.Cmsghdr
		info   sndInfo
	}
	receiveControl struct {
		_      unix.Cmsghdr
		stream Stream
		_      [3]uint16
		ppid   [4]byte
		_      [5]uint32
	}
)

const cmsgSndInfo = 2 // SCTP_SNDINFO

func newSCTPLink(file pollable, buffer SendBuffer, opts *Options) *sctpLink {
	l := &sctpLink{descriptor: newDescriptor(file), sendBuffer: buffer, registry: opts.Registry, maxReceive: opts.MaxReceive, deadPeer: opts.DeadPeer}
	l.tryRead = l.readMessage
	l.out.Store(1)
	return l
}

func (l *sctpLink) reads() *readBuffer { return &l.buffer }
func (l *sctpLink) streams() int       { return int(l.out.Load()) }
func (l *sctpLink) maxMessage() int    { return l.sendBuffer.Largest }

func (l *sctpLink) save(s *ConnState) {
	s.Kind, s.Out, s.SendBuffer, s.Unread = SCTP, uint16(l.out.Load()), l.sendBuffer, l.buffer.bytes()
}

func (l *sctpLink) write(p outgoing) (int, bool, error) {
	done, err := l.writeWhole(p.Message)
	return 0, done, err
}

func (l *sctpLink) writeWhole(p Message) (bool, error) {
	large := len(p.Data) > l.sendBuffer.Usual
	if large {
		if err := l.sendBuffer.resize(l.fd, len(p.Data)); err != nil {
			return false, socketError(err)
		}
	}
	switch errno := l.sendMessage(p); errno {
	case 0:
	case unix.EAGAIN, unix.ENOBUFS, unix.ENOMEM:
		return false, nil
	case unix.EINVAL:
		// The stream is gone: the peer restarted with fewer, and read has yet to find that out.
		return false, nil
	default:
		return false, socketError(errno)
	}
	if large {
		// A buffer left large would hold a backlog that no warning can overtake.
		_ = l.sendBuffer.resize(l.fd, l.sendBuffer.Usual)
	}
	return true, nil
}

// sendMessage makes the first PPID sent on stream 0 the socket's default. That is the form of
// every warning, which then needs no ancillary data.
func (l *sctpLink) sendMessage(m Message) syscall.Errno {
	info := sndInfo{Stream: m.Stream}
	binary.BigEndian.PutUint32(info.PPID[:], uint32(m.PPID))
	if m.Stream == 0 && !l.hasDefault {
		l.defaultPPID, l.hasDefault = m.PPID, setOption(l.fd, optDefaultSndInfo, info) == nil
	}
	if m.Stream == 0 && l.hasDefault && m.PPID == l.defaultPPID {
		_, errno := l.send(m.Data)
		return errno
	}
	control := sendControl{header: unix.Cmsghdr{Level: unix.IPPROTO_SCTP, Type: cmsgSndInfo}, info: info}
	control.header.SetLen(int(unsafe.Sizeof(control)))
	data := iovec(m.Data)
	msg := unix.Msghdr{Iov: &data, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&control))}
	msg.SetControllen(int(unsafe.Sizeof(control)))
	_, errno := l.sendmsg(&msg)
	return errno
}

func (l *sctpLink) read() (Message, error) {
	l.restarted.Store(false)
	switch err := l.raw.Read(l.tryRead); {
	case errors.Is(err, os.ErrDeadlineExceeded) && !l.registry.isSuspended():
		return Message{}, fmt.Errorf("%w: the rest of a message did not come within %v", ErrUnreachable, l.deadPeer)
	case err != nil:
		return Message{}, socketError(err)
	case l.midMessage:
		l.midMessage = false
		_ = l.file.SetReadDeadline(time.Time{}) // it fails only on a closed socket
	}
	return l.outcome()
}

func (l *sctpLink) poll() (Message, error) {
	l.restarted.Store(false)
	l.readPiece()
	return l.outcome()
}

func (l *sctpLink) outcome() (Message, error) {
	m, err := l.message, l.err
	l.message, l.err = Message{}, nil
	return m, err
}

// readMessage reads until it has set message or err, or there is nothing to read.
func (l *sctpLink) readMessage(uintptr) (done bool) {
	for l.message.Data == nil && l.err == nil {
		if !l.readPiece() {
			l.awaitMore()
			return false
		}
	}
	return true
}

// awaitMore prepares for a wait. If a peer restarts while Linux is delivering one of its messages
// in pieces, the kernel holds back the news, and all else, for the rest of that message. Only a
// deadline ends that.
func (l *sctpLink) awaitMore() {
	l.buffer.idle()
	if len(l.buffer.bytes()) > 0 {
		l.midMessage = true
		_ = l.file.SetReadDeadline(time.Now().Add(l.deadPeer))
		if l.registry.isSuspended() {
			l.interrupt() // the new deadline may have undone it
		}
	}
}

// readPiece reads a notification or a piece of a message, of which the last has MSG_EOR.
// It returns false if there was neither.
func (l *sctpLink) readPiece() bool {
	var control receiveControl
	room := l.buffer.room()
	data := iovec(room)
	msg := unix.Msghdr{Iov: &data, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&control))}
	msg.SetControllen(int(unsafe.Sizeof(control)))

	l.receiving.Lock()
	defer l.receiving.Unlock()
	switch n, errno := l.recvmsg(&msg, 0); {
	case errno == unix.EAGAIN:
		return false
	case errno != 0:
		l.err = socketError(errno)
	case n == 0:
		l.err = io.EOF
	case msg.Flags&sctp.MSG_NOTIFICATION != 0:
		l.err = l.notified(room[:n])
	case len(l.buffer.bytes())+n > l.maxReceive:
		l.err = receivedTooLarge(l.maxReceive)
	case msg.Flags&unix.MSG_EOR == 0:
		l.buffer.filled(n)
	default:
		l.buffer.filled(n)
		l.message = Message{
			Stream: control.stream,
			PPID:   PPID(binary.BigEndian.Uint32(control.ppid[:])),
			Data:   l.buffer.take(len(l.buffer.bytes())),
		}
	}
	return true
}

func (l *sctpLink) restarting() bool {
	l.receiving.Lock()
	defer l.receiving.Unlock()
	if l.restarted.Load() {
		return true
	}
	change, ok := l.peek()
	return ok && change.state == sctp.SCTP_RESTART
}

// assocChange is what we need of struct sctp_assoc_change (RFC 6458 clause 6.1.1).
type assocChange struct {
	state   sctp.SCTPState
	streams uint32 // outbound
}

const assocChangeSize = 20

func parseAssocChange(b []byte) (change assocChange, ok bool) {
	if len(b) < assocChangeSize || binary.NativeEndian.Uint16(b) != uint16(sctp.SCTP_ASSOC_CHANGE) {
		return change, false
	}
	change.state = sctp.SCTPState(binary.NativeEndian.Uint16(b[8:]))
	change.streams = uint32(binary.NativeEndian.Uint16(b[12:]))
	return change, true
}

// peek returns the change that the next read would find, if it would find one.
func (l *sctpLink) peek() (change assocChange, ok bool) {
	var b [assocChangeSize]byte
	data := iovec(b[:])
	msg := unix.Msghdr{Iov: &data, Iovlen: 1}
	n, errno := l.recvmsg(&msg, unix.MSG_PEEK)
	if errno != 0 || msg.Flags&sctp.MSG_NOTIFICATION == 0 {
		return change, false
	}
	return parseAssocChange(b[:n])
}

// notified returns what a notification means for read, if anything.
func (l *sctpLink) notified(b []byte) error {
	change, ok := parseAssocChange(b)
	if !ok {
		return nil
	}
	switch change.state {
	case sctp.SCTP_RESTART:
		l.restarted.Store(true)
		l.out.Store(change.streams)
		l.buffer.take(len(l.buffer.bytes())) // the rest of this message will never come
		return ErrRestarted
	case sctp.SCTP_SHUTDOWN_COMP:
		return io.EOF
	case sctp.SCTP_COMM_LOST:
		if err := l.pendingError(); err != nil {
			return socketError(err)
		}
		return ErrPeerAborted
	default:
		return nil
	}
}

func (l *sctpLink) pendingError() error {
	errno, err := unix.GetsockoptInt(l.fd, unix.SOL_SOCKET, unix.SO_ERROR)
	if err != nil || errno == 0 {
		return err
	}
	return syscall.Errno(errno)
}

// handshake reports whether the handshake is over, and if so whether it worked. It looks at the
// first notification, which unlike SCTP_STATUS is still there if the peer has sent and closed.
func (l *sctpLink) handshake() (over, up bool) {
	change, over := l.peek()
	if up = over && change.state == sctp.SCTP_COMM_UP; up {
		l.out.Store(change.streams)
	}
	return over, up
}

// awaitUp waits for the end of a non-blocking connect.
func (l *sctpLink) awaitUp() error {
	var up bool
	err := l.raw.Read(func(uintptr) (over bool) {
		over, up = l.handshake()
		return over
	})
	if err != nil || up {
		return err
	}
	return cmp.Or[error](l.pendingError(), unix.ECONNREFUSED)
}
