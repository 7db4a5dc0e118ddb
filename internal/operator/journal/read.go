package journal

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
)

// maxTail is how much of the file's end is read, as new entries wait meanwhile.
const maxTail = 8 << 20

// read returns the newest requests and indications of a journal, up to limit of each, marked as
// past. It returns all that it can read, and a sentence for each thing that is wrong.
// Unless before is zero, it leaves out the entries made since then.
func read(path string, limit int, before time.Time) (h wire.History, problems []string) {
	data, err := tail(path)
	if err != nil {
		return h, []string{fmt.Sprintf("the journal cannot be read: %v", err)}
	}
	r := reader{limit: limit, results: map[wire.RequestID]entry{}, stops: map[wire.RequestID]wire.RequestID{}}
	unreadable, newer := 0, 0
	// From the end, so that the work follows the limit and not the file.
	for len(data) > 0 && len(r.Requests) < limit {
		torn := data[len(data)-1] != '\n'
		data = bytes.TrimSuffix(data, []byte{'\n'})
		start := bytes.LastIndexByte(data, '\n') + 1
		line := bytes.TrimSpace(data[start:])
		data = data[:start]
		if len(line) == 0 {
			continue
		}
		switch e, err := parse(line); {
		case e.Version > version:
			newer++
		case err == nil:
			if before.IsZero() || e.At.Before(before) {
				r.add(e)
			}
		case torn:
			problems = append(problems, "the journal's last line is torn, as after a crash or a full disk: it is skipped")
		default:
			unreadable++
		}
	}
	if unreadable > 0 {
		problems = append(problems, "the journal has "+display.Count(unreadable, "unreadable line")+": skipped")
	}
	if newer > 0 {
		problems = append(problems, "the journal has "+display.Count(newer, "line")+" of a newer format version: skipped")
	}
	slices.Reverse(r.Requests)
	slices.Reverse(r.Indications)
	return r.History, problems
}

// tail returns the whole lines in the last maxTail bytes. A device or a pipe has none.
func tail(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if errors.Is(err, os.ErrNotExist) || err == nil && !info.Mode().IsRegular() {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	data := make([]byte, min(info.Size(), maxTail))
	n, err := f.ReadAt(data, info.Size()-int64(len(data)))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if data = data[:n]; info.Size() > maxTail {
		_, data, _ = bytes.Cut(data, []byte{'\n'})
	}
	return data, nil
}

// parse sets the entry's Version even where the rest does not fit this version's shapes.
func parse(line []byte) (e entry, err error) {
	if err := json.Unmarshal(line, &e); err != nil {
		var head struct {
			Version int `json:"version"`
		}
		_ = json.Unmarshal(line, &head) // a line that is not JSON has no version
		return entry{Version: head.Version}, err
	}
	if e.Version < 1 || e.Type == typeRequest && e.Request == nil || e.Type == typeIndication && e.Indication == nil ||
		(e.Type == typeRequest || e.Type == typeResult) && e.Result == nil {
		return e, errors.New("a field is missing")
	}
	return e, nil
}

// reader gathers entries, newest first.
type reader struct {
	wire.History
	limit   int
	results map[wire.RequestID]entry
	stops   map[wire.RequestID]wire.RequestID // by the write that they ended
}

func (r *reader) add(e entry) {
	switch e.Type {
	case typeResult:
		if _, later := r.results[e.ID]; !later {
			r.results[e.ID] = e
		}
	case typeRequest:
		for _, write := range e.Ends {
			r.stops[write] = e.ID
		}
		latest := r.results[e.ID]
		report := wire.Progress{Request: *e.Request, Result: *cmp.Or(latest.Result, e.Result), Past: true, StoppedBy: r.stops[e.ID]}
		r.Requests = append(r.Requests, wire.Account{Progress: report.Summed(), NotConfirmed: append([]wire.Target{}, latest.NotConfirmed...)})
	case typeIndication:
		if len(r.Indications) < r.limit {
			e.Indication.Past = true
			r.Indications = append(r.Indications, *e.Indication)
		}
	}
}
