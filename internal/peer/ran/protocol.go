package ran

import (
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

// Protocol is S1AP or NGAP, as one core node speaks it.
type Protocol struct {
	name    string // of the interface
	ppid    transport.PPID
	lasting lasting
	// usualKind is taken for a node whose Setup could not be read.
	usualKind     pws.NodeKind
	plmn          pws.PLMN
	unknownPLMN   pws.Cause
	setupResponse func(*pws.Diagnostics) pws.Message

	marshal     func(pws.Message) ([]byte, error)
	unmarshal   func([]byte) (pws.Message, error)
	reply       func(error) pws.Message
	parseHeader func([]byte) (pws.Header, error)
	procedureOf func(pws.ProcedureCode) pws.Procedure
	ueOf        func([]byte) pws.UE
}

// A standalone relay must win no UE. So it has capacity 0, identifiers from the end of their
// ranges, which labs leave alone, and a slice that no UE asks for: some nodes choose by slice only.
const (
	mmeGroup   s1ap.MMEGroupID  = 0xfffe
	mmeCode    s1ap.MMECode     = 0xfe
	amfRegion  ngap.AMFRegionID = 0xfe
	amfSet     ngap.AMFSetID    = 0x3fe
	amfPointer ngap.AMFPointer  = 0x3e
	unusedSST  pws.SST          = 255
)

// lasting has the procedures by which a core tells a node something that outlasts a Reset.
type lasting struct{ update, overloadStart, overloadStop pws.ProcedureCode }

func (l lasting) has(code pws.ProcedureCode) bool {
	return code == l.update || code == l.overloadStart || code == l.overloadStop
}

// overloadStopPDU is an initiating message of criticality reject, with no IE.
func (l lasting) overloadStopPDU() []byte { return []byte{0, byte(l.overloadStop), 0, 3, 0, 0, 0} }

// Identity is what a standalone relay tells a node of itself.
type Identity struct {
	Name string
	PLMN pws.PLMN
	// PoolMember counts from 1. A node tells the cores of a pool apart by their MME codes and AMF
	// pointers, so these count down from the first member's.
	PoolMember int
}

// S1AP returns the protocol of an MME.
func S1AP(id Identity) Protocol {
	code := mmeCode - s1ap.MMECode(id.PoolMember-1)
	return Protocol{
		name: "s1", lasting: lasting{update: 30, overloadStart: 34, overloadStop: 35},
		ppid: transport.PPIDS1AP, usualKind: pws.ENB, plmn: id.PLMN, unknownPLMN: pws.NewCause(pws.GroupMisc, 5),
		setupResponse: func(d *pws.Diagnostics) pws.Message {
			return s1ap.SetupResponse{Name: id.Name, Diagnostics: d, GUMMEIs: []s1ap.ServedGUMMEIs{
				{PLMNs: []pws.PLMN{id.PLMN}, GroupIDs: []s1ap.MMEGroupID{mmeGroup}, Codes: []s1ap.MMECode{code}},
			}}
		},
		marshal: s1ap.Marshal, unmarshal: s1ap.Unmarshal, reply: s1ap.Reply,
		parseHeader: s1ap.ParseHeader, procedureOf: s1ap.ProcedureOf, ueOf: s1ap.UEOf,
	}
}

// NGAP returns the protocol of an AMF.
func NGAP(id Identity) Protocol {
	pointer := amfPointer - ngap.AMFPointer(id.PoolMember-1)
	return Protocol{
		name: "n2", lasting: lasting{update: 0, overloadStart: 22, overloadStop: 23},
		ppid: transport.PPIDNGAP, usualKind: pws.GNB, plmn: id.PLMN, unknownPLMN: pws.NewCause(pws.GroupMisc, 4),
		setupResponse: func(d *pws.Diagnostics) pws.Message {
			return ngap.SetupResponse{
				Name: id.Name, Diagnostics: d,
				GUAMIs: []ngap.GUAMI{{PLMN: id.PLMN, Region: amfRegion, Set: amfSet, Pointer: pointer}},
				PLMNs:  []pws.PLMNSupport{{PLMN: id.PLMN, Slices: []pws.Slice{{SST: unusedSST}}}},
			}
		},
		marshal: ngap.Marshal, unmarshal: ngap.Unmarshal, reply: ngap.Reply,
		parseHeader: ngap.ParseHeader, procedureOf: ngap.ProcedureOf, ueOf: ngap.UEOf,
	}
}

// blamed returns the procedure that an Error Indication names.
func (p *Protocol) blamed(e pws.ErrorIndication) pws.Procedure {
	if e.Diagnostics == nil || e.Diagnostics.Code == nil {
		return pws.ProcedureOther
	}
	return p.procedureOf(*e.Diagnostics.Code)
}

// refusal returns the Error Indication that turns a message down.
func refusal(h pws.Header, ue pws.UE, cause pws.Cause) pws.ErrorIndication {
	return pws.ErrorIndication{UE: ue, Cause: cause, Diagnostics: &pws.Diagnostics{Code: &h.Code, Trigger: &h.Type}}
}

func isRequest(p pws.Procedure) bool { return p == pws.ProcedureWrite || p == pws.ProcedureStop }

func isIndication(p pws.Procedure) bool {
	return p == pws.ProcedureRestart || p == pws.ProcedureFailure
}

// isWarningTraffic reports whether a node's PDU is an answer or a restart or failure indication.
func isWarningTraffic(h pws.Header) bool {
	return h.Type == pws.Successful && isRequest(h.Procedure) || h.Type == pws.Initiating && isIndication(h.Procedure)
}

// mapStream returns the stream, of n, that carries what came on stream s. Stream 0 stays apart
// from the others where it can: it is kept for what concerns no UE.
func mapStream(s transport.Stream, n int) transport.Stream {
	switch {
	case int(s) < n:
		return s
	case n == 1:
		return 0
	default:
		return 1 + (s-1)%transport.Stream(n-1)
	}
}
