package alert

import (
	"fmt"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// flatReach is the metres around a bare point or line within which handsets show its warning.
const flatReach = 1000

// ground is a part of the Earth, as an alert describes it.
type ground struct {
	regions  []*geo.Region
	geocodes []plan.Geocode
}

// placement is an area that is ready for a request.
type placement struct {
	area        Area
	coordinates []byte
	fromPlan    bool
}

func (at placement) encoded() (_ placement, err error) {
	if len(at.area.Shapes) > 0 {
		at.coordinates, err = cbs.EncodeGeofence(cbs.Geofence{Shapes: at.area.Shapes})
	}
	return at, err
}

func (at placement) give(p *Planned) {
	p.Area, p.Warning.Coordinates, p.FromPlan = at.area, at.coordinates, at.fromPlan
}

// choose finds the cells for a piece of ground, among the kinds of node that the area allows.
func (p *planner) choose(a Area, g ground, withShapes bool) (placement, error) {
	choice := p.Cells.Choose(g.regions, g.geocodes)
	if len(choice.Cells) == 0 {
		return placement{}, p.whyNoCell(g)
	}
	allowed := [...]bool{pws.EUTRA: a.allowsRAT(pws.EUTRA), pws.NR: a.allowsRAT(pws.NR)}
	if a.Cells = slices.DeleteFunc(choice.Cells, func(c pws.Cell) bool { return !allowed[c.RAT] }); len(a.Cells) == 0 {
		return placement{}, nothingf("--rat excludes every cell in the area")
	}
	if len(choice.Unknown) > 0 && (len(g.regions) == 0 || len(choice.Unknown) < len(g.geocodes)) {
		p.notef("No cell of the plan has the geocodes %s.", display.List(choice.Unknown, 3))
	} else if len(choice.Unknown) > 0 {
		p.notef("The shapes alone chose the cells: no cell of the plan has the geocodes %s.", display.List(choice.Unknown, 3))
	}
	switch a.Shapes = nil; {
	case len(g.regions) == 0:
	case !withShapes:
		p.notef("ETWS carries no shapes, so every phone in the chosen cells sounds.")
	case choice.ByGeocode > 0:
		p.notef("Handsets get no shapes, which would hide the warning in the %s that only a geocode chose.", display.Count(choice.ByGeocode, "cell"))
	default:
		a.Shapes = p.fence(g.regions)
	}
	return placement{area: a, fromPlan: true}.encoded()
}

func (p *planner) whyNoCell(g ground) error {
	if len(g.regions) == 0 {
		return nothingf("the area has only geocodes (%s), and no cell of the plan has one: list them in its geocodes column, or give --tac or --cell", display.List(g.geocodes, 3))
	}
	var swapped []*geo.Region
	for _, r := range g.regions {
		if s, ok := r.Swapped(); ok {
			swapped = append(swapped, s)
		}
	}
	if n := len(p.Cells.Choose(swapped, nil).Cells); n > 0 {
		return nothingf("no cell of the plan is in the area, but %s would be with latitude and longitude swapped: see that both the area and the plan have them the right way round", display.Count(n, "cell"))
	}
	centre := g.regions[0].Centre()
	cell, distance := p.Cells.Nearest(centre)
	return nothingf("no cell of the plan is in the area: the nearest to %.4f,%.4f is %s, %s away", centre.Latitude, centre.Longitude, cell.ID, kilometres(distance))
}

func kilometres(metres float64) string {
	if metres < 10000 {
		return fmt.Sprintf("%.1f km", metres/1000)
	}
	return fmt.Sprintf("%.0f km", metres/1000)
}

// fence returns the shapes for handsets.
func (p *planner) fence(regions []*geo.Region) []cbs.Shape {
	if !slices.ContainsFunc(regions, func(r *geo.Region) bool { return !r.IsFlat() }) {
		p.notef("The area is only a point or a line, so handsets get a circle that reaches %s beyond it.", kilometres(flatReach))
		regions = slices.Clone(regions)
		for i, r := range regions {
			if wider, err := geo.NewRegion(r.Circle(flatReach)); err == nil {
				regions[i] = wider
			}
		}
	}
	shapes, simplified := geo.Fence(regions)
	if simplified {
		points := 0
		for _, s := range shapes {
			points += len(s.Points)
		}
		p.notef("Handsets get a simpler and larger area: %s of %s.", display.Count(len(shapes), "shape"), display.Count(points, "point"))
	}
	return shapes
}
