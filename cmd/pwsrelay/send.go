package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/tool/decode"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// mostText is far more than 15 pages hold, so that the refusal of a long text can give its length.
const mostText = 1 << 20

func newSend() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "send [flags] TEXT",
		Short: "Send a warning, as a CBC",
		Long: `Send a warning through a relay or an MME, then print the cells that confirmed it and the command
that stops it. A TEXT of - is read from standard input. A refusal exits 1.

The default identifier is a test, which ordinary handsets do not show.
A real identifier on a cell that radiates alerts every real phone in range,
and so does any --etws type but test.`,
		Example: `  pwsrelay send "Flood warning"
  pwsrelay send --tac 1,2 --language de --period 30s --count 10 "Hochwasser"
  pwsrelay send --etws test --dry-run "This is a drill"`,
	}
	cmd.Flags().SortFlags = false
	draft := addDraftFlags(cmd)
	r := addRequestFlags(cmd)
	cmd.RunE = escaped(func(cmd *cobra.Command, args []string) (err error) {
		if err := r.load(); err != nil {
			return err
		}
		if draft.Text, err = warningText(cmd, args); err != nil {
			return err
		}
		turn := alert.ClockTurn(time.Now())
		if !r.dryRun && draft.Serial == nil {
			turn = alert.NextTurn()
		}
		w, err := draft.Warning(turn)
		if err != nil {
			return err
		}
		acted, err := r.submit(sendHeading(w), pws.Write{Warning: w})
		if acted {
			fmt.Fprintf(cmd.OutOrStdout(), "To stop it:\n  %s\n", display.Text(r.stopCommand(w.Ref)))
		}
		return err
	})
	return cmd
}

func addDraftFlags(cmd *cobra.Command) *alert.Draft {
	d, f := new(alert.Draft), cmd.Flags()
	valueFlag(cmd, &d.ID, optional(cbs.ParseIdentifier), "id", "the message `identifier`: a number, or a name such as presidential (default 4380, monthly-test)")
	valueFlag(cmd, &d.Serial, optional(alert.ParseSerial), "serial", "the serial `number` (default: a fresh one)")
	f.Func("etws", "add an ETWS primary notification of this `type`: earthquake, tsunami, earthquake-tsunami, test, other; or none", func(s string) error {
		if d.Hazard, d.NoPrimary = nil, s == "none"; d.NoPrimary {
			return nil
		}
		d.Hazard = new(cbs.Hazard)
		return d.Hazard.UnmarshalText([]byte(s))
	})
	f.StringVar((*string)(&d.Coding.Language), "language", "", "the text's two-letter language `code`, such as en")
	f.StringVar((*string)(&d.Coding.Alphabet), "alphabet", "", "the `alphabet`: gsm7, ucs2 or 8bit (default: gsm7 if it has every character, else ucs2)")
	valueFlag(cmd, &d.Period, optional(alert.ParsePeriod), "period", fmt.Sprintf("the `time` between broadcasts (default %ds)", alert.DefaultPeriod))
	valueFlag(cmd, &d.Count, optional(parseCount), "count", fmt.Sprintf("the `number` of broadcasts; 0 is until stopped (default %d)", alert.DefaultCount))
	f.BoolVar(&d.Replace, "replace", false, "take other warnings off the air")
	f.Func("shape", "show it only inside this `shape`: \"LAT,LON KM\" or three or more LAT,LON points; may be repeated", func(s string) error {
		shape, err := cbs.ParseShape(s)
		d.Shapes = append(d.Shapes, shape)
		return err
	})
	return d
}

func parseCount(s string) (pws.BroadcastCount, error) {
	n, err := strconv.ParseUint(s, 10, 16)
	if err != nil {
		return 0, errors.New("write 0 to 65535")
	}
	return pws.BroadcastCount(n), nil
}

func warningText(cmd *cobra.Command, args []string) (string, error) {
	switch {
	case len(args) == 0:
		return "", nil
	case len(args) > 1:
		// Joining them would broadcast the 2 of "--tac 1 2".
		return "", fmt.Errorf("there are %d texts (%s): put the text in quotes, and commas between a flag's values", len(args), display.List(args, 3))
	case args[0] == "-":
		text, err := readInput(cmd, "the text", mostText)
		return strings.TrimRight(strings.TrimPrefix(text, "\ufeff"), "\r\n"), err
	}
	return args[0], nil
}

func sendHeading(w pws.Warning) string {
	d := cbs.Describe(w)
	var parts []string
	if d.ETWS != nil {
		parts = append(parts, "primary notification")
	}
	if len(d.Pages) > 0 {
		parts = append(parts, fmt.Sprintf("%s of %s, %s", display.Count(len(d.Pages), "page"), d.Coding.Alphabet, decode.Schedule(w)))
	}
	heading := fmt.Sprintf("Sending %s, %s: %s.", w.Ref, d.Identifier.Title, strings.Join(parts, " and "))
	for _, problem := range d.Problems {
		heading += "\nNote: " + display.Text(problem)
	}
	return heading
}
