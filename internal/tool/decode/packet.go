package decode

import (
	"encoding/binary"
	"net/netip"
)

// linkType is a LINKTYPE of tcpdump.org.
type linkType uint16

const (
	linkNull     linkType = 0
	linkEthernet linkType = 1
	linkRawLinux linkType = 12
	linkRaw      linkType = 101
	linkLoop     linkType = 108
	linkCooked   linkType = 113
	linkIPv4     linkType = 228
	linkIPv6     linkType = 229
	linkCooked2  linkType = 276
)

// ipProtocol says what an IP packet carries.
type ipProtocol uint8

const (
	ipHopByHop    ipProtocol = 0
	ipInIP        ipProtocol = 4
	ipUDP         ipProtocol = 17
	ip6InIP       ipProtocol = 41
	ipRouting     ipProtocol = 43
	ipFragment    ipProtocol = 44
	ipDestination ipProtocol = 60
	ipSCTP        ipProtocol = 132
)

func be16(b []byte) uint16 { return binary.BigEndian.Uint16(b) }
func be32(b []byte) uint32 { return binary.BigEndian.Uint32(b) }

// network returns the IP packet of a frame, or nil if it carries something else.
func (l linkType) network(data []byte) (packet []byte, known bool) {
	switch l {
	case linkRaw, linkRawLinux, linkIPv4, linkIPv6:
		return data, true
	case linkNull, linkLoop:
		return data[min(4, len(data)):], true
	case linkEthernet:
		return behindEtherType(data, 12, 14), true
	case linkCooked:
		return behindEtherType(data, 14, 16), true
	case linkCooked2:
		return behindEtherType(data, 0, 20), true
	}
	return nil, false
}

func behindEtherType(data []byte, typeAt, header int) []byte {
	const ipv4, ipv6, vlan, serviceVLAN, oldServiceVLAN = 0x0800, 0x86dd, 0x8100, 0x88a8, 0x9100
	for ; header <= len(data); typeAt, header = header+2, header+4 {
		switch be16(data[typeAt:]) {
		case ipv4, ipv6:
			return data[header:]
		case vlan, serviceVLAN, oldServiceVLAN:
		default:
			return nil
		}
	}
	return nil
}

// packet is an IP packet, or a fragment of one.
type packet struct {
	from, to netip.Addr
	protocol ipProtocol
	payload  []byte
	// length is what the header claims for the whole. So many octets of it were not captured.
	length, missing int
	// id, offset and more place a fragment.
	id, offset uint32
	more       bool
}

func parseIP(data []byte) (p packet, ok bool) {
	const ipv4Header, ipv6Header = 20, 40
	var header int
	switch {
	case len(data) >= ipv4Header && data[0]>>4 == 4 && int(data[0]&15)*4 >= ipv4Header:
		header = int(data[0]&15) * 4
		p = packet{
			from: netip.AddrFrom4([4]byte(data[12:])), to: netip.AddrFrom4([4]byte(data[16:])),
			protocol: ipProtocol(data[9]), length: int(be16(data[2:])),
			id: uint32(be16(data[4:])), offset: uint32(be16(data[6:])&0x1fff) * 8, more: data[6]&0x20 != 0,
		}
		if p.length == 0 { // segmentation offload leaves it for the network card to fill in
			p.length = len(data)
		}
	case len(data) >= ipv6Header && data[0]>>4 == 6:
		header = ipv6Header
		p = packet{
			from: netip.AddrFrom16([16]byte(data[8:])), to: netip.AddrFrom16([16]byte(data[24:])),
			protocol: ipProtocol(data[6]), length: ipv6Header + int(be16(data[4:])),
		}
	default:
		return p, false
	}
	end := min(p.length, len(data))
	if header > end {
		return p, false
	}
	p.payload, p.missing = data[header:end], p.length-end
	for more := p.from.Is6(); more; {
		more = p.skipExtension()
	}
	return p, true
}

// skipExtension steps over an extension header of IPv6, if one comes next.
func (p *packet) skipExtension() bool {
	const shortest = 8
	h, size := p.payload, shortest
	if len(h) < shortest || p.isFragment() {
		return false
	}
	switch p.protocol {
	case ipHopByHop, ipRouting, ipDestination:
		size += int(h[1]) * 8
	case ipFragment:
		p.id, p.offset, p.more = be32(h[4:]), uint32(be16(h[2:])&^7), h[3]&1 != 0
	default:
		return false
	}
	p.protocol, p.payload = ipProtocol(h[0]), h[min(size, len(h)):]
	return true
}

func (p *packet) isFragment() bool { return p.more || p.offset > 0 }

// unwrap returns what is inside the tunnels that labs use: IP in IP and VXLAN, as between
// containers, and SCTP in UDP (RFC 6951).
func (p *packet) unwrap() (inner packet, ok bool) {
	const udpHeader, vxlanHeader, portSCTP, portVXLAN, portLinuxVXLAN = 8, 8, 9899, 4789, 8472
	switch {
	case p.protocol == ipInIP || p.protocol == ip6InIP:
		return parseIP(p.payload)
	case p.protocol != ipUDP || len(p.payload) < udpHeader+vxlanHeader:
		return inner, false
	}
	switch from, to := be16(p.payload), be16(p.payload[2:]); {
	case from == portSCTP || to == portSCTP:
		return packet{from: p.from, to: p.to, protocol: ipSCTP, payload: p.payload[udpHeader:], missing: p.missing}, true
	case to == portVXLAN || to == portLinuxVXLAN:
		data, _ := linkEthernet.network(p.payload[udpHeader+vxlanHeader:])
		return parseIP(data)
	}
	return inner, false
}

// pastedFrame finds the frame that starts some pasted octets, which do not name their link type.
func pastedFrame(data []byte) (f frame, ok bool) {
	const longestHeader = 64 // so that a run of VLAN tags is not followed for ever
	for _, link := range []linkType{linkRaw, linkEthernet, linkCooked, linkCooked2, linkNull} {
		start := data[:min(len(data), longestHeader)]
		ip, _ := link.network(start)
		// BSD's loopback header is an address family, in the order of the host.
		if ip == nil || link == linkNull && orderOf(data, 2, 24, 28, 30) == nil {
			continue
		}
		header := len(start) - len(ip)
		if p, ok := parseIP(data[header:]); ok && (p.missing == 0 || p.protocol == ipSCTP) {
			return frame{link: link, data: data[:min(header+p.length, len(data))]}, true
		}
	}
	return f, false
}
