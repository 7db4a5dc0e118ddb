// Package n50 speaks the warning part of Namf_Communication (TS 29.518), the service-based link
// between a CBCF and an AMF. Server turns a CBCF's requests into events, and effects into
// notifications. CBCF has the messages of the other end.
package n50

import (
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The resources, below the API root.
const (
	transferPath      = "/namf-comm/v1/non-ue-n2-messages/transfer"
	subscriptionsPath = "/namf-comm/v1/non-ue-n2-messages/subscriptions"
)

// Class is an N2InformationClass.
type Class string

// The classes that concern warnings.
const (
	ClassPWS      Class = "PWS"      // requests; a subscription to it gets both of the others
	ClassResults  Class = "PWS-BCAL" // the answers to writes and Stops
	ClassRestarts Class = "PWS-RF"   // restart and failure indications
)

func (c Class) includes(other Class) bool { return c == other || c == ClassPWS }

// RATSelector chooses among the NG-RAN nodes. The zero RATSelector is absent, and means all.
type RATSelector string

// The values of a RATSelector.
const (
	SelectEUTRA RATSelector = "E-UTRA" // ng-eNBs
	SelectNR    RATSelector = "NR"     // gNBs
)

type (
	// nfID is an NfInstanceId: the UUID by which a CBCF names itself.
	nfID           string
	subscriptionID string
	contentID      string
)

// The procedure codes of TS 38.413 9.4.7, which ngapMessageType repeats.
const (
	codeStop    pws.ProcedureCode = 32
	codeWrite   pws.ProcedureCode = 51
	transferred                   = "N2_INFO_TRANSFER_INITIATED"
)

// transferData is N2InformationTransferReqData.
type transferData struct {
	TAIs        list[tai]             `json:"taiList,omitzero"`
	RAT         *RATSelector          `json:"ratSelector,omitempty"`
	Nodes       list[globalRANNodeID] `json:"globalRanNodeList,omitzero"`
	Information container             `json:"n2Information"`
}

// container is N2InfoContainer.
type container struct {
	Class Class           `json:"n2InformationClass"`
	PWS   *pwsInformation `json:"pwsInfo"`
}

type pwsInformation struct {
	// Generated clients leave out a number that is 0, so an absent one is read as 0.
	ID              pws.MessageID    `json:"messageIdentifier"`
	Serial          pws.SerialNumber `json:"serialNumber"`
	Container       content          `json:"pwsContainer"`
	Empty           emptyNodes       `json:"bcEmptyAreaList,omitempty"`
	SendRANResponse bool             `json:"sendRanResponse,omitempty"`
	OMCID           string           `json:"omcId,omitempty"`
	NF              nfID             `json:"nfId,omitempty"`
}

// content is N2InfoContent.
type content struct {
	Type pws.ProcedureCode `json:"ngapMessageType"`
	Data binaryRef         `json:"ngapData"`
}

type binaryRef struct {
	ID contentID `json:"contentId"`
}

// transferResponse is N2InformationTransferRspData.
type transferResponse struct {
	Result string      `json:"result"`
	PWS    pwsResponse `json:"pwsRspData"`
}

type pwsResponse struct {
	Type           pws.ProcedureCode `json:"ngapMessageType"`
	Serial         pws.SerialNumber  `json:"serialNumber"`
	ID             pws.MessageID     `json:"messageIdentifier"`
	UnknownTAIs    []tai             `json:"unknownTaiList,omitempty"`
	NoSubscription bool              `json:"n2PwsSubMissInd,omitempty"`
}

// transferError is N2InformationTransferError.
type transferError struct {
	Error *Problem  `json:"error"`
	PWS   *pwsError `json:"pwsErrorInfo,omitempty"`
}

type pwsError struct {
	Cause relay.Cause `json:"namfCause"`
}

// subscriptionData is NonUeN2InfoSubscriptionCreateData.
type subscriptionData struct {
	Nodes       list[globalRANNodeID] `json:"globalRanNodeList,omitzero"`
	AccessTypes list[string]          `json:"anTypeList,omitzero"`
	Class       Class                 `json:"n2InformationClass"`
	Callback    string                `json:"n2NotifyCallbackUri"`
	NF          nfID                  `json:"nfId,omitempty"`
	Correlation string                `json:"notifCorrelationId,omitempty"`
}

// subscriptionCreated is NonUeN2InfoSubscriptionCreatedData.
type subscriptionCreated struct {
	ID    subscriptionID `json:"n2NotifySubscriptionId"`
	Class Class          `json:"n2InformationClass"`
}

// notificationData is N2InformationNotification.
type notificationData struct {
	Subscription subscriptionID   `json:"n2NotifySubscriptionId"`
	Information  container        `json:"n2InfoContainer"`
	Node         *globalRANNodeID `json:"ranNodeId,omitempty"`
	Correlation  string           `json:"notifCorrelationId,omitempty"`
}
