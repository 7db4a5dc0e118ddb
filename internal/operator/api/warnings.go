package api

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	defaultNodeStates = 100
	// maxRequestsOfWarning bounds the requests that are shown with a warning, to the newest.
	maxRequestsOfWarning = 100
)

func (a *API) warnings(r *http.Request) (*document, error) {
	page, err := pageOf(r, math.MaxInt)
	if err != nil {
		return nil, err
	}
	state, err := choice(r, "state", "live", "all", onair.OnAir, onair.Maybe, onair.Waiting, onair.Ended)
	if err != nil {
		return nil, err
	}
	var found []onair.NodeWarning
	node, ofNode, err := nodeParameter(r)
	switch {
	case err != nil:
		return nil, err
	case ofNode:
		a.view(func(r *relay.Relay) { found = r.WarningsAt(node) })
	default:
		var all []onair.Summary
		a.view(func(r *relay.Relay) { all = r.Warnings(state == "all" || state == onair.Ended) })
		for _, s := range all {
			found = append(found, onair.NodeWarning{Summary: s})
		}
	}
	if state != "" && state != "live" && state != "all" {
		found = slices.DeleteFunc(found, func(w onair.NodeWarning) bool { return w.State != state })
	}
	out := wire.Warnings{Warnings: []wire.Warning{}, Total: len(found)}
	for _, w := range cut(page, found) {
		if ofNode {
			out.Warnings = append(out.Warnings, a.warningAt(w))
		} else {
			out.Warnings = append(out.Warnings, wire.WarningOf(w.Summary))
		}
	}
	return encode(out)
}

func (a *API) warningAt(w onair.NodeWarning) wire.Warning {
	out := wire.WarningOf(w.Summary)
	out.Here = new(wire.NodeStateOf(w.Here, a.currentPeers().has(w.Here.Node)))
	return out
}

// detailOf returns a warning with its nodes, or the refusal for one that the table lacks.
func (a *API) detailOf(id string) (d onair.Detail, err error) {
	if _, err := onair.ParseID(id); err != nil {
		return d, refusal{http.StatusNotFound, err.Error()}
	}
	found := false
	a.view(func(r *relay.Relay) { d, found = r.Warning(onair.WarningID(id)) })
	if !found {
		return d, refusal{http.StatusNotFound, fmt.Sprintf("no warning %q is known: it never came, or has ended and been forgotten", id)}
	}
	return d, nil
}

func (a *API) warning(r *http.Request) (*document, error) {
	page, err := pageOf(r, defaultNodeStates)
	if err != nil {
		return nil, err
	}
	keep, err := a.nodeStateFilter(r)
	if err != nil {
		return nil, err
	}
	d, err := a.detailOf(r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	states := troubleFirst(d.NodeStates, keep)
	out := wire.WarningDetail{Warning: wire.WarningOf(d.Summary), NodeStatesTotal: len(states), Story: []wire.Event{}, Areas: []wire.Address{}}
	if out.Content != nil {
		out.Content.PageTexts = out.Content.Pages
	}
	p := a.currentPeers()
	out.NodeStates = []wire.NodeState{}
	for _, n := range cut(page, states) {
		out.NodeStates = append(out.NodeStates, wire.NodeStateOf(n, p.has(n.Node)))
	}
	for _, e := range d.Story {
		out.Story = append(out.Story, a.opts.Run.Event(e))
	}
	for _, area := range d.Areas {
		out.Areas = append(out.Areas, wire.AddressOf(area))
	}
	if len(d.Versions) > 1 {
		for _, version := range d.Versions {
			out.Versions = append(out.Versions, *wire.ContentOf(version))
		}
	}
	out.Requests, out.AreasDropped = a.requestsOf(d), d.AreasDropped
	return encode(out)
}

// requestsOf returns the remembered requests that wrote or stopped a warning, oldest first.
func (a *API) requestsOf(d onair.Detail) []wire.Progress {
	var records []relay.Record
	a.view(func(r *relay.Relay) { records = r.History() })
	records = slices.DeleteFunc(records, func(r relay.Record) bool { return r.Warning != d.ID && !slices.Contains(d.Requests, r.ID) })
	out := []wire.Progress{}
	for _, old := range a.opts.Journal.Past().Requests {
		if old.WarningID == d.ID {
			old.Request = old.Brief()
			out = append(out, old.Progress)
		}
	}
	for _, record := range newest(records, maxRequestsOfWarning) {
		out = append(out, a.opts.Run.Progress(record, wire.Brief))
	}
	out = newest(out, maxRequestsOfWarning)
	a.addStates(out)
	return out
}

func (a *API) nodeStateFilter(r *http.Request) (func(onair.NodeState) bool, error) {
	state, err := choice(r, "state", onair.OnAir, onair.Maybe, onair.Off)
	if err != nil {
		return nil, err
	}
	var reasons []string
	for reason := onair.None + 1; reason < onair.Reasons; reason++ {
		reasons = append(reasons, reason.String())
	}
	reason, err := choice(r, "reason", reasons...)
	if err != nil {
		return nil, err
	}
	tais, err := a.taisOf(r)
	words := wordsOf(r)
	return func(n onair.NodeState) bool {
		return (state == "" || n.State == state) && (reason == "" || n.Reason.String() == reason) && servesAny(n.TAIs, tais) &&
			(words == "" || words.in(n.Name, wire.NodeID(n.Node)))
	}, err
}

// gravity orders the reasons: what may be out against a Stop, what may be out, what should be and
// is not, and then what needs no look.
func gravity(reason onair.Reason) int {
	switch {
	case reason == onair.StopOwed || reason == onair.StopUnanswered:
		return 4
	case reason.State() == onair.Maybe:
		return 3
	case slices.Contains([]onair.Reason{onair.Rejected, onair.TooLarge, onair.Failed, onair.Restarted}, reason):
		return 2
	case reason == onair.None:
		return 1
	default:
		return 0
	}
}

// troubleFirst filters and sorts a list in place.
func troubleFirst(states []onair.NodeState, keep func(onair.NodeState) bool) []onair.NodeState {
	states = slices.DeleteFunc(states, func(n onair.NodeState) bool { return !keep(n) })
	rank := func(n onair.NodeState) int {
		if n.StopOwed && n.Reason == onair.None {
			return gravity(onair.Pending)
		}
		return gravity(n.Reason)
	}
	slices.SortFunc(states, func(x, y onair.NodeState) int {
		return cmp.Or(rank(y)-rank(x), wire.CompareNodeIDs(x.Node, y.Node), strings.Compare(x.Name, y.Name))
	})
	return states
}

// servesAny reports whether a node serves one of the wanted TAIs, or none is wanted.
func servesAny(served, wanted []pws.TAI) bool {
	return len(wanted) == 0 || slices.ContainsFunc(wanted, func(tai pws.TAI) bool { return slices.Contains(served, tai) })
}
