package ran

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/transport"
)

const (
	dialTimeout = 5 * time.Second
	// redialPause is the least time between two tries of the watch, or of one node.
	redialPause = 500 * time.Millisecond
	// maxRedials bounds the dials that held nodes make at once, to spare a core that has just started.
	maxRedials = 16
)

// core is the MME or AMF at one configured address.
//
// The nodes' own associations show that it is there. While there is none, the watch keeps an idle
// one, which the next node takes: so the core never sees an association come and go for nothing.
type core struct {
	address  string // empty in standalone mode
	dial     func(context.Context) (*transport.Conn, error)
	log      *zap.Logger
	replaced chan struct{} // closed by a reload that names another
	tried    chan struct{} // closed once reachable means something
	wake     chan struct{} // for the watch
	redials  chan struct{}

	mu        sync.Mutex
	legs      int // of nodes, open or being dialled
	idle      *idleLeg
	probing   chan struct{} // not nil while the watch dials, and closed then
	reachable bool
	back      chan struct{} // closed while reachable
	fault     error
	since     time.Time
}

func newCore(address string, dial func(context.Context) (*transport.Conn, error), log *zap.Logger) *core {
	return &core{
		address: address, dial: dial, log: log, replaced: make(chan struct{}), tried: make(chan struct{}),
		wake: make(chan struct{}, 1), redials: make(chan struct{}, maxRedials), back: make(chan struct{}),
	}
}

// receiver is [transport.Conn.ReceiveBursts].
type receiver func(handle func([]transport.Message) error) error

// idleLeg is an association that no node has yet. It is read all the same, to see it end.
type idleLeg struct {
	conn   *transport.Conn
	taken  atomic.Bool
	handle func([]transport.Message) error
	ready  chan struct{} // closed once handle is set
	ended  chan error
}

func (l *idleLeg) receive(handle func([]transport.Message) error) error {
	l.handle = handle
	close(l.ready)
	return <-l.ended
}

// keepIdle is called with the lock held.
func (c *core) keepIdle(conn *transport.Conn) {
	l := &idleLeg{conn: conn, ready: make(chan struct{}), ended: make(chan error, 1)}
	c.idle = l
	go func() {
		err := conn.ReceiveBursts(func(burst []transport.Message) error {
			if !l.taken.Load() {
				c.log.Debug("PDU ignored: the core sent it before any node's Setup", zap.String("core", c.address))
				return nil
			}
			<-l.ready
			return l.handle(burst)
		})
		l.ended <- err
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.idle == l && !errors.Is(err, transport.ErrSuspended) {
			conn.Abort(nil) // a restart leaves it open
			c.idle = nil
			c.wakeWatch()
		}
	}()
}

func (c *core) wakeWatch() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// connect returns an association for a node, which must read it and then call release.
func (c *core) connect(ctx context.Context) (*transport.Conn, receiver, error) {
	dialing, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	c.mu.Lock()
	c.legs++
	if probing := c.probing; probing != nil {
		c.mu.Unlock()
		select {
		case <-probing:
		case <-dialing.Done():
		}
		c.mu.Lock()
	}
	idle := c.idle
	c.idle = nil
	c.mu.Unlock()
	if idle != nil {
		idle.taken.Store(true)
		return idle.conn, idle.receive, nil
	}
	conn, err := c.dial(dialing)
	c.mu.Lock()
	c.note(ctx, err)
	c.mu.Unlock()
	if err != nil {
		c.release()
		return nil, nil, err
	}
	return conn, conn.ReceiveBursts, nil
}

func (c *core) release() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.legs--; c.legs == 0 {
		c.wakeWatch()
	}
}

// errReplaced ends a wait for a core that the configuration no longer names.
var errReplaced = errors.New("the configuration names another core")

// reconnect is connect, once the core is known to be there.
func (c *core) reconnect(ctx context.Context) (*transport.Conn, receiver, error) {
	c.mu.Lock()
	back := c.back
	c.mu.Unlock()
	select {
	case <-back:
	case <-c.replaced:
		return nil, nil, errReplaced
	case <-ctx.Done():
		return nil, nil, ctx.Err()
	}
	select {
	case c.redials <- struct{}{}:
		defer func() { <-c.redials }()
	case <-ctx.Done():
		return nil, nil, ctx.Err()
	}
	c.mu.Lock()
	fault := c.fault // of those that were ahead
	c.mu.Unlock()
	if fault != nil {
		return nil, nil, fault
	}
	return c.connect(ctx)
}

// note takes the outcome of a dial, with the lock held.
func (c *core) note(ctx context.Context, err error) {
	if err != nil && (ctx.Err() != nil || errors.Is(err, transport.ErrSuspended) || errors.Is(err, syscall.EMFILE)) {
		return // that says nothing of the core
	}
	first := c.since.IsZero()
	if c.fault = err; !first && c.reachable == (err == nil) {
		return
	}
	was := c.reachable
	c.reachable, c.since = err == nil, time.Now()
	if first {
		close(c.tried)
	}
	if c.reachable {
		if close(c.back); !first {
			c.log.Info("the core can be reached", zap.String("core", c.address))
		}
		return
	}
	if was {
		c.back = make(chan struct{})
	}
	c.wakeWatch()
	c.log.Warn("the core cannot be reached", zap.String("core", c.address), zap.Error(err))
}

// watch keeps reachable true to the facts, until ctx ends or the core is replaced.
func (c *core) watch(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-c.replaced:
			cancel()
		case <-ctx.Done():
		}
	}()
	defer c.closeIdle(context.WithoutCancel(ctx))
	for ctx.Err() == nil {
		if c.address != "" && c.probe(ctx) {
			sleep(ctx, redialPause)
			continue
		}
		select {
		case <-c.wake:
		case <-ctx.Done():
		}
	}
}

// probe dials if nothing else shows that the core is there, and reports whether it did.
func (c *core) probe(ctx context.Context) bool {
	c.mu.Lock()
	if c.idle != nil || c.legs > 0 && c.fault == nil {
		c.mu.Unlock()
		return false
	}
	probing := make(chan struct{})
	c.probing = probing
	c.mu.Unlock()

	dialing, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	conn, err := c.dial(dialing)

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.note(ctx, err); err == nil {
		c.keepIdle(conn)
	}
	c.probing = nil
	close(probing)
	return true
}

func (c *core) closeIdle(ctx context.Context) {
	c.mu.Lock()
	idle := c.idle
	if idle == nil || idle.conn.Suspended() {
		c.mu.Unlock()
		return
	}
	c.idle = nil
	c.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, redialPause)
	defer cancel()
	_ = idle.conn.Shutdown(ctx) // it aborts what it cannot close in order
}

func sleep(ctx context.Context, d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
}
