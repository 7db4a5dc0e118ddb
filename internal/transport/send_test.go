package transport

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"
)

func TestConcurrentSendersEachKeepTheirOrder(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		const senders, each = 4, 300
		client, server := pair(t, opts)
		numbered := func(sender, i int) Message {
			m := message(sender*each+i, 1+i*37%9000)
			m.PPID = PPID(sender)
			return m
		}
		var results []<-chan error
		for sender := range senders {
			results = append(results, background(func() (err error) {
				for i := 0; i < each && err == nil; i++ {
					if sender > 0 && i%(sender+1) > 0 {
						err = client.Forward(numbered(sender, i))
					} else {
						err = client.Send(numbered(sender, i))
					}
				}
				return err
			}))
		}
		var count [senders]int
		for range senders * each {
			m := next(t, server)
			if !bytes.Equal(m.Data, numbered(int(m.PPID), count[m.PPID]).Data) {
				t.Fatalf("message %d of sender %d is wrong", count[m.PPID], m.PPID)
			}
			count[m.PPID]++
		}
		for _, r := range results {
			must(t, <-r)
		}
	})
}

func TestSendOvertakesAWaitingForward(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		client, server := pair(t, opts)
		earlier, proxied, warning := message(1, 30_000), message(2, 30_000), message(3, 100)
		sent := clog(t, client, earlier)
		forwarded := background(func() error { return client.Forward(proxied) })
		eventually(t, "Forward waits", func() bool { return forwardWaits(client) })
		must(t, client.Send(warning))
		for range sent {
			expect(t, server, earlier)
		}
		expect(t, server, warning)
		expect(t, server, proxied)
		must(t, <-forwarded)
	})
}

// The kernel takes these in parts, and a Send must not cut into one.
func TestForwardBorrowsItsData(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		const count, size = 20, 400_000
		client, server := pair(t, opts)
		forwarded := background(func() (err error) {
			reused := message(0, size)
			for i := 0; i < count && err == nil; i++ {
				copy(reused.Data, message(i, size).Data)
				err = client.Forward(reused)
			}
			return err
		})
		eventually(t, "Forward waits", func() bool { return forwardWaits(client) })
		warning := message(-1, 100)
		must(t, client.Send(warning))
		proxied, ahead := 0, count
		for range count + 1 {
			switch m := next(t, server); {
			case bytes.Equal(m.Data, warning.Data):
				ahead = proxied
			case bytes.Equal(m.Data, message(proxied, size).Data):
				proxied++
			default:
				t.Fatalf("proxied message %d is damaged", proxied)
			}
		}
		if ahead >= count/2 {
			t.Errorf("the warning waited behind %d messages of %d", ahead, count)
		}
		must(t, <-forwarded)
	})
}

func TestPeerThatStopsReading(t *testing.T) {
	m := message(1, 30_000)
	flood := func(send func(Message) error) (err error) {
		for i := 0; i < 10_000 && err == nil; i++ {
			err = send(m)
		}
		return err
	}
	t.Run("fills the queue", func(t *testing.T) {
		eachLink(t, func(t *testing.T, opts Options) {
			opts.MaxQueue, opts.Budget = 1<<20, NewBudget(0)
			client, server := pair(t, opts)
			wantErr(t, flood(client.Send), ErrQueueFull)
			wantErr(t, ending(client), ErrQueueFull)
			wantErr(t, ending(server), ErrPeerAborted)
			if held := opts.Budget.Queued(); held != 0 {
				t.Errorf("%d bytes are still charged", held)
			}
		})
	})
	t.Run("stalls the queue", func(t *testing.T) {
		eachLink(t, func(t *testing.T, opts Options) {
			client := impatient(t, opts)
			for queued(client) < 2<<20 && client.Send(m) == nil {
				continue
			}
			wantErr(t, ending(client), ErrStalled)
		})
	})
	t.Run("stalls a forward", func(t *testing.T) {
		eachLink(t, func(t *testing.T, opts Options) {
			client := impatient(t, opts)
			wantErr(t, flood(client.Forward), ErrStalled)
			wantErr(t, ending(client), ErrStalled)
		})
	})
}

// impatient returns a client with a short stall limit, whose peer reads nothing. The limit is set
// after the lab link's hello, which a loaded machine may not finish that fast.
func impatient(t *testing.T, opts Options) *Conn {
	client, _ := pair(t, opts)
	client.opts.StallLimit = 100 * time.Millisecond
	return client
}

func TestBudgetCountsASharedSliceOnce(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		const nodes, copies = 6, 3
		opts.Budget = NewBudget(500_000)
		l := listen(t, opts, "127.0.0.1")
		m := message(1, 400_000)
		var clients []*Conn
		for range nodes {
			clients = append(clients, dial(t, opts, l.Addr()))
			server := accepted(t, l)
			for range copies {
				must(t, server.Send(m))
			}
		}
		if held := opts.Budget.Queued(); held < 400_000 || held > 400_000+nodes*copies*entryCost {
			t.Errorf("%d bytes are charged for one slice of 400000", held)
		}
		for range copies {
			for _, c := range clients {
				expect(t, c, m)
			}
		}
		eventually(t, "the budget is free", func() bool { return opts.Budget.Queued() == 0 })
	})
}

func TestBudgetAbortsTheWorstBacklogAlone(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		opts.Budget = NewBudget(4 << 20)
		fill := func(c *Conn, until func() bool) (sent int) {
			for ; !until(); sent++ {
				m := Message{Data: make([]byte, 30_000)}
				binary.BigEndian.PutUint32(m.Data, uint32(sent))
				must(t, c.Send(m))
			}
			return sent
		}
		stuck, _ := pair(t, opts)
		healthy, reader := pair(t, opts)
		fill(stuck, func() bool { return queued(stuck) > 3<<20 })
		sent := fill(healthy, stuck.ended.Load)
		wantErr(t, ending(stuck), ErrOverBudget)
		for i := range sent {
			if got := binary.BigEndian.Uint32(next(t, reader).Data); int(got) != i {
				t.Fatalf("got message %d, want %d", got, i)
			}
		}
	})
}

func TestBudgetSparesAFreshBacklogThoughItIsLarger(t *testing.T) {
	opts := Options{Kind: TCP, Budget: NewBudget(12 << 20)}
	stuck, _ := pair(t, opts)
	healthy, reader := pair(t, opts)
	must(t, stuck.Send(message(1, 4<<20)))
	must(t, stuck.Send(message(2, 2<<20)))
	stuck.mu.Lock()
	stuck.queue[0].since = time.Now().Add(-time.Hour)
	stuck.mu.Unlock()
	reader.link.(*labLink).maxReceive = 11 << 20
	large := message(3, 11<<20)
	must(t, healthy.Send(large))
	wantErr(t, ending(stuck), ErrOverBudget)
	expect(t, reader, large)
}
