package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/tool/send"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// mostText is far more than 15 pages hold, so that the refusal of a long text can give its length.
const mostText = 1 << 20

func newSend() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "send [flags] (TEXT | --cap FILE)",
		Short: "Send or update a warning, as a CBC",
		Long: `Send a warning through a relay or an MME, then print the cells that confirmed it, the nodes that
did not, and the command that stops it. A TEXT of - is read from standard input.
A refusal exits 1, and an unmet --require exits 3.

A real identifier on a cell that radiates alerts every real phone in range, and so does any
--etws type but test. The default identifier is a test, but phones in some countries sound that too.`,
		Example: `  pwsrelay send "Flood warning"
  pwsrelay send --tac 1,2 --require all --json "Flood warning"
  pwsrelay send --language en --translation "de=Hochwasser" "Flood warning"
  pwsrelay send --update 4380-4010 "The flood is over"
  pwsrelay send --cap alert.xml --cells cells.csv --dry-run
  pwsrelay send --etws test --dry-run "This is a drill"`,
	}
	cmd.Flags().SortFlags = false
	var a send.Alert
	addDraftFlags(cmd, &a.Draft)
	valueFlag(cmd, &a.Updates, parseWarningID, "update", "replace the warning with this `id`, and keep its identifier and area unless flags give others")
	c := addCAPFlags(cmd)
	r := addRequestFlags(cmd)
	cmd.RunE = escaped(func(cmd *cobra.Command, args []string) (err error) {
		if err := r.load(); err != nil {
			return err
		}
		if r.options.OwnCBC {
			if err := refuseFlags(cmd, "does not go with --via http: the relay's own CBC decides that", "serial", "alphabet", "replace", "cells"); err != nil {
				return err
			}
		}
		r.area.Shapes = a.Draft.Area.Shapes
		a.Draft.Area = r.area
		if err := c.load(cmd, args, r, &a); err != nil {
			return err
		}
		if a.Draft.Text, err = warningText(cmd, args); err != nil {
			return err
		}
		return withStatus(send.Send(cmd.Context(), r.options, a))
	})
	return cmd
}

func parseWarningID(s string) (onair.WarningID, error) {
	if _, err := onair.ParseID(s); err != nil {
		return "", fmt.Errorf(`%q is no warning's id, such as 4380-4010: "pwsrelay status" lists them`, s)
	}
	return onair.WarningID(s), nil
}

func addDraftFlags(cmd *cobra.Command, d *alert.Draft) {
	f := cmd.Flags()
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
	f.Func("translation", "also send it in a second language, given as `CODE=TEXT`", func(s string) error {
		language, text, _ := strings.Cut(s, "=")
		if len(language) != 2 || text == "" {
			return errors.New(`write two letters, = and the text, as in "de=Hochwasser"`)
		}
		d.Translations = append(d.Translations, alert.Translation{Language: cbs.Language(language), Text: text})
		return nil
	})
	f.StringVar((*string)(&d.Coding.Alphabet), "alphabet", "", "the `alphabet`: gsm7, ucs2 or 8bit (default: gsm7 if it has every character, else ucs2)")
	valueFlag(cmd, &d.Period, optional(alert.ParsePeriod), "period", fmt.Sprintf("the `time` between broadcasts (default %ds)", alert.DefaultPeriod))
	valueFlag(cmd, &d.Count, optional(parseCount), "count", fmt.Sprintf("the `number` of broadcasts; 0 is until stopped (default %d)", alert.DefaultCount))
	f.BoolVar(&d.Replace, "replace", false, "take other warnings off the air")
	f.Func("shape", "warn only inside this `shape`: \"LAT,LON KM\" or three or more LAT,LON points; may be repeated", func(s string) error {
		shape, err := cbs.ParseShape(s)
		d.Area.Shapes = append(d.Area.Shapes, shape)
		return err
	})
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
	case namesCAPFile(args[0]):
		return "", fmt.Errorf("%s is a file, and handsets would show only its name: send it with --cap", args[0])
	}
	return args[0], nil
}

func namesCAPFile(text string) bool {
	if extension := strings.ToLower(filepath.Ext(text)); extension != ".xml" && extension != ".cap" {
		return false
	}
	_, err := os.Stat(text)
	return err == nil
}
