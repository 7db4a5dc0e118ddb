package alert

import (
	"fmt"
	"strings"
	"testing"
)

func TestAtAndPastTheLongestPeriod(t *testing.T) {
	if period, err := ParsePeriod("131071s"); err != nil || period != 131071 {
		t.Errorf("at the limit: %d, %v", period, err)
	}
	if _, err := ParsePeriod("131072s"); !strings.Contains(fmt.Sprint(err), "up to 131071") {
		t.Errorf("past the limit: %v", err)
	}
}
