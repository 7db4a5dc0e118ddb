package alerts

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// job is one submission on its way.
type job struct {
	*CBC
	Submission
	settings Settings
	now      time.Time
	by       sender
	content  Digest
	doc      *alert.CAP
	// test says that the document is a test or is rehearsed as one, and so touches only tests.
	test bool
	// resumes is the mark of the document's last sending, if that left blocks for later.
	resumes *Mark

	nodes []*relay.Node
	// replaced has what Replaces names. The new warning goes where they went, if inherits is set.
	replaced []onair.Detail
	inherits bool
	result   alert.Result
	// addresses has where each warning of the result goes, and reach the connected nodes there.
	addresses [][]fanout.Address
	reach     [][]pws.NodeID
	// held is why an alert that may still end others is not itself sent.
	held    error
	receipt Receipt
}

// Submit sends an alert, and returns when the nodes have its PDUs or have them queued.
func (c *CBC) Submit(s Submission) (Receipt, error) {
	j := &job{CBC: c, Submission: s, settings: c.Settings(), now: time.Now(), by: sender{caller: s.Caller}}
	if err := j.read(); err != nil {
		return Receipt{}, err
	}
	// A repeat gets its answer even if the alert could no longer be planned, and may also arrive
	// while the first is being planned.
	c.mu.Lock()
	j.resumes = j.unfinished()
	first, repeated, err := j.recall()
	c.mu.Unlock()
	if repeated || err != nil {
		return first, err
	}
	refused := j.plan()
	c.mu.Lock()
	defer c.mu.Unlock()
	if refused != nil || j.held != nil {
		j.resumes = nil // nothing of it is due, so it is a plain repeat
	}
	if first, repeated, err := j.recall(); repeated || err != nil {
		return first, err
	}
	if refused == nil {
		refused = j.issue()
	}
	if refused != nil {
		j.rememberRefusal()
		return Receipt{}, refused
	}
	return j.receipt, nil
}

func (j *job) read() (err error) {
	if j.Key != "" {
		// An expiry given as a duration differs at each try.
		same := j.Submission
		same.Caller, same.DryRun, same.Draft.Expires = "", false, time.Time{}
		digest := sha256.New()
		if err := json.NewEncoder(digest).Encode(same); err != nil {
			return refusal(err, j.Submission)
		}
		digest.Sum(j.content[:0])
	}
	if j.CAP == nil {
		return nil
	}
	if j.doc, err = alert.ReadCAP(bytes.NewReader(j.CAP)); err != nil {
		return refusal(err, j.Submission)
	}
	j.by.alert = j.doc.Key
	j.test = j.AsTest || j.doc.IsTest() || j.Draft.ID != nil && alert.IsTest(pws.Warning{Ref: pws.Ref{ID: *j.Draft.ID}})
	return nil
}

// plan does all that takes time, outside the hub and the lock.
func (j *job) plan() (err error) {
	j.hub.View(func(core *relay.Relay) {
		j.nodes = core.Nodes()
		for _, id := range j.Replaces {
			old, found := core.Warning(id)
			if j.replaced = append(j.replaced, old); !found {
				err = refusef(NotFound, "replaces: no warning has the id %.40q", id)
			}
		}
	})
	if err != nil {
		return err
	}
	d := j.Draft
	d.Area.TAIs = append(slices.Clip(d.Area.TAIs), j.tais()...)
	if j.doc == nil && len(j.replaced) > 0 {
		d = j.succeed(d, j.replaced[0].Summary)
	}
	options := alert.Options{Now: j.now, Cells: j.settings.Cells}
	if j.doc == nil {
		j.result, err = alert.Plan(d, options)
	} else {
		j.result, err = alert.PlanCAP(j.doc, alert.CAPOptions{
			Profile: cmp.Or(j.Profile, j.settings.Profile), Languages: j.settings.Languages, Identifiers: j.settings.Identifiers,
			AsTest: j.AsTest, AsNew: j.AsNew, SentAt: cmp.Or(j.resumes, &Mark{}).At, Override: d,
		}, options)
	}
	if j.resumes != nil {
		j.result.Ends = nil // its first sending has seen to them
	}
	switch {
	case errors.Is(err, alert.ErrNothingToSend) && len(j.result.Ends) > 0:
		j.held = refusal(err, j.Submission)
	case err != nil && j.doc != nil && j.doc.Type == "Update":
		return refusal(fmt.Errorf("%w; the alerts that it references are left as they are", err), j.Submission)
	case err != nil:
		return refusal(err, j.Submission)
	}
	for _, note := range j.result.Notes {
		j.receipt.notef("%s", respell(note, j.Submission))
	}
	for _, old := range j.replaced {
		if err := j.result.CheckUpdate(old.Ref, alert.IsTest(old.Content)); err != nil && old.State != onair.Ended {
			return refusal(err, j.Submission)
		}
	}
	for _, w := range j.result.Warnings {
		if !j.settings.Live && !alert.IsTest(w.Warning) {
			return j.notLive(w.Warning)
		}
	}
	return j.route()
}

// succeed makes a draft the update of a warning. A Cancel of that warning's alert ends the update too.
func (j *job) succeed(d alert.Draft, old onair.Summary) alert.Draft {
	j.inherits, j.by.alert = d.Area.Everywhere() && len(d.Area.Shapes)+len(d.Area.Kinds) == 0, alert.Key(old.Origin.Alert)
	w, described := old.Content, cbs.Describe(old.Content)
	return d.Succeeding(alert.Previous{
		ID: old.Ref.ID, ETWS: described.ETWS, Language: described.Coding.Language,
		Period: w.Interval(), Count: w.Broadcasts, Began: old.Began, Expires: old.Expires,
	}, j.now)
}

func (j *job) notLive(w pws.Warning) error {
	what, cure := cbs.Identify(w.ID).Title, "use a test identifier such as 4380"
	if alert.IsTest(pws.Warning{Ref: w.Ref}) {
		what, cure = "with an ETWS type other than test", "use the ETWS type test"
	} else if j.doc != nil {
		cure = "add ?test=true for a test identifier"
	}
	return refusef(NotLive, "identifier %d (%s) is a real warning, and alerts.live is false: %s, or set alerts.live", w.ID, what, cure)
}

// issue writes the new warnings before it stops the old, so that at no moment is there none.
func (j *job) issue() error {
	if j.held != nil {
		j.result.Warnings = nil
	}
	old := j.superseded()
	if j.held != nil && len(old) == 0 {
		j.remember(false)
		return j.held
	} else if j.held != nil {
		j.receipt.notef("Only the warnings that it replaces are stopped; %s.", j.held)
	}
	if err := j.number(); err != nil {
		return err
	}
	var refused error
	for i, w := range j.result.Warnings {
		if err := j.write(Issued{Planned: w, NodeIDs: j.reach[i]}, j.addresses[i]); err != nil {
			refused = err
			j.receipt.notef("A request for the warning %s was refused: %s.", w.Warning.Ref, err)
		}
	}
	switch {
	case refused != nil && len(j.receipt.Warnings) == 0:
		return refused
	case refused != nil && len(old) > 0:
		j.receipt.notef("The warnings that this one was to replace stay on air, as a part of it was refused.")
		old = nil
	case j.receipt.tooLarge && len(old) > 0:
		j.receipt.notef("The warnings that this one was to replace stay on air, as it is too large for some nodes.")
		old = nil
	}
	for _, w := range old {
		if len(j.receipt.Warnings) > 0 && !j.DryRun {
			j.hub.Post(relay.Succession{Old: w.ID, New: j.successorOf(w.Ref.ID)})
		}
		if err := j.stop(&j.receipt, w, j.by, j.DryRun); err != nil && len(j.receipt.Requests) == 0 {
			return err
		} else if err != nil {
			j.receipt.notef("The warning %s was not stopped: %s.", w.ID, err)
		}
	}
	j.remember(true)
	return nil
}

// successorOf returns the new warning that has an identifier, or else the first.
func (j *job) successorOf(id pws.MessageID) onair.WarningID {
	same := slices.IndexFunc(j.receipt.Warnings, func(w Issued) bool { return w.Warning.ID == id })
	return j.receipt.Warnings[max(same, 0)].ID
}

// number takes serial numbers that nothing in the table has, or failing that nothing live.
func (j *job) number() (err error) {
	turn := j.memory.turn
	j.hub.View(func(core *relay.Relay) {
		for _, reuseEnded := range []bool{j.Draft.Serial != nil, true} {
			next := func() alert.Turn { turn++; return turn }
			err = j.result.Number(next, func(ref pws.Ref) bool {
				s, found := core.Summary(onair.WarningID(ref.String()))
				taken := found && (s.State != onair.Ended || !reuseEnded)
				if taken {
					next() // or the next warning would get the number that this one ends up with
				}
				return taken
			})
			if err == nil {
				return
			}
		}
	})
	if err != nil {
		return refusef(Conflict, "%s", err)
	}
	if !j.DryRun {
		j.memory.turn = turn
	}
	return nil
}

func (j *job) write(w Issued, addresses []fanout.Address) (refused error) {
	accepted := j.DryRun
	for _, address := range addresses {
		if j.DryRun {
			break
		}
		request := relay.Request{Procedure: pws.ProcedureWrite, Warning: w.Warning, Address: address, Expires: w.Expires}
		id, err := j.request(&j.receipt, request, j.by)
		if err == nil {
			w.ID, accepted = id, true
		}
		refused = cmp.Or(refused, err)
	}
	if accepted {
		j.receipt.Warnings = append(j.receipt.Warnings, w)
	}
	return refused
}
