package relay

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// This file turns the words of a script into values, and effects into words.

// args is the unread words of a command.
type args struct{ fields []string }

func must[T any](v T, err error) T {
	if err != nil {
		panic(badScript(err.Error()))
	}
	return v
}

func (a *args) next() (word string) {
	if len(a.fields) == 0 {
		panic(badScript("too few words"))
	}
	word, a.fields = a.fields[0], a.fields[1:]
	return word
}

func (a *args) flag(name string) bool {
	i := slices.Index(a.fields, name)
	if i >= 0 {
		a.fields = slices.Delete(a.fields, i, i+1)
	}
	return i >= 0
}

func (a *args) text(key, fallback string) string {
	for i, f := range a.fields {
		if k, v, found := strings.Cut(f, "="); found && k == key {
			a.fields = slices.Delete(a.fields, i, i+1)
			return v
		}
	}
	return fallback
}

func (a *args) number(key string, fallback int) int {
	if v := a.text(key, ""); v != "" {
		return must(strconv.Atoi(v))
	}
	return fallback
}

func (a *args) list(key string) []string {
	if v := a.text(key, ""); v != "" {
		return strings.Split(v, ",")
	}
	return nil
}

func home() pws.PLMN { return pws.PLMN{0x00, 0xf1, 0x10} }

// tais reads 1,2 or 002-02/1.
func tais(a *args, key string) (list []pws.TAI) {
	for _, v := range a.list(key) {
		if strings.Contains(v, "/") {
			list = append(list, must(pws.ParseTAI(v)))
		} else {
			list = append(list, pws.TAI{PLMN: home(), TAC: pws.TAC(must(strconv.Atoi(v)))})
		}
	}
	return list
}

func area(a *args, key string, rat pws.RAT) (area pws.Area) {
	for _, v := range a.list(key) {
		area.Cells = append(area.Cells, cell(rat, must(strconv.Atoi(v))))
	}
	if key == "cells" {
		area.TAIs = tais(a, "area-tac")
		for _, v := range a.list("emergency") {
			area.EmergencyAreas = append(area.EmergencyAreas, must(pws.ParseEmergencyAreaID(v)))
		}
	}
	return area
}

// cellBits is what a cell's identity has beyond its node's 20 bits.
func cellBits(rat pws.RAT) int { return 8 + 8*int(rat) }

// cell returns the cell that scripts call 31: the first of node 3.
func cell(rat pws.RAT, number int) pws.Cell {
	return pws.Cell{RAT: rat, PLMN: home(), ID: pws.CellID(number/10<<cellBits(rat) | number%10)}
}

func cellText(c pws.Cell) string { return strconv.Itoa(int(c.ID>>cellBits(c.RAT)*10 + c.ID&0xff)) }

// nodeID reads gnb-1, gnb-1b or gnb:001-01/1/27.
func nodeID(name string) pws.NodeID {
	if strings.Contains(name, ":") {
		return must(pws.ParseNodeID(name))
	}
	i := max(0, strings.LastIndex(name, "-"))
	number := must(strconv.Atoi(strings.TrimRight(name[i+1:], "abcdefghijklmnopqrstuvwxyz")))
	return pws.NodeID{Kind: must(pws.ParseNodeKind(name[:i])), PLMN: home(), Bits: 20, Number: pws.NodeNumber(number)}
}

func nodeName(id pws.NodeID) string { return fmt.Sprintf("%s-%d", id.Kind, id.Number) }

const (
	usualID     = 4370
	usualPeriod = 10
	usualText   = "flood"
)

// usualCount is until stopped, which only a concurrent warning can ask for.
func usualCount(concurrent bool) int {
	if concurrent {
		return 0
	}
	return 100
}

func message(verb string, a *args, area pws.Area) pws.Message {
	ref := pws.Ref{ID: pws.MessageID(a.number("id", usualID)), Serial: pws.SerialNumber(a.number("serial", 0))}
	if verb == "stop" {
		return pws.Stop{Ref: ref, Area: area, All: a.flag("all")}
	}
	w := pws.Warning{Ref: ref, Concurrent: !a.flag("replace"), Period: pws.Seconds(a.number("period", usualPeriod))}
	text := usualText
	if a.flag("primary") {
		w.Type, w.Concurrent, text = new(pws.WarningType), false, ""
	}
	w.Content = append([]byte(nil), a.text("text", text)...)
	w.Broadcasts = pws.BroadcastCount(a.number("count", usualCount(w.Concurrent)))
	return pws.Write{Warning: w, Area: area}
}

func areaOf(m pws.Message) pws.Area {
	if w, ok := m.(pws.Write); ok {
		return w.Area
	}
	return m.(pws.Stop).Area
}

func when(ok bool, text string) string {
	if ok {
		return text
	}
	return ""
}

func join[T any](list []T, text func(T) string) string {
	words := make([]string, len(list))
	for i, v := range list {
		words[i] = text(v)
	}
	return strings.Join(words, ",")
}

func field(key, value string) string { return when(value != "", " "+key+"="+value) }

func unusual(key string, n, usual int) string { return field(key, when(n != usual, strconv.Itoa(n))) }

func cellsText(cells []pws.Cell) string {
	return join(cells, cellText)
}

func resultText(r pws.Result) string {
	return join(slices.Collect(r.All()), func(c pws.CellResult) string { return cellText(c.Cell) })
}

func taisText(list []pws.TAI) string {
	return join(list, func(t pws.TAI) string { return strings.TrimPrefix(t.String(), "001-01/") })
}

func areaText(a pws.Area) string {
	return field("cells", cellsText(a.Cells)) + field("area-tac", taisText(a.TAIs)) +
		field("emergency", join(a.EmergencyAreas, func(id pws.EmergencyAreaID) string { return fmt.Sprint(uint32(id)) }))
}

func refText(ref pws.Ref) string {
	return unusual("id", int(ref.ID), usualID) + " serial=" + strconv.Itoa(int(ref.Serial))
}

func messageText(m pws.Message) string {
	switch m := m.(type) {
	case pws.Write:
		primary := m.Type != nil
		return "write" + refText(m.Ref) + when(primary, " primary") + when(!primary && !m.Concurrent, " replace") +
			unusual("period", int(m.Period), usualPeriod) + unusual("count", int(m.Broadcasts), usualCount(m.Concurrent)) +
			field("text", when(primary || string(m.Content) != usualText, string(m.Content))) + areaText(m.Area)
	case pws.Stop:
		return "stop" + refText(m.Ref) + when(m.All, " all") + areaText(m.Area)
	case pws.Restart:
		return "restart " + nodeName(m.Node) + field("cells", cellsText(m.Cells))
	default:
		f := m.(pws.Failure)
		return "failure " + nodeName(f.Node) + field("cells", cellsText(f.Cells))
	}
}

func (w *world) say(text ...string) { w.out = append(w.out, "-> "+strings.Join(text, "")) }

// print says the effects. Started, Settled and Amended are left to the status command.
func (w *world) print(ev Event, effects []Effect) {
	cbcs := func(refs []CBCRef) string {
		return cmp.Or(join(refs, func(ref CBCRef) string { return w.names[ref] }), "nobody")
	}
	for _, e := range effects {
		switch e := e.(type) {
		case Response:
			req, _ := ev.(Request)
			w.say(w.names[req.CBC], " response cause=", strconv.Itoa(int(e.Cause)),
				field("unknown", taisText(e.Unknown[fanout.EPS])), field("unknown5", taisText(e.Unknown[fanout.FiveGS])))
		case Send:
			w.say(join(e.Nodes, func(ref NodeRef) string { return w.names[ref] }), " ", messageText(w.pdus[string(e.PDU)]))
		case Report:
			w.say(cbcs(e.CBCs), " ", e.Procedure.String(), "-indication", refText(e.Ref), field("eps", resultText(e.EPS)),
				field("eutra", resultText(e.EUTRA)), field("nr", resultText(e.NR)), field("empty", join(e.Empty, nodeName)))
		case ForwardIndication:
			w.say(cbcs(e.CBCs), " ", messageText(e.Message), when(e.Held, " held"))
		case Suppressed:
			w.say("suppressed ", string(e.Reason), unusual("count", e.Count, 1))
		case Unmatched:
			w.say("unmatched ", w.names[e.Node.Ref])
		case Clash:
			w.say("clash ", w.names[e.Node.Ref], " ", w.names[e.Other.Ref])
		case TextConflict:
			w.say("text conflict")
		case Overflow:
			w.say("overflow ", string(e.Table))
		case ForCore:
			w.say("for the core")
		}
	}
}

func (w *world) status(m *member, id RequestID) {
	record, targets, found := m.relay.Lookup(id)
	words := []string{when(found, "cause="+strconv.Itoa(int(record.Response.Cause))), when(!found, "forgotten")}
	for _, t := range targets {
		words = append(words, field(w.names[t.Node.Ref], t.Outcome.String()+when(t.Withheld, ",withheld")))
	}
	w.say(append(words, unusual("catch-up-of", int(record.CatchUpOf), 0), unusual("stopped-by", int(record.StoppedBy), 0),
		field("ends", join(record.Ends, func(id RequestID) string { return fmt.Sprint(id) })))...)
}

// table says each entry, oldest first, with its nodes.
func (w *world) table(m *member) {
	for _, summary := range slices.Backward(m.relay.Warnings(true)) {
		detail, _ := m.relay.Warning(summary.ID)
		line := strings.TrimSpace(refText(summary.Ref)) + " " + string(summary.State)
		for _, n := range detail.NodeStates {
			line += field(nodeName(n.Node), cmp.Or(n.Reason.String(), "on-air:"+cellsText(n.Cells)))
		}
		w.say(line)
	}
}

func (w *world) air(s *site) {
	for _, c := range s.radio.Cells() {
		var serials []string
		for _, b := range s.radio.OnAir(w.now, c.ID) {
			serials = append(serials, strconv.Itoa(int(b.Warning.Serial))+when(b.Primary, "-primary"))
		}
		w.say("cell ", cellsText([]pws.Cell{c.ID}), " ", cmp.Or(strings.Join(serials, ","), "silent"))
	}
}
