package indication

import (
	"reflect"
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Copies recognises a restart or failure indication that one node sends on several associations.
// A names an association. It knows only the node's latest indication, so that the last thing a
// CBC hears is the last thing that the node said. The zero Copies knows none.
type Copies[A comparable] struct {
	latest   pws.Message
	until    time.Time
	carriers []A
}

// IsCopy notes an indication, and reports whether it repeats the latest one, within the window,
// on an association that has not carried it yet.
func (c *Copies[A]) IsCopy(now time.Time, window time.Duration, on A, m pws.Message) bool {
	if !now.Before(c.until) || !reflect.DeepEqual(c.latest, m) {
		*c = Copies[A]{latest: m, until: now.Add(window), carriers: []A{on}}
		return false
	}
	if slices.Contains(c.carriers, on) {
		return false
	}
	c.carriers = append(c.carriers, on)
	return true
}

// Reset forgets the latest indication. After a write, the same words mean a new loss.
func (c *Copies[A]) Reset() {
	if c.latest != nil {
		*c = Copies[A]{}
	}
}
