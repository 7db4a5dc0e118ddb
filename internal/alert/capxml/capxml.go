// Package capxml reads the XML of the Common Alerting Protocol, 1.1 and 1.2, as authorities really
// write it. It says what a document holds, and leaves what to send to package alert.
package capxml

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

const (
	namespace = "urn:oasis:names:tc:emergency:cap:"

	maxInfos      = 256
	maxReferences = 1000
	maxKey        = 1024
)

// Key names an alert by its sender, its identifier and its time in UTC, with commas between.
type Key string

func newKey(sender, identifier, sent string) Key {
	if at, err := parseTime(sent); err == nil {
		sent = at.UTC().Format(time.RFC3339Nano)
	}
	return Key(sender + "," + identifier + "," + sent)
}

// Untimed returns the sender and the identifier.
func (k Key) Untimed() string { return string(k[:max(strings.LastIndexByte(string(k), ','), 0)]) }

// Alert is one document. Status, Type and Scope are spelled as the standard spells them.
type Alert struct {
	Key                 Key
	Sent                time.Time
	Status, Type, Scope string
	// References has the earlier alerts that it names.
	References []Key
	// BadReferences has those that are not sender,identifier,sent.
	BadReferences []string
	Signed        bool
	Infos         []Info
}

// Info is an alert's content for one language and area.
type Info struct {
	// Line is where the block starts.
	Line                               int
	Language, Event                    string
	Urgency, Severity, Certainty       string
	Headline, Description, Instruction string
	Effective, Expires                 time.Time
	EventCodes, Parameters             Pairs

	areas []*element
}

// Pair is a parameter, an event code or a geocode.
type Pair struct{ Name, Value string }

// Pairs may have a name several times.
type Pairs []Pair

// Get returns the first value of a name, in any letter case.
func (pairs Pairs) Get(name string) string {
	for _, p := range pairs {
		if strings.EqualFold(p.Name, name) && p.Value != "" {
			return p.Value
		}
	}
	return ""
}

// Has reports whether some pair has this name and value, in any letter case.
func (pairs Pairs) Has(name, value string) bool {
	return slices.ContainsFunc(pairs, func(p Pair) bool { return strings.EqualFold(p.Name, name) && strings.EqualFold(p.Value, value) })
}

func (e *element) pairs(name string) (pairs Pairs) {
	for _, child := range e.all(name) {
		pairs = append(pairs, Pair{child.value("valueName"), child.value("value")})
	}
	return pairs
}

// Read reads a document of one alert, which may be inside a wrapper such as EDXL.
func Read(r io.Reader) (*Alert, error) {
	document, err := parse(r)
	if err != nil {
		return nil, err
	}
	switch found := findAlerts(document); {
	case len(document.children) == 0:
		return nil, errors.New("this is no CAP document: it has no XML element")
	case len(found) == 0:
		return nil, fmt.Errorf("this is no CAP document: <%.40s> has no <alert> of CAP 1.1 or 1.2 in it", document.children[0].name.Local)
	case len(found) > 1:
		return nil, fmt.Errorf("the document has %d alerts: send one at a time", len(found))
	default:
		a, err := readAlert(found[0])
		if status := rehearsal(document); err == nil && status != "" && a.Status == "Actual" {
			a.Status = status
		}
		return a, err
	}
}

// rehearsal returns Test or Exercise if an EDXL wrapper says that of what it carries.
func rehearsal(document *element) string {
	for _, status := range []string{"Test", "Exercise"} {
		if strings.EqualFold(document.children[0].value("distributionStatus"), status) {
			return status
		}
	}
	return ""
}

func findAlerts(e *element) (found []*element) {
	if space := e.name.Space; e.name.Local == "alert" && (strings.HasPrefix(space, namespace) || space == "" && len(e.all("alert")) == 0) {
		return []*element{e}
	}
	for _, child := range e.children {
		found = append(found, findAlerts(child)...)
	}
	return found
}

func readAlert(e *element) (*Alert, error) {
	var faults []error
	required := func(name string, allowed ...string) string {
		value, err := e.required(name, allowed)
		faults = append(faults, err)
		return value
	}
	a := &Alert{
		Key:    newKey(required("sender"), required("identifier"), required("sent")),
		Status: required("status", "Actual", "Exercise", "System", "Test", "Draft"),
		Type:   required("msgType", "Alert", "Update", "Cancel", "Ack", "Error"),
		Scope:  required("scope", "Public", "Restricted", "Private"),
		Signed: slices.ContainsFunc(e.children, func(c *element) bool { return c.name.Local == "Signature" }),
	}
	var err error
	a.Sent, err = e.time("sent")
	if err = cmp.Or(append(faults, err, a.readReferences(e))...); err != nil {
		return nil, err
	}
	infos := e.all("info")
	switch {
	case len(a.Key) > maxKey:
		return nil, e.errorf("its sender and identifier are longer than %d characters", maxKey)
	case len(infos) > maxInfos:
		return nil, e.errorf("it has %d <info> blocks, and the most is %d", len(infos), maxInfos)
	}
	for _, block := range infos {
		info, err := readInfo(block)
		if err != nil && a.Type != "Cancel" { // which needs no block, and must not fail for one
			return nil, err
		}
		a.Infos = append(a.Infos, info)
	}
	return a, nil
}

// required returns the one value of a child. Where only some are allowed, it is spelled as they are.
func (e *element) required(name string, allowed []string) (string, error) {
	value := e.value(name)
	if value == "" {
		return "", e.errorf("it has no <%s>", name)
	}
	for _, child := range e.all(name) {
		if !strings.EqualFold(child.content(), value) {
			return "", child.errorf("there are two, and they differ")
		}
	}
	if i := slices.IndexFunc(allowed, func(word string) bool { return strings.EqualFold(word, value) }); i >= 0 {
		return allowed[i], nil
	} else if allowed != nil {
		return "", e.all(name)[0].errorf("%.40q is none of %s", value, strings.Join(allowed, ", "))
	}
	return value, nil
}

// readReferences puts up with spaces in a sender or an identifier, and around the commas: what ends
// a reference is its time.
func (a *Alert) readReferences(e *element) error {
	for _, list := range e.all("references") {
		var words []string
		for word := range strings.FieldsSeq(list.content()) {
			words = append(words, word)
			text := strings.Trim(strings.Join(words, " "), ",; ")
			if len(text) > maxKey || len(a.References)+len(a.BadReferences) == maxReferences {
				return list.errorf("the most is %d references of %d characters", maxReferences, maxKey)
			}
			parts := strings.Split(text, ",")
			if len(parts) < 3 {
				continue
			}
			last := len(parts) - 1
			sent := strings.TrimSpace(parts[last])
			if _, err := parseTime(sent); err != nil {
				a.BadReferences = append(a.BadReferences, text)
			} else if key := newKey(strings.TrimSpace(parts[0]), strings.TrimSpace(strings.Join(parts[1:last], ",")), sent); !slices.Contains(a.References, key) {
				a.References = append(a.References, key)
			}
			words = nil
		}
		if len(words) > 0 {
			a.BadReferences = append(a.BadReferences, strings.Join(words, " "))
		}
	}
	return nil
}

func readInfo(e *element) (Info, error) {
	effective, errEffective := e.time("effective")
	expires, errExpires := e.time("expires")
	return Info{
		Line: e.line, Language: cmp.Or(e.value("language"), "en-US"), Event: e.value("event"),
		Urgency: e.value("urgency"), Severity: e.value("severity"), Certainty: e.value("certainty"),
		Headline: e.value("headline"), Description: e.value("description"), Instruction: e.value("instruction"),
		Effective: effective, Expires: expires,
		EventCodes: e.pairs("eventCode"), Parameters: e.pairs("parameter"), areas: e.all("area"),
	}, cmp.Or(errEffective, errExpires)
}

// time returns the zero time for a child that is absent or empty.
func (e *element) time(name string) (time.Time, error) {
	value := e.value(name)
	at, err := parseTime(value)
	if err != nil && value != "" {
		return at, e.all(name)[0].errorf("%.40q is not a time with its zone, such as 2026-03-01T14:30:00+01:00", value)
	}
	return at, nil
}

func parseTime(s string) (at time.Time, err error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04Z07:00"} {
		if at, err = time.Parse(layout, s); err == nil {
			break
		}
	}
	return at, err
}
