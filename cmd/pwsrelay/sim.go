package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

func newSim() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Run simulated eNBs, gNBs and ng-eNBs, and print what their handsets show",
		Long: `Run RAN nodes that really handle warnings, against relays, MMEs or AMFs, until Ctrl-C.
With no number of nodes it runs one eNB and one gNB. A node whose core is away keeps trying.
Each cell has a handset, which shows test messages too. Faults go to the last nodes.`,
		Example: `  pwsrelay sim --gnbs 2 --enbs 1 --silent 1
  pwsrelay sim --gnbs 1000 --cells 3 --tac 1,2,3 --n2 127.0.0.1:38412,127.0.0.1:38413`,
		Args: flagsOnly("--gnbs 2 --tac 1,2"),
	}
	var (
		o      sim.Options
		s1, n2 []string
	)
	f := cmd.Flags()
	f.SortFlags = false
	f.IntVar(&o.ENBs, "enbs", 0, "the `number` of eNBs")
	f.IntVar(&o.GNBs, "gnbs", 0, "the `number` of gNBs")
	f.IntVar(&o.NgENBs, "ng-enbs", 0, "the `number` of ng-eNBs")
	f.IntVar(&o.Fleet.CellsPerNode, "cells", 1, "the `number` of cells in each node")
	listFlag(cmd, &o.Fleet.TACs, pws.ParseTAC, "tac", "the `TACs` to deal to the nodes of each kind in turn (default 1)")
	first := f.Uint32("first", 1, "the `number` of the first node of each kind, to keep two simulators apart")
	f.IntVar(&o.Silent, "silent", 0, "the `number` of nodes that neither broadcast nor answer")
	f.IntVar(&o.Slow, "slow", 0, "the `number` of nodes that answer late")
	f.DurationVar(&o.Delay, "delay", 2*time.Second, "how late a slow node answers")
	f.IntVar(&o.Restarting, "restart", 0, "the `number` of nodes whose cells restart again and again")
	f.DurationVar(&o.RestartEvery, "restart-every", 30*time.Second, "the time between restarts")
	hideTests := f.Bool("hide-tests", false, "make the handsets discard test messages, as ordinary ones do")
	listFlag(cmd, &s1, nonEmpty, "s1", "the `addresses` of the eNBs' relays or MMEs (default: s1.listen)")
	listFlag(cmd, &n2, nonEmpty, "n2", "the `addresses` of the other nodes' relays or AMFs (default: n2.listen)")
	peer := addPeerFlags(cmd)
	cmd.RunE = escaped(func(cmd *cobra.Command, _ []string) (err error) {
		if err := peer.load(); err != nil {
			return err
		}
		if !f.Changed("enbs") && !f.Changed("gnbs") && !f.Changed("ng-enbs") {
			o.ENBs, o.GNBs = 1, 1
		}
		if o.ENBs > 0 {
			if o.S1, err = peer.pool(cmd.Context(), "s1", s1, peer.config.S1.Listen, s1ap.Port); err != nil {
				return err
			}
		}
		if o.GNBs > 0 || o.NgENBs > 0 {
			if o.N2, err = peer.pool(cmd.Context(), "n2", n2, peer.config.N2.Listen, ngap.Port); err != nil {
				return err
			}
		}
		o.Fleet.PLMN, o.Fleet.First = *peer.plmn, pws.NodeNumber(*first)
		o.Fleet.Template.Transport.Kind, o.Fleet.Template.Handset.ShowTests = *peer.transport, !*hideTests
		return sim.Run(cmd.Context(), cmd.OutOrStdout(), o)
	})
	return cmd
}
