package interop

import (
	"context"
	"net"
	"net/netip"
	"os/exec"
	"runtime"
	"strconv"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

const gateway = "10.45.0.1"

func command(t *testing.T, name string, args ...string) string {
	t.Helper()
	out, err := exec.CommandContext(testbed.Context(t), name, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v: %s", name, args, err, out)
	}
	return string(out)
}

// dataNetwork is the far side of a UPF. It has a network namespace of its own: with both ends in
// one, the kernel would answer a ping without the tunnel.
type dataNetwork struct {
	conn *icmp.PacketConn
	seq  int
}

func newDataNetwork(t *testing.T, device string) *dataNetwork {
	t.Helper()
	var (
		n      dataNetwork
		thread string
	)
	ready := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked, so that the thread ends with the goroutine
		err := syscall.Unshare(syscall.CLONE_NEWNET)
		if err == nil {
			thread = strconv.Itoa(syscall.Gettid())
			n.conn, err = icmp.ListenPacket("ip4:icmp", "0.0.0.0")
		}
		ready <- err
		<-t.Context().Done()
	}()
	must(t, <-ready)
	t.Cleanup(func() { _ = n.conn.Close() })
	command(t, "ip", "link", "set", device, "netns", thread)
	command(t, "nsenter", "-t", thread, "-n", "ip", "address", "add", gateway+"/16", "dev", device)
	command(t, "nsenter", "-t", thread, "-n", "ip", "link", "set", device, "up")
	return &n
}

// ping sends one echo request, never a second, and waits for its reply.
func (n *dataNetwork) ping(ue netip.Addr, patience time.Duration) error {
	n.seq++
	request, err := (&icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: 1, Seq: n.seq}}).Marshal(nil)
	if err != nil {
		return err
	}
	if err := n.conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	if _, err := n.conn.WriteTo(request, &net.IPAddr{IP: ue.AsSlice()}); err != nil {
		return err
	}
	for packet := make([]byte, 1500); ; {
		size, _, err := n.conn.ReadFrom(packet)
		if err != nil {
			return err
		}
		m, err := icmp.ParseMessage(ipv4.ICMPTypeEcho.Protocol(), packet[:size])
		if err != nil {
			return err
		}
		if echo, ok := m.Body.(*icmp.Echo); ok && m.Type == ipv4.ICMPTypeEchoReply && echo.Seq == n.seq {
			return nil
		}
	}
}

// pingDuring pings from before the action until after it, and fails on the first loss.
func (n *dataNetwork) pingDuring(t *testing.T, ue netip.Addr, what string, action func()) {
	t.Helper()
	must(t, n.ping(ue, time.Minute))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var answered atomic.Int64
	lost := make(chan error, 1)
	go func() {
		defer close(lost)
		for tick := time.Tick(20 * time.Millisecond); ; <-tick {
			last := ctx.Err() != nil
			if err := n.ping(ue, time.Minute); err != nil {
				lost <- err
				return
			}
			answered.Add(1)
			if last {
				return
			}
		}
	}()
	action()
	stop()
	if err := <-lost; err != nil {
		t.Fatalf("%s: a ping was lost after %d: %v", what, answered.Load(), err)
	}
	t.Logf("ping: %s: %d answered, none lost", what, answered.Load())
}
