package decode

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

var be = binary.BigEndian

func u16(n int) []byte    { return be.AppendUint16(nil, uint16(n)) }
func u32(n int) []byte    { return be.AppendUint32(nil, uint32(n)) }
func pad(b []byte) []byte { return append(b, make([]byte, -len(b)&3)...) }

const first, last = 2, 1

func dataChunk(flags byte, tsn, ppid int, data []byte) []byte {
	return pad(slices.Concat([]byte{0, flags}, u16(16+len(data)), u32(tsn), u32(0), u32(ppid), data))
}

func whole(tsn int, data []byte) []byte { return dataChunk(first|last, tsn, sbcap.PPID, data) }

func sctpPacket(chunks ...[]byte) []byte {
	return slices.Concat(u16(40000), u16(sbcap.Port), u32(7), u32(0), slices.Concat(chunks...))
}

func ipv4With(protocol ipProtocol, fragment int, payload []byte) []byte {
	return slices.Concat([]byte{0x45, 0}, u16(20+len(payload)), u16(9), u16(fragment), []byte{64, byte(protocol), 0, 0, 127, 0, 0, 1, 127, 0, 0, 2}, payload)
}

func ipv4(payload []byte) []byte { return ipv4With(ipSCTP, 0, payload) }

func ipv6(protocol ipProtocol, payload []byte) []byte {
	address := append(make([]byte, 15), 1)
	return slices.Concat([]byte{0x60, 0, 0, 0}, u16(len(payload)), []byte{byte(protocol), 64}, address, address, payload)
}

func ethernet(ip []byte) []byte { return slices.Concat(make([]byte, 12), u16(0x0800), ip) }

func udp(port int, payload []byte) []byte {
	return ipv4With(ipUDP, 0, slices.Concat(u16(50000), u16(port), u16(8+len(payload)), u16(0), payload))
}

// pcap is big-endian, where the sample and the files of editcap are little-endian.
func pcap(link linkType, frames ...[]byte) []byte {
	file := slices.Concat([]byte{0xa1, 0xb2, 0xc3, 0xd4}, u16(2), u16(4), make([]byte, 8), u32(1<<18), u32(int(link)))
	for _, f := range frames {
		file = append(file, slices.Concat(u32(1e9), u32(123456), u32(len(f)), u32(len(f)), f)...)
	}
	return file
}

func block(kind blockType, parts ...[]byte) []byte {
	body := pad(slices.Concat(parts...))
	return slices.Concat(u32(int(kind)), u32(12+len(body)), body, u32(12+len(body)))
}

func section() []byte {
	return block(blockSection, u32(magicByteOrder), u16(1), u16(0), bytes.Repeat([]byte{0xff}, 8))
}

func interfaceBlock(link linkType, options ...[]byte) []byte {
	return block(blockInterface, u16(int(link)), u16(0), u32(0), slices.Concat(options...))
}

func packetBlock(id int, f []byte) []byte {
	return block(blockPacket, u32(id), u32(0), u32(1500), u32(len(f)), u32(len(f)), f)
}

// chunks makes a capture with each chunk in a frame of its own.
func chunks(all ...[]byte) []byte {
	frames := make([][]byte, len(all))
	for i, chunk := range all {
		frames[i] = ipv4(sctpPacket(chunk))
	}
	return pcap(linkRaw, frames...)
}

// twoStops returns captures of every shape that each hold the two Stops.
func twoStops(t testing.TB) map[string][]byte {
	a, b := aptest.Hex(t, stopA), aptest.Hex(t, stopB)
	one, two := sctpPacket(whole(1, a)), sctpPacket(whole(2, b))
	each := func(link linkType, wrap func([]byte) []byte) []byte { return pcap(link, wrap(one), wrap(two)) }
	behind := func(link linkType, header string) []byte {
		return each(link, func(p []byte) []byte { return append(aptest.Hex(t, header), ipv4(p)...) })
	}
	iData := func(flags byte, tsn, message, ppidOrNumber int, data []byte) []byte {
		return pad(slices.Concat([]byte{64, flags}, u16(20+len(data)), u32(tsn), u32(0), u32(message), u32(ppidOrNumber), data))
	}
	const macs = "020000000001020000000002"
	sack, both := slices.Concat([]byte{3, 0}, u16(16), make([]byte, 12)), sctpPacket(whole(1, a), whole(2, b))
	return map[string][]byte{
		"raw IP":         sample(t, "two-stops.pcap"),
		"Ethernet":       behind(linkEthernet, macs+"0800"),
		"VLAN":           behind(linkEthernet, macs+"88a8000181000002"+"0800"),
		"cooked":         behind(linkCooked, "000003040006"+"0000000000000000"+"0800"),
		"cooked v2":      behind(linkCooked2, "0800000000000001"+"03040006"+"0000000000000000"),
		"loopback":       behind(linkNull, "02000000"),
		"IPv6":           each(linkRaw, func(p []byte) []byte { return ipv6(ipDestination, append([]byte{132, 0, 1, 4, 0, 0, 0, 0}, p...)) }),
		"IP in IP":       each(linkRaw, func(p []byte) []byte { return ipv4With(ipInIP, 0, ipv4(p)) }),
		"in UDP":         each(linkRaw, func(p []byte) []byte { return udp(9899, p) }),
		"VXLAN":          each(linkRaw, func(p []byte) []byte { return udp(4789, slices.Concat(u32(8<<24), u32(256), ethernet(ipv4(p)))) }),
		"bundled":        pcap(linkRaw, ipv4(sctpPacket(sack)), ipv4(sctpPacket(sack, whole(1, a), whole(2, b)))),
		"fragments":      chunks(dataChunk(first, 1, 24, a[:5]), dataChunk(0, 2, 24, a[5:9]), dataChunk(last, 3, 24, a[9:]), whole(4, b)),
		"repeated":       chunks(whole(1, a), whole(1, a), whole(2, b), whole(1, a)),
		"I-DATA":         chunks(iData(first, 1, 0, 24, a[:5]), iData(first, 2, 1, 24, b[:5]), iData(last, 3, 0, 1, a[5:]), iData(last, 4, 1, 1, b[5:])),
		"IPv4 fragments": pcap(linkRaw, ipv4With(ipSCTP, 5, both[40:]), ipv4With(ipSCTP, 5, both[40:]), ipv4With(ipSCTP, 0x2000, both[:40])),
		"IPv6 fragments": pcap(linkRaw, ipv6(ipFragment, slices.Concat([]byte{132, 0}, u16(1), u32(5), both[:40])),
			ipv6(ipFragment, slices.Concat([]byte{132, 0}, u16(40), u32(5), both[40:]))),
		"pcapng": slices.Concat(section(), interfaceBlock(linkRaw), interfaceBlock(linkEthernet), block(0xbad, make([]byte, 9)), packetBlock(1, ethernet(ipv4(one))),
			section(), interfaceBlock(linkRaw), block(blockSimplePacket, u32(len(ipv4(two))), ipv4(two))),
	}
}

func TestCaptures(t *testing.T) {
	for name, file := range twoStops(t) {
		t.Run(name, func(t *testing.T) {
			hasBothStops(t, decoded(file))
			var zipped bytes.Buffer
			w := gzip.NewWriter(&zipped)
			if _, err := w.Write(file); err != nil || w.Close() != nil {
				t.Fatal(err)
			}
			hasBothStops(t, decoded(zipped.Bytes()))
			has(t, decoded(file[:len(file)-1]), "error: ", "the file is cut short")
		})
	}
}

// Wireshark confirms that the captures above are what they claim, and writes the forms that users have.
func TestWhatWiresharkWrites(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	tshark := func(file []byte, args ...string) string {
		cmd := exec.CommandContext(t.Context(), "tshark", append([]string{"-n", "-r", "-"}, args...)...)
		cmd.Stdin = bytes.NewReader(file)
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("tshark %v: %v", args, err)
		}
		return string(out)
	}
	captures := twoStops(t)
	for name, args := range map[string]string{
		"raw IP": "-V -x", "cooked v2": "-P -x", "fragments": "-x", "IPv6 fragments": "-V -x", "VLAN": "-F pcapng -w -", "cooked": "-F nsecpcap -w -",
	} {
		got := tshark(captures[name], strings.Fields(args)...)
		if hasBothStops(t, decoded(got)); strings.Contains(args, "-V") {
			has(t, got, "Serial-Number: 0010", "Serial-Number: 0020")
		} else if strings.Contains(args, "-w") {
			has(t, decoded(got), "Frame 1, 2001-09-09 01:46:40.123456 UTC: 127.0.0.1:40000 to 127.0.0.2:29168, stream 0, PPID 24\n")
		}
	}
}

func TestFragmentsInAnyOrder(t *testing.T) {
	pdu, err := sbcap.Marshal(sbcap.WriteReplaceWarningRequest{Warning: aptest.Flood(), TAIs: aptest.TAIs(aptest.Count[pws.TAC](4000)...)})
	if err != nil {
		t.Fatal(err)
	}
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		var parts [][]byte
		for rest, tsn, flags := pdu, -10, byte(first); len(rest) > 0; tsn, flags = tsn+1, 0 { // the TSN wraps round
			data := rest[:min(1+random.IntN(1400), len(rest))]
			if rest = rest[len(data):]; len(rest) == 0 {
				flags |= last
			}
			parts = append(parts, dataChunk(flags, tsn, sbcap.PPID, data))
		}
		random.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
		has(t, decoded(chunks(parts[1:]...)), "0 PDUs", "error: frame 1: it holds part of a message")
		has(t, decoded(chunks(slices.Concat(parts[:5], parts)...)), explained(pdu, SBcAP), "1 PDU in", "5 repeated chunks")
	}
}

func TestACaptureAccountsForEverything(t *testing.T) {
	a, b, ue := aptest.Hex(t, stopA), aptest.Hex(t, stopB), aptest.Hex(t, string(sample(t, "ngap-ue-message.hex")))
	labelled := func(ppid int, pdu []byte) []byte { return chunks(dataChunk(first|last, 1, ppid, pdu)) }
	elsewhere := func(ppid int, pdu []byte) []byte {
		return ipv4(slices.Concat(u16(3868), u16(3868), u32(ppid), u32(0), dataChunk(first|last, 1, ppid, pdu)))
	}
	s1apUE := aptest.Hex(t, aptest.PDU("200900", aptest.IE(0, pws.Ignore, "0007"), aptest.IE(8, pws.Ignore, "0009")))
	for name, c := range map[string]struct {
		file     []byte
		protocol Protocol
		want     []string
	}{
		"the PPID wins":      {labelled(18, ue), Guess, []string{"PPID 18\nS1AP Reset Acknowledge", "IE 10, 85"}},
		"no PPID":            {labelled(0, ue), Guess, []string{"PPID 0, so the IEs tell the protocol\nNGAP Initial Context"}},
		"a swapped PPID":     {labelled(60<<24, ue), Guess, []string{"60 in the wrong byte order\nNGAP Initial Context"}},
		"a wrong PPID":       {labelled(60, a), Guess, []string{"error: frame 1", "SBc-AP reads it"}},
		"which is put right": {labelled(60, a), SBcAP, []string{"which is that of NGAP", serialA}},
		"one protocol":       {chunks(whole(1, a), dataChunk(first|last, 2, 60, ue)), NGAP, []string{"Frame 2", "1 PDU in 2 frames. Skipped: 1 SBc-AP PDU because of --protocol."}},
		"a UE in S1AP":       {labelled(18, s1apUE), Guess, []string{"S1AP procedure 9 (successful), 19 octets, which decode does not read"}},
		"a reused TSN":       {chunks(whole(1, a), whole(1, b), whole(2, b), whole(2, b)), Guess, []string{"Frame 4 repeats a message of frame 3", "3 PDUs in 4 frames"}},
		"a bad PDU":          {chunks(whole(1, a[:18]), whole(2, b)), Guess, []string{"Problem", serialB, "error: frame 1: the PDU is cut short"}},
		"many bad PDUs":      {pcap(linkRaw, slices.Repeat([][]byte{ipv4(nil)}, 70)...), Guess, []string{"error: ", "frame 64", "and 6 more"}},
		"a snap length":      {pcap(linkRaw, ipv4(sctpPacket(whole(1, a), whole(2, b)))[:68]), Guess, []string{serialA, "error: frame 1: it is cut short"}},
		"an empty chunk":     {chunks(u32(0)), Guess, []string{"error: frame 1", "the length 0"}},
		"another link":       {pcap(105, a), Guess, []string{"1 frame of link type 105", "error: the capture has no PDU"}},
		"no frame":           {pcap(linkRaw), Guess, []string{"error: the capture has no PDU"}},
		"other traffic": {
			pcap(linkRaw, udp(53, a), elsewhere(46, a), elsewhere(0, []byte("hello")), elsewhere(24, b), ipv4(sctpPacket(u32(11<<24|4)))), Guess,
			[]string{serialB, "1 PDU in 5 frames. Skipped: 1 SCTP packet without data; 1 chunk of PPID 46; 1 frame without SCTP; 1 message of PPID 0"},
		},
		"a clock of its own": {
			slices.Concat(section(), interfaceBlock(linkRaw, u16(9), u16(1), pad([]byte{3}), u16(14), u16(8), u32(0), u32(60)), packetBlock(0, ipv4(sctpPacket(whole(1, a))))),
			Guess, []string{"1970-01-01 00:01:01.500000 UTC"},
		},
	} {
		t.Run(name, func(t *testing.T) { has(t, decodedAs(c.file, c.protocol), c.want...) })
	}
}

func TestCapturesHaveLimits(t *testing.T) {
	a := aptest.Hex(t, stopA)
	stop := ipv4(sctpPacket(whole(1, a)))
	t.Run("a frame", func(t *testing.T) {
		has(t, decoded(pcap(linkRaw, make([]byte, maxFrame), stop)), serialA)
		has(t, decoded(pcap(linkRaw, stop, make([]byte, maxFrame+1))), serialA, "error: after 1 frame", "limit is 1 MiB")
		claim := slices.Concat(section(), u32(int(blockPacket)), u32(1<<30), u32(0))
		if spent := aptest.Allocated(func() { has(t, decoded(claim), "error: ", "limit is 1 MiB") }); spent > maxFrame {
			t.Errorf("the refusal took %d bytes", spent)
		}
	})
	t.Run("interfaces", func(t *testing.T) {
		file := slices.Concat(section(), bytes.Repeat(interfaceBlock(linkRaw), maxInterfaces), packetBlock(maxInterfaces-1, stop))
		has(t, decoded(file), serialA)
		has(t, decoded(append(file, interfaceBlock(linkRaw)...)), "error: ", "more than 4096 interfaces")
	})
	t.Run("fragments", func(t *testing.T) {
		const cost = 32 << 10
		var parts [][]byte
		for tsn := range maxHeld / cost {
			parts = append(parts, dataChunk(0, 10+tsn, sbcap.PPID, make([]byte, cost-fragmentCost)))
		}
		file := chunks(append(parts, whole(1, a))...)
		has(t, decoded(file), serialA, "error: frame 1: it holds part")
		has(t, decoded(append(file, chunks(dataChunk(first, 2, sbcap.PPID, a))[24:]...)), "error: ", "frame 1026", "more than 32 MiB")
	})
	t.Run("retransmissions", func(t *testing.T) {
		var h history
		for n := range 3 * remembered {
			h.repeats(piece{start: uint32(n)}, frameNumber(n+1))
			if back := n - remembered; back >= 0 && h.repeats(piece{start: uint32(back)}, 0) != frameNumber(back+1) {
				t.Fatalf("piece %d is forgotten at %d", back, n)
			}
		}
		if held := len(h.recent) + len(h.older); held > 2*remembered || h.repeats(piece{start: 0}, 1) != 0 {
			t.Errorf("%d pieces are remembered, or the first is", held)
		}
	})
}

func TestALiveCaptureShowsAsItComes(t *testing.T) {
	in, capturing := io.Pipe()
	shown, out := io.Pipe()
	done := make(chan error)
	go func() { done <- Input(out, in, Guess) }()
	if _, err := capturing.Write(sample(t, "two-stops.pcap")); err != nil {
		t.Fatal(err)
	}
	text := make([]byte, 4096)
	n, _ := shown.Read(text)
	hasBothStops(t, string(text[:n]))
	_ = capturing.Close()
	if _, _ = shown.Read(text); <-done != nil {
		t.Error("the end of the capture is an error")
	}
}

// Each octet of each capture in turn is set to the extremes, which reaches every length field.
func TestDamagedCapturesAreReported(t *testing.T) {
	for name, file := range twoStops(t) {
		for at := range file {
			for _, octet := range []byte{0, 0xff} {
				damaged := slices.Clone(file)
				damaged[at] = octet
				got := decoded(damaged)
				if strings.Count(got, "SBc-AP Stop") < 2 && !strings.Contains(got, "error: ") && !strings.Contains(got, "Skipped") && !strings.Contains(got, "2 PDUs") {
					t.Errorf("%s with %#x at %d loses a PDU in silence:\n%s", name, octet, at, got)
				}
			}
		}
	}
}

func FuzzCapture(f *testing.F) {
	for _, file := range twoStops(f) {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		if got := decoded(file); got == "" || got != display.Lines(got) {
			t.Errorf("no output, or unescaped output: %q", got)
		}
	})
}

// Ten times the input should take about ten times as long, whatever its shape.
func BenchmarkInput(b *testing.B) {
	stop, ue := aptest.Hex(b, stopA), aptest.Hex(b, string(sample(b, "ngap-ue-message.hex")))
	capture := func(chunk func(i, n int) []byte) func(int) []byte {
		return func(n int) []byte {
			all := make([][]byte, n)
			for i := range all {
				all[i] = chunk(i, n)
			}
			return chunks(all...)
		}
	}
	text := func(head, unit string) func(int) []byte {
		return func(n int) []byte { return []byte(head + strings.Repeat(unit, n)) }
	}
	for _, shape := range []struct {
		name  string
		input func(n int) []byte
	}{
		{"pcap", capture(func(i, _ int) []byte { return whole(i, stop) })},
		{"pcap-ue", capture(func(i, _ int) []byte { return dataChunk(first|last, i, 60, ue) })},
		{"reversed-fragments", capture(func(i, n int) []byte { return dataChunk(0, n-i, 24, stop) })},
		{"hex", text("", stopA+"\n")},
		{"dumps", text("", "sent:\n"+hex.Dump(stop))},
		{"one-log-line", text("sent", " x=12 00 00 "+stopA)},
		{"one-dump-line", text("0000 ", " 33 33 33 33")},
		{"one-word", text("", "0x000x01")},
	} {
		for _, n := range []int{5000, 50000} {
			b.Run(fmt.Sprint(shape.name, "/", n), func(b *testing.B) {
				input := shape.input(n)
				b.SetBytes(int64(len(input)))
				for b.Loop() {
					_ = Input(io.Discard, bytes.NewReader(input), Guess) // some shapes are faulty on purpose
				}
			})
		}
	}
}
