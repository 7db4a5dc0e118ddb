package aptest

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// CheckASN1 holds a protocol's tables to its ASN.1 modules: procedure codes, and the id,
// criticality, presence, container and order of each IE. The modules are 3GPP's, so they are read
// from the folder that PWSRELAY_TEST_ASN1 names, as PROTOCOL/*.asn.
func CheckASN1(t *testing.T, protocol string, layouts []ap.Layout) {
	spec := readASN1(t, protocol)
	messages := spec.messages()
	if len(layouts) == 0 {
		t.Fatal("there are no tables")
	}
	for _, l := range layouts {
		h := l.Header
		h.Procedure = pws.ProcedureOther
		name := messages[h]
		if !strings.HasSuffix(strings.ReplaceAll(name, "-", ""), l.Name) {
			t.Errorf("%s has the header %+v, which in the ASN.1 is that of %q", l.Name, h, name)
			continue
		}
		delete(messages, h)
		rows, extensions := spec.rows(name)
		if extensions != l.Extensions {
			t.Errorf("%s: protocolExtensions is %t, and %t in the ASN.1", name, l.Extensions, extensions)
		}
		for _, id := range l.Unread {
			if !slices.ContainsFunc(rows, func(r ap.Row) bool { return r.ID == id }) {
				t.Errorf("%s has no IE %d to leave unread", name, id)
			}
		}
		// A table may leave out an optional IE that it lists as unread, or whose criticality is ignore.
		rows = slices.DeleteFunc(rows, func(r ap.Row) bool {
			return !r.Mandatory && (r.Criticality == pws.Ignore || slices.Contains(l.Unread, r.ID)) &&
				!slices.ContainsFunc(l.Rows, func(ours ap.Row) bool { return ours.ID == r.ID })
		})
		if !slices.Equal(l.Rows, rows) {
			t.Errorf("%s has\n%+v\nand in the ASN.1\n%+v", name, l.Rows, rows)
		}
	}
	for h, name := range messages {
		if slices.ContainsFunc(layouts, func(l ap.Layout) bool { return l.Header.Code == h.Code }) {
			t.Errorf("%s has no table, though its procedure is supported", name)
		}
	}
}

// modules is the ASN.1 of a protocol, without comments and with single spaces.
type modules struct {
	t         *testing.T
	text      string
	constants map[string]int
}

func readASN1(t *testing.T, protocol string) modules {
	dir := os.Getenv("PWSRELAY_TEST_ASN1")
	if dir == "" {
		t.Skip("PWSRELAY_TEST_ASN1 does not name a folder of 3GPP's ASN.1 modules")
	}
	paths, err := filepath.Glob(filepath.Join(dir, protocol, "*.asn"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no %s modules in %s: %v", protocol, dir, err)
	}
	var all []byte
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		all = append(append(all, text...), '\n')
	}
	words := strings.Fields(regexp.MustCompile(`(?m)--.*?(--|$)`).ReplaceAllString(string(all), " "))
	m := modules{t, strings.Join(words, " "), map[string]int{}}
	for _, c := range regexp.MustCompile(`(id-[\w-]+) [\w-]+ ?::= ?(\d+)`).FindAllStringSubmatch(m.text, -1) {
		m.constants[c[1]], _ = strconv.Atoi(c[2])
	}
	return m
}

func (m modules) constant(name string) int {
	n, ok := m.constants[name]
	if !ok {
		m.t.Fatalf("the ASN.1 does not define %s", name)
	}
	return n
}

func criticality(name string) pws.Criticality {
	return map[string]pws.Criticality{"reject": pws.Reject, "ignore": pws.Ignore, "notify": pws.Notify}[name]
}

// messages returns the name of the message that each header starts.
func (m modules) messages() map[pws.Header]string {
	procedure := regexp.MustCompile(`INITIATING MESSAGE ([\w-]+)(?: SUCCESSFUL OUTCOME ([\w-]+))?(?: UNSUCCESSFUL OUTCOME ([\w-]+))?` +
		` PROCEDURE CODE ([\w-]+) CRITICALITY (\w+)`)
	names := map[pws.Header]string{}
	for _, p := range procedure.FindAllStringSubmatch(m.text, -1) {
		for i, name := range p[1:4] {
			if name != "" {
				names[pws.Header{Type: pws.PDUType(i), Code: pws.ProcedureCode(m.constant(p[4])), Criticality: criticality(p[5])}] = name
			}
		}
	}
	return names
}

// body returns what stands in the braces of a definition.
func (m modules) body(head string) string {
	at := regexp.MustCompile(" " + head + ` ?\{`).FindStringIndex(m.text)
	if at == nil {
		m.t.Fatalf("the ASN.1 has no %s", head)
	}
	end := at[1]
	for depth := 1; depth > 0; end++ {
		switch m.text[end] {
		case '{':
			depth++
		case '}':
			depth--
		}
	}
	return m.text[at[1]:end]
}

func (m modules) rows(message string) (rows []ap.Row, extensions bool) {
	container := regexp.MustCompile(`(protocolIEs|protocolExtensions) [\w-]+ ?\{ ?\{ ?([\w-]+)`)
	row := regexp.MustCompile(`ID ([\w-]+) CRITICALITY (\w+) [^{}]*PRESENCE (\w+)`)
	for _, c := range container.FindAllStringSubmatch(m.body(message+` ?::= ?SEQUENCE`), -1) {
		extensions = c[1] == "protocolExtensions"
		set := m.body(c[2] + ` [\w-]+ ?::=`)
		found := row.FindAllStringSubmatch(set, -1)
		if len(found) != strings.Count(set, "PRESENCE") {
			m.t.Fatalf("a row of %s was not understood: %s", c[2], set)
		}
		for _, r := range found {
			rows = append(rows, ap.Row{ID: pws.IEID(m.constant(r[1])), Criticality: criticality(r[2]), Mandatory: r[3] == "mandatory", Extension: extensions})
		}
	}
	return rows, extensions
}
