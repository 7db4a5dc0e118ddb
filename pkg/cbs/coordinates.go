package cbs

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Point is a place, in degrees north and east. On the air it is exact to about 10 m.
type Point struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
}

// Shape is a circle, which has one point and a radius, or a polygon, which has three points or more.
type Shape struct {
	Points   []Point `json:"points"`
	RadiusKM float64 `json:"radius_km,omitempty"`
}

// Geofence is the Warning Area Coordinates of a warning: a handset shows it only inside one of
// the shapes (TS 23.041 9.3.63, ATIS-0700041).
type Geofence struct {
	// MaxWait is how long a handset may take to find its position, up to 254. Nil leaves it open.
	MaxWait *pws.Seconds `json:"max_wait_seconds,omitempty"`
	Shapes  []Shape      `json:"shapes"`
}

const (
	tagMaxWait = 1
	tagPolygon = 2
	tagCircle  = 3

	headerOctets   = 2 // 4 bits of tag, 10 of length, 2 spare
	degreeBits     = 22
	radiusBits     = 20
	radiusPerKM    = 64
	maxWaitUnset   = 255
	maxCoordinates = 1024
)

// ParseShape reads a shape as the Common Alerting Protocol writes it: "52.52,13.40 5" is a circle
// of 5 km, and "52.5,13.3 52.6,13.4 52.5,13.5" a polygon.
func ParseShape(s string) (Shape, error) {
	var shape Shape
	fields := strings.Fields(strings.ReplaceAll(s, ", ", ","))
	for i, field := range fields {
		var err error
		if latitude, longitude, isPoint := strings.Cut(field, ","); isPoint {
			north, errNorth := strconv.ParseFloat(latitude, 64)
			east, errEast := strconv.ParseFloat(longitude, 64)
			shape.Points, err = append(shape.Points, Point{north, east}), errors.Join(errNorth, errEast)
		} else if i == 1 && len(fields) == 2 {
			shape.RadiusKM, err = strconv.ParseFloat(strings.TrimSuffix(field, "km"), 64)
		} else {
			err = strconv.ErrSyntax
		}
		if err != nil {
			return Shape{}, fmt.Errorf(`cannot read %q in the shape: write "LAT,LON KM" for a circle, or "LAT,LON LAT,LON LAT,LON" for a polygon`, field)
		}
	}
	if err := shape.check(); err != nil {
		return Shape{}, err
	}
	return shape, nil
}

// String returns the form that ParseShape reads, to five decimal places.
func (s Shape) String() string {
	number := func(v float64) string { return strconv.FormatFloat(math.Round(v*1e5)/1e5, 'f', -1, 64) }
	var fields []string
	for _, p := range s.Points {
		fields = append(fields, number(p.Latitude)+","+number(p.Longitude))
	}
	if len(s.Points) == 1 {
		fields = append(fields, number(s.RadiusKM))
	}
	return strings.Join(fields, " ")
}

// The comparisons are written so that NaN fails them.
func (s Shape) check() error {
	const maxRadius = float64(1<<radiusBits-1) / radiusPerKM
	circle := len(s.Points) == 1 && s.RadiusKM > 0 && s.RadiusKM <= maxRadius
	polygon := len(s.Points) >= 3 && s.RadiusKM == 0
	if !circle && !polygon {
		return fmt.Errorf("%q is not a shape: a circle has one point and a radius above 0 and up to %.0f km, a polygon has three points or more", s, math.Floor(maxRadius))
	}
	for _, p := range s.Points {
		if onEarth := math.Abs(p.Latitude) <= 90 && math.Abs(p.Longitude) <= 180; !onEarth {
			return fmt.Errorf("%v,%v is not a place: write latitude (-90 to 90) first, then longitude (-180 to 180)", p.Latitude, p.Longitude)
		}
	}
	return nil
}

// EncodeGeofence returns the Coordinates of a warning. A radius is rounded up, to 1/64 km.
func EncodeGeofence(g Geofence) ([]byte, error) {
	if len(g.Shapes) == 0 {
		return nil, errors.New("a geofence needs at least one shape")
	}
	var out []byte
	add := func(tag byte, value []byte) {
		length := headerOctets + len(value)
		out = append(append(out, tag<<4|byte(length>>6), byte(length<<2)), value...)
	}
	if g.MaxWait != nil {
		if *g.MaxWait >= maxWaitUnset {
			return nil, fmt.Errorf("a wait of %d s is too long: the most is %d", *g.MaxWait, maxWaitUnset-1)
		}
		add(tagMaxWait, []byte{byte(*g.MaxWait)})
	}
	for _, s := range g.Shapes {
		if err := s.check(); err != nil {
			return nil, err
		}
		var value bitString
		for _, p := range s.Points {
			value.write(quantize(p.Latitude, 180), degreeBits)
			value.write(quantize(p.Longitude, 360), degreeBits)
		}
		if len(s.Points) == 1 {
			value.write(uint32(math.Ceil(s.RadiusKM*radiusPerKM)), radiusBits)
			add(tagCircle, value.octets)
		} else {
			add(tagPolygon, value.octets)
		}
	}
	if len(out) > maxCoordinates {
		return nil, fmt.Errorf("the shapes take %d octets, and the most is %d: use fewer points", len(out), maxCoordinates)
	}
	return out, nil
}

// DecodeGeofence reads the Coordinates of a warning. It returns the shapes that it can, and a
// sentence for each thing that is wrong.
func DecodeGeofence(coordinates []byte) (g Geofence, problems []string) {
	var found findings
	for rest := coordinates; len(rest) > 0; {
		at := len(coordinates) - len(rest)
		if len(rest) < headerOctets {
			found.addf("the coordinates end in a stray octet")
			break
		}
		tag, length := rest[0]>>4, int(rest[0]&0xf)<<6|int(rest[1]>>2)
		if length < headerOctets || length > len(rest) {
			found.addf("the element at octet %d of the coordinates gives its length as %d, and %d octets remain", at, length, len(rest))
			break
		}
		value := bitString{octets: rest[headerOctets:length]}
		rest = rest[length:]
		switch bits := 8 * len(value.octets); {
		case tag == tagMaxWait && bits == 8:
			if wait := pws.Seconds(value.octets[0]); wait != maxWaitUnset {
				g.MaxWait = &wait
			}
		case tag == tagCircle && bits == 2*degreeBits+radiusBits:
			centre := value.readPoint()
			g.Shapes = append(g.Shapes, Shape{[]Point{centre}, float64(value.read(radiusBits)) / radiusPerKM})
		case tag == tagPolygon && bits >= 3*2*degreeBits:
			points := make([]Point, bits/(2*degreeBits))
			for i := range points {
				points[i] = value.readPoint()
			}
			g.Shapes = append(g.Shapes, Shape{Points: points})
		default:
			found.addf("the element at octet %d of the coordinates, of type %d and %d octets, is no wait time, polygon or circle", at, tag, length)
		}
	}
	return g, found
}

// quantize maps -span/2..span/2 degrees onto 22 bits. The very top has no value of its own.
func quantize(degrees, span float64) uint32 {
	return min(uint32((degrees+span/2)*(1<<degreeBits)/span), 1<<degreeBits-1)
}

// bitString is read or written from the high bit of its first octet.
type bitString struct {
	octets []byte
	at     int
}

func (b *bitString) write(v uint32, bits int) {
	for i := bits - 1; i >= 0; i-- {
		if b.at%8 == 0 {
			b.octets = append(b.octets, 0)
		}
		b.octets[b.at/8] |= byte(v>>i&1) << (7 - b.at%8)
		b.at++
	}
}

func (b *bitString) read(bits int) (v uint32) {
	for range bits {
		v = v<<1 | uint32(b.octets[b.at/8]>>(7-b.at%8)&1)
		b.at++
	}
	return v
}

func (b *bitString) readPoint() Point {
	degrees := func(span float64) float64 { return float64(b.read(degreeBits))*span/(1<<degreeBits) - span/2 }
	return Point{degrees(180), degrees(360)}
}
