package send

import (
	"context"
	"fmt"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// network is what is known of a peer and of the nodes behind it. The zero network is a peer that
// may be anything: this relay in any role, a plain MME or a PWS-IWF.
type network struct {
	role    fanout.Role
	catchUp bool
	// seen says that the peer is a relay, whose API gave the nodes.
	seen  bool
	nodes []node
}

// node is a RAN node. Its id has no bits, and it may have no TAIs, if its Setup could not be read.
type node struct {
	id   pws.NodeID
	tais []pws.TAI
}

// nodeOf reads a node as the API writes it. A peer can send a TAI that prints and does not parse.
func nodeOf(id string, tais []string) (n node) {
	n.id = nodeID(id)
	for _, text := range tais {
		if tai, err := pws.ParseTAI(text); err == nil {
			n.tais = append(n.tais, tai)
		}
	}
	return n
}

func nodeID(text string) pws.NodeID {
	if id, err := pws.ParseNodeID(text); err == nil {
		return id
	}
	for _, kind := range ranKinds() {
		if text == wire.NodeID(pws.NodeID{Kind: kind}) {
			return pws.NodeID{Kind: kind}
		}
	}
	return pws.NodeID{}
}

func ranKinds() []pws.NodeKind { return []pws.NodeKind{pws.ENB, pws.GNB, pws.NgENB} }

// covers reports whether the peer's role may be asked for a kind of node.
func (n network) covers(kind pws.NodeKind) bool {
	return n.role.Hears(fanout.FamilyOf(kind))
}

// reached returns the nodes that a leg addresses.
func (n network) reached(l leg) (nodes []node) {
	sets, _ := l.address().NodeSets() // a leg has only the IEs of its role
	for _, candidate := range n.nodes {
		if sets[fanout.FamilyOf(candidate.id.Kind)].Holds(candidate.id, candidate.tais) {
			nodes = append(nodes, candidate)
		}
	}
	return nodes
}

// taisOf returns each TAI that some of the nodes serve, once.
func taisOf(nodes []node) (tais []pws.TAI) {
	have := map[pws.TAI]bool{}
	for _, n := range nodes {
		for _, tai := range n.tais {
			if !have[tai] {
				have[tai], tais = true, append(tais, tai)
			}
		}
	}
	return tais
}

// plmnAdvice names the nodes' PLMN where no node has that of the tracking areas that were asked for.
func (n network) plmnAdvice(asked []pws.TAI) string {
	var plmns []pws.PLMN
	for _, tai := range taisOf(n.nodes) {
		plmns = appendNew(plmns, tai.PLMN)
	}
	if len(asked) == 0 || len(plmns) == 0 || slices.ContainsFunc(asked, func(t pws.TAI) bool { return slices.Contains(plmns, t.PLMN) }) {
		return ""
	}
	return fmt.Sprintf("the nodes are in PLMN %s, not %s: add --plmn %s, or set plmn in the configuration", display.List(plmns, 3), asked[0].PLMN, plmns[0])
}

// ownerIndex finds the node that has a cell, among many.
type ownerIndex struct {
	nodes map[pws.NodeID]node
	// forms has an id for each kind and length that occurs.
	forms []pws.NodeID
}

func newOwnerIndex(nodes []node) ownerIndex {
	x := ownerIndex{nodes: map[pws.NodeID]node{}}
	for _, n := range nodes {
		if n.id.Bits != 0 {
			x.nodes[n.id], x.forms = n, appendNew(x.forms, pws.NodeID{Kind: n.id.Kind, Bits: n.id.Bits})
		}
	}
	return x
}

func (x ownerIndex) owners(c pws.Cell) (owners []node) {
	cellBits := map[pws.RAT]uint8{pws.EUTRA: 28, pws.NR: 36}[c.RAT]
	for _, id := range x.forms {
		id.PLMN, id.Number = c.PLMN, pws.NodeNumber(c.ID>>(cellBits-min(id.Bits, cellBits)))
		if n, ok := x.nodes[id]; ok && fanout.Owns(id, c) {
			owners = append(owners, n)
		}
	}
	return owners
}

const (
	// mostHolders is more nodes than a relay takes, so that a warning's list is whole.
	mostHolders = 1 << 20
	// mostAsked bounds the warnings whose nodes are fetched before a Stop of all warnings.
	mostAsked = 16
)

// holding is where the warnings that a Stop is for may be on air.
type holding struct {
	// holders has the nodes that the Stop must not miss, where holdersKnown.
	holders      []node
	holdersKnown bool
	// catchesUp says that one is of the relay's own CBC, and so goes to nodes that come later.
	catchesUp bool
}

func holdingOf(ctx context.Context, api *status.Client, o order) (h holding) {
	ids := []onair.WarningID{pairID(o.warning.Ref)}
	if o.all {
		live, err := api.Warnings(ctx, false)
		if err != nil || len(live) > mostAsked {
			return holding{}
		}
		ids = nil
		for _, w := range live {
			ids = append(ids, w.ID)
		}
	}
	for _, id := range ids {
		detail, err := api.Warning(ctx, id, mostHolders)
		if err != nil {
			return holding{}
		}
		h.catchesUp = h.catchesUp || detail.Interface == relay.HTTP && detail.State != onair.Ended
		for _, s := range detail.NodeStates {
			if s.State != onair.Off {
				h.holders = append(h.holders, nodeOf(s.Node, s.TAIs))
			}
		}
	}
	h.holdersKnown = true
	return h
}
