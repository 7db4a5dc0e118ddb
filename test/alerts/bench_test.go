package alerts

import (
	"fmt"
	"math"
	"net/http"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func heap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkLargeAlert times a CAP file in two languages, each with a ragged polygon of 34,000
// points, from the start of its POST to the first write at a node. The plan has 200,000 named
// sectors of 1,000 gNBs in a square of 500 km, and the polygon takes about half of them.
func BenchmarkLargeAlert(b *testing.B) {
	var firstWrite atomic.Int64
	fleet := sim.Fleet{Kind: pws.GNB, Nodes: 1000, CellsPerNode: 200}
	fleet.Template.OnEvent = func(e sim.Event) {
		if e.Kind == sim.Requested || e.Kind == sim.Heard {
			firstWrite.CompareAndSwap(0, time.Now().UnixNano())
		}
	}
	centre, cells := cbs.Point{Latitude: 50, Longitude: 10}, row(b, fleet)
	for i := range cells {
		c, site := &cells[i], i/3
		c.At = geo.Offset(geo.Offset(centre, 0, float64(site/258-129)*1940), 90, float64(site%258-129)*1940)
		c.Radius, c.Azimuth, c.Beamwidth = 2500, float64(i%3*120), 120
		c.Name, c.Geocodes = fmt.Sprintf("Site %d, sector %d", site, i%3), []string{fmt.Sprintf("SAME=%06d", site/100)}
	}
	var ring strings.Builder
	for i := range 34000 {
		turn := float64(i) * 2 * math.Pi / 34000
		p := geo.Offset(centre, turn*180/math.Pi, 195000+40000*math.Sin(7*turn)+12000*math.Sin(90*turn)+2000*math.Sin(2900*turn))
		fmt.Fprintf(&ring, "%.5f,%.5f ", p.Latitude, p.Longitude)
	}

	path, before := writePlan(b, cells), heap()
	loaded, err := plan.Load(path)
	testbed.Must(b, err)
	planBytes := heap() - before
	runtime.KeepAlive(loaded)

	l := start(b, cells)
	l.ctx = b.Context()
	l.ConnectFleet(b, fleet)
	var total time.Duration
	var sent wire.Sent
	for round := 0; b.Loop(); round++ {
		body := document(fmt.Sprint(round), "Alert", "<polygon>"+ring.String()+"</polygon>")
		firstWrite.Store(0)
		began := time.Now()
		sent = l.post(body)
		total += time.Unix(0, firstWrite.Load()).Sub(began)
		for _, w := range sent.Warnings {
			l.call(http.MethodDelete, "/"+string(w.ID), "", http.StatusOK, new(any))
			l.awaitState(w.ID, onair.Ended)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(total.Milliseconds())/float64(b.N), "ms-to-first-PDU")
	b.ReportMetric(planBytes/1e6, "MB-of-plan")
	b.ReportMetric(float64(sent.Warnings[0].Cells), "cells-on-air")
}
