// Package sbcap encodes and decodes SBc-AP (TS 29.168), the protocol between a CBC and an MME or
// a PWS-IWF: all nine messages, with their 5GS IEs.
//
// Messages are plain structs, passed by value, in which a zero field is an absent IE. All
// functions are safe for concurrent use.
package sbcap

import (
	"github.com/pwsrelay/pwsrelay/internal/ap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The SCTP port and payload protocol identifier of SBc-AP.
const (
	Port = 29168
	PPID = 24
)

// The most items that a list holds.
const (
	// MaxList bounds every list of a request, a response or a result that has no bound below.
	MaxList = ap.MaxList
	// MaxTAIs5GS bounds TAIs5GS, UnknownTAIs5GS and the TAIs of a Result5GS.
	MaxTAIs5GS = 2048
	// MaxAreaCellsNR bounds the cells of an Area5GS where they are NR.
	MaxAreaCellsNR = ap.MaxNRCellsOfNode
	// MaxResultCellsNR bounds the Cells of a Result5GS.
	MaxResultCellsNR = 16776960
	// MaxEmptyENBs bounds the Empty list of an indication.
	MaxEmptyENBs = 256
)

// Marshal encodes a message, which is passed by value. It refuses a value that SBc-AP cannot
// carry, such as a list past its bound, and names the field.
func Marshal(m pws.Message) ([]byte, error) { return protocol.Marshal(m) }

// Unmarshal decodes a PDU into a value that shares no memory with it.
//
// Any error is a *pws.DecodeError, and some leave the message usable: ask pws.Usable. After one
// that does not, the message is nil, except that an ErrorIndication may hold the IEs that could
// be read.
//
// It departs from TS 29.168 4.5 where that would lose or widen a warning. An IE out of order, or
// in the wrong container, is read, with the usable fault pws.FaultOrder. An IE that limits where
// a request applies, or marks it as a test, fails the request if it cannot be read or does not
// belong in the message, whatever its criticality.
func Unmarshal(pdu []byte) (pws.Message, error) { return protocol.Unmarshal(pdu, ap.ReportOrder) }

// UnmarshalStrict is Unmarshal, but an IE out of order makes a message falsely constructed.
func UnmarshalStrict(pdu []byte) (pws.Message, error) { return protocol.Unmarshal(pdu, ap.StrictOrder) }

// Reply returns the response or the ErrorIndication that TS 29.168 4.5 asks for after an error of
// Unmarshal, or nil if none is due. Where a request is usable, the error's Diagnostics belong in
// its ordinary response.
func Reply(err error) pws.Message {
	report, due := ap.ComplaintOf(err)
	if !due {
		return nil
	}
	cause := CauseAbstractSyntaxReject
	switch report.Fault {
	case pws.FaultTransferSyntax:
		cause = CauseTransferSyntax
	case pws.FaultNotify:
		cause = CauseAbstractSyntaxNotify
	case pws.FaultFalselyConstructed:
		cause = CauseFalselyConstructed
	}
	e := report.Request
	if e == nil || e.Ref == nil {
		return ErrorIndication{Cause: &cause, Diagnostics: report.Diagnostics}
	}
	response := WriteReplaceWarningResponse{Ref: *e.Ref, Cause: cause, Diagnostics: e.Diagnostics}
	if e.Header.Procedure == pws.ProcedureStop {
		return StopWarningResponse(response)
	}
	return response
}

// ParseHeader reads the first three octets of any PDU. It allocates only for an error.
func ParseHeader(pdu []byte) (pws.Header, error) { return protocol.ParseHeader(pdu) }

// ProcedureOf returns the procedure that has a code, or pws.ProcedureOther.
func ProcedureOf(code pws.ProcedureCode) pws.Procedure { return protocol.ProcedureOf(code) }
