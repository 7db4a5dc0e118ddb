package n50

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// errForeign marks a sound TAI or node id that no node of the relay's can have.
var errForeign = errors.New("not of a public NG-RAN")

// nidDigits is the length of a private network's id. A TAI that has one is sent back as unknown.
const nidDigits = 11

// The identifiers of TS 29.571 5.4.4.
type (
	plmnID struct {
		MCC string `json:"mcc"`
		MNC string `json:"mnc"`
	}
	tai struct {
		PLMN plmnID `json:"plmnId"`
		TAC  string `json:"tac"`
		NID  string `json:"nid,omitempty"`
	}
	gnbID struct {
		Bits  uint8  `json:"bitLength"`
		Value string `json:"gNBValue"`
	}
	globalRANNodeID struct {
		PLMN  plmnID `json:"plmnId"`
		GNB   *gnbID `json:"gNbId,omitempty"`
		NgENB string `json:"ngeNbId,omitempty"`
		ENB   string `json:"eNbId,omitempty"`
		N3IWF string `json:"n3IwfId,omitempty"`
		WAGF  string `json:"wagfId,omitempty"`
		TNGF  string `json:"tngfId,omitempty"`
		TWIF  string `json:"twifId,omitempty"`
		NID   string `json:"nid,omitempty"`
	}
)

func (p plmnID) parse() (pws.PLMN, error) {
	plmn, err := pws.ParsePLMN(p.MCC + "-" + p.MNC)
	if err != nil || newPLMN(plmn) != p {
		return plmn, errors.New("plmnId needs an mcc of 3 digits and an mnc of 2 or 3")
	}
	return plmn, nil
}

func newPLMN(p pws.PLMN) plmnID { return plmnID{p.MCC(), p.MNC()} }

func (t tai) parse() (pws.TAI, error) {
	plmn, err := t.PLMN.parse()
	if err != nil {
		return pws.TAI{}, err
	}
	tac, err := strconv.ParseUint(t.TAC, 16, 24)
	switch {
	case err != nil, len(t.TAC) != 4 && len(t.TAC) != 6:
		return pws.TAI{}, errors.New("tac needs 6 hexadecimal digits")
	case len(t.NID) > nidDigits:
		return pws.TAI{}, fmt.Errorf("nid needs %d hexadecimal digits", nidDigits)
	case len(t.TAC) == 4:
		return pws.TAI{}, fmt.Errorf("a tac of 4 digits is of EPS, so %w: write 6", errForeign)
	case t.NID != "":
		return pws.TAI{}, fmt.Errorf("a TAI with a nid is %w", errForeign)
	}
	return pws.TAI{PLMN: plmn, TAC: pws.TAC(tac)}, nil
}

func newTAIs(from []pws.TAI) (tais []tai) {
	for _, t := range from {
		tais = append(tais, tai{PLMN: newPLMN(t.PLMN), TAC: fmt.Sprintf("%06x", uint32(t.TAC))})
	}
	return tais
}

// ngENBPrefix returns what an NgeNbId of that many bits begins with, or "" if there is none.
func ngENBPrefix(bits uint8) string {
	switch bits {
	case 18:
		return "SMacroNGeNB-"
	case 20:
		return "MacroNGeNB-"
	case 21:
		return "LMacroNGeNB-"
	}
	return ""
}

func hexDigits(bits uint8) int { return (int(bits) + 3) / 4 }

func (g globalRANNodeID) parse() (pws.NodeID, error) {
	plmn, err := g.PLMN.parse()
	if err != nil {
		return pws.NodeID{}, err
	}
	ids := 0
	for _, set := range []bool{g.GNB != nil, g.NgENB != "", g.ENB != "", g.N3IWF != "", g.WAGF != "", g.TNGF != "", g.TWIF != ""} {
		if set {
			ids++
		}
	}
	switch {
	case ids != 1:
		return pws.NodeID{}, errors.New("a node needs exactly one id, such as gNbId or ngeNbId")
	case g.NID != "":
		return pws.NodeID{}, fmt.Errorf("a node with a nid is %w", errForeign)
	case g.GNB != nil:
		n, err := strconv.ParseUint(g.GNB.Value, 16, 32)
		if digits := len(g.GNB.Value); err != nil || digits < 6 || digits > 8 || g.GNB.Bits < 22 || g.GNB.Bits > 32 || n>>g.GNB.Bits != 0 {
			return pws.NodeID{}, errors.New("gNbId needs a bitLength of 22 to 32, and a gNBValue of 6 to 8 hexadecimal digits that fits it")
		}
		return pws.NodeID{Kind: pws.GNB, PLMN: plmn, Bits: g.GNB.Bits, Number: pws.NodeNumber(n)}, nil
	case g.NgENB != "":
		for _, bits := range []uint8{18, 20, 21} {
			digits, ok := strings.CutPrefix(g.NgENB, ngENBPrefix(bits))
			if n, err := strconv.ParseUint(digits, 16, int(bits)); ok && err == nil && len(digits) == hexDigits(bits) {
				return pws.NodeID{Kind: pws.NgENB, PLMN: plmn, Bits: bits, Number: pws.NodeNumber(n)}, nil
			}
		}
		return pws.NodeID{}, errors.New("ngeNbId needs the form MacroNGeNB-00001, SMacroNGeNB-00001 or LMacroNGeNB-000001, with a number that fits")
	}
	return pws.NodeID{}, fmt.Errorf("a node that is neither a gNB nor an ng-eNB is %w", errForeign)
}

// newNode reports false for a node that is not on NGAP, or whose id could not be read.
func newNode(id pws.NodeID) (globalRANNodeID, bool) {
	g := globalRANNodeID{PLMN: newPLMN(id.PLMN)}
	digits := fmt.Sprintf("%0*x", hexDigits(id.Bits), uint32(id.Number))
	switch {
	case id.Kind == pws.GNB && id.Bits >= 22:
		g.GNB = &gnbID{id.Bits, digits}
	case id.Kind == pws.NgENB && ngENBPrefix(id.Bits) != "":
		g.NgENB = ngENBPrefix(id.Bits) + digits
	default:
		return g, false
	}
	return g, true
}

// places is a list of TAIs or nodes, sorted into those that the relay can look for and the rest.
type places[J tai | globalRANNodeID, V pws.TAI | pws.NodeID] struct {
	usable  []V
	foreign []J
	// why says what makes the first of the foreign ones so.
	why string
}

// nowhere reports whether the list was there, and has nothing left to route by.
func (p places[J, V]) nowhere() bool { return len(p.foreign) > 0 && len(p.usable) == 0 }

func readPlaces[J tai | globalRANNodeID, V pws.TAI | pws.NodeID](pointer string, l list[J], parse func(J) (V, error)) (p places[J, V], _ *Problem) {
	count, refusal := l.each(pointer, func(i int, item J) *Problem {
		switch v, err := parse(item); {
		case err == nil:
			p.usable = append(p.usable, v)
		case errors.Is(err, errForeign):
			if p.foreign = append(p.foreign, item); p.why == "" {
				p.why = fmt.Sprintf("%s/%d: %v", pointer, i, err)
			}
		default:
			return invalid(optionalIncorrect, fmt.Sprintf("%s/%d", pointer, i), err.Error())
		}
		return nil
	})
	if refusal == nil && l.present() && count == 0 {
		refusal = invalid(optionalIncorrect, pointer, "the list is empty: leave it out to mean all")
	}
	return p, refusal
}
