package transport

import "testing"

// fillTo queues messages of up to 1 MiB, each with its own bytes, until held gives limit.
func fillTo(t *testing.T, c *Conn, limit int, held func() int) {
	t.Helper()
	for held() < limit {
		size := limit - held() - entryCost
		if size > 1<<20 {
			size = 1 << 19
		}
		must(t, c.Send(Message{Data: make([]byte, size)}))
	}
	if held() != limit {
		t.Fatalf("%d bytes are held, want %d", held(), limit)
	}
}

// stuck returns an association whose queue does not move, whatever room the kernel has.
func stuck(t *testing.T, opts Options) *Conn {
	c, _ := pair(t, opts)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.draining = true
	c.hold(outgoing{Message: Message{Data: []byte{1}}})
	return c
}

func TestAtAndPastTheSizeOfAQueue(t *testing.T) {
	c := stuck(t, Options{Kind: TCP})
	fillTo(t, c, 16<<20, func() int { return queued(c) })
	wantErr(t, c.Send(Message{Data: []byte{1}}), ErrQueueFull)
}

func TestAtAndPastTheSizeOfAllQueues(t *testing.T) {
	opts := Options{Kind: TCP, Budget: NewBudget(0), MaxQueue: 1 << 30}
	c := stuck(t, opts)
	fillTo(t, c, 256<<20, func() int { return int(opts.Budget.Queued()) })
	wantErr(t, c.Send(Message{Data: []byte{1}}), ErrOverBudget)
}

func TestAtAndPastTheSizeOfAllHalfReceivedMessages(t *testing.T) {
	opts := Options{Kind: TCP, Budget: NewBudget(0)}
	oldest, newest := pair(t, opts)
	oldest.holding(64 << 20)
	if newest.holding(64 << 20); oldest.ended.Load() {
		t.Fatal("an association was aborted at the limit")
	}
	if newest.holding(64<<20 + 1); !oldest.ended.Load() || newest.ended.Load() {
		t.Fatalf("past the limit, the oldest has ended: %v, the newest: %v", oldest.ended.Load(), newest.ended.Load())
	}
	wantErr(t, ending(oldest), ErrUnfinished)
}
