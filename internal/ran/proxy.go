package ran

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/link"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	dialTimeout = 5 * time.Second
	// closeTimeout is how long one leg has to take what the other left behind.
	closeTimeout = 2 * time.Second
)

// errOtherLeg stops a pump whose destination has ended. The destination's own pump says why.
var errOtherLeg = errors.New("the other leg has ended")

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
	in := &inline{association: a}
	node, core := a.link, link.New(conn, a.Protocol.ppid, nil, a.Log)
	defer core.Abort(nil)

	var nodeEnded atomic.Bool
	fromCore := make(chan error, 1)
	go func() {
		err := a.pump(core, node, in.fromCore, &a.Hub.Counters.ProxiedDown)
		if nodeEnded.Load() || errors.Is(err, errOtherLeg) {
			fromCore <- nil
			return
		}
		if errors.Is(err, io.EOF) {
			err = errors.New("it was closed")
		}
		endLeg(ctx, node, err)
		// Not wrapped: a restart of the core is no restart of the node.
		fromCore <- errors.New("the association with its core ended: " + err.Error())
	}()
	err = a.pump(node, core, in.fromNode, &a.Hub.Counters.ProxiedUp)
	if !errors.Is(err, errOtherLeg) {
		nodeEnded.Store(true)
		in.end()
		endLeg(ctx, core, err)
	}
	if coreErr := <-fromCore; coreErr != nil {
		return coreErr
	}
	return err
}

// pump passes every message of src to dst, but for those that intercept takes.
func (a *association) pump(src, dst *link.Link, intercept func(pws.Header, transport.Message) bool, count *atomic.Uint64) error {
	return src.Receive(func(m transport.Message) error {
		if src.Speaks(&m) {
			if h, err := a.Protocol.parseHeader(m.Data); err == nil && h.Procedure != pws.ProcedureOther && intercept(h, m) {
				return nil
			}
		}
		m.Stream = mapStream(m.Stream, dst.Streams())
		switch err := dst.Forward(m); {
		case err == nil:
			count.Add(1)
			return nil
		case errors.Is(err, transport.ErrTooLarge):
			return fmt.Errorf("a PDU cannot be passed on: %w", err)
		case errors.Is(err, transport.ErrStalled):
			// The other pump may be waiting for src, and would not see its own leg end.
			src.Abort(fmt.Errorf("the other leg stalled: %w", err))
		}
		return errOtherLeg
	})
}

// endLeg ends one leg because the other has ended.
func endLeg(ctx context.Context, l *link.Link, reason error) {
	if errors.Is(reason, transport.ErrStalled) {
		l.Abort(errOtherLeg)
		return
	}
	ctx, cancel := context.WithTimeout(ctx, closeTimeout)
	defer cancel()
	_ = l.Shutdown(ctx) // it aborts the leg if it cannot close it in order
}
