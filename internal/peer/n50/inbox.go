package n50

import (
	"crypto/rand"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"
)

// inboxSize is how many notifications a Client keeps for Next. Past it, their sender waits.
const inboxSize = 1024

// inbox is a Client's callback.
type inbox struct {
	uri           string
	server        *http.Server
	notifications chan Notification
}

func listen(address string) (*inbox, error) {
	l, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("notifications cannot be taken on %s: %w", address, err)
	}
	// Only the relay learns the path, so nobody else can make up results.
	uri := url.URL{Scheme: "http", Host: l.Addr().String(), Path: "/" + rand.Text()}
	in := &inbox{uri: uri.String(), notifications: make(chan Notification, inboxSize)}
	mux := http.NewServeMux()
	mux.Handle("POST "+uri.Path, in)
	in.server = newHTTPServer(mux)
	in.server.ErrorLog = log.New(io.Discard, "", 0)
	go func() { _ = in.server.Serve(l) }() // it ends with Close
	return in, nil
}

func (in *inbox) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if err != nil {
		malformed("the body cannot be read: "+err.Error()).write(w, r)
		return
	}
	n, p := parseNotification(r.Header.Get("Content-Type"), body)
	if p != nil {
		p.write(w, r)
		return
	}
	select {
	case in.notifications <- n:
		w.WriteHeader(http.StatusNoContent)
	case <-r.Context().Done():
		w.WriteHeader(http.StatusServiceUnavailable)
	}
}
