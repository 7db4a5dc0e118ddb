package decode

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/pwsrelay/pwsrelay/internal/display"
)

// maxText bounds an input that is no capture, and the octets that a text stands for. A capture is
// read a frame at a time, so it can be of any length.
const maxText = 32 << 20

// report is the output for one input, and the failures that did not end it.
type report struct {
	out      io.Writer
	protocol Protocol
	started  bool
	// line is where the octets being read start in a text, or 0.
	line     int
	failures []error
	unlisted int
}

// paragraph sets what follows apart from what came before.
func (r *report) paragraph() {
	if r.started {
		fmt.Fprintln(r.out)
	}
	r.started = true
}

// placed says where in a text an error is, unless that is at the very start.
func (r *report) placed(err error) error {
	if r.line > 1 {
		return fmt.Errorf("from line %d: %w", r.line, err)
	}
	return err
}

func (r *report) fail(err error) {
	if len(r.failures) < mostItems {
		r.failures = append(r.failures, err)
	} else {
		r.unlisted++
	}
}

func (r *report) err() error {
	if r.unlisted > 0 {
		return errors.Join(errors.Join(r.failures...), fmt.Errorf("and %d more", r.unlisted))
	}
	return errors.Join(r.failures...)
}

// flushing writes the output out before each read, so that a live capture shows as it comes.
type flushing struct {
	in  io.Reader
	out *bufio.Writer
}

func (f flushing) Read(p []byte) (int, error) {
	if err := f.out.Flush(); err != nil {
		return 0, err
	}
	return f.in.Read(p)
}

// Input explains every PDU in a capture, in pasted text or in bare octets, any of which may be
// compressed with gzip. The error is for the PDUs that could not be used, and for an input that
// has none or could not be read to its end.
func Input(out io.Writer, in io.Reader, protocol Protocol) error {
	buffered := bufio.NewWriter(out)
	c := &capture{report: &report{out: buffered, protocol: protocol}}
	err := c.input(bufio.NewReaderSize(flushing{in, buffered}, 64<<10))
	if c.number > 0 || len(c.skipped) > 0 {
		c.finish()
	}
	if err = errors.Join(c.err(), err); err == nil && c.pdus == 0 {
		err = errors.New("the capture has no PDU of SBc-AP, S1AP or NGAP over SCTP")
		if protocol != Guess {
			err = fmt.Errorf("the capture has no PDU of %s over SCTP", protocol)
		}
	}
	if flushErr := buffered.Flush(); !errors.Is(err, flushErr) {
		err = errors.Join(err, flushErr)
	}
	return err
}

func (c *capture) input(in *bufio.Reader) error {
	if start, _ := in.Peek(2); string(start) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return cutShort(err)
		}
		in = bufio.NewReader(unzipped)
	}
	unknown := func(kind blockType) { c.skip("pcapng block", fmt.Sprintf("of type %#x", kind)) }
	if next := openCapture(in, unknown); next != nil {
		return c.readAll(next)
	}
	var all strings.Builder
	if _, err := io.Copy(&all, io.LimitReader(transform.NewReader(in, unicode.BOMOverride(transform.Nop)), maxText+1)); err != nil {
		return cutShort(err)
	}
	text := all.String()
	if len(text) > maxText {
		return fmt.Errorf("the input is above %d MiB, which is the limit for anything but a pcap or pcapng file", maxText>>20)
	}
	if strings.Contains(text, "\x00") { // every PDU has this octet, and no text does
		if data := []byte(text); startsPDU(data) {
			return c.pasted(data)
		}
		return errors.New("the input is not pcap, pcapng, a PDU, or text in UTF-8 or in UTF-16 with a byte order mark")
	}
	skipped, err := readText(text, func(line int, block []byte) error {
		c.line = line
		return c.pasted(block)
	})
	if skipped.lines > 0 && err == nil {
		c.paragraph()
		fmt.Fprintf(c.out, "Skipped %s of other text, from line %d on.\n", display.Count(skipped.lines, "line"), skipped.first)
	}
	return err
}

// pasted explains octets that stand together: frames, or PDUs.
func (c *capture) pasted(data []byte) error {
	const checksum = 4
	for len(data) > 0 {
		f, ok := pastedFrame(data)
		if !ok {
			break
		}
		if err := c.add(f); err != nil {
			return err
		}
		// Ethernet pads a short frame with zeros, and may leave its checksum.
		if data = data[len(f.data):]; len(bytes.TrimLeft(data, "\x00")) <= checksum {
			return nil
		}
	}
	if isARP(data) {
		return c.add(frame{link: linkEthernet})
	}
	c.pdus += c.sequence(data)
	return nil
}

// isARP knows the one frame without IP that most captures have, on Ethernet or in a cooked form.
func isARP(data []byte) bool {
	const longest, forIPv4 = 72, "\x00\x01\x08\x00\x06\x04\x00"
	return len(data) <= longest && !startsPDU(data) && bytes.Contains(data, []byte(forIPv4))
}
