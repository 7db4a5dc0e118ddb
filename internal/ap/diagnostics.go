package ap

import "github.com/pwsrelay/pwsrelay/pkg/pws"

// DiagnosticsIE is Criticality Diagnostics. The last value of TriggeringMessage is given, because
// SBc-AP has one more than the others.
func DiagnosticsIE[M any](id pws.IEID, lastTrigger pws.PDUType, at func(*M) **pws.Diagnostics) IE[M] {
	code := Pointer(Number[pws.ProcedureCode](0, 255))
	trigger := Pointer(Number(0, lastTrigger))
	criticality := Pointer(Number(0, pws.Notify))
	ies := List("IEs", maxFaults, ieFault())
	return Optional(id, "CriticalityDiagnostics", pws.Ignore, Pointer(Codec[pws.Diagnostics]{
		Put: func(w *Writer, d pws.Diagnostics) {
			w.Begin(d.Code != nil, d.Trigger != nil, d.Criticality != nil, len(d.IEs) > 0)
			code.PutOptional(w, d.Code)
			trigger.PutOptional(w, d.Trigger)
			criticality.PutOptional(w, d.Criticality)
			ies.PutOptional(w, d.IEs)
		},
		Get: func(r *Reader) pws.Diagnostics {
			p := r.Begin(4)
			d := pws.Diagnostics{
				Code:        code.GetIf(r, p.Has(0)),
				Trigger:     trigger.GetIf(r, p.Has(1)),
				Criticality: criticality.GetIf(r, p.Has(2)),
				IEs:         ies.GetIf(r, p.Has(3)),
			}
			r.End(p)
			return d
		},
	}), at)
}

func ieFault() Codec[pws.IEFault] {
	criticality, id, missing := Number(0, pws.Notify), Number[pws.IEID](0, 0xffff), Enumerated(false, true)
	return Item(Codec[pws.IEFault]{
		Put: func(w *Writer, f pws.IEFault) {
			criticality.Put(w, f.Criticality)
			id.Put(w, f.ID)
			missing.Put(w, f.Missing)
		},
		Get: func(r *Reader) pws.IEFault {
			return pws.IEFault{Criticality: criticality.Get(r), ID: id.Get(r), Missing: missing.Get(r)}
		},
		MinBits: 20,
	})
}

// cause is the Cause of S1AP and NGAP, given how many radio network causes are in the root.
func cause(style ChoiceStyle, radioNetwork uint8) Codec[pws.Cause] {
	return Choice(style, "a cause in one of the five groups",
		causeGroup(pws.GroupRadioNetwork, radioNetwork),
		causeGroup(pws.GroupTransport, 2),
		causeGroup(pws.GroupNAS, 4),
		causeGroup(pws.GroupProtocol, 7),
		causeGroup(pws.GroupMisc, 6),
	).AbsentIf(isZero[pws.Cause])
}

// causeGroup is an extensible ENUMERATED whose additions count on from its root.
func causeGroup(g pws.CauseGroup, root uint8) Codec[pws.Cause] {
	return Codec[pws.Cause]{
		Put: func(w *Writer, c pws.Cause) {
			if n := c.Position(); n < root {
				w.flag(false)
				w.number(0, uint64(root-1), uint64(n))
			} else {
				w.Bits(2, 0b10)
				w.Bits(6, uint64(n-root))
			}
		},
		Get: func(r *Reader) pws.Cause {
			if r.flag() {
				return pws.NewCause(g, root+uint8(r.small()))
			}
			return pws.NewCause(g, uint8(r.number(0, uint64(root-1))))
		},
		Absent: func(c pws.Cause) bool { return c.Group() != g },
	}
}
