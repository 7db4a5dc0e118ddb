package transport

import (
	"io"
	"runtime"
	"runtime/pprof"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func eachKind(b *testing.B, bench func(*testing.B, Options)) {
	for _, kind := range []Kind{TCP, SCTP} {
		b.Run(kind.String(), func(b *testing.B) {
			if kind == SCTP {
				needSCTP(b)
			}
			bench(b, Options{Kind: kind})
		})
	}
}

func timed(f func()) float64 {
	began := time.Now()
	f()
	return float64(time.Since(began))
}

func median(x []float64) float64 {
	slices.Sort(x)
	return x[len(x)/2]
}

// BenchmarkSend fans a 15-page warning out to 100 peers, in turn with Send and with bare writes of
// prepared bytes to the same sockets. One operation is both fan-outs and the reading of them.
func BenchmarkSend(b *testing.B) {
	eachKind(b, func(b *testing.B, opts Options) {
		const peers = 100
		l := listen(b, opts, "127.0.0.1")
		var clients, servers []*Conn
		var fds []int
		for i := range peers {
			clients, servers = append(clients, dial(b, opts, l.Addr())), append(servers, accepted(b, l))
			fds = append(fds, fdOf(servers[i]))
			exchange(b, clients[i], servers[i]) // as a Setup would
		}
		m := message(1, 1400)
		prepared := m.Data
		if opts.Kind == TCP {
			var header [headerSize]byte
			putHeader(&header, m)
			prepared = append(header[:], m.Data...)
		}
		// Each peer answers, so that both fan-outs find their last message acknowledged.
		answer := Message{Data: []byte{1}}
		stop := func(Message) error { return errEnough }
		settle := func() {
			for i, c := range clients {
				wantErr(b, c.Receive(stop), errEnough)
				must(b, c.Send(answer))
				wantErr(b, servers[i].Receive(stop), errEnough)
			}
		}
		var sends, floors []float64
		b.ReportAllocs()
		for b.Loop() {
			sends = append(sends, timed(func() {
				for _, c := range servers {
					if err := c.Send(m); err != nil {
						b.Fatal(err)
					}
				}
			}))
			settle()
			floors = append(floors, timed(func() {
				for _, fd := range fds {
					if _, err := unix.Write(fd, prepared); err != nil {
						b.Fatal(err)
					}
				}
			}))
			settle()
		}
		b.ReportMetric(median(sends)/peers, "ns/send")
		b.ReportMetric(median(sends)/median(floors), "x-floor")
	})
}

// BenchmarkProxy compares Receive and Forward with a loop of one read and one write a message,
// on the same sockets. One operation is 2,000 messages through each.
func BenchmarkProxy(b *testing.B) {
	eachKind(b, func(b *testing.B, opts Options) {
		const batch = 2000
		source, in := pair(b, opts)
		out, sink := pair(b, opts)
		m := message(1, 1400)
		counted := func(c *Conn, handle func(Message) error) error {
			n := 0
			return c.Receive(func(m Message) error {
				if err := handle(m); err != nil {
					return err
				}
				if n++; n == batch {
					return errEnough
				}
				return nil
			})
		}
		through := func(proxy func()) float64 {
			return timed(func() {
				sent := background(func() (err error) {
					for i := 0; i < batch && err == nil; i++ {
						err = source.Forward(m)
					}
					return err
				})
				got := background(func() error { return counted(sink, func(Message) error { return nil }) })
				proxy()
				must(b, <-sent)
				wantErr(b, <-got, errEnough)
			})
		}
		file := func(c *Conn) io.ReadWriter {
			if l, ok := c.link.(*sctpLink); ok {
				return l.file.(io.ReadWriter)
			}
			return c.link.(*labLink).byteStream.(*rawStream).file.(io.ReadWriter)
		}
		buffer := make([]byte, len(m.Data)+map[Kind]int{TCP: headerSize}[opts.Kind])
		var ours, bare []float64
		exchange(b, source, in) // reads past the first notification
		for b.Loop() {
			ours = append(ours, through(func() { wantErr(b, counted(in, out.Forward), errEnough) }))
			must(b, file(out).(pollable).SetWriteDeadline(time.Time{}))
			from, to := file(in), file(out)
			bare = append(bare, through(func() {
				for range batch {
					_, err := io.ReadFull(from, buffer)
					if err == nil {
						_, err = to.Write(buffer)
					}
					if err != nil {
						b.Fatal(err)
					}
				}
			}))
		}
		b.ReportMetric(median(ours)/batch, "ns/message")
		b.ReportMetric(median(bare)/median(ours), "of-bare")
	})
}

// BenchmarkIdle reports what 10,000 ends of associations hold once each has received a message.
func BenchmarkIdle(b *testing.B) {
	eachKind(b, func(b *testing.B, opts Options) {
		const ends = 10_000
		held := func() float64 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.GC() // the second empties the pools
			runtime.ReadMemStats(&stats)
			return float64(stats.HeapInuse + stats.StackInuse)
		}
		l := listen(b, opts, "127.0.0.1")
		m, got := message(1, 1400), make(chan struct{})
		for b.Loop() {
			before := held()
			var conns []*Conn
			for range ends / 2 {
				client, err := Dial(b.Context(), opts, at(l.Addr().Port(), "127.0.0.1"))
				must(b, err)
				server, err := l.Accept()
				must(b, err)
				conns = append(conns, client, server)
			}
			for _, c := range conns {
				go func() { _ = c.Receive(func(Message) error { got <- struct{}{}; return nil }) }()
				must(b, c.Send(m))
			}
			for range ends {
				<-got
			}
			b.ReportMetric((held()-before)/ends, "B/end")
			b.ReportMetric(float64(pprof.Lookup("threadcreate").Count()), "threads")
			for _, c := range conns {
				c.Abort(nil)
			}
		}
	})
}
