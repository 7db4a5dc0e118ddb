package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hbollon/go-edlib"
	"go.yaml.in/yaml/v3"
)

// A problem is one reason to refuse a configuration. It prints as "file:line: key: text".
type problem struct {
	source string // a file or a variable
	line   int
	key    string
	other  string // a second key, to blame where the first is at its default
	err    error
}

func (p *problem) Error() string {
	where := p.source
	if p.line > 0 && where == "" {
		where = fmt.Sprintf("line %d", p.line)
	} else if p.line > 0 {
		where = fmt.Sprintf("%s:%d", where, p.line)
	}
	parts := []string{where, p.key, p.err.Error()}
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), ": ")
}

func (p *problem) Unwrap() error { return p.err }

// at places an error at a node and key, keeping any more exact place that it already has.
func at(n *yaml.Node, key string, err error) *problem {
	p, ok := errors.AsType[*problem](err)
	if !ok {
		p = &problem{line: n.Line, err: err}
	}
	if p.key == "" {
		p.key = key
	}
	return p
}

const maxProblems = 10

// join returns the problems one to a line, or nil if there are none.
func join(problems []*problem) error {
	var errs []error
	for _, p := range problems[:min(len(problems), maxProblems)] {
		errs = append(errs, p)
	}
	if more := len(problems) - maxProblems; more > 0 {
		errs = append(errs, fmt.Errorf("and %d more", more))
	}
	return errors.Join(errs...)
}

// closest returns the candidate of which s could be a misspelling, or "".
func closest(s string, candidates []string) string {
	best, least := "", 3
	if len(s) <= 5 {
		least = 2
	}
	for _, c := range candidates {
		if len(s) > len(c)+least {
			continue
		}
		if d := edlib.OSADamerauLevenshteinDistance(s, c); d < least {
			best, least = c, d
		}
	}
	return best
}

// choices returns "a, b or c".
func choices[T ~string](words []T) string {
	var s strings.Builder
	for i, w := range words {
		if i > 0 && i == len(words)-1 {
			s.WriteString(" or ")
		} else if i > 0 {
			s.WriteString(", ")
		}
		s.WriteString(string(w))
	}
	return s.String()
}
