package decode

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// dumpStart is a line that can only be a dump's. A PDU can begin 0000 too, so an offset must be
// set apart from what follows.
var dumpStart = regexp.MustCompile(`(?i)^(0x)?([0-9a-f]{4,8}:\s+[0-9a-f]{2}|[0-9a-f]{4,8}(\s\s+|\t)[0-9a-f]{2}(\s|$)|0{4,8}\s[0-9a-f]{2}\s[0-9a-f]{2}\s)`)

func startsDump(line string) bool { return dumpStart.MatchString(line[:min(len(line), 32)]) }

func firstWord(line string) (word, rest string) {
	if end := strings.IndexFunc(line, unicode.IsSpace); end >= 0 {
		return line[:end], strings.TrimSpace(line[end:])
	}
	return line, ""
}

func offsetOf(line string) (offset uint64, rest string, ok bool) {
	word, rest := firstWord(line)
	word = strings.TrimSuffix(strings.TrimPrefix(strings.ToLower(word), "0x"), ":")
	offset, err := strconv.ParseUint(word, 16, 32)
	return offset, rest, err == nil && len(word) >= 4
}

// hasDump reports whether a text has a dump from its first offset, or starts with a slice of one.
func hasDump(text string) bool {
	plainHex := false
	for _, line := range lines(text) {
		if startsDump(line) {
			if offset, _, _ := offsetOf(line); offset == 0 || !plainHex {
				return true
			}
		} else if !plainHex {
			_, bad := hexDigits(nil, line)
			plainHex = bad == nil
		}
	}
	return false
}

// dumps reads what Wireshark, tcpdump, xxd, hexdump -C and od -Ax -tx1 print, among any other text.
func (r *textReader) dumps(text string) error {
	var (
		next             uint64 // the offset that the next line must have
		width            int    // of the line before, in octets
		inDump, repeated bool
	)
	for n, line := range lines(text) {
		if line == "*" && inDump {
			repeated = true
			continue
		}
		offset, rest, ok := offsetOf(line)
		if !ok || !inDump && !startsDump(line) {
			inDump = false
			if err := r.amongDumps(n, line); err != nil {
				return err
			}
			continue
		}
		if offset == 0 {
			if err := r.endBlock(); err != nil {
				return err
			}
		}
		if repeated && width > 0 && len(r.octets) > 0 && offset > next {
			if uint64(r.total+len(r.octets))+offset-next > maxText {
				return fmt.Errorf("line %d: the dump stands for more than %d MiB, which is the limit", n, maxText>>20)
			}
			for ; next < offset; next += uint64(width) {
				r.octets = append(r.octets, r.octets[len(r.octets)-width:]...)
			}
		}
		if offset != next && len(r.octets) > 0 {
			return fmt.Errorf("line %d has offset %#x where %#x is due: a line is missing or damaged", n, offset, next)
		}
		before := len(r.octets)
		if before == 0 {
			r.blockLine = n
		}
		r.octets = appendDumpLine(r.octets, rest)
		width = len(r.octets) - before
		next, inDump, repeated = offset+uint64(width), true, false
	}
	return nil
}

// amongDumps deals with a line that has no offset.
func (r *textReader) amongDumps(n int, line string) error {
	if isHeading, err := r.heading(line); isHeading {
		return err
	}
	if digits, _ := hexDigits(nil, line); digitsStartPDU(digits) {
		return fmt.Errorf("line %d is a PDU without offsets, among dumps that have them: decode the two kinds apart", n)
	}
	r.skipLine(n)
	return nil
}

// appendDumpLine reads octets up to the text column. That can look like hex, so it is known by
// being the picture of the octets before it.
func appendDumpLine(octets []byte, line string) []byte {
	const widestPictured = 256
	start := len(octets)
	for line != "" && (len(octets)-start > widestPictured || !pictures(line, octets[start:])) {
		word, rest := firstWord(line)
		more, err := hex.AppendDecode(octets, []byte(word))
		if err != nil {
			break
		}
		octets, line = more, rest
	}
	return octets
}

func pictures(column string, octets []byte) bool {
	for _, b := range octets {
		if b < ' ' || b > '~' {
			b = '.'
		}
		if b == ' ' {
			continue
		}
		if column = strings.TrimLeft(column, " "); column == "" || column[0] != b {
			return false
		}
		column = column[1:]
	}
	return column == ""
}
