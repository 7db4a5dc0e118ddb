package wire

import "time"

// NodeDetail is one node id, connected or not.
type NodeDetail struct {
	ID           string     `json:"id"`
	Kind         string     `json:"kind"`
	Name         string     `json:"name,omitempty"`
	Connected    bool       `json:"connected"`
	Associations []Node     `json:"associations"`
	Warnings     []Warning  `json:"warnings"`
	Cells        []NodeCell `json:"cells"`
	// Events is newest first.
	Events []NodeEvent `json:"events"`
}

// Quiet is the state of a cell that has no live warning.
const Quiet State = "quiet"

// NodeCell is a cell that the plan gives a node, or that the node has named.
type NodeCell struct {
	ID    string `json:"id"`
	Name  string `json:"name,omitempty"`
	State State  `json:"state"`
}

// NodeEvent is a node's connection, restart or failure.
type NodeEvent struct {
	At    time.Time `json:"at"`
	Kind  string    `json:"kind"`
	Cells List      `json:"cells,omitzero"`
}

// Areas has tracking areas in the order of their TAIs.
type Areas struct {
	Areas []TrackingArea `json:"areas"`
}

// TrackingArea counts the nodes that serve a TAI.
type TrackingArea struct {
	TAI       string `json:"tai"`
	Connected int    `json:"connected"`
	Counts
	// Quiet counts those that were not addressed.
	Quiet int `json:"quiet"`
	// Members has the first of its nodes, trouble first.
	Members []Member `json:"members"`
}

// Member is a node of a tracking area. Its state is empty if it was not addressed.
type Member struct {
	Node      string `json:"node"`
	Name      string `json:"name,omitempty"`
	State     State  `json:"state"`
	Reason    Reason `json:"reason,omitempty"`
	Connected bool   `json:"connected"`
}

// Cells is the cell plan in columns, which is a third of its size in rows. A column in which
// nothing is given is left out.
type Cells struct {
	Revision  Revision  `json:"revision"`
	IDs       []string  `json:"ids"`
	Latitude  []float64 `json:"lat"`
	Longitude []float64 `json:"lon"`
	// Radius is in metres.
	Radius    []float64 `json:"radius"`
	Names     []string  `json:"names,omitempty"`
	Azimuth   []float64 `json:"azimuth,omitempty"`
	Beamwidth []float64 `json:"beamwidth,omitempty"`
}

// CellStates has one character for each cell of the plan with that revision.
type CellStates struct {
	Revision Revision `json:"revision"`
	States   string   `json:"states"`
}

// The characters of CellStates.
const (
	CellOnAir   = 'a'
	CellMaybe   = 'm'
	CellOff     = 'o' // its node was addressed, and it does not broadcast
	CellQuiet   = '.'
	CellUnowned = '-' // quiet, and no connected node owns it
)

// Matches has the first results of a search, exact ones first, and the number of all.
type Matches struct {
	Results []Match `json:"results"`
	Total   int     `json:"total"`
}

// Match is a node, a cell, an area or a warning.
type Match struct {
	Kind   string `json:"kind"`
	ID     string `json:"id"`
	Label  string `json:"label"`
	Detail string `json:"detail,omitempty"`
	// Node is the connected node that owns a cell.
	Node  string `json:"node,omitempty"`
	Exact bool   `json:"exact,omitempty"`
}
