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

// Open starts a capture. An earlier one at the path is renamed. Open refuses a path that is wrong;
// a disk that is full or failing is only reported, as warnings matter more than their capture.
func Open(path string, log *zap.Logger) (*Capture, error) {
	c := &Capture{log: log, wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{})}
	var open func() (*os.File, error)
	switch info, err := os.Stat(path); {
	case err == nil && info.IsDir():
		return nil, fmt.Errorf("%s is a folder: name a file in it", path)
	case err == nil && !info.Mode().IsRegular():
		// Opening a named pipe waits for its reader.
		open = func() (*os.File, error) { return os.OpenFile(path, os.O_WRONLY, 0) }
	default:
		f, err := c.create(path)
		if errors.Is(err, os.ErrNotExist) || errors.Is(err, os.ErrPermission) {
			return nil, fmt.Errorf("%w: name a file in a folder that exists and that this user may write to", err)
		}
		open = func() (*os.File, error) { return f, err }
	}
	go func() {
		defer close(c.done)
		f, err := open()
		if err == nil {
			err = errors.Join(c.copyTo(f), f.Close())
		}
		c.mu.Lock()
		c.pending, c.ended = batch{}, true
		c.mu.Unlock()
		if err != nil {
			log.Error("the capture has ended: warnings go out, but are not captured until a restart", zap.Error(err))
		}
	}()
	return c, nil
}

// create makes the file, after giving an earlier one a name with the time of its last change.
func (c *Capture) create(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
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
	if err := errors.Join(w.pcap.WriteFileHeader(snapLength, layers.LinkTypeRaw), out.Flush()); err != nil {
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

// Close writes what is queued, for as long as ctx allows. It must be called once.
func (c *Capture) Close(ctx context.Context) {
	close(c.stop)
	select {
	case <-c.done:
	case <-ctx.Done():
		c.log.Warn("the capture's last packets may be lost: its file is written too slowly")
	}
}
