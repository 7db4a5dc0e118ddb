package relay

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// world is the network that a script plays in: relays, their peers, and what is on air.
// testdata/README.md describes the commands.
type world struct {
	opts    Options
	now     time.Time
	members []*member
	sites   map[string]*site
	links   map[string]*link
	callers map[string]*caller
	names   []string // of nodes and CBCs, by reference
	pdus    map[string]pws.Message
	clock   int // orders what happens at one instant

	// pairCache, if set, stands between relay and node and drops writes by identifier and serial.
	pairCache map[pairKey]time.Time
	excused   map[string]int

	// honest says that the nodes and links of the script keep to what invariant 13 asks of them.
	honest bool
	// lean leaves out every check but that of the table, and restores the relay itself before each event.
	lean bool
	// viaGob sends the replica's snapshots through their stored form.
	viaGob bool
	seen   map[string]int // what the checks of the table have met

	quiet, dismissed bool
	out              []string
}

// member is one relay of the pool.
type member struct {
	relay *Relay
	// replica is restored from its own snapshot before each event, and plain has a duplicate window of 0.
	// Both get the same events.
	replica, plain *Relay
	links          []*link
	cbcs           []CBCRef
	requests       []*request
	states         map[pws.Ref]onair.State // as the effects have told them
	forgot         bool                    // some live warning
	crashed        bool
}

// link is one association of a node.
type link struct {
	name        string
	member      *member
	site        *site
	node        Node
	down, muted bool
	uplink      []Event // what the node has said and the relay has yet to read

	saidAt, mutedAt time.Time
	// late has the PDUs of a catch-up that is under way, and lateUntil the last request before it began.
	late      map[string]bool
	lateUntil RequestID
	lastLate  *request

	open   []*asked
	newest *asked // the last PDU, unless the relay knows of a restart or failure since
	notice struct {
		message pws.Message
		at      time.Time
		written bool // a write has gone to the node since
	}
}

type caller struct {
	member *member
	cbc    CBC
}

// violation is a broken invariant. Any other panic is one too: the twelfth.
type violation struct{ invariant, detail string }

// badScript is a line that makes no sense.
type badScript string

func require(ok bool, invariant, format string, args ...any) {
	if !ok {
		panic(violation{invariant, fmt.Sprintf(format, args...)})
	}
}

func defaultOptions() Options {
	return Options{AnswerTimeout: 5 * time.Second, DuplicateWindow: 2 * time.Second, Hold: time.Minute, History: 100, pace: pace{prompt: 1 << 20, pdus: roundPDUs, requests: roundRequests}}
}

func newWorld() *world {
	return &world{
		opts: defaultOptions(), now: time.Unix(1e9, 0), names: []string{"http"},
		sites: map[string]*site{}, links: map[string]*link{}, callers: map[string]*caller{},
		pdus: map[string]pws.Message{}, excused: map[string]int{}, seen: map[string]int{},
	}
}

// do runs one command, and returns its effects as text.
func (w *world) do(line string) (out []string, failure *violation) {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case violation:
			out, failure = w.out, &p
		case badScript:
			failure = &violation{"script", string(p)}
		default:
			failure = &violation{"invariant 12", fmt.Sprint(p)}
		}
	}()
	w.out = nil
	fields := strings.Fields(line)
	verb, a := fields[0], &args{fields: fields[1:]}
	switch verb {
	case "options":
		w.options(a)
	case "cbc":
		w.cbcUp(a)
	case "node":
		w.nodeUp(a)
	case "update":
		l := w.link(a.next())
		w.describe(l, a)
		w.step(l.member, NodeUpdate{l.node}, l)
	case "mute":
		if l := w.link(a.next()); !l.muted {
			l.muted, l.mutedAt = true, w.now
		}
	case "down":
		w.down(a)
	case "write", "stop":
		w.request(verb, a)
	case "core":
		l := w.link(a.next())
		w.step(l.member, CoreRequest{l.node.Ref, message(a.next(), a, area(a, "cells", l.site.rat))}, l)
	case "answer":
		w.answer(a)
	case "restart", "fail":
		w.wipe(verb, a)
	case "wait":
		w.wait(must(time.ParseDuration(a.next())))
	case "shutdown":
		for _, m := range w.members {
			w.step(m, Shutdown{}, nil)
		}
	case "status":
		w.status(w.member(a), RequestID(must(strconv.Atoi(a.next()))))
	case "table":
		w.table(w.member(a))
	case "dismiss":
		w.dismissed = true
		w.step(w.member(a), Dismiss{onair.WarningID(fmt.Sprintf("%d-%x", a.number("id", usualID), a.number("serial", 0)))}, nil)
	case "crash":
		w.crash(w.member(a))
	case "air":
		w.air(w.site(a.next()))
	default:
		panic(badScript("no such command"))
	}
	if len(a.fields) > 0 {
		panic(badScript(fmt.Sprint("unused: ", a.fields)))
	}
	if w.honest {
		w.checkTruth()
	}
	return w.out, nil
}

func (w *world) options(a *args) {
	for key, into := range map[string]*time.Duration{"window": &w.opts.DuplicateWindow, "hold": &w.opts.Hold, "catch-up": &w.opts.CatchUp} {
		if v := a.text(key, ""); v != "" {
			*into = must(time.ParseDuration(v))
		}
	}
	w.opts.History = a.number("history", w.opts.History)
	w.honest, w.lean, w.viaGob = a.flag("honest"), a.flag("lean"), a.flag("gob")
	if live := a.number("live", 0); live > 0 {
		w.opts.Limits = onair.Limits{Live: live, Bytes: 1 << 30, Ended: 1, EndedRows: 100}
	}
	if a.flag("paced") {
		w.opts.pace = pace{prompt: 1, pdus: 2, requests: 2}
	}
	if a.flag("pair-cache") {
		w.pairCache = map[pairKey]time.Time{}
	}
}

func (w *world) member(a *args) *member {
	n := a.number("relay", 1)
	for len(w.members) < n {
		w.opts.Encode = func(_ fanout.Family, m pws.Message) ([]byte, error) { return w.encode(m), nil }
		w.members = append(w.members, new(w.newMember()))
	}
	return w.members[n-1]
}

func (w *world) newMember() member {
	plain := w.opts
	plain.DuplicateWindow = 0
	return member{relay: New(w.opts), replica: New(w.opts), plain: New(plain), states: map[pws.Ref]onair.State{}}
}

// crash starts a relay anew, with what its state file had.
func (w *world) crash(m *member) {
	var records []onair.Record
	for _, id := range slices.Sorted(maps.Keys(m.relay.Revisions())) {
		record, _ := m.relay.Record(id)
		records = append(records, record)
	}
	for _, l := range m.links {
		l.down, l.open, l.late = true, nil, nil
		// Nothing is left to tell the new run that an old link had been swallowing requests.
		l.site.excused = l.site.excused || l.muted
	}
	links := m.links
	*m = w.newMember()
	m.links, m.crashed = links, true
	w.step(m, Recover{stored(w, records)}, nil)
}

func (w *world) newRef(name string) int {
	w.names = append(w.names, name)
	return len(w.names) - 1
}

func (w *world) link(name string) *link {
	if w.links[name] == nil {
		panic(badScript("no node " + name))
	}
	return w.links[name]
}

func (w *world) caller(name string) *caller {
	if name == "http" {
		return &caller{w.member(&args{}), CBC{Name: "http", Role: fanout.RoleAll}}
	}
	if w.callers[name] == nil {
		panic(badScript("no CBC " + name))
	}
	return w.callers[name]
}

func (w *world) cbcUp(a *args) {
	name := a.next()
	c := &caller{w.member(a), CBC{Ref: CBCRef(w.newRef(name)), Name: CBCName(a.text("name", name)), Role: fanout.Role(a.text("role", "all"))}}
	w.callers[name] = c
	c.member.cbcs = append(c.member.cbcs, c.cbc.Ref)
	w.step(c.member, CBCUp{c.cbc}, nil)
}

func (w *world) nodeUp(a *args) {
	name := a.next()
	l := &link{name: name, member: w.member(a), site: w.site(name)}
	l.node = Node{Ref: NodeRef(w.newRef(name)), ID: l.site.id, MaxPDU: a.number("max-pdu", 0)}
	if kind := a.text("kind", ""); kind != "" {
		l.site.kind = kind
	}
	w.describe(l, a)
	w.links[name] = l
	l.member.links = append(l.member.links, l)
	w.step(l.member, NodeUp{l.node}, l)
}

func (w *world) describe(l *link, a *args) {
	l.node.TAIs = tais(a, "tac")
	if n := len(l.node.TAIs); n > 0 {
		cells := l.site.radio.Cells()
		cells[0].TAI, cells[1].TAI = l.node.TAIs[0], l.node.TAIs[n-1]
		l.site.radio.SetCells(cells)
		l.site.plain.SetCells(cells)
	}
	if id := a.text("id", ""); id != "" {
		l.node.ID = nodeID(id)
	}
	if a.flag("unread") {
		l.node.ID, l.node.Unread = pws.NodeID{Kind: l.node.ID.Kind}, true
	}
}

func (w *world) down(a *args) {
	name := a.next()
	if c := w.callers[name]; c != nil {
		c.member.cbcs = slices.DeleteFunc(c.member.cbcs, func(ref CBCRef) bool { return ref == c.cbc.Ref })
		w.step(c.member, CBCDown{c.cbc.Ref, a.flag("orderly")}, nil)
		return
	}
	l := w.link(name)
	w.step(l.member, NodeDown{l.node.Ref, a.flag("orderly")}, l)
	l.down, l.open, l.late = true, nil, nil
}

func (w *world) request(verb string, a *args) {
	c := w.caller(a.next())
	req := Request{
		CBC: c.cbc.Ref, Name: c.cbc.Name, Address: fanout.Address{Role: c.cbc.Role},
		Test: a.flag("test"), Indicate: a.flag("indicate"), Refusal: Cause(a.number("faulty", 0)),
	}
	if c.cbc.Name == "http" {
		req.CBC, req.Interface, req.Wherever = 0, HTTP, a.flag("wherever")
		req.Address.Cells = slices.Concat(area(a, "own", pws.EUTRA).Cells, area(a, "own5", pws.NR).Cells)
		if after := a.text("expires", ""); after != "" {
			req.Expires = w.now.Add(must(time.ParseDuration(after)))
		}
	}
	if a.flag("one-shot") {
		req.OMCID = []byte(OneShotOMCID)
	}
	rat := pws.EUTRA
	if a.flag("nr") {
		req.Address.RAT, rat = fanout.SelectNR, pws.NR
	}
	sel := &req.Address.Selectors
	sel[fanout.EPS] = fanout.Selector{TAIs: tais(a, "tac"), Area: area(a, "cells", pws.EUTRA)}
	sel[fanout.FiveGS] = fanout.Selector{TAIs: tais(a, "tac5"), Area: area(a, "cells5", rat)}
	for _, name := range a.list("node") {
		id := nodeID(name)
		s := &sel[fanout.FamilyOf(id.Kind)]
		s.Nodes = append(s.Nodes, id)
	}
	m := message(verb, a, pws.Area{})
	req.Procedure = m.Procedure()
	switch v := m.(type) {
	case pws.Write:
		req.Warning = v.Warning
	case pws.Stop:
		req.Warning.Ref, req.StopAll = v.Ref, v.All
	}
	req.Encode(w.opts.Encode)
	w.step(c.member, req, nil)
}

// encode returns a message's text, which stands for its bytes.
func (w *world) encode(m pws.Message) []byte {
	text := messageText(m)
	key := text
	if cells := areaOf(m).Cells; len(cells) > 0 {
		key += "\n" + cells[0].RAT.String()
	}
	w.pdus[key] = m
	return []byte(key)
}

func (w *world) answer(a *args) {
	lost, twice, rejects := a.flag("lost"), a.flag("twice"), a.flag("rejects")
	unreadable, noList, serial, skip := a.flag("unreadable"), a.flag("no-list"), a.number("serial", -1), a.number("skip", 0)
	for len(a.fields) > 0 {
		l := w.link(a.next())
		if len(l.uplink) <= skip {
			panic(badScript(l.name + " has nothing to say"))
		}
		ev := l.uplink[skip]
		if !twice {
			l.uplink = slices.Delete(l.uplink, skip, skip+1)
		}
		if answer, ok := ev.(Answer); ok {
			if answer.Unreadable = unreadable; noList {
				answer.Result = pws.Result{}
			}
			if serial >= 0 {
				answer.Ref.Serial = pws.SerialNumber(serial)
			}
			if ev = answer; rejects {
				ev = Rejection{answer.Node, answer.Procedure}
			}
		}
		if !lost {
			w.step(l.member, ev, l)
		}
	}
}

// wipe restarts or fails cells once, and sends the indication on each named association.
func (w *world) wipe(verb string, a *args) {
	s, slow := w.link(a.fields[0]).site, a.flag("slow")
	m := s.wipe(w, verb == "restart", area(a, "cells", s.rat).Cells)
	for len(a.fields) > 0 {
		l := w.link(a.next())
		if ev := (Indication{l.node.Ref, m}); slow {
			l.say(w.now, ev)
		} else if w.honest && len(l.uplink) > 0 {
			panic(badScript("an indication overtakes an answer"))
		} else {
			w.step(l.member, ev, l)
		}
	}
}
