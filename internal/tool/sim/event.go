package sim

import (
	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// EventKind says what happened at a node.
type EventKind string

// The kinds of event, each with the fields of Event that it sets besides Node.
const (
	Connected    EventKind = "connected"    // Association, whose Setup succeeded
	Disconnected EventKind = "disconnected" // Association, set up or not, and Err
	Requested    EventKind = "requested"    // Association, Message (pws.Write or pws.Stop), Answer, Fault and Started
	Heard        EventKind = "heard"        // Association, Broadcast, which just began, Position and Reception
	Restarted    EventKind = "restarted"    // Message (pws.Restart)
	Failed       EventKind = "failed"       // Message (pws.Failure)
)

// Event is something that happened at a node.
type Event struct {
	Kind        EventKind
	Node        *Node
	Association *Association
	Message     pws.Message
	// Answer is nil where a fault keeps the node from answering.
	Answer pws.Message
	Fault  Fault
	// Started is how many broadcasts a write began: none where it was a duplicate.
	Started   int
	Broadcast Broadcast
	Position  *cbs.Point
	// Reception is what the cell's handset made of the broadcast. For its text, use cbs.Describe.
	Reception cbs.Reception
	Err       error
}

func (n *Node) emit(e Event) {
	if n.config.OnEvent != nil {
		e.Node = n
		n.config.OnEvent(e)
	}
}

// hear lets each cell's handset receive what has gone on air there. The caller holds the lock.
func (n *Node) hear(a *Association, warningType *pws.WarningType, started []Broadcast) (events []Event) {
	if n.config.OnEvent == nil {
		return nil
	}
	if n.handsets == nil {
		n.handsets = map[pws.Cell]*cbs.Handset{}
	}
	for _, b := range started {
		cell := n.radio.find(b.Cell)
		if n.handsets[b.Cell] == nil {
			n.handsets[b.Cell] = new(n.config.Handset)
		}
		if at := cell.Position; at != nil {
			n.handsets[b.Cell].Inside = func(s cbs.Shape) bool { return geo.Contains(s, *at) }
		}
		// A warning type of "test" makes a handset discard the text too, so it hears them together.
		w := b.Warning
		w.Type = warningType
		receptions := n.handsets[b.Cell].Receive(b.Since, b.Cell, cell.TAI, w)
		events = append(events, Event{Kind: Heard, Association: a, Broadcast: b, Position: cell.Position, Reception: receptions[len(receptions)-1]})
	}
	return events
}
