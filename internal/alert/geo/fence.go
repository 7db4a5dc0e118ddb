package geo

import (
	"cmp"
	"math"
	"slices"

	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
)

// What Wireless Emergency Alerts allow, and so what handsets are tested with. A circle counts as
// one point, and a polygon's first point counts again as its last.
const (
	MaxShapes = 10
	MaxPoints = 100
)

// Fits reports whether handsets can be sent the shapes as they are.
func Fits(shapes []cbs.Shape) bool {
	points := 0
	for _, s := range shapes {
		if points += len(s.Points); len(s.Points) > 0 && s.Points[0] != s.Points[len(s.Points)-1] {
			points++
		}
	}
	return len(shapes) <= MaxShapes && points <= MaxPoints
}

// Fence returns shapes that fit a handset and hold every point of the regions, holes included. They
// still do once the Warning Area Coordinates have rounded them, and whether an edge is taken for a
// great circle or for a straight line in degrees. No polygon crosses itself. simplified says that
// the regions were too many or too fine, and did not merely grow by that margin.
func Fence(regions []*Region) (fence []cbs.Shape, simplified bool) {
	var shapes []cbs.Shape
	var groups []*group
	for _, r := range regions {
		shapes, groups = append(shapes, r.shape), append(groups, newGroup([]*Region{r}))
	}
	if simplified = !Fits(shapes); simplified {
		groups = cluster(regions)
	}
	// Longer edges bend more and need a wider margin, which shows only once they have been found.
	for settled := false; !settled; {
		for _, g := range groups {
			g.draw()
		}
		reduce(groups)
		settled = true
		for _, g := range groups {
			settled = g.settle() && settled
		}
	}
	for _, g := range groups {
		fence = append(fence, g.shape())
	}
	return fence, simplified
}

// cluster joins regions that touch, and then the nearest, until they are few enough. It cuts the
// longest links of a minimum spanning tree.
func cluster(regions []*Region) (groups []*group) {
	type link struct {
		from, to int
		gap      float64
	}
	links := make([]link, len(regions))
	for i := range links {
		links[i] = link{to: i, gap: math.Inf(1)}
	}
	for joined := 1; joined < len(links); joined++ {
		last, nearest := links[joined-1].to, joined
		a := regions[last].bound()
		for i := joined; i < len(links); i++ {
			b := regions[links[i].to].bound()
			if gap := a.centre.Sub(b.centre).Norm() - a.radius - b.radius; gap < links[i].gap {
				links[i].from, links[i].gap = last, gap
			}
			if links[i].gap < links[nearest].gap {
				nearest = i
			}
		}
		links[joined], links[nearest] = links[nearest], links[joined]
	}
	longest := slices.SortedStableFunc(slices.Values(links), func(a, b link) int { return cmp.Compare(b.gap, a.gap) })
	longest = longest[:min(len(longest), MaxShapes)]
	var members [][]*Region
	groupOf := make([]int, len(regions))
	for _, l := range links {
		if groupOf[l.to] = groupOf[l.from]; l.gap > 0 && slices.Contains(longest, l) {
			groupOf[l.to], members = len(members), append(members, nil)
		}
		members[groupOf[l.to]] = append(members[groupOf[l.to]], regions[l.to])
	}
	for _, m := range members {
		groups = append(groups, newGroup(m))
	}
	return groups
}

// group is the regions that one shape stands for.
type group struct {
	regions []*Region
	// round says that the shape is a circle, which is also what remains where no polygon will do.
	round bool
	chart chart
	rings []polygon
	// margin is how far the outline must keep from the rings, on the chart.
	margin   float64
	attempts int
	outline  *outline
}

func newGroup(regions []*Region) *group {
	return &group{regions: regions, round: len(regions) == 1 && regions[0].isCircle()}
}

// project puts the regions on a chart, and reports whether they fit on one.
func (g *group) project() bool {
	g.chart = newChart(g.regions[0].Centre())
	for _, r := range g.regions {
		points := r.shape.Points
		if r.isCircle() {
			const sides = 32
			if r.radius > 30*s1.Degree {
				return false
			}
			points = make([]cbs.Point, sides)
			for i := range points {
				points[i] = Offset(r.shape.Points[0], float64(i)*360/sides, metres(r.radius)/math.Cos(math.Pi/sides))
			}
		}
		ring := g.chart.project(points)
		if !g.chart.holds(ring) {
			return false
		}
		g.rings, g.margin = append(g.rings, ring), max(g.margin, g.chart.margin(ring))
	}
	return true
}

// draw makes an outline that keeps the margin, with any number of corners.
func (g *group) draw() {
	if g.outline = nil; !g.round && g.rings == nil {
		g.round = !g.project()
	}
	if g.round {
		return
	}
	if len(g.rings) == 1 && len(g.rings[0]) < MaxPoints {
		if grown, ok := g.rings[0].grow(g.margin * 1.05); ok {
			g.outline = &outline{corners: grown, margin: g.margin * 1.05, clearance: g.chart.rounding()}
			return
		}
	}
	g.outline = trace(g.rings, g.margin, g.chart.rounding())
}

// settle reports whether the group's shape is sound. If not, it prepares a safer attempt.
func (g *group) settle() bool {
	if g.round {
		return true
	}
	corners := g.outline.corners
	if !g.chart.holds(corners) {
		g.round = true
		return true
	}
	if needed := g.chart.margin(corners); needed > g.outline.margin {
		g.margin, g.attempts = needed*1.2, g.attempts+1
		g.round = g.attempts > 5
		return false
	}
	// Rounding moves each corner a little, which could make two close edges cross.
	coordinates, err := cbs.EncodeGeofence(cbs.Geofence{Shapes: []cbs.Shape{{Points: g.chart.unproject(corners)}}})
	rounded, _ := cbs.DecodeGeofence(coordinates)
	if g.round = err != nil; !g.round && !g.chart.project(rounded.Shapes[0].Points).isSimple() {
		g.margin, g.attempts = g.outline.margin*1.5, g.attempts+1
		g.round = g.attempts > 5
		return false
	}
	return true
}

func (g *group) points() int {
	if g.round {
		return 1
	}
	return len(g.outline.corners) + 1
}

func (g *group) shape() cbs.Shape {
	if !g.round {
		points := g.chart.unproject(g.outline.corners)
		return cbs.Shape{Points: append(points, points[0])}
	}
	if r := g.regions[0]; len(g.regions) == 1 && r.isCircle() {
		return r.Circle(roundingMetres)
	}
	var centres []s2.Point
	for _, r := range g.regions {
		centres = append(centres, r.centre)
	}
	var whole Region
	whole.centre, _ = around(centres)
	for _, r := range g.regions {
		// A line that is straight in degrees can leave the cap around its ends, by less than this.
		whole.radius = max(whole.radius, whole.centre.Distance(r.centre)+r.radius+r.longestEdge()/2)
	}
	return cbs.Shape{Points: []cbs.Point{whole.Centre()}, RadiusKM: math.Ceil(metres(whole.radius)+roundingMetres) / 1000}
}

func (r *Region) longestEdge() (longest s1.Angle) {
	for i := range r.vertices {
		a, b := r.edge(i)
		longest = max(longest, a.Distance(b))
	}
	return longest
}

// reduce takes corners off the outlines, always where that adds the least area, until they are few
// enough and each one left is worth its place.
func reduce(groups []*group) {
	for {
		points := 0
		for _, g := range groups {
			points += g.points()
		}
		var cheapest, largest *group
		for _, g := range groups {
			if g.round {
				continue
			}
			if largest == nil || g.points() > largest.points() {
				largest = g
			}
			if cut, ok := g.outline.next(); ok && (points > MaxPoints || cut.area < g.outline.negligible) &&
				(cheapest == nil || cut.area < cheapest.outline.best.area) {
				cheapest = g
			}
		}
		switch {
		case cheapest != nil:
			cheapest.outline.apply()
		case points > MaxPoints:
			largest.round = true
		default:
			return
		}
	}
}
