// Package loss makes a test's own sockets lose the packets that come to them. It does so with a
// socket filter, which needs no privilege and leaves the host's network alone.
package loss

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"
)

const (
	drop, keep = 0, 0xffffffff
	// networkHeader is SKF_NET_OFF, where a filter finds the IP header.
	networkHeader = 0xfff00000
)

// All drops every packet until restore is called.
func All(t testing.TB, fd int) (restore func()) {
	t.Helper()
	return attach(t, fd, unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: drop})
}

// IPv4 is All, but lets IPv6 through: it takes one path from an association that has both.
func IPv4(t testing.TB, fd int) (restore func()) {
	t.Helper()
	return attach(t, fd,
		unix.SockFilter{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: networkHeader},
		unix.SockFilter{Code: unix.BPF_ALU | unix.BPF_RSH | unix.BPF_K, K: 4},
		unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: 4, Jf: 1},
		unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: drop},
		unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: keep},
	)
}

func attach(t testing.TB, fd int, filter ...unix.SockFilter) (restore func()) {
	t.Helper()
	err := unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
	if errors.Is(err, unix.EPERM) {
		t.Skip("this kernel does not let the test filter its socket:", err)
	} else if err != nil {
		t.Fatal(err)
	}
	return func() {
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DETACH_FILTER, 0); err != nil {
			t.Fatal(err)
		}
	}
}
