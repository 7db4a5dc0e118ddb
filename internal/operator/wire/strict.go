package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"
)

// maxDepth and maxFields are above those of any Draft.
const maxDepth, maxFields = 8, 32

// ReadDraft reads JSON that leaves no doubt. Left to itself, encoding/json skips a misspelt field,
// takes the last of two, and reads null as absent, and each of these could widen an area.
func ReadDraft(data []byte) (d Draft, err error) {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if !utf8.Valid(data) {
		return d, errors.New("the JSON is not in UTF-8")
	}
	tokens := json.NewDecoder(bytes.NewReader(data))
	if err = checkValue(tokens, nil); err == nil {
		if _, end := tokens.Token(); !errors.Is(end, io.EOF) {
			return d, errors.New("something follows the JSON object: send one warning at a time")
		}
		err = readStrictly(data, &d)
	}
	return d, inWords(err)
}

func readStrictly[T any](data []byte, into *T) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}

// checkValue reads one value, and refuses a field that is given twice, and null in the area.
func checkValue(tokens *json.Decoder, path []string) error {
	token, err := tokens.Token()
	switch opening, opens := token.(json.Delim); {
	case err != nil:
		return err
	case token == nil && len(path) > 0 && path[0] == "area":
		return fmt.Errorf("%s is null: name a place, or leave area out to send everywhere", strings.Join(path, "."))
	case !opens:
		return nil
	case len(path) > maxDepth:
		return errors.New("the JSON is nested too deep")
	default:
		return checkMembers(tokens, opening, path)
	}
}

func checkMembers(tokens *json.Decoder, opening json.Delim, path []string) error {
	var names []string
	for tokens.More() {
		name := "[]"
		if opening == '{' {
			key, err := tokens.Token()
			if err != nil {
				return err
			}
			name, _ = key.(string)
			if name = strings.ToLower(strings.ToUpper(name)); slices.Contains(names, name) { // case does not count
				return fmt.Errorf("the field %.40q is given twice", name)
			}
			if names = append(names, name); len(names) > maxFields {
				return errors.New("the JSON has too many fields")
			}
		}
		if err := checkValue(tokens, append(path, name)); err != nil {
			return err
		}
	}
	_, err := tokens.Token()
	return err
}

// inWords puts an error of encoding/json in the client's terms.
func inWords(err error) error {
	if err == nil {
		return nil
	}
	if name, unknown := strings.CutPrefix(err.Error(), "json: unknown field "); unknown {
		return fmt.Errorf("unknown field %.60s: /openapi.yaml lists the fields of a Draft", name)
	}
	if e, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("the JSON is faulty near byte %d: %w", e.Offset, e)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the JSON is cut short")
	}
	e, ok := errors.AsType[*json.UnmarshalTypeError](err)
	if !ok {
		return err
	}
	wanted := map[reflect.Kind]string{
		reflect.String: "a string", reflect.Slice: "a list", reflect.Float64: "a number", reflect.Uint16: "a whole number from 0 to 65535",
	}[e.Type.Kind()]
	if wanted == "" {
		wanted = "an object"
	}
	if field := strings.ReplaceAll(e.Field, "plain.", ""); field != "" {
		return fmt.Errorf("%s: write %s, not this %s", field, wanted, e.Value)
	}
	return fmt.Errorf("write %s, not this %s", wanted, e.Value)
}
