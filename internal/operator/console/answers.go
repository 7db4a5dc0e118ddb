package console

import (
	"encoding/json"
	"net/url"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// These answers are private to the page, and change with it. They spare it a second copy of the
// tables in package cbs.

// settings is what the page reads once, when it opens.
type settings struct {
	Tiles       string `json:"tiles"`
	Attribution string `json:"attribution"`
	Outline     bool   `json:"outline"`
	// Identifiers has the kinds of alert to pick from.
	Identifiers []cbs.Identifier `json:"identifiers"`
	// OtherLanguage pairs each identifier with that of its additional language, in both directions.
	OtherLanguage map[pws.MessageID]pws.MessageID `json:"other_language"`
}

// Only these identifiers have additional languages (TS 23.041 9.4.1.2.2).
const firstCMAS, lastCMAS = 4370, 4399

func settingsOf(b *Backdrop) settings {
	s := settings{Tiles: b.source.Tiles, Attribution: b.source.Attribution, Outline: b.outline.body != nil}
	s.OtherLanguage = map[pws.MessageID]pws.MessageID{}
	for _, i := range cbs.Identifiers() {
		// The relay chooses an additional language's identifier, and a trigger has no text.
		if !strings.HasSuffix(i.Name, "-additional") && i.Name != "geofence-trigger" {
			i.Test = alert.IsTest(pws.Warning{Ref: pws.Ref{ID: i.ID}})
			s.Identifiers = append(s.Identifiers, i)
		}
	}
	for id := pws.MessageID(firstCMAS); id <= lastCMAS; id++ {
		if other, ok := alert.OtherLanguage(id); ok {
			s.OtherLanguage[id] = other
		}
	}
	return s
}

// measurement is the room that a text takes on air, or why it cannot be sent.
type measurement struct {
	Pages    int          `json:"pages"`
	Alphabet cbs.Alphabet `json:"alphabet,omitempty"`
	Problem  string       `json:"problem,omitempty"`
}

func measure(query url.Values) measurement {
	dcs, content, err := cbs.Encode(query.Get("text"), cbs.Coding{Language: cbs.Language(query.Get("language"))})
	if err != nil {
		return measurement{Problem: err.Error()}
	}
	text, _ := cbs.Decode(dcs, content) // what Encode wrote has no faults
	return measurement{Pages: len(text.Pages), Alphabet: text.Coding.Alphabet}
}

func encode[T settings | measurement](v T) document {
	body, _ := json.Marshal(v) // plain values always encode
	return newDocument(body, "application/json")
}
