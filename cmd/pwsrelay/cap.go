package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/tool/send"
)

// capFlags are the flags of send for a CAP file and the cell plan.
type capFlags struct {
	file, cells string
	profile     alert.Profile
	now, live   bool
}

func addCAPFlags(cmd *cobra.Command) *capFlags {
	c := new(capFlags)
	valueFlag(cmd, &c.file, nonEmpty, "cap", "send this CAP `file`, or - for standard input; --tac or --cell replace its area")
	valueFlag(cmd, &c.cells, nonEmpty, "cells", "the cell plan, a `file` by which shapes choose cells (default: as configured)")
	valueFlag(cmd, &c.profile, alert.ParseProfile, "profile", "the `profile` of the CAP file: cap, wea or uk (default: alerts.profile)")
	cmd.Flags().BoolVar(&c.now, "now", false, "send the CAP file as if it had just been issued")
	cmd.Flags().BoolVar(&c.live, "live", false, "send the CAP file under its real identifier, and not as a test")
	return c
}

// load reads the files into an alert.
func (c *capFlags) load(cmd *cobra.Command, args []string, r *requestFlags, a *send.Alert) (err error) {
	if err := c.check(cmd, args, r.options.OwnCBC); err != nil {
		return err
	}
	// The configured plan is read only where it is needed, as it may be large, or the relay's alone.
	path := c.cells
	if r.area.Everywhere() && (c.file != "" || len(r.area.Shapes) > 0) && !r.options.OwnCBC {
		path = cmp.Or(path, r.config.Cells)
	}
	if path != "" {
		if a.Planning.Cells, err = plan.Load(path); err != nil {
			return err
		}
	}
	if a.Planning.FenceOnly = c.file == ""; c.file == "" {
		return nil
	}
	settings := r.config.Alerts
	a.CAPOptions = alert.CAPOptions{Profile: c.profile, Languages: settings.Languages, Identifiers: settings.Identifiers, AsTest: !c.live, AsNew: c.now}
	if !cmd.Flags().Changed("profile") && !r.options.OwnCBC {
		a.CAPOptions.Profile = alert.Profile(settings.Profile)
	}
	if language := a.Draft.Coding.Language; language != "" {
		a.CAPOptions.Languages, a.Draft.Coding.Language = []string{string(language)}, ""
	}
	a.CAP, err = c.read(cmd)
	return err
}

func (c *capFlags) check(cmd *cobra.Command, args []string, ownCBC bool) error {
	switch {
	case c.file == "":
		return refuseFlags(cmd, "goes with --cap", "profile", "now", "live")
	case len(args) > 0:
		return errors.New("a CAP file has its own text: give --cap or a text, not both")
	case ownCBC:
		if err := refuseFlags(cmd, "does not go with both --cap and --via http", "language", "node", "shape"); err != nil {
			return err
		}
	}
	return refuseFlags(cmd, "does not go with --cap: the file says that", "update", "translation", "etws")
}

func (c *capFlags) read(cmd *cobra.Command) ([]byte, error) {
	if c.file == "-" {
		text, err := readInput(cmd, "the CAP document", alert.MaxCAP)
		return append([]byte{}, text...), err
	}
	f, err := os.Open(c.file)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, alert.MaxCAP+1))
	if len(data) > alert.MaxCAP {
		return nil, fmt.Errorf("%s is above %d MiB, the most for a CAP file", c.file, alert.MaxCAP>>20)
	}
	return data, err
}
