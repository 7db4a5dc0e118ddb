package faults

import (
	"context"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// tally is a CBC that only counts the cells and restarts that it is told of.
type tally struct {
	*sim.CBC
	cells    [1 << 16]atomic.Int64 // by serial number
	restarts atomic.Int64
}

func connectTally(b *testing.B, r *testbed.Relay) *tally {
	c := &tally{CBC: r.ConnectCBC(b)}
	ctx, cancel := context.WithCancel(b.Context())
	b.Cleanup(cancel)
	go func() {
		for p, err := c.Next(ctx); err == nil; p, err = c.Next(ctx) {
			switch m := p.Message.(type) {
			case sbcap.WriteReplaceWarningIndication:
				c.cells[m.Serial].Add(int64(m.Result.Len() + m.Result5GS.Len()))
			case pws.Restart:
				c.restarts.Add(1)
			}
		}
	}()
	return c
}

func awaitCount(b *testing.B, what string, count *atomic.Int64, want int) {
	for ctx := testbed.Context(b); count.Load() < int64(want); time.Sleep(200 * time.Microsecond) {
		if ctx.Err() != nil {
			b.Fatalf("the CBC heard of %d %s, want %d", count.Load(), what, want)
		}
	}
}

// warn writes a 15-page warning, and returns the time until the CBC has heard of some cells.
func (c *tally) warn(b *testing.B, serial, cells int) time.Duration {
	w := warning(serial)
	w.Content = slices.Repeat(w.Content[1:84], 15)
	w.Content, w.Broadcasts, w.Concurrent = append([]byte{15}, w.Content...), 0, true
	began := time.Now()
	must(b, c.Associations()[0].Send(w))
	awaitCount(b, "cells", &c.cells[serial], cells)
	return time.Since(began)
}

// BenchmarkRestartStorm times a fresh warning, to its last reported cell, while 10,000 nodes with
// 10 warnings all restart and are caught up. Run it with -benchtime 1x.
func BenchmarkRestartStorm(b *testing.B) {
	const nodes, cells, warnings = 10_000, 3, 10
	r := testbed.Serve(b, func(c *config.Config) { c.CatchUp, c.Log.Level = 30*time.Minute, "info" })
	cbc := connectTally(b, r)
	fleet := r.ConnectFleet(b, sim.Fleet{Kind: pws.ENB, Nodes: nodes, CellsPerNode: cells})
	var calm []time.Duration
	for serial := range warnings {
		calm = append(calm, cbc.warn(b, serial, nodes*cells))
	}
	slices.Sort(calm)
	b.ResetTimer()
	for _, n := range fleet {
		must(b, n.Restart())
	}
	first := cbc.warn(b, warnings, nodes*cells)
	awaitCount(b, "cells", &cbc.cells[0], nodes*cells*3/2)
	midway := cbc.warn(b, warnings+1, nodes*cells)
	for serial := range warnings {
		awaitCount(b, "cells", &cbc.cells[serial], 2*nodes*cells)
	}
	b.StopTimer()
	if silent := r.Log.Lines(`"unanswered"`); len(silent) > 0 || cbc.restarts.Load() != nodes {
		b.Errorf("%d restarts were relayed, and %d results have silent nodes", cbc.restarts.Load(), len(silent))
	}
	began := time.Now()
	must(b, r.Process.Signal(syscall.SIGTERM))
	must(b, r.Process.Wait(testbed.Context(b)))
	b.ReportMetric(time.Since(began).Seconds(), "shutdown-s")
	b.ReportMetric(calm[warnings/2].Seconds()*1000, "calm-ms")
	b.ReportMetric(float64(first)/float64(calm[warnings/2]), "at-once/calm")
	b.ReportMetric(float64(midway)/float64(calm[warnings/2]), "midway/calm")
}

// BenchmarkSilentNodeMemory keeps 200 writes to 1,000 nodes of 48 cells open. Run it with -benchtime 1x.
func BenchmarkSilentNodeMemory(b *testing.B) {
	const nodes, cells, writes = 1000, 48, 200
	r := testbed.Serve(b, func(c *config.Config) { c.CBC.MaxPDU = 60_000 })
	cbc := connectTally(b, r)
	fleet := r.ConnectFleet(b, sim.Fleet{Kind: pws.ENB, Nodes: nodes, CellsPerNode: cells})
	fleet[0].SetFault(sim.Fault{Behavior: sim.Silent})
	for serial := range writes {
		cbc.warn(b, serial, (nodes-1)*cells)
	}
	peak := float64(memory(r, "VmHWM")) / 1024
	if b.ReportMetric(peak, "peak-MiB"); peak > 160 {
		b.Errorf("the peak is %.0f MiB, and must stay under 160", peak)
	}
}

// BenchmarkHeldIndications times a warning while 30 CBCs that have just connected are sent 32,768
// held restarts each. Run it with -benchtime 1x.
func BenchmarkHeldIndications(b *testing.B) {
	const nodes, held, cbcs = 64, 32768, 30
	r := testbed.Serve(b, func(c *config.Config) { c.DuplicateWindow = 0 })
	first := connectTally(b, r)
	fleet := r.ConnectFleet(b, sim.Fleet{Kind: pws.ENB, Nodes: nodes})
	for i := range held {
		if must(b, fleet[i%nodes].Restart()); i%1024 == 0 {
			awaitCount(b, "restarts", &first.restarts, i)
		}
	}
	awaitCount(b, "restarts", &first.restarts, held)
	calm := first.warn(b, 0, nodes)
	var last *tally
	for range cbcs {
		last = connectTally(b, r)
	}
	b.ReportMetric(first.warn(b, 1, nodes).Seconds()*1000, "warning-ms")
	b.ReportMetric(calm.Seconds()*1000, "calm-ms")
	awaitCount(b, "restarts", &last.restarts, held)
}
