package wire

import (
	"bytes"
	"encoding/json"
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
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if data[0] != '{' {
		return decoder.Decode((*[]Translation)(t))
	}
	var byLanguage map[string]string
	if err := decoder.Decode(&byLanguage); err != nil {
		return fmt.Errorf("translations: %w", err)
	}
	for _, language := range slices.Sorted(maps.Keys(byLanguage)) {
		*t = append(*t, Translation{language, byLanguage[language]})
	}
	return nil
}
