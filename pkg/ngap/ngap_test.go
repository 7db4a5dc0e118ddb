package ngap_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/free5gc/ngap/message"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

var (
	ie, pdu    = aptest.IE, aptest.PDU
	id, serial = ie(35, pws.Reject, "1112"), ie(95, pws.Reject, "4010")

	ues      = []pws.UE{aptest.UE(1<<40-1, 1<<32-1), {RAN: new(pws.UEID(7))}}
	response = ngap.SetupResponse{
		Name: "pwsrelay", GUAMIs: []ngap.GUAMI{{PLMN: aptest.PLMN(), Region: 254, Set: 1022, Pointer: 62}}, Capacity: 9,
		PLMNs: []pws.PLMNSupport{{PLMN: aptest.PLMN(), Slices: []pws.Slice{{SST: 255}, {SST: 1, SD: new(pws.SD(0xabcdef))}}}},
	}
)

func setup(node pws.NodeID) pws.Setup { return pws.Setup{Node: node, TAs: tas(1), PagingDRX: 128} }

var pinned = map[string]aptest.Pinned{
	"setup-response": {
		Message: response,
		Hex:     "201500330000040001000a038070777372656c617900600008000000f110feffbe00564001090050000d0000f110000107f88040abcdef",
		Shown:   []string{"AMFName: pwsrelay", "00f110", "value 254]", "value 1022]", "value 62]", "RelativeAMFCapacity: 9", "sST: ff", "sST: 01", "sD: abcdef"},
	},
	"setup-short-ng-enb": {Message: setup(aptest.Node(pws.NgENB, 1, 18)), Hex: "00150025000003001b00084000f110400000400066000d00000000010000f110000000080015400140", Shown: []string{"shortMacroNgENB-ID", "value 1]"}},
	"setup-long-ng-enb":  {Message: setup(aptest.Node(pws.NgENB, 5, 21)), Hex: "00150025000003001b00084000f110800000280066000d00000000010000f110000000080015400140", Shown: []string{"longMacroNgENB-ID", "value 5]"}},
	"setup-n3iwf":        {Message: setup(aptest.Node(pws.Non3GPP, 135, 16)), Hex: "00150024000003001b00078000f1100043800066000d00000000010000f110000000080015400140", Shown: []string{"globalN3IWF-ID", "value 135]"}},
	"setup-tngf":         {Message: setup(aptest.Node(pws.Non3GPP, 135, 32)), Hex: "0015002b000003001b000ec000f000090000f11000000000870066000d00000000010000f110000000080015400140", Shown: []string{"GlobalTNGF-ID", "value 135]"}},
	"setup-failure": {
		Message: pws.SetupFailure{Cause: ngap.CauseUnknownPLMN, TimeToWait: 10, Diagnostics: aptest.Diagnostics()},
		Hex:     "4015001c000003000f400188006b4001300013400b7811600120002c00004040",
		Shown:   []string{"NGSetupFailure", "unknown-PLMN", "v10s", "(17)", "successful-outcome", "notify", "(44)", "not-understood", "(64)", "missing"},
	},
	"update": {
		Message: pws.Update{Node: aptest.Node(pws.GNB, 6, 22), Name: "new", TAs: tas(9), PagingDRX: 256},
		Hex:     "0023002e0000040052400501006e65770066000d00000000090000f110000000080015400160001b40080000f11000000018",
		Shown:   []string{"RANNodeName: new", "tAC: 9", "v256", "gNB-ID", "value 6]"},
	},
	"update-ack": {Message: pws.UpdateAck{}, Hex: "20230003000000", Shown: []string{"RANConfigurationUpdateAcknowledge"}},
	"update-failure": {
		Message: pws.UpdateFailure{Cause: pws.CauseFalselyConstructed},
		Hex:     "40230008000001000f40016a",
		Shown:   []string{"RANConfigurationUpdateFailure", "falsely-constructed-message"},
	},
	"reset-all": {Message: pws.Reset{Cause: pws.CauseOMIntervention}, Hex: "0014000d000002000f4001860058000100", Shown: []string{"om-intervention", "reset-all"}},
	"reset-part": {
		Message: pws.Reset{Cause: pws.NewCause(pws.GroupRadioNetwork, 46), UEs: ues},
		Hex:     "0014001c000002000f400210200058000f400268ffffffffffc0ffffffff2007",
		Shown:   []string{"release-due-to-pre-emption", "partOfNG-Interface: 2 items", ": 1099511627775", ": 4294967295", "rAN-UE-NGAP-ID: 7"},
	},
	"reset-ack": {
		Message: pws.ResetAck{UEs: ues},
		Hex:     "20140015000001006f400e0268ffffffffffc0ffffffff2007",
		Shown:   []string{"NGResetAcknowledge", "List: 2 items", ": 1099511627775", ": 4294967295", "rAN-UE-NGAP-ID: 7"},
	},
	"error-indication": {
		Message: pws.ErrorIndication{UE: aptest.UE(256, 0), Cause: pws.NewCause(pws.GroupRadioNetwork, 44), Diagnostics: aptest.About(15, pws.Initiating, pws.Ignore)},
		Hex:     "0009401d000004000a4003200100005540020000000f40020b0000134003700f10",
		Shown:   []string{"AMF-UE-NGAP-ID: 256", "RAN-UE-NGAP-ID: 0", "cn-detected-mobility", "id-InitialUEMessage", "initiating-message", "ignore"},
	},
	"restart-ng-enb": {
		Message: pws.Restart{Node: aptest.Node(pws.NgENB, 3, 20), Cells: aptest.Cells(pws.EUTRA, 0x300, 1), TAIs: aptest.TAIs(70000), EmergencyAreas: []pws.EmergencyAreaID{0xabcdef}},
		Hex:     "002240320000040010000a00000000f11000003000001b00084000f110000000300068000900000000f1100111700017000400abcdef",
		Shown:   []string{"eUTRA-CGIListforRestart: 1 item", "00300", "macroNgENB-ID", "value 3]", "70000", "abcdef"},
	},
}

func TestMessagesWithoutVectors(t *testing.T) { codec.CheckPinned(t, ngap.Port, ngap.PPID, pinned) }

func FuzzUnmarshal(f *testing.F) { codec.Fuzz(f, pinned) }

// free5gc must read each PDU, and write back the same octets from what it read.
func TestFree5GCAgrees(t *testing.T) {
	messages := vectors()
	for name, p := range pinned {
		messages[name] = p.Message
	}
	for name, m := range messages {
		t.Run(name, func(t *testing.T) {
			pdu := codec.Encode(t, m)
			theirs, err := message.Parse(slices.Clone(pdu))
			if err != nil {
				t.Fatal(err)
			}
			if name == "setup-ng-enb" || name == "setup-short-ng-enb" || name == "restart-ng-enb" {
				return // free5gc v1.2.0 takes every ng-eNB id for a long one; tshark checks these
			}
			again, err := theirs.MarshalBinary()
			if err != nil {
				t.Fatal(err)
			}
			aptest.Equal(t, fmt.Sprintf("%x", again), fmt.Sprintf("%x", pdu))
		})
	}
}

func TestField(t *testing.T) {
	pdus := codec.Field(t)
	for name, want := range map[string]string{
		"ngsetup-req-huawei-extended-name": "gnb:540-01/1/22 5HLAB02 [540-01/25128]",
		"ngsetup-req-ueransim-3digit-mnc":  "gnb:222-456/1/32 UERANSIM-gnb-222-456-1 [222-456/1]",
		"ueransim-ng-setup-req":            "gnb:208-93/1/32 UERANSIM-gnb-208-93-1 [208-93/1]",
	} {
		m := codec.Decode(t, pdus[name]).(pws.Setup)
		aptest.Equal(t, fmt.Sprintf("%s %s %s", m.Node, m.Name, m.TAIs()), want)
	}
	for name, want := range map[string]string{
		"free5gc-ng-setup-resp": "[{208-93 202 1016 0}] 255",
		"ngsetup-resp-srs-unit": "[{001-01 56 34 23}] 5",
	} {
		m := codec.Decode(t, pdus[name]).(ngap.SetupResponse)
		aptest.Equal(t, fmt.Sprint(m.GUAMIs, m.Capacity), want)
	}
	for name, code := range map[string]pws.ProcedureCode{"failure": 33, "restart": 34} {
		codec.Check(t, pws.ErrorIndication{Cause: pws.CauseTransferSyntax + 6, Diagnostics: aptest.About(code, pws.Initiating, pws.Ignore)},
			pdus["free5gc-error-ind-for-pws-"+name+"-ind"])
		aptest.Equal(t, ngap.ProcedureOf(code).String(), name)
	}
	for name, want := range map[string]pws.UE{
		"free5gc-amf-status-ind":      {},
		"free5gc-downlink-nas":        aptest.UE(1, 1),
		"ueransim-uplink-nas":         aptest.UE(1, 1),
		"ueransim-initial-ue-message": {RAN: new(pws.UEID(1))},
	} {
		h, err := ngap.ParseHeader(pdus[name])
		aptest.Equal(t, err, nil)
		aptest.Equal(t, h.Procedure, pws.ProcedureOther)
		aptest.Equal(t, ngap.UEOf(pdus[name]), want)
	}
}

func TestFaults(t *testing.T) {
	setupOf := func(node string, more ...string) string {
		return pdu("001500", append([]string{ie(27, pws.Reject, node), ie(102, pws.Reject, "00000000010000f11000000008"), ie(21, pws.Ignore, "40")}, more...)...)
	}
	gnb, two := setup(aptest.Node(pws.GNB, 5, 22)), pws.Result{Cells: aptest.Results(aptest.Cells(pws.NR, 256, 2), 0)}
	completed := func(list string) string { return pdu("203300", id, serial, ie(13, pws.Ignore, list)) }
	codec.CheckCases(t, []aptest.Case{
		{Name: "padding of ones", Hex: setupOf("0f 00f110 07 000017"), Message: gnb},
		{Name: "an Extended RAN Node Name of the wrong type", Hex: setupOf("0000f11000000014", ie(273, pws.Ignore, "2031")), Message: gnb},
		{Name: "IEs of Release 19 are not read", Hex: setupOf("0000f11000000014", ie(475, pws.Reject, "ff"), ie(483, pws.Ignore, "ff")), Message: gnb},
		{Name: "TWIF", Hex: setupOf("c0" + ie(241, pws.Reject, "00 00f110 00 00000087")), Message: setup(aptest.Node(pws.Non3GPP, 135, 32))},
		{Name: "W-AGF", Hex: setupOf("c0" + ie(242, pws.Reject, "00 00f110 0021c0")), Message: setup(aptest.Node(pws.Non3GPP, 135, 16))},
		{
			Name: "a node of a later release", Hex: setupOf("c0" + ie(999, pws.Reject, "00")), Fault: pws.FaultReject, Message: setup(pws.NodeID{}),
			Reply: pws.SetupFailure{Cause: pws.CauseAbstractSyntaxReject, Diagnostics: aptest.Listing(pws.IEFault{ID: 27})},
		},
		{
			Name:    "iE-Extensions in a cell",
			Hex:     completed("60 0001 10 00f110 0000001000 0000" + ie(900, pws.Ignore, "abcd") + "00 00f110 0000001010"),
			Message: pws.WriteAnswer{Ref: aptest.Ref(), Result: two},
		},
		{
			// The bitmap has three additions, of which the first and the last are present.
			Name:    "extension additions in a cell",
			Hex:     completed("60 0001 20 00f110 000000100 054 02abcd 01ef 00 00f110 0000001010"),
			Message: pws.WriteAnswer{Ref: aptest.Ref(), Result: two},
		},
		{Name: "an extension addition in a message", Hex: "20330012 80 0002" + id + serial + "01 01ab", Message: pws.WriteAnswer{Ref: aptest.Ref()}},
		{Name: "a result of a later release", Hex: completed("c0" + ie(999, pws.Ignore, "00")), Fault: pws.FaultReject},
		{Name: "a result with more cells than counted", Hex: completed("6000000000f110000000100000f1100000001010"), Fault: pws.FaultReject},
		{
			Name: "an area of a later release", Hex: pdu("002000", id, serial, ie(122, pws.Ignore, "80"+ie(999, pws.Ignore, "00"))),
			Fault: pws.FaultReject, Path: "PWSCancelRequest.WarningAreaList",
			Reply: pws.ErrorIndication{Cause: pws.CauseAbstractSyntaxReject, Diagnostics: aptest.About(32, pws.Initiating, pws.Reject, pws.IEFault{ID: 122})},
		},
	})
}

func TestCountAloneAllocatesNothing(t *testing.T) {
	claim := aptest.Hex(t, pdu("203300", id, serial, ie(13, pws.Ignore, "60fffe 00 00f110 0000001000")))
	var err error
	if n := aptest.Allocated(func() { _, err = ngap.Unmarshal(claim) }); n > 64<<10 {
		t.Errorf("allocated %d bytes", n)
	}
	aptest.Equal(t, aptest.Fault(t, err).Reason, "65535 cells are announced, but only 9 octets follow")
}

func TestExtendedPeriodReplacesTheBasicOne(t *testing.T) {
	for _, c := range []struct{ period, extended, want pws.Seconds }{{4096, 0, 4096}, {4096, 5000, 5000}, {60, 131071, 131071}} {
		m := pws.Write{Warning: pws.Warning{Period: c.period, ExtendedPeriod: c.extended}}
		aptest.Equal(t, codec.Decode(t, codec.Encode(t, m)), pws.Write{Warning: pws.Warning{Period: c.want}})
	}
}

func TestLongestLists(t *testing.T) {
	for _, m := range []pws.Message{
		pws.Restart{Node: aptest.Node(pws.GNB, 1, 22), Cells: aptest.Cells(pws.NR, 1, 16384), TAIs: aptest.TAIs(aptest.Count[pws.TAC](2048)...)},
		pws.ResetAck{UEs: slices.Repeat(ues, 32768)},
	} {
		aptest.Equal(t, codec.Decode(t, codec.Encode(t, m)), m)
	}
}

// X.691 11.9.3.8: a count of exactly 16,384 is one fragment, and then a count of 0.
func TestCountOfUEsComesInFragments(t *testing.T) {
	for n, rest := range map[int]string{16384: "00", 16385: "0100"} {
		list := "c1" + strings.Repeat("0", 16384) + rest
		codec.Check(t, pws.ResetAck{UEs: make([]pws.UE, n)}, aptest.Hex(t, pdu("201400", ie(111, pws.Ignore, list))))
	}
}

func TestMarshalRefusesWhatItCannotCarry(t *testing.T) {
	underscore, nameless, wide := response, response, response
	underscore.Name, nameless.Name, wide.GUAMIs = "pws_relay", "", []ngap.GUAMI{{Set: 1024}}
	for want, m := range map[string]pws.Message{
		`"pws_relay" is not a PrintableString`:    underscore,
		`"" is not a PrintableString`:             nameless,
		"GUAMIs[0]: 1024 does not fit in 10 bits": wide,
		"TAs[0].PLMNs[0]: 0 slices":               pws.Update{TAs: aptest.TAs(nil, 1)},
		"an id of 18, 20 or 21 bits":              setup(aptest.Node(pws.NgENB, 1, 28)),
		"a gNB, an ng-eNB or a non-3GPP node":     setup(aptest.Node(pws.ENB, 1, 20)),
		"a list of at least one cell":             pws.Failure{Node: aptest.Node(pws.GNB, 1, 22)},
	} {
		codec.Refuses(t, m, want)
	}
}

func BenchmarkUnmarshalAnswerOf3Cells(b *testing.B) {
	pdu := codec.Vectors(b)["completed-cells"]
	b.Run("pwsrelay", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if _, err := ngap.Unmarshal(pdu); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("free5gc", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if _, err := message.Parse(pdu); err != nil {
				b.Fatal(err)
			}
		}
	})
}
