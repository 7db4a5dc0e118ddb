// Package ran serves a RAN node's S1AP or NGAP association: its PDUs become events. In standalone
// mode the relay is the node's core; in inline mode it stands in front of the real one.
package ran

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/hub"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Server serves the associations of one protocol. Its fields must not change once it serves.
type Server struct {
	Hub      *hub.Hub
	Log      *zap.Logger
	Tap      transport.Tap
	Protocol Protocol
	// DialCore opens an association to the real core, and selects inline mode if it is not nil.
	DialCore func(context.Context) (*transport.Conn, error)
	// MaxPDU is the size of the largest warning that a node is sent; 0 is no limit.
	MaxPDU int
	// MaxAssociations bounds the associations of all Servers that share the hub.
	MaxAssociations int
	// SetupTimeout is how long an association may go without a successful Setup.
	SetupTimeout time.Duration
}

// Serve handles an association until it ends. When ctx ends, it waits for the core no longer.
func (s *Server) Serve(ctx context.Context, conn *transport.Conn) {
	l := transport.NewLink(conn, s.Protocol.ppid, s.Tap, s.Log)
	open := &s.Hub.Counters.RANAssociations
	defer open.Add(-1)
	if open.Add(1) > int64(s.MaxAssociations) {
		s.Hub.Counters.RefusedNodes.Add(1)
		l.Log(zap.WarnLevel, "node refused: raise limits.associations", zap.Int("limit", s.MaxAssociations))
		return
	}
	for {
		a := &association{Server: s, link: l}
		if err := a.run(ctx); !errors.Is(err, transport.ErrRestarted) {
			return
		}
	}
}

// association is one life of a node's association: an SCTP restart begins another.
type association struct {
	*Server
	link       *transport.Link
	setupTimer *time.Timer
	// node is what the relay has been told. Its Ref is 0 while the node is no target.
	node relay.Node
}

// errLogged ends an association whose end has had its line in the log.
var errLogged = errors.New("already logged")

func (a *association) run(ctx context.Context) (err error) {
	a.setupTimer = time.AfterFunc(a.SetupTimeout, func() {
		a.link.Abort(fmt.Errorf("no Setup succeeded within %v (limits.setup_timeout)", a.SetupTimeout))
	})
	defer a.setupTimer.Stop()
	if a.DialCore != nil {
		err = a.proxy(ctx)
	} else {
		err = a.link.Receive(a.terminate)
	}
	wasTarget := a.leave()
	switch {
	case wasTarget:
		a.link.LogEnd("node disconnected", err, zap.Stringer("node", a.node.ID))
	case !errors.Is(err, errLogged):
		a.link.LogEnd("association ended before its Setup", err)
	}
	return err
}

// join makes the node a target. answer sends its Setup Response.
func (a *association) join(setup pws.Setup, answer func()) {
	a.setupTimer.Stop()
	n := relay.Node{
		ID: setup.Node, Name: display.Clip(setup.Name, maxName), Address: a.link.Remote(), TAIs: setup.TAIs(),
		MaxPDU: a.link.MaxMessage(), Inline: a.DialCore != nil,
	}
	if a.MaxPDU > 0 {
		n.MaxPDU = min(n.MaxPDU, a.MaxPDU)
	}
	if n.ID.IsZero() {
		n.ID.Kind = a.Protocol.usualKind
	}
	n.Unread = setup.Node.IsZero() || len(n.TAIs) == 0
	n.OtherPLMN = a.otherPLMN(n)
	n.Ref = a.Hub.AddNode(n, a.link, answer)
	a.node = n

	id := zap.Stringer("node", n.ID)
	a.link.Log(zap.InfoLevel, "node connected", id, zap.String("name", n.Name), zap.Int("tais", len(n.TAIs)))
	switch {
	case n.Unread:
		a.link.Log(zap.WarnLevel, "the node's Setup could not be read: it gets only requests that list no TAI", id)
	case n.OtherPLMN:
		a.link.Log(zap.WarnLevel, "the node does not broadcast the relay's PLMN: set plmn if it drops the association",
			id, zap.Stringer("plmn", a.Protocol.plmn), zap.Stringer("node_plmn", n.TAIs[0].PLMN))
	}
}

func (a *association) otherPLMN(n relay.Node) bool {
	return !n.Inline && !slices.ContainsFunc(n.TAIs, func(t pws.TAI) bool { return t.PLMN == a.Protocol.plmn })
}

func (a *association) joined() bool { return a.node.Ref != 0 }

// leave ends the node's time as a target, and reports whether it was one.
func (a *association) leave() bool {
	if !a.joined() {
		return false
	}
	a.Hub.RemoveNode(a.node.Ref)
	a.node.Ref = 0
	return true
}

// apply takes over what a Configuration Update changes.
func (a *association) apply(u pws.Update) {
	if u.Name != "" {
		a.node.Name = display.Clip(u.Name, maxName)
	}
	if !u.Node.IsZero() {
		a.node.ID = u.Node
	}
	if tais := u.TAIs(); tais != nil {
		a.node.TAIs = tais
		a.node.OtherPLMN = a.otherPLMN(a.node)
	}
	a.link.Log(zap.InfoLevel, "node updated", zap.Stringer("node", a.node.ID), zap.Int("tais", len(a.node.TAIs)))
}

// smallPDU is the size of an answer with some 20 cells.
const smallPDU = 256

// post hands an answer, or a restart or failure indication, to the relay. A small one is decoded
// on the hub's goroutine: decoding goes deep, and the stacks of thousands of readers would each
// double for it. A large one must not hold up the hub.
func (a *association) post(pdu []byte) {
	node := a.node.Ref
	read := func(pdu []byte) relay.Event {
		m, err := a.Protocol.unmarshal(pdu)
		return a.warningEvent(node, m, err)
	}
	if len(pdu) > smallPDU {
		a.Hub.Post(read(pdu))
		return
	}
	kept := bytes.Clone(pdu)
	a.Hub.PostLater(func() relay.Event { return read(kept) })
}

// warningEvent turns a decoded answer, or restart or failure indication, into an event. It
// returns nil if nothing of use could be read.
func (a *association) warningEvent(node relay.NodeRef, m pws.Message, err error) relay.Event {
	if err != nil {
		a.badPDU(err)
	}
	switch m := m.(type) {
	case pws.WriteAnswer:
		return relay.Answer{Node: node, Procedure: pws.ProcedureWrite, Ref: m.Ref, Result: m.Result}
	case pws.StopAnswer:
		return relay.Answer{Node: node, Procedure: pws.ProcedureStop, Ref: m.Ref, Result: m.Result}
	case pws.Restart, pws.Failure:
		return relay.Indication{Node: node, Message: m}
	}
	if fault, ok := errors.AsType[*pws.DecodeError](err); ok && fault.Ref != nil {
		return relay.Answer{Node: node, Procedure: fault.Header.Procedure, Ref: *fault.Ref, Unreadable: true}
	}
	return nil
}

// badPDU logs a fault of decoding, and sends the reply that it calls for, if any.
func (a *association) badPDU(err error) {
	if !pws.Usable(err) {
		a.Hub.Counters.BadNodePDUs.Add(1)
	}
	a.link.Complain("faulty PDU", zap.Error(err))
	if reply := a.Protocol.reply(err); reply != nil {
		a.send(0, reply)
	}
}

func (a *association) send(stream transport.Stream, m pws.Message) {
	pdu, err := a.Protocol.marshal(m)
	if err != nil {
		a.link.Log(zap.ErrorLevel, "message not sent: it cannot be encoded", zap.Error(err))
		return
	}
	a.link.SendOn(stream, pdu)
}

// maxName is the ASN.1 bound of a node's name, which its extension marker lets a node pass.
const maxName = 150
