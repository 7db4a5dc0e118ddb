package journal

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"time"

	"go.uber.org/zap"
)

// write appends lines, after a note of any entries lost before them. It opens the file anew each
// time, so that renaming it is all that rotation takes. It logs when writing begins to fail, and
// when it works again.
func (j *Journal) write(lines []byte) {
	f, regular, err := openAtLineStart(*j.path.Load())

	j.writing.Lock()
	if j.abandoned.Load() {
		lines = nil // Close has counted them
	}
	written, gap := 0, j.Lost() > j.noted.Load()
	if err == nil && gap {
		err = j.writeGap(f)
	}
	if err == nil && len(lines) > 0 {
		written, err = f.Write(lines)
	}
	j.settle(countLines(lines[:written]), countLines(lines[written:]))
	j.writing.Unlock()

	if err == nil && regular && (gap || written > 0) {
		err = f.Sync()
	}
	if f != nil {
		err = errors.Join(err, f.Close())
	}
	switch {
	case err != nil && j.failure.Swap(&err) == nil:
		j.opts.Log.Error("the journal cannot be written: warnings go out, but are not recorded", zap.Error(err))
	case err == nil && j.failure.Swap(nil) != nil:
		j.opts.Log.Info("the journal is written again")
	}
}

func countLines(lines []byte) int { return bytes.Count(lines, []byte{'\n'}) }

// writeGap tells the file of the entries that have been lost since it was last told.
func (j *Journal) writeGap(f *os.File) error {
	lost := j.Lost() - j.noted.Load()
	line, _ := json.Marshal(entry{Version: version, Type: typeGap, At: time.Now().UTC(), Lost: lost}) // it has nothing that can fail
	n, err := f.Write(append(line, '\n'))
	if n >= len(line) {
		j.opts.Log.Warn("the journal has a gap", zap.Uint64("lost", lost))
		j.noted.Add(lost)
	}
	return err
}

// openAtLineStart opens a file for appending, and ends a torn last line, which must not take the
// next one with it. The file is to be closed unless it is nil.
func openAtLineStart(path string) (f *os.File, regular bool, err error) {
	if f, err = os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600); err != nil {
		return nil, false, err
	}
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return f, false, err
	}
	var last [1]byte
	if n, _ := f.ReadAt(last[:], info.Size()-1); n == 1 && last[0] != '\n' {
		_, err = f.WriteString("\n")
	}
	return f, true, err
}
