package n50

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

var testPLMN = pws.PLMN{0x00, 0xf1, 0x10}

func TestNodeIDs(t *testing.T) {
	for text, want := range map[string]string{
		"gnb:001-01/5/22":           `{"plmnId":{"mcc":"001","mnc":"01"},"gNbId":{"bitLength":22,"gNBValue":"000005"}}`,
		"gnb:310-410/5/27":          `{"plmnId":{"mcc":"310","mnc":"410"},"gNbId":{"bitLength":27,"gNBValue":"0000005"}}`,
		"gnb:001-001/4294967295/32": `{"plmnId":{"mcc":"001","mnc":"001"},"gNbId":{"bitLength":32,"gNBValue":"ffffffff"}}`,
		"ng-enb:001-01/215945/18":   `{"plmnId":{"mcc":"001","mnc":"01"},"ngeNbId":"SMacroNGeNB-34b89"}`,
		"ng-enb:001-01/1/20":        `{"plmnId":{"mcc":"001","mnc":"01"},"ngeNbId":"MacroNGeNB-00001"}`,
		"ng-enb:001-01/1/21":        `{"plmnId":{"mcc":"001","mnc":"01"},"ngeNbId":"LMacroNGeNB-000001"}`,
	} {
		id, err := pws.ParseNodeID(text)
		node, ok := newNode(id)
		if got, _ := json.Marshal(node); err != nil || !ok || string(got) != want {
			t.Errorf("%s is %s (%v), want %s", text, got, err, want)
		}
		if back, err := node.parse(); err != nil || back != id {
			t.Errorf("%s reads back as %v (%v)", text, back, err)
		}
	}
	for _, bad := range []string{"SMacroNGeNB-40000", "LMacroNGeNB-200000", "MacroNGeNB-1", "MacroNGeNB-+0001", "00001"} {
		if id, err := (globalRANNodeID{PLMN: newPLMN(testPLMN), NgENB: bad}).parse(); err == nil {
			t.Errorf("%s reads as %v", bad, id)
		}
	}
}

func TestProblemIsFitForATerminal(t *testing.T) {
	p := &Problem{Status: 400, Cause: invalidFormat, Detail: "a\x1b[2J\nb"}
	if got, want := p.Error(), `400 Bad Request (INVALID_MSG_FORMAT): a\x1b[2J\nb`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzBody(f *testing.F) {
	ref := pws.Ref{ID: 4370, Serial: 1}
	node, _ := newNode(pws.NodeID{Kind: pws.GNB, PLMN: testPLMN, Bits: 24, Number: 1})
	for _, m := range []pws.Message{pws.Stop{Ref: ref}, pws.Write{Warning: pws.Warning{Ref: ref, Type: new(pws.WarningType)}}} {
		pdu, err := ngap.Marshal(m)
		if err != nil {
			f.Fatal(err)
		}
		contentType, body := join(transferData{
			TAIs: list[tai]{items: newTAIs([]pws.TAI{{PLMN: testPLMN, TAC: 1}})}, Nodes: list[globalRANNodeID]{items: []globalRANNodeID{node}}, RAT: new(SelectNR),
			Information: container{ClassPWS, &pwsInformation{ID: ref.ID, Serial: ref.Serial, Container: content{Data: binaryRef{ngapPartID}}}},
		}, pdu)
		if p := new(transfer).parse(contentType, body); p != nil {
			f.Fatal(p)
		}
		_, boundary := mediaType(contentType)
		f.Add(strings.ReplaceAll(contentType, boundary, "b"), bytes.ReplaceAll(body, []byte(boundary), []byte("b")))
	}
	f.Add(typeJSON, []byte(`{"n2InformationClass":"PWS-RF","n2NotifyCallbackUri":"http://127.0.0.1/"}`))
	f.Add(typeJSON, []byte(`{"anTypeList":["3GPP_ACCESS"],"globalRanNodeList":[{},null],"n2Information":{"pwsInfo":{"bcEmptyAreaList":[{}]}}}`))
	f.Fuzz(func(t *testing.T, contentType string, body []byte) {
		_, _ = parseTerms(body)
		_, _ = parseNotification(contentType, body)
		var got transfer
		p := got.parse(contentType, body)
		pdu := got.request.PDUs[fanout.FiveGS]
		if p != nil {
			// A request that is recorded without a cause would be taken for an accepted one.
			if pdu != nil || p.Status < 400 || got.request.Procedure != pws.ProcedureOther && p.PWSCause == relay.CauseAccepted {
				t.Fatalf("%+v leaves %+v", p, got.request)
			}
			return
		}
		if m, err := ngap.Unmarshal(pdu); !pws.Usable(err) || m.Procedure() != got.request.Procedure || !bytes.Contains(body, pdu) {
			t.Fatalf("accepted %x (%v)", pdu, err)
		}
		parts, _ := split(contentType, body)
		var attributes map[string]json.RawMessage
		_ = json.Unmarshal(parts.json, &attributes)
		selector := got.request.Address.Selectors[fanout.FiveGS]
		if attributes["globalRanNodeList"] != nil && len(selector.Nodes) == 0 || attributes["taiList"] != nil && len(selector.Nodes)+len(selector.TAIs) == 0 ||
			attributes["ratSelector"] != nil && got.request.Address.RAT == fanout.SelectBoth {
			t.Fatalf("%s is widened to %+v", parts.json, got.request.Address)
		}
	})
}
