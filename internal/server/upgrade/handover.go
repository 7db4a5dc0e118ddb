// Package upgrade replaces the running program by another under the same process id, and passes
// it the open descriptors and all that goes with them. That works on Linux.
//
// The old program first runs the new one as a child, and asks whether it would take over
// ([Successor.Ask], [Answer]). It then writes a [Handover] to a file in memory, and executes the new
// program ([Successor.Exec]), which finds the file through its environment ([Inherit]).
//
// # The format
//
// A hand-over is the line "pwsrelay hand-over N", then one value of encoding/gob: the number of
// each named descriptor, and the named parts. Each part is a gob stream of its own, so that a
// release can skip one that it does not know.
//
// A release may add parts and fields, whose absence must then mean what the older release did.
// Any other change takes a new version, and the release goes on reading the older ones.
//
// testdata has each version's fields and a real sample, which a test takes over. Never change a
// released sample. To record added fields: go test ./internal/server -run Handover -record-handover
package upgrade

import (
	"bufio"
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// Version is the number of a hand-over format.
type Version int

const (
	// Current is the version that this release writes. It reads those from oldest on.
	Current Version = 1
	oldest  Version = 1

	heading = "pwsrelay hand-over %d\n"
)

// check says why this release cannot read a version.
func (v Version) check() error {
	if v < oldest || v > Current {
		return fmt.Errorf("this release reads hand-overs up to version %d, and not version %d: restart the relay instead", Current, v)
	}
	return nil
}

// Handover is what one program passes to the next. Several goroutines may Put at once.
type Handover struct {
	sockets transport.Sockets
	opening sync.WaitGroup // Inherit fills sockets while the parts are being read

	mu    sync.Mutex
	parts map[string][]byte
}

// SetSockets sets the one registry of the descriptors that stay open.
func (h *Handover) SetSockets(sockets transport.Sockets) { h.sockets = sockets }

// Sockets returns that registry. h may be nil.
func (h *Handover) Sockets() transport.Sockets {
	if h == nil {
		return nil
	}
	h.opening.Wait()
	return h.sockets
}

// envelope is a Handover as it is written.
type envelope struct {
	Descriptors map[transport.SocketName]int
	Parts       map[string][]byte
}

// Put adds a part, or replaces it.
func Put[T any](h *Handover, name string, part T) error {
	var b bytes.Buffer
	if err := gob.NewEncoder(&b).Encode(wrapped[T]{part}); err != nil {
		return fmt.Errorf("the state of %s cannot be written: %w", name, err)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.parts == nil {
		h.parts = map[string][]byte{}
	}
	h.parts[name] = b.Bytes()
	return nil
}

// wrapped lets a part be of any type, and nil.
type wrapped[T any] struct{ Part T }

// Get returns a part, if there is one of that name. h may be nil.
func Get[T any](h *Handover, name string) (part T, found bool, _ error) {
	if h == nil || h.parts[name] == nil {
		return part, false, nil
	}
	var w wrapped[T]
	if err := gob.NewDecoder(bytes.NewReader(h.parts[name])).Decode(&w); err != nil {
		return part, false, fmt.Errorf("the state of %s cannot be read: %w", name, err)
	}
	return w.Part, true, nil
}

// Write writes the hand-over in the current version, with the numbers of its descriptors.
func (h *Handover) Write(w io.Writer, descriptors map[transport.SocketName]int) error {
	return writeHeaded(w, Current, envelope{descriptors, h.parts})
}

// Read reads a hand-over. It opens no socket, and returns the numbers of their descriptors.
func Read(r io.Reader) (*Handover, map[transport.SocketName]int, error) {
	var e envelope
	if err := readHeaded(r, &e); err != nil {
		return nil, nil, err
	}
	return &Handover{parts: e.Parts}, e.Descriptors, nil
}

// readHeaded reads a heading, and the value that follows it.
func readHeaded[T any](r io.Reader, value *T) error {
	in := bufio.NewReader(r)
	line, _ := in.ReadSlice('\n') // what is cut short does not scan
	var version Version
	if _, err := fmt.Sscanf(string(line), heading, &version); err != nil || !bytes.HasSuffix(line, []byte("\n")) {
		return errors.New("it is no hand-over of pwsrelay")
	}
	if err := version.check(); err != nil {
		return err
	}
	if err := gob.NewDecoder(in).Decode(value); err != nil {
		return fmt.Errorf("the hand-over is damaged: %w", err)
	}
	return nil
}
