package ran

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// A node that has stopped trying may be gone for good, so it is a problem only for a while.
const (
	unacceptedFor = 10 * time.Minute
	maxUnaccepted = 100
)

// unaccepted has the nodes whose Setup the core has refused or left unanswered, and that have not
// been set up since. They get no warnings, and no list of nodes shows them.
type unaccepted struct {
	mu     sync.Mutex
	setups []failedSetup // oldest first
}

type failedSetup struct {
	node pws.NodeID
	at   time.Time
	// verdict is what the core did with it.
	verdict string
}

func (u *unaccepted) add(setup failedSetup) {
	if setup.node.IsZero() {
		return // its later success could not be recognised
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.setups = slices.DeleteFunc(u.setups, func(s failedSetup) bool { return s.node == setup.node })
	if len(u.setups) == maxUnaccepted {
		u.setups = slices.Delete(u.setups, 0, 1)
	}
	u.setups = append(u.setups, setup)
}

func (u *unaccepted) remove(node pws.NodeID) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.setups = slices.DeleteFunc(u.setups, func(s failedSetup) bool { return s.node == node })
}

// describe says what became of the newest Setup, and counts the others. It returns "" for none.
func (u *unaccepted) describe(now time.Time) string {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.setups = slices.DeleteFunc(u.setups, func(s failedSetup) bool { return now.Sub(s.at) >= unacceptedFor })
	if len(u.setups) == 0 {
		return ""
	}
	newest, others := u.setups[len(u.setups)-1], len(u.setups)-1
	text := fmt.Sprintf("node %s gets no warnings, as %s", newest.node, newest.verdict)
	if others == 0 {
		return text
	}
	count := display.Count(others, "other node")
	if len(u.setups) == maxUnaccepted {
		count = "at least " + count
	}
	return text + "; nor has the core accepted " + count
}

// noteUnaccepted records a failed Setup, unless another association has set the node up.
func (s *Server) noteUnaccepted(node pws.NodeID, verdict string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.stations[node]) == 0 {
		s.unaccepted.add(failedSetup{node, time.Now(), verdict})
	}
}
