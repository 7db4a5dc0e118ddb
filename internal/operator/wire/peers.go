package wire

import (
	"cmp"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Status is the relay at a glance.
type Status struct {
	Name      string    `json:"name"`
	Version   string    `json:"version"`
	Run       Run       `json:"run"`
	Started   time.Time `json:"started_at"`
	Transport string    `json:"transport"`
	PLMN      string    `json:"plmn"`
	Ready     bool      `json:"ready"`
	// CatchUp says that a write is kept for nodes that come later.
	CatchUp bool `json:"catch_up"`
	// Revision grows whenever nodes, requests or indications may have changed.
	Revision   uint64         `json:"revision"`
	NodeCounts map[string]int `json:"node_counts"`
	CBCs       []CBC          `json:"cbcs"`
	// WarningCounts has the live warnings by state.
	WarningCounts map[State]int `json:"warning_counts"`
	Revisions     Revisions     `json:"revisions"`
	Listeners     Listeners     `json:"listeners"`
	Cores         []Core        `json:"cores"`
	Sending       Sending       `json:"sending"`
	Map           Map           `json:"map"`
	// Problems has a sentence for each thing that an operator should put right.
	Problems []string `json:"problems"`
}

// Revision is an opaque mark that changes when a list does.
type Revision string

// Revisions lets a client that polls the status fetch only the lists that have changed.
type Revisions struct {
	Warnings    Revision `json:"warnings"`
	Nodes       Revision `json:"nodes"`
	Requests    Revision `json:"requests"`
	Indications Revision `json:"indications"`
	Cells       Revision `json:"cells"`
}

// Listeners has the address of each listener that is on, with the port really bound.
type Listeners struct {
	CBC  string `json:"cbc,omitempty"`
	S1   string `json:"s1,omitempty"`
	N2   string `json:"n2,omitempty"`
	HTTP string `json:"http,omitempty"`
	N50  string `json:"n50,omitempty"`
}

// Core is the MME or AMF behind an inline relay.
type Core struct {
	// Interface is s1 or n2.
	Interface string `json:"interface"`
	Address   string `json:"address"`
	Reachable bool   `json:"reachable"`
	// Error says why it cannot be reached, and Since when that last changed.
	Error string    `json:"error,omitempty"`
	Since time.Time `json:"since,omitzero"`
	// Held counts the nodes that are kept without it, and Waiting those that cannot set up.
	Held    int `json:"held,omitempty"`
	Waiting int `json:"waiting,omitempty"`
	// TurnedAway counts the messages about a UE that held nodes have sent.
	TurnedAway uint64 `json:"turned_away,omitempty"`
}

// Sending says what the relay's own CBC lets through.
type Sending struct {
	// Enabled says that a token is configured.
	Enabled bool `json:"enabled"`
	// Live says that identifiers other than those of tests may be sent.
	Live             bool          `json:"live"`
	Profile          string        `json:"profile,omitempty"`
	DefaultMessageID pws.MessageID `json:"default_message_id"`
}

// Map says how many cells the cell plan has.
type Map struct {
	Cells int `json:"cells"`
}

// CBC is an SBc-AP association or an N50 subscription.
type CBC struct {
	Name      relay.CBCName   `json:"name"`
	Interface relay.Interface `json:"interface"`
	Address   string          `json:"address"`
	Role      fanout.Role     `json:"role"`
	Since     time.Time       `json:"since"`
}

// Flag marks something unusual about a node.
type Flag string

// The flags.
const (
	Clash     Flag = "clash"        // another association has the same node id
	OtherPLMN Flag = "other-plmn"   // it broadcasts no PLMN that the relay advertises
	Unread    Flag = "unread-setup" // its Setup could not be read
	Inline    Flag = "inline"       // its core is behind the relay
)

// Node is one association of a RAN node.
type Node struct {
	Association relay.NodeRef `json:"association"`
	ID          string        `json:"id"`
	Kind        string        `json:"kind"`
	Name        string        `json:"name,omitempty"`
	Address     string        `json:"address"`
	TAIs        []string      `json:"tais"`
	Since       time.Time     `json:"since"`
	Flags       []Flag        `json:"flags,omitempty"`
	// State is over all live warnings. It is given only in a page or a selection of the list.
	State State `json:"state,omitempty"`
}

// Nodes is a page of a list of nodes, and the length of the list.
type Nodes struct {
	Nodes []Node `json:"nodes"`
	Total int    `json:"total"`
}

// Requests is the newest requests, newest first, and the number remembered.
type Requests struct {
	Requests []Progress `json:"requests"`
	Total    int        `json:"total"`
}

// Indications is the newest indications, newest first.
type Indications struct {
	Indications []Indication `json:"indications"`
}

// Reach is where a write would go now.
type Reach struct {
	Nodes       []Node   `json:"nodes"`
	UnknownTAIs []string `json:"unknown_tais"`
}

// Error is the body of a refusal.
type Error struct {
	Error string `json:"error"`
}

// NodesOf returns the shapes of nodes, in the order of their ids. It sorts its argument.
func NodesOf(nodes []*relay.Node) []Node {
	slices.SortFunc(nodes, compareNodes)
	out := make([]Node, len(nodes))
	for i, n := range nodes {
		out[i] = Node{
			Association: n.Ref, ID: NodeID(n.ID), Kind: n.ID.Kind.String(), Name: n.Name, Address: n.Address.String(),
			TAIs: make([]string, len(n.TAIs)), Since: n.Since.UTC().Truncate(time.Second),
		}
		for j, tai := range n.TAIs {
			out[i].TAIs[j] = tai.String()
		}
		twin := i > 0 && nodes[i-1].ID == n.ID || i+1 < len(nodes) && nodes[i+1].ID == n.ID
		flag := func(f Flag, set bool) {
			if set {
				out[i].Flags = append(out[i].Flags, f)
			}
		}
		flag(Clash, twin && n.Identified() && n.ID.Kind != pws.Non3GPP)
		flag(OtherPLMN, n.OtherPLMN)
		flag(Unread, n.Unread)
		flag(Inline, n.Inline)
	}
	return out
}

// NodeID writes a node's id, of which only the kind is known if its Setup could not be read.
func NodeID(id pws.NodeID) string {
	if id.Bits == 0 {
		return id.Kind.String() + ":unknown"
	}
	return id.String()
}

// CompareNodeIDs gives the order in which nodes are listed.
func CompareNodeIDs(a, b pws.NodeID) int {
	return cmp.Or(cmp.Compare(a.Kind, b.Kind), slices.Compare(a.PLMN[:], b.PLMN[:]), cmp.Compare(a.Number, b.Number), cmp.Compare(a.Bits, b.Bits))
}

func compareNodes(a, b *relay.Node) int {
	return cmp.Or(CompareNodeIDs(a.ID, b.ID), cmp.Compare(a.Ref, b.Ref))
}

// Answer is the body of an answer of the API.
type Answer interface {
	Status | Warnings | WarningDetail | Sent | Nodes | NodeDetail | Requests | Account | Indications |
		Reach | Areas | Cells | CellStates | Matches | Error
}
