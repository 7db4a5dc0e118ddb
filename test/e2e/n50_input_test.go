package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	n50Multipart = "multipart/related; boundary=part"
	n50Info      = `"n2Information":{"n2InformationClass":"PWS","pwsInfo":{"messageIdentifier":4370,"serialNumber":1,` +
		`"pwsContainer":{"ngapMessageType":51,"ngapData":{"contentId":"n2"}}}}`
	n50PLMN = `"plmnId":{"mcc":"001","mnc":"01"}`
)

func n50PDU(t testing.TB, m pws.Message) []byte {
	t.Helper()
	pdu, err := ngap.Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return pdu
}

func n50JSONPart(text string) string { return "Content-Type: application/json\r\n\r\n" + text }

func n50NGAPPart(id string, pdu []byte) string {
	return "Content-Type: application/vnd.3gpp.ngap\r\nContent-Id: " + id + "\r\n\r\n" + string(pdu)
}

func n50Body(parts ...string) string {
	return "--part\r\n" + strings.Join(parts, "\r\n--part\r\n") + "\r\n--part--\r\n"
}

// call makes a request over cleartext HTTP/2. The headers are pairs of a name and a value.
func (l *n50Lab) call(method, path string, body io.Reader, headers ...string) (status int, contentType, answer string) {
	l.t.Helper()
	req, err := http.NewRequestWithContext(l.ctx, method, "http://"+l.N50.String()+n50Root+path, body)
	l.must(err)
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	transport := &http.Transport{Protocols: new(http.Protocols)}
	transport.Protocols.SetUnencryptedHTTP2(true)
	defer transport.CloseIdleConnections()
	resp, err := transport.RoundTrip(req)
	l.must(err)
	data, err := io.ReadAll(resp.Body)
	l.must(err)
	l.must(resp.Body.Close())
	return resp.StatusCode, resp.Header.Get("Content-Type"), string(data)
}

func TestN50BadInputSendsNothing(t *testing.T) {
	l := newN50Lab(t)
	pdu := n50PDU(t, n50Write(1))
	text, part := n50JSONPart("{"+n50Info+"}"), n50NGAPPart("n2", pdu)
	good := n50Body(text, part)
	edit := func(old, with string) string { return strings.Replace(good, old, with, 1) }
	scope := func(attributes string) string { return edit(`{"n2Information"`, "{"+attributes+`,"n2Information"`) }
	tai := func(rest string) string { return scope(`"taiList":[{` + n50PLMN + "," + rest + "}]") }
	node := func(rest string) string { return scope(`"globalRanNodeList":[{` + n50PLMN + rest + "}]") }
	binary := func(pdu []byte) string { return n50Body(text, n50NGAPPart("n2", pdu)) }
	const format, missing, incorrect, optional, nowhere = "400 INVALID_MSG_FORMAT", "400 MANDATORY_IE_MISSING 6", "400 MANDATORY_IE_INCORRECT 2", "400 OPTIONAL_IE_INCORRECT 2", "404 CONTEXT_NOT_FOUND"

	recorded := 0
	for _, test := range []struct {
		name, body, want string
		recorded         bool
	}{
		{"no body", "", format + " 13", false},
		{"body cut short", good[:len(good)-30], format + " 13", false},
		{"no closing boundary", strings.TrimSuffix(good, "\r\n--part--\r\n"), format + " 13", false},
		{"broken JSON", edit("}}}}", "}}"), format + " 13", false},
		{"JSON array", n50Body(n50JSONPart("[]"), part), format + " 13", false},
		{"no JSON part", n50Body(part), format + " 13", false},
		{"two JSON parts", n50Body(text, text, part), format + " 13", false},
		{"two parts with one id", n50Body(text, part, part), format + " 13", false},
		{"identifier as text", edit("4370", `"4370"`), format + " 2", false},
		{"identifier that wraps round", edit("4370", "69906"), format + " 2", false},
		{"TAI list as an object", scope(`"taiList":{}`), format + " 2", false},
		{"empty object", n50Body(n50JSONPart("{}"), part), missing, false},
		{"no pwsInfo", edit("pwsInfo", "pwsData"), missing, false},
		{"no NGAP part", n50Body(text), missing, true},
		{"other Content-Id", n50Body(text, n50NGAPPart("other", pdu)), missing, true},
		{"other class", edit(`"PWS"`, `"NRPPa"`), incorrect, true},
		{"class of results", edit(`"PWS"`, `"PWS-BCAL"`), incorrect, true},
		{"empty NGAP part", binary(nil), incorrect, true},
		{"NGAP cut short", binary(pdu[:len(pdu)-9]), incorrect, true},
		{"NGAP response", binary(n50PDU(t, pws.WriteAnswer{Ref: n50Write(1).Ref})), incorrect, true},
		{"NG Reset", binary(n50PDU(t, pws.Reset{Cause: pws.CauseOMIntervention})), incorrect, true},
		{"other identifier", edit("4370", "4371"), incorrect, true},
		{"other serial", edit(`"serialNumber":1`, `"serialNumber":2`), incorrect, true},
		{"no serial", edit(`"serialNumber":1,`, ""), incorrect, true},
		{"other message type", edit(":51", ":32"), incorrect, true},
		{"empty TAI list", scope(`"taiList":[]`), optional, true},
		{"null TAI list", scope(`"taiList":null`), optional, true},
		{"empty node list", scope(`"globalRanNodeList":[]`), optional, true},
		{"misspelt list", scope(`"taiLst":[]`), optional, true},
		{"unknown RAT", scope(`"ratSelector":"EUTRA"`), optional, true},
		{"empty RAT", scope(`"ratSelector":""`), optional, true},
		{"null RAT", scope(`"ratSelector":null`), optional, true},
		{"short TAC", tai(`"tac":"1"`), optional, true},
		{"TAI with no PLMN", scope(`"taiList":[{"tac":"000001"}]`), optional, true},
		{"node with no id", node(""), optional, true},
		{"gNB id above its length", node(`,"gNbId":{"bitLength":22,"gNBValue":"400001"}`), optional, true},
		{"TAC of EPS", tai(`"tac":"0001"`), nowhere + " 4", true},
		{"TAI with a nid", tai(`"tac":"000001","nid":"00000000001"`), nowhere + " 4", true},
		{"unserved TAI", tai(`"tac":"000009"`), nowhere + " 4", true},
		{"N3IWF", node(`,"n3IwfId":"01"`), nowhere + " 2", true},
		{"eNB", node(`,"eNbId":"MacroeNB-00001"`), nowhere + " 2", true},
		{"N3IWF beside a served TAI", scope(`"taiList":[{` + n50PLMN + `,"tac":"000001"}],"globalRanNodeList":[{` + n50PLMN + `,"n3IwfId":"01"}]`), nowhere + " 2", true},
		{"absent gNB", node(`,"gNbId":{"bitLength":22,"gNBValue":"000009"}`), nowhere + " 2", true},
	} {
		status, contentType, answer := l.call("POST", "/transfer", strings.NewReader(test.body), "Content-Type", n50Multipart)
		var got struct {
			Error        n50.Problem
			PwsErrorInfo struct{ NamfCause int }
		}
		err := json.Unmarshal([]byte(answer), &got)
		if err != nil || contentType != "application/json" || got.Error.Status != status || got.Error.Detail == "" ||
			fmt.Sprint(status, " ", got.Error.Cause, " ", got.PwsErrorInfo.NamfCause) != test.want {
			t.Errorf("%s: got %d %s %s, want %s", test.name, status, contentType, answer, test.want)
		}
		if test.recorded {
			recorded++
		}
	}
	l.AwaitLog(t, recorded, "write refused", "4370/")

	for _, test := range []struct {
		method, path string
		body         io.Reader
		headers      []string
		want         int
	}{
		{"POST", "/transfer", strings.NewReader("{" + n50Info + "}"), []string{"Content-Type", "application/json"}, 400},
		{"POST", "/transfer", strings.NewReader(good), []string{"Content-Type", "multipart/related"}, 400},
		{"POST", "/transfer", strings.NewReader(good), []string{"Content-Type", "multipart/form-data; boundary=part"}, 415},
		{"POST", "/transfer", strings.NewReader(good), []string{"Content-Type", "text/plain"}, 415},
		{"POST", "/transfer", strings.NewReader(good), []string{"Content-Type", n50Multipart, "Content-Encoding", "gzip"}, 415},
		{"POST", "/transfer", strings.NewReader(good), []string{"Content-Type", n50Multipart, "Origin", "http://" + l.N50.String()}, 403},
		{"PUT", "/transfer", strings.NewReader(good), []string{"Content-Type", n50Multipart}, 405},
		{"POST", "/other", strings.NewReader(good), []string{"Content-Type", n50Multipart}, 404},
		// This reader hides its length.
		{"POST", "/transfer", io.MultiReader(strings.NewReader(good), bytes.NewReader(make([]byte, 4<<20))), []string{"Content-Type", n50Multipart}, 413},
	} {
		if status, _, answer := l.call(test.method, test.path, test.body, test.headers...); status != test.want || !strings.Contains(answer, `"detail"`) {
			t.Errorf("%s %s %v: got %d %s, want %d", test.method, test.path, test.headers, status, answer, test.want)
		}
	}
	l.expectWrites(0, 0, 0)
	if got := l.gnb1.Drain(); len(got) > 0 {
		t.Errorf("the node got %+v", got)
	}
}

func TestN50RefusesAnOversizedBodyUnread(t *testing.T) {
	l := newN50Lab(t)
	never, w := io.Pipe()
	defer func() { _ = w.Close() }()
	req, err := http.NewRequestWithContext(l.ctx, http.MethodPost, "http://"+l.N50.String()+n50Root+"/transfer", never)
	l.must(err)
	req.ContentLength = 4<<20 + 1
	req.Header.Set("Content-Type", n50Multipart)
	transport := &http.Transport{Protocols: new(http.Protocols)}
	transport.Protocols.SetUnencryptedHTTP2(true)
	defer transport.CloseIdleConnections()
	resp, err := transport.RoundTrip(req)
	l.must(err)
	l.must(resp.Body.Close())
	if resp.StatusCode != http.StatusRequestEntityTooLarge || resp.Header.Get("Content-Type") != "application/problem+json" {
		t.Fatalf("got %s as %s", resp.Status, resp.Header.Get("Content-Type"))
	}
}

func TestN50TakesBodiesAsSendersMakeThem(t *testing.T) {
	l := newN50Lab(t)
	// An IE that no codec knows (id 9999, ignore) shows that the part is not encoded again.
	pdu := append(n50PDU(t, pws.Stop{Ref: n50Write(1).Ref}), 0x27, 0x0f, 0x40, 0x02, '\r', '\n')
	pdu[3], pdu[6] = pdu[3]+6, pdu[6]+1
	info := strings.Replace(n50Info, ":51", ":32", 1)
	text := n50JSONPart("{" + info + "}")
	foreign := `{` + n50PLMN + `,"tac":"0002"},{` + n50PLMN + `,"tac":"000002","nid":"00000000001"}`
	many := strings.Repeat(`{`+n50PLMN+`,"tac":"000001"},`, 3000)
	for _, test := range []struct{ contentType, body, want string }{
		{n50Multipart, n50Body(n50NGAPPart("n2", pdu), text), ""},
		{n50Multipart, n50Body(text, n50NGAPPart("<n2>", pdu)), ""},
		{n50Multipart, n50Body(strings.Replace(text, `"n2"`, `"<n2>"`, 1), n50NGAPPart("n2", pdu)), ""},
		{`Multipart/Related; type=application/json; boundary="part"`, n50Body(text, n50NGAPPart("n2", pdu)), ""},
		{n50Multipart, n50Body(n50JSONPart(`{"vendorSpecific-010415":{},"supportedFeatures":"1",`+info+"}"), n50NGAPPart("n2", pdu)), ""},
		{n50Multipart, n50Body(n50JSONPart(`{"taiList":[`+many+foreign+"],"+info+"}"), n50NGAPPart("n2", pdu)), `"unknownTaiList":[` + foreign + "]"},
	} {
		if status, _, answer := l.call("POST", "/transfer", strings.NewReader(test.body), "Content-Type", test.contentType); status != 200 || !strings.Contains(answer, test.want) {
			t.Fatalf("%.200q: got %d %s", test.body, status, answer)
		}
		if got, err := l.gnb1.Next(l.ctx); err != nil || !bytes.Equal(got.Data, pdu) {
			t.Fatalf("the node got %x (%v), want %x", got.Data, err, pdu)
		}
	}
	l.expectWrites(0, 0, 0)
	if got := len(l.gnb2.Drain()); got != 5 {
		t.Errorf("the gNB of TA 2 got %d Stops, want all but the last", got)
	}
}
