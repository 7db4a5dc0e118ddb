package pws

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// parseNumber reads a decimal or 0x-prefixed number of at most the given bits. Some tools write
// these numbers as bare, zero-padded hex and others as decimal, so a leading zero is refused.
func parseNumber(what, s string, bits int) (uint64, error) {
	text := strings.ToLower(strings.TrimSpace(s))
	digits, hex := strings.CutPrefix(text, "0x")
	base := 10
	if hex {
		base = 16
	}
	n, err := strconv.ParseUint(digits, base, bits)
	switch {
	case errors.Is(err, strconv.ErrRange):
		return 0, fmt.Errorf("%s %s is too large: the most is %d", what, text, uint64(1)<<bits-1)
	case err != nil:
		return 0, fmt.Errorf("%s %q is not a number: write it in decimal, or in hex after 0x", what, s)
	case !hex && len(digits) > 1 && digits[0] == '0':
		return 0, fmt.Errorf("%s %s is ambiguous: write %d if it is decimal, or 0x%s if it is hex", what, text, n, text)
	}
	return n, nil
}

// cutPLMN splits "001-01/rest".
func cutPLMN(s string) (plmn PLMN, rest string, err error) {
	first, rest, found := strings.Cut(s, "/")
	if !found {
		return PLMN{}, "", fmt.Errorf("%q does not start with a PLMN and a slash, as in 001-01/7", s)
	}
	plmn, err = ParsePLMN(first)
	return plmn, rest, err
}

func unmarshal[T any](into *T, text []byte, parse func(string) (T, error)) error {
	v, err := parse(string(text))
	if err == nil {
		*into = v
	}
	return err
}

// name returns names[n], or the number where the table has no name for it.
func name[N ~uint8](names []string, n N) string {
	if int(n) < len(names) && names[n] != "" {
		return names[n]
	}
	return strconv.Itoa(int(n))
}
