package decode

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/display"
)

// Two Stops of SBc-AP, and what tells them apart in the output.
const (
	stopA, serialA = "0001000f00000200050002111c000b00020010", "0x0010:"
	stopB, serialB = "0001000f00000200050002111c000b00020020", "0x0020:"
)

func sample(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func decodedAs[T string | []byte](input T, protocol Protocol) string {
	var out strings.Builder
	if err := Input(&out, bytes.NewReader([]byte(input)), protocol); err != nil {
		fmt.Fprint(&out, "error: ", display.Lines(err.Error()))
	}
	return out.String()
}

func decoded[T string | []byte](input T) string { return decodedAs(input, Guess) }

// has wants the parts in order, and an error only if one of them speaks of it.
func has(t *testing.T, got string, parts ...string) {
	t.Helper()
	if strings.Contains(got, "error: ") && !strings.Contains(strings.Join(parts, ""), "error: ") {
		t.Errorf("an error in:\n%.2000s", got)
	}
	rest, found := got, false
	for _, part := range parts {
		if _, rest, found = strings.Cut(rest, part); !found {
			t.Errorf("no %q in its place in:\n%.2000s", part, got)
			return
		}
	}
}

func hasBothStops(t *testing.T, got string) {
	t.Helper()
	if has(t, got, serialA, serialB); strings.Count(got, "SBc-AP Stop Warning Request") != 2 {
		t.Errorf("not two Stops:\n%s", got)
	}
}

func parseHex(text string) (all []byte, err error) {
	_, err = readText(text, func(_ int, block []byte) error {
		all = append(all, block...)
		return nil
	})
	return all, err
}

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
		"tshark":    "Frame (18 bytes):\n0000  00 00 00 0f 20 41 42 01 02 03 04 05 06 07 08 09\n0010  61 62\nBitstring tvb (1 byte):\n0000  0f   .\n8 bit data (1 byte):\n0000  0f   .",
		"a slice":   "0030  00 00 00 0f 20 41 42 01 02 03 04 05 06 07 08 09\n0040  61 62",
		"xxd":       "00000000: 0000 000f 2041 4201 0203 0405 0607 0809  .... AB.........\n00000010: 6162                                     ab\n",
		"hexdump":   "00000000  00 00 00 0f 20 41 42 01  02 03 04 05 06 07 08 09  |.... AB.........|\n00000010  61 62        |ab|\n00000012\n",
		"tcpdump":   "\t0x0000:  0000 000f 2041 4201 0203 0405 0607 0809\n\t0x0010:  6162\n",
		"od":        "000000 00 00 00 0f 20 41 42 01 02 03 04 05 06 07 08 09\n000010 61 62\n000012\n",
	} {
		if got, err := parseHex(text); err != nil || hex.EncodeToString(got) != want {
			t.Errorf("%s: got %x, %v", name, got, err)
		}
	}
	if got, err := parseHex("0000  01 02\n*\n0006  03"); err != nil || hex.EncodeToString(got) != "01020102010203" {
		t.Errorf("repeated lines: got %x, %v", got, err)
	}
	for text, want := range map[string]string{
		" \n":                      "no hex",
		"00 1":                     "3 hex digits",
		"00\n1o":                   `line 2: 'o'`,
		"0000  01 02\n0004  03 04": "a line is missing",
	} {
		if _, err := parseHex(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestPastedText(t *testing.T) {
	a, b := aptest.Hex(t, stopA), aptest.Hex(t, stopB)
	frameA, frameB := ethernet(ipv4(sctpPacket(whole(1, a)))), ethernet(ipv4(sctpPacket(whole(2, b))))
	array := func(data []byte) string { return strings.ReplaceAll(fmt.Sprintf("% #x", data), " ", ", ") }
	frames := string(sample(t, "two-frames.txt"))
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(frames)
	arp := aptest.Hex(t, "ffffffffffff0200000000010806"+"0001080006040001"+"0200000000017f000001"+"0000000000007f000002")
	for name, text := range map[string]string{
		"tshark -x":       frames,
		"CRLF and a BOM":  "\ufeff" + strings.ReplaceAll(frames, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(frames, "\n", "\r"),
		"PowerShell":      utf16,
		"a quoted mail":   "See this:\n> " + strings.ReplaceAll(frames, "\n", "\n> "),
		"a PDU a line":    stopA + "\n" + stopB,
		"a frame a line":  fmt.Sprintf("%x\n%x\n", frameA, frameB),
		"bare octets":     string(a) + string(b),
		"dumps with ARP":  hex.Dump(arp) + hex.Dump(frameA) + hex.Dump(append(frameB, 1, 2, 3, 4)),
		"under log lines": "2026-01-05 10:00:01.123 INFO sent:\n" + stopA + "\n2026-01-05 10:00:02\n" + stopB[:20] + "\n" + stopB[20:] + "\ndone\n",
		"in log lines":    `{"ts":"20:15:00","pdu":"` + stopA + `","n":19}` + fmt.Sprintf("\n[20:01:00.000] [debug] Tx 19: % x\n% x", b[:9], b[9:]),
		"two in one line": "sent " + stopA + "," + stopB + " 38",
		"columns":         "1\t1.5\t" + stopA + "\nread conf/*.yaml\n2\t1.6\t" + stopB,
		"labels":          "PDU: " + stopA + "\nTx: " + stopB,
		"dumps in a log":  "12:00:01 [SBC] Tx PDU (19 B)\n" + hex.Dump(a) + "12:00:02 [SBC] Tx PDU (19 B)\n" + hex.Dump(b),
		"Go":              "a := []byte{" + array(a) + "} // one\n[]byte{\n" + array(b) + ",\n}",
		"follow a stream": "char peer0_0[] = { /* Packet 1 */\n" + array(a) + " };\nchar peer0_1[] = { /* Packet\n2 */\n" + array(b) + " };\n",
		"copy as C array": "static const unsigned char packet_bytes[] = {\n  " + array(frameA) + "\n};\nchar packet_bytes[] =\n{" + array(frameB) + "};",
		"export C arrays": "/* Frame (82 bytes) */\nstatic const unsigned char pkt1[82] = {\n" + array(frameA[:8]) + ", /* .#\"{=... */\n" + array(frameA[8:]) + " /* .. */\n};\n\n" +
			"/* Bitstring tvb (2 bytes) */\nstatic const unsigned char pkt1_1[2] = {\n0x11, 0x1c /* .. */\n};\n\n" +
			"/* Frame (82 bytes) */\nstatic const unsigned char pkt2[82] = {\n" + array(frameB) + "\n};\n",
	} {
		t.Run(name, func(t *testing.T) { hasBothStops(t, decoded(text)) })
	}
}

func TestNothingInATextIsDroppedInSilence(t *testing.T) {
	for text, want := range map[string][]string{
		"\nsent:\n" + stopA + "\nbye":               {serialA, "Skipped 2 lines of other text, from line 2 on."},
		stopA + "\n" + stopB[:9] + "O" + stopB[10:]: {"error: line 2: 'O'"},
		"one:\n" + stopA[:30] + "\ntwo:\n" + stopB:  {serialB, "error: from line 2: the PDU is cut short"},
		"sent pdu=" + stopA[:30] + " and more":      {"error: ", "cut short"},
		"0000  00 01\n\n" + stopA:                   {"error: line 3 is a PDU without offsets"},
		stopA + " /* " + stopB:                      {"error: ", "never ends"},
		"hello":                                     {"error: there is no hex", "'h'"},
		"PK\x03\x04\x00\x00":                        {"error: the input is not pcap"},
		"0000  45 00 00 44 00 00 00 00 40 84 00 00 7f 00 28 01\n0010  7f 00 28 02 9c 40": {"error: frame 1: it is cut short"},
	} {
		has(t, decoded(text), want...)
	}
}

func TestTextHasALimit(t *testing.T) {
	text := stopA + "\n#" + strings.Repeat(" ", maxText-len(stopA)-2)
	has(t, decoded(text), serialA)
	endless := io.MultiReader(strings.NewReader(text), zeros{})
	if err := Input(io.Discard, endless, Guess); err == nil || !strings.Contains(err.Error(), "above 32 MiB") {
		t.Errorf("an endless input: %v", err)
	}
	has(t, decoded(text+" "), "error: the input is above 32 MiB")

	const repeated = "0000  01 01 01 01 01 01 01 01 01 01 01 01 01 01 01 01\n*\n%08x\n"
	if data, err := parseHex(fmt.Sprintf(repeated, maxText)); err != nil || len(data) != maxText {
		t.Errorf("a repeated line at the limit: %d octets, %v", len(data), err)
	}
	if spent := aptest.Allocated(func() { has(t, decoded(fmt.Sprintf(repeated, maxText+1)), "error: line 3", "32 MiB") }); spent > 1<<20 {
		t.Errorf("the refusal took %d bytes", spent)
	}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

func FuzzText(f *testing.F) {
	f.Add(string(sample(f, "two-frames.txt")))
	f.Add("0000  01 02  ..\n*\n0006  03")
	f.Add("/* Frame (2 bytes) */\nchar a[] = {0x0, \\x01 /* .. */};\n10:00:01.123 sent pdu=" + stopA + " 1\n" + stopB)
	f.Fuzz(func(t *testing.T, text string) {
		if got := decoded(text); got == "" || got != display.Lines(got) {
			t.Errorf("no output, or unescaped output: %q", got)
		}
		// Whatever the octets are, a dump of them reads back, though its text column may look like anything.
		if got, err := parseHex(hex.Dump([]byte(text))); text != "" && (err != nil || string(got) != text) {
			t.Errorf("a dump of %x read as %x, %v", text, got, err)
		}
	})
}
