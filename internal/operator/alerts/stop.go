package alerts

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Stop stops a warning wherever it went, whoever wrote it. dismiss also forgets one that no node is
// known to broadcast, and with it the Stops that it still owes.
func (c *CBC) Stop(id onair.WarningID, dismiss bool, caller string) (r Receipt, err error) {
	var w onair.Summary
	var found bool
	c.hub.View(func(core *relay.Relay) { w, found = core.Summary(id) })
	switch {
	case !found:
		return r, refusef(NotFound, "no warning has the id %.40q", id)
	case w.State == onair.Ended:
		r.Stopped = append(r.Stopped, w.ID)
		r.notef("The warning had already ended, and nothing was sent.")
		return r, nil
	}
	if err := c.stop(&r, w, sender{caller: caller}, false); err != nil {
		return Receipt{}, err
	}
	switch {
	case !dismiss:
	case w.State == onair.OnAir:
		r.notef("The warning was on air, so it is being stopped and was not dismissed: dismiss it again if it stays maybe.")
	default:
		r.Dismissed = slices.ContainsFunc(c.hub.Apply(relay.Dismiss{Warning: w.ID}, nil), func(e relay.Effect) bool {
			changed, ok := e.(relay.WarningChanged)
			return ok && changed.Dismissed
		})
	}
	return r, nil
}

func (c *CBC) stop(r *Receipt, w onair.Summary, by sender, dryRun bool) (err error) {
	if !dryRun {
		_, err = c.request(r, relay.Request{Procedure: pws.ProcedureStop, Warning: pws.Warning{Ref: w.Ref}, Wherever: true}, by)
	}
	if err != nil { // it may just have ended
		c.hub.View(func(core *relay.Relay) {
			if now, found := core.Summary(w.ID); found && now.State == onair.Ended {
				err = nil
			}
		})
	}
	if err == nil {
		r.Stopped = append(r.Stopped, w.ID)
	}
	return err
}

// liveFromCAP returns the live warnings that were made from CAP alerts, oldest first.
func (c *CBC) liveFromCAP() (live []onair.Summary) {
	c.hub.View(func(core *relay.Relay) { live = core.Warnings(false) })
	slices.Reverse(live)
	return slices.DeleteFunc(live, func(w onair.Summary) bool { return w.Origin.Alert == "" })
}

func (c *CBC) madeFrom(keys []alert.Key) []onair.Summary {
	return slices.DeleteFunc(c.liveFromCAP(), func(w onair.Summary) bool { return !slices.Contains(keys, alert.Key(w.Origin.Alert)) })
}

// superseded returns the live warnings that the submission takes off the air.
func (j *job) superseded() (old []onair.Summary) {
	add := func(w onair.Summary) {
		if w.State != onair.Ended && !slices.ContainsFunc(old, func(o onair.Summary) bool { return o.ID == w.ID }) {
			old = append(old, w)
		}
	}
	j.hub.View(func(core *relay.Relay) {
		for _, named := range j.replaced {
			w, found := core.Summary(named.ID)
			if !found || w.State == onair.Ended {
				j.receipt.notef("The warning %s had already ended.", named.ID)
			} else {
				add(w)
			}
			// The old text must not stay on air in its other language.
			if other, live := translationOf(core, named.Summary); live {
				add(other)
			}
		}
	})
	before := len(old)
	for _, w := range j.endedBy(j.result.Ends) {
		add(w)
	}
	if len(j.result.Ends) > 0 && len(old) == before && j.held == nil {
		j.receipt.notef("Nothing that it references was stopped. An alert that it names and that arrives later will not be sent.")
	}
	return old
}

// endedBy returns the live warnings that a document ends by its references.
func (j *job) endedBy(references []alert.Key) (ended []onair.Summary) {
	if len(references) == 0 {
		return nil
	}
	named, untimed, left := map[alert.Key]bool{}, map[string]bool{}, j.leftBy(references)
	for _, key := range references {
		named[key], untimed[key.Untimed()] = true, true
	}
	for _, w := range j.liveFromCAP() {
		key := alert.Key(w.Origin.Alert)
		switch meant := named[key] || left[w.ID]; {
		case meant && j.test && !alert.IsTest(w.Content):
			j.receipt.notef("The real warning %s stays on air: a test cannot end it.", w.ID)
		case meant:
			ended = append(ended, w)
		case untimed[key.Untimed()]:
			j.receipt.notef("The warning %s stays on air: it has the sender and identifier of a reference, but another time.", w.ID)
		}
	}
	return ended
}

// translationOf returns the live warning that says the same as one in a second language.
func translationOf(core *relay.Relay, w onair.Summary) (_ onair.Summary, live bool) {
	id, paired := alert.OtherLanguage(w.Ref.ID)
	other, found := core.Summary(onair.WarningID(pws.Ref{ID: id, Serial: w.Ref.Serial}.String()))
	return other, paired && found && id > w.Ref.ID && other.State != onair.Ended && other.Origin.Interface == w.Origin.Interface
}
