package e2e

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// n50Callback serves HTTP/2 on a free port of a loopback address, and returns its URI.
func n50Callback(t *testing.T, host string, secure *tls.Config, handle http.HandlerFunc) string {
	t.Helper()
	listener, err := net.Listen("tcp", host+":0")
	if err != nil {
		t.Skipf("this test needs the loopback address %s: %v", host, err)
	}
	server := &http.Server{Handler: handle, Protocols: new(http.Protocols), TLSConfig: secure}
	server.Protocols.SetUnencryptedHTTP2(true)
	server.Protocols.SetHTTP2(true)
	t.Cleanup(func() { _ = server.Close() })
	if secure != nil {
		go func() { _ = server.ServeTLS(listener, "", "") }()
		return "https://" + listener.Addr().String()
	}
	go func() { _ = server.Serve(listener) }()
	return "http://" + listener.Addr().String()
}

// n50Collect is a callback that passes on the body of each notification.
func n50Collect(bodies chan<- string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- string(body)
		w.WriteHeader(http.StatusNoContent)
	}
}

func n50Receive[T any](l *n50Lab, from <-chan T) (v T) {
	l.t.Helper()
	select {
	case v = <-from:
	case <-l.ctx.Done():
		l.t.Fatal("no notification came")
	}
	return v
}

// subscribe returns the subscription's id. more is further attributes, each after a comma.
func (l *n50Lab) subscribe(want int, class n50.Class, callback, more string) string {
	l.t.Helper()
	body := fmt.Sprintf(`{"n2InformationClass":%q,"n2NotifyCallbackUri":%q%s}`, class, callback, more)
	status, contentType, answer := l.call("POST", "/subscriptions", strings.NewReader(body), "Content-Type", "application/json")
	var created struct{ N2NotifySubscriptionID string }
	if err := json.Unmarshal([]byte(answer), &created); err != nil || status != want || (status == 201) != (contentType == "application/json") {
		l.t.Fatalf("%.200s: got %d %s %s, want %d", body, status, contentType, answer, want)
	}
	return created.N2NotifySubscriptionID
}

func TestN50DeadAndSlowSubscribersDelayNothing(t *testing.T) {
	l := newN50Lab(t)
	const warnings = 10
	release, bodies := make(chan struct{}), make(chan string, 10*warnings)
	l.subscribe(201, n50.ClassResults, n50Callback(t, "127.0.0.1", nil, func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-release:
			n50Collect(bodies)(w, r)
		case <-r.Context().Done():
		}
	}), "")
	l.subscribe(201, n50.ClassResults, n50Callback(t, "127.0.0.1", nil, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }), "")
	deaf, err := net.Listen("tcp", "127.0.0.1:0") // it accepts nothing, and reads nothing
	l.must(err)
	defer func() { _ = deaf.Close() }()
	l.subscribe(201, n50.ClassResults, "http://"+deaf.Addr().String(), "")

	healthy := l.cbcf(n50.ClassResults)
	for serial := range pws.SerialNumber(warnings) {
		l.transfer(healthy, n50Transfer{Message: n50Write(serial), TAIs: n50TAIs(2), SendRANResponse: true})
		l.expectResults(healthy, pws.ProcedureWrite, n50Write(serial).Ref, l.gnb2)
	}
	// The slow one has taken nothing so far, and loses nothing.
	close(release)
	for serial := range warnings {
		if got := n50Receive(l, bodies); !strings.Contains(got, fmt.Sprintf(`"serialNumber":%d,`, serial)) {
			t.Fatalf("notification %d is %q", serial, got)
		}
	}
	l.AwaitLog(t, 1, "notification failed, and will be tried again")
	l.Server.Abort()
	l.AwaitLog(t, 1, "notification dropped", deaf.Addr().String())
}

func TestN50CallbacksStayWithinTheAllowedAddresses(t *testing.T) {
	var strayed atomic.Int32
	forbidden := n50Callback(t, "127.0.0.2", nil, func(http.ResponseWriter, *http.Request) { strayed.Add(1) })
	l := newN50Lab(t, func(c *config.Config) { c.N50.Callbacks = config.Networks{netip.MustParsePrefix("127.0.0.1/32")} })
	bodies := make(chan string, 4)
	allowed := n50Callback(t, "127.0.0.1", nil, n50Collect(bodies))
	redirect := func(to string, status int) string {
		return n50Callback(t, "127.0.0.1", nil, http.RedirectHandler(to, status).ServeHTTP)
	}
	l.subscribe(403, n50.ClassRestarts, forbidden, "")
	l.subscribe(403, n50.ClassRestarts, strings.Replace(forbidden, "127.0.0.2", "[::ffff:127.0.0.2]", 1), "")
	l.subscribe(201, n50.ClassRestarts, redirect(forbidden, 307), "")
	l.subscribe(201, n50.ClassRestarts, redirect("/again", 307), "")
	l.subscribe(201, n50.ClassRestarts, redirect(allowed, 302), "")
	l.subscribe(201, n50.ClassRestarts, redirect(allowed, 308), `,"notifCorrelationId":"moved"`)
	l.must(l.gnb1.Restart())
	if got := n50Receive(l, bodies); !strings.Contains(got, `"notifCorrelationId":"moved"`) {
		t.Errorf("got %q", got)
	}
	for _, reason := range []string{"n50.callbacks", "more than 3 redirects", "302 Found"} {
		l.AwaitLog(t, 1, "notification dropped", reason)
	}
	if strayed.Load() > 0 || len(bodies) > 0 {
		t.Error("a notification went astray")
	}
}

func TestN50Subscriptions(t *testing.T) {
	l := newN50Lab(t)
	bodies := make(chan string, 4)
	callback := n50Callback(t, "127.0.0.1", nil, n50Collect(bodies))
	l.subscribe(400, "NRPPa", callback, "")
	l.subscribe(400, "", callback, "")
	for _, uri := range []string{"", "/notify", "ftp://127.0.0.1/", "http://", callback + "/" + strings.Repeat("x", 1024)} {
		l.subscribe(400, n50.ClassRestarts, uri, "")
	}
	for _, more := range []string{`,"globalRanNodeList":[]`, `,"anTypeList":["NON_3GPP_ACCESS"]`, `,"nfId":7`, `,`} {
		l.subscribe(400, n50.ClassRestarts, callback, more)
	}

	const more = `,"nfId":"a","globalRanNodeList":[{` + n50PLMN + `,"ngeNbId":"MacroNGeNB-7A121"}]`
	first := l.subscribe(201, n50.ClassRestarts, callback+"/old", more)
	if again := l.subscribe(201, n50.ClassRestarts, callback+"/old", more); again != first {
		t.Error("the same request made another subscription")
	}
	second := l.subscribe(201, n50.ClassRestarts, callback+"/new", more)
	if status, _, _ := l.call("DELETE", "/subscriptions/"+first, nil); status != 404 {
		t.Errorf("deleting a replaced subscription gave %d", status)
	}
	l.must(l.gnb1.Restart())
	l.AwaitLog(t, 1, "restart", l.gnb1.ID().String())
	l.must(l.ngENB.Restart())
	if got := n50Receive(l, bodies); !strings.Contains(got, second) || !strings.Contains(got, "MacroNGeNB-7a121") {
		t.Errorf("got %q, want the ng-eNB's restart alone", got)
	}

	failing := n50Callback(t, "127.0.0.1", nil, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNotFound) })
	l.subscribe(201, n50.ClassRestarts, failing, "")
	l.AwaitLog(t, 2, "notification dropped", "404")
	for i := range 63 { // the last takes the place of the one that fails
		l.subscribe(201, n50.ClassResults, fmt.Sprint(callback, "/", i), "")
	}
	l.subscribe(500, n50.ClassResults, callback, "")
	if status, _, _ := l.call("DELETE", "/subscriptions/"+second, nil); status != 204 {
		t.Errorf("deleting gave %d", status)
	}
	l.subscribe(201, n50.ClassResults, callback, "")
}

func TestN50UnsubscribingWithANotificationUnderWayIsNoFault(t *testing.T) {
	l := newN50Lab(t)
	came := make(chan bool, 1)
	id := l.subscribe(201, n50.ClassRestarts, n50Callback(t, "127.0.0.1", nil, func(_ http.ResponseWriter, r *http.Request) {
		came <- true
		<-r.Context().Done()
	}), "")
	l.must(l.gnb1.Restart())
	n50Receive(l, came)
	if status, _, _ := l.call("DELETE", "/subscriptions/"+id, nil); status != 204 {
		t.Fatalf("deleting gave %d", status)
	}
	// A shutdown waits for the subscriber, and the log keeps its order.
	l.Server.Shutdown(l.ctx)
	_ = l.TryReload(t, func(c *config.Config) { c.AnswerTimeout = -1 })
	l.AwaitLog(t, 1, "not reloaded")
	if lines := l.Log.Lines("notification dropped"); len(lines) > 0 {
		t.Error(lines)
	}
}
