package decode

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// MaxInput bounds the text that ParseHex reads, and the octets that it returns.
const MaxInput = 32 << 20

// ParseHex reads octets as people paste them: bare, with separators or prefixes, as an array in
// source code, or as a dump with offsets and a text column. It skips lines that are comments.
func ParseHex(text string) (data []byte, err error) {
	if len(text) > MaxInput {
		return nil, fmt.Errorf("the input is above %d MiB: give one PDU at a time", MaxInput>>20)
	}
	lines := strings.Split(strings.TrimPrefix(text, "\ufeff"), "\n")
	first := ""
	for i, line := range lines {
		line = strings.TrimSpace(strings.ReplaceAll(line, "\u00a0", " "))
		// "tshark -x" heads a frame's dump with its size, and follows it with dumps of decoded parts.
		if strings.HasSuffix(line, " bytes):") || strings.HasSuffix(line, " byte):") {
			if line = ""; first != "" {
				lines = lines[:i]
				break
			}
		}
		for _, mark := range []string{"#", "//", "==", "```"} {
			if strings.HasPrefix(line, mark) {
				line = ""
			}
		}
		if lines[i] = line; first == "" {
			first = line
		}
	}
	// A PDU can begin 0000 too, so an offset must be set apart from what follows.
	if regexp.MustCompile(`(?i)^(0x)?([0-9a-f]{4,8}:\s+[0-9a-f]{2}|[0-9a-f]{4,8}\s\s+[0-9a-f]{2}\s|0{4,8}\s[0-9a-f]{2}\s[0-9a-f]{2}\s)`).MatchString(first) {
		data, err = parseDump(lines)
	} else {
		data, err = parsePlain(lines)
	}
	if err == nil && len(data) == 0 {
		err = errors.New("there is no hex: give a PDU as arguments or on standard input")
	}
	return data, err
}

func parsePlain(lines []string) ([]byte, error) {
	var digits []byte
	for i, line := range lines {
		line, _, _ = strings.Cut(line, "#")
		line = strings.NewReplacer(`\x`, " 0x", "0x", " 0x", "0X", " 0x").Replace(line)
		for word := range strings.FieldsFuncSeq(line, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`:,;-"'{}[]\`, r) }) {
			word, prefixed := strings.CutPrefix(word, "0x")
			for _, r := range word {
				if !unicode.Is(unicode.ASCII_Hex_Digit, r) {
					return nil, fmt.Errorf("line %d: %q in %.24q is not a hex digit", i+1, r, word)
				}
			}
			if prefixed && len(word) == 1 {
				digits = append(digits, '0')
			}
			digits = append(digits, word...)
		}
	}
	if len(digits)%2 != 0 {
		return nil, fmt.Errorf("there are %d hex digits, but an octet needs two: one is missing or extra", len(digits))
	}
	return hex.AppendDecode(nil, digits)
}

// parseDump reads what Wireshark, tcpdump, xxd, hexdump -C and od -Ax -tx1 print.
func parseDump(lines []string) (data []byte, err error) {
	var (
		next     uint64 // the offset that the next line must have
		last     []byte
		repeated bool
	)
	for i, line := range lines {
		if line == "" || line == "*" {
			repeated = repeated || line == "*"
			continue
		}
		word := strings.Fields(line)[0]
		offset, err := strconv.ParseUint(strings.TrimSuffix(strings.TrimPrefix(word, "0x"), ":"), 16, 32)
		if err != nil {
			return nil, fmt.Errorf("line %d: %.24q is not an offset, though the lines before it are a dump", i+1, word)
		}
		for ; repeated && len(last) > 0 && next < offset && len(data) < MaxInput; next += uint64(len(last)) {
			data = append(data, last...)
		}
		if offset != next && offset != 0 && len(data) > 0 {
			return nil, fmt.Errorf("line %d has offset %#x where %#x is due: a line is missing or damaged", i+1, offset, next)
		}
		last, repeated = dumpLine(line[len(word):]), false
		data, next = append(data, last...), offset+uint64(len(last))
	}
	return data, nil
}

// dumpLine reads octets up to the text column. That can look like hex, so it is known by being
// the picture of the octets before it.
func dumpLine(rest string) (octets []byte) {
	const widest = 256
	for rest = strings.TrimSpace(rest); rest != "" && len(octets) <= widest && !pictures(rest, octets); {
		word := strings.Fields(rest)[0]
		more, err := hex.DecodeString(word)
		if err != nil {
			break
		}
		octets, rest = append(octets, more...), strings.TrimSpace(rest[len(word):])
	}
	return octets
}

func pictures(column string, octets []byte) bool {
	var picture strings.Builder
	for _, b := range octets {
		if b < ' ' || b > '~' {
			b = '.'
		}
		if b != ' ' {
			picture.WriteByte(b)
		}
	}
	return strings.ReplaceAll(column, " ", "") == picture.String()
}
