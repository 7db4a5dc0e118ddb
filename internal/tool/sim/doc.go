// Package sim plays a relay's peers: RAN nodes that really handle warnings, and a CBC.
//
// A [Radio] is what a node's cells have on air. It has no socket and no clock. A [Node] puts a
// Radio behind S1AP or NGAP, and a [Fleet] or a [Layout] makes many nodes. A [CBC] speaks SBc-AP. [Run] is
// the command: it keeps a fleet connected, and tells a person what its handsets show.
//
// Node, CBC and [Association] are safe for concurrent use; Radio is not. An association costs one
// goroutine, which ends with it. Every wait is for an event, and is bounded by a context.
package sim
