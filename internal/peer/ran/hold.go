package ran

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// causeNoCore is transport/resource-unavailable, in both protocols.
const causeNoCore = pws.Cause(pws.GroupTransport) << 8

var (
	// errAfresh ends the association of a node that the relay cannot set up with its core again.
	errAfresh = errors.New("it must set up afresh")
	// errOver ends the wait for the core of a node that is gone, or is being handed over.
	errOver = errors.New("the node waits for its core no longer")
)

// awaitCore keeps a node that has come while its core is away.
func (in *inline) awaitCore() {
	in.Phase = away
	in.link.Log(zap.InfoLevel, "node waits for its core")
}

// lose notes that a leg has ended. It returns nil if the node is held, or else why it must go.
func (in *inline) lose(l *leg, err error) (reason error) {
	in.mu.Lock()
	defer in.unlock()
	switch {
	case in.ended != nil:
		return errOver
	case errors.Is(err, errAfresh):
		return err
	case l != in.leg || in.Phase == away:
		return nil
	case in.Phase == passing && !in.settings.Load().Hold:
		return coreEnded(err)
	case in.joined() && !in.station.carriedBy(in.association):
		return coreEnded(err) // one Setup is replayed, and the node adds its other associations itself
	case in.joined() && in.Phase == passing:
		in.link.Log(zap.WarnLevel, "node held: it gets warnings while its core is away",
			zap.Stringer("node", in.station.record().ID), zap.NamedError("reason", coreEnded(err)))
	case in.joined():
		in.link.Complain("the core did not take the node back: trying again", zap.NamedError("reason", coreEnded(err)))
	default:
		in.link.Complain("the core did not take the node: trying again", zap.NamedError("reason", coreEnded(err)))
	}
	in.dropLeg()
	return nil
}

func (in *inline) dropLeg() { in.leg, in.Phase, in.Replay, in.Replayed = nil, away, nil, 0 }

// redial waits for the core, and returns a leg that must be read. With none, it returns nil to be
// called again, or else why the node must go.
func (in *inline) redial(living context.Context) (*leg, error) {
	c := in.core.Load()
	if c.address == "" {
		return nil, fmt.Errorf("%w: the configuration no longer names a core", errAfresh)
	}
	conn, receive, err := c.reconnect(living)
	switch {
	case err != nil && (living.Err() != nil || in.link.Suspended()):
		return nil, errOver
	case err != nil:
		return nil, nil //nolint:nilerr,nilnil // the core's health has the error
	}
	l := in.newLeg(c, conn, receive)
	if err := in.attach(l); err != nil {
		l.Abort(err)
		if !errors.Is(err, errOver) && l.Suspended() {
			return nil, errOver // the next process meets the same refusal
		}
	}
	return l, nil
}

// attach begins to use a new leg.
func (in *inline) attach(l *leg) error {
	in.mu.Lock()
	defer in.unlock()
	if in.ended != nil {
		return errOver
	}
	if !in.joined() {
		return in.resume(l)
	}
	script := in.station.record().Script
	if script == nil {
		return fmt.Errorf("%w: its Setup and updates were not kept", errAfresh)
	}
	in.leg, in.Phase, in.Replay = l, replaying, script
	l.SendPDU(script[0].PDU)
	return nil
}

// resume gives the core what the node has asked and has no answer to, and lets PDUs pass.
func (in *inline) resume(l *leg) error {
	waiting := in.Updates
	if in.SetupPending {
		waiting = append([]Claim{in.Setup}, waiting...)
	}
	for _, c := range waiting {
		if c.PDU == nil {
			return fmt.Errorf("%w: its Setup or update was too large to keep", errAfresh)
		}
		l.SendPDU(c.PDU)
		in.Hub.Counters.ProxiedUp.Add(1)
	}
	in.leg, in.Phase, in.Replay, in.Replayed = l, passing, nil, 0
	return nil
}

// limitReplay gives up a leg on which the core does not answer. It returns the way to call that off.
func (in *inline) limitReplay(l *leg) (stop func()) {
	if in.open.Load() == l {
		return func() {}
	}
	timer := time.AfterFunc(in.settings.Load().SetupTimeout, func() {
		in.mu.Lock()
		defer in.unlock()
		if in.leg == l && in.Phase == replaying {
			in.link.Complain("the core did not take the node back within limits.setup_timeout: trying again")
			in.dropLeg()
			l.Abort(nil)
		}
	})
	return func() { timer.Stop() }
}

// replayed follows the core's answers to the Script, which the node must not see.
func (in *inline) replayed(h pws.Header, pdu []byte) (taken bool, _ error) {
	awaited, what := pws.ProcedureSetup, "Setup"
	if in.Replayed > 0 {
		awaited, what = pws.ProcedureUpdate, "Configuration Update"
	}
	m, _ := in.Protocol.unmarshal(pdu)
	var cause pws.Cause
	switch m := m.(type) {
	case pws.SetupFailure:
		cause = m.Cause
	case pws.UpdateFailure:
		cause = m.Cause
	case pws.ErrorIndication:
		// No UE's message has passed, so one that names nothing can only be about the replay.
		if cause = m.Cause; m.Diagnostics == nil || m.Diagnostics.Code == nil || in.Protocol.blamed(m) == awaited {
			h.Procedure, h.Type = awaited, pws.Unsuccessful
		}
	}
	r := in.station.record()
	switch {
	case h.Procedure != awaited || h.Type == pws.Initiating:
		return h.Type != pws.Initiating, nil
	case h.Type == pws.Unsuccessful:
		return true, fmt.Errorf("%w: its core has returned, and refuses its %s (%v)", errAfresh, what, cause)
	case awaited == pws.ProcedureSetup && r.Core == (fingerprint{}):
		return true, fmt.Errorf("%w: its core has returned, and had changed its configuration before it went", errAfresh)
	case awaited == pws.ProcedureSetup && r.Core != in.Protocol.fingerprintOf(pdu):
		return true, fmt.Errorf("%w: its core has returned with other identities or slices", errAfresh)
	}
	if awaited == pws.ProcedureSetup && in.Overloaded {
		// This core knows nothing of the old one's overload, and would never lift it.
		in.Overloaded = false
		in.link.SendPDU(in.Protocol.lasting.overloadStopPDU())
	}
	if in.Replay, in.Replayed = in.Replay[1:], in.Replayed+1; len(in.Replay) > 0 {
		in.leg.SendPDU(in.Replay[0].PDU)
		return true, nil
	}
	// The core has lost its UEs. Some nodes never acknowledge a Reset, so nothing waits for that.
	in.Resets++
	in.send(0, pws.Reset{Cause: causeNoCore})
	if err := in.resume(in.leg); err != nil {
		return true, err
	}
	in.link.Log(zap.InfoLevel, "node is set up with its core again", zap.Stringer("node", r.ID))
	return true, nil
}

// noteLasting follows what the node will still believe when another core has taken this one's place.
func (in *inline) noteLasting(h pws.Header) {
	switch codes := in.Protocol.lasting; {
	case !in.joined() || h.Type != pws.Initiating:
	case h.Code == codes.update:
		in.station.forgetCore()
	default:
		in.Overloaded = h.Code == codes.overloadStart
	}
}

// answersOurReset reports whether an answer to a Reset is the relay's.
func (in *inline) answersOurReset(pdu transport.Message) bool {
	if in.Resets == 0 {
		return false
	}
	in.Resets--
	in.link.Capture(pdu)
	return true
}

// standIn deals with a PDU that the core cannot be given.
func (in *inline) standIn(h pws.Header, pdu transport.Message, m pws.Message) {
	ue := in.Protocol.ueOf(pdu.Data)
	switch {
	case h.Procedure == pws.ProcedureError:
	case h.Procedure == pws.ProcedureSetup || h.Procedure == pws.ProcedureUpdate: // they wait for the core
	case h.Procedure == pws.ProcedureReset && h.Type == pws.Initiating && in.joined():
		reset, _ := m.(pws.Reset)
		in.send(0, pws.ResetAck{UEs: reset.UEs})
	case ue != (pws.UE{}):
		in.turnedAway.Add(1)
		in.send(mapStream(pdu.Stream, in.link.Streams()), refusal(h, ue, causeNoCore))
	case h.Type == pws.Initiating:
		in.send(0, refusal(h, ue, causeNoCore))
	case in.Replayed > 0: // the answer to something that the returned core has asked
		in.leg.SendPDU(bytes.Clone(pdu.Data))
	}
}
