package relay

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Snapshot is a whole Relay in plain values. A relay that is restored from it has the same effects
// as the one that it was taken from. It is stored with encoding/gob, so the names of its fields,
// and of those of the types within, are a format: add to them, and rename none.
type Snapshot struct {
	Now, Deadline time.Time
	LastID        RequestID
	Table         onair.Snapshot
	// Nodes has every description that something points to, by its place in the list.
	Nodes      []Node
	Stations   []stationState
	CBCs       []listener
	Operations []operationState // in the order of their ids

	Held                 []heldIndication
	HeldCount            int
	Departed             []departure
	HeldBacklog          bool
	HeldNext             time.Time
	Late                 []NodeRef
	LastRound, NextRound time.Time
	Prompt               int
	PromptSince          time.Time
	Overflows            []Overflow
	OverflowAt           time.Time
}

type stationState struct {
	Associations []associationState
	Last         RequestID
	Copies       indication.CopiesState[NodeRef]
}

type associationState struct {
	Node  int
	After RequestID
	Open  []slotState
	Late  lateness
	// The newest write, unless Written is 0.
	Written RequestID
	Digest  []byte
	Until   time.Time
	Result  pws.Result
}

type slotState struct {
	Operation, Target int
	Shares            bool
}

type operationState struct {
	// Record.Request has no Warning: that is Content.
	Record  Record
	Content onair.Content
	Targets []targetState
	Room    int // the capacity of the targets, which counts toward the bounds

	InHistory, Open, ForCore, StopReported bool
	Waiting, Late                          int
	Merger                                 indication.MergerState
	ReportAt                               time.Time
}

type targetState struct {
	Node                         int
	Cells                        int32
	Outcome                      Outcome
	Withheld, Stopped, Overtaken bool
}

// Snapshot returns the relay as it stands. It shares nothing that later steps change.
func (r *Relay) Snapshot() Snapshot {
	s := Snapshot{
		Now: r.now, Deadline: r.deadline, LastID: r.lastID, Table: r.table.Snapshot(), CBCs: slices.Clone(r.cbcs),
		Held: slices.Clone(r.held.list), HeldCount: r.held.count, Departed: slices.Clone(r.held.departed),
		HeldBacklog: r.held.backlog, HeldNext: r.held.next,
		Late: slices.Clone(r.late.queue), LastRound: r.late.last, NextRound: r.late.next, Prompt: r.late.prompt, PromptSince: r.late.promptSince,
		Overflows: slices.Clone(r.overflows), OverflowAt: r.overflowAt,
	}
	nodes := make(map[*Node]int, len(r.nodes))
	nodeAt := func(n *Node) int {
		i, found := nodes[n]
		if !found {
			i, s.Nodes = len(s.Nodes), append(s.Nodes, *n)
			nodes[n] = i
		}
		return i
	}
	byID := func(op *operation, id RequestID) int { return cmp.Compare(op.ID, id) }
	ops := slices.Concat(r.open.ops, r.history.ops)
	slices.SortFunc(ops, func(a, b *operation) int { return byID(a, b.ID) })
	ops = slices.Compact(ops)
	s.Operations = make([]operationState, len(ops))
	for i, op := range ops {
		state := op.state(nodeAt)
		_, state.InHistory = slices.BinarySearchFunc(r.history.ops, op.ID, byID)
		_, state.Open = slices.BinarySearchFunc(r.open.ops, op.ID, byID)
		s.Operations[i] = state
	}
	for _, ref := range slices.Sorted(maps.Keys(r.nodes)) {
		st := r.nodes[ref].station
		if st.assocs[0].node.Ref != ref {
			continue
		}
		state := stationState{Last: st.last, Copies: st.copies.State()}
		for _, a := range st.assocs {
			one := associationState{Node: nodeAt(a.node), After: a.site.After, Late: a.late}
			if sent := a.newest.sent; sent != nil && r.now.Before(sent.until) {
				one.Written, one.Digest, one.Until, one.Result = sent.request, sent.digest[:], sent.until, a.newest.result
			}
			for open := range a.open.All() {
				at, _ := slices.BinarySearchFunc(ops, open.op.ID, byID)
				one.Open = append(one.Open, slotState{at, open.i, a.open.Shares(len(one.Open))})
			}
			state.Associations = append(state.Associations, one)
		}
		s.Stations = append(s.Stations, state)
	}
	return s
}

func (op *operation) state(nodeAt func(*Node) int) operationState {
	s := operationState{
		Record: op.Record, Content: onair.ContentOf(op.Request.Warning), Targets: make([]targetState, len(op.targets)), Room: cap(op.targets),
		ForCore: op.forCore, StopReported: op.stopReported, Waiting: op.waiting, Late: op.late, ReportAt: op.reportAt,
	}
	if op.waiting > 0 {
		s.Merger = op.merger.State()
	}
	s.Record.Request = new(*op.Request)
	s.Record.Request.Warning = pws.Warning{}
	for i, t := range op.targets {
		s.Targets[i] = targetState{nodeAt(t.Node), t.Cells, t.Outcome, t.Withheld, t.stopped, t.overtaken}
	}
	return s
}

var errDamagedSnapshot = errors.New("the snapshot of the core points to something that it does not hold")

// Restore returns the relay of a snapshot, with settings that may have changed.
func Restore(opts Options, s Snapshot) (*Relay, error) {
	r := New(opts)
	r.now, r.deadline, r.lastID, r.cbcs = s.Now, s.Deadline, s.LastID, slices.Clone(s.CBCs)
	r.held = heldIndications{list: slices.Clone(s.Held), count: s.HeldCount, departed: slices.Clone(s.Departed), backlog: s.HeldBacklog, next: s.HeldNext}
	for _, held := range s.Held {
		r.held.items += itemsOf(held.Indication.Fields)
	}
	r.late = lateNodes{slices.Clone(s.Late), s.LastRound, s.NextRound, s.Prompt, s.PromptSince}
	r.overflows, r.overflowAt = slices.Clone(s.Overflows), s.OverflowAt

	nodes := slices.Clone(s.Nodes)
	ops := make([]*operation, len(s.Operations))
	for i, state := range s.Operations {
		if ops[i] = state.operation(nodes); ops[i] == nil {
			return nil, errDamagedSnapshot
		}
		if state.InHistory {
			r.history.add(ops[i])
		}
		if state.Open {
			r.open.add(ops[i])
			r.mergedBytes += ops[i].merger.Bytes()
			r.wakeAt(r.nextDeadline(ops[i]))
		}
	}
	r.trimHistory()
	var sites []*onair.Site
	for _, st := range s.Stations {
		for _, state := range st.Associations {
			a := r.restoreAssociation(state, nodes, ops)
			if a == nil {
				return nil, errDamagedSnapshot
			}
			a.station.last, a.station.copies = st.Last, st.Copies.Copies()
			sites = append(sites, a.site)
		}
	}
	var err error
	if r.table, err = onair.Restore(r.opts.Limits, s.Table, sites); err != nil {
		return nil, err
	}
	r.table.ShortenOffers(opts.CatchUp, HTTP)
	return r, nil
}

// operation returns nil if the state is not sound, as does restoreAssociation.
func (s operationState) operation(nodes []Node) *operation {
	op := &operation{
		Record: s.Record, targets: make([]Target, len(s.Targets), max(s.Room, len(s.Targets))),
		forCore: s.ForCore, stopReported: s.StopReported, waiting: s.Waiting, late: s.Late, reportAt: s.ReportAt,
	}
	op.Request = new(*cmp.Or(s.Record.Request, &Request{}))
	op.Request.Warning = s.Content.Restore()
	if s.Open {
		op.merger = s.Merger.Merger()
		op.sets, _ = op.Request.Address.NodeSets()
	}
	for i, t := range s.Targets {
		if t.Node < 0 || t.Node >= len(nodes) || t.Outcome >= Outcomes {
			return nil
		}
		op.targets[i] = Target{&nodes[t.Node], t.Cells, t.Outcome, t.Withheld, t.Stopped, t.Overtaken}
	}
	return op
}

func (r *Relay) restoreAssociation(s associationState, nodes []Node, ops []*operation) *association {
	if s.Node < 0 || s.Node >= len(nodes) || s.Written != 0 && len(s.Digest) != sha256.Size {
		return nil
	}
	a := &association{late: s.Late}
	r.attach(a, &nodes[s.Node], s.After)
	if s.Written != 0 {
		a.newest = newestWrite{&sentWrite{s.Written, [sha256.Size]byte(s.Digest), s.Until}, s.Result}
	}
	for i, open := range s.Open {
		if open.Operation < 0 || open.Operation >= len(ops) || open.Target < 0 || open.Target >= len(ops[open.Operation].targets) {
			return nil
		}
		if op := ops[open.Operation]; open.Shares && i > 0 {
			a.open.Share(slot{op, open.Target})
		} else {
			a.open.Expect(op.key(), op.Request.StopAll, slot{op, open.Target})
		}
	}
	return a
}
