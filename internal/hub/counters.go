package hub

import "sync/atomic"

// Counters holds totals since the start, and two gauges.
type Counters struct {
	// RANAssociations is the number of RAN associations now open, with or without a Setup.
	RANAssociations atomic.Int64
	// Proxies is the number of those that are inline.
	Proxies atomic.Int64

	// RefusedCBCs counts callers that are not allowed, or are too many; RefusedNodes counts
	// associations past the limit, and inline nodes whose core could not be reached.
	RefusedCBCs, RefusedNodes atomic.Uint64
	// BadCBCPDUs and BadNodePDUs count PDUs that could not be used.
	BadCBCPDUs, BadNodePDUs atomic.Uint64
	// WrongOrder counts SBc-AP messages that were accepted with their IEs out of order.
	WrongOrder atomic.Uint64
	// UEMessages counts messages about a UE that reached a standalone relay.
	UEMessages atomic.Uint64
	// ProxiedUp and ProxiedDown count the PDUs passed to the core and to the nodes in inline mode.
	ProxiedUp, ProxiedDown atomic.Uint64
}

// totals names the counters that outlive an upgrade. Later releases read these names.
func (c *Counters) totals() map[string]*atomic.Uint64 {
	return map[string]*atomic.Uint64{
		"RefusedCBCs": &c.RefusedCBCs, "RefusedNodes": &c.RefusedNodes, "BadCBCPDUs": &c.BadCBCPDUs, "BadNodePDUs": &c.BadNodePDUs,
		"WrongOrder": &c.WrongOrder, "UEMessages": &c.UEMessages, "ProxiedUp": &c.ProxiedUp, "ProxiedDown": &c.ProxiedDown,
	}
}
