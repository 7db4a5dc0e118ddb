// Package journal keeps an append-only record of requests, results and indications, as JSON lines.
// What it reads back is for showing only: it never reaches the relay's state machine.
package journal

import (
	"math"
	"time"
	"unsafe"

	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// version is that of the format. A new field or type of entry does not change it, as readers
// skip those; a field that changes its meaning does.
const version = 1

type entryType string

const (
	typeRequest    entryType = "request"
	typeResult     entryType = "result"
	typeIndication entryType = "indication"
	typeGap        entryType = "gap"
)

// entry is one line.
type entry struct {
	Version int       `json:"version"`
	Type    entryType `json:"type"`
	At      time.Time `json:"at"`

	ID           wire.RequestID   `json:"id,omitempty"`
	Request      *wire.Request    `json:"request,omitempty"`
	Ends         []wire.RequestID `json:"ends,omitempty"`
	Result       *wire.Result     `json:"result,omitempty"`
	NotConfirmed []wire.Target    `json:"not_confirmed,omitempty"`
	Indication   *wire.Indication `json:"indication,omitempty"`
	Lost         uint64           `json:"lost,omitempty"`
}

// What a waiting effect is taken to hold in memory. Lists grow by doubling as they are decoded, so
// each member counts twice its size.
const (
	perEntry  = 1024
	perByte   = 2
	perID     = 2 * int(unsafe.Sizeof(relay.RequestID(0)))
	perTAI    = 2 * int(unsafe.Sizeof(pws.TAI{}))
	perCell   = 2 * int(unsafe.Sizeof(pws.Cell{}))
	perNode   = 2 * int(unsafe.Sizeof(pws.NodeID{}))
	perTarget = 2 * int(unsafe.Sizeof(relay.Target{}))
)

// weight estimates all the memory that an effect keeps alive while it waits. It is 0 for one that
// is not recorded.
func weight(e relay.Effect) int {
	switch e := e.(type) {
	case relay.Started:
		return recordWeight(e.Record)
	case relay.Settled:
		return recordWeight(e.Record) + perTarget*len(e.Unconfirmed)
	case relay.Amended:
		return weight(e.Settled)
	case relay.ForwardIndication:
		if _, members := relay.DescribeIndication(e.Message); !e.Held {
			return perEntry + perCell*members
		}
	}
	return 0
}

func recordWeight(r relay.Record) int {
	req := r.Request
	n := perEntry + perByte*(len(req.Warning.Content)+len(req.Warning.Coordinates)+len(req.Fault)) + perID*len(r.Ends) + perCell*len(req.Address.Cells)
	for family, s := range req.Address.Selectors {
		n += perByte*len(req.PDUs[family]) + perNode*len(s.Nodes) + perCell*len(s.Area.Cells) +
			perTAI*(len(s.TAIs)+len(r.Response.Unknown[family])+len(s.Area.TAIs)+len(s.Area.EmergencyAreas))
	}
	return n
}

func (j *Journal) entryOf(at time.Time, effect relay.Effect) entry {
	e, run := entry{Version: version, At: at.UTC()}, j.opts.Run
	switch effect := effect.(type) {
	case relay.Started:
		r := effect.Record
		e.Type, e.ID, e.Request, e.Result = typeRequest, run.ID(r.ID), new(run.Request(r, wire.Full)), new(wire.ResultOf(r))
		for _, write := range r.Ends {
			e.Ends = append(e.Ends, run.ID(write))
		}
	case relay.Settled:
		r := effect.Record
		e.Type, e.ID, e.Result = typeResult, run.ID(r.ID), new(wire.ResultOf(r))
		e.NotConfirmed = wire.NotConfirmed(wire.KindOf(r.Request), effect.Unconfirmed, math.MaxInt)
	case relay.Amended:
		return j.entryOf(at, effect.Settled)
	case relay.ForwardIndication:
		e.Type, e.Indication = typeIndication, new(wire.IndicationOf(at, effect, wire.Full))
	}
	return e
}
