package capxml

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
)

// holeGeocode is how the German weather service cuts a hole in the polygon of the same <area>.
const holeGeocode = "EXCLUDE_POLYGON"

// AreaID is the same for blocks whose areas differ only in their descriptions and their spacing.
// It is zero for a block that has no polygon, circle or geocode.
type AreaID [sha256.Size]byte

// AreaID identifies the block's area.
func (i Info) AreaID() (id AreaID) {
	digest, empty := sha256.New(), true
	for _, area := range i.areas {
		pairs := area.pairs("geocode")
		for _, shape := range slices.Concat(area.all("polygon"), area.all("circle")) {
			pairs = append(pairs, Pair{Value: shape.content()})
		}
		for _, p := range pairs {
			if p.Value != "" {
				fmt.Fprintf(digest, "%s\x00%s\x00", p.Name, strings.Join(strings.Fields(tighten(p.Value)), " "))
				empty = false
			}
		}
	}
	if !empty {
		digest.Sum(id[:0])
	}
	return id
}

// WithAreasOf returns the block with the areas of others in place of its own.
func (i Info) WithAreasOf(others []Info) Info {
	i.areas = nil
	for _, other := range others {
		i.areas = append(i.areas, other.areas...)
	}
	return i
}

// Area returns the block's polygons and circles, and the geocodes of each <area> that has neither:
// beside a shape, a geocode names the whole district of which the shape is a part.
func (i Info) Area() (regions []*geo.Region, geocodes Pairs, err error) {
	room := geo.MaxRegions
	read := func(e *element, text string, parse func([]string) (cbs.Shape, error)) (*geo.Region, error) {
		if room--; room < 0 {
			return nil, e.errorf("the block has more than %d shapes", geo.MaxRegions)
		}
		shape, err := parse(strings.Fields(tighten(text)))
		if err != nil {
			return nil, e.errorf("%w", err)
		}
		region, err := geo.NewRegion(shape)
		if err != nil {
			return nil, e.errorf("%w", err)
		}
		return region, nil
	}
	for _, area := range i.areas {
		first := len(regions)
		for _, e := range slices.Concat(area.all("polygon"), area.all("circle")) {
			parse := parsePolygon
			if strings.EqualFold(e.name.Local, "circle") {
				parse = parseCircle
			}
			if e.content() == "" {
				continue
			}
			region, err := read(e, e.content(), parse)
			if err != nil {
				return nil, nil, err
			}
			regions = append(regions, region)
		}
		for _, e := range area.all("geocode") {
			switch name, value := e.value("valueName"), e.value("value"); {
			case value == "":
			case strings.EqualFold(name, holeGeocode):
				hole, err := read(e, value, parsePolygon)
				if err != nil {
					return nil, nil, err
				}
				for _, region := range regions[first:] {
					region.Exclude(hole)
				}
			case first == len(regions):
				for code := range strings.FieldsSeq(strings.ReplaceAll(value, ",", " ")) {
					geocodes = append(geocodes, Pair{name, code})
				}
			}
		}
	}
	return regions, geocodes, nil
}

var looseComma = regexp.MustCompile(`\s*,\s*`)

// tighten removes spaces around commas. It looks first, as the pattern is slow on a megabyte.
func tighten(text string) string {
	for _, space := range " \t\n" {
		if strings.Contains(text, ","+string(space)) || strings.Contains(text, string(space)+",") {
			return looseComma.ReplaceAllString(text, ",")
		}
	}
	return text
}

func parsePoint(pair string) (p cbs.Point, err error) {
	north, east, _ := strings.Cut(pair, ",")
	var errEast error
	p.Latitude, err = strconv.ParseFloat(north, 64)
	if p.Longitude, errEast = strconv.ParseFloat(east, 64); err != nil || errEast != nil {
		return p, fmt.Errorf("%.40q is not latitude,longitude", pair)
	}
	return p, nil
}

func parsePolygon(fields []string) (s cbs.Shape, err error) {
	s.Points = make([]cbs.Point, len(fields))
	for i, pair := range fields {
		if s.Points[i], err = parsePoint(pair); err != nil {
			return s, fmt.Errorf("point %d: %w", i+1, err)
		}
	}
	if len(fields) < 3 {
		return s, errors.New("it has fewer than three points")
	}
	return s, nil
}

func parseCircle(fields []string) (cbs.Shape, error) {
	if len(fields) != 2 {
		return cbs.Shape{}, errors.New("write latitude,longitude and then the radius in km")
	}
	centre, err := parsePoint(fields[0])
	radius, errRadius := strconv.ParseFloat(fields[1], 64)
	if errRadius != nil {
		err = fmt.Errorf("%.40q is not a radius in km", fields[1])
	}
	return cbs.Shape{Points: []cbs.Point{centre}, RadiusKM: radius}, err
}
