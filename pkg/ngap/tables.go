package ngap

import (
	"github.com/pwsrelay/pwsrelay/internal/ap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Both are built once and never change.
var (
	protocol = dialect.Protocol()
	dialect  = &ap.RAN{
		Name: "NGAP", StopName: "PWSCancel", SetupName: "NGSetup", UpdateName: "RANConfigurationUpdate",
		Codes: ap.RANCodes{
			Write:   codeWriteReplaceWarning,
			Stop:    codePWSCancel,
			Restart: codePWSRestartIndication,
			Failure: codePWSFailureIndication,
			Setup:   codeNGSetup,
			Update:  codeRANConfigurationUpdate,
			Reset:   codeNGReset,
			Error:   codeErrorIndication,
		},
		IDs: ap.RANIDs{
			Ref: ap.RefIDs{
				MessageID: idMessageIdentifier,
				Serial:    idSerialNumber,
			},
			Area:                  idWarningAreaList,
			Period:                idRepetitionPeriod,
			Broadcasts:            idNumberOfBroadcastsRequested,
			Type:                  idWarningType,
			Security:              idWarningSecurityInfo,
			DCS:                   idDataCodingScheme,
			Content:               idWarningMessageContents,
			Concurrent:            idConcurrentWarningMessageInd,
			Coordinates:           idWarningAreaCoordinates,
			StopAll:               idCancelAllWarningMessages,
			Completed:             idBroadcastCompletedAreaList,
			Cancelled:             idBroadcastCancelledAreaList,
			RestartCells:          idCellIDListForRestart,
			RestartTAIs:           idTAIListForRestart,
			RestartEmergencyAreas: idEmergencyAreaIDListForRestart,
			FailedCells:           idPWSFailedCellIDList,
			Node:                  idGlobalRANNodeID,
			NodeName:              idRANNodeName,
			SupportedTAs:          idSupportedTAList,
			PagingDRX:             idDefaultPagingDRX,
			TimeToWait:            idTimeToWait,
			Cause:                 idCause,
			Diagnostics:           idCriticalityDiagnostics,
			ResetType:             idResetType,
			ResetUEs:              idUEAssociatedLogicalNGConnectionList,
			CoreUEID:              idAMFUENGAPID,
			RANUEID:               idRANUENGAPID,
		},
		UnreadSetup: []pws.IEID{
			idUERetentionInformation, idNBIoTDefaultPagingDRX,
			idExtendedRANNodeName, idAIoTSupport, idAdditionalULI,
		},
		UnreadUpdate: []pws.IEID{
			idNGRANTNLAssociationToRemoveList, idNBIoTDefaultPagingDRX,
			idExtendedRANNodeName, idAIoTSupport, idAdditionalULI,
		},
		UnreadError:   []pws.IEID{idFiveGSTMSI},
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
			idGlobalTNGFID, idGlobalTWIFID, idGlobalWAGFID),
		NodeCells: ap.Choice(ap.ExtensionArm, "a list of at least one cell",
			ap.CellsArm(pws.EUTRA, ap.MaxEUTRACellsOfNode), ap.CellsArm(pws.NR, ap.MaxNRCellsOfNode)),
		BroadcastPLMNs: plmnSupport(),
		UEs: func(_ pws.Criticality, ue ap.Codec[pws.UE]) ap.Codec[[]pws.UE] {
			return ap.List("UEs", 65536, ue)
		},
		SetupResponse: setupResponse(),
	}
)
