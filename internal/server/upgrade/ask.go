package upgrade

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// CheckFlag is the flag that makes "serve" answer a [Question] and exit.
const CheckFlag = "check-handover"

const (
	// askTime is how long the new program has for its answer.
	askTime = 20 * time.Second
	// maxAnswer bounds what is kept of each of its outputs, and maxReason what is shown of a refusal.
	maxAnswer, maxReason = 4 << 20, 1000
)

// Question is what the new program reads on its standard input, under the heading of the hand-over
// that it would get.
type Question struct {
	// Listeners are those that it would inherit.
	Listeners []transport.ListenerState
}

// Consent is what a program that would take over writes on its standard output, under the heading
// of the oldest version. One that would not exits with a message.
type Consent struct {
	Release string
	// Config is the configuration that it accepted, in a form of its own. It gets it back in the
	// hand-over, in case the file changes in between.
	Config []byte
}

// Answer reads a question, and writes what decide makes of it.
func Answer(in io.Reader, out io.Writer, decide func(Question) (Consent, error)) error {
	var q Question
	if err := readHeaded(in, &q); err != nil {
		return err
	}
	consent, err := decide(q)
	if err != nil {
		return err
	}
	return writeHeaded(out, oldest, consent)
}

func writeHeaded[T any](w io.Writer, v Version, value T) error {
	if _, err := fmt.Fprintf(w, heading, v); err != nil {
		return err
	}
	return gob.NewEncoder(w).Encode(value)
}

// OwnPath returns the path by which this program was started. A link in it stays a link, so that
// turning the link installs a release. It must be called before the file is replaced.
func OwnPath() (string, error) {
	resolved, err := os.Executable()
	if err != nil {
		return "", err
	}
	named, _ := exec.LookPath(os.Args[0]) // an empty path fails below
	a, errA := os.Stat(named)
	b, errB := os.Stat(resolved)
	if errA != nil || errB != nil || !os.SameFile(a, b) {
		return resolved, nil //nolint:nilerr // the caller gave it a name that is not its path
	}
	return filepath.Abs(named)
}

// Successor is a program that has agreed to take over.
type Successor struct {
	Consent
	path string
	args []string
	file fs.FileInfo
}

// Ask runs the program at path with the arguments of this one, and [CheckFlag].
func Ask(ctx context.Context, path string, args []string, q Question) (*Successor, error) {
	file, err := os.Stat(path)
	if err != nil {
		return nil, cannotRun(path, err)
	}
	var question bytes.Buffer
	if err := writeHeaded(&question, Current, q); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, askTime, fmt.Errorf("%s gave no answer within %v", path, askTime))
	defer cancel()
	var answer, complaint bounded
	cmd := exec.CommandContext(ctx, path, append(slices.Clone(args[1:]), "--"+CheckFlag)...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &question, &answer, &complaint, time.Second
	if err := cmd.Start(); err != nil {
		return nil, cannotRun(path, err)
	}
	err = cmd.Wait()
	reason := strings.Join(strings.Fields(strings.TrimPrefix(complaint.text.String(), "pwsrelay: ")), " ")
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case strings.Contains(reason, "unknown flag: --"+CheckFlag):
		return nil, fmt.Errorf("%s is a release that cannot take over: restart the relay instead", path)
	case err != nil && reason != "":
		return nil, fmt.Errorf("%s refuses to take over: %s", path, display.Clip(reason, maxReason))
	case err != nil:
		return nil, fmt.Errorf("%s failed (%w): install it again", path, err)
	}
	s := &Successor{path: path, args: args, file: file}
	if readHeaded(&answer.text, &s.Consent) != nil {
		return nil, fmt.Errorf("%s did not answer as pwsrelay does: install it again", path)
	}
	return s, nil
}

func cannotRun(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("%s cannot be run: %w", path, err)
}

// unchanged fails if the file is no longer the one that answered.
func (s *Successor) unchanged() error {
	now, err := os.Stat(s.path)
	if err != nil {
		return cannotRun(s.path, err)
	}
	if !os.SameFile(now, s.file) || now.Size() != s.file.Size() || !now.ModTime().Equal(s.file.ModTime()) {
		return fmt.Errorf("%s changed after it had answered", s.path)
	}
	return nil
}

// bounded keeps the first maxAnswer bytes that are written to it.
type bounded struct{ text bytes.Buffer }

func (b *bounded) Write(p []byte) (int, error) {
	b.text.Write(p[:min(len(p), maxAnswer-b.text.Len())])
	return len(p), nil
}
