package decode

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math/bits"
	"net/netip"
	"slices"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// ppid is SCTP's payload protocol identifier.
type ppid uint32

// protocol also knows the identifiers with their octets reversed, which is a common slip.
func (id ppid) protocol() Protocol {
	switch min(uint32(id), bits.ReverseBytes32(uint32(id))) {
	case sbcap.PPID:
		return SBcAP
	case s1ap.PPID:
		return S1AP
	case ngap.PPID:
		return NGAP
	}
	return Guess
}

// envelope is how a message travelled.
type envelope struct {
	from, to netip.AddrPort
	stream   uint16
	ppid     ppid
}

// mayBeOurs is false for a message whose PPID and ports both speak of another protocol.
func (e envelope) mayBeOurs() bool { return e.ppid == 0 || e.ppid.protocol() != Guess || e.onOurPort() }

func (e envelope) onOurPort() bool {
	ports := []uint16{sbcap.Port, s1ap.Port, ngap.Port}
	return slices.Contains(ports, e.from.Port()) || slices.Contains(ports, e.to.Port())
}

// capture explains the PDUs in a sequence of frames, and accounts for whatever it passes over.
type capture struct {
	*report
	frame     frame
	number    frameNumber
	pdus      int
	skipped   map[skip]int
	history   history
	fragments reassembler
}

// skip is a kind of thing that a capture holds besides PDUs.
type skip struct{ noun, why string }

func (c *capture) skip(noun, why string) {
	if c.skipped == nil {
		c.skipped = map[skip]int{}
	}
	if len(c.skipped) >= mostItems && c.skipped[skip{noun, why}] == 0 {
		why = "of other kinds"
	}
	c.skipped[skip{noun, why}]++
}

func (c *capture) readAll(next frameReader) error {
	for {
		f, err := next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("after %s: %w", display.Count(int(c.number), "frame"), err)
		}
		if err := c.add(f); err != nil {
			return err
		}
	}
}

// add takes the next frame. An error ends the reading.
func (c *capture) add(f frame) error {
	c.frame = f
	c.number++
	data, known := f.link.network(f.data)
	if !known {
		c.skip("frame", fmt.Sprintf("of link type %d, which decode does not read", f.link))
		return nil
	}
	p, ok := parseIP(data)
	for ; ok; p, ok = p.unwrap() {
		if p.isFragment() {
			if p.protocol != ipSCTP {
				break
			}
			if whole, err := c.defragment(&p); !whole {
				return c.inFrame(err)
			}
		}
		if p.protocol == ipSCTP {
			return c.inFrame(c.sctp(p))
		}
	}
	if ok {
		c.skip("IP fragment", "of other protocols than SCTP")
	} else {
		c.skip("frame", "without SCTP")
	}
	return nil
}

func (c *capture) inFrame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("frame %d: %w", c.number, err)
}

func (c *capture) failCut() {
	c.fail(c.inFrame(errors.New("it is cut short: capture whole frames (tcpdump -s 0), and paste all of each")))
}

// defragment gives a fragment the payload of its whole packet, if it was the last one missing.
func (c *capture) defragment(p *packet) (whole bool, err error) {
	part := piece{series{from: p.from, to: p.to, id: uint64(p.id)}, p.offset, p.offset + uint32(len(p.payload)), p.offset == 0, !p.more, p.payload}
	switch {
	case p.missing > 0:
		c.failCut()
		return false, nil
	case c.history.repeats(part, c.number) > 0:
		c.skip("repeated fragment", "")
		return false, nil
	}
	p.payload, _, err = c.fragments.add(part, 0, c.number)
	return p.payload != nil, err
}

// sctp reads the chunks of a packet (RFC 9260 3, RFC 8260 2.1). It checks no checksum, because
// a capture on the sender's host is taken before the network card fills that in.
func (c *capture) sctp(p packet) error {
	const (
		commonHeader, chunkHeader          = 12, 4
		typeData, dataHeader               = 0, 16
		lastControl                        = 15
		typeIData, iDataHeader             = 64, 20
		flagLast, flagFirst, flagUnordered = 1, 2, 4
	)
	if len(p.payload) < commonHeader {
		c.failCut()
		return nil
	}
	h, chunks := p.payload, p.payload[commonHeader:]
	var hasData, foreignData bool
	for len(chunks) >= chunkHeader {
		kind, flags, length := chunks[0], chunks[1], int(be16(chunks[2:]))
		chunk := chunks[:min(length, len(chunks))]
		chunks = chunks[min(padded(length), len(chunks)):]
		header := chunkHeader
		switch kind {
		case typeData:
			header = dataHeader
		case typeIData:
			header = iDataHeader
		}
		switch {
		case length < header || length == header && header != chunkHeader:
			c.fail(c.inFrame(fmt.Errorf("an SCTP chunk of type %d cannot have the length %d", kind, length)))
			return nil
		case header == chunkHeader:
			if kind > lastControl && !slices.Contains([]byte{0x80, 0x82, 0x84, 0xc0, 0xc1, 0xc2}, kind) { // those of extensions
				c.skip("chunk", fmt.Sprintf("of type %d", kind))
			}
			continue
		case len(chunk) < header:
			c.failCut()
			return nil
		}
		e := envelope{netip.AddrPortFrom(p.from, be16(h)), netip.AddrPortFrom(p.to, be16(h[2:])), be16(chunk[8:]), ppid(be32(chunk[header-4:]))}
		part := piece{series: series{ports: be32(h), tag: be32(h[4:])}, start: be32(chunk[4:]), first: flags&flagFirst != 0, last: flags&flagLast != 0, data: chunk[header:]}
		if kind == typeIData { // the first fragment has the PPID where the others have their number
			part.id, part.start = 1<<63|uint64(flags&flagUnordered)<<48|uint64(e.stream)<<32|uint64(be32(chunk[12:])), 0
			if !part.first {
				part.start, e.ppid = uint32(e.ppid), 0
			}
		}
		hasData, foreignData = true, !e.mayBeOurs()
		if part.next = part.start + 1; len(chunk) < length && !foreignData {
			c.failCut()
			return nil
		}
		if err := c.data(e, part); err != nil {
			return err
		}
	}
	switch {
	case p.missing > 3 && !foreignData: // more than padding
		c.failCut()
	case !hasData:
		c.skip("SCTP packet", "without data")
	}
	return nil
}

func (c *capture) data(e envelope, part piece) error {
	if !e.mayBeOurs() {
		c.skip("chunk", fmt.Sprintf("of PPID %d", e.ppid))
		return nil
	}
	if earlier := c.history.repeats(part, c.number); earlier > 0 {
		if part.first {
			c.paragraph()
			fmt.Fprintf(c.out, "Frame %d repeats a message of frame %d.\n", c.number, earlier)
		}
		c.skip("repeated chunk", "")
		return nil
	}
	pdu, id, err := c.fragments.add(part, e.ppid, c.number)
	if e.ppid = id; pdu != nil {
		c.message(e, pdu)
	}
	return err
}

func (c *capture) message(e envelope, pdu []byte) {
	protocol, basis := e.ppid.protocol(), ""
	if e.ppid > 0xff && protocol != Guess {
		basis = fmt.Sprintf(", which is %d in the wrong byte order", bits.ReverseBytes32(uint32(e.ppid)))
	}
	switch {
	case protocol == Guess && c.protocol == Guess:
		basis = ", so the IEs tell the protocol"
	case protocol == Guess || c.protocol == Guess || protocol == c.protocol:
	case read(pdu, protocol)[0].fit() > usable && read(pdu, c.protocol)[0].fit() <= usable:
		protocol, basis = Guess, fmt.Sprintf(", which is that of %s", protocol)
	default:
		c.skip(string(protocol)+" PDU", "because of --protocol")
		return
	}
	if protocol == Guess {
		protocol = c.protocol
	}
	readings := read(pdu, protocol)
	if e.ppid == 0 && !e.onOurPort() && readings[0].fit() > recognised {
		c.skip("message", "of PPID 0 and no known protocol")
		return
	}
	c.pdus++
	c.paragraph()
	when := ""
	if !c.frame.at.IsZero() {
		when = c.frame.at.UTC().Format(", 2006-01-02 15:04:05.000000 UTC")
	}
	fmt.Fprintf(c.out, "Frame %d%s: %s to %s, stream %d, PPID %d%s\n", c.number, when, e.from, e.to, e.stream, e.ppid, basis)
	// A capture holds UE signalling as a matter of course, so that is no failure.
	if best := readings[0]; len(readings) == 1 && best.fit() == foreign && size(pdu) == len(pdu) {
		fmt.Fprintf(c.out, "%s procedure %d (%s), %s, which decode does not read\n", protocol, best.fault.Header.Code, best.fault.Header.Type, display.Count(len(pdu), "octet"))
		return
	}
	if err := explain(c.out, pdu, readings); err != nil {
		if other := read(pdu, Guess)[0]; protocol != Guess && other.fit() == faultless {
			err = fmt.Errorf("%w\n  %s reads it: choose that with --protocol", err, other.protocol)
		}
		sheet{c.out}.row("Problem", "%s", strings.Join(strings.Fields(err.Error()), " "))
		c.fail(c.inFrame(err))
	}
}

// finish says what was read and what was not.
func (c *capture) finish() {
	if runs, first := c.fragments.abandon(); runs > 0 {
		c.fail(fmt.Errorf("frame %d: it holds part of a message whose rest is missing (%s in all)", first, display.Count(runs, "such part")))
	}
	var skipped []string
	for _, s := range slices.SortedFunc(maps.Keys(c.skipped), func(a, b skip) int { return strings.Compare(a.noun+a.why, b.noun+b.why) }) {
		skipped = append(skipped, strings.TrimSpace(display.Count(c.skipped[s], s.noun)+" "+s.why))
	}
	c.paragraph()
	fmt.Fprintf(c.out, "%s in %s.", display.Count(c.pdus, "PDU"), display.Count(int(c.number), "frame"))
	if len(skipped) > 0 {
		fmt.Fprintf(c.out, " Skipped: %s.", strings.Join(skipped, "; "))
	}
	fmt.Fprintln(c.out)
}
