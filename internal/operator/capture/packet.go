package capture

import (
	"encoding/binary"
	"hash/crc32"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/pwsrelay/pwsrelay/internal/transport"
)

const (
	snapLength = 1 << 16
	// maxChunk is the most data in a packet. It fills one, so that few PDUs need reassembly.
	maxChunk = 65000
	// maxFlows bounds the table of flows. One that is forgotten comes back as a new association.
	maxFlows = 1 << 17
	hopLimit = 64

	// The common header and the DATA chunk (RFC 9260 3.1 and 3.3.1).
	commonHeader, chunkHeader = 12, 16
	flagEnd, flagBegin        = 1, 2
)

// direction is one way of one association.
type direction struct{ from, to netip.AddrPort }

// flow numbers what goes in one direction. Wireshark skips a TSN that it has seen under a tag.
type flow struct {
	tag, tsn uint32
	ssn      map[transport.Stream]uint16
}

// packetWriter wraps messages in IP and SCTP, as they might have been on a wire.
type packetWriter struct {
	pcap    *pcapgo.Writer
	flows   map[direction]*flow
	lastTag uint32
	sctp    []byte
	packet  gopacket.SerializeBuffer
}

func (w *packetWriter) write(r record) error {
	f := w.flows[r.direction]
	if f == nil {
		if len(w.flows) == maxFlows {
			clear(w.flows)
		}
		w.lastTag++
		f = &flow{tag: w.lastTag, ssn: map[transport.Stream]uint16{}}
		w.flows[r.direction] = f
	}
	flags := byte(flagBegin)
	for rest := r.Data; len(rest) > 0; flags = 0 {
		data := rest[:min(len(rest), maxChunk)]
		if rest = rest[len(data):]; len(rest) == 0 {
			flags |= flagEnd
		}
		f.tsn++
		w.sctp = appendSCTP(w.sctp[:0], r, f, flags, data)
		options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
		if err := gopacket.SerializeLayers(w.packet, options, ipHeader(r.direction), gopacket.Payload(w.sctp)); err != nil {
			return err
		}
		packet := w.packet.Bytes()
		if err := w.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: r.at, CaptureLength: len(packet), Length: len(packet)}, packet); err != nil {
			return err
		}
	}
	f.ssn[r.Stream]++
	return nil
}

// appendSCTP appends a packet of one DATA chunk to an empty slice.
func appendSCTP(b []byte, r record, f *flow, flags byte, data []byte) []byte {
	be := binary.BigEndian
	b = be.AppendUint16(b, r.from.Port())
	b = be.AppendUint16(b, r.to.Port())
	b = be.AppendUint32(b, f.tag)
	b = be.AppendUint32(b, 0)
	b = append(b, byte(layers.SCTPChunkTypeData), flags)
	b = be.AppendUint16(b, uint16(chunkHeader+len(data)))
	b = be.AppendUint32(b, f.tsn)
	b = be.AppendUint16(b, uint16(r.Stream))
	b = be.AppendUint16(b, f.ssn[r.Stream])
	b = be.AppendUint32(b, uint32(r.PPID))
	b = append(b, data...)
	b = append(b, make([]byte, -len(data)&3)...)
	binary.LittleEndian.PutUint32(b[commonHeader-4:], crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)))
	return b
}

func ipHeader(d direction) gopacket.SerializableLayer {
	from, to := d.from.Addr().Unmap(), d.to.Addr().Unmap()
	if from.Is4() && to.Is4() {
		return &layers.IPv4{Version: 4, TTL: hopLimit, Flags: layers.IPv4DontFragment, Protocol: layers.IPProtocolSCTP, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
	}
	src, dst := from.As16(), to.As16()
	return &layers.IPv6{Version: 6, HopLimit: hopLimit, NextHeader: layers.IPProtocolSCTP, SrcIP: src[:], DstIP: dst[:]}
}
