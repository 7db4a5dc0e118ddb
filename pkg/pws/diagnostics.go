package pws

// Criticality tells a receiver what to do with a procedure or an IE that it does not understand.
type Criticality uint8

// The criticalities, with their values on the wire.
const (
	Reject Criticality = iota
	Ignore
	Notify
)

// String returns reject, ignore or notify.
func (c Criticality) String() string { return name([]string{"reject", "ignore", "notify"}, c) }

// PDUType says which message of its procedure a PDU is.
type PDUType uint8

// The types of PDU, with their values on the wire.
const (
	Initiating PDUType = iota
	Successful
	Unsuccessful
)

// String returns initiating, successful or unsuccessful.
func (t PDUType) String() string {
	return name([]string{"initiating", "successful", "unsuccessful"}, t)
}

// ProcedureCode is the number that one protocol gives a procedure.
type ProcedureCode uint8

// IEID is the number that one protocol gives an information element.
type IEID uint16

// Diagnostics is the Criticality Diagnostics IE: what a receiver did not understand or missed.
// A nil field is absent.
type Diagnostics struct {
	Code        *ProcedureCode
	Trigger     *PDUType
	Criticality *Criticality
	// IEs has at most 256 members.
	IEs []IEFault
}

// IEFault is an IE that was missing or not understood.
type IEFault struct {
	ID          IEID
	Criticality Criticality
	Missing     bool
}
