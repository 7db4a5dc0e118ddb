// Package s1ap encodes and decodes the S1AP messages (TS 36.413) that a warning function needs
// between an MME and an eNB: warnings, setup, configuration update, reset and errors.
//
// The messages are the values of package pws, and SetupResponse. All functions are safe for
// concurrent use.
package s1ap

import (
	"github.com/pwsrelay/pwsrelay/internal/ap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The SCTP port and payload protocol identifier of S1AP.
const (
	Port = 36412
	PPID = 18
)

// CauseUnknownPLMN refuses a node that broadcasts none of the core's PLMNs.
const CauseUnknownPLMN = pws.Cause(pws.GroupMisc)<<8 | 5

type (
	// WriteReplaceWarningRequest is the specification's name for pws.Write.
	WriteReplaceWarningRequest = pws.Write
	// WriteReplaceWarningResponse is the specification's name for pws.WriteAnswer.
	WriteReplaceWarningResponse = pws.WriteAnswer
	// KillRequest is the specification's name for pws.Stop.
	KillRequest = pws.Stop
	// KillResponse is the specification's name for pws.StopAnswer.
	KillResponse = pws.StopAnswer
	// PWSRestartIndication is the specification's name for pws.Restart.
	PWSRestartIndication = pws.Restart
	// PWSFailureIndication is the specification's name for pws.Failure.
	PWSFailureIndication = pws.Failure
	// S1SetupRequest is the specification's name for pws.Setup.
	S1SetupRequest = pws.Setup
	// S1SetupFailure is the specification's name for pws.SetupFailure.
	S1SetupFailure = pws.SetupFailure
	// ENBConfigurationUpdate is the specification's name for pws.Update.
	ENBConfigurationUpdate = pws.Update
	// ENBConfigurationUpdateAcknowledge is the specification's name for pws.UpdateAck.
	ENBConfigurationUpdateAcknowledge = pws.UpdateAck
	// ENBConfigurationUpdateFailure is the specification's name for pws.UpdateFailure.
	ENBConfigurationUpdateFailure = pws.UpdateFailure
	// Reset is the specification's name for pws.Reset.
	Reset = pws.Reset
	// ResetAcknowledge is the specification's name for pws.ResetAck.
	ResetAcknowledge = pws.ResetAck
	// ErrorIndication is the specification's name for pws.ErrorIndication.
	ErrorIndication = pws.ErrorIndication
)

// Marshal encodes a message, which is passed by value. It refuses a value that S1AP cannot carry.
// A Period of 4096, which SBc-AP allows, is sent as 4095.
func Marshal(m pws.Message) ([]byte, error) { return protocol.Marshal(m) }

// Unmarshal decodes a PDU into a value that shares no memory with it. IEs may come in any order.
//
// Any error is a *pws.DecodeError, and some leave the message usable: ask pws.Usable. After one
// that does not, the message is nil, except that a Setup, an Update or an ErrorIndication may hold
// the IEs that could be read. An area or a result that cannot be read is never skipped.
func Unmarshal(pdu []byte) (pws.Message, error) { return protocol.Unmarshal(pdu, ap.AnyOrder) }

// Reply returns the SetupFailure, UpdateFailure or ErrorIndication that TS 36.413 clause 10 asks
// for after an error of Unmarshal, or nil if none is due. Where a request is usable, the error's
// Diagnostics belong in its ordinary response.
func Reply(err error) pws.Message { return ap.RANReply(err) }

// ParseHeader reads the first three octets of any PDU. It allocates only for an error.
func ParseHeader(pdu []byte) (pws.Header, error) { return protocol.ParseHeader(pdu) }

// ProcedureOf returns the procedure that has a code, or pws.ProcedureOther.
func ProcedureOf(code pws.ProcedureCode) pws.Procedure { return protocol.ProcedureOf(code) }

// UEOf returns the UE ids that a PDU of any procedure carries, for an ErrorIndication about it.
func UEOf(pdu []byte) pws.UE { return dialect.UEOf(pdu) }
