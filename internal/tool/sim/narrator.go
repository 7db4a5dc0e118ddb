package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// A burst of news is printed once it has paused, or has lasted for longestBurst.
	pause        = 100 * time.Millisecond
	longestBurst = 2 * time.Second
	// mostLines is how many nodes or cells with the same news get a line each.
	mostLines = 8
	// mostWaiting bounds the events that wait for a terminal that does not read.
	mostWaiting = 2 * mostCells
	mostNamed   = 3
)

// news is one thing that can be said of many nodes or cells.
type news struct{ noun, sentence string }

// group is the nodes or cells that share some news.
type group struct {
	news
	subjects map[string]bool
}

// narrator prints the news of any number of nodes in a few lines. A node never waits for its output.
type narrator struct {
	out  io.Writer
	wake chan struct{}

	mu               sync.Mutex
	groups           []*group
	index            map[news]*group
	waiting, dropped int
	up, due, said    int // associations
	// described is the warning last heard, as every cell hears the same one.
	described   pws.Warning
	description cbs.Description
}

func newNarrator(out io.Writer) *narrator {
	return &narrator{out: out, wake: make(chan struct{}, 1), index: map[news]*group{}}
}

func (n *narrator) expect(associations int) { n.due += associations }

func (n *narrator) add(noun, subject, sentence string, up int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.up += up
	key := news{noun, sentence}
	if n.waiting == mostWaiting {
		n.dropped++
		return
	}
	g := n.index[key]
	if g == nil {
		g = &group{key, map[string]bool{}}
		n.index[key], n.groups = g, append(n.groups, g)
	}
	g.subjects[subject], n.waiting = true, n.waiting+1
	select {
	case n.wake <- struct{}{}:
	default:
	}
}

func (n *narrator) remark(node *Node, sentence string) { n.add("node", node.Name(), sentence, 0) }

func (n *narrator) connected(node *Node, core netip.AddrPort) {
	subject := fmt.Sprintf("%s %s in TAC %d", node.Name(), node.ID(), node.Cells()[0].TAI.TAC)
	n.add("node", subject, "connected to "+core.String(), 1)
}

func (n *narrator) lost(node *Node, core netip.AddrPort, reason error) {
	how := reason.Error()
	if reason == io.EOF { //nolint:errorlint // an orderly close is never wrapped
		how = "it closed the association"
	}
	after := "warnings stay on air"
	if errors.Is(reason, ErrCrashed) {
		after = "it does not connect again"
	}
	n.add("node", node.Name(), fmt.Sprintf("lost %s (%s); %s", core, how, after), -1)
}

func (n *narrator) run(ctx context.Context) {
	for {
		select {
		case <-n.wake:
		case <-ctx.Done():
			return
		}
		for began := time.Now(); time.Since(began) < longestBurst && ctx.Err() == nil; <-n.wake {
			if time.Sleep(pause); len(n.wake) == 0 {
				break
			}
		}
		n.print(time.Now())
	}
}

func (n *narrator) print(now time.Time) {
	n.mu.Lock()
	groups, dropped, up, changed := n.groups, n.dropped, n.up, n.up != n.said
	n.groups, n.waiting, n.dropped, n.said = nil, 0, 0, n.up
	clear(n.index)
	n.mu.Unlock()

	say := func(line string) { fmt.Fprintln(n.out, now.Format(time.TimeOnly), display.Text(line)) }
	for _, g := range groups {
		subjects := slices.SortedFunc(maps.Keys(g.subjects), inOrder)
		if len(subjects) > mostLines {
			say(fmt.Sprintf("%s (%s): %s", display.Count(len(subjects), g.noun), display.List(subjects, mostNamed), g.sentence))
			continue
		}
		for _, subject := range subjects {
			say(subject + ": " + g.sentence)
		}
	}
	if dropped > 0 {
		say(display.Count(dropped, "event") + " came too fast to print")
	}
	if changed && up == n.due {
		say(fmt.Sprintf("ready: %d of %d associations are up", up, n.due))
	} else if changed {
		say(fmt.Sprintf("%d of %d associations are up", up, n.due))
	}
}

// inOrder puts gnb-9 before gnb-10.
func inOrder(a, b string) int {
	return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(len(a), len(b)), strings.Compare(a, b))
}
