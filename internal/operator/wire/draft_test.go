package wire

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
)

func TestDraftsAsPeopleWriteThem(t *testing.T) {
	const clean = `{"text":"Flood","message_id":"4380","translations":[{"language":"es","text":"Riada"}],"period":"10",` +
		`"area":{"tacs":["1","001-01/2"],"shapes":[{"points":[{"latitude":52.5,"longitude":13.4}],"radius_km":5}]}}`
	want, err := ReadDraft([]byte(clean))
	if back, _ := json.Marshal(want); err != nil || string(back) != clean {
		t.Fatalf("read back as %s, %v", back, err)
	}
	got, err := ReadDraft([]byte("\ufeff" + `{"Text": "Flood", "message_id": 4380, "translations": {"es": "Riada"}, "period": 10, "count": null,
		"area": {"tacs": [1, "001-01/2"], "shapes": ["52.5,13.4 5"]}}` + "\r\n"))
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

var doubtfulDrafts = map[string]string{
	`{"text":"a","aera":{"tacs":[1]}}`:                  `unknown field "aera"`,
	`{"area":{"tac":[1]}}`:                              `unknown field "tac"`,
	`{"area":{"shapes":[{"points":[{"lat":1}]}]}}`:      `area.shapes[0]: unknown field "lat"`,
	`{"area":{"shapes":[{"points":[{"latitude":1}]}]}}`: "its longitude",
	`{"area":{"shapes":[{}]}}`:                          "no points",
	`{"area":{"shapes":["north"]}}`:                     "area.shapes[0]",
	`{"translations":[{"lang":"es"}]}`:                  `unknown field "lang"`,
	`{"area":{"tacs":[1]},"AREA":{}}`:                   "twice",
	`{"area":null}`:                                     "area is null",
	`{"area":{"tacs":null,"nodes":["gnb:001-01/1"]}}`:   "area.tacs is null",
	`{"area":{"tacs":1}}`:                               "area.tacs: write a list",
	`{"count":70000}`:                                   "count: write a whole number",
	`{"text":5}`:                                        "text: write a string",
	`{"text":"a"} {"text":"b"}`:                         "one warning at a time",
	`{"text":"a",}`:                                     "faulty near byte",
	`{"text":"a"`:                                       "cut short",
	`[{"text":"a"}]`:                                    "write an object",
	"{\"text\":\"\xc9vacuez\"}":                         "UTF-8",
	`{"area":` + strings.Repeat("[", 100000) + `]}`:     "too deep",
}

func TestADoubtfulDraftIsRefusedByName(t *testing.T) {
	for text, want := range doubtfulDrafts {
		if _, err := ReadDraft([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want %s", text, err, want)
		}
	}
}

// FuzzReadDraft holds that what is accepted means the same when it is written and read again.
func FuzzReadDraft(f *testing.F) {
	f.Add([]byte(`{"text":"a","period":5,"translations":{"es":"b"},"area":{"tacs":[1],"shapes":["1,2 3"]}}`))
	for text := range doubtfulDrafts {
		f.Add([]byte(text[:min(len(text), 100)]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		draft, err := ReadDraft(data)
		if err != nil {
			return
		}
		first, _ := json.Marshal(draft)
		again, err := ReadDraft(first)
		if second, _ := json.Marshal(again); err != nil || string(first) != string(second) {
			t.Errorf("%s became %s, %v", first, second, err)
		}
	})
}
