package pws

import (
	"fmt"
	"strings"
)

// PLMN is a network's MCC and MNC, in the three octets that all three protocols carry.
// The digits run in sequence, with a filler before a two-digit MNC (TS 36.413 9.2.3.8):
// 310-160 is 13 10 06. NAS orders them differently.
type PLMN [3]byte

const filler = "f"

// ParsePLMN reads 001-01, 001/01 or 00101. Digits count as written: MNC 01 is not MNC 001.
func ParsePLMN(s string) (PLMN, error) {
	digits := strings.TrimSpace(s)
	if len(digits) > 3 && (digits[3] == '-' || digits[3] == '/') {
		digits = digits[:3] + digits[4:]
	}
	if len(digits) < 5 || len(digits) > 6 || strings.Trim(digits, "0123456789") != "" {
		return PLMN{}, fmt.Errorf("%q is not a PLMN: write 3 digits of MCC and 2 or 3 of MNC, as in 001-01", s)
	}
	if len(digits) == 5 {
		digits = digits[:3] + filler + digits[3:]
	}
	var p PLMN
	for i := range len(digits) {
		p[i/2] |= byte(strings.IndexByte(nibbles, digits[i])) << (4 * (i % 2))
	}
	return p, nil
}

const nibbles = "0123456789abcdef"

func (p PLMN) digits() string {
	var d [6]byte
	for i := range d {
		d[i] = nibbles[p[i/2]>>(4*(i%2))&0xf]
	}
	return string(d[:])
}

// MCC returns the three digits of the mobile country code.
func (p PLMN) MCC() string { return p.digits()[:3] }

// MNC returns the two or three digits of the mobile network code.
func (p PLMN) MNC() string { return strings.TrimPrefix(p.digits()[3:], filler) }

// String returns the form 001-01. A nibble that is not a digit prints in hex.
func (p PLMN) String() string { return p.MCC() + "-" + p.MNC() }

// MarshalText returns the form of String.
func (p PLMN) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads what ParsePLMN reads.
func (p *PLMN) UnmarshalText(text []byte) error { return unmarshal(p, text, ParsePLMN) }
