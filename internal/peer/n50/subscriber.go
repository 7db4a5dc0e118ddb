package n50

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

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
)

// subscriber is a subscription at work. As a hub.Sink it only queues: all else is done by run.
type subscriber struct {
	terms
	id     subscriptionID
	ref    relay.CBCRef
	queue  *queue
	client *http.Client
	log    *zap.Logger
	cancel context.CancelFunc
	// failing says that the latest attempt failed, and missed that a notification was ever dropped.
	failing, missed atomic.Bool
}

// Report queues the results that came over NGAP.
func (s *subscriber) Report(r relay.Report) {
	r.EPS = pws.Result{}
	if s.class.includes(ClassResults) && !r.IsZero() {
		s.queue.push(item{report: &r, elements: r.EUTRA.Len() + r.NR.Len() + len(r.Empty)})
	}
}

// Relay queues a restart or failure indication, unless it is an eNB's, which has no NGAP form.
func (s *subscriber) Indicate(r relay.ForwardIndication) {
	node, elements := relay.DescribeIndication(r.Message)
	if s.class.includes(ClassRestarts) && node.Kind != pws.ENB && (s.nodes == nil || s.nodes[node]) {
		s.queue.push(item{notice: r.Message, elements: elements})
	}
}

// run sends one notification at a time, until ctx ends or the closed queue is empty.
func (s *subscriber) run(ctx context.Context) {
	defer s.cancel()
	defer s.client.CloseIdleConnections()
	for {
		it, dropped, ok := s.queue.pop(ctx)
		if !ok {
			s.drop(s.queue.unsent(), errEnded)
			return
		}
		s.drop(dropped, errors.New("the queue is full: the subscriber is too slow"))
		switch {
		case it.after != nil:
			select {
			case <-it.after:
			case <-time.After(maxResponseWait - time.Since(it.queued)):
			case <-ctx.Done():
			}
		case it.report != nil:
			for n := range results(*it.report) {
				if time.Since(it.queued) > maxResultAge {
					s.drop(1, fmt.Errorf("the results of %v have waited more than %v", it.report.Ref, maxResultAge))
					break
				}
				s.send(ctx, n)
			}
		default:
			s.send(ctx, notice(it.notice))
		}
	}
}

var errEnded = errors.New("the subscription has ended")

func (s *subscriber) drop(count int, reason error) {
	if count > 0 {
		s.missed.Store(true)
		s.log.Warn("notification dropped", zap.Int("count", count), zap.String("reason", clip(reason.Error())))
	}
}

func (s *subscriber) send(ctx context.Context, n notification) {
	contentType, body, err := n.encode(s.id, s.correlation)
	if err != nil {
		s.drop(1, err)
		return
	}
	for attempt, pause := 1, firstPause; ; attempt, pause = attempt+1, pause*4 {
		again, err := s.post(ctx, contentType, body)
		wasFailing := s.failing.Swap(err != nil)
		switch {
		case err == nil:
			return
		case ctx.Err() != nil:
			s.drop(1, errEnded)
			return
		case !again || attempt == maxAttempts:
			s.drop(1, err)
			return
		case !wasFailing:
			s.log.Warn("notification failed, and will be tried again", zap.String("reason", clip(err.Error())))
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
}

// post makes one attempt, and says whether another might do better.
func (s *subscriber) post(ctx context.Context, contentType string, body []byte) (again bool, _ error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, s.callback.String(), bytes.NewReader(body))
	if err != nil {
		return false, err
	}
	req.Header.Set("Content-Type", contentType)
	req.Header.Set("User-Agent", "AMF-pwsrelay") // TS 29.500 5.2.2.2: it begins with the NF type
	req.Header.Set("3gpp-Sbi-Callback", "Namf_Communication_NonUeN2InfoNotify")
	resp, err := s.client.Do(req)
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
