package transport

import (
	"net"
	"sync"
	"time"
)

// portableSendBuffer bounds the bytes that a portableStream has taken and not begun to write.
const portableSendBuffer = 64 << 10

// portableStream is a byteStream made of blocking calls alone. It stands in for a non-blocking
// socket with a small send buffer of its own, which a goroutine empties.
type portableStream struct {
	tcp   *net.TCPConn
	first [headerSize]byte // what an idle association reads into
	wake  chan struct{}    // there may be room

	mu      sync.Mutex
	pending []byte
	pumping bool
	closing bool
	err     error
}

func newPortableStream(tcp *net.TCPConn) *portableStream {
	_ = tcp.SetWriteBuffer(unsentLimit) // the link works without it
	return &portableStream{tcp: tcp, wake: make(chan struct{}, 1)}
}

func (s *portableStream) write(head, body []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return 0, s.err
	}
	before := len(s.pending)
	for _, part := range [][]byte{head, body} {
		s.pending = append(s.pending, part[:min(len(part), portableSendBuffer-len(s.pending))]...)
	}
	if !s.pumping {
		s.pumping = true
		go s.pump()
	}
	return len(s.pending) - before, nil
}

func (s *portableStream) pump() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.pending) > 0 && s.err == nil {
		chunk := s.pending
		s.pending = nil
		s.mu.Unlock()
		s.signal()
		_, err := s.tcp.Write(chunk)
		s.mu.Lock()
		s.err = err
	}
	s.pumping = false
	s.signal()
	if s.closing {
		_ = s.tcp.CloseWrite() // a dead connection shows in fill
	}
}

func (s *portableStream) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *portableStream) awaitWrite(timeout time.Duration, step func() bool) bool {
	expired := time.After(timeout)
	for !step() {
		select {
		case <-s.wake:
		case <-expired:
			return false
		}
	}
	return true
}

func (s *portableStream) fill(b *readBuffer) error {
	b.idle()
	if len(b.bytes()) > 0 {
		n, err := s.tcp.Read(b.room())
		b.filled(n)
		return err
	}
	n, err := s.tcp.Read(s.first[:])
	b.filled(copy(b.room(), s.first[:n]))
	return err
}

func (s *portableStream) handle() pollable { return s.tcp }

// A portableStream can read only by waiting, and so never rests.
func (*portableStream) fillNow(*readBuffer) (bool, error) { return false, nil }
func (*portableStream) detach() bool                      { return false }
func (*portableStream) attach()                           {}
func (*portableStream) number() int                       { return -1 }

func (s *portableStream) interrupt() {
	_ = s.tcp.SetReadDeadline(longAgo()) // it fails only on a closed socket
}

func (s *portableStream) closeWrite() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closing = true
	if !s.pumping {
		_ = s.tcp.CloseWrite() // a dead connection shows in fill
	}
}

func (s *portableStream) close(abort bool) {
	if abort {
		_ = s.tcp.SetLinger(0)
	}
	_ = s.tcp.Close()
}
