//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/test/console"
)

const (
	liveWarnings = 20
	// The plan gives each node more cells than it has, to come to 50,000 at 10,000 nodes.
	plannedPerNode = 5
	pageLoads      = 7
	idleTime       = 10 * time.Second
	// settleTime lets Chromium finish opening or closing the page.
	settleTime = time.Second
	// Fan-outs are timed in blocks, between which the page is opened or closed.
	roundsPerBlock = 10
)

// page is the console of a rig, in Chromium.
type page struct {
	*rig
	tab context.Context
}

// measureConsole measures the console of a relay with n nodes, which all have 20 live warnings.
func (b *bench) measureConsole(n int) error {
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		return err
	}
	cells, err := writePlan(n)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(cells) }()
	r, err := b.start(setup{nodes: n, variants: liveWarnings, env: []string{"PWSRELAY_CELLS=" + cells}})
	if err != nil {
		return err
	}
	plain := r.side(round{Hold: true})
	m, err := b.compare(max(b.rounds, liveWarnings), r.watched(plain), plain)
	if err != nil {
		return err
	}
	b.row(n, "to last node, amid a refresh", m[0].LastNode, "plain", m[1].LastNode)

	tab, quit, err := console.Launch(context.Background(), chromium)
	if err != nil {
		return err
	}
	defer quit()
	// A narrow page would list only three of the warnings.
	if err := chromedp.Do(tab, chromedp.EmulateViewport(1360, 860)); err != nil {
		return err
	}
	p := page{r, tab}
	for _, measure := range []func(page) error{b.withPageOpen, b.pageLoad, b.pageIdle, b.pageMoving} {
		if err := measure(p); err != nil {
			return err
		}
	}
	return nil
}

// writePlan lays the nodes out in a square, and returns the file's path.
func writePlan(nodes int) (string, error) {
	var cells []plan.Cell
	for n := range node(nodes) {
		id := n.cells()[0].Cell
		for i := range pws.CellID(plannedPerNode) {
			at := cbs.Point{Latitude: 48 + float64(n/100)/100, Longitude: 11 + float64(n%100)/64}
			cells = append(cells, plan.Cell{ID: id, At: at, Radius: 900, Azimuth: float64(i) * 360 / plannedPerNode, Beamwidth: 360 / plannedPerNode})
			id.ID++
		}
	}
	file, err := os.CreateTemp("", "pwsrelay-cells-*.csv")
	if err != nil {
		return "", err
	}
	return file.Name(), errors.Join(plan.Write(file, cells), file.Close())
}

// milliseconds runs a script that promises some numbers of them.
func (p page) milliseconds(script string) ([]time.Duration, error) {
	ctx, cancel := context.WithTimeout(p.tab, patience)
	defer cancel()
	const frame = "const frame = () => new Promise(requestAnimationFrame);"
	values, err := chromedp.Run(ctx, chromedp.Evaluate[[]float64]("(async () => {"+frame+script+"})()", chromedp.EvalAwaitPromise))
	var times []time.Duration
	for _, ms := range values {
		times = append(times, time.Duration(ms*float64(time.Millisecond)))
	}
	return times, err
}

// open loads the page with an empty cache, and returns when it had painted the warnings, and the map.
func (p page) open() (listed, mapped time.Duration, err error) {
	if _, err = chromedp.Call(p.tab, network.ClearBrowserCache, cdp.Empty{}); err == nil {
		err = chromedp.Do(p.tab, chromedp.Navigate("http://"+p.addrs.HTTP))
	}
	if err != nil {
		return 0, 0, err
	}
	times, err := p.milliseconds(fmt.Sprintf(`
		const painted = async (selector, n) => {
			while (document.querySelectorAll(selector).length < n) await frame();
			await frame();
			return performance.now();
		};
		return Promise.all([painted("#list .warning.air", %d), painted(".legend .air", 1)]);`, liveWarnings))
	if err != nil {
		return 0, 0, fmt.Errorf("the page did not show the warnings and the map: %w", err)
	}
	return times[0], times[1], nil
}

func (p page) leave() error { return chromedp.Do(p.tab, chromedp.Navigate("about:blank")) }

func (b *bench) withPageOpen(p page) error {
	var open, closed []time.Duration
	block := func(times *[]time.Duration) error {
		time.Sleep(settleTime)
		for range roundsPerBlock {
			t, err := p.side(round{Hold: true})()
			if err != nil {
				return err
			}
			*times = append(*times, t.LastNode)
		}
		return nil
	}
	for len(open) < b.rounds {
		_, _, err := p.open()
		if err := errors.Join(err, block(&open), p.leave(), block(&closed)); err != nil {
			return err
		}
	}
	b.row(p.nodes, "to last node, with the page open", median(open), "plain", median(closed))
	return nil
}

func (b *bench) pageLoad(p page) error {
	listed, mapped := make([]time.Duration, pageLoads), make([]time.Duration, pageLoads)
	for i := range pageLoads {
		// A warning comes first, so that the relay has no answer ready.
		_, err := p.side(round{})()
		if err = errors.Join(err, p.leave()); err == nil {
			listed[i], mapped[i], err = p.open()
		}
		if err != nil {
			return err
		}
	}
	b.row(p.nodes, fmt.Sprintf("page shows %d warnings", liveWarnings), median(listed), "goal", time.Second)
	b.row(p.nodes, fmt.Sprintf("page shows the map of %d cells", p.nodes*plannedPerNode), median(mapped), "goal", time.Second)
	return nil
}

// traffic returns the bytes that the relay has read and written so far.
func (p page) traffic() (int, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", p.subject.Process.Pid))
	var read, written int
	if err == nil {
		_, err = fmt.Sscanf(string(text), "rchar: %d\nwchar: %d", &read, &written)
	}
	return read + written, err
}

// pageIdle counts the traffic of an open page, in both directions and with headers, while nothing happens.
func (b *bench) pageIdle(p page) error {
	const (
		goal      = 10.0 // kB a second
		leastPoll = 200  // bytes: anything less is not even one request
	)
	time.Sleep(settleTime)
	before, errBefore := p.traffic()
	time.Sleep(idleTime)
	after, errAfter := p.traffic()
	if err := errors.Join(errBefore, errAfter); err != nil {
		return err
	}
	if after-before < leastPoll*int(idleTime.Seconds())/2 {
		return fmt.Errorf("the idle page has stopped asking: %d bytes in %s", after-before, idleTime)
	}
	rate := float64(after-before) / 1000 / idleTime.Seconds()
	fmt.Fprintf(b.table, "%d nodes: traffic of an idle page\t%.2f kB/s\tgoal\t%.0f kB/s\t%.2f\n", p.nodes, rate, goal, rate/goal)
	return nil
}

// pageMoving times frames that each pan or zoom the map: with all cells in view, and then ever closer.
func (b *bench) pageMoving(p page) error {
	for _, move := range []struct{ name, keys string }{
		{"panning", `Array(60).fill(["ArrowLeft", "ArrowRight"]).flat()`},
		{"zooming", `[..."++++++++++----------".repeat(6)]`},
	} {
		times, err := p.milliseconds(`
			const times = [];
			for (const key of ` + move.keys + `) {
				const start = performance.now();
				document.getElementById("map").dispatchEvent(new KeyboardEvent("keydown", {key}));
				await frame();
				times.push(performance.now() - start);
			}
			return times;`)
		if err != nil {
			return err
		}
		b.row(p.nodes, "a frame of the map, "+move.name, median(times), "60 Hz", time.Second/60)
	}
	return nil
}
