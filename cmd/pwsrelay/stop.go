package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func newStop() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stop (--serial NUMBER | --all)",
		Short: "Stop a warning, or all warnings, as a CBC",
		Long: `Stop a warning, and print the cells in which it stopped. "pwsrelay send" prints the whole command,
and "pwsrelay status" lists identifiers and serial numbers. A refusal exits 1.`,
		Example: `  pwsrelay stop --id 4380 --serial 0x4010
  pwsrelay stop --all --tac 1`,
		Args: flagsOnly("--id 4380 --serial 0x4010"),
	}
	f := cmd.Flags()
	f.SortFlags = false
	stop := pws.Stop{Ref: pws.Ref{ID: alert.DefaultID}}
	valueFlag(cmd, &stop.ID, cbs.ParseIdentifier, "id", "the warning's message `identifier` (default 4380, monthly-test)")
	valueFlag(cmd, &stop.Serial, alert.ParseSerial, "serial", "the warning's serial `number`")
	f.BoolVar(&stop.All, "all", false, "stop every warning in the area, whoever sent it")
	r := addRequestFlags(cmd)
	cmd.RunE = escaped(func(*cobra.Command, []string) error {
		heading := fmt.Sprintf("Stopping %s, %s.", stop.Ref, cbs.Identify(stop.ID).Title)
		switch {
		case stop.All && (f.Changed("id") || f.Changed("serial")):
			return errors.New("--all stops every warning, whatever its identifier: leave out --all, or --id and --serial")
		case stop.All:
			// The pair only ties the results to this request.
			heading, stop.Serial = "Stopping every warning.", pws.SerialNumber(alert.ClockTurn(time.Now()))
		case !f.Changed("serial"):
			return errors.New(`name the warning with --id and --serial, which "pwsrelay status" lists, or give --all`)
		}
		if err := r.load(); err != nil {
			return err
		}
		_, err := r.submit(heading, stop)
		return err
	})
	return cmd
}
