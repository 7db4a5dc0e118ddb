package sbcap

import (
	"github.com/pwsrelay/pwsrelay/internal/ap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	codeWrite pws.ProcedureCode = iota
	codeStop
	codeError
	codeWriteIndication
	codeStopIndication
	codeRestart
	codeFailure
)

// The IEs that several messages have.
const (
	idCause       pws.IEID = 1
	idDiagnostics pws.IEID = 2
	idTAIs        pws.IEID = 14
	idArea        pws.IEID = 15
	idOMC         pws.IEID = 19
	idENB         pws.IEID = 28
	idTAIs5GS     pws.IEID = 34
	idArea5GS     pws.IEID = 35
	idRANNode     pws.IEID = 36
	idGNB         pws.IEID = 37
	idRATSelector pws.IEID = 38
	idTestFlag    pws.IEID = 47
)

// lastTrigger is "outcome", a value of TriggeringMessage that only SBc-AP has.
const lastTrigger = pws.Unsuccessful + 1

// protocol is built once and never changes.
var protocol = ap.NewProtocol("SBc-AP",
	writeRequest(),
	stopRequest(),
	response[WriteReplaceWarningResponse]("WriteReplaceWarningResponse", codeWrite),
	response[StopWarningResponse]("StopWarningResponse", codeStop),
	indication[WriteReplaceWarningIndication](ap.Scheduled),
	indication[StopWarningIndication](ap.Cancelled),
	restartIndication(),
	failureIndication(),
	errorIndication(),
)

func refIDs() ap.RefIDs { return ap.RefIDs{MessageID: 5, Serial: 11} }

func tais(most int) ap.Codec[[]pws.TAI] { return ap.List("TAIs", most, ap.ClosedTAI(ap.TACBitsEPS)) }

func tais5GS() ap.Codec[[]pws.TAI] { return ap.List("TAIs", MaxTAIs5GS, ap.ClosedTAI(ap.TACBits5GS)) }

func area() ap.Codec[pws.Area] {
	return ap.Area(ap.Marker, tais(MaxList), ap.Cells(pws.EUTRA, MaxList))
}

// area5GS has a single TAI where the other areas have a list, which encodes as a list of just one.
func area5GS() ap.Codec[pws.Area] {
	return ap.Area(ap.Marker, ap.List("TAIs", 1, ap.ClosedTAI(ap.TACBits5GS)),
		ap.CellsArm(pws.EUTRA, MaxList), ap.CellsArm(pws.NR, MaxAreaCellsNR))
}

func writeRequest() ap.Message {
	type m = WriteReplaceWarningRequest
	warning := ap.Warning[m](func(m *m) *pws.Warning { return &m.Warning })
	return ap.Bind(ap.Table[m]{
		Name: "WriteReplaceWarningRequest", Code: codeWrite, Extensions: true,
		IEs: ap.WithRef(refIDs(), func(m *m) *pws.Ref { return &m.Ref },
			ap.Optional(idTAIs, "ListOfTAIs", pws.Reject, tais(MaxList), func(m *m) *[]pws.TAI { return &m.TAIs }),
			ap.Optional(idArea, "WarningAreaList", pws.Ignore, area(), func(m *m) *pws.Area { return &m.Area }).Vital(),
			warning.Period(10, 4096),
			warning.ExtendedPeriod(21),
			warning.Broadcasts(7),
			warning.Type(18),
			warning.Security(17),
			warning.DCS(3),
			warning.Content(16),
			ap.Optional(idOMC, "OMCID", pws.Ignore, ap.Octets(1, 20), func(m *m) *[]byte { return &m.OMCID }),
			warning.Concurrent(20, ap.True()),
			ap.Optional(24, "SendIndication", pws.Ignore, ap.True(), func(m *m) *bool { return &m.SendIndication }),
			ap.Optional(idENB, "GlobalENBID", pws.Ignore, ap.ENB(), func(m *m) *pws.NodeID { return &m.ENB }).Vital(),
			warning.Coordinates(46),
			selector(idTAIs5GS, "ListOf5GSTAIs", tais5GS(), func(m *m) *[]pws.TAI { return &m.TAIs5GS }),
			selector(idArea5GS, "WarningAreaList5GS", area5GS(), func(m *m) *pws.Area { return &m.Area5GS }),
			selector(idRANNode, "GlobalRANNodeID", ap.SBcRANNode(), func(m *m) *pws.NodeID { return &m.RANNode }),
			selector(idRATSelector, "RATSelector5GS", ap.True(), func(m *m) *bool { return &m.NR }),
			ap.Optional(idTestFlag, "TestFlag5GS", pws.Reject, ap.True(), func(m *m) *bool { return &m.Test }).Extension(),
		),
		// A reload that names its gNB as the restart indication did must not go to every node.
		Refused: []pws.IEID{idGNB},
	})
}

func stopRequest() ap.Message {
	type m = StopWarningRequest
	return ap.Bind(ap.Table[m]{
		Name: "StopWarningRequest", Code: codeStop, Extensions: true,
		IEs: ap.WithRef(refIDs(), func(m *m) *pws.Ref { return &m.Ref },
			ap.Optional(idTAIs, "ListOfTAIs", pws.Reject, tais(MaxList), func(m *m) *[]pws.TAI { return &m.TAIs }),
			ap.Optional(idArea, "WarningAreaList", pws.Ignore, area(), func(m *m) *pws.Area { return &m.Area }).Vital(),
			ap.Optional(idOMC, "OMCID", pws.Ignore, ap.Octets(1, 20), func(m *m) *[]byte { return &m.OMCID }),
			ap.Optional(26, "SendIndication", pws.Ignore, ap.True(), func(m *m) *bool { return &m.SendIndication }),
			ap.Optional(27, "StopAllIndicator", pws.Reject, ap.True(), func(m *m) *bool { return &m.All }),
			selector(idTAIs5GS, "ListOf5GSTAIs", tais5GS(), func(m *m) *[]pws.TAI { return &m.TAIs5GS }),
			selector(idArea5GS, "WarningAreaList5GS", area5GS(), func(m *m) *pws.Area { return &m.Area5GS }),
			selector(idRATSelector, "RATSelector5GS", ap.True(), func(m *m) *bool { return &m.NR }),
		),
		// A Stop that is meant for one node, or as a test, must not end a warning everywhere.
		Refused: []pws.IEID{idENB, idRANNode, idGNB, idTestFlag},
	})
}

// selector is a 5GS IE that says which nodes or cells a message is about. Its criticality is
// ignore, but the message would mean something else without it.
func selector[M, T any](id pws.IEID, name string, c ap.Codec[T], at func(*M) *T) ap.IE[M] {
	return ap.Optional(id, name, pws.Ignore, c, at).Vital().Extension()
}

func response[M interface {
	pws.Message
	WriteReplaceWarningResponse | StopWarningResponse
}](name string, code pws.ProcedureCode) ap.Message {
	type m = WriteReplaceWarningResponse
	return ap.BindAs(ap.Table[m]{
		Name: name, Type: pws.Successful, Code: code, Extensions: true,
		IEs: ap.WithRef(refIDs(), func(m *m) *pws.Ref { return &m.Ref },
			ap.Mandatory(idCause, "Cause", pws.Reject, ap.Number[Cause](0, 255), func(m *m) *Cause { return &m.Cause }),
			ap.DiagnosticsIE(idDiagnostics, lastTrigger, func(m *m) **pws.Diagnostics { return &m.Diagnostics }),
			ap.Optional(22, "UnknownTrackingAreaList", pws.Ignore, tais(MaxList),
				func(m *m) *[]pws.TAI { return &m.UnknownTAIs }),
			ap.Optional(39, "Unknown5GSTrackingAreaList", pws.Ignore, tais5GS(),
				func(m *m) *[]pws.TAI { return &m.UnknownTAIs5GS }).Extension(),
		),
	}, func(v M) (m, error) { return m(v), nil }, func(v m) (M, error) { return M(v), nil })
}

func indication[M interface {
	pws.Message
	WriteReplaceWarningIndication | StopWarningIndication
}](o ap.Outcome) ap.Message {
	type m = WriteReplaceWarningIndication
	result := func(id pws.IEID, name string) ap.IE[m] {
		return ap.Optional(id, name, pws.Reject, ap.MixedResult(
			o.Cells(pws.EUTRA, MaxList), o.TAIs(pws.EUTRA, MaxList, ap.ClosedTAI(ap.TACBitsEPS)), o.EmergencyAreas(pws.EUTRA),
		), func(m *m) *pws.Result { return &m.Result })
	}
	result5GS := func(id pws.IEID, name string) ap.IE[m] {
		return selector(id, name, ap.MixedResult(
			o.Cells(pws.NR, MaxResultCellsNR), o.TAIs(pws.NR, MaxTAIs5GS, ap.ClosedTAI(ap.TACBits5GS)), o.EmergencyAreas(pws.EUTRA),
		), func(m *m) *pws.Result { return &m.Result5GS })
	}
	empty := ap.Optional(29, "BroadcastEmptyAreaList", pws.Ignore, ap.List("eNBs", MaxEmptyENBs, ap.ENB()),
		func(m *m) *[]pws.NodeID { return &m.Empty })
	empty5GS := ap.Optional(42, "BroadcastEmptyAreaList5GS", pws.Ignore, ap.List("nodes", MaxList, ap.SBcRANNode()),
		func(m *m) *[]pws.NodeID { return &m.Empty5GS }).Extension()
	ref := func(m *m) *pws.Ref { return &m.Ref }

	// The list of empty eNBs is an extension in one message and an ordinary IE in the other.
	t := ap.Table[m]{Extensions: true}
	if o == ap.Scheduled {
		t.Name, t.Code = "WriteReplaceWarningIndication", codeWriteIndication
		t.IEs = ap.WithRef(refIDs(), ref,
			result(23, "BroadcastScheduledAreaList"), result5GS(40, "BroadcastScheduledAreaList5GS"), empty.Extension(), empty5GS)
	} else {
		t.Name, t.Code = "StopWarningIndication", codeStopIndication
		t.IEs = ap.WithRef(refIDs(), ref,
			result(25, "BroadcastCancelledAreaList"), empty, result5GS(41, "BroadcastCancelledAreaList5GS"), empty5GS)
	}
	return ap.BindAs(t, func(v M) (m, error) { return m(v), nil }, func(v m) (M, error) { return M(v), nil })
}

func errorIndication() ap.Message {
	type m = ErrorIndication
	return ap.Bind(ap.Table[m]{Name: "ErrorIndication", Code: codeError, Partial: true, IEs: []ap.IE[m]{
		ap.Optional(idCause, "Cause", pws.Ignore, ap.Pointer(ap.Number[Cause](0, 255)), func(m *m) **Cause { return &m.Cause }),
		ap.DiagnosticsIE(idDiagnostics, lastTrigger, func(m *m) **pws.Diagnostics { return &m.Diagnostics }),
	}})
}
