package pws

import "errors"

// Header is what the first three octets of a PDU say.
type Header struct {
	Type        PDUType
	Code        ProcedureCode
	Criticality Criticality
	// Procedure is what Code means in the PDU's protocol.
	Procedure Procedure
}

// Fault is a class of error in a received PDU (TS 29.168 4.5, TS 36.413 and TS 38.413 clause 10).
type Fault uint8

// The faults, from the mildest to the gravest. The first three leave a message usable.
const (
	FaultSkipped            Fault = iota + 1 // an IE of criticality ignore was unreadable or missing
	FaultNotify                              // an IE of criticality notify was not understood
	FaultOrder                               // an SBc-AP IE came out of order, or in the other container
	FaultReject                              // an IE that the procedure needs was not understood or missing
	FaultFalselyConstructed                  // an IE came twice
	FaultUnknownProcedure                    // the procedure is not one that the codec reads
	FaultTransferSyntax                      // the PDU could not be taken apart
)

// String returns the fault's short name, such as "transfer-syntax".
func (f Fault) String() string {
	return name([]string{
		"none", "skipped", "notify", "order", "reject", "falsely-constructed", "unknown-procedure", "transfer-syntax",
	}, f)
}

// DecodeError is the error of every Unmarshal and ParseHeader. It holds what the reply to the
// sender needs; each codec's Reply builds that reply.
type DecodeError struct {
	// Fault is the gravest fault of the PDU. Path and Reason describe its first instance.
	Fault Fault
	// Path names the field, as in "KillRequest.WarningAreaList.cells[3]".
	Path   string
	Reason string
	// Header is as much of the header as could be read.
	Header Header
	// Ref is the warning that the message names, or nil if it could not be read.
	Ref *Ref
	// Diagnostics lists the IEs to report to the sender, or is nil. When a request goes on in
	// spite of the error, its response carries them.
	Diagnostics *Diagnostics
	// Skipped lists the known IEs that the message lacks because they were unreadable, or
	// mandatory and missing, while their criticality lets the procedure go on.
	Skipped []IEID
}

// Error returns the path and the reason.
func (e *DecodeError) Error() string { return e.Path + ": " + e.Reason }

// Usable reports whether the message that came with the error should be acted on.
func (e *DecodeError) Usable() bool { return e.Fault < FaultReject }

// Usable reports whether the message that Unmarshal returned with err should be acted on:
// err is nil, or a usable DecodeError. A receiver that drops a message on any error loses warnings.
func Usable(err error) bool {
	e, ok := errors.AsType[*DecodeError](err)
	return err == nil || ok && e.Usable()
}
