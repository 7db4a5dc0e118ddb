//go:build linux

package main

import (
	"fmt"
	"slices"
	"time"
)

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

func median(times []time.Duration) time.Duration { return percentile(times, 50) }

func percentile(times []time.Duration, percent int) time.Duration {
	slices.Sort(times)
	return times[len(times)*percent/100]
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
