package inline

import (
	"errors"
	"io"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func TestCloseOfOneLegLosesNoPDU(t *testing.T) {
	const pdus, size = 100, 2000
	bothProtocols(t, func(t *testing.T, l *lab) {
		for i, closer := range []string{"node", "core"} {
			from, to := l.join(1)
			if closer == "core" {
				from, to = to, from
			}
			for n := range pdus {
				from.send(0, ue(n, size))
			}
			closed := make(chan error, 1)
			go func() { closed <- from.Shutdown(l.ctx) }()
			if n, reason := to.end(); n != pdus || !errors.Is(reason, io.EOF) {
				t.Errorf("the %s closed, and %d of %d PDUs came before: %v", closer, n, pdus, reason)
			}
			must(t, <-closed)
			l.write(l.warning(), noNodes)
			l.AwaitLog(t, i+1, "node disconnected")
		}
		l.AwaitLog(t, 1, "node disconnected", "its core closed the association")
	})
}

func TestAbortOfOneLegEndsOnlyThatNode(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		bystander, itsCore := l.join(9)
		for i, aborter := range []string{"node", "core"} {
			node, core := l.join(1)
			l.warn(node, 1)
			if aborter == "core" {
				node, core = core, node
			}
			node.Abort(nil)
			_, _ = core.end()
			l.AwaitLog(t, i+1, `"write result"`, `"lost":1`)
			l.write(l.warning(), unknownTAIs, 1)
			l.roundTrip(bystander, 9)
			bystander.nothingReached(itsCore)
		}
		l.AwaitLog(t, 1, "node disconnected", "the association with its core ended")
	})
}

func TestUnreachableCoreRefusesOnlyNewNodes(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		bystander, itsCore := l.join(9)
		must(t, l.core.Close())
		// The relay may end the association before the node has seen it begin.
		if conn, err := transport.Dial(l.ctx, testbed.Transport(t), []netip.AddrPort{l.front}); err == nil {
			_, _ = l.peer(conn, nil).end()
		}
		line := l.AwaitLog(t, 1, `"level":"error"`, "its core cannot be reached", l.core.Addr().String())
		l.roundTrip(bystander)
		bystander.nothingReached(itsCore)
		l.AwaitLog(t, 1, `"write result"`)
		if lines := append(l.Log.Lines(`"level":"error"`), l.Log.Lines(`"level":"warn"`)...); len(lines) != 2 {
			t.Errorf("want only %s and %s, got %q", line, l.AwaitLog(t, 1, coreGone), lines)
		}
	})
}

func TestStallEndsBothLegsAndNoOthers(t *testing.T) {
	t.Parallel()
	for _, p := range []protocol{n2, s1} {
		for _, stalled := range []string{"node", "core"} {
			t.Run(p.Name+"/"+stalled, func(t *testing.T) {
				t.Parallel()
				stall(t, newLab(t, p), stalled)
			})
		}
	}
}

func stall(t *testing.T, l *lab, stalled string) {
	bystander, itsCore := l.join(9)
	node, core := l.join(1)
	reason := `"reason":"the peer stopped reading`
	if stalled == "node" {
		core.flood()
	} else {
		reason = "the association with its core ended: the peer stopped reading"
		node.flood()
		l.warn(node, 1) // warnings do not wait for the core
	}
	l.roundTrip(bystander, 9)
	bystander.nothingReached(itsCore)
	if lines := l.Log.Lines("node disconnected"); len(lines) > 0 {
		t.Fatalf("the relay did not push back: %s", lines[0])
	}

	l.AwaitLog(t, 1, "node disconnected", l.id(1).String(), reason)
	_, _ = node.end()
	_, _ = core.end()
	l.write(l.warning(), unknownTAIs, 1)
	l.roundTrip(bystander, 9)
	itsCore.nothingReached(bystander)
}

func TestShutdownClosesBothLegsInOrder(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.join(1)
		w := l.warn(node)
		var stopping sync.WaitGroup
		stopping.Go(func() { l.Server.Shutdown(l.ctx) })
		defer stopping.Wait()
		node.say(pws.WriteAnswer{Ref: w.Ref, Result: l.result(1)})
		for _, p := range []*peer{node, core} {
			if n, reason := p.end(); n != 0 || !errors.Is(reason, io.EOF) {
				t.Errorf("%d PDUs, and then: %v", n, reason)
			}
		}
		l.scheduled(w.Ref, 1)
	})
}

func TestShutdownDoesNotWaitForAStalledCore(t *testing.T) {
	t.Parallel()
	l := newLab(t, n2)
	node, core := l.join(1)
	node.flood()
	core.expect(0, ue(0, floodSize))
	l.Server.Shutdown(l.ctx)
	if line := l.AwaitLog(t, 1, "node disconnected"); strings.Contains(line, transport.ErrStalled.Error()) {
		t.Errorf("the shutdown waited out the stall limit: %s", line)
	}
	_, _ = core.end()
}

func TestEndedNodesLeaveNoGoroutine(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		bystander, _ := l.join(9) // so the relay needs no idle association to the core
		l.roundTrip(bystander)
		before := goleak.IgnoreCurrent()
		const nodes = 8
		for i := range nodes {
			first, second := l.join(1)
			if i&1 != 0 {
				first, second = second, first
			}
			if i&2 != 0 {
				second.send(0, ue(i, 100_000))
			}
			var closing sync.WaitGroup
			if i&4 != 0 {
				closing.Go(func() { _ = first.Shutdown(l.ctx) })
			} else {
				first.Abort(nil)
			}
			_, _ = second.end()
			closing.Wait()
		}
		l.AwaitLog(t, nodes, "node disconnected")
		goleak.VerifyNone(t, before)
	})
}

// A node that answers nothing has had its Stop if it closes in order, and is owed it if not.
func TestOnlyAnOrderlyCloseShowsThatAStopArrived(t *testing.T) {
	for _, orderly := range []bool{true, false} {
		l := newLab(t, n2, func(c *config.Config) { c.AnswerTimeout = 200 * time.Millisecond })
		node, core := l.join(1)
		w := l.warn(node)
		_, err := l.cbc.Stop(l.ctx, sbcap.StopWarningRequest{Ref: w.Ref})
		must(t, err)
		node.hear(pws.Stop{Ref: w.Ref})
		l.AwaitLog(t, 1, `"stop result"`)
		if orderly {
			must(t, node.Shutdown(l.ctx))
		} else {
			node.Abort(nil)
		}
		_, _ = core.end()
		l.AwaitLog(t, 1, "node disconnected")

		if node, _ = l.join(1); !orderly {
			node.hear(pws.Stop{Ref: w.Ref})
		}
		l.warn(node)
	}
}
