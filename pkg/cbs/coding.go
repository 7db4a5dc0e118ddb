package cbs

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Alphabet is the way in which a page holds characters.
type Alphabet string

// The alphabets (TS 23.038 6.2).
const (
	// GSM7 fits 93 characters in a page. Those of its extension table, such as € and [, count twice.
	GSM7 Alphabet = "gsm7"
	// UCS2 fits 41 characters of the Basic Multilingual Plane in a page.
	UCS2 Alphabet = "ucs2"
	// EightBit is 82 octets whose meaning the standard leaves open. This package takes them as UTF-8,
	// and Android as one GSM 7-bit character each: see Description.OnHandset.
	EightBit Alphabet = "8bit"
)

// Language is a two-letter ISO 639-1 code, such as "en". The empty Language is unspecified.
type Language string

// Class is a message class. The empty Class is none.
type Class string

// The classes (TS 23.038 clause 5).
const (
	Class0 Class = "0" // shown at once
	Class1 Class = "1" // for the handset
	Class2 Class = "2" // for the SIM
	Class3 Class = "3" // for attached equipment
)

// Coding is a Data Coding Scheme in its parts (TS 23.038 clause 5).
type Coding struct {
	Alphabet Alphabet `json:"alphabet"`
	Language Language `json:"language,omitempty"`
	Class    Class    `json:"class,omitempty"`
}

const (
	dcsUnspecified pws.DCS = 0x0f
	dcsPrefixGSM7  pws.DCS = 0x10 // each page starts with its language
	dcsPrefixUCS2  pws.DCS = 0x11
	dcsGroup2      pws.DCS = 0x20
	dcsGeneral     pws.DCS = 0x40
	dcsHasClass    pws.DCS = 0x10
	dcsCompressed  pws.DCS = 0x20
)

func group0Languages() []Language {
	return []Language{"de", "en", "it", "fr", "es", "nl", "sv", "da", "pt", "fi", "no", "el", "tr", "hu", "pl", ""}
}

func group2Languages() []Language { return []Language{"cs", "he", "ar", "ru", "is"} }

// ucs2InGroup2 reports whether a scheme is that of Hebrew, Arabic or Russian. Release 18 of
// TS 23.038 makes them UCS-2, and Android has read them so since 2024. Older handsets read GSM 7-bit.
func ucs2InGroup2(d pws.DCS) bool { return d >= dcsGroup2+1 && d <= dcsGroup2+3 }

// The order is that of bits 3 and 2 of a general DCS, whose fourth value is reserved.
func alphabets() []Alphabet { return []Alphabet{GSM7, EightBit, UCS2, GSM7} }

func classes() []Class { return []Class{Class0, Class1, Class2, Class3} }

// ReadDCS splits a Data Coding Scheme. A reserved value reads as GSM 7-bit, as it does in a
// handset. Under 0x10 and 0x11 the language is in the text, where Decode finds it.
func ReadDCS(d pws.DCS) Coding {
	c, low := Coding{Alphabet: GSM7}, int(d&0xf)
	switch d >> 4 {
	case 0:
		c.Language = group0Languages()[low]
	case 1:
		if d == dcsPrefixUCS2 {
			c.Alphabet = UCS2
		}
	case 2:
		if low < len(group2Languages()) {
			c.Language = group2Languages()[low]
		}
		if ucs2InGroup2(d) {
			c.Alphabet = UCS2
		}
	case 4, 6:
		c.Alphabet = alphabets()[low>>2]
	case 5, 7, 9:
		c.Alphabet, c.Class = alphabets()[low>>2], classes()[low&3]
	case 0xd, 0xe: // I1 protocol and WAP
		c.Alphabet = EightBit
	case 0xf:
		c.Alphabet = alphabets()[low>>2&1]
		if low&3 != 0 { // in this group 0 is no class
			c.Class = classes()[low&3]
		}
	}
	return c
}

// DCS returns the scheme that says c. For a language with no value of its own, and for any
// language in UCS-2, that is a scheme under which each page starts with the language. So it is for
// Hebrew, Arabic and Russian, whose own values old and new handsets read differently.
func (c Coding) DCS() (pws.DCS, error) {
	alphabet, class := slices.Index(alphabets(), c.Alphabet), slices.Index(classes(), c.Class)
	language := c.language()
	switch {
	case alphabet < 0:
		return 0, fmt.Errorf("%q is not an alphabet: write %s, %s or %s", c.Alphabet, GSM7, UCS2, EightBit)
	case class < 0 && c.Class != "":
		return 0, fmt.Errorf("%q is not a message class: write 0, 1, 2 or 3", c.Class)
	case language != "" && !language.valid():
		return 0, fmt.Errorf("%q is not a language: write its two letters from ISO 639-1, such as en", c.Language)
	case language != "" && class >= 0:
		return 0, errors.New("no data coding scheme has both a language and a class: leave one out")
	case language != "" && c.Alphabet == EightBit:
		return 0, errors.New("8-bit data has no language: leave it out, or use another alphabet")
	case class >= 0:
		return dcsGeneral | dcsHasClass | pws.DCS(alphabet<<2|class), nil
	case c.Alphabet != GSM7 && language == "":
		return dcsGeneral | pws.DCS(alphabet<<2), nil
	case c.Alphabet == UCS2:
		return dcsPrefixUCS2, nil
	}
	if i := slices.Index(group0Languages(), language); i >= 0 {
		return pws.DCS(i), nil
	}
	if i := slices.Index(group2Languages(), language); i >= 0 && !ucs2InGroup2(dcsGroup2|pws.DCS(i)) {
		return dcsGroup2 | pws.DCS(i), nil
	}
	return dcsPrefixGSM7, nil
}

func (c Coding) language() Language { return Language(fold(string(c.Language))) }

func (l Language) valid() bool {
	return len(l) == 2 && strings.Trim(string(l), "abcdefghijklmnopqrstuvwxyz") == ""
}

func compressed(d pws.DCS) bool { return d&0xc0 == dcsGeneral && d&dcsCompressed != 0 }

func hasHeader(d pws.DCS) bool { return d>>4 == 9 }

func reserved(d pws.DCS) bool {
	switch d >> 4 {
	case 1:
		return d > dcsPrefixUCS2
	case 4, 5, 6, 7, 9:
		return d>>2&3 == 3
	case 8, 0xa, 0xb, 0xc:
		return true
	}
	return false
}

// dcsOf returns a warning's scheme, or the default alphabet where it has none.
func dcsOf(w pws.Warning) pws.DCS {
	if w.DCS == nil {
		return dcsUnspecified
	}
	return *w.DCS
}
