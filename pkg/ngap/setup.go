package ngap

import (
	"github.com/pwsrelay/pwsrelay/internal/ap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// AMFRegionID names a region of AMFs.
type AMFRegionID uint8

// AMFSetID names a set of AMFs within its region: 10 bits.
type AMFSetID uint16

// AMFPointer names an AMF within its set: 6 bits.
type AMFPointer uint8

// GUAMI is an AMF's global identifier.
type GUAMI struct {
	PLMN    pws.PLMN
	Region  AMFRegionID
	Set     AMFSetID
	Pointer AMFPointer
}

// SetupResponse is an NG Setup Response.
type SetupResponse struct {
	// Name is a PrintableString: 1 to 150 letters, digits, spaces and '()+,-./:=?.
	Name   string
	GUAMIs []GUAMI
	// Capacity weighs the AMF against the others of its set; 0 asks for no UEs.
	Capacity    uint8
	PLMNs       []pws.PLMNSupport
	Diagnostics *pws.Diagnostics
}

// Procedure returns pws.ProcedureSetup.
func (SetupResponse) Procedure() pws.Procedure { return pws.ProcedureSetup }

func setupResponse() ap.Message {
	type m = SetupResponse
	return ap.Bind(ap.Table[m]{
		Name: "NGSetupResponse", Type: pws.Successful, Code: codeNGSetup,
		IEs: []ap.IE[m]{
			ap.Mandatory(idAMFName, "AMFName", pws.Reject, ap.CoreName(),
				func(m *m) *string { return &m.Name }),
			ap.Mandatory(idServedGUAMIList, "ServedGUAMIList", pws.Reject, ap.List("GUAMIs", 256, servedGUAMI()),
				func(m *m) *[]GUAMI { return &m.GUAMIs }),
			ap.Mandatory(idRelativeAMFCapacity, "RelativeAMFCapacity", pws.Ignore, ap.Number[uint8](0, 255),
				func(m *m) *uint8 { return &m.Capacity }),
			ap.Mandatory(idPLMNSupportList, "PLMNSupportList", pws.Reject, plmnSupport(),
				func(m *m) *[]pws.PLMNSupport { return &m.PLMNs }),
			ap.RANDiagnostics(idCriticalityDiagnostics,
				func(m *m) **pws.Diagnostics { return &m.Diagnostics }),
		},
		// The others that the message may hold have criticality ignore.
		Unread: []pws.IEID{idAIOTFIdentifier, idAIOTFName},
	})
}

// servedGUAMI is ServedGUAMIItem, without the name of its backup AMF.
func servedGUAMI() ap.Codec[GUAMI] {
	plmn, backup := ap.PLMN(), ap.NodeName()
	return ap.Codec[GUAMI]{
		Put: func(w *ap.Writer, g GUAMI) {
			w.Begin(false)
			w.Begin()
			plmn.Put(w, g.PLMN)
			w.Bits(8, uint64(g.Region))
			w.Bits(10, uint64(g.Set))
			w.Bits(6, uint64(g.Pointer))
		},
		Get: func(r *ap.Reader) GUAMI {
			item, guami := r.Begin(1), r.Begin(0)
			g := GUAMI{plmn.Get(r), AMFRegionID(r.Bits(8)), AMFSetID(r.Bits(10)), AMFPointer(r.Bits(6))}
			r.End(guami)
			backup.GetIf(r, item.Has(0))
			r.End(item)
			return g
		},
		MinBits: 48,
	}
}

// plmnSupport is PLMNSupportList, and BroadcastPLMNList too.
func plmnSupport() ap.Codec[[]pws.PLMNSupport] {
	sd := ap.Pointer(ap.Fixed[pws.SD](24))
	slice := ap.Codec[pws.Slice]{
		Put: func(w *ap.Writer, s pws.Slice) {
			w.Begin(s.SD != nil)
			w.Bits(8, uint64(s.SST))
			sd.PutOptional(w, s.SD)
		},
		Get: func(r *ap.Reader) pws.Slice {
			p := r.Begin(1)
			s := pws.Slice{SST: pws.SST(r.Bits(8)), SD: sd.GetIf(r, p.Has(0))}
			r.End(p)
			return s
		},
		MinBits: 11,
	}
	return ap.List("PLMNs", 12, ap.Pair(ap.PLMN(), ap.List("slices", 1024, ap.Item(slice)),
		func(s pws.PLMNSupport) (pws.PLMN, []pws.Slice) { return s.PLMN, s.Slices },
		func(p pws.PLMN, s []pws.Slice) pws.PLMNSupport { return pws.PLMNSupport{PLMN: p, Slices: s} }))
}
