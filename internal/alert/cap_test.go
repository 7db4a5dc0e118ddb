package alert

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/pwsrelay/pwsrelay/internal/alert/plan"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

const (
	west = "<area><polygon>49.99,9.99 50.01,9.99 50.01,10.01 49.99,10.01 49.99,9.99</polygon></area>"
	east = "<area><circle>50,10.2 0.5</circle></area>"
)

// town has cell 1 in the west, 2 in the middle and 3 in the east.
func town(t testing.TB) Options {
	cells, err := plan.Read(strings.NewReader("cell,lat,lon,radius,geocodes\nnr:001-01/1,50,10,300,A\nnr:001-01/2,50,10.1,300,B\neutra:001-01/3,50,10.2,300,B"))
	if err != nil {
		t.Fatal(err)
	}
	return Options{Now: noon, Cells: cells}
}

func tag(name, value string) string { return "<" + name + ">" + value + "</" + name + ">" }

func pair(kind, name, value string) string {
	return tag(kind, tag("valueName", name)+tag("value", value))
}

// withDefaults adds each element that the text lacks.
func withDefaults(text string, defaults ...string) string {
	for _, element := range defaults {
		if name, _, _ := strings.Cut(element, ">"); !strings.Contains(text, name) {
			text += element
		}
	}
	return text
}

func info(parts ...string) string {
	return tag("info", withDefaults(strings.Join(parts, ""), tag("event", "Flood"), tag("urgency", "Immediate"), tag("severity", "Extreme"),
		tag("certainty", "Observed"), tag("description", "Go up"), tag("expires", "2026-03-01T14:00:00+01:00"), west))
}

func document(parts ...string) string {
	return `<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">` + withDefaults(strings.Join(parts, ""), tag("identifier", "2"), tag("sender", "s"),
		tag("sent", "2026-03-01T11:30:00Z"), tag("status", "Actual"), tag("msgType", "Alert"), tag("scope", "Public"), info()) + "</alert>"
}

func planText(text string, co CAPOptions, o Options) (Result, error) {
	doc, err := ReadCAP(strings.NewReader(text))
	if err != nil {
		return Result{}, err
	}
	return PlanCAP(doc, co, o)
}

// outcome shows each warning as identifier, language, text, cells, number of shapes and count.
func outcome(r Result, err error) string {
	var parts []string
	for _, w := range r.Warnings {
		var cells []pws.CellID
		for _, c := range w.Area.Cells {
			cells = append(cells, c.ID)
		}
		id := strings.TrimSuffix(fmt.Sprintf("%d/%d", w.Warning.ID, w.LiveID), "/0")
		parts = append(parts, fmt.Sprintf("%s %s %q %v %d x%d", id, w.Language, cbs.Describe(w.Warning).Text, cells, len(w.Area.Shapes), w.Warning.Broadcasts))
	}
	if len(r.Ends) > 0 {
		parts = append(parts, fmt.Sprint("ends ", r.Ends))
	}
	if err != nil {
		parts = append(parts, "error: "+err.Error())
	}
	return strings.Join(append(parts, r.Notes...), " | ") + "$"
}

func TestCAP(t *testing.T) {
	id := func(id pws.MessageID) CAPOptions { return CAPOptions{Override: Draft{ID: &id}} }
	wea, uk := CAPOptions{Profile: ProfileWEA}, CAPOptions{Profile: ProfileUK}
	language := func(l string, more ...string) string {
		return info(append(more, tag("language", l), tag("description", "in "+l))...)
	}
	references := tag("references", "s,1,2026-03-01T12:00:00+01:00  my office , 0 , 2026-03-01T10:00:00-00:00\ns,2,2026-03-01T11:30:00Z")
	far, soon := "<area><circle>0,0 1</circle></area>", tag("effective", "2026-03-01T12:00:20Z")
	const plain, ends = `4371 en "Go up" [1] 1 x360$`, "ends [s,1,2026-03-01T11:00:00Z my office,0,2026-03-01T10:00:00Z]"
	utf16, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(`<?xml version="1.0" encoding="UTF-16"?>` + document())
	for name, c := range map[string]struct {
		text    string
		options CAPOptions
		want    string
	}{
		"plain":      {text: document(), want: plain},
		"a BOM":      {text: "\ufeff\n<?xml version='1.0'?>" + document(), want: plain},
		"UTF-16":     {text: utf16, want: plain},
		"ISO-8859-1": {text: `<?xml version="1.0" encoding="ISO-8859-1"?>` + document(info(tag("description", "H\xf6he"))), want: `"Höhe"`},
		"EDXL":       {text: `<EDXLDistribution xmlns="urn:oasis:names:tc:emergency:EDXL:DE:1.0"><contentObject>` + document() + "</contentObject></EDXLDistribution>", want: plain},
		"a resource": {text: document(info(tag("resource", tag("derefUri", strings.Repeat("QUJD", 1<<16))))), want: plain},
		"signed":     {text: document(`<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><x>Test</x></Signature>`), want: "signature was not verified"},
		"loose":      {text: document(tag("status", " actual\n"), info("<area><polygon/><polygon>\n49.99, 9.99  50.01 ,9.99\t50,10.01 </polygon></area>")), want: plain},

		"Exercise":     {text: document(tag("status", "Exercise")), want: "4381 en"},
		"Test":         {text: document(tag("status", "Test")), options: CAPOptions{AsTest: true}, want: "4380/4380 en"},
		"rehearsed":    {text: document(language("en"), language("es")), options: CAPOptions{AsTest: true}, want: `4380/4371 en "in en" [1] 1 x360 | 4393/4384 es`},
		"Draft":        {text: document(tag("status", "Draft")), want: "nothing to send: the status is Draft"},
		"System":       {text: document(tag("status", "System")), want: "nothing to send: the status is System"},
		"Restricted":   {text: document(tag("scope", "Restricted")), want: "nothing to send: the scope is Restricted"},
		"Ack":          {text: document(tag("msgType", "Ack")), want: "nothing to send: the msgType is Ack"},
		"Past":         {text: document(info(tag("urgency", "Past"))), want: "nothing to send: the urgency is Past"},
		"overruled":    {text: document(tag("status", "Draft"), info(tag("urgency", "Past"), pair("parameter", "BLOCKCHANNEL", "CMAS"))), options: id(4370), want: "4370 en"},
		"a test as id": {text: document(tag("status", "Test")), options: id(4370), want: "never goes out as the real warning"},
		"ETWS":         {text: document(), options: id(4352), want: `4352 en "Go up" [1] 0 x360 | ETWS carries no shapes`},
		"remapped":     {text: document(), options: CAPOptions{Identifiers: map[pws.MessageID]pws.MessageID{4371: 4372}}, want: "4372 en"},

		"Update":           {text: document(tag("msgType", "Update"), references), want: "x360 | " + ends + "$"},
		"Cancel":           {text: document(tag("msgType", "Cancel"), references), want: ends + "$"},
		"a faulty Cancel":  {text: document(tag("msgType", "Cancel"), references, info(tag("expires", "now"))), want: "^" + ends + "$"},
		"an all-clear":     {text: document(tag("msgType", "Update"), references, info(tag("urgency", "Past"))), want: ends + " | error: nothing to send"},
		"a blocked Update": {text: document(tag("msgType", "Update"), references, info(pair("parameter", "BLOCKCHANNEL", "CMAS"))), want: "^error: nothing to send: BLOCKCHANNEL"},
		"an Alert's refs":  {text: document(references), want: plain},
		"a Draft Cancel":   {text: document(tag("msgType", "Cancel"), tag("status", "Draft"), references), want: "^error"},
		"an empty Cancel":  {text: document(tag("msgType", "Cancel"), tag("references", "1")), want: "names no other alert"},

		"expired":       {text: document(info(tag("expires", "2026-03-01T11:40:00Z"))), want: "it expired at 2026-03-01T11:40:00Z"},
		"early":         {text: document(info(tag("effective", "2026-03-01T12:10:00Z"))), want: "not effective until 2026-03-01T12:10:00Z"},
		"a fast sender": {text: document(info(tag("effective", "2026-03-01T12:00:05Z"))), want: plain},
		"as new":        {text: document(info(tag("expires", "2026-03-01T11:40:00Z"))), options: CAPOptions{AsNew: true}, want: "x60$"},
		"no expiry":     {text: document(info("<expires/>")), want: "ends after 60 minutes"},
		"for ever":      {text: document(info(tag("expires", "2099-01-01T00:00:00Z"))), want: "x65535 | The most broadcasts that a node can be asked for end at 2026-04-16T00:15:00Z"},

		"markup": {text: document(info(tag("headline", "Flood &amp;amp; wind"), tag("description", "<![CDATA[<p>Gusts <60 km/h, <b>stay</b>  in</p><script>x()</script>]]>"),
			tag("instruction", "# See [us](https://example.org)<br/>now"))), want: `"Flood & wind\nGusts <60 km/h, stay in\nSee us (https://example.org)\nnow"`},
		"long":        {text: document(info(tag("description", strings.Repeat("flood ", 400)))), want: `flood flood..." [1] 1 x360 | Only the first 1391 of the 2399`},
		"long Hebrew": {text: document(info(tag("language", "he"), tag("description", strings.Repeat("מים ", 400)))), want: `מים..." [1] 1 x360 | Only the first 595 of`},
		"one quote":   {text: document(info(tag("description", "Don’t"+strings.Repeat(" go", 300)))), want: `go go" [1] 1 x360 | In the text in en-US, quotes and dashes were made plain, so that more fits.$`},
		"emoji":       {text: document(info(tag("description", "Wave 🌊"))), want: `"Wave ?" [1] 1 x360 | In the text in en-US, a question mark stands for what UCS-2 cannot hold: 🌊 (U+1F30A)`},

		"languages": {text: document(language("de"), language("de-LS"), language("fra"), language("es")), want: `4371 de "in de" [1] 1 x360 | 4384 fr "in fra" [1] 1 x360 | These languages are skipped, as there is no identifier left for them: de-LS, es.$`},
		"preferred": {text: document(language("de"), language("fr-CH"), language("es")), options: CAPOptions{Languages: []string{"it", "es", "fr"}}, want: `4371 es "in es" [1] 1 x360 | 4384 fr`},
		"two areas": {text: document(language("de"), language("de", east), language("en"), language("en", east)), want: `"in de" [1] 1 x360 | 4384 en "in en" [1] 1 x360 | 4371 de "in de" [3] 1 x360 | 4384 en "in en" [3] 1 x360$`},
		"one area":  {text: document(language("de"), language("en", "<area/>")), want: `4384 en "in en" [1] 1 x360 | Blocks with no area take`},
		"one empty": {text: document(language("de", "<area><circle>0,0 1</circle></area>"), language("de", east)), want: `^4371 de "in de" [3] 1 x360 | The <info> block in de at line 1 is left out: no cell`},

		"no language's place": {text: document(language("de", far), language("fr", far), language("it")), want: `^4371 it "in it" [1] 1 x360 | The <info> block in de`},
		"no variant":          {text: document(language("en-US", tag("severity", "Minor")), language("en")), want: `^4396 en "in en-US" [1] 1 x360 | 4371 en "in en" [1] 1 x360$`},
		"all in time":         {text: document(language("de"), language("de", east, soon)), want: `^4371 de "in de" [1] 1 x360 | 4371 de "in de" [3] 1 x360$`},
		"the rest":            {text: document(language("de"), language("de", east, soon)), options: CAPOptions{SentAt: noon.Add(-time.Minute)}, want: `^4371 de "in de" [3] 1 x360$`},

		"a point":    {text: document(info("<area><circle>50,10.001 0</circle></area>")), want: "[1] 1 x360 | The area is only a point or a line"},
		"a hole":     {text: document(info(tag("area", tag("polygon", "49,9 51,9 51,11 49,11")+pair("geocode", "EXCLUDE_POLYGON", "49.9,10.05 50.1,10.05 50.1,10.15 49.9,10.15")))), want: "[3 1] 1"},
		"geocodes":   {text: document(info(tag("area", pair("geocode", "X", "B")))), want: "[3 2] 0 x360$"},
		"a district": {text: document(info(tag("area", tag("circle", "50,10 1")+pair("geocode", "X", "B")))), want: plain},
		"both":       {text: document(info(west + tag("area", pair("geocode", "X", "B")))), want: "[3 1 2] 0 x360 | Handsets get no shapes"},
		"unknown":    {text: document(info(tag("area", pair("geocode", "X", "C")))), want: "only geocodes (X=C), and no cell of the plan has one"},
		"no area":    {text: document(info("<area/>")), want: "is not sent everywhere unasked"},
		"elsewhere":  {text: document(info("<area><circle>51,10 1</circle></area>")), want: "the nearest to 51.0000,10.0000 is nr:001-01/1, 111 km away"},
		"swapped":    {text: document(info("<area><circle>10,50 1</circle></area>")), want: "1 cell would be with latitude and longitude swapped"},
		"replaced":   {text: document(), options: CAPOptions{Override: Draft{Area: Area{Cells: []pws.Cell{{ID: 9}}}}}, want: "[9] 0 x360$"},
		"only LTE":   {text: document(), options: CAPOptions{Override: Draft{Area: Area{Kinds: []pws.NodeKind{pws.ENB}}}}, want: "--rat excludes every cell"},

		"no row":           {text: document(info(tag("severity", "Moderate"))), want: "4396 en"},
		"no row in WEA":    {text: document(info(tag("severity", "Moderate"))), options: wea, want: `profile wea has no identifier for severity "Moderate"`},
		"WEA's long text":  {text: document(info(pair("parameter", "CMAMtext", "short"), pair("parameter", "CMAMlongtext", "long"), pair("parameter", "WEAHandling", "Amber"))), options: wea, want: `4379 en "long"`},
		"WEA's short text": {text: document(info(pair("parameter", "CMAMtext", "short"), pair("parameter", "WEAHandling", "Imminent Threat"))), options: wea, want: `4371 en "short"`},
		"Presidential":     {text: document(info(pair("parameter", "WEAHandling", "Presidential"))), want: "4370 en"},
		"Public Safety":    {text: document(info(pair("parameter", "WEAHandling", "Public Safety"))), options: wea, want: "4396 en"},
		"WEA Test":         {text: document(info(pair("parameter", "WEAHandling", "WEA Test"))), options: wea, want: "4398 en"},
		"Canada":           {text: document(info(pair("parameter", wirelessText, "Climb"))), want: `4371 en "Climb"`},
		"not for Canada":   {text: document(info(pair("parameter", wirelessImmediate, "No"))), want: "WirelessImmediate is No"},
		"UK's EAN":         {text: document(info(tag("event", "EAN"), tag("headline", "GOV"))), options: uk, want: `4370 en "Go up"`},
		"UK's Alert":       {text: document(info(tag("event", "Alert"))), options: uk, want: `4378 en "Go up" [1] 1 x360$`},
		"UK's OPR":         {text: document(info(tag("event", "OPR"))), options: uk, want: "4382 en"},
		"UK's RMT":         {text: document(info(tag("event", "RMT"))), options: uk, want: "4380 en"},

		"not XML":              {text: "Flood", want: "no CAP document"},
		"a feed":               {text: `<feed xmlns="http://www.w3.org/2005/Atom"><alert/></feed>`, want: "<feed> has no <alert>"},
		"two alerts":           {text: tag("alerts", document()+document()), want: "has 2 alerts"},
		"cut short":            {text: document()[:200], want: "unexpected EOF"},
		"no status":            {text: document("<status/>"), want: "<alert>: it has no <status>"},
		"two statuses":         {text: document(tag("status", "Actual"), tag("status", "Test")), want: "<status>: there are two"},
		"a bad status":         {text: document("\n" + tag("status", "Real")), want: `line 2: <status>: "Real" is none of`},
		"a bad time":           {text: document(info(tag("expires", "2026-03-01T13:00:00"))), want: "<expires>: \"2026-03-01T13:00:00\" is not a time with its zone"},
		"a bad point":          {text: document(info(), info("<area>\n\n<polygon>1,2 3;4 5,6</polygon></area>")), want: `^error: line 3: <polygon>: point 2: "3;4" is not`},
		"lon first":            {text: document(info("<area><polygon>139,35 140,35 140,36</polygon></area>")), want: "<polygon>: point 1: 139 is no latitude"},
		"no radius":            {text: document(info("<area><circle>50,10</circle></area>")), want: "<circle>: write latitude,longitude and then the radius"},
		"an entity":            {text: `<!DOCTYPE alert [<!ENTITY x SYSTEM "other.txt">]>` + document(info(tag("description", "&x;"))), want: "invalid character entity &x;"},
		"too deep":             {text: document(strings.Repeat("<a>", 64)), want: "nested too deep"},
		"many elements":        {text: document(strings.Repeat("<a/>", 400_000)), want: "more than 400000 elements"},
		"many blocks":          {text: document(strings.Repeat("<info/>", 257)), want: "the most is 256"},
		"many shapes":          {text: document(info(tag("area", strings.Repeat(tag("circle", "1,1 1"), 10_001)))), want: "more than 10000 shapes"},
		"a test's translation": {text: document(language("en", tag("event", "RMT")), language("es", tag("event", "Prueba mensual"))), want: `4393 es`},
		"its other area":       {text: document(language("en", tag("event", "RMT")), language("cy", tag("event", "Prawf"), east)), want: `4393 cy`},
		"its wrapped area":     {text: document(language("en", tag("event", "RMT")), language("en", east), language("cy", strings.ReplaceAll(west, " ", "\n  ")), language("cy", east)), want: `4393 cy "in cy" [1] 1 x360 | 4371 en "in en" [3] 1 x360 | 4384 cy`},
		"a test's wrapper":     {text: tag("EDXLDistribution", tag("distributionStatus", "Exercise")+tag("contentObject", document())), want: "^4381 en"},
		"many refs":            {text: document(tag("references", strings.Repeat("a,b,c ", 1001))), want: "the most is 1000 references"},
		"a long name":          {text: document(tag("identifier", strings.Repeat("x", 1024))), want: "longer than 1024"},
	} {
		if got := "^" + outcome(planText(c.text, c.options, town(t))); !strings.Contains(got, c.want) {
			t.Errorf("%s:\n got %.1500s\nwant %s", name, got, c.want)
		}
	}
	if _, err := planText(document(), CAPOptions{}, Options{Now: noon, FenceOnly: true}); !errors.Is(err, ErrNothingToSend) {
		t.Errorf("a polygon with no cell plan: %v", err)
	}
	if _, err := ReadCAP(strings.NewReader(document() + strings.Repeat(" ", MaxCAP))); !errors.Is(err, ErrTooLarge) {
		t.Errorf("a document above the bound: %v", err)
	}
}

func TestTheTableOfIdentifiers(t *testing.T) {
	for triple, want := range map[string][2]pws.MessageID{
		"Extreme Immediate Observed": {4371, 4384}, "Extreme Immediate Likely": {4372, 4385},
		"Extreme Expected Observed": {4373, 4386}, "Extreme Expected Likely": {4374, 4387},
		"Severe Immediate Observed": {4375, 4388}, "Severe Immediate Likely": {4376, 4389},
		"Severe Expected Observed": {4377, 4390}, "Severe Expected Likely": {4378, 4391},
		"Extreme Future Observed": {4396, 4397}, "Extreme Immediate Possible": {4396, 4397}, "Unknown Unknown Unknown": {4396, 4397},
	} {
		words := strings.Fields(triple)
		codes := tag("severity", words[0]) + tag("urgency", words[1]) + tag("certainty", words[2])
		r, err := planText(document(info(codes), info(codes, tag("language", "es"))), CAPOptions{}, town(t))
		if err != nil || len(r.Warnings) != 2 || [2]pws.MessageID{r.Warnings[0].Warning.ID, r.Warnings[1].Warning.ID} != want {
			t.Errorf("%s: got %s, want %v", triple, outcome(r, err), want)
		}
	}
}

// Whatever else the file or the operator says.
func TestNoTestGetsARealIdentifier(t *testing.T) {
	tests := []pws.MessageID{4355, 4380, 4381, 4382, 4393, 4394, 4395, 4398, 4399}
	marks := [][2]string{{tag("status", "Test")}, {tag("status", "Exercise")}, {1: pair("eventCode", "SAME", "RWT")}}
	for _, event := range []string{"RMT", "RWT", "NPT", "DMO", "OPR", "rmt"} {
		marks = append(marks, [2]string{1: tag("event", event)})
	}
	options, sent := town(t), 0
	for _, mark := range marks {
		for _, more := range []string{"", tag("event", "EAN"), pair("parameter", "WEAHandling", "Presidential"), pair("parameter", wirelessImmediate, "Yes")} {
			for _, co := range []CAPOptions{
				{}, {Override: Draft{ID: new(pws.MessageID(4370))}}, {Override: Draft{Hazard: new(cbs.HazardTsunami)}},
				{Override: Draft{ID: new(pws.MessageID(4380)), Hazard: new(cbs.HazardTsunami)}},
				{Identifiers: map[pws.MessageID]pws.MessageID{4380: 4370, 4381: 4370, 4382: 4370}},
			} {
				for _, co.Profile = range []Profile{ProfileCAP, ProfileWEA, ProfileUK} {
					text := document(mark[0], info(mark[1], more), info(mark[1], more, tag("language", "cy")))
					r, _ := planText(text, co, options)
					for _, w := range r.Warnings {
						if sent++; !slices.Contains(tests, w.Warning.ID) || w.Warning.Type != nil {
							t.Errorf("%s under %+v: %s", text, co, outcome(r, nil))
						}
					}
				}
			}
		}
	}
	if want := len(marks) * 4 * 2 * 3 * 2; sent != want {
		t.Errorf("%d warnings were planned, want %d", sent, want)
	}
}

func FuzzCAP(f *testing.F) {
	f.Add([]byte(document()), uint8(0))
	f.Add([]byte(document(tag("status", "Test"), info(east), info(tag("language", "he"), tag("description", "<b>מים</b> &#x1F30A;")))), uint8(1))
	f.Add([]byte(document(tag("msgType", "Update"), tag("references", "s,1,2026-03-01T11:00:00Z"), info(tag("area", pair("geocode", "X", "B"))))), uint8(2))
	f.Add([]byte(document(info(tag("area", tag("polygon", "49,9 51,179 51,-179 89,11")+tag("polygon", "49,9 51,9 49,11 51,11")+pair("geocode", "EXCLUDE_POLYGON", "50,10 50,11 51,10"))))), uint8(3))
	options := town(f)
	f.Fuzz(func(t *testing.T, data []byte, mode uint8) {
		doc, err := ReadCAP(bytes.NewReader(data))
		if err != nil {
			return
		}
		r, err := PlanCAP(doc, CAPOptions{Profile: []Profile{ProfileCAP, ProfileWEA, ProfileUK}[mode%3], AsNew: mode&4 != 0}, options)
		if err = cmp.Or(err, r.Number(func() Turn { return 0 }, nil)); err != nil {
			return
		}
		for _, w := range r.Warnings {
			if problems := cbs.Describe(w.Warning).Problems; len(problems) > 0 || w.Area.Everywhere() || doc.IsTest() && !IsTest(w.Warning) {
				t.Fatalf("%s: %q", outcome(r, nil), problems)
			}
		}
	})
}
