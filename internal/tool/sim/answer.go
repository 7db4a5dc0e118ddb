package sim

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Behavior is what a node does with a write or a Stop.
type Behavior uint8

// The behaviors.
const (
	Healthy   Behavior = iota // acts and answers
	Silent                    // neither acts nor answers, like a node without PWS
	Mute                      // acts, and does not answer
	Empty                     // does not act, and answers with no cell
	Rejecting                 // does not act, and sends an Error Indication that names the procedure
	// OCUDU is the gNB of that name. It broadcasts, answers a write with no list, and ignores a Stop.
	// It drops shapes and every area but a list of cells, and takes a count of 0 for none.
	OCUDU
	// UERANSIM is the gNB of that name. It is Silent, and crashes on a PDU above 8,192 octets.
	UERANSIM
)

// The largest PDUs that real nodes read.
const (
	ocuduMaxPDU    = 9100
	ueransimMaxPDU = 8192
)

// ErrCrashed is why the association of a node ends that was sent more than it can read.
var ErrCrashed = errors.New("the node crashed on a PDU that is too large for it")

// ParseLikeness reads the name of a real node that a Behavior imitates.
func ParseLikeness(s string) (Behavior, error) {
	for _, b := range []Behavior{OCUDU, UERANSIM} {
		if strings.EqualFold(s, b.String()) {
			return b, nil
		}
	}
	return Healthy, errors.New("write ocudu or ueransim")
}

// String names the behavior.
func (b Behavior) String() string {
	return [...]string{"healthy", "silent", "mute", "empty", "rejecting", "OCUDU", "UERANSIM"}[b]
}

// writeAsOCUDU is Write as OCUDU does it. Of the areas it knows only cells. It has room for one
// primary notification, one secondary and one other warning, and a write replaces just its own kinds.
func (r *Radio) writeAsOCUDU(now time.Time, w pws.Write) (pws.WriteAnswer, []Broadcast) {
	w.Area, w.Coordinates, w.Concurrent = pws.Area{Cells: w.Area.Cells}, nil, true
	etws, text := w.Type != nil, len(w.Content) > 0
	r.eachCell(now, w.Area, func(c *cellState) (pws.BroadcastCount, bool) {
		c.air = slices.DeleteFunc(c.air, func(b Broadcast) bool { return b.Primary && etws || !b.Primary && text && b.secondary == etws })
		return 0, false
	})
	if w.Broadcasts == 0 {
		w.Type, w.Content = nil, nil
	}
	return r.Write(now, w)
}

// Fault is how a node mishandles writes and Stops. The zero Fault is none. For a node that
// stops reading, see Node.StopReading.
type Fault struct {
	Behavior Behavior
	// Delay holds back each answer, but not the action. Answers keep their order.
	Delay time.Duration
}

// SetFault applies to the requests that the node reads from now on.
func (n *Node) SetFault(f Fault) { n.update(func() { n.fault = f }) }

func (n *Node) receive(p PDU) {
	warning := p.Header.Type == pws.Initiating && (p.Header.Procedure == pws.ProcedureWrite || p.Header.Procedure == pws.ProcedureStop)
	reset, isReset := p.Message.(pws.Reset)
	n.mu.Lock()
	behavior := n.fault.Behavior
	n.mu.Unlock()
	switch {
	case behavior == UERANSIM && len(p.Data) > ueransimMaxPDU:
		p.From.conn.Abort(ErrCrashed)
		return
	case behavior == OCUDU && len(p.Data) > ocuduMaxPDU:
		return
	case warning && pws.Usable(p.Err):
		n.serve(p)
		return
	case warning:
		p.From.answer(n.protocol.reply(p.Err), 0)
	case isReset:
		p.From.answer(pws.ResetAck{UEs: reset.UEs}, 0)
	}
	n.keep(p)
}

func (n *Node) serve(p PDU) {
	var (
		answer pws.Message
		heard  []Event
		fault  Fault
	)
	n.update(func() {
		fault = n.fault
		radio := n.radio
		if acts := fault.Behavior == Healthy || fault.Behavior == Mute || fault.Behavior == OCUDU && p.Header.Procedure == pws.ProcedureWrite; !acts {
			radio = new(Radio) // it has no cell to act in
		}
		switch m := p.Message.(type) {
		case pws.Write:
			n.counts.Writes++
			write := radio.Write
			if fault.Behavior == OCUDU {
				write = radio.writeAsOCUDU
			}
			var started []Broadcast
			answer, started = write(time.Now(), m)
			heard = n.hear(p.From, m.Type, started)
		case pws.Stop:
			n.counts.Stops++
			answer = radio.Stop(time.Now(), m)
		}
		if !p.From.setUp.Load() {
			n.counts.BeforeSetup++
		}
		if n.config.KeepRequests {
			n.keepLocked(p)
		}
	})
	switch h := p.Header; fault.Behavior {
	case Silent, Mute, UERANSIM:
		answer = nil
	case OCUDU:
		if written, ok := answer.(pws.WriteAnswer); ok {
			answer = pws.WriteAnswer{Ref: written.Ref}
		} else {
			answer = nil
		}
	case Rejecting:
		answer = pws.ErrorIndication{
			Cause:       pws.CauseAbstractSyntaxReject,
			Diagnostics: &pws.Diagnostics{Code: &h.Code, Trigger: &h.Type, Criticality: &h.Criticality},
		}
	}
	n.emit(Event{Kind: Requested, Association: p.From, Message: p.Message, Answer: answer, Fault: fault, Started: len(heard)})
	for _, e := range heard {
		n.emit(e)
	}
	p.From.answer(answer, fault.Delay)
}

// answer sends m, unless it is nil, after a delay and after any earlier answer. Only the reader
// may call it.
func (a *Association) answer(m pws.Message, delay time.Duration) {
	if m == nil {
		return
	}
	if delay <= 0 && a.lastDelayed == nil {
		a.sendAnswer(m)
		return
	}
	due, previous, sent := time.After(delay), a.lastDelayed, make(chan struct{})
	a.lastDelayed = sent
	a.delayed.Go(func() {
		defer close(sent)
		if previous != nil {
			<-previous
		}
		select {
		case <-due:
			a.sendAnswer(m)
		case <-a.aborted:
		}
	})
}

// sendAnswer has no caller to tell of a failure. An answer that cannot be encoded or is too large
// must not pass for silence, so it ends the association with that reason.
func (a *Association) sendAnswer(m pws.Message) {
	data, err := a.peer.protocol.marshal(m)
	if err == nil {
		// After any other error the association is ending anyway.
		if err = a.send(transport.Message{PPID: a.peer.protocol.ppid, Data: data}); !errors.Is(err, transport.ErrTooLarge) {
			return
		}
	}
	a.conn.Abort(err)
}
