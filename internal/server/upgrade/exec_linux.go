package upgrade

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// variable has the number of the hand-over's descriptor. It does not begin as the configuration's do.
const variable = "_PWSRELAY_HANDOVER"

// Notify sends c the signal that asks for an upgrade.
func Notify(c chan<- os.Signal) { signal.Notify(c, syscall.SIGUSR2) }

// Exec replaces this program. It returns only if that fails, with all as it was before.
//
// last is called when no more signals will be heard, and those that were have reached their
// channels. It may add to the hand-over, or call the whole thing off.
func (s *Successor) Exec(h *Handover, last func() error) error {
	fd, err := unix.MemfdCreate("pwsrelay-handover", 0)
	if err != nil {
		return fmt.Errorf("no file can be made for the hand-over: %w", err)
	}
	file := os.NewFile(uintptr(fd), "hand-over")
	defer file.Close() //nolint:errcheck // it is in memory, and of no more use

	defer func() { _, _ = mark(h.sockets, unix.FD_CLOEXEC) }() // a child would only hold them for a while
	descriptors, err := mark(h.sockets, 0)
	if err != nil {
		return fmt.Errorf("a socket cannot be passed on: %w", err)
	}
	// Go would put back the lower limit that this process began with, under which the new program
	// could open nothing. Setting a limit makes it forget that one.
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) == nil {
		_ = syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit)
	}

	if err := s.unchanged(); err != nil {
		return err
	}
	defer coverSignals()()
	if err := last(); err != nil {
		return err
	}
	if err := h.Write(file, descriptors); err != nil {
		return fmt.Errorf("the hand-over cannot be written: %w", err)
	}
	return cannotRun(s.path, syscall.Exec(s.path, s.args, append(os.Environ(), variable+"="+strconv.Itoa(fd))))
}

// mark sets the flags of each descriptor, and returns their numbers.
func mark(sockets transport.Sockets, flags int) (map[transport.SocketName]int, error) {
	numbers := make(map[transport.SocketName]int, len(sockets))
	for name, socket := range sockets {
		raw, err := socket.SyscallConn()
		if err != nil {
			return nil, err
		}
		var failure error
		err = raw.Control(func(fd uintptr) {
			numbers[name] = int(fd)
			_, failure = unix.FcntlInt(fd, unix.F_SETFD, flags)
		})
		if err := errors.Join(err, failure); err != nil {
			return nil, err
		}
	}
	return numbers, nil
}

// Inherit returns what the previous program has handed over, or nil in an ordinary start.
func Inherit() (*Handover, error) {
	value, upgraded := os.LookupEnv(variable)
	if !upgraded {
		return nil, nil //nolint:nilnil // there is none, and that is no fault
	}
	fd, err := strconv.Atoi(value)
	if err = errors.Join(err, os.Unsetenv(variable)); err != nil {
		return nil, fmt.Errorf("%s is only for the relay's own use: %w", variable, err)
	}
	file := os.NewFile(uintptr(fd), "hand-over")
	defer file.Close() //nolint:errcheck // it was only read
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return nil, fmt.Errorf("%s is only for the relay's own use: %w", variable, err)
	}
	h, descriptors, err := Read(file)
	if err != nil {
		return nil, fmt.Errorf("what the previous binary handed over cannot be read: %w", err)
	}
	h.opening.Go(func() {
		h.sockets = make(transport.Sockets, len(descriptors))
		for name, fd := range descriptors {
			syscall.CloseOnExec(fd)
			h.sockets[name] = os.NewFile(uintptr(fd), string(name))
		}
	})
	return h, nil
}
