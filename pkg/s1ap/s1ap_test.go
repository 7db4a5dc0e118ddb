package s1ap_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
)

var (
	ues     = []pws.UE{aptest.UE(1<<32-1, 1<<24-1), {RAN: new(pws.UEID(7))}}
	gummeis = []s1ap.ServedGUMMEIs{{PLMNs: []pws.PLMN{aptest.PLMN()}, GroupIDs: []s1ap.MMEGroupID{65534}, Codes: []s1ap.MMECode{254, 3}}}
)

var pinned = map[string]aptest.Pinned{
	"setup-response": {
		Message: s1ap.SetupResponse{Name: "pwsrelay", GUMMEIs: gummeis, Capacity: 9},
		Hex:     "20110026000003003d400a038070777372656c61790069000c000000f1100000fffe01fe030057400109",
		Shown:   []string{"S1SetupResponse", "MMEname: pwsrelay", "00f110", "MME-Group-ID: 65534", "MME-Code: 254", "MME-Code: 3", "RelativeMMECapacity: 9"},
	},
	"setup-failure": {
		Message: pws.SetupFailure{Cause: s1ap.CauseUnknownPLMN, TimeToWait: 10, Diagnostics: aptest.Diagnostics()},
		Hex:     "4011001c00000300024001450041400130003a400b7811600120002c00004040",
		Shown:   []string{"S1SetupFailure", "unknown-PLMN", "v10s", "id-S1Setup (17)", "successful-outcome", "notify", "(44)", "not-understood", "(64)", "missing"},
	},
	"update": {
		Message: pws.Update{Name: "new", TAs: aptest.TAs(nil, 9), PagingDRX: 256},
		Hex:     "001d001c000003003c400501006e6577004000070000024000f1100089400160",
		Shown:   []string{"ENBname: new", "tAC: 9", "v256"},
	},
	"update-ack": {Message: pws.UpdateAck{}, Hex: "201d0003000000", Shown: []string{"ENBConfigurationUpdateAcknowledge"}},
	"update-failure": {
		Message: pws.UpdateFailure{Cause: pws.CauseFalselyConstructed},
		Hex:     "401d00080000010002400135",
		Shown:   []string{"ENBConfigurationUpdateFailure", "falsely-constructed-message"},
	},
	"reset-all": {Message: pws.Reset{Cause: pws.CauseOMIntervention}, Hex: "000e000d0000020002400143005c000100", Shown: []string{"om-intervention", "reset-all"}},
	"reset-part": {
		Message: pws.Reset{Cause: pws.NewCause(pws.GroupRadioNetwork, 37), UEs: ues},
		Hex:     "000e0022000002000240020810005c00154001005b00096cffffffff80ffffff005b00022007",
		Shown:   []string{"not-supported-QCI-value", "partOfS1-Interface: 2 items", "criticality: reject", ": 4294967295", ": 16777215", "eNB-UE-S1AP-ID: 7"},
	},
	"reset-ack": {
		Message: pws.ResetAck{UEs: ues},
		Hex:     "200e001b000001005d401401005b40096cffffffff80ffffff005b40022007",
		Shown:   []string{"ResetAcknowledge", "ResAck: 2 items", "criticality: ignore", ": 4294967295", ": 16777215", "eNB-UE-S1AP-ID: 7"},
	},
	"error-indication": {
		Message: pws.ErrorIndication{UE: aptest.UE(256, 0), Cause: pws.NewCause(pws.GroupRadioNetwork, 35), Diagnostics: aptest.About(12, pws.Initiating, pws.Ignore)},
		Hex:     "000f401d00000400004003400100000840020000000240020460003a4003700c10",
		Shown:   []string{"MME-UE-S1AP-ID: 256", "ENB-UE-S1AP-ID: 0", "x2-handover-triggered", "id-initialUEMessage", "initiating-message", "ignore"},
	},
	"restart-emergency-area": {
		Message: pws.Restart{Node: aptest.Node(pws.ENB, 1, 20), Cells: aptest.Cells(pws.EUTRA, 256, 1), TAIs: aptest.TAIs(1), EmergencyAreas: []pws.EmergencyAreaID{0xabcdef}},
		Hex:     "0031403000000400b60009000000f11000001000003b00080000f1100000001000bc000800000000f110000100be000400abcdef",
		Shown:   []string{"EmergencyAreaIDListForRestart: 1 item", "abcdef"},
	},
}

func TestMessagesWithoutVectors(t *testing.T) { codec.CheckPinned(t, s1ap.Port, s1ap.PPID, pinned) }

func FuzzUnmarshal(f *testing.F) { codec.Fuzz(f, pinned) }

func TestField(t *testing.T) {
	pdus := codec.Field(t)
	for name, want := range map[string]string{
		"s1setup-req-jlt621":   "{enb:001-01/89089025/28 JLT-621 [{12345 (0x3039) [{001-01 []}]}] 32}",
		"s1setup-req-srsenb":   "{enb:901-70/411/20 srsenb01 [{7 (0x7) [{901-70 []}]}] 128}",
		"enb-config-update":    "{unknown:000-000/0/0 1 [{1 (0x1) [{432-99 []}]}] 128}",
		"s1setup-resp-pycrate": "{ [{[363-01] [32769] [1]}] 50 <nil>}",
	} {
		aptest.Equal(t, fmt.Sprint(codec.Decode(t, pdus[name])), want)
	}
	answer := codec.Decode(t, pdus["wrw-resp-ericsson"]).(pws.WriteAnswer)
	aptest.Equal(t, fmt.Sprint(answer.Ref, answer.Result.Cells), "4380/0x7000 [{eutra:311-435/819201 0}]")

	m, err := s1ap.Unmarshal(pdus["bad-s1setup-req-open5gs-218"])
	aptest.Equal(t, s1ap.Reply(err), pws.SetupFailure{Cause: pws.CauseAbstractSyntaxReject, Diagnostics: aptest.Listing(pws.IEFault{ID: 44})})
	aptest.Equal(t, fmt.Sprint(m.(pws.Setup).Node, m.(pws.Setup).TAIs()), "enb:262-42/23/20 [262-42/1]")
}

func TestFaults(t *testing.T) {
	ie, pdu := aptest.IE, aptest.PDU
	id, serial := ie(111, pws.Reject, "1112"), ie(112, pws.Reject, "4010")
	node, tas, drx := ie(59, pws.Reject, "0000f11000000010"), ie(64, pws.Reject, "0000004000f110"), ie(137, pws.Ignore, "40")
	setup := pws.Setup{Node: aptest.Node(pws.ENB, 1, 20), TAs: aptest.TAs(nil, 1), PagingDRX: 128}
	codec.CheckCases(t, []aptest.Case{
		{Name: "any order", Hex: pdu("001100", drx, tas, node), Message: setup},
		{Name: "a known IE is not read", Hex: pdu("001100", node, tas, drx, ie(128, pws.Reject, "ff")), Message: setup},
		{Name: "an IE of a later release", Hex: pdu("001100", node, tas, drx, ie(999, pws.Ignore, "ff")), Message: setup},
		{Name: "an IE to notify of", Hex: pdu("001100", node, tas, drx, ie(999, pws.Notify, "ff")), Fault: pws.FaultNotify, Message: setup},
		{
			Name: "an IE to reject", Hex: pdu("001100", ie(44, pws.Reject, "ff"), node, tas, drx), Fault: pws.FaultReject, Message: setup,
			Reply: pws.SetupFailure{Cause: pws.CauseAbstractSyntaxReject, Diagnostics: aptest.Listing(pws.IEFault{ID: 44})},
		},
		{
			Name: "a broken name and no paging cycle", Hex: pdu("001100", node, ie(60, pws.Ignore, "0100"), tas),
			Fault: pws.FaultSkipped, Skipped: []pws.IEID{60, 137}, Message: pws.Setup{Node: setup.Node, TAs: setup.TAs},
		},
		{
			Name: "an eNB id of a later release", Hex: pdu("001100", ie(59, pws.Reject, "0000f1108203000040"), tas, drx),
			Fault: pws.FaultReject, Path: "S1SetupRequest.GlobalNodeID", Message: pws.Setup{TAs: setup.TAs, PagingDRX: 128},
			Reply: pws.SetupFailure{Cause: pws.CauseAbstractSyntaxReject, Diagnostics: aptest.Listing(pws.IEFault{ID: 59})},
		},
		{
			Name: "an update with an IE twice", Hex: pdu("001d00", tas, tas), Fault: pws.FaultFalselyConstructed,
			Message: pws.Update{TAs: setup.TAs}, Reply: pws.UpdateFailure{Cause: pws.CauseFalselyConstructed},
		},
		{
			Name: "an unreadable result", Hex: pdu("202400", id, serial, ie(120, pws.Ignore, "00 0001 00 00f110 0000100 8 00f110 00001010")),
			Fault: pws.FaultReject, Path: "WriteReplaceWarningResponse.BroadcastCompletedAreaList.cells[1]",
		},
		{Name: "a result of a later release", Hex: pdu("202b00", id, serial, ie(141, pws.Ignore, "800100")), Fault: pws.FaultReject},
		{
			Name: "an unreadable area", Hex: pdu("002b00", id, serial, ie(113, pws.Ignore, "00")), Fault: pws.FaultReject,
			Reply: pws.ErrorIndication{Cause: pws.CauseAbstractSyntaxReject, Diagnostics: aptest.About(43, pws.Initiating, pws.Reject, pws.IEFault{ID: 113})},
		},
		{
			Name: "an answer with an IE to notify of", Hex: pdu("202b00", id, serial, ie(999, pws.Notify, "00")),
			Fault: pws.FaultNotify, Message: pws.StopAnswer{Ref: aptest.Ref()},
			Reply: pws.ErrorIndication{
				Cause: pws.CauseAbstractSyntaxNotify, Diagnostics: aptest.About(43, pws.Successful, pws.Reject, pws.IEFault{ID: 999, Criticality: pws.Notify}),
			},
		},
		{
			Name: "a Setup cut short", Hex: "0011002e00", Fault: pws.FaultTransferSyntax,
			Reply: pws.ErrorIndication{Cause: pws.CauseTransferSyntax, Diagnostics: aptest.About(17, pws.Initiating, pws.Reject)},
		},
		{Name: "a UE's message", Hex: pdu("000c40", ie(8, pws.Reject, "0001")), Fault: pws.FaultUnknownProcedure},
		{Name: "a faulty Error Indication", Hex: pdu("000f40", ie(999, pws.Reject, "00")), Fault: pws.FaultReject, Message: pws.ErrorIndication{}},
	})
}

func TestPeriodOf4096IsSentAs4095(t *testing.T) {
	m := pws.Write{Warning: pws.Warning{Period: 4096, ExtendedPeriod: 5000}}
	aptest.Equal(t, codec.Decode(t, codec.Encode(t, m)), pws.Write{Warning: pws.Warning{Period: 4095, ExtendedPeriod: 5000}})
	codec.Refuses(t, pws.Write{Warning: pws.Warning{Period: 4097}}, "RepetitionPeriod: 4097 is out of the range 0 to 4095")
}

func TestIDsAndNamesOfRealNodes(t *testing.T) {
	for _, m := range []pws.Setup{
		{Node: aptest.Node(pws.ENB, 0, 20), Name: `the "north" site_1`},
		{Node: aptest.Node(pws.ENB, 5, 20), Name: strings.Repeat("n", 150)},
		{Node: aptest.Node(pws.ENB, 5, 28), Name: strings.Repeat("n", 151)},
	} {
		m.TAs = aptest.TAs(nil, 1)
		pdu := codec.Encode(t, m)
		m.PagingDRX = 128
		aptest.Equal(t, codec.Decode(t, pdu), m)
	}
}

func TestMarshalRefusesWhatItCannotCarry(t *testing.T) {
	nr := aptest.Cells(pws.NR, 1, 1)
	for want, m := range map[string]pws.Message{
		`"pws_relay" is not a PrintableString`: s1ap.SetupResponse{Name: "pws_relay", GUMMEIs: gummeis},
		"ServedGUMMEIs: 0 GUMMEIs":             s1ap.SetupResponse{},
		"is in a list of eutra cells":          pws.Stop{Area: pws.Area{Cells: nr}},
		"in one RAT of the protocol":           pws.WriteAnswer{Result: pws.Result{Cells: aptest.Results(nr, 0)}},
		"Cause: the value must be a cause":     pws.SetupFailure{},
		"TimeToWait: 3 is not one of":          pws.SetupFailure{Cause: pws.CauseUnspecified, TimeToWait: 3},
	} {
		codec.Refuses(t, m, want)
	}
}

func TestUEOf(t *testing.T) {
	pdu := aptest.Hex(t, aptest.PDU("000d40", aptest.IE(0, pws.Reject, "400100"), aptest.IE(8, pws.Reject, "0007"), aptest.IE(26, pws.Reject, "00")))
	aptest.Equal(t, s1ap.UEOf(pdu), aptest.UE(256, 7))
	for n := range pdu {
		aptest.Equal(t, s1ap.UEOf(pdu[:n]), pws.UE{})
	}
}

func TestParseHeaderDoesNotAllocate(t *testing.T) {
	pdu := []byte{0x20, 43, 0x00}
	var h pws.Header
	aptest.Equal(t, testing.AllocsPerRun(100, func() { h, _ = s1ap.ParseHeader(pdu) }), 0.0)
	aptest.Equal(t, h, pws.Header{Type: pws.Successful, Code: 43, Procedure: pws.ProcedureStop})
	aptest.Equal(t, fmt.Sprint(s1ap.ProcedureOf(51), s1ap.ProcedureOf(12)), "failure other")
}
