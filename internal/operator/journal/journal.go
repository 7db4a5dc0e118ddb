package journal

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/queue"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

const (
	// maxQueued has room for every node of a large network to restart at once.
	maxQueued = 1 << 15
	maxWeight = 64 << 20
	// maxBatch is the number of bytes after which entries are written, though more are waiting.
	maxBatch = 1 << 20
	// patience is how long the disk may take over one thing before it is said to hang.
	patience = 2 * time.Second
	// gapTime is what Close keeps back to tell the file of the entries that it gives up.
	gapTime = 200 * time.Millisecond
)

// Options says where and what a Journal writes.
type Options struct {
	// Path is empty for a journal that is off until Reopen.
	Path string
	Run  wire.Run
	Log  *zap.Logger
	// History is the most requests, and the most indications, that Past returns.
	History int
	// Inherited is what HandOver returned in the process that this one has replaced.
	Inherited State
}

// State lets another process carry on with the same run.
type State struct {
	Began time.Time
	// Lost counts the run's lost entries, and Noted those of them that the file tells of.
	Lost, Noted uint64
}

// Journal appends to a file from a goroutine of its own. It is safe for concurrent use.
type Journal struct {
	opts  Options
	began time.Time
	queue *queue.Queue[queued]
	// path is the latest one that was not empty: entries queued before the journal went off go there.
	path    atomic.Pointer[string]
	on      atomic.Bool
	failure atomic.Pointer[error] // of the latest write

	// started ends once the past is read and the file has been tried, or patience has run out.
	started context.Context
	past    atomic.Pointer[wire.History]

	// unwritten counts the entries that were queued, and are neither written nor lost.
	unwritten   atomic.Int64
	lost, noted atomic.Uint64
	// writing is held across a write and the counting of it, and never while the disk syncs.
	writing   sync.Mutex
	abandoned atomic.Bool
	closing   sync.Once
}

type queued struct {
	at     time.Time
	effect relay.Effect
}

// Open starts a journal, and does not wait for the disk. A file that cannot be opened is only
// reported, and tried again for each entry, as warnings matter more than their record.
func Open(opts Options) *Journal {
	j := newJournal(opts)
	var started context.CancelFunc
	j.started, started = context.WithTimeout(context.Background(), patience)
	go func() {
		if opts.Path != "" {
			j.readPast()
			j.write(nil)
		}
		started()
		j.run()
	}()
	return j
}

func newJournal(opts Options) *Journal {
	j := &Journal{
		opts: opts, began: cmp.Or(opts.Inherited.Began, time.Now()),
		queue: queue.New[queued](queue.Limits{Items: maxQueued, Weight: maxWeight}),
	}
	j.lost.Store(opts.Inherited.Lost)
	j.noted.Store(opts.Inherited.Noted)
	j.past.Store(new(wire.History))
	j.path.Store(&opts.Path)
	j.on.Store(opts.Path != "")
	return j
}

func (j *Journal) readPast() {
	past, problems := read(j.opts.Path, j.opts.History, j.opts.Inherited.Began)
	for _, problem := range problems {
		j.opts.Log.Warn(problem, zap.String("path", j.opts.Path))
	}
	j.past.Store(&past)
}

// Past returns the newest requests and indications of earlier runs. It has none while the disk hangs.
func (j *Journal) Past() wire.History {
	<-j.started.Done()
	return *j.past.Load()
}

// Reopen makes the journal go on at a path, or turns it off if that is empty.
func (j *Journal) Reopen(path string) {
	if path != "" {
		j.path.Store(&path)
		j.queue.Nudge()
	}
	j.on.Store(path != "")
}

// Observe queues an effect, or counts it as lost. It never blocks.
func (j *Journal) Observe(at time.Time, e relay.Effect) {
	if !j.on.Load() {
		return
	}
	if w := weight(e); w > 0 {
		j.unwritten.Add(1)
		if !j.queue.Push(queued{at, e}, w) {
			j.settle(0, 1)
		}
	}
}

// settle notes what became of queued entries.
func (j *Journal) settle(written, lost int) {
	j.unwritten.Add(-int64(written + lost))
	j.lost.Add(uint64(lost))
}

// Err returns why the file cannot be written now, or nil.
func (j *Journal) Err() error {
	<-j.started.Done()
	switch err := j.failure.Load(); {
	case !j.on.Load():
		return nil
	case j.queue.Busy() >= patience:
		return fmt.Errorf("%s has not responded for more than %v", *j.path.Load(), patience)
	case err != nil:
		return *err
	}
	return nil
}

// Lost returns the number of this run's entries that are not in the file, and never will be.
func (j *Journal) Lost() uint64 { return j.lost.Load() }

// Health returns the number of entries lost, and a sentence for each thing that is wrong.
func (j *Journal) Health() (lost uint64, problems []string) {
	if err := j.Err(); err != nil {
		problems = append(problems, fmt.Sprintf("the journal cannot be written: %v", err))
	}
	if lost = j.Lost(); lost > 0 {
		problems = append(problems, fmt.Sprintf("the journal has lost %d of this run's entries", lost))
	}
	return lost, problems
}

// CatchUp waits until what is queued has been written, or ctx ends. Before HandOver, it leaves that
// little to do: a journal that has just begun may still be reading its past.
func (j *Journal) CatchUp(ctx context.Context) { j.queue.Flush(ctx) }

// HandOver closes the journal, and returns what another process needs to carry on with it.
func (j *Journal) HandOver(ctx context.Context) State {
	j.Close(ctx)
	return State{Began: j.began, Lost: j.Lost() + uint64(j.unwritten.Load()), Noted: j.noted.Load()}
}

// Close writes what is queued, for as long as ctx allows, and notes the rest as a gap.
func (j *Journal) Close(ctx context.Context) { j.closing.Do(func() { j.finish(ctx) }) }

func (j *Journal) finish(ctx context.Context) {
	writing := ctx
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		writing, cancel = context.WithDeadline(ctx, deadline.Add(-gapTime))
		defer cancel()
	}
	if j.Lost() > j.noted.Load() {
		j.queue.Nudge()
	}
	j.queue.Close()
	if j.queue.Flush(writing) {
		return
	}
	// The goroutine may be deep in a long entry or a sync, so another one writes the gap.
	done := make(chan struct{})
	go func() {
		defer close(done)
		j.writing.Lock()
		j.abandoned.Store(true)
		j.settle(0, int(j.unwritten.Load()))
		j.writing.Unlock()
		j.write(nil)
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
	if missing := j.Lost() + uint64(j.unwritten.Load()) - j.noted.Load(); missing > 0 {
		j.opts.Log.Error("the journal's last entries may be lost, and it cannot be told so: the disk is too slow", zap.Uint64("lost", missing))
	}
}

func (j *Journal) run() {
	for j.queue.Wait(context.Background()) && !j.abandoned.Load() {
		var batch bytes.Buffer
		encoder := json.NewEncoder(&batch)
		encoder.SetEscapeHTML(false)
		for batch.Len() < maxBatch {
			next, _ := j.queue.Take(1) // Observe has counted the losses
			if len(next) == 0 {
				break
			}
			if err := encoder.Encode(j.entryOf(next[0].at, next[0].effect)); err != nil {
				j.settle(0, 1)
				j.opts.Log.Error("an entry cannot be encoded", zap.Error(err))
			}
		}
		j.write(batch.Bytes())
	}
}
