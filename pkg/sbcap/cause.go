package sbcap

import "strconv"

// Cause is the outcome of a request, or the reason for an ErrorIndication (TS 29.168 4.3.4.3.2).
type Cause uint8

// The causes, with their values on the wire.
const (
	CauseAccepted Cause = iota
	CauseParameterNotRecognised
	CauseParameterValueInvalid
	CauseValidMessageNotIdentified
	CauseTrackingAreaNotValid
	CauseUnrecognisedMessage
	CauseMissingMandatoryElement
	CauseCapacityExceeded
	CauseMemoryExceeded
	CauseBroadcastNotSupported
	CauseBroadcastNotOperational
	CauseReferenceAlreadyUsed
	CauseUnspecified
	CauseTransferSyntax
	CauseSemantic
	CauseWrongState
	CauseAbstractSyntaxReject
	CauseAbstractSyntaxNotify
	CauseFalselyConstructed
)

// String returns the specification's name, such as "message-accepted", or else the number.
func (c Cause) String() string {
	names := [...]string{
		"message-accepted",
		"parameter-not-recognised",
		"parameter-value-invalid",
		"valid-message-not-identified",
		"tracking-area-not-valid",
		"unrecognised-message",
		"missing-mandatory-element",
		"mme-capacity-exceeded",
		"mme-memory-exceeded",
		"warning-broadcast-not-supported",
		"warning-broadcast-not-operational",
		"message-reference-already-used",
		"unspecified-error",
		"transfer-syntax-error",
		"semantic-error",
		"message-not-compatible-with-receiver-state",
		"abstract-syntax-error-reject",
		"abstract-syntax-error-ignore-and-notify",
		"abstract-syntax-error-falsely-constructed-message",
	}
	if int(c) < len(names) {
		return names[c]
	}
	return strconv.Itoa(int(c))
}
