package ran

import (
	"context"
	"errors"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// standalone follows an association as the node's own core.
type standalone struct {
	*association
	ctx context.Context // for the next life, which may be inline
}

// Take hands an answer, or a restart or failure indication, to the relay.
func (a standalone) Take(pdu transport.Message) bool {
	if h, err := a.Protocol.parseHeader(pdu.Data); err != nil || !isWarningTraffic(h) || !a.joined() {
		return false
	}
	if a.link.Accept(pdu) {
		m, err := a.Protocol.unmarshal(pdu.Data)
		a.Hub.Post(a.warningEvent(a.ref(), m, err))
	}
	return true
}

// Handle deals with any PDU.
func (a standalone) Handle(pdu transport.Message) error {
	if a.Take(pdu) || !a.link.Accept(pdu) {
		return nil
	}
	h, err := a.Protocol.parseHeader(pdu.Data)
	if err != nil {
		a.badPDU(err)
		return nil
	}
	if m, err := a.Protocol.unmarshal(pdu.Data); h.Procedure == pws.ProcedureOther {
		a.turnAway(pdu, h, err)
	} else {
		a.manage(h, m, err)
	}
	return nil
}

// End goes on with the association if the node has restarted it.
func (a standalone) End(err error) { serve(a.ctx, a.finish(err)) }

// manage handles the procedures that keep the association.
func (a *association) manage(h pws.Header, m pws.Message, err error) {
	if e, ok := m.(pws.ErrorIndication); ok {
		a.link.Complain("node reports an error", zap.Stringer("cause", e.Cause), zap.Stringer("procedure", a.Protocol.blamed(e)))
		if p := a.Protocol.blamed(e); isRequest(p) {
			a.Hub.Post(relay.Rejection{Node: a.ref(), Procedure: p})
		}
		return
	}
	var diagnostics *pws.Diagnostics
	if fault, ok := errors.AsType[*pws.DecodeError](err); ok {
		if a.badPDU(err); !fault.Usable() {
			return
		}
		diagnostics = fault.Diagnostics
	}
	switch m := m.(type) {
	case pws.Setup:
		a.leave(nil)
		a.join(a.Protocol.recordOf(a.Protocol.claimOf(m, nil)), func() { a.send(0, a.Protocol.setupResponse(diagnostics)) })
		return
	case pws.Update:
		c, ack := a.Protocol.claimOf(m, nil), func() { a.send(0, pws.UpdateAck{Diagnostics: diagnostics}) }
		if a.joined() {
			a.station.update(a, &c, nil, ack)
			return
		}
		if a.joinByUpdate(c, ack) {
			return
		}
	case pws.Reset:
		if a.joined() {
			a.station.update(a, nil, nil, func() { a.send(0, pws.ResetAck{UEs: m.UEs, Diagnostics: diagnostics}) })
			return
		}
	}
	a.outOfPlace(h)
}

// outOfPlace answers a sound message that came before the Setup, or that only a core may send
// (TS 36.413 10.4).
func (a *association) outOfPlace(h pws.Header) {
	a.Hub.Counters.BadNodePDUs.Add(1)
	a.link.Complain("message out of place", zap.Stringer("procedure", h.Procedure), zap.Stringer("type", h.Type))
	switch {
	case h.Type != pws.Initiating:
	case h.Procedure == pws.ProcedureUpdate:
		a.send(0, pws.UpdateFailure{Cause: pws.CauseWrongState})
	default:
		a.send(0, refusal(h, pws.UE{}, pws.CauseWrongState))
	}
}

// turnAway answers a procedure that a warning function has no part in. A message about a UE gets
// an Error Indication whatever its criticality, or the node would wait for an answer.
func (a *association) turnAway(pdu transport.Message, h pws.Header, err error) {
	ue := a.Protocol.ueOf(pdu.Data)
	if ue == (pws.UE{}) {
		a.badPDU(err)
		return
	}
	a.Hub.Counters.UEMessages.Add(1)
	a.link.Complain("node sent a UE to the relay, which serves none: give it a real core too, or use inline mode")
	a.send(mapStream(pdu.Stream, a.link.Streams()), refusal(h, ue, pws.CauseWrongState))
}
