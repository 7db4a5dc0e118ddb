// Package display makes text and lists fit for a terminal.
package display

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Text returns s as one line that cannot steer a terminal. Control characters, line ends, marks
// that reorder or hide text and octets that are not UTF-8 become escapes such as \n and \x1b.
func Text(s string) string {
	var b strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		// Persian and Indic scripts need the two joiners.
		if (unicode.IsGraphic(r) || r == '\u200c' || r == '\u200d') && (r != utf8.RuneError || size > 1) {
			b.WriteRune(r)
		} else {
			quoted := strconv.QuoteToASCII(s[:size])
			b.WriteString(quoted[1 : len(quoted)-1])
		}
		s = s[size:]
	}
	return b.String()
}

// Clip is Text for what a peer sent, which must also be short enough to keep: it has at most this
// many characters.
func Clip(s string, most int) string {
	return fmt.Sprintf("%.*s", most, Text(fmt.Sprintf("%.*s", most, s)))
}

// Lines is Text for a message whose line ends are meant.
func Lines(s string) string {
	lines := strings.Split(s, "\n")
	for i, line := range lines {
		lines[i] = Text(line)
	}
	return strings.Join(lines, "\n")
}

// Count returns "1 cell" or "2 cells".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// List joins the first few items with commas, and counts the rest.
func List[T any](items []T, most int) string {
	shown := make([]string, min(len(items), most))
	for i := range shown {
		shown[i] = Text(fmt.Sprint(items[i]))
	}
	list := strings.Join(shown, ", ")
	if rest := len(items) - len(shown); rest > 0 {
		list += fmt.Sprintf(" and %d more", rest)
	}
	return list
}
