package pws_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestServedTAIsAreEachTACWithEachPLMN(t *testing.T) {
	a, b := pws.PLMNSupport{PLMN: pws.PLMN{0x00, 0xf1, 0x10}}, pws.PLMNSupport{PLMN: pws.PLMN{0x13, 0x10, 0x06}}
	setup := pws.Setup{TAs: []pws.SupportedTA{
		{TAC: 1, PLMNs: []pws.PLMNSupport{a, b}},
		{TAC: 2, PLMNs: []pws.PLMNSupport{a}},
		{TAC: 1, PLMNs: []pws.PLMNSupport{a}},
	}}
	if got, want := fmt.Sprint(setup.TAIs()), "[001-01/1 310-160/1 001-01/2]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if got := (pws.Update{Name: "renamed"}).TAIs(); got != nil {
		t.Errorf("an update without TAs has the TAIs %v", got)
	}
}

func TestCausesPrintTheirGroup(t *testing.T) {
	got := fmt.Sprint(pws.Cause(0), pws.CauseSemantic, pws.CauseOMIntervention, pws.NewCause(pws.GroupMisc, 4))
	if want := "none protocol/semantic-error misc/om-intervention misc/4"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestUsable(t *testing.T) {
	for err, want := range map[error]bool{
		nil: true,
		fmt.Errorf("wrapped: %w", &pws.DecodeError{Fault: pws.FaultOrder}): true,
		&pws.DecodeError{Fault: pws.FaultReject}:                           false,
		errors.New("another error"):                                        false,
	} {
		if pws.Usable(err) != want {
			t.Errorf("Usable(%v) is not %t", err, want)
		}
	}
}
