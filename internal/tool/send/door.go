package send

import (
	"context"
	"errors"
	"time"
)

const (
	// dyingTime lets a relay that is ending close its listener too.
	dyingTime = 200 * time.Millisecond
	knockTime = time.Second
)

var errTurnedAway = errors.New("turns this caller away")

// turnsAway tells a relay that does not admit us from one that failed after it read a request,
// which may be on air. Both close with no response, but only the first also closes on a call that
// sends nothing. knock makes that call, and reports whether the relay closed it.
func turnsAway(ctx context.Context, knock func(context.Context) bool) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(dyingTime):
	}
	ctx, cancel := context.WithTimeout(ctx, knockTime)
	defer cancel()
	return knock(ctx)
}
