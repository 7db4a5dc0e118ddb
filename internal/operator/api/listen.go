package api

import (
	"context"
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
	servers []*http.Server
	serving sync.WaitGroup
}

// Serve takes over the sockets, and returns at once.
func (a *API) Serve(sockets []*net.TCPListener, errorLog *log.Logger) *Listener {
	l := &Listener{}
	for _, socket := range sockets {
		addr := socket.Addr().(*net.TCPAddr)
		server := &http.Server{
			Handler: a.handler(addr.IP.IsLoopback()), ErrorLog: errorLog, MaxHeaderBytes: maxHeaderBytes,
			ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
		}
		l.servers = append(l.servers, server)
		l.serving.Go(func() {
			if err := server.Serve(netutil.LimitListener(socket, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
				errorLog.Printf("no longer serving on %s: %v", addr, err)
			}
		})
	}
	return l
}

// Close frees the ports and drops every client: a reader loses nothing that it cannot ask again.
func (l *Listener) Close(context.Context) {
	for _, server := range l.servers {
		_ = server.Close()
	}
	l.serving.Wait()
}
