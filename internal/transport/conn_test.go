package transport

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestMessagesArriveWholeAndInOrder(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		client, server := pair(t, opts)
		sizes := []int{1, 1 << 20, 2, 460_000, 1 << 20}
		for _, edge := range []int{smallBuffer, largeBuffer, 212_992} {
			for _, d := range []int{-minRoom, -headerSize - 1, -headerSize, -headerSize + 1, -1, 0, 1} {
				sizes = append(sizes, edge+d)
			}
		}
		random := rand.New(rand.NewPCG(1, 2))
		for range 300 {
			sizes = append(sizes, 1+random.IntN(5000))
		}
		if limit := client.MaxMessage(); limit < 1<<20 {
			t.Logf("this process cannot send more than %d bytes", limit)
		}
		sent := map[Stream][]Message{} // SCTP keeps order only within a stream
		for i, size := range sizes {
			m := message(i, min(size, client.MaxMessage()))
			m.Stream, m.PPID = Stream(i%3*7), []PPID{PPIDNGAP, 0, 0x3c000000, PPIDS1AP}[i%4]
			must(t, client.Send(m))
			sent[m.Stream] = append(sent[m.Stream], m)
		}
		for range sizes {
			got := next(t, server)
			want := sent[got.Stream]
			if len(want) == 0 || got.PPID != want[0].PPID || !bytes.Equal(got.Data, want[0].Data) {
				t.Fatalf("%d bytes with PPID %d are not the next message of stream %d", len(got.Data), got.PPID, got.Stream)
			}
			sent[got.Stream] = want[1:]
		}
		exchange(t, server, client)
	})
}

func TestStreamsAreNegotiated(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		core := opts
		core.Streams, core.InStreams = 3, 5
		l := listen(t, core, "127.0.0.1")
		client, server := dial(t, opts, l.Addr()), accepted(t, l)
		if client.Streams() != 5 || server.Streams() != 3 {
			t.Fatalf("the client has %d streams and the server %d, want 5 and 3", client.Streams(), server.Streams())
		}
		m := message(1, 10)
		m.Stream = 4
		must(t, client.Send(m))
		expect(t, server, m)
	})
}

func TestRefusedMessageLeavesTheAssociationUp(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		opts.MaxQueue = 100_000
		client, server := pair(t, opts)
		for want, m := range map[string]Message{
			"empty":     {},
			"stream 16": {Stream: 16, Data: []byte{1}},
			"too large": message(1, client.MaxMessage()+1),
		} {
			for _, err := range []error{client.Send(m), client.Forward(m)} {
				if err == nil || !strings.Contains(err.Error(), want) {
					t.Errorf("got %v, want an error about %q", err, want)
				}
			}
		}
		largest := message(2, client.MaxMessage())
		must(t, client.Send(largest))
		expect(t, server, largest)
	})
}

func TestReceivingTooMuchEndsTheAssociation(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		opts.MaxReceive = 70_000
		client, server := pair(t, opts)
		must(t, client.Send(message(1, 70_000)))
		must(t, client.Send(message(2, 70_001)))
		expect(t, server, message(1, 70_000))
		wantErr(t, receive(server, func(Message) error { return errEnough }), ErrTooLarge)
		wantErr(t, ending(client), ErrPeerAborted)
	})
}

func TestShutdownSendsTheQueueFirst(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		for _, receiving := range []bool{false, true} {
			client, server := pair(t, opts)
			var received <-chan error
			if receiving {
				received = background(func() error { return ending(client) })
			}
			m := message(1, 30_000)
			sent := clog(t, client, m)
			ctx := patient(t)
			done := background(func() error { return client.Shutdown(ctx) })
			for range sent {
				expect(t, server, m)
			}
			wantErr(t, receive(server, func(Message) error { return errEnough }), io.EOF)
			must(t, <-done)
			if receiving {
				wantErr(t, <-received, io.EOF)
			}
			wantErr(t, client.Send(m), ErrClosed)
			wantErr(t, server.Forward(m), ErrClosed)
		}
	})
}

func TestBothSidesShutDownAtOnce(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		client, server := pair(t, opts)
		ctx := patient(t)
		done := background(func() error { return client.Shutdown(ctx) })
		must(t, server.Shutdown(ctx))
		must(t, <-done)
	})
}

func TestShutdownAbortsWhenItsContextEnds(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		client, server := pair(t, opts)
		clog(t, client, message(1, 30_000))
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		wantErr(t, client.Shutdown(ctx), context.Canceled)
		wantErr(t, ending(server), ErrPeerAborted)
	})
}

func TestAbortFromTheHandlerStopsDelivery(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		client, server := pair(t, opts)
		must(t, client.Send(message(1, 10)))
		must(t, client.Send(message(2, 10)))
		reason, calls := errors.New("no Setup in time"), 0
		wantErr(t, receive(server, func(Message) error {
			calls++
			server.Abort(reason)
			return nil
		}), reason)
		if calls != 1 {
			t.Errorf("%d messages were delivered, want 1", calls)
		}
		server.Abort(nil)
		wantErr(t, server.Send(message(3, 10)), reason)
		wantErr(t, ending(client), ErrPeerAborted)
	})
}

func TestAbortWakesReceive(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		client, _ := pair(t, opts)
		received := background(func() error { return ending(client) })
		eventually(t, "Receive runs", func() bool { return len(client.reading) == 1 })
		client.Abort(nil)
		wantErr(t, <-received, ErrAborted)
	})
}

// A CBC may send a warning and vanish before the response. The warning must still be received.
func TestFailedSendLosesNothingReceived(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		if opts.portable || !onLinux {
			t.Skip("other systems may discard what was received before a reset")
		}
		client, server := pair(t, opts)
		must(t, client.Send(message(1, 100)))
		client.Abort(nil)
		eventually(t, "a send fails", func() bool { return server.Send(message(2, 10)) != nil })
		expect(t, server, message(1, 100))
		wantErr(t, ending(server), ErrPeerAborted)
	})
}

func TestIdleAssociationHoldsNoBuffer(t *testing.T) {
	var b readBuffer
	for _, size := range []int{10, 3000, 1 << 20, 10, 10} {
		for len(b.bytes()) < size {
			b.filled(min(len(b.room()), size-len(b.bytes())))
		}
		if b.idle(); len(b.take(size)) != size {
			t.Fatal("idle dropped part of a message")
		}
		if b.idle(); b.mem != nil {
			t.Fatalf("after %d bytes, an idle buffer holds %d", size, len(b.mem))
		}
	}
	if got := len(b.room()); got != smallBuffer {
		t.Errorf("after small messages, a read takes %d bytes, want %d", got, smallBuffer)
	}
}

func TestMatchPPID(t *testing.T) {
	for got, want := range map[PPID]PPIDMatch{
		60: PPIDExact, 0: PPIDTolerated, 0x3c000000: PPIDTolerated, 18: PPIDForeign, 0x3c00: PPIDForeign,
	} {
		if match := MatchPPID(PPIDNGAP, got); match != want {
			t.Errorf("PPID %#x: got %d, want %d", got, match, want)
		}
	}
}
