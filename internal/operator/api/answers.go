package api

import (
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The methods in this file run under a.mu.

const defaultRequests = 100

// refusal is an error that is the client's.
type refusal struct {
	status  int
	message string
}

func (r refusal) Error() string { return r.message }

func badParameter(name string, err error) error {
	return refusal{http.StatusBadRequest, fmt.Sprintf("%s: %v", name, err)}
}

func number(r *http.Request, name string, absent int) (int, error) {
	text := r.URL.Query().Get(name)
	if text == "" {
		return absent, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 {
		return 0, badParameter(name, fmt.Errorf("%q is not a whole number of 0 or more", text))
	}
	return n, nil
}

func (a *API) nodes(*http.Request) (_ *document, err error) {
	p := a.currentPeers()
	if p.list == nil {
		p.list, err = encode(wire.Nodes{Nodes: wire.NodesOf(slices.Collect(maps.Keys(p.nodes))), Total: len(p.nodes)})
	}
	return p.list, err
}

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
	return encode(out)
}

func (a *API) request(r *http.Request) (*document, error) {
	limit, err := number(r, "limit", math.MaxInt)
	if err != nil {
		return nil, err
	}
	id := wire.RequestID(r.PathValue("id"))
	for _, old := range a.opts.Journal.Past().Requests {
		if old.ID == id {
			old.NotConfirmed = old.NotConfirmed[:min(limit, len(old.NotConfirmed))]
			return encode(old)
		}
	}
	var (
		record  relay.Record
		targets []relay.Target
		found   bool
	)
	number := a.opts.Run.Number(id)
	a.view(func(r *relay.Relay) { record, targets, found = r.Lookup(number) })
	if !found {
		return nil, refusal{http.StatusNotFound, fmt.Sprintf("no request %q is remembered", id)}
	}
	out := wire.Account{Progress: a.opts.Run.Progress(record, wire.Full), Associations: map[wire.Outcome][]relay.NodeRef{}}
	out.NotConfirmed = wire.NotConfirmed(out.Kind, targets, limit)
	for _, t := range targets {
		o := wire.Outcome(t.Outcome.String())
		out.Associations[o] = append(out.Associations[o], t.Node.Ref)
	}
	return encode(out)
}

func (a *API) indications(*http.Request) (*document, error) {
	memory, _, _ := a.seen.read()
	out := []wire.Indication{}
	for _, i := range slices.Backward(newest(memory.Indications, shownIndications)) {
		out = append(out, i.shape(""))
	}
	for _, old := range slices.Backward(newest(a.opts.Journal.Past().Indications, shownIndications-len(out))) {
		out = append(out, old.Brief())
	}
	return encode(wire.Indications{Indications: out})
}

func (a *API) reach(r *http.Request) (*document, error) {
	query := r.URL.Query()
	var tais []pws.TAI
	for _, text := range query["tai"] {
		if !strings.Contains(text, "/") {
			text = a.opts.PLMN.String() + "/" + text
		}
		tai, err := pws.ParseTAI(text)
		if err != nil {
			return nil, badParameter("tai", err)
		}
		tais = append(tais, tai)
	}
	address, err := addressOf(query.Get("kind"), tais)
	if err != nil {
		return nil, badParameter("kind", err)
	}
	var nodes []*relay.Node
	a.view(func(r *relay.Relay) { nodes = r.Reach(address) })

	// The response to a CBC has a list for each family, and none in a refusal.
	served := map[pws.TAI]bool{}
	for _, n := range nodes {
		for _, tai := range n.TAIs {
			served[tai] = true
		}
	}
	out := wire.Reach{Nodes: wire.NodesOf(nodes), UnknownTAIs: []string{}}
	for _, tai := range tais {
		if !served[tai] {
			out.UnknownTAIs = append(out.UnknownTAIs, tai.String())
		}
	}
	return encode(out)
}

// addressOf returns the address of a write to the nodes of one kind, or of all, in some TAIs.
func addressOf(kindName string, tais []pws.TAI) (fanout.Address, error) {
	both := fanout.Address{Role: fanout.RoleAll, RAT: fanout.SelectBoth, Selectors: [...]fanout.Selector{{TAIs: tais}, {TAIs: tais}}}
	if kindName == "" && len(tais) == 0 {
		return fanout.Address{Role: fanout.RoleAll}, nil
	}
	if kindName == "" {
		return both, nil
	}
	kind, _ := pws.ParseNodeKind(kindName)
	var one fanout.Address
	switch kind {
	case pws.ENB:
		one.Role = fanout.RoleMME
	case pws.NgENB:
		one.Role = fanout.RoleIWF
	case pws.GNB:
		one.Role, one.RAT = fanout.RoleIWF, fanout.SelectNR
	default:
		return one, fmt.Errorf("%q is not enb, gnb or ng-enb", kindName)
	}
	one.Selectors[fanout.FamilyOf(kind)].TAIs = tais
	return one, nil
}
