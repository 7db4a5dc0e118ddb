// Package ngap encodes and decodes the NGAP messages (TS 38.413) that a warning function needs
// between an AMF and a gNB or ng-eNB: warnings, setup, configuration update, reset and errors.
//
// The messages are the values of package pws, and SetupResponse. All functions are safe for
// concurrent use.
package ngap

import (
	"github.com/pwsrelay/pwsrelay/internal/ap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The SCTP port and payload protocol identifier of NGAP.
const (
	Port = 38412
	PPID = 60
)

// CauseUnknownPLMN refuses a node that broadcasts none of the core's PLMNs.
const CauseUnknownPLMN = pws.Cause(pws.GroupMisc)<<8 | 4

type (
	// WriteReplaceWarningRequest is the specification's name for pws.Write.
	WriteReplaceWarningRequest = pws.Write
	// WriteReplaceWarningResponse is the specification's name for pws.WriteAnswer.
	WriteReplaceWarningResponse = pws.WriteAnswer
	// PWSCancelRequest is the specification's name for pws.Stop.
	PWSCancelRequest = pws.Stop
	// PWSCancelResponse is the specification's name for pws.StopAnswer.
	PWSCancelResponse = pws.StopAnswer
	// PWSRestartIndication is the specification's name for pws.Restart.
	PWSRestartIndication = pws.Restart
	// PWSFailureIndication is the specification's name for pws.Failure.
	PWSFailureIndication = pws.Failure
	// NGSetupRequest is the specification's name for pws.Setup.
	NGSetupRequest = pws.Setup
	// NGSetupFailure is the specification's name for pws.SetupFailure.
	NGSetupFailure = pws.SetupFailure
	// RANConfigurationUpdate is the specification's name for pws.Update.
	RANConfigurationUpdate = pws.Update
	// RANConfigurationUpdateAcknowledge is the specification's name for pws.UpdateAck.
	RANConfigurationUpdateAcknowledge = pws.UpdateAck
	// RANConfigurationUpdateFailure is the specification's name for pws.UpdateFailure.
	RANConfigurationUpdateFailure = pws.UpdateFailure
	// NGReset is the specification's name for pws.Reset.
	NGReset = pws.Reset
	// NGResetAcknowledge is the specification's name for pws.ResetAck.
	NGResetAcknowledge = pws.ResetAck
	// ErrorIndication is the specification's name for pws.ErrorIndication.
	ErrorIndication = pws.ErrorIndication
)

// Marshal encodes a message, which is passed by value. It refuses a value that NGAP cannot carry.
// NGAP has one repetition period, so an ExtendedPeriod is sent in place of Period.
func Marshal(m pws.Message) ([]byte, error) { return protocol.Marshal(m) }

// Unmarshal decodes a PDU into a value that shares no memory with it. IEs may come in any order.
//
// Any error is a *pws.DecodeError, and some leave the message usable: ask pws.Usable. After one
// that does not, the message is nil, except that a Setup, an Update or an ErrorIndication may hold
// the IEs that could be read. An area or a result that cannot be read is never skipped.
func Unmarshal(pdu []byte) (pws.Message, error) { return protocol.Unmarshal(pdu, ap.AnyOrder) }

// Reply returns the SetupFailure, UpdateFailure or ErrorIndication that TS 38.413 clause 10 asks
// for after an error of Unmarshal, or nil if none is due. Where a request is usable, the error's
// Diagnostics belong in its ordinary response.
func Reply(err error) pws.Message { return ap.RANReply(err) }

// ParseHeader reads the first three octets of any PDU. It allocates only for an error.
func ParseHeader(pdu []byte) (pws.Header, error) { return protocol.ParseHeader(pdu) }

// ProcedureOf returns the procedure that has a code, or pws.ProcedureOther.
func ProcedureOf(code pws.ProcedureCode) pws.Procedure { return protocol.ProcedureOf(code) }

// UEOf returns the UE ids that a PDU of any procedure carries, for an ErrorIndication about it.
func UEOf(pdu []byte) pws.UE { return dialect.UEOf(pdu) }
