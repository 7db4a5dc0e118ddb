package alert

import (
	"fmt"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Previous is the warning that an update replaces.
type Previous struct {
	ID pws.MessageID
	// ETWS is nil if it has no primary notification.
	ETWS     *cbs.ETWS
	Language cbs.Language
	Period   pws.Seconds
	Count    pws.BroadcastCount
	// Expires is zero if only its count ends it.
	Began, Expires time.Time
}

// Succeeding fills in what an update leaves out from the warning that it replaces. A test stays a
// test. The update does not end early, nor take over an end that leaves it no time to be heard.
func (d Draft) Succeeding(old Previous, now time.Time) Draft {
	if d.ID == nil && d.Hazard == nil {
		if d.ID = &old.ID; old.ETWS == nil {
			d.NoPrimary = true
		} else if !d.NoPrimary {
			d.Hazard = &old.ETWS.Hazard
		}
	}
	translated := slices.ContainsFunc(d.Translations, func(t Translation) bool { return t.Language == old.Language })
	if d.Coding == (cbs.Coding{}) && !translated {
		d.Coding.Language = old.Language
	}
	if d.Count != nil || !d.Expires.IsZero() || old.Period == 0 || or(d.Period, old.Period) == 0 {
		return d
	}
	ends := old.Expires
	if ends.IsZero() {
		ends = old.Began.Add(time.Duration(old.Period) * time.Duration(old.Count) * time.Second)
	}
	switch concurrent := !d.Replace && d.Hazard == nil && !isETWS(or(d.ID, old.ID)); {
	case old.Count == 0 && old.Expires.IsZero() && concurrent:
		d.Count, d.Period = &old.Count, new(or(d.Period, old.Period))
	case ends.Sub(now) > DefaultLifetime:
		d.Expires, d.Period = ends, new(or(d.Period, old.Period))
	default:
		d.outlasts = !old.Expires.IsZero()
	}
	return d
}

// CheckUpdate refuses a test as the update of a real warning, which it would take off the air.
func (r Result) CheckUpdate(old pws.Ref, oldIsTest bool) error {
	if oldIsTest || !slices.ContainsFunc(r.Warnings, func(w Planned) bool { return IsTest(w.Warning) }) {
		return nil
	}
	return fmt.Errorf("the update is a test, and cannot end the real warning %s: keep its identifier, or stop it and send the test", old)
}

// HasPrimary reports whether a draft with this identifier alone would sound an ETWS alarm.
func HasPrimary(id pws.MessageID) bool { return isETWS(id) }
