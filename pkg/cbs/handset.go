package cbs

import (
	"maps"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Verdict says whether a handset showed a notification, or why it stayed quiet.
type Verdict string

// The verdicts (TS 23.041 8.1 and 8.2).
const (
	Shown           Verdict = "shown"
	Duplicate       Verdict = "duplicate"
	TestDiscarded   Verdict = "test-discarded"
	NotInSearchList Verdict = "not-in-search-list"
	NotHomeNetwork  Verdict = "not-home-network" // an operator's identifier, heard while roaming
	NotForDisplay   Verdict = "not-for-display"  // data for the SIM, or a geo-fencing trigger
	OutsideShapes   Verdict = "outside-shapes"
)

// Display says how a notification is shown, and which rule decided that.
type Display string

// The ways to show a notification, in their order of precedence (TS 23.041 9.4.1.2.1).
const (
	DisplayPopup   Display = "popup"
	DisplayByScope Display = "immediate-by-scope"
	DisplayByClass Display = "immediate-by-class"
	DisplayNormal  Display = "normal" // when the user asks for it
)

// Reception is what a handset did with one notification.
type Reception struct {
	// Primary marks an ETWS primary notification, as against a warning's text.
	Primary bool
	Verdict Verdict
	// Display and Alert, which is a tone or vibration, are set where the verdict is Shown.
	Display Display
	Alert   bool
}

// Handset applies a handset's rules to what it hears. The zero Handset is at home everywhere,
// listens for everything but tests, and has no position. A Handset is not safe for concurrent use.
type Handset struct {
	// Home lists the home network and its equivalents. Empty means whichever network it is in.
	Home []pws.PLMN
	// SearchList is the identifiers to receive; empty means all. Listing a CMAS test opts in to
	// it. Presidential alerts are received whatever the list says.
	SearchList []pws.MessageID
	// ShowTests makes it a handset built for testing, which does not discard test messages.
	ShowTests bool
	// Inside reports whether the handset stands in a shape. Without it the handset has no position,
	// and shows a warning whatever its shapes.
	Inside func(Shape) bool

	// shown holds the end of each notification's duplicate detection time.
	shown map[sighting]time.Time
	// sweepAt is the size of shown at which its expired members are next removed.
	sweepAt int
}

// sighting is a notification, with as much of its place as its geographical scope makes count.
type sighting struct {
	ref     pws.Ref
	primary bool
	tai     pws.TAI
	cell    pws.Cell
}

// Receive hears a warning at the given time, in a cell of the given tracking area. It returns a
// Reception for the primary notification, if there is one, and then one for the content, if any.
func (h *Handset) Receive(now time.Time, cell pws.Cell, tai pws.TAI, w pws.Warning) []Reception {
	id, serial := Identify(w.ID), ReadSerial(w.Serial)
	seen := sighting{ref: w.Ref, tai: pws.TAI{PLMN: tai.PLMN}}
	switch serial.Scope {
	case ScopeTrackingArea:
		seen.tai = tai
	case ScopeCell, ScopeCellImmediate:
		seen.cell = cell
	}
	var asked ETWS
	if w.Type != nil {
		asked = ReadWarningType(*w.Type)
	}
	verdict := h.filter(id, tai.PLMN, asked.Hazard == HazardTest)
	if verdict == Shown && h.outside(w) {
		verdict = OutsideShapes
	}

	var receptions []Reception
	hear := func(primary, alert, popup bool, class Class) {
		r := Reception{Primary: primary, Verdict: verdict}
		if seen.primary = primary; verdict == Shown && !h.remember(now, seen) {
			r.Verdict = Duplicate
		}
		if r.Verdict == Shown {
			r.Alert, r.Display = alert, display(popup, serial.Scope, class)
		}
		receptions = append(receptions, r)
	}
	etws := id.Family == FamilyETWS
	alert, popup := etws && serial.Alert(), etws && serial.Popup()
	if w.Type != nil {
		hear(true, alert || asked.Alert, popup || asked.Popup, "")
	}
	if len(w.Content) > 0 {
		hear(false, alert, popup, ReadDCS(dcsOf(w)).Class)
	}
	return receptions
}

func (h *Handset) filter(id Identifier, network pws.PLMN, testType bool) Verdict {
	listed := slices.Contains(h.SearchList, id.ID)
	optedIn := listed && id.Family == FamilyCMAS
	switch {
	case !h.ShowTests && (testType || id.Test && !optedIn):
		return TestDiscarded
	case id.Family == FamilyOperator && len(h.Home) > 0 && !slices.Contains(h.Home, network):
		return NotHomeNetwork
	case len(h.SearchList) > 0 && !listed && id.ID != presidential && id.ID != presidentialLanguage:
		return NotInSearchList
	case id.Family == FamilySIM || id.ID == geofenceTrigger:
		return NotForDisplay
	}
	return Shown
}

// outside reports whether a warning's shapes leave the handset out. One that cannot read them shows it.
func (h *Handset) outside(w pws.Warning) bool {
	if h.Inside == nil || isETWS(w) {
		return false
	}
	fence, problems := DecodeGeofence(w.Coordinates)
	return len(problems) == 0 && len(fence.Shapes) > 0 && !slices.ContainsFunc(fence.Shapes, h.Inside)
}

// remember reports whether a notification is new, and if so starts its detection time.
func (h *Handset) remember(now time.Time, s sighting) bool {
	if until, ok := h.shown[s]; ok && now.Before(until) {
		return false
	}
	if h.shown == nil {
		h.shown = map[sighting]time.Time{}
	}
	if len(h.shown) >= h.sweepAt {
		maps.DeleteFunc(h.shown, func(_ sighting, until time.Time) bool { return !now.Before(until) })
		h.sweepAt = 2 * len(h.shown)
	}
	window := 24 * time.Hour
	if mcc := s.tai.PLMN.MCC(); mcc == "440" || mcc == "441" {
		window = time.Hour
	}
	h.shown[s] = now.Add(window)
	return true
}

func display(popup bool, scope Scope, class Class) Display {
	switch {
	case popup:
		return DisplayPopup
	case scope == ScopeCellImmediate:
		return DisplayByScope
	case class == Class0:
		return DisplayByClass
	}
	return DisplayNormal
}

// isETWS reports whether a warning goes into the system information of ETWS, which has no Warning
// Area Coordinates (TS 38.331 6.3.1, SIB6 and SIB7).
func isETWS(w pws.Warning) bool { return w.Type != nil || Identify(w.ID).Family == FamilyETWS }
