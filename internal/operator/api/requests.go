package api

import (
	"fmt"
	"math"
	"net/http"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
)

const defaultRequests = 100

func (a *API) requests(r *http.Request) (*document, error) {
	limit, err := number(r, "limit", defaultRequests)
	if err != nil {
		return nil, err
	}
	var records []relay.Record
	a.view(func(r *relay.Relay) { records = r.History() })
	past := a.opts.Journal.Past().Requests
	out := wire.Requests{Requests: []wire.Progress{}, Total: len(records) + len(past)}
	for _, record := range slices.Backward(newest(records, limit)) {
		out.Requests = append(out.Requests, a.opts.Run.Progress(record, wire.Brief))
	}
	for _, old := range slices.Backward(newest(past, limit-len(out.Requests))) {
		old.Request = old.Brief()
		out.Requests = append(out.Requests, old.Progress)
	}
	a.addStates(out.Requests)
	return encode(out)
}

// addStates gives each request the state of its warning. Only the table knows that: a request,
// and still more one from the journal, tells only of its own time.
func (a *API) addStates(requests []wire.Progress) {
	a.view(func(r *relay.Relay) {
		for i, request := range requests {
			if s, found := r.Summary(request.WarningID); found && s.ID == request.WarningID {
				requests[i].WarningState = s.State
				if s.Stopping { // clients read stopped_by as the end of the write
					requests[i].StoppedBy = ""
				}
			}
		}
	})
}

func (a *API) request(r *http.Request) (*document, error) {
	limit, err := number(r, "limit", math.MaxInt)
	if err != nil {
		return nil, err
	}
	out, err := a.account(wire.RequestID(r.PathValue("id")), limit)
	if err != nil {
		return nil, err
	}
	one := []wire.Progress{out.Progress}
	a.addStates(one)
	out.Progress = one[0]
	return encode(out)
}

func (a *API) account(id wire.RequestID, limit int) (wire.Account, error) {
	for _, old := range a.opts.Journal.Past().Requests {
		if old.ID == id {
			old.NotConfirmed = cut(page{limit: limit}, old.NotConfirmed)
			return old, nil
		}
	}
	var (
		record  relay.Record
		targets []relay.Target
		found   bool
	)
	a.view(func(r *relay.Relay) { record, targets, found = r.Lookup(a.opts.Run.Number(id)) })
	if !found {
		return wire.Account{}, refusal{http.StatusNotFound, fmt.Sprintf("no request %q is remembered", id)}
	}
	out := wire.Account{Progress: a.opts.Run.Progress(record, wire.Full), Associations: map[wire.Outcome][]relay.NodeRef{}}
	out.NotConfirmed = wire.NotConfirmed(out.Kind, targets, limit)
	for _, t := range targets {
		o := wire.Outcome(t.Outcome.String())
		out.Associations[o] = append(out.Associations[o], t.Node.Ref)
	}
	return out, nil
}

func (a *API) indications(r *http.Request) (*document, error) {
	node, ofNode, err := nodeParameter(r)
	if err != nil {
		return nil, err
	}
	p := a.currentPeers()
	memory, _ := a.seen.read()
	out := []wire.Indication{}
	for _, i := range slices.Backward(memory.Indications) {
		if len(out) < shownIndications && (!ofNode || i.Node == node) {
			out = append(out, i.shape(p.nameOf(i.Node)))
		}
	}
	for _, old := range slices.Backward(a.opts.Journal.Past().Indications) {
		if len(out) < shownIndications && (!ofNode || old.Node == node.String()) {
			out = append(out, old.Brief())
		}
	}
	return encode(wire.Indications{Indications: out})
}
