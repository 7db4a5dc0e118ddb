package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// Coverage is the write or the stop indications of one warning, merged.
type Coverage struct {
	// Counts has each reported cell, with its greatest count of broadcasts: 0 for a write.
	Counts map[pws.Cell]pws.BroadcastCount
	// Empty has each node that answered with no cell. In a pool, a node whose Stop came twice is
	// here as well as in Counts.
	Empty       map[pws.NodeID]bool
	Indications int
	// Repeats is how many mentions of a cell or an empty node were not the first.
	Repeats int
}

// Cells returns the reported cells in order.
func (r Coverage) Cells() []pws.Cell {
	return slices.SortedFunc(maps.Keys(r.Counts), func(a, b pws.Cell) int {
		return cmp.Or(cmp.Compare(a.RAT, b.RAT), slices.Compare(a.PLMN[:], b.PLMN[:]), cmp.Compare(a.ID, b.ID))
	})
}

// EmptyNodes returns the nodes of Empty in order.
func (r Coverage) EmptyNodes() []pws.NodeID {
	return slices.SortedFunc(maps.Keys(r.Empty), func(a, b pws.NodeID) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), slices.Compare(a.PLMN[:], b.PLMN[:]), cmp.Compare(a.Number, b.Number), cmp.Compare(a.Bits, b.Bits))
	})
}

// Add merges one more indication. The zero Coverage is ready for it.
func (r *Coverage) Add(m sbcap.WriteReplaceWarningIndication) {
	if r.Counts == nil {
		r.Counts, r.Empty = map[pws.Cell]pws.BroadcastCount{}, map[pws.NodeID]bool{}
	}
	r.Indications++
	for _, result := range []pws.Result{m.Result, m.Result5GS} {
		for c := range result.All() {
			count, seen := r.Counts[c.Cell]
			if seen {
				r.Repeats++
			}
			r.Counts[c.Cell] = max(count, c.Broadcasts)
		}
	}
	for _, node := range slices.Concat(m.Empty, m.Empty5GS) {
		if r.Empty[node] {
			r.Repeats++
		}
		r.Empty[node] = true
	}
}

// Until says when a Coverage is complete, because SBc-AP does not. The zero Until is met by the
// first indication.
type Until struct {
	// Cells, Empty and Indications are the least that the report must have.
	Cells, Empty, Indications int
	// Quiet then keeps it open until no indication has come for that long, or the context ends.
	Quiet time.Duration
}

func (u Until) met(r Coverage) bool {
	return len(r.Counts) >= u.Cells && len(r.Empty) >= u.Empty && r.Indications >= max(u.Indications, 1)
}

// Scheduled takes a warning's write indications from the inbox, and merges them. If it cannot
// complete the report, it returns what it has with the error.
func (c *CBC) Scheduled(ctx context.Context, ref pws.Ref, until Until) (Coverage, error) {
	return c.collect(ctx, ref, until, func(m pws.Message) (sbcap.WriteReplaceWarningIndication, bool) {
		indication, ok := m.(sbcap.WriteReplaceWarningIndication)
		return indication, ok
	})
}

// Cancelled is Scheduled for stop indications.
func (c *CBC) Cancelled(ctx context.Context, ref pws.Ref, until Until) (Coverage, error) {
	return c.collect(ctx, ref, until, func(m pws.Message) (sbcap.WriteReplaceWarningIndication, bool) {
		indication, ok := m.(sbcap.StopWarningIndication)
		return sbcap.WriteReplaceWarningIndication(indication), ok
	})
}

func (c *CBC) collect(ctx context.Context, ref pws.Ref, until Until, read func(pws.Message) (sbcap.WriteReplaceWarningIndication, bool)) (Coverage, error) {
	report := Coverage{Counts: map[pws.Cell]pws.BroadcastCount{}, Empty: map[pws.NodeID]bool{}}
	take := func(ctx context.Context) error {
		p, err := c.Take(ctx, func(p PDU) bool {
			m, ok := read(p.Message)
			return ok && m.Ref == ref
		})
		if m, ok := read(p.Message); ok {
			report.Add(m)
		}
		return err
	}
	for !until.met(report) {
		if err := take(ctx); err != nil {
			return report, fmt.Errorf("%d indications for %s gave %d cells and %d empty nodes: %w",
				report.Indications, ref, len(report.Counts), len(report.Empty), err)
		}
	}
	for until.Quiet > 0 {
		quiet, cancel := context.WithTimeout(ctx, until.Quiet)
		err := take(quiet)
		cancel()
		if errors.Is(err, ErrInboxOverflow) {
			return report, err
		} else if err != nil {
			break
		}
	}
	return report, nil
}
