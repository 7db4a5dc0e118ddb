package alert

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/alert/capxml"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
)

// send makes a warning of each block in the first two languages. A block whose area has no cell
// holds back no other, and takes no language's place.
func (p capPlanner) send(blocks []block) error {
	type placed struct {
		placement
		err error
	}
	type placeKey struct {
		area   capxml.AreaID
		shapes bool
	}
	places := map[placeKey]placed{}
	place := func(b block) placed {
		key := placeKey{b.area, p.Override.Hazard == nil && !isETWS(b.id)}
		at, known := places[key]
		if !known {
			at.placement, at.err = p.placeBlock(b, key.shapes)
			places[key] = at
		}
		return at
	}
	var failure error
	main, second := p.pickLanguages(blocks, func(b block) bool {
		err := place(b).err
		if !errors.Is(err, ErrNothingToSend) {
			return true
		}
		failure = cmp.Or(failure, err)
		p.leaveOut(b.Info, strings.TrimPrefix(err.Error(), ErrNothingToSend.Error()+": "))
		return false
	})
	if len(main) == 0 {
		return failure
	}
	var err error
	add := func(b block, isSecond, translates bool) {
		w, fault := p.warning(b, isSecond)
		at := place(b)
		at.give(&w)
		w.translates = translates
		p.Warnings, err = append(p.Warnings, w), cmp.Or(err, fault, at.err)
	}
	for _, b := range main {
		add(b, false, false)
		if i := slices.IndexFunc(second, func(s block) bool { return s.area == b.area && s.id == b.id }); i >= 0 {
			add(second[i], true, true)
			second = slices.Delete(second, i, i+1)
		}
	}
	for _, b := range second {
		add(b, true, false)
	}
	return err
}

// pickLanguages returns the blocks of the most wanted language, and those of the next. hasCells is
// asked only of a block that would be picked.
func (p capPlanner) pickLanguages(blocks []block, hasCells func(block) bool) (main, second []block) {
	rank := func(b block) int {
		for i, wanted := range p.Languages {
			if foldTag(wanted) == foldTag(b.Language) {
				return 2 * i
			} else if sameLanguage(wanted, b.Language) {
				return 2*i + 1
			}
		}
		return 2 * len(p.Languages)
	}
	slices.SortStableFunc(blocks, func(a, b block) int { return cmp.Compare(rank(a), rank(b)) })
	var skipped []string
	for _, b := range blocks {
		p.borrowArea(&b)
		chosen := &main
		if len(main) > 0 && !sameLanguage(main[0].Language, b.Language) {
			chosen = &second
		}
		_, paired := additional(b.id)
		sameArea := func(o block) bool { return o.area == b.area || !p.Override.Area.Everywhere() }
		isVariant := func(o block) bool { return sameArea(o) && o.id == b.id && foldTag(o.Language) != foldTag(b.Language) }
		isCopy := func(o block) bool {
			return sameArea(o) && o.text == b.text && o.id == b.id && !b.expires.After(o.expires)
		}
		switch {
		case slices.ContainsFunc(*chosen, isCopy):
		case slices.ContainsFunc(*chosen, isVariant),
			chosen == &second && (!paired || p.Override.Hazard != nil || len(second) > 0 && !sameLanguage(second[0].Language, b.Language)):
			if tag := display.Clip(b.Language, 20); !slices.Contains(skipped, tag) {
				skipped = append(skipped, tag)
			}
		case hasCells(b):
			*chosen = append(*chosen, b)
		}
	}
	if len(skipped) > 0 {
		p.notef("These languages are skipped, as there is no identifier left for them: %s.", display.List(skipped, 20))
	}
	return main, second
}

func sameLanguage(a, b string) bool {
	return primaryTag(a) == primaryTag(b) || languageOf(a) != "" && languageOf(a) == languageOf(b)
}

// borrowArea serves senders who give the area once, and leave it out of the translations.
func (p capPlanner) borrowArea(b *block) {
	placed := keep(p.doc.Infos, func(info capxml.Info) bool { return b.area == capxml.AreaID{} && info.AreaID() != capxml.AreaID{} })
	hasOwn := func(info capxml.Info) bool { return foldTag(info.Language) == foldTag(b.Language) }
	if len(placed) == 0 || slices.ContainsFunc(placed, hasOwn) || !p.Override.Area.Everywhere() {
		return
	}
	b.Info = b.WithAreasOf(keep(placed, func(info capxml.Info) bool { return info.Language == placed[0].Language }))
	b.area = b.AreaID()
	p.notef("Blocks with no area take that of the blocks in %s.", display.Clip(placed[0].Language, 20))
}

func (p capPlanner) warning(b block, isSecond bool) (Planned, error) {
	d, live := p.Override, b.id
	id := live
	if p.AsTest {
		if d.Hazard != nil {
			d.Hazard = new(cbs.HazardTest)
		}
		if isETWS(id) {
			id = cbs.HazardTest.MessageID()
		} else if !isTestID(id) {
			id = idMonthlyTest
		}
	}
	if isSecond {
		id, _ = additional(id)
		live, _ = additional(live)
	}
	// Only the first may replace others, or it would be among them.
	d.ID, d.Replace = &id, d.Replace && len(p.Warnings) == 0
	if d.Coding.Language = languageOf(b.Language); d.Coding.Alphabet == cbs.EightBit {
		d.Coding.Language = ""
	}
	d.Text = p.fit(b.text, d.Coding, "the text in "+display.Clip(b.Language, 20))
	if d.Count == nil && d.Expires.IsZero() {
		if d.Expires = b.expires; b.expires.IsZero() && d.Period == nil {
			p.notef("With no expiry to go by, the broadcast ends after %.0f minutes.", DefaultLifetime.Minutes())
		}
	}
	if cmp.Or(p.Profile, ProfileCAP) == ProfileCAP && weaText(b.Info) != "" {
		p.notef("The alert has a text for Wireless Emergency Alerts, which profile wea would send.")
	}
	w, err := p.build(d)
	if err != nil {
		return w, fmt.Errorf("line %d: <info>: %w", b.Line, err)
	}
	if p.AsTest {
		w.LiveID = live
	}
	return w, nil
}

func (p capPlanner) placeBlock(b block, withShapes bool) (placement, error) {
	const cure = "or name the place with --tac or --cell"
	given := p.Override.Area
	if !given.Everywhere() || len(given.Shapes) > 0 {
		if len(given.Shapes) > 0 && !withShapes {
			return placement{}, errETWSShapes
		}
		p.FenceOnly = false
		return p.placeArea(given)
	}
	regions, codes, err := b.Area()
	g := ground{regions: regions}
	for _, code := range codes {
		g.geocodes = append(g.geocodes, plan.Geocode{Name: display.Clip(code.Name, 100), Value: display.Clip(code.Value, 100)})
	}
	switch {
	case err != nil:
		return placement{}, err
	case len(regions)+len(codes) == 0:
		return placement{}, nothingf("the alert has no polygon, circle or geocode, and is not sent everywhere unasked: name the place with --tac or --cell")
	case p.Cells != nil:
		return p.choose(given, g, withShapes)
	case len(regions) == 0:
		return placement{}, nothingf("the area has only geocodes (%s), and there is no cell plan: give one that has a geocodes column with --cells, %s", display.List(g.geocodes, 3), cure)
	}
	return placement{}, nothingf("there is no cell plan to say which cells the area covers: give one with --cells, %s", cure)
}
