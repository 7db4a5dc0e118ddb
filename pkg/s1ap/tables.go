package s1ap

import (
	"github.com/pwsrelay/pwsrelay/internal/ap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	codeSetup     pws.ProcedureCode = 17
	idDiagnostics pws.IEID          = 58
	idResetItem   pws.IEID          = 91
	maxPeriod     pws.Seconds       = 4095
)

// Both are built once and never change.
var (
	protocol = dialect.Protocol()
	dialect  = &ap.RAN{
		Name: "S1AP", StopName: "Kill", SetupName: "S1Setup", UpdateName: "ENBConfigurationUpdate",
		Codes: ap.RANCodes{Write: 36, Stop: 43, Restart: 49, Failure: 51, Setup: codeSetup, Update: 29, Reset: 14, Error: 15},
		IDs: ap.RANIDs{
			Ref:  ap.RefIDs{MessageID: 111, Serial: 112},
			Area: 113, Period: 114, ExtendedPeriod: 144, Broadcasts: 115, Type: 116, Security: 117,
			DCS: 118, Content: 119, Concurrent: 142, Coordinates: 286,
			StopAll: 191, Completed: 120, Cancelled: 141,
			RestartCells: 182, RestartTAIs: 188, RestartEmergencyAreas: 190, FailedCells: 222,
			Node: 59, NodeName: 60, SupportedTAs: 64, PagingDRX: 137, TimeToWait: 65,
			Cause: 2, Diagnostics: idDiagnostics, ResetType: 92, ResetUEs: 93, CoreUEID: 0, RANUEID: 8,
		},
		// CSG Id List, UE Retention Information, NB-IoT Default Paging DRX, Connected en-gNB List.
		UnreadSetup: []pws.IEID{128, 228, 234, 291},
		// CSG Id List, NB-IoT Default Paging DRX, Connected en-gNBs to add and to remove.
		UnreadUpdate: []pws.IEID{128, 234, 292, 293},
		// S-TMSI.
		UnreadError: []pws.IEID{96},

		Style:              ap.Marker,
		RATs:               []pws.RAT{pws.EUTRA},
		TACBits:            ap.TACBitsEPS,
		RadioNetworkCauses: 36,
		MaxCoreUEID:        1<<32 - 1,
		MaxRANUEID:         1<<24 - 1,
		MaxPeriod:          maxPeriod,
		Periods: func(w pws.Warning) (period, extended pws.Seconds) {
			if w.Period == maxPeriod+1 { // TS 29.168, the note on Repetition-Period
				return maxPeriod, w.ExtendedPeriod
			}
			return w.Period, w.ExtendedPeriod
		},
		True:      ap.True(),
		Area:      ap.Area(ap.Marker, ap.List("TAIs", ap.MaxList, ap.TAI(ap.TACBitsEPS)), ap.Cells(pws.EUTRA, ap.MaxList)),
		Node:      ap.ENB(),
		NodeCells: ap.Cells(pws.EUTRA, ap.MaxEUTRACellsOfNode),
		BroadcastPLMNs: ap.List("PLMNs", 6, ap.Convert(ap.PLMN(),
			func(s pws.PLMNSupport) pws.PLMN { return s.PLMN },
			func(p pws.PLMN) pws.PLMNSupport { return pws.PLMNSupport{PLMN: p} })),
		UEs: func(crit pws.Criticality, ue ap.Codec[pws.UE]) ap.Codec[[]pws.UE] {
			return ap.List("UEs", 256, ap.Single(idResetItem, crit, ue))
		},
		SetupResponse: setupResponse(),
	}
)
