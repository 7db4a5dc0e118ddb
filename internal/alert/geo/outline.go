package geo

import (
	"math"
	"slices"

	"github.com/golang/geo/r2"
)

// outline is a simple, anticlockwise polygon that loses corners only by growing.
type outline struct {
	corners polygon
	// margin is its least distance from what it holds, and clearance that between two of its edges.
	margin, clearance float64
	// negligible is an area that is not worth a corner.
	negligible float64
	// areas has the cost of the cut at each corner, or +Inf where there is none.
	areas []float64
	best  *cut
}

// cut replaces a run of corners by one fewer: a hollow corner by none, or two outer ones by the
// point at which their other edges meet.
type cut struct {
	at   int
	with []r2.Point
	area float64
}

func (o *outline) cutAt(i int) cut {
	a, b, c, d := o.corners.at(i-1), o.corners.at(i), o.corners.at(i+1), o.corners.at(i+2)
	if area := turn(a, b, c); area <= 0 {
		return cut{at: i, area: -area / 2}
	}
	in, out := b.Sub(a), d.Sub(c)
	if turn(b, c, d) <= 0 || in.Cross(out) <= 1e-9*in.Norm()*out.Norm() {
		return cut{at: i, area: math.Inf(1)}
	}
	meeting := b.Add(in.Mul(c.Sub(b).Cross(out) / in.Cross(out)))
	// A thin spike adds little by itself, and much once its flanks are filled in.
	height := distanceToEdge(meeting, b, c)
	return cut{i, []r2.Point{meeting}, math.Abs(turn(b, meeting, c))/2 + 8*height*height}
}

// isClear reports whether the edges that a cut makes keep away from all others.
func (o *outline) isClear(c cut) bool {
	p, after := o.corners, c.at+1+len(c.with)
	path := append(append([]r2.Point{p.at(c.at - 1)}, c.with...), p.at(after))
	for i := after + 1; i < c.at-2+len(p); i++ {
		for j := range len(path) - 1 {
			if within(o.clearance, path[j], path[j+1], p.at(i), p.at(i+1)) {
				return false
			}
		}
	}
	// Each neighbouring edge shares an end with one new edge, and must keep away from the other.
	return len(c.with) == 0 || !within(0, path[0], path[1], path[2], p.at(after+1)) && !within(0, path[1], path[2], p.at(c.at-2), path[0])
}

// next finds the cut that adds the least area.
func (o *outline) next() (cut, bool) {
	// A cut that was blocked may be clear by now, so all are tried afresh before giving up, and
	// each time once the corners are few.
	for fresh := false; o.best == nil && len(o.corners) > 4 && !fresh; {
		if fresh = o.areas == nil || len(o.corners) < 2*MaxPoints; fresh {
			o.areas = o.areas[:0]
			for i := range o.corners {
				o.areas = append(o.areas, o.cutAt(i).area)
			}
		}
		for o.best == nil {
			least := 0
			for i, area := range o.areas {
				if area < o.areas[least] {
					least = i
				}
			}
			if math.IsInf(o.areas[least], 1) {
				o.areas = nil
				break
			}
			if c := o.cutAt(least); o.isClear(c) {
				o.best = &c
			}
			o.areas[least] = math.Inf(1)
		}
	}
	if o.best == nil {
		return cut{}, false
	}
	return *o.best, true
}

// apply makes the cut that next has found.
func (o *outline) apply() {
	at := o.best.at
	if len(o.best.with) > 0 {
		o.corners[(at+1)%len(o.corners)] = o.best.with[0]
	}
	o.corners, o.areas, o.best = slices.Delete(o.corners, at, at+1), slices.Delete(o.areas, at, at+1), nil
	for near := at - 3; near <= at+1; near++ {
		i := (near + len(o.corners)) % len(o.corners)
		o.areas[i] = o.cutAt(i).area
	}
}
