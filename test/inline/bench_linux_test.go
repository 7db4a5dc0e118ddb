package inline

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/transport"
)

// path is a node and a core, with the relay, the bare loop or nothing between them.
type path struct{ node, core *peer }

func newPaths(b *testing.B) (relay, bare, direct path) {
	through := func(front func(*transport.Listener) netip.AddrPort) path {
		l := &lab{protocol: n2, t: b, ctx: b.Context(), core: listenAt(b, testbed.Loopback(b, "127.0.0.1"))}
		l.front = front(l.core)
		node, core := l.join(1)
		return path{node, core}
	}
	relay = through(func(core *transport.Listener) netip.AddrPort { return testbed.Serve(b, n2.inFrontOf(core)).N2 })
	bare = through(func(core *transport.Listener) netip.AddrPort {
		self, err := os.Executable()
		must(b, err)
		cmd := exec.Command(self)
		cmd.Env = append(os.Environ(), fmt.Sprintf("%s=%s %d", bareVariable, testbed.Transport(b).Kind, core.Addr().Port()))
		line, err := testbed.Run(b, cmd).Await(testbed.Context(b), 1, "listening")
		must(b, err)
		return netip.MustParseAddrPort(strings.Fields(line)[1])
	})
	return relay, bare, through((*transport.Listener).Addr)
}

// take receives n messages.
func take(p *peer, n int, each func(transport.Message) error) error {
	err := p.Receive(func(m transport.Message) error {
		if err := each(m); err != nil {
			return err
		}
		if n--; n == 0 {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

func discard(transport.Message) error { return nil }

// stream sends n PDUs up as fast as the window lets it, and returns the seconds for each.
func (p path) stream(b *testing.B, m transport.Message, n int) float64 {
	ctx, cancel := context.WithCancel(b.Context())
	w, count, received := newWindow(), 0, make(chan error, 1)
	go func() {
		defer cancel()
		received <- take(p.core, n, func(transport.Message) error { w.received(count); count++; return nil })
	}()
	began := time.Now()
	for i := range n {
		w.sending(ctx, i)
		if err := p.node.Forward(m); err != nil {
			b.Fatal(err)
		}
	}
	must(b, <-received)
	return time.Since(began).Seconds() / float64(n)
}

// pingPong has the core echo n PDUs, one at a time, and returns the median seconds of a round trip.
func (p path) pingPong(b *testing.B, m transport.Message, n int) float64 {
	echoed := make(chan error, 1)
	go func() { echoed <- take(p.core, n, p.core.Forward) }()
	times := make([]float64, n)
	for i := range times {
		began := time.Now()
		if err := errors.Join(p.node.Forward(m), take(p.node, 1, discard)); err != nil {
			b.Fatal(err)
		}
		times[i] = time.Since(began).Seconds()
	}
	must(b, <-echoed)
	return median(times)
}

func median(x []float64) float64 {
	slices.Sort(x)
	return x[len(x)/2]
}

// BenchmarkProxy compares the built relay with a bare copy loop, each a process of its own. An
// operation is one turn for each, in alternating order, and every figure is the median of the
// turns. An added round-trip time is that over a direct association's.
//
//	go test ./test/inline -run '^$' -bench Proxy -benchtime 21x
func BenchmarkProxy(b *testing.B) {
	const burst, pings = 5000, 300
	for _, size := range []int{100, 1400} {
		b.Run(fmt.Sprintf("%s/%dB", testbed.Transport(b).Kind, size), func(b *testing.B) {
			relay, bare, direct := newPaths(b)
			paths := [2]path{relay, bare}
			m := transport.Message{Stream: 1, PPID: n2.ppid, Data: ue(1, size)}
			var rates, added [2][]float64
			var ratios []float64
			for turn := 0; b.Loop(); turn++ {
				floor := direct.pingPong(b, m, pings)
				for _, i := range []int{turn % 2, 1 - turn%2} {
					rates[i] = append(rates[i], 1/paths[i].stream(b, m, burst))
					added[i] = append(added[i], 1e6*(paths[i].pingPong(b, m, pings)-floor))
				}
				ratios = append(ratios, rates[0][turn]/rates[1][turn])
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(ratios), "of-bare")
			for i, name := range []string{"relay", "bare"} {
				b.ReportMetric(median(rates[i]), name+"-PDUs/s")
				b.ReportMetric(median(added[i]), name+"-added-µs")
			}
		})
	}
}
