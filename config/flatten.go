package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// flatten returns the values under root by their dotted, lower-case keys.
// A key or section with no value is left out, and so keeps its default.
func flatten(root *yaml.Node, keys []string) (map[string]*yaml.Node, []*problem) {
	f := flattener{keys: keys, values: map[string]*yaml.Node{}, lines: map[string]int{}}
	f.section("", root)
	return f.values, f.problems
}

type flattener struct {
	keys     []string
	values   map[string]*yaml.Node
	lines    map[string]int // where each key and section was first seen
	problems []*problem
}

func (f *flattener) refuse(n *yaml.Node, key string, err error) {
	f.problems = append(f.problems, at(n, key, err))
}

func (f *flattener) section(prefix string, n *yaml.Node) {
	if n == nil || isNull(n) {
		return
	}
	if n.Kind != yaml.MappingNode {
		f.refuse(n, strings.TrimSuffix(prefix, "."),
			fmt.Errorf("expected a section, whose keys are %s: %w", choices(f.children(prefix)), errNoSpace()))
		return
	}
	for pair := range slices.Chunk(n.Content, 2) {
		name, value := pair[0], pair[1]
		key := prefix + strings.ToLower(strings.TrimSpace(name.Value))
		isValue := slices.Contains(f.keys, key)
		first, seen := f.lines[key]
		switch {
		case name.Tag == "!!merge":
			f.refuse(name, key, errors.New("YAML merge keys are not read: write the keys out"))
		case !isValue && len(f.children(key+".")) == 0:
			f.refuse(name, printable(key), f.unknown(prefix, key))
		case seen:
			f.refuse(name, key, fmt.Errorf("already set on line %d: keep one of the two", first))
		case !isValue:
			f.lines[key] = name.Line
			f.section(key+".", value)
		default:
			f.lines[key] = name.Line
			if !isNull(value) {
				f.values[key] = value
			}
		}
	}
}

// children returns the keys and sections directly under a prefix.
func (f *flattener) children(prefix string) []string {
	var names []string
	for _, key := range f.keys {
		if rest, ok := strings.CutPrefix(key, prefix); ok {
			name, _, _ := strings.Cut(rest, ".")
			names = append(names, name)
		}
	}
	return slices.Compact(names)
}

func (f *flattener) unknown(prefix, key string) error {
	if len(f.problems) >= maxProblems {
		return errors.New("unknown key") // it will only be counted, and advice is costly
	}
	name := key[len(prefix):]
	var elsewhere []string
	for _, k := range slices.Concat(f.keys, f.children("")) {
		if (k == name || strings.HasSuffix(k, "."+name)) && !slices.Contains(elsewhere, k) {
			elsewhere = append(elsewhere, k)
		}
	}
	if len(elsewhere) > 0 {
		return fmt.Errorf("unknown key: did you mean %s? Check the indentation", choices(elsewhere))
	}
	if near := closest(name, f.children(prefix)); near != "" {
		return fmt.Errorf("unknown key: did you mean %s?", prefix+near)
	}
	if near := closest(key, f.keys); near != "" {
		return fmt.Errorf("unknown key: did you mean %s?", near)
	}
	return fmt.Errorf("unknown key: use %s", choices(f.children(prefix)))
}

// printable makes a name from outside safe for a terminal.
func printable(s string) string {
	const longest = 64
	// What follows a mistyped key may be its value, as in {token:abc}.
	if i := strings.IndexAny(s, ":= "); i >= 0 && strings.Contains(strings.ToLower(s[:i]), "token") {
		s = s[:i] + "..."
	}
	if len(s) > longest {
		s = s[:longest] + "..."
	}
	if s == "" || !isName(s) {
		return strconv.Quote(s)
	}
	return s
}
