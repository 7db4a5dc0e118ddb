package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
)

const (
	maxFile  = 256 << 10 // bytes, before and after aliases are expanded
	maxDepth = 16
)

// parseDocument returns the root of the one YAML document in data, with its aliases expanded,
// or nil if there is no document.
func parseDocument(data []byte) (*yaml.Node, *problem) {
	if len(data) > maxFile {
		return nil, &problem{err: fmt.Errorf("the text is larger than %d KiB: check that this is the configuration", maxFile>>10)}
	}
	lines, p := tidy(toUTF8(data))
	if p != nil {
		return nil, p
	}
	var root *yaml.Node
	dec := yaml.NewDecoder(strings.NewReader(strings.Join(lines, "\n")))
	for {
		var doc yaml.Node
		err := dec.Decode(&doc)
		switch {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, nil
		case errors.Is(err, io.EOF):
			budget := 2 * maxFile
			return root, expand(root, 0, &budget)
		case err != nil:
			return nil, syntaxProblem(err, lines)
		case len(doc.Content) == 0 || isNull(doc.Content[0]):
		case root != nil:
			return nil, at(&doc, "", errors.New("a second YAML document starts here: remove the --- line, or keep one document to a file"))
		default:
			root = doc.Content[0]
		}
	}
}

// toUTF8 undoes what Windows tools do to text. A byte of another encoding becomes U+FFFD,
// which is harmless in a comment and refused in a value.
func toUTF8(data []byte) string {
	var wide encoding.Encoding
	switch {
	case len(data) < 2 || len(data)%2 != 0:
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}) || data[0] != 0 && data[1] == 0:
		wide = utf.UTF16(utf.LittleEndian, utf.IgnoreBOM)
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}) || data[0] == 0 && data[1] != 0:
		wide = utf.UTF16(utf.BigEndian, utf.IgnoreBOM)
	}
	if wide != nil {
		data, _ = wide.NewDecoder().Bytes(data) // it replaces what it cannot decode
	}
	return strings.NewReplacer("\ufeff", "", "\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u00a0", " ").
		Replace(strings.ToValidUTF8(string(data), "\ufffd"))
}

// tidy splits text into lines that are indented with spaces, as YAML demands. Tabs are
// converted only if every indented line starts with one: otherwise their width would decide
// which section a key is in.
func tidy(text string) ([]string, *problem) {
	lines := strings.Split(text, "\n")
	tabbed, spaced := 0, false
	for i, line := range lines {
		if strings.ContainsFunc(line, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }) {
			return nil, &problem{line: i + 1, err: errors.New("the line has a control character: save the file as plain UTF-8 text")}
		}
		rest := strings.TrimLeft(line, " \t")
		indent := line[:len(line)-len(rest)]
		if rest != "" && rest[0] != '#' {
			spaced = spaced || strings.HasPrefix(indent, " ")
			if tabbed == 0 && strings.Contains(indent, "\t") {
				tabbed = i + 1
			}
		}
		lines[i] = strings.ReplaceAll(indent, "\t", "  ") + rest
	}
	if tabbed > 0 && spaced {
		return nil, &problem{line: tabbed, err: errors.New("the indentation mixes tabs and spaces: use spaces")}
	}
	return lines, nil
}

func syntaxProblem(err error, lines []string) *problem {
	p := &problem{}
	text := strings.TrimPrefix(err.Error(), "yaml: ")
	if _, err := fmt.Sscanf(text, "line %d:", &p.line); err == nil {
		_, text, _ = strings.Cut(text, ": ")
	} else if !strings.Contains(text, "anchor") {
		p.line = 1 // the library leaves out the first line's number
	}
	if strings.Contains(text, "anchor") { // the library quotes the name, which may be a token that starts with *
		text = "an alias names no anchor; put a value that starts with * in quotes"
	}
	// The library often names the start of the section, so look for the usual slips line by line.
	for i, line := range lines {
		line, _, _ = strings.Cut(strings.TrimSpace(line), "#")
		key, value, _ := strings.Cut(line, ":")
		switch {
		case strings.HasPrefix(line, "```"):
			return &problem{line: i + 1, err: errors.New("this is a Markdown fence, not YAML: remove it")}
		case strings.Contains(line, "]:") && !strings.ContainsAny(line, `"'`):
			return &problem{line: i + 1, err: errors.New(`YAML takes [ for the start of a list: put an IPv6 address in quotes, as in "[::1]:29168"`)}
		case key != "" && strings.Trim(key, letters+"_") == "" && value != "" && !unicode.IsSpace(rune(value[0])):
			return &problem{line: i + 1, key: key, err: errNoSpace()}
		}
	}
	p.err = fmt.Errorf("not valid YAML (%s): check the indentation, colons and quotes from this line on", text)
	return p
}

func errNoSpace() error { return errors.New(`write "key: value", with a space after the colon`) }

// expand replaces each alias by what it names, within a budget that stops an alias bomb.
func expand(n *yaml.Node, depth int, budget *int) *problem {
	if n.Kind == yaml.AliasNode {
		line := n.Line
		*n = *n.Alias
		n.Line = line
	}
	if *budget -= 1 + len(n.Value); *budget < 0 || depth > maxDepth {
		return at(n, "", errors.New("the YAML is nested too deeply or its aliases expand too far: write the values out"))
	}
	if n.Style&yaml.TaggedStyle != 0 && n.Tag != "!!str" {
		return at(n, "", errors.New("YAML takes ! for the start of a tag, which means nothing here: remove it, or put the value in quotes"))
	}
	for _, child := range n.Content {
		if p := expand(child, depth+1, budget); p != nil {
			return p
		}
	}
	return nil
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }
