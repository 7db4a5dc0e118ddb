package relay

import (
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// A slow disk brings the state file only after the run has had requests.
func TestAStateFileThatIsReadLate(t *testing.T) {
	write, stop := plainRequest(pws.ProcedureWrite, 1, 10), plainRequest(pws.ProcedureStop, 1, 10)
	for name, c := range map[string]struct {
		before, after []Event
		stops         int
	}{
		"owes its Stop":                      {[]Event{stop}, []Event{NodeUp{again(1)}}, 1},
		"owes none over a fresh write":       {[]Event{stop}, []Event{NodeUp{again(1)}, write}, 0},
		"owes this run's Stop":               {nil, []Event{stop}, 1},
		"owes none that has been superseded": {nil, []Event{stop, NodeUp{again(1)}, write}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			old := newCrowd(1, 0)
			for _, ev := range append([]Event{write, NodeDown{Node: 1}}, c.before...) {
				old.do(ev)
			}
			record, _ := old.Record("0-1")
			next := newCrowd(0, 0)
			for _, ev := range append(c.after, Recover{[]onair.Record{record}}, NodeUp{again(1)}) {
				next.do(ev)
			}
			if got := next.stops[again(1).Ref]; got != c.stops {
				t.Errorf("the node got %d Stops, want %d", got, c.stops)
			}
		})
	}
}

func TestLoweringCatchUpAppliesToKeptWarnings(t *testing.T) {
	for name, lower := range map[string]func(*crowd, Options){
		"reload":  func(c *crowd, opts Options) { c.do(Configure{opts}) },
		"upgrade": func(c *crowd, opts Options) { c.Relay = must(Restore(opts, c.Snapshot())) },
	} {
		c := newCrowd(0, time.Hour)
		c.do(plainRequest(pws.ProcedureWrite, 1, 10))
		c.now = c.now.Add(2 * time.Minute)
		c.do(NodeUp{numbered(1)})
		opts := c.opts
		opts.CatchUp = time.Minute
		lower(c, opts)
		if c.do(NodeUp{numbered(2)}); c.writes[1] != 1 || c.writes[2] != 0 {
			t.Errorf("%s: the nodes got %v", name, c.writes)
		}
	}
}
