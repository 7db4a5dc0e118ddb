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

// Options describes the nodes. Faults are dealt from the last node backwards, one to a node.
type Options struct {
	// Fleet lays out each kind; its Kind and Nodes are not used.
	Fleet              Fleet
	ENBs, NgENBs, GNBs int
	// S1 and N2 are the pools that each eNB, and each other node, connects to.
	S1, N2 []netip.AddrPort

	Silent, Slow, Restarting int
	Delay, RestartEvery      time.Duration
}

// Run runs the nodes until the context ends. A core that is away is tried again and again.
func Run(ctx context.Context, out io.Writer, o Options) error {
	news := newNarrator(out)
	nodes, err := o.nodes(news.event)
	if err != nil {
		return err
	}
	var running sync.WaitGroup
	for i, node := range nodes {
		news.expect(len(o.cores(node)))
		switch fromEnd := len(nodes) - 1 - i; {
		case fromEnd < o.Silent:
			node.SetFault(Fault{Behavior: Silent})
			news.remark(node, "will be silent: neither broadcasting nor answering")
		case fromEnd < o.Silent+o.Slow:
			node.SetFault(Fault{Delay: o.Delay})
			news.remark(node, fmt.Sprintf("will answer %s late", o.Delay))
		case fromEnd < o.Silent+o.Slow+o.Restarting:
			running.Go(func() { restart(ctx, node, o.RestartEvery) })
			news.remark(node, fmt.Sprintf("will restart every %s", o.RestartEvery))
		}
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

func (o Options) nodes(onEvent func(Event)) (nodes []*Node, err error) {
	total := o.ENBs + o.NgENBs + o.GNBs
	switch {
	case min(o.ENBs, o.NgENBs, o.GNBs, o.Silent, o.Slow, o.Restarting) < 0:
		return nil, errors.New("a number of nodes cannot be negative")
	case total == 0:
		return nil, errors.New("there are no nodes: give --enbs, --gnbs or --ng-enbs")
	case o.Fleet.CellsPerNode < 1:
		return nil, errors.New("a node needs a cell: give --cells 1 to 255")
	case max(o.ENBs, o.NgENBs, o.GNBs, total) > mostNodes || o.Fleet.CellsPerNode > mostCells/total:
		return nil, fmt.Errorf("one process simulates at most %d nodes and %d cells: run several, each with its own --first", mostNodes, mostCells)
	case max(o.Silent, o.Slow, o.Restarting, o.Silent+o.Slow+o.Restarting) > total:
		return nil, fmt.Errorf("--silent, --slow and --restart together ask for more nodes than the %d there are", total)
	case o.Delay <= 0 || o.RestartEvery <= 0:
		return nil, errors.New("--delay and --restart-every must be above 0")
	}
	for _, kind := range []pws.NodeKind{pws.ENB, pws.NgENB, pws.GNB} {
		f := o.Fleet
		f.Kind, f.Template.OnEvent = kind, onEvent
		f.Nodes = map[pws.NodeKind]int{pws.ENB: o.ENBs, pws.NgENB: o.NgENBs, pws.GNB: o.GNBs}[kind]
		if kind == pws.NgENB && f.First != 0 {
			f.First += NgENBOffset
		}
		configs, err := f.Configs()
		if err != nil {
			return nil, err
		}
		for _, c := range configs {
			nodes = append(nodes, NewNode(c))
		}
	}
	return nodes, nil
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
			a.Forget()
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
