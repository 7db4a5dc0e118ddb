package wire

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

// This file puts the on-air table into words, which must claim no more than the table knows.

// WarningOf returns the shape of an entry. It decodes the text, so it must not be called on the
// hub's goroutine.
func WarningOf(s onair.Summary) Warning {
	s.Content.Ref = s.Ref
	w := described(s.Content)
	w.ID, w.State, w.Cells, w.Nodes, w.Revision = s.ID, s.State, s.Cells, Counts(s.Nodes), uint64(s.Revision)
	w.Summary, w.Attention, w.Stopping, w.TextConflict = Sentence(s), NeedsAttention(s), s.Stopping, s.TextConflict
	w.CBC, w.Interface, w.Alert = s.Origin.CBC, s.Origin.Interface, string(s.Origin.Alert)
	w.Began, w.Changed, w.Ended, w.Expires = s.Began.UTC(), s.Changed.UTC(), s.EndedAt.UTC(), s.Expires.UTC()
	if s.State == onair.Ended {
		w.EndReason = Reason(s.EndReason.String())
	}
	w.Reasons = map[Reason]int{}
	for reason := onair.None + 1; reason < onair.Reasons; reason++ {
		if n := s.Reasons[reason]; n > 0 {
			w.Reasons[Reason(reason.String())] = n
		}
	}
	return w
}

// NeedsAttention reports whether a warning may be out although it was to stop, or was on air when
// the relay lost sight of it.
func NeedsAttention(s onair.Summary) bool {
	return s.MissedStop+s.Reasons[onair.RelayRestarted] > 0
}

// missedInPart counts the nodes that are rightly on air in some cells, and have missed a Stop for others.
func missedInPart(s onair.Summary) int {
	return s.MissedStop - s.Reasons[onair.StopOwed] - s.Reasons[onair.StopUnanswered]
}

func missedInPartPhrase(nodes int) string {
	return display.Count(nodes, "node") + " did not confirm a Stop for some cells"
}

// Doubts says why a warning needs attention, and what to do.
func Doubts(s onair.Summary) string {
	var parts []string
	add := func(reason onair.Reason, advice string) {
		if n := s.Reasons[reason]; n > 0 {
			parts = append(parts, fmt.Sprintf("%s %s (%s)", display.Count(n, "node"), wordsFor(reason).ofSome, advice))
		}
	}
	add(onair.StopOwed, "the relay sends it again on reconnection")
	add(onair.StopUnanswered, "stop it again, or check the node and dismiss it")
	add(onair.RelayRestarted, "stop it when it is no longer wanted")
	if n := missedInPart(s); n > 0 {
		parts = append(parts, missedInPartPhrase(n))
	}
	return strings.Join(parts, "; ")
}

// OverflowSentence says what it means that a table of the core had no room for some entries.
func OverflowSentence(table relay.Table, count int) string {
	switch table {
	case relay.Warnings:
		return fmt.Sprintf("the on-air table was full, and forgot %s that may be on air: a Stop still goes to the nodes that are connected", display.Count(count, "warning"))
	case relay.OpenRequests:
		return fmt.Sprintf("too many requests were open, and the relay gave up waiting for the answers to %d", count)
	case relay.HeldIndications:
		return fmt.Sprintf("too many restart and failure indications waited for a CBC, and the relay dropped %d", count)
	default:
		return fmt.Sprintf("the relay forgot which cells it had reported for %s, so a CBC may hear of a cell twice", display.Count(count, "request"))
	}
}

// wording has, for each reason, a phrase that follows a number of nodes, and a sentence on one node.
type wording struct{ ofSome, ofOne string }

func wordsFor(reason onair.Reason) wording {
	return [onair.Reasons]wording{
		onair.None:           {"on air", "it listed the cells that broadcast the warning"},
		onair.Pending:        {"yet to answer", "it has not answered yet"},
		onair.Unanswered:     {"did not answer", "it did not answer, and may be broadcasting all the same"},
		onair.Lost:           {"disconnected before answering", "its association ended before it answered"},
		onair.Empty:          {"answered with no list of cells", "it answered with no list of cells: some nodes do so and broadcast all the same"},
		onair.StopOwed:       {"missed the Stop", "it missed the Stop, and will be sent it when it returns"},
		onair.StopUnanswered: {"did not answer the Stop", "it did not answer the Stop, and may still be broadcasting"},
		onair.RelayRestarted: {"had it before the relay restarted", "it had the warning before the relay restarted, and may still be broadcasting"},
		onair.Stopped:        {"stopped", "it answered the Stop, or answers nothing and is taken to obey it"},
		onair.Replaced:       {"replaced it", "a write that was not concurrent took the warning's place"},
		onair.Expired:        {"ran out of broadcasts", "the time for all the warning's broadcasts has passed"},
		onair.Restarted:      {"restarted", "its cells restarted, and so lost the warning"},
		onair.Failed:         {"reported failed cells", "the cells that had the warning have failed"},
		onair.Outside:        {"with no cell in the area", "it has none of the listed cells"},
		onair.Rejected:       {"rejected it", "it refused the warning with an Error Indication"},
		onair.TooLarge:       {"not sent it, as it is too large", "not sent: the PDU is above max_pdu or the SCTP send buffer"},
	}[reason]
}

// tally counts the nodes of one state by their reasons.
func tally(s onair.Summary, state State) string {
	var parts []string
	for reason := onair.None + 1; reason < onair.Reasons; reason++ {
		if n := s.Reasons[reason]; n > 0 && reason.State() == state {
			parts = append(parts, fmt.Sprintf("%d %s", n, wordsFor(reason).ofSome))
		}
	}
	return strings.Join(parts, ", ")
}

// Sentence says how a warning stands.
func Sentence(s onair.Summary) string {
	var parts []string
	switch {
	case s.State == onair.Waiting:
		parts = append(parts, "not on air now: it goes to each node of its area that connects")
	case s.State == onair.Ended && s.EndReason == onair.Expired && s.Content.Type == nil && len(s.Content.Content) > 0 && onair.AirTime(s.Content) == 0:
		return "ended: its period and count ask for no broadcast"
	case s.State == onair.Ended && s.Nodes.Off > 0 && s.Nodes.Off == s.Reasons[s.EndReason]:
		return ending(s.EndReason) + presumption(s)
	case s.State == onair.Ended:
		parts = append(parts, ending(s.EndReason))
	case s.Nodes.OnAir > 0:
		parts = append(parts, fmt.Sprintf("on air in %s of %s", display.Count(s.Cells, "cell"), display.Count(s.Nodes.OnAir, "node")))
	}
	if s.Nodes.Maybe > 0 {
		still := ""
		if s.Stopping || NeedsAttention(s) {
			still = "still "
		}
		parts = append(parts, fmt.Sprintf("may %sbe on air at %s (%s)", still, display.Count(s.Nodes.Maybe, "node"), tally(s, onair.Maybe)))
	}
	if s.Nodes.Off > 0 {
		parts = append(parts, fmt.Sprintf("off at %s (%s)", display.Count(s.Nodes.Off, "node"), tally(s, onair.Off)))
	}
	if n := missedInPart(s); n > 0 {
		parts = append(parts, missedInPartPhrase(n))
	}
	if s.Stopping && s.MissedStop == 0 {
		parts = append(parts, "a Stop is not yet confirmed")
	}
	if s.Reasons[onair.Empty] > 0 && onair.AirTime(s.Content) == onair.Forever {
		parts = append(parts, "its count of 0 means until stopped, but OCUDU, which lists no cells, then broadcasts nothing: send it with a count")
	}
	if s.TextConflict && s.State != onair.Ended {
		parts = append(parts, "new text came under the same serial number, and most nodes keep the old")
	}
	return strings.Join(parts, "; ") + presumption(s)
}

func presumption(s onair.Summary) string {
	if !s.Presumed {
		return ""
	}
	return "; a node that answers nothing is taken to have obeyed"
}

func ending(reason onair.Reason) string {
	switch reason {
	case onair.Stopped, onair.Expired:
		return reason.String()
	case onair.Replaced:
		return "replaced by a write that was not concurrent"
	case onair.Restarted:
		return "ended: its cells restarted"
	case onair.Failed:
		return "ended: its cells failed"
	case onair.Outside:
		return "ended: no node has a cell in its area"
	case onair.Rejected:
		return "ended: it was rejected"
	case onair.RelayRestarted:
		return "ended: it was waiting for nodes when the relay restarted, so send it again if it is still wanted"
	case onair.TooLarge:
		return "ended: it is too large to send"
	default:
		return "ended"
	}
}

// NodeStateOf returns the shape of a warning's state at one node.
func NodeStateOf(n onair.NodeState, connected bool) NodeState {
	explanation := wordsFor(n.Reason).ofOne
	if n.StopOwed && n.Reason != onair.StopOwed && n.Reason != onair.StopUnanswered {
		explanation += ", and it has yet to confirm a Stop"
	}
	return NodeState{
		Node: NodeID(n.Node), Name: n.Name, State: n.State, Reason: Reason(n.Reason.String()),
		Cells: len(n.Cells), CellIDs: ListOf(n.Cells, Brief).Items, TAIs: ListOf(n.TAIs, Brief).Items,
		Connected: connected, StopOwed: n.StopOwed, Ends: n.Ends.UTC(), Explanation: explanation,
	}
}

// AddressOf returns the shape of an area that was asked for, with every list in full.
func AddressOf(a fanout.Address) Address {
	out := Address{
		EPS: selectorOf(a.Selectors[fanout.EPS], nil, Full), FiveGS: selectorOf(a.Selectors[fanout.FiveGS], nil, Full),
		NR: a.RAT == fanout.SelectNR, Cells: ListOf(a.Cells, Full),
	}
	sets, _ := a.NodeSets()
	out.Kinds = texts(slices.Concat(sets[fanout.EPS].Kinds(), sets[fanout.FiveGS].Kinds()))
	return out
}

// Event returns the shape of a step in a warning's story.
func (run Run) Event(e onair.Event) Event {
	out := Event{At: e.At.UTC(), Kind: string(e.Kind), Request: run.ID(e.Request), Name: e.Name, Nodes: e.Nodes, Cells: e.Cells, Warning: e.Other}
	if e.Last.After(e.At) {
		out.Last = e.Last.UTC()
	}
	who := display.Count(e.Nodes, "node")
	if !e.Node.IsZero() {
		out.Node = NodeID(e.Node)
		if e.Nodes == 1 {
			who = cmp.Or(e.Name, out.Node)
		}
	}
	lost := ""
	if e.Cells > 0 {
		lost = fmt.Sprintf(", and %d lost the warning", e.Cells)
	}
	// A request was only asked of its nodes. What came of it is in their states.
	switch e.Kind {
	case onair.EventWrite:
		out.Summary = "written to " + who
	case onair.EventUpdate:
		out.Summary = "written with new content to " + who
	case onair.EventReload:
		out.Summary = "written again to " + who
	case onair.EventCatchUp:
		out.Summary = "sent by catch-up to " + who
	case onair.EventRestart:
		out.Summary = "cells restarted at " + who + lost
	case onair.EventFailure:
		out.Summary = "cells failed at " + who + lost
	case onair.EventStop:
		out.Summary = "a Stop was asked for at " + who
	case onair.EventOwedStop:
		out.Summary = "the missed Stop was sent to " + who
	case onair.EventUpdates:
		out.Summary = "sent as the update of " + string(e.Other)
	case onair.EventUpdatedBy:
		out.Summary = "updated by " + string(e.Other)
	case onair.EventRelayRestarted:
		out.Summary = "the relay restarted, and read the warning from its state file"
	default:
		out.Summary = fmt.Sprintf("%s at %s", e.Kind, who)
	}
	return out
}
