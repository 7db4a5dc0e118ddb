package api

import (
	"context"
	"crypto/tls"
	"errors"
	"log"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/net/netutil"
)

// These bounds keep HTTP clients from taking the descriptors and memory that nodes need.
const (
	maxConnections = 128 // for each address; further callers wait in the kernel
	maxHeaderBytes = 64 << 10
	readTimeout    = 5 * time.Second
	writeTimeout   = 30 * time.Second
	idleTimeout    = 10 * time.Second
)

// Listener serves an API on some sockets.
type Listener struct {
	sockets              []net.Listener
	servers              []*http.Server
	serving, connections sync.WaitGroup
	// endWaits makes each caller that waits for nodes take the answer as it stands.
	endWaits context.CancelFunc
}

// Listen takes over the sockets. Callers wait in the kernel until Serve.
func (a *API) Listen(sockets []net.Listener, errorLog *log.Logger) *Listener {
	ctx, cancel := context.WithCancel(context.Background())
	l := &Listener{endWaits: cancel}
	for _, socket := range sockets {
		addr, _ := socket.Addr().(*net.TCPAddr)
		socket = netutil.LimitListener(socket, maxConnections)
		if a.settings.Load().Certificate != nil {
			socket = tls.NewListener(socket, &tls.Config{
				MinVersion: tls.VersionTLS12, NextProtos: []string{"http/1.1"},
				GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return a.settings.Load().Certificate, nil },
			})
		}
		l.sockets = append(l.sockets, socket)
		l.servers = append(l.servers, &http.Server{
			Handler: a.handler(addr.IP.IsLoopback()), ErrorLog: errorLog, MaxHeaderBytes: maxHeaderBytes,
			ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
			BaseContext: func(net.Listener) context.Context { return ctx }, ConnState: l.count,
		})
	}
	return l
}

// Serve returns at once.
func (l *Listener) Serve() {
	for i, server := range l.servers {
		l.serving.Go(func() {
			if err := server.Serve(l.sockets[i]); !errors.Is(err, net.ErrClosed) {
				server.ErrorLog.Printf("no longer serving on %s: %v", l.sockets[i].Addr(), err)
			}
		})
	}
}

// Close frees the ports, and finishes the answers in hand for as long as ctx allows: a client that
// has sent a warning must hear of it.
func (l *Listener) Close(ctx context.Context) {
	l.endWaits()
	for i, server := range l.servers {
		_ = l.sockets[i].Close() // it may be closed already
		// Shutdown would drop a caller that has been accepted and is about to ask.
		server.SetKeepAlivesEnabled(false)
	}
	l.serving.Wait()
	ctx, finished := context.WithCancel(ctx)
	go func() {
		l.connections.Wait()
		finished()
	}()
	<-ctx.Done()
	for _, server := range l.servers {
		_ = server.Close()
	}
}

func (l *Listener) count(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		l.connections.Add(1)
	case http.StateClosed, http.StateHijacked:
		l.connections.Done()
	}
}
