package ran

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// closeTimeout is how long one leg has to take what the other left behind.
const closeTimeout = 2 * time.Second

// leg is an inline node's association with its core.
type leg struct {
	*transport.Link
	core    *core
	receive receiver
	// Once a direction has failed, the reader at its far end finds out why, after passing on what
	// had been sent. Each flag belongs to the goroutine of its direction.
	upFailed, downFailed bool
}

func (s *Server) newLeg(c *core, conn *transport.Conn, receive receiver) *leg {
	return &leg{Link: transport.NewLink(conn, s.Protocol.ppid, nil, s.Log), core: c, receive: receive}
}

// proxy joins the node to its core, until the node's association ends.
func (in *inline) proxy(ctx context.Context) error {
	in.Hub.Counters.Proxies.Add(1)
	defer in.Hub.Counters.Proxies.Add(-1)
	if in.Phase == dialing {
		if err := in.dialFirst(ctx); err != nil {
			return err
		}
	}
	living, cancel := context.WithCancel(ctx)
	defer cancel()
	in.mu.Lock()
	first := in.leg
	in.unlock()
	var down sync.WaitGroup
	down.Go(func() { in.follow(ctx, living, first) })

	err := in.link.ReceiveBursts(in.up)
	if !errors.Is(err, transport.ErrSuspended) {
		if l, isFirst := in.end(err); isFirst && l != nil {
			closeAfter(ctx, l.Conn, err)
		}
	}
	cancel()
	down.Wait()
	if in.ended != nil {
		return in.ended
	}
	return err
}

// dialFirst runs before anything of the node is read.
func (in *inline) dialFirst(ctx context.Context) error {
	c, hold := in.core.Load(), in.settings.Load().Hold
	if health, isInline := in.CoreHealth(); !isInline || hold && !health.Reachable && !health.Since.IsZero() {
		in.awaitCore()
		return nil
	}
	conn, receive, err := c.connect(ctx)
	switch {
	case err == nil:
		in.leg, in.Phase = in.newLeg(c, conn, receive), passing
	case in.link.Suspended():
		return transport.ErrSuspended
	case hold:
		in.awaitCore()
	default:
		in.Hub.Counters.RefusedNodes.Add(1)
		in.link.Log(zap.ErrorLevel, "node refused: its core cannot be reached", zap.Error(err))
		return errLogged
	}
	return nil
}

// follow reads one leg after another, beginning with l if that is not nil, for as long as the node
// is there and is held. living ends with the node's association.
func (in *inline) follow(ctx, living context.Context, l *leg) {
	var reason error
	if l == nil {
		reason = in.lose(nil, errors.New("it did not survive the upgrade"))
	}
	for dialled := (time.Time{}); reason == nil; {
		if l == nil {
			sleep(living, redialPause-time.Since(dialled))
			dialled = time.Now()
			if l, reason = in.redial(living); l == nil {
				continue
			}
		}
		switch err := in.read(ctx, l); {
		case errors.Is(err, transport.ErrSuspended):
			return
		case ctx.Err() != nil && !l.Suspended(): // a relay that is shutting down holds no node
			reason = coreEnded(err)
		default:
			reason, l = in.lose(l, err), nil
		}
	}
	if errors.Is(reason, errOver) {
		return
	}
	if _, isFirst := in.end(errors.New(reason.Error())); isFirst { // a restart of the core is none of the node
		closeAfter(ctx, in.link.Conn, reason)
	}
}

// read passes on what the core sends, until the leg ends.
func (in *inline) read(ctx context.Context, l *leg) error {
	defer context.AfterFunc(ctx, func() { l.Abort(errors.New("the relay is shutting down")) })()
	defer in.limitReplay(l)()
	err := l.receive(func(burst []transport.Message) error { return in.down(l, burst) })
	if !errors.Is(err, transport.ErrSuspended) {
		l.Abort(nil)
		l.core.release()
	}
	return err
}

// coreEnded turns the reason why the core's leg ended into the reason why the node is without it.
func coreEnded(err error) error {
	if errors.Is(err, io.EOF) {
		return errors.New("its core closed the association")
	}
	return fmt.Errorf("the association with its core ended: %w", err)
}

// closeAfter closes a leg whose other leg has ended for a reason.
func closeAfter(ctx context.Context, conn *transport.Conn, reason error) {
	if errors.Is(reason, transport.ErrStalled) || errors.Is(reason, transport.ErrRestarted) {
		conn.Abort(nil) // after a restart, what it still sends is meant for a peer that is no more
		return
	}
	ctx, cancel := context.WithTimeout(ctx, closeTimeout)
	defer cancel()
	_ = conn.Shutdown(ctx) // it aborts the leg if it cannot close it in order
}

// up handles what one read of the node brought.
func (in *inline) up(burst []transport.Message) error {
	to, first := in.open.Load(), 0 // first of those not yet passed on or taken
	for i := range burst {
		h, readable := in.classify(in.link, &burst[i])
		if to != nil && h.Procedure == pws.ProcedureOther {
			continue
		}
		// Taking a PDU may send it by another way, so those before it go first.
		if err := in.forwardUp(to, burst[first:i]); err != nil {
			return err
		}
		var taken bool
		if to, taken = in.fromNode(h, readable, burst[i]); taken {
			first = i + 1
		} else {
			first = i
		}
	}
	return in.forwardUp(to, burst[first:])
}

func (in *inline) forwardUp(l *leg, burst []transport.Message) error {
	if len(burst) == 0 || l.upFailed {
		return nil
	}
	switch err := forward(l.Link, burst); {
	case err == nil:
		in.Hub.Counters.ProxiedUp.Add(uint64(len(burst)))
	case errors.Is(err, transport.ErrTooLarge):
		return fmt.Errorf("a PDU cannot be passed on: %w", err)
	case errors.Is(err, transport.ErrStalled):
		// The core's reader may be waiting for the node, and would not see its own leg end.
		if reason := in.lose(l, err); reason != nil {
			in.end(reason)
			in.link.Abort(err)
		}
		fallthrough
	default:
		l.upFailed = true
	}
	return nil
}

// down handles what one read of the core brought.
func (in *inline) down(l *leg, burst []transport.Message) error {
	first := 0
	for i := range burst {
		h, readable := in.classify(l.Link, &burst[i])
		if !readable || h.Procedure == pws.ProcedureOther && !in.Protocol.lasting.has(h.Code) {
			continue
		}
		if err := in.forwardDown(l, burst[first:i]); err != nil {
			return err
		}
		taken, err := in.fromCore(l, h, burst[i])
		if err != nil {
			return err
		}
		if first = i; taken {
			first++
		}
	}
	return in.forwardDown(l, burst[first:])
}

func (in *inline) forwardDown(l *leg, burst []transport.Message) error {
	if len(burst) == 0 || l.downFailed {
		return nil
	}
	switch err := forward(in.link, burst); {
	case err == nil:
		in.Hub.Counters.ProxiedDown.Add(uint64(len(burst)))
	case errors.Is(err, transport.ErrTooLarge):
		return fmt.Errorf("a PDU cannot be passed on: %w", err)
	case errors.Is(err, transport.ErrStalled):
		// The node's reader may be waiting for the core, and would not see its own leg end.
		in.end(err)
		l.Abort(err)
		fallthrough
	default:
		l.downFailed = true
	}
	return nil
}

func forward(to *transport.Link, burst []transport.Message) error {
	for i := range burst {
		burst[i].Stream = mapStream(burst[i].Stream, to.Streams())
	}
	return to.ForwardBurst(burst)
}

// classify returns the header of a PDU, or else a zero one, whose procedure is pws.ProcedureOther.
func (in *inline) classify(from *transport.Link, m *transport.Message) (_ pws.Header, readable bool) {
	if from.Speaks(m) {
		if h, err := in.Protocol.parseHeader(m.Data); err == nil {
			return h, true
		}
	}
	return pws.Header{}, false
}
