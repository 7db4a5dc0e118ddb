package transport

import "sync"

const (
	// smallBuffer holds most PDUs. It is small because thousands of handlers may be waiting at
	// once, each with its message.
	smallBuffer = 2 << 10
	// largeBuffer serves bulk traffic. Anything larger comes from the heap.
	largeBuffer = 64 << 10
	// minRoom is the least that a read is offered, and enough for an SCTP notification.
	minRoom = 128
)

// The pools are caches of memory, and hold no state.
var (
	smallBuffers = sync.Pool{New: func() any { return new([smallBuffer]byte) }}
	largeBuffers = sync.Pool{New: func() any { return new([largeBuffer]byte) }}
)

// readBuffer holds the bytes received and not yet delivered. It grows with the bytes that really
// arrive, never with a length that a peer claims.
type readBuffer struct {
	mem        []byte
	start, end int
	peak       int  // the most that mem has held since the buffer was last idle
	bulk       bool // the last burst overflowed a small buffer, so the next begins with a large one

	// holding, if set, hears of the memory with which a reader waits for the rest of a message, and
	// hears 0 once that message has been handled.
	holding       func(size int)
	held, handled bool
}

func (b *readBuffer) bytes() []byte { return b.mem[b.start:b.end] }

// take removes the first n bytes. They stay valid until the next room or idle.
func (b *readBuffer) take(n int) []byte {
	b.start += n
	b.handled = true
	return b.mem[b.start-n : b.start : b.start]
}

// room returns the space for the next read, whose length is then passed to filled.
func (b *readBuffer) room() []byte {
	b.letGo()
	switch size := len(b.mem); {
	case size == 0 && !b.bulk:
		b.moveTo(smallBuffers.Get().(*[smallBuffer]byte)[:])
	case size == 0, size == smallBuffer && b.peak > smallBuffer-minRoom:
		b.moveTo(largeBuffers.Get().(*[largeBuffer]byte)[:])
	case b.end-b.start > size-minRoom:
		b.moveTo(make([]byte, 2*size))
	case b.start > 0:
		b.start, b.end = 0, copy(b.mem, b.bytes())
	}
	return b.mem[b.end:]
}

func (b *readBuffer) filled(n int) {
	b.end += n
	b.peak = max(b.peak, b.end)
}

// put adds bytes that were read before.
func (b *readBuffer) put(data []byte) {
	for len(data) > 0 {
		n := copy(b.room(), data)
		b.filled(n)
		data = data[n:]
	}
}

// idle gives the memory back, unless it holds part of a message.
func (b *readBuffer) idle() {
	b.letGo()
	switch {
	case b.start == b.end:
		b.bulk, b.peak = b.peak > smallBuffer-minRoom, 0
		b.moveTo(nil)
	case len(b.mem) > smallBuffer && b.holding != nil:
		b.held = true
		b.holding(len(b.mem))
	}
}

func (b *readBuffer) letGo() {
	if b.held && b.handled {
		b.held = false
		b.holding(0)
	}
	b.handled = false
}

func (b *readBuffer) moveTo(mem []byte) {
	old := b.mem
	b.mem, b.start, b.end = mem, 0, copy(mem, b.bytes())
	switch len(old) {
	case smallBuffer:
		smallBuffers.Put((*[smallBuffer]byte)(old))
	case largeBuffer:
		largeBuffers.Put((*[largeBuffer]byte)(old))
	}
}
