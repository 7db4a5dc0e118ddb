package cbs_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestGeofenceBytes(t *testing.T) {
	// 45 degrees north is three quarters of the latitude's range; 90 west, a quarter of the longitude's.
	wire := unhex(t, "100c1e  3028 c0000100000 00140  204c 00000000000 80000200000 c0000300000 0")
	g, problems := cbs.DecodeGeofence(wire)
	wantProblems(t, problems)
	if len(g.Shapes) != 2 || g.Shapes[0].String() != "45,-90 5" || g.Shapes[1].String() != "-90,-180 0,0 45,90" || *g.MaxWait != 30 {
		t.Fatalf("got %+v", g)
	}
	if got, err := cbs.EncodeGeofence(g); err != nil || !bytes.Equal(got, wire) {
		t.Errorf("got %x, %v", got, err)
	}
}

func TestGeofenceRoundTripsWithinOneStep(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for n := 3; n <= 183; n++ {
		polygon := cbs.Shape{Points: []cbs.Point{{Latitude: 90, Longitude: 180}}}
		for len(polygon.Points) < n {
			polygon.Points = append(polygon.Points, cbs.Point{Latitude: rng.Float64()*180 - 90, Longitude: rng.Float64()*360 - 180})
		}
		want := []cbs.Shape{polygon, {Points: polygon.Points[1:2], RadiusKM: rng.Float64() * 16383}}
		wire, err := cbs.EncodeGeofence(cbs.Geofence{Shapes: want})
		got, problems := cbs.DecodeGeofence(wire)
		near := func(a, b cbs.Point) bool {
			return math.Abs(a.Latitude-b.Latitude) <= 180.0/(1<<22) && math.Abs(a.Longitude-b.Longitude) <= 360.0/(1<<22)
		}
		if err != nil || problems != nil || !slices.EqualFunc(got.Shapes, want, func(g, w cbs.Shape) bool {
			return slices.EqualFunc(g.Points, w.Points, near) && g.RadiusKM >= w.RadiusKM && g.RadiusKM < w.RadiusKM+1.0/64
		}) {
			t.Fatalf("got %v, %q, %v; want %v", got.Shapes, problems, err, want)
		}
	}
}

func TestShapesAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]string{
		"52.52,13.40 5": "52.52,13.4 5", " 52.52, 13.40  0.5km": "52.52,13.4 0.5", "1,2 3,4 -5,-6": "1,2 3,4 -5,-6",
	} {
		if got, err := cbs.ParseShape(text); err != nil || got.String() != want {
			t.Errorf("%q: got %s, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"": "not a shape", "1,2": "radius above 0", "1,2 3,4": "three points", "1,2 20000": "16383 km", "1,2 NaN": "not a shape",
		"139,35 5": "latitude (-90 to 90) first", "NaN,0 5": "not a place", "1,2,3": `"1,2,3"`, "1,2 3,4 5": `cannot read "5"`,
	} {
		_, err := cbs.ParseShape(text)
		wantError(t, err, want)
	}
}

func TestGeofenceRefusals(t *testing.T) {
	polygon := func(n int) []cbs.Shape { return []cbs.Shape{{Points: make([]cbs.Point, n)}} }
	for want, g := range map[string]cbs.Geofence{
		"at least one shape": {},
		"not a shape":        {Shapes: polygon(2)},
		"1025 octets":        {Shapes: polygon(186)},
		"the most is 254":    {Shapes: polygon(3), MaxWait: new(pws.Seconds(255))},
	} {
		_, err := cbs.EncodeGeofence(g)
		wantError(t, err, want)
	}
}

func TestBrokenGeofenceKeepsItsGoodShapes(t *testing.T) {
	const circle = "3028 c0000100000 00140"
	for wire, want := range map[string]string{
		circle + "30": "stray octet", circle + "3028c0": "length as 10, and 3", circle + "3000": "length as 0",
		"700c00" + circle: "type 7", "200c00" + circle: "type 2 and 3 octets",
	} {
		g, problems := cbs.DecodeGeofence(unhex(t, wire))
		wantProblems(t, problems, want)
		if len(g.Shapes) != 1 {
			t.Errorf("%s: got %v", wire, g.Shapes)
		}
	}
}
