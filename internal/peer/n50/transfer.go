package n50

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	pwsPointer  = "/n2Information/pwsInfo"
	partPointer = pwsPointer + "/pwsContainer/ngapData"
	// maxOMCID is how much of an omcId is recorded.
	maxOMCID = 64
)

// transfer is a NonUeN2MessageTransfer, as far as it could be read.
type transfer struct {
	// request has a Procedure once it is known which warning is meant.
	request relay.Request
	nf      nfID
	// foreignTAIs are unknown whichever nodes are connected.
	foreignTAIs []tai
}

// transfer serves NonUeN2MessageTransfer (TS 29.518 5.2.2.4.1).
func (s *Server) transfer(w http.ResponseWriter, r *http.Request) *Problem {
	var t transfer
	var refusal *Problem
	if p := s.uploads.read(w, r, maxBody, func(body []byte) { refusal = t.parse(r.Header.Get("Content-Type"), body) }); p != nil {
		return p
	}
	if refusal != nil {
		if refusal.Status == http.StatusBadRequest {
			s.hub.Counters.BadCBCPDUs.Add(1)
		}
		if t.request.Procedure == pws.ProcedureOther {
			return refusal
		}
		t.request.Refusal, t.request.Fault = refusal.PWSCause, refusal.Detail
	}
	req, from := t.request, consumer{callerOf(r), t.nf}
	req.Name, req.Interface, req.Address.Role = relay.CBCName(from.address.String()), relay.N50, fanout.RoleIWF
	var listeners []*subscriber
	for _, sub := range s.subscriptionsOf(from) {
		req.CBC = sub.ref
		if req.Indicate && sub.class.includes(ClassResults) {
			listeners = append(listeners, sub)
		}
	}

	answered := make(chan struct{})
	defer close(answered)
	response := relay.Response{Cause: relay.CauseNoNodes} // a hub that has stopped does not respond
	s.hub.Request(req, func(r relay.Response) {
		response = r
		for _, sub := range listeners {
			sub.holdUntil(answered)
		}
	})
	// The hub has logged these refusals.
	switch {
	case refusal != nil:
		refusal.write(w, r)
	case response.Cause != relay.CauseAccepted:
		detail := relay.Record{Request: &req, Response: response}.Refusal()
		if response.Cause == relay.CauseNoNodes {
			detail += ", or the relay is shutting down"
		}
		unroutable(response.Cause, detail).write(w, r)
	default:
		reply(w, http.StatusOK, typeJSON, transferResponse{Result: transferred, PWS: pwsResponse{
			Type: codeOf(req.Procedure), ID: req.Warning.ID, Serial: req.Warning.Serial,
			UnknownTAIs:    append(newTAIs(response.Unknown[fanout.FiveGS]), t.foreignTAIs...),
			NoSubscription: req.Indicate && len(listeners) == 0,
		}})
	}
	return nil
}

func codeOf(p pws.Procedure) pws.ProcedureCode {
	if p == pws.ProcedureStop {
		return codeStop
	}
	return codeWrite
}

// parse reads a body. The request gets its PDU last, so a refused one has nothing to send.
func (t *transfer) parse(contentType string, body []byte) *Problem {
	parts, p := split(contentType, body)
	if p != nil {
		return p
	}
	var data transferData
	if p := decode(parts.json, &data); p != nil {
		return p
	}
	var pdu []byte
	info := data.Information.PWS
	if info != nil {
		t.nf, t.request.Indicate = info.NF, info.SendRANResponse
		t.request.OMCID = []byte(info.OMCID[:min(len(info.OMCID), maxOMCID)])
		pdu, p = t.readMessage(info, parts)
	}
	switch class := data.Information.Class; {
	case class == "":
		return invalid(mandatoryMissing, "/n2Information/n2InformationClass", "it is missing, and must be PWS")
	case class != ClassPWS:
		return invalid(mandatoryIncorrect, "/n2Information/n2InformationClass", fmt.Sprintf("only PWS is served here, not %.32q", class))
	case info == nil:
		return invalid(mandatoryMissing, pwsPointer, "it is missing")
	case p != nil:
		return p
	}
	if p := checkAttributes(parts.json); p != nil {
		return p
	}
	if p := t.readScope(data); p != nil {
		return p
	}
	t.request.PDUs[fanout.FiveGS] = pdu
	return nil
}

// readMessage returns the NGAP part, if it is the request that the JSON says it is.
func (t *transfer) readMessage(info *pwsInformation, parts related) ([]byte, *Problem) {
	req, named := &t.request, pws.Ref{ID: info.ID, Serial: info.Serial}
	code, id := info.Container.Type, info.Container.Data.ID.bare()
	if code == codeWrite || code == codeStop {
		req.Procedure, req.Warning.Ref = ngap.ProcedureOf(code), named
	}
	pdu, found := parts.binary[id]
	switch {
	case id == "":
		return nil, invalid(mandatoryMissing, partPointer+"/contentId", "it is missing")
	case !found:
		return nil, invalid(mandatoryMissing, partPointer, fmt.Sprintf("the body has no binary part with the Content-Id %.64q", id))
	}
	m, err := ngap.Unmarshal(pdu)
	if fault, ok := errors.AsType[*pws.DecodeError](err); ok && !fault.Usable() {
		if p := fault.Header.Procedure; fault.Ref != nil && (p == pws.ProcedureWrite || p == pws.ProcedureStop) {
			req.Procedure, req.Warning.Ref = p, *fault.Ref
		}
		return nil, invalid(mandatoryIncorrect, partPointer, "the part is not a whole, sound NGAP-PDU: "+err.Error())
	}
	switch m := m.(type) {
	case pws.Write:
		req.Warning, req.Address.Selectors[fanout.FiveGS].Area = m.Warning, m.Area
	case pws.Stop:
		req.Warning.Ref, req.StopAll, req.Address.Selectors[fanout.FiveGS].Area = m.Ref, m.All, m.Area
	default:
		return nil, invalid(mandatoryIncorrect, partPointer, "the part is neither a Write-Replace Warning Request nor a PWS Cancel Request")
	}
	req.Procedure = m.Procedure()
	disagrees := func(attribute string, json, part int) *Problem {
		return invalid(mandatoryIncorrect, pwsPointer+attribute, fmt.Sprintf("it is %d, and the NGAP part has %d", json, part))
	}
	switch ref := req.Warning.Ref; {
	case ref.ID != named.ID:
		return nil, disagrees("/messageIdentifier", int(named.ID), int(ref.ID))
	case ref.Serial != named.Serial:
		return nil, disagrees("/serialNumber", int(named.Serial), int(ref.Serial))
	case code != 0 && code != codeOf(req.Procedure):
		return nil, disagrees("/pwsContainer/ngapMessageType", int(code), int(codeOf(req.Procedure)))
	}
	return pdu, nil
}

// checkAttributes refuses what decoding would skip at the top level. Nearly all there narrows the
// scope, so a misspelt taiList would send a local warning to the whole network.
func checkAttributes(data []byte) *Problem {
	seen := map[string]bool{}
	// The JSON has been decoded once, so it is sound.
	attributes := json.NewDecoder(bytes.NewReader(data))
	_, _ = attributes.Token()
	for attributes.More() {
		token, _ := attributes.Token()
		name, _ := token.(string)
		var value nullness
		_ = attributes.Decode(&value)
		switch lower := strings.ToLower(name); lower {
		case "tailist", "globalrannodelist", "n2information", "supportedfeatures", "ratselector":
			if seen[lower] {
				return invalid(optionalIncorrect, "/"+name, "the attribute is there twice")
			}
			if seen[lower] = true; lower == "ratselector" && value.null {
				return invalid(optionalIncorrect, "/ratSelector", "it is null: leave it out to mean both RATs")
			}
		case "ncgilist", "ecgilist":
			return invalid(optionalIncorrect, "/"+name, "the relay does not route by this list of Release 15, which later releases dropped: "+
				"put the cells in the NGAP part's Warning Area List, and route by taiList or globalRanNodeList")
		default:
			if !strings.HasPrefix(lower, "vendorspecific") { // TS 29.500 6.6.3
				return invalid(optionalIncorrect, "/"+name, "the attribute is unknown, and may be meant to narrow the area: use taiList, globalRanNodeList or ratSelector")
			}
		}
	}
	return nil
}

// nullness is all that is kept of a JSON value.
type nullness struct{ null bool }

func (n *nullness) UnmarshalJSON(data []byte) error {
	n.null = string(data) == "null"
	return nil
}

func (t *transfer) readScope(data transferData) *Problem {
	address := &t.request.Address
	switch {
	case data.RAT == nil:
		address.RAT = fanout.SelectBoth
	case *data.RAT == SelectNR:
		address.RAT = fanout.SelectNR
	case *data.RAT == SelectEUTRA:
		address.RAT = fanout.SelectEUTRA
	default:
		return invalid(optionalIncorrect, "/ratSelector", fmt.Sprintf("it must be NR or E-UTRA, not %.32q", *data.RAT))
	}
	nodes, p := readPlaces("/globalRanNodeList", data.Nodes, globalRANNodeID.parse)
	if p != nil {
		return p
	}
	tais, p := readPlaces("/taiList", data.TAIs, tai.parse)
	if p != nil {
		return p
	}
	selector := &address.Selectors[fanout.FiveGS]
	selector.Nodes, selector.TAIs, t.foreignTAIs = nodes.usable, tais.usable, tais.foreign
	switch {
	case nodes.nowhere():
		return unroutable(relay.CauseUnknownNode, "no listed node can be connected here; "+nodes.why)
	case tais.nowhere() && len(nodes.usable) == 0:
		return unroutable(relay.CauseUnknownTAIs, "no listed TAI can be served here; "+tais.why)
	}
	return nil
}
