package decode

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestHexAsPeoplePasteIt(t *testing.T) {
	// The last two octets read "ab" in a text column, which is hex too.
	const want = "0000000f2041420102030405060708096162"
	for name, text := range map[string]string{
		"bare":      "\ufeff0000000F204142010203040\r\n5060708096162\r\n",
		"spaces":    "00 00 00 0f 20 41 42 01 02 03 04 05 06 07 08 09\n61 62",
		"groups":    "0000 000f 2041 4201 0203 0405 0607 0809 6162",
		"colons":    "00:00:00:0f:20:41:42:01:02:03:04:05:06:07:08:09:61:62",
		"source":    "// a PDU\n{0x0, 0x00, 0X00, 0xf, 0x20, 0x41, 0x42, 0x1,\n0x020304050607, 0x08, 0x09, 0x61, 0x62};",
		"escapes":   `"\x00\x00\x00\x0f\x20\x41\x42\x01\x02\x03\x04\x05\x06\x07\x08\x09" \` + "\n" + `"\x61\x62"`,
		"wireshark": "0000   00 00 00 0f 20 41 42 01 02 03 04 05 06 07 08 09   .... AB.........\n0010   61 62                                             ab\n",
		"tshark":    "Frame (18 bytes):\n0000  00 00 00 0f 20 41 42 01 02 03 04 05 06 07 08 09\n0010  61 62\nBitstring tvb (1 byte):\n0000  0f   .",
		"a slice":   "0030  00 00 00 0f 20 41 42 01 02 03 04 05 06 07 08 09\n0040  61 62",
		"xxd":       "00000000: 0000 000f 2041 4201 0203 0405 0607 0809  .... AB.........\n00000010: 6162                                     ab\n",
		"hexdump":   "00000000  00 00 00 0f 20 41 42 01  02 03 04 05 06 07 08 09  |.... AB.........|\n00000010  61 62        |ab|\n00000012\n",
		"tcpdump":   "\t0x0000:  0000 000f 2041 4201 0203 0405 0607 0809\n\t0x0010:  6162\n",
		"od":        "000000 00 00 00 0f 20 41 42 01 02 03 04 05 06 07 08 09\n000010 61 62\n000012\n",
	} {
		if got, err := ParseHex(text); err != nil || hex.EncodeToString(got) != want {
			t.Errorf("%s: got %x, %v", name, got, err)
		}
	}
	if got, err := ParseHex("0000  01 02\n*\n0006  03"); err != nil || hex.EncodeToString(got) != "01020102010203" {
		t.Errorf("repeated lines: got %x, %v", got, err)
	}
	for text, want := range map[string]string{
		" \n":                      "no hex",
		"00 1":                     "3 hex digits",
		"00\n1o":                   `line 2: 'o'`,
		"0000  01 02\n0004  03 04": "a line is missing",
	} {
		if _, err := ParseHex(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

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
			if is("-nas", "initial-ue", "amf-status") {
				start = "error: the PDU is whole"
			}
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

func FuzzExplain(f *testing.F) {
	f.Add([]byte("0000  01 02  ..\n*\n0006  03"))
	for name := range protocols() {
		for _, pdu := range (aptest.Codec{Name: name}).Vectors(f) {
			f.Add(pdu)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = ParseHex(string(data))
		if got := explained(data, Guess); got != display.Lines(got) {
			t.Errorf("unescaped output: %q", got)
		}
	})
}
