package send

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
)

// report is one run of a command. It prints text as the run goes on, or JSON at its end.
type report struct {
	Options
	wire.Sent
	// DryRun is the option, which the JSON repeats.
	DryRun       bool
	stopCommands []string
}

func newReport(o Options) *report {
	return &report{Options: o, DryRun: o.DryRun, Sent: wire.Sent{DryRun: o.DryRun, Warnings: []wire.Warning{}}}
}

// text returns where text for people goes.
func (r *report) text() io.Writer {
	if r.JSON {
		return io.Discard
	}
	return r.Out
}

func (r *report) sayf(format string, args ...any) {
	fmt.Fprintln(r.text(), display.Lines(fmt.Sprintf(format, args...)))
}

func (r *report) note(notes ...string) {
	for _, note := range notes {
		if !slices.Contains(r.Notes, note) {
			r.Notes = append(r.Notes, note)
			fmt.Fprintln(r.text(), "Note:", display.Text(note))
		}
	}
}

// entries returns the warning of an outcome for the JSON, if a node may have got it.
func (r *report) entries(ctx context.Context, o *outcome) []wire.Warning {
	if !r.JSON || !o.mayHaveActed() {
		return nil
	}
	w, fromTable := o.entry(context.WithoutCancel(ctx))
	if !fromTable {
		r.note(fmt.Sprintf("no relay's HTTP API has %s, so its nodes are not counted, and its state follows from the indications alone", o.warning.Ref))
	}
	if unserved := o.unserved(); len(unserved) > 0 && o.err() == nil {
		r.note("no node serves " + display.List(unserved, mostListed))
	}
	return []wire.Warning{w}
}

// finish prints what comes last. There is no JSON after a failure that sent nothing.
func (r *report) finish(err error) error {
	if len(r.stopCommands) > 0 {
		r.sayf("To stop it:")
	}
	for _, command := range r.stopCommands {
		r.sayf("  %s", display.Text(command))
	}
	if r.JSON && (err == nil || len(r.Warnings)+len(r.Stopped) > 0) {
		if failure := status.WriteJSON(r.Out, r.Sent); failure != nil {
			return failure
		}
	}
	return err
}
