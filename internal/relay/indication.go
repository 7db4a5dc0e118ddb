package relay

import (
	"slices"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// The held indications forget their oldest past one of these bounds. They have room for every
// node of a large network to restart at once.
const (
	maxHeld      = 32768
	maxHeldItems = 1 << 20 // cells, TAIs and emergency areas
)

// heldIndications is the restart and failure indications that wait for absent CBCs, oldest first.
type heldIndications struct {
	indications []heldIndication
	items       int
	// count is the number ever held, so a CBC's progress is one number.
	count int
	// departed has the CBCs that left in good order, oldest first.
	departed []departure
}

type heldIndication struct {
	message pws.Message
	items   int
	until   time.Time
}

// departure says that a CBC has had every indication up to a count.
type departure struct {
	name CBCName
	had  int
}

// DescribeIndication returns the sender of a restart or failure indication, and the length of its lists.
func DescribeIndication(m pws.Message) (node pws.NodeID, items int) {
	switch m := m.(type) {
	case pws.Restart:
		return m.Node, len(m.Cells) + len(m.TAIs) + len(m.EmergencyAreas)
	case pws.Failure:
		return m.Node, len(m.Cells)
	default:
		return node, 0
	}
}

func (h *heldIndications) add(now time.Time, hold time.Duration, m pws.Message) {
	_, items := DescribeIndication(m)
	h.indications = append(h.indications, heldIndication{m, items, now.Add(hold)})
	h.items += items
	h.count++
	h.trim(now)
}

func (h *heldIndications) trim(now time.Time) {
	for len(h.indications) > 0 && (!now.Before(h.indications[0].until) || len(h.indications) > maxHeld || h.items > maxHeldItems) {
		h.items -= h.indications[0].items
		h.indications[0], h.indications = heldIndication{}, h.indications[1:]
	}
	gone := h.count - len(h.indications)
	h.departed = slices.DeleteFunc(h.departed, func(d departure) bool { return d.had <= gone })
}

// owedTo returns what a connecting CBC has not had. Two CBCs can share a name, as they can an
// address, so a departure stands for one return only. In doubt a CBC gets an indication twice.
func (h *heldIndications) owedTo(now time.Time, name CBCName) []heldIndication {
	h.trim(now)
	i := slices.IndexFunc(h.departed, func(d departure) bool { return d.name == name })
	if i < 0 {
		return h.indications
	}
	missing := h.count - h.departed[i].had
	h.departed = slices.Delete(h.departed, i, i+1)
	return h.indications[len(h.indications)-missing:]
}

func (h *heldIndications) depart(name CBCName) {
	if len(h.indications) > 0 && len(h.departed) < maxHeld {
		h.departed = append(h.departed, departure{name, h.count})
	}
}

func (r *Relay) indication(ev Indication) {
	a := r.nodes[ev.Node]
	if a == nil {
		return
	}
	restart := ev.Message.Procedure() == pws.ProcedureRestart
	a.station.last = nil
	if a.station.copies.IsCopy(r.now, r.opts.DuplicateWindow, ev.Node, ev.Message) {
		reason := FailureCopy
		if restart {
			reason = RestartCopy
		}
		r.emit(Suppressed{Reason: reason, Count: 1, Node: a.node.ID})
	} else {
		r.emit(ForwardIndication{CBCs: r.cbcRefs(), Message: ev.Message})
		r.held.add(r.now, r.opts.Hold, ev.Message)
	}
	if restart {
		r.catchUp(a, r.dueTo(a.node))
	}
}

func (r *Relay) cbcUp(c CBC) {
	if c.Ref == 0 || r.cbcIndex(c.Ref) >= 0 {
		return
	}
	c.Since = r.now
	r.cbcs = append(r.cbcs, c)
	to := []CBCRef{c.Ref}
	for _, n := range r.held.owedTo(r.now, c.Name) {
		r.emit(ForwardIndication{CBCs: to, Message: n.message, Held: true})
	}
}

func (r *Relay) cbcDown(ev CBCDown) {
	i := r.cbcIndex(ev.CBC)
	if i < 0 {
		return
	}
	if ev.Orderly {
		r.held.depart(r.cbcs[i].Name)
	}
	r.cbcs = slices.Delete(r.cbcs, i, i+1)
}

func (r *Relay) cbcIndex(ref CBCRef) int {
	return slices.IndexFunc(r.cbcs, func(c CBC) bool { return c.Ref == ref })
}

func (r *Relay) cbcRefs() []CBCRef {
	refs := make([]CBCRef, len(r.cbcs))
	for i, c := range r.cbcs {
		refs[i] = c.Ref
	}
	return refs
}
