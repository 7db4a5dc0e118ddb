package n50

import (
	"io"
	"net/http"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// script is a callback that answers with its statuses in turn, and then with 204. 0 is silence.
type script struct {
	statuses []int
	start    time.Time
	serials  []pws.SerialNumber
	times    []time.Duration
}

func (s *script) RoundTrip(r *http.Request) (*http.Response, error) {
	body, _ := io.ReadAll(r.Body)
	n, _ := parseNotification(r.Header.Get("Content-Type"), body)
	s.serials, s.times = append(s.serials, n.Message.(pws.WriteAnswer).Serial), append(s.times, time.Since(s.start))
	status := http.StatusNoContent
	if len(s.statuses) > 0 {
		status, s.statuses = s.statuses[0], s.statuses[1:]
	}
	if status == 0 {
		<-r.Context().Done()
		return nil, r.Context().Err()
	}
	return &http.Response{StatusCode: status, Body: http.NoBody}, nil
}

func testSubscriber(log *zap.Logger, callback http.RoundTripper) *subscriber {
	s := newSubscriber(terms{class: ClassPWS, callback: &url.URL{Scheme: "http", Host: "cbcf.invalid"}}, "id", log, new(atomic.Uint64))
	s.client.Store(&http.Client{Transport: callback})
	return s
}

// play runs a subscriber until it has dealt with the results of serials 1 to n, queued behind a wait.
func play(after <-chan struct{}, n int, statuses ...int) (_ *script, dropped int) {
	callback := &script{statuses: statuses, start: time.Now()}
	core, logs := observer.New(zap.WarnLevel)
	s := testSubscriber(zap.New(core), callback)
	if after != nil {
		s.holdUntil(after)
	}
	for i := range n {
		s.Report(relay.Report{Ref: pws.Ref{Serial: pws.SerialNumber(i + 1)}, Results: indication.Results{Empty: []pws.NodeID{{Kind: pws.GNB, PLMN: testPLMN, Bits: 22}}}})
	}
	s.queue.Close()
	s.run()
	return callback, logs.FilterMessage("notification dropped").Len()
}

func TestRetries(t *testing.T) {
	for _, test := range []struct {
		name     string
		reports  int
		statuses []int
		serials  []pws.SerialNumber
		dropped  int
		last     time.Duration
	}{
		{"order is kept", 2, []int{503, 429}, []pws.SerialNumber{1, 1, 1, 2}, 0, 500 * time.Millisecond},
		{"a refusal is final", 2, []int{400}, []pws.SerialNumber{1, 2}, 1, 0},
		{"attempts are limited", 2, []int{500, 500, 500, 500, 500}, []pws.SerialNumber{1, 1, 1, 1, 1, 2}, 1, 8500 * time.Millisecond},
		{"silence times out", 1, []int{0}, []pws.SerialNumber{1, 1}, 0, 5100 * time.Millisecond},
		{"old results are not sent", 3, make([]int, 10), []pws.SerialNumber{1, 1, 1, 1, 1, 2, 2, 2, 2, 2}, 3, 62 * time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			got, dropped := play(nil, test.reports, test.statuses...)
			if !slices.Equal(got.serials, test.serials) || dropped != test.dropped || got.times[len(got.times)-1] != test.last {
				t.Errorf("%s: sent %v at %v, and dropped %d", test.name, got.serials, got.times, dropped)
			}
		})
	}
}

func TestNotificationFollowsTheResponse(t *testing.T) {
	for response, want := range map[time.Duration]time.Duration{time.Second: time.Second, time.Hour: maxResponseWait} {
		synctest.Test(t, func(t *testing.T) {
			answered := make(chan struct{})
			defer time.AfterFunc(response, func() { close(answered) }).Stop()
			if got, _ := play(answered, 1); !slices.Equal(got.times, []time.Duration{want}) {
				t.Errorf("with a response after %v, sent at %v, want %v", response, got.times, want)
			}
		})
	}
}

func TestQueueForgetsItsOldestPastABound(t *testing.T) {
	for _, test := range []struct{ items, cells, dropped int }{
		{10000, 64, 0},
		{65536, 1, 0},
		{65537, 1, 1},
		{4, (16<<20 - itemBytes) / elementBytes, 0},
		{5, maxQueuedBytes / elementBytes / 3, 3},
		{2, maxQueuedBytes / elementBytes, 1}, // one that is too large alone is still sent
	} {
		s := testSubscriber(zap.NewNop(), nil)
		for i := range test.items {
			s.push(item{notice: pws.Restart{Node: pws.NodeID{Number: pws.NodeNumber(i)}}}, test.cells)
		}
		node, _ := relay.DescribeIndication(s.take(1)[0].notice)
		if dropped := int(s.lost.Load()); dropped != test.dropped || int(node.Number) != dropped || s.queue.Len() != test.items-dropped-1 {
			t.Errorf("%+v: dropped %d, began with %d, and has %d left", test, dropped, node.Number, s.queue.Len())
		}
	}
}
