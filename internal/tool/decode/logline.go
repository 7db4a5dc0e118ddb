package decode

import (
	"encoding/hex"
	"strings"
	"unicode"
)

// isMistyped tells hex with a slip in it, which is an error, from other text, which is searched
// for PDUs.
func isMistyped(line string) bool {
	var good, bad int
	labelled := false
	for word := range words(beforeComment(line), separators) {
		if good+bad == 0 {
			if isLabel(word) {
				return false
			}
			labelled = !digitsStartPDU([]byte(word))
		} else if labelled && digitsStartPDU([]byte(word)) && isWholePDU([]byte(word)) {
			return false // columns of numbers before a PDU, as from tshark -T fields
		}
		for _, r := range word {
			if !isNotHex(r) {
				good++
			} else if bad++; r == '=' {
				return false
			}
		}
	}
	return bad <= max(2, good/8) && good >= bad
}

// isLabel reports whether the first word of a line is such as PDU or Tx, and so no octet with a slip.
func isLabel(word string) bool {
	if len(word) == 2 {
		return isNotHex(rune(word[0])) && isNotHex(rune(word[1]))
	}
	return len(word) < 2*pduStart && !unicode.IsDigit(rune(word[0]))
}

func digitsStartPDU(digits []byte) bool {
	head, _ := hex.AppendDecode(nil, digits[:min(len(digits), 2*pduStart)])
	return startsPDU(head)
}

// logLine takes the PDUs out of a line of other text. The last may go on in the lines below.
func (r *textReader) logLine(n int, line string) error {
	const headerDigits, mostStarts = 2 * pduStart, 16
	var (
		run    []byte
		starts []int // where the latest words of the run begin
		found  bool
	)
	r.blockLine = n
	for word, prefixed := range words(line, separators+"=()<>|") {
		isHex := !strings.ContainsFunc(word, isNotHex)
		if len(r.digits) > 0 && (!isHex || isWholePDU(r.digits)) {
			if err := r.endBlock(); err != nil {
				return err
			}
		}
		switch {
		case !isHex:
			run, starts = run[:0], starts[:0]
		case len(r.digits) > 0:
			r.digits = appendWord(r.digits, word, prefixed)
		default:
			starts = append(starts[max(0, len(starts)-mostStarts):], len(run))
			run = appendWord(run, word, prefixed)
			for ; len(starts) > 0 && len(run)-starts[0] >= headerDigits; starts = starts[1:] {
				if digitsStartPDU(run[starts[0]:]) {
					r.digits, found = append(r.digits, run[starts[0]:]...), true
					run, starts = run[:0], starts[:0]
					break
				}
			}
		}
	}
	if !found {
		r.skipLine(n)
	}
	return nil
}

// isWholePDU reports whether the digits are just one PDU that is not in fragments.
func isWholePDU(digits []byte) bool {
	var head [pduStart]byte
	_, err := hex.Decode(head[:], digits[:2*pduStart])
	return err == nil && head[3] < 0xc0 && 2*size(head[:]) == len(digits)
}
