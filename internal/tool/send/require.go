package send

import (
	"errors"
	"fmt"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Require says how many nodes must confirm. The empty Require asks for none.
type Require string

// The demands.
const (
	RequireAll Require = "all"
	RequireAny Require = "any"
)

// ParseRequire reads all or any.
func ParseRequire(s string) (Require, error) {
	if r := Require(s); r == RequireAll || r == RequireAny {
		return r, nil
	}
	return "", errors.New("write all or any")
}

// ErrUnconfirmed marks a request that was accepted, and that fewer nodes confirmed than required.
var ErrUnconfirmed = errors.New("not confirmed")

// tally is how the nodes took one write or Stop.
type tally struct {
	stop bool
	ref  pws.Ref
	// confirmed says that at least one node has.
	confirmed bool
	// known says that missing has every node that has not.
	known   bool
	missing []string
}

func (r Require) judge(t tally) error {
	what := "the write of " + t.ref.String()
	if t.stop {
		what = "the Stop"
	}
	switch {
	case r == "" || r == RequireAny && t.confirmed:
		return nil
	case len(t.missing) > 0:
		return fmt.Errorf("--require %s: %s was %w by %s: %s", r, what, ErrUnconfirmed, display.Count(len(t.missing), "node"), display.List(t.missing, mostShown))
	case r == RequireAll && t.known && (t.confirmed || t.stop): // a Stop may find nothing left to stop
		return nil
	case t.confirmed:
		return fmt.Errorf("--require all: %s is %w by all nodes, as only a relay's HTTP API tells which were addressed: give it with --http, or use --require any", what, ErrUnconfirmed)
	}
	return fmt.Errorf("--require %s: %s was %w by any node", r, what, ErrUnconfirmed)
}

// judgeRepeat judges an alert that came before, and so sent nothing, by how its warning stands now.
func (r Require) judgeRepeat(w wire.Warning, stop bool) error {
	met := w.State == onair.OnAir && (r == RequireAny || len(w.NodeStates) == 0)
	if r == "" || stop && w.State == onair.Ended || !stop && met {
		return nil
	}
	return fmt.Errorf("--require %s: nothing more was sent, and %s is %w: %s", r, w.ID, ErrUnconfirmed, w.Summary)
}

// judgeIdle fails a CAP Cancel that found nothing to stop: its alert may be on air by another door.
func (r Require) judgeIdle(orders int) error {
	if r == "" || orders > 0 {
		return nil
	}
	return fmt.Errorf("--require %s: the Cancel is %w, as no warning was stopped", r, ErrUnconfirmed)
}
