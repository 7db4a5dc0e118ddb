package status

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// What a screen has room for, unless Printer.All is set.
const (
	ShownRows = 20
	maxItems  = 4
	maxRunes  = 60
)

// Printer writes answers as tables. Whatever comes from the relay is escaped for a terminal.
type Printer struct {
	Out io.Writer
	// All turns off the shortening of long tables and lists.
	All bool
}

func (p Printer) line(format string, texts ...string) {
	args := make([]any, len(texts))
	for i, text := range texts {
		args[i] = display.Text(text)
	}
	fmt.Fprintf(p.Out, format+"\n", args...)
}

// table writes rows under a header, which may be empty.
func (p Printer) table(indent, header string, rows [][]string) {
	w := tabwriter.NewWriter(p.Out, 0, 0, 2, ' ', 0)
	if header != "" && len(rows) > 0 {
		fmt.Fprintln(w, indent+header)
	}
	shown := len(rows)
	if !p.All {
		shown = min(shown, ShownRows)
	}
	for _, row := range rows[:shown] {
		for i := range row {
			row[i] = strings.ReplaceAll(display.Text(cmp.Or(row[i], "-")), "\t", " ")
		}
		fmt.Fprintln(w, indent+strings.Join(row, "\t"))
	}
	_ = w.Flush() // a terminal has nowhere to report its own failure
	p.more(indent, len(rows)-shown)
}

func (p Printer) more(indent string, hidden int) {
	if hidden > 0 {
		fmt.Fprintf(p.Out, "%s... and %d more (--all shows them)\n", indent, hidden)
	}
}

func (p Printer) list(items []string, count int) string {
	if !p.All {
		items = items[:min(len(items), maxItems)]
	}
	text := strings.Join(items, ", ")
	if count > len(items) {
		text += fmt.Sprintf(" and %d more", count-len(items))
	}
	return text
}

func clock(t time.Time) string {
	t = t.Local()
	if t.Format(time.DateOnly) == time.Now().Format(time.DateOnly) {
		return t.Format(time.TimeOnly)
	}
	return t.Format(time.DateTime)
}

// Overview writes what is on air, then the relay's peers and requests, with the newest request last, beside the prompt.
func (p Printer) Overview(o Overview) {
	state := "ready"
	if !o.Ready {
		state = "shutting down"
	}
	p.line("%s (version %s): %s, on %s, PLMN %s, since %s", o.Name, o.Version, state, o.Transport, o.PLMN, clock(o.Started))
	for _, problem := range o.Problems {
		p.line("Problem: %s", problem)
	}

	if o.Warnings != nil {
		p.onAir(o.Warnings)
	}
	p.cores(o.Cores)

	fmt.Fprintf(p.Out, "\nCBCs: %d\n", len(o.CBCs))
	var rows [][]string
	for _, c := range o.CBCs {
		rows = append(rows, []string{string(c.Name), string(c.Interface), string(c.Role), c.Address, clock(c.Since)})
	}
	p.table("  ", "NAME\tINTERFACE\tROLE\tADDRESS\tSINCE", rows)

	fmt.Fprintf(p.Out, "\nNodes: %d", len(o.Nodes))
	if len(o.Nodes) == 0 {
		fmt.Fprint(p.Out, " (no warning can go out until one connects)")
	}
	fmt.Fprintln(p.Out)
	p.nodes(o.Nodes)

	if len(o.Indications) > 0 {
		fmt.Fprintln(p.Out, "\nRestarts and failures, newest first:")
		rows = nil
		for _, i := range o.Indications {
			rows = append(rows, []string{clock(i.At) + pastMark(i.Past), i.Kind, i.Node, i.Name, display.Count(i.Cells.Count, "cell"), "told " + display.Count(i.CBCs, "CBC")})
		}
		p.table("  ", "", rows)
	}

	fmt.Fprintf(p.Out, "\nRequests: %d", o.Total)
	if len(o.Requests) < o.Total {
		fmt.Fprintf(p.Out, " (the newest %d follow; --last N shows more)", len(o.Requests))
	}
	fmt.Fprintln(p.Out)
	for _, r := range slices.Backward(o.Requests) {
		p.request(r, o.Run)
	}
}

func (p Printer) cores(cores []wire.Core) {
	var rows [][]string
	for _, c := range cores {
		state := "reachable"
		if !c.Reachable {
			state = "unreachable"
		}
		rows = append(rows, []string{c.Interface, c.Address, state})
	}
	if len(rows) > 0 {
		fmt.Fprintln(p.Out, "\nCores:")
		p.table("  ", "", rows)
	}
}

// field writes a line of a block, unless it has no value.
func (p Printer) field(name, value string) {
	if value != "" {
		p.line("    %-9s %s", name, value)
	}
}

func (p Printer) shortened(text string) string {
	if runes := []rune(text); !p.All && len(runes) > maxRunes {
		return string(runes[:maxRunes]) + "…"
	}
	return text
}

func (p Printer) content(c *wire.Content) {
	if c == nil {
		return
	}
	if c.ETWS != nil {
		p.field("ETWS", c.ETWS.Hazard.String())
	}
	p.field("text", p.shortened(c.Text))
	for _, problem := range c.Problems {
		p.field("problem", problem)
	}
}

func pastMark(past bool) string {
	if past {
		return " (past)"
	}
	return ""
}

func (p Printer) nodes(nodes []wire.Node) {
	troubled := func(n wire.Node) int {
		if slices.ContainsFunc(n.Flags, func(f wire.Flag) bool { return f != wire.Inline }) {
			return 1
		}
		return 0
	}
	// A shortened table must not hide the nodes that need a look.
	nodes = slices.SortedStableFunc(slices.Values(nodes), func(a, b wire.Node) int { return troubled(b) - troubled(a) })
	var rows [][]string
	seen := map[wire.Flag]bool{}
	for _, n := range nodes {
		var flags []string
		for _, f := range n.Flags {
			flags, seen[f] = append(flags, string(f)), true
		}
		rows = append(rows, []string{n.ID, n.Name, p.list(n.TAIs, len(n.TAIs)), n.Address, clock(n.Since), strings.Join(flags, ",")})
	}
	p.table("  ", "NODE\tNAME\tTRACKING AREAS\tADDRESS\tSINCE\tFLAGS", rows)
	legend := func(f wire.Flag, meaning string) {
		if seen[f] {
			p.line("  %s: %s", string(f), meaning)
		}
	}
	legend(wire.Clash, "several associations have this id; each gets every warning")
	legend(wire.OtherPLMN, "broadcasts no PLMN that the relay advertises")
	legend(wire.Unread, "its Setup could not be read, so warnings for an area may miss it")
}

// Request writes one request in full.
func (p Printer) Request(r wire.Account) {
	p.All = true
	p.request(r, "")
}

func (p Printer) request(r wire.Account, run wire.Run) {
	short := func(id wire.RequestID) string { return strings.TrimPrefix(string(id), string(run)+"-") }
	from := fmt.Sprintf("%s (%s)", r.CBC, r.Interface)
	if r.OMCID != "" {
		from += ", OMC " + r.OMCID
	}
	p.line("\n  #%s  %s  %s %s  %s  from %s", short(r.ID), clock(r.At)+pastMark(r.Past), string(r.Kind),
		pws.Ref{ID: r.MessageID, Serial: r.Serial}.String(), r.Title, from)
	p.content(r.Warning)
	p.field("4G area", p.scope(r.EPS))
	p.field("5G area", p.scope(r.FiveGS))
	p.field("cells", p.list(r.Listed.Items, r.Listed.Count))
	if r.CatchUpOf != "" {
		p.field("catch-up", "#"+short(r.CatchUpOf)+" sent again, to "+display.Count(r.Targets, "node")+" that came late")
	} else if r.Resent {
		p.field("catch-up", "a Stop from before the relay restarted, to "+display.Count(r.Targets, "node")+" that missed it")
	}
	p.field("result", r.Summary)
	if r.StoppedBy != "" {
		p.field("Stop", "asked for by #"+short(r.StoppedBy))
	}
	if r.WarningID != "" {
		p.field("warning", fmt.Sprintf("%s, now %s", r.WarningID, cmp.Or(r.WarningState, "unknown to the relay")))
	}
	var rows [][]string
	for _, t := range r.NotConfirmed {
		if p.All || r.Kind == wire.Write || t.Outcome != wire.Outcome(relay.Empty.String()) {
			rows = append(rows, []string{t.Node, t.Name, string(t.Outcome), t.Reason})
		}
	}
	p.table("      ", "", rows)
}

func (p Printer) scope(s wire.Selector) string {
	var parts []string
	add := func(name string, l wire.List) {
		if l.Count > 0 {
			parts = append(parts, name+" "+p.list(l.Items, l.Count))
		}
	}
	add("node", s.Nodes)
	add("TAIs", s.TAIs)
	add("no node serves", s.UnknownTAIs)
	add("cells", s.AreaCells)
	add("cells in TAIs", s.AreaTAIs)
	add("emergency areas", s.EmergencyAreas)
	return strings.Join(parts, "; ")
}

// Reach writes the nodes that an area would reach.
func (p Printer) Reach(r wire.Reach) {
	p.line("A warning would reach %s.", display.Count(len(r.Nodes), "node"))
	p.nodes(r.Nodes)
	if len(r.UnknownTAIs) > 0 {
		p.line("No node serves %s.", strings.Join(r.UnknownTAIs, ", "))
	}
}
