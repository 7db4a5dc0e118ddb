package transport

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"
)

// Kind selects what an association runs on.
type Kind uint8

// The kinds of transport.
const (
	SCTP Kind = iota // the kernel's SCTP
	TCP              // the lab link
)

// String returns "sctp" or "tcp".
func (k Kind) String() string {
	if k == TCP {
		return "tcp"
	}
	return "sctp"
}

// ParseKind is the inverse of [Kind.String].
func ParseKind(s string) (Kind, error) {
	for _, k := range []Kind{SCTP, TCP} {
		if s == k.String() {
			return k, nil
		}
	}
	return 0, fmt.Errorf("unknown transport %q: use sctp or tcp", s)
}

// Available returns nil if this host can use k, and otherwise an [ErrNoSCTP] that names the remedy.
func Available(k Kind) error {
	if k == TCP {
		return nil
	}
	return sctpAvailable()
}

// The values that zero stands for in [Options] and [NewBudget].
const (
	DefaultStreams    = 16
	DefaultMaxReceive = 4 << 20
	DefaultMaxQueue   = 16 << 20
	DefaultBudget     = 256 << 20
	DefaultStallLimit = 10 * time.Second
	DefaultDeadPeer   = 30 * time.Second
)

// Options sets up the associations of one [Listen] or [Dial]. Each zero field means its default.
type Options struct {
	Kind Kind
	// Streams is the number of outbound streams to ask for. Each costs kernel memory.
	Streams uint16
	// InStreams is the number of inbound streams to accept. The default is Streams.
	InStreams uint16
	// MaxReceive is the size of the largest message to receive. A larger one ends the association.
	MaxReceive int
	// MaxQueue bounds the bytes that wait in one association's queue.
	MaxQueue int
	// Budget bounds all the queues that share it. The default is one for each Listen or Dial.
	Budget *Budget
	// Poller, if set, reads for [Conn.Follow].
	Poller *Poller
	// StallLimit is how long [Conn.Forward] waits for a peer that takes nothing, and how long the
	// lab link waits for a hello. Messages queued by [Conn.Send] wait three times as long.
	StallLimit time.Duration
	// DeadPeer is roughly how long a vanished peer takes to show on an idle association. With a
	// message in flight SCTP takes a third of it, and the lab link on Linux at least four stall limits.
	DeadPeer time.Duration
	// Timers are SCTP's. The defaults follow from DeadPeer.
	Timers Timers
	// DSCP marks each packet on Linux, from 0 to 63 (TS 38.412 clause 6).
	DSCP uint8
	// Registry, if set, can hand over the listener and the associations. Name is the listener's there.
	Registry *Registry
	Name     string
	// Local lists the addresses that Dial binds and advertises, all on one port, which may be 0.
	// The default is the addresses from which this host reaches the remote ones, and no others.
	Local []netip.AddrPort
	// AcceptFailed, if set, hears of the first of each run of failures that a listener is waiting
	// out, such as a lack of descriptors. It may be called from any goroutine.
	AcceptFailed func(error)

	// portable makes the lab link use, on Linux too, the code that other systems run.
	portable bool
}

// Timers are the timers and counts of RFC 9260 clause 16. Each zero field means its default.
type Timers struct {
	// Heartbeat is HB.interval.
	Heartbeat time.Duration
	// RTOMin is RTO.Min and RTO.Initial, and RTOMax is RTO.Max.
	RTOMin, RTOMax time.Duration
	// MaxRetransmissions is Association.Max.Retrans, and PathMaxRetransmissions Path.Max.Retrans.
	MaxRetransmissions, PathMaxRetransmissions uint16
}

// withDefaults gives up an idle peer after six heartbeats, each followed by up to the largest RTO:
// 6 × (1/10 + 1/15) of deadPeer.
func (t Timers) withDefaults(deadPeer time.Duration) Timers {
	return Timers{
		Heartbeat: cmp.Or(t.Heartbeat, deadPeer/10), RTOMin: cmp.Or(t.RTOMin, deadPeer/30), RTOMax: cmp.Or(t.RTOMax, max(deadPeer/15, t.RTOMin)),
		MaxRetransmissions: cmp.Or(t.MaxRetransmissions, 5), PathMaxRetransmissions: cmp.Or(t.PathMaxRetransmissions, 2),
	}
}

// queueStallFactor is how many stall limits a queue may go without progress.
const queueStallFactor = 3

func (o Options) withDefaults() *Options {
	o.Streams = cmp.Or(o.Streams, DefaultStreams)
	o.InStreams = cmp.Or(o.InStreams, o.Streams)
	o.MaxReceive = cmp.Or(o.MaxReceive, DefaultMaxReceive)
	o.MaxQueue = cmp.Or(o.MaxQueue, DefaultMaxQueue)
	o.StallLimit = cmp.Or(o.StallLimit, DefaultStallLimit)
	o.DeadPeer = cmp.Or(o.DeadPeer, DefaultDeadPeer)
	o.Timers = o.Timers.withDefaults(o.DeadPeer)
	if o.Budget == nil {
		o.Budget = NewBudget(0)
	}
	return &o
}
