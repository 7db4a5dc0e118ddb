// Package wire holds the JSON shapes that the HTTP API and the journal share. A released field
// keeps its name and its meaning.
package wire

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// Run names one start of the relay. It is random, because a clock can be set back.
type Run string

// RequestID is a run and the number that the log gives a request, as in 5f3a09c1-7.
type RequestID string

// NewRun returns the name of a new run.
func NewRun() Run {
	var b [4]byte
	_, _ = rand.Read(b[:]) // it never fails
	return Run(hex.EncodeToString(b[:]))
}

// ID returns the id of one of the run's requests, or none for 0.
func (run Run) ID(n relay.RequestID) RequestID {
	if n == 0 {
		return ""
	}
	return RequestID(fmt.Sprintf("%s-%d", run, n))
}

// Number is the inverse of ID, and takes a bare number too. It returns 0 for another run's id.
func (run Run) Number(id RequestID) relay.RequestID {
	n, err := strconv.ParseUint(strings.TrimPrefix(string(id), string(run)+"-"), 10, 64)
	if err != nil {
		return 0
	}
	return relay.RequestID(n)
}

// Kind says what a request asks for.
type Kind string

// The kinds of request.
const (
	Write   Kind = "write"
	Stop    Kind = "stop"
	StopAll Kind = "stop-all"
)

// KindOf returns the kind of a request.
func KindOf(req *relay.Request) Kind {
	switch {
	case req.Procedure == pws.ProcedureWrite:
		return Write
	case req.StopAll:
		return StopAll
	default:
		return Stop
	}
}

// Request is what a CBC asked for, and the response that it got.
type Request struct {
	ID        RequestID       `json:"id"`
	At        time.Time       `json:"at"`
	Kind      Kind            `json:"kind"`
	CBC       relay.CBCName   `json:"cbc"`
	Interface relay.Interface `json:"interface"`
	// OMCID is for reading; OMCIDHex is exact.
	OMCID     string           `json:"omc_id,omitempty"`
	OMCIDHex  string           `json:"omc_id_hex,omitempty"`
	MessageID pws.MessageID    `json:"message_id"`
	Serial    pws.SerialNumber `json:"serial_number"`
	Title     string           `json:"title"`
	// Alert is the sender, identifier and time of the CAP alert that it came from.
	Alert string `json:"alert,omitempty"`
	Test  bool   `json:"test,omitempty"`
	// Resent says that the relay itself sent it again: CatchUpOf, or a Stop owed by an earlier run.
	Resent    bool      `json:"resent,omitempty"`
	CatchUpOf RequestID `json:"catch_up_of,omitempty"`
	// WarningID names the warning that it wrote or stops.
	WarningID WarningID `json:"warning_id,omitempty"`
	Warning   *Content  `json:"warning,omitempty"`
	EPS       Selector  `json:"eps,omitzero"`
	FiveGS    Selector  `json:"5gs,omitzero"`
	NR        bool      `json:"nr,omitempty"`
	// Listed has the cells that the relay's own CBC addressed.
	Listed    List        `json:"cells_listed,omitzero"`
	Cause     relay.Cause `json:"cause"`
	CauseName string      `json:"cause_name"`
	Refusal   string      `json:"refusal,omitempty"`
	// Kept says that the write was kept for nodes that come later.
	Kept bool `json:"kept,omitempty"`
}

// Content is what a write broadcasts.
type Content struct {
	cbs.Description
	Period     pws.Seconds        `json:"period_seconds"`
	Broadcasts pws.BroadcastCount `json:"broadcasts"`
	Concurrent bool               `json:"concurrent"`
	DCS        *pws.DCS           `json:"dcs,omitempty"`
	ContentHex string             `json:"content_hex,omitempty"`
	// PageTexts is given only where one warning is shown in full.
	PageTexts []string `json:"pages,omitempty"`
}

// ContentOf decodes a warning, so it must not be called on the hub's goroutine.
func ContentOf(w pws.Warning) *Content {
	return &Content{Description: cbs.Describe(w), Period: w.Interval(), Broadcasts: w.Broadcasts, Concurrent: w.Concurrent, DCS: w.DCS}
}

// Selector is the IEs of one family that say where a request goes.
type Selector struct {
	Nodes          List `json:"nodes,omitzero"`
	TAIs           List `json:"tais,omitzero"`
	UnknownTAIs    List `json:"unknown_tais,omitzero"`
	AreaCells      List `json:"area_cells,omitzero"`
	AreaTAIs       List `json:"area_tais,omitzero"`
	EmergencyAreas List `json:"emergency_areas,omitzero"`
}

// List has Count members, of which Items may hold only the first. They are kept as text, because
// a peer can send an identifier that prints and does not parse.
type List struct {
	Count int      `json:"count"`
	Items []string `json:"items"`
}

// Detail says how much of a request to spell out: the most items in a list.
type Detail int

// Brief is for a row among many, and leaves the content's octets out. Full leaves nothing out.
const (
	Brief Detail = 16
	Full  Detail = 1 << 30
)

// ListOf returns the first of some identifiers, as text.
func ListOf[T comparable](values []T, d Detail) List {
	l := List{Count: len(values)}
	for _, v := range values[:min(len(values), int(d))] {
		l.Items = append(l.Items, fmt.Sprint(v))
	}
	return l
}

func (l *List) shorten() { l.Items = l.Items[:min(len(l.Items), int(Brief))] }

// Request returns the shape of one of the run's requests. It decodes the text, so it must not be
// called on the hub's goroutine.
func (run Run) Request(r relay.Record, d Detail) Request {
	req := r.Request
	w := req.Warning
	out := Request{
		ID: run.ID(r.ID), At: r.At.UTC(), Kind: KindOf(req), CBC: req.Name, Interface: req.Interface,
		OMCID: string(req.OMCID), OMCIDHex: hex.EncodeToString(req.OMCID),
		MessageID: w.ID, Serial: w.Serial, Title: cbs.Identify(w.ID).Title,
		Test: req.Test, CatchUpOf: run.ID(r.CatchUpOf), WarningID: r.Warning, Kept: r.Kept, Resent: r.Resent, Alert: string(req.Alert),
		EPS:    selectorOf(req.Address.Selectors[fanout.EPS], r.Response.Unknown[fanout.EPS], d),
		FiveGS: selectorOf(req.Address.Selectors[fanout.FiveGS], r.Response.Unknown[fanout.FiveGS], d),
		NR:     req.Address.RAT == fanout.SelectNR, Listed: ListOf(req.Address.Cells, d),
		Cause: r.Response.Cause, CauseName: sbcap.Cause(r.Response.Cause).String(), Refusal: r.Refusal(),
	}
	switch out.Kind {
	case StopAll:
		out.Title = "every warning"
	case Write:
		out.Warning = ContentOf(w)
		if d == Full {
			out.Warning.ContentHex = hex.EncodeToString(w.Content)
		}
	}
	return out
}

func selectorOf(s fanout.Selector, unknown []pws.TAI, d Detail) Selector {
	return Selector{
		Nodes: ListOf(s.Nodes, d), TAIs: ListOf(s.TAIs, d), UnknownTAIs: ListOf(unknown, d),
		AreaCells: ListOf(s.Area.Cells, d), AreaTAIs: ListOf(s.Area.TAIs, d), EmergencyAreas: ListOf(s.Area.EmergencyAreas, d),
	}
}

// Brief returns a Full request as if it had been made Brief.
func (r Request) Brief() Request {
	for _, s := range []*Selector{&r.EPS, &r.FiveGS} {
		s.Nodes.shorten()
		s.TAIs.shorten()
		s.UnknownTAIs.shorten()
		s.AreaCells.shorten()
		s.AreaTAIs.shorten()
		s.EmergencyAreas.shorten()
	}
	r.Listed.shorten()
	if r.Warning != nil {
		w := *r.Warning
		w.ContentHex, r.Warning = "", &w
	}
	return r
}

// Indication is a node's restart or failure indication.
type Indication struct {
	At    time.Time `json:"at"`
	Kind  string    `json:"kind"`
	Node  string    `json:"node"`
	Name  string    `json:"name,omitempty"`
	Cells List      `json:"cells"`
	// CBCs is how many were connected, and so were told at once.
	CBCs int  `json:"cbcs"`
	Past bool `json:"past,omitempty"`
}

// IndicationOf returns the shape of a restart or failure indication.
func IndicationOf(at time.Time, e relay.ForwardIndication, d Detail) Indication {
	node, cells := e.Subject()
	return Indication{At: at.UTC(), Kind: e.Message.Procedure().String(), Node: node.String(), Cells: ListOf(cells, d), CBCs: len(e.CBCs)}
}

// Brief returns a Full indication as if it had been made Brief.
func (i Indication) Brief() Indication {
	i.Cells.shorten()
	return i
}
