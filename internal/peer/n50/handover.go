package n50

import (
	"context"
	"net/netip"
	"net/url"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/queue"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// State is what passes to the next process in an upgrade. Later releases read these fields by name.
type State struct {
	Subscriptions []Subscription
	Lost          uint64
}

// Subscription is a subscription with the notifications that it has yet to get, oldest first.
type Subscription struct {
	ID          string
	Ref         relay.CBCRef
	Owner       netip.Addr
	NF          string
	Class       Class
	Callback    string
	Correlation string
	// Nodes is empty where the restarts and failures of all nodes are wanted.
	Nodes           []pws.NodeID
	Failing, Missed bool
	Queue           []QueuedNotification
}

// Pause finishes the requests and the notifications under way, until ctx ends, and begins no more.
// The subscriptions go on queueing. A notification that is cut short stays queued, so it may come twice.
func (s *Server) Pause(ctx context.Context) {
	pauseAll := func(all []*subscriber) {
		for _, sub := range all {
			sub.excused.Store(true)
			sub.pause()
		}
	}
	pauseAll(*s.subscribers.Load())
	s.closeHTTP(ctx)
	all := s.closeSubscriptions()
	pauseAll(all)
	for _, sub := range all {
		defer context.AfterFunc(ctx, sub.abort)()
	}
	s.running.Wait()
}

// Save returns the state of a paused server, once the hub sends it no more.
func (s *Server) Save() (state State) {
	for _, sub := range *s.subscribers.Load() {
		saved := Subscription{
			ID: string(sub.id), Ref: sub.ref, Owner: sub.owner.address, NF: string(sub.owner.nf), Class: sub.class,
			Callback: sub.callback.String(), Correlation: sub.correlation, Queue: sub.inHand,
		}
		for node := range sub.nodes {
			saved.Nodes = append(saved.Nodes, node)
		}
		for _, it := range sub.take(queue.All) {
			saved.Queue = append(saved.Queue, sub.encode(it)...)
		}
		saved.Failing, saved.Missed = sub.failing.Load(), sub.missed.Load()
		state.Subscriptions = append(state.Subscriptions, saved)
	}
	state.Lost = s.Lost()
	return state
}

// Resume takes over the subscriptions of an earlier process, whose core the hub has restored.
func (s *Server) Resume(state State) {
	s.changing.Lock()
	defer s.changing.Unlock()
	s.lost.Add(state.Lost)
	for _, saved := range state.Subscriptions {
		callback, err := url.Parse(saved.Callback)
		if err != nil {
			s.log.Error("a subscription is lost: its callback cannot be read", zap.Error(err))
			continue
		}
		sub := s.newSubscriber(terms{
			owner: consumer{saved.Owner, nfID(saved.NF)}, class: saved.Class, callback: callback,
			correlation: saved.Correlation, nodes: setOf(saved.Nodes),
		}, subscriptionID(saved.ID))
		sub.ref = saved.Ref
		sub.failing.Store(saved.Failing)
		sub.missed.Store(saved.Missed)
		for _, n := range saved.Queue {
			sub.queue.Push(item{inherited: &n}, itemBytes+len(n.Body))
		}
		s.hub.AttachCBC(sub.ref, sub)
		s.start(sub)
		s.review(sub)
	}
}
