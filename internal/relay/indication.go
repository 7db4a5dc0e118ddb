package relay

import (
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/indication"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func (r *Relay) indication(ev Indication) {
	a := r.nodes[ev.Node]
	if a == nil {
		return
	}
	restart := ev.Message.Procedure() == pws.ProcedureRestart
	wiped, copied := onair.Failed, FailureCopy
	if restart {
		wiped, copied = onair.Restarted, RestartCopy
	}
	a.station.last = 0
	if a.station.copies.IsCopy(r.now, r.opts.DuplicateWindow, ev.Node, ev.Message) {
		r.emit(Suppressed{Reason: copied, Count: 1, Node: a.node.ID})
	} else {
		r.emit(ForwardIndication{CBCs: r.hold(ev.Message), Message: ev.Message})
	}
	r.table.Wiped(a.site, indication.PlainOf(ev.Message).Fields.Cells, wiped)
	if restart {
		r.catchUp(a, lateness{Until: r.lastID})
	}
}

func (r *Relay) cbcUp(c CBC) {
	if i := r.cbcIndex(c.Ref); i >= 0 {
		r.cbcs[i].Name, r.cbcs[i].Role = c.Name, c.Role
		return
	}
	if c.Ref == 0 {
		return
	}
	c.Since = r.now
	r.trimHeld()
	had := r.held.resumeAt(c.Name)
	r.cbcs = append(r.cbcs, listener{c, had})
	r.held.backlog = r.held.backlog || had < r.held.count
	r.paceHeld()
}

func (r *Relay) cbcDown(ev CBCDown) {
	i := r.cbcIndex(ev.CBC)
	if i < 0 {
		return
	}
	if ev.Orderly {
		r.held.depart(r.cbcs[i])
	}
	r.cbcs = slices.Delete(r.cbcs, i, i+1)
	r.table.Depart(ev.CBC)
}

func (r *Relay) cbcIndex(ref CBCRef) int {
	return slices.IndexFunc(r.cbcs, func(c listener) bool { return c.Ref == ref })
}

func (r *Relay) cbcRefs() []CBCRef {
	refs := make([]CBCRef, len(r.cbcs))
	for i, c := range r.cbcs {
		refs[i] = c.Ref
	}
	return refs
}
