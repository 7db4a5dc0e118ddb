package geo

import (
	"math"
	"slices"

	"github.com/golang/geo/r2"
)

// rasterSize is in pixels. Its grain is finer than what 100 points can follow.
const rasterSize = 384

// trace returns one outline around all the rings. It goes by way of a raster, on which rings that
// overlap, cross themselves or have 30,000 points are no harder than others.
func trace(rings []polygon, margin, rounding float64) *outline {
	box := r2.EmptyRect()
	for _, ring := range rings {
		box = box.Union(r2.RectFromPoints(ring...))
	}
	pixel := max(box.Size().X/rasterSize, box.Size().Y/rasterSize, 2*rounding, margin/8)
	// An edge is drawn a pixel at a time, so any point of it is within half a pixel of one drawn.
	spread := int(math.Ceil(margin/pixel + 0.5))
	box = box.ExpandedByMargin(float64(spread+3) * pixel)
	r := raster{width: int(box.Size().X/pixel) + 1}
	r.set = make([]bool, r.width*(int(box.Size().Y/pixel)+1))
	for _, ring := range rings {
		for i := range ring {
			r.line(ring[i].Sub(box.Lo()).Mul(1/pixel), ring.at(i+1).Sub(box.Lo()).Mul(1/pixel))
		}
	}
	r.join()
	r.thicken(spread, 1)
	r.thicken(spread, r.width)
	r.closePinches()
	corners := r.boundary()
	for i := range corners {
		corners[i] = corners[i].Mul(pixel).Add(box.Lo())
	}
	return &outline{corners: corners, margin: (float64(spread) - 0.5) * pixel, clearance: 0.9 * rounding, negligible: 8 * pixel * pixel}
}

// raster is rows of pixels from south to north. Those at its rim stay clear.
type raster struct {
	set   []bool
	width int
}

func (r raster) line(from, to r2.Point) {
	way := to.Sub(from)
	steps := int(max(math.Abs(way.X), math.Abs(way.Y))) + 1
	for i := range steps + 1 {
		p := from.Add(way.Mul(float64(i) / float64(steps)))
		r.set[int(p.Y)*r.width+int(p.X)] = true
	}
}

// join links all that is drawn, by the paths from its first pixel that cross the fewest clear ones.
// Such paths never leave the box around the drawing.
func (r raster) join() {
	cameFrom := make([]int32, len(r.set))
	first := slices.Index(r.set, true)
	cameFrom[first] = int32(first)
	var reached []int
	for level := []int{first}; len(level) > 0; {
		var next []int
		for i := 0; i < len(level); i++ {
			for _, step := range [...]int{1, -1, r.width, -r.width} {
				to := level[i] + step
				if x := to % r.width; to < r.width || to >= len(r.set) || x == 0 || cameFrom[to] != 0 {
					continue
				}
				if cameFrom[to] = int32(level[i]); r.set[to] {
					level, reached = append(level, to), append(reached, to)
				} else {
					next = append(next, to)
				}
			}
		}
		level = next
	}
	for _, at := range reached {
		for at := cameFrom[at]; !r.set[at]; at = cameFrom[at] {
			r.set[at] = true
		}
	}
}

// thicken spreads each pixel both ways along rows (step 1) or columns (step width).
func (r raster) thicken(spread, step int) {
	for at, set := range slices.Clone(r.set) {
		for i := -spread; set && i <= spread; i++ {
			r.set[at+i*step] = true
		}
	}
}

// closePinches fills in where two pixels share only a corner, at which the boundary would touch itself.
func (r raster) closePinches() {
	for again := true; again; {
		again = false
		for at := range len(r.set) - r.width - 1 {
			low, high := r.set[at:at+2], r.set[at+r.width:at+r.width+2]
			if low[0] == high[1] && low[1] == high[0] && low[0] != low[1] {
				low[0], low[1], again = true, true, true
			}
		}
	}
}

// boundary walks round the drawing with it on the left, and returns the corners.
func (r raster) boundary() (corners polygon) {
	// For each of east, north, west and south: the step, and the pixel ahead on the left. A pixel
	// has the number of its south-west corner.
	steps, left := [4]int{1, r.width, -1, -r.width}, [4]int{0, -1, -1 - r.width, -r.width}
	start := slices.Index(r.set, true)
	for at, facing := start, 3; at != start || len(corners) == 0; at += steps[facing] {
		was, right := facing, (facing+3)%4
		if r.set[at+left[right]] {
			facing = right
		} else if !r.set[at+left[facing]] {
			facing = (facing + 1) % 4
		}
		if facing != was {
			corners = append(corners, r2.Point{X: float64(at % r.width), Y: float64(at / r.width)})
		}
	}
	return corners
}
