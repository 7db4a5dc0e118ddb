// Package alert turns what a person or an authority asks for into warnings, each with its area. The
// send command and the relay's own CBC both go through it.
package alert

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Options is what planning depends on, besides the alert.
type Options struct {
	// Now is the clock's time if it is zero.
	Now time.Time
	// Cells may be nil.
	Cells *plan.Plan
	// FenceOnly lets a Draft's shapes go to every cell where there is no plan to choose some.
	FenceOnly bool
}

// Result is what an alert comes to.
type Result struct {
	Warnings []Planned
	// Ends has the alerts that a CAP Update or Cancel takes off the air.
	Ends []Key
	// Early says that a block of a CAP alert is left out only because its time has not come.
	Early bool
	// Notes are sentences for the operator: what was left out, cut or assumed.
	Notes []string
}

// Planned is one warning, and where it goes.
type Planned struct {
	// Warning has no serial number until Result.Number, unless the Draft gave one.
	Warning pws.Warning
	// LiveID is the identifier that the warning would have without CAPOptions.AsTest, and else 0.
	LiveID   pws.MessageID
	Language cbs.Language
	Text     string
	// Area has the cells that were chosen, and the shapes as handsets get them.
	Area Area
	// FromPlan says that the cell plan chose the cells.
	FromPlan bool
	// Expires is zero if only the count ends the warning.
	Expires time.Time

	numbered bool
	// translates says that it is the warning before it, in another language.
	translates bool
}

// ErrNothingToSend matches the refusal of an alert that is sound, but is not for the air: it is a
// draft, has expired, or has no cell in its area.
var ErrNothingToSend = errors.New("nothing to send")

func nothingf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrNothingToSend, fmt.Sprintf(format, args...))
}

// planner gathers the Result of one alert.
type planner struct {
	Options
	Result
}

func newPlanner(o Options) *planner {
	if o.Now.IsZero() {
		o.Now = time.Now()
	}
	return &planner{Options: o}
}

func (p *planner) notef(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(p.Notes, note) {
		p.Notes = append(p.Notes, note)
	}
}

// xmlStart is a document, and not a text that merely has markup in it.
var xmlStart = regexp.MustCompile(`^[\s\x{feff}]*(<\?xml|(?s:<!--.*-->\s*)?<([\w.-]+:)?(alert|EDXLDistribution)[\s>]|<[^>]*\sxmlns[:=])`)

// XMLAsText is the refusal of a draft whose text is a CAP document.
const XMLAsText = "the text is an XML document, which handsets would show tag by tag: send a CAP file with --cap"

// Plan makes the warnings of a draft: one, or two with a translation.
func Plan(d Draft, o Options) (Result, error) {
	if xmlStart.MatchString(d.Text) {
		return Result{}, errors.New(XMLAsText)
	}
	p := newPlanner(o)
	first, err := p.build(d)
	if err != nil {
		return Result{}, err
	}
	if len(d.Area.Shapes) > 0 && !CarriesShapes(first.Warning) {
		return Result{}, errETWSShapes
	}
	if d.outlasts {
		p.notef("The update names no end, so it runs for %d broadcasts, and not just until the old warning's expiry.", first.Warning.Broadcasts)
	}
	p.Warnings = []Planned{first}
	if len(d.Translations) > 0 {
		second, err := p.translate(d, first.Warning)
		if err != nil {
			return Result{}, err
		}
		p.Warnings = append(p.Warnings, second)
	}
	where, err := p.placeArea(d.Area)
	if err != nil {
		return Result{}, err
	}
	for i := range p.Warnings {
		where.give(&p.Warnings[i])
	}
	return p.Result, nil
}

var errETWSShapes = errors.New("ETWS carries no shapes, so every phone in the cells would sound: name the place with --tac or --cell, and leave --shape out")

// CarriesShapes is false for ETWS: only SIB8 and SIB12 have room for them (TS 38.331).
func CarriesShapes(w pws.Warning) bool { return w.Type == nil && !isETWS(w.ID) }

func (p *planner) translate(d Draft, first pws.Warning) (Planned, error) {
	t := d.Translations[0]
	id, paired := additional(first.ID)
	switch {
	case len(d.Translations) > 1:
		return Planned{}, fmt.Errorf("there are %d translations, and identifiers for only one: send the others as warnings of their own", len(d.Translations))
	case first.Type != nil:
		return Planned{}, errors.New("ETWS has no second language: put both in one text")
	case !paired:
		return Planned{}, fmt.Errorf("identifier %d has no partner for a second language: put both in one text", first.ID)
	case t.Language == "":
		return Planned{}, errors.New("the translation names no language, by which a handset would pick it")
	case strings.EqualFold(string(t.Language), string(d.Coding.Language)):
		return Planned{}, fmt.Errorf("the translation is in %q, as the text is", t.Language)
	case strings.TrimSpace(t.Text) == "":
		return Planned{}, errors.New("the translation has no text")
	case xmlStart.MatchString(t.Text):
		return Planned{}, errors.New(XMLAsText)
	}
	// It must not replace the first.
	d.ID, d.Text, d.Coding, d.Replace = &id, t.Text, cbs.Coding{Language: t.Language}, false
	second, err := p.build(d)
	if second.translates = true; err != nil {
		return Planned{}, fmt.Errorf("the translation: %w", err)
	}
	return second, nil
}

// placeArea resolves an area that an operator gave.
func (p *planner) placeArea(a Area) (placement, error) {
	if err := a.Validate(); err != nil || len(a.Shapes) == 0 {
		return placement{area: a}, err
	}
	if len(a.Shapes) > geo.MaxRegions {
		return placement{}, fmt.Errorf("there are %d shapes, and the most is %d", len(a.Shapes), geo.MaxRegions)
	}
	var regions []*geo.Region
	for i, shape := range a.Shapes {
		r, err := geo.NewRegion(shape)
		switch {
		case err != nil:
			return placement{}, fmt.Errorf("shape %d: %w", i+1, err)
		case len(shape.Points) < 3 && shape.RadiusKM == 0:
			return placement{}, fmt.Errorf("shape %d: a circle has one point and a radius above 0, and a polygon three points or more", i+1)
		}
		regions = append(regions, r)
	}
	switch {
	case a.Everywhere() && p.Cells != nil:
		return p.choose(a, ground{regions: regions}, true)
	case a.Everywhere() && !p.FenceOnly:
		return placement{}, errors.New("there is no cell plan to say which cells the shapes cover, and they are not sent everywhere unasked: give a plan with --cells, or add --tac or --cell")
	case a.Everywhere():
		p.notef("With no cell plan the warning goes to every cell, and a handset that does not know its position shows it.")
	}
	if !geo.Fits(a.Shapes) {
		a.Shapes = p.fence(regions)
	}
	return placement{area: a}.encoded()
}
