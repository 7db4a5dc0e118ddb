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
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

// roleVariable makes this program one part of a rig. Its value is a JSON role.
const roleVariable = "SCALE_ROLE"

type part string

const (
	floorPart  part = "floor"
	driverPart part = "driver"
	corePart   part = "core"
	uesPart    part = "ues"
)

type role struct {
	Part     part
	SCTP     bool
	Nodes    int
	Variants int       // how many warnings a driver sends in turn
	Subject  addresses // what it connects to
}

// measure is one case of the benchmark.
type measure struct {
	run   func(b *bench, nodes int) error
	nodes int // unless the command names another number
}

func measures() map[string]measure {
	return map[string]measure{
		"floor":   {(*bench).againstFloor, 10_000},
		"size":    {(*bench).againstATenth, 10_000},
		"tai":     {(*bench).toOneTAI, 10_000},
		"stalled": {(*bench).withStalledNodes, 10_000},
		"outputs": {(*bench).withOutputs, 10_000},
		"memory":  {(*bench).memory, 19_000},
		"inline":  {(*bench).inline, 5_000},
		"console": {(*bench).measureConsole, 10_000},
	}
}

func main() {
	run := runBench
	if os.Getenv(roleVariable) != "" {
		run = runPart
	}
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "scale:", err)
		os.Exit(1)
	}
}

func runPart() error {
	var r role
	if err := json.Unmarshal([]byte(os.Getenv(roleVariable)), &r); err != nil {
		return err
	}
	return map[part]func(role) error{floorPart: runFloor, driverPart: runDriver, corePart: runCore, uesPart: runUEs}[r.Part](r)
}

type bench struct {
	relay  string
	sctp   bool
	rounds int

	rigs  []*rig
	table *tabwriter.Writer
}

func runBench() error {
	var b bench
	flag.StringVar(&b.relay, "relay", "", "the `path` of the pwsrelay binary")
	flag.BoolVar(&b.sctp, "sctp", false, "use kernel SCTP, not the lab link")
	flag.IntVar(&b.rounds, "rounds", 41, "rounds for each side of a comparison")
	flag.Parse()
	if b.relay == "" || b.rounds < 1 || flag.NArg() == 0 {
		return errors.New("give -relay, at least one round, and the cases; scripts/bench does")
	}
	var chosen []measure
	for _, arg := range flag.Args() {
		m, err := parseMeasure(arg)
		if err != nil {
			return err
		}
		chosen = append(chosen, m)
	}
	b.table = tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(b.table, "measure\tvalue\tagainst\tvalue\tratio")
	var err error
	for i := 0; i < len(chosen) && err == nil; i++ {
		err = chosen[i].run(&b, chosen[i].nodes)
		for _, r := range b.rigs {
			r.close()
		}
	}
	return errors.Join(err, b.table.Flush())
}

// parseMeasure reads a case's name, with or without a number of nodes: floor, or floor=1000.
func parseMeasure(arg string) (measure, error) {
	const least = 20 * nodesPerTAI
	name, size, sized := strings.Cut(arg, "=")
	m, known := measures()[name]
	if !known {
		return m, fmt.Errorf("no case is called %q: use %s", name, strings.Join(slices.Sorted(maps.Keys(measures())), ", "))
	}
	var err error
	if sized {
		m.nodes, err = strconv.Atoi(size)
	}
	if err != nil || m.nodes < least || m.nodes%(10*nodesPerTAI) != 0 {
		return m, fmt.Errorf("%s: the nodes must be whole hundreds, from %d up", arg, least)
	}
	return m, nil
}
