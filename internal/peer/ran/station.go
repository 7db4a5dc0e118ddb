package ran

import (
	"slices"
	"sync"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// maxMembers bounds the associations of one node, as maxnoofTNLAssociations does in TS 38.413.
const maxMembers = 32

// station is a node that is set up. The relay sees it as one, however many associations it has:
// the first carries the warnings, and answers and indications may come on any.
type station struct {
	server *Server

	mu sync.Mutex
	Record
	members []member // empty once the node has gone
}

type member struct {
	*association
	// proposed has the TAIs of the updates that wait for the core.
	proposed []pws.TAI
}

// found makes a new node of the association. answer sends what must reach it before any warning.
func (a *association) found(r Record, answer func()) *station {
	st := &station{server: a.Server, Record: r, members: []member{{association: a}}}
	st.mu.Lock()
	defer st.mu.Unlock()
	a.register(st.ID, st) // before the answer, on which the node may add an association
	n := st.describe()
	st.Ref = a.Hub.AddNode(n, a.link, answer)

	id := zap.Stringer("node", n.ID)
	a.link.Log(zap.InfoLevel, "node connected", id, zap.String("name", n.Name), zap.Int("tais", len(n.TAIs)))
	switch {
	case n.Unread:
		a.link.Log(zap.WarnLevel, "the node's Setup could not be read: it gets only requests that list no TAI", id)
	case n.OtherPLMN:
		a.link.Log(zap.WarnLevel, "the node does not broadcast the relay's PLMN: set plmn if it drops the association",
			id, zap.Stringer("plmn", a.Protocol.plmn), zap.Stringer("node_plmn", n.TAIs[0].PLMN))
	}
	return st
}

// describe returns what the relay is to be told. Until the core has answered an update, the node
// counts as serving both its old TAIs and the new.
func (st *station) describe() relay.Node {
	first := st.members[0]
	st.MaxPDU = st.maxPDU()
	n := relay.Node{
		Ref: st.Ref, ID: st.ID, Name: st.Name, Address: first.link.Remote(), TAIs: st.TAIs,
		MaxPDU: st.MaxPDU, Inline: first.inline != nil, Unread: st.unread(),
	}
	for _, m := range st.members {
		n.TAIs = union(n.TAIs, m.proposed)
	}
	n.OtherPLMN = !n.Inline && len(n.TAIs) > 0 && !slices.ContainsFunc(n.TAIs, func(t pws.TAI) bool { return t.PLMN == st.server.Protocol.plmn })
	return n
}

func (st *station) maxPDU() int {
	most := st.members[0].link.MaxMessage()
	if limit := st.server.settings.Load().MaxPDU; limit > 0 {
		return min(most, limit)
	}
	return most
}

// union changes neither list.
func union(some, more []pws.TAI) []pws.TAI {
	if len(more) == 0 {
		return some
	}
	all, seen := slices.Clone(some), make(map[pws.TAI]bool, len(some))
	for _, t := range some {
		seen[t] = true
	}
	for _, t := range more {
		if !seen[t] {
			all, seen[t] = append(all, t), true
		}
	}
	return all
}

// publish tells the relay how the node stands. first may be nil, and is as for Hub.Apply.
func (st *station) publish(first func()) {
	st.server.Hub.Apply(relay.NodeUpdate{Node: st.describe()}, first)
}

// refresh applies a change of the settings.
func (st *station) refresh() {
	st.mu.Lock()
	defer st.mu.Unlock()
	if len(st.members) > 0 && st.MaxPDU != st.maxPDU() {
		st.publish(nil)
	}
}

func (st *station) record() Record {
	st.mu.Lock()
	defer st.mu.Unlock()
	return st.Record
}

func (st *station) ref() relay.NodeRef { return st.record().Ref }

// carriedBy reports whether a is the association that carries the warnings.
func (st *station) carriedBy(a *association) bool {
	st.mu.Lock()
	defer st.mu.Unlock()
	return st.index(a) == 0
}

func (st *station) index(a *association) int {
	return slices.IndexFunc(st.members, func(m member) bool { return m.association == a })
}

// update publishes the node after an update that was accepted, if not nil, and with the TAIs of
// those of a that still wait.
func (st *station) update(a *association, accepted *Claim, proposed []pws.TAI, first func()) {
	st.mu.Lock()
	defer st.mu.Unlock()
	st.members[st.index(a)].proposed = proposed
	if accepted != nil {
		st.accept(a, *accepted)
	}
	st.publish(first)
}

func (st *station) accept(a *association, c Claim) {
	was, replayable := st.ID, st.Script != nil
	st.Record.accept(c)
	st.renamed(was)
	id := zap.Stringer("node", st.ID)
	a.link.Log(zap.InfoLevel, "node updated", id, zap.Int("tais", len(st.TAIs)))
	if replayable && st.Script == nil && st.server.settings.Load().Hold {
		a.link.Log(zap.WarnLevel, "the node's updates are too many or too large to keep: after a loss of its core it must set up afresh", id)
	}
}

func (st *station) renamed(was pws.NodeID) {
	if st.ID != was {
		st.server.unregister(was, st)
		st.server.register(st.ID, st)
	}
}

// learnID names a node whose Setup could not be read, so that the CBC's reload finds it.
func (st *station) learnID(id pws.NodeID) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if was := st.ID; was.Bits == 0 {
		st.ID = id
		st.renamed(was)
		st.publish(nil)
	}
}

// forgetCore notes that the core has told the node something new of itself.
func (st *station) forgetCore() {
	st.mu.Lock()
	defer st.mu.Unlock()
	st.Core = fingerprint{}
}

// add reports whether the node has taken one more association, which opened with the update c.
func (st *station) add(a *association, c Claim, answer func()) bool {
	st.mu.Lock()
	defer st.mu.Unlock()
	if len(st.members) == 0 || len(st.members) == maxMembers {
		return false
	}
	st.members = append(st.members, member{association: a})
	if c.Parts&(namePart|areasPart|pagingPart) == 0 {
		answer()
		return true
	}
	st.accept(a, c)
	st.publish(answer)
	return true
}

// remove takes an association away, and returns the node's id. If it carried the warnings, the
// next takes over: to the relay the node has reconnected, and is owed what it may have missed.
func (st *station) remove(a *association, orderly bool) (_ pws.NodeID, hasOthers bool) {
	st.mu.Lock()
	defer st.mu.Unlock()
	i := st.index(a)
	proposed := st.members[i].proposed
	st.members = slices.Delete(st.members, i, i+1)
	switch {
	case len(st.members) == 0:
		a.unregister(st.ID, st)
		a.Hub.NodeDown(st.Ref, orderly)
	case i == 0:
		a.Hub.NodeDown(st.Ref, orderly)
		st.Ref = a.Hub.AddNode(st.describe(), st.members[0].link, func() {})
	case len(proposed) > 0:
		st.publish(nil)
	}
	return st.ID, len(st.members) > 0
}
