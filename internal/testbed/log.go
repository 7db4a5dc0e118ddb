package testbed

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
)

// Output collects what a program writes, line by line. The zero Output is ready, and is safe for
// concurrent use.
type Output struct {
	mu      sync.Mutex
	partial []byte
	lines   []string
	grown   chan struct{}
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.partial = append(o.partial, p...)
	for {
		line, rest, whole := bytes.Cut(o.partial, []byte("\n"))
		if !whole {
			break
		}
		o.lines, o.partial = append(o.lines, string(line)), rest
	}
	if o.grown != nil {
		close(o.grown)
		o.grown = nil
	}
	return len(p), nil
}

// Lines returns the lines so far that hold every one of the parts.
func (o *Output) Lines(parts ...string) []string {
	lines, _ := o.since(0)
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return !holds(line, parts) })
}

// Await waits until n lines hold every one of the parts, and returns the nth.
func (o *Output) Await(ctx context.Context, n int, parts ...string) (string, error) {
	for read, found := 0, 0; ; {
		lines, grown := o.since(read)
		for _, line := range lines {
			if holds(line, parts) {
				if found++; found == n {
					return line, nil
				}
			}
		}
		read += len(lines)
		select {
		case <-grown:
		case <-ctx.Done():
			return "", fmt.Errorf("%d of %d lines with %q: %w", found, n, parts, context.Cause(ctx))
		}
	}
}

// Tail returns the last lines, for the report of a failed test.
func (o *Output) Tail() string {
	lines, _ := o.since(0)
	return strings.Join(lines[max(len(lines)-60, 0):], "\n")
}

func (o *Output) since(read int) (lines []string, grown <-chan struct{}) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.grown == nil {
		o.grown = make(chan struct{})
	}
	return o.lines[read:], o.grown
}

func holds(line string, parts []string) bool {
	return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) })
}
