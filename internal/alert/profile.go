package alert

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/alert/capxml"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Profile is a country's way to read CAP. The empty Profile is ProfileCAP.
type Profile string

// The profiles.
const (
	ProfileCAP Profile = "cap"
	ProfileWEA Profile = "wea" // Wireless Emergency Alerts, of the United States
	ProfileUK  Profile = "uk"  // Emergency Alerts
)

// ParseProfile reads cap, wea or uk.
func ParseProfile(s string) (Profile, error) {
	switch p := Profile(strings.ToLower(strings.TrimSpace(s))); p {
	case "":
		return ProfileCAP, nil
	case ProfileCAP, ProfileWEA, ProfileUK:
		return p, nil
	}
	return "", fmt.Errorf("%.40q is not a profile: write cap, wea or uk", s)
}

// Canada's parameters.
const (
	wirelessText      = "layer:SOREM:2.0:WirelessText"
	wirelessImmediate = "layer:SOREM:2.0:WirelessImmediate"
)

func oneOf(word string, words ...string) int {
	return slices.IndexFunc(words, func(w string) bool { return strings.EqualFold(w, word) })
}

// testID returns the identifier of a block that is a test, whichever way it says so. The United
// Kingdom's tests have the status Actual, and differ from its real alerts only in their event.
func (p Profile) testID(status string, info capxml.Info) (pws.MessageID, bool) {
	events := []string{"RMT", "RWT", "NPT", "DMO", "OPR", "Required Monthly Test", "Required Weekly Test", "National Periodic Test"}
	testCode := func(code capxml.Pair) bool {
		return strings.EqualFold(code.Name, "SAME") && oneOf(code.Value, events...) >= 0 ||
			strings.HasPrefix(code.Name, "profile:CAP-CP:Event") && strings.EqualFold(code.Value, "testMessage")
	}
	switch {
	case status == "Exercise":
		return idExercise, true
	case status == "Test":
		return idMonthlyTest, true
	case p == ProfileUK && strings.EqualFold(info.Event, "OPR"):
		return idOperator, true
	case info.Parameters.Has("WEAHandling", "WEA Test"):
		return idLocalTest, true
	}
	return idMonthlyTest, oneOf(info.Event, events...) >= 0 || slices.ContainsFunc(info.EventCodes, testCode)
}

// blocked says why the sender keeps a block off phones, or returns "".
func (p Profile) blocked(info capxml.Info) string {
	switch {
	case p == ProfileUK:
		return ""
	case info.Parameters.Has("BLOCKCHANNEL", "CMAS"):
		return "BLOCKCHANNEL is CMAS, which keeps it off phones"
	case info.Parameters.Has(wirelessImmediate, "No"):
		return "WirelessImmediate is No, which keeps it off phones"
	}
	return ""
}

// realID returns the identifier of a block that is no test, or 0 if the profile has none for it.
// The remark says what was assumed, or why there is none.
func (p Profile) realID(info capxml.Info) (id pws.MessageID, remark string) {
	if p == ProfileUK {
		switch oneOf(info.Event, "EAN", "Alert") {
		case 0:
			return idPresidential, ""
		case 1:
			return idLeastSevere, ""
		}
		return idLeastSevere, fmt.Sprintf("The event %.60q is none of EAN, Alert, OPR and RMT, and counts as Alert.", info.Event)
	}
	if i := oneOf(info.Parameters.Get("WEAHandling"), "Presidential", "Public Safety", "Amber"); i >= 0 {
		return [...]pws.MessageID{idPresidential, idPublicSafety, idAmber}[i], ""
	}
	severity, urgency := oneOf(info.Severity, "Extreme", "Severe"), oneOf(info.Urgency, "Immediate", "Expected")
	certainty := min(oneOf(info.Certainty, "Observed", "Likely", "Very Likely"), 1)
	if min(severity, urgency, certainty) >= 0 {
		return idExtreme + pws.MessageID(4*severity+2*urgency+certainty), ""
	}
	if p == ProfileWEA {
		return 0, fmt.Sprintf("profile wea has no identifier for severity %.20q, urgency %.20q and certainty %.20q", info.Severity, info.Urgency, info.Certainty)
	}
	return idPublicSafety, ""
}

// text returns what a block says to a handset.
func (p Profile) text(info capxml.Info) string {
	var own string
	switch p {
	case ProfileUK:
		own = plainText(info.Description)
	case ProfileWEA:
		own = cmp.Or(weaText(info), info.Parameters.Get(wirelessText))
	default:
		own = info.Parameters.Get(wirelessText)
	}
	if own != "" {
		return own
	}
	var parts []string
	for _, part := range []string{info.Headline, info.Description, info.Instruction} {
		if part = plainText(part); part != "" && !slices.Contains(parts, part) {
			parts = append(parts, part)
		}
	}
	return cmp.Or(strings.Join(parts, "\n"), plainText(info.Event))
}

func weaText(info capxml.Info) string {
	return cmp.Or(info.Parameters.Get("CMAMlongtext"), info.Parameters.Get("CMAMtext"))
}
