package relay

import (
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	// The held indications forget their oldest past one of these bounds. They have room for every
	// node of a large network to restart at once.
	maxHeld      = 65536
	maxHeldItems = 1 << 20 // cells, TAIs and emergency areas

	// The CBCs that have indications to come get about heldRound of them, or that many items, every
	// heldRoundTime between them. So a warning never waits behind more than one round.
	heldRound, heldRoundItems = 256, 16384
	heldRoundTime             = 10 * time.Millisecond
)

// heldIndications is the restart and failure indications that wait for absent CBCs, oldest first.
type heldIndications struct {
	list  []heldIndication
	items int
	// count is the number ever held, so a CBC's progress is one number.
	count int
	// departed has the CBCs that left in good order, oldest first.
	departed []departure
	// backlog says that some connected CBC may have indications to come, in a round at next.
	backlog bool
	next    time.Time
}

// heldIndication and departure are stored in a Snapshot.
type heldIndication struct {
	Indication indication.Plain
	Until      time.Time
}

// departure says that a CBC has had every indication up to a count.
type departure struct {
	Name CBCName
	Had  int
}

// listener is a connected CBC, and how far it has come among the held indications.
type listener struct {
	CBC
	Had int
}

func itemsOf(m pws.Restart) int { return len(m.Cells) + len(m.TAIs) + len(m.EmergencyAreas) }

// DescribeIndication returns the sender of a restart or failure indication, and the length of its lists.
func DescribeIndication(m pws.Message) (node pws.NodeID, items int) {
	fields := indication.PlainOf(m).Fields
	return fields.Node, itemsOf(fields)
}

// gone returns the number of indications that are held no longer.
func (h *heldIndications) gone() int { return h.count - len(h.list) }

// trimHeld drops what is too old, unless a connected CBC has yet to get it, and what does not fit.
func (r *Relay) trimHeld() {
	h, needed := &r.held, r.held.count
	for _, c := range r.cbcs {
		needed = min(needed, c.Had)
	}
	before := h.gone()
	for len(h.list) > 0 {
		awaited := h.gone() >= needed
		switch stale := r.due(h.list[0].Until) && !awaited; {
		case stale:
		case len(h.list) <= maxHeld && h.items <= maxHeldItems:
			r.trimDepartures(before)
			return
		case awaited || len(r.cbcs) == 0 || len(h.departed) > 0:
			r.overflow(HeldIndications)
		}
		h.items -= itemsOf(h.list[0].Indication.Fields)
		h.list[0], h.list = heldIndication{}, h.list[1:]
	}
	r.trimDepartures(before)
}

func (r *Relay) trimDepartures(goneBefore int) {
	if h := &r.held; h.gone() > goneBefore {
		h.departed = slices.DeleteFunc(h.departed, func(d departure) bool { return d.Had <= h.gone() })
	}
}

// hold returns the CBCs that are told of an indication at once, and keeps it for the others.
func (r *Relay) hold(m pws.Message) (told []CBCRef) {
	h, plain := &r.held, indication.PlainOf(m)
	for i := range r.cbcs {
		// One that has older indications to come must not get this one ahead of them.
		if c := &r.cbcs[i]; c.Had == h.count {
			if c.Had++; c.hears(plain) {
				told = append(told, c.Ref)
			}
		}
	}
	h.list = append(h.list, heldIndication{plain, r.now.Add(r.opts.Hold)})
	h.items += itemsOf(plain.Fields)
	h.count++
	r.trimHeld()
	return told
}

func (c *listener) hears(p indication.Plain) bool {
	return c.Role.Hears(fanout.FamilyOf(p.Fields.Node.Kind))
}

// resumeAt returns how far a connecting CBC has come. Two CBCs can share a name, as they can an
// address, so a departure stands for one return only. In doubt a CBC gets an indication twice.
func (h *heldIndications) resumeAt(name CBCName) int {
	i := slices.IndexFunc(h.departed, func(d departure) bool { return d.Name == name })
	if i < 0 {
		return h.gone()
	}
	had := h.departed[i].Had
	h.departed = slices.Delete(h.departed, i, i+1)
	return had
}

func (h *heldIndications) depart(c listener) {
	if c.Had <= h.gone() {
		return
	}
	if len(h.departed) == maxOperations {
		h.departed = slices.Delete(h.departed, 0, 1) // that CBC gets some indications twice
	}
	h.departed = append(h.departed, departure{c.Name, c.Had})
}

// paceHeld sends a round of held indications, if one is due. Each CBC gets its turn.
func (r *Relay) paceHeld() {
	h := &r.held
	if !h.backlog || r.now.Before(h.next) {
		return
	}
	sent, items := 0, 0
	for h.backlog && sent < heldRound && items < heldRoundItems {
		h.backlog = false
		for i := range r.cbcs {
			c := &r.cbcs[i]
			if c.Had = max(c.Had, h.gone()); c.Had == h.count {
				continue
			}
			if next := h.list[c.Had-h.gone()].Indication; c.hears(next) {
				r.emit(ForwardIndication{CBCs: []CBCRef{c.Ref}, Message: next.Message(), Held: true})
				sent, items = sent+1, items+itemsOf(next.Fields)
			}
			c.Had++
			h.backlog = h.backlog || c.Had < h.count
		}
	}
	if h.backlog {
		h.next = r.now.Add(heldRoundTime)
	}
}
