package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

// layoutFlags say which nodes sim runs, and where their cells stand.
type layoutFlags struct {
	sim.Layout
	centre          *cbs.Point
	spacing         float64
	plan, writePlan string
}

func newSim() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Run simulated eNBs, gNBs and ng-eNBs, and print what their handsets show",
		Long: `Run RAN nodes that really handle warnings, against relays, MMEs or AMFs, until Ctrl-C.
With no number of nodes it runs one eNB and one gNB. A node whose core is away keeps trying.
Each cell has a handset, which shows test messages too. Faults go to the last nodes.`,
		Example: `  pwsrelay sim --gnbs 2 --enbs 1 --silent 1
  pwsrelay sim --gnbs 1000 --cells 3 --tac 1,2,3 --n2 127.0.0.1:38412,127.0.0.1:38413
  pwsrelay sim --gnbs 25 --grid 52.52,13.40 --write-plan cells.csv --dry-run
  pwsrelay sim --plan cells.csv`,
		Args: flagsOnly("--gnbs 2 --tac 1,2"),
	}
	var (
		o      sim.Options
		s1, n2 []string
	)
	f := cmd.Flags()
	f.SortFlags = false
	l := addLayoutFlags(cmd)
	f.IntVar(&o.Silent, "silent", 0, "the `number` of nodes that neither broadcast nor answer")
	f.IntVar(&o.Slow, "slow", 0, "the `number` of nodes that answer late")
	f.DurationVar(&o.Delay, "delay", 2*time.Second, "how late a slow node answers")
	f.IntVar(&o.Restarting, "restart", 0, "the `number` of nodes whose cells restart again and again")
	f.DurationVar(&o.RestartEvery, "restart-every", 30*time.Second, "the time between restarts")
	valueFlag(cmd, &o.Like, sim.ParseLikeness, "like", "make the gNBs treat warnings as this real `node` does: ocudu or ueransim")
	hideTests := f.Bool("hide-tests", false, "make the handsets discard test messages, as many phones do")
	dryRun := f.Bool("dry-run", false, "lay the nodes out and write their plan, but connect none")
	listFlag(cmd, &s1, nonEmpty, "s1", "the `addresses` of the eNBs' relays or MMEs (default: s1.listen)")
	listFlag(cmd, &n2, nonEmpty, "n2", "the `addresses` of the other nodes' relays or AMFs (default: n2.listen)")
	peer := addPeerFlags(cmd)
	cmd.RunE = escaped(func(cmd *cobra.Command, _ []string) (err error) {
		if err := peer.load(); err != nil {
			return err
		}
		l.Fleet.PLMN = *peer.plmn
		l.Fleet.Template.Transport.Kind, l.Fleet.Template.Handset.ShowTests = *peer.transport, !*hideTests
		if o.Nodes, err = l.nodes(cmd, peer.config); err != nil {
			return err
		}
		if *dryRun {
			if err := o.Check(); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Dry run: %s would connect.\n", display.Count(len(o.Nodes), "node"))
			return nil
		}
		if slices.ContainsFunc(o.Nodes, func(c sim.NodeConfig) bool { return c.ID.Kind == pws.ENB }) {
			if o.S1, err = peer.pool(cmd.Context(), "s1", s1, peer.config.S1.Listen, s1ap.Port); err != nil {
				return err
			}
		}
		if slices.ContainsFunc(o.Nodes, func(c sim.NodeConfig) bool { return c.ID.Kind != pws.ENB }) {
			if o.N2, err = peer.pool(cmd.Context(), "n2", n2, peer.config.N2.Listen, ngap.Port); err != nil {
				return err
			}
		}
		return sim.Run(cmd.Context(), cmd.OutOrStdout(), o)
	})
	return cmd
}

func addLayoutFlags(cmd *cobra.Command) *layoutFlags {
	l, f := new(layoutFlags), cmd.Flags()
	f.IntVar(&l.ENBs, "enbs", 0, "the `number` of eNBs")
	f.IntVar(&l.GNBs, "gnbs", 0, "the `number` of gNBs")
	f.IntVar(&l.NgENBs, "ng-enbs", 0, "the `number` of ng-eNBs")
	f.IntVar(&l.Fleet.CellsPerNode, "cells", 1, "the `number` of cells in each node")
	listFlag(cmd, &l.Fleet.TACs, pws.ParseTAC, "tac", "the `TACs` to deal to the nodes of each kind in turn (default 1)")
	f.Uint32Var((*uint32)(&l.Fleet.First), "first", 1, "the `number` of the first node of each kind, to keep two simulators apart")
	valueFlag(cmd, &l.centre, optional(parsePoint), "grid", "place the cells on a square grid around `LAT,LON`")
	f.Float64Var(&l.spacing, "spacing", 1000, "the `metres` between the cells of the grid")
	valueFlag(cmd, &l.writePlan, nonEmpty, "write-plan", "write the grid's cell plan to this `file`")
	valueFlag(cmd, &l.plan, nonEmpty, "plan", "take the nodes, their cells and their places from this cell plan `file`")
	f.Uint8Var(&l.GNBBits, "gnb-bits", 24, "the `length` of the ids of the plan's gNBs")
	return l
}

func parsePoint(s string) (cbs.Point, error) {
	latitude, longitude, _ := strings.Cut(s, ",")
	north, errNorth := strconv.ParseFloat(strings.TrimSpace(latitude), 64)
	east, errEast := strconv.ParseFloat(strings.TrimSpace(longitude), 64)
	if errNorth != nil || errEast != nil {
		return cbs.Point{}, errors.New("write latitude and longitude in degrees, as in 52.52,13.40")
	}
	return cbs.Point{Latitude: north, Longitude: east}, nil
}

func (l *layoutFlags) nodes(cmd *cobra.Command, relay config.Config) (_ []sim.NodeConfig, err error) {
	if l.plan != "" {
		if err := refuseFlags(cmd, "does not go with --plan, which gives the nodes", "enbs", "gnbs", "ng-enbs", "cells", "first", "plmn", "grid", "spacing", "write-plan"); err != nil {
			return nil, err
		}
		if l.Plan, err = plan.Load(l.plan); err != nil {
			return nil, err
		}
		for _, note := range l.Plan.Notes() {
			fmt.Fprintln(cmd.OutOrStdout(), "Note:", display.Text(note))
		}
		return l.Configs()
	}
	if err := refuseFlags(cmd, "goes with --plan", "gnb-bits"); err != nil {
		return nil, err
	}
	if f := cmd.Flags(); !f.Changed("enbs") && !f.Changed("gnbs") && !f.Changed("ng-enbs") {
		// The kind that has nowhere to connect to is left out, unless both are.
		noS1, noN2 := relay.S1.Listen.Off() && !f.Changed("s1"), relay.N2.Listen.Off() && !f.Changed("n2")
		if !noS1 || noN2 {
			l.ENBs = 1
		}
		if !noN2 || noS1 {
			l.GNBs = 1
		}
	}
	configs, err := l.Configs()
	if err != nil {
		return nil, err
	}
	if l.centre == nil {
		return configs, refuseFlags(cmd, "goes with --grid LAT,LON", "spacing", "write-plan")
	}
	cells, err := sim.Grid{Centre: *l.centre, Spacing: l.spacing}.Place(configs)
	if err != nil || l.writePlan == "" {
		return configs, err
	}
	file, err := os.Create(l.writePlan)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(plan.Write(file, cells), file.Close()); err != nil {
		return nil, err
	}
	fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s to %s.\n", display.Count(len(cells), "cell"), display.Text(l.writePlan))
	return configs, nil
}
