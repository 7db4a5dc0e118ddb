package e2e

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// hangingFile returns a file on which the test holds a lease, so that every open of it waits. The
// kernel breaks a lease after 45 s, which is longer than a test waits for anything.
func hangingFile(t *testing.T, name string) string {
	path := filepath.Join(t.TempDir(), name)
	f, err := os.Create(path)
	testbed.Must(t, err)
	t.Cleanup(func() { _ = f.Close() })
	if _, err := unix.FcntlInt(f.Fd(), unix.F_SETLEASE, unix.F_WRLCK); err != nil {
		t.Skipf("this file system has no leases: %v", err)
	}
	return path
}

func TestFilesThatHangHoldUpNeitherTheStartNorTheEnd(t *testing.T) {
	t.Parallel()
	journal, pcap := hangingFile(t, "journal"), hangingFile(t, "pcap")
	r := testbed.Serve(t, func(c *config.Config) { c.Journal, c.PCAP = journal, pcap })
	w := &watched{Relay: r, t: t, ctx: testbed.Context(t), cbc: r.ConnectCBC(t)}
	node, request := w.join(sim.Fleet{Kind: pws.ENB, Nodes: 1})[0], w.warning(1, "Flood")
	w.write(request)
	w.ok(node.AwaitOnAir(w.ctx, request.Ref))
	w.until("/api/v1/status", journal+" has not responded", pcap+" has not responded")

	w.ok(w.Process.Signal(syscall.SIGTERM))
	w.AwaitLog(t, 1, "the journal's last entries may be lost")
	w.AwaitLog(t, 1, `"message":"stopped"`)
}
