// Package capture writes the relay's own messages to a pcap file that Wireshark dissects.
package capture

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/transport"
)

const (
	// maxQueued bounds the memory of the messages that wait, at perRecord bytes each and their data.
	maxQueued = 32 << 20
	perRecord = 128
	// gatherTime keeps the writer off the cores while a fan-out begins.
	gatherTime = 100 * time.Millisecond
	bufferSize = 256 << 10
)

// Capture writes a file from a goroutine of its own. It is safe for concurrent use.
type Capture struct {
	log              *zap.Logger
	wake, stop, done chan struct{}

	mu      sync.Mutex
	pending batch
	ended   bool
	failure error
}

type record struct {
	at time.Time
	direction
	transport.Message
}

type batch struct {
	records        []record
	bytes, dropped int
	// recent has copies by their length, so that the messages of a fan-out share one.
	recent [61][]byte
}

// New returns a capture that queues messages until Start.
func New(log *zap.Logger) *Capture {
	return &Capture{log: log, wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{})}
}

// Start begins the file, and renames an earlier capture at the path. A file that cannot be written
// is only reported, as warnings matter more than their capture.
func (c *Capture) Start(path string) {
	// Opening a named pipe waits for its reader.
	open := func() (*os.File, error) { return os.OpenFile(path, os.O_WRONLY, 0) }
	if info, err := os.Stat(path); err != nil || info.Mode().IsRegular() {
		f, err := c.create(path)
		open = func() (*os.File, error) { return f, err }
	}
	go func() {
		defer close(c.done)
		f, err := open()
		if err == nil {
			err = errors.Join(c.copyTo(f), f.Close())
		}
		c.mu.Lock()
		c.pending, c.ended, c.failure = batch{}, true, err
		c.mu.Unlock()
		if err != nil {
			c.log.Error("the capture cannot be written: warnings go out, but are not captured until a restart", zap.Error(err))
		}
	}()
}

// Err returns the fault that ended the capture, or nil.
func (c *Capture) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.failure
}

func writeHeader(w *pcapgo.Writer) error { return w.WriteFileHeader(snapLength, layers.LinkTypeRaw) }

// blank reports whether a file holds no more than the header that would be written over it.
func blank(path string, size int64) bool {
	var header bytes.Buffer
	if writeHeader(pcapgo.NewWriter(&header)) != nil || size > int64(header.Len()) {
		return false
	}
	content, err := os.ReadFile(path)
	return err == nil && bytes.HasPrefix(header.Bytes(), content)
}

// create makes the file, after giving an earlier one a name with the time of its last change.
// A blank one is used again, or a relay that keeps restarting would fill the folder with them.
func (c *Capture) create(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && !blank(path, info.Size()) {
		ext := filepath.Ext(path)
		stem := strings.TrimSuffix(path, ext) + info.ModTime().UTC().Format("-20060102T150405Z")
		kept := stem + ext
		for i := 2; ; i++ {
			if _, err := os.Lstat(kept); err != nil {
				break
			}
			kept = fmt.Sprintf("%s-%d%s", stem, i, ext)
		}
		if err := os.Rename(path, kept); err != nil {
			return nil, err
		}
		c.log.Info("earlier capture kept", zap.String("as", kept))
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
}

// Tap queues a message, or counts it as dropped. It is a link.Tap.
func (c *Capture) Tap(from, to netip.AddrPort, m transport.Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ended {
		return
	}
	b := &c.pending
	if len(b.records) == 0 {
		select {
		case c.wake <- struct{}{}:
		default:
		}
	}
	if b.bytes+perRecord+len(m.Data) > maxQueued {
		b.dropped++
		return
	}
	kept := &b.recent[len(m.Data)%len(b.recent)]
	if !bytes.Equal(*kept, m.Data) {
		*kept = bytes.Clone(m.Data)
		b.bytes += len(m.Data)
	}
	m.Data = *kept
	b.records = append(b.records, record{time.Now(), direction{from, to}, m})
	b.bytes += perRecord
}

// copyTo writes each batch through to the file, so that the file can be read while it grows.
func (c *Capture) copyTo(f *os.File) error {
	out := bufio.NewWriterSize(f, bufferSize)
	w := packetWriter{pcap: pcapgo.NewWriter(out), flows: map[direction]*flow{}, packet: gopacket.NewSerializeBuffer()}
	if err := errors.Join(writeHeader(w.pcap), out.Flush()); err != nil {
		return err
	}
	for last := false; !last; {
		last = c.await()
		c.mu.Lock()
		b := c.pending
		c.pending = batch{}
		c.mu.Unlock()
		if b.dropped > 0 {
			c.log.Warn("the capture has a gap: its file is written too slowly", zap.Int("dropped", b.dropped))
		}
		for _, r := range b.records {
			if err := w.write(r); err != nil {
				return err
			}
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
	return nil
}

// await waits until a batch is due, and reports whether it is the last.
func (c *Capture) await() (last bool) {
	select {
	case <-c.stop:
		return true
	case <-c.wake:
	}
	select {
	case <-c.stop:
		return true
	case <-time.After(gatherTime):
		return false
	}
}

// Close writes what is queued, for as long as ctx allows. It must be called once, after Start.
func (c *Capture) Close(ctx context.Context) {
	close(c.stop)
	select {
	case <-c.done:
	case <-ctx.Done():
		c.log.Warn("the capture's last packets may be lost: its file is written too slowly")
	}
}
