package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/tool/send"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
)

func newStop() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stop (ID... | --id IDENTIFIER [--serial NUMBER] | --all)",
		Short: "Stop a warning, or all warnings, as a CBC",
		Long: `Stop a warning, and print the cells in which it stopped. "pwsrelay send" prints the whole command,
and "pwsrelay status" lists the ids. A refusal exits 1, and an unmet --require exits 3.`,
		Example: `  pwsrelay stop 4380-4010
  pwsrelay stop --id 4380              # the one live warning with that identifier
  pwsrelay stop --id 4380 --serial 0x4010
  pwsrelay stop --all --tac 1`,
	}
	f := cmd.Flags()
	f.SortFlags = false
	t := send.Target{MessageID: alert.DefaultID}
	valueFlag(cmd, &t.MessageID, cbs.ParseIdentifier, "id", "the warning's message `identifier` (default 4380, monthly-test)")
	valueFlag(cmd, &t.Serial, optional(alert.ParseSerial), "serial", "the warning's serial `number` (default: that of the one live warning)")
	f.BoolVar(&t.All, "all", false, "stop every warning in the area, whoever sent it")
	f.BoolVar(&t.Dismiss, "dismiss", false, "with --via http, also forget a warning that stays in doubt")
	r := addRequestFlags(cmd)
	cmd.RunE = escaped(func(_ *cobra.Command, args []string) error {
		for _, arg := range args {
			id, err := parseWarningID(arg)
			if err != nil {
				return fmt.Errorf("%w\nBesides ids, stop takes only flags: write, for example, %s --id 4380", err, cmd.CommandPath())
			}
			t.IDs = append(t.IDs, id)
		}
		if err := checkTarget(cmd, t, r.options.OwnCBC); err != nil {
			return err
		}
		if err := r.load(); err != nil {
			return err
		}
		t.Area = r.area
		return withStatus(send.Stop(cmd.Context(), r.options, t))
	})
	return cmd
}

func checkTarget(cmd *cobra.Command, t send.Target, ownCBC bool) error {
	switch byPair := cmd.Flags().Changed("id") || t.Serial != nil; {
	case t.All && (byPair || len(t.IDs) > 0):
		return errors.New("--all stops every warning, whatever its identifier: leave out --all, or the id, --id and --serial")
	case byPair && len(t.IDs) > 0:
		return errors.New("an id holds the identifier and the serial number: leave out --id and --serial")
	case !t.All && !byPair && len(t.IDs) == 0:
		return errors.New(`name the warning by its id, which "pwsrelay status" lists, or with --id, or give --all`)
	case ownCBC:
		return refuseFlags(cmd, "does not go with --via http, which stops a warning wherever it went", "tac", "cell", "node", "dry-run")
	}
	return refuseFlags(cmd, "goes with --via http", "dismiss")
}
