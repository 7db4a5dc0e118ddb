package api

import (
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func (a *API) status(*http.Request) (*document, error) {
	p, o, settings := a.currentPeers(), a.opts, a.settings.Load()
	memory, requests, indications := a.seen.read()
	s := wire.Status{
		Name: o.Name, Version: o.Version, Run: o.Run, Started: memory.Started.UTC(), Transport: o.Transport, PLMN: o.PLMN.String(),
		Ready: !a.stopping.Load(), CatchUp: settings.CatchUp, Revision: memory.Revision + p.version,
		NodeCounts: p.counts, CBCs: []wire.CBC{}, WarningCounts: map[wire.State]int{},
		Listeners: o.Listeners(), Cores: append([]wire.Core{}, o.Cores()...), Problems: a.problems(),
		Sending:   wire.Sending{Enabled: settings.Token != "", DefaultMessageID: alert.DefaultID},
		Revisions: wire.Revisions{Nodes: a.revision(p.changes), Requests: a.revision(requests, p.version), Indications: a.revision(indications)},
	}
	for _, c := range p.cbcs {
		s.CBCs = append(s.CBCs, wire.CBC{Name: c.Name, Interface: c.Interface, Address: c.Address, Role: c.Role, Since: c.Since.UTC()})
	}
	return encode(s)
}

// problems returns a sentence for each thing that an operator should put right, the gravest first.
func (a *API) problems() []string {
	problems := append([]string{}, a.opts.Problems()...)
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
