package n50

import (
	"crypto/rand"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"

	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// inboxSize is how many notifications a Client keeps for Next. Past it, their sender waits.
const inboxSize = 1024

// Notification is what a subscription brings.
type Notification struct {
	// Message is a pws.WriteAnswer or a pws.StopAnswer with merged results, a pws.Restart or a
	// pws.Failure.
	Message pws.Message
	// Empty has the nodes that answered with no area list.
	Empty []pws.NodeID
}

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

func parseNotification(contentType string, body []byte) (n Notification, _ *Problem) {
	const pointer = "/n2InfoContainer/pwsInfo"
	parts, p := split(contentType, body)
	if p != nil {
		return n, p
	}
	var data notificationData
	if p := decode(parts.json, &data); p != nil {
		return n, p
	}
	info := data.Information.PWS
	if info == nil {
		return n, invalid(mandatoryMissing, pointer, "it is missing")
	}
	m, err := ngap.Unmarshal(parts.binary[info.Container.Data.ID.bare()])
	if !pws.Usable(err) {
		return n, invalid(mandatoryIncorrect, pointer+"/pwsContainer/ngapData", err.Error())
	}
	empty, p := readPlaces(pointer+"/bcEmptyAreaList", list[globalRANNodeID]{items: info.Empty}, globalRANNodeID.parse)
	return Notification{Message: m, Empty: empty.usable}, p
}
