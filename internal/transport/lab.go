package transport

import (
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
}

// labLink frames messages on a byte stream.
type labLink struct {
	byteStream
	header     [headerSize]byte
	out, in    uint16
	maxReceive int
	buffer     readBuffer
}

func (l *labLink) restarting() bool { return false }
func (l *labLink) streams() int     { return int(l.out) }
func (l *labLink) maxMessage() int  { return math.MaxInt32 - headerSize }

func (l *labLink) write(p *outgoing) (bool, error) {
	var head []byte
	if !p.framed {
		putHeader(&l.header, p.Message)
		head = l.header[:]
	}
	n, err := l.byteStream.write(head[min(p.written, len(head)):], p.Data[max(p.written-len(head), 0):])
	if err != nil {
		return false, socketError(err)
	}
	p.written += n
	return p.written == len(head)+len(p.Data), nil
}

func (l *labLink) read() (Message, error) {
	for {
		if m, err := takeFrame(&l.buffer, l.in, l.maxReceive); m.Data != nil || err != nil {
			return m, err
		}
		switch err := l.fill(&l.buffer); {
		case err == nil:
		case !errors.Is(err, io.EOF):
			return Message{}, socketError(err)
		case len(l.buffer.bytes()) > 0:
			return Message{}, fmt.Errorf("%w: it closed in the middle of a message", ErrPeerAborted)
		default:
			return Message{}, io.EOF
		}
	}
}

// openLab exchanges hellos on tcp. If that fails it returns the error, and an association that
// has ended with it.
func openLab(ctx context.Context, opts *Options, tcp *net.TCPConn) (*Conn, error) {
	l := &labLink{byteStream: newByteStream(tcp, opts), out: 1, maxReceive: opts.MaxReceive}
	c := newConn(l, opts, tcpAddrPort(tcp.LocalAddr()), tcpAddrPort(tcp.RemoteAddr()))
	peer, err := greet(ctx, opts, tcp)
	if err != nil {
		c.finish(err, false) // not an abort, so that the peer can read our hello and explain the failure too
		return c, err
	}
	l.out, l.in = min(opts.Streams, peer.in), min(opts.InStreams, peer.out)
	return c, nil
}

func greet(ctx context.Context, opts *Options, tcp *net.TCPConn) (hello, error) {
	// Setting a deadline fails only on a closed connection, which the next read reports.
	_ = tcp.SetReadDeadline(time.Now().Add(opts.StallLimit))
	stop := context.AfterFunc(ctx, func() { _ = tcp.SetReadDeadline(time.Now()) })
	var peer hello
	_, err := tcp.Write(hello{out: opts.Streams, in: opts.InStreams}.bytes())
	if err == nil {
		peer, err = readHello(tcp)
	}
	if !stop() {
		return hello{}, ctx.Err()
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return hello{}, fmt.Errorf("%w: it sent no hello within %v", ErrNotLabLink, opts.StallLimit)
	}
	_ = tcp.SetReadDeadline(time.Time{})
	return peer, err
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
	for _, to := range remote {
		dialer := net.Dialer{Timeout: opts.DeadPeer / time.Duration(len(remote)), KeepAliveConfig: keepAlive(opts)}
		for _, from := range opts.Local {
			if from.Addr().Is4() == to.Addr().Is4() {
				dialer.LocalAddr = net.TCPAddrFromAddrPort(from)
				break
			}
		}
		var tcp net.Conn
		if tcp, err = dialer.DialContext(ctx, "tcp", to.String()); err == nil {
			return openLab(ctx, opts, tcp.(*net.TCPConn))
		}
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // Dial names the addresses itself
	}
	return nil, err
}

// labBacklog bounds the callers that are in their hello or waiting for Accept.
const labBacklog = 4096

func (l *Listener) listenLab(addrs []netip.AddrPort) error {
	config := net.ListenConfig{KeepAliveConfig: keepAlive(l.opts)}
	config.SetMultipathTCP(false)
	sockets, _, err := BindTCP(config, addrs)
	// A port that is free on the first address may be taken on another.
	for tries := 0; err != nil && addrs[0].Port() == 0 && tries < 8; tries++ {
		sockets, _, err = BindTCP(config, addrs)
	}
	if err != nil {
		return err
	}
	l.addr = netip.AddrPortFrom(addrs[0].Addr(), tcpAddrPort(sockets[0].Addr()).Port())
	backlog := make(chan struct{}, labBacklog)
	for _, s := range sockets {
		l.serve(s, func() error {
			tcp, err := s.Accept()
			if err != nil {
				return err
			}
			backlog <- struct{}{}
			l.workers.Go(func() {
				c, _ := openLab(l.ctx, l.opts, tcp.(*net.TCPConn)) // Receive reports the error
				l.offer(c)
				<-backlog
			})
			return nil
		})
	}
	return nil
}
