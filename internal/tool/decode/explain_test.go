package decode

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/free5gc/ngap/message"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func explained(data []byte, protocol Protocol) string {
	var out strings.Builder
	if err := PDUs(&out, data, protocol); err != nil {
		fmt.Fprint(&out, "error: ", err)
	}
	return out.String()
}

func protocols() map[string]Protocol {
	return map[string]Protocol{"sbcap": SBcAP, "s1ap": S1AP, "ngap": NGAP}
}

func TestEveryVectorIsGuessed(t *testing.T) {
	for name, protocol := range protocols() {
		for vector, pdu := range (aptest.Codec{Name: name}).Vectors(t) {
			got := explained(pdu, Guess)
			if !strings.HasPrefix(got, string(protocol)+" ") || got != explained(pdu, protocol) || strings.Contains(got, "error: ") ||
				strings.Contains(got, "%!") || strings.Count(got, "\n") < 2 {
				t.Errorf("%s %s:\n%s", name, vector, got)
			}
			if got := explained(pdu[:len(pdu)-1], Guess); !strings.Contains(got, "cut short") {
				t.Errorf("%s %s without its last octet:\n%s", name, vector, got)
			}
		}
	}
}

func TestFieldPDUs(t *testing.T) {
	for name, protocol := range protocols() {
		for file, pdu := range (aptest.Codec{Name: name}).Field(t) {
			is := func(parts ...string) bool {
				return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(file, part) })
			}
			got, start := explained(pdu, Guess), string(protocol)+" "
			if !strings.HasPrefix(got, start) || is("bad-length", "from-text", "gsm7-3pages", "11pages", "rep0") != strings.Contains(got, "Problem") {
				t.Errorf("%s:\n%s", file, got)
			}
		}
	}
}

func TestPDUsAmongOtherOctets(t *testing.T) {
	small, err := ngap.Marshal(pws.Write{Warning: aptest.Flood()})
	if err != nil {
		t.Fatal(err)
	}
	fragmented, err := ngap.Marshal(pws.Write{Warning: aptest.Flood(), Area: pws.Area{Cells: aptest.Cells(pws.NR, 1, 5000)}})
	if err != nil {
		t.Fatal(err)
	}
	if got := explained(slices.Concat(fragmented, small), Guess); strings.Count(got, "NGAP Write-Replace") != 2 || !strings.Contains(got, "and 4936 more") {
		t.Errorf("two PDUs:\n%s", got)
	}
	if got := explained(append(slices.Clone(small), 0, 0), Guess); !strings.Contains(got, "Text") || !strings.Contains(got, "the 2 octets after PDU 1") {
		t.Errorf("a PDU and more:\n%s", got)
	}
	frame := slices.Concat(bytes.Repeat([]byte{0x45}, 58), []byte{0, 0, 0, ngap.PPID}, small, []byte{0})
	if got := explained(frame, Guess); !strings.Contains(got, "Skipping 62 octets") || !strings.HasSuffix(got, explained(small, Guess)) {
		t.Errorf("a captured frame:\n%s", got)
	}
}

// The protocols reuse procedure codes, and an IE that may be ignored fits into any message.
func TestTheIEsTellTheProtocol(t *testing.T) {
	ie, pdu := aptest.IE, aptest.PDU
	for _, c := range []struct {
		pdu  string
		want []string
	}{
		{string(sample(t, "ngap-ue-message.hex")), []string{"NGAP Initial Context Setup Response, 19 octets\n  AMFUENGAPID          7\n  RANUENGAPID          9\n$"}},
		{pdu("200e00"), []string{"S1AP Reset Acknowledge, 7 octets\n$"}},
		{pdu("200e00", ie(999, pws.Ignore, "00")), []string{"S1AP Reset Acknowledge", "IE 999", "is a guess"}},
		{pdu("200e00", ie(10, pws.Ignore, "0007")), []string{"NGAP Initial Context", "RANUENGAPID is missing"}},
		{pdu("200e00", ie(10, pws.Ignore, "0007"), ie(85, pws.Ignore, "0009"), ie(999, pws.Ignore, "00")), []string{"NGAP Initial Context", "1 unknown IE"}},
		// S1AP's UE Context Modification Response has the code of NGAP's NG Setup Response, and its
		// E-RAB Setup Response that of NGAP's Downlink Non UE-associated NRPPa Transport.
		{pdu("201500", ie(0, pws.Ignore, "0007"), ie(8, pws.Ignore, "0009")), []string{"error: the PDU is whole"}},
		{pdu("200500", ie(0, pws.Ignore, "0007"), ie(8, pws.Ignore, "0009")), []string{"error: the PDU is whole"}},
		// S1AP's Initial Context Setup Failure, with the code of NGAP's Error Indication.
		{pdu("400900", ie(0, pws.Ignore, "0007"), ie(8, pws.Ignore, "0009"), ie(2, pws.Ignore, "0000")), []string{"error: the PDU is whole"}},
		{pdu("002a40", ie(10, pws.Reject, "0007"), ie(85, pws.Reject, "0009"), ie(15, pws.Ignore, "0500")), []string{"NGAP UE Context Release Request", "User inactivity"}},
		{pdu("002a40", ie(10, pws.Reject, "0007"), ie(85, pws.Reject, "0009"), ie(15, pws.Ignore, "ff")), []string{"NGAP UE Context Release Request", "error: the PDU is faulty"}},
		{pdu("000000", ie(1, pws.Reject, "01001b5b4a")), []string{"NGAP AMF Configuration Update", `"\x1b[J"`}},
	} {
		has(t, explained(aptest.Hex(t, c.pdu), Guess)+"$", c.want...)
	}
}

func TestEveryNGAPMessageHasATitle(t *testing.T) {
	titles := map[string]bool{}
	for header := range 3 << 8 {
		pdu := []byte{byte(header >> 8 << 5), byte(header), 0, 3, 0, 0, 0}
		if _, _, err := message.ParseMessageType(slices.Clone(pdu)); err != nil {
			continue
		}
		r := read(pdu, NGAP)[0]
		if r.other == nil && ngap.ProcedureOf(pws.ProcedureCode(header)) == pws.ProcedureOther {
			t.Errorf("%x is not read: %v", pdu, r.fault)
		}
		titles[title(r)] = true
	}
	for _, want := range []string{"PDU Session Resource Setup Request", "Uplink UE Associated NRPPa Transport", "AMF CP Relocation Indication", "Downlink NAS Transport"} {
		if !titles[want] {
			t.Errorf("no %q among %v", want, titles)
		}
	}
}

func TestOtherNGAPHasALimit(t *testing.T) {
	// A Downlink NAS Transport that an unknown IE fills up.
	sized := func(n int) []byte {
		for filler := n - 64; ; filler++ {
			body := aptest.Hex(t, "000004"+aptest.IE(10, pws.Reject, "0007")+aptest.IE(85, pws.Reject, "0009")+aptest.IE(38, pws.Reject, "017e")+"03e740")
			if pdu := appendOpen([]byte{0, 4, 0x40}, appendOpen(body, make([]byte, filler))); len(pdu) >= n {
				return pdu
			}
		}
	}
	has(t, explained(sized(maxOtherNGAP), NGAP), "NGAP Downlink NAS Transport, 262144 octets", "0x7e")
	has(t, explained(sized(maxOtherNGAP+1), NGAP), "error: ", "above 256 KiB")
}

func appendOpen(b, value []byte) []byte {
	for len(value) >= fragment {
		n := min(len(value)/fragment, 4)
		b, value = append(append(b, 0xc0|byte(n)), value[:n*fragment]...), value[n*fragment:]
	}
	if len(value) >= 0x80 {
		b = append(b, 0x80|byte(len(value)>>8))
	}
	return append(append(b, byte(len(value))), value...)
}

func FuzzExplain(f *testing.F) {
	f.Add(aptest.Hex(f, string(sample(f, "ngap-ue-message.hex"))))
	f.Add(aptest.Hex(f, aptest.PDU("002a40", aptest.IE(10, pws.Reject, "0007"), aptest.IE(85, pws.Reject, "0009"), aptest.IE(15, pws.Ignore, "0500"))))
	for name := range protocols() {
		for _, pdu := range (aptest.Codec{Name: name}).Vectors(f) {
			f.Add(pdu)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if got := explained(data, Guess) + explained(data, NGAP); got != display.Lines(got) {
			t.Errorf("unescaped output: %q", got)
		}
	})
}
