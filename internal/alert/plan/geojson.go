package plan

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
)

// feature has a cell's site or outline, and the other columns as its properties (RFC 7946).
type feature struct {
	ID       json.RawMessage
	Geometry struct {
		Type        string
		Coordinates json.RawMessage
	}
	Properties map[string]json.RawMessage
}

func (b *builder) readGeoJSON(text []byte) error {
	var file struct {
		Type     string
		Features []json.RawMessage
	}
	if err := json.Unmarshal(text, &file); err != nil {
		if bad, ok := errors.AsType[*json.SyntaxError](err); ok {
			return fmt.Errorf("line %d: %w", 1+bytes.Count(text[:bad.Offset], []byte("\n")), err)
		}
		file.Type = ""
	}
	if file.Type == "Feature" {
		file.Features = []json.RawMessage{text}
	} else if file.Type != "FeatureCollection" {
		return errors.New("this JSON is no GeoJSON FeatureCollection")
	}
	b.unit = "feature"
	for i, raw := range file.Features {
		r, err := readFeature(raw)
		if err != nil {
			return fmt.Errorf("feature %d: %w", i+1, err)
		}
		if err := b.add(i+1, r); err != nil {
			return err
		}
	}
	return nil
}

func readFeature(raw json.RawMessage) (r row, err error) {
	var f feature
	if json.Unmarshal(raw, &f) != nil {
		return r, errors.New("it is not an object with a geometry and properties")
	}
	r[colCell] = plain(f.ID)
	for _, name := range slices.Sorted(maps.Keys(f.Properties)) {
		if c, ok := columnNamed(name); ok {
			r[c] = plain(f.Properties[name])
		}
	}
	points, err := f.points()
	if err != nil {
		return r, err
	}
	decimal := func(n float64) string { return strconv.FormatFloat(n, 'f', 9, 64) }
	site := points[0]
	if len(points) > 1 { // an outline, for which a disc around it stands
		outline, err := geo.NewRegion(cbs.Shape{Points: points})
		if err != nil {
			return r, err
		}
		disc := outline.Circle(0)
		site, r[colRadius], r[colBeamwidth] = disc.Points[0], decimal(1000*disc.RadiusKM), ""
	}
	r[colLat], r[colLon] = decimal(site.Latitude), decimal(site.Longitude)
	return r, nil
}

func (f feature) points() (points []cbs.Point, err error) {
	depth, known := map[string]int{"Point": 3, "Polygon": 1, "MultiPolygon": 0}[f.Geometry.Type]
	if !known {
		return nil, fmt.Errorf("its geometry is %.40q: give a Point, a Polygon or a MultiPolygon", f.Geometry.Type)
	}
	var polygons [][][][]float64
	err = json.Unmarshal(slices.Concat(bytes.Repeat([]byte("["), depth), f.Geometry.Coordinates, bytes.Repeat([]byte("]"), depth)), &polygons)
	positions := slices.Concat(slices.Concat(polygons...)...)
	if err != nil || len(positions) == 0 || slices.ContainsFunc(positions, func(p []float64) bool { return len(p) < 2 }) {
		return nil, fmt.Errorf("its coordinates are not those of a %s: a position is [longitude, latitude]", f.Geometry.Type)
	}
	for _, p := range positions {
		points = append(points, cbs.Point{Latitude: p[1], Longitude: p[0]})
	}
	return points, nil
}

// plain returns a string, a number or a list of them as a spreadsheet would hold it.
func plain(value json.RawMessage) string {
	var text string
	if json.Unmarshal(value, &text) == nil { // null too
		return strings.TrimSpace(text)
	}
	var items []json.RawMessage
	if json.Unmarshal(value, &items) != nil {
		return string(value)
	}
	for _, item := range items {
		text += " " + strings.Trim(string(item), `"`)
	}
	return strings.TrimSpace(text)
}
