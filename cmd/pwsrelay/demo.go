package main

import (
	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/internal/tool/demo"
)

func newDemo() *cobra.Command {
	options := demo.Options{Version: buildVersion()}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Tell a warning's whole story on loopback, and check each step",
		Long: `Start two relays, two CBCs and simulated RAN nodes on free loopback ports. Send a warning over
two paths, restart a cell and reload it, lose a relay, and stop the warning. Then deliver a Stop to a
node that was away, and warn part of a small town from a CAP alert.
The demo uses SCTP where the host has it, and reads no configuration. It exits 1 if a step fails.`,
		Example: `  pwsrelay demo
  pwsrelay demo --stay   # then open the console`,
		Args: flagsOnly("--stay"),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return demo.Run(cmd.Context(), cmd.OutOrStdout(), options)
		},
	}
	cmd.Flags().BoolVar(&options.Stay, "stay", false, "keep a relay and its console running, with sending on, until Ctrl-C")
	return cmd
}
