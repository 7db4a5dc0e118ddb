package pws

// Procedure names an elementary procedure, whatever code a protocol gives it.
type Procedure uint8

// The procedures that a warning function takes part in.
const (
	ProcedureOther           Procedure = iota // any procedure that is not listed here
	ProcedureWrite                            // Write-Replace Warning
	ProcedureStop                             // Stop Warning, Kill or PWS Cancel
	ProcedureRestart                          // PWS Restart Indication
	ProcedureFailure                          // PWS Failure Indication
	ProcedureError                            // Error Indication
	ProcedureSetup                            // S1 Setup or NG Setup
	ProcedureUpdate                           // eNB or RAN Configuration Update
	ProcedureReset                            // Reset or NG Reset
	ProcedureWriteIndication                  // Write-Replace Warning Indication, in SBc-AP only
	ProcedureStopIndication                   // Stop Warning Indication, in SBc-AP only
)

// String returns the procedure's short name, such as "write".
func (p Procedure) String() string {
	return name([]string{
		"other", "write", "stop", "restart", "failure", "error", "setup", "update", "reset",
		"write-indication", "stop-indication",
	}, p)
}

// Message is a message between a core node and a RAN node. S1AP and NGAP are two encodings of
// the same messages. Messages are passed by value.
type Message interface {
	Procedure() Procedure
}

// Write is a Write-Replace Warning Request.
type Write struct {
	Warning
	Area Area
}

// WriteAnswer is a Write-Replace Warning Response. A zero Result says that no cell took the warning.
type WriteAnswer struct {
	Ref
	Result      Result
	Diagnostics *Diagnostics
}

// Stop is a Kill Request or a PWS Cancel Request.
type Stop struct {
	Ref
	Area Area
	// All stops every warning in the area. Ref then only ties the answer to the request.
	All bool
}

// StopAnswer is a Kill Response or a PWS Cancel Response. A zero Result says that the warning
// was on air in no cell.
type StopAnswer struct {
	Ref
	Result      Result
	Diagnostics *Diagnostics
}

// Restart is a PWS Restart Indication: the cells work again and hold no warnings.
type Restart struct {
	Node           NodeID
	Cells          []Cell
	TAIs           []TAI
	EmergencyAreas []EmergencyAreaID
}

// Failure is a PWS Failure Indication: the cells have stopped broadcasting warnings.
type Failure struct {
	Node  NodeID
	Cells []Cell
}

// Procedure returns ProcedureWrite.
func (Write) Procedure() Procedure { return ProcedureWrite }

// Procedure returns ProcedureWrite.
func (WriteAnswer) Procedure() Procedure { return ProcedureWrite }

// Procedure returns ProcedureStop.
func (Stop) Procedure() Procedure { return ProcedureStop }

// Procedure returns ProcedureStop.
func (StopAnswer) Procedure() Procedure { return ProcedureStop }

// Procedure returns ProcedureRestart.
func (Restart) Procedure() Procedure { return ProcedureRestart }

// Procedure returns ProcedureFailure.
func (Failure) Procedure() Procedure { return ProcedureFailure }
