package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
)

// n50Scoped returns the body of a write that has more attributes.
func n50Scoped(t testing.TB, attributes string) string {
	return n50Body(n50JSONPart("{"+attributes+","+n50Info+"}"), n50NGAPPart("n2", n50PDU(t, n50Write(1))))
}

// n50List returns an attribute whose value is a list of one item, many times over.
func n50List(name, item string, count int) string {
	return fmt.Sprintf(`"%s":[%s%s]`, name, strings.Repeat(item+",", count-1), item)
}

const n50TAI = `{` + n50PLMN + `,"tac":"000001"}`

func (l *n50Lab) post(path, body string, want int, parts ...string) {
	l.t.Helper()
	contentType := n50Multipart
	if path == "/subscriptions" {
		contentType = "application/json"
	}
	status, _, answer := l.call("POST", path, strings.NewReader(body), "Content-Type", contentType)
	for _, part := range append(parts, "") {
		if status != want || !strings.Contains(answer, part) {
			l.t.Fatalf("got %d %.300s, want %d with %q", status, answer, want, part)
		}
	}
}

func TestN50AtAndPastTheLimitsOfABody(t *testing.T) {
	l := newN50Lab(t)
	l.post("/transfer", n50Scoped(t, n50List("taiList", n50TAI, 65535)), 200)
	l.post("/transfer", n50Scoped(t, n50List("taiList", n50TAI, 65536)), 400, "more than 65535 items")
	l.post("/transfer", n50Scoped(t, n50List("taiList", "{}", 1<<20)), 400, "/taiList/0")

	pad := func(body string, size int) string {
		return strings.Replace(body, "{", "{"+strings.Repeat(" ", size-len(body)), 1)
	}
	write := n50Scoped(t, `"ratSelector":"NR"`)
	l.post("/transfer", pad(write, 4<<20), 200)
	l.post("/transfer", pad(write, 4<<20+1), 413)
	subscription := `{"n2InformationClass":"PWS-RF","n2NotifyCallbackUri":"` + n50Callback(t, "127.0.0.1", nil, http.NotFound) + `"}`
	l.post("/subscriptions", pad(subscription, 1<<20), 201)
	l.post("/subscriptions", pad(subscription, 1<<20+1), 413)
}

func TestN50NamesWhatItWillNotSkip(t *testing.T) {
	l := newN50Lab(t)
	l.post("/transfer", n50Scoped(t, `"ncgiList":[{`+n50PLMN+`,"nrCellId":"000000001"}]`), 400, "Release 15", "Warning Area List")
	l.post("/transfer", n50Scoped(t, n50List("taiList", n50TAI, 1)+","+n50List("TAIList", n50TAI, 1)), 400, "twice")
	l.expectWrites(0, 0, 0)
}

func TestN50ServesAPathWithDoubledSlashes(t *testing.T) {
	l := newN50Lab(t)
	l.post("//transfer", n50Scoped(t, `"ratSelector":"NR"`), 200)
	l.post("//transfer", n50Scoped(t, `"ratSelector":"LTE"`), 400, "pwsErrorInfo")
	l.expectWrites(1, 1, 0)
}

// stallUploads sends the first bytes of some 4 MiB bodies, and returns their connections.
func (l *n50Lab) stallUploads(uploads, bytes int) (conns []net.Conn) {
	var sent sync.WaitGroup
	for range uploads {
		conn, err := net.Dial("tcp", l.N50.String())
		l.must(err)
		l.t.Cleanup(func() { _ = conn.Close() })
		conns = append(conns, conn)
		sent.Go(func() {
			_, _ = fmt.Fprintf(conn, "POST %s/transfer HTTP/1.1\r\nHost: relay\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s",
				n50Root, n50Multipart, 4<<20, strings.Repeat(" ", bytes))
		})
	}
	sent.Wait()
	return conns
}

// An upload that ran into its time limit would be logged as a body that cannot be read, so the log
// shows that the warning did not wait for that.
func TestN50StalledUploadsHoldUpNoWarning(t *testing.T) {
	for name, c := range map[string]struct{ uploads, bytes, evicted int }{
		"that hold little":       {100, 70 << 10, 0},
		"that hold all the room": {9, 4<<20 - 1, 1},
	} {
		t.Run(name, func(t *testing.T) {
			l := newN50Lab(t)
			stalled := l.stallUploads(c.uploads, c.bytes)
			l.post("/transfer", n50Scoped(t, n50List("taiList", n50TAI, 1500)), 200)
			if lines := l.Log.Lines("the body cannot be read"); len(lines) > 0 {
				t.Errorf("the warning waited for %s", lines[0])
			}
			if c.evicted > 0 {
				l.post("/transfer", n50Scoped(t, n50List("taiList", n50TAI, 10000)), 200)
				l.AwaitLog(t, c.evicted, `"status":408`, "too slowly")
			} else {
				// None was given up: it can still be finished.
				_, err := io.WriteString(stalled[0], strings.Repeat(" ", 4<<20-c.bytes))
				l.must(err)
				l.AwaitLog(t, 1, `"status":400`, "part 1")
			}
			l.must(l.gnb1.AwaitOnAir(l.ctx, n50Write(1).Ref))
		})
	}
}
