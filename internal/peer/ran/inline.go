package ran

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// maxPendingUpdates bounds the Configuration Updates that wait for the core's answer. A node
// should have one at a time.
const maxPendingUpdates = 8

// phase is how an inline association stands with its core.
type phase string

const (
	dialing   phase = "dialing"   // for the first time; nothing of the node has been read
	passing   phase = "passing"   // PDUs pass both ways
	away      phase = "away"      // there is no leg to the core
	replaying phase = "replaying" // a new leg is being told the node's Script
)

// Progress is the state of an inline association, in plain values.
type Progress struct {
	Phase phase
	// Setup is the latest, until the core accepts it; SetupPending says that it has no answer.
	Setup        Claim
	SetupPending bool
	// Updates have no answer yet, and are oldest first.
	Updates []Claim
	// CoreWarns says that the core has sent a PWS request itself, so an answer may be the core's.
	CoreWarns bool
	// Replay is the rest of the Script; the core has yet to answer its first. Replayed counts
	// those that it has accepted.
	Replay   []Claim
	Replayed int
	// Overloaded says that the node has had an Overload Start, and no Overload Stop.
	Overloaded bool
	// Resets counts the relay's own Resets that the node has not answered.
	Resets int
}

// inline watches the PDUs between a node and its core, and takes out the warning traffic.
type inline struct {
	*association
	// open is leg while PDUs pass, so that those of UEs need no lock.
	open atomic.Pointer[leg]

	// mu orders the two directions. It is never held while a peer is waited for.
	mu sync.Mutex
	Progress
	leg *leg
	// counted is the Server's gauge that counts the association, if any.
	counted *atomic.Int64
	// ended is why the association is ending, or nil.
	ended error
}

// unlock shows the outcome of a change to those that take no lock.
func (in *inline) unlock() {
	var gauge *atomic.Int64
	var open *leg
	switch {
	case in.Phase == passing:
		open = in.leg
	case in.ended != nil:
	case in.joined():
		gauge = &in.held
	default:
		gauge = &in.waiting
	}
	in.open.Store(open)
	if gauge != in.counted {
		if in.counted != nil {
			in.counted.Add(-1)
		}
		if in.counted = gauge; gauge != nil {
			gauge.Add(1)
		}
	}
	in.mu.Unlock()
}

// end takes the node off the targets at once, while the other leg is still closing. It returns
// the core's leg, if any, and whether this is the first call, whose reason counts.
func (in *inline) end(reason error) (_ *leg, first bool) {
	in.mu.Lock()
	defer in.unlock()
	if in.ended != nil {
		return in.leg, false
	}
	in.ended = reason
	in.leave(reason)
	return in.leg, true
}

// fromNode reports whether a PDU of the node stays away from the core. It returns the leg on
// which PDUs pass now, which is nil only if this one is taken.
func (in *inline) fromNode(h pws.Header, readable bool, pdu transport.Message) (_ *leg, taken bool) {
	var m pws.Message
	var err error
	if h.Procedure != pws.ProcedureOther {
		m, err = in.Protocol.unmarshal(pdu.Data)
	}
	in.mu.Lock()
	defer in.unlock()
	taken = readable && in.readAlong(h, pdu, m, err)
	if in.Phase == passing && in.leg != nil {
		return in.leg, taken
	}
	if readable && !taken {
		in.standIn(h, pdu, m)
	}
	return nil, true
}

// readAlong follows a PDU of the node, and reports whether it was for the relay alone.
func (in *inline) readAlong(h pws.Header, pdu transport.Message, m pws.Message, err error) (taken bool) {
	switch {
	case isIndication(h.Procedure) && h.Type == pws.Initiating && !in.joined():
		in.link.Capture(pdu)
		in.Hub.Counters.BadNodePDUs.Add(1)
		in.link.Complain("indication ignored: it came before the Setup Response", zap.Stringer("procedure", h.Procedure))
		return true
	case isWarningTraffic(h):
		in.link.Capture(pdu)
		if restart, ok := m.(pws.Restart); ok {
			in.station.learnID(restart.Node)
		}
		return in.deliver(in.warningEvent(in.ref(), m, err), isRequest(h.Procedure))
	case h.Procedure == pws.ProcedureReset && h.Type == pws.Successful:
		ack, _ := m.(pws.ResetAck)
		return len(ack.UEs) == 0 && in.answersOurReset(pdu)
	case h.Type != pws.Initiating || in.ended != nil:
	case h.Procedure == pws.ProcedureError:
		e, _ := m.(pws.ErrorIndication)
		return in.errorIndication(e, pdu)
	case h.Procedure == pws.ProcedureSetup:
		in.link.Capture(pdu)
		in.beginSetup(in.Protocol.claimOf(m, pdu.Data))
	case h.Procedure == pws.ProcedureUpdate:
		c := in.Protocol.claimOf(m, pdu.Data)
		if !pws.Usable(err) && c.TAIs == nil {
			in.link.Complain("a Configuration Update could not be read: the node keeps its TAIs", zap.Error(err))
		}
		in.beginUpdate(c)
	case h.Procedure == pws.ProcedureReset:
		in.publish(nil)
	}
	return false
}

func (in *inline) errorIndication(e pws.ErrorIndication, pdu transport.Message) (taken bool) {
	p := in.Protocol.blamed(e)
	if p == pws.ProcedureReset {
		return in.answersOurReset(pdu)
	}
	if !isRequest(p) && !isIndication(p) {
		return false
	}
	in.link.Capture(pdu)
	in.link.Complain("node reports an error", zap.Stringer("cause", e.Cause), zap.Stringer("procedure", p))
	return isIndication(p) || in.deliver(relay.Rejection{Node: in.ref(), Procedure: p}, true)
}

// deliver gives the relay an event, which may be nil, and reports whether its PDU was the
// relay's. An answer that fits no request is the core's if the core sends warnings at all.
func (in *inline) deliver(ev relay.Event, isAnswer bool) (taken bool) {
	if !isAnswer || !in.CoreWarns {
		if ev != nil {
			in.Hub.Post(ev)
		}
		return true
	}
	return ev != nil && in.joined() && !slices.ContainsFunc(in.Hub.Apply(ev, nil), func(e relay.Effect) bool {
		switch e.(type) {
		case relay.ForCore, relay.Unmatched:
			return true
		default:
			return false
		}
	})
}

// fromCore reports whether it has dealt with a PDU of the core itself. An error ends the leg.
func (in *inline) fromCore(l *leg, h pws.Header, pdu transport.Message) (taken bool, _ error) {
	in.mu.Lock()
	defer in.unlock()
	// What the relay must know of goes through the hub, to have its place among the warnings.
	pass := func() {
		in.link.SendOn(mapStream(pdu.Stream, in.link.Streams()), bytes.Clone(pdu.Data))
		in.Hub.Counters.ProxiedDown.Add(1)
	}
	switch {
	case l != in.leg:
		return true, nil
	case in.ended != nil || len(pdu.Data) > in.link.MaxMessage():
	case h.Procedure == pws.ProcedureOther:
		in.noteLasting(h)
	case isRequest(h.Procedure) && h.Type == pws.Initiating:
		in.CoreWarns = true
		m, err := in.Protocol.unmarshal(pdu.Data)
		if !pws.Usable(err) {
			in.publish(nil) // whatever it does at the node, the relay's last write may be off the air
			return false, nil
		}
		in.Hub.Apply(relay.CoreRequest{Node: in.ref(), Message: m}, pass)
		return true, nil
	case in.Phase == replaying:
		return in.replayed(h, pdu.Data)
	default:
		return in.noteVerdict(h, pdu.Data, pass), nil
	}
	return false, nil
}

// noteVerdict follows the core's answer to a Setup or a Configuration Update. It reports whether
// it has called pass.
func (in *inline) noteVerdict(h pws.Header, pdu []byte, pass func()) (passed bool) {
	m, _ := in.Protocol.unmarshal(pdu) // the header says enough where the rest cannot be read
	switch {
	case h.Procedure == pws.ProcedureSetup && h.Type == pws.Successful && !in.joined():
		r := in.Protocol.recordOf(in.Setup)
		r.Core = in.Protocol.fingerprintOf(pdu)
		in.SetupPending = false
		in.join(r, pass)
		if len(in.Updates) > 0 {
			in.publish(nil)
		}
		return true
	case h.Procedure == pws.ProcedureSetup && h.Type == pws.Unsuccessful:
		in.leave(nil)
		in.SetupPending = false
		failure, _ := m.(pws.SetupFailure)
		note := zap.Skip()
		if failure.Cause == in.Protocol.unknownPLMN {
			note = zap.String("note", "the cause is unknown-PLMN: check that the core serves these TAIs")
		}
		in.link.Complain("the core refused the node's Setup", zap.Stringer("node", in.Setup.Node), in.Setup.taisField(), zap.Stringer("cause", failure.Cause), note)
		in.noteUnaccepted(in.Setup.Node, fmt.Sprintf("the core refused its Setup with the cause %s", failure.Cause))
		in.allowWait(failure.TimeToWait)
	case h.Procedure == pws.ProcedureUpdate && h.Type == pws.Successful:
		return in.acceptUpdate(pass)
	case h.Procedure == pws.ProcedureUpdate && h.Type == pws.Unsuccessful:
		failure, _ := m.(pws.UpdateFailure)
		in.allowWait(failure.TimeToWait)
		in.refuseUpdate()
	case h.Procedure == pws.ProcedureError:
		if e, _ := m.(pws.ErrorIndication); in.Protocol.blamed(e) == pws.ProcedureUpdate {
			in.refuseUpdate()
		}
	}
	return false
}

// allowWait lets a node that is not set up obey the core's Time to Wait (TS 38.413 8.7.1.3).
func (in *inline) allowWait(wait pws.Seconds) {
	if wait > 0 && !in.joined() {
		in.awaitSetup(time.Duration(wait) * time.Second)
	}
}

// beginSetup starts the association anew.
func (in *inline) beginSetup(c Claim) {
	in.leave(nil)
	if in.Phase == replaying {
		in.leg.Abort(nil) // its answers would be taken for those to the new Setup
		in.dropLeg()
	}
	in.Progress = Progress{Phase: in.Phase, Setup: c, SetupPending: true, CoreWarns: in.CoreWarns}
}

// beginUpdate notes an update that waits for the core. A node may repeat one that got no answer
// (TS 36.413 8.7.4.4), and one answer then does for both.
func (in *inline) beginUpdate(c Claim) {
	if n := len(in.Updates); n > 0 && reflect.DeepEqual(in.Updates[n-1], c) {
		return
	}
	if len(in.Updates) == maxPendingUpdates {
		in.link.Complain("too many Configuration Updates wait for the core: the oldest is forgotten", zap.Int("limit", maxPendingUpdates))
		in.Updates = slices.Delete(in.Updates, 0, 1)
	}
	in.Updates = append(in.Updates, c)
	in.publish(nil)
}

// acceptUpdate settles the oldest update that waits, and reports whether it has called pass.
func (in *inline) acceptUpdate(pass func()) (passed bool) {
	if len(in.Updates) == 0 {
		return false
	}
	c := in.Updates[0]
	in.Updates = slices.Delete(in.Updates, 0, 1)
	if in.joined() || c.Node.IsZero() {
		in.publish(&c)
		return false
	}
	if !in.joinByUpdate(c, pass) {
		// The core knows the node from an association that does not pass through the relay.
		c.PDU = nil
		in.join(in.Protocol.recordOf(c), pass)
	}
	return true
}

func (in *inline) refuseUpdate() {
	if len(in.Updates) > 0 {
		in.Updates = slices.Delete(in.Updates, 0, 1)
		in.publish(nil)
	}
}

// publish tells the relay how the node stands, after an accepted update if that is not nil.
func (in *inline) publish(accepted *Claim) {
	if in.joined() {
		in.station.update(in.association, accepted, in.proposed(), nil)
	}
}

func (p *Progress) proposed() (tais []pws.TAI) {
	for _, c := range p.Updates {
		tais = union(tais, c.TAIs)
	}
	return tais
}
