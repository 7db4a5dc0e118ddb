package relay

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/onair"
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

// The contents share their bytes, which the table cannot know.
func TestTheTableHolds768MiB(t *testing.T) {
	c, content := newCrowd(1, 0), make([]byte, 1<<20)
	for serial := range 769 {
		write := plainRequest(pws.ProcedureWrite, serial, 10)
		write.Warning.Content = content
		effects := c.Step(c.now, write)
		// Each warning has a few kilobytes beside its content.
		if lost := overflowed(effects, Warnings); serial < 765 && lost > 0 || serial == 768 && lost != 1 || count[Send](effects) != 1 {
			t.Fatalf("warning %d had %d forgotten, at %d bytes", serial, lost, c.table.Bytes())
		}
	}
}

func TestEndedWarningsKeep100000NodeStates(t *testing.T) {
	c := newCrowd(5000, 0)
	for serial := range 21 {
		write := plainRequest(pws.ProcedureWrite, serial, 10)
		write.Warning.Broadcasts = 1
		c.Step(c.now, write)
		if c.rest(); c.WarningCounts()[onair.Ended] != min(serial+1, 20) {
			t.Fatalf("after %d warnings the table has %v", serial+1, c.WarningCounts())
		}
	}
}

func TestCatchUpSends1024PDUsEvery40ms(t *testing.T) {
	c := newCrowd(0, time.Hour)
	c.do(plainRequest(pws.ProcedureWrite, 1, 10))
	for n := 1; n <= 64+2*1024+1; n++ {
		c.do(NodeUp{numbered(n)})
	}
	began, got := c.now, []string{fmt.Sprint(len(c.writes))}
	tickOut(c.Relay, c.now, time.Second, func(now time.Time, effects []Effect) {
		if c.hear(now, effects); count[Send](effects) > 0 {
			got = append(got, fmt.Sprint(now.Sub(began), " ", len(c.writes)))
		}
	})
	if want := []string{"64", "40ms 1088", "80ms 2112", "120ms 2113"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
