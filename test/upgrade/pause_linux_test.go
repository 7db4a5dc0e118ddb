package upgrade

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// BenchmarkPause gives the pause that peers see in an upgrade: the longest that a UE message takes
// to its core and back, over four nodes that each send one every millisecond. Every feature is on,
// and each node has ten warnings on air.
func BenchmarkPause(b *testing.B) {
	for _, size := range []int{100, 5000} {
		b.Run(fmt.Sprintf("%d-inline-nodes", size), func(b *testing.B) {
			amf := newCore(b, n2)
			l := newLab(b, amf.behindRelay)
			nodes := make([]inlineNode, size)
			for i := range nodes {
				nodes[i] = amf.join(l, pws.NodeNumber(i+1))
			}
			putOnAir(l, nodes, 10)
			probes := []inlineNode{nodes[0], nodes[size/3], nodes[2*size/3], nodes[size-1]}
			var pauses []float64
			for b.Loop() {
				pauses = append(pauses, longestRoundTrip(b, probes, l.upgrade).Seconds()*1000)
			}
			slices.Sort(pauses)
			b.ReportMetric(pauses[len(pauses)/2], "median-pause-ms")
			b.ReportMetric(pauses[len(pauses)-1], "max-pause-ms")
			l.wantNoLine("disconnected")
		})
	}
}

func putOnAir(l *lab, nodes []inlineNode, warnings int) {
	cbc := l.ConnectCBC(l.t)
	for i := range warnings {
		w := warning(fromCBC, i)
		_, err := cbc.Write(l.ctx, sbcap.WriteReplaceWarningRequest{Warning: w})
		must(l.t, err)
		for _, n := range nodes {
			if err := n.node.Receive(enough); !errors.Is(err, errEnough) {
				l.t.Fatal(err)
			}
			must(l.t, n.send(n.node, pws.WriteAnswer{Ref: w.Ref, Result: pws.Result{Cells: []pws.CellResult{{Cell: n.cell(1)}}}}))
		}
	}
	l.AwaitLog(l.t, warnings, "write result")
}

func longestRoundTrip(b *testing.B, probes []inlineNode, during func()) time.Duration {
	var (
		done    atomic.Bool
		probing sync.WaitGroup
		longest = make([]time.Duration, len(probes))
	)
	for i, n := range probes {
		probing.Go(func() {
			for m := n.ueMessage(0, 100); !done.Load(); time.Sleep(time.Millisecond) {
				began := time.Now()
				for _, way := range [][2]*transport.Conn{{n.node, n.core}, {n.core, n.node}} {
					if err := errors.Join(way[0].Send(m), way[1].Receive(enough)); !errors.Is(err, errEnough) {
						b.Error(err)
						return
					}
				}
				longest[i] = max(longest[i], time.Since(began))
			}
		})
	}
	during()
	done.Store(true)
	probing.Wait()
	return slices.Max(longest)
}
