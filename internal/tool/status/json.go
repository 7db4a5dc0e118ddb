package status

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"unicode"
	"unicode/utf16"

	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
)

// Answer is something that a command shows as JSON.
type Answer interface {
	Overview | wire.Answer
}

// WriteJSON writes an answer as indented JSON. It also escapes the invisible characters that JSON
// allows, because they could steer a terminal.
func WriteJSON[T Answer](out io.Writer, answer T) error {
	text, err := json.MarshalIndent(answer, "", "  ")
	if err != nil {
		return err
	}
	w := bufio.NewWriter(out)
	for _, r := range string(text) + "\n" {
		if r == '\n' || unicode.IsGraphic(r) {
			_, _ = w.WriteRune(r) // Flush reports it
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(w, `\u%04x`, unit)
		}
	}
	return w.Flush()
}
