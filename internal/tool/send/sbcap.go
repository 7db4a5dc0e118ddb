package send

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"syscall"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// sbcapMessage returns a request as SBc-AP carries it.
func sbcapMessage(req relay.Request) pws.Message {
	eps, fiveGS, nr := req.Address.Selectors[fanout.EPS], req.Address.Selectors[fanout.FiveGS], req.Address.RAT == fanout.SelectNR
	if req.Procedure == pws.ProcedureStop {
		return sbcap.StopWarningRequest{
			Ref: req.Warning.Ref, All: req.StopAll, OMCID: req.OMCID, SendIndication: req.Indicate,
			TAIs: eps.TAIs, Area: eps.Area, TAIs5GS: fiveGS.TAIs, Area5GS: fiveGS.Area, NR: nr,
		}
	}
	m := sbcap.WriteReplaceWarningRequest{
		Warning: req.Warning, OMCID: req.OMCID, SendIndication: req.Indicate,
		TAIs: eps.TAIs, Area: eps.Area, TAIs5GS: fiveGS.TAIs, Area5GS: fiveGS.Area, NR: nr,
	}
	if len(eps.Nodes) > 0 {
		m.ENB = eps.Nodes[0]
	}
	if len(fiveGS.Nodes) > 0 {
		m.RANNode = fiveGS.Nodes[0]
	}
	return m
}

// association is a link over SBc-AP. It has one request open at a time.
type association struct {
	kind    transport.Kind
	remote  netip.AddrPort
	results *results

	conn      *transport.Conn
	responses chan pws.Message
	ended     chan struct{}
	// reason, and the number of indications that could not be read, are written before ended is closed.
	reason     error
	unreadable int
	// broken is why a request got no response. Another's could then be taken for it, so none follows.
	broken    error
	responded bool
}

func (a *association) name() string { return a.remote.String() }

func (a *association) dial(ctx context.Context) (*transport.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, responseTime)
	defer cancel()
	return transport.Dial(ctx, transport.Options{Kind: a.kind}, []netip.AddrPort{a.remote})
}

func (a *association) open(ctx context.Context) (self string, err error) {
	if a.conn, err = a.dial(ctx); err != nil {
		if errors.Is(err, syscall.ECONNRESET) && turnsAway(ctx, a.closesOnUs) {
			a.broken = errTurnedAway
			return "", nil
		}
		return "", err
	}
	a.responses, a.ended = make(chan pws.Message, 1), make(chan struct{})
	go func() {
		a.reason = a.conn.Receive(a.receive)
		close(a.ended)
	}()
	return a.conn.Local().String(), nil
}

func (a *association) receive(pdu transport.Message) error {
	header, _ := sbcap.ParseHeader(pdu.Data) // Unmarshal reports the same error
	if header.Procedure == pws.ProcedureRestart || header.Procedure == pws.ProcedureFailure {
		return nil
	}
	m, err := sbcap.Unmarshal(pdu.Data)
	if !pws.Usable(err) {
		if header.Procedure == pws.ProcedureWriteIndication || header.Procedure == pws.ProcedureStopIndication {
			a.unreadable++
		}
		return nil // a response that cannot be read is none
	}
	switch m := m.(type) {
	case sbcap.WriteReplaceWarningIndication:
		a.results.add(subject{pws.ProcedureWrite, m.Ref}, slices.Concat(m.Empty, m.Empty5GS), m.Result, m.Result5GS)
	case sbcap.StopWarningIndication:
		a.results.add(subject{pws.ProcedureStop, m.Ref}, slices.Concat(m.Empty, m.Empty5GS), m.Result, m.Result5GS)
	case sbcap.WriteReplaceWarningResponse, sbcap.StopWarningResponse, sbcap.ErrorIndication:
		select {
		case a.responses <- m:
		default: // nothing asked for it
		}
	}
	return nil
}

var errSilence = fmt.Errorf("%s passed", responseTime)

func (a *association) request(ctx context.Context, req relay.Request) answer {
	if a.broken == nil {
		response, err := a.exchange(ctx, req)
		if err == nil {
			a.responded = true
			return answerOf(a.name(), response.Cause, slices.Concat(response.UnknownTAIs, response.UnknownTAIs5GS))
		}
		a.broken = fmt.Errorf("%s did not answer the %s request: %w", a.name(), req.Procedure, err)
		if !a.responded && !errors.Is(err, errSilence) && turnsAway(ctx, a.closesOnUs) {
			a.broken = errTurnedAway
		}
	}
	if errors.Is(a.broken, errTurnedAway) {
		return answer{peer: a.name(), verdict: refused, reason: fmt.Sprintf("%s %v: add this host's address to its cbc.peers", a.name(), a.broken)}
	}
	return answer{peer: a.name(), verdict: unanswered, reason: a.broken.Error()}
}

func (a *association) exchange(ctx context.Context, req relay.Request) (none sbcap.WriteReplaceWarningResponse, _ error) {
	pdu, err := sbcap.Marshal(sbcapMessage(req))
	if err == nil {
		err = a.conn.Send(transport.Message{PPID: transport.PPIDSBcAP, Data: pdu})
	}
	if err != nil {
		return none, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, responseTime, errSilence)
	defer cancel()
	for {
		var m pws.Message
		select {
		case m = <-a.responses:
		case <-a.ended:
			if len(a.responses) == 0 { // a response that came before the end counts
				return none, fmt.Errorf("the association ended: %w", a.reason)
			}
		case <-ctx.Done():
			return none, context.Cause(ctx)
		}
		if response, ok := responseTo(req, m); ok {
			return response, nil
		}
	}
}

func responseTo(req relay.Request, m pws.Message) (response sbcap.WriteReplaceWarningResponse, ok bool) {
	switch m := m.(type) {
	case sbcap.WriteReplaceWarningResponse:
		response = m
	case sbcap.StopWarningResponse:
		response = sbcap.WriteReplaceWarningResponse(m)
	case sbcap.ErrorIndication:
		if response.Cause = sbcap.CauseUnspecified; m.Cause != nil && *m.Cause != sbcap.CauseAccepted {
			response.Cause = *m.Cause
		}
		return response, m.Diagnostics == nil || m.Diagnostics.Code == nil || sbcap.ProcedureOf(*m.Diagnostics.Code) == req.Procedure
	default:
		return response, false
	}
	return response, m.Procedure() == req.Procedure && response.Ref == req.Warning.Ref
}

// closesOnUs reports whether a relay ends an association on which nothing is sent.
func (a *association) closesOnUs(ctx context.Context) bool {
	conn, err := a.dial(ctx)
	if err != nil {
		return errors.Is(err, syscall.ECONNRESET) // the close overtook the handshake
	}
	defer conn.Abort(nil)
	defer context.AfterFunc(ctx, func() { conn.Abort(nil) })()
	_ = conn.Receive(func(transport.Message) error { return nil }) // only its end matters
	return ctx.Err() == nil
}

func (a *association) close(ctx context.Context) error {
	if a.conn != nil {
		_ = a.conn.Shutdown(ctx) // the work is done, however the association ends
		a.conn.Abort(nil)
		<-a.ended
	}
	if a.unreadable > 0 {
		return fmt.Errorf("%s sent %s that could not be read, so cells may be missing here", a.name(), display.Count(a.unreadable, "indication"))
	}
	return nil
}
