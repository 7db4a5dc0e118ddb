package ap

import "github.com/pwsrelay/pwsrelay/pkg/pws"

// Outcome says which of the two kinds of result a list holds.
type Outcome uint8

// The kinds of result.
const (
	Scheduled Outcome = iota // cells that took a warning
	Cancelled                // cells that stopped one, each with its count of broadcasts
)

// Cells is a result's list of the cells of one RAT.
func (o Outcome) Cells(rat pws.RAT, most int) Codec[[]pws.CellResult] {
	cgi := cell(rat)
	return List("cells", most, Codec[pws.CellResult]{
		Put: func(w *Writer, c pws.CellResult) {
			w.Begin()
			if cgi.Put(w, c.Cell); o == Cancelled {
				w.number(0, 0xffff, uint64(c.Broadcasts))
			}
		},
		Get: func(r *Reader) pws.CellResult {
			p := r.Begin(0)
			c := pws.CellResult{Cell: cgi.Get(r)}
			if o == Cancelled {
				c.Broadcasts = pws.BroadcastCount(r.number(0, 0xffff))
			}
			r.End(p)
			return c
		},
		MinBits: 2 + cgi.MinBits,
	})
}

// TAIs is a result's list of tracking areas, with cells of one RAT.
func (o Outcome) TAIs(rat pws.RAT, most int, tai Codec[pws.TAI]) Codec[[]pws.TAIResult] {
	return List("TAIs", most, Pair(tai, o.Cells(rat, MaxList),
		func(t pws.TAIResult) (pws.TAI, []pws.CellResult) { return t.TAI, t.Cells },
		func(t pws.TAI, c []pws.CellResult) pws.TAIResult { return pws.TAIResult{TAI: t, Cells: c} }))
}

// EmergencyAreas is a result's list of emergency areas, with cells of one RAT.
func (o Outcome) EmergencyAreas(rat pws.RAT) Codec[[]pws.EmergencyAreaResult] {
	return List("emergencyAreas", MaxList, Pair(emergencyArea(), o.Cells(rat, MaxList),
		func(e pws.EmergencyAreaResult) (pws.EmergencyAreaID, []pws.CellResult) { return e.ID, e.Cells },
		func(id pws.EmergencyAreaID, c []pws.CellResult) pws.EmergencyAreaResult {
			return pws.EmergencyAreaResult{ID: id, Cells: c}
		}))
}

// choice is the result in a RAN node's answer: a CHOICE of the three forms for each RAT.
func (o Outcome) choice(style ChoiceStyle, tai Codec[pws.TAI], rats []pws.RAT) Codec[pws.Result] {
	var arms []Codec[pws.Result]
	for _, rat := range rats {
		forms := []Codec[pws.Result]{
			Convert(o.Cells(rat, MaxList),
				func(r pws.Result) []pws.CellResult { return r.Cells },
				func(c []pws.CellResult) pws.Result { return pws.Result{Cells: c} }),
			Convert(o.TAIs(rat, MaxList, tai),
				func(r pws.Result) []pws.TAIResult { return r.TAIs },
				func(t []pws.TAIResult) pws.Result { return pws.Result{TAIs: t} }),
			Convert(o.EmergencyAreas(rat),
				func(r pws.Result) []pws.EmergencyAreaResult { return r.EmergencyAreas },
				func(e []pws.EmergencyAreaResult) pws.Result { return pws.Result{EmergencyAreas: e} }),
		}
		for _, form := range forms {
			arms = append(arms, form.AbsentIf(func(r pws.Result) bool { return form.Absent(r) || firstRAT(r) != rat }))
		}
	}
	return Choice(style, "one list, of cells, TAIs or emergency areas, in one RAT of the protocol", arms...).
		AbsentIf(pws.Result.IsZero)
}

func firstRAT(r pws.Result) pws.RAT {
	for c := range r.All() {
		return c.Cell.RAT
	}
	return pws.EUTRA
}

// MixedResult is the result in an SBc-AP indication: a SEQUENCE of the three forms, each optional.
func MixedResult(
	cells Codec[[]pws.CellResult], tais Codec[[]pws.TAIResult], areas Codec[[]pws.EmergencyAreaResult],
) Codec[pws.Result] {
	return Codec[pws.Result]{
		Put: func(w *Writer, v pws.Result) {
			w.Begin(len(v.Cells) > 0, len(v.TAIs) > 0, len(v.EmergencyAreas) > 0)
			cells.PutOptional(w, v.Cells)
			tais.PutOptional(w, v.TAIs)
			areas.PutOptional(w, v.EmergencyAreas)
		},
		Get: func(r *Reader) pws.Result {
			p := r.Begin(3)
			v := pws.Result{
				Cells:          cells.GetIf(r, p.Has(0)),
				TAIs:           tais.GetIf(r, p.Has(1)),
				EmergencyAreas: areas.GetIf(r, p.Has(2)),
			}
			r.End(p)
			return v
		},
		Absent: pws.Result.IsZero,
	}
}
