// Package store keeps the on-air table in a file, so that a relay that starts again knows what may
// still be on air. It follows the table from a goroutine of its own, and no warning waits for it.
package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

const (
	// interval leaves most of the second that the file may be behind to the disk.
	interval = 200 * time.Millisecond
	// While manyAnswers are due, which need the processors, a file that was up to date within patience waits.
	manyAnswers = 256
	patience    = 500 * time.Millisecond
	// overdue is how long the disk may take over one thing before that is a problem.
	overdue = 2 * time.Second
	// viewTime is how long warnings may wait while entries are copied, once the first has been.
	viewTime = 500 * time.Microsecond
	// maxBatch is the number of bytes after which a transaction ends, though more have changed.
	maxBatch = 8 << 20
)

var errOverdue = errors.New("the disk does not answer")

// Options says which table goes to which file.
type Options struct {
	Path string
	Hub  *hub.Hub
	Log  *zap.Logger
	// Known says that the table has already had what the file holds, as after an upgrade.
	Known bool
}

// Store is safe for concurrent use.
type Store struct {
	opts              Options
	tried, stop, done chan struct{}

	mu    sync.Mutex
	fault error
	// busySince is when the present dealings with the disk began, or zero.
	busySince time.Time
	known     bool

	// The rest belongs to the goroutine.
	file *file
	// saved has what the file holds, and version the hub's when that was all there was.
	saved   map[onair.WarningID]onair.Revision
	version uint64
	behind  bool
	// upToDate is when the table was last as the file has it.
	upToDate time.Time
}

// Open returns at once. The file's entries reach the table as soon as the disk allows.
func Open(opts Options) *Store {
	s := &Store{opts: opts, known: opts.Known, tried: make(chan struct{}), stop: make(chan struct{}), done: make(chan struct{})}
	go s.run()
	return s
}

// Tried is closed once the file has been read into the table, or has failed for the first time.
func (s *Store) Tried() <-chan struct{} { return s.tried }

// Known reports whether the table has had what the file holds.
func (s *Store) Known() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.known
}

// Err returns a sentence on why the file does not follow the table, or nil if it does.
func (s *Store) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fault == nil && !s.busySince.IsZero() && time.Since(s.busySince) > overdue {
		return explain(s.opts.Path, errOverdue)
	}
	return s.fault
}

func explain(path string, err error) error {
	if isFinal(err) {
		return fmt.Errorf("the state file %s is left as it is, and the relay serves without it: %w", path, err)
	}
	return fmt.Errorf("the state file %s cannot be kept, so a restart may forget what is on air: %w", path, err)
}

// Close writes what has changed and unlocks the file, for as long as ctx allows. It must be called once.
func (s *Store) Close(ctx context.Context) {
	close(s.stop)
	select {
	case <-s.done:
	case <-ctx.Done():
		s.opts.Log.Error("the state file may lack the last changes: the disk is too slow")
	}
}

func (s *Store) run() {
	defer close(s.done)
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	err := s.attempt(s.load)
	close(s.tried)
	for stopping := false; !stopping && !isFinal(err); {
		select {
		case <-ticker.C:
		case <-s.stop:
			stopping, s.upToDate = true, time.Time{}
		}
		err = s.attempt(s.follow)
	}
	// After a fault in the midst of a write, bbolt may never return from Close.
	if s.file != nil && !isFinal(err) {
		s.file.close()
	}
}

// attempt runs a job on the disk, and logs when such jobs begin to fail and when they work again.
func (s *Store) attempt(job func() error) error {
	s.mu.Lock()
	s.busySince = time.Now()
	s.mu.Unlock()
	err := job()

	s.mu.Lock()
	defer s.mu.Unlock()
	was := s.fault
	s.busySince, s.fault = time.Time{}, nil
	if err != nil {
		s.fault = explain(s.opts.Path, err)
	}
	switch {
	case err != nil && (was == nil || isFinal(err)):
		s.opts.Log.Error("the state file is not kept", zap.Error(s.fault))
	case err == nil && was != nil:
		s.opts.Log.Info("the state file is kept again")
	}
	return err
}

// load opens the file, and gives its entries to the table.
func (s *Store) load() error {
	f, records, err := open(s.opts.Path)
	if err != nil {
		return err
	}
	if !s.Known() && len(records) > 0 {
		s.opts.Hub.Apply(relay.Recover{Records: records}, nil)
		s.opts.Log.Info("warnings read from the state file", zap.String("path", s.opts.Path), zap.Int("warnings", len(records)))
	}
	s.file, s.saved, s.behind = f, map[onair.WarningID]onair.Revision{}, true
	for _, record := range records {
		s.saved[record.ID] = 0 // no live entry has this revision, so each is written again or removed
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.known = true
	return nil
}

// follow brings the file up to date. One that has been deleted is made again.
func (s *Store) follow() error {
	if s.file != nil && !s.file.isAt(s.opts.Path) {
		s.opts.Log.Warn("the state file was deleted or replaced: it is opened again", zap.String("path", s.opts.Path))
		s.file.close()
		s.file = nil
	}
	if s.file == nil {
		if err := s.load(); err != nil {
			return err
		}
	}
	now, version := time.Now(), s.opts.Hub.Version()
	if version == s.version && !s.behind {
		s.upToDate = now
		return nil
	}
	var live map[onair.WarningID]onair.Revision
	due := false
	s.opts.Hub.View(func(r *relay.Relay) {
		if due = s.behind || r.Awaited() < manyAnswers || time.Since(s.upToDate) >= patience; due {
			live = r.Revisions()
		}
	})
	if !due {
		return nil // or the hub has stopped, which does not mean that its warnings have
	}
	err := s.save(live)
	s.version, s.behind, s.upToDate = version, err != nil, now
	return err
}

func (s *Store) save(live map[onair.WarningID]onair.Revision) error {
	var added, changed, ended []onair.WarningID
	for id, revision := range live {
		if saved, held := s.saved[id]; !held {
			added = append(added, id)
		} else if saved != revision || saved == 0 {
			changed = append(changed, id)
		}
	}
	for id := range s.saved {
		if _, isLive := live[id]; !isLive {
			ended = append(ended, id)
		}
	}
	// That a warning exists matters more than how it stands, so the new ones go first.
	for due := append(added, changed...); len(due)+len(ended) > 0; ended = nil { //nolint:gocritic // added is not used again
		put, count := map[onair.WarningID][]byte{}, len(s.saved)-len(ended)
		for size := 0; len(due) > 0 && size < maxBatch; {
			var records []onair.Record
			records, due = s.fetch(due)
			for _, record := range records {
				value, err := encode(record)
				if err != nil {
					return err
				}
				if _, held := s.saved[record.ID]; !held {
					count++
				}
				put[record.ID], size = value, size+len(value)
			}
		}
		if err := s.file.write(put, ended, count); err != nil {
			return err
		}
		for id := range put {
			s.saved[id] = live[id]
		}
		for _, id := range ended {
			delete(s.saved, id)
		}
	}
	return nil
}

// fetch copies the first few of some entries, and returns the ids that remain.
func (s *Store) fetch(ids []onair.WarningID) (records []onair.Record, rest []onair.WarningID) {
	s.opts.Hub.View(func(r *relay.Relay) {
		rest = ids
		for start := time.Now(); len(rest) == len(ids) || len(rest) > 0 && time.Since(start) < viewTime; rest = rest[1:] {
			if record, found := r.Record(rest[0]); found {
				records = append(records, record)
			}
		}
	})
	return records, rest
}
