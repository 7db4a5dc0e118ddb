package alert

import (
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The identifiers that have a rule of their own (TS 23.041 table 9.4.1.2.2-1).
const (
	idPresidential pws.MessageID = 4370
	idExtreme      pws.MessageID = 4371 // the first of eight, by severity, urgency and certainty
	idLeastSevere  pws.MessageID = 4378
	idAmber        pws.MessageID = 4379
	idMonthlyTest  pws.MessageID = 4380
	idExercise     pws.MessageID = 4381
	idOperator     pws.MessageID = 4382
	idPublicSafety pws.MessageID = 4396
	idLocalTest    pws.MessageID = 4398
)

// additional returns the identifier for a second language beside id.
func additional(id pws.MessageID) (pws.MessageID, bool) {
	switch {
	case id >= idPresidential && id <= idOperator:
		return id + 13, true
	case id == idPublicSafety, id == idLocalTest:
		return id + 1, true
	}
	return 0, false
}

// OtherLanguage returns the identifier that pairs with id in a warning of two languages, either way.
func OtherLanguage(id pws.MessageID) (pws.MessageID, bool) {
	for _, main := range []pws.MessageID{id - 13, id - 1} {
		if second, ok := additional(main); ok && second == id {
			return main, true
		}
	}
	return additional(id)
}

func isTestID(id pws.MessageID) bool {
	if other, ok := OtherLanguage(id); ok {
		id = min(id, other)
	}
	return id == idExercise || id == idOperator || cbs.Identify(id).Test
}

// IsTest reports whether a warning is marked as a test or an exercise, by its identifier and by its
// ETWS type if it has one. Some handsets show such a warning all the same.
func IsTest(w pws.Warning) bool {
	return isTestID(w.ID) && (w.Type == nil || cbs.ReadWarningType(*w.Type).Hazard == cbs.HazardTest)
}

func isETWS(id pws.MessageID) bool { return cbs.Identify(id).Family == cbs.FamilyETWS }
