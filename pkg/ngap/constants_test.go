package ngap

import (
	"math/bits"
	"testing"

	"github.com/free5gc/ngap/ie"
	"github.com/free5gc/ngap/message"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
)

// free5gc lacks the IEs of Release 19, which only the ASN.1 checks.
func TestConstantsAreFree5gcs(t *testing.T) {
	for name, pair := range map[string][2]int64{
		"PPID":                                  {PPID, int64(bits.ReverseBytes32(message.PPID))},
		"codeErrorIndication":                   {int64(codeErrorIndication), message.ProcedureCodeErrorIndication},
		"codeNGReset":                           {int64(codeNGReset), message.ProcedureCodeNGReset},
		"codeNGSetup":                           {int64(codeNGSetup), message.ProcedureCodeNGSetup},
		"codePWSCancel":                         {int64(codePWSCancel), message.ProcedureCodePWSCancel},
		"codePWSFailureIndication":              {int64(codePWSFailureIndication), message.ProcedureCodePWSFailureIndication},
		"codePWSRestartIndication":              {int64(codePWSRestartIndication), message.ProcedureCodePWSRestartIndication},
		"codeRANConfigurationUpdate":            {int64(codeRANConfigurationUpdate), message.ProcedureCodeRANConfigurationUpdate},
		"codeWriteReplaceWarning":               {int64(codeWriteReplaceWarning), message.ProcedureCodeWriteReplaceWarning},
		"idAMFName":                             {int64(idAMFName), ie.ProtocolIEIDAMFName},
		"idAMFUENGAPID":                         {int64(idAMFUENGAPID), ie.ProtocolIEIDAMFUENGAPID},
		"idBroadcastCancelledAreaList":          {int64(idBroadcastCancelledAreaList), ie.ProtocolIEIDBroadcastCancelledAreaList},
		"idBroadcastCompletedAreaList":          {int64(idBroadcastCompletedAreaList), ie.ProtocolIEIDBroadcastCompletedAreaList},
		"idCancelAllWarningMessages":            {int64(idCancelAllWarningMessages), ie.ProtocolIEIDCancelAllWarningMessages},
		"idCause":                               {int64(idCause), ie.ProtocolIEIDCause},
		"idCellIDListForRestart":                {int64(idCellIDListForRestart), ie.ProtocolIEIDCellIDListForRestart},
		"idConcurrentWarningMessageInd":         {int64(idConcurrentWarningMessageInd), ie.ProtocolIEIDConcurrentWarningMessageInd},
		"idCriticalityDiagnostics":              {int64(idCriticalityDiagnostics), ie.ProtocolIEIDCriticalityDiagnostics},
		"idDataCodingScheme":                    {int64(idDataCodingScheme), ie.ProtocolIEIDDataCodingScheme},
		"idDefaultPagingDRX":                    {int64(idDefaultPagingDRX), ie.ProtocolIEIDDefaultPagingDRX},
		"idEmergencyAreaIDListForRestart":       {int64(idEmergencyAreaIDListForRestart), ie.ProtocolIEIDEmergencyAreaIDListForRestart},
		"idFiveGSTMSI":                          {int64(idFiveGSTMSI), ie.ProtocolIEIDFiveGSTMSI},
		"idGlobalRANNodeID":                     {int64(idGlobalRANNodeID), ie.ProtocolIEIDGlobalRANNodeID},
		"idMessageIdentifier":                   {int64(idMessageIdentifier), ie.ProtocolIEIDMessageIdentifier},
		"idNumberOfBroadcastsRequested":         {int64(idNumberOfBroadcastsRequested), ie.ProtocolIEIDNumberOfBroadcastsRequested},
		"idPLMNSupportList":                     {int64(idPLMNSupportList), ie.ProtocolIEIDPLMNSupportList},
		"idPWSFailedCellIDList":                 {int64(idPWSFailedCellIDList), ie.ProtocolIEIDPWSFailedCellIDList},
		"idRANNodeName":                         {int64(idRANNodeName), ie.ProtocolIEIDRANNodeName},
		"idRANUENGAPID":                         {int64(idRANUENGAPID), ie.ProtocolIEIDRANUENGAPID},
		"idRelativeAMFCapacity":                 {int64(idRelativeAMFCapacity), ie.ProtocolIEIDRelativeAMFCapacity},
		"idRepetitionPeriod":                    {int64(idRepetitionPeriod), ie.ProtocolIEIDRepetitionPeriod},
		"idResetType":                           {int64(idResetType), ie.ProtocolIEIDResetType},
		"idSerialNumber":                        {int64(idSerialNumber), ie.ProtocolIEIDSerialNumber},
		"idServedGUAMIList":                     {int64(idServedGUAMIList), ie.ProtocolIEIDServedGUAMIList},
		"idSupportedTAList":                     {int64(idSupportedTAList), ie.ProtocolIEIDSupportedTAList},
		"idTAIListForRestart":                   {int64(idTAIListForRestart), ie.ProtocolIEIDTAIListForRestart},
		"idTimeToWait":                          {int64(idTimeToWait), ie.ProtocolIEIDTimeToWait},
		"idUEAssociatedLogicalNGConnectionList": {int64(idUEAssociatedLogicalNGConnectionList), ie.ProtocolIEIDUEAssociatedLogicalNGConnectionList},
		"idWarningAreaList":                     {int64(idWarningAreaList), ie.ProtocolIEIDWarningAreaList},
		"idWarningMessageContents":              {int64(idWarningMessageContents), ie.ProtocolIEIDWarningMessageContents},
		"idWarningSecurityInfo":                 {int64(idWarningSecurityInfo), ie.ProtocolIEIDWarningSecurityInfo},
		"idWarningType":                         {int64(idWarningType), ie.ProtocolIEIDWarningType},
		"idWarningAreaCoordinates":              {int64(idWarningAreaCoordinates), ie.ProtocolIEIDWarningAreaCoordinates},
		"idUERetentionInformation":              {int64(idUERetentionInformation), ie.ProtocolIEIDUERetentionInformation},
		"idNGRANTNLAssociationToRemoveList":     {int64(idNGRANTNLAssociationToRemoveList), ie.ProtocolIEIDNGRANTNLAssociationToRemoveList},
		"idNBIoTDefaultPagingDRX":               {int64(idNBIoTDefaultPagingDRX), ie.ProtocolIEIDNBIoTDefaultPagingDRX},
		"idGlobalTNGFID":                        {int64(idGlobalTNGFID), ie.ProtocolIEIDGlobalTNGFID},
		"idGlobalTWIFID":                        {int64(idGlobalTWIFID), ie.ProtocolIEIDGlobalTWIFID},
		"idGlobalWAGFID":                        {int64(idGlobalWAGFID), ie.ProtocolIEIDGlobalWAGFID},
		"idExtendedRANNodeName":                 {int64(idExtendedRANNodeName), ie.ProtocolIEIDExtendedRANNodeName},
	} {
		if pair[0] != pair[1] {
			t.Errorf("%s is %d, and %d in free5gc", name, pair[0], pair[1])
		}
	}
}

func TestTablesFollowTheASN1(t *testing.T) { aptest.CheckASN1(t, "ngap", protocol.Layouts()) }
