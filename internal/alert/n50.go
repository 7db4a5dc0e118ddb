package alert

import (
	"errors"
	"slices"

	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// N50 is SBcAP for the service-based link. Each transfer names its RAT, which TS 23.041 9.2.26
// makes mandatory.
func (s Scope) N50(m pws.Message) (transfers []n50.Transfer, err error) {
	if slices.Contains(s.Kinds, pws.ENB) || s.Node.Kind == pws.ENB {
		return nil, errors.New("N50 reaches gNBs and ng-eNBs only: leave --n50 out for eNBs")
	}
	for _, kind := range []pws.NodeKind{pws.GNB, pws.NgENB} {
		p, ok := s.For(kind)
		if !ok {
			continue
		}
		t := n50.Transfer{TAIs: p.TAIs, RAT: n50.SelectEUTRA}
		if kind == pws.GNB {
			t.RAT = n50.SelectNR
		}
		if !p.Node.IsZero() {
			t.Nodes = []pws.NodeID{p.Node}
		}
		switch m := m.(type) {
		case pws.Write:
			m.Area = p.Area
			t.Message = m
		case pws.Stop:
			m.Area = p.Area
			t.Message = m
		}
		transfers = append(transfers, t)
	}
	return transfers, nil
}
