package cbs

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Scope is a Geographical Scope: the area within which a serial number names one message.
type Scope uint8

// The scopes, with their values on the air (TS 23.041 9.4.1.2.1).
const (
	ScopeCellImmediate Scope = iota // one cell, and shown at once
	ScopePLMN
	ScopeTrackingArea
	ScopeCell
)

func scopeNames() []string { return []string{"cell-immediate", "plmn", "tracking-area", "cell"} }

// String returns cell-immediate, plmn, tracking-area or cell.
func (s Scope) String() string { return scopeNames()[s&3] }

// MarshalText returns the form of String.
func (s Scope) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads the form of String.
func (s *Scope) UnmarshalText(text []byte) error {
	i := slices.Index(scopeNames(), fold(string(text)))
	if i < 0 {
		return fmt.Errorf("%q is not a geographical scope: write one of %s", text, strings.Join(scopeNames(), ", "))
	}
	*s = Scope(i)
	return nil
}

// MessageCode tells apart the messages that have one identifier: 10 bits, or 14 in CMAS.
type MessageCode uint16

// UpdateNumber counts the versions of one message, modulo 16.
type UpdateNumber uint8

// Serial is a Serial Number in its parts (TS 23.041 9.4.1.2.1).
type Serial struct {
	Scope  Scope        `json:"scope"`
	Code   MessageCode  `json:"code"`
	Update UpdateNumber `json:"update"`
}

const (
	alertBit MessageCode = 1 << 9
	popupBit MessageCode = 1 << 8
)

// ReadSerial splits a serial number.
func ReadSerial(n pws.SerialNumber) Serial {
	return Serial{Scope(n >> 14), MessageCode(n >> 4 & 0x3ff), UpdateNumber(n & 0xf)}
}

// Number joins the parts. Each wraps round at its width, as serial numbers do (TS 23.041 9.2.1).
func (s Serial) Number() pws.SerialNumber {
	return pws.SerialNumber(s.Scope)<<14 | pws.SerialNumber(s.CMASCode())
}

// CMASCode returns the 14-bit code of CMAS, which has no update number.
func (s Serial) CMASCode() MessageCode { return s.Code&0x3ff<<4 | MessageCode(s.Update&0xf) }

// Alert reports whether the code asks for a tone or vibration. It has that meaning in ETWS only.
func (s Serial) Alert() bool { return s.Code&alertBit != 0 }

// Popup reports whether the code asks for a popup. It has that meaning in ETWS only.
func (s Serial) Popup() bool { return s.Code&popupBit != 0 }

// WithETWS returns the serial with the top two bits of its code set to alert and popup.
func (s Serial) WithETWS(alert, popup bool) Serial {
	s.Code &^= alertBit | popupBit
	if alert {
		s.Code |= alertBit
	}
	if popup {
		s.Code |= popupBit
	}
	return s
}

// Newer reports whether s is a later version of the same message as last: its update number is
// 1 to 8 higher, modulo 16.
func (s Serial) Newer(last Serial) bool {
	ahead := (s.Update - last.Update) & 0xf
	return s.Scope == last.Scope && s.Code == last.Code && ahead >= 1 && ahead <= 8
}

// fold brings a name as people type it to the form in our tables.
func fold(name string) string {
	return strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToLower(strings.TrimSpace(name)))
}
