package n50

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// MaxAnswer bounds the body of a response that a CBCF reads.
const MaxAnswer = maxBody

// ErrNoAMF means that a successful response is not one of this service.
var ErrNoAMF = errors.New("did not answer as an AMF does")

// Call is an HTTP request of a CBCF. Its path is below the API root.
type Call struct {
	Method, Path, ContentType string
	Body                      []byte
}

// Response accepts a transfer.
type Response struct {
	UnknownTAIs []pws.TAI
	// NoSubscription says that results were asked for, and that the client has not subscribed.
	NoSubscription bool
}

// Notification is what a subscription brings.
type Notification struct {
	// Message is a pws.WriteAnswer or a pws.StopAnswer with merged results, a pws.Restart or a
	// pws.Failure.
	Message pws.Message
	// Empty has the nodes that answered with no area list.
	Empty []pws.NodeID
}

// CBCF writes the requests of one consumer of the service. It does no I/O.
type CBCF struct{ nf nfID }

// NewCBCF returns a consumer that names itself by a random UUID (RFC 9562 5.4).
func NewCBCF() CBCF {
	var b [16]byte
	_, _ = rand.Read(b[:]) // it never fails
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return CBCF{nfID(fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:]))}
}

// Transfer returns the call that carries a request, with its NGAP PDU, to the 5GS part of its address.
func (c CBCF) Transfer(req relay.Request) (Call, error) {
	to := req.Address.Selectors[fanout.FiveGS]
	data := transferData{TAIs: list[tai]{items: newTAIs(to.TAIs)}, Information: container{Class: ClassPWS, PWS: &pwsInformation{
		ID: req.Warning.ID, Serial: req.Warning.Serial, SendRANResponse: req.Indicate, OMCID: string(req.OMCID), NF: c.nf,
		Container: content{codeOf(req.Procedure), binaryRef{ngapPartID}},
	}}}
	switch req.Address.RAT {
	case fanout.SelectNR:
		data.RAT = new(SelectNR)
	case fanout.SelectEUTRA:
		data.RAT = new(SelectEUTRA)
	}
	for _, id := range to.Nodes {
		node, ok := newNode(id)
		if !ok {
			return Call{}, fmt.Errorf("N50 reaches gNBs and ng-eNBs, and not %v: use SBc-AP for an eNB", id)
		}
		data.Nodes.items = append(data.Nodes.items, node)
	}
	contentType, body := join(data, req.PDUs[fanout.FiveGS])
	return Call{http.MethodPost, transferPath, contentType, body}, nil
}

// Subscribe returns the call that asks for the notifications of a class.
func (c CBCF) Subscribe(class Class, callback string) Call {
	body, _ := json.Marshal(subscriptionData{Class: class, Callback: callback, NF: c.nf}) // strings cannot fail
	return Call{http.MethodPost, subscriptionsPath, typeJSON, body}
}

// ReadTransferred reads the body of the response that accepts a transfer.
func ReadTransferred(body []byte) (Response, error) {
	var answer transferResponse
	if err := json.Unmarshal(body, &answer); err != nil || answer.Result != transferred {
		return Response{}, ErrNoAMF
	}
	response := Response{NoSubscription: answer.PWS.NoSubscription}
	for _, t := range answer.PWS.UnknownTAIs {
		unknown, err := t.parse()
		if err != nil {
			return response, fmt.Errorf("accepted the request, with an unknownTaiList that cannot be read: %w", err)
		}
		response.UnknownTAIs = append(response.UnknownTAIs, unknown)
	}
	return response, nil
}

// ReadSubscribed reads the body of the response that accepts a subscription, and returns the call that ends it.
func ReadSubscribed(body []byte) (Call, error) {
	var created subscriptionCreated
	if err := json.Unmarshal(body, &created); err != nil || created.ID == "" {
		return Call{}, ErrNoAMF
	}
	return Call{Method: http.MethodDelete, Path: subscriptionsPath + "/" + url.PathEscape(string(created.ID))}, nil
}

// ReadRefusal reads a response that is no success. A body of neither form leaves just the status.
func ReadRefusal(status int, body []byte) *Problem {
	p := &Problem{}
	var wrapped transferError
	if json.Unmarshal(body, &wrapped) == nil && wrapped.Error != nil {
		p = wrapped.Error
	} else {
		_ = json.Unmarshal(body, p)
	}
	if wrapped.PWS != nil {
		p.PWSCause = wrapped.PWS.Cause
	}
	p.Status, p.Detail, p.Cause = status, clip(p.Detail), ProblemCause(clip(string(p.Cause)))
	return p
}

// NewCBCFClient returns the HTTP client of a CBCF with these TLS files, and its TLS settings.
func NewCBCFClient(files TLS) (*http.Client, *tls.Config, error) {
	_, config, err := files.load()
	if err != nil {
		return nil, nil, err
	}
	return newHTTPClient(&net.Dialer{}, config), config, nil
}

// NewCallbackServer returns the HTTP server of a CBCF, which hands each notification that is posted
// to path to take. That reports whether it took it.
func NewCallbackServer(path string, take func(context.Context, Notification) bool) *http.Server {
	mux := http.NewServeMux()
	mux.HandleFunc("POST "+path, func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
		if err != nil {
			malformed("the body cannot be read: "+err.Error()).write(w, r)
			return
		}
		switch n, p := parseNotification(r.Header.Get("Content-Type"), body); {
		case p != nil:
			p.write(w, r)
		case take(r.Context(), n):
			w.WriteHeader(http.StatusNoContent)
		default:
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	return newHTTPServer(mux)
}

func parseNotification(contentType string, body []byte) (n Notification, _ *Problem) {
	const pointer = "/n2InfoContainer/pwsInfo"
	parts, p := split(contentType, body)
	if p != nil {
		return n, p
	}
	var data notificationData
	if p := decode(parts.json, &data); p != nil {
		return n, p
	}
	info := data.Information.PWS
	if info == nil {
		return n, invalid(mandatoryMissing, pointer, "it is missing")
	}
	m, err := ngap.Unmarshal(parts.binary[info.Container.Data.ID.bare()])
	if !pws.Usable(err) {
		return n, invalid(mandatoryIncorrect, pointer+"/pwsContainer/ngapData", err.Error())
	}
	empty, p := readPlaces(pointer+"/bcEmptyAreaList", list[globalRANNodeID]{items: info.Empty}, globalRANNodeID.parse)
	return Notification{Message: m, Empty: empty.usable}, p
}
