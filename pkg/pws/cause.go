package pws

// CauseGroup is one of the lists from which S1AP and NGAP take a cause.
type CauseGroup uint8

// The groups of causes. The zero CauseGroup is none of them.
const (
	GroupRadioNetwork CauseGroup = iota + 1
	GroupTransport
	GroupNAS
	GroupProtocol
	GroupMisc
)

// String returns the group's name, such as "protocol".
func (g CauseGroup) String() string {
	return name([]string{"none", "radio-network", "transport", "nas", "protocol", "misc"}, g)
}

// Cause is the Cause IE of S1AP and NGAP: a CauseGroup in the high octet, and a position in that
// group's list in the low one (TS 36.413 9.2.1.3, TS 38.413 9.3.1.2). The zero Cause is absent.
type Cause uint16

// The causes that have the same position in both protocols.
const (
	CauseUnspecified = Cause(GroupRadioNetwork) << 8

	CauseTransferSyntax       = Cause(GroupProtocol) << 8
	CauseAbstractSyntaxReject = CauseTransferSyntax + 1
	CauseAbstractSyntaxNotify = CauseTransferSyntax + 2
	CauseWrongState           = CauseTransferSyntax + 3
	CauseSemantic             = CauseTransferSyntax + 4
	CauseFalselyConstructed   = CauseTransferSyntax + 5

	CauseOverload       = Cause(GroupMisc) << 8
	CauseOMIntervention = CauseOverload + 3
)

// NewCause returns the cause at a position of a group's list, counted from 0.
func NewCause(g CauseGroup, position uint8) Cause { return Cause(g)<<8 | Cause(position) }

// Group returns the list that the cause comes from.
func (c Cause) Group() CauseGroup { return CauseGroup(c >> 8) }

// Position returns the cause's place in its group's list, counted from 0.
func (c Cause) Position() uint8 { return uint8(c) }

// String returns the form protocol/semantic-error. Where the two protocols give a position
// different meanings, it shows the number: misc/4.
func (c Cause) String() string {
	var names []string
	switch c.Group() {
	case GroupRadioNetwork:
		names = []string{"unspecified"}
	case GroupTransport:
		names = []string{"resource-unavailable", "unspecified"}
	case GroupNAS:
		names = []string{"normal-release", "authentication-failure", "", "unspecified"}
	case GroupProtocol:
		names = []string{
			"transfer-syntax-error", "abstract-syntax-error-reject", "abstract-syntax-error-ignore-and-notify",
			"message-not-compatible-with-receiver-state", "semantic-error",
			"abstract-syntax-error-falsely-constructed-message", "unspecified",
		}
	case GroupMisc:
		names = []string{"control-processing-overload", "not-enough-user-plane-resources", "hardware-failure", "om-intervention"}
	default:
		return c.Group().String()
	}
	return c.Group().String() + "/" + name(names, c.Position())
}
