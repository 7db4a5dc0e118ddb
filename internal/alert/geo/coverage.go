package geo

import (
	"cmp"
	"math"
	"slices"

	"github.com/golang/geo/r3"
	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
)

// Coverage is where a cell is heard: a disc, or a sector of one.
type Coverage struct {
	At cbs.Point
	// Radius is in metres.
	Radius float64
	// Azimuth is the middle of the sector, in degrees from north. A Beamwidth of 0 is all round.
	Azimuth, Beamwidth float64
}

// sector is a Coverage made ready for tests.
type sector struct {
	site     s2.Point
	radius   s1.Angle
	chord    s1.ChordAngle // the radius again
	allRound bool
	// The rest is for a beam: its direction, the cosine of half its width, its sides' far ends, and
	// the way from each side into it.
	axis    r3.Vector
	cosHalf float64
	corners [2]s2.Point
	inward  [2]r3.Vector
}

func (c Coverage) sector() sector {
	s := sector{site: onSphere(c.At), radius: angle(c.Radius) + slack, allRound: c.Beamwidth <= 0 || c.Beamwidth >= 360}
	if s.chord = s1.ChordAngleFromAngle(s.radius); !s.allRound {
		sin, cos := math.Sincos(c.Beamwidth / 2 * math.Pi / 180)
		s.axis, s.cosHalf = heading(c.At, c.Azimuth), cos
		for i, across := range [...]r3.Vector{s.site.Cross(s.axis), s.axis.Cross(s.site.Vector)} {
			s.corners[i] = travel(s.site, s.axis.Mul(cos).Add(across.Mul(sin)), s.radius)
			s.inward[i] = s.axis.Mul(sin).Sub(across.Mul(cos))
		}
	}
	return s
}

func (s *sector) bound() ball { return ball{s.site.Vector, s.radius.Radians()} }

// faces reports whether p lies in the beam's direction, however far away.
func (s *sector) faces(p s2.Point) bool {
	along := p.Sub(s.site.Mul(p.Dot(s.site.Vector)))
	return s.allRound || along.Norm() <= slack.Radians() || along.Dot(s.axis) >= s.cosHalf*along.Norm()
}

// meetsEdge: an edge that meets a sector and crosses neither of its sides has its nearest point to
// the site in the sector, or one of its ends.
func (s *sector) meetsEdge(a, b s2.Point) bool {
	behind := func(inward r3.Vector) bool { return max(a.Dot(inward), b.Dot(inward)) < -slack.Radians() }
	if s.cosHalf > 0 && (behind(s.inward[0]) || behind(s.inward[1])) || !s2.IsDistanceLess(s.site, a, b, s.chord) {
		return false
	}
	holds := func(p s2.Point) bool { return s.faces(p) && s.site.Distance(p) <= s.radius }
	return s.allRound || s.faces(s2.Project(s.site, a, b)) || holds(a) || holds(b) ||
		s2.CrossingSign(s.site, s.corners[0], a, b) != s2.DoNotCross ||
		s2.CrossingSign(s.site, s.corners[1], a, b) != s2.DoNotCross
}

func (s *sector) meetsCircle(centre s2.Point, radius s1.Angle) bool {
	if s.faces(centre) {
		return s.site.Distance(centre) <= s.radius+radius
	}
	return min(s2.DistanceFromSegment(centre, s.site, s.corners[0]), s2.DistanceFromSegment(centre, s.site, s.corners[1])) <= radius+slack
}

// Index finds the coverages that meet regions. It is safe for concurrent use.
type Index struct {
	coverage func(int) Coverage
	// order follows S2's curve, so that neighbours in it are neighbours on the ground.
	order []int32
	tree  tree
}

// NewIndex indexes the coverages 0 to n-1, which it does not copy.
func NewIndex(n int, coverage func(int) Coverage) *Index {
	x := &Index{coverage: coverage, order: make([]int32, n)}
	if n == 0 {
		return x
	}
	places := make([]s2.CellID, n)
	for i := range n {
		at := coverage(i).At
		x.order[i], places[i] = int32(i), s2.CellIDFromLatLng(s2.LatLngFromDegrees(at.Latitude, at.Longitude))
	}
	slices.SortFunc(x.order, func(a, b int32) int { return cmp.Compare(places[a], places[b]) })
	x.tree = newTree(n, func(i int) ball {
		c := x.at(i)
		return ball{onSphere(c.At).Vector, (angle(c.Radius) + 2*slack).Radians()}
	})
	return x
}

func (x *Index) at(i int) Coverage { return x.coverage(int(x.order[i])) }

// Meeting says of each coverage whether it shares a point with one of the regions.
func (x *Index) Meeting(regions []*Region) []bool {
	s := search{Index: x, found: make([]bool, len(x.order)), done: make([]bool, len(x.tree))}
	for _, r := range regions {
		if len(x.order) > 0 {
			s.visit(r, span{1, 0, len(x.order)})
		}
	}
	return s.found
}

type search struct {
	*Index
	found []bool
	// done marks the nodes of the tree that have no coverage left to find.
	done []bool
}

func (s *search) visit(r *Region, at span) {
	if s.done[at.node] || !r.bound().meets(s.tree[at.node]) {
		return
	}
	overlap := r.overlap(s.tree[at.node], onSphere(s.at(at.from).At))
	switch {
	case overlap == overlapNone:
	case overlap == overlapUnknown && !at.isLeaf():
		first, second := at.halves()
		s.visit(r, first)
		s.visit(r, second)
		s.done[at.node] = s.done[first.node] && s.done[second.node]
	default:
		all := true
		for i := at.from; i < at.to; i++ {
			found := &s.found[s.order[i]]
			if *found = *found || overlap == overlapAll; !*found {
				coverage := s.at(i).sector()
				*found = r.meets(&coverage)
			}
			all = all && *found
		}
		s.done[at.node] = all
	}
}
