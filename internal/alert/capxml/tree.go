package capxml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// The bounds of a document. Real ones are eight elements deep, and have a few thousand.
const (
	MaxBytes    = 8 << 20
	maxDepth    = 64
	maxElements = 400_000
)

// ErrTooLarge is a document of more than MaxBytes.
var ErrTooLarge = errors.New("the CAP document is larger than 8 MiB")

// element is a part of a document. The text of a paragraph includes that of any markup in it.
type element struct {
	name     xml.Name
	line     int
	text     []byte
	children []*element
}

func (e *element) errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: <%s>: %w", e.line, e.name.Local, fmt.Errorf(format, args...))
}

// all returns the children of a name, in the element's own namespace or in none.
func (e *element) all(name string) (found []*element) {
	for _, child := range e.children {
		if strings.EqualFold(child.name.Local, name) && (child.name.Space == e.name.Space || child.name.Space == "") {
			found = append(found, child)
		}
	}
	return found
}

func (e *element) content() string { return string(bytes.TrimSpace(e.text)) }

// value returns the first text among the children of a name.
func (e *element) value(name string) string {
	for _, child := range e.all(name) {
		if text := child.content(); text != "" {
			return text
		}
	}
	return ""
}

func newDecoder(r io.Reader) (*xml.Decoder, error) {
	raw, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil {
		return nil, err
	} else if len(raw) > MaxBytes {
		return nil, ErrTooLarge
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), raw)
	d := xml.NewDecoder(bytes.NewReader(text))
	d.CharsetReader = func(label string, r io.Reader) (io.Reader, error) {
		// A byte order mark has settled it, and a declaration that could be read is not in UTF-16.
		if !bytes.Equal(text, raw) || strings.HasPrefix(strings.ToLower(label), "utf-16") {
			return r, nil
		}
		return charset.NewReaderLabel(label, r)
	}
	return d, err
}

// parse returns an element that holds the document's root. It expands no entity, and fetches nothing.
func parse(r io.Reader) (*element, error) {
	d, err := newDecoder(r)
	if err != nil {
		return nil, err
	}
	open, paragraph := []*element{{}}, 0
	for elements := 0; ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return open[0], nil
		} else if err != nil {
			return nil, fmt.Errorf("the CAP document cannot be read: %.300s", err.Error())
		}
		top := open[len(open)-1]
		switch token := token.(type) {
		case xml.StartElement:
			e := &element{name: token.Name}
			e.line, _ = d.InputPos()
			if elements++; len(open) > maxDepth {
				return nil, fmt.Errorf("line %d: <%.40s> is nested too deep: the most is %d levels", e.line, e.name.Local, maxDepth)
			} else if elements > maxElements {
				return nil, fmt.Errorf("line %d: the document has more than %d elements", e.line, maxElements)
			}
			top.children, open = append(top.children, e), append(open, e)
			if paragraph > 0 {
				open[paragraph].text = fmt.Appendf(open[paragraph].text, "<%s>", e.name.Local)
			} else if name := e.name.Local; top.name.Local == "info" && (name == "headline" || name == "description" || name == "instruction") {
				paragraph = len(open) - 1
			}
		case xml.EndElement:
			if open = open[:len(open)-1]; len(open) == paragraph {
				paragraph = 0
			} else if paragraph > 0 {
				open[paragraph].text = fmt.Appendf(open[paragraph].text, "</%s>", token.Name.Local)
			}
		case xml.CharData:
			if paragraph > 0 {
				top = open[paragraph]
			}
			top.text = append(top.text, token...)
		}
	}
}
