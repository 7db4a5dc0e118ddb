package inline

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func TestReloadedCoreIsForNewConnections(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		old, oldCore := l.join(1)
		l.core = listen(t)
		l.Reload(t, l.inFrontOf(l.core))
		node, core := l.join(2)
		node.nothingReached(core)
		old.nothingReached(oldCore)

		l.Reload(t, func(c *config.Config) { l.side(c).Core = config.Core{} })
		own := l.dial()
		own.say(l.setup(3))
		own.next() // the relay's own Setup Response
		l.roundTrip(own, 3)
		node.nothingReached(core)
	})
}

func TestHeldNodeFollowsAReloadedCore(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.join(1)
		l.Reload(t, hold) // it applies to those that are connected
		l.holdNodes(core)
		l.core = listen(t)
		l.Reload(t, l.inFrontOf(l.core))
		core = l.takeBack(node)
		node.passRaw(core, l.initialUE)

		l.holdNodes(core)
		l.Reload(t, func(c *config.Config) { *l.side(c) = config.RAN{Listen: l.side(c).Listen} })
		l.closedAfresh(node, "no longer names a core")
	})
}

func TestReloadedMaxPDUAppliesToConnectedNodes(t *testing.T) {
	bothProtocols(t, func(t *testing.T, l *lab) {
		node, core := l.join(1)
		large := l.warning()
		large.Content = make([]byte, 3000)
		l.Reload(t, func(c *config.Config) { l.side(c).MaxPDU = 2000 })
		_, err := l.cbc.Write(l.ctx, sbcap.WriteReplaceWarningRequest{Warning: large})
		must(t, err)
		core.nothingReached(node)

		l.Reload(t, func(c *config.Config) { l.side(c).MaxPDU = 0 })
		l.write(large, accepted)
		if got := node.next(); len(got.Data) < len(large.Content) {
			t.Errorf("the node got %x", got.Data)
		}
	})
}
