package cbc

import (
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func writeRequest(m sbcap.WriteReplaceWarningRequest) relay.Request {
	return relay.Request{
		Procedure: pws.ProcedureWrite, Warning: m.Warning, Test: m.Test, Indicate: m.SendIndication, OMCID: m.OMCID,
		Address: address(selector(m.ENB, m.TAIs, m.Area), selector(m.RANNode, m.TAIs5GS, m.Area5GS), m.NR),
	}
}

func stopRequest(m sbcap.StopWarningRequest) relay.Request {
	return relay.Request{
		Procedure: pws.ProcedureStop, Warning: pws.Warning{Ref: m.Ref}, StopAll: m.All, Indicate: m.SendIndication, OMCID: m.OMCID,
		Address: address(fanout.Selector{TAIs: m.TAIs, Area: m.Area}, fanout.Selector{TAIs: m.TAIs5GS, Area: m.Area5GS}, m.NR),
	}
}

func selector(node pws.NodeID, tais []pws.TAI, area pws.Area) fanout.Selector {
	s := fanout.Selector{TAIs: tais, Area: area}
	if !node.IsZero() {
		s.Nodes = []pws.NodeID{node}
	}
	return s
}

func address(eps, fiveGS fanout.Selector, nr bool) fanout.Address {
	a := fanout.Address{Selectors: [...]fanout.Selector{fanout.EPS: eps, fanout.FiveGS: fiveGS}}
	if nr {
		a.RAT = fanout.SelectNR
	}
	return a
}

// submit hands a request to the relay, and sends its response with the diagnostics.
func (a *association) submit(req relay.Request, diagnostics *pws.Diagnostics) {
	peer := a.peer.Load()
	req.CBC, req.Name, req.Interface, req.Address.Role = a.ref, peer.Name, relay.SBcAP, peer.Role
	a.server.Hub.Request(req, func(r relay.Response) {
		response := sbcap.WriteReplaceWarningResponse{
			Ref: req.Warning.Ref, Cause: sbcap.Cause(r.Cause), Diagnostics: diagnostics,
			UnknownTAIs: r.Unknown[fanout.EPS], UnknownTAIs5GS: r.Unknown[fanout.FiveGS],
		}
		if req.Procedure == pws.ProcedureStop {
			a.send(sbcap.StopWarningResponse(response))
		} else {
			a.send(response)
		}
	})
}
