package ran

import (
	"bytes"
	"reflect"
	"slices"
	"sync"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// maxPendingUpdates bounds the Configuration Updates that wait for the core's answer. A node
// should have one at a time.
const maxPendingUpdates = 8

// inline watches the PDUs between a node and its core, and takes out the warning traffic.
type inline struct {
	// mu orders the two directions. It is never held while a peer is waited for.
	mu sync.Mutex
	*association
	setup   pws.Setup    // as much as could be read of the latest
	updates []pws.Update // not yet answered, oldest first
	// coreWarns says that the core has sent a PWS request itself, so an answer may be the core's.
	coreWarns bool
	// ended is why the first leg ended, or nil while both are up.
	ended error
}

// end takes the node off the targets at once, while the other leg is still closing. It reports
// whether this is the first call, whose reason counts.
func (in *inline) end(reason error) (first bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.ended != nil {
		return false
	}
	in.ended = reason
	if in.joined() {
		in.Hub.RemoveNode(in.node.Ref)
	}
	return true
}

// fromNode reports whether a PDU of the node stays away from the core.
func (in *inline) fromNode(h pws.Header, pdu transport.Message) (taken bool) {
	m, err := in.Protocol.unmarshal(pdu.Data)
	in.mu.Lock()
	defer in.mu.Unlock()
	switch {
	case isIndication(h.Procedure) && h.Type == pws.Initiating && !in.joined():
		in.link.Capture(pdu)
		in.Hub.Counters.BadNodePDUs.Add(1)
		in.link.Complain("indication ignored: it came before the Setup Response", zap.Stringer("procedure", h.Procedure))
		return true
	case isWarningTraffic(h):
		in.link.Capture(pdu)
		in.learnID(m)
		return in.deliver(in.warningEvent(in.node.Ref, m, err), isRequest(h.Procedure))
	case h.Type != pws.Initiating:
	case h.Procedure == pws.ProcedureError:
		e, _ := m.(pws.ErrorIndication)
		return in.errorIndication(e, pdu)
	case h.Procedure == pws.ProcedureSetup:
		in.link.Capture(pdu)
		in.leave()
		in.setup, _ = m.(pws.Setup)
		in.updates = nil
	case h.Procedure == pws.ProcedureUpdate:
		update, _ := m.(pws.Update)
		if !pws.Usable(err) && update.TAs == nil {
			in.link.Complain("a Configuration Update could not be read: the node keeps its TAIs", zap.Error(err))
		}
		in.beginUpdate(update)
	case h.Procedure == pws.ProcedureReset:
		in.publish()
	}
	return false
}

func (in *inline) errorIndication(e pws.ErrorIndication, pdu transport.Message) (taken bool) {
	p := in.Protocol.blamed(e)
	if !isRequest(p) && !isIndication(p) {
		return false
	}
	in.link.Capture(pdu)
	in.link.Complain("node reports an error", zap.Stringer("cause", e.Cause), zap.Stringer("procedure", p))
	return isIndication(p) || in.deliver(relay.Rejection{Node: in.node.Ref, Procedure: p}, true)
}

// deliver gives the relay an event, which may be nil, and reports whether its PDU was the
// relay's. An answer that fits no request is the core's if the core sends warnings at all.
func (in *inline) deliver(ev relay.Event, isAnswer bool) (taken bool) {
	if !isAnswer || !in.coreWarns {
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

// learnID takes the id of a node whose Setup could not be read from its restart indication, so
// that the CBC's reload finds it.
func (in *inline) learnID(m pws.Message) {
	if restart, ok := m.(pws.Restart); ok && !in.node.Identified() {
		in.node.ID = restart.Node
		in.publish()
	}
}

// fromCore reports whether it has sent a PDU of the core to the node itself.
func (in *inline) fromCore(h pws.Header, pdu transport.Message) (taken bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	// What the relay must know of goes through the hub, to have its place among the warnings.
	pass := func() { in.link.SendOn(mapStream(pdu.Stream, in.link.Streams()), bytes.Clone(pdu.Data)) }
	switch {
	case in.ended != nil || len(pdu.Data) > in.link.MaxMessage():
		return false
	case h.Procedure == pws.ProcedureSetup && h.Type == pws.Successful && !in.joined():
		in.join(in.setup, pass)
	case isRequest(h.Procedure) && h.Type == pws.Initiating:
		in.coreWarns = true
		m, err := in.Protocol.unmarshal(pdu.Data)
		if !pws.Usable(err) {
			in.publish() // whatever it does at the node, the relay's last write may be off the air
			return false
		}
		in.Hub.Apply(relay.CoreRequest{Node: in.node.Ref, Message: m}, pass)
	default:
		in.noteVerdict(h, pdu.Data)
		return false
	}
	in.Hub.Counters.ProxiedDown.Add(1)
	return true
}

// noteVerdict follows the core's refusal of a Setup, and its answer to a Configuration Update.
func (in *inline) noteVerdict(h pws.Header, pdu []byte) {
	m, _ := in.Protocol.unmarshal(pdu) // the header says enough where the rest cannot be read
	switch {
	case h.Procedure == pws.ProcedureSetup && h.Type == pws.Unsuccessful:
		in.leave()
		failure, _ := m.(pws.SetupFailure)
		in.link.Complain("the core refused the node's Setup", zap.Stringer("node", in.setup.Node), zap.Stringer("cause", failure.Cause))
	case h.Procedure == pws.ProcedureUpdate && h.Type != pws.Initiating:
		in.endUpdate(h.Type == pws.Successful)
	case h.Procedure == pws.ProcedureError:
		if e, _ := m.(pws.ErrorIndication); in.Protocol.blamed(e) == pws.ProcedureUpdate {
			in.endUpdate(false)
		}
	}
}

// beginUpdate notes an update that waits for the core. A node may repeat one that got no answer
// (TS 36.413 8.7.4.4), and one answer then does for both.
func (in *inline) beginUpdate(u pws.Update) {
	if n := len(in.updates); n > 0 && reflect.DeepEqual(in.updates[n-1], u) {
		return
	}
	if len(in.updates) == maxPendingUpdates {
		in.updates = slices.Delete(in.updates, 0, 1)
	}
	in.updates = append(in.updates, u)
	in.publish()
}

// endUpdate settles the oldest update that waits.
func (in *inline) endUpdate(accepted bool) {
	if len(in.updates) == 0 {
		return
	}
	if accepted {
		in.apply(in.updates[0])
	}
	in.updates = slices.Delete(in.updates, 0, 1)
	in.publish()
}

// publish tells the relay how the node stands. Until the core has answered an update, the node
// counts as serving both its old TAIs and the new.
func (in *inline) publish() {
	n := in.node
	for _, u := range in.updates {
		added := slices.DeleteFunc(u.TAIs(), func(t pws.TAI) bool { return slices.Contains(n.TAIs, t) })
		n.TAIs = slices.Concat(n.TAIs, added)
	}
	in.Hub.Apply(relay.NodeUpdate{Node: n}, nil)
}
