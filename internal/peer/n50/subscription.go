package n50

import (
	"context"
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
	body, p := s.read(w, r, maxSubscriptionBody)
	if p != nil {
		return p
	}
	t, p := parseTerms(body)
	if p != nil {
		return p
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
	if s.tls != nil {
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
	case len(data.AccessTypes) > 0 && !slices.Contains(data.AccessTypes, "3GPP_ACCESS"):
		return t, invalid(optionalIncorrect, "/anTypeList", "warnings exist only in 3GPP_ACCESS")
	}
	nodes, p := readPlaces("/globalRanNodeList", data.Nodes, globalRANNodeID.parse)
	if p != nil {
		return t, p
	}
	if nodes.nowhere() {
		return t, invalid(optionalIncorrect, "/globalRanNodeList", "no listed node can be connected here; "+nodes.why)
	}
	t = terms{owner: consumer{nf: data.NF}, class: data.Class, callback: callback, correlation: data.Correlation}
	if data.Nodes.present {
		t.nodes = map[pws.NodeID]bool{}
	}
	for _, node := range nodes.usable {
		t.nodes[node] = true
	}
	return t, nil
}

// add starts a subscription, which sends nothing until answered is closed.
func (s *Server) add(t terms, answered <-chan struct{}) (subscriptionID, *Problem) {
	s.changing.Lock()
	defer s.changing.Unlock()
	if s.closed {
		return "", problem(http.StatusServiceUnavailable, unspecified, "the relay is shutting down")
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

	name := relay.CBCName(t.owner.address.String() + "/" + string(t.class))
	fields := []zap.Field{zap.String("cbc", string(name)), zap.String("callback", t.callback.Redacted())}
	sub := &subscriber{terms: t, id: subscriptionID(rand.Text()), queue: newQueue(), log: s.complaints.With(fields...), client: s.callbackClient()}
	ctx, cancel := context.WithCancel(context.Background())
	sub.cancel = cancel
	sub.queue.push(item{after: answered})
	sub.ref = s.hub.AddCBC(relay.CBC{Name: name, Interface: relay.N50, Address: t.callback.Redacted(), Role: fanout.RoleIWF}, sub)
	s.running.Go(func() { sub.run(ctx) })
	s.subscribers.Store(new(append(slices.Clip(all), sub)))
	s.log.Info("CBCF subscribed", fields...)
	if old >= 0 {
		s.remove(all[old], reason)
	}
	return sub.id, nil
}

// remove ends a subscription, and drops what it has queued. The caller holds s.changing.
func (s *Server) remove(sub *subscriber, reason string) {
	s.subscribers.Store(new(slices.DeleteFunc(slices.Clone(*s.subscribers.Load()), func(other *subscriber) bool { return other == sub })))
	// Never orderly: an indication may be queued at this moment, so the consumer's next subscription
	// gets all that is held. A duplicate is better than a missed restart.
	s.hub.RemoveCBC(sub.ref, func() bool { return false })
	sub.cancel()
	s.log.Info("CBCF subscription ended", zap.String("callback", sub.callback.Redacted()), zap.String("class", string(sub.class)), zap.String("reason", reason))
}

// unsubscribe serves NonUeN2InfoUnSubscribe (TS 29.518 5.2.2.4.3).
func (s *Server) unsubscribe(w http.ResponseWriter, r *http.Request) *Problem {
	s.changing.Lock()
	defer s.changing.Unlock()
	for _, sub := range *s.subscribers.Load() {
		if sub.id == subscriptionID(r.PathValue("id")) {
			s.remove(sub, "unsubscribed")
			w.WriteHeader(http.StatusNoContent)
			return nil
		}
	}
	return problem(http.StatusNotFound, subscriptionNotFound, "there is no such subscription; none outlives a restart of the relay")
}
