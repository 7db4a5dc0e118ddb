package ngap

import "github.com/pwsrelay/pwsrelay/pkg/pws"

// The procedure codes (TS 38.413 9.4.7).
const (
	codeErrorIndication        pws.ProcedureCode = 9
	codeNGReset                pws.ProcedureCode = 20
	codeNGSetup                pws.ProcedureCode = 21
	codePWSCancel              pws.ProcedureCode = 32
	codePWSFailureIndication   pws.ProcedureCode = 33
	codePWSRestartIndication   pws.ProcedureCode = 34
	codeRANConfigurationUpdate pws.ProcedureCode = 35
	codeWriteReplaceWarning    pws.ProcedureCode = 51
)

// The ids of IEs (TS 38.413 9.4.7).
const (
	idAMFName                             pws.IEID = 1
	idAMFUENGAPID                         pws.IEID = 10
	idBroadcastCancelledAreaList          pws.IEID = 12
	idBroadcastCompletedAreaList          pws.IEID = 13
	idCancelAllWarningMessages            pws.IEID = 14
	idCause                               pws.IEID = 15
	idCellIDListForRestart                pws.IEID = 16
	idConcurrentWarningMessageInd         pws.IEID = 17
	idCriticalityDiagnostics              pws.IEID = 19
	idDataCodingScheme                    pws.IEID = 20
	idDefaultPagingDRX                    pws.IEID = 21
	idEmergencyAreaIDListForRestart       pws.IEID = 23
	idFiveGSTMSI                          pws.IEID = 26
	idGlobalRANNodeID                     pws.IEID = 27
	idMessageIdentifier                   pws.IEID = 35
	idNumberOfBroadcastsRequested         pws.IEID = 47
	idPLMNSupportList                     pws.IEID = 80
	idPWSFailedCellIDList                 pws.IEID = 81
	idRANNodeName                         pws.IEID = 82
	idRANUENGAPID                         pws.IEID = 85
	idRelativeAMFCapacity                 pws.IEID = 86
	idRepetitionPeriod                    pws.IEID = 87
	idResetType                           pws.IEID = 88
	idSerialNumber                        pws.IEID = 95
	idServedGUAMIList                     pws.IEID = 96
	idSupportedTAList                     pws.IEID = 102
	idTAIListForRestart                   pws.IEID = 104
	idTimeToWait                          pws.IEID = 107
	idUEAssociatedLogicalNGConnectionList pws.IEID = 111
	idWarningAreaList                     pws.IEID = 122
	idWarningMessageContents              pws.IEID = 123
	idWarningSecurityInfo                 pws.IEID = 124
	idWarningType                         pws.IEID = 125
	idWarningAreaCoordinates              pws.IEID = 141
	idUERetentionInformation              pws.IEID = 147
	idNGRANTNLAssociationToRemoveList     pws.IEID = 167
	idNBIoTDefaultPagingDRX               pws.IEID = 204
	idGlobalTNGFID                        pws.IEID = 240
	idGlobalTWIFID                        pws.IEID = 241
	idGlobalWAGFID                        pws.IEID = 242
	idExtendedRANNodeName                 pws.IEID = 273

	// These came with Release 19.
	idAIOTFIdentifier pws.IEID = 467
	idAIoTSupport     pws.IEID = 475
	idAIOTFName       pws.IEID = 476
	idAdditionalULI   pws.IEID = 483
)
