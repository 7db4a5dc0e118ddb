package transport

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// doorway is the sockets of a plain TCP listener, such as an HTTP server's. A registry hands over
// the sockets, and not their connections.
type doorway struct {
	registry  *Registry
	state     ListenerState
	listeners []*net.TCPListener
	held      atomic.Bool
	// accepting is read-locked from before an accept until its caller is counted.
	accepting sync.RWMutex
	// unanswered counts the callers that have just come, and have been sent nothing yet.
	unanswered atomic.Int64
}

// firstRequestTime is how long a new caller is expected to take over its first request.
const firstRequestTime = 250 * time.Millisecond

// ListenTCP is [BindTCP] for a listener that is handed over under a name. It takes the inherited
// one of that name, if its addresses are the same.
func (r *Registry) ListenTCP(name string, addrs []netip.AddrPort) (listeners []net.Listener, failed netip.AddrPort, err error) {
	d := &doorway{registry: r}
	if inherited := r.claimListener(name, TCP, addrs); inherited != nil {
		failed = addrs[0]
		d.listeners, err = tcpListeners(inherited)
	} else {
		d.listeners, failed, err = BindTCP(net.ListenConfig{}, addrs)
	}
	if err != nil {
		return nil, failed, err
	}
	d.state = ListenerState{
		Name: name, Kind: TCP, Asked: addrs, Sockets: len(d.listeners),
		Addr: netip.AddrPortFrom(addrs[0].Addr(), tcpAddrPort(d.listeners[0].Addr()).Port()),
	}
	for _, l := range d.listeners {
		listeners = append(listeners, &door{Listener: l, way: d, closed: make(chan struct{})})
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.doors = append(r.doors, d)
	return listeners, netip.AddrPort{}, nil
}

// HoldCallers leaves the new callers of each [Registry.ListenTCP] waiting in the kernel, and keeps
// those sockets open when their servers close them. It then waits until the callers that have just
// come have had an answer: a server that shuts down would drop them unheard.
func (r *Registry) HoldCallers(ctx context.Context) {
	_, _, doors := r.open()
	for _, d := range doors {
		d.held.Store(true)
		for _, l := range d.listeners {
			_ = l.SetDeadline(longAgo()) // it fails only on a closed socket
		}
	}
	for _, d := range doors {
		for d.busy() && ctx.Err() == nil {
			time.Sleep(time.Millisecond)
		}
	}
}

func (d *doorway) busy() bool {
	d.accepting.Lock()
	defer d.accepting.Unlock()
	return d.unanswered.Load() > 0
}

func (d *doorway) sockets() (sockets []Socket) {
	for _, l := range d.listeners {
		sockets = append(sockets, l)
	}
	return sockets
}

// door is one socket of a doorway.
type door struct {
	net.Listener
	way    *doorway
	once   sync.Once
	closed chan struct{}
}

func (d *door) Accept() (net.Conn, error) {
	conn, err := d.accept()
	if err != nil && d.way.held.Load() {
		<-d.closed
		return nil, net.ErrClosed
	}
	return conn, err
}

func (d *door) accept() (net.Conn, error) {
	d.way.accepting.RLock()
	defer d.way.accepting.RUnlock()
	if d.way.held.Load() {
		return nil, net.ErrClosed // the socket may be the heir's by now
	}
	conn, err := d.Listener.Accept()
	if err != nil {
		return nil, err
	}
	d.way.unanswered.Add(1)
	answered := sync.OnceFunc(func() { d.way.unanswered.Add(-1) })
	time.AfterFunc(firstRequestTime, answered)
	return &caller{conn.(*net.TCPConn), answered}, nil
}

func (d *door) Close() error {
	d.once.Do(func() { close(d.closed) })
	if d.way.held.Load() {
		return nil
	}
	r := d.way.registry
	r.mu.Lock()
	r.doors = slices.DeleteFunc(r.doors, func(other *doorway) bool { return other == d.way })
	r.mu.Unlock()
	return d.Listener.Close()
}

// caller is a connection that says when it has been answered.
type caller struct {
	*net.TCPConn
	answered func()
}

func (c *caller) Write(b []byte) (int, error) {
	defer c.answered()
	return c.TCPConn.Write(b)
}

func (c *caller) Close() error {
	c.answered()
	return c.TCPConn.Close()
}
