package plan

import (
	"bytes"
	"compress/gzip"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func id(s string) pws.Cell {
	c, _ := pws.ParseCell(s)
	return c
}

const clean = `cell,lat,lon,radius,name,azimuth,beamwidth,geocodes
nr:001-01/4097,52.52,-13.405,1500,"Mühle, north",120,65.5,SAME=030049 MTZ014
eutra:001-01/257,-33.9,151.2,800,,,,
`

var cleanCells = []Cell{
	{id("nr:001-01/4097"), "Mühle, north", cbs.Point{Latitude: 52.52, Longitude: -13.405}, 1500, 120, 65.5, []string{"SAME=030049", "MTZ014"}},
	{ID: id("eutra:001-01/257"), At: cbs.Point{Latitude: -33.9, Longitude: 151.2}, Radius: 800},
}

func forms() map[string]string {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write([]byte(clean))
	_ = w.Close()
	return map[string]string{
		"clean": clean, "UTF-16": utf16, "gzip": zipped.String(), "CR": strings.ReplaceAll(clean, "\n", "\r"),
		"twice": clean + clean,
		"a German spreadsheet": "\ufeffsep=;\r\nZellen \"Nord\", Stand März;;;\r\n;;;\r\nCell;LAT;Lon;Radius (m);Name;Azimuth;Beam width;Geocodes;\r\n" +
			"NR:001-01/4097;52,52;-13,405;1.500;Mühle, north;120;65,5;\"SAME=030049;MTZ014\";\r\n;;;;\r\neutra:001-01/0x101;−33,9;151,2;800,00\r\n\r\n",
		"typed by hand": "# the lab\nname\tgeocodes\tlongitude\tlatitude\tcell\tradius\tbeamwidth\tazimuth\n" +
			"Mühle, north\tSAME=030049, MTZ014\t13.405° W\t52.52N\t nr:001-01/4097 \t1.5 km\t65.5°\t120\n# spare\n\t\t151.2\t33.9 S\teutra:001-01/257\t800m",
		"GeoJSON": `{"type":"FeatureCollection","features":[
			{"type":"Feature","geometry":{"type":"Point","coordinates":[-13.405,52.52,30]},"properties":
				{"Cell":"nr:001-01/4097","radius":1500,"name":"Mühle, north","azimuth":120,"beamwidth":"65.5","geocodes":["SAME=030049","MTZ014"]}},
			{"type":"Feature","id":"eutra:001-01/257","geometry":{"type":"Point","coordinates":[151.2,-33.9]},"properties":{"radius":800,"name":null}}]}`,
	}
}

func TestEveryFormReadsLikeTheCleanOne(t *testing.T) {
	for name, text := range forms() {
		if p, err := Read(strings.NewReader(text)); err != nil || !reflect.DeepEqual(p.Cells(), cleanCells) || p.Notes() != nil {
			t.Errorf("%s: got %+v, %q, %v", name, p.Cells(), p.Notes(), err)
		}
	}
	var written strings.Builder
	if err := Write(&written, cleanCells); err != nil || written.String() != clean {
		t.Errorf("wrote %q, %v", written.String(), err)
	}
}

func TestANameMayBeginWithANumberSign(t *testing.T) {
	p, err := Read(strings.NewReader("name,cell,lat,lon,radius\n#1 Mill,nr:001-01/1,1,2,300\n# Old mill,nr:001-01/2,1,2,300\n#a \"remark\n"))
	if err != nil || p.Len() != 1 || p.Cells()[0].Name != "#1 Mill" {
		t.Errorf("%v, %v", p.Cells(), err)
	}
}

func TestOpenCelliD(t *testing.T) {
	const rows = `GSM,262,2,801,86355,0,13.28,52.52,902,7,1,1282569574,1300155341,0
LTE,262,1,1494,25615873,0,13.4,52.5,1000,7,1,1,1,0
LTE,262,1,1495,25615873,0,13.4,52.51,500,7,1,1,1,0
NR,310,26,7,4097,0,-86.3,32.3,0,1,1,1,1,0
`
	for _, header := range []string{"", openCelliDHeader + "\n"} {
		p, err := Read(strings.NewReader(header + rows))
		if err != nil {
			t.Fatal(err)
		}
		seenTwice, _ := p.Lookup(id("eutra:262-01/25615873"))
		measuredOnce, _ := p.Lookup(id("nr:310-026/4097"))
		if p.Len() != 2 || int(seenTwice.Radius) != 1611 || seenTwice.At.Latitude != 52.5 || measuredOnce.Radius != 1000 || len(p.Notes()) != 1 {
			t.Errorf("got %+v, %q", p.Cells(), p.Notes())
		}
	}
}

func TestAnOutlineBecomesADiscAroundIt(t *testing.T) {
	p, err := Read(strings.NewReader(`{"type":"Feature","properties":{"cell":"nr:001-01/1"},
		"geometry":{"type":"Polygon","coordinates":[[[10,0],[10.02,0],[10.02,0.02],[10,0.02],[10,0]]]}}`))
	if err != nil {
		t.Fatal(err)
	}
	if c := p.Cells()[0]; c.Radius != 1573 || geo.Distance(c.At, cbs.Point{Latitude: 0.01, Longitude: 10.01}) > 1 {
		t.Errorf("got %+v", c)
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	const header, good = "title\ncell,lat,lon,radius,azimuth,beamwidth\n", "nr:001-01/1,1.0,2.0,300\n"
	for text, want := range map[string]string{
		"":                                      "no header",
		good:                                    "no header",
		"cell,lat,radius\n":                     "line 1: the header has no column lon",
		"cell,lat,lon,radius,Latitude\n":        `"Latitude" repeats`,
		"PK\x03\x04":                            "save the sheet as CSV",
		header:                                  "no cell",
		header + "#REF!,1,2,3":                  `line 3: "#REF!" is not a cell`,
		header + "4097,1,2,3":                   `line 3: "4097" is not a cell`,
		header + ",1,2,3":                       "line 3: cell is empty",
		header + "nr:001-01/1,139.7,35.7,3":     "line 3: 139.7 is no latitude: latitude and longitude seem to be swapped",
		header + "nr:001-01/1,NaN,2,3":          `lat "NaN" is not a number`,
		header + "nr:001-01/1,1,2":              "radius is empty",
		header + "nr:001-01/1,1,2,-3":           "radius -3 is out of range",
		header + "nr:001-01/1,1.5,2.5,1.500":    "is ambiguous",
		header + `nr:001-01/1,1,2,"1,500"`:      "is ambiguous",
		header + "nr:001-01/1,1,2,3,,65":        "no azimuth",
		header + "nr:001-01/1,1,2,3,0,400":      "beamwidth 400",
		header + "nr:001-01/1,52,5,13,4,300,0":  "line 3 has 7 fields",
		header + good + "nr:001-01/1,1,2,400":   "line 4: nr:001-01/1 is also in line 3",
		header + good + "\"nr:001-01/2,1,2,3\n": "line 4: extraneous or missing",
		"{\n\"type\":}":                         "line 2",
		`{"cells":[]}`:                          "no GeoJSON FeatureCollection",

		`{"type":"Feature","geometry":{"type":"LineString"}}`:                  `feature 1: its geometry is "LineString"`,
		`{"type":"Feature","geometry":{"type":"Point","coordinates":["a",1]}}`: "a position is [longitude, latitude]",
	} {
		if _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	if _, err := read(strings.NewReader(forms()["gzip"]), int64(len(clean))-1, 2); err == nil || !strings.Contains(err.Error(), "larger than") {
		t.Errorf("a file past the bound: %v", err)
	}
	if _, err := read(strings.NewReader(clean), maxBytes, 1); err == nil || !strings.Contains(err.Error(), "line 3: the plan has more than 1 cells") {
		t.Errorf("a cell past the bound: %v", err)
	}
}

func TestGeocodes(t *testing.T) {
	p, _ := Read(strings.NewReader("cell,lat,lon,radius,geocodes\nnr:001-01/1,0,0,100,SAME=030049\nnr:001-01/2,0,0,100,30049\nnr:001-01/3,0,0,100,ugc:mtz014"))
	for code, want := range map[Geocode]int{{"SAME", "030049"}: 2, {"FIPS6", "030049"}: 1, {"UGC", "MTZ014"}: 1, {"EMMA_ID", "MTZ014"}: 0} {
		if got := p.Choose(nil, []Geocode{code}); len(got.Cells) != want || got.ByGeocode != want || (len(got.Unknown) == 1) != (want == 0) {
			t.Errorf("%v: got %+v, want %d cells", code, got, want)
		}
	}
}

func TestANodesCellsAreThoseThatRoutingGivesIt(t *testing.T) {
	var cells []Cell
	for n := range pws.CellID(600) {
		for _, c := range []string{"nr:001-01/0", "eutra:001-01/0", "nr:001-02/0"} {
			cells = append(cells, Cell{ID: id(c)})
			cells[len(cells)-1].ID.ID = n
		}
	}
	p, _ := New(cells)
	for _, name := range []string{"gnb:001-01/1/32", "gnb:001-01/0/22", "gnb:001-01/1/22", "enb:001-01/2", "enb:001-01/599/28", "ng-enb:001-01/1", "enb:001-02/1"} {
		node, _ := pws.ParseNodeID(name)
		var want []Cell
		for _, c := range cells {
			if fanout.Owns(node, c.ID) {
				want = append(want, c)
			}
		}
		if got := p.CellsOf(node); !reflect.DeepEqual(got, want) || p.HasCellOf(node) != (want != nil) {
			t.Errorf("%s has %d cells, want %d", name, len(got), len(want))
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range forms() {
		f.Add([]byte(text))
	}
	f.Add([]byte("LTE,262,1,1494,25615873,0,13.4,52.5,1000,7,1,1,1,0"))
	f.Add([]byte(`{"type":"Feature","id":"nr:001-01/1","geometry":{"type":"MultiPolygon","coordinates":[[[[1,0],[2,0],[1,1]]]]}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := read(bytes.NewReader(data), 1<<20, 1000)
		if err != nil {
			return
		}
		var written bytes.Buffer
		if err := Write(&written, p.Cells()); err != nil {
			t.Fatal(err)
		}
		again, err := Read(&written)
		if err != nil && !strings.Contains(err.Error(), "ambiguous") {
			t.Fatalf("what was read cannot be read again: %v", err)
		}
		for i, c := range p.Cells() {
			if err == nil && (again.Cells()[i].ID != c.ID || again.Cells()[i].At != c.At || again.Cells()[i].Radius != c.Radius) {
				t.Fatalf("%+v became %+v", c, again.Cells()[i])
			}
		}
		first := p.Cells()[0]
		site, err := geo.NewRegion(cbs.Shape{Points: []cbs.Point{first.At}})
		if err != nil || len(p.Choose([]*geo.Region{site}, nil).Cells) == 0 {
			t.Fatalf("no cell covers the site of %+v: %v", first, err)
		}
	})
}
