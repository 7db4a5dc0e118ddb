//go:build linux

// Command scale measures the built relay beside the floor: a process that only writes prepared
// bytes to every socket. Each runs under a driver of its own, which plays the CBC and the nodes and
// checks all that it receives. Rounds alternate between the two sides of each comparison.
//
// scripts/bench builds and runs it; docs/performance.md explains the figures.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
)

// roleVariable makes this program a floor or a driver. Its value is a JSON role.
const roleVariable = "SCALE_ROLE"

type role struct {
	Floor    bool
	SCTP     bool
	Nodes    int
	Variants int       // how many warnings a driver sends in turn
	Subject  addresses // what a driver connects to
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "scale:", err)
		os.Exit(1)
	}
}

func run() error {
	if text := os.Getenv(roleVariable); text != "" {
		var r role
		if err := json.Unmarshal([]byte(text), &r); err != nil {
			return err
		}
		if r.Floor {
			return runFloor(r)
		}
		return runDriver(r)
	}
	b := bench{variants: variants}
	flag.StringVar(&b.relay, "relay", "", "the `path` of the pwsrelay binary")
	flag.BoolVar(&b.sctp, "sctp", false, "use kernel SCTP, not the lab link")
	flag.IntVar(&b.rounds, "rounds", 41, "rounds for each side of a comparison")
	flag.BoolVar(&b.brief, "brief", false, "compare with the floor only")
	flag.BoolVar(&b.console, "console", false, "measure only the console, in Chromium, at the largest size")
	sizes := flag.String("nodes", "1000,10000", "the numbers of nodes, smallest first")
	flag.Parse()
	for size := range strings.SplitSeq(*sizes, ",") {
		n, err := strconv.Atoi(size)
		if err != nil || n < 2*nodesPerTAI {
			return fmt.Errorf("-nodes: %q is not a number from %d up", size, 2*nodesPerTAI)
		}
		b.sizes = append(b.sizes, n)
	}
	if b.relay == "" || b.rounds < 1 {
		return errors.New("give -relay, and at least one round; scripts/bench does")
	}
	b.table = tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	defer b.close()
	return errors.Join(b.run(), b.table.Flush())
}

type bench struct {
	relay   string
	sctp    bool
	brief   bool
	rounds  int
	sizes   []int
	console bool

	variants int    // see role
	cells    string // the path of the relays' cell plan, if any

	rigs  []*rig
	table *tabwriter.Writer
}

func (b *bench) run() error {
	fmt.Fprintln(b.table, "measure\tmedian\tagainst\tmedian\tratio")
	if b.console {
		return b.measureConsole(b.sizes[len(b.sizes)-1])
	}
	var relays []*rig
	for _, n := range b.sizes {
		relay, err := b.againstFloor(n)
		if err != nil {
			return err
		}
		relays = append(relays, relay)
	}
	if small, large := relays[0], relays[len(relays)-1]; !b.brief && small != large {
		if err := b.againstItself(small, large); err != nil {
			return err
		}
	}
	for _, r := range relays {
		if !b.brief {
			// Enough requests to fill the history, after which memory stays level.
			if _, err := b.compare(1_000_000/r.nodes, r.side(round{})); err != nil {
				return err
			}
		}
		peak, threads, err := r.footprint()
		if err != nil {
			return err
		}
		fmt.Fprintf(b.table, "%d nodes: peak resident memory\t%.1f MB\tthreads\t%d\t\n", r.nodes, float64(peak)/1e6, threads)
	}
	return nil
}

func (b *bench) againstFloor(n int) (*rig, error) {
	relay, err := b.start(n, false)
	if err != nil {
		return nil, err
	}
	floor, err := b.start(n, true)
	if err != nil {
		return nil, err
	}
	defer floor.close()
	m, err := b.compare(b.rounds,
		relay.side(round{Hold: true}), floor.side(round{Hold: true}), relay.side(round{}), floor.side(round{}))
	if err != nil {
		return nil, err
	}
	b.row(n, "to last node", m[0].LastNode, "floor", m[1].LastNode)
	b.row(n, "to last node, amid answers", m[2].LastNode, "floor", m[3].LastNode)
	b.row(n, "to last cell reported", m[2].LastCell, "floor", m[3].LastCell)
	return relay, nil
}

func (b *bench) againstItself(small, large *rig) error {
	plain := large.side(round{Hold: true})
	m, err := b.compare(b.rounds, plain, small.side(round{Hold: true}))
	if err != nil {
		return err
	}
	b.row(large.nodes, "time per node", m[0].LastNode/time.Duration(large.nodes),
		fmt.Sprintf("%d nodes", small.nodes), m[1].LastNode/time.Duration(small.nodes))

	tiny, err := b.start(100, false)
	if err != nil {
		return err
	}
	defer tiny.close()
	oneTAI := round{Hold: true, OneTAI: true}
	if m, err = b.compare(5*b.rounds, large.side(oneTAI), tiny.side(oneTAI)); err != nil {
		return err
	}
	b.row(large.nodes, "to one TAI of 10 nodes", m[0].LastNode, "100 nodes", m[1].LastNode)

	stalled, err := b.start(large.nodes, false)
	defer stalled.close()
	if err == nil {
		_, err = stalled.side(round{Stall: true})()
	}
	if err == nil {
		// The relay gives up a stalled node after 30 s, so these rounds must be few.
		m, err = b.compare(min(b.rounds, 21), stalled.side(round{Hold: true}), plain)
	}
	if err != nil {
		return err
	}
	b.row(large.nodes, "with a tenth not reading", m[0].LastNode, "plain", m[1].LastNode)
	return nil
}

// side runs one round.
type side func() (timing, error)

// compare runs the sides in turn, after a few rounds of warming up, and returns their medians.
func (b *bench) compare(rounds int, sides ...side) ([]timing, error) {
	const warmUp = 3
	nodes, cells := make([][]time.Duration, len(sides)), make([][]time.Duration, len(sides))
	for i := -warmUp; i < rounds; i++ {
		for s, run := range sides {
			t, err := run()
			if err != nil {
				return nil, err
			}
			if i >= 0 {
				nodes[s], cells[s] = append(nodes[s], t.LastNode), append(cells[s], t.LastCell)
			}
		}
	}
	medians := make([]timing, len(sides))
	for s := range sides {
		medians[s] = timing{LastNode: median(nodes[s]), LastCell: median(cells[s])}
	}
	return medians, nil
}

func median(times []time.Duration) time.Duration {
	slices.Sort(times)
	return times[len(times)/2]
}

func (b *bench) row(nodes int, measure string, t time.Duration, against string, base time.Duration) {
	show := func(d time.Duration) string {
		if d < time.Millisecond {
			return fmt.Sprintf("%.1f µs", d.Seconds()*1e6)
		}
		return fmt.Sprintf("%.1f ms", d.Seconds()*1e3)
	}
	fmt.Fprintf(b.table, "%d nodes: %s\t%s\t%s\t%s\t%.2f\n", nodes, measure, show(t), against, show(base), t.Seconds()/base.Seconds())
}

func (b *bench) close() {
	for _, r := range b.rigs {
		r.close()
	}
}
