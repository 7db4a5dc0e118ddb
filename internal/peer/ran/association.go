package ran

import (
	"errors"
	"fmt"
	"io"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// association is one life of a node's association: an SCTP restart begins another.
type association struct {
	*Server
	link *transport.Link
	// inline is nil if the relay is the node's core.
	inline *inline
	// station is nil until a Setup, or an update that names the node, has succeeded.
	station *station
	// was is the id of the node that the association had when it ended, or nil. outlived says that
	// the node has another.
	was      *pws.NodeID
	outlived bool

	setupBy    time.Time
	setupTimer *time.Timer
}

func (s *Server) newAssociation(l *transport.Link) *association {
	a := &association{Server: s, link: l}
	if s.settings.Load().Core != "" {
		a.inline = &inline{association: a, Progress: Progress{Phase: dialing}}
	}
	return a
}

// errLogged ends an association whose end has had its line in the log.
var errLogged = errors.New("already logged")

func (a *association) begin() {
	if a.joined() {
		a.station.refresh() // it was set up before an upgrade, perhaps under other settings
	} else {
		a.awaitSetup(max(0, time.Until(a.setupBy.Add(-a.settings.Load().SetupTimeout))))
	}
}

// finish ends this life of the association for a reason. It returns the next, if that is a restart.
func (a *association) finish(err error) (next *association) {
	a.stopSetupTimer()
	if errors.Is(err, transport.ErrSuspended) {
		a.suspend()
	} else {
		a.leave(err)
		a.logEnd(err)
		if in := a.inline; in != nil && in.SetupPending {
			a.noteUnaccepted(in.Setup.Node, "its association ended before the core answered its Setup")
		}
	}
	if errors.Is(err, transport.ErrRestarted) {
		return a.newAssociation(a.link)
	}
	a.Hub.Counters.RANAssociations.Add(-1)
	return nil
}

func (a *association) logEnd(err error) {
	switch {
	case errors.Is(err, errLogged):
	case a.was == nil && a.inline != nil && a.inline.SetupPending:
		setup := a.inline.Setup
		a.link.LogEnd("association ended before its Setup was accepted", err, zap.Stringer("node", setup.Node), setup.taisField(),
			zap.String("note", "its core did not answer the Setup: check that the core is up, and serves these TAIs"))
	case a.was == nil && a.inline != nil && !a.inline.Setup.Node.IsZero():
		a.link.LogEnd("association ended before its Setup was accepted", err, zap.Stringer("node", a.inline.Setup.Node))
	case a.was == nil:
		a.link.LogEnd("association ended before its Setup", err)
	case a.outlived:
		a.link.LogEnd("association ended: its node has another", err, zap.Stringer("node", a.was))
	default:
		a.link.LogEnd("node disconnected", err, zap.Stringer("node", a.was))
	}
}

// awaitSetup gives the node the configured time to be set up, after the wait that its core asks for.
func (a *association) awaitSetup(wait time.Duration) {
	a.stopSetupTimer()
	limit := a.settings.Load().SetupTimeout
	a.setupBy = time.Now().Add(wait + limit)
	a.setupTimer = time.AfterFunc(wait+limit, func() {
		a.link.Abort(fmt.Errorf("no Setup succeeded within %v (limits.setup_timeout)", limit))
	})
}

func (a *association) stopSetupTimer() {
	if a.setupTimer != nil {
		a.setupTimer.Stop()
		a.setupTimer = nil
	}
}

func (a *association) joined() bool { return a.station != nil }

// ref returns the relay's name for the node, or 0 while it is no target.
func (a *association) ref() relay.NodeRef {
	if !a.joined() {
		return 0
	}
	return a.station.ref()
}

// join makes the node a target. answer sends its Setup Response.
func (a *association) join(r Record, answer func()) {
	a.stopSetupTimer()
	a.station = a.found(r, answer)
}

// joinByUpdate adds the association to the node that its opening Configuration Update names
// (TS 38.413 8.7.2.2). It reports whether there is such a node; if so, answer has been called.
func (a *association) joinByUpdate(c Claim, answer func()) bool {
	st := a.find(c.Node)
	if st == nil || c.Node.IsZero() || !st.add(a, c, answer) {
		return false
	}
	a.stopSetupTimer()
	a.station = st
	a.link.Log(zap.InfoLevel, "node added an association", zap.Stringer("node", c.Node))
	return true
}

// leave takes the association from its node, for the reason that the association has ended or,
// if that is nil, begins again.
func (a *association) leave(reason error) {
	if !a.joined() {
		return
	}
	id, outlived := a.station.remove(a, errors.Is(reason, io.EOF) && !a.link.Dropped())
	if a.station = nil; reason != nil {
		a.was, a.outlived = &id, outlived
	} else {
		a.awaitSetup(0)
	}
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
