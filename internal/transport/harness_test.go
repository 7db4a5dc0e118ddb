package transport

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net/netip"
	"os"
	"runtime"
	"testing"
	"time"

	"go.uber.org/goleak"
)

const (
	patience = 90 * time.Second
	onLinux  = runtime.GOOS == "linux"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func needSCTP(t testing.TB) {
	t.Helper()
	if err := Available(SCTP); err != nil {
		if os.Getenv("PWSRELAY_TEST_TRANSPORT") == "sctp" {
			t.Fatal(err)
		}
		t.Skip(err)
	}
}

// eachLink runs test on every link, and checks that it leaves no descriptor open.
func eachLink(t *testing.T, test func(*testing.T, Options)) {
	for _, link := range []struct {
		name string
		opts Options
	}{{"tcp", Options{Kind: TCP}}, {"portable", Options{Kind: TCP, portable: true}}, {"sctp", Options{Kind: SCTP}}} {
		t.Run(link.name, func(t *testing.T) {
			if link.opts.Kind == SCTP {
				needSCTP(t)
			} else if os.Getenv("PWSRELAY_TEST_TRANSPORT") == "sctp" {
				t.Skip("this run is for SCTP")
			}
			before := openSockets()
			t.Cleanup(func() {
				if after := openSockets(); after != before {
					t.Errorf("%d sockets were open before the test, and %d after", before, after)
				}
			})
			test(t, link.opts)
		})
	}
}

// openSockets returns 0 where there is no /proc.
func openSockets() (n int) {
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, e := range entries {
		if info, err := os.Stat("/proc/self/fd/" + e.Name()); err == nil && info.Mode()&os.ModeSocket != 0 {
			n++
		}
	}
	return n
}

func at(port uint16, ips ...string) (addrs []netip.AddrPort) {
	for _, ip := range ips {
		addrs = append(addrs, netip.AddrPortFrom(netip.MustParseAddr(ip), port))
	}
	return addrs
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantErr(t testing.TB, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %v", got, want)
	}
}

func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	return ctx
}

func listen(t testing.TB, opts Options, ips ...string) *Listener {
	t.Helper()
	l, err := Listen(opts, at(0, ips...))
	must(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func dial(t testing.TB, opts Options, remote ...netip.AddrPort) *Conn {
	t.Helper()
	c, err := Dial(patient(t), opts, remote)
	must(t, err)
	t.Cleanup(func() { c.Abort(nil) })
	return c
}

func accepted(t testing.TB, l *Listener) *Conn {
	t.Helper()
	defer time.AfterFunc(patience, func() { _ = l.Close() }).Stop()
	c, err := l.Accept()
	must(t, err)
	t.Cleanup(func() { c.Abort(nil) })
	return c
}

func pair(t testing.TB, opts Options) (client, server *Conn) {
	t.Helper()
	l := listen(t, opts, "127.0.0.1")
	return dial(t, opts, l.Addr()), accepted(t, l)
}

var errEnough = errors.New("enough")

// receive is Receive with a time-out.
func receive(c *Conn, handle func(Message) error) error {
	defer time.AfterFunc(patience, func() { c.Abort(errors.New("the test timed out")) }).Stop()
	return c.Receive(handle)
}

// ending discards messages and returns what ends them.
func ending(c *Conn) error { return receive(c, func(Message) error { return nil }) }

func next(t testing.TB, c *Conn) (m Message) {
	t.Helper()
	wantErr(t, receive(c, func(got Message) error {
		m = got
		m.Data = bytes.Clone(got.Data)
		return errEnough
	}), errEnough)
	return m
}

func expect(t testing.TB, c *Conn, want Message) {
	t.Helper()
	if got := next(t, c); got.Stream != want.Stream || got.PPID != want.PPID || !bytes.Equal(got.Data, want.Data) {
		t.Fatalf("got stream %d, PPID %d, %d bytes %.8x; want stream %d, PPID %d, %d bytes %.8x",
			got.Stream, got.PPID, len(got.Data), got.Data, want.Stream, want.PPID, len(want.Data), want.Data)
	}
}

// exchange checks that a message passes each way.
func exchange(t testing.TB, a, b *Conn) {
	t.Helper()
	must(t, a.Send(message(1, 100)))
	expect(t, b, message(1, 100))
	must(t, b.Send(message(2, 100)))
	expect(t, a, message(2, 100))
}

// message returns size bytes that depend on seed.
func message(seed, size int) Message {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], uint64(seed))
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(data)
	return Message{PPID: PPIDNGAP, Data: data}
}

func background(f func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- f() }()
	return result
}

// eventually waits for a state that no event announces.
func eventually(t testing.TB, what string, reached func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !reached(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}

func queued(c *Conn) int {
	size, _ := c.backlog(time.Now())
	return size
}

// clog sends m to a peer that is not reading until the queue holds more than any kernel will
// still take, and returns how many it sent.
func clog(t testing.TB, c *Conn, m Message) (sent int) {
	t.Helper()
	for ; queued(c) < 2<<20; sent++ {
		must(t, c.Send(m))
	}
	return sent
}

func forwardWaits(c *Conn) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.forward != nil
}
