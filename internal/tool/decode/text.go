package decode

import (
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strings"
	"unicode"
)

// longestHead bounds what is searched for a heading or a declaration.
const longestHead = 160

// These are compiled once and never change.
var (
	// heading is what Wireshark puts above a frame, and above each part that it took out of one.
	heading = regexp.MustCompile(`^(?:/\* )?((?:\d+ )?[A-Za-z].*) \(\d+ bytes?\)(?::| \*/)$`)
	// declaration starts an array in C, Go, Python or the like.
	declaration = regexp.MustCompile(`^(?:[A-Za-z_][^={}]*= *(?:[\w\[\]. ]*\{|\[|"|$)|\[\]\w+\{)`)
	// stamp starts a log line with a date or a time, which are made of hex digits.
	stamp = regexp.MustCompile(`^\[?(?:\d{4}[-/]\d\d[-/]\d\d(?:[ T]|$)|\d\d:\d\d:\d\d(?:[.,]\d{3}|\]| +[g-zG-Z]))`)
)

// skippedText counts the lines that hold no hex.
type skippedText struct{ lines, first int }

// textReader cuts a text into blocks of octets that stand together.
type textReader struct {
	emit    func(line int, block []byte) error
	skipped skippedText
	// digits is the block being read, if it is plain hex, and octets if it is a dump.
	digits, octets []byte
	blockLine      int
	blocks, total  int
	// derived is set under the heading of a part that Wireshark took out of the frame before.
	derived      bool
	firstHeading string
}

// readText finds octets as people paste them: bare, with separators or prefixes, as an array in
// source code, in or under a log line, or as a dump with offsets. A block lasts until emit returns.
func readText(text string, emit func(line int, block []byte) error) (skippedText, error) {
	r := &textReader{emit: emit}
	read := r.plain
	if hasDump(text) {
		read = r.dumps
	}
	if err := read(text); err != nil {
		return r.skipped, err
	}
	if err := r.endBlock(); err != nil || r.blocks > 0 {
		return r.skipped, err
	}
	for n, line := range lines(text) {
		if _, bad := hexDigits(nil, line); n == r.skipped.first && bad != nil {
			return r.skipped, fmt.Errorf("there is no hex, and no capture: line %d: %w", n, bad)
		}
	}
	return r.skipped, errors.New("there is no hex: give a PDU or a capture as arguments or on standard input")
}

// lines yields the trimmed lines with their numbers. It leaves out blank ones and comments.
func lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for n, rest := 1, text; rest != ""; n++ {
			line := rest
			if end := strings.IndexAny(rest, "\r\n"); end < 0 {
				rest = ""
			} else {
				line, rest = rest[:end], strings.TrimPrefix(strings.TrimPrefix(rest[end:], "\r"), "\n")
			}
			// A byte order mark starts each of several files that were joined, and > a quoted mail.
			line = strings.TrimFunc(strings.TrimLeft(line, "> "), func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' || r == '\x1a' })
			if line == "" || line[0] == '#' || strings.HasPrefix(line, "//") || strings.HasPrefix(line, "==") || strings.HasPrefix(line, "```") {
				continue
			}
			if !yield(n, strings.ReplaceAll(line, "\u00a0", " ")) {
				return
			}
		}
	}
}

func (r *textReader) skipLine(n int) {
	if r.skipped.lines++; r.skipped.lines == 1 {
		r.skipped.first = n
	}
}

func (r *textReader) endBlock() error {
	if len(r.digits)%2 != 0 {
		return fmt.Errorf("there are %d hex digits from line %d on, but an octet needs two: one is missing or extra", len(r.digits), r.blockLine)
	}
	block, err := hex.AppendDecode(r.octets, r.digits)
	if err != nil || len(block) == 0 {
		return err
	}
	derived := r.derived
	r.digits, r.octets, r.derived, r.total = r.digits[:0], block[:0], false, r.total+len(block)
	if derived {
		return nil
	}
	r.blocks++
	return r.emit(r.blockLine, block)
}

// heading reports whether a line is a heading of Wireshark's, and acts on it.
func (r *textReader) heading(line string) (bool, error) {
	if len(line) > longestHead || !strings.Contains(line, " byte") {
		return false, nil
	}
	match := heading.FindStringSubmatch(line)
	if match == nil {
		return false, nil
	}
	err, name := r.endBlock(), match[1]
	if r.blocks == 0 {
		r.firstHeading = name
	}
	r.derived = name != r.firstHeading && name != "Frame" && name != "Packet"
	return true, err
}

// plain reads a text that has no offsets.
func (r *textReader) plain(text string) error {
	inComment := false
	for n, line := range lines(text) {
		isHeading, err := r.heading(line)
		if err == nil && !isHeading {
			line, inComment = uncomment(line, inComment)
			err = r.plainLine(n, line)
		}
		if err != nil {
			return err
		}
	}
	if inComment {
		return errors.New("a comment starts with /* and never ends")
	}
	return nil
}

// uncomment removes the comments of C, which may span lines.
func uncomment(line string, inComment bool) (string, bool) {
	// A path in a log line, such as conf/*.yaml, starts none.
	if at := strings.Index(line, "/*"); !inComment && (at < 0 || at > 0 && !strings.Contains(line, "*/") && !unicode.IsSpace(rune(line[at-1]))) {
		return line, false
	}
	var code strings.Builder
	for found := true; found; {
		var before string
		if inComment {
			_, line, found = strings.Cut(line, "*/")
		} else {
			before, line, found = strings.Cut(line, "/*")
			code.WriteString(before + " ")
		}
		inComment = inComment != found
	}
	return strings.TrimSpace(code.String()), inComment
}

func (r *textReader) plainLine(n int, line string) error {
	code := line
	if strings.ContainsAny(line, "={") {
		if head := declaration.FindString(line[:min(len(line), longestHead)]); head != "" {
			if err := r.endBlock(); err != nil {
				return err
			}
			code = line[len(head):]
		}
	}
	if len(r.digits) == 0 {
		r.blockLine = n
	}
	digits, bad := hexDigits(r.digits, code)
	switch {
	case stamp.MatchString(line[:min(len(line), 32)]):
	case bad == nil:
		r.digits = digits
		return nil
	case isMistyped(code):
		return fmt.Errorf("line %d: %w", n, bad)
	}
	if err := r.endBlock(); err != nil {
		return err
	}
	return r.logLine(n, line)
}

// words yields what stands between separators, without 0x or \x, and whether it had one of those.
func words(line, separators string) iter.Seq2[string, bool] {
	return func(yield func(string, bool) bool) {
		for word := range strings.FieldsFuncSeq(line, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(separators, r) }) {
			for prefixed := false; word != ""; prefixed = true {
				part, x := word, strings.IndexAny(word, "xX")
				if x > 0 && (word[x-1] == '0' || word[x-1] == '\\') {
					part, word = word[:x-1], word[x+1:]
				} else {
					word = ""
				}
				if part = strings.Trim(part, `\`); part != "" && !yield(part, prefixed) {
					return
				}
			}
		}
	}
}

const separators = ":,;-\"'{}[]`“”‘’"

func isNotHex(r rune) bool { return (r < '0' || r > '9') && (r|0x20 < 'a' || r|0x20 > 'f') }

func appendWord(digits []byte, word string, prefixed bool) []byte {
	if prefixed && len(word) == 1 {
		digits = append(digits, '0')
	}
	return append(digits, word...)
}

func beforeComment(line string) string {
	line, _, _ = strings.Cut(line, "#")
	line, _, _ = strings.Cut(line, "//")
	return line
}

// hexDigits appends the digits of a line that holds nothing else.
func hexDigits(digits []byte, line string) ([]byte, error) {
	for word, prefixed := range words(beforeComment(line), separators) {
		for _, r := range word {
			if isNotHex(r) {
				return nil, fmt.Errorf("%q in %.24q is not a hex digit", r, word)
			}
		}
		digits = appendWord(digits, word, prefixed)
	}
	return digits, nil
}
