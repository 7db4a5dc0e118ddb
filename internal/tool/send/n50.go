package send

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/tool/send/cbcf"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// subscribeTime is short, because the warning waits behind the subscription.
const subscribeTime = 2 * time.Second

// member is one AMF of a pool, and what it said.
type member struct {
	name      string
	client    *cbcf.Client
	subscribe error
	responses []n50.Response
	errs      []error
}

// N50 is SBcAP for the service-based link. It subscribes to results for as long as it waits.
func N50(ctx context.Context, pool []cbcf.Options, transfers []n50.Transfer, wait Wait) (*Outcome, error) {
	o := &Outcome{stop: transfers[0].Message.Procedure() == pws.ProcedureStop, wait: wait, answers: make([][]answer, len(transfers))}
	for _, t := range transfers {
		if _, err := ngap.Marshal(t.Message); err != nil {
			return nil, err
		}
		o.unserved = appendNew(o.unserved, t.TAIs...)
	}
	members := make([]*member, len(pool))
	for i, options := range pool {
		client, err := cbcf.New(options)
		if err != nil {
			return nil, err
		}
		members[i] = &member{name: options.Address, client: client}
	}
	each(members, func(m *member) { m.exchange(ctx, transfers, wait.Limit > 0) })
	for _, m := range members {
		for i, t := range transfers {
			o.answers[i] = append(o.answers[i], m.judge(m.errs[i]))
			if m.errs[i] == nil {
				o.serve(t.TAIs, m.responses[i].UnknownTAIs)
			}
			if m.errs[i] == nil && m.subscribe != nil {
				o.notes = appendNew(o.notes, fmt.Sprintf("no results can come from %s, as subscribing failed: %v; see --n50-callback and the relay's n50.callbacks", m.name, m.subscribe))
			}
		}
	}
	if o.has(accepted) && wait.Limit > 0 {
		ref, _, _ := addressOf(transfers[0].Message)
		o.gather(ctx, members, ref)
	}
	closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), subscribeTime)
	defer cancel()
	for _, m := range members {
		if err := m.client.Close(closing); err != nil {
			o.notes = append(o.notes, "the subscription was not deleted: "+err.Error())
		}
	}
	return o, nil
}

func each(members []*member, do func(*member)) {
	var running sync.WaitGroup
	for _, m := range members {
		running.Go(func() { do(m) })
	}
	running.Wait()
}

func (m *member) exchange(ctx context.Context, transfers []n50.Transfer, subscribe bool) {
	if subscribe {
		waiting, cancel := context.WithTimeout(ctx, subscribeTime)
		m.subscribe = m.client.Subscribe(waiting, n50.ClassResults)
		cancel()
	}
	for _, t := range transfers {
		req := relay.Request{Procedure: t.Message.Procedure(), Indicate: subscribe && m.subscribe == nil}
		to := fanout.Selector{Nodes: t.Nodes, TAIs: t.TAIs}
		switch m := t.Message.(type) {
		case pws.Write:
			req.Warning, to.Area = m.Warning, m.Area
		case pws.Stop:
			req.Warning.Ref, req.StopAll, to.Area = m.Ref, m.All, m.Area
		}
		if req.Address.Selectors[fanout.FiveGS] = to; t.RAT == n50.SelectNR {
			req.Address.RAT = fanout.SelectNR
		}
		waiting, cancel := context.WithTimeout(ctx, responseTime)
		response, err := m.client.Transfer(waiting, req)
		cancel()
		m.responses, m.errs = append(m.responses, response), append(m.errs, err)
	}
	admitted := slices.ContainsFunc(m.errs, func(err error) bool {
		return m.judge(err).verdict != unanswered || errors.Is(err, context.DeadlineExceeded)
	})
	if !admitted && turnsAway(ctx, m.client.ClosedOn) {
		for i := range m.errs {
			m.errs[i] = errTurnedAway
		}
	}
}

func (m *member) judge(err error) answer {
	problem, isProblem := errors.AsType[*n50.Problem](err)
	op, isOp := errors.AsType[*net.OpError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case err == nil:
		return answer{relay: m.name, verdict: accepted}
	case isProblem && problem.PWSCause != 0:
		return refusal(m.name, sbcap.Cause(problem.PWSCause))
	case isProblem:
		return answer{m.name, refused, fmt.Sprintf("%s refused the request: %v", m.name, problem)}
	case errors.Is(err, errTurnedAway):
		return answer{m.name, refused, fmt.Sprintf("%s %v: see its n50.allow and n50.tls.client_ca, and --n50-cert", m.name, err)}
	case untrusted, isOp && op.Op == "dial":
		return answer{m.name, refused, err.Error()}
	}
	return answer{m.name, unanswered, err.Error()}
}

func (o *Outcome) gather(ctx context.Context, members []*member, ref pws.Ref) {
	ctx, cancel := context.WithTimeout(ctx, o.wait.Limit)
	defer cancel()
	quiet := time.AfterFunc(o.wait.Limit, cancel)
	defer quiet.Stop()
	var mu sync.Mutex
	each(members, func(m *member) {
		for {
			n, err := m.client.Next(ctx)
			if err != nil {
				return
			}
			result, ours := n.Message.(pws.WriteAnswer)
			if o.stop {
				var stopped pws.StopAnswer
				stopped, ours = n.Message.(pws.StopAnswer)
				result = pws.WriteAnswer(stopped)
			}
			if !ours || result.Ref != ref {
				continue
			}
			mu.Lock()
			o.report.Add(sbcap.WriteReplaceWarningIndication{Result5GS: result.Result, Empty5GS: n.Empty})
			mu.Unlock()
			if o.wait.Quiet > 0 {
				quiet.Reset(o.wait.Quiet)
			}
		}
	})
}
