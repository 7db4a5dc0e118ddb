package transport

import (
	"bytes"
	"testing"
	"time"
)

// A burst is packed into one buffer while it fits, so the sizes lie on both sides of that.
func TestBurstsArriveWholeAndInOrder(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		client, server := pair(t, opts)
		var sent []Message
		for i, size := range []int{1, 100, 1400, 30000, 30000, 30000, 7, largeBuffer - headerSize, largeBuffer, 9} {
			m := message(i, size)
			m.Stream = Stream(i % client.Streams())
			sent = append(sent, m)
		}
		forwarded := background(func() error {
			for first := range sent {
				if err := client.ForwardBurst(sent[first:]); err != nil {
					return err
				}
			}
			return nil
		})
		var want []Message
		for first := range sent {
			want = append(want, sent[first:]...)
		}
		defer time.AfterFunc(patience, func() { server.Abort(nil) }).Stop()
		wantErr(t, server.ReceiveBursts(func(burst []Message) error {
			for _, m := range burst {
				if w := want[0]; m.Stream != w.Stream || m.PPID != w.PPID || !bytes.Equal(m.Data, w.Data) {
					t.Fatalf("with %d to come: got %d bytes on stream %d, want %d on %d", len(want), len(m.Data), m.Stream, len(w.Data), w.Stream)
				}
				want = want[1:]
			}
			if len(want) == 0 {
				return errEnough
			}
			return nil
		}), errEnough)
		must(t, <-forwarded)
	})
}

func TestBurstStopsAtItsFirstBadMessage(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		client, server := pair(t, opts)
		if client.ForwardBurst([]Message{message(1, 10), message(2, 10), {}, message(3, 10)}) == nil {
			t.Fatal("an empty message was taken")
		}
		must(t, client.Send(message(4, 10)))
		for _, seed := range []int{1, 2, 4} {
			expect(t, server, message(seed, 10))
		}
	})
}
