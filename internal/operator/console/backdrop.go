package console

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxOutline bounds the GeoJSON file, which every open page loads and draws.
const maxOutline = 8 << 20

// Map is the operator's choice of what to draw under the cells. With the zero Map the page loads
// nothing from elsewhere.
type Map struct {
	// Tiles is the address of map tiles, with {z}, {x} and {y}. Attribution is their provider's credit.
	Tiles, Attribution string
	// Outline is the path of a GeoJSON file.
	Outline string
}

// Backdrop is a Map that has been checked and read. The zero Backdrop is an empty one.
type Backdrop struct {
	source     Map
	tileOrigin string
	outline    document
}

// Load checks the address of the tiles, and reads the outline.
func (m Map) Load() (b Backdrop, err error) {
	b.source = m
	if m.Tiles != "" {
		if b.tileOrigin, err = originOf(m.Tiles); err != nil {
			return Backdrop{}, fmt.Errorf("console.tiles: %w", err)
		}
	}
	if m.Outline != "" {
		if b.outline, err = readOutline(m.Outline); err != nil {
			return Backdrop{}, fmt.Errorf("console.outline: %w", err)
		}
	}
	return b, nil
}

// originOf returns the server of tiles as a source of the content policy.
func originOf(tiles string) (string, error) {
	const example = "as in https://tiles.example.org/{z}/{x}/{y}.png"
	for _, part := range []string{"{z}", "{x}", "{y}"} {
		if !strings.Contains(tiles, part) {
			return "", fmt.Errorf("the address has no %s: write it %s", part, example)
		}
	}
	// A policy has no form for an IPv6 address, and other characters could change its meaning.
	host := regexp.MustCompile(`^[A-Za-z0-9.-]+(:\d+)?$`)
	u, err := url.Parse(tiles)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || !host.MatchString(u.Host) {
		return "", errors.New("the address must be http or https, and name one server by its name or IPv4 address, " + example)
	}
	return u.Scheme + "://" + u.Host, nil
}

func readOutline(path string) (document, error) {
	file, err := os.Open(path)
	if err != nil {
		return document{}, err
	}
	defer func() { _ = file.Close() }()
	text := transform.NewReader(file, unicode.BOMOverride(unicode.UTF8.NewDecoder()))
	body, err := io.ReadAll(io.LimitReader(text, maxOutline+1))
	if err != nil {
		return document{}, err
	}
	if len(body) > maxOutline {
		return document{}, fmt.Errorf("%s is larger than %d MiB: simplify it", path, maxOutline>>20)
	}
	var top struct{ Type string }
	if err := json.Unmarshal(body, &top); err != nil {
		return document{}, fmt.Errorf("%s is not GeoJSON: %w", path, err)
	}
	drawn := strings.Fields("FeatureCollection Feature GeometryCollection Polygon MultiPolygon LineString MultiLineString Point MultiPoint")
	if !slices.Contains(drawn, top.Type) {
		return document{}, fmt.Errorf("%s is not GeoJSON: its type is %q, and not a feature, a geometry or a collection", path, top.Type)
	}
	return newDocument(body, "application/geo+json"), nil
}
