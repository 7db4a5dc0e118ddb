package journal

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

const (
	// maxQueued has room for every node of a large network to restart at once.
	maxQueued = 1 << 15
	maxWeight = 64 << 20
	// maxBatch is the number of bytes after which entries are written, though more are waiting.
	maxBatch = 1 << 20
)

// Options says where and what a Journal writes.
type Options struct {
	Path string
	Run  wire.Run
	Log  *zap.Logger
	// EndedBy returns the writes that a Stop has ended. It is called on the journal's goroutine.
	EndedBy func(stop relay.RequestID) []relay.RequestID
}

// Journal appends to a file from a goroutine of its own. It is safe for concurrent use.
type Journal struct {
	opts       Options
	queue      chan queued
	weight     atomic.Int64
	lost       atomic.Uint64
	failure    atomic.Pointer[error] // of the latest write
	stop, done chan struct{}

	// noted is how many of the lost entries the file tells of. It belongs to the goroutine.
	noted uint64
}

type queued struct {
	at     time.Time
	effect relay.Effect
}

// Open starts a journal. A file that cannot be opened is only reported, and tried again for each
// entry, as warnings matter more than their record.
func Open(opts Options) *Journal {
	j := &Journal{opts: opts, queue: make(chan queued, maxQueued), stop: make(chan struct{}), done: make(chan struct{})}
	f, err := j.open()
	if err == nil {
		_ = f.Close() // nothing was written
	}
	j.noteWrite(err)
	go j.run()
	return j
}

// Observe queues an effect, or counts it as lost. It never blocks.
func (j *Journal) Observe(at time.Time, e relay.Effect) {
	w := weight(e)
	if w == 0 {
		return
	}
	if j.weight.Add(w) <= maxWeight {
		select {
		case j.queue <- queued{at, e}:
			return
		default:
		}
	}
	j.weight.Add(-w)
	j.lost.Add(1)
}

// Err returns why the latest attempt to open or write the file failed, or nil.
func (j *Journal) Err() error {
	if err := j.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Health returns the number of entries lost, and a sentence for each thing that is wrong.
func (j *Journal) Health() (lost uint64, problems []string) {
	if err := j.Err(); err != nil {
		problems = append(problems, fmt.Sprintf("the journal cannot be written: %v", err))
	}
	if lost = j.lost.Load(); lost > 0 {
		problems = append(problems, fmt.Sprintf("the journal has lost %d of this run's entries", lost))
	}
	return lost, problems
}

// Close writes what is queued, for as long as ctx allows. It must be called once.
func (j *Journal) Close(ctx context.Context) {
	close(j.stop)
	select {
	case <-j.done:
	case <-ctx.Done():
		j.opts.Log.Error("the journal's last entries may be lost: the disk is too slow", zap.Int("queued", len(j.queue)))
	}
}

func (j *Journal) run() {
	defer close(j.done)
	for {
		select {
		case q := <-j.queue:
			j.writeBatch(q)
		case <-j.stop:
			for len(j.queue) > 0 {
				j.writeBatch(<-j.queue)
			}
			j.writeGap()
			return
		}
	}
}

// writeBatch writes an effect and those that wait behind it.
func (j *Journal) writeBatch(q queued) {
	var batch bytes.Buffer
	encoder := json.NewEncoder(&batch)
	encoder.SetEscapeHTML(false)
	for ; ; q = <-j.queue {
		j.weight.Add(-weight(q.effect))
		if err := encoder.Encode(j.entryOf(q.at, q.effect)); err != nil {
			j.lost.Add(1)
			j.opts.Log.Error("an entry cannot be encoded", zap.Error(err))
		}
		if len(j.queue) == 0 || batch.Len() > maxBatch {
			break
		}
	}
	j.writeGap()
	n, err := j.append(batch.Bytes())
	j.noteWrite(err)
	j.lost.Add(uint64(bytes.Count(batch.Bytes()[n:], []byte{'\n'})))
}

// writeGap tells the file of the entries that have been lost since it was last told.
func (j *Journal) writeGap() {
	lost := j.lost.Load() - j.noted
	if lost == 0 {
		return
	}
	line, _ := json.Marshal(entry{Version: version, Type: typeGap, At: time.Now().UTC(), Lost: lost}) // it has nothing that can fail
	if n, _ := j.append(append(line, '\n')); n >= len(line) {
		j.opts.Log.Warn("the journal has a gap", zap.Uint64("lost", lost))
		j.noted += lost
	}
}

// noteWrite logs when writing begins to fail, and when it works again.
func (j *Journal) noteWrite(err error) {
	switch {
	case err != nil && j.failure.Swap(&err) == nil:
		j.opts.Log.Error("the journal cannot be written: warnings go out, but are not recorded", zap.Error(err))
	case err == nil && j.failure.Swap(nil) != nil:
		j.opts.Log.Info("the journal is written again")
	}
}

func (j *Journal) open() (*os.File, error) {
	return os.OpenFile(j.opts.Path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
}

// append opens the file anew each time, so that renaming it is all that rotation takes.
func (j *Journal) append(lines []byte) (n int, err error) {
	f, err := j.open()
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	if !info.Mode().IsRegular() {
		return f.Write(lines)
	}
	// A torn line must not take the next one with it.
	var last [1]byte
	if _, err := f.ReadAt(last[:], info.Size()-1); err == nil && last[0] != '\n' {
		if _, err := f.WriteString("\n"); err != nil {
			return 0, err
		}
	}
	if n, err = f.Write(lines); err != nil {
		return n, err
	}
	return n, f.Sync()
}
