package ran

import (
	"bytes"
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
	ended     bool
}

// end takes the node off the targets at once, while the leg to the core is still closing.
func (in *inline) end() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.ended = true
	if in.joined() {
		in.Hub.RemoveNode(in.node.Ref)
	}
}

// fromNode reports whether a PDU of the node stays away from the core.
func (in *inline) fromNode(h pws.Header, pdu transport.Message) (taken bool) {
	m, err := in.Protocol.unmarshal(pdu.Data)
	in.mu.Lock()
	defer in.mu.Unlock()
	switch {
	case isWarningTraffic(h):
		in.link.Capture(pdu)
		in.learnID(m)
		return in.deliver(in.warningEvent(m, err), isRequest(h.Procedure))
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
		if len(in.updates) == maxPendingUpdates {
			in.updates = slices.Delete(in.updates, 0, 1)
		}
		in.updates = append(in.updates, update)
		in.publish()
	case h.Procedure == pws.ProcedureReset:
		in.publish()
	}
	return false
}

func (in *inline) errorIndication(e pws.ErrorIndication, pdu transport.Message) (taken bool) {
	p := in.Protocol.blamed(e)
	if !isRequest(p) && !isNotice(p) {
		return false
	}
	in.link.Capture(pdu)
	in.link.Complain("node reports an error", zap.Stringer("cause", e.Cause), zap.Stringer("procedure", p))
	return isNotice(p) || in.deliver(relay.Rejection{Node: in.node.Ref, Procedure: p}, true)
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
	case in.ended || len(pdu.Data) > in.link.MaxMessage():
		return false
	case h.Procedure == pws.ProcedureSetup && h.Type == pws.Successful && !in.joined():
		in.join(in.setup, pass)
	case h.Procedure == pws.ProcedureUpdate && h.Type != pws.Initiating && len(in.updates) > 0:
		if h.Type == pws.Successful {
			in.apply(in.updates[0])
		}
		in.updates = slices.Delete(in.updates, 0, 1)
		in.publish()
		return false
	case isRequest(h.Procedure) && h.Type == pws.Initiating:
		in.coreWarns = true
		m, err := in.Protocol.unmarshal(pdu.Data)
		if !pws.Usable(err) {
			in.publish() // whatever it does at the node, the relay's last write may be off the air
			return false
		}
		in.Hub.Apply(relay.CoreRequest{Node: in.node.Ref, Message: m}, pass)
	default:
		return false
	}
	in.Hub.Counters.ProxiedDown.Add(1)
	return true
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
