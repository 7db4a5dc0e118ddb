package onair

import (
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestAtAndPastTheNumberOfLiveWarnings(t *testing.T) {
	b := newBench()
	first, second := b.confirm(flood(0), 1), b.confirm(flood(1), 1)
	for serial := pws.SerialNumber(2); serial < 16384; serial++ {
		b.confirm(flood(serial), 1)
	}
	live := func(id WarningID) bool { s, ok := b.Summary(id); return ok && s.State == OnAir }
	if !live(first) {
		t.Fatal("the oldest is forgotten at the limit")
	}
	if newest := b.confirm(flood(16384), 1); live(first) || !live(second) || !live(newest) {
		t.Errorf("past the limit, the first is live: %v, the second: %v, the newest: %v", live(first), live(second), live(newest))
	}
}

func TestAtAndPastTheNumberOfEndedWarnings(t *testing.T) {
	b := newBench()
	for ended := range 102 {
		w := flood(pws.SerialNumber(ended))
		w.Concurrent, w.Broadcasts = false, 9 // it replaces the one before
		if b.confirm(w, 1); len(b.Warnings(true)) != 1+min(ended, 100) {
			t.Fatalf("with %d ended, %d are shown", ended, len(b.Warnings(true)))
		}
	}
}

func TestAtAndPastTheVersionsAndEventsOfAWarning(t *testing.T) {
	b := newBench()
	for n := 1; n <= 257; n++ {
		w := flood(1)
		w.Content = []byte{byte(n), byte(n >> 8)}
		d, _ := b.Detail(b.confirm(w, 1))
		if len(d.Versions) != min(n, 16) || len(d.Areas) != min(n, 256) || d.AreasDropped != (n > 256) || len(d.Story) > 64 || n > 64 && len(d.Story) < 64 {
			t.Fatalf("after %d texts: %d versions, %d areas (some dropped: %v), %d events", n, len(d.Versions), len(d.Areas), d.AreasDropped, len(d.Story))
		}
	}
}
