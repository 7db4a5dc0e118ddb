// Package geo is the geometry of alerts: which cells' coverage meets an area, and which few shapes
// stand for that area on a handset. The Earth is a sphere here, and an edge takes the short way.
package geo

import (
	"fmt"
	"math"

	"github.com/golang/geo/r3"
	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
)

const (
	earthRadius = 6371008.8 // metres
	// slack, 6 mm on the ground, makes up for rounding wherever a bound must hold.
	slack s1.Angle = 1e-9
)

func angle(metres float64) s1.Angle { return s1.Angle(metres / earthRadius) }

func metres(a s1.Angle) float64 { return a.Radians() * earthRadius }

func onSphere(p cbs.Point) s2.Point {
	return s2.PointFromLatLng(s2.LatLngFromDegrees(p.Latitude, p.Longitude))
}

func inDegrees(p s2.Point) cbs.Point {
	ll := s2.LatLngFromPoint(p)
	return cbs.Point{Latitude: ll.Lat.Degrees(), Longitude: ll.Lng.Degrees()}
}

// Check refuses a point that is not on Earth, and says if it looks swapped.
func Check(p cbs.Point) error {
	north, east := math.Abs(p.Latitude), math.Abs(p.Longitude)
	switch {
	case north <= 90 && east <= 180:
		return nil
	case north <= 180 && east <= 90:
		return fmt.Errorf("%v is no latitude: latitude and longitude seem to be swapped", p.Latitude)
	default:
		return fmt.Errorf("%v,%v is not a place: latitude is -90 to 90, and longitude -180 to 180", p.Latitude, p.Longitude)
	}
}

// Distance returns the metres between two points.
func Distance(a, b cbs.Point) float64 { return metres(onSphere(a).Distance(onSphere(b))) }

// Offset returns the point that lies some metres from p, on a bearing in degrees from north.
func Offset(p cbs.Point, bearing, distance float64) cbs.Point {
	return inDegrees(travel(onSphere(p), heading(p, bearing), angle(distance)))
}

// heading returns the unit vector that leaves p on a bearing.
func heading(p cbs.Point, bearing float64) r3.Vector {
	sinLat, cosLat := math.Sincos(p.Latitude * math.Pi / 180)
	sinLon, cosLon := math.Sincos(p.Longitude * math.Pi / 180)
	sin, cos := math.Sincos(bearing * math.Pi / 180)
	north, east := r3.Vector{X: -sinLat * cosLon, Y: -sinLat * sinLon, Z: cosLat}, r3.Vector{X: -sinLon, Y: cosLon}
	return north.Mul(cos).Add(east.Mul(sin))
}

func travel(from s2.Point, toward r3.Vector, distance s1.Angle) s2.Point {
	sin, cos := math.Sincos(distance.Radians())
	return s2.Point{Vector: from.Mul(cos).Add(toward.Mul(sin)).Normalize()}
}

// ball bounds a part of the Earth in space. Straight lines through space are cheaper than arcs,
// and what no straight line of this length joins, no arc does.
type ball struct {
	centre r3.Vector
	radius float64
}

func (b ball) meets(o ball) bool {
	reach := b.radius + o.radius
	return b.centre.Sub(o.centre).Norm2() <= reach*reach
}

func (b ball) union(o ball) ball {
	between := o.centre.Sub(b.centre)
	apart := between.Norm()
	switch {
	case apart+o.radius <= b.radius:
		return b
	case apart+b.radius <= o.radius:
		return o
	}
	radius := (apart + b.radius + o.radius) / 2
	return ball{b.centre.Add(between.Mul((radius - b.radius) / apart)), radius + 1e-15}
}

// around returns a cap that holds the points, nearly the smallest.
func around(points []s2.Point) (centre s2.Point, radius s1.Angle) {
	low, high := points[0].Vector, points[0].Vector
	for _, p := range points {
		low = r3.Vector{X: min(low.X, p.X), Y: min(low.Y, p.Y), Z: min(low.Z, p.Z)}
		high = r3.Vector{X: max(high.X, p.X), Y: max(high.Y, p.Y), Z: max(high.Z, p.Z)}
	}
	centre = points[0]
	if middle := low.Add(high); middle.Norm() > 1e-6 {
		centre = s2.Point{Vector: middle.Normalize()}
	}
	var farthest s1.ChordAngle
	for _, p := range points {
		farthest = max(farthest, s2.ChordAngleBetweenPoints(centre, p))
	}
	return centre, farthest.Angle() + slack
}

// tree is a binary tree of balls over items that lie in a row, such as the edges of a ring. Node 1
// holds them all, and node n is split into 2n and 2n+1.
type tree []ball

// span is a node of a tree, and the items that it holds.
type span struct{ node, from, to int }

const leafItems = 8

func (s span) isLeaf() bool { return s.to-s.from <= leafItems }

func (s span) halves() (first, second span) {
	middle := (s.from + s.to) / 2
	return span{2 * s.node, s.from, middle}, span{2*s.node + 1, middle, s.to}
}

func newTree(items int, bound func(item int) ball) tree {
	size := 2
	for n := items; n > leafItems; n = (n + 1) / 2 {
		size *= 2
	}
	t := make(tree, size)
	var build func(span) ball
	build = func(s span) ball {
		if s.isLeaf() {
			t[s.node] = bound(s.from)
			for i := s.from + 1; i < s.to; i++ {
				t[s.node] = t[s.node].union(bound(i))
			}
		} else {
			first, second := s.halves()
			t[s.node] = build(first).union(build(second))
		}
		return t[s.node]
	}
	build(span{1, 0, items})
	return t
}

// find reports whether an item passes the test. It looks only inside balls that pass near.
func (t tree) find(s span, near func(ball) bool, test func(item int) bool) bool {
	if !near(t[s.node]) {
		return false
	}
	if !s.isLeaf() {
		first, second := s.halves()
		return t.find(first, near, test) || t.find(second, near, test)
	}
	for i := s.from; i < s.to; i++ {
		if test(i) {
			return true
		}
	}
	return false
}
