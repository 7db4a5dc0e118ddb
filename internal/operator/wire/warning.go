package wire

import (
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// WarningID names a warning, as in 4380-4010-9f3c2a.
type WarningID = onair.WarningID

// State is that of a warning, or of a warning at one node.
type State = onair.State

// DryRun is the state of a warning that was planned and not sent.
const DryRun State = "dry-run"

// Reason is the name of an onair.Reason.
type Reason string

// Counts has nodes by their state.
type Counts struct {
	OnAir int `json:"on_air"`
	Maybe int `json:"maybe"`
	Off   int `json:"off"`
}

// Warning is an entry of the on-air table.
type Warning struct {
	ID        WarningID        `json:"id,omitempty"`
	MessageID pws.MessageID    `json:"message_id"`
	Serial    pws.SerialNumber `json:"serial_number"`
	Title     string           `json:"title"`
	// Test says that it is a test or an exercise, which needs no alerts.live.
	Test     bool         `json:"test"`
	Text     string       `json:"text"`
	Language cbs.Language `json:"language,omitempty"`
	State    State        `json:"state"`
	// Cells is the number on air, or in a dry run the number listed.
	Cells   int            `json:"cells"`
	Nodes   Counts         `json:"nodes"`
	Reasons map[Reason]int `json:"reasons,omitempty"`
	// Summary is for people. Its wording may change.
	Summary string `json:"summary"`
	// Attention says that it may be on air although it was to stop, or that nobody knows.
	Attention    bool   `json:"attention,omitempty"`
	Stopping     bool   `json:"stopping,omitempty"`
	TextConflict bool   `json:"text_conflict,omitempty"`
	EndReason    Reason `json:"end_reason,omitempty"`

	CBC       relay.CBCName   `json:"cbc,omitempty"`
	Interface relay.Interface `json:"interface,omitempty"`
	// Alert is the sender, identifier and time of the CAP alert that it came from.
	Alert    string    `json:"alert,omitempty"`
	Began    time.Time `json:"began_at,omitzero"`
	Changed  time.Time `json:"changed_at,omitzero"`
	Ended    time.Time `json:"ended_at,omitzero"`
	Expires  time.Time `json:"expires_at,omitzero"`
	Revision uint64    `json:"revision,omitempty"`

	// Content is nil if only a Stop of the warning is known.
	Content *Content    `json:"content,omitempty"`
	Shapes  []cbs.Shape `json:"shapes,omitempty"`
	// Here is its state at the node that was asked about.
	Here       *NodeState  `json:"here,omitempty"`
	NodeStates []NodeState `json:"node_states,omitzero"`

	// The rest is for dry runs. It would go to the connected nodes in NodeIDs, and Reach is their number.
	CellIDs       []string      `json:"cell_ids,omitzero"`
	Reach         *int          `json:"reach,omitempty"`
	NodeIDs       []string      `json:"node_ids,omitzero"`
	LiveMessageID pws.MessageID `json:"live_message_id,omitempty"`
}

// Planned returns a warning as a dry run shows it. cells has those that it lists, if any.
func Planned(w pws.Warning, cells []pws.Cell) Warning {
	out := described(w)
	out.State, out.Summary, out.Cells, out.CellIDs = DryRun, "not sent: this is a dry run", len(cells), texts(cells)
	if out.Content != nil {
		out.Content.PageTexts = out.Content.Pages
	}
	return out
}

// described fills in what follows from the content alone.
func described(w pws.Warning) Warning {
	out := Warning{MessageID: w.ID, Serial: w.Serial, Title: cbs.Identify(w.ID).Title, Test: alert.IsTest(w)}
	if len(w.Content) > 0 || w.Type != nil {
		c := ContentOf(w)
		out.Content, out.Text, out.Language, out.Shapes = c, c.Text, c.Coding.Language, c.Geofence.Shapes
	}
	return out
}

func texts[T comparable](values []T) []string {
	return append([]string{}, ListOf(values, Full).Items...)
}

// NodeState is how a warning stands at one node.
type NodeState struct {
	Node   string `json:"node"`
	Name   string `json:"name,omitempty"`
	State  State  `json:"state"`
	Reason Reason `json:"reason,omitempty"`
	// Cells is the number on air. CellIDs and TAIs may hold only the first.
	Cells     int       `json:"cells"`
	CellIDs   []string  `json:"cell_ids,omitempty"`
	TAIs      []string  `json:"tais,omitempty"`
	Connected bool      `json:"connected"`
	StopOwed  bool      `json:"stop_owed,omitempty"`
	Ends      time.Time `json:"ends_at,omitzero"`
	// Explanation is for people. Its wording may change.
	Explanation string `json:"explanation"`
}

// Warnings is a page of a list of warnings, newest first, and the length of the list.
type Warnings struct {
	Warnings []Warning `json:"warnings"`
	Total    int       `json:"total"`
}

// WarningDetail is a warning with all that is known of it. Its NodeStates are one page.
type WarningDetail struct {
	Warning
	NodeStatesTotal int `json:"node_states_total"`
	// Story and Requests are oldest first.
	Story    []Event    `json:"story"`
	Requests []Progress `json:"requests"`
	// Versions has each content, if there was more than one.
	Versions []Content `json:"versions,omitempty"`
	Areas    []Address `json:"areas"`
	// AreasDropped says that more areas were asked for than Areas has.
	AreasDropped bool `json:"areas_dropped,omitempty"`
}

// Address is where a warning was asked for. With nothing but Kinds it is everywhere.
type Address struct {
	// Kinds has the kinds of node that it addresses.
	Kinds  []string `json:"kinds"`
	EPS    Selector `json:"eps,omitzero"`
	FiveGS Selector `json:"5gs,omitzero"`
	NR     bool     `json:"nr,omitempty"`
	Cells  List     `json:"cells,omitzero"`
}

// Event is a step in a warning's story. Like steps that are close in time are merged.
type Event struct {
	At      time.Time `json:"at"`
	Last    time.Time `json:"last_at,omitzero"`
	Kind    string    `json:"kind"`
	Request RequestID `json:"request,omitempty"`
	// Node and Name are those of the first node.
	Node  string `json:"node,omitempty"`
	Name  string `json:"name,omitempty"`
	Nodes int    `json:"nodes"`
	Cells int    `json:"cells"`
	// Warning is the one that it updates, or is updated by.
	Warning WarningID `json:"warning_id,omitempty"`
	// Summary is for people. Its wording may change.
	Summary string `json:"summary"`
}

// Sent is the answer to sending or stopping.
type Sent struct {
	Warnings []Warning `json:"warnings"`
	// Stopped has the warnings that these replace, or that a CAP alert cancels.
	Stopped []Warning `json:"stopped,omitempty"`
	DryRun  bool      `json:"dry_run,omitempty"`
	// Repeated says that this alert had come before, so nothing more was sent.
	Repeated  bool `json:"repeated,omitempty"`
	Dismissed bool `json:"dismissed,omitempty"`
	// NodesWithoutCells has the connected nodes that no area can reach, as the plan lacks their cells.
	NodesWithoutCells []string `json:"nodes_without_cells,omitempty"`
	Notes             []string `json:"notes,omitempty"`
}
