package pws

// SST is the Slice/Service Type of a network slice.
type SST uint8

// SD is the Slice Differentiator of a network slice: 24 bits.
type SD uint32

// Slice is an S-NSSAI. A nil SD is absent.
type Slice struct {
	SST SST
	SD  *SD
}

// PLMNSupport is a PLMN with its slices. NGAP needs at least one slice; S1AP carries none.
type PLMNSupport struct {
	PLMN   PLMN
	Slices []Slice
}

// SupportedTA is a tracking area code, and the PLMNs that a node broadcasts with it.
type SupportedTA struct {
	TAC   TAC
	PLMNs []PLMNSupport
}

// PagingDRX is a node's default paging cycle in radio frames: 32, 64, 128 or 256.
type PagingDRX uint16

// Setup is an S1 Setup Request or an NG Setup Request.
type Setup struct {
	Node NodeID
	// Name is optional. It holds whatever octets the node sent, printable or not.
	Name string
	TAs  []SupportedTA
	// PagingDRX is mandatory on the wire, so 0 is sent as 128.
	PagingDRX PagingDRX
}

// TAIs returns the tracking areas that the node serves: each TAC with each of its PLMNs, once.
func (s Setup) TAIs() []TAI { return servedTAIs(s.TAs) }

// SetupFailure is an S1 Setup Failure or an NG Setup Failure.
type SetupFailure struct {
	Cause Cause
	// TimeToWait is 1, 2, 5, 10, 20 or 60; 0 is absent.
	TimeToWait  Seconds
	Diagnostics *Diagnostics
}

// Update is an eNB or RAN Configuration Update. A zero field is absent, and so unchanged.
type Update struct {
	// Node exists in NGAP only.
	Node NodeID
	Name string
	// TAs replaces the node's whole list.
	TAs       []SupportedTA
	PagingDRX PagingDRX
}

// TAIs returns the tracking areas that the node now serves, or nil if they are unchanged.
func (u Update) TAIs() []TAI { return servedTAIs(u.TAs) }

// UpdateAck is an eNB or RAN Configuration Update Acknowledge.
type UpdateAck struct {
	Diagnostics *Diagnostics
}

// UpdateFailure is an eNB or RAN Configuration Update Failure.
type UpdateFailure SetupFailure

// UEID is the number by which one end of an association knows a UE.
type UEID uint64

// UE names a UE's signalling connection by the id at either end. A nil id is absent.
type UE struct {
	Core *UEID
	RAN  *UEID
}

// Reset is a Reset or an NG Reset. It concerns UEs only: warnings stay on air.
type Reset struct {
	Cause Cause
	// UEs lists the connections to reset. With none, the whole interface is reset.
	UEs []UE
}

// ResetAck is a Reset Acknowledge or an NG Reset Acknowledge.
type ResetAck struct {
	// UEs repeats the list of the Reset.
	UEs         []UE
	Diagnostics *Diagnostics
}

// ErrorIndication is the Error Indication of S1AP and NGAP. It needs a cause, diagnostics or both.
type ErrorIndication struct {
	UE          UE
	Cause       Cause
	Diagnostics *Diagnostics
}

// Procedure returns ProcedureSetup.
func (Setup) Procedure() Procedure { return ProcedureSetup }

// Procedure returns ProcedureSetup.
func (SetupFailure) Procedure() Procedure { return ProcedureSetup }

// Procedure returns ProcedureUpdate.
func (Update) Procedure() Procedure { return ProcedureUpdate }

// Procedure returns ProcedureUpdate.
func (UpdateAck) Procedure() Procedure { return ProcedureUpdate }

// Procedure returns ProcedureUpdate.
func (UpdateFailure) Procedure() Procedure { return ProcedureUpdate }

// Procedure returns ProcedureReset.
func (Reset) Procedure() Procedure { return ProcedureReset }

// Procedure returns ProcedureReset.
func (ResetAck) Procedure() Procedure { return ProcedureReset }

// Procedure returns ProcedureError.
func (ErrorIndication) Procedure() Procedure { return ProcedureError }

func servedTAIs(tas []SupportedTA) []TAI {
	var tais []TAI
	seen := make(map[TAI]bool)
	for _, ta := range tas {
		for _, p := range ta.PLMNs {
			if tai := (TAI{p.PLMN, ta.TAC}); !seen[tai] {
				seen[tai] = true
				tais = append(tais, tai)
			}
		}
	}
	return tais
}
