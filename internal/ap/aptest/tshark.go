package aptest

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Pinned is a message that has no vector. Wireshark vouches for its bytes instead.
type Pinned struct {
	Message pws.Message
	Hex     string
	// Shown is text that tshark -V must print for the PDU, in this order.
	Shown []string
}

// CheckPinned holds each message to its bytes, and the bytes to what tshark reads in them.
func (c Codec) CheckPinned(t *testing.T, port, ppid int, pinned map[string]Pinned) {
	names := slices.Sorted(maps.Keys(pinned))
	var dump strings.Builder
	for _, name := range names {
		p := pinned[name]
		t.Run(name, func(t *testing.T) { c.Check(t, p.Message, Hex(t, p.Hex)) })
		fmt.Fprintf(&dump, "0000 % x\n", c.Encode(t, p.Message))
	}
	t.Run("tshark", func(t *testing.T) {
		capture := filepath.Join(t.TempDir(), "pdus.pcap")
		run(t, dump.String(), "text2pcap", "-S", fmt.Sprintf("%d,%d,%d", port, port, ppid), "-", capture)
		out := run(t, "", "tshark", "-n", "-o", "sctp.tsn_analysis:FALSE", "-r", capture, "-O", c.Name)
		frames := strings.Split(out, "\nFrame ")
		if len(frames) != len(names) {
			t.Fatalf("tshark shows %d frames, want %d:\n%s", len(frames), len(names), out)
		}
		for i, name := range names {
			rest := frames[i]
			if strings.Contains(rest, "Malformed") || strings.Contains(rest, "Expert Info") {
				t.Errorf("%s: tshark complains:\n%s", name, frames[i])
			}
			for _, want := range pinned[name].Shown {
				var found bool
				if _, rest, found = strings.Cut(rest, want); !found {
					t.Errorf("%s: tshark does not show %q:\n%s", name, want, frames[i])
					break
				}
			}
		}
	})
}

func run(t *testing.T, input, tool string, args ...string) string {
	if _, err := exec.LookPath(tool); err != nil && os.Getenv("CI") == "" {
		t.Skip(tool, "is not installed")
	}
	cmd := exec.CommandContext(t.Context(), tool, args...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v", tool, err)
	}
	return string(out)
}
