//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"
)

func (b *bench) againstFloor(n int) error {
	relay, err := b.start(setup{nodes: n})
	if err != nil {
		return err
	}
	floor, err := b.start(setup{nodes: n, floor: true})
	if err != nil {
		return err
	}
	m, err := b.compare(b.rounds,
		relay.side(round{Hold: true}), floor.side(round{Hold: true}), relay.side(round{}), floor.side(round{}))
	if err != nil {
		return err
	}
	b.row(n, "to last node", m[0].LastNode, "floor", m[1].LastNode)
	b.row(n, "to last node, amid answers", m[2].LastNode, "floor", m[3].LastNode)
	b.row(n, "to last cell reported", m[2].LastCell, "floor", m[3].LastCell)
	return nil
}

// two starts two relays.
func (b *bench) two(first, second setup) (one, other *rig, err error) {
	if one, err = b.start(first); err == nil {
		other, err = b.start(second)
	}
	return one, other, err
}

func (b *bench) againstATenth(n int) error {
	large, small, err := b.two(setup{nodes: n}, setup{nodes: n / 10})
	if err != nil {
		return err
	}
	m, err := b.compare(b.rounds, large.side(round{Hold: true}), small.side(round{Hold: true}))
	if err == nil {
		b.row(n, "time per node", m[0].LastNode/time.Duration(n), fmt.Sprintf("%d nodes", n/10), m[1].LastNode/time.Duration(n/10))
	}
	return err
}

func (b *bench) toOneTAI(n int) error {
	large, tiny, err := b.two(setup{nodes: n}, setup{nodes: 100})
	if err != nil {
		return err
	}
	oneTAI := round{Hold: true, TAIs: 1}
	m, err := b.compare(5*b.rounds, large.side(oneTAI), tiny.side(oneTAI))
	if err == nil {
		b.row(n, "to one TAI of 10 nodes", m[0].LastNode, "100 nodes", m[1].LastNode)
	}
	return err
}

func (b *bench) withStalledNodes(n int) error {
	stalled, plain, err := b.two(setup{nodes: n}, setup{nodes: n})
	if err == nil {
		_, err = stalled.side(round{Stall: true})()
	}
	if err != nil {
		return err
	}
	// The relay gives up a stalled node after 30 s, so these rounds must be few.
	m, err := b.compare(min(b.rounds, 21), stalled.side(round{Hold: true}), plain.side(round{Hold: true}))
	if err == nil {
		b.row(n, "with a tenth not reading", m[0].LastNode, "plain", m[1].LastNode)
	}
	return err
}

// withOutputs compares a relay that keeps a state file and a journal, and has its metrics read, with
// one that has neither file, and no HTTP.
func (b *bench) withOutputs(n int) error {
	dir, err := os.MkdirTemp("", "scale")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	files := []string{"PWSRELAY_STATE=" + filepath.Join(dir, "state"), "PWSRELAY_JOURNAL=" + filepath.Join(dir, "journal")}
	on, off, err := b.two(setup{nodes: n, env: files}, setup{nodes: n, env: []string{"PWSRELAY_HTTP_LISTEN=off"}})
	if err != nil {
		return err
	}
	with, without := on.scraped(on.side(round{Hold: true})), off.side(round{Hold: true})
	for _, block := range []struct {
		name   string
		rounds int
	}{{"one warning", 1}, {"four in a row", 4}} {
		m, err := b.compare(b.rounds/block.rounds+1, inBlocks(with, block.rounds), inBlocks(without, block.rounds))
		if err != nil {
			return err
		}
		b.row(n, "all outputs, "+block.name+", to last node", m[0].LastNode, "none", m[1].LastNode)
		b.row(n, "all outputs, "+block.name+", to last cell", m[0].LastCell, "none", m[1].LastCell)
	}
	return nil
}

// inBlocks returns the mean of some rounds in a row, and then waits. So a relay's writing to its disk
// delays its own next rounds, and not those of the other side.
func inBlocks(s side, rounds int) side {
	const settle = 300 * time.Millisecond
	return func() (mean timing, _ error) {
		for range rounds {
			t, err := s()
			if err != nil {
				return t, err
			}
			mean.LastNode, mean.LastCell = mean.LastNode+t.LastNode/time.Duration(rounds), mean.LastCell+t.LastCell/time.Duration(rounds)
		}
		time.Sleep(settle)
		return mean, nil
	}
}

// memory reads the peak after enough requests to fill the history, after which it stays level.
func (b *bench) memory(n int) error {
	r, err := b.start(setup{nodes: n, variants: liveWarnings})
	if err != nil {
		return err
	}
	if _, err := b.compare(max(1_000_000/n, liveWarnings), r.side(round{})); err != nil {
		return err
	}
	peak, threads, err := r.footprint()
	if err == nil {
		fmt.Fprintf(b.table, "%d nodes: peak resident memory\t%.1f MiB\tfor each node\t%.1f KiB\t\n", n, float64(peak)/(1<<20), float64(peak)/(1<<10)/float64(n))
		fmt.Fprintf(b.table, "%d nodes: threads\t%d\t\t\t\n", n, threads)
	}
	return err
}
