package config

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

func numbered(format string, n int) string {
	var s strings.Builder
	for i := range n {
		fmt.Fprintf(&s, format, i/256, i%256)
	}
	return s.String()
}

func TestEachBoundHoldsAtItsValueAndRefusesPastIt(t *testing.T) {
	for _, c := range []struct {
		bound int
		text  func(n int) string
		cure  string
	}{
		{maxFile, func(n int) string { return strings.Repeat("#", n) }, "256 KiB"},
		{maxText, func(n int) string { return "journal: " + strings.Repeat("j", n) }, "shorten"},
		{maxText, func(n int) string { return "alerts.token: " + strings.Repeat("t", n) }, "shorten"},
		{maxItems, func(n int) string { return "n50.allow: [" + numbered("10.0.%d.%d,", n) + "]" }, "1024 items"},
		{maxItems, func(n int) string { return "cbc.peers:\n" + numbered("- addresses: 10.0.%d.%d\n", n) }, "1024 items"},
		{maxLookUps, func(n int) string { return "cbc.peers:\n" + numbered("- addresses: h%d-%d\n", n) }, "64 host names"},
		{maxLookUps, func(n int) string { return "n2.core: [" + numbered("h%d-%d,", n) + "]" }, "64 host names"},
	} {
		t.Run(fmt.Sprintf("%.12s", c.text(20)), func(t *testing.T) {
			mustParse(t, c.text(c.bound))
			_, err := parse(c.text(c.bound + 1))
			wantError(t, err, "f.yaml", c.cure)
		})
	}
}

// A reload reads the file inside a serving relay, so no file may cost it much memory.
func TestTheCostliestFilesAreRefusedCheaply(t *testing.T) {
	fill := func(start, unit string) string { return start + strings.Repeat(unit, (maxFile-len(start))/len(unit)) }
	for name, text := range map[string]string{
		"nesting":      fill("name: ", "["),
		"items":        fill("n50.allow: [", "a,")[:maxFile-1] + "]",
		"unknown keys": fill("", "ab: 1\n"),
		"near misses":  fill("", "limits.asociations: 1\n"),
		"documents":    fill("", "---\n"),
		"peer keys":    fill("cbc.peers:\n- name: a\n", "  nme: 1\n"),
		"aliases":      "cbc.peers:\n- &p {addresses: [" + numbered("10.0.%d.%d,", 40) + "]}\n" + strings.Repeat("- *p\n", maxItems-1),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := parse(text)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; used > 64<<20 || err == nil && name != "documents" {
			t.Errorf("%s: allocated %d MiB, and gave %.80v", name, used>>20, err)
		}
	}
}
