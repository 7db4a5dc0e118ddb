// Package released holds the project to what it has released. Each file in testdata lists one kind
// of promise, a line for each. A later version may add to them, and must keep every line.
//
// After a release, add its promises with: go test ./test/released -record
package released

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

var (
	record = flag.Bool("record", false, "add the present promises to testdata")
	source = flag.String("source", "../..", "the checkout whose Go API is read; PWSRELAY_TEST_BINARY names its binary")
)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }

// keeps fails for each line of a file that is not among the present ones.
func keeps(t *testing.T, kind string, present []string) {
	t.Helper()
	path := filepath.Join("testdata", kind+".txt")
	text, err := os.ReadFile(path)
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	if *record {
		promised = slices.Compact(slices.Sorted(slices.Values(append(promised, present...))))
		err = os.WriteFile(path, []byte(strings.Join(promised, "\n")+"\n"), 0o600)
	}
	if err != nil || len(promised) == 0 {
		t.Fatalf("%s has no promises: %v", path, err)
	}
	for _, line := range promised {
		if !slices.Contains(present, line) {
			t.Errorf("released, and now gone or changed: %s", line)
		}
	}
}

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, &stderr)
	}
	return string(out)
}

func pwsrelay(t *testing.T, args ...string) string {
	t.Helper()
	return output(t, exec.Command(testbed.Binary(t), args...))
}
