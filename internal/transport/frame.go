package transport

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// The lab link's format is in the package's documentation.
const (
	labMagic   = "PWSL"
	labVersion = 1
	helloSize  = 10
	headerSize = 10
)

// hello is one side's offer of streams.
type hello struct{ out, in uint16 }

func (h hello) bytes() []byte {
	b := append([]byte(labMagic), labVersion)
	b = binary.BigEndian.AppendUint16(b, h.out)
	b = binary.BigEndian.AppendUint16(b, h.in)
	return append(b, '\n')
}

// readHello reads no further than the hello, and gives up at the first octet that shows a stranger.
func readHello(r io.Reader) (hello, error) {
	b := make([]byte, helloSize)
	for n := 0; n < helloSize; {
		more, err := r.Read(b[n:])
		n += more
		switch {
		case !bytes.HasPrefix([]byte(labMagic), b[:min(n, len(labMagic))]):
			return hello{}, fmt.Errorf("%w: it began with %q; check the port, and that both sides use transport tcp",
				ErrNotLabLink, b[:n])
		case n < helloSize && errors.Is(err, io.EOF):
			return hello{}, fmt.Errorf("%w: it closed before its hello", ErrNotLabLink)
		case n < helloSize && err != nil:
			return hello{}, err
		}
	}
	if b[4] != labVersion {
		return hello{}, fmt.Errorf("%w: it speaks version %d, not %d; run the same release on both sides",
			ErrNotLabLink, b[4], labVersion)
	}
	h := hello{out: binary.BigEndian.Uint16(b[5:]), in: binary.BigEndian.Uint16(b[7:])}
	if h.out == 0 || h.in == 0 || b[9] != '\n' {
		return hello{}, fmt.Errorf("%w: its hello %q is malformed", ErrNotLabLink, b)
	}
	return h, nil
}

func putHeader(b *[headerSize]byte, m Message) {
	binary.BigEndian.PutUint32(b[0:], uint32(len(m.Data)))
	binary.BigEndian.PutUint16(b[4:], uint16(m.Stream))
	binary.BigEndian.PutUint32(b[6:], uint32(m.PPID))
}

// takeFrame removes the first frame from b. If that is not yet whole, it returns no Data.
func takeFrame(b *readBuffer, streams uint16, maxSize int) (Message, error) {
	held := b.bytes()
	if len(held) < headerSize {
		return Message{}, nil
	}
	size, stream := int64(binary.BigEndian.Uint32(held)), binary.BigEndian.Uint16(held[4:])
	switch {
	case size > int64(maxSize):
		return Message{}, receivedTooLarge(maxSize)
	case size == 0:
		return Message{}, fmt.Errorf("%w: it sent an empty frame", ErrNotLabLink)
	case stream >= streams:
		return Message{}, fmt.Errorf("%w: it used stream %d, and has %d", ErrNotLabLink, stream, streams)
	case int64(len(held)-headerSize) < size:
		return Message{}, nil
	}
	return Message{
		Stream: Stream(stream),
		PPID:   PPID(binary.BigEndian.Uint32(held[6:])),
		Data:   b.take(headerSize + int(size))[headerSize:],
	}, nil
}
