package n50

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/queue"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	attemptTimeout = 5 * time.Second
	maxAttempts    = 5
	// The pause after a failed attempt begins at firstPause and grows fourfold: 8.5 s in all.
	firstPause = 100 * time.Millisecond
	// maxResponseWait is how long a notification waits for the response that it should follow.
	maxResponseWait = 2 * time.Second
	// maxResultAge keeps old results from being credited to a newer warning of the same number.
	maxResultAge = time.Minute

	// A subscriber's queue forgets its oldest past one of these bounds. They have room for every
	// node of a large network to restart at once.
	maxQueued      = 1 << 16
	maxQueuedBytes = 64 << 20
	// What an item, and each cell, TAI or node in it, is taken to hold in memory.
	itemBytes, elementBytes = 256, 24
)

var errEnded = errors.New("the subscription has ended")

// QueuedNotification is a notification that is ready to be posted.
type QueuedNotification struct {
	ContentType string
	Body        []byte
	// Expires is when results are too old to send. It is zero for a restart or failure indication.
	Expires time.Time
}

// item is one of: results, a restart or failure indication, or a notification that an earlier
// process had queued.
type item struct {
	report    *relay.Report
	notice    pws.Message
	inherited *QueuedNotification

	// Each of after is closed once a response has gone out which this item must not overtake.
	after  []<-chan struct{}
	queued time.Time
}

// subscriber is a subscription at work. As a hub.Sink it only queues: all else is done by run.
type subscriber struct {
	terms
	id     subscriptionID
	ref    relay.CBCRef
	queue  *queue.Queue[item]
	client atomic.Pointer[http.Client]
	log    *zap.Logger
	lost   *atomic.Uint64
	// failing says that the latest attempt failed, and missed that a notification was ever dropped.
	failing, missed atomic.Bool

	// After pause no attempt begins. abort also ends the one under way.
	sending, alive context.Context
	pause, abort   context.CancelFunc
	// excused says that what is left unsent is no loss: it passes to another process, or the
	// consumer has asked for no more.
	excused atomic.Bool

	// responses belongs to the hub's goroutine, and inHand to run until that returns.
	responses []<-chan struct{}
	inHand    []QueuedNotification
}

func newSubscriber(t terms, id subscriptionID, log *zap.Logger, lost *atomic.Uint64) *subscriber {
	s := &subscriber{
		terms: t, id: id, log: log, lost: lost,
		queue: queue.New[item](queue.Limits{Items: maxQueued, Weight: maxQueuedBytes, Drop: queue.Oldest}),
	}
	s.alive, s.abort = context.WithCancel(context.Background())
	s.sending, s.pause = context.WithCancel(s.alive)
	return s
}

// holdUntil makes all that is queued from now on wait for a response to go out.
func (s *subscriber) holdUntil(answered <-chan struct{}) {
	s.responses = append(slices.DeleteFunc(slices.Clone(s.responses), isClosed), answered)
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (s *subscriber) push(it item, elements int) {
	it.after, it.queued = s.responses, time.Now()
	s.queue.Push(it, itemBytes+elementBytes*(elements+len(it.after)))
}

// Report queues the results that came over NGAP.
func (s *subscriber) Report(r relay.Report) {
	r.EPS = pws.Result{}
	if s.class.includes(ClassResults) && !r.IsZero() {
		s.push(item{report: &r}, r.EUTRA.Len()+r.NR.Len()+len(r.Empty))
	}
}

// Indicate queues a restart or failure indication, unless it is an eNB's, which has no NGAP form.
func (s *subscriber) Indicate(r relay.ForwardIndication) {
	node, elements := relay.DescribeIndication(r.Message)
	if s.class.includes(ClassRestarts) && node.Kind != pws.ENB && (s.nodes == nil || s.nodes[node]) {
		s.push(item{notice: r.Message}, elements)
	}
}

// run sends one notification at a time, until it is paused or the closed queue is empty.
func (s *subscriber) run() {
	defer func() { s.client.Load().CloseIdleConnections() }()
	for len(s.inHand) == 0 && s.queue.Wait(s.sending) {
		for _, it := range s.take(1) {
			s.awaitResponses(it)
			s.inHand = s.encode(it)
		}
		for len(s.inHand) > 0 && s.send(s.inHand[0]) {
			s.inHand = s.inHand[1:]
		}
		if len(s.inHand) == 0 {
			s.inHand = nil // frees the bodies
		}
	}
	if !s.excused.Load() {
		s.drop(len(s.inHand)+len(s.take(queue.All)), errEnded)
	}
}

func (s *subscriber) take(limit int) []item {
	items, lost := s.queue.Take(limit)
	s.drop(lost, errors.New("the queue is full: the subscriber is too slow"))
	return items
}

func (s *subscriber) awaitResponses(it item) {
	ctx, cancel := context.WithDeadline(s.sending, it.queued.Add(maxResponseWait))
	defer cancel()
	for _, answered := range it.after {
		select {
		case <-answered:
		case <-ctx.Done():
		}
	}
}

func (s *subscriber) encode(it item) (all []QueuedNotification) {
	add := func(n notification, expires time.Time) {
		if contentType, body, err := n.encode(s.id, s.correlation); err != nil {
			s.drop(1, err)
		} else {
			all = append(all, QueuedNotification{contentType, body, expires})
		}
	}
	switch {
	case it.inherited != nil:
		all = append(all, *it.inherited)
	case it.report != nil:
		for n := range results(*it.report) {
			add(n, it.queued.Add(maxResultAge))
		}
	default:
		add(notice(it.notice), time.Time{})
	}
	return all
}

func (s *subscriber) drop(count int, reason error) {
	if count == 0 {
		return
	}
	if !errors.Is(reason, errEnded) {
		s.lost.Add(uint64(count))
	}
	s.missed.Store(true)
	s.log.Warn("notification dropped", zap.Int("count", count), zap.String("reason", clip(reason.Error())))
}

// send delivers a notification or drops it, and reports false if it was paused before either.
func (s *subscriber) send(n QueuedNotification) bool {
	if !n.Expires.IsZero() && time.Now().After(n.Expires) {
		s.drop(1, fmt.Errorf("the results have waited more than %v", maxResultAge))
		return true
	}
	for attempt, pause := 1, firstPause; s.sending.Err() == nil; attempt, pause = attempt+1, pause*4 {
		again, err := s.post(n)
		wasFailing := s.failing.Swap(err != nil)
		switch {
		case err == nil:
			return true
		case s.alive.Err() != nil:
			return false
		case !again || attempt == maxAttempts:
			s.drop(1, err)
			return true
		case !wasFailing:
			s.log.Warn("notification failed, and will be tried again", zap.String("reason", clip(err.Error())))
		}
		select {
		case <-time.After(pause):
		case <-s.sending.Done():
		}
	}
	return false
}

// post makes one attempt, and says whether another might do better.
func (s *subscriber) post(n QueuedNotification) (again bool, _ error) {
	ctx, cancel := context.WithTimeout(s.alive, attemptTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, s.callback.String(), bytes.NewReader(n.Body))
	if err != nil {
		return false, err
	}
	req.Header.Set("Content-Type", n.ContentType)
	req.Header.Set("User-Agent", "AMF-pwsrelay") // TS 29.500 5.2.2.2: it begins with the NF type
	req.Header.Set("3gpp-Sbi-Callback", "Namf_Communication_NonUeN2InfoNotify")
	resp, err := s.client.Load().Do(req)
	if err != nil {
		return !errors.Is(err, errForbidden), err
	}
	// The status is all that counts.
	_, _ = io.CopyN(io.Discard, resp.Body, maxHeader)
	_ = resp.Body.Close()
	status := resp.StatusCode
	if status/100 == 2 {
		return false, nil
	}
	return status/100 == 5 || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout,
		fmt.Errorf("the callback answered %d %s", status, http.StatusText(status))
}
