package cbcf

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"

	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
)

// inboxSize is how many notifications a Client keeps for Next. Past it, their sender waits.
const inboxSize = 1024

// inbox is a Client's callback.
type inbox struct {
	uri           string
	server        *http.Server
	notifications chan n50.Notification
}

func listen(address string) (*inbox, error) {
	l, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("notifications cannot be taken on %s: %w", address, err)
	}
	// Only the relay learns the path, so nobody else can make up results.
	uri := url.URL{Scheme: "http", Host: l.Addr().String(), Path: "/" + rand.Text()}
	in := &inbox{uri: uri.String(), notifications: make(chan n50.Notification, inboxSize)}
	in.server = n50.NewCallbackServer(uri.Path, in.take)
	in.server.ErrorLog = log.New(io.Discard, "", 0)
	go func() { _ = in.server.Serve(l) }() // it ends with Close
	return in, nil
}

func (in *inbox) take(ctx context.Context, n n50.Notification) bool {
	select {
	case in.notifications <- n:
		return true
	case <-ctx.Done():
		return false
	}
}
