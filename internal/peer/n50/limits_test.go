package n50

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/http2"
)

// pipeListener lets a server run on a fake clock.
type pipeListener struct {
	net.Listener
	conns chan net.Conn
}

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, ok := <-l.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l pipeListener) Close() error { close(l.conns); return nil }

func (pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

func connect(t *testing.T) net.Conn {
	s := testServer(t)
	s.access.Load().AllowsCaller = func(netip.Addr) bool { return true }
	l := pipeListener{conns: make(chan net.Conn)}
	s.Serve(l)
	client, server := net.Pipe()
	t.Cleanup(func() { _ = client.Close() })
	l.conns <- server
	return client
}

func TestAtAndPastTheTimeForARequest(t *testing.T) {
	for took, want := range map[time.Duration]int{
		10*time.Second - time.Millisecond: http.StatusUnsupportedMediaType, // so it has been read
		10*time.Second + time.Millisecond: http.StatusBadRequest,
	} {
		synctest.Test(t, func(t *testing.T) {
			conn := connect(t)
			_, err := io.WriteString(conn, "POST "+transferPath+" HTTP/1.1\r\nHost: relay\r\nContent-Length: 2\r\n\r\n{")
			check(t, err)
			defer time.AfterFunc(took, func() { _, _ = io.WriteString(conn, "}") }).Stop()
			resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
			check(t, err)
			if check(t, resp.Body.Close()); resp.StatusCode != want {
				t.Errorf("a request that takes %v gets %s", took, resp.Status)
			}
			check(t, conn.Close())
			time.Sleep(time.Second) // net/http lingers before it closes
		})
	}
}

func TestCallersAreToldTheLimitOfStreams(t *testing.T) {
	conn := connect(t)
	_, err := io.WriteString(conn, http2.ClientPreface)
	check(t, err)
	frame, err := http2.NewFramer(nil, conn).ReadFrame()
	check(t, err)
	if streams, _ := frame.(*http2.SettingsFrame).Value(http2.SettingMaxConcurrentStreams); streams != 32 {
		t.Errorf("the limit is %d", streams)
	}
}

// slowUpload is a request whose body the test writes.
type slowUpload struct {
	*httptest.ResponseRecorder
	body   *io.PipeWriter
	status chan int
}

func (u slowUpload) SetReadDeadline(time.Time) error { return u.body.CloseWithError(io.ErrNoProgress) }

func beginUpload(all *uploads, size int) slowUpload {
	r, w := io.Pipe()
	u := slowUpload{httptest.NewRecorder(), w, make(chan int, 1)}
	go func() {
		status := http.StatusOK
		if p := all.read(u, httptest.NewRequest(http.MethodPost, "/", r), maxBody, func([]byte) {}); p != nil {
			status = p.Status
		}
		u.status <- status
	}()
	go func() { _, _ = w.Write(make([]byte, size)) }()
	synctest.Wait()
	return u
}

func TestAtAndPastTheRoomForUploads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all := newUploads()
		var stalled []slowUpload
		for range 8 {
			stalled = append(stalled, beginUpload(all, 4<<20))
		}
		for range 32 {
			stalled = append(stalled, beginUpload(all, 256<<10))
		}
		time.Sleep(stallTime / 2)
		began := time.Now()
		small := beginUpload(all, 64<<10-1)
		check(t, small.body.Close())
		if status := <-small.status; status != http.StatusOK || time.Since(began) > 0 || all.held != 40<<20 {
			t.Errorf("a small body got %d after %v, with %d bytes held", status, time.Since(began), all.held)
		}

		past := beginUpload(all, 64<<10)
		check(t, past.body.Close())
		if status := <-past.status; status != http.StatusOK || time.Since(began) < stallTime/2 || time.Since(began) > stallTime {
			t.Errorf("a body past the room got %d after %v", status, time.Since(began))
		}
		// Only as many are given up as it takes.
		for i, u := range stalled {
			check(t, u.body.Close())
			if status := <-u.status; (status == http.StatusRequestTimeout) != (i == 0) {
				t.Errorf("upload %d got %d", i, status)
			}
		}
		if all.held != 0 || len(all.large) != 0 {
			t.Errorf("%d bytes are still held", all.held)
		}
	})
}
