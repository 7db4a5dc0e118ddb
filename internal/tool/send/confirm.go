package send

import (
	"context"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// settle names the nodes that did not confirm. In a pool, one that confirmed to any member has.
func (o *outcome) settle(ctx context.Context) {
	if o.requests == nil {
		return
	}
	var (
		missing   []wire.Target
		confirmed = map[pws.NodeID]bool{}
	)
	for _, p := range o.parts {
		for _, r := range o.requests[p] {
			o.confirmed = o.confirmed || r.Confirmed() > 0 || o.stops() && r.Count(relay.Empty) > 0
			if o.kept = o.kept || r.Kept && r.Targets == 0; r.WarningID != "" {
				o.id, o.api = r.WarningID, p.api
			}
		}
		if !p.byTable && len(o.parts) == 1 && !slices.ContainsFunc(o.requests[p], func(r wire.Progress) bool { return r.Confirmed() < r.Targets }) {
			return
		}
		here, failed, err := p.account(ctx, o.order, o.requests[p])
		if p.byTable {
			here, failed, err = o.readTable(ctx, p)
		}
		if err != nil {
			o.requests, o.notes = nil, append(o.notes, "the relay no longer says what each node did: "+err.Error())
			return
		}
		for id := range here {
			confirmed[id] = true
		}
		missing = append(missing, failed...)
	}
	for _, t := range missing {
		if id := nodeID(t.Node); id.Bits == 0 || !confirmed[id] {
			o.missing, confirmed[id] = append(o.missing, t), true // so that it is named once
		}
	}
}

// account returns the nodes that confirmed each of the member's requests to them, and the others.
func (p *part) account(ctx context.Context, o order, requests []wire.Progress) (confirmed map[pws.NodeID]bool, missing []wire.Target, _ error) {
	if len(requests) == 0 {
		return nil, nil, nil
	}
	p.learnNodes(ctx)
	confirmed = map[pws.NodeID]bool{}
	for _, r := range requests {
		account, err := p.api.Request(ctx, r.ID)
		if err != nil {
			return nil, nil, err
		}
		for name, associations := range account.Associations {
			for _, a := range associations {
				if o.confirmedBy(name) {
					confirmed[p.associations[a]] = true
				}
			}
		}
		missing = append(missing, account.NotConfirmed...)
	}
	matters := p.matters(o)
	missing = slices.DeleteFunc(missing, func(t wire.Target) bool {
		id := nodeID(t.Node)
		// A list of cells may take several requests, of which only some have this node's.
		otherCells := len(o.area.Cells) > 0 && string(t.Outcome) == relay.Empty.String() && id.Bits != 0 && confirmed[id]
		return o.confirmedBy(t.Outcome) || otherCells || !matters(id)
	})
	for _, t := range missing {
		delete(confirmed, nodeID(t.Node))
	}
	return confirmed, missing, nil
}

// readTable is account for a write whose requests are too many, or forgotten.
func (o *outcome) readTable(ctx context.Context, p *part) (confirmed map[pws.NodeID]bool, missing []wire.Target, _ error) {
	w, err := p.api.Warning(ctx, pairID(o.warning.Ref), mostHolders)
	if err != nil {
		return nil, nil, err
	}
	o.id, o.api, o.confirmed, confirmed = w.ID, p.api, o.confirmed || w.Nodes.OnAir > 0, map[pws.NodeID]bool{}
	for _, s := range w.NodeStates {
		if !settled(s, false) {
			missing = append(missing, wire.Target{Node: s.Node, Name: s.Name, Reason: s.Explanation})
		} else if s.Cells > 0 {
			confirmed[nodeID(s.Node)] = true
		}
	}
	return confirmed, missing, nil
}

// confirmedBy reports whether a node's outcome confirms the order. One that answers a Stop with no
// list does not have the warning on air.
func (o order) confirmedBy(name wire.Outcome) bool {
	is := func(outcome relay.Outcome) bool { return string(name) == outcome.String() }
	return is(relay.Completed) || is(relay.Cancelled) || o.stops() && is(relay.Empty)
}

// matters tells the nodes that an order is about from those that its requests merely reached: a node
// that has none of the listed cells, or that never had the warning of a Stop.
func (p *part) matters(o order) func(pws.NodeID) bool {
	holders := map[pws.NodeID]bool{}
	for _, n := range p.holders {
		holders[n.id] = true
	}
	var nodes []node
	for _, id := range p.associations {
		nodes = append(nodes, node{id: id})
	}
	index, owners := newOwnerIndex(append(nodes, p.holders...)), map[pws.NodeID]bool{}
	for _, c := range o.area.Cells {
		for _, n := range index.owners(c) {
			owners[n.id] = true
		}
	}
	return func(id pws.NodeID) bool {
		switch {
		case id.Bits == 0 || slices.Contains(o.area.Nodes, id):
			return true
		case p.holdersKnown && !o.all && !holders[id]:
			return false
		}
		return len(o.area.Cells) == 0 || owners[id]
	}
}
