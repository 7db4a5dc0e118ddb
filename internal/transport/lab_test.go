package transport

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
	"time"
)

const goodHello = "PWSL\x01\x00\x02\x00\x03\n"

func rawCaller(t *testing.T, l *Listener, says string) *net.TCPConn {
	t.Helper()
	tcp, err := net.DialTCP("tcp", nil, net.TCPAddrFromAddrPort(l.Addr()))
	must(t, err)
	t.Cleanup(func() { _ = tcp.Close() })
	must(t, tcp.SetDeadline(time.Now().Add(patience)))
	_, err = io.WriteString(tcp, says)
	must(t, err)
	return tcp
}

func TestLabLinkBytesAreAsDocumented(t *testing.T) {
	l := listen(t, Options{Kind: TCP}, "127.0.0.1")
	const frame = "\x00\x00\x00\x02\x00\x01\x00\x00\x00\x18hi"
	tcp := rawCaller(t, l, goodHello+frame)
	server := accepted(t, l)
	m := Message{Stream: 1, PPID: PPIDSBcAP, Data: []byte("hi")}
	expect(t, server, m)
	must(t, server.Send(m))
	must(t, tcp.CloseWrite())
	got := make([]byte, helloSize+len(frame))
	_, err := io.ReadFull(tcp, got)
	must(t, err)
	if want := "PWSL\x01\x00\x10\x00\x10\n" + frame; string(got) != want || server.Streams() != 3 {
		t.Errorf("got %q and %d streams, want %q and 3", got, server.Streams(), want)
	}
	wantErr(t, ending(server), io.EOF)
}

func TestLabLinkExplainsABadCaller(t *testing.T) {
	l := listen(t, Options{Kind: TCP}, "127.0.0.1")
	rawCaller(t, l, "") // a silent caller holds up no other
	for _, c := range []struct {
		says string
		want error
		text string
	}{
		{"GET / HTTP/1.1\r\n\r\n", ErrNotLabLink, `"GET / HTTP"`},
		{"\x00\x15", ErrNotLabLink, `"\x00\x15"`},
		{"PWS", ErrNotLabLink, "closed before its hello"},
		{"PWSL\x02\x00\x01\x00\x01\n", ErrNotLabLink, "version 2"},
		{"PWSL\x01\x00\x00\x00\x01\n", ErrNotLabLink, "malformed"},
		{goodHello + "\xff\xff\xff\xff\x00\x00\x00\x00\x00\x00", ErrTooLarge, "4194304"},
		{goodHello + "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00", ErrNotLabLink, "empty"},
		{goodHello + "\x00\x00\x00\x01\x00\x02\x00\x00\x00\x00x", ErrNotLabLink, "stream 2"},
		{goodHello + "\x00\x00\x00\x02\x00\x00\x00\x00\x00\x00x", ErrPeerAborted, "middle of a message"},
	} {
		_ = rawCaller(t, l, c.says).CloseWrite() // the listener may have closed first
		err := receive(accepted(t, l), func(Message) error { return errEnough })
		wantErr(t, err, c.want)
		wantText(t, err, c.text)
	}
}

func TestLabLinkGivesUpOnASilentCaller(t *testing.T) {
	l := listen(t, Options{Kind: TCP, StallLimit: 20 * time.Millisecond}, "127.0.0.1")
	rawCaller(t, l, "")
	wantText(t, ending(accepted(t, l)), "no hello within 20ms")
}

func TestDiallingAWebServerSaysSo(t *testing.T) {
	web := httptest.NewServer(http.NotFoundHandler())
	defer web.Close()
	_, err := Dial(patient(t), Options{Kind: TCP}, []netip.AddrPort{tcpAddrPort(web.Listener.Addr())})
	wantErr(t, err, ErrNotLabLink)
	wantText(t, err, "HTTP/1.1")
}

// scriptedStream delivers its input in pieces of one size, and keeps what is written in pieces too.
type scriptedStream struct {
	byteStream
	input  *bytes.Reader
	output []byte
	piece  int
}

func (s *scriptedStream) fill(b *readBuffer) error {
	b.idle()
	room := b.room()
	n, err := s.input.Read(room[:min(s.piece, len(room))])
	b.filled(n)
	return err
}

func (s *scriptedStream) write(head, body []byte) (int, error) {
	h := min(len(head), s.piece)
	b := min(len(body), s.piece-h)
	s.output = append(append(s.output, head[:h]...), body[:b]...)
	return h + b, nil
}

// Whatever is read must write back as the same bytes, however the stream is cut up, and memory
// must follow the bytes received and not the lengths claimed.
func FuzzFraming(f *testing.F) {
	f.Add([]byte(goodHello+"\x00\x00\x00\x02\x00\x01\x00\x00\x00\x18hi\x00\x00\x00\x01\x00\x00\x00\x00\x00\x3cx"), uint16(2))
	f.Add([]byte(goodHello+"\x00\x3f\xff\xff\x00\x00\x00\x00\x00\x00x"), uint16(100))
	f.Add(append([]byte(goodHello+"\x00\x00\x0b\xb8\x00\x00\x00\x00\x00\x00"), make([]byte, 3005)...), uint16(999))
	f.Add([]byte("GET / HTTP/1.1\r\n"), uint16(0))
	f.Fuzz(func(t *testing.T, input []byte, piece uint16) {
		s := &scriptedStream{input: bytes.NewReader(input), piece: int(piece) + 1}
		h, err := readHello(s.input)
		if err != nil {
			wantErr(t, err, ErrNotLabLink)
			return
		}
		s.output = h.bytes()
		l := &labLink{byteStream: s, in: h.out, maxReceive: DefaultMaxReceive}
		for err == nil {
			var p outgoing
			p.Message, err = l.read()
			for done := err != nil; !done; {
				p.written, done, _ = l.write(p)
			}
			if len(l.buffer.mem) > max(largeBuffer, 4*len(input)) {
				t.Fatalf("%d bytes of input took a buffer of %d", len(input), len(l.buffer.mem))
			}
		}
		if !bytes.HasPrefix(input, s.output) || errors.Is(err, io.EOF) != (len(s.output) == len(input)) {
			t.Fatalf("read %q, wrote back %q, and ended with %v", input, s.output, err)
		}
	})
}
