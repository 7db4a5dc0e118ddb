package aptest

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// PLMN is 001-01, the network of the vectors.
func PLMN() pws.PLMN { return pws.PLMN{0x00, 0xf1, 0x10} }

// Ref is the reference of Flood.
func Ref() pws.Ref { return pws.Ref{ID: 0x1112, Serial: 0x4010} }

// Flood is the warning of most vectors: a page of UCS-2.
func Flood() pws.Warning {
	content := []byte{1}
	for _, c := range []byte("Flood warning: move to high ground" + strings.Repeat("\r", 7)) {
		content = append(content, 0, c)
	}
	return pws.Warning{Ref: Ref(), Period: 60, DCS: new(pws.DCS(0x48)), Content: append(content, 68), Concurrent: true}
}

// Earthquake is the ETWS primary notification of the vectors.
func Earthquake() pws.Warning {
	return pws.Warning{
		Ref: pws.Ref{ID: 0x1100, Serial: 0x7000}, Broadcasts: 1, Type: new(pws.WarningType(0x0180)), Security: make([]byte, 50),
	}
}

// Node returns a node id in PLMN.
func Node(kind pws.NodeKind, number pws.NodeNumber, bits uint8) pws.NodeID {
	return pws.NodeID{Kind: kind, PLMN: PLMN(), Bits: bits, Number: number}
}

// Cells returns n cells in PLMN with consecutive ids.
func Cells(rat pws.RAT, first pws.CellID, n int) []pws.Cell {
	cells := make([]pws.Cell, n)
	for i := range cells {
		cells[i] = pws.Cell{RAT: rat, PLMN: PLMN(), ID: first + pws.CellID(i)}
	}
	return cells
}

// Results returns the cells as results that all have one count of broadcasts.
func Results(cells []pws.Cell, broadcasts pws.BroadcastCount) []pws.CellResult {
	results := make([]pws.CellResult, len(cells))
	for i, c := range cells {
		results[i] = pws.CellResult{Cell: c, Broadcasts: broadcasts}
	}
	return results
}

// InTAI returns the cells as the result for TAC 1.
func InTAI(cells []pws.CellResult) []pws.TAIResult {
	return []pws.TAIResult{{TAI: TAIs(1)[0], Cells: cells}}
}

// InEmergencyArea returns the cells as the result for emergency area 1.
func InEmergencyArea(cells []pws.CellResult) []pws.EmergencyAreaResult {
	return []pws.EmergencyAreaResult{{ID: 1, Cells: cells}}
}

// TAIs returns tracking areas in PLMN.
func TAIs(tacs ...pws.TAC) []pws.TAI {
	tais := make([]pws.TAI, len(tacs))
	for i, tac := range tacs {
		tais[i] = pws.TAI{PLMN: PLMN(), TAC: tac}
	}
	return tais
}

// TAs returns supported tracking areas in PLMN, each with the given slices.
func TAs(slices []pws.Slice, tacs ...pws.TAC) []pws.SupportedTA {
	tas := make([]pws.SupportedTA, len(tacs))
	for i, tac := range tacs {
		tas[i] = pws.SupportedTA{TAC: tac, PLMNs: []pws.PLMNSupport{{PLMN: PLMN(), Slices: slices}}}
	}
	return tas
}

// Count returns 1 to n.
func Count[T ~uint32](n int) []T {
	numbers := make([]T, n)
	for i := range numbers {
		numbers[i] = T(i + 1)
	}
	return numbers
}

// Sized returns the RAN message for a row of sizes.tsv, or nil for a kind that is SBc-AP's alone.
func Sized(rat pws.RAT, kind string, n int) pws.Message {
	m := pws.Write{Warning: Flood()}
	switch kind {
	case "write-cells":
		m.Area.Cells = Cells(rat, 1, n)
	case "write-emergency-areas":
		m.Area.EmergencyAreas = Count[pws.EmergencyAreaID](n)
	case "write-content":
		m.Content = bytes.Repeat([]byte{7}, n)
	case "completed-cells":
		return pws.WriteAnswer{Ref: Ref(), Result: pws.Result{Cells: Results(Cells(rat, 1, n), 0)}}
	default:
		return nil
	}
	return m
}

// IE returns the hex of an IE, given the hex of its value.
func IE(id pws.IEID, crit pws.Criticality, value string) string {
	return fmt.Sprintf("%04x%02x%s", uint16(id), uint8(crit)<<6, short(value))
}

// PDU returns the hex of a PDU, given the hex of its three header octets and of its IEs.
func PDU(header string, ies ...string) string { return Extended(header, ies) }

// Extended is PDU with SBc-AP's protocolExtensions.
func Extended(header string, ies []string, extensions ...string) string {
	body := fmt.Sprintf("%04x%s", len(ies), strings.Join(ies, ""))
	if len(extensions) == 0 {
		return header + short("00"+body)
	}
	return header + short(fmt.Sprintf("40%s%04x%s", body, len(extensions)-1, strings.Join(extensions, "")))
}

// short puts the length in front of a value of under 16,384 octets.
func short(value string) string {
	value = strings.ReplaceAll(value, " ", "")
	if n := len(value) / 2; n >= 0x80 {
		return fmt.Sprintf("%04x%s", 0x8000|n, value)
	}
	return fmt.Sprintf("%02x%s", len(value)/2, value)
}

// Diagnostics returns Criticality Diagnostics with every member set.
func Diagnostics() *pws.Diagnostics {
	return &pws.Diagnostics{
		Code: new(pws.ProcedureCode(17)), Trigger: new(pws.Successful), Criticality: new(pws.Notify),
		IEs: []pws.IEFault{{ID: 44, Criticality: pws.Notify}, {ID: 64, Missing: true}},
	}
}

// UE returns a UE that has both ids.
func UE(core, ran pws.UEID) pws.UE { return pws.UE{Core: &core, RAN: &ran} }

// About returns the diagnostics of an Error Indication about a PDU.
func About(code pws.ProcedureCode, t pws.PDUType, crit pws.Criticality, ies ...pws.IEFault) *pws.Diagnostics {
	return &pws.Diagnostics{Code: &code, Trigger: &t, Criticality: &crit, IEs: ies}
}

// Listing returns the diagnostics of a response.
func Listing(ies ...pws.IEFault) *pws.Diagnostics { return &pws.Diagnostics{IEs: ies} }
