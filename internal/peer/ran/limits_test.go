package ran

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf8"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestAtAndPastTheLengthOfAName(t *testing.T) {
	name := strings.Repeat("n", 150)
	if got := n2.claimOf(pws.Setup{Name: name}, nil).Name; got != name {
		t.Errorf("at the limit, the name is %q", got)
	}
	got := n2.claimOf(pws.Setup{Name: name + "n"}, nil).Name
	if strings.Count(got, "n") > 150 || !strings.HasPrefix(got, name[:140]) || !utf8.ValidString(got) {
		t.Errorf("past the limit, the name is %q", got)
	}
}

func TestAtAndPastTheTimeToReachTheCore(t *testing.T) {
	for took, want := range map[time.Duration]error{
		5*time.Second - time.Millisecond: nil,
		5*time.Second + time.Millisecond: context.DeadlineExceeded,
	} {
		synctest.Test(t, func(t *testing.T) {
			c := newCore("amf", func(ctx context.Context) (*transport.Conn, error) {
				sleep(ctx, took)
				return new(transport.Conn), ctx.Err()
			}, zap.NewNop())
			if _, _, err := c.connect(t.Context()); !errors.Is(err, want) || c.reachable != (want == nil) {
				t.Errorf("a core that takes %v gives %v, and is reachable: %v", took, err, c.reachable)
			}
		})
	}
}
