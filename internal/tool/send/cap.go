package send

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// planCAP plans a CAP document, and returns the warnings that it updates or cancels.
func (r *report) planCAP(a Alert) (_ alert.Result, old []pws.Ref, _ ledgerKey, _ error) {
	doc, err := alert.ReadCAP(bytes.NewReader(a.CAP))
	if err != nil {
		return alert.Result{}, nil, ledgerKey{}, err
	}
	self := ledgerKey{doc.Key, a.CAPOptions.AsTest || doc.IsTest() || a.Draft.ID != nil && alert.IsTest(pws.Warning{Ref: pws.Ref{ID: *a.Draft.ID}})}
	a.CAPOptions.Override = a.Draft
	planned, err := alert.PlanCAP(doc, a.CAPOptions, a.Planning)
	// An Update whose own end came first still ends what it references.
	switch _, cancelled := recall(self); {
	case cancelled && !a.CAPOptions.AsNew:
		err = errors.New("this alert has been cancelled or updated since: give --now to send it all the same")
	case err != nil && doc.Type == "Update" && len(planned.Ends) == 0:
		// Some senders name only their last message, whose Cancel must then end these.
		if left := recallAll(self.reaches(doc.Ends())); len(left) > 0 && !r.DryRun && !cancelled {
			r.noteLedger(remember(self, left))
		}
		err = fmt.Errorf("%w; the alerts that it references are left as they are", err)
	case cancelled && err == nil:
		planned.Notes = append(planned.Notes, "this alert has been cancelled or updated since, and --now sends it all the same")
	}
	for _, key := range planned.Ends {
		if refs, over := recall(ledgerKey{key, false}); self.test && len(refs) > 0 && !over {
			planned.Notes = append(planned.Notes, "the real alert that this refers to stays on air, as a test cannot end it: see --live")
		}
	}
	ends := self.reaches(planned.Ends)
	if old = recallAll(ends); !r.DryRun {
		r.noteLedger(supersede(ends))
	}
	switch {
	case err != nil && len(old) == 0:
		return planned, nil, ledgerKey{}, err
	case err != nil: // an Update that says that the danger has passed
		planned.Warnings, planned.Notes = nil, append(planned.Notes, err.Error())
	case len(ends) > 0 && len(old) == 0:
		planned.Notes = append(planned.Notes, "nothing is stopped, as this user's cache has no warning that the file can end: use --via http for those of the relay's own CBC")
	}
	return planned, old, self, nil
}

// noteRepeat names the warnings of the alert's earlier runs that are still live.
func (r *report) noteRepeat(ctx context.Context, key ledgerKey) {
	earlier, _ := recall(key)
	if len(earlier) == 0 {
		return
	}
	for _, w := range r.stillRunning(ctx) {
		if slices.Contains(earlier, refOf(w)) {
			r.note(fmt.Sprintf("this alert was sent before, and %s is still live too: only --via http drops a repeat", w.ID))
		}
	}
}

func (r *report) noteLedger(err error) {
	if err != nil {
		r.note(fmt.Sprintf("a later Update or Cancel will not know of this alert: %v", err))
	}
}
