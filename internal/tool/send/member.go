package send

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

const (
	// responseTime bounds the wait for a connection, and for a response.
	responseTime = 5 * time.Second
	// lookTime bounds the questions to a relay's API, because the warning waits behind them.
	lookTime = 1500 * time.Millisecond
	// A relay lists a CBC a moment after it has connected. It is asked so often, so far apart.
	listingTries, listingPause = 8, 20 * time.Millisecond
)

// link leads to one member of a pool.
type link interface {
	name() string
	// open returns the address under which a relay would list us among its CBCs, if there is one.
	open(context.Context) (self string, err error)
	request(context.Context, relay.Request) answer
	close(context.Context) error
}

// member is a relay, MME or AMF that is sent every order.
type member struct {
	link
	over relay.Interface
	// candidates are the APIs that may be this member's.
	candidates []*status.Client
	// alone says that there is one member and one candidate. That one can then say what came of our
	// requests, if it has them, even where address translation hides who its CBCs are.
	alone bool

	opened bool
	// unreachable is why the link did not open.
	unreachable error
	network
	// api is nil if none answers for this member. The fields below it come from it.
	api *status.Client
	// proven says that the API is surely this member's.
	proven bool
	run    wire.Run
	// newest is the number of the last request before ours.
	newest       relay.RequestID
	associations map[relay.NodeRef]pws.NodeID
	// absentCores has the cores of an inline relay that it cannot reach.
	absentCores []string
	// takesEPS says that the peer has acted on EPS IEs, so it is no PWS-IWF.
	takesEPS bool
}

func (m *member) connect(ctx context.Context) {
	if m.opened {
		return
	}
	self, err := m.open(ctx)
	if m.opened, m.unreachable = true, err; err != nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, lookTime)
	defer cancel()
	for _, api := range m.candidates {
		if m.look(ctx, api, self); m.proven {
			return
		}
	}
}

// look learns what it can from an API. Only a relay that lists our own link among its CBCs is
// surely the peer: to take a plain MME for one would alert its whole network.
func (m *member) look(ctx context.Context, api *status.Client, self string) {
	s, err := api.Status(ctx)
	us := func() int {
		return slices.IndexFunc(s.CBCs, func(c wire.CBC) bool { return self != "" && c.Address == self })
	}
	for try := 1; err == nil && self != "" && us() < 0 && try < listingTries; try++ {
		time.Sleep(listingPause)
		s, err = api.Status(ctx)
	}
	if err != nil || us() < 0 && !m.alone {
		return
	}
	last, err := api.Requests(ctx, 1)
	if err != nil {
		return
	}
	if m.api, m.run = api, s.Run; len(last) > 0 {
		m.newest = s.Run.Number(last[0].ID)
	}
	if i := us(); i >= 0 {
		m.proven, m.role, m.catchUp = true, s.CBCs[i].Role, s.CatchUp
		for _, core := range s.Cores {
			if !core.Reachable {
				m.absentCores = append(m.absentCores, core.Address)
			}
		}
	}
}

// learnNodes fetches the nodes, once. They may be many, so a warning that needs none does not wait for them.
func (m *member) learnNodes(ctx context.Context) {
	if m.api == nil || m.associations != nil {
		return
	}
	nodes, err := m.api.Nodes(ctx)
	if err != nil {
		return
	}
	m.associations, m.seen = map[relay.NodeRef]pws.NodeID{}, m.proven
	for _, listed := range nodes {
		n := nodeOf(listed.ID, listed.TAIs)
		if m.associations[listed.Association] = n.id; m.seen {
			m.nodes = append(m.nodes, n)
		}
	}
}

// part is what one member made of one order.
type part struct {
	*member
	answers []answer
	notes   []string
	// served has the order's TAIs that some node serves.
	served []pws.TAI
	// sent is how many requests the peer responded to.
	sent int
	// byTable says that the nodes' outcomes come from the relay's table, and not from the requests.
	byTable bool
	// onlyGuarded says that each accepted request was one that a plain MME accepts and ignores.
	onlyGuarded bool
	// holding is as it was before a Stop.
	holding
}

// submit puts an order to the member, request by request.
func (m *member) submit(ctx context.Context, o order) *part {
	p := &part{member: m, onlyGuarded: true}
	looking, cancel := context.WithTimeout(ctx, lookTime)
	if m.proven && (!o.area.Everywhere() || len(o.area.Kinds) > 0) {
		m.learnNodes(looking)
	}
	if m.api != nil && o.stops() {
		p.holding = holdingOf(looking, m.api, o)
	}
	cancel()
	r, err := (&router{network: m.network, order: o, over: m.over, holding: p.holding}).plan()
	switch p.notes = r.notes; {
	case err != nil:
		p.refuse(refused, err.Error())
	case len(r.legs)+len(r.uncovered) == 0:
		p.refuse(noNode, fmt.Sprintf("no node that it is for is connected to %s: \"pwsrelay status\" lists the nodes", m.name()))
	}
	for _, kind := range r.uncovered {
		p.answers = append(p.answers, answer{peer: m.name(), verdict: refused, cause: sbcap.CauseSemantic, kind: kind,
			reason: fmt.Sprintf("%s has the role %s for this caller, and so reaches no %s", m.name(), m.role, kind)})
	}
	for _, l := range r.legs {
		if !m.covers(l.kind) && l.kind != 0 && !o.insists(l.kind) && len(p.answers) > 0 {
			continue // the peer's role has shown since the route was planned
		}
		a := p.send(ctx, o, l)
		if a.kind = l.kind; a.verdict == accepted {
			p.onlyGuarded = p.onlyGuarded && l.guarded
			p.served = append(p.served, slices.DeleteFunc(slices.Clone(l.to.TAIs), func(t pws.TAI) bool { return slices.Contains(a.unknown, t) })...)
		}
		if p.answers = append(p.answers, a); a.note != "" {
			p.notes = appendNew(p.notes, a.note)
		}
	}
	if o.stops() && !p.has(accepted) && p.has(noNode) {
		p.explainOwed(ctx, o)
	}
	if len(o.area.Cells) > 0 { // the requests may name the nodes in place of the TAIs
		p.served = append(p.served, taisOf(m.nodes)...)
	}
	return p
}

// explainOwed rewords the refusal of a Stop that found no node, if the relay owes it to absent ones.
func (p *part) explainOwed(ctx context.Context, o order) {
	ctx, cancel := context.WithTimeout(ctx, lookTime)
	defer cancel()
	requests, _ := p.find(ctx, o)
	if !slices.ContainsFunc(requests, func(r wire.Progress) bool { return r.Count(relay.Unconfirmed) > 0 }) {
		return
	}
	for i, a := range p.answers {
		if a.verdict == noNode && a.cause != sbcap.CauseAccepted {
			p.answers[i] = a.because("the nodes that have the warning are away, and may still broadcast it; the relay sends each the Stop when it returns")
		}
	}
}

func (p *part) refuse(v verdict, reason string) {
	p.answers = append(p.answers, answer{peer: p.name(), verdict: v, reason: reason})
}

// send sends one leg, and learns the role of an unknown peer from its refusal. A peer that refuses
// EPS IEs as a semantic error is no MME, so the guard can go. One that has taken them, and refuses
// them beside 5GS IEs, is an MME.
func (p *part) send(ctx context.Context, o order, l leg) answer {
	l.guarded = l.guarded && p.role != fanout.RoleIWF
	a := p.request(ctx, o.request(l))
	if a.verdict == accepted || a.cause != sbcap.CauseAccepted {
		p.sent++
	}
	wrongRole := a.cause == sbcap.CauseSemantic && !p.proven
	switch {
	case l.kind == pws.ENB && (a.verdict == accepted || a.verdict == noNode):
		p.takesEPS = true
	case wrongRole && l.guarded && !p.takesEPS:
		l.guarded = false
		if a = p.send(ctx, o, l); a.cause != sbcap.CauseSemantic {
			p.role = fanout.RoleIWF
		}
		return a
	case wrongRole && l.guarded:
		p.role = fanout.RoleMME
	}
	switch advice := p.plmnAdvice(o.area.TAIs); {
	case wrongRole && !o.insists(l.kind):
		a.verdict = noNode
	case a.verdict == noNode && len(p.absentCores) > 0 && advice == "":
		return a.because(fmt.Sprintf("no node that could take it is connected, and none can set up while its core %s cannot be reached", display.List(p.absentCores, mostShown)))
	case a.cause == sbcap.CauseTrackingAreaNotValid && len(o.area.TAIs) == 0: // only the guard was listed
		return a.because(noNodeMeaning)
	case a.cause == sbcap.CauseTrackingAreaNotValid && advice != "":
		return a.because("no connected node serves those tracking areas; " + advice)
	case a.cause == sbcap.CauseBroadcastNotOperational && l.kind == 0 && p.role == "":
		return a.because(noNodeMeaning + ", and a PWS-IWF needs --role iwf")
	}
	return a
}
