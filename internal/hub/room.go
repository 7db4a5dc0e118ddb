package hub

import (
	"sync"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// backlog is the number of events that may wait. It has room for an answer from every node of a
	// large network, so that no reader waits with a buffer in its hands. Past it, readers push back.
	backlog = 1 << 15
	// backlogBytes bounds the lists of those events in the same way: one may have 65,535 cells.
	backlogBytes = 32 << 20
	// itemBytes is what a cell, TAI or emergency area is taken to hold, with its list's spare room.
	itemBytes = 48
)

// room bounds the memory of the events that wait.
type room struct {
	mu     sync.Mutex
	freed  sync.Cond
	used   int
	full   bool // someone waits, and nobody may go ahead of that
	closed bool
}

// take waits until there is room for size bytes. An event larger than all the room goes in alone.
func (r *room) take(size int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for (r.full || r.used > 0 && r.used+size > backlogBytes) && !r.closed {
		r.full = true
		r.freed.Wait()
	}
	r.used += size
}

// free wakes the readers once half the room is free, so that thousands do not wake for each event.
func (r *room) free(size int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.used -= size; r.full && r.used <= backlogBytes/2 {
		r.full = false
		r.freed.Broadcast()
	}
}

func (r *room) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	r.freed.Broadcast()
}

// sizeOf returns the memory in an event's lists.
func sizeOf(ev relay.Event) int {
	items := 0
	switch ev := ev.(type) {
	case relay.Answer:
		items = ev.Result.Len() + len(ev.Result.TAIs) + len(ev.Result.EmergencyAreas)
	case relay.Indication:
		switch m := ev.Message.(type) {
		case pws.Restart:
			items = len(m.Cells) + len(m.TAIs) + len(m.EmergencyAreas)
		case pws.Failure:
			items = len(m.Cells)
		}
	}
	return items * itemBytes
}
