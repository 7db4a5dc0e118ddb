package relay

import (
	"reflect"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// site is a RAN node. Node 3 has the cells 31 and 32.
type site struct {
	id  pws.NodeID
	rat pws.RAT
	// kind is empty for a node that answers, "silent" for one that only obeys, or "deaf".
	kind string
	// excused says that the relay has been made to forget something that the node may broadcast.
	excused bool
	// plain is what would be on air if no relay suppressed anything.
	radio, plain *sim.Radio
	lives        map[lifeKey]*life
	restarted    map[pws.Cell]int // by world.clock
	heard        map[*member]int  // when each relay last read a restart or failure indication
}

type lifeKey struct {
	cell pws.Cell
	ref  pws.Ref
}

// life is the latest broadcast of a warning in a cell.
type life struct {
	via     *member
	request *request // nil for the core's own
	// endedVia is nil while the broadcast runs, and once it has run out or been wiped.
	endedVia *member
	endedBy  pws.Procedure
	ended    int
}

// The races in which a relay cannot know that an identical write is needed again.
const (
	raceStop    = "a Stop through another relay"
	raceReplace = "a replacing write through another relay"
	raceRunOut  = "a broadcast begun through another relay ran out"
	raceRestart = "a restart whose indication has not reached this relay"
)

func (w *world) site(name string) *site {
	id := nodeID(name)
	name = nodeName(id)
	if w.sites[name] == nil {
		s := &site{id: id, lives: map[lifeKey]*life{}, restarted: map[pws.Cell]int{}, heard: map[*member]int{}}
		if id.Kind == pws.GNB {
			s.rat = pws.NR
		}
		first := int(id.Number) * 10
		s.radio = sim.NewRadio(id, []sim.Cell{
			{ID: cell(s.rat, first+1), EmergencyAreas: []pws.EmergencyAreaID{1, 2}},
			{ID: cell(s.rat, first+2), EmergencyAreas: []pws.EmergencyAreaID{2}},
		})
		s.plain = s.radio.Clone()
		w.sites[name] = s
	}
	return w.sites[name]
}

func (w *world) tick() int {
	w.clock++
	return w.clock
}

// receive acts on a PDU of a request, and returns the answer.
func (s *site) receive(w *world, l *link, m pws.Message, req *request) (_ Answer, given bool) {
	before := s.radio.OnAir(w.now)
	answer, started := s.act(s.radio, w.now, m)
	after := s.radio.OnAir(w.now)
	for _, b := range before {
		if slices.ContainsFunc(after, func(c sim.Broadcast) bool { return sameBroadcast(b, c) }) {
			continue
		}
		was := s.lives[lifeKey{b.Cell, b.Warning.Ref}]
		was.endedVia, was.endedBy, was.ended = l.member, m.Procedure(), w.tick()
		// A cell may have moved into a tracking area that the Stop is for.
		if req != nil && req.Resent && !req.isWrite() && len(areaOf(m).TAIs) == 0 && was.via == l.member && was.request != nil {
			stoppedAnyway := slices.ContainsFunc(l.member.requests, func(r *request) bool {
				return !r.Resent && r.ID > was.request.ID && r.stops(was.request) && slices.Contains(r.went, l.node.ID)
			})
			sentAgain := slices.ContainsFunc(l.member.requests, func(r *request) bool {
				return r.Resent && r.ID > req.ID && reflect.DeepEqual(r.Request.Warning, was.request.Request.Warning)
			})
			require(was.request.ID < req.CatchUpOf || !slices.Contains(l.member.requests, was.request) || stoppedAnyway || sentAgain, "invariant 4", "a missed Stop ended a warning that was written after it")
		}
	}
	for _, b := range started {
		if key := (lifeKey{b.Cell, b.Warning.Ref}); !b.Primary || s.lives[key] == nil {
			s.lives[key] = &life{via: l.member, request: req}
		} else {
			s.lives[key].request = nil // the cell has two notifications, of two requests
		}
	}
	answer.Node = l.node.Ref
	return answer, s.answers(answer)
}

func (s *site) answers(a Answer) bool { return s.kind != "silent" && a.Procedure != 0 }

func (s *site) wipe(w *world, restart bool, cells []pws.Cell) pws.Message {
	if !restart {
		s.plain.Fail(cells...)
		return s.radio.Fail(cells...)
	}
	s.plain.Restart(cells...)
	m := s.radio.Restart(cells...)
	for _, c := range m.Cells {
		s.restarted[c] = w.tick()
	}
	return m
}

func sameBroadcast(a, b sim.Broadcast) bool {
	return a.Cell == b.Cell && a.Warning.Ref == b.Warning.Ref && a.Primary == b.Primary && a.Since.Equal(b.Since) &&
		string(a.Warning.Content) == string(b.Warning.Content)
}

// compare checks that suppression has changed nothing on air. withheld has the associations that
// were denied a write in this step.
func (s *site) compare(w *world, withheld []*link) {
	if slices.EqualFunc(s.radio.OnAir(w.now), s.plain.OnAir(w.now), sameBroadcast) {
		return
	}
	for _, c := range s.radio.Cells() {
		if slices.EqualFunc(s.radio.OnAir(w.now, c.ID), s.plain.OnAir(w.now, c.ID), sameBroadcast) {
			continue
		}
		race := ""
		for _, l := range withheld {
			if l.site == s && l.newest != nil && race == "" {
				race = s.race(c.ID, l)
			}
		}
		require(race != "", "on air", "suppression changed what cell %s broadcasts", cellText(c.ID))
		w.excused[race]++
		if !w.quiet {
			w.say("race in cell ", cellsText([]pws.Cell{c.ID}), ": ", race)
		}
	}
	s.plain = s.radio.Clone()
}

// race says what took a warning from a cell, after the association's newest write, that its relay
// had no way to see. It is empty if nothing did.
func (s *site) race(cell pws.Cell, l *link) string {
	was := s.lives[lifeKey{cell, l.newest.key.Ref}]
	switch restarted := s.restarted[cell]; {
	case restarted > l.newest.sent && restarted > s.heard[l.member]:
		return raceRestart
	case was == nil:
		return ""
	case was.endedVia == nil:
		return when(was.via != l.member && restarted < l.newest.sent, raceRunOut)
	case was.endedVia == l.member || was.ended < l.newest.sent:
		return ""
	case was.endedBy == pws.ProcedureStop:
		return raceStop
	default:
		return raceReplace
	}
}

type pairKey struct {
	link *link
	ref  pws.Ref
}

// cached is the wrong way to find duplicates, which the model check must catch.
func (w *world) cached(l *link, m pws.Message) bool {
	write, ok := m.(pws.Write)
	if !ok || w.pairCache == nil {
		return false
	}
	key := pairKey{l, write.Ref}
	if w.now.Before(w.pairCache[key]) {
		return true
	}
	w.pairCache[key] = w.now.Add(w.opts.DuplicateWindow)
	return false
}

// length is how long a node broadcasts a warning's content, by TS 36.413 8.12.1.2.
func length(w pws.Warning) time.Duration {
	switch {
	case len(w.Content) == 0 || w.Period == 0:
		return 0
	case w.Broadcasts == 0 && w.Concurrent:
		return 1000 * time.Hour
	}
	return time.Duration(w.Broadcasts) * time.Duration(w.Period) * time.Second
}
