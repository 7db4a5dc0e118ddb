package decode

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"slices"
	"time"
)

// The two formats are read here, and not by gopacket's pcapgo, which lets a file set the bound on
// its own frames and keeps every name record and secret that it meets.

const (
	maxFrame      = 1 << 20
	maxInterfaces = 4096

	magicMicro, magicNano = 0xa1b2c3d4, 0xa1b23c4d
	magicByteOrder        = 0x1a2b3c4d
)

// blockType names a block of pcapng.
type blockType uint32

const (
	blockInterface      blockType = 1
	blockObsoletePacket blockType = 2
	blockSimplePacket   blockType = 3
	blockNames          blockType = 4
	blockStatistics     blockType = 5
	blockPacket         blockType = 6
	blockSecrets        blockType = 10
	blockSection        blockType = 0x0a0d0d0a
)

// frame is a captured frame. Its time is zero where that is unknown.
type frame struct {
	link linkType
	at   time.Time
	data []byte
}

// frameReader returns the next frame, which lasts until the next call, or io.EOF after the last.
type frameReader func() (frame, error)

// orderOf returns the byte order in which b starts with one of the magic numbers, or nil.
func orderOf(b []byte, magics ...uint32) binary.ByteOrder {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(b) >= 4 && slices.Contains(magics, order.Uint32(b)) {
			return order
		}
	}
	return nil
}

// openCapture returns nil if the input is neither pcap nor pcapng. It calls unknown for each
// block of a type that might have held a packet.
func openCapture(in *bufio.Reader, unknown func(blockType)) frameReader {
	start, _ := in.Peek(4) // an error comes again with the next read
	file := &captureFile{in: in, unknown: unknown, order: orderOf(start, magicMicro, magicNano)}
	switch {
	case file.order != nil:
		return file.nextRecord
	case orderOf(start, uint32(blockSection)) != nil:
		if start, _ = in.Peek(12); len(start) == 12 && orderOf(start[8:], magicByteOrder) != nil {
			return file.nextBlock
		}
	}
	return nil
}

type captureFile struct {
	in         *bufio.Reader
	order      binary.ByteOrder
	interfaces []captureInterface
	buf        []byte
	unknown    func(blockType)
}

type captureInterface struct {
	link           linkType
	ticksPerSecond uint64 // 0 where the resolution is absurd
	offsetSeconds  int64
}

func (i captureInterface) time(ticks uint64) time.Time {
	if i.ticksPerSecond == 0 {
		return time.Time{}
	}
	hi, lo := bits.Mul64(ticks%i.ticksPerSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(hi, lo, i.ticksPerSecond)
	return time.Unix(int64(ticks/i.ticksPerSecond)+i.offsetSeconds, int64(nanoseconds))
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file is cut short")
	}
	return err
}

// take reads n octets, which last until the next call.
func (c *captureFile) take(n uint32) ([]byte, error) {
	if n > maxFrame {
		return nil, fmt.Errorf("a record claims %d octets, and the limit is %d MiB: the file is probably damaged", n, maxFrame>>20)
	}
	c.buf = slices.Grow(c.buf[:0], int(n))[:n]
	_, err := io.ReadFull(c.in, c.buf)
	return c.buf, cutShort(err)
}

// nextRecord reads pcap.
func (c *captureFile) nextRecord() (frame, error) {
	const fileHeader, recordHeader = 24, 16
	if c.interfaces == nil {
		h, err := c.take(fileHeader)
		if err != nil {
			return frame{}, err
		}
		c.interfaces = []captureInterface{{link: linkType(c.order.Uint32(h[20:])), ticksPerSecond: 1e6}}
		if c.order.Uint32(h) == magicNano {
			c.interfaces[0].ticksPerSecond = 1e9
		}
	}
	if _, err := c.in.Peek(1); err != nil {
		return frame{}, err
	}
	h, err := c.take(recordHeader)
	if err != nil {
		return frame{}, err
	}
	i := c.interfaces[0]
	f := frame{link: i.link, at: i.time(uint64(c.order.Uint32(h))*i.ticksPerSecond + uint64(c.order.Uint32(h[4:])))}
	f.data, err = c.take(c.order.Uint32(h[8:]))
	return f, err
}

// nextBlock reads pcapng, up to its next packet.
func (c *captureFile) nextBlock() (frame, error) {
	for {
		if _, err := c.in.Peek(1); err != nil {
			return frame{}, err
		}
		kind, body, err := c.block()
		if err != nil {
			return frame{}, err
		}
		switch kind {
		case blockInterface:
			if err := c.addInterface(body); err != nil {
				return frame{}, err
			}
		case blockPacket, blockObsoletePacket, blockSimplePacket:
			return c.packet(kind, body)
		case blockSection:
			c.interfaces = c.interfaces[:0]
		case blockNames, blockStatistics, blockSecrets:
		default:
			c.unknown(kind)
		}
	}
}

// block reads a block, and returns its body if that is of any use.
func (c *captureFile) block() (kind blockType, body []byte, err error) {
	const header, trailer = 8, 4
	h, err := c.in.Peek(header + trailer)
	if err != nil {
		return 0, nil, cutShort(err)
	}
	if orderOf(h, uint32(blockSection)) != nil {
		if c.order = orderOf(h[header:], magicByteOrder); c.order == nil {
			return 0, nil, errors.New("a section has no byte order: the file is damaged")
		}
	}
	kind, length := blockType(c.order.Uint32(h)), c.order.Uint32(h[4:])
	if length < header+trailer || length%4 != 0 {
		return 0, nil, fmt.Errorf("a block claims %d octets: the file is damaged", length)
	}
	if kind != blockInterface && kind != blockPacket && kind != blockObsoletePacket && kind != blockSimplePacket {
		_, err = io.CopyN(io.Discard, c.in, int64(length))
		return kind, nil, cutShort(err)
	}
	whole, err := c.take(length)
	if err != nil {
		return 0, nil, err
	}
	if c.order.Uint32(whole[length-trailer:]) != length {
		return 0, nil, errors.New("the two lengths of a block differ: the file is damaged")
	}
	return kind, whole[header : length-trailer], nil
}

func (c *captureFile) addInterface(body []byte) error {
	const fixed, optionResolution, optionOffset = 8, 9, 14
	if len(body) < fixed {
		return errors.New("an interface's block is too short: the file is damaged")
	}
	if len(c.interfaces) == maxInterfaces {
		return fmt.Errorf("a section has more than %d interfaces, which is the limit", maxInterfaces)
	}
	i := captureInterface{link: linkType(c.order.Uint16(body)), ticksPerSecond: 1e6}
	for options := body[fixed:]; len(options) >= 4; {
		code, length := c.order.Uint16(options), int(c.order.Uint16(options[2:]))
		value := options[4:min(4+length, len(options))]
		switch {
		case code == optionResolution && len(value) == 1:
			i.ticksPerSecond = ticksPerSecond(value[0])
		case code == optionOffset && len(value) == 8:
			i.offsetSeconds = int64(c.order.Uint64(value))
		}
		options = options[min(4+padded(length), len(options)):]
	}
	c.interfaces = append(c.interfaces, i)
	return nil
}

// ticksPerSecond reads if_tsresol: a power of ten, or of two if the top bit is set.
func ticksPerSecond(resolution byte) uint64 {
	switch {
	case resolution >= 0x80:
		return 1 << (resolution & 0x7f)
	case resolution > 18:
		return 0
	}
	return uint64(math.Pow10(int(resolution)))
}

func padded(n int) int { return (n + 3) &^ 3 }

func (c *captureFile) packet(kind blockType, body []byte) (frame, error) {
	const simpleHeader, header = 4, 20
	if kind == blockSimplePacket && len(body) >= simpleHeader && len(c.interfaces) > 0 {
		return frame{link: c.interfaces[0].link, data: body[simpleHeader:]}, nil
	}
	if len(body) < header || int64(c.order.Uint32(body[12:])) > int64(len(body)-header) {
		return frame{}, errors.New("a packet is longer than its block: the file is damaged")
	}
	id := c.order.Uint32(body)
	if kind == blockObsoletePacket {
		id = uint32(c.order.Uint16(body))
	}
	if id >= uint32(len(c.interfaces)) {
		return frame{}, fmt.Errorf("a packet is from interface %d, which the file does not describe", id)
	}
	i, ticks := c.interfaces[id], uint64(c.order.Uint32(body[4:]))<<32|uint64(c.order.Uint32(body[8:]))
	return frame{i.link, i.time(ticks), body[header:][:c.order.Uint32(body[12:])]}, nil
}
