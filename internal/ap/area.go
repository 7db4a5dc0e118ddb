package ap

import "github.com/pwsrelay/pwsrelay/pkg/pws"

// The lengths of a tracking area code, in bits.
const (
	TACBitsEPS = 16
	TACBits5GS = 24
)

// The bounds of restart and failure indications, which are the same in the three protocols.
const (
	MaxEUTRACellsOfNode      = 256
	MaxNRCellsOfNode         = 16384
	MaxRestartTAIs           = 2048
	MaxRestartEmergencyAreas = 256
)

const plmnBits = 24

// PLMN is PLMNidentity.
func PLMN() Codec[pws.PLMN] { return Codec[pws.PLMN]{Put: putPLMN, Get: getPLMN, MinBits: plmnBits} }

func putPLMN(w *Writer, p pws.PLMN) {
	w.align()
	w.buf = append(w.buf, p[0], p[1], p[2])
}

func getPLMN(r *Reader) (p pws.PLMN) {
	copy(p[:], r.octets(len(p)))
	return p
}

// TAI is the TAI of S1AP or NGAP.
func TAI(tacBits int) Codec[pws.TAI] {
	return Pair(PLMN(), Fixed[pws.TAC](tacBits),
		func(t pws.TAI) (pws.PLMN, pws.TAC) { return t.PLMN, t.TAC },
		func(p pws.PLMN, tac pws.TAC) pws.TAI { return pws.TAI{PLMN: p, TAC: tac} })
}

// ClosedTAI is a TAI of SBc-AP, whose SEQUENCE has no extension marker.
func ClosedTAI(tacBits int) Codec[pws.TAI] {
	return Codec[pws.TAI]{
		Put: func(w *Writer, t pws.TAI) {
			w.flag(false)
			putPLMN(w, t.PLMN)
			w.Fixed(tacBits, uint64(t.TAC))
		},
		Get: func(r *Reader) pws.TAI {
			extensions := r.flag()
			t := pws.TAI{PLMN: getPLMN(r), TAC: pws.TAC(r.Fixed(tacBits))}
			if extensions {
				r.skipExtensions()
			}
			return t
		},
		MinBits: 1 + plmnBits + tacBits,
	}
}

// cell is EUTRAN-CGI or NR-CGI. The longest lists are made of it, so it does without Pair.
func cell(rat pws.RAT) Codec[pws.Cell] {
	bits := 28
	if rat == pws.NR {
		bits = 36
	}
	return Codec[pws.Cell]{
		Put: func(w *Writer, c pws.Cell) {
			if c.RAT != rat {
				w.Failf("cell %s is in a list of %s cells", c, rat)
			}
			w.Begin()
			putPLMN(w, c.PLMN)
			w.Bits(bits, uint64(c.ID))
		},
		Get: func(r *Reader) pws.Cell {
			p := r.Begin(0)
			c := pws.Cell{RAT: rat, PLMN: getPLMN(r), ID: pws.CellID(r.Bits(bits))}
			r.End(p)
			return c
		},
		MinBits: 2 + plmnBits + bits,
	}
}

// Cells is a list of the cells of one RAT.
func Cells(rat pws.RAT, most int) Codec[[]pws.Cell] { return List("cells", most, cell(rat)) }

// CellsArm is Cells as an arm of a Choice, which is taken by a list that starts with that RAT.
func CellsArm(rat pws.RAT, most int) Codec[[]pws.Cell] {
	return Cells(rat, most).AbsentIf(func(c []pws.Cell) bool { return len(c) == 0 || c[0].RAT != rat })
}

// EmergencyAreas is a list of Emergency Area IDs.
func EmergencyAreas(most int) Codec[[]pws.EmergencyAreaID] {
	return List("emergencyAreas", most, emergencyArea())
}

func emergencyArea() Codec[pws.EmergencyAreaID] { return Fixed[pws.EmergencyAreaID](24) }

// Area is a Warning Area List: a CHOICE of each given list of cells, the TAIs and emergency areas.
// Where there are two lists of cells, each is a CellsArm.
func Area(style ChoiceStyle, tais Codec[[]pws.TAI], cells ...Codec[[]pws.Cell]) Codec[pws.Area] {
	var arms []Codec[pws.Area]
	for _, c := range cells {
		arms = append(arms, Convert(c,
			func(a pws.Area) []pws.Cell { return a.Cells },
			func(c []pws.Cell) pws.Area { return pws.Area{Cells: c} }))
	}
	arms = append(arms,
		Convert(tais,
			func(a pws.Area) []pws.TAI { return a.TAIs },
			func(t []pws.TAI) pws.Area { return pws.Area{TAIs: t} }),
		Convert(EmergencyAreas(MaxList),
			func(a pws.Area) []pws.EmergencyAreaID { return a.EmergencyAreas },
			func(e []pws.EmergencyAreaID) pws.Area { return pws.Area{EmergencyAreas: e} }))
	return Choice(style, "one list: of cells, of TAIs or of emergency areas", arms...).AbsentIf(pws.Area.IsZero)
}
