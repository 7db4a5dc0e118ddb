package ap

import (
	"cmp"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// management returns the messages that set an association up and keep it in order.
func (p *RAN) management() []Message {
	id, causes := p.IDs, cause(p.Style, p.RadioNetworkCauses)
	tas := List("TAs", 256, Pair(Fixed[pws.TAC](p.TACBits), p.BroadcastPLMNs,
		func(t pws.SupportedTA) (pws.TAC, []pws.PLMNSupport) { return t.TAC, t.PLMNs },
		func(tac pws.TAC, p []pws.PLMNSupport) pws.SupportedTA { return pws.SupportedTA{TAC: tac, PLMNs: p} }))
	drx := Enumerated[pws.PagingDRX](32, 64, 128, 256)

	setup := Table[pws.Setup]{
		Name: p.SetupName + "Request", Code: p.Codes.Setup, Unread: p.UnreadSetup, Partial: true,
		IEs: []IE[pws.Setup]{
			Mandatory(id.Node, "GlobalNodeID", pws.Reject, p.Node, func(m *pws.Setup) *pws.NodeID { return &m.Node }),
			Optional(id.NodeName, "NodeName", pws.Ignore, NodeName(), func(m *pws.Setup) *string { return &m.Name }),
			Mandatory(id.SupportedTAs, "SupportedTAs", pws.Reject, tas, func(m *pws.Setup) *[]pws.SupportedTA { return &m.TAs }),
			Mandatory(id.PagingDRX, "DefaultPagingDRX", pws.Ignore, drx, func(m *pws.Setup) *pws.PagingDRX { return &m.PagingDRX }),
		},
	}
	defaultDRX := func(m pws.Setup) (pws.Setup, error) {
		m.PagingDRX = cmp.Or(m.PagingDRX, 128)
		return m, nil
	}
	update := Table[pws.Update]{
		Name: p.UpdateName, Code: p.Codes.Update, Unread: p.UnreadUpdate, Partial: true,
		IEs: []IE[pws.Update]{
			Optional(id.NodeName, "NodeName", pws.Ignore, NodeName(), func(m *pws.Update) *string { return &m.Name }),
			Optional(id.SupportedTAs, "SupportedTAs", pws.Reject, tas, func(m *pws.Update) *[]pws.SupportedTA { return &m.TAs }),
			Optional(id.PagingDRX, "DefaultPagingDRX", pws.Ignore, drx, func(m *pws.Update) *pws.PagingDRX { return &m.PagingDRX }),
		},
	}
	if p.UpdateHasNode {
		update.IEs = append(update.IEs,
			Optional(id.Node, "GlobalNodeID", pws.Ignore, p.Node, func(m *pws.Update) *pws.NodeID { return &m.Node }))
	}
	failure := func(name string, code pws.ProcedureCode) Table[pws.SetupFailure] {
		return Table[pws.SetupFailure]{Name: name + "Failure", Type: pws.Unsuccessful, Code: code, IEs: []IE[pws.SetupFailure]{
			Mandatory(id.Cause, "Cause", pws.Ignore, causes, func(m *pws.SetupFailure) *pws.Cause { return &m.Cause }),
			Optional(id.TimeToWait, "TimeToWait", pws.Ignore, Enumerated[pws.Seconds](1, 2, 5, 10, 20, 60),
				func(m *pws.SetupFailure) *pws.Seconds { return &m.TimeToWait }),
			RANDiagnostics(id.Diagnostics, func(m *pws.SetupFailure) **pws.Diagnostics { return &m.Diagnostics }),
		}}
	}
	coreID, ranID := p.ueIDs()
	return []Message{
		BindAs(setup, defaultDRX, unchanged),
		p.SetupResponse,
		Bind(failure(p.SetupName, p.Codes.Setup)),
		Bind(update),
		Bind(Table[pws.UpdateAck]{
			Name: p.UpdateName + "Acknowledge", Type: pws.Successful, Code: p.Codes.Update,
			IEs: []IE[pws.UpdateAck]{
				RANDiagnostics(id.Diagnostics, func(m *pws.UpdateAck) **pws.Diagnostics { return &m.Diagnostics }),
			},
		}),
		BindAs(failure(p.UpdateName, p.Codes.Update),
			func(m pws.UpdateFailure) (pws.SetupFailure, error) { return pws.SetupFailure(m), nil },
			func(m pws.SetupFailure) (pws.UpdateFailure, error) { return pws.UpdateFailure(m), nil }),
		Bind(Table[pws.Reset]{Name: "Reset", Code: p.Codes.Reset, IEs: []IE[pws.Reset]{
			Mandatory(id.Cause, "Cause", pws.Ignore, causes, func(m *pws.Reset) *pws.Cause { return &m.Cause }),
			Mandatory(id.ResetType, "ResetType", pws.Reject, p.resetType(), func(m *pws.Reset) *[]pws.UE { return &m.UEs }),
		}}),
		Bind(Table[pws.ResetAck]{Name: "ResetAcknowledge", Type: pws.Successful, Code: p.Codes.Reset, IEs: []IE[pws.ResetAck]{
			Optional(id.ResetUEs, "ConnectionList", pws.Ignore, p.UEs(pws.Ignore, p.ue()),
				func(m *pws.ResetAck) *[]pws.UE { return &m.UEs }),
			RANDiagnostics(id.Diagnostics, func(m *pws.ResetAck) **pws.Diagnostics { return &m.Diagnostics }),
		}}),
		Bind(Table[pws.ErrorIndication]{
			Name: "ErrorIndication", Code: p.Codes.Error, Unread: p.UnreadError, Partial: true,
			IEs: []IE[pws.ErrorIndication]{
				Optional(id.CoreUEID, "CoreUEID", pws.Ignore, coreID, func(m *pws.ErrorIndication) **pws.UEID { return &m.UE.Core }),
				Optional(id.RANUEID, "RANUEID", pws.Ignore, ranID, func(m *pws.ErrorIndication) **pws.UEID { return &m.UE.RAN }),
				Optional(id.Cause, "Cause", pws.Ignore, causes, func(m *pws.ErrorIndication) *pws.Cause { return &m.Cause }),
				RANDiagnostics(id.Diagnostics, func(m *pws.ErrorIndication) **pws.Diagnostics { return &m.Diagnostics }),
			},
		}),
	}
}

func (p *RAN) ueIDs() (core, ran Codec[*pws.UEID]) {
	return Pointer(Number(0, p.MaxCoreUEID)), Pointer(Number(0, p.MaxRANUEID))
}

// ue is an item of the list of UE-associated logical connections.
func (p *RAN) ue() Codec[pws.UE] {
	core, ran := p.ueIDs()
	return Codec[pws.UE]{
		Put: func(w *Writer, ue pws.UE) {
			w.Begin(ue.Core != nil, ue.RAN != nil)
			core.PutOptional(w, ue.Core)
			ran.PutOptional(w, ue.RAN)
		},
		Get: func(r *Reader) pws.UE {
			p := r.Begin(2)
			ue := pws.UE{Core: core.GetIf(r, p.Has(0)), RAN: ran.GetIf(r, p.Has(1))}
			r.End(p)
			return ue
		},
		MinBits: 4,
	}
}

func (p *RAN) resetType() Codec[[]pws.UE] {
	all := Convert(Enumerated(true), func(ues []pws.UE) bool { return len(ues) == 0 }, func(bool) []pws.UE { return nil })
	return Choice(p.Style, "a list of UEs, or none", all, p.UEs(pws.Reject, p.ue()))
}

// UEOf returns the UE ids among the IEs of any PDU, as far as it can be read.
func (p *RAN) UEOf(pdu []byte) pws.UE {
	var ue pws.UE
	r := Reader{buf: pdu[min(headerSize, len(pdu)):]}
	r = Reader{buf: r.open()}
	r.flag()
	for n := r.number(0, maxIEs); n > 0 && !r.failed(); n-- {
		switch f := r.field(); {
		case r.failed():
		case f.id == p.IDs.CoreUEID:
			ue.Core = ueID(f, p.MaxCoreUEID)
		case f.id == p.IDs.RANUEID:
			ue.RAN = ueID(f, p.MaxRANUEID)
		}
	}
	return ue
}

func ueID(f field, most pws.UEID) *pws.UEID {
	r := Reader{buf: f.value}
	id := pws.UEID(r.number(0, uint64(most)))
	if r.finish(); r.failed() {
		return nil
	}
	return &id
}
