package cbs_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestRussianSchemeIsReadAsUCS2(t *testing.T) {
	page := append(unhex(t, "01 041f 043e 0436 0430 0440"), bytes.Repeat([]byte{0, '\r'}, 36)...)
	text, problems := cbs.Decode(0x23, append(page, 10))
	if text.String() != "Пожар" || text.Coding.Language != "ru" || problems != nil {
		t.Errorf("got %+v, %q", text, problems)
	}
}

func TestALanguageTakesRoomOnEachPage(t *testing.T) {
	for _, c := range []struct {
		letter   string
		language cbs.Language
		most     int
	}{{"a", "", 1395}, {"a", "en", 1395}, {"a", "ru", 1350}, {"津", "", 615}, {"津", "ja", 600}} {
		if _, _, err := cbs.Encode(strings.Repeat(c.letter, c.most), cbs.Coding{Language: c.language}); err != nil {
			t.Errorf("%+v: %v", c, err)
		}
		_, _, err := cbs.Encode(strings.Repeat(c.letter, c.most+1), cbs.Coding{Language: c.language})
		wantError(t, err, "shorten it")
	}
}

func textWarning(t *testing.T, id pws.MessageID, text string, coding cbs.Coding) pws.Warning {
	dcs, content, err := cbs.Encode(text, coding)
	if err != nil {
		t.Fatal(err)
	}
	return pws.Warning{Ref: pws.Ref{ID: id}, Period: 10, Broadcasts: 1, DCS: &dcs, Content: content}
}

func TestEightBitDataAsAHandsetShowsIt(t *testing.T) {
	for text, want := range map[string]string{"Évacuez: a@b": "  vacuez: a¡b", "Leave now.": ""} {
		d := cbs.Describe(textWarning(t, 4370, text, cbs.Coding{Alphabet: cbs.EightBit}))
		if d.Text != text || d.OnHandset != want || (len(d.Problems) > 0) != (want != "") {
			t.Errorf("%q: shown as %q, with the problems %q", text, d.OnHandset, d.Problems)
		}
	}
}

func TestShapesFenceAllButETWS(t *testing.T) {
	fence, err := cbs.EncodeGeofence(cbs.Geofence{Shapes: []cbs.Shape{{Points: []cbs.Point{{Latitude: 1}}, RadiusKM: 1}}})
	if err != nil {
		t.Fatal(err)
	}
	inside, outside := func(cbs.Shape) bool { return true }, func(cbs.Shape) bool { return false }
	for name, c := range map[string]struct {
		id     pws.MessageID
		fence  []byte
		inside func(cbs.Shape) bool
		want   cbs.Verdict
	}{
		"inside":      {4370, fence, inside, cbs.Shown},
		"outside":     {4370, fence, outside, cbs.OutsideShapes},
		"no position": {4370, fence, nil, cbs.Shown},
		"no shape":    {4370, nil, outside, cbs.Shown},
		"unreadable":  {4370, append(bytes.Clone(fence), 0xff), outside, cbs.Shown},
		"ETWS":        {4353, fence, outside, cbs.Shown},
	} {
		w := textWarning(t, c.id, "x", cbs.Coding{})
		w.Coordinates = c.fence
		if got := (&cbs.Handset{Inside: c.inside}).Receive(time.Time{}, pws.Cell{}, pws.TAI{}, w)[0].Verdict; got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}
