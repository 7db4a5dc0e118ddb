package sim

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	mostNodes  = 100_000
	mostCells  = 1_000_000
	setupTime  = 10 * time.Second
	closeTime  = 2 * time.Second
	retryTime  = time.Second
	refusedFor = 5 * time.Second
	// dialsAtOnce keeps a large fleet within a listener's backlog.
	dialsAtOnce = 64
)

// Options describes a run. Faults are dealt from the last node backwards, one to a node.
type Options struct {
	Nodes []NodeConfig
	// S1 and N2 are the pools that each eNB, and each other node, connects to.
	S1, N2 []netip.AddrPort

	Silent, Slow, Restarting int
	Delay, RestartEvery      time.Duration
	// Like is the behavior of each gNB that is not silent.
	Like Behavior
}

// Run runs the nodes until the context ends. A core that is away is tried again and again.
func Run(ctx context.Context, out io.Writer, o Options) error {
	if err := o.Check(); err != nil {
		return err
	}
	news := newNarrator(out)
	nodes := make([]*Node, len(o.Nodes))
	for i, config := range o.Nodes {
		config.OnEvent = news.event
		nodes[i] = NewNode(config)
	}
	var running sync.WaitGroup
	for i, node := range nodes {
		news.expect(len(o.cores(node)))
		var fault Fault
		fromEnd := len(nodes) - 1 - i
		if node.ID().Kind == pws.GNB && o.Like != Healthy && fromEnd >= o.Silent {
			fault.Behavior = o.Like
			news.remark(node, fmt.Sprintf("will treat warnings as %s does", o.Like))
		}
		switch {
		case fromEnd < o.Silent:
			fault.Behavior = Silent
			news.remark(node, "will be silent: neither broadcasting nor answering")
		case fromEnd < o.Silent+o.Slow:
			fault.Delay = o.Delay
			news.remark(node, fmt.Sprintf("will answer %s late", o.Delay))
		case fromEnd < o.Silent+o.Slow+o.Restarting:
			running.Go(func() { restart(ctx, node, o.RestartEvery) })
			news.remark(node, fmt.Sprintf("will restart every %s", o.RestartEvery))
		}
		node.SetFault(fault)
	}
	slots := make(chan struct{}, dialsAtOnce)
	for _, node := range nodes {
		for _, core := range o.cores(node) {
			running.Go(func() { keep(ctx, node, core, slots, news) })
		}
	}
	news.run(ctx)
	running.Wait()
	closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), closeTime)
	defer cancel()
	for _, node := range nodes {
		running.Go(func() { _ = node.Shutdown(closing) }) // it aborts what does not close in order
	}
	running.Wait()
	return nil
}

func (o Options) cores(node *Node) []netip.AddrPort {
	if node.ID().Kind == pws.ENB {
		return o.S1
	}
	return o.N2
}

// Check refuses faults that cannot be dealt.
func (o Options) Check() error {
	switch total := len(o.Nodes); {
	case min(o.Silent, o.Slow, o.Restarting) < 0:
		return errNegative
	case max(o.Silent, o.Slow, o.Restarting, o.Silent+o.Slow+o.Restarting) > total:
		return fmt.Errorf("--silent, --slow and --restart together ask for more nodes than the %d there are", total)
	case o.Delay <= 0 || o.RestartEvery <= 0:
		return errors.New("--delay and --restart-every must be above 0")
	}
	return nil
}

// keep holds one association up. It tells of a failure once, not at every try.
func keep(ctx context.Context, node *Node, core netip.AddrPort, slots chan struct{}, news *narrator) {
	for told := ""; ctx.Err() == nil; {
		slots <- struct{}{}
		a, err := connect(ctx, node, core)
		<-slots
		pause := retryTime
		if err == nil {
			told = ""
			news.connected(node, core)
			select {
			case <-a.Done():
			case <-ctx.Done():
				return
			}
			news.lost(node, core, a.Err())
			if a.Forget(); errors.Is(a.Err(), ErrCrashed) {
				return
			}
		} else {
			if refusal, ok := errors.AsType[*RefusedError](err); ok {
				err, pause = refusal, refusedFor
			}
			if told != err.Error() {
				told = err.Error()
				news.remark(node, told+"; will keep trying")
			}
		}
		select {
		case <-time.After(pause/2 + rand.N(pause/2)):
		case <-ctx.Done():
		}
	}
}

func connect(ctx context.Context, node *Node, core netip.AddrPort) (*Association, error) {
	ctx, cancel := context.WithTimeout(ctx, setupTime)
	defer cancel()
	a, err := node.Dial(ctx, core)
	if err != nil {
		return nil, err
	}
	if err := node.Setup(ctx, a); err != nil {
		a.Forget()
		return nil, errors.Unwrap(err) // without the node's id, so that like failures are told as one
	}
	return a, nil
}

func restart(ctx context.Context, node *Node, every time.Duration) {
	for tick := time.Tick(every); ; {
		select {
		case <-tick:
			_ = node.Restart() // the cells restart even while there is no core to tell
		case <-ctx.Done():
			return
		}
	}
}
