package send

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"syscall"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// SBcAP sends write requests, or Stop requests, about one warning through each relay of a pool.
// Its error means that nothing was sent; Outcome.Err has any other.
func SBcAP(ctx context.Context, kind transport.Kind, pool []netip.AddrPort, requests []pws.Message, wait Wait) (*Outcome, error) {
	o := &Outcome{stop: requests[0].Procedure() == pws.ProcedureStop, wait: wait, answers: make([][]answer, len(requests))}
	for _, request := range requests {
		if _, err := sbcap.Marshal(request); err != nil {
			return nil, err
		}
		_, eps, fiveGS := addressOf(request)
		o.unserved = appendNew(o.unserved, slices.Concat(eps, fiveGS)...)
	}
	o.serve([]pws.TAI{alert.Nowhere()}, nil) // nobody asked for it
	cbc := sim.NewCBC(transport.Options{Kind: kind})
	defer func() {
		closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), responseTime/5)
		defer cancel()
		_ = cbc.Shutdown(closing) // the work is done, however the associations end
	}()

	// Each member has its own goroutine, so that a dead one delays no warning.
	var members sync.WaitGroup
	replies, failures := make([][]reply, len(pool)), make([]error, len(pool))
	for i, relay := range pool {
		members.Go(func() { replies[i], failures[i] = exchange(ctx, cbc, relay, requests) })
	}
	members.Wait()
	if !slices.Contains(failures, nil) {
		return nil, fmt.Errorf("%w\nStart \"pwsrelay serve\", or name a relay and its transport with --relay and --transport", errors.Join(failures...))
	}
	for i, relay := range pool {
		if failures[i] != nil {
			o.notes = append(o.notes, failures[i].Error())
		}
		for j, r := range replies[i] {
			o.answers[j] = append(o.answers[j], o.judge(relay.String(), requests[j], r))
		}
	}
	if o.has(accepted) && wait.Limit > 0 {
		ref, _, _ := addressOf(requests[0])
		o.collect(ctx, cbc, ref)
	}
	return o, nil
}

type reply struct {
	message pws.Message
	err     error
}

// exchange returns a reply for each request, unless it cannot reach the relay.
func exchange(ctx context.Context, cbc *sim.CBC, relay netip.AddrPort, requests []pws.Message) ([]reply, error) {
	replies, err := converse(ctx, cbc, relay, requests)
	closed := errors.Is(err, syscall.ECONNRESET) || err == nil && replies[0].err != nil && !errors.Is(replies[0].err, errSilence)
	if closed && turnsAway(ctx, func(ctx context.Context) bool { return closesOnUs(ctx, cbc, relay) }) {
		return slices.Repeat([]reply{{err: errTurnedAway}}, len(requests)), nil
	}
	return replies, err
}

var errSilence = fmt.Errorf("%s passed", responseTime)

func converse(ctx context.Context, cbc *sim.CBC, relay netip.AddrPort, requests []pws.Message) ([]reply, error) {
	dialing, cancel := context.WithTimeout(ctx, responseTime)
	defer cancel()
	a, err := cbc.Dial(dialing, relay)
	if err != nil {
		return nil, err
	}
	replies := make([]reply, len(requests))
	for i, request := range requests {
		if i > 0 && replies[i-1].err != nil {
			replies[i] = replies[i-1]
			continue
		}
		waiting, cancel := context.WithTimeoutCause(ctx, responseTime, errSilence)
		replies[i].message, replies[i].err = a.Request(waiting, request)
		cancel()
	}
	return replies, nil
}

// closesOnUs reports whether a relay ends an association on which nothing is sent.
func closesOnUs(ctx context.Context, cbc *sim.CBC, relay netip.AddrPort) bool {
	a, err := cbc.Dial(ctx, relay)
	if err != nil {
		return errors.Is(err, syscall.ECONNRESET) // the close overtook the handshake
	}
	select {
	case <-a.Done():
		return true
	case <-ctx.Done():
		return false
	}
}

func addressOf(request pws.Message) (ref pws.Ref, eps, fiveGS []pws.TAI) {
	switch r := request.(type) {
	case sbcap.WriteReplaceWarningRequest:
		return r.Ref, r.TAIs, r.TAIs5GS
	case sbcap.StopWarningRequest:
		return r.Ref, r.TAIs, r.TAIs5GS
	case pws.Write:
		ref = r.Ref
	case pws.Stop:
		ref = r.Ref
	}
	return ref, nil, nil
}

func (o *Outcome) judge(relay string, request pws.Message, r reply) answer {
	if errors.Is(r.err, errTurnedAway) {
		return answer{relay, refused, fmt.Sprintf("%s %v: add this host's address to its cbc.peers", relay, r.err)}
	}
	if r.err != nil {
		return answer{relay, unanswered, r.err.Error()}
	}
	response := sbcap.WriteReplaceWarningResponse{Cause: sbcap.CauseUnspecified}
	switch m := r.message.(type) {
	case sbcap.WriteReplaceWarningResponse:
		response = m
	case sbcap.StopWarningResponse:
		response = sbcap.WriteReplaceWarningResponse(m)
	case sbcap.ErrorIndication:
		if m.Cause != nil && *m.Cause != sbcap.CauseAccepted {
			response.Cause = *m.Cause
		}
	}
	if response.Cause != sbcap.CauseAccepted {
		return refusal(relay, response.Cause)
	}
	_, eps, fiveGS := addressOf(request)
	o.serve(eps, response.UnknownTAIs)
	o.serve(fiveGS, response.UnknownTAIs5GS)
	return answer{relay: relay, verdict: accepted}
}

func refusal(relay string, cause sbcap.Cause) answer {
	v, meaning := refused, "its log should say why"
	switch cause {
	case sbcap.CauseTrackingAreaNotValid:
		v, meaning = noNode, "no connected node serves those tracking areas; check --tac, --plmn and --rat against \"pwsrelay status\""
	case sbcap.CauseBroadcastNotOperational:
		v, meaning = noNode, "no RAN node that could take it is connected, or the relay is shutting down; \"pwsrelay sim\" provides nodes"
	case sbcap.CauseParameterValueInvalid:
		meaning = "the named node is not connected, or a value is out of range; \"pwsrelay status\" lists the nodes"
	case sbcap.CauseSemantic:
		meaning = "its role does not cover those kinds of node; give --rat lte to an MME, and --rat nr or --rat ng-enb to a PWS-IWF"
	case sbcap.CauseCapacityExceeded, sbcap.CauseMemoryExceeded:
		meaning = "it is overloaded; try again"
	case sbcap.CauseReferenceAlreadyUsed:
		meaning = "it has that identifier and serial number in use; stop that warning, or change --serial"
	}
	return answer{relay, v, fmt.Sprintf("%s refused the request with cause %d, %s: %s", relay, cause, cause, meaning)}
}

func (o *Outcome) collect(ctx context.Context, cbc *sim.CBC, ref pws.Ref) {
	ctx, cancel := context.WithTimeout(ctx, o.wait.Limit)
	defer cancel()
	take, until := cbc.Scheduled, sim.Until{Quiet: o.wait.Quiet}
	if o.stop {
		take = cbc.Cancelled
	}
	if until.Quiet == 0 {
		until.Quiet = o.wait.Limit
	}
	var err error
	if o.report, err = take(ctx, ref, until); err != nil && ctx.Err() == nil {
		o.notes = append(o.notes, "results may be missing: "+err.Error())
	}
}
