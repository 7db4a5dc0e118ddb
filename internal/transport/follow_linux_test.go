package transport

import (
	"bytes"
	"context"
	"errors"
	"io"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

// recorder takes the messages on stream 0, and handles the others.
type recorder struct {
	got   chan Message
	end   chan error
	taken atomic.Int64
}

func newRecorder() *recorder {
	return &recorder{got: make(chan Message, 4096), end: make(chan error, 1)}
}

func (r *recorder) Take(m Message) bool {
	if m.Stream == 0 {
		r.taken.Add(1)
		_ = r.Handle(m)
	}
	return m.Stream == 0
}

func (r *recorder) Handle(m Message) error {
	m.Data = bytes.Clone(m.Data)
	r.got <- m
	return nil
}

func (r *recorder) End(err error) { r.end <- err }

func (r *recorder) expect(t *testing.T, want Message) {
	t.Helper()
	select {
	case got := <-r.got:
		if got.Stream != want.Stream || !bytes.Equal(got.Data, want.Data) {
			t.Fatalf("got %d bytes %.8x on stream %d, want %d bytes %.8x on %d", len(got.Data), got.Data, got.Stream, len(want.Data), want.Data, want.Stream)
		}
	case <-time.After(patience):
		t.Fatal("nothing came")
	}
}

func isResting(c *Conn) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.resting && !c.visited
}

func awaitRest(t *testing.T, c *Conn) {
	t.Helper()
	eventually(t, "the association rests", func() bool { return isResting(c) })
}

// eachFollowed runs test with a peer, and its association at rest.
func eachFollowed(t *testing.T, test func(t *testing.T, peer, c *Conn, r *recorder)) {
	eachLink(t, func(t *testing.T, opts Options) {
		if opts.portable {
			t.Skip("the portable link never rests")
		}
		ours := opts
		ours.Poller = &Poller{}
		l, r := listen(t, ours, "127.0.0.1"), newRecorder()
		peer, c := dial(t, opts, l.Addr()), accepted(t, l)
		go c.Follow(r)
		awaitRest(t, c)
		test(t, peer, c, r)
	})
}

func TestFollowerGetsEveryMessageInOrder(t *testing.T) {
	eachFollowed(t, func(t *testing.T, peer, c *Conn, r *recorder) {
		must(t, peer.Send(message(0, 50)))
		if r.expect(t, message(0, 50)); r.taken.Load() != 1 {
			t.Error("the poller did not offer the message")
		}
		nth := func(i int) Message {
			m := message(i, []int{10, 30, smallBuffer - headerSize, 40, smallBuffer + 1, 3 * largeBuffer, 20}[i%7])
			if i%5 == 0 {
				m.Stream = 1
			}
			return m
		}
		sent := 0
		for _, burst := range []int{1, 1, 1, 1, 1, 1, 2, 3, 5, 3 * maxVisit} {
			awaitRest(t, c)
			for i := range burst {
				must(t, peer.Send(nth(sent+i)))
			}
			for range burst {
				r.expect(t, nth(sent))
				sent++
			}
		}
	})
}

func TestRestingAssociationsHaveNoGoroutine(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		ours, r := opts, newRecorder()
		ours.Poller = &Poller{}
		a := Serve(listen(t, ours, "127.0.0.1"), func(c *Conn) { c.Follow(r) })
		const many = 100
		r.end = make(chan error, many)
		before := runtime.NumGoroutine()
		for i := range many {
			peer := dial(t, opts, a.Addr())
			must(t, peer.Send(message(i, 10)))
			r.expect(t, message(i, 10))
		}
		if !opts.portable {
			eventually(t, "the goroutines have ended", func() bool { return runtime.NumGoroutine() <= before+1 })
		}
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		if a.Shutdown(ended); len(r.end) != many {
			t.Errorf("Shutdown returned after %d of %d ends", len(r.end), many)
		}
	})
}

func TestRestingAssociationSendsItsBacklog(t *testing.T) {
	eachFollowed(t, func(t *testing.T, peer, c *Conn, r *recorder) {
		for range clog(t, c, message(1, 30_000)) {
			expect(t, peer, message(1, 30_000))
		}
		eventually(t, "it rests again", func() bool {
			must(t, peer.Send(message(2, 10)))
			r.expect(t, message(2, 10))
			return isResting(c)
		})
	})
}

func TestFollowerHearsOfEachKindOfEnd(t *testing.T) {
	ours := errors.New("our reason")
	for name, end := range map[string]struct {
		do   func(t *testing.T, peer, c *Conn)
		want error
	}{
		"peer closes": {func(t *testing.T, peer, _ *Conn) { must(t, peer.Shutdown(patient(t))) }, io.EOF},
		"peer aborts": {func(_ *testing.T, peer, _ *Conn) { peer.Abort(nil) }, ErrPeerAborted},
		"we abort":    {func(_ *testing.T, _, c *Conn) { c.Abort(ours) }, ours},
		"we close": {func(t *testing.T, peer, c *Conn) {
			closed := background(func() error { return ending(peer) })
			must(t, c.Shutdown(patient(t)))
			wantErr(t, <-closed, io.EOF)
		}, io.EOF},
	} {
		t.Run(name, func(t *testing.T) {
			eachFollowed(t, func(t *testing.T, peer, c *Conn, r *recorder) {
				end.do(t, peer, c)
				wantErr(t, <-r.end, end.want)
			})
		})
	}
}

func TestHeldPollerReadsNothingAndLosesNothing(t *testing.T) {
	eachFollowed(t, func(t *testing.T, peer, c *Conn, r *recorder) {
		c.opts.Poller.Hold(func() {
			must(t, peer.Send(message(1, 100)))
			// Sending goes on. These also give the poller time to slip through.
			for i := range 200 {
				must(t, c.Send(message(i, 100)))
				expect(t, peer, message(i, 100))
			}
			if len(r.got) > 0 {
				t.Error("the poller read while it was held")
			}
		})
		r.expect(t, message(1, 100))
	})
}

func TestHandOverOfAFollowedAssociationUnderTraffic(t *testing.T) {
	eachHeir(t, func(t *testing.T, e *estate) {
		e.opts.Poller = &Poller{}
		peer, c := e.pair()
		r, sent := newRecorder(), 0
		for round := range 50 {
			go c.Follow(r)
			awaitRest(t, c)
			for range round % 4 {
				must(t, peer.Send(message(sent, 20)))
				sent++
			}
			e.pass()
			wantErr(t, <-r.end, ErrSuspended)
			c = e.adopt(c)
		}
		go c.Follow(r)
		for i := range sent {
			r.expect(t, message(i, 20))
		}
	})
}

// slowTaker lets one message through for each token.
type slowTaker struct {
	*recorder
	tokens chan struct{}
}

func (s slowTaker) Take(m Message) bool {
	<-s.tokens
	return s.recorder.Take(m)
}

func TestAnswersToOneFanOutAreReadDuringTheNext(t *testing.T) {
	const nodes = 3 * pollBatch
	opts, s := Options{Kind: TCP, Poller: &Poller{}}, slowTaker{newRecorder(), make(chan struct{}, nodes)}
	s.end = make(chan error, nodes)
	l := listen(t, opts, "127.0.0.1")
	var peers []*Conn
	for range nodes {
		peers = append(peers, dial(t, opts, l.Addr()))
		accepted(t, l).Follow(s)
	}
	opts.Poller.Hold(func() {
		for _, peer := range peers {
			must(t, peer.Send(message(1, 10)))
		}
	})
	s.tokens <- struct{}{}
	s.expect(t, message(1, 10))
	opts.Poller.Hold(func() {
		for range nodes - 1 {
			s.tokens <- struct{}{}
			s.expect(t, message(1, 10))
		}
	})
}

func TestAnAssociationHasOneVisitorAtATime(t *testing.T) {
	opts, s := Options{Kind: TCP, Poller: &Poller{}}, slowTaker{newRecorder(), make(chan struct{}, 2)}
	peer, c := pair(t, opts)
	c.Follow(s)
	must(t, peer.Send(message(1, 10)))
	eventually(t, "the poller visits", func() bool { return !isResting(c) })
	must(t, peer.Send(message(2, 10)))
	c.visit() // as the goroutine of an earlier set might; it would wait for a token
	for i := range 2 {
		s.tokens <- struct{}{}
		s.expect(t, message(1+i, 10))
	}
}
