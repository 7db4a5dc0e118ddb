package cbs_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func unhex(t *testing.T, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

// wantProblems wants one problem for each phrase, in order.
func wantProblems(t *testing.T, got []string, want ...string) {
	t.Helper()
	ok := len(got) == len(want)
	for i := 0; ok && i < len(got); i++ {
		ok = strings.Contains(got[i], want[i])
	}
	if !ok {
		t.Errorf("got problems %q, want %q", got, want)
	}
}

func TestSerialNumberBits(t *testing.T) {
	for _, c := range []struct {
		number       pws.SerialNumber
		scope        string
		code, cmas   cbs.MessageCode
		update       cbs.UpdateNumber
		alert, popup bool
	}{
		{0x0000, "cell-immediate", 0, 0, 0, false, false},
		{0x4010, "plmn", 1, 0x10, 0, false, false},
		{0x800f, "tracking-area", 0, 0xf, 15, false, false},
		{0xffff, "cell", 1023, 0x3fff, 15, true, true},
		{0x2000, "cell-immediate", 512, 0x2000, 0, true, false},
		{0x1001, "cell-immediate", 256, 0x1001, 1, false, true},
	} {
		s := cbs.ReadSerial(c.number)
		if s.Scope.String() != c.scope || s.Code != c.code || s.CMASCode() != c.cmas || s.Update != c.update ||
			s.Alert() != c.alert || s.Popup() != c.popup || s.Number() != c.number {
			t.Errorf("%#x reads as %+v", c.number, s)
		}
		if got := s.WithETWS(!c.alert, !c.popup).Number(); got != c.number^0x3000 {
			t.Errorf("%#x with alert and popup turned over is %#x", c.number, got)
		}
	}
	if got := (cbs.Serial{Code: 1025, Update: 17}).Number(); got != 0x0011 {
		t.Errorf("parts that wrap round give %#x", got)
	}
}

func TestNewerIsUpToEightAheadModulo16(t *testing.T) {
	for _, c := range []struct {
		last, next pws.SerialNumber
		want       bool
	}{
		{0x4010, 0x4010, false}, {0x4010, 0x4011, true}, {0x4010, 0x4018, true}, {0x4010, 0x4019, false},
		{0x401f, 0x4010, true}, {0x401f, 0x4017, true}, {0x401f, 0x4018, false}, {0x4011, 0x4010, false},
		{0x4010, 0x4021, false}, {0x4010, 0x8011, false},
	} {
		if got := cbs.ReadSerial(c.next).Newer(cbs.ReadSerial(c.last)); got != c.want {
			t.Errorf("%#x newer than %#x: got %v", c.next, c.last, got)
		}
	}
}

func TestIdentifierRanges(t *testing.T) {
	tests := map[int]bool{4355: true, 4380: true, 4393: true, 4398: true, 4399: true, 4411: true, 4422: true}
	id := 0
	for _, r := range []struct {
		last     int
		family   cbs.Family
		eu, kpas string
	}{
		{999, "gsma", "", ""}, {1003, "location", "", ""}, {4095, "reserved", "", ""}, {4351, "sim", "", ""},
		{4359, "etws", "", ""}, {4369, "reserved", "", ""},
		{4370, "cmas", "level 1", "class 0"}, {4372, "cmas", "level 2", "class 1"}, {4378, "cmas", "level 3", "class 1"},
		{4379, "cmas", "EU-Amber", "class 1"}, {4382, "cmas", "", ""},
		{4383, "cmas", "level 1", "class 0"}, {4385, "cmas", "level 2", "class 1"}, {4391, "cmas", "level 3", "class 1"},
		{4392, "cmas", "EU-Amber", "class 1"}, {4395, "cmas", "", ""},
		{4397, "cmas", "level 4", ""}, {4400, "cmas", "", ""}, {4422, "epws", "", ""}, {6399, "reserved", "", ""},
		{6400, "eu-info", "EU-Info", ""}, {40959, "reserved", "", ""}, {45055, "operator", "", ""}, {65535, "reserved", "", ""},
	} {
		for ; id <= r.last; id++ {
			i := cbs.Identify(pws.MessageID(id))
			if int(i.ID) != id || i.Family != r.family || i.EUAlert != r.eu || i.KPAS != r.kpas || i.Test != tests[id] || i.Title == "" {
				t.Fatalf("%d is %+v, want %+v", id, i, r)
			}
		}
	}
}

func TestIdentifiersByName(t *testing.T) {
	for text, want := range map[string]pws.MessageID{
		"4370": 4370, "0x1112": 4370, " Presidential ": 4370, "0": 0, "050": 50, "65535": 65535,
		"earthquake": 4352, "etws-tsunami": 4353, "earthquake_tsunami": 4354, "ETWS test": 4355, "etws-other": 4356,
		"extreme": 4371, "severe": 4373, "cmas-amber": 4379, "monthly-test": 4380, "exercise": 4381,
		"presidential-additional": 4383, "monthly-test-additional": 4393, "public-safety": 4396,
		"public-safety-additional": 4397, "local-test": 4398, "geofence-trigger": 4400,
		"eu-alert-1": 4370, "EU-Alert-2": 4371, "eu-alert-3": 4373, "eu-alert-4": 4396, "eu-amber": 4379, "eu-info": 6400,
		"kpas-0": 4370, "kpas-1": 4371,
	} {
		if got, err := cbs.ParseIdentifier(text); got != want || err != nil {
			t.Errorf("%q: got %d, %v; want %d", text, got, err, want)
		}
	}
	for _, i := range cbs.Identifiers() {
		if got, err := cbs.ParseIdentifier(i.Name); got != i.ID || err != nil {
			t.Errorf("%q: got %d, %v; want %d", i.Name, got, err, i.ID)
		}
	}
	for text, want := range map[string]string{"": "presidential", "flood": "monthly-test", "test": "etws-test", "65536": "0 to 65535", "0x": "hex"} {
		_, err := cbs.ParseIdentifier(text)
		wantError(t, err, want)
	}
}

func TestWarningTypeBits(t *testing.T) {
	for _, c := range []struct {
		wire pws.WarningType
		etws cbs.ETWS
		name string
		id   pws.MessageID
	}{
		{0x0180, cbs.ETWS{Hazard: cbs.HazardEarthquake, Alert: true, Popup: true}, "earthquake", 4352},
		{0x0300, cbs.ETWS{Hazard: cbs.HazardTsunami, Alert: true}, "tsunami", 4353},
		{0x0480, cbs.ETWS{Hazard: cbs.HazardEarthquakeTsunami, Popup: true}, "earthquake-tsunami", 4354},
		{0x0600, cbs.ETWS{Hazard: cbs.HazardTest}, "test", 4355},
		{0x0800, cbs.ETWS{Hazard: cbs.HazardOther}, "other", 4356},
		{0xfe00, cbs.ETWS{Hazard: 127}, "127", 4356},
	} {
		var h cbs.Hazard
		err := h.UnmarshalText([]byte(c.name))
		if got := cbs.ReadWarningType(c.wire); got != c.etws || got.WarningType() != c.wire ||
			err != nil || h != got.Hazard || h.String() != c.name || h.MessageID() != c.id {
			t.Errorf("%#x reads as %+v, and %s as %d, %v", c.wire, got, c.name, h, err)
		}
	}
	wantError(t, new(cbs.Hazard).UnmarshalText([]byte("flood")), "earthquake, tsunami")
	wantError(t, new(cbs.Scope).UnmarshalText([]byte("world")), "plmn")
}

func TestDataCodingSchemes(t *testing.T) {
	type row struct {
		dcs    pws.DCS
		coding cbs.Coding
	}
	both := []row{
		{0x0f, cbs.Coding{Alphabet: cbs.GSM7}},
		{0x44, cbs.Coding{Alphabet: cbs.EightBit}},
		{0x48, cbs.Coding{Alphabet: cbs.UCS2}},
		{0x50, cbs.Coding{Alphabet: cbs.GSM7, Class: cbs.Class0}},
		{0x56, cbs.Coding{Alphabet: cbs.EightBit, Class: cbs.Class2}},
		{0x5b, cbs.Coding{Alphabet: cbs.UCS2, Class: cbs.Class3}},
	}
	for first, languages := range map[int]string{0x00: "de en it fr es nl sv da pt fi no el tr hu pl", 0x20: "cs", 0x24: "is"} {
		for i, l := range strings.Fields(languages) {
			both = append(both, row{pws.DCS(first + i), cbs.Coding{Alphabet: cbs.GSM7, Language: cbs.Language(l)}})
		}
	}
	for _, r := range append([]row{
		{0x10, cbs.Coding{Alphabet: cbs.GSM7, Language: "ro"}},
		{0x10, cbs.Coding{Alphabet: cbs.GSM7, Language: "he"}},
		{0x10, cbs.Coding{Alphabet: cbs.GSM7, Language: "ar"}},
		{0x10, cbs.Coding{Alphabet: cbs.GSM7, Language: "ru"}},
		{0x11, cbs.Coding{Alphabet: cbs.UCS2, Language: "ru"}},
		{0x11, cbs.Coding{Alphabet: cbs.UCS2, Language: "el"}},
		{0x01, cbs.Coding{Alphabet: cbs.GSM7, Language: "EN"}},
	}, both...) {
		if got, err := r.coding.DCS(); got != r.dcs || err != nil {
			t.Errorf("%+v: got %#x, %v; want %#x", r.coding, got, err, r.dcs)
		}
	}
	for _, r := range append([]row{
		{0x11, cbs.Coding{Alphabet: cbs.UCS2}},
		{0x21, cbs.Coding{Alphabet: cbs.UCS2, Language: "he"}},
		{0x22, cbs.Coding{Alphabet: cbs.UCS2, Language: "ar"}},
		{0x23, cbs.Coding{Alphabet: cbs.UCS2, Language: "ru"}},
		{0x25, cbs.Coding{Alphabet: cbs.GSM7}},
		{0x4b, cbs.Coding{Alphabet: cbs.UCS2}},
		{0x4c, cbs.Coding{Alphabet: cbs.GSM7}},
		{0x99, cbs.Coding{Alphabet: cbs.UCS2, Class: cbs.Class1}},
		{0xa8, cbs.Coding{Alphabet: cbs.GSM7}},
		{0xf1, cbs.Coding{Alphabet: cbs.GSM7, Class: cbs.Class1}},
		{0xf4, cbs.Coding{Alphabet: cbs.EightBit}},
	}, both...) {
		if got := cbs.ReadDCS(r.dcs); got != r.coding {
			t.Errorf("%#x: got %+v, want %+v", r.dcs, got, r.coding)
		}
	}
}

func TestGSMPages(t *testing.T) {
	dcs, content, _ := cbs.Encode(strings.Repeat("a", 200), cbs.Coding{Language: "en"})
	pages, problems := cbs.Pages(pws.Warning{Ref: pws.Ref{ID: 4370, Serial: 0x4010}, DCS: &dcs, Content: content})
	wantProblems(t, problems)
	if len(pages) != 3 {
		t.Fatalf("got %d pages", len(pages))
	}
	b, err := pages[1].MarshalBinary()
	if want := append(unhex(t, "4010 1112 01 23"), content[84:166]...); err != nil || !bytes.Equal(b, want) {
		t.Fatalf("got %x, %v; want %x", b, err, want)
	}
	var p cbs.Page
	if err := p.UnmarshalBinary(b); err != nil || p != pages[1] {
		t.Errorf("read back %+v, %v", p, err)
	}
	for _, b[5] = range []byte{0x00, 0x03, 0x20} {
		if err := p.UnmarshalBinary(b); err != nil || p.Number != 1 || p.Total != 1 {
			t.Errorf("page parameter %#x reads as %d of %d, %v", b[5], p.Number, p.Total, err)
		}
	}
	wantError(t, p.UnmarshalBinary(b[:87]), "this has 87")
	_, err = cbs.Page{Number: 3, Total: 2}.MarshalBinary()
	wantError(t, err, "no page 3 of 2")
}

func TestPrimaryNotification(t *testing.T) {
	want := cbs.PrimaryNotification{Ref: pws.Ref{ID: 4352, Serial: 0x3000}, Type: 0x0180, Security: [50]byte{0: 1, 49: 2}}
	b, _ := want.MarshalBinary()
	if !bytes.Equal(b, unhex(t, "3000 1100 0180 01"+strings.Repeat("00", 48)+"02")) {
		t.Fatalf("got %x", b)
	}
	var got cbs.PrimaryNotification
	if err := got.UnmarshalBinary(b); err != nil || got != want {
		t.Errorf("read back %+v, %v", got, err)
	}
	if err := got.UnmarshalBinary(b[:6]); err != nil || got != (cbs.PrimaryNotification{Ref: want.Ref, Type: want.Type}) {
		t.Errorf("without security: %+v, %v", got, err)
	}
	wantError(t, got.UnmarshalBinary(b[:7]), "this has 7")
}

func TestDescribeSurvivesJSON(t *testing.T) {
	dcs, content, _ := cbs.Encode("津波", cbs.Coding{Language: "ja"})
	d := cbs.Describe(pws.Warning{
		Ref: pws.Ref{ID: 4353, Serial: 0x7012}, Period: 5, Broadcasts: 3, Type: new(pws.WarningType(0x0380)),
		DCS: &dcs, Content: content, Coordinates: unhex(t, "3028 800002 000000 0040"),
	})
	const want = `{"identifier":{"id":4353,"family":"etws","name":"tsunami","title":"ETWS tsunami warning"},` +
		`"serial":{"scope":"plmn","code":769,"update":2},"etws":{"hazard":"tsunami","alert":true,"popup":true},` +
		`"coding":{"alphabet":"ucs2","language":"ja"},"text":"津波",` +
		`"geofence":{"shapes":[{"points":[{"latitude":0,"longitude":0}],"radius_km":1}]}}`
	if got, err := json.Marshal(d); err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
	back := cbs.Description{Pages: d.Pages}
	if err := json.Unmarshal([]byte(want), &back); err != nil || !reflect.DeepEqual(back, d) {
		t.Errorf("read back %+v, %v", back, err)
	}
}

func TestDescribeSaysWhyNothingShows(t *testing.T) {
	for want, change := range map[string]func(*pws.Warning){
		"is reserved: handsets":    func(w *pws.Warning) { w.ID = 5000 },
		"not one of ETWS":          func(w *pws.Warning) { w.Type = new(pws.WarningType) },
		"warning type 9":           func(w *pws.Warning) { w.ID, w.Type = 4352, new(pws.WarningType(9<<9)) },
		"nothing to broadcast":     func(w *pws.Warning) { w.Content = nil },
		"period of 0":              func(w *pws.Warning) { w.Period = 0 },
		"unless the warning is co": func(w *pws.Warning) { w.Concurrent = false },
		"no data coding scheme":    func(w *pws.Warning) { w.DCS = nil },
		"page count is 0":          func(w *pws.Warning) { w.Content = []byte{0} },
		"stray octet":              func(w *pws.Warning) { w.Coordinates = []byte{1} },
	} {
		w := warning(4370, 0x4010)
		wantProblems(t, cbs.Describe(w).Problems)
		change(&w)
		wantProblems(t, cbs.Describe(w).Problems, want)
	}
}
