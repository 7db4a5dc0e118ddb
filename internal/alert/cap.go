package alert

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert/capxml"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// MaxCAP is the size of the largest document.
	MaxCAP = capxml.MaxBytes
	// clockSkew is how far a sender's clock may be ahead of ours.
	clockSkew = 30 * time.Second
)

// ErrTooLarge is a document of more than MaxCAP.
var ErrTooLarge = capxml.ErrTooLarge

// Key names a CAP alert: "sender,identifier,sent".
type Key = capxml.Key

// CAP is a document of the Common Alerting Protocol.
type CAP struct{ capxml.Alert }

// ReadCAP reads a document of CAP 1.1 or 1.2.
func ReadCAP(r io.Reader) (*CAP, error) {
	a, err := capxml.Read(r)
	if err != nil {
		return nil, err
	}
	return &CAP{*a}, nil
}

// IsCancel reports whether the document only ends others.
func (c *CAP) IsCancel() bool { return c.Type == "Cancel" }

// Ends returns the alerts that an Update or a Cancel takes off the air.
func (c *CAP) Ends() []Key {
	if c.Type != "Update" && !c.IsCancel() {
		return nil
	}
	return keep(c.References, func(k Key) bool { return k != c.Key })
}

// IsTest reports whether the document is a test or an exercise, and so may end only such warnings.
func (c *CAP) IsTest() bool {
	isReal := func(info capxml.Info) bool {
		_, test := c.testID(ProfileCAP, info)
		return !test
	}
	_, test := ProfileCAP.testID(c.Status, capxml.Info{})
	return test || len(c.Infos) > 0 && !slices.ContainsFunc(c.Infos, isReal)
}

// testID returns the identifier of a block that is a test. So is a test's translation, whose event
// is in words that no profile knows. A block is taken for one if it has the test's area or none, or
// if its language marks no test while the test's has nothing else.
func (c *CAP) testID(p Profile, info capxml.Info) (pws.MessageID, bool) {
	id, test := p.testID(c.Status, info)
	if test {
		return id, true
	}
	has := func(language string, test bool) bool {
		return slices.ContainsFunc(c.Infos, func(i capxml.Info) bool {
			_, marked := p.testID(c.Status, i)
			return marked == test && sameLanguage(i.Language, language)
		})
	}
	area := sync.OnceValue(info.AreaID)
	marksNone := sync.OnceValue(func() bool { return !has(info.Language, true) })
	var mixed []string // languages that have real blocks too
	for _, other := range c.Infos {
		otherID, otherTest := p.testID(c.Status, other)
		if !otherTest || sameLanguage(other.Language, info.Language) {
			continue
		}
		if area() == (capxml.AreaID{}) || area() == other.AreaID() ||
			marksNone() && !slices.Contains(mixed, other.Language) && !has(other.Language, false) {
			return otherID, true
		}
		mixed = append(mixed, other.Language)
	}
	return id, false
}

// CAPOptions is how an operator wants CAP to be read.
type CAPOptions struct {
	Profile Profile
	// Languages has tags such as "de" or "fr-CA", the most wanted first. The file's order follows.
	Languages []string
	// Identifiers replaces those that the profile picks. It never makes a test real.
	Identifiers map[pws.MessageID]pws.MessageID
	// AsTest puts a test identifier in place of a real one.
	AsTest bool
	// AsNew takes the alert as if it had just been issued.
	AsNew bool
	// SentAt, unless it is zero, is when the document was sent before. Only the blocks that were
	// not yet effective then are planned.
	SentAt time.Time
	// Override has what the operator gave besides the file. Its ID also sends what would be held
	// back, and a place in its Area replaces the file's area, shapes included.
	Override Draft
}

// capPlanner plans one document.
type capPlanner struct {
	*planner
	CAPOptions
	doc *CAP
}

// block is an <info> that is fit to send.
type block struct {
	capxml.Info
	id      pws.MessageID
	expires time.Time
	area    capxml.AreaID
	text    string
}

// PlanCAP makes the warnings of a document. A Cancel has none. An Update that says that the event
// is over is ErrNothingToSend, and still has its Ends.
func PlanCAP(doc *CAP, co CAPOptions, o Options) (Result, error) {
	p := capPlanner{newPlanner(o), co, doc}
	if err := p.admit(); err != nil {
		return Result{}, err
	}
	if doc.Signed {
		p.notef("The alert is signed, and its signature was not verified.")
	}
	ends := doc.Ends()
	if (doc.Type == "Update" || doc.IsCancel()) && len(doc.BadReferences) > 0 {
		p.notef("These references are not sender,identifier,sent, and end nothing: %s.", display.Clip(display.List(doc.BadReferences, 3), 300))
	}
	if doc.IsCancel() {
		if p.Ends = ends; len(ends) == 0 {
			return Result{}, errors.New("the Cancel names no other alert: <references> must have sender,identifier,sent")
		}
		return p.Result, nil
	}
	blocks, over, err := p.blocks()
	if over {
		return Result{Ends: ends, Notes: p.Notes}, err
	}
	if err == nil {
		err = p.send(blocks)
	}
	if err != nil {
		return Result{}, err
	}
	p.Ends = ends
	return p.Result, nil
}

const overrule = " (--id sends it all the same)"

// admit refuses a document that is not meant for the public, and options that contradict it.
func (p capPlanner) admit() error {
	d, given := p.doc, p.Override
	switch {
	case given.Text != "" || len(given.Translations) > 0:
		return errors.New("a CAP alert has its own text: give one or the other")
	case len(d.Infos) == 0 && !d.IsCancel():
		return nothingf("the alert has no <info> block, and so no text")
	case given.ID != nil:
	case d.Status == "Draft" || d.Status == "System":
		return nothingf("the status is %s%s", d.Status, overrule)
	case d.Scope != "Public":
		return nothingf("the scope is %s, not Public%s", d.Scope, overrule)
	case d.Type == "Ack" || d.Type == "Error":
		return nothingf("the msgType is %s%s", d.Type, overrule)
	}
	return given.Area.Validate()
}

// blocks returns those that are fit to send. over says that there is none because the event has ended.
func (p capPlanner) blocks() (fit []block, over bool, err error) {
	over = true
	var reasons []string
	var held []capxml.Info
	for _, info := range p.doc.Infos {
		if !p.SentAt.IsZero() && !isEarly(info, p.SentAt) {
			continue
		}
		b := block{Info: info, area: info.AreaID()}
		reason, ended := p.time(&b)
		if past := strings.EqualFold(info.Urgency, "Past"); past && p.Override.ID == nil {
			reason, ended = "the urgency is Past"+overrule, true
		}
		if reason == "" {
			if reason, err = p.identify(&b); err != nil {
				return nil, false, err
			}
		}
		if b.text = p.Profile.text(info); reason == "" && b.text == "" {
			reason = "there is no headline, description, instruction or event to make a text of"
		}
		if over = over && ended; reason == "" {
			fit = append(fit, b)
		} else {
			reasons, held = append(reasons, reason), append(held, info)
		}
	}
	if len(fit) == 0 {
		reasons = slices.Compact(reasons)
		return nil, over, nothingf("%s", strings.Join(reasons[:min(len(reasons), 3)], "; "))
	}
	for i, info := range held {
		p.leaveOut(info, reasons[i])
	}
	return fit, false, nil
}

func (p capPlanner) leaveOut(info capxml.Info, reason string) {
	p.notef("The <info> block in %s at line %d is left out: %s.", display.Clip(info.Language, 20), info.Line, reason)
}

// time sets a block's expiry, or says why this is not its time.
func (p capPlanner) time(b *block) (reason string, ended bool) {
	const cure = " (--now sends it as if just issued)"
	switch b.expires = b.Expires; {
	case p.AsNew:
		b.expires = time.Time{}
		start := p.doc.Sent
		if b.Effective.After(start) {
			start = b.Effective
		}
		if b.Expires.After(start) {
			b.expires = p.Now.Add(b.Expires.Sub(start))
		}
	case !b.Expires.IsZero() && !b.Expires.After(p.Now):
		return "it expired at " + b.Expires.Format(time.RFC3339) + cure, true
	case isEarly(b.Info, p.Now):
		p.Early = true
		return "it is not effective until " + b.Effective.Format(time.RFC3339) + ", so send the file again then" + cure, false
	}
	return "", false
}

func isEarly(info capxml.Info, now time.Time) bool { return info.Effective.After(now.Add(clockSkew)) }

// identify sets a block's identifier, or says why the profile sends none.
func (p capPlanner) identify(b *block) (reason string, err error) {
	id, test := p.doc.testID(p.Profile, b.Info)
	given := p.Override
	if given.ID != nil || given.Hazard != nil {
		w, err := p.build(Draft{Text: "-", ID: given.ID, Hazard: given.Hazard, NoPrimary: given.NoPrimary})
		if b.id = w.Warning.ID; err == nil && test && !IsTest(w.Warning) {
			err = fmt.Errorf("the alert is a test or an exercise, and never goes out as the real warning that --id or --etws asks for (%d)", b.id)
		}
		if given.ID != nil || err != nil {
			return "", err
		}
	}
	if reason := p.Profile.blocked(b.Info); reason != "" {
		return reason + overrule, nil
	}
	if !test {
		var remark string
		if id, remark = p.Profile.realID(b.Info); id == 0 {
			return remark + overrule, nil
		} else if remark != "" {
			p.notef("%s", remark)
		}
	}
	if mapped, ok := p.Identifiers[id]; ok && (!test || isTestID(mapped)) {
		id = mapped
	}
	b.id = cmp.Or(b.id, id)
	return "", nil
}
