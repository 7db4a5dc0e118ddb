package api

import (
	"bufio"
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// pipes is a listener that lets a server run on a fake clock. Callers wait in it as in the kernel.
type pipes struct {
	waiting chan net.Conn
	closed  chan struct{}
	once    sync.Once
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.waiting:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *pipes) Close() error { p.once.Do(func() { close(p.closed) }); return nil }

func (*pipes) Addr() net.Addr { return &net.TCPAddr{} }

func servePipes(t *testing.T) (dial func() net.Conn) {
	a, socket := newAPI(t), &pipes{waiting: make(chan net.Conn, 200), closed: make(chan struct{})}
	a.settings.Store(&Settings{Token: "token"})
	l := a.Listen([]net.Listener{socket}, log.New(io.Discard, "", 0))
	l.Serve()
	t.Cleanup(func() { l.Close(context.Background()) })
	return func() net.Conn {
		client, server := net.Pipe()
		t.Cleanup(func() { _ = client.Close() })
		socket.waiting <- server
		return client
	}
}

// askSlowly sends a request in two parts with a pause between, and returns its status, or 0 for none.
func askSlowly(conn net.Conn, begin string, pause time.Duration, end string) int {
	_, _ = io.WriteString(conn, begin) // a failure shows in the answer
	defer time.AfterFunc(pause, func() { _, _ = io.WriteString(conn, end) }).Stop()
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return 0
	}
	_, _ = io.Copy(io.Discard, resp.Body)
	_ = resp.Body.Close()
	return resp.StatusCode
}

const askHealth = "GET /healthz HTTP/1.1\r\nHost: relay\r\n"

func TestAtAndPastTheTimesOfAClient(t *testing.T) {
	const upload = "POST /api/v1/warnings HTTP/1.1\r\nHost: relay\r\nAuthorization: Bearer token\r\nContent-Length: 2\r\n\r\nx"
	for name, c := range map[string]struct {
		limit    time.Duration
		ask      func(net.Conn, time.Duration) int
		at, past int
	}{
		"asking": {5 * time.Second, func(conn net.Conn, d time.Duration) int { return askSlowly(conn, askHealth, d, "\r\n") }, http.StatusOK, 0},
		// A body that is refused for its type has been read.
		"uploading": {30 * time.Second, func(conn net.Conn, d time.Duration) int { return askSlowly(conn, upload, d, "x") }, http.StatusUnsupportedMediaType, http.StatusBadRequest},
		"idling": {10 * time.Second, func(conn net.Conn, d time.Duration) int {
			askSlowly(conn, askHealth, 0, "\r\n")
			time.Sleep(d)
			return askSlowly(conn, askHealth, 0, "\r\n")
		}, http.StatusOK, 0},
		"reading": {30 * time.Second, func(conn net.Conn, d time.Duration) int {
			_, _ = io.WriteString(conn, askHealth+"\r\n")
			time.Sleep(d)
			if _, err := conn.Read(make([]byte, 1)); err != nil {
				return 0
			}
			return http.StatusOK
		}, http.StatusOK, 0},
	} {
		for took, want := range map[time.Duration]int{c.limit - time.Millisecond: c.at, c.limit + time.Millisecond: c.past} {
			synctest.Test(t, func(t *testing.T) {
				if got := c.ask(servePipes(t)(), took); got != want {
					t.Errorf("%s for %v gets %d, want %d", name, took, got, want)
				}
			})
		}
	}
}

// A browser's spare connection must not use up the time that an upgrade allows for answers.
func TestCloseWaitsASecondForAConnectionToAsk(t *testing.T) {
	for pause, want := range map[time.Duration]int{askTime - time.Millisecond: http.StatusOK, 2 * askTime: 0} {
		synctest.Test(t, func(t *testing.T) {
			socket := &pipes{waiting: make(chan net.Conn, 1), closed: make(chan struct{})}
			l := newAPI(t).Listen([]net.Listener{socket}, log.New(io.Discard, "", 0))
			l.Serve()
			client, server := net.Pipe()
			defer func() { _ = client.Close() }()
			socket.waiting <- server
			synctest.Wait()
			status, began := make(chan int), time.Now()
			go func() { status <- askSlowly(client, askHealth, pause, "\r\n") }()
			l.Close(context.Background())
			if got, took := <-status, time.Since(began); got != want || took > askTime {
				t.Errorf("asking after %v gets %d, want %d, and Close took %v", pause, got, want, took)
			}
		})
	}
}

func TestAtAndPastTheNumberOfConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dial, began := servePipes(t), time.Now()
		var last net.Conn
		for n := range 128 {
			if last = dial(); askSlowly(last, askHealth, 0, "\r\n") != http.StatusOK || time.Since(began) > 0 {
				t.Fatalf("connection %d was not served at once", n+1)
			}
		}
		time.AfterFunc(time.Second, func() { _ = last.Close() })
		if got := askSlowly(dial(), askHealth, 0, "\r\n"); got != http.StatusOK || time.Since(began) != time.Second {
			t.Errorf("one more got %d after %v, and a place was free after 1s", got, time.Since(began))
		}
	})
}

func TestAtAndPastTheLongestWait(t *testing.T) {
	for text, want := range map[string]time.Duration{"59": 59 * time.Second, "60": time.Minute, "61": time.Minute} {
		if got, err := waitOf(httptest.NewRequest(http.MethodPost, "/?wait="+text, nil)); err != nil || got != want {
			t.Errorf("wait=%s is %v, %v", text, got, err)
		}
	}
}
