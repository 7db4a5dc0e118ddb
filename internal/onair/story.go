package onair

import (
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// EventKind says what happened to a warning.
type EventKind string

// The kinds of event.
const (
	EventWrite          EventKind = "write"
	EventUpdate         EventKind = "update" // other content under the same pair
	EventReload         EventKind = "reload" // a CBC wrote it again to a named node
	EventCatchUp        EventKind = "catch-up"
	EventRestart        EventKind = "restart"
	EventFailure        EventKind = "failure"
	EventStop           EventKind = "stop"
	EventOwedStop       EventKind = "owed-stop"
	EventReplaced       EventKind = "replaced"
	EventUpdates        EventKind = "updates"    // it is the update of another warning
	EventUpdatedBy      EventKind = "updated-by" // another warning is its update
	EventExpired        EventKind = "expired"
	EventRelayRestarted EventKind = "relay-restarted"
)

// merges reports whether events of the kind come node by node, and are told as one.
func (k EventKind) merges() bool {
	return !slices.Contains([]EventKind{EventWrite, EventUpdate, EventStop, EventRelayRestarted, EventUpdates, EventUpdatedBy}, k)
}

// Event is one line of a warning's story.
type Event struct {
	// At and Last are the times of the first and the last of the events that the line stands for.
	At, Last time.Time
	Kind     EventKind
	// Request is 0 where no request of this run was the cause.
	Request RequestID
	// Node and Name are those of the first node.
	Node pws.NodeID
	Name string
	// Nodes counts the nodes, and Cells the cells that lost the warning in a restart or failure.
	Nodes, Cells int
	// Other is the warning that it updates, or is updated by.
	Other WarningID
}

const (
	// maxStory is the number of lines that an entry keeps: its first, and its newest.
	maxStory = 64
	// mergeTime is the longest pause between events that are told as one.
	mergeTime = 5 * time.Second
)

// tell adds an event to a warning's story. first may be nil.
func (t *Table) tell(w *warning, kind EventKind, request RequestID, first *Site, nodes, cells int) {
	t.touch(w)
	now := t.now.time()
	line := -1
	for i := len(w.story) - 1; i >= 0 && line < 0 && w.story[i].Kind.merges() && now.Sub(w.story[i].Last) < mergeTime; i-- {
		if w.story[i].Kind == kind {
			line = i
		}
	}
	if line < 0 {
		if len(w.story) == maxStory {
			w.story = slices.Delete(w.story, 1, 2)
		}
		line, w.story = len(w.story), append(w.story, Event{At: now, Kind: kind, Request: request})
	}
	e := &w.story[line]
	if e.Nodes == 0 && first != nil {
		e.Node, e.Name = first.ID, first.Name
	}
	e.Last, e.Nodes, e.Cells = now, e.Nodes+nodes, e.Cells+cells
}

// Succeed tells two warnings that the newer is the update of the older.
func (t *Table) Succeed(older, newer WarningID) {
	link := func(id WarningID, kind EventKind, other WarningID) {
		if w := t.find(id); w != nil {
			t.tell(w, kind, 0, nil, 0, 0)
			w.story[len(w.story)-1].Other = other
		}
	}
	link(older, EventUpdatedBy, newer)
	link(newer, EventUpdates, older)
}

// Told adds a sending to the story of its warning: a write, a catch-up or an owed Stop. first is
// nil if it had no target.
func (t *Table) Told(ref pws.Ref, kind EventKind, request RequestID, first *Site, nodes int) {
	if w := t.warnings[ref]; w != nil {
		t.tell(w, kind, request, first, nodes, 0)
	}
}
