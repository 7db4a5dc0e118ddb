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

// askTime is how long after it was accepted a connection that has asked nothing holds up Close.
// Browsers keep such connections ready.
const askTime = time.Second

// Listener serves an API on some sockets.
type Listener struct {
	sockets              []net.Listener
	servers              []*http.Server
	serving, connections sync.WaitGroup
	// endWaits makes each caller that waits for nodes take the answer as it stands.
	endWaits context.CancelFunc

	mu sync.Mutex
	// silent has the connections that have yet to ask, and when each was accepted.
	silent map[net.Conn]time.Time
}

// Listen takes over the sockets. Callers wait in the kernel until Serve.
func (a *API) Listen(sockets []net.Listener, errorLog *log.Logger) *Listener {
	ctx, cancel := context.WithCancel(context.Background())
	l := &Listener{endWaits: cancel, silent: map[net.Conn]time.Time{}}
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
	for ctx.Err() == nil {
		l.closeSilent()
		select {
		case <-ctx.Done():
		case <-time.After(askTime / 10):
		}
	}
	for _, server := range l.servers {
		_ = server.Close()
	}
}

func (l *Listener) closeSilent() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for conn, accepted := range l.silent {
		if time.Since(accepted) >= askTime {
			_ = conn.SetReadDeadline(accepted) // its server then closes it
		}
	}
}

func (l *Listener) count(conn net.Conn, state http.ConnState) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.silent, conn)
	switch state {
	case http.StateNew:
		l.silent[conn] = time.Now()
		l.connections.Add(1)
	case http.StateClosed, http.StateHijacked:
		l.connections.Done()
	}
}
