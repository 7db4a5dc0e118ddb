package faults

import (
	"flag"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

var (
	kills = flag.Int("kills", 2, "how often to kill the relay that has a state file")
	// The default leaves room for a machine that runs other tests too.
	stateLag = flag.Duration("state-lag", 3*time.Second, "how far the state file may be behind; the manual says 1s")
)

func TestTheStateFileOutlivesAKill(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	random := rand.New(rand.NewPCG(11, 4))
	var (
		nodes []*sim.Node // the last misses the Stops of owed
		owed  []pws.Ref
		// live and ended have what had been so for longer than the lag.
		live, ended []pws.Ref
		count       int
	)
	next := func() sbcap.WriteReplaceWarningRequest {
		count++
		w := warning(count)
		w.Concurrent, w.Broadcasts, w.SendIndication = true, 0, false
		return w
	}
	for round := 0; ; round++ {
		r, ctx := testbed.Serve(t, patient, func(c *config.Config) { c.State, c.CatchUp = path, time.Hour }), testbed.Context(t)
		client, err := status.NewClient(r.HTTP.String())
		must(t, err)
		if len(live) > 0 {
			r.AwaitLog(t, 1, "warnings read from the state file")
		}
		o, err := client.Overview(ctx, 0)
		must(t, err)
		if i := slices.IndexFunc(o.Problems, func(p string) bool { return strings.Contains(p, "state file") }); i >= 0 {
			t.Fatalf("round %d: %s", round, o.Problems[i])
		}
		listed := map[pws.Ref]wire.State{}
		for _, w := range o.Warnings {
			listed[pws.Ref{ID: w.MessageID, Serial: w.Serial}] = w.State
		}
		for _, ref := range slices.Concat(live, owed) {
			if listed[ref] != onair.Maybe {
				t.Fatalf("round %d: %s was live, and is now %q", round, ref, listed[ref])
			}
		}
		for _, ref := range ended {
			if listed[ref] != "" {
				t.Fatalf("round %d: %s had ended, and is back", round, ref)
			}
		}

		// The nodes get the Stops that they are owed, and no write but the one that follows.
		cbc := r.ConnectCBC(t)
		if nodes == nil {
			nodes = r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 20})
		}
		away, before := nodes[len(nodes)-1], make([]int, len(nodes))
		for i, n := range nodes {
			if round > 0 {
				n.Disconnect()
				before[i] = n.Counts().Writes
				must(t, n.Connect(ctx, r.N2))
			}
		}
		for _, ref := range owed {
			must(t, away.AwaitOffAir(ctx, ref))
		}
		doomed := next()
		write(t, cbc, doomed)
		for i, n := range nodes {
			must(t, n.AwaitOnAir(ctx, doomed.Ref))
			if got := n.Counts().Writes - before[i]; got != 1 {
				t.Fatalf("round %d: %s got %d writes, want 1", round, n.Name(), got)
			}
		}
		if round == *kills {
			t.Logf("%d kills, %d writes, and at the end %d live", round, count, len(listed))
			return
		}

		r.AwaitLog(t, 1, "write result", doomed.String())
		away.Disconnect()
		r.AwaitLog(t, 1, "node disconnected")
		stop(t, cbc, doomed.Ref)
		owed = []pws.Ref{doomed.Ref}

		// Three of four warnings are stopped at once. The kill comes in the midst of this.
		certain := time.Now().Add(time.Duration(100+random.IntN(400)) * time.Millisecond)
		killed := make(chan time.Time, 1)
		time.AfterFunc(time.Until(certain)+*stateLag, func() {
			killed <- time.Now()
			_ = r.Process.Kill()
		})
		for err = nil; err == nil; time.Sleep(time.Millisecond) {
			w := next()
			_, err = cbc.Write(ctx, w)
			stopped := count%4 != 0
			if stopped && err == nil {
				_, err = cbc.Stop(ctx, sbcap.StopWarningRequest{Ref: w.Ref})
			}
			if err != nil || time.Now().After(certain) {
				continue
			}
			if !stopped {
				live = append(live, w.Ref)
			} else if d, err := client.Warning(ctx, wire.WarningID(w.String()), 0); err == nil && d.State == onair.Ended && time.Now().Before(certain) {
				ended = append(ended, w.Ref)
			}
		}
		select {
		case <-killed:
		default:
			t.Fatalf("the relay failed by itself: %v", err)
		}
		_ = r.Process.Wait(ctx) // it was killed
		cbc.Disconnect()
	}
}
