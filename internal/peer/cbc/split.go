package cbc

import (
	"iter"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// The most octets that each part of an indication takes on the wire.
const (
	frameSize     = 60 // the envelope, identifier and serial, and the heads of every IE and list
	groupSize     = 10 // a TAI or emergency area, and the head of its cell list
	nodeSize      = 10
	eutraCellSize = 7
	nrCellSize    = 8
	countSize     = 3 // what a number of broadcasts adds to a cell
	// Each fragment of a long value has a length octet, at up to three levels of nesting.
	fragment, fragmentSize = 16384, 6
)

// indications yields a report as indications of at most maxPDU octets, each within the ASN.1 bounds.
// What needs no protocol extension goes first and apart, because some CBCs drop an indication that
// has one. The list of empty eNBs is an extension of a write's indication, and not of a Stop's.
func indications(r relay.Report, maxPDU int) iter.Seq[pws.Message] {
	return func(yield func(pws.Message) bool) {
		stop := r.Procedure == pws.ProcedureStop
		var plain sbcap.WriteReplaceWarningIndication
		extended := place(r)
		plain.Result, extended.Result = extended.Result, pws.Result{}
		if stop {
			plain.Empty, extended.Empty = extended.Empty, nil
		}
		for _, rest := range []sbcap.WriteReplaceWarningIndication{plain, extended} {
			for !rest.Result.IsZero() || !rest.Result5GS.IsZero() || len(rest.Empty)+len(rest.Empty5GS) > 0 {
				// Even the smallest limit must let one cell through.
				p := packer{room: max(maxPDU-frameSize-maxPDU/fragment*fragmentSize, groupSize+nrCellSize+countSize), counts: stop}
				part := sbcap.WriteReplaceWarningIndication{
					Ref:       r.Ref,
					Result:    p.result(&rest.Result, sbcap.MaxList, sbcap.MaxList),
					Result5GS: p.result(&rest.Result5GS, sbcap.MaxResultCellsNR, sbcap.MaxTAIs5GS),
					Empty:     take(&p, &rest.Empty, nodeSize, sbcap.MaxEmptyENBs),
					Empty5GS:  take(&p, &rest.Empty5GS, nodeSize, sbcap.MaxList),
				}
				var m pws.Message = part
				if stop {
					m = sbcap.StopWarningIndication(part)
				}
				if !yield(m) {
					return
				}
			}
		}
	}
}

// place puts each result where SBc-AP has a slot for it. The 5GS IEs have none for an ng-eNB's
// cells or TAIs, nor for a gNB's emergency areas: those become plain cell lists. The lists of
// groups are copies, which the packer may use up.
func place(r relay.Report) sbcap.WriteReplaceWarningIndication {
	eutra := pws.Result{Cells: r.EUTRA.Cells, TAIs: r.EUTRA.TAIs}
	m := sbcap.WriteReplaceWarningIndication{
		Result: pws.Result{
			Cells:          slices.AppendSeq(slices.Clip(r.EPS.Cells), eutra.All()),
			TAIs:           slices.Clone(r.EPS.TAIs),
			EmergencyAreas: slices.Clone(r.EPS.EmergencyAreas),
		},
		Result5GS: pws.Result{
			Cells:          slices.AppendSeq(slices.Clip(r.NR.Cells), pws.Result{EmergencyAreas: r.NR.EmergencyAreas}.All()),
			TAIs:           slices.Clone(r.NR.TAIs),
			EmergencyAreas: slices.Clone(r.EUTRA.EmergencyAreas),
		},
	}
	for _, node := range r.Empty {
		if node.Kind == pws.ENB {
			m.Empty = append(m.Empty, node)
		} else {
			m.Empty5GS = append(m.Empty5GS, node)
		}
	}
	return m
}

// packer moves items from the front of lists into one indication, while it has room.
type packer struct {
	room   int
	counts bool // each cell carries its number of broadcasts
}

func take[T pws.CellResult | pws.NodeID](p *packer, from *[]T, size, bound int) []T {
	n := min(len(*from), p.room/size, bound)
	if n <= 0 {
		return nil
	}
	taken := (*from)[:n]
	*from, p.room = (*from)[n:], p.room-n*size
	return taken
}

func (p *packer) cells(from *[]pws.CellResult, bound int) []pws.CellResult {
	size := eutraCellSize
	if len(*from) > 0 && (*from)[0].Cell.RAT == pws.NR {
		size = nrCellSize
	}
	if p.counts {
		size += countSize
	}
	return take(p, from, size, bound)
}

func (p *packer) result(from *pws.Result, maxCells, maxTAIs int) pws.Result {
	return pws.Result{
		Cells:          p.cells(&from.Cells, maxCells),
		TAIs:           takeGroups(p, &from.TAIs, maxTAIs, func(g *pws.TAIResult) *[]pws.CellResult { return &g.Cells }),
		EmergencyAreas: takeGroups(p, &from.EmergencyAreas, sbcap.MaxList, func(g *pws.EmergencyAreaResult) *[]pws.CellResult { return &g.Cells }),
	}
}

// takeGroups takes whole groups, and as much of the last as fits.
func takeGroups[G pws.TAIResult | pws.EmergencyAreaResult](p *packer, from *[]G, bound int, cellsOf func(*G) *[]pws.CellResult) (taken []G) {
	for len(*from) > 0 && len(taken) < bound {
		p.room -= groupSize
		part, rest := (*from)[0], cellsOf(&(*from)[0])
		if *cellsOf(&part) = p.cells(rest, sbcap.MaxList); *cellsOf(&part) != nil {
			taken = append(taken, part)
		}
		if len(*rest) > 0 {
			break
		}
		*from = (*from)[1:]
	}
	return taken
}
