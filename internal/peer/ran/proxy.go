package ran

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	dialTimeout = 5 * time.Second
	// closeTimeout is how long one leg has to take what the other left behind.
	closeTimeout = 2 * time.Second
)

// leg is one of an inline node's two associations.
type leg struct {
	*transport.Link
	// intercept sees each PDU of a procedure that the relay knows, and says whether it took it.
	intercept func(pws.Header, transport.Message) bool
	// passed counts the PDUs that came on this leg and went out on the other.
	passed *atomic.Uint64
	// explain turns the reason why this leg ended into the reason why the node is gone.
	explain func(error) error
}

// proxy joins the node to a new association with its core, until either ends.
func (a *association) proxy(ctx context.Context) error {
	dialing, cancel := context.WithTimeout(ctx, dialTimeout)
	conn, err := a.DialCore(dialing)
	cancel()
	if err != nil {
		a.Hub.Counters.RefusedNodes.Add(1)
		a.link.Log(zap.ErrorLevel, "node refused: its core cannot be reached", zap.Error(err))
		return errLogged
	}
	defer conn.Abort(nil)
	defer context.AfterFunc(ctx, func() { conn.Abort(errors.New("the relay is shutting down")) })()

	in := &inline{association: a}
	node := leg{a.link, in.fromNode, &a.Hub.Counters.ProxiedUp, func(err error) error { return err }}
	core := leg{transport.NewLink(conn, a.Protocol.ppid, nil, a.Log), in.fromCore, &a.Hub.Counters.ProxiedDown, coreEnded}
	var down sync.WaitGroup
	down.Go(func() { in.pump(ctx, core, node) })
	in.pump(ctx, node, core)
	down.Wait()
	return in.ended
}

// coreEnded does not wrap its error: a restart of the core is no restart of the node.
func coreEnded(err error) error {
	if errors.Is(err, io.EOF) {
		return errors.New("its core closed the association")
	}
	return errors.New("the association with its core ended: " + err.Error())
}

// pump passes the messages of src to dst until src ends. The first leg to end then ends the other.
func (in *inline) pump(ctx context.Context, src, dst leg) {
	// Once dst has failed, its own pump finds out why, after passing on what dst had sent.
	var failed bool
	forward := func(burst []transport.Message) error {
		if failed {
			return nil
		}
		for i := range burst {
			burst[i].Stream = mapStream(burst[i].Stream, dst.Streams())
		}
		switch err := dst.ForwardBurst(burst); {
		case err == nil:
			src.passed.Add(uint64(len(burst)))
		case errors.Is(err, transport.ErrTooLarge):
			return fmt.Errorf("a PDU cannot be passed on: %w", err)
		case errors.Is(err, transport.ErrStalled):
			// The other pump may be waiting for src, and would not see its own leg end.
			in.end(dst.explain(err))
			src.Abort(err)
			failed = true
		default:
			failed = true
		}
		return nil
	}
	err := src.ReceiveBursts(func(burst []transport.Message) error {
		first := 0 // of those not yet passed on or taken
		for i := range burst {
			h, known := in.classify(src, &burst[i])
			if !known {
				continue
			}
			// Taking a PDU may send it by another way, so those before it go first.
			if err := forward(burst[first:i]); err != nil {
				return err
			}
			if first = i; src.intercept(h, burst[i]) {
				first++
			}
		}
		return forward(burst[first:])
	})
	switch first := in.end(src.explain(err)); {
	case !first:
	case errors.Is(err, transport.ErrStalled), errors.Is(err, transport.ErrRestarted):
		// After a restart, what dst still sends is meant for a peer that is no more.
		dst.Abort(nil)
	default:
		ctx, cancel := context.WithTimeout(ctx, closeTimeout)
		defer cancel()
		_ = dst.Shutdown(ctx) // it aborts the leg if it cannot close it in order
	}
}

// classify returns the header of a PDU whose procedure the relay knows.
func (in *inline) classify(src leg, m *transport.Message) (h pws.Header, known bool) {
	if !src.Speaks(m) {
		return h, false
	}
	h, err := in.Protocol.parseHeader(m.Data)
	return h, err == nil && h.Procedure != pws.ProcedureOther
}
