package ap

import "github.com/pwsrelay/pwsrelay/pkg/pws"

// MaxPeriod is the longest repetition period that any protocol carries.
const MaxPeriod pws.Seconds = 131071

// RefIDs are a protocol's ids for Message Identifier and Serial Number.
type RefIDs struct {
	MessageID, Serial pws.IEID
}

// WithRef returns the rows of a message that starts with Message Identifier and Serial Number.
func WithRef[M any](ids RefIDs, at func(*M) *pws.Ref, rest ...IE[M]) []IE[M] {
	id := Mandatory(ids.MessageID, "MessageIdentifier", pws.Reject, Fixed[pws.MessageID](16),
		func(m *M) *pws.MessageID { return &at(m).ID })
	id.ref = at
	serial := Mandatory(ids.Serial, "SerialNumber", pws.Reject, Fixed[pws.SerialNumber](16),
		func(m *M) *pws.SerialNumber { return &at(m).Serial })
	return append([]IE[M]{id, serial}, rest...)
}

// Warning makes the rows for the fields of the pws.Warning in a message M.
type Warning[M any] func(*M) *pws.Warning

// Period is Repetition Period.
func (at Warning[M]) Period(id pws.IEID, most pws.Seconds) IE[M] {
	return Mandatory(id, "RepetitionPeriod", pws.Reject, Number(0, most),
		func(m *M) *pws.Seconds { return &at(m).Period })
}

// ExtendedPeriod is Extended Repetition Period.
func (at Warning[M]) ExtendedPeriod(id pws.IEID) IE[M] {
	return Optional(id, "ExtendedRepetitionPeriod", pws.Reject, Number(4096, MaxPeriod),
		func(m *M) *pws.Seconds { return &at(m).ExtendedPeriod })
}

// Broadcasts is Number of Broadcasts Requested.
func (at Warning[M]) Broadcasts(id pws.IEID) IE[M] {
	return Mandatory(id, "NumberOfBroadcastsRequested", pws.Reject, Number[pws.BroadcastCount](0, 0xffff),
		func(m *M) *pws.BroadcastCount { return &at(m).Broadcasts })
}

// Type is Warning Type.
func (at Warning[M]) Type(id pws.IEID) IE[M] {
	return Optional(id, "WarningType", pws.Ignore, Pointer(Fixed[pws.WarningType](16)),
		func(m *M) **pws.WarningType { return &at(m).Type })
}

// Security is Warning Security Information.
func (at Warning[M]) Security(id pws.IEID) IE[M] {
	return Optional(id, "WarningSecurityInformation", pws.Ignore, Octets(50, 50),
		func(m *M) *[]byte { return &at(m).Security })
}

// DCS is Data Coding Scheme.
func (at Warning[M]) DCS(id pws.IEID) IE[M] {
	return Optional(id, "DataCodingScheme", pws.Ignore, Pointer(Fixed[pws.DCS](8)),
		func(m *M) **pws.DCS { return &at(m).DCS })
}

// Content is Warning Message Contents.
func (at Warning[M]) Content(id pws.IEID) IE[M] {
	return Optional(id, "WarningMessageContents", pws.Ignore, Octets(1, 9600),
		func(m *M) *[]byte { return &at(m).Content })
}

// Concurrent is Concurrent Warning Message Indicator.
func (at Warning[M]) Concurrent(id pws.IEID, flag Codec[bool]) IE[M] {
	return Optional(id, "ConcurrentWarningMessageIndicator", pws.Reject, flag,
		func(m *M) *bool { return &at(m).Concurrent })
}

// Coordinates is Warning Area Coordinates.
func (at Warning[M]) Coordinates(id pws.IEID) IE[M] {
	return Optional(id, "WarningAreaCoordinates", pws.Ignore, Octets(1, 1024),
		func(m *M) *[]byte { return &at(m).Coordinates })
}
