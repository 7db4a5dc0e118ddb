package cbs

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Hazard is the 7-bit value of an ETWS Warning Type.
type Hazard uint8

// The hazards of TS 23.041 9.3.24. Higher values are reserved.
const (
	HazardEarthquake Hazard = iota
	HazardTsunami
	HazardEarthquakeTsunami
	HazardTest
	HazardOther
)

func hazardNames() []string {
	return []string{"earthquake", "tsunami", "earthquake-tsunami", "test", "other"}
}

// String returns earthquake, tsunami, earthquake-tsunami, test, other, or a reserved value's number.
func (h Hazard) String() string {
	if h > HazardOther {
		return strconv.Itoa(int(h))
	}
	return hazardNames()[h]
}

// MarshalText returns the form of String.
func (h Hazard) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText reads the form of String.
func (h *Hazard) UnmarshalText(text []byte) error {
	name := fold(string(text))
	if i := slices.Index(hazardNames(), name); i >= 0 {
		*h = Hazard(i)
		return nil
	}
	n, err := strconv.ParseUint(name, 10, 7)
	if err != nil {
		return fmt.Errorf("%q is not an ETWS warning type: write one of %s", text, strings.Join(hazardNames(), ", "))
	}
	*h = Hazard(n)
	return nil
}

// MessageID returns the identifier that goes with the hazard. A reserved one counts as other.
func (h Hazard) MessageID() pws.MessageID { return firstETWS + pws.MessageID(min(h, HazardOther)) }

// ETWS is a Warning Type in its parts (TS 23.041 9.3.24).
type ETWS struct {
	Hazard Hazard `json:"hazard"`
	// Alert asks for a tone or vibration.
	Alert bool `json:"alert"`
	Popup bool `json:"popup"`
}

const (
	typeAlertBit pws.WarningType = 1 << 8
	typePopupBit pws.WarningType = 1 << 7
)

// ReadWarningType splits a Warning Type.
func ReadWarningType(t pws.WarningType) ETWS {
	return ETWS{Hazard(t >> 9), t&typeAlertBit != 0, t&typePopupBit != 0}
}

// WarningType joins the parts.
func (e ETWS) WarningType() pws.WarningType {
	t := pws.WarningType(e.Hazard) << 9
	if e.Alert {
		t |= typeAlertBit
	}
	if e.Popup {
		t |= typePopupBit
	}
	return t
}

// PrimaryNotification is the 56-octet ETWS Primary Notification message of GSM (TS 23.041 9.4.1.3).
type PrimaryNotification struct {
	Ref      pws.Ref
	Type     pws.WarningType
	Security [50]byte
}

// MarshalBinary returns the 56 octets. It never fails.
func (p PrimaryNotification) MarshalBinary() ([]byte, error) {
	b := binary.BigEndian.AppendUint16(appendRef(nil, p.Ref), uint16(p.Type))
	return append(b, p.Security[:]...), nil
}

// UnmarshalBinary reads the 56 octets, or the first 6 alone: the security information is optional.
func (p *PrimaryNotification) UnmarshalBinary(b []byte) error {
	if len(b) != 6 && len(b) != 56 {
		return fmt.Errorf("an ETWS primary notification has 56 octets, or 6 without security information: this has %d", len(b))
	}
	*p = PrimaryNotification{Ref: readRef(b), Type: pws.WarningType(binary.BigEndian.Uint16(b[4:]))}
	copy(p.Security[:], b[6:])
	return nil
}
