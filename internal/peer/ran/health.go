package ran

import (
	"context"
	"fmt"
	"time"
)

// CoreHealth says how the core behind an inline interface stands.
type CoreHealth struct {
	// Interface is "s1" or "n2".
	Interface string
	Address   string
	Reachable bool
	// Err says why the core is not reachable.
	Err string
	// Since is when Reachable last changed. It is zero until the first dial has ended.
	Since time.Time
	Hold  bool
	// Held counts the nodes that are without their core, and get warnings. Waiting counts those
	// that have yet to be set up with it, and get none.
	Held, Waiting int
	// TurnedAway counts the UE messages of held nodes.
	TurnedAway uint64
	// Unaccepted tells of the nodes whose Setup has lately failed, or is empty.
	Unaccepted string
}

// Problems returns a sentence for each thing that the operator should put right.
func (h CoreHealth) Problems() (problems []string) {
	if text := h.outage(); text != "" {
		problems = append(problems, text)
	}
	if h.Unaccepted != "" {
		problems = append(problems, fmt.Sprintf("%s.core %s: %s", h.Interface, h.Address, h.Unaccepted))
	}
	return problems
}

func (h CoreHealth) outage() string {
	var text string
	switch {
	case !h.Reachable && !h.Since.IsZero():
		text = fmt.Sprintf("%s.core %s cannot be reached, so no node can set up with it (%s)", h.Interface, h.Address, h.Err)
	case h.Held > 0:
		text = fmt.Sprintf("%s.core %s has yet to take its nodes back", h.Interface, h.Address)
	case h.Waiting > 0 && h.Reachable:
		text = fmt.Sprintf("%s.core %s accepts connections, but nodes still wait to set up with it: see its log", h.Interface, h.Address)
	}
	switch {
	case h.Held == 1:
		text += "; 1 node is held: it gets warnings, but its UEs get no service"
	case h.Held > 1:
		text += fmt.Sprintf("; %d nodes are held: they get warnings, but their UEs get no service", h.Held)
	}
	return text
}

// CoreHealth returns false in standalone mode.
func (s *Server) CoreHealth() (CoreHealth, bool) {
	c := s.core.Load()
	c.mu.Lock()
	defer c.mu.Unlock()
	h := CoreHealth{
		Interface: s.Protocol.name, Address: c.address, Reachable: c.reachable, Since: c.since, Hold: s.settings.Load().Hold,
		Held: int(s.held.Load()), Waiting: int(s.waiting.Load()), TurnedAway: s.turnedAway.Load(),
		Unaccepted: s.unaccepted.describe(time.Now()),
	}
	switch {
	case c.fault != nil:
		h.Err = c.fault.Error()
	case !c.reachable:
		h.Err = "not tried yet"
	}
	return h, c.address != ""
}

// WatchCore follows the core's health until ctx ends. Held nodes return only while it runs.
func (s *Server) WatchCore(ctx context.Context) {
	for ctx.Err() == nil {
		s.core.Load().watch(ctx)
	}
}

// AwaitCoreHealth waits until the core, if any, has been tried, or ctx ends.
func (s *Server) AwaitCoreHealth(ctx context.Context) {
	if c := s.core.Load(); c.address != "" {
		select {
		case <-c.tried:
		case <-ctx.Done():
		}
	}
}
