package inline

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

// deafen makes the relay's socket toward a peer drop every packet, until the result is called.
// The relay runs in this process, so the socket is one of the test's own.
func deafen(t *testing.T, p *peer) (restore func()) {
	t.Helper()
	port := func(sa unix.Sockaddr, _ error) uint16 {
		if in, ok := sa.(*unix.SockaddrInet4); ok {
			return uint16(in.Port)
		}
		return 0
	}
	for fd := range 1024 {
		if port(unix.Getsockname(fd)) != p.Remote().Port() || port(unix.Getpeername(fd)) != p.Local().Port() {
			continue
		}
		dropAll := unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}}
		err := unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &dropAll)
		if errors.Is(err, unix.EPERM) {
			t.Skip("this kernel does not let the test filter its socket:", err)
		}
		must(t, err)
		return func() { must(t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DETACH_FILTER, 0)) }
	}
	t.Fatal("the relay's socket was not found")
	return nil
}

// A node that reboots unnoticed and comes back on the same port takes over its old association
// (RFC 9260 5.2.4). The core must see a new one.
func TestSCTPRestartOfTheNode(t *testing.T) {
	testbed.NeedSCTP(t)
	bothProtocols(t, func(t *testing.T, l *lab) {
		old, oldCore := l.join(1)
		l.warn(old)
		old.nothingReached(oldCore) // all is acknowledged, so the relay has nothing to send again
		restore := deafen(t, old)
		old.Abort(nil)
		l.write(l.warning(), unknownTAIs, 2) // by now the ABORT has been dropped
		restore()

		node, core := l.dial(old.Local()), l.peer(l.core.Accept())
		l.AwaitLog(t, 1, "node disconnected", "the peer restarted")
		l.AwaitLog(t, 1, `"write result"`, `"lost":1`)
		_, _ = oldCore.end()
		l.write(l.warning(), noNodes)
		node.pass(core, l.setup(2))
		core.pass(node, l.accept)
		l.roundTrip(node, 2)
	})
}
