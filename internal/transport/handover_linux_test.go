package transport

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// eachHeir runs test on both links, with an heir in this program and with one that gets the bare
// descriptors, as the next program does.
func eachHeir(t *testing.T, test func(*testing.T, *estate)) {
	eachLink(t, func(t *testing.T, opts Options) {
		if opts.portable {
			t.Skip("only Linux hands over")
		}
		for name, bare := range map[string]bool{"same program": false, "next program": true} {
			t.Run(name, func(t *testing.T) {
				e := &estate{t: t, peer: opts, opts: opts, bare: bare}
				e.opts.Name, e.opts.Budget = "n2", NewBudget(0)
				e.opts.Registry = NewRegistry(e.opts, State{}, nil)
				test(t, e)
			})
		}
	})
}

// estate is a registry and its heirs.
type estate struct {
	t          *testing.T
	opts, peer Options
	bare       bool
	state      State // of the last hand-over
}

// pair returns a peer, and its association in the registry.
func (e *estate) pair() (peer, ours *Conn) {
	l := listen(e.t, e.peer, "127.0.0.1")
	ours = dial(e.t, e.opts, l.Addr())
	return accepted(e.t, l), ours
}

func (e *estate) pass() {
	e.t.Helper()
	e.opts.Registry.Suspend()
	state, sockets := e.opts.Registry.Export(patient(e.t))
	if queued := e.opts.Budget.Queued(); queued != 0 {
		e.t.Errorf("%d bytes are still charged after the export", queued)
	}
	var wire bytes.Buffer
	must(e.t, gob.NewEncoder(&wire).Encode(state))
	e.state = State{}
	must(e.t, gob.NewDecoder(&wire).Decode(&e.state))
	for name, s := range sockets {
		if e.bare {
			raw, err := s.SyscallConn()
			must(e.t, err)
			must(e.t, raw.Control(func(old uintptr) {
				fd, err := unix.FcntlInt(old, unix.F_DUPFD_CLOEXEC, 0)
				must(e.t, err)
				sockets[name] = os.NewFile(uintptr(fd), string(name))
			}))
			must(e.t, s.Close())
		}
	}
	e.opts.Budget = NewBudget(0)
	e.opts.Registry = NewRegistry(e.opts, e.state, sockets)
}

func (e *estate) adopt(old *Conn) *Conn {
	e.t.Helper()
	c, ok := e.opts.Registry.Adopt(old.ID())
	if !ok {
		e.t.Fatal("the association was not handed over")
	}
	e.t.Cleanup(func() { c.Abort(nil) })
	if c.ID() != old.ID() || c.Local() != old.Local() || c.Remote() != old.Remote() || c.Streams() != old.Streams() || c.MaxMessage() != old.MaxMessage() {
		e.t.Fatalf("it came back as another: %+v, and was %+v", c, old)
	}
	return c
}

func TestHandOverKeepsQueuesAndAWaitingForward(t *testing.T) {
	eachHeir(t, func(t *testing.T, e *estate) {
		peer, ours := e.pair()
		bulk, last := message(1, 100_001), message(2, 10)
		last.Stream = 3
		sent := clog(t, ours, bulk)
		read := background(func() error { return ending(ours) })
		lent := Message{last.Stream, last.PPID, bytes.Clone(last.Data)}
		forwarded := background(func() error { return ours.Forward(lent) })
		eventually(t, "Forward waits", func() bool { return forwardWaits(ours) })

		e.opts.Registry.Suspend()
		wantErr(t, <-read, ErrSuspended)
		must(t, <-forwarded)
		clear(lent.Data)
		ours.Abort(nil)
		must(t, ours.Forward(message(3, 10)))
		must(t, ours.Send(message(4, 10)))
		must(t, peer.Send(message(5, 10)))
		for range 2 {
			e.pass()
			ours = e.adopt(ours)
		}
		if len(e.state.PDUs) != 4 {
			t.Errorf("%d PDUs were handed over, want 4: one that waits many times counts once", len(e.state.PDUs))
		}

		for range sent {
			expect(t, peer, bulk)
		}
		for _, m := range []Message{last, message(3, 10), message(4, 10)} {
			expect(t, peer, m)
		}
		expect(t, ours, message(5, 10))
		exchange(t, peer, ours)
	})
}

func TestHandOverKeepsAHalfWrittenForwardAheadOfTheQueue(t *testing.T) {
	eachHeir(t, func(t *testing.T, e *estate) {
		if e.opts.Kind == SCTP {
			t.Skip("SCTP takes a message whole")
		}
		e.peer.MaxReceive = DefaultMaxQueue
		peer, ours := e.pair()
		huge := message(1, 12<<20)
		forwarded := background(func() error { return ours.Forward(huge) })
		eventually(t, "Forward waits", func() bool { return forwardWaits(ours) })
		must(t, ours.Send(message(2, 10)))
		e.pass()
		must(t, <-forwarded)
		if q := e.state.Conns[0].Queue; len(q) != 2 || q[0].Written == 0 {
			t.Fatalf("the queue is %+v, and should begin with a half-written message", q)
		}
		e.adopt(ours)
		expect(t, peer, huge)
		expect(t, peer, message(2, 10))
	})
}

// The registry's side sends back what it gets, as a proxy would, while it is handed over again and again.
func TestHandOverUnderTraffic(t *testing.T) {
	eachHeir(t, func(t *testing.T, e *estate) {
		peer, ours := e.pair()
		messages := 120
		if _, sctp := peer.link.(*sctpLink); sctp {
			messages = 12 // Linux drops what a full receiver cannot take, and waits seconds to send it again
		}
		nth := func(i int) Message {
			m := message(i, []int{1, 300, 70_000, min(peer.MaxMessage(), 400_000)}[i%4])
			m.Stream = Stream(1) // SCTP keeps the order within a stream
			return m
		}
		sent := background(func() (err error) {
			for i := 0; i < messages && err == nil; i++ {
				err = peer.Forward(nth(i))
			}
			return err
		})
		for i := 0; i < messages; {
			c := ours
			echoed := background(func() error { return c.ReceiveBursts(c.ForwardBurst) })
			for range 3 {
				expect(t, peer, nth(i))
				i++
			}
			e.pass()
			wantErr(t, <-echoed, ErrSuspended)
			ours = e.adopt(ours)
		}
		must(t, <-sent)
		exchange(t, peer, ours)
	})
}

func TestHandOverKeepsAHalfReadMessage(t *testing.T) {
	eachHeir(t, func(t *testing.T, e *estate) {
		peer, ours := e.pair()
		m := message(1, min(peer.MaxMessage(), 1<<20))
		var rest func()
		if e.opts.Kind == SCTP {
			exchange(t, peer, ours) // which reads past the notification that the association is up
			must(t, peer.Send(m))   // above the receive window, so it comes in pieces
			awaitFirstPiece(t, ours)
			rest = lose(t, fdOf(ours), dropAll)
		} else {
			var header [headerSize]byte
			putHeader(&header, m)
			write := func(b []byte) { must(t, peer.push(outgoing{Message: Message{Data: b}, framed: true})) }
			write(append(header[:], m.Data[:5000]...))
			rest = func() { go write(m.Data[5000:]) }
		}
		read := background(func() error { return ending(ours) })
		eventually(t, "the reader waits for the rest", func() bool { return partialBytes(e.opts.Budget) > 0 })
		e.opts.Registry.Suspend()
		wantErr(t, <-read, ErrSuspended)
		rest()
		e.pass()
		if len(e.state.Conns[0].Unread) == 0 {
			t.Fatal("nothing was half read")
		}
		expect(t, e.adopt(ours), m)
	})
}

func TestCallersWaitThroughAHandOver(t *testing.T) {
	eachHeir(t, func(t *testing.T, e *estate) {
		old := Serve(listen(t, e.opts, "127.0.0.1"), func(*Conn) { t.Error("the old listener took a caller") })
		e.opts.Registry.Suspend()
		if !old.Wait(patient(t)) {
			t.Fatal("the acceptor did not stop")
		}
		old.StopListening()
		_, err := Dial(patient(t), e.opts, []netip.AddrPort{old.Addr()})
		wantErr(t, err, ErrSuspended)
		var caller *Conn
		ctx := patient(t)
		dialled := background(func() (err error) {
			caller, err = Dial(ctx, e.peer, []netip.AddrPort{old.Addr()})
			return err
		})
		e.pass()
		l := listen(t, e.opts, "127.0.0.1")
		if l.Addr() != old.Addr() {
			t.Fatalf("the heir listens on %v, want %v", l.Addr(), old.Addr())
		}
		must(t, <-dialled)
		defer caller.Abort(nil)
		exchange(t, caller, accepted(t, l))

		// Other addresses make it another listener.
		e.opts.Registry.Suspend()
		e.pass()
		listen(t, e.opts, "127.0.0.2")
		if _, err := Dial(patient(t), e.peer, []netip.AddrPort{old.Addr()}); !errors.Is(err, unix.ECONNREFUSED) {
			t.Errorf("a call to the old address gave %v", err)
		}
		if n := e.opts.Registry.CloseUnclaimed(); n != 1 {
			t.Errorf("%d associations were unclaimed, want 1", n)
		}
		wantErr(t, ending(caller), io.EOF)
		e.awaitClosed()
	})
}

func (e *estate) awaitClosed() {
	eventually(e.t, "the unclaimed are closed", func() bool {
		conns, _, _ := e.opts.Registry.open()
		return len(conns) == 0
	})
}

func TestHandOverKeepsHalfAHello(t *testing.T) {
	eachHeir(t, func(t *testing.T, e *estate) {
		if e.opts.Kind == SCTP {
			t.Skip("only the lab link has one")
		}
		old := Serve(listen(t, e.opts, "127.0.0.1"), func(*Conn) { t.Error("a caller was served before its hello") })
		caller, err := net.Dial("tcp", old.Addr().String())
		must(t, err)
		defer func() { _ = caller.Close() }()
		_, err = caller.Write([]byte(goodHello[:3]))
		must(t, err)
		_, err = io.ReadFull(caller, make([]byte, helloSize))
		must(t, err)
		e.opts.Registry.Suspend()
		old.Wait(patient(t))
		e.pass()
		l := listen(t, e.opts, "127.0.0.1")
		e.opts.Registry.CloseUnclaimed()
		_, err = caller.Write([]byte(goodHello[3:] + "\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00x"))
		must(t, err)
		expect(t, accepted(t, l), Message{Data: []byte("x")})
	})
}

func TestUnclaimedAssociationGetsItsQueueAndAnOrderlyClose(t *testing.T) {
	eachHeir(t, func(t *testing.T, e *estate) {
		peer, ours := e.pair()
		m := message(1, 100_000)
		sent := clog(t, ours, m)
		closing := background(func() error { return ours.Shutdown(context.Background()) })
		e.pass()
		wantErr(t, <-closing, ErrSuspended)
		heir := e.adopt(ours) // as CloseUnclaimed does, but with no limit on a slow machine's time
		closing = background(func() error { return heir.Shutdown(context.Background()) })
		for range sent {
			expect(t, peer, m)
		}
		wantErr(t, ending(peer), io.EOF)
		must(t, <-closing)
	})
}

func TestPlainListenerIsHandedOverAndAnswersItsLastCaller(t *testing.T) {
	eachHeir(t, func(t *testing.T, e *estate) {
		doors, _, err := e.opts.Registry.ListenTCP("http", at(0, "127.0.0.1"))
		must(t, err)
		call := func() net.Conn {
			c, err := net.Dial("tcp", doors[0].Addr().String())
			must(t, err)
			t.Cleanup(func() { _ = c.Close() })
			return c
		}
		call()
		came := time.Now()
		silent, err := doors[0].Accept()
		must(t, err)
		defer func() { _ = silent.Close() }()
		refused := background(func() error { _, err := doors[0].Accept(); return err })
		e.opts.Registry.HoldCallers(patient(t))
		if waited := time.Since(came); waited < firstRequestTime {
			t.Errorf("a new caller had %v for its request", waited)
		}
		waiting := call()
		must(t, doors[0].Close())
		wantErr(t, <-refused, net.ErrClosed)

		e.pass()
		heirs, _, err := e.opts.Registry.ListenTCP("http", at(0, "127.0.0.1"))
		must(t, err)
		got, err := heirs[0].Accept()
		must(t, err)
		if got.RemoteAddr().String() != waiting.LocalAddr().String() {
			t.Errorf("the heir took %v, want %v", got.RemoteAddr(), waiting.LocalAddr())
		}
		must(t, errors.Join(got.Close(), heirs[0].Close()))
	})
}

func TestHeirAppliesItsOwnDSCPAndTimers(t *testing.T) {
	eachHeir(t, func(t *testing.T, e *estate) {
		_, ours := e.pair()
		e.opts.DSCP, e.opts.Timers = 46, testTimers
		e.pass()
		wantTuned(t, e.adopt(ours), e.opts)
	})
}
