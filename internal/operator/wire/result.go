package wire

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

// Outcome is the name of a relay.Outcome.
type Outcome string

// Result is how a request stands at its targets.
type Result struct {
	Targets int `json:"targets"`
	// Outcomes counts the targets. It has no zeros.
	Outcomes    map[Outcome]int `json:"outcomes"`
	Withheld    int             `json:"withheld,omitempty"`
	Cells       int             `json:"cells"`
	FirstAnswer time.Time       `json:"first_answer_at,omitzero"`
	LastAnswer  time.Time       `json:"last_answer_at,omitzero"`
	Settled     time.Time       `json:"settled_at,omitzero"`
}

// ResultOf returns the result in a record.
func ResultOf(r relay.Record) Result {
	out := Result{
		Targets: r.Targets, Outcomes: map[Outcome]int{}, Withheld: r.Withheld, Cells: r.Cells,
		FirstAnswer: r.FirstAnswer.UTC(), LastAnswer: r.LastAnswer.UTC(), Settled: r.SettledAt.UTC(),
	}
	for o, n := range r.Counts {
		if n > 0 {
			out.Outcomes[Outcome(relay.Outcome(o).String())] = n
		}
	}
	return out
}

// Count returns the number of targets with an outcome.
func (r Result) Count(o relay.Outcome) int { return r.Outcomes[Outcome(o.String())] }

// Confirmed returns the number of targets that listed cells.
func (r Result) Confirmed() int { return r.Count(relay.Completed) + r.Count(relay.Cancelled) }

// Target is a node that has not confirmed a request.
type Target struct {
	Node     string  `json:"node"`
	Name     string  `json:"name,omitempty"`
	Address  string  `json:"address"`
	Outcome  Outcome `json:"outcome"`
	Reason   string  `json:"reason"`
	Withheld bool    `json:"withheld,omitempty"`
}

// NotConfirmed returns the targets that have listed no cell, in the order of their ids, up to a limit.
func NotConfirmed(kind Kind, targets []relay.Target, limit int) []Target {
	targets = slices.DeleteFunc(slices.Clone(targets), func(t relay.Target) bool { return t.Outcome.Confirmed() })
	slices.SortFunc(targets, func(a, b relay.Target) int { return compareNodes(a.Node, b.Node) })
	out := []Target{}
	for _, t := range targets[:min(limit, len(targets))] {
		out = append(out, Target{
			Node: NodeID(t.Node.ID), Name: t.Node.Name, Address: t.Node.Address.String(),
			Outcome: Outcome(t.Outcome.String()), Reason: reason(kind, t), Withheld: t.Withheld,
		})
	}
	return out
}

func reason(kind Kind, t relay.Target) string {
	var why string
	switch t.Outcome {
	case relay.Pending:
		why = "has not answered yet"
	case relay.Empty:
		why = "answered with no list of cells: some nodes do so and broadcast all the same"
		if kind != Write {
			why = "answered the Stop, and listed no cell that had the warning"
		}
	case relay.Unanswered:
		why = "stayed silent: no readable answer in time"
	case relay.Rejected:
		why = "refused it with an Error Indication"
	case relay.Lost:
		why = "its association ended before it answered"
	case relay.TooLarge:
		why = "not sent: the PDU is above max_pdu or the SCTP send buffer"
	case relay.Unconfirmed:
		why = "was away during the Stop, and may still be broadcasting"
	}
	if t.Withheld {
		why += " (this duplicate was withheld, and shares the first write's answer)"
	}
	return why
}

// Progress is a request with its result.
type Progress struct {
	Request
	Result
	// Past marks a request of an earlier run, read from the journal.
	Past bool `json:"past,omitempty"`
	// StoppedBy names a Stop that covers the write. The API leaves it out while the table has a
	// node that has not confirmed a Stop of the warning.
	StoppedBy RequestID `json:"stopped_by,omitempty"`
	// WarningState is that of its warning now. It is empty if the table does not have the warning.
	WarningState State `json:"warning_state,omitempty"`
	// Summary is for people. Its wording may change.
	Summary string `json:"summary"`
}

// Progress returns one of the run's requests with its result.
func (run Run) Progress(r relay.Record, d Detail) Progress {
	return Progress{Request: run.Request(r, d), Result: ResultOf(r), StoppedBy: run.ID(r.StoppedBy)}.Summed()
}

// Summed returns the report with its Summary filled in.
func (r Progress) Summed() Progress {
	switch {
	case r.Cause != relay.CauseAccepted:
		r.Summary = fmt.Sprintf("refused (%s)", r.CauseName)
		if r.Refusal != "" {
			r.Summary += ": " + r.Refusal
		}
	case r.Test:
		r.Summary = "test request: accepted, and sent to no node"
	case r.Targets == 0 && r.Kept && !r.Past:
		r.Summary = "accepted with no node to send to, and kept for catch-up"
	case r.Targets == 0:
		r.Summary = "accepted with no node to send to"
	case r.Past && r.Count(relay.Pending) > 0:
		r.Summary = fmt.Sprintf("sent to %s; the journal has no result", display.Count(r.Targets, "node"))
	case r.Kind != Write && r.Count(relay.Empty) > 0 && r.Confirmed()+r.Count(relay.Empty) == r.Targets:
		r.Summary = fmt.Sprintf("%d of %s answered, %s stopped", r.Targets, display.Count(r.Targets, "node"), display.Count(r.Cells, "cell"))
	default:
		parts := []string{fmt.Sprintf("%d of %s confirmed", r.Confirmed(), display.Count(r.Targets, "node")), display.Count(r.Cells, "cell")}
		for o := range relay.Outcomes {
			if n := r.Count(o); n > 0 && !o.Confirmed() {
				parts = append(parts, fmt.Sprintf("%d %s", n, o))
			}
		}
		if r.Withheld > 0 {
			parts = append(parts, "withheld from "+display.Count(r.Withheld, "node")+" as a duplicate")
		}
		r.Summary = strings.Join(parts, ", ")
	}
	return r
}

// Account is a Progress with the part of each node.
type Account struct {
	Progress
	NotConfirmed []Target `json:"not_confirmed"`
	// Associations has the targets by outcome, as in Node.Association. A past request has none.
	Associations map[Outcome][]relay.NodeRef `json:"associations,omitempty"`
}

// History is what earlier runs left, oldest first.
type History struct {
	Requests    []Account
	Indications []Indication
}
