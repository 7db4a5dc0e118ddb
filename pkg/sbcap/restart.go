package sbcap

import (
	"errors"
	"fmt"

	"github.com/pwsrelay/pwsrelay/internal/ap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// wireIndication is a restart or failure indication as it is on the wire, where the EPS IEs are
// mandatory even for a 5GS node, which fills them with zeros (TS 29.168 4.3.4.2.7, 4.3.4.2.8).
type wireIndication struct {
	cells, cellsNR []pws.Cell
	enb, gnb       pws.NodeID
	tais, tais5GS  []pws.TAI
	emergencyAreas []pws.EmergencyAreaID
}

func restartToWire(m pws.Restart) (wireIndication, error) {
	w, err := failureToWire(pws.Failure{Node: m.Node, Cells: m.Cells})
	w.tais, w.emergencyAreas = m.TAIs, m.EmergencyAreas
	if m.Node.Kind != pws.ENB {
		w.tais, w.tais5GS = []pws.TAI{{}}, m.TAIs
	}
	if err == nil && m.Node.Kind == pws.NgENB && len(m.TAIs) == 0 {
		err = errors.New("an ng-eNB needs at least one TAI")
	}
	return w, err
}

func restartFromWire(w wireIndication) (pws.Restart, error) {
	f, err := failureFromWire(w)
	m := pws.Restart{Node: f.Node, Cells: f.Cells, TAIs: w.tais5GS, EmergencyAreas: w.emergencyAreas}
	switch {
	case m.Node.Kind == pws.GNB:
	case len(w.tais5GS) > 0:
		m.Node.Kind = pws.NgENB
	default:
		m.TAIs = w.tais
	}
	return m, err
}

func failureToWire(m pws.Failure) (wireIndication, error) {
	switch {
	case len(m.Cells) == 0:
		return wireIndication{}, errors.New("at least one cell is needed")
	case m.Node.Kind == pws.GNB:
		return wireIndication{cells: []pws.Cell{{}}, enb: pws.NodeID{Kind: pws.ENB, Bits: 20}, cellsNR: m.Cells, gnb: m.Node}, nil
	case m.Node.Kind == pws.ENB || m.Node.Kind == pws.NgENB:
		m.Node.Kind = pws.ENB
		return wireIndication{cells: m.Cells, enb: m.Node}, nil
	default:
		return wireIndication{}, fmt.Errorf("node %s must be an eNB, a gNB or an ng-eNB", m.Node)
	}
}

func failureFromWire(w wireIndication) (pws.Failure, error) {
	switch {
	case w.gnb.IsZero() != (len(w.cellsNR) == 0):
		return pws.Failure{}, errors.New("a Global gNB ID and a list of NR cells must come together")
	case w.gnb.IsZero():
		return pws.Failure{Node: w.enb, Cells: w.cells}, nil
	default:
		return pws.Failure{Node: w.gnb, Cells: w.cellsNR}, nil
	}
}

func restartIndication() ap.Message {
	type m = wireIndication
	return ap.BindAs(ap.Table[m]{Name: "PWSRestartIndication", Code: codeRestart, Extensions: true, IEs: []ap.IE[m]{
		reportedCells(30, "RestartedCellList"),
		reportingENB(),
		ap.Mandatory(31, "ListOfTAIsRestart", pws.Reject, tais(ap.MaxRestartTAIs), func(m *m) *[]pws.TAI { return &m.tais }),
		ap.Optional(32, "ListOfEAIsRestart", pws.Reject, ap.EmergencyAreas(ap.MaxRestartEmergencyAreas),
			func(m *m) *[]pws.EmergencyAreaID { return &m.emergencyAreas }),
		reportedCellsNR(43, "RestartedCellListNR"),
		selector(45, "ListOf5GSTAIForRestart", tais5GS(), func(m *m) *[]pws.TAI { return &m.tais5GS }),
		reportingGNB(),
	}}, restartToWire, restartFromWire)
}

func failureIndication() ap.Message {
	return ap.BindAs(ap.Table[wireIndication]{Name: "PWSFailureIndication", Code: codeFailure, Extensions: true, IEs: []ap.IE[wireIndication]{
		reportedCells(33, "FailedCellList"),
		reportingENB(),
		reportedCellsNR(44, "FailedCellListNR"),
		reportingGNB(),
	}}, failureToWire, failureFromWire)
}

func reportedCells(id pws.IEID, name string) ap.IE[wireIndication] {
	return ap.Mandatory(id, name, pws.Reject, ap.Cells(pws.EUTRA, ap.MaxEUTRACellsOfNode),
		func(m *wireIndication) *[]pws.Cell { return &m.cells })
}

func reportedCellsNR(id pws.IEID, name string) ap.IE[wireIndication] {
	return selector(id, name, ap.Cells(pws.NR, ap.MaxNRCellsOfNode), func(m *wireIndication) *[]pws.Cell { return &m.cellsNR })
}

func reportingENB() ap.IE[wireIndication] {
	return ap.Mandatory(idENB, "GlobalENBID", pws.Reject, ap.ENB(), func(m *wireIndication) *pws.NodeID { return &m.enb })
}

func reportingGNB() ap.IE[wireIndication] {
	return selector(idGNB, "GlobalGNBID", ap.GNB(), func(m *wireIndication) *pws.NodeID { return &m.gnb })
}
