package server

import (
	"fmt"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/onair"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// maxNamed is how many unconfirmed nodes a result line names. Status has them all.
const maxNamed = 5

// logEffect writes one line for a request and one for its result, however many nodes it has.
func logEffect(log *zap.Logger, at time.Time, e relay.Effect) {
	switch e := e.(type) {
	case relay.Started:
		logRequest(log, e.Record)
	case relay.Settled:
		logResult(log, verb(e.Record)+" result", at, e)
	case relay.Amended:
		logResult(log, verb(e.Record)+" result after late answers", at, e.Settled)
	case relay.ForwardIndication:
		logIndication(log, e)
	case relay.Suppressed:
		fields := []zap.Field{zap.Stringer("node", e.Node)}
		if e.Request != 0 {
			fields = []zap.Field{zap.Uint64("request", uint64(e.Request)), zap.Stringer("warning", e.Ref), zap.Int("nodes", e.Count)}
		}
		log.Info("duplicate suppressed", append(fields, zap.String("reason", string(e.Reason)))...)
	case relay.Unmatched:
		log.Debug("answer fits no open request", zap.Stringer("node", e.Node.ID), zap.Stringer("procedure", e.Procedure), zap.Stringer("warning", e.Ref))
	case relay.WarningChanged:
		logWarning(log, e)
	case relay.TextConflict:
		log.Warn("new text under a serial number that is on air: most nodes confirm it and keep the old, so use a new one",
			zap.Uint64("request", uint64(e.Request)), zap.String("id", string(e.Warning)))
	case relay.Overflow:
		fields := []zap.Field{zap.String("table", string(e.Table)), zap.String("note", wire.OverflowSentence(e.Table, e.Count))}
		if e.Warning != "" {
			fields = append(fields, zap.String("id", string(e.Warning)))
		}
		log.Warn("a table is full", fields...)
	case relay.Clash:
		log.Warn("two associations have one node id: both get every warning",
			zap.Stringer("node", e.Node.ID), zap.Stringer("peer", e.Node.Address), zap.Stringer("other", e.Other.Address))
	}
}

// logWarning notes a change of state, but not the moment between a write and its first answer.
func logWarning(log *zap.Logger, e relay.WarningChanged) {
	w := e.Warning
	level, message := zapcore.InfoLevel, "warning "+string(w.State)
	switch {
	case e.Dismissed:
		level, message = zapcore.WarnLevel, "warning dismissed"
	case wire.NeedsAttention(w):
		level, message = zapcore.WarnLevel, "warning may still be out"
	case w.EndReason == onair.RelayRestarted:
		level = zapcore.WarnLevel
	case w.State == onair.OnAir:
		message = "warning on air"
	case w.State == onair.Maybe && w.Reasons[onair.Pending] > 0:
		return
	case w.State == onair.Maybe:
		message = "warning may be on air"
	}
	fields := []zap.Field{zap.Stringer("warning", w.Ref), zap.String("id", string(w.ID))}
	// The first answer puts a warning on air, so its counts would be out of date at once.
	if message != "warning on air" {
		fields = append(fields, zap.String("summary", wire.Sentence(w)))
	}
	log.Log(level, message, fields...)
}

func verb(r relay.Record) string { return string(wire.KindOf(r.Request)) }

func naming(r relay.Record) []zap.Field {
	fields := []zap.Field{zap.Uint64("request", uint64(r.ID)), zap.Stringer("warning", r.Request.Warning.Ref)}
	if r.Warning != "" {
		fields = append(fields, zap.String("id", string(r.Warning)))
	}
	return fields
}

func logRequest(log *zap.Logger, r relay.Record) {
	req := r.Request
	fields := append(naming(r), zap.String("cbc", string(req.Name)))
	if len(req.OMCID) > 0 {
		fields = append(fields, zap.String("omc", fmt.Sprintf("%+q", req.OMCID)))
	}
	// The relay's own CBC lists each TAI for both families, of which one may well lack it.
	if unknown := len(r.Response.Unknown[fanout.EPS]) + len(r.Response.Unknown[fanout.FiveGS]); unknown > 0 && req.Interface != relay.HTTP {
		fields = append(fields, zap.Int("unknown_tais", unknown))
	}
	switch cause := r.Response.Cause; {
	case cause != relay.CauseAccepted:
		log.Warn(verb(r)+" refused", append(fields, zap.Stringer("cause", sbcap.Cause(cause)), zap.String("reason", r.Refusal()))...)
	case req.Test:
		log.Info("test write accepted, and sent to no node", fields...)
	case r.Resent:
		if r.CatchUpOf != 0 { // a Stop from the state file has no request in this run
			fields = append(fields, zap.Uint64("original", uint64(r.CatchUpOf)))
		}
		log.Info(verb(r)+" sent to a late node", append(fields, zap.Int("nodes", r.Targets))...)
	default:
		log.Info(verb(r)+" accepted", append(fields, zap.Int("nodes", r.Targets))...)
	}
}

func logResult(log *zap.Logger, message string, at time.Time, s relay.Settled) {
	r := s.Record
	fields := append(naming(r), zap.Int("cells", r.Cells))
	for outcome, n := range r.Counts {
		if n > 0 {
			fields = append(fields, zap.Int(relay.Outcome(outcome).String(), n))
		}
	}
	fields = append(fields, zap.Duration("after", at.Sub(r.At).Round(time.Microsecond)))
	level := zapcore.InfoLevel
	var names []string
	for _, t := range s.Unconfirmed {
		// A node that answers a Stop with no list did not have the warning, and that is no fault.
		if len(names) < maxNamed && (t.Outcome != relay.Empty || r.Request.Procedure == pws.ProcedureWrite) {
			names = append(names, fmt.Sprintf("%s %s", wire.NodeID(t.Node.ID), t.Outcome))
		}
	}
	if len(names) > 0 {
		level, fields = zapcore.WarnLevel, append(fields, zap.Strings("not_confirmed", names))
	}
	if r.Counts[relay.TooLarge] > 0 {
		fields = append(fields, zap.String("note", "the PDU is above max_pdu, or above the SCTP send buffer (raise net.core.wmem_max)"))
	}
	log.Log(level, message, fields...)
}

func logIndication(log *zap.Logger, e relay.ForwardIndication) {
	level, message := zapcore.InfoLevel, "cells restarted"
	if e.Message.Procedure() == pws.ProcedureFailure {
		level, message = zapcore.WarnLevel, "cells failed"
	}
	if e.Held {
		level, message = zapcore.InfoLevel, "held indication sent: "+message
	}
	node, cells := e.Subject()
	log.Log(level, message, zap.Stringer("node", node), zap.Int("cells", len(cells)), zap.Int("cbcs", len(e.CBCs)))
}
