package geo

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
)

const (
	// MaxRegions bounds the work that one alert can ask for. Real ones have a few hundred.
	MaxRegions = 10000
	// maxRadiusKM is what a handset can be sent.
	maxRadiusKM = 16000
	// A polygon is the smaller side of its ring, which is plain only within a hemisphere.
	widestRing = 85 * s1.Degree
)

// Region is a circle or a polygon, less its holes. A circle may be a point and a polygon a line;
// a polygon may run either way round, be left open, and cross itself.
type Region struct {
	shape  cbs.Shape
	centre s2.Point
	radius s1.Angle // of the circle, or of a cap around the polygon
	// A circle has no edges.
	vertices []s2.Point
	edges    tree
	outside  s2.Point
	holes    []*Region
}

// NewRegion takes a shape of one point for a circle, and any other for a polygon.
func NewRegion(shape cbs.Shape) (*Region, error) {
	switch {
	case len(shape.Points) == 0:
		return nil, errors.New("it has no point")
	case len(shape.Points) > 1 && shape.RadiusKM != 0:
		return nil, errors.New("it has a radius and several points: a circle has one point, and a polygon no radius")
	case !(shape.RadiusKM >= 0 && shape.RadiusKM <= maxRadiusKM):
		return nil, fmt.Errorf("%v is no radius: write 0 to %d km", shape.RadiusKM, maxRadiusKM)
	}
	for i, p := range shape.Points {
		if err := Check(p); err != nil {
			return nil, fmt.Errorf("point %d: %w", i+1, err)
		}
	}
	points := slices.Compact(slices.Clone(shape.Points))
	if last := len(points) - 1; last > 0 && points[last] == points[0] {
		points = points[:last]
	}
	r := &Region{shape: cbs.Shape{Points: points, RadiusKM: shape.RadiusKM}}
	if len(points) == 1 {
		r.centre, r.radius = onSphere(points[0]), angle(1000*shape.RadiusKM)
		return r, nil
	}
	r.vertices = make([]s2.Point, len(points))
	for i, p := range points {
		r.vertices[i] = onSphere(p)
	}
	if r.centre, r.radius = around(r.vertices); r.radius > widestRing {
		return nil, errors.New("it spans half the Earth, so that its inside cannot be told from its outside: split it")
	}
	r.outside = travel(r.centre, r.centre.Ortho(), r.radius+min(r.radius/8+1000*slack, s1.Degree))
	r.edges = newTree(len(points), func(i int) ball {
		a, b := r.edge(i)
		// An arc of less than half a turn lies in the ball of which its chord is a diameter.
		return ball{a.Add(b.Vector).Mul(0.5), a.Sub(b.Vector).Norm()/2 + slack.Radians()}
	})
	return r, nil
}

// Exclude makes a hole of a polygon. It does nothing if the region has no corner of that polygon,
// as is so for an island in the hole.
func (r *Region) Exclude(hole *Region) {
	if !hole.isCircle() && r.bound().meets(hole.bound()) && slices.ContainsFunc(hole.vertices, r.holds) {
		r.holes = append(r.holes, hole)
	}
}

// Swapped returns the region with latitude and longitude exchanged, if that is a place at all.
func (r *Region) Swapped() (*Region, bool) {
	shape := cbs.Shape{RadiusKM: r.shape.RadiusKM}
	for _, p := range r.shape.Points {
		shape.Points = append(shape.Points, cbs.Point{Latitude: p.Longitude, Longitude: p.Latitude})
	}
	swapped, err := NewRegion(shape)
	return swapped, err == nil
}

// Centre returns a point in the middle of the region's extent.
func (r *Region) Centre() cbs.Point { return inDegrees(r.centre) }

// IsFlat reports whether the region is a point or one line, in which nobody can stand.
func (r *Region) IsFlat() bool { return len(r.shape.Points) < 3 && r.shape.RadiusKM == 0 }

// Circle returns a circle that holds the region with some metres to spare.
func (r *Region) Circle(spare float64) cbs.Shape {
	centre := r.Centre()
	if r.isCircle() {
		centre = r.shape.Points[0]
	}
	return cbs.Shape{Points: []cbs.Point{centre}, RadiusKM: math.Ceil(metres(r.radius)+spare) / 1000}
}

func (r *Region) isCircle() bool { return r.edges == nil }

func (r *Region) bound() ball { return ball{r.centre.Vector, (r.radius + slack).Radians()} }

func (r *Region) edge(i int) (a, b s2.Point) { return r.vertices[i], r.vertices[(i+1)%len(r.vertices)] }

func (r *Region) findEdge(near func(ball) bool, test func(a, b s2.Point) bool) bool {
	return r.edges.find(span{1, 0, len(r.vertices)}, near, func(i int) bool { return test(r.edge(i)) })
}

// holds reports whether p is inside the outline, holes or no holes.
func (r *Region) holds(p s2.Point) bool {
	if r.isCircle() {
		return r.centre.Distance(p) <= r.radius
	}
	return r.winding(p) != 0
}

// winding counts how often the ring goes round p, by the edges that cross the way out.
func (r *Region) winding(p s2.Point) (turns int) {
	if r.centre.Distance(p) > r.radius {
		return 0
	}
	crosser := s2.NewEdgeCrosser(p, r.outside)
	normal := p.PointCross(r.outside).Normalize()
	way := ball{p.Add(r.outside.Vector).Mul(0.5), p.Sub(r.outside.Vector).Norm()/2 + slack.Radians()}
	r.findEdge(func(b ball) bool { return math.Abs(b.centre.Dot(normal)) <= b.radius && b.meets(way) }, func(a, b s2.Point) bool {
		onOneSide := a.Dot(normal)*b.Dot(normal) > 1e-15 // far cheaper than the exact test
		if !onOneSide && crosser.CrossingSign(a, b) == s2.Cross {
			turns += int(s2.RobustSign(p, r.outside, b))
		}
		return false
	})
	return turns
}

// touches reports whether an edge of the polygon passes through a coverage.
func (r *Region) touches(c *sector) bool { return r.findEdge(c.bound().meets, c.meetsEdge) }

// meets reports whether the region and a coverage share a point.
func (r *Region) meets(c *sector) bool {
	switch {
	case !r.bound().meets(c.bound()):
		return false
	case r.isCircle() && !c.meetsCircle(r.centre, r.radius):
		return false
	case !r.isCircle() && !r.touches(c) && !r.holds(c.site):
		return false
	}
	return !slices.ContainsFunc(r.holes, func(hole *Region) bool {
		return hole.bound().meets(c.bound()) && !hole.touches(c) && hole.winding(c.site)%2 != 0
	})
}

// overlap is how much of a ball's surface is in a region.
type overlap uint8

const (
	overlapNone overlap = iota
	overlapUnknown
	overlapAll
)

// overlap takes a witness, which is any point of the Earth's surface in the ball.
func (r *Region) overlap(b ball, witness s2.Point) overlap {
	crossed := func(ring *Region) bool { return ring.findEdge(b.meets, func(_, _ s2.Point) bool { return true }) }
	switch {
	case !r.bound().meets(b):
		return overlapNone
	case r.isCircle():
		if r.centre.Sub(b.centre).Norm()+b.radius > 2*math.Sin(r.radius.Radians()/2) {
			return overlapUnknown
		}
	case crossed(r):
		return overlapUnknown
	case !r.holds(witness):
		return overlapNone
	}
	if slices.ContainsFunc(r.holes, func(hole *Region) bool { return hole.bound().meets(b) }) {
		return overlapUnknown
	}
	return overlapAll
}

// Contains reports whether a point is inside a shape. Nothing is inside one that NewRegion refuses.
func Contains(shape cbs.Shape, p cbs.Point) bool {
	r, err := NewRegion(shape)
	return err == nil && r.holds(onSphere(p))
}
