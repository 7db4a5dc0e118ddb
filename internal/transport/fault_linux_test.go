package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

func fdOf(c *Conn) int {
	if l, ok := c.link.(*sctpLink); ok {
		return l.fd
	}
	if s, ok := c.link.(*labLink).byteStream.(*portableStream); ok {
		return newDescriptor(s.tcp).fd
	}
	return c.link.(*labLink).byteStream.(*rawStream).fd
}

// Packets are lost by a filter on the test's own socket, which needs no privilege and leaves the
// host's network alone.
var (
	dropAll = []unix.SockFilter{{Code: unix.BPF_RET | unix.BPF_K}}
	// dropIPv4 looks at the version in the first octet of the network header (SKF_NET_OFF).
	dropIPv4 = []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: 0xfff00000},
		{Code: unix.BPF_ALU | unix.BPF_RSH | unix.BPF_K, K: 4},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: 4, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K},
		{Code: unix.BPF_RET | unix.BPF_K, K: 0xffffffff},
	}
)

func lose(t testing.TB, fd int, filter []unix.SockFilter) (restore func()) {
	t.Helper()
	err := unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
		&unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
	if errors.Is(err, unix.EPERM) {
		t.Skip("this kernel does not let the test filter its socket:", err)
	}
	must(t, err)
	return func() { must(t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DETACH_FILTER, 0)) }
}

func TestDeadPeerIsNoticed(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		opts.DeadPeer, opts.StallLimit = time.Second, time.Second
		idle, idlePeer := pair(t, opts)
		busy, busyPeer := pair(t, opts)
		for _, c := range []*Conn{idle, idlePeer, busy, busyPeer} {
			lose(t, fdOf(c), dropAll)
		}
		if !opts.portable { // which leaves unacknowledged data to the system's own limit
			must(t, busy.Send(message(1, 100)))
		}
		wantErr(t, ending(idle), ErrUnreachable)
		wantErr(t, ending(busy), ErrUnreachable)
	})
}

// peerAddresses returns the addresses that the kernel knows for the peer of c.
func peerAddresses(t *testing.T, c *Conn) (addrs []string) {
	t.Helper()
	table, err := os.ReadFile("/proc/net/sctp/assocs")
	must(t, err)
	for line := range strings.Lines(string(table)) {
		ours, theirs, _ := strings.Cut(line, "<->")
		if f := strings.Fields(ours); len(f) < 13 ||
			f[11] != strconv.Itoa(int(c.Local().Port())) || f[12] != strconv.Itoa(int(c.Remote().Port())) {
			continue
		}
		for field := range strings.FieldsSeq(theirs) {
			if a, err := netip.ParseAddr(strings.TrimPrefix(field, "*")); err == nil {
				addrs = append(addrs, a.Unmap().String())
			}
		}
	}
	slices.Sort(addrs)
	return addrs
}

func TestSCTPAdvertisesOnlyItsOwnAddresses(t *testing.T) {
	needSCTP(t)
	if os.Getenv("PWSRELAY_GUEST") == "1" { // give the guest an address that must not leak
		must(t, exec.Command("ip", "address", "add", "192.0.2.1/32", "dev", "lo").Run())
		defer func() { must(t, exec.Command("ip", "address", "del", "192.0.2.1/32", "dev", "lo").Run()) }()
	}
	for _, ips := range [][]string{{"127.0.0.2"}, {"127.0.0.2", "127.0.0.3"}} {
		l := listen(t, Options{}, ips...)
		client, server := dial(t, Options{}, l.Addr()), accepted(t, l)
		if got := peerAddresses(t, client); !slices.Equal(got, ips) {
			t.Errorf("the listener advertised %v, want %v", got, ips)
		}
		if got := peerAddresses(t, server); !slices.Equal(got, []string{"127.0.0.1"}) {
			t.Errorf("the caller advertised %v, want only 127.0.0.1", got)
		}
	}
}

func TestSCTPSurvivesTheLossOfOnePath(t *testing.T) {
	needSCTP(t)
	needIPv6(t)
	l := listen(t, Options{}, "127.0.0.1", "::1")
	client, server := dial(t, Options{}, at(l.Addr().Port(), "127.0.0.1", "::1")...), accepted(t, l)
	if !client.Remote().Addr().Is4() || !server.Remote().Addr().Is4() {
		t.Fatalf("the primary path is %v to %v, and not the one to be lost", server.Remote(), client.Remote())
	}
	exchange(t, client, server)
	lose(t, fdOf(client), dropIPv4)
	lose(t, fdOf(server), dropIPv4)
	began := time.Now()
	for range 3 {
		exchange(t, client, server)
	}
	t.Log("three exchanges after the loss took", time.Since(began))
}

func TestSCTPRestart(t *testing.T) {
	needSCTP(t)
	opts := Options{Budget: NewBudget(0)}
	l := listen(t, opts, "127.0.0.1")
	old, server := dial(t, opts, l.Addr()), accepted(t, l)
	exchange(t, old, server)
	clog(t, server, message(1, 30_000))
	forwarded := background(func() error { return server.Forward(message(2, 10)) })
	eventually(t, "Forward waits", func() bool { return forwardWaits(server) })

	restore := lose(t, fdOf(server), dropAll)
	old.Abort(nil)
	reborn := Options{Streams: 4, Local: []netip.AddrPort{old.Local()}}
	// The new INIT is sent at once and repeated, so the server has a peer again before it next
	// sends, which would otherwise draw an ABORT.
	var client *Conn
	ctx := patient(t)
	dialled := background(func() (err error) {
		client, err = Dial(ctx, reborn, []netip.AddrPort{l.Addr()})
		return err
	})
	eventually(t, "the new peer has its port", func() bool { return len(peerAddresses(t, old)) > 0 })
	restore()
	must(t, <-dialled)
	defer client.Abort(nil)

	if server.flush() {
		t.Fatal("the old peer's backlog went to the new one")
	}
	wantErr(t, ending(server), ErrRestarted)
	wantErr(t, <-forwarded, ErrRestarted)
	if server.Streams() != 4 || opts.Budget.Queued() != 0 {
		t.Errorf("after the restart: %d streams and %d bytes queued, want 4 and 0", server.Streams(), opts.Budget.Queued())
	}
	exchange(t, client, server)
}

func TestSCTPRestartOfARestingAssociation(t *testing.T) {
	needSCTP(t)
	l, r := listen(t, Options{Poller: &Poller{}}, "127.0.0.1"), newRecorder()
	old, server := dial(t, Options{}, l.Addr()), accepted(t, l)
	go server.Follow(r)
	awaitRest(t, server)

	restore := lose(t, fdOf(server), dropAll)
	old.Abort(nil)
	restore()
	client := dial(t, Options{Local: []netip.AddrPort{old.Local()}}, l.Addr())
	wantErr(t, <-r.end, ErrRestarted)
	go server.Follow(r)
	must(t, client.Send(message(1, 10)))
	r.expect(t, message(1, 10))
}

// awaitFirstPiece waits until the next read of c would find data. A notification does not count.
func awaitFirstPiece(t *testing.T, c *Conn) {
	t.Helper()
	eventually(t, "the first piece has come", func() bool {
		n, _, flags, _, _ := unix.Recvmsg(fdOf(c), make([]byte, 1), nil, unix.MSG_PEEK|unix.MSG_DONTWAIT)
		return n > 0 && flags&sctp.MSG_NOTIFICATION == 0
	})
}

// A peer that restarts at this point looks the same, as Linux holds the news back.
func TestSCTPPeerThatStopsInTheMiddleOfAMessage(t *testing.T) {
	needSCTP(t)
	client, server := pair(t, Options{})
	link := server.link.(*sctpLink)
	large := message(1, min(client.MaxMessage(), 1<<20)) // above the receive window, so it comes in pieces
	must(t, client.Send(large))
	expect(t, server, large)
	if link.midMessage {
		t.Fatal("a whole message left its deadline behind")
	}

	link.deadPeer = time.Second // the kernel's own check keeps its 30 s
	must(t, client.Send(large))
	awaitFirstPiece(t, server)
	lose(t, fdOf(server), dropAll)
	if err := ending(server); !errors.Is(err, ErrUnreachable) || !strings.Contains(err.Error(), "the rest of a message") {
		t.Fatal(err)
	}
}

func TestSCTPPeerThatCameAndWentBeforeAccept(t *testing.T) {
	needSCTP(t)
	l := listen(t, Options{}, "127.0.0.1")
	for i := range 3 {
		client := dial(t, Options{}, l.Addr())
		must(t, client.Send(message(i, 100)))
		must(t, client.Shutdown(patient(t)))
	}
	for i := range 3 {
		server := accepted(t, l)
		expect(t, server, message(i, 100))
		wantErr(t, ending(server), io.EOF)
		if server.Remote().Addr() != l.Addr().Addr() {
			t.Errorf("the caller came from %v", server.Remote())
		}
	}
}

func TestSCTPDialHeedsItsContext(t *testing.T) {
	needSCTP(t)
	l := listen(t, Options{}, "127.0.0.1")
	lose(t, newDescriptor(l.sockets[0].(*os.File)).fd, dropAll)
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err := Dial(ctx, Options{}, []netip.AddrPort{l.Addr()})
	wantErr(t, err, context.DeadlineExceeded)
}

func TestSCTPMaxMessageIsAttainable(t *testing.T) {
	needSCTP(t)
	client, server := pair(t, Options{MaxQueue: 2 << 20})
	m := message(1, client.MaxMessage())
	must(t, client.Send(m))
	expect(t, server, m)
	link := client.link.(*sctpLink)
	if size, err := unix.GetsockoptInt(link.fd, unix.SOL_SOCKET, unix.SO_SNDBUF); size != link.sendBuffer.Usual {
		t.Errorf("the send buffer was left at %d (%v), want %d", size, err, link.sendBuffer.Usual)
	}
	if len(m.Data) < 2<<20 {
		wantText(t, client.Send(message(1, len(m.Data)+1)), "raise net.core.wmem_max")
	}
}

func TestAcceptWaitsOutALackOfDescriptors(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		failed := make(chan error, 1)
		opts.AcceptFailed = func(err error) {
			select {
			case failed <- err:
			default:
			}
		}
		l := listen(t, opts, "127.0.0.1")
		protocol := map[Kind]int{SCTP: unix.IPPROTO_SCTP, TCP: unix.IPPROTO_TCP}[opts.Kind]
		caller, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_NONBLOCK, protocol)
		must(t, err)
		defer func() { _ = unix.Close(caller) }()

		// An accept under way may already have its descriptor. Then it is the next that fails.
		var server *Conn
		got := background(func() (err error) {
			server, err = l.Accept()
			return err
		})
		var usual unix.Rlimit
		must(t, unix.Getrlimit(unix.RLIMIT_NOFILE, &usual))
		must(t, unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Max: usual.Max}))
		connectErr := unix.Connect(caller, &unix.SockaddrInet4{Addr: l.Addr().Addr().As4(), Port: int(l.Addr().Port())})
		select {
		case err = <-failed:
		case <-time.After(patience):
			err = fmt.Errorf("no failure within %v of a connect that gave %w", patience, connectErr)
		}
		must(t, unix.Setrlimit(unix.RLIMIT_NOFILE, &usual))
		wantErr(t, err, unix.EMFILE)
		_, err = unix.Write(caller, []byte(goodHello+"\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00x"))
		must(t, err)
		must(t, <-got)
		defer server.Abort(nil)
		if m := next(t, server); !strings.HasSuffix(string(m.Data), "x") {
			t.Errorf("got %q", m.Data)
		}
	})
}

func TestSendAndReceiveAllocateNothing(t *testing.T) {
	eachLink(t, func(t *testing.T, opts Options) {
		if opts.portable {
			t.Skip("the portable stream copies")
		}
		client, server := pair(t, opts)
		for _, m := range []Message{message(1, 1400), message(2, 2500), {Stream: 3, PPID: 1, Data: []byte{1}}} {
			if n := testing.AllocsPerRun(10, func() { must(t, client.Send(m)) }); n != 0 {
				t.Errorf("a send of %d bytes allocates %v times", len(m.Data), n)
			}
			stop := func(Message) error { return errEnough }
			if n := testing.AllocsPerRun(10, func() { wantErr(t, server.Receive(stop), errEnough) }); n != 0 {
				t.Errorf("a receive of %d bytes allocates %v times", len(m.Data), n)
			}
		}
	})
}
