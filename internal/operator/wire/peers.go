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
	// Revision grows whenever nodes, requests or indications may have changed.
	Revision   uint64         `json:"revision"`
	NodeCounts map[string]int `json:"node_counts"`
	CBCs       []CBC          `json:"cbcs"`
	// Problems has a sentence for each thing that an operator should put right.
	Problems []string `json:"problems"`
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
}

// Nodes is a list of nodes.
type Nodes struct {
	Nodes []Node `json:"nodes"`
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
			Association: n.Ref, ID: nodeID(n), Kind: n.ID.Kind.String(), Name: n.Name, Address: n.Address.String(),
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

func nodeID(n *relay.Node) string {
	if !n.Identified() {
		return n.ID.Kind.String() + ":unknown"
	}
	return n.ID.String()
}

func compareNodes(a, b *relay.Node) int {
	return cmp.Or(cmp.Compare(a.ID.Kind, b.ID.Kind), slices.Compare(a.ID.PLMN[:], b.ID.PLMN[:]),
		cmp.Compare(a.ID.Number, b.ID.Number), cmp.Compare(a.ID.Bits, b.ID.Bits), cmp.Compare(a.Ref, b.Ref))
}
