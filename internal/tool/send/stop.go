package send

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Target says what to stop: the warnings of IDs, or with All every one, or else that of an identifier.
type Target struct {
	IDs       []onair.WarningID
	All       bool
	MessageID pws.MessageID
	// Serial is nil for the one live warning of the identifier.
	Serial *pws.SerialNumber
	Area   alert.Area
	// Dismiss, which only the relay's own CBC can do, also forgets a warning that stays in doubt.
	Dismiss bool
}

// Stop stops warnings. An error that wraps ErrUnconfirmed means that the Stop went out.
func Stop(ctx context.Context, o Options, t Target) error {
	r := newReport(o)
	switch {
	case t.All || len(t.IDs) > 0:
	case t.Serial != nil:
		t.IDs = []onair.WarningID{pairID(pws.Ref{ID: t.MessageID, Serial: *t.Serial})}
	default:
		id, err := r.onlyLive(ctx, t.MessageID)
		if err != nil {
			return err
		}
		t.IDs = []onair.WarningID{id}
	}
	stop := r.stop
	if o.OwnCBC {
		stop = r.delete
	}
	err := stop(ctx, t)
	if !r.DryRun {
		r.noteTranslations(ctx, t.IDs)
	}
	return r.finish(err)
}

// noteTranslations names the second languages of stopped warnings, if they run on.
func (r *report) noteTranslations(ctx context.Context, stopped []onair.WarningID) {
	running := sync.OnceValue(func() []wire.Warning { return r.stillRunning(ctx) })
	for _, id := range stopped {
		if ref, err := onair.ParseID(string(id)); err == nil {
			if other, found := translationOf(ref, running()); found {
				r.note("the translation " + string(other.ID) + " is a warning of its own, and has not been stopped")
			}
		}
	}
}

func (r *report) stop(ctx context.Context, t Target) error {
	var (
		orders []order
		before []wire.Warning
	)
	for _, id := range t.IDs {
		ref, err := r.pairOf(ctx, id)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(orders, func(o order) bool { return o.warning.Ref == ref }) {
			orders = append(orders, stopOrder(ref, t.Area))
		}
	}
	if t.All {
		// The pair only ties the results to this request.
		orders = []order{stopOrder(pws.Ref{ID: alert.DefaultID, Serial: pws.SerialNumber(alert.ClockTurn(time.Now()))}, t.Area)}
		if orders[0].all = true; r.JSON && !r.DryRun {
			before, _ = r.warnings(ctx, false) // without an API the list stays empty, as a note says
		}
	}
	if r.DryRun {
		err := r.rehearse(nil, nil, orders)
		r.Warnings, r.Stopped = append(r.Warnings, r.Stopped...), nil
		return err
	}
	outcomes, err := r.carryOut(ctx, nil, orders)
	for _, o := range outcomes {
		if !t.All {
			r.Warnings = append(r.Warnings, r.entries(ctx, o)...)
		} else if r.JSON && o.mayHaveActed() {
			r.listAgain(ctx, before)
		}
	}
	return err
}

// listAgain puts warnings in the JSON as they stand now.
func (r *report) listAgain(ctx context.Context, before []wire.Warning) {
	now, err := r.warnings(ctx, true)
	if err != nil {
		r.note("the warnings that were stopped cannot be listed: " + err.Error())
	}
	wasLive := map[onair.WarningID]bool{}
	for _, w := range before {
		wasLive[w.ID] = true
	}
	r.Warnings = append(r.Warnings, slices.DeleteFunc(now, func(w wire.Warning) bool { return !wasLive[w.ID] })...)
}
