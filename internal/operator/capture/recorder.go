package capture

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/queue"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

const (
	// maxQueued bounds the memory of the messages that wait, at perRecord bytes each and their data.
	maxQueued = 32 << 20
	perRecord = 160
	// gatherTime keeps the writer off the cores while a fan-out begins.
	gatherTime = 100 * time.Millisecond
	// checkTime is how often an idle capture looks whether its file is still there.
	checkTime = time.Second
	// patience is how long the disk may take over one thing before it is said to hang.
	patience = 2 * time.Second
)

type record struct {
	at time.Time
	direction
	transport.Message
}

// recorder is the queue and the goroutine for one path. A new path gets a new recorder, so that a
// file which hangs cannot hold up the next one.
type recorder struct {
	path    string
	log     *zap.Logger
	records *queue.Queue[record]
	lost    *atomic.Uint64

	// recent has copies by their length, so that the messages of a fan-out share one.
	sharing sync.Mutex
	recent  [61][]byte

	closing, done                chan struct{}
	started, reopen, awaitReader atomic.Bool
	failure                      atomic.Pointer[error]
	disturbed                    atomic.Pointer[string]
	written                      atomic.Pointer[State]
}

func newRecorder(path string, log *zap.Logger, lost *atomic.Uint64) *recorder {
	r := &recorder{
		path: path, log: log, lost: lost, records: queue.New[record](queue.Limits{Weight: maxQueued}),
		closing: make(chan struct{}), done: make(chan struct{}),
	}
	r.written.Store(new(State))
	return r
}

func (r *recorder) add(d direction, m transport.Message) {
	if r.failure.Load() != nil {
		return
	}
	r.sharing.Lock()
	defer r.sharing.Unlock()
	shared, weight := &r.recent[len(m.Data)%len(r.recent)], perRecord
	if bytes.Equal(*shared, m.Data) {
		m.Data = *shared
	} else {
		m.Data, weight = bytes.Clone(m.Data), weight+len(m.Data)
	}
	if r.records.Push(record{time.Now(), d, m}, weight) {
		*shared = m.Data
	} else {
		r.lost.Add(1)
	}
}

// take returns all that waits. Later records share nothing with it, as its weight will be released.
func (r *recorder) take() (_ []record, lost int) {
	r.sharing.Lock()
	defer r.sharing.Unlock()
	clear(r.recent[:])
	return r.records.Take(queue.All)
}

func (r *recorder) err() error {
	if err := r.failure.Load(); err != nil {
		return *err
	}
	if r.started.Load() && !r.awaitReader.Load() && r.records.Busy() >= patience {
		return fmt.Errorf("%s has not responded for more than %v", r.path, patience)
	}
	return nil
}

func (r *recorder) close(ctx context.Context) {
	r.records.Close()
	close(r.closing)
	if r.awaitReader.Load() {
		return // nobody is there to miss the packets
	}
	select {
	case <-r.done:
	case <-ctx.Done():
		r.log.Warn("the capture's last packets may be lost: its file is written too slowly")
	}
}

func (r *recorder) start(inherited State) {
	r.started.Store(true)
	go func() {
		defer close(r.done)
		if err := r.run(inherited); err != nil {
			r.failure.Store(&err)
			r.log.Error("the capture cannot be written: warnings go out, but are not captured until a reload", zap.Error(err))
			r.records.Close()
			for r.records.Wait(context.Background()) {
				r.take()
			}
		}
	}()
}

// run writes each batch through to the file, so that the file can be read while it grows.
func (r *recorder) run(inherited State) (err error) {
	f, err := r.openFile(inherited)
	if err != nil {
		return err
	}
	defer func() {
		if f != nil {
			err = errors.Join(err, f.Close())
		}
	}()
	for {
		r.written.Store(new(f.state()))
		idle, cancel := context.WithTimeout(context.Background(), checkTime)
		ready := r.records.Wait(idle)
		closed := !ready && idle.Err() == nil
		if cancel(); closed {
			return nil
		}
		if !ready {
			r.records.Nudge()
			continue
		}
		if f, err = r.follow(f); err != nil {
			return err
		}
		if r.records.Len() > 0 {
			select {
			case <-r.closing:
			case <-time.After(gatherTime):
			}
		}
		records, lost := r.take()
		if lost > 0 {
			r.log.Warn("the capture has a gap: its file is written too slowly", zap.Int("dropped", lost))
		}
		if err := f.append(records); err != nil {
			return err
		}
	}
}

// follow returns the file to write next: f, or a new one if f is no longer at its path.
func (r *recorder) follow(f *file) (*file, error) {
	asked := r.reopen.Swap(false)
	if asked {
		r.disturbed.Store(nil)
	}
	now, err := os.Stat(r.path)
	switch {
	case !f.info.Mode().IsRegular(), err == nil && os.SameFile(now, f.info) && now.Size() >= f.size:
		return f, nil
	case asked:
	case errors.Is(err, fs.ErrNotExist), err == nil && now.Size() == 0:
		r.disturb(fmt.Sprintf("the capture file %s was deleted, moved or emptied, and has been begun again without the earlier packets", r.path))
	default:
		// It may be that of another relay, with which this one would take turns for ever.
		r.disturb(fmt.Sprintf("the capture file %s has been replaced or cut short, so new packets cannot be read there: a reload begins it again", r.path))
		return f, nil
	}
	_ = f.Close() // all of it has been written
	return r.openFile(State{})
}

func (r *recorder) disturb(sentence string) {
	if old := r.disturbed.Swap(&sentence); old == nil || *old != sentence {
		r.log.Warn(sentence)
	}
}
