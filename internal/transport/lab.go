package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/netip"
	"os"
	"time"
)

// unsentLimit keeps a backlog in our queue, where a warning can overtake it, and out of the
// kernel's, which would grow to megabytes.
const unsentLimit = 128 << 10

// byteStream is a TCP connection that can be written without blocking.
type byteStream interface {
	socket
	// write takes as much of head and then body as there is room for, which may be nothing.
	write(head, body []byte) (int, error)
	// fill blocks until it has added to b. While it waits, b is idle.
	fill(b *readBuffer) error
	// fillNow is fill, but is not done where that would wait.
	fillNow(b *readBuffer) (done bool, _ error)
}

// labLink frames messages on a byte stream.
type labLink struct {
	byteStream
	header     [headerSize]byte
	out, in    uint16
	maxReceive int
	buffer     readBuffer
	// greeting is the name of the listener while its caller's hello has yet to come. The buffer
	// then holds what has come of it.
	greeting string
}

func (l *labLink) save(s *ConnState) {
	s.Kind, s.Out, s.In, s.Unread, s.Greeting = TCP, l.out, l.in, l.buffer.bytes(), l.greeting
}

func (l *labLink) restarting() bool   { return false }
func (l *labLink) reads() *readBuffer { return &l.buffer }
func (l *labLink) streams() int       { return int(l.out) }
func (l *labLink) maxMessage() int    { return math.MaxInt32 - headerSize }

func (l *labLink) write(p outgoing) (int, bool, error) {
	var head []byte
	if !p.framed {
		putHeader(&l.header, p.Message)
		head = l.header[:]
	}
	n, err := l.byteStream.write(head[min(p.written, len(head)):], p.Data[max(p.written-len(head), 0):])
	if err != nil {
		return p.written, false, socketError(err)
	}
	p.written += n
	return p.written, p.written == len(head)+len(p.Data), nil
}

func (l *labLink) read() (Message, error) {
	for {
		if m, err := takeFrame(&l.buffer, l.in, l.maxReceive); m.Data != nil || err != nil {
			return m, err
		}
		if err := l.fill(&l.buffer); err != nil {
			return Message{}, l.explain(err)
		}
	}
}

func (l *labLink) poll() (Message, error) {
	if m, err := takeFrame(&l.buffer, l.in, l.maxReceive); m.Data != nil || err != nil {
		return m, err
	}
	if _, err := l.fillNow(&l.buffer); err != nil {
		return Message{}, l.explain(err)
	}
	return takeFrame(&l.buffer, l.in, l.maxReceive)
}

// explain returns what the failure of a fill means for the association.
func (l *labLink) explain(err error) error {
	switch {
	case !errors.Is(err, io.EOF):
		return socketError(err)
	case len(l.buffer.bytes()) > 0:
		return fmt.Errorf("%w: it closed in the middle of a message", ErrPeerAborted)
	default:
		return io.EOF
	}
}

// openLab begins an association on tcp, and sends its hello. greet must follow.
func openLab(opts *Options, tcp *net.TCPConn) *Conn {
	l := &labLink{byteStream: newByteStream(tcp, opts), out: 1, maxReceive: opts.MaxReceive, greeting: opts.Name}
	_, _ = tcp.Write(hello{out: opts.Streams, in: opts.InStreams}.bytes()) // a failure shows in the read
	return newConn(0, l, opts, tcpAddrPort(tcp.LocalAddr()), tcpAddrPort(tcp.RemoteAddr()))
}

// greet waits for the peer's hello. If that fails, c has ended with the error, unless it is ErrSuspended.
func greet(ctx context.Context, c *Conn) error {
	l, opts, tcp := c.link.(*labLink), c.opts, c.link.handle()
	// Setting a deadline fails only on a closed connection, which the next read reports.
	_ = tcp.SetReadDeadline(time.Now().Add(opts.StallLimit))
	stop := context.AfterFunc(ctx, l.interrupt)
	if c.Suspended() {
		l.interrupt()
	}
	var fresh bytes.Buffer
	peer, err := readHello(io.MultiReader(bytes.NewReader(l.buffer.bytes()), io.TeeReader(tcp, &fresh)))
	switch late := errors.Is(err, os.ErrDeadlineExceeded); {
	case !stop():
		err = ctx.Err()
	case late && c.Suspended():
		l.buffer.put(fresh.Bytes())
		return ErrSuspended
	case late:
		err = fmt.Errorf("%w: it sent no hello within %v", ErrNotLabLink, opts.StallLimit)
	}
	if err != nil {
		c.finish(err, false) // not an abort, so that the peer can read our hello and explain the failure too
		return err
	}
	_ = tcp.SetReadDeadline(time.Time{})
	l.buffer.take(len(l.buffer.bytes()))
	l.out, l.in, l.greeting = min(opts.Streams, peer.in), min(opts.InStreams, peer.out), ""
	return nil
}

func tcpAddrPort(a net.Addr) netip.AddrPort {
	tcp, _ := a.(*net.TCPAddr)
	return tcp.AddrPort()
}

func keepAlive(opts *Options) net.KeepAliveConfig {
	return net.KeepAliveConfig{Enable: true, Idle: opts.DeadPeer / 2, Interval: opts.DeadPeer / 6, Count: 3}
}

func dialLab(ctx context.Context, opts *Options, remote []netip.AddrPort) (*Conn, error) {
	var err error
	for i, to := range remote {
		// A silent address must leave time for the others.
		share := opts.DeadPeer / time.Duration(len(remote))
		if deadline, ok := ctx.Deadline(); ok && i < len(remote)-1 {
			share = min(share, time.Until(deadline)/time.Duration(len(remote)-i))
		}
		dialer := net.Dialer{Timeout: share, KeepAliveConfig: keepAlive(opts)}
		for _, from := range opts.Local {
			if from.Addr().Is4() == to.Addr().Is4() {
				dialer.LocalAddr = net.TCPAddrFromAddrPort(from)
				break
			}
		}
		var tcp net.Conn
		if tcp, err = dialer.DialContext(ctx, "tcp", to.String()); err == nil {
			c := openLab(opts, tcp.(*net.TCPConn))
			if err = greet(ctx, c); err == nil {
				return c, nil
			}
			c.finish(err, false)
			return nil, err
		}
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // Dial names the addresses itself
	}
	return nil, err
}

// labBacklog bounds the callers that are in their hello or waiting for Accept.
const labBacklog = 4096

func (l *Listener) listenLab(inherited []Socket) error {
	sockets, err := l.labSockets(inherited)
	if err != nil {
		return err
	}
	l.addr = netip.AddrPortFrom(l.asked[0].Addr(), tcpAddrPort(sockets[0].Addr()).Port())
	backlog := make(chan struct{}, labBacklog)
	welcome := func(c *Conn) {
		if err := greet(l.ctx, c); !errors.Is(err, ErrSuspended) {
			l.offer(c) // Receive reports any other error
		}
	}
	for _, c := range l.opts.Registry.claimGreetings(l.opts.Name) {
		l.workers.Go(func() { welcome(c) })
	}
	for _, s := range sockets {
		l.serve(s, func() error {
			tcp, err := s.AcceptTCP()
			if err != nil {
				return err
			}
			backlog <- struct{}{}
			l.workers.Go(func() {
				_ = tcp.SetKeepAliveConfig(keepAlive(l.opts)) // the link works without it
				welcome(openLab(l.opts, tcp))
				<-backlog
			})
			return nil
		})
	}
	return nil
}

func (l *Listener) labSockets(inherited []Socket) ([]*net.TCPListener, error) {
	if inherited != nil {
		return tcpListeners(inherited)
	}
	config := net.ListenConfig{KeepAlive: -1}
	config.SetMultipathTCP(false)
	sockets, _, err := BindTCP(config, l.asked)
	// A port that is free on the first address may be taken on another.
	for tries := 0; err != nil && l.asked[0].Port() == 0 && tries < 8; tries++ {
		sockets, _, err = BindTCP(config, l.asked)
	}
	return sockets, err
}
