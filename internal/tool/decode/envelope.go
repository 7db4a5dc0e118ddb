package decode

import "github.com/pwsrelay/pwsrelay/pkg/pws"

// The three protocols share their envelope, so this much can be read before the protocol is known.

const (
	pduHeader = 3
	// pduStart is the length of the shortest PDU, which is enough to tell one by.
	pduStart = 7
	fragment = 16384
)

// size returns the length that a PDU claims: a header of three octets, then an open type, which
// may come in fragments (X.691 11.9). It is above len(data) where data is cut short.
func size(data []byte) int {
	for at := pduHeader; ; {
		switch {
		case at >= len(data):
			return at + 1
		case data[at] < 0x80:
			return at + 1 + int(data[at])
		case data[at] >= 0xc0:
			at += 1 + int(data[at]&0x3f)*fragment
		case at+1 == len(data):
			return at + 2
		default:
			return at + 2 + int(data[at]&0x3f)<<8 + int(data[at+1])
		}
	}
}

// startsPDU reports whether data begins as a PDU with under 256 IEs does.
func startsPDU(data []byte) bool {
	if len(data) < pduStart || data[0]&^0x60 != 0 || data[0] == 0x60 || data[2]&^0xc0 != 0 || data[2] == 0xc0 || data[3] < 3 || data[3] > 0xc4 {
		return false
	}
	body := data[pduHeader+1:]
	if data[3]&0xc0 == 0x80 {
		body = body[1:]
	}
	return body[0]&0x3f == 0 && body[1] == 0
}

// open splits an open type from what follows it. Both are nil if it is cut short.
func open(data []byte) (value, rest []byte) {
	for len(data) > 0 {
		at, n := 1, int(data[0])
		switch {
		case n >= 0xc0:
			n = n & 0x3f * fragment
		case n >= 0x80 && len(data) > 1:
			at, n = 2, int(be16(data)&0x3fff)
		}
		if at+n > len(data) {
			break
		}
		if value == nil {
			value = data[at : at+n : at+n] // with no room, so that the next fragment makes a copy
		} else {
			value = append(value, data[at:at+n]...)
		}
		if data[0] < 0xc0 {
			return value, data[at+n:]
		}
		data = data[at+n:]
	}
	return nil, nil
}

// ieIDs returns the ids of a PDU's IEs and of SBc-AP's extensions, as far as they can be read.
func ieIDs(pdu []byte) (ids []pws.IEID) {
	const fieldHeader, hasExtensions = 3, 0x40
	body, _ := open(pdu[min(pduHeader, len(pdu)):])
	if len(body) < 3 {
		return nil
	}
	rest := body[3:]
	container := func(n int) {
		for ; n > 0 && len(rest) > fieldHeader; n-- {
			ids = append(ids, pws.IEID(be16(rest)))
			_, rest = open(rest[fieldHeader:])
		}
	}
	if container(int(be16(body[1:]))); body[0]&hasExtensions != 0 && len(rest) > 2 {
		n := int(be16(rest)) + 1
		rest = rest[2:]
		container(n)
	}
	return ids
}
