package pws

import "fmt"

// MessageID is a Message Identifier: the source and type of a warning (TS 23.041 9.4.1.2.2).
type MessageID uint16

// SerialNumber tells apart the warnings that have one MessageID (TS 23.041 9.4.1.2.1).
type SerialNumber uint16

// Ref is the pair by which requests and answers refer to a warning. It is not unique: the same
// pair may be written to another area, or again after a Stop.
type Ref struct {
	ID     MessageID
	Serial SerialNumber
}

// String returns the form 4370/0x4010.
func (r Ref) String() string { return fmt.Sprintf("%d/0x%04x", r.ID, uint16(r.Serial)) }

// Seconds is the length of a repetition period.
type Seconds uint32

// BroadcastCount is a number of broadcasts, requested or made.
type BroadcastCount uint16

// WarningType is the ETWS Warning Type, as its two octets read in order (TS 23.041 9.3.24).
type WarningType uint16

// DCS is a Data Coding Scheme (TS 23.038 clause 5).
type DCS uint8

// Warning is what a node broadcasts, and how often. A nil field is an absent IE.
type Warning struct {
	Ref
	// Period is the Repetition Period. It goes up to 4096 in SBc-AP, 4095 in S1AP and 131071
	// in NGAP.
	Period Seconds
	// ExtendedPeriod, 4096 to 131071, replaces Period where it is not 0. NGAP has no such IE.
	ExtendedPeriod Seconds
	// Broadcasts is the number requested; 0 means until stopped.
	Broadcasts BroadcastCount
	// Type asks for an ETWS primary notification.
	Type *WarningType
	// Security is the 50 octets of Warning Security Information.
	Security []byte
	DCS      *DCS
	// Content is 1 to 9600 octets of pages (TS 23.041 9.3.35).
	Content []byte
	// Concurrent adds the warning to those on air. Without it, the warning replaces them.
	Concurrent bool
	// Coordinates is 1 to 1024 octets of Warning Area Coordinates.
	Coordinates []byte
}

// Interval returns the repetition period in force.
func (w Warning) Interval() Seconds {
	if w.ExtendedPeriod != 0 {
		return w.ExtendedPeriod
	}
	return w.Period
}
