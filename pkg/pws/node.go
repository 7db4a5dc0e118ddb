package pws

import (
	"fmt"
	"slices"
	"strings"
)

// NodeKind is the kind of a RAN node.
type NodeKind uint8

// The kinds of node. The zero NodeKind is none of them.
const (
	ENB     NodeKind = iota + 1 // E-UTRA cells, on S1AP
	GNB                         // NR cells, on NGAP
	NgENB                       // E-UTRA cells, on NGAP
	Non3GPP                     // an N3IWF, TNGF, TWIF or W-AGF: on NGAP, with no cells
)

func nodeKindNames() []string { return []string{"unknown", "enb", "gnb", "ng-enb", "non-3gpp"} }

// ParseNodeKind reads enb, gnb, ng-enb or non-3gpp, in either case.
func ParseNodeKind(s string) (NodeKind, error) {
	i := slices.Index(nodeKindNames(), strings.ToLower(strings.TrimSpace(s)))
	if i < 1 {
		return 0, fmt.Errorf("%q is not a kind of node: write enb, gnb or ng-enb", s)
	}
	return NodeKind(i), nil
}

// String returns enb, gnb, ng-enb or non-3gpp.
func (k NodeKind) String() string { return name(nodeKindNames(), k) }

// NodeNumber is the value of a node's id within its PLMN.
type NodeNumber uint32

// NodeID is a RAN node's global id. Ids that differ only in length name different nodes.
// The zero NodeID names no node.
type NodeID struct {
	Kind NodeKind
	PLMN PLMN
	// Bits is the id's length. An eNB has 20 (macro), 28 (home), 18 (short) or 21 (long);
	// an ng-eNB 20, 18 or 21; a gNB 22 to 32.
	Bits   uint8
	Number NodeNumber
}

// ParseNodeID reads gnb:001-01/5/27, which is kind, PLMN, number and bits. Without the last
// part, a gNB's id has 32 bits and the others' 20.
func ParseNodeID(s string) (NodeID, error) {
	first, rest, _ := strings.Cut(s, ":")
	kind, err := ParseNodeKind(first)
	if err != nil {
		return NodeID{}, fmt.Errorf("%q is not a node id: write enb:001-01/1, ng-enb:001-01/3 or gnb:001-01/5/27", s)
	}
	plmn, rest, err := cutPLMN(rest)
	if err != nil {
		return NodeID{}, err
	}
	id := NodeID{Kind: kind, PLMN: plmn, Bits: 20}
	if kind == GNB {
		id.Bits = 32
	}
	number, length, hasLength := strings.Cut(rest, "/")
	if hasLength {
		bits, err := parseNumber("id length", length, 8)
		if err != nil {
			return NodeID{}, err
		}
		id.Bits = uint8(bits)
	}
	if lengths := kind.idLengths(); !slices.Contains(lengths, id.Bits) {
		return NodeID{}, fmt.Errorf("the id of %s cannot have %d bits: write one of %v", s, id.Bits, lengths)
	}
	n, err := parseNumber("node number", number, int(id.Bits))
	id.Number = NodeNumber(n)
	return id, err
}

func (k NodeKind) idLengths() []uint8 {
	switch k {
	case ENB:
		return []uint8{18, 20, 21, 28}
	case NgENB:
		return []uint8{18, 20, 21}
	case GNB:
		return []uint8{22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32}
	default:
		return []uint8{16, 32}
	}
}

// IsZero reports whether the id names no node.
func (n NodeID) IsZero() bool { return n == NodeID{} }

// String returns the form gnb:001-01/5/27.
func (n NodeID) String() string { return fmt.Sprintf("%s:%s/%d/%d", n.Kind, n.PLMN, n.Number, n.Bits) }

// MarshalText returns the form of String.
func (n NodeID) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText reads what ParseNodeID reads.
func (n *NodeID) UnmarshalText(text []byte) error { return unmarshal(n, text, ParseNodeID) }
