//go:build linux

// Package packaging checks what the folder of that name ships. scripts/check-packaging runs all of it.
package packaging

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

const shipped = "../../packaging/"

var withTools = flag.Bool("tools", false, "also run the tests that need helm, docker-compose and promtool")

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }

func needTools(t *testing.T) {
	t.Helper()
	if !*withTools {
		t.Skip("scripts/check-packaging runs this test")
	}
}

// try runs a program with more variables, and returns its standard output and error.
func try(t *testing.T, env []string, words ...string) (stdout, stderr string, err error) {
	var out, errs strings.Builder
	cmd := exec.CommandContext(testbed.Context(t), words[0], words[1:]...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), env...), &out, &errs
	err = cmd.Run()
	return out.String(), errs.String(), err
}

// run returns the standard output of a program that must succeed.
func run(t *testing.T, env []string, words ...string) string {
	t.Helper()
	stdout, stderr, err := try(t, env, words...)
	if err != nil {
		t.Fatalf("%q: %v\n%s%s", words, err, stdout, stderr)
	}
	return stdout
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	testbed.Must(t, err)
	return string(text)
}

// write puts a file in a folder, and returns its path.
func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	testbed.Must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	testbed.Must(t, os.WriteFile(path, []byte(text), 0o700))
	return path
}

// checked returns the configuration that check-config makes of a text and variables. dir stands
// for both of the installed relay's folders.
func checked(t *testing.T, dir, text string, env ...string) config.Config {
	t.Helper()
	path := write(t, dir, "pwsrelay.yaml", strings.NewReplacer("/etc/pwsrelay", dir, "/var/lib/pwsrelay", dir).Replace(text))
	stdout, stderr, err := try(t, env, testbed.Binary(t), "check-config", "--config", path)
	if err != nil || strings.Contains(stderr, "is ignored") {
		t.Fatalf("check-config: %v\n%s", err, stderr)
	}
	cfg, err := config.Parse([]byte(stdout))
	testbed.Must(t, err)
	return cfg
}

func holds(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}
