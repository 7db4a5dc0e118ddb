package alert

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/alert/geo"
	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// fieldPlan has a cell on each point of the file's shapes, up to some thousands, and one far away.
func fieldPlan(t *testing.T, text []byte) (_ *plan.Plan, points []cbs.Point) {
	for _, shape := range regexp.MustCompile(`(?:polygon|circle)>([^<]+)</`).FindAllSubmatch(text, -1) {
		for pair := range strings.FieldsSeq(string(shape[1])) {
			if north, east, ok := strings.Cut(pair, ","); ok {
				var p cbs.Point
				p.Latitude, _ = strconv.ParseFloat(north, 64)
				p.Longitude, _ = strconv.ParseFloat(east, 64)
				points = append(points, p)
			}
		}
	}
	cells := []plan.Cell{{At: cbs.Point{Latitude: -80}, Geocodes: []string{"UGC=MTZ014", "IL042"}}}
	var sample []cbs.Point
	for i := 0; i < len(points); i += 1 + len(points)/2000 {
		sample = append(sample, points[i])
		cells = append(cells, plan.Cell{ID: pws.Cell{ID: pws.CellID(len(cells))}, At: points[i], Radius: 50})
	}
	p, err := plan.New(cells)
	if err != nil {
		t.Fatal(err)
	}
	return p, sample
}

// Each file is taken as if just issued. One that is held back is then forced with an identifier.
func TestAlertsFromTheField(t *testing.T) {
	dir := os.Getenv("PWSRELAY_FIELD_DATA")
	if dir == "" {
		t.Skip("PWSRELAY_FIELD_DATA does not name a folder of alerts from the field")
	}
	wanted := map[string][]string{
		"au-rfs-prefix":       {`4396 en "Yerong Creek Structure Fire\nALERT LEVEL: Not Applicable\nLOCATION: 12 Cox`, "| 4396 en"},
		"br-trailing-space":   {`^4396 pt "Aviso de Ventos Costeiros.`},
		"ca-update":           {"^ends [cap@ec.gc.ca,2.49.0.1.124.a3f342a4.2012,2012-05-02T21:45:05Z cap@", "the urgency is Past", "forced: 4370 en", "| 4383 fr"},
		"ch-alertswiss":       {`^4396 en "All-Clear - Danger of falling trees\nThe vast majority of hiking trails are passable.\nHowever`},
		"ch-test":             {"no polygon, circle or geocode", "with a place: 4380 en \"*** Test Message *** This"},
		"de-dwd-test-exclude": {`^4380 de "Amtliche TEST-WARNUNG\nTest: Test:`, "| 4393 en", "fr, es, ar, ru, tr, pl."},
		"de-dwd-update":       {`^4396 de "Amtliche WARNUNG vor STARKEM GEWITTER`, "l/m² pro", "| ends [opendata@dwd.de,", ",2022-08-26T19:29:00Z]"},
		"de-mowas-cancel":     {"^ends [DE-HE-KS-SE106,mow.DE-HE-KS-SE106-20250313-106-000,2025-03-13T09:15:06Z]$"},
		"il-hebrew":           {`^4396 en "Flash Floods\n`, `| 4397 he "שטפונות בזק\n`, "[0] 0 x", "EMMA_ID=IL043, EMMA_ID=IL045."},
		"minimal-no-info":     {"^error: nothing to send: the alert has no <info>"},
		"mo-three-languages":  {"^error: nothing to send: the urgency is Past", `forced: 4370 zh "強烈季候風`, "| 4383 pt", ": en-US."},
		"nws-1.1-geocodes":    {`^4396 en "Flash Flood Watch issued`, "[0] 0 x"},
		"nws-huge":            {"^error: nothing to send: BLOCKCHANNEL is CMAS", `forced: 4370 en "High Wind Watch`, "a simpler and larger area"},
		"uk-cancel":           {"^ends [www.gov.uk/environment-agency,50385fcb0ab7aa447bbd46d848ce8466E,2020-02-16T23:01:13Z]$"},
		"uk-flood":            {`^4376 en "A severe flood warning has been issued.`, "15 pages hold no more"},
		"us-wea-vectorcore":   {`^4375 en "Tornado Warning: Montgomery County\nA tornado`, "[1 2 3] 1 x360"},
		"usgs-iso8859-1":      {"^error: nothing to send: the urgency is Past", `forced: 4370 en "EQ 4.6 Usulután`, "signature was not verified"},
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "cap", "*.xml"))
	if len(paths) < len(wanted) {
		t.Fatalf("%s has %d CAP files, want %d", dir, len(paths), len(wanted))
	}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".xml")
		t.Run(name, func(t *testing.T) {
			text, _ := os.ReadFile(path)
			doc, err := ReadCAP(bytes.NewReader(text))
			if err != nil {
				t.Fatal(err)
			}
			cells, points := fieldPlan(t, text)
			options := Options{Now: noon, Cells: cells}
			r, err := PlanCAP(doc, CAPOptions{AsNew: true}, options)
			got := "^" + outcome(r, err)
			if err != nil {
				got += "\nwith a place: " + outcome(PlanCAP(doc, CAPOptions{AsNew: true, Override: Draft{Area: Area{TAIs: make([]pws.TAI, 1)}}}, options))
				r, err = PlanCAP(doc, CAPOptions{AsNew: true, Override: Draft{ID: new(idPresidential)}}, options)
				got += "\nforced: " + outcome(r, err)
			}
			got = regexp.MustCompile(`\[[\d ]{30,}\]`).ReplaceAllStringFunc(got, func(list string) string { return fmt.Sprintf("[%d cells]", len(strings.Fields(list))) })
			t.Log(got)
			for _, want := range wanted[name] {
				if !strings.Contains(got, want) {
					t.Errorf("it lacks %s", want)
				}
			}
			if len(r.Warnings) > 0 {
				checkReach(t, r, points)
			}
		})
	}
}

// checkReach wants each point's cell chosen, and the point inside what its handsets get.
func checkReach(t *testing.T, r Result, points []cbs.Point) {
	for i, p := range points {
		if !slices.ContainsFunc(r.Warnings, func(w Planned) bool {
			fence, _ := cbs.DecodeGeofence(w.Warning.Coordinates)
			return slices.Contains(w.Area.Cells, pws.Cell{ID: pws.CellID(i + 1)}) && geo.Fits(fence.Shapes) &&
				slices.ContainsFunc(fence.Shapes, func(s cbs.Shape) bool { return geo.Contains(s, p) })
		}) {
			t.Fatalf("nobody at %v is warned", p)
		}
	}
}
