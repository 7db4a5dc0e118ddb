package api

import (
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// namedWarnings is how many warnings that may still be out get a problem of their own.
const namedWarnings = 5

func (a *API) status(*http.Request) (*document, error) {
	// The counts come first, so that a revision is never newer than what a client then fetches.
	memory, changes := a.seen.read()
	o, settings, own := a.opts, a.settings.Load(), a.opts.Alerts.Settings()
	p, t, plan := a.currentPeers(), a.currentTable(), a.currentPlan()
	var answering uint64
	if t.unsettled {
		answering = t.version
	}
	s := wire.Status{
		Name: o.Name, Version: o.Version, Run: o.Run, Started: memory.Started.UTC(), Transport: o.Transport, PLMN: o.PLMN.String(),
		Ready: !a.stopping.Load(), CatchUp: settings.CatchUp, Revision: memory.Revision + p.version,
		NodeCounts: p.counts, CBCs: []wire.CBC{}, WarningCounts: t.counts(), Map: wire.Map{Cells: len(plan.cells)},
		Listeners: o.Listeners(), Cores: append([]wire.Core{}, o.Cores()...),
		Problems: a.problems(t.live),
		Sending:  wire.Sending{Enabled: settings.Token != "", Live: own.Live, Profile: string(own.Profile), DefaultMessageID: alert.DefaultID},
		Revisions: wire.Revisions{
			Warnings: a.revision(t.changes, changes.warnings), Requests: a.revision(changes.requests, changes.warnings, answering),
			Nodes: a.revision(p.changes), Indications: a.revision(changes.indications), Cells: a.revision(plan.changes),
		},
	}
	for _, c := range p.cbcs {
		s.CBCs = append(s.CBCs, wire.CBC{Name: c.Name, Interface: c.Interface, Address: c.Address, Role: c.Role, Since: c.Since.UTC()})
	}
	return encode(s)
}

// stillOut names the warnings that may be on air against a Stop, or since before a restart.
func stillOut(live []onair.Summary) (problems []string) {
	count := 0
	for _, s := range live {
		if !wire.NeedsAttention(s) {
			continue
		}
		if count++; count <= namedWarnings {
			problems = append(problems, fmt.Sprintf("warning %s may still be out: %s", s.ID, wire.Doubts(s)))
		}
	}
	if count > namedWarnings {
		problems = append(problems, display.Count(count-namedWarnings, "more warning")+" may still be out")
	}
	return problems
}

// problems returns a sentence for each thing that an operator should put right.
func (a *API) problems(live []onair.Summary) []string {
	problems := append([]string{}, stillOut(live)...)
	memory, _ := a.seen.read()
	for _, table := range slices.Sorted(maps.Keys(memory.Overflows)) {
		if table != relay.MergedCells { // nobody misses anything by that
			problems = append(problems, wire.OverflowSentence(table, int(memory.Overflows[table])))
		}
	}
	problems = append(problems, a.opts.Problems()...)
	if n := a.opts.Hub.Counters.UEMessages.Load(); n > 0 {
		problems = append(problems, fmt.Sprintf("nodes have sent this relay %s about a UE, which it cannot serve: "+
			"let them choose the real core, or put the relay in front of it with s1.core or n2.core", display.Count(int(n), "message")))
	}
	if err := faultOf(a.opts.StateErr); err != nil {
		problems = append(problems, err.Error())
	}
	_, ofJournal := a.opts.Journal.Health()
	problems = append(problems, ofJournal...)
	if err := faultOf(a.opts.CaptureErr); err != nil {
		problems = append(problems, fmt.Sprintf("the capture cannot be written: %v", err))
	}
	losses := a.opts.Readings.readLosses()
	for _, queue := range slices.Sorted(maps.Keys(losses)) {
		if n := losses[queue]; n > 0 {
			problems = append(problems, fmt.Sprintf("the %s queue has lost %s in this run", queue, display.Count(int(n), "item")))
		}
	}
	return problems
}

// healthz answers only once the hub has, so a relay that is stuck fails the caller's time-out.
func (a *API) healthz(w http.ResponseWriter, _ *http.Request) {
	a.opts.Hub.View(func(*relay.Relay) {})
	fmt.Fprintln(w, "ok")
}

// readyz asks for no node unless told to: where readiness gates traffic, none could ever connect.
func (a *API) readyz(w http.ResponseWriter, r *http.Request) {
	want, err := number(r, "nodes", 0)
	if err != nil {
		fail(w, err)
		return
	}
	have := 0
	switch {
	case a.stopping.Load():
	case want == 0:
		a.opts.Hub.View(func(*relay.Relay) {})
	default:
		p := a.lockedPeers()
		have = len(p.nodes) - p.counts[pws.Non3GPP.String()]
	}
	switch {
	case a.stopping.Load():
		http.Error(w, "shutting down", http.StatusServiceUnavailable)
	case have < want:
		http.Error(w, fmt.Sprintf("%d of %s connected", have, display.Count(want, "node")), http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "ready")
	}
}
