// Package capture writes the relay's own messages to a pcap file that Wireshark dissects.
package capture

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// Options says where a Capture writes.
type Options struct {
	// Path is empty for a capture that is off until Reopen.
	Path string
	Log  *zap.Logger
	// Inherited is what HandOver returned in the process that this one has replaced.
	Inherited State
}

// State lets another process carry on with the same file.
type State struct {
	// Path and Size are those of a file that ends with a whole packet. LastTag is its newest flow's.
	Path    string
	Size    int64
	LastTag uint32
	Lost    uint64
}

// Capture writes a file from a goroutine of its own, so no method waits for the disk longer than
// its context allows. A file that cannot be written is only reported, as warnings matter more than
// their capture. It is safe for concurrent use.
type Capture struct {
	opts Options
	// current is nil while the capture is off. Only the holder of changing sets it.
	current  atomic.Pointer[recorder]
	changing sync.Mutex
	closing  sync.Once
	lost     atomic.Uint64
}

// Open returns a capture that queues messages, and touches no file, until Begin.
func Open(opts Options) *Capture {
	c := &Capture{opts: opts}
	c.lost.Store(opts.Inherited.Lost)
	if opts.Path != "" {
		c.current.Store(newRecorder(opts.Path, opts.Log, &c.lost))
	}
	return c
}

// Begin starts the file, and renames an earlier capture at its path. It must be called once,
// before Reopen.
func (c *Capture) Begin() {
	if r := c.current.Load(); r != nil {
		r.start(c.opts.Inherited)
	}
}

// Reopen makes the capture go on at a path, or turns it off if that is empty. A sound file that is
// still at that path is continued.
func (c *Capture) Reopen(path string) {
	c.changing.Lock()
	defer c.changing.Unlock()
	old := c.current.Load()
	if old != nil && old.path == path && old.failure.Load() == nil {
		old.reopen.Store(true)
		old.records.Nudge()
		return
	}
	var next *recorder
	if path != "" {
		next = newRecorder(path, c.opts.Log, &c.lost)
		next.start(State{})
	}
	if c.current.Store(next); old != nil {
		old.records.Close()
	}
}

// Tap queues a message, or counts it as lost. It is a transport.Tap.
func (c *Capture) Tap(from, to netip.AddrPort, m transport.Message) {
	if r := c.current.Load(); r != nil {
		r.add(direction{from, to}, m)
	}
}

// Lost returns the number of messages that were dropped because the file was written too slowly.
func (c *Capture) Lost() uint64 { return c.lost.Load() }

// Err returns why the file cannot be written now, or nil.
func (c *Capture) Err() error {
	if r := c.current.Load(); r != nil {
		return r.err()
	}
	return nil
}

// Problems has a sentence if someone else has changed the file since the last Reopen.
func (c *Capture) Problems() []string {
	if r := c.current.Load(); r != nil {
		if sentence := r.disturbed.Load(); sentence != nil {
			return []string{*sentence}
		}
	}
	return nil
}

// HandOver closes the capture, and returns what another process needs to carry on with its file.
func (c *Capture) HandOver(ctx context.Context) (state State) {
	c.Close(ctx)
	if r := c.current.Load(); r != nil {
		state = *r.written.Load()
		c.lost.Add(uint64(r.records.Len()))
	}
	state.Lost = c.Lost()
	return state
}

// Close writes what is queued, for as long as ctx allows.
func (c *Capture) Close(ctx context.Context) {
	if r := c.current.Load(); r != nil && r.started.Load() {
		c.closing.Do(func() { r.close(ctx) })
	}
}
