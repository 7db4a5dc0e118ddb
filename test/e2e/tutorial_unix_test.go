//go:build unix

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

// The tutorial's commands run as they are printed, but on free ports and the test's transport.
func TestTutorial(t *testing.T) {
	page, err := os.ReadFile("../../docs/tutorial.md")
	testbed.Must(t, err)
	bin := t.TempDir()
	testbed.Must(t, os.Symlink(testbed.Binary(t), filepath.Join(bin, "pwsrelay")))
	r := testbed.Serve(t)
	shell := func(line string) *exec.Cmd {
		cmd := exec.Command("sh", "-c", "exec "+line)
		cmd.Env = append(os.Environ(), "PATH="+bin+":"+os.Getenv("PATH"), "HOME="+bin, "XDG_CACHE_HOME="+bin,
			"PWSRELAY_TRANSPORT="+string(r.Config.Transport), "PWSRELAY_CBC_LISTEN="+r.CBC.String(),
			"PWSRELAY_S1_LISTEN="+r.S1.String(), "PWSRELAY_N2_LISTEN="+r.N2.String(), "PWSRELAY_HTTP_LISTEN="+r.HTTP.String())
		return cmd
	}
	var nodes *testbed.Process
	var said []string
	for _, line := range regexp.MustCompile(`(?m)^pwsrelay .*$`).FindAllString(string(page), -1) {
		switch {
		case line == "pwsrelay serve":
		case strings.HasPrefix(line, "pwsrelay sim"):
			nodes = testbed.Run(t, shell(line))
			_, err := nodes.Await(testbed.Context(t), 1, "ready")
			testbed.Must(t, err)
		default:
			out, err := shell(line).CombinedOutput()
			if said = append(said, string(out)); err != nil {
				t.Fatalf("%s: %v\n%s", line, err, out)
			}
		}
	}
	want := []string{"9 cells", "on-air", "9 cells", "9 cells", "othing", "1 cell"}
	if len(said) != len(want) {
		t.Fatalf("the tutorial has %d commands that end, want %d", len(said), len(want))
	}
	for i, part := range want {
		if !strings.Contains(said[i], part) {
			t.Errorf("command %d does not say %q:\n%s", i+1, part, said[i])
		}
	}
	for _, text := range []string{"Flood warning", "The water is falling", "Leave the river bank"} {
		_, err := nodes.Await(testbed.Context(t), 1, text)
		testbed.Must(t, err)
	}
}
