package relay

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestScripts(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*/*.txt")
	if len(paths) == 0 {
		t.Fatal("no scripts")
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(strings.TrimPrefix(filepath.ToSlash(path), "testdata/"), ".txt"), func(t *testing.T) {
			script, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			if err := runScript(string(script)); err != nil {
				t.Errorf("%s:%v", path, err)
			}
		})
	}
}

// runScript plays each command, and compares its effects with the "->" lines below it.
func runScript(script string) error {
	w := newWorld()
	lines := strings.Split(strings.ReplaceAll(script, "\r", "")+"\ngiven shutdown", "\n")
	for i := 0; i < len(lines); i++ {
		line, number := lines[i], i+1
		if line == "" || line[0] == '#' {
			continue
		}
		for i+1 < len(lines) && strings.HasPrefix(lines[i+1], "->") {
			i++
		}
		command, given := strings.CutPrefix(line, "given ")
		got, failure := w.do(command)
		if want := lines[number : i+1]; failure != nil {
			return fmt.Errorf("%d: %s\n%s: %s", number, line, failure.invariant, failure.detail)
		} else if !given && !slices.Equal(got, want) {
			return fmt.Errorf("%d: %s\ngot:\n%s\nwant:\n%s", number, line, strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
	return nil
}
