package transport_test

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

func discard(transport.Message) error { return nil }

// pair returns an acceptor and both ends of an association that it serves.
func pair(t *testing.T) (a *transport.Acceptor, served, caller *transport.Conn) {
	t.Helper()
	options := testbed.Transport(t)
	options.MaxQueue = 1000
	listener, err := transport.Listen(options, []netip.AddrPort{testbed.Loopback(t, "127.0.0.1")})
	testbed.Must(t, err)
	conns := make(chan *transport.Conn, 1)
	a = transport.Serve(listener, func(c *transport.Conn) {
		conns <- c
		_ = c.Receive(func(transport.Message) error { return errors.New("any message ends the service") })
	})
	t.Cleanup(func() { a.Shutdown(t.Context()) }) // which has ended by then
	caller, err = transport.Dial(testbed.Context(t), options, []netip.AddrPort{a.Addr()})
	testbed.Must(t, err)
	t.Cleanup(func() { caller.Abort(nil) })
	return a, <-conns, caller
}

func TestTapSeesWhatIsReallySentAndAllThatIsRead(t *testing.T) {
	type packet struct {
		From, To netip.AddrPort
		transport.Message
	}
	var seen []packet
	_, conn, caller := pair(t)
	core, logs := observer.New(zap.InfoLevel)
	l := transport.NewLink(conn, transport.PPIDNGAP, func(from, to netip.AddrPort, m transport.Message) { seen = append(seen, packet{from, to, m}) }, zap.New(core))

	l.SendOn(2, []byte{1})
	l.SendPDU(make([]byte, conn.MaxMessage()+1))
	aptest.Equal(t, logs.FilterMessage("PDU not sent").Len(), 1)
	tolerated, foreign := transport.Message{Data: []byte{2}}, transport.Message{PPID: transport.PPIDS1AP, Data: []byte{3}}
	aptest.Equal(t, []bool{l.Accept(tolerated), l.Accept(foreign)}, []bool{true, false})
	conn.Abort(nil)
	l.SendPDU([]byte{4})

	us, them := caller.Remote(), caller.Local()
	aptest.Equal(t, seen, []packet{
		{us, them, transport.Message{Stream: 2, PPID: transport.PPIDNGAP, Data: []byte{1}}}, {them, us, tolerated}, {them, us, foreign},
	})
}

func TestAssociationIsAbortedWhenItsServiceEnds(t *testing.T) {
	_, _, caller := pair(t)
	testbed.Must(t, caller.Send(transport.Message{Data: []byte{1}}))
	aptest.Equal(t, errors.Is(caller.Receive(discard), transport.ErrPeerAborted), true)
}

func TestShutdownClosesInOrderWhileItHasTime(t *testing.T) {
	expired, cancel := context.WithCancel(t.Context())
	cancel()
	for ctx, want := range map[context.Context]error{testbed.Context(t): io.EOF, expired: transport.ErrPeerAborted} {
		a, served, caller := pair(t)
		a.StopListening()
		testbed.Must(t, served.Send(transport.Message{Data: []byte{1}})) // the association lives on
		ended := make(chan error, 1)
		go func() { ended <- caller.Receive(discard) }()
		a.Shutdown(ctx)
		if err := <-ended; !errors.Is(err, want) {
			t.Errorf("the caller saw %v, want %v", err, want)
		}
	}
}
