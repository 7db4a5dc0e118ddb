package s1ap

import (
	"github.com/pwsrelay/pwsrelay/internal/ap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// MMEGroupID names a pool of MMEs.
type MMEGroupID uint16

// MMECode names an MME within its pool.
type MMECode uint8

// ServedGUMMEIs stands for every GUMMEI made of one member of each list. None may be empty.
type ServedGUMMEIs struct {
	PLMNs    []pws.PLMN
	GroupIDs []MMEGroupID
	Codes    []MMECode
}

// SetupResponse is an S1 Setup Response.
type SetupResponse struct {
	// Name is optional, and a PrintableString: at most 150 letters, digits, spaces and '()+,-./:=?.
	Name    string
	GUMMEIs []ServedGUMMEIs
	// Capacity weighs the MME against the others of its pool; 0 asks for no UEs.
	Capacity    uint8
	Diagnostics *pws.Diagnostics
}

// Procedure returns pws.ProcedureSetup.
func (SetupResponse) Procedure() pws.Procedure { return pws.ProcedureSetup }

func setupResponse() ap.Message {
	type m = SetupResponse
	return ap.Bind(ap.Table[m]{
		Name: "S1SetupResponse", Type: pws.Successful, Code: codeSetup,
		IEs: []ap.IE[m]{
			ap.Optional(61, "MMEName", pws.Ignore, ap.CoreName(), func(m *m) *string { return &m.Name }),
			ap.Mandatory(105, "ServedGUMMEIs", pws.Reject, ap.List("GUMMEIs", 8, servedGUMMEIs()),
				func(m *m) *[]ServedGUMMEIs { return &m.GUMMEIs }),
			ap.Mandatory(87, "RelativeMMECapacity", pws.Ignore, ap.Number[uint8](0, 255), func(m *m) *uint8 { return &m.Capacity }),
			ap.RANDiagnostics(idDiagnostics, func(m *m) **pws.Diagnostics { return &m.Diagnostics }),
		},
		// MME Relay Support Indicator, UE Retention Information, Served DCNs, IAB Supported.
		Unread: []pws.IEID{163, 228, 247, 303},
	})
}

func servedGUMMEIs() ap.Codec[ServedGUMMEIs] {
	plmns := ap.List("PLMNs", 32, ap.PLMN())
	groups := ap.List("GroupIDs", ap.MaxList, ap.Fixed[MMEGroupID](16))
	codes := ap.List("Codes", 256, ap.Fixed[MMECode](8))
	return ap.Item(ap.Codec[ServedGUMMEIs]{
		Put: func(w *ap.Writer, g ServedGUMMEIs) {
			plmns.Put(w, g.PLMNs)
			groups.Put(w, g.GroupIDs)
			codes.Put(w, g.Codes)
		},
		Get: func(r *ap.Reader) ServedGUMMEIs {
			return ServedGUMMEIs{plmns.Get(r), groups.Get(r), codes.Get(r)}
		},
		MinBits: plmns.MinBits + groups.MinBits + codes.MinBits,
	})
}
