package relay

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var (
	schedules = flag.Int("schedules", 300, "the number of random schedules in the model check")
	thorough  = flag.Int("thorough", 2, "one in this many schedules of the table is long, and has every check")
	firstSeed = flag.Int("seed", 1, "the seed of the first schedule")
)

func TestModel(t *testing.T) {
	excused, commands, withheld := map[string]int{}, 0, 0
	for seed := *firstSeed; seed < *firstSeed+*schedules; seed++ {
		s, failure := playSchedule(seed, "")
		if failure != nil {
			t.Fatalf("seed %d; save this under testdata to replay it:\n\n%s", seed, shrink(s.lines, failure))
		}
		for race, n := range s.excused {
			excused[race] += n
		}
		commands += len(s.lines)
		for _, m := range s.members {
			for _, r := range m.requests {
				withheld += r.Withheld
			}
		}
	}
	t.Logf("%d schedules, %d commands, %d writes withheld; cells excused: %v", *schedules, commands, withheld, excused)
	if *schedules >= 100 && withheld < *schedules {
		t.Error("the schedules have too few duplicates to prove anything")
	}
}

// The cache sits behind the relay, where only the comparison of what is on air can see it.
func TestModelCatchesACacheOnIdentifierAndSerial(t *testing.T) {
	for seed := 1; seed <= 20; seed++ {
		s, failure := playSchedule(seed, " pair-cache")
		if failure == nil {
			continue
		}
		script := shrink(s.lines, failure)
		t.Logf("seed %d:\n%s", seed, script)
		if err := runScript(script); err == nil || !strings.Contains(err.Error(), "suppression changed what cell") {
			t.Errorf("the script does not replay a change on air: %v", err)
		}
		if n := strings.Count(script, "\n") - strings.Count(script, "\n->"); n > 12 {
			t.Errorf("the script has %d commands", n)
		}
		return
	}
	t.Fatal("the cache went unnoticed")
}

// schedule makes up commands that suit the state of its world. The choices are few, so that
// requests often collide.
type schedule struct {
	*world
	*rand.Rand
	lines    []string
	failure  *violation
	relays   int
	nodes    []string // every association so far
	cbcs     []string
	requests []string // without their sender
}

func playSchedule(seed int, options string) (*schedule, *violation) {
	s := &schedule{world: newWorld(), Rand: rand.New(rand.NewPCG(uint64(seed), 0))}
	s.quiet, s.relays = true, 1+s.IntN(2)
	options += when(seed%64 == 0, " gob")
	s.run("options" + options + when(s.relays == 1, s.pick("", " catch-up=5s", " catch-up=10m")) + s.pick("", "", " window=10s") + s.pick("", " history=3"))
	for relay := 1; relay <= s.relays; relay++ {
		s.addCBC(relay)
		for range 3 {
			s.addNode(relay)
		}
	}
	for range 40 {
		s.act()
	}
	s.run("shutdown")
	return s, s.failure
}

func (s *schedule) run(line string) {
	if s.failure == nil {
		s.lines = append(s.lines, line)
		_, s.failure = s.do(line)
	}
}

func (s *schedule) pick(choices ...string) string { return choices[s.IntN(len(choices))] }

func (s *schedule) oneIn(n int, text string) string { return when(s.IntN(n) == 0, text) }

func (s *schedule) addCBC(relay int) {
	name := "cbc-" + strconv.Itoa(len(s.cbcs)+1)
	s.cbcs = append(s.cbcs, name)
	s.run("cbc " + name + unusual("relay", relay, 1) + s.oneIn(8, s.pick(" role=mme", " role=iwf")))
}

func (s *schedule) addNode(relay int) {
	site := s.pick("enb-1", "enb-1", "enb-2", "gnb-3", "gnb-3", "ng-enb-4")
	name := site
	for letter := 'b'; s.links[name] != nil; letter++ {
		name = site + string(letter)
	}
	s.nodes = append(s.nodes, name)
	s.run("node " + name + unusual("relay", relay, 1) + " tac=" + s.tacs() + s.oneIn(15, " max-pdu=24"))
}

func (s *schedule) tacs() string { return s.pick("1", "1", "2", "1,2", "3") }

func (s *schedule) scope(write bool) string {
	switch n := s.IntN(10); {
	case n < 4:
		return ""
	case n < 6:
		return " tac=" + s.tacs() + s.oneIn(3, s.pick(" cells=11", " cells=12,21"))
	case n < 8:
		return " tac5=" + s.tacs() + s.pick(" nr", " nr", " nr cells5=31", "", " nr tac=1")
	case n < 9 || !write:
		return s.pick(" cells=11", " cells=12,21", " nr cells5=32")
	default:
		return s.pick(" node=enb-1", " node=enb-1 cells=11", " node=gnb-3 nr", " node=ng-enb-4")
	}
}

func (s *schedule) serial() string { return s.pick(" serial=1", " serial=1", " serial=2") }

func (s *schedule) warning() string {
	return s.serial() + s.pick("", "", "", " replace", " replace", " text=fire", " period=1 count=3", " period=1 count=3",
		" replace period=2 count=2", " period=0 count=1", " primary", " primary text=quake")
}

// send gives a request to one CBC, or to a CBC of each relay.
func (s *schedule) send(request string) {
	s.requests = append(s.requests, request)
	verb, rest, _ := strings.Cut(request, " ")
	everywhere, done := s.IntN(2) == 0, map[*member]bool{}
	for _, i := range s.Perm(len(s.cbcs)) {
		if c := s.callers[s.cbcs[i]]; slices.Contains(c.member.cbcs, c.cbc.Ref) && !done[c.member] && (everywhere || len(done) == 0) {
			done[c.member] = true
			s.run(verb + " " + s.cbcs[i] + " " + rest)
		}
	}
}

func (s *schedule) act() {
	if s.failure != nil {
		return
	}
	node, indicate := s.pick(s.nodes...), s.pick(" indicate", " indicate", "")
	switch n := s.IntN(100); {
	case n < 14 || len(s.requests) == 0:
		s.send("write" + s.warning() + s.scope(true) + indicate + s.oneIn(12, s.pick(" test", " faulty=16")))
	case n < 32:
		s.send(s.pick(s.requests[max(0, len(s.requests)-3):]...))
	case n < 40:
		s.send("stop" + s.serial() + s.oneIn(4, " all") + s.scope(false) + indicate + s.oneIn(20, " faulty=16"))
	case n < 68:
		talkers := slices.DeleteFunc(slices.Clone(s.nodes), func(name string) bool { return len(s.links[name].uplink) == 0 })
		if len(talkers) > 0 {
			node = s.pick(talkers...)
			skip := s.oneIn(5, unusual("skip", s.IntN(len(s.links[node].uplink)), 0))
			s.run("answer " + node + skip + s.oneIn(4, s.pick(" lost", " lost", " twice", " rejects", " unreadable", " no-list", " serial=9")))
		}
	case n < 81:
		s.run("wait " + s.pick("100ms", "200ms", "900ms", "1s", "1500ms", "1500ms", "2s", "2s", "6s", s.pick("3s", "62s")))
	case n < 87:
		site, names := s.links[node].site, node
		for _, other := range s.nodes {
			names += s.oneIn(2, when(other != node && s.links[other].site == site, " "+other))
		}
		s.run(s.pick("restart ", "restart ", "fail ") + names + s.oneIn(2, fmt.Sprintf(" cells=%d1", site.id.Number)) + s.oneIn(4, " slow"))
	case n < 89:
		s.run("update " + node + " tac=" + s.tacs())
	case n < 92:
		s.run(s.pick("down ", "down ", "mute ") + node)
	case n < 96:
		s.addNode(1 + s.IntN(s.relays))
	case n < 97:
		s.run("core " + node + s.pick(" write"+s.warning(), " stop"+s.serial()+s.oneIn(3, " all")))
	case n < 98:
		s.run("down " + s.pick(s.cbcs...) + s.oneIn(2, " orderly"))
	default:
		s.addCBC(1 + s.IntN(s.relays))
	}
}

// replay runs commands up to the first failure, and returns them as a script.
func replay(lines []string) (script string, failure *violation) {
	w := newWorld()
	for _, line := range lines {
		out, failure := w.do(line)
		script += strings.Join(append([]string{line}, out...), "\n") + "\n"
		if failure != nil {
			return fmt.Sprintf("# %s: %s\n%s", failure.invariant, failure.detail, script), failure
		}
	}
	return script, nil
}

// shrink drops commands, then options, for as long as the same invariant breaks.
func shrink(lines []string, failure *violation) string {
	if script, f := replay(lines); f == nil || f.invariant == "script" { // the fault is in no command
		return fmt.Sprintf("# %s: %s\n%s", failure.invariant, failure.detail, script)
	}
	shorter := true
	try := func(candidate []string) bool {
		_, f := replay(candidate)
		if f == nil || f.invariant != failure.invariant {
			return false
		}
		lines, shorter = candidate, true
		return true
	}
	for shorter {
		shorter = false
		for i := len(lines) - 1; i >= 0; i-- {
			if try(slices.Delete(slices.Clone(lines), i, i+1)) {
				continue
			}
			for j := len(strings.Fields(lines[i])) - 1; j > 0; j-- {
				candidate := slices.Clone(lines)
				candidate[i] = strings.Join(slices.Delete(strings.Fields(lines[i]), j, j+1), " ")
				try(candidate)
			}
		}
	}
	script, _ := replay(lines)
	return script
}
