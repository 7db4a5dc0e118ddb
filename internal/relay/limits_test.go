package relay

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestAtAndPastTheNumberOfOpenRequests(t *testing.T) {
	r, now := network(defaultOptions(), 1)
	stop := func(serial int) []Effect { return r.Step(now, plainRequest(pws.ProcedureStop, serial, 10)) }
	for serial := range 4096 {
		if effects := stop(serial); count[Settled](effects) != 0 || count[Send](effects) != 1 {
			t.Fatalf("request %d: %v", serial+1, effects)
		}
	}
	effects := stop(4096)
	if count[Send](effects) != 1 || count[Settled](effects) != 1 || overflowed(effects, OpenRequests) != 1 {
		t.Errorf("past the limit: %v", effects)
	}
	for serial, unmatched := range []int{1, 0} {
		answer := Answer{Node: 1, Procedure: pws.ProcedureStop, Ref: pws.Ref{Serial: pws.SerialNumber(serial)}}
		if n := count[Unmatched](r.Step(now, answer)); n != unmatched {
			t.Errorf("the answer to request %d is unmatched %d times", serial+1, n)
		}
	}
}

// Each request counts its PDU twice and a little more, so just under 1 MiB here.
func TestAtAndPastTheBytesOfHistoryAndOpenRequests(t *testing.T) {
	r, now := network(defaultOptions(), 1)
	for n := 1; n <= 33; n++ {
		effects := r.Step(now, plainRequest(pws.ProcedureStop, n, 510<<10))
		if shown, lost := len(r.History()), overflowed(effects, OpenRequests); shown != min(n, 8) || lost != n/33 || count[Send](effects) != 1 {
			t.Fatalf("after %d requests, %d are shown and %d have stopped waiting", n, shown, lost)
		}
	}
}
