package store

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"runtime/debug"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/pwsrelay/pwsrelay/internal/onair"
)

// The file has two buckets. "pwsrelay" holds the format and the number of warnings, in decimal.
// "warnings" holds each live one under its id: a CRC-32 of the id and the rest, then an
// onair.Record in gob. A new field needs no new format; one that changes its meaning does.
const (
	format = 1

	aboutBucket    = "pwsrelay"
	formatKey      = "format"
	countKey       = "count"
	warningsBucket = "warnings"
)

// lockTimeout lets a relay that has just been killed give up the file.
const lockTimeout = time.Second

// These faults are final: the file is left as it is until the next start.
var (
	errLocked  = errors.New("it is locked by another process, such as a second relay: give each its own, and restart")
	errDamaged = errors.New("it is damaged, or is no state file")
	errNewer   = errors.New("it was written by a newer release")
)

// errUnborn is for a file whose creation was cut short, and which so never held anything.
var errUnborn = errors.New("it was never finished")

func isFinal(err error) bool {
	return errors.Is(err, errLocked) || errors.Is(err, errDamaged) || errors.Is(err, errNewer)
}

func damaged(cause error) error {
	return fmt.Errorf("%w (%w): move it away, and restart", errDamaged, cause)
}

// file is an open and locked state file.
type file struct {
	db   *bolt.DB
	info fs.FileInfo
}

// guarded turns a panic of bbolt, or a fault in its memory map, into an error.
func guarded(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged(fmt.Errorf("%v", cause))
		}
	}()
	return f()
}

// open returns the file with what it holds. It writes only to a file that it has read in full.
func open(path string) (*file, []onair.Record, error) {
	records, err := read(path, lockTimeout)
	if errors.Is(err, errUnborn) {
		err = os.Truncate(path, 0)
	}
	if err != nil {
		return nil, nil, err
	}
	f := &file{}
	err = guarded(func() (err error) {
		f.db, err = bolt.Open(path, 0o600, &bolt.Options{Timeout: lockTimeout, FreelistType: bolt.FreelistMapType})
		return err
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, nil, errLocked
	} else if err != nil {
		return nil, nil, err
	}
	if f.info, err = os.Stat(path); err != nil {
		f.close()
		return nil, nil, err
	}
	return f, records, nil
}

// Check says why a relay could not use a file, and changes nothing. A lock is no fault: the relay
// that the file is meant for may be running.
func Check(path string) error {
	if _, err := read(path, time.Nanosecond); err != nil && !errors.Is(err, errLocked) && !errors.Is(err, errUnborn) {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// read returns the records of a file, or none if it does not exist yet.
func read(path string, patience time.Duration) (records []onair.Record, err error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, errors.New("it is not a regular file")
	case info.Size() == 0:
		return nil, nil
	}
	raw, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = raw.Close() }() // nothing was written
	err = guarded(func() error {
		db, err := bolt.Open(path, 0, &bolt.Options{ReadOnly: true, Timeout: patience})
		if errors.Is(err, bolterrors.ErrTimeout) {
			return errLocked
		} else if _, isSystems := errors.AsType[*fs.PathError](err); isSystems {
			return err
		} else if err != nil {
			return damaged(err)
		}
		defer func() { _ = db.Close() }() // nothing was written
		// It may have grown while the lock was awaited.
		if info, err = raw.Stat(); err != nil {
			return err
		}
		return db.View(func(tx *bolt.Tx) error {
			if err := checkPages(tx, raw, info.Size()); err != nil {
				return damaged(err)
			}
			records, err = readRecords(tx)
			return err
		})
	})
	if errors.Is(err, errDamaged) && info.Size() < int64(4*os.Getpagesize()) && neverCommitted(raw) {
		return nil, errUnborn
	}
	return records, err
}

func readRecords(tx *bolt.Tx) (records []onair.Record, err error) {
	if first, _ := tx.Cursor().First(); first == nil {
		return nil, nil
	}
	about, warnings := tx.Bucket([]byte(aboutBucket)), tx.Bucket([]byte(warningsBucket))
	if about == nil {
		return nil, damaged(errors.New("it names no format"))
	}
	switch version, _ := strconv.Atoi(string(about.Get([]byte(formatKey)))); {
	case version > format:
		return nil, fmt.Errorf("%w (format %d, and this one reads %d): run that release, or move the file away and restart", errNewer, version, format)
	case version < 1 || warnings == nil:
		return nil, damaged(errors.New("it names no format, or has no table"))
	}
	err = warnings.ForEach(func(id, _ []byte) error {
		// A search by key also tries the branches, on which a later write relies.
		record, err := decode(id, warnings.Get(id))
		records = append(records, record)
		return err
	})
	if err == nil && string(about.Get([]byte(countKey))) != strconv.Itoa(len(records)) {
		err = errors.New("a warning is missing")
	}
	if err != nil {
		return nil, damaged(err)
	}
	return records, nil
}

func checksum(id, body []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(id), crc32.IEEETable, body)
}

func encode(record onair.Record) ([]byte, error) {
	value := bytes.NewBuffer(make([]byte, crc32.Size))
	if err := gob.NewEncoder(value).Encode(record); err != nil {
		return nil, err
	}
	binary.BigEndian.PutUint32(value.Bytes(), checksum([]byte(record.ID), value.Bytes()[crc32.Size:]))
	return value.Bytes(), nil
}

func decode(id, value []byte) (record onair.Record, err error) {
	if len(value) < crc32.Size || binary.BigEndian.Uint32(value) != checksum(id, value[crc32.Size:]) {
		return record, errors.New("a warning fails its checksum")
	}
	if err = gob.NewDecoder(bytes.NewReader(value[crc32.Size:])).Decode(&record); err == nil {
		err = record.Check()
	}
	return record, err
}

// write puts and removes warnings in one transaction, after which the file holds count of them.
func (f *file) write(put map[onair.WarningID][]byte, remove []onair.WarningID, count int) error {
	return guarded(func() error {
		return f.db.Update(func(tx *bolt.Tx) error {
			about, err := tx.CreateBucketIfNotExists([]byte(aboutBucket))
			if err != nil {
				return err
			}
			warnings, err := tx.CreateBucketIfNotExists([]byte(warningsBucket))
			if err != nil {
				return err
			}
			for id, value := range put {
				err = errors.Join(err, warnings.Put([]byte(id), value))
			}
			for _, id := range remove {
				err = errors.Join(err, warnings.Delete([]byte(id)))
			}
			return errors.Join(err, about.Put([]byte(formatKey), []byte(strconv.Itoa(format))), about.Put([]byte(countKey), []byte(strconv.Itoa(count))))
		})
	})
}

// isAt reports whether the path still leads to this file.
func (f *file) isAt(path string) bool {
	info, err := os.Stat(path)
	return err == nil && os.SameFile(info, f.info) || err != nil && !errors.Is(err, fs.ErrNotExist)
}

// close unlocks the file. Each write has been synced, so a failure here loses nothing.
func (f *file) close() { _ = guarded(f.db.Close) }
