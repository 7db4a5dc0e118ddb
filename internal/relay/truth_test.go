package relay

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// This file holds the table to invariant 13. What is on air is read from the nodes' own radios.

// stored returns a value as it comes back from a file, if the world asks for that.
func stored[T any](w *world, v T) (back T) {
	if !w.viaGob {
		return v
	}
	var b bytes.Buffer
	require(gob.NewEncoder(&b).Encode(v) == nil && gob.NewDecoder(&b).Decode(&back) == nil, "invariant 11", "gob cannot store a %T", v)
	return back
}

// noteTable checks that the effects tell of every change of state, and that no live warning
// leaves in silence.
func (w *world) noteTable(m *member, effects []Effect) {
	forgotten := func(ref pws.Ref) {
		delete(m.states, ref)
		for _, s := range w.sites {
			s.excused = s.excused || !w.settled(s) || len(s.radio.Broadcasting(w.now, ref)) > 0 || m.forgot
		}
	}
	for _, e := range effects {
		switch e := e.(type) {
		case WarningChanged:
			if m.states[e.Warning.Ref] = e.Warning.State; e.Dismissed {
				m.forgot = true
				forgotten(e.Warning.Ref)
			}
		case Overflow:
			m.forgot = true
			w.seen["forgotten"]++
			forgotten(must(onair.ParseID(string(e.Warning))))
		}
	}
	warnings, live := m.relay.Warnings(true), 0
	for _, summary := range warnings {
		require(m.states[summary.Ref] == summary.State, "table", "%s is %s, and no effect said so", summary.ID, summary.State)
		live += len(when(summary.State != onair.Ended, "x"))
	}
	require(live <= m.relay.opts.Limits.Live, "invariant 10", "the table is past its bound")
	for ref, state := range m.states {
		if !slices.ContainsFunc(warnings, func(s onair.Summary) bool { return s.Ref == ref }) {
			require(state == onair.Ended, "invariant 10", "%s was live, and has gone in silence", ref)
			forgotten(ref)
		}
	}
}

// settled reports whether all that was in flight to and from a node has arrived.
func (w *world) settled(s *site) bool {
	return !slices.ContainsFunc(w.members[0].links, func(l *link) bool { return l.site == s && !l.down && (l.muted || len(l.uplink) > 0) })
}

func isIndication(ev Event) bool {
	_, is := ev.(Indication)
	return is
}

// checkHonesty refuses a script that breaks the terms of invariant 13, so that none is shrunk into one.
func (w *world) checkHonesty() {
	for _, l := range w.members[0].links {
		switch {
		case (l.down || l.muted) && slices.ContainsFunc(l.uplink, isIndication):
			panic(badScript("an indication is lost"))
		case l.down && l.site.kind == "deaf" && len(l.uplink) > 0:
			panic(badScript("a deaf node's answer is lost"))
		case l.down:
		case l.muted && w.now.Sub(l.mutedAt) > 30*time.Second:
			panic(badScript("a dead link goes unnoticed"))
		case len(l.uplink) > 0 && (w.now.Sub(l.saidAt) > 55*time.Second || l.site.kind == "deaf" && w.now.Sub(l.saidAt) > time.Second):
			panic(badScript("an answer takes too long"))
		case !l.muted && slices.ContainsFunc(w.members[0].links, func(o *link) bool { return o != l && o.site == l.site && !o.down && !o.muted }):
			panic(badScript("a node has two working associations"))
		}
	}
}

func (w *world) checkTruth() {
	if len(w.members) == 0 {
		return
	}
	w.checkHonesty()
	m := w.members[0]
	var details []onair.Detail
	for _, summary := range m.relay.Warnings(true) {
		detail, _ := m.relay.Warning(summary.ID)
		cells, reasons := 0, [onair.Reasons]int{}
		for _, n := range detail.NodeStates {
			cells += len(n.Cells)
			reasons[n.Reason]++
		}
		require(cells == summary.Cells && reasons == summary.Reasons, "table", "the sums of %s are not those of its nodes", summary.ID)
		details = append(details, detail)
	}
	for _, s := range w.sites {
		if !w.settled(s) {
			continue
		}
		air := s.radio.OnAir(w.now)
		if s.excused {
			s.excused = len(air) > 0 || slices.ContainsFunc(m.relay.WarningsAt(s.id), func(n onair.NodeWarning) bool { return n.Here.State != onair.Off })
			continue
		}
		live := map[pws.Ref]bool{}
		for _, d := range details {
			for _, n := range d.NodeStates {
				if n.Node != s.id {
					continue
				}
				w.seen[string(n.State)+when(n.Reason != onair.None, " "+n.Reason.String())]++
				live[d.Ref] = n.State != onair.Off
				broadcasting := s.radio.Broadcasting(w.now, d.Ref)
				for _, c := range n.Cells {
					require(slices.Contains(broadcasting, c), "invariant 13", "%s is on air in cell %s by the table alone", d.Ref, cellText(c))
				}
			}
		}
		for _, b := range air {
			require(live[b.Warning.Ref], "invariant 13", "cell %s broadcasts %s, which the table says is off", cellText(b.Cell), b.Warning.Ref)
		}
	}
}

// TestTableTellsTheTruth plays schedules in which the nodes obey, and everything else goes wrong.
func TestTableTellsTheTruth(t *testing.T) {
	seen, commands, failures := map[string]int{}, 0, 0
	for seed := *firstSeed; seed < *firstSeed+*schedules; seed++ {
		s := playHonestly(seed)
		if s.failure != nil {
			t.Errorf("seed %d; save this under testdata to replay it:\n\n%s", seed, shrink(s.lines, s.failure))
			if failures++; failures == 4 {
				t.FailNow()
			}
		}
		for what, n := range s.seen {
			seen[what] += n
		}
		commands += len(s.lines)
	}
	t.Logf("%d schedules, %d commands; met: %v", *schedules, commands, seen)
	for reason := range onair.Reasons {
		// A node that obeys rejects nothing.
		what := string(reason.State()) + when(reason != onair.None, " "+reason.String())
		if *schedules >= 300 && (seen[what] == 0) != (reason == onair.Rejected) {
			t.Errorf("the schedules met %d nodes that are %s", seen[what], what)
		}
	}
	if *schedules >= 300 && seen["forgotten"] == 0 {
		t.Error("no schedule reached the table's bound")
	}
}

func TestTruthCheckCatchesALostIndication(t *testing.T) {
	err := runScript("options honest\ncbc a\nnode enb-1\ngiven write a serial=1\nanswer enb-1\nrestart enb-1 slow\nanswer enb-1 lost\n")
	if err == nil || !bytes.Contains([]byte(err.Error()), []byte("invariant 13")) {
		t.Errorf("a lost restart indication went unnoticed: %v", err)
	}
}

var honestSites = []string{"enb-1", "enb-2", "gnb-3"}

func playHonestly(seed int) *schedule {
	s := &schedule{world: newWorld(), Rand: rand.New(rand.NewPCG(uint64(seed), 13)), relays: 1}
	s.quiet = true
	actions, lean := 30, seed%*thorough != 0
	if lean {
		actions = 6 + s.IntN(12)
	}
	s.run("options honest" + when(lean, " lean history=1") + when(seed%(32**thorough) == 0, " gob") + s.pick("", " catch-up=5s", " catch-up=10m") + s.oneIn(2, " paced") +
		s.oneIn(5, " live=2") + s.oneIn(2, when(!lean, " history=2")))
	s.addCBC(1)
	for _, name := range honestSites[:1+s.IntN(3)] {
		s.connect(name, s.pick("", "", "", " kind=silent", " kind=deaf"))
	}
	for i := 0; i < actions && s.failure == nil; i++ {
		s.actHonestly()
		s.hearDeaf()
	}
	if !lean || s.IntN(8) == 0 {
		s.finish()
	}
	return s
}

// working returns a node's association that is up and not half open, or nil.
func (s *schedule) working(site string) *link {
	for _, name := range s.nodes {
		if l := s.links[name]; l != nil && l.site == s.sites[site] && !l.down && !l.muted {
			return l
		}
	}
	return nil
}

func (s *schedule) connect(site, options string) {
	name := site
	for letter := 0; s.links[name] != nil; letter++ {
		name = site + string(rune('a'+letter/26)) + string(rune('a'+letter%26))
	}
	s.nodes = append(s.nodes, name)
	s.run("node " + name + " tac=" + s.pick("1", "1", "1", "2", "1,2") + options + s.oneIn(25, " max-pdu=24"))
}

// drain lets the relay read what a node has said, all of it or up to its last indication.
func (s *schedule) drain(l *link, all bool) {
	for s.failure == nil && !l.down && (all && len(l.uplink) > 0 || slices.ContainsFunc(l.uplink, isIndication)) {
		s.run("answer " + l.name)
	}
}

// pass lets time pass. No answer takes as long as a minute, and a dead link shows within half of one.
func (s *schedule) pass(d time.Duration) {
	for d > time.Second && len(s.members[0].relay.late.queue) > 0 && s.failure == nil {
		s.pass(200 * time.Millisecond)
	}
	if d > 50*time.Second {
		s.pass(6 * time.Second) // the Stop at a warning's expiry draws answers too
	}
	for _, l := range s.members[0].links {
		if !l.down && l.muted && s.now.Add(d).Sub(l.mutedAt) > 30*time.Second {
			s.run("down " + l.name)
		}
		if s.now.Add(d).Sub(l.saidAt) > 50*time.Second {
			s.drain(l, true)
		}
	}
	s.run("wait " + d.String())
	s.hearDeaf()
}

// hearDeaf reads the deaf nodes. Only its answer to a write tells one from a silent node, which obeys.
func (s *schedule) hearDeaf() {
	for _, l := range s.members[0].links {
		if l.site.kind == "deaf" {
			s.drain(l, true)
		}
	}
}

func (s *schedule) honestScope() string {
	return s.pick("", "", "", "", " tac=1", " tac=2", " tac5=1 nr", " cells=11", " cells=12", " cells=11,12,21", " nr cells5=32",
		s.pick(" area-tac=1", " tac=1 area-tac=1", " area-tac=2", " area-tac=1,2"), s.pick(" emergency=1", " emergency=2"))
}

func (s *schedule) actHonestly() {
	site := honestSites[s.IntN(len(s.sites))]
	l, serial := s.working(site), " serial="+strconv.Itoa(1+s.IntN(5)%3)
	switch n := s.IntN(100); {
	case n < 16 || len(s.requests) == 0:
		content := s.pick("", "", "", " replace", " replace", " text=fire", " period=1 count=3", " period=2 count=4",
			" replace period=2 count=2", " period=0 count=1", " primary", " primary text=quake", " replace count=0")
		if s.IntN(6) == 0 {
			s.run("write http" + serial + content + s.pick("", " own=11", " own=12,21 own5=31") + s.oneIn(2, " expires=4s"))
		} else {
			s.send("write" + serial + content + s.honestScope() + s.oneIn(8, " node=enb-1") + s.oneIn(3, " indicate") + s.oneIn(10, " one-shot"))
		}
	case n < 22:
		s.send(s.pick(s.requests[max(0, len(s.requests)-3):]...))
	case n < 32:
		s.send("stop" + serial + s.oneIn(5, " all") + s.honestScope() + s.oneIn(3, " indicate"))
	case n < 34:
		s.run("stop http wherever" + serial)
	case n < 46:
		s.pass(must(time.ParseDuration(s.pick("40ms", "200ms", "900ms", "1s", "2s", "2s", "3s", "6s", "6s", s.pick("6s", "70s")))))
	case n < 47:
		s.run("dismiss" + serial)
	case n < 48:
		for _, l := range s.members[0].links {
			s.drain(l, false)
		}
		s.run("crash")
		s.addCBC(1)
	case n < 49:
		s.run("down " + s.pick(s.cbcs...))
		s.addCBC(1)
	case l == nil:
		s.connect(site, "")
	case n < 62:
		s.drain(l, true)
	case n < 74 && len(l.uplink) > 0:
		s.run("answer " + l.name)
	case n < 76:
		s.run("core " + l.name + s.pick(" write"+s.warning(), " stop"+serial+s.oneIn(3, " all")))
	case n < 83:
		s.run(s.pick("restart ", "restart ", "fail ") + l.name + s.oneIn(2, fmt.Sprintf(" cells=%d%d", l.site.id.Number, 1+s.IntN(2))) + " slow")
		s.drain(l, s.IntN(2) == 0)
	case n < 85:
		s.run("update " + l.name + " tac=" + s.tacs())
	case n < 92:
		s.drain(l, false)
		s.run("down " + l.name + s.oneIn(3, " orderly"))
	case n < 96:
		s.drain(l, false)
		s.run("mute " + l.name)
	default:
		if old := s.links[s.pick(s.nodes...)]; old.muted && !old.down {
			s.run("down " + old.name)
		}
	}
}

// finish stops everything while some nodes are away, brings those back, and checks that all is silent.
func (s *schedule) finish() {
	if s.failure != nil {
		return
	}
	m := s.members[0]
	s.run("cbc last")
	s.run("stop last serial=9 all")
	for _, l := range m.links {
		if s.drain(l, true); !l.down && (l.muted || l.node.MaxPDU > 0) {
			s.run("down " + l.name)
		}
	}
	for _, site := range honestSites[:len(s.sites)] {
		if s.working(site) == nil {
			s.nodes = append(s.nodes, site+"zz")
			s.run("node " + site + "zz tac=3")
		}
	}
	for range 2 {
		s.pass(3 * time.Second)
		for _, l := range m.links {
			s.drain(l, true)
		}
	}
	s.pass(6 * time.Second)
	for _, site := range s.sites {
		if s.failure == nil && site.kind != "deaf" && !m.forgot && !site.excused && len(site.radio.OnAir(s.now)) > 0 {
			s.failure = &violation{"owed Stop", nodeName(site.id) + " still broadcasts"}
		}
	}
	// With nothing left in it, the table must count no memory.
	for _, l := range m.links {
		if !l.down {
			s.run("down " + l.name)
		}
	}
	s.run("stop last serial=9 all")
	for serial := range 4 {
		s.run("dismiss serial=" + strconv.Itoa(serial))
	}
	if n := m.relay.table.Bytes(); s.failure == nil && n != 0 {
		s.failure = &violation{"invariant 10", fmt.Sprintf("an empty table counts %d bytes", n)}
	}
}
