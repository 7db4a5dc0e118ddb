package upgrade

import (
	"os"
	"os/signal"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// action is the kernel's struct sigaction, which begins with the handler except on MIPS.
type action [8]uintptr

// The handlers SIG_DFL and SIG_IGN.
const byDefault, ignored = 0, 1

// coverSignals settles what a signal does between now and the new program's own handlers. SIGHUP
// and SIGUSR2 would end it, so they are ignored. SIGTERM and SIGINT would be lost with this
// program if its handler took them, so they end the process at once.
//
// Package signal cannot do this, as it could not put its handlers back for those who rely on them.
func coverSignals() (uncover func()) {
	before := map[syscall.Signal]*action{}
	for sig, handler := range map[syscall.Signal]uintptr{
		syscall.SIGHUP: ignored, syscall.SIGUSR2: ignored, syscall.SIGTERM: byDefault, syscall.SIGINT: byDefault,
	} {
		if old := new(action); sigaction(sig, &action{handler}, old) {
			before[sig] = old
		}
	}
	// Stop waits until each signal that has been taken is in its channels.
	c := make(chan os.Signal, 1)
	signal.Notify(c, syscall.SIGWINCH)
	signal.Stop(c)
	return func() {
		for sig, old := range before {
			sigaction(sig, old, nil)
		}
	}
}

func sigaction(sig syscall.Signal, next, old *action) (ok bool) {
	const maskSize = 8
	_, _, errno := unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(sig), uintptr(unsafe.Pointer(next)), uintptr(unsafe.Pointer(old)), maskSize, 0, 0)
	return errno == 0
}
