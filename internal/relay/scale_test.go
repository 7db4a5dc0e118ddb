package relay

import (
	"fmt"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// crowd is a relay with many nodes, which answer all that they are sent, and a CBC that counts.
type crowd struct {
	*Relay
	now time.Time
	// stops and writes count the PDUs of each association, and cells those that the CBC hears of.
	stops, writes map[NodeRef]int
	cells         int
	unconfirmed   int
}

func newCrowd(nodes int, catchUp time.Duration) *crowd {
	opts := defaultOptions()
	opts.CatchUp, opts.pace = catchUp, pace{}
	c := &crowd{stops: map[NodeRef]int{}, writes: map[NodeRef]int{}}
	c.Relay, c.now = network(opts, nodes)
	return c
}

func (c *crowd) do(ev Event) { c.hear(c.now, c.Step(c.now, ev)) }

func (c *crowd) hear(now time.Time, effects []Effect) {
	c.now = now
	for _, e := range effects {
		switch e := e.(type) {
		case Report:
			c.cells += e.EPS.Len()
		case Settled:
			c.unconfirmed += len(e.Unconfirmed)
		}
	}
	eachStart(effects, func(r Record, sends []Send) {
		for _, s := range sends {
			for _, ref := range s.Nodes {
				if r.Request.Procedure == pws.ProcedureStop {
					c.stops[ref]++
				} else {
					c.writes[ref]++
				}
				answer := answerOf(r.Request, NodeRef(c.nodes[ref].node.ID.Number), 3)
				answer.Node = ref
				c.do(answer)
			}
		}
	})
}

func (c *crowd) rest() { tickOut(c.Relay, c.now, time.Minute, c.hear) }

// again is node n on a new association.
func again(n int) Node {
	node := numbered(n)
	node.Ref += 1_000_000
	return node
}

func TestNodesThatMissedAStopGetItHoweverMuchWentOnMeanwhile(t *testing.T) {
	for name, catchUp := range map[string]time.Duration{"950 catch-ups": 30 * time.Minute, "950 reloads": 0} {
		t.Run(name, func(t *testing.T) {
			c := newCrowd(1000, catchUp)
			write := plainRequest(pws.ProcedureWrite, 1, 1300)
			c.do(write)
			for n := 1; n <= 1000; n++ {
				c.do(NodeDown{Node: NodeRef(n)})
			}
			for n := 1; n <= 950; n++ {
				if c.do(NodeUp{again(n)}); catchUp == 0 {
					write.Address.Selectors[fanout.EPS].Nodes = []pws.NodeID{numbered(n).ID}
					c.do(write)
				}
			}
			c.rest()
			c.do(plainRequest(pws.ProcedureStop, 1, 10))
			if w := c.Warnings(true); len(w) != 1 || w[0].State != onair.Maybe || w[0].Reasons[onair.StopOwed] != 50 || c.unconfirmed != 50 {
				t.Fatalf("%d are unconfirmed, and the table has %+v", c.unconfirmed, w)
			}
			for n := 951; n <= 1000; n++ {
				c.do(NodeUp{again(n)})
			}
			c.rest()
			for n := 951; n <= 1000; n++ {
				if ref := again(n).Ref; c.stops[ref] != 1 || c.writes[ref] != 0 {
					t.Fatalf("node %d got %d Stops and %d writes", n, c.stops[ref], c.writes[ref])
				}
			}
			if w := c.Warnings(true)[0]; w.State != onair.Ended || w.Reasons[onair.Stopped] != 1000 {
				t.Errorf("it ends as %+v", w)
			}
		})
	}
}

func TestEndedWarningsPushOutNoLiveOne(t *testing.T) {
	c := newCrowd(10_000, 30*time.Minute)
	c.do(plainRequest(pws.ProcedureWrite, 0, 1300))
	for serial := 1; serial <= 26; serial++ {
		// Half are stopped, and half run out. No node answers, which is quicker.
		write := plainRequest(pws.ProcedureWrite, serial, 1300)
		write.Warning.Broadcasts = pws.BroadcastCount(serial % 2)
		if c.Step(c.now, write); serial%2 == 0 {
			c.Step(c.now, plainRequest(pws.ProcedureStop, serial, 10))
		}
		c.now = c.now.Add(time.Second)
	}
	c.rest()
	if c.do(NodeUp{numbered(10_001)}); c.writes[10_001] != 1 || len(c.Warnings(false)) != 1 {
		t.Errorf("the late node got %d writes, and %d warnings are live", c.writes[10_001], len(c.Warnings(false)))
	}
}

func TestCatchUpOfAWholeNetworkYieldsAndLosesNothing(t *testing.T) {
	const nodes, warnings = 10_000, 10
	c := newCrowd(nodes, 30*time.Minute)
	write := func(serial int) Request {
		req := plainRequest(pws.ProcedureWrite, serial, 1300)
		req.Indicate = true
		return req
	}
	for serial := range warnings {
		c.do(write(serial))
	}
	clear(c.writes)
	for n := 1; n <= nodes; n++ {
		restart := pws.Restart{Node: numbered(n).ID}
		for _, cell := range answerOf(&Request{}, NodeRef(n), 3).Result.Cells {
			restart.Cells = append(restart.Cells, cell.Cell)
		}
		c.do(Indication{NodeRef(n), restart})
	}
	if len(c.writes) > promptRequests {
		t.Errorf("%d nodes were served at once", len(c.writes))
	}
	c.now = c.Deadline() // a round is due, and the fresh warning is ahead of it
	effects := c.Step(c.now, write(warnings))
	if count[Started](effects) != 1 || c.late.next.Sub(c.now) < 5*roundTime {
		t.Errorf("the fresh warning came with %d requests, and the next round is in %v", count[Started](effects), c.late.next.Sub(c.now))
	}
	c.hear(c.now, effects)
	c.rest()
	if want := (2*warnings + 1) * nodes * 3; c.cells != want || c.unconfirmed != 0 {
		t.Errorf("the CBC heard of %d cells of %d, and %d nodes did not confirm", c.cells, want, c.unconfirmed)
	}
	for _, w := range c.Warnings(true) {
		if w.Cells != 3*nodes {
			t.Errorf("%s is on air in %d cells", w.ID, w.Cells)
		}
	}
}

// More warnings than requests can be open are owed a Stop, and then caught up, at one node.
func TestOneNodeWithThousandsOfWarnings(t *testing.T) {
	const warnings = maxOperations + 100
	c := newCrowd(1, 30*time.Minute)
	for serial := range warnings {
		c.do(plainRequest(pws.ProcedureWrite, serial, 10))
	}
	c.do(NodeDown{Node: 1})
	stop := plainRequest(pws.ProcedureStop, 0, 10)
	stop.StopAll = true
	c.do(stop)
	for serial := range warnings {
		c.do(plainRequest(pws.ProcedureWrite, warnings+serial, 10))
	}
	c.do(NodeUp{again(1)})
	c.rest()
	if ref := again(1).Ref; c.stops[ref] != warnings || c.writes[ref] != warnings || c.WarningCounts()[onair.OnAir] != warnings || len(c.Warnings(false)) != warnings {
		t.Errorf("%d Stops, %d writes, and the table has %v", c.stops[ref], c.writes[ref], c.WarningCounts())
	}
}

// BenchmarkReconnect brings every node back after a Stop for one cell. The time should follow the nodes.
func BenchmarkReconnect(b *testing.B) {
	for _, nodes := range []int{5_000, 50_000} {
		b.Run(fmt.Sprint(nodes), func(b *testing.B) {
			for range b.N {
				b.StopTimer()
				c := newCrowd(nodes, 30*time.Minute)
				c.do(plainRequest(pws.ProcedureWrite, 1, 1300))
				stop := plainRequest(pws.ProcedureStop, 1, 10)
				stop.Address.Selectors[fanout.EPS] = fanout.Selector{TAIs: []pws.TAI{{TAC: 1}}, Area: pws.Area{Cells: []pws.Cell{{ID: 256}}}}
				c.Step(c.now, stop)
				for n := nodes; n > 0; n-- {
					c.do(NodeDown{Node: NodeRef(n)})
				}
				b.StartTimer()
				for n := 1; n <= nodes; n++ {
					c.do(NodeUp{again(n)})
				}
				c.rest()
			}
		})
	}
}

// cellsOfNodes returns some of the three cells of each node.
func cellsOfNodes(nodes, from, to int) (area pws.Area) {
	for n := 1; n <= nodes; n++ {
		for i := from; i < to; i++ {
			area.Cells = append(area.Cells, pws.Cell{ID: pws.CellID(n<<8 | i)})
		}
	}
	return area
}

// stopInParts writes a warning by a list of cells, and sends two overlapping Stops that go unanswered.
func stopInParts(nodes int) *crowd {
	c := newCrowd(nodes, 0)
	write, stop := plainRequest(pws.ProcedureWrite, 1, 10), plainRequest(pws.ProcedureStop, 1, 10)
	write.Address.Selectors[fanout.EPS].Area = cellsOfNodes(nodes, 0, 3)
	c.do(write)
	for from := range 2 {
		stop.Address.Selectors[fanout.EPS].Area = cellsOfNodes(nodes, from, from+2)
		c.Step(c.now, stop)
	}
	return c
}

func TestALongListOfCellsCountsOnce(t *testing.T) {
	const nodes = 4000
	if c := stopInParts(nodes); c.table.Bytes() > 4096*nodes || !c.Warnings(false)[0].Stopping {
		t.Errorf("the table counts %d bytes", c.table.Bytes())
	}
}

// BenchmarkLargeStops is linear if ten times the size takes about ten times the time.
func BenchmarkLargeStops(b *testing.B) {
	for _, size := range []int{1000, 10_000} {
		b.Run(fmt.Sprint("cells-of-nodes=", size), func(b *testing.B) {
			for b.Loop() {
				stopInParts(size)
			}
		})
		b.Run(fmt.Sprint("all-of-warnings=", size), func(b *testing.B) {
			for range b.N {
				b.StopTimer()
				c := newCrowd(0, 0)
				c.Relay = filled(size, 10)
				stop := plainRequest(pws.ProcedureStop, 0, 10)
				stop.StopAll = true
				b.StartTimer()
				c.do(stop)
			}
		})
	}
}
