package pws

import (
	"fmt"
	"strings"
)

// TAC is a tracking area code: 16 bits in EPS, 24 in 5GS. No conversion between them is defined.
type TAC uint32

// ParseTAC reads 100 or 0x64. It refuses 000064, which could be either base.
func ParseTAC(s string) (TAC, error) {
	n, err := parseNumber("TAC", s, 24)
	return TAC(n), err
}

// String shows both bases: 100 (0x64).
func (t TAC) String() string { return fmt.Sprintf("%d (%#x)", uint32(t), uint32(t)) }

// TAI identifies a tracking area. The message or node that holds it says whether of EPS or of 5GS.
type TAI struct {
	PLMN PLMN
	TAC  TAC
}

// ParseTAI reads 001-01/100 or 001-01/0x64.
func ParseTAI(s string) (TAI, error) {
	plmn, rest, err := cutPLMN(s)
	if err != nil {
		return TAI{}, err
	}
	tac, err := ParseTAC(rest)
	return TAI{plmn, tac}, err
}

// String returns the form 001-01/100.
func (t TAI) String() string { return fmt.Sprintf("%s/%d", t.PLMN, uint32(t.TAC)) }

// MarshalText returns the form of String.
func (t TAI) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText reads what ParseTAI reads.
func (t *TAI) UnmarshalText(text []byte) error { return unmarshal(t, text, ParseTAI) }

// RAT is the radio technology of a cell.
type RAT uint8

// The cells of eNBs and ng-eNBs are E-UTRA; those of gNBs are NR.
const (
	EUTRA RAT = iota
	NR
)

// String returns "eutra" or "nr".
func (r RAT) String() string { return name([]string{"eutra", "nr"}, r) }

// CellID is a cell identity: 28 bits in E-UTRA, 36 in NR.
type CellID uint64

// Cell is a cell global identity.
type Cell struct {
	RAT  RAT
	PLMN PLMN
	ID   CellID
}

// ParseCell reads eutra:001-01/256 or nr:001-01/0x200.
func ParseCell(s string) (Cell, error) {
	rat, rest, _ := strings.Cut(strings.ToLower(strings.TrimSpace(s)), ":")
	c, bits := Cell{RAT: EUTRA}, 28
	switch rat {
	case EUTRA.String():
	case NR.String():
		c.RAT, bits = NR, 36
	default:
		return Cell{}, fmt.Errorf("%q is not a cell: write eutra:001-01/256 or nr:001-01/512", s)
	}
	plmn, rest, err := cutPLMN(rest)
	if err != nil {
		return Cell{}, err
	}
	id, err := parseNumber("cell id", rest, bits)
	c.PLMN, c.ID = plmn, CellID(id)
	return c, err
}

// String returns the form nr:001-01/512.
func (c Cell) String() string { return fmt.Sprintf("%s:%s/%d", c.RAT, c.PLMN, c.ID) }

// MarshalText returns the form of String.
func (c Cell) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText reads what ParseCell reads.
func (c *Cell) UnmarshalText(text []byte) error { return unmarshal(c, text, ParseCell) }

// EmergencyAreaID names a set of cells that the operator has configured in the RAN: 24 bits.
type EmergencyAreaID uint32

// ParseEmergencyAreaID reads a decimal or 0x-prefixed number.
func ParseEmergencyAreaID(s string) (EmergencyAreaID, error) {
	n, err := parseNumber("emergency area", s, 24)
	return EmergencyAreaID(n), err
}

// Area is a Warning Area List: the cells in which a node acts. At most one list is set, and
// the cells are of one RAT. The zero Area means every cell of the node.
type Area struct {
	Cells          []Cell
	TAIs           []TAI
	EmergencyAreas []EmergencyAreaID
}

// IsZero reports whether the area lists nothing, and so means every cell.
func (a Area) IsZero() bool { return len(a.Cells)+len(a.TAIs)+len(a.EmergencyAreas) == 0 }
