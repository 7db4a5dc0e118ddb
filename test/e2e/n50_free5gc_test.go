package e2e

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"reflect"
	"testing"

	"github.com/free5gc/openapi"
	"github.com/free5gc/openapi/amf/Comm"
	"github.com/free5gc/openapi/mediatype/multipart"
	"github.com/free5gc/openapi/models"

	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestN50WithFree5GCsClient(t *testing.T) {
	l := newN50Lab(t)
	notifications := make(chan models.NonUeN2InfoNotifyRequestBody, 16)
	callback := n50Callback(t, "127.0.0.1", nil, func(w http.ResponseWriter, r *http.Request) {
		var n models.NonUeN2InfoNotifyRequestBody
		body, _ := io.ReadAll(r.Body)
		if err := openapi.Deserialize(&n, body, r.Header.Get("Content-Type")); err != nil || r.ProtoMajor != 2 {
			t.Errorf("a notification over %s: %v", r.Proto, err)
			return
		}
		notifications <- n
		w.WriteHeader(http.StatusNoContent)
	})
	cfg := Comm.NewConfiguration()
	cfg.SetBasePath("http://" + l.N50.String())
	client := Comm.NewAPIClient(cfg)
	const nf = "3fa85f64-5717-4562-b3fc-2c963f66afa6"
	plmn := &models.PlmnId{Mcc: "001", Mnc: "01"}
	gnb1 := models.GlobalRanNodeId{PlmnId: plmn, GNbId: &models.GNbId{BitLength: int32(l.gnb1.ID().Bits), GNBValue: "00000001"[8-(l.gnb1.ID().Bits+3)/4:]}}

	ids := map[models.Amf_Comm_N2InformationClass]string{}
	for _, class := range []models.Amf_Comm_N2InformationClass{"PWS-BCAL", "PWS-RF"} {
		created, err := client.NonUEN2MessagesSubscriptionsCollectionCollectionApi.NonUeN2InfoSubscribe(l.ctx, &Comm.NonUeN2InfoSubscribeRequest{
			RequestBody: &models.Amf_Comm_NonUeN2InfoSubscriptionCreateData{N2InformationClass: class, N2NotifyCallbackUri: callback, NfId: nf},
		})
		l.must(err)
		ids[class] = created.Amf_Comm_NonUeN2InfoSubscriptionCreatedData.N2NotifySubscriptionId
		if want := "http://" + l.N50.String() + n50Root + "/subscriptions/" + ids[class]; created.Location != want {
			t.Errorf("Location is %s, want %s", created.Location, want)
		}
	}
	next := func(class models.Amf_Comm_N2InformationClass, code int32) (*models.Amf_Comm_N2InformationNotification, pws.Message) {
		t.Helper()
		n := n50Receive(l, notifications)
		info := n.JsonData.N2InfoContainer
		if content := info.PwsInfo.PwsContainer; n.JsonData.N2NotifySubscriptionId != ids[class] || info.N2InformationClass != class ||
			content.NgapMessageType != code || content.NgapData.ContentId != n.BinaryDataN2Information.ContentID {
			t.Fatalf("got %+v with %+v, want %s with type %d", info, content, class, code)
		}
		m, err := ngap.Unmarshal(n.BinaryDataN2Information.Content)
		l.must(err)
		return n.JsonData, m
	}
	// Serial 0 is one that this client leaves out of the JSON.
	write := n50Write(0)
	transfer := func(m pws.Message, code int32, data models.Amf_Comm_N2InformationTransferReqData) (*Comm.NonUeN2MessageTransferResponse, error) {
		data.N2Information = &models.Amf_Comm_N2InfoContainer{N2InformationClass: "PWS", PwsInfo: &models.Amf_Comm_PwsInformation{
			MessageIdentifier: 4370, SendRanResponse: true, NfId: nf,
			PwsContainer: &models.Amf_Comm_N2InfoContent{NgapMessageType: code, NgapData: &models.RefToBinaryData{ContentId: "pws"}},
		}}
		return client.NonUEN2MessagesCollectionCollectionApi.NonUeN2MessageTransfer(l.ctx, &Comm.NonUeN2MessageTransferRequest{
			RequestBody: &models.NonUeN2MessageTransferRequestBody{JsonData: &data, BinaryDataN2Information: &multipart.RelatedContent{ContentID: "pws", Content: n50PDU(t, m)}},
		})
	}

	tais := []models.Tai{{PlmnId: plmn, Tac: "000001"}, {PlmnId: plmn, Tac: "0000ff"}}
	response, err := transfer(write, 51, models.Amf_Comm_N2InformationTransferReqData{TaiList: tais, RatSelector: "NR"})
	l.must(err)
	if got := response.Amf_Comm_N2InformationTransferRspData; got.Result != "N2_INFO_TRANSFER_INITIATED" ||
		!reflect.DeepEqual(got.PwsRspData, &models.Amf_Comm_PWSResponseData{NgapMessageType: 51, MessageIdentifier: 4370, UnknownTaiList: tais[1:]}) {
		t.Errorf("got %s with %+v", got.Result, got.PwsRspData)
	}
	if got, err := l.gnb1.Next(l.ctx); err != nil || !bytes.Equal(got.Data, n50PDU(t, write)) {
		t.Errorf("the node got %x (%v)", got.Data, err)
	}
	cell := []pws.CellResult{{Cell: l.gnb1.Cells()[0].ID}}
	if n, m := next("PWS-BCAL", 51); n.N2InfoContainer.PwsInfo.MessageIdentifier != 4370 || !reflect.DeepEqual(m, pws.WriteAnswer{Ref: write.Ref, Result: pws.Result{Cells: cell}}) {
		t.Errorf("got %+v", m)
	}

	_, err = transfer(pws.Stop{Ref: write.Ref}, 32, models.Amf_Comm_N2InformationTransferReqData{GlobalRanNodeList: []models.GlobalRanNodeId{gnb1}})
	l.must(err)
	if _, m := next("PWS-BCAL", 32); m.(pws.StopAnswer).Result.Len() != 1 || len(l.gnb1.Broadcasting(write.Ref)) > 0 {
		t.Errorf("got %+v", m)
	}

	l.ngENB.SetFault(sim.Fault{Behavior: sim.Empty})
	_, err = transfer(write, 51, models.Amf_Comm_N2InformationTransferReqData{RatSelector: "E-UTRA"})
	l.must(err)
	n, m := next("PWS-BCAL", 51)
	if got := n.N2InfoContainer.PwsInfo.BcEmptyAreaList; !m.(pws.WriteAnswer).Result.IsZero() ||
		!reflect.DeepEqual(got, []models.GlobalRanNodeId{{PlmnId: plmn, NgeNbId: "MacroNGeNB-7a121"}}) {
		t.Errorf("got %+v with the empty nodes %+v", m, got)
	}

	l.must(l.gnb1.Restart())
	if n, m := next("PWS-RF", 34); !reflect.DeepEqual(n.RanNodeId, &gnb1) || m.(pws.Restart).Node != l.gnb1.ID() {
		t.Errorf("got %+v from %+v", m, n.RanNodeId)
	}
	l.must(l.gnb1.Fail())
	next("PWS-RF", 33)

	for status, data := range map[int]models.Amf_Comm_N2InformationTransferReqData{400: {RatSelector: "6G"}, 404: {TaiList: tais[1:]}} {
		_, err = transfer(write, 51, data)
		refusal, _ := errors.AsType[openapi.GenericOpenAPIError](err)
		model, _ := refusal.ErrorModel.(Comm.NonUeN2MessageTransferError)
		if got := model.Amf_Comm_N2InformationTransferError; got == nil || int(got.Error.Status) != status || got.PwsErrorInfo.NamfCause == 0 {
			t.Errorf("got %v %s, want %d", err, refusal.RawBody, status)
		}
	}

	unsubscribe := &Comm.NonUeN2InfoUnSubscribeRequest{N2NotifySubscriptionId: new(ids["PWS-RF"])}
	_, err = client.NonUEN2MessageNotificationIndividualSubscriptionDocumentApi.NonUeN2InfoUnSubscribe(l.ctx, unsubscribe)
	l.must(err)
	_, err = client.NonUEN2MessageNotificationIndividualSubscriptionDocumentApi.NonUeN2InfoUnSubscribe(l.ctx, unsubscribe)
	refusal, _ := errors.AsType[openapi.GenericOpenAPIError](err)
	if model, _ := refusal.ErrorModel.(Comm.NonUeN2InfoUnSubscribeError); model.ProblemDetails == nil || model.ProblemDetails.Cause != "SUBSCRIPTION_NOT_FOUND" {
		t.Errorf("a second unsubscribe gave %v", err)
	}
}
