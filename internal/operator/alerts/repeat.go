package alerts

import (
	"cmp"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/onair"
)

// The methods in this file are called with the CBC's lock held.

// unfinished returns the mark of the document's last sending, if some blocks were not yet effective.
func (j *job) unfinished() *Mark {
	if j.doc == nil {
		return nil
	}
	if last := j.memory.byName[alertName(j.doc.Key, j.test)]; last != nil && last.Early {
		return last
	}
	return nil
}

// recall answers a repeat, and holds back an alert whose end has overtaken it.
func (j *job) recall() (_ Receipt, repeated bool, err error) {
	if first := j.memory.byName[keyName(j.Key)]; first != nil && j.Key != "" && j.now.Sub(first.At) < keyLifetime {
		if first.Content != j.content {
			return Receipt{}, false, refusef(Conflict, "the idempotency key came before with another alert: use a new key for each")
		}
		return j.repeat(*first, "this idempotency key"), true, nil
	}
	if j.doc == nil {
		return Receipt{}, false, nil
	}
	const same = "an alert with this sender, identifier and time"
	end := cmp.Or(j.memory.byName[endName(j.doc.Key, false)], j.memory.byName[endName(j.doc.Key, j.test)])
	switch first := j.memory.byName[alertName(j.doc.Key, j.test)]; {
	case first == nil:
		if live := j.fromTable(); live != nil {
			r := j.repeat(*live, same)
			r.notef("That was before the relay's restart, so nodes that lack it are not sent it: stop it, and then send it again.")
			return r, true, nil
		}
	case first != j.resumes || end != nil:
		return j.repeat(*first, same), true, nil
	}
	if end != nil && !j.doc.IsCancel() {
		j.held = refusef(Conflict, "the alert is not sent: a Cancel or an Update of it came first, at %s", end.At.UTC().Format(time.RFC3339))
	}
	return Receipt{}, false, nil
}

// fromTable makes a mark of the document's live warnings, which the state file may have brought.
// One that is only waiting for its Stop to be confirmed does not count.
func (j *job) fromTable() (live *Mark) {
	for _, w := range j.madeFrom([]alert.Key{j.doc.Key}) {
		if alert.IsTest(w.Content) == j.test && !w.Stopping {
			live = cmp.Or(live, &Mark{At: w.Began})
			live.Written = append(live.Written, w.ID)
		}
	}
	return live
}

// remember notes the ends that a document brings, and the submission itself if it was accepted.
func (j *job) remember(accepted bool) {
	var marks []Mark
	for _, key := range j.result.Ends {
		marks = append(marks, Mark{Name: endName(key, j.test), At: j.now})
	}
	mark := Mark{At: j.now, Content: j.content, Stopped: slices.Clone(j.receipt.Stopped), Requests: slices.Clone(j.receipt.Requests)}
	for _, w := range j.receipt.Warnings {
		mark.Written = append(mark.Written, w.ID)
	}
	if mark.Name = keyName(j.Key); accepted && j.Key != "" {
		marks = append(marks, mark)
	}
	if accepted && j.doc != nil {
		if mark.Name, mark.Early = alertName(j.doc.Key, j.test), j.result.Early; j.resumes != nil {
			mark.Written = slices.Concat(j.resumes.Written, mark.Written)
		}
		marks = append(marks, mark)
	}
	j.mark(marks...)
}

// rememberRefusal notes what a refused Update has left on air. Some senders name only their last
// message, and its Cancel must end those warnings.
func (j *job) rememberRefusal() {
	if j.doc == nil || len(j.doc.Ends()) == 0 {
		return
	}
	mark := Mark{Name: refusedName(j.doc.Key, j.test), At: j.now}
	for _, w := range j.endedBy(j.doc.Ends()) {
		mark.Written = append(mark.Written, w.ID)
	}
	if len(mark.Written) > 0 {
		j.mark(mark)
	}
}

// leftBy returns the warnings that were to be replaced by those of some alerts that were refused.
func (j *job) leftBy(keys []alert.Key) map[onair.WarningID]bool {
	left := map[onair.WarningID]bool{}
	for _, key := range keys {
		for _, test := range []bool{false, true} {
			for _, id := range cmp.Or(j.memory.byName[refusedName(key, test)], &Mark{}).Written {
				left[id] = true
			}
		}
	}
	return left
}

func (j *job) mark(marks ...Mark) {
	if j.DryRun {
		return
	}
	forgot := false
	for _, m := range marks {
		forgot = j.memory.add(m) || forgot
	}
	if forgot {
		j.receipt.notef("The memory of alerts is full, and one less than a day old was forgotten: its repeat would be sent again.")
	}
}
