package transport

import "math/bits"

// Stream is the number of an SCTP stream.
type Stream uint16

// PPID is an SCTP payload protocol identifier, as IANA numbers it.
type PPID uint32

// The identifiers of the three protocols.
const (
	PPIDS1AP  PPID = 18 // TS 36.412 clause 7
	PPIDSBcAP PPID = 24 // TS 29.168 clause 4.1
	PPIDNGAP  PPID = 60 // TS 38.412 clause 7
)

// Message is one whole user message.
type Message struct {
	Stream Stream
	PPID   PPID
	Data   []byte
}

// PPIDMatch says how a received identifier relates to the expected one.
type PPIDMatch uint8

// The results of [MatchPPID].
const (
	PPIDExact     PPIDMatch = iota
	PPIDTolerated           // unspecified (0) or byte-swapped, as some real peers send
	PPIDForeign             // another protocol's
)

// MatchPPID judges the identifier got on an association that speaks want.
func MatchPPID(want, got PPID) PPIDMatch {
	switch got {
	case want:
		return PPIDExact
	case 0, PPID(bits.ReverseBytes32(uint32(want))):
		return PPIDTolerated
	default:
		return PPIDForeign
	}
}
