package n50

import (
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"slices"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	maxSubscriptions    = 64
	maxSubscriptionBody = 1 << 20
	// maxText bounds each string that a subscription keeps.
	maxText = 1024
)

// consumer is all that is known of who sent a request.
type consumer struct {
	address netip.Addr
	nf      nfID
}

// is compares by nfId where both have one, and else by address.
func (c consumer) is(other consumer) bool {
	if c.nf != "" && other.nf != "" {
		return c.nf == other.nf
	}
	return c.address == other.address
}

// terms is what a consumer has subscribed to.
type terms struct {
	owner       consumer
	class       Class
	callback    *url.URL
	correlation string
	// nodes is nil where restarts and failures of all nodes are wanted.
	nodes map[pws.NodeID]bool
}

func (t terms) name() relay.CBCName {
	return relay.CBCName(t.owner.address.String() + "/" + string(t.class))
}

func (t terms) fields() []zap.Field {
	return []zap.Field{zap.String("cbc", string(t.name())), zap.String("callback", t.callback.Redacted())}
}

// succeeds reports whether a subscription takes the place of an older one. Several consumers can
// share an address, so without an nfId it takes the same callback to show that they are one.
func (t terms) succeeds(old terms) bool {
	return t.class == old.class && t.owner.nf == old.owner.nf && maps.Equal(t.nodes, old.nodes) &&
		(t.owner.nf != "" || t.callback.String() == old.callback.String())
}

func (s *Server) subscriptionsOf(c consumer) []*subscriber {
	return slices.DeleteFunc(slices.Clone(*s.subscribers.Load()), func(sub *subscriber) bool { return !sub.owner.is(c) })
}

// subscribe serves NonUeN2InfoSubscribe (TS 29.518 5.2.2.4.2).
func (s *Server) subscribe(w http.ResponseWriter, r *http.Request) *Problem {
	if name, _ := mediaType(r.Header.Get("Content-Type")); name != typeJSON {
		return unsupported(typeJSON)
	}
	var t terms
	var refusal *Problem
	if p := s.uploads.read(w, r, maxSubscriptionBody, func(body []byte) { t, refusal = parseTerms(body) }); p != nil {
		return p
	}
	if refusal != nil {
		return refusal
	}
	t.owner.address = callerOf(r)
	if p := s.checkCallback(r.Context(), t.callback); p != nil {
		return p
	}
	answered := make(chan struct{})
	defer close(answered)
	id, p := s.add(t, answered)
	if p != nil {
		return p
	}
	location := url.URL{Scheme: "http", Host: r.Host, Path: subscriptionsPath + "/" + string(id)}
	if r.TLS != nil {
		location.Scheme = "https"
	}
	w.Header().Set("Location", location.String())
	reply(w, http.StatusCreated, typeJSON, subscriptionCreated{id, t.class})
	return nil
}

func parseTerms(body []byte) (t terms, _ *Problem) {
	var data subscriptionData
	if p := decode(body, &data); p != nil {
		return t, p
	}
	callback, err := url.Parse(data.Callback)
	tooLong := fmt.Sprintf("it is longer than %d bytes", maxText)
	switch {
	case data.Class == "":
		return t, invalid(mandatoryMissing, "/n2InformationClass", "it is missing")
	case data.Class != ClassPWS && data.Class != ClassResults && data.Class != ClassRestarts:
		return t, invalid(mandatoryIncorrect, "/n2InformationClass", fmt.Sprintf("only PWS-BCAL, PWS-RF and PWS are served here, not %.32q", data.Class))
	case data.Callback == "":
		return t, invalid(mandatoryMissing, callbackPointer, "it is missing")
	case len(data.Callback) > maxText:
		return t, invalid(mandatoryIncorrect, callbackPointer, tooLong)
	case err != nil || callback.Hostname() == "" || callback.Scheme != "http" && callback.Scheme != "https":
		return t, invalid(mandatoryIncorrect, callbackPointer, "it must be an absolute http or https URI")
	case len(data.NF) > maxText:
		return t, invalid(optionalIncorrect, "/nfId", tooLong)
	case len(data.Correlation) > maxText:
		return t, invalid(optionalIncorrect, "/notifCorrelationId", tooLong)
	}
	if p := checkAccessTypes(data.AccessTypes); p != nil {
		return t, p
	}
	nodes, p := readPlaces("/globalRanNodeList", data.Nodes, globalRANNodeID.parse)
	if p != nil {
		return t, p
	}
	if nodes.nowhere() {
		return t, invalid(optionalIncorrect, "/globalRanNodeList", "no listed node can be connected here; "+nodes.why)
	}
	return terms{owner: consumer{nf: data.NF}, class: data.Class, callback: callback, correlation: data.Correlation, nodes: setOf(nodes.usable)}, nil
}

// setOf returns nil for no nodes.
func setOf(nodes []pws.NodeID) (set map[pws.NodeID]bool) {
	for _, node := range nodes {
		if set == nil {
			set = map[pws.NodeID]bool{}
		}
		set[node] = true
	}
	return set
}

func checkAccessTypes(types list[string]) *Problem {
	found := false
	count, p := types.each("/anTypeList", func(_ int, name string) *Problem {
		found = found || name == "3GPP_ACCESS"
		return nil
	})
	if p == nil && count > 0 && !found {
		return invalid(optionalIncorrect, "/anTypeList", "warnings exist only in 3GPP_ACCESS")
	}
	return p
}

// add starts a subscription, which sends nothing until answered is closed.
func (s *Server) add(t terms, answered <-chan struct{}) (subscriptionID, *Problem) {
	s.changing.Lock()
	defer s.changing.Unlock()
	if s.closed {
		return "", problem(http.StatusServiceUnavailable, "", "the relay is shutting down")
	}
	all := *s.subscribers.Load()
	old, reason := slices.IndexFunc(all, func(sub *subscriber) bool { return t.succeeds(sub.terms) }), "replaced"
	if old >= 0 {
		// A CBCF may subscribe again and again, to outlive a restart of the relay. That changes
		// nothing, unless it has missed something: a new subscription gets the held indications.
		if sub := all[old]; sub.callback.String() == t.callback.String() && sub.correlation == t.correlation && !sub.missed.Load() {
			return sub.id, nil
		}
	} else if len(all) >= maxSubscriptions {
		// Consumers that died without unsubscribing must not lock out the living.
		old, reason = slices.IndexFunc(all, func(sub *subscriber) bool { return sub.failing.Load() }), "its callback fails, and its place is needed"
		if old < 0 {
			s.hub.Counters.RefusedCBCs.Add(1)
			return "", problem(http.StatusInternalServerError, noResources, fmt.Sprintf("there are %d subscriptions already: delete one", maxSubscriptions))
		}
	}

	sub := s.newSubscriber(t, subscriptionID(rand.Text()))
	sub.holdUntil(answered)
	sub.ref = s.hub.AddCBC(relay.CBC{Name: t.name(), Interface: relay.N50, Address: t.callback.Redacted(), Role: fanout.RoleIWF}, sub)
	s.start(sub)
	s.log.Info("CBCF subscribed", t.fields()...)
	if old >= 0 {
		s.remove(all[old], reason)
	}
	return sub.id, nil
}

func (s *Server) newSubscriber(t terms, id subscriptionID) *subscriber {
	sub := newSubscriber(t, id, s.complaints.With(t.fields()...), &s.lost)
	sub.client.Store(s.callbackClient())
	return sub
}

// start runs a subscriber that the hub knows of. The caller holds s.changing.
func (s *Server) start(sub *subscriber) {
	s.subscribers.Store(new(append(slices.Clip(*s.subscribers.Load()), sub)))
	s.running.Go(sub.run)
}

// remove ends a subscription, and drops what it has queued. The caller holds s.changing.
func (s *Server) remove(sub *subscriber, reason string) {
	s.subscribers.Store(new(slices.DeleteFunc(slices.Clone(*s.subscribers.Load()), func(other *subscriber) bool { return other == sub })))
	// Never orderly: an indication may be queued at this moment, so the consumer's next subscription
	// gets all that is held. A duplicate is better than a missed restart.
	s.hub.RemoveCBC(sub.ref, func() bool { return false })
	sub.abort()
	s.log.Info("CBCF subscription ended", zap.String("callback", sub.callback.Redacted()), zap.String("class", string(sub.class)), zap.String("reason", reason))
}

// unsubscribe serves NonUeN2InfoUnSubscribe (TS 29.518 5.2.2.4.3).
func (s *Server) unsubscribe(w http.ResponseWriter, r *http.Request) *Problem {
	s.changing.Lock()
	defer s.changing.Unlock()
	for _, sub := range *s.subscribers.Load() {
		if sub.id == subscriptionID(r.PathValue("id")) {
			sub.excused.Store(true)
			s.remove(sub, "unsubscribed")
			w.WriteHeader(http.StatusNoContent)
			return nil
		}
	}
	return problem(http.StatusNotFound, subscriptionNotFound, "there is no such subscription; none outlives a restart of the relay")
}
