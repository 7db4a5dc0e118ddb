package send

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/tool/send/cbcf"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// subscribeTime is short, because the warning waits behind the subscription.
const subscribeTime = 2 * time.Second

// consumer is a link over N50.
type consumer struct {
	address string
	client  *cbcf.Client
	results *results
	// subscribe asks for results.
	subscribe bool

	unsubscribed error
	responded    bool
	turnedAway   bool
	stopReading  context.CancelFunc
	reader       sync.WaitGroup
}

func (c *consumer) name() string { return c.address }

func (c *consumer) open(ctx context.Context) (self string, _ error) {
	if !c.subscribe {
		return "", nil
	}
	waiting, cancel := context.WithTimeout(ctx, subscribeTime)
	defer cancel()
	if c.unsubscribed = c.client.Subscribe(waiting, n50.ClassResults); c.unsubscribed != nil {
		return "", nil // the warning must go out all the same
	}
	ctx, c.stopReading = context.WithCancel(ctx)
	c.reader.Go(func() {
		for n, err := c.client.Next(ctx); err == nil; n, err = c.client.Next(ctx) {
			switch m := n.Message.(type) {
			case pws.WriteAnswer:
				c.results.add(subject{pws.ProcedureWrite, m.Ref}, n.Empty, m.Result)
			case pws.StopAnswer:
				c.results.add(subject{pws.ProcedureStop, m.Ref}, n.Empty, m.Result)
			}
		}
	})
	return c.client.Callback(), nil
}

func (c *consumer) request(ctx context.Context, req relay.Request) answer {
	if c.turnedAway {
		return answer{peer: c.address, verdict: refused, reason: fmt.Sprintf("%s %v: see its n50.allow and n50.tls.client_ca, and --n50-cert", c.address, errTurnedAway)}
	}
	req.Indicate = c.subscribe && c.unsubscribed == nil
	waiting, cancel := context.WithTimeout(ctx, responseTime)
	defer cancel()
	response, err := c.client.Transfer(waiting, req)
	a := c.judge(response, err)
	if c.responded = c.responded || a.verdict != unanswered || errors.Is(err, context.DeadlineExceeded); !c.responded && turnsAway(ctx, c.client.ClosedOn) {
		c.turnedAway = true
		return c.request(ctx, req)
	}
	if err == nil && c.unsubscribed != nil {
		a.note = fmt.Sprintf("no results can come from %s, as subscribing failed: %v; see --n50-callback and the relay's n50.callbacks", c.address, c.unsubscribed)
	}
	return a
}

func (c *consumer) judge(response n50.Response, err error) answer {
	problem, isProblem := errors.AsType[*n50.Problem](err)
	op, isOp := errors.AsType[*net.OpError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case err == nil:
		return answerOf(c.address, sbcap.CauseAccepted, response.UnknownTAIs)
	case isProblem && problem.PWSCause != 0:
		return answerOf(c.address, sbcap.Cause(problem.PWSCause), nil)
	case isProblem:
		return answer{peer: c.address, verdict: refused, reason: fmt.Sprintf("%s refused the request: %v", c.address, problem)}
	case untrusted, isOp && op.Op == "dial":
		return answer{peer: c.address, verdict: refused, reason: err.Error()}
	}
	return answer{peer: c.address, verdict: unanswered, reason: err.Error()}
}

func (c *consumer) close(ctx context.Context) error {
	err := c.client.Close(ctx)
	if c.stopReading != nil {
		c.stopReading()
		c.reader.Wait()
	}
	if err != nil {
		return fmt.Errorf("the subscription was not deleted: %w", err)
	}
	return nil
}
