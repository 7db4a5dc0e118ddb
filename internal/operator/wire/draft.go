package wire

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Draft is a warning that a client asks the relay's own CBC to send.
type Draft struct {
	Text string `json:"text,omitempty"`
	// MessageID is a number, or a name such as "monthly-test".
	MessageID    Scalar       `json:"message_id,omitempty"`
	Language     string       `json:"language,omitempty"`
	Translations Translations `json:"translations,omitempty"`
	ETWS         string       `json:"etws,omitempty"`
	// Period is seconds, or a duration such as "10s".
	Period Scalar              `json:"period,omitempty"`
	Count  *pws.BroadcastCount `json:"count,omitempty"`
	// Expires is a time as in RFC 3339, or a duration from now.
	Expires  string    `json:"expires,omitempty"`
	Replaces WarningID `json:"replaces,omitempty"`
	// Area is nil for the whole network, or for the area of the warning that this replaces.
	Area *DraftArea `json:"area,omitempty"`
}

// DraftArea is where a Draft is to go.
type DraftArea struct {
	// TACs holds TACs of the relay's PLMN, or TAIs such as "001-01/2".
	TACs   []Scalar    `json:"tacs,omitempty"`
	Cells  []string    `json:"cells,omitempty"`
	Nodes  []string    `json:"nodes,omitempty"`
	Shapes []cbs.Shape `json:"shapes,omitempty"`
}

// UnmarshalJSON also reads a shape that is written as in CAP, such as "52.52,13.40 5".
func (a *DraftArea) UnmarshalJSON(data []byte) error {
	type plain DraftArea
	area := struct {
		*plain
		Shapes []json.RawMessage `json:"shapes"`
	}{plain: (*plain)(a)}
	if err := readStrictly(data, &area); err != nil {
		return err
	}
	for i, raw := range area.Shapes {
		shape, err := readShape(raw)
		if err != nil {
			return fmt.Errorf("area.shapes[%d]: %w", i, err)
		}
		a.Shapes = append(a.Shapes, shape)
	}
	return nil
}

func readShape(data []byte) (cbs.Shape, error) {
	var text string
	if json.Unmarshal(data, &text) == nil {
		return cbs.ParseShape(text)
	}
	// A coordinate that is left out must not read as 0.
	var given struct {
		Points   []struct{ Latitude, Longitude *float64 }
		RadiusKM float64 `json:"radius_km"`
	}
	err := readStrictly(data, &given)
	shape := cbs.Shape{RadiusKM: given.RadiusKM}
	for _, p := range given.Points {
		if err == nil && (p.Latitude == nil || p.Longitude == nil) {
			err = errors.New("each point needs its latitude and its longitude")
		}
		if err != nil {
			break
		}
		shape.Points = append(shape.Points, cbs.Point{Latitude: *p.Latitude, Longitude: *p.Longitude})
	}
	if err == nil && len(shape.Points) == 0 {
		err = errors.New("it has no points")
	}
	return shape, inWords(err)
}

// Scalar is a value that may be written as a number or as a string.
type Scalar string

// UnmarshalJSON reads either form.
func (s *Scalar) UnmarshalJSON(data []byte) error {
	var number json.Number
	if data[0] != '"' && json.Unmarshal(data, &number) == nil {
		*s = Scalar(number)
		return nil
	}
	return json.Unmarshal(data, (*string)(s))
}

// Translation is a warning's text in another language.
type Translation struct {
	Language string `json:"language"`
	Text     string `json:"text"`
}

// Translations is written as a list, or as an object with a text for each language.
type Translations []Translation

// UnmarshalJSON reads either form.
func (t *Translations) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return readStrictly(data, (*[]Translation)(t))
	}
	var byLanguage map[string]string
	if err := json.Unmarshal(data, &byLanguage); err != nil {
		return err
	}
	for _, language := range slices.Sorted(maps.Keys(byLanguage)) {
		*t = append(*t, Translation{language, byLanguage[language]})
	}
	return nil
}
