package sbcap

import "github.com/pwsrelay/pwsrelay/pkg/pws"

// WriteReplaceWarningRequest asks for a warning to be broadcast.
type WriteReplaceWarningRequest struct {
	pws.Warning

	// TAIs selects the eNBs that get the request.
	TAIs []pws.TAI
	// Area tells those eNBs which of their cells to use.
	Area pws.Area
	// ENB selects one eNB, whatever TAIs says.
	ENB pws.NodeID

	// TAIs5GS selects the gNBs or ng-eNBs that get the request.
	TAIs5GS []pws.TAI
	// Area5GS tells those nodes which of their cells to use. Its TAI form holds exactly one TAI.
	Area5GS pws.Area
	// RANNode selects one gNB or ng-eNB, whatever TAIs5GS says.
	RANNode pws.NodeID
	// NR is the RAT Selector 5GS: the request is for gNBs, not for ng-eNBs.
	NR bool
	// Test is the Test Flag 5GS: nothing may go on air.
	Test bool

	// OMCID, 1 to 20 octets, names the OMC that gets the trace records.
	OMCID []byte
	// SendIndication asks for WriteReplaceWarningIndications.
	SendIndication bool
}

// StopWarningRequest asks for a broadcast to end. The fields that it shares with
// WriteReplaceWarningRequest mean the same.
type StopWarningRequest struct {
	pws.Ref
	// All stops every warning in the area. Ref then only ties the response to the request.
	All bool

	TAIs []pws.TAI
	Area pws.Area

	TAIs5GS []pws.TAI
	Area5GS pws.Area
	NR      bool

	OMCID []byte
	// SendIndication asks for StopWarningIndications.
	SendIndication bool
}

// WriteReplaceWarningResponse accepts or refuses a request, before any node has answered.
type WriteReplaceWarningResponse struct {
	pws.Ref
	Cause       Cause
	Diagnostics *pws.Diagnostics
	// UnknownTAIs and UnknownTAIs5GS are the TAIs of an accepted request that no node serves.
	UnknownTAIs    []pws.TAI
	UnknownTAIs5GS []pws.TAI
}

// StopWarningResponse accepts or refuses a StopWarningRequest.
type StopWarningResponse WriteReplaceWarningResponse

// WriteReplaceWarningIndication reports the cells in which a warning was scheduled.
type WriteReplaceWarningIndication struct {
	pws.Ref
	// Result has E-UTRA cells, and TACs of 16 bits.
	Result pws.Result
	// Result5GS has NR cells in its Cells and its TAIs, but E-UTRA cells in its EmergencyAreas.
	Result5GS pws.Result
	// Empty lists the eNBs that answered with no cell.
	Empty []pws.NodeID
	// Empty5GS lists the gNBs and ng-eNBs that answered with no cell.
	Empty5GS []pws.NodeID
}

// StopWarningIndication reports the cells in which a warning was cancelled, each with its count
// of broadcasts.
type StopWarningIndication WriteReplaceWarningIndication

// PWSRestartIndication is the specification's name for pws.Restart. The mandatory EPS IEs that a
// gNB or an ng-eNB has no value for are written as zeros, and dropped when read.
type PWSRestartIndication = pws.Restart

// PWSFailureIndication is the specification's name for pws.Failure. SBc-AP sends an ng-eNB's
// failure exactly as an eNB's, so its Node is read back with the kind pws.ENB.
type PWSFailureIndication = pws.Failure

// ErrorIndication reports a faulty message that no response can refuse. It needs a cause,
// diagnostics or both.
type ErrorIndication struct {
	Cause       *Cause
	Diagnostics *pws.Diagnostics
}

// Procedure returns pws.ProcedureWrite.
func (WriteReplaceWarningRequest) Procedure() pws.Procedure { return pws.ProcedureWrite }

// Procedure returns pws.ProcedureWrite.
func (WriteReplaceWarningResponse) Procedure() pws.Procedure { return pws.ProcedureWrite }

// Procedure returns pws.ProcedureStop.
func (StopWarningRequest) Procedure() pws.Procedure { return pws.ProcedureStop }

// Procedure returns pws.ProcedureStop.
func (StopWarningResponse) Procedure() pws.Procedure { return pws.ProcedureStop }

// Procedure returns pws.ProcedureWriteIndication.
func (WriteReplaceWarningIndication) Procedure() pws.Procedure { return pws.ProcedureWriteIndication }

// Procedure returns pws.ProcedureStopIndication.
func (StopWarningIndication) Procedure() pws.Procedure { return pws.ProcedureStopIndication }

// Procedure returns pws.ProcedureError.
func (ErrorIndication) Procedure() pws.Procedure { return pws.ProcedureError }
