package geo

import (
	"math"
	"slices"

	"github.com/golang/geo/r2"
	"github.com/golang/geo/s2"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
)

// The Warning Area Coordinates round latitude and longitude down to 22 bits each.
const (
	latitudeStep   = 180.0 / (1 << 22)
	longitudeStep  = 360.0 / (1 << 22)
	roundingMetres = 11
)

// chart is a flat map on which degrees make a square grid near its origin. Android draws a polygon's
// edges straight on such a map.
type chart struct{ meridian, squeeze float64 }

func newChart(origin cbs.Point) chart {
	return chart{origin.Longitude, max(math.Cos(origin.Latitude*math.Pi/180), 0.01)}
}

func (c chart) place(p cbs.Point) r2.Point {
	return r2.Point{X: math.Remainder(p.Longitude-c.meridian, 360) * c.squeeze, Y: p.Latitude}
}

func (c chart) locate(p r2.Point) cbs.Point {
	return cbs.Point{Latitude: p.Y, Longitude: math.Remainder(p.X/c.squeeze+c.meridian, 360)}
}

func (c chart) project(points []cbs.Point) polygon {
	ring := make(polygon, len(points))
	for i, p := range points {
		ring[i] = c.place(p)
	}
	return ring
}

// unproject rounds to a centimetre, so that the points print well.
func (c chart) unproject(ring polygon) (points []cbs.Point) {
	for _, corner := range ring {
		p := c.locate(corner)
		points = append(points, cbs.Point{Latitude: math.Round(p.Latitude*1e7) / 1e7, Longitude: math.Round(p.Longitude*1e7) / 1e7})
	}
	return points
}

// holds reports whether a ring keeps clear of the poles, and to less than half the longitudes.
func (c chart) holds(ring polygon) bool {
	return !slices.ContainsFunc(ring, func(p r2.Point) bool { return !(math.Abs(p.Y) < 89 && math.Abs(p.X) < 89*c.squeeze) })
}

// rounding is the farthest that the Warning Area Coordinates move a point.
func (c chart) rounding() float64 { return math.Hypot(longitudeStep*c.squeeze, latitudeStep) }

// margin returns how far a handset's idea of the ring can be from the ring on the chart.
func (c chart) margin(ring polygon) float64 {
	bend := 0.0
	for i, a := range ring {
		b := ring.at(i + 1)
		if a.Sub(b).Norm() < 0.002*c.squeeze { // it bends by millimetres
			continue
		}
		from, to := onSphere(c.locate(a)), onSphere(c.locate(b))
		for _, part := range [...]float64{0.25, 0.5, 0.75} {
			bend = max(bend, distanceToEdge(c.place(inDegrees(s2.Interpolate(part, from, to))), a, b))
		}
	}
	return 1.02*c.rounding() + 1.15*bend
}

// polygon is a ring on a chart. Its first corner is not repeated.
type polygon []r2.Point

func (p polygon) at(i int) r2.Point { return p[(i+len(p))%len(p)] }

// turn is twice the area of a triangle, and is above 0 if its corners run anticlockwise.
func turn(a, b, c r2.Point) float64 { return b.Sub(a).Cross(c.Sub(b)) }

func distanceToEdge(p, a, b r2.Point) float64 {
	edge, along := b.Sub(a), 0.0
	if length := edge.Dot(edge); length > 0 {
		along = min(max(p.Sub(a).Dot(edge)/length, 0), 1)
	}
	return p.Sub(a.Add(edge.Mul(along))).Norm()
}

// within reports whether two edges come within a distance of each other.
func within(distance float64, a, b, c, d r2.Point) bool {
	if min(a.X, b.X)-distance > max(c.X, d.X) || min(c.X, d.X)-distance > max(a.X, b.X) ||
		min(a.Y, b.Y)-distance > max(c.Y, d.Y) || min(c.Y, d.Y)-distance > max(a.Y, b.Y) {
		return false
	}
	return turn(a, b, c)*turn(a, b, d) < 0 && turn(c, d, a)*turn(c, d, b) < 0 ||
		min(distanceToEdge(a, c, d), distanceToEdge(b, c, d), distanceToEdge(c, a, b), distanceToEdge(d, a, b)) <= distance
}

// isSimple reports whether only neighbouring edges meet.
func (p polygon) isSimple() bool {
	for i := range p {
		for j := i + 2; j < len(p)+min(i-1, 0); j++ {
			if within(1e-12, p[i], p[i+1], p[j], p.at(j+1)) {
				return false
			}
		}
	}
	return len(p) > 2
}

// grow moves each edge outward, and returns the ring anticlockwise. It fails where that would tangle
// the ring, or draw a corner out into a spike.
func (p polygon) grow(margin float64) (grown polygon, ok bool) {
	if !p.isSimple() {
		return nil, false
	}
	area := 0.0
	for i := range p {
		area += turn(p[0], p[i], p.at(i+1))
	}
	if area < 0 {
		p = slices.Clone(p)
		slices.Reverse(p)
	}
	for i, corner := range p {
		before, after := p.at(i-1).Sub(corner).Ortho().Normalize(), corner.Sub(p.at(i+1)).Ortho().Normalize()
		bluntness := 1 + before.Dot(after)
		if bluntness < 0.005 {
			return nil, false
		}
		grown = append(grown, corner.Add(before.Add(after).Mul(margin/bluntness)))
	}
	for i := range p {
		for j := range p {
			if within(0.99*margin, p[i], p.at(i+1), grown[j], grown.at(j+1)) {
				return nil, false
			}
		}
	}
	return grown, grown.isSimple()
}
