package geo

import (
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
)

var rounds = flag.Int("rounds", 20, "random cases in each property test")

// The references below use neither S2 nor this package: they work on a gnomonic map, on which a
// great circle is straight, and with the formulas of navigation.

const rad = math.Pi / 180

func apart(a, b cbs.Point) float64 {
	h := math.Pow(math.Sin((b.Latitude-a.Latitude)*rad/2), 2) +
		math.Cos(a.Latitude*rad)*math.Cos(b.Latitude*rad)*math.Pow(math.Sin((b.Longitude-a.Longitude)*rad/2), 2)
	return 2 * 6371008.8 * math.Asin(math.Sqrt(h))
}

func move(p cbs.Point, bearing, distance float64) cbs.Point {
	d, lat := distance/6371008.8, p.Latitude*rad
	to := math.Asin(math.Sin(lat)*math.Cos(d) + math.Cos(lat)*math.Sin(d)*math.Cos(bearing*rad))
	east := math.Atan2(math.Sin(bearing*rad)*math.Sin(d)*math.Cos(lat), math.Cos(d)-math.Sin(lat)*math.Sin(to))
	return cbs.Point{Latitude: to / rad, Longitude: math.Remainder(p.Longitude+east/rad, 360)}
}

type xy struct{ x, y float64 }

func gnomonic(origin, p cbs.Point) xy {
	lat0, lat, east := origin.Latitude*rad, p.Latitude*rad, (p.Longitude-origin.Longitude)*rad
	c := math.Sin(lat0)*math.Sin(lat) + math.Cos(lat0)*math.Cos(lat)*math.Cos(east)
	return xy{math.Cos(lat) * math.Sin(east) / c, (math.Cos(lat0)*math.Sin(lat) - math.Sin(lat0)*math.Cos(lat)*math.Cos(east)) / c}
}

func inDegreesFrom(origin, p cbs.Point) xy {
	return xy{math.Remainder(p.Longitude-origin.Longitude, 360), p.Latitude - origin.Latitude}
}

func mapped(origin cbs.Point, points []cbs.Point, to func(origin, p cbs.Point) xy) (ring []xy) {
	for _, p := range points {
		ring = append(ring, to(origin, p))
	}
	return ring
}

func side(a, b, p xy) float64 { return (b.x-a.x)*(p.y-a.y) - (b.y-a.y)*(p.x-a.x) }

func cross(a, b, c, d xy) bool {
	return side(a, b, c)*side(a, b, d) < 0 && side(c, d, a)*side(c, d, b) < 0
}

func encloses(ring []xy, p xy) bool {
	turns := 0
	for i, a := range ring {
		if b := ring[(i+1)%len(ring)]; a.y <= p.y && b.y > p.y && side(a, b, p) > 0 {
			turns++
		} else if a.y > p.y && b.y <= p.y && side(a, b, p) < 0 {
			turns--
		}
	}
	return turns != 0
}

func ringsCross(p, q []xy) bool {
	for i := range p {
		for j := range q {
			if cross(p[i], p[(i+1)%len(p)], q[j], q[(j+1)%len(q)]) {
				return true
			}
		}
	}
	return false
}

func ringOf(s cbs.Shape) []cbs.Point {
	if len(s.Points) > 1 {
		return s.Points
	}
	var ring []cbs.Point
	for bearing := 0.0; bearing < 360; bearing++ {
		ring = append(ring, move(s.Points[0], bearing, 1000*s.RadiusKM))
	}
	return ring
}

// bruteForce draws the coverage as a polygon, scaled so that the caller can tell a close call.
func bruteForce(c Coverage, scale float64, outline, hole []cbs.Point) bool {
	var coverage []xy
	width := 360.0
	if c.Beamwidth > 0 {
		width, coverage = c.Beamwidth*scale, []xy{{}}
	}
	for i := range 41 {
		coverage = append(coverage, gnomonic(c.At, move(c.At, c.Azimuth+width*(float64(i)/40-0.5), c.Radius*scale)))
	}
	ring, inner := mapped(c.At, outline, gnomonic), mapped(c.At, hole, gnomonic)
	if len(hole) > 0 && encloses(inner, xy{}) && !ringsCross(inner, coverage) {
		return false
	}
	return encloses(ring, xy{}) || encloses(coverage, ring[0]) || ringsCross(ring, coverage)
}

func somewhere(r *rand.Rand, round int) cbs.Point {
	switch p := (cbs.Point{Latitude: r.Float64()*140 - 70, Longitude: r.Float64()*360 - 180}); round % 8 {
	case 0, 1, 2:
		return cbs.Point{Latitude: p.Latitude, Longitude: 180}
	case 3:
		return cbs.Point{Latitude: 89.9, Longitude: p.Longitude}
	default:
		return p
	}
}

// star is a jagged ring between two distances from its centre, either way round.
func star(r *rand.Rand, centre cbs.Point, points int, least, most float64) (ring []cbs.Point) {
	way := float64(r.IntN(2)*2 - 1)
	for i := range points {
		ring = append(ring, move(centre, way*360*float64(i)/float64(points), least+r.Float64()*(most-least)))
	}
	return ring
}

func region(t *testing.T, s cbs.Shape) *Region {
	t.Helper()
	r, err := NewRegion(s)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestTheChoiceOfCellsAgreesWithBruteForce(t *testing.T) {
	var in, out int
	for round := range *rounds {
		r := rand.New(rand.NewPCG(1, uint64(round)))
		centre, size := somewhere(r, round), math.Pow(10, 3+2.5*r.Float64())
		shape, hole := cbs.Shape{Points: star(r, centre, 8+r.IntN(60), size/2, size)}, []cbs.Point(nil)
		switch round % 5 {
		case 0:
			shape = cbs.Shape{Points: []cbs.Point{centre}, RadiusKM: size / 1000}
		case 1:
			r.Shuffle(len(shape.Points), func(i, j int) { shape.Points[i], shape.Points[j] = shape.Points[j], shape.Points[i] })
		case 2, 3:
			hole = star(r, centre, 12, size/4, size*0.4)
		}
		area := region(t, shape)
		if hole != nil {
			area.Exclude(region(t, cbs.Shape{Points: hole}))
		}
		cells := make([]Coverage, 400)
		for i := range cells {
			cells[i] = Coverage{At: move(centre, 360*r.Float64(), 1.6*size*r.Float64()), Radius: size * math.Pow(10, -2+1.5*r.Float64()*float64(round%3)/2)}
			if i%2 == 0 {
				cells[i].Azimuth, cells[i].Beamwidth = 360*r.Float64(), 10+300*r.Float64()
			}
		}
		outline := ringOf(shape)
		for i, got := range NewIndex(len(cells), func(i int) Coverage { return cells[i] }).Meeting([]*Region{area}) {
			if got != bruteForce(cells[i], 0.95, outline, hole) && got != bruteForce(cells[i], 1.05, outline, hole) {
				t.Errorf("round %d: %+v was chosen: %t", round, cells[i], got)
			}
			if got {
				in++
			} else {
				out++
			}
		}
	}
	if in < out/5 || out < in/5 {
		t.Errorf("%d cells in and %d out test too little", in, out)
	}
}

// onHandset returns the shapes as they come out of the Warning Area Coordinates.
func onHandset(t *testing.T, fence []cbs.Shape) []cbs.Shape {
	t.Helper()
	coordinates, err := cbs.EncodeGeofence(cbs.Geofence{Shapes: fence})
	got, problems := cbs.DecodeGeofence(coordinates)
	points := 0
	for _, s := range got.Shapes {
		points += len(s.Points)
		ring := mapped(s.Points[0], s.Points, inDegreesFrom)
		if s.Points[0] != s.Points[len(s.Points)-1] || ringsCross(ring, ring) {
			t.Errorf("%v is open, or crosses itself", s)
		}
	}
	if err != nil || len(problems) > 0 || len(got.Shapes) > 10 || points > 100 {
		t.Fatalf("%d shapes of %d points: %v, %v", len(got.Shapes), points, err, problems)
	}
	return got.Shapes
}

func TestAFenceHoldsItsRegions(t *testing.T) {
	var polygons, circles int
	for round := range *rounds {
		r := rand.New(rand.NewPCG(2, uint64(round)))
		centre, size := somewhere(r, round), math.Pow(10, 1.5+4.3*r.Float64())
		var regions []*Region
		var rings [][]cbs.Point
		for range []int{1, 1, 3, 11, 40}[round%5] {
			at := move(centre, 360*r.Float64(), size*r.Float64()*float64(round%7))
			shape := cbs.Shape{Points: star(r, at, []int{3, 4, 9, 60, 99, 100, 700}[r.IntN(7)], size*r.Float64()/2, size/2)}
			switch r.IntN(10) {
			case 0:
				shape = cbs.Shape{Points: []cbs.Point{at}, RadiusKM: size / 2000}
			case 1:
				r.Shuffle(len(shape.Points), func(i, j int) { shape.Points[i], shape.Points[j] = shape.Points[j], shape.Points[i] })
			case 2:
				shape.Points = shape.Points[:2]
			}
			regions, rings = append(regions, region(t, shape)), append(rings, ringOf(shape))
		}
		fence, _ := Fence(regions)
		fence = onHandset(t, fence)
		for _, s := range fence {
			if len(s.Points) == 1 {
				circles++
			} else {
				polygons++
			}
		}
		for name, to := range map[string]func(origin, p cbs.Point) xy{"great circles": gnomonic, "lines in degrees": inDegreesFrom} {
			for i, ring := range rings {
				if !slices.ContainsFunc(fence, func(s cbs.Shape) bool {
					if len(s.Points) == 1 {
						return !slices.ContainsFunc(ring, func(p cbs.Point) bool { return apart(s.Points[0], p) > 1000*s.RadiusKM })
					}
					outer, inner := mapped(s.Points[0], s.Points, to), mapped(s.Points[0], ring, to)
					return encloses(outer, inner[0]) && !ringsCross(outer, inner)
				}) {
					t.Errorf("round %d, with %s: no shape holds region %d", round, name, i)
				}
			}
		}
	}
	t.Logf("%d polygons, %d circles", polygons, circles)
	if polygons < circles {
		t.Errorf("%d polygons and %d circles: the last resort is taken too often", polygons, circles)
	}
}

func areaOf(origin cbs.Point, points []cbs.Point) (sum float64) {
	ring := mapped(origin, points, gnomonic)
	for i := range ring {
		sum += side(xy{}, ring[i], ring[(i+1)%len(ring)])
	}
	return math.Abs(sum)
}

// A circle around everything would pass the test above.
func TestAFenceStaysClose(t *testing.T) {
	centre := cbs.Point{Latitude: 52, Longitude: 179.9}
	var horseshoe, inside []cbs.Point
	for i := range 3000 {
		horseshoe = append(horseshoe, move(centre, float64(i)/10, 30000+200*math.Sin(float64(i))))
		inside = append(inside, move(centre, 300-float64(i)/10, 20000))
	}
	triangle := []cbs.Point{centre, move(centre, 0, 5000), move(centre, 80, 5000)}
	for _, c := range []struct {
		ring       []cbs.Point
		most       float64
		simplified bool
	}{{append(horseshoe, inside...), 1.15, true}, {triangle, 1.03, false}} {
		fence, simplified := Fence([]*Region{region(t, cbs.Shape{Points: c.ring})})
		if ratio := areaOf(centre, fence[0].Points) / areaOf(centre, c.ring); ratio < 1 || ratio > c.most || simplified != c.simplified {
			t.Errorf("%d points became %d, simplified %t, with %.3f times the area", len(c.ring), len(fence[0].Points), simplified, ratio)
		}
	}
}

func TestAnIslandInAHoleStays(t *testing.T) {
	r, centre := rand.New(rand.NewPCG(3, 0)), cbs.Point{Latitude: 50, Longitude: 10}
	island := region(t, cbs.Shape{Points: star(r, centre, 8, 1000, 1100)})
	island.Exclude(region(t, cbs.Shape{Points: star(r, centre, 8, 5000, 5100)}))
	if !NewIndex(1, func(int) Coverage { return Coverage{At: centre, Radius: 100} }).Meeting([]*Region{island})[0] {
		t.Error("the hole took the island")
	}
}

func TestBadShapes(t *testing.T) {
	for want, s := range map[string]cbs.Shape{
		"no point":       {},
		"swapped":        {Points: []cbs.Point{{Latitude: 139.7, Longitude: 35.7}}},
		"not a place":    {Points: []cbs.Point{{Latitude: math.NaN()}}},
		"is no radius":   {Points: []cbs.Point{{}}, RadiusKM: -1},
		"several points": {Points: make([]cbs.Point, 3), RadiusKM: 1},
		"half the Earth": {Points: []cbs.Point{{}, {Longitude: 120}, {Longitude: -120}}},
	} {
		if _, err := NewRegion(s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", s, err, want)
		}
	}
}
