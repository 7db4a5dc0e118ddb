package upgrade

import (
	"context"
	"errors"
	"testing"
	"time"
)

func TestProgramThatHangsIsEnded(t *testing.T) {
	late := errors.New("late")
	ctx, cancel := context.WithTimeoutCause(t.Context(), 50*time.Millisecond, late)
	defer cancel()
	if _, err := Ask(ctx, "/bin/sh", []string{"sh", "-c", "exec sleep 600"}, Question{}); !errors.Is(err, late) {
		t.Fatal(err)
	}
}
