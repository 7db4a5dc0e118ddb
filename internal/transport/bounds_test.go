package transport

import (
	"runtime"
	"testing"
)

func partialBytes(b *Budget) int {
	b.partials.mu.Lock()
	defer b.partials.mu.Unlock()
	return b.partials.bytes
}

func TestHalfReceivedMessagesAreBoundedTogether(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		if opts.Kind == SCTP {
			t.Skip("only the lab link lets a test stop in the middle of a message at will")
		}
		const room = 3
		ours := opts
		ours.Budget = NewBudget(0)
		ours.Budget.partials.limit = room * largeBuffer
		l, m := listen(t, ours, "127.0.0.1"), message(1, 20_000)
		var header [headerSize]byte
		putHeader(&header, m)
		write := func(c *Conn, b []byte) { must(t, c.push(outgoing{Message: Message{Data: b}, framed: true})) }

		var peers []*Conn
		var results []<-chan error
		for i := range room + 1 {
			peer, c := dial(t, opts, l.Addr()), accepted(t, l)
			write(peer, append(header[:], m.Data[:10_000]...))
			peers = append(peers, peer)
			results = append(results, background(func() error { return receive(c, func(Message) error { return errEnough }) }))
			eventually(t, "the reader waits", func() bool { return partialBytes(ours.Budget) == min(i+1, room)*largeBuffer })
		}
		wantErr(t, <-results[0], ErrUnfinished)
		for i := 1; i <= room; i++ {
			write(peers[i], m.Data[10_000:])
			wantErr(t, <-results[i], errEnough)
		}
	})
}

func TestHandledMessageIsNoLongerHalfReceived(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		opts.Budget = NewBudget(0)
		client, server := pair(t, opts)
		large := message(1, min(client.MaxMessage(), 2<<20))
		for range 3 {
			must(t, client.Send(large))
			expect(t, server, large)
		}
		ended := background(func() error { return ending(server) })
		eventually(t, "nothing counts as half received", func() bool { return partialBytes(opts.Budget) == 0 })
		server.Abort(nil)
		wantErr(t, <-ended, ErrAborted)
	})
}

func TestBudgetCountsAllThatAQueueHolds(t *testing.T) {
	opts := Options{Kind: TCP, Budget: NewBudget(0), MaxQueue: DefaultBudget}
	c, _ := pair(t, opts)
	clog(t, c, message(1, 1<<20))
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC() // the pools take two
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	before, counted := heap(), opts.Budget.Queued()
	for range 100_000 {
		must(t, c.Send(Message{Data: []byte{1}}))
	}
	if held, counted := heap()-before, opts.Budget.Queued()-counted; held > counted {
		t.Errorf("the queue holds %d bytes, and counts %d", held, counted)
	}
}
