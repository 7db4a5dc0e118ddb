package ap

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// RAN is what sets S1AP and NGAP apart. Their messages are otherwise the same.
type RAN struct {
	Name  string
	Codes RANCodes
	IDs   RANIDs
	// StopName, SetupName and UpdateName are the protocol's names for those procedures.
	StopName, SetupName, UpdateName string

	Style   ChoiceStyle
	RATs    []pws.RAT
	TACBits int
	// MaxPeriod bounds Repetition Period, and Periods fits a warning's periods to the protocol.
	MaxPeriod pws.Seconds
	Periods   func(pws.Warning) (period, extended pws.Seconds)
	// RadioNetworkCauses is the size of the root of CauseRadioNetwork.
	RadioNetworkCauses      uint8
	MaxCoreUEID, MaxRANUEID pws.UEID
	True                    Codec[bool]
	Area                    Codec[pws.Area]
	Node                    Codec[pws.NodeID]
	NodeCells               Codec[[]pws.Cell]
	BroadcastPLMNs          Codec[[]pws.PLMNSupport]
	// UEs is the list of a Reset, whose items have criticality reject, or of its acknowledgement.
	UEs func(pws.Criticality, Codec[pws.UE]) Codec[[]pws.UE]

	// UpdateHasNode says that a Configuration Update may carry the node's id.
	UpdateHasNode                          bool
	UnreadSetup, UnreadUpdate, UnreadError []pws.IEID
	SetupResponse                          Message
}

// RANCodes are a RAN protocol's procedure codes.
type RANCodes struct {
	Write, Stop, Restart, Failure, Setup, Update, Reset, Error pws.ProcedureCode
}

// RANIDs are a RAN protocol's IE ids. ExtendedPeriod is 0 where there is no such IE.
type RANIDs struct {
	Ref RefIDs

	Area, Period, ExtendedPeriod, Broadcasts, Type, Security, DCS, Content, Concurrent, Coordinates pws.IEID
	StopAll, Completed, Cancelled                                                                   pws.IEID
	RestartCells, RestartTAIs, RestartEmergencyAreas, FailedCells                                   pws.IEID
	Node, NodeName, SupportedTAs, PagingDRX, TimeToWait                                             pws.IEID
	Cause, Diagnostics, ResetType, ResetUEs, CoreUEID, RANUEID                                      pws.IEID
}

// Protocol builds the protocol's tables.
func (p *RAN) Protocol() *Protocol {
	return NewProtocol(p.Name, slices.Concat(p.answers(), p.requests(), p.indications(), p.management())...)
}

func (p *RAN) requests() []Message {
	id := p.IDs
	warning := Warning[pws.Write](func(m *pws.Write) *pws.Warning { return &m.Warning })
	write := WithRef(id.Ref, func(m *pws.Write) *pws.Ref { return &m.Ref },
		Optional(id.Area, "WarningAreaList", pws.Ignore, p.Area, func(m *pws.Write) *pws.Area { return &m.Area }).Vital(),
		warning.Period(id.Period, p.MaxPeriod))
	if id.ExtendedPeriod != 0 {
		write = append(write, warning.ExtendedPeriod(id.ExtendedPeriod))
	}
	write = append(write,
		warning.Broadcasts(id.Broadcasts),
		warning.Type(id.Type),
		warning.Security(id.Security),
		warning.DCS(id.DCS),
		warning.Content(id.Content),
		warning.Concurrent(id.Concurrent, p.True),
		warning.Coordinates(id.Coordinates))
	fit := func(m pws.Write) (pws.Write, error) {
		m.Period, m.ExtendedPeriod = p.Periods(m.Warning)
		return m, nil
	}
	return []Message{
		BindAs(Table[pws.Write]{Name: "WriteReplaceWarningRequest", Code: p.Codes.Write, IEs: write}, fit, unchanged),
		Bind(Table[pws.Stop]{
			Name: p.StopName + "Request", Code: p.Codes.Stop,
			IEs: WithRef(id.Ref, func(m *pws.Stop) *pws.Ref { return &m.Ref },
				Optional(id.Area, "WarningAreaList", pws.Ignore, p.Area, func(m *pws.Stop) *pws.Area { return &m.Area }).Vital(),
				Optional(id.StopAll, "AllWarningMessages", pws.Reject, p.True, func(m *pws.Stop) *bool { return &m.All })),
		}),
	}
}

// answers have vital results: one that was skipped would say that no cell has the warning.
func (p *RAN) answers() []Message {
	id, tai := p.IDs, TAI(p.TACBits)
	return []Message{
		Bind(Table[pws.WriteAnswer]{
			Name: "WriteReplaceWarningResponse", Type: pws.Successful, Code: p.Codes.Write,
			IEs: WithRef(id.Ref, func(m *pws.WriteAnswer) *pws.Ref { return &m.Ref },
				Optional(id.Completed, "BroadcastCompletedAreaList", pws.Ignore, Scheduled.choice(p.Style, tai, p.RATs),
					func(m *pws.WriteAnswer) *pws.Result { return &m.Result }).Vital(),
				RANDiagnostics(id.Diagnostics, func(m *pws.WriteAnswer) **pws.Diagnostics { return &m.Diagnostics })),
		}),
		Bind(Table[pws.StopAnswer]{
			Name: p.StopName + "Response", Type: pws.Successful, Code: p.Codes.Stop,
			IEs: WithRef(id.Ref, func(m *pws.StopAnswer) *pws.Ref { return &m.Ref },
				Optional(id.Cancelled, "BroadcastCancelledAreaList", pws.Ignore, Cancelled.choice(p.Style, tai, p.RATs),
					func(m *pws.StopAnswer) *pws.Result { return &m.Result }).Vital(),
				RANDiagnostics(id.Diagnostics, func(m *pws.StopAnswer) **pws.Diagnostics { return &m.Diagnostics })),
		}),
	}
}

func (p *RAN) indications() []Message {
	id := p.IDs
	return []Message{
		Bind(Table[pws.Restart]{Name: "PWSRestartIndication", Code: p.Codes.Restart, IEs: []IE[pws.Restart]{
			Mandatory(id.RestartCells, "CellListForRestart", pws.Reject, p.NodeCells,
				func(m *pws.Restart) *[]pws.Cell { return &m.Cells }),
			Mandatory(id.Node, "GlobalNodeID", pws.Reject, p.Node, func(m *pws.Restart) *pws.NodeID { return &m.Node }),
			Mandatory(id.RestartTAIs, "TAIListForRestart", pws.Reject, List("TAIs", MaxRestartTAIs, TAI(p.TACBits)),
				func(m *pws.Restart) *[]pws.TAI { return &m.TAIs }),
			Optional(id.RestartEmergencyAreas, "EmergencyAreaIDListForRestart", pws.Reject, EmergencyAreas(MaxRestartEmergencyAreas),
				func(m *pws.Restart) *[]pws.EmergencyAreaID { return &m.EmergencyAreas }),
		}}),
		Bind(Table[pws.Failure]{Name: "PWSFailureIndication", Code: p.Codes.Failure, IEs: []IE[pws.Failure]{
			Mandatory(id.FailedCells, "PWSFailedCellList", pws.Reject, p.NodeCells,
				func(m *pws.Failure) *[]pws.Cell { return &m.Cells }),
			Mandatory(id.Node, "GlobalNodeID", pws.Reject, p.Node, func(m *pws.Failure) *pws.NodeID { return &m.Node }),
		}}),
	}
}

// RANDiagnostics is the Criticality Diagnostics of S1AP and NGAP.
func RANDiagnostics[M any](id pws.IEID, at func(*M) **pws.Diagnostics) IE[M] {
	return DiagnosticsIE(id, pws.Unsuccessful, at)
}

// RANReply returns the message that answers an error of Unmarshal in S1AP or NGAP, or nil.
func RANReply(err error) pws.Message {
	report, due := ComplaintOf(err)
	if !due {
		return nil
	}
	cause := pws.CauseAbstractSyntaxReject
	switch report.Fault {
	case pws.FaultTransferSyntax:
		cause = pws.CauseTransferSyntax
	case pws.FaultNotify:
		cause = pws.CauseAbstractSyntaxNotify
	case pws.FaultFalselyConstructed:
		cause = pws.CauseFalselyConstructed
	}
	if e := report.Request; e != nil {
		switch e.Header.Procedure {
		case pws.ProcedureSetup:
			return pws.SetupFailure{Cause: cause, Diagnostics: e.Diagnostics}
		case pws.ProcedureUpdate:
			return pws.UpdateFailure{Cause: cause, Diagnostics: e.Diagnostics}
		}
	}
	return pws.ErrorIndication{Cause: cause, Diagnostics: report.Diagnostics}
}
