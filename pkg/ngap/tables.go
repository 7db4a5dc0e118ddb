package ngap

import (
	"github.com/free5gc/ngap/ie"
	"github.com/free5gc/ngap/message"

	"github.com/pwsrelay/pwsrelay/internal/ap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The IEs of Release 19, which free5gc does not have.
const (
	idAIOTFIdentifier pws.IEID = 467
	idAIoTSupport     pws.IEID = 475
	idAIOTFName       pws.IEID = 476
	idAdditionalULI   pws.IEID = 483
)

// Both are built once and never change.
var (
	protocol = dialect.Protocol()
	dialect  = &ap.RAN{
		Name: "NGAP", StopName: "PWSCancel", SetupName: "NGSetup", UpdateName: "RANConfigurationUpdate",
		Codes: ap.RANCodes{
			Write:   pws.ProcedureCode(message.ProcedureCodeWriteReplaceWarning),
			Stop:    pws.ProcedureCode(message.ProcedureCodePWSCancel),
			Restart: pws.ProcedureCode(message.ProcedureCodePWSRestartIndication),
			Failure: pws.ProcedureCode(message.ProcedureCodePWSFailureIndication),
			Setup:   pws.ProcedureCode(message.ProcedureCodeNGSetup),
			Update:  pws.ProcedureCode(message.ProcedureCodeRANConfigurationUpdate),
			Reset:   pws.ProcedureCode(message.ProcedureCodeNGReset),
			Error:   pws.ProcedureCode(message.ProcedureCodeErrorIndication),
		},
		IDs: ap.RANIDs{
			Ref: ap.RefIDs{
				MessageID: pws.IEID(ie.ProtocolIEIDMessageIdentifier),
				Serial:    pws.IEID(ie.ProtocolIEIDSerialNumber),
			},
			Area:                  pws.IEID(ie.ProtocolIEIDWarningAreaList),
			Period:                pws.IEID(ie.ProtocolIEIDRepetitionPeriod),
			Broadcasts:            pws.IEID(ie.ProtocolIEIDNumberOfBroadcastsRequested),
			Type:                  pws.IEID(ie.ProtocolIEIDWarningType),
			Security:              pws.IEID(ie.ProtocolIEIDWarningSecurityInfo),
			DCS:                   pws.IEID(ie.ProtocolIEIDDataCodingScheme),
			Content:               pws.IEID(ie.ProtocolIEIDWarningMessageContents),
			Concurrent:            pws.IEID(ie.ProtocolIEIDConcurrentWarningMessageInd),
			Coordinates:           pws.IEID(ie.ProtocolIEIDWarningAreaCoordinates),
			StopAll:               pws.IEID(ie.ProtocolIEIDCancelAllWarningMessages),
			Completed:             pws.IEID(ie.ProtocolIEIDBroadcastCompletedAreaList),
			Cancelled:             pws.IEID(ie.ProtocolIEIDBroadcastCancelledAreaList),
			RestartCells:          pws.IEID(ie.ProtocolIEIDCellIDListForRestart),
			RestartTAIs:           pws.IEID(ie.ProtocolIEIDTAIListForRestart),
			RestartEmergencyAreas: pws.IEID(ie.ProtocolIEIDEmergencyAreaIDListForRestart),
			FailedCells:           pws.IEID(ie.ProtocolIEIDPWSFailedCellIDList),
			Node:                  pws.IEID(ie.ProtocolIEIDGlobalRANNodeID),
			NodeName:              pws.IEID(ie.ProtocolIEIDRANNodeName),
			SupportedTAs:          pws.IEID(ie.ProtocolIEIDSupportedTAList),
			PagingDRX:             pws.IEID(ie.ProtocolIEIDDefaultPagingDRX),
			TimeToWait:            pws.IEID(ie.ProtocolIEIDTimeToWait),
			Cause:                 pws.IEID(ie.ProtocolIEIDCause),
			Diagnostics:           pws.IEID(ie.ProtocolIEIDCriticalityDiagnostics),
			ResetType:             pws.IEID(ie.ProtocolIEIDResetType),
			ResetUEs:              pws.IEID(ie.ProtocolIEIDUEAssociatedLogicalNGConnectionList),
			CoreUEID:              pws.IEID(ie.ProtocolIEIDAMFUENGAPID),
			RANUEID:               pws.IEID(ie.ProtocolIEIDRANUENGAPID),
		},
		UnreadSetup: []pws.IEID{
			pws.IEID(ie.ProtocolIEIDUERetentionInformation), pws.IEID(ie.ProtocolIEIDNBIoTDefaultPagingDRX),
			pws.IEID(ie.ProtocolIEIDExtendedRANNodeName), idAIoTSupport, idAdditionalULI,
		},
		UnreadUpdate: []pws.IEID{
			pws.IEID(ie.ProtocolIEIDNGRANTNLAssociationToRemoveList), pws.IEID(ie.ProtocolIEIDNBIoTDefaultPagingDRX),
			pws.IEID(ie.ProtocolIEIDExtendedRANNodeName), idAIoTSupport, idAdditionalULI,
		},
		UnreadError:   []pws.IEID{pws.IEID(ie.ProtocolIEIDFiveGSTMSI)},
		UpdateHasNode: true,

		Style:              ap.ExtensionArm,
		RATs:               []pws.RAT{pws.EUTRA, pws.NR},
		TACBits:            ap.TACBits5GS,
		RadioNetworkCauses: 45,
		MaxCoreUEID:        1<<40 - 1,
		MaxRANUEID:         1<<32 - 1,
		MaxPeriod:          ap.MaxPeriod,
		// TS 23.041 B.4.2.
		Periods: func(w pws.Warning) (period, extended pws.Seconds) { return w.Interval(), 0 },
		True:    ap.Enumerated(true),
		Area: ap.Area(ap.ExtensionArm, ap.List("TAIs", ap.MaxList, ap.TAI(ap.TACBits5GS)),
			ap.CellsArm(pws.EUTRA, ap.MaxList), ap.CellsArm(pws.NR, ap.MaxList)),
		Node: ap.NGRANNode(
			pws.IEID(ie.ProtocolIEIDGlobalTNGFID), pws.IEID(ie.ProtocolIEIDGlobalTWIFID), pws.IEID(ie.ProtocolIEIDGlobalWAGFID)),
		NodeCells: ap.Choice(ap.ExtensionArm, "a list of at least one cell",
			ap.CellsArm(pws.EUTRA, ap.MaxEUTRACellsOfNode), ap.CellsArm(pws.NR, ap.MaxNRCellsOfNode)),
		BroadcastPLMNs: plmnSupport(),
		UEs: func(_ pws.Criticality, ue ap.Codec[pws.UE]) ap.Codec[[]pws.UE] {
			return ap.List("UEs", 65536, ue)
		},
		SetupResponse: setupResponse(),
	}
)
