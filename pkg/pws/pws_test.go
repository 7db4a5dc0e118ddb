package pws_test

import (
	"encoding"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestPLMNDigitsRunInSequence(t *testing.T) {
	for _, c := range []struct{ text, wire, printed string }{
		{"001-01", "00f110", "001-01"},
		{"001/01", "00f110", "001-01"},
		{" 00101 ", "00f110", "001-01"},
		{"001-001", "000110", "001-001"},
		{"208-08", "02f880", "208-08"},
		{"310-160", "131006", "310-160"},
		{"311435", "134153", "311-435"},
	} {
		p, err := pws.ParsePLMN(c.text)
		if err != nil || hex.EncodeToString(p[:]) != c.wire || p.String() != c.printed {
			t.Errorf("%q: got %x, %s, %v; want %s, %s", c.text, p[:], p, err, c.wire, c.printed)
		}
	}
}

func TestIdentifiersReadWhatTheyPrint(t *testing.T) {
	type identifier interface {
		encoding.TextMarshaler
		encoding.TextUnmarshaler
	}
	for _, c := range []struct {
		into       identifier
		text, want string
	}{
		{new(pws.PLMN), "00101", "001-01"},
		{new(pws.TAI), "001-01/100", "001-01/100"},
		{new(pws.TAI), "001-01/0x64", "001-01/100"},
		{new(pws.TAI), "001-01/0", "001-01/0"},
		{new(pws.Cell), "NR:001-01/0xFFFFFFFFF", "nr:001-01/68719476735"},
		{new(pws.Cell), "eutra:310-160/256", "eutra:310-160/256"},
		{new(pws.NodeID), "gnb:001-01/5/27", "gnb:001-01/5/27"},
		{new(pws.NodeID), "gNB:001-01/5", "gnb:001-01/5/32"},
		{new(pws.NodeID), "enb:001-01/0", "enb:001-01/0/20"},
		{new(pws.NodeID), "ng-enb:001-01/3/18", "ng-enb:001-01/3/18"},
	} {
		if err := c.into.UnmarshalText([]byte(c.text)); err != nil {
			t.Errorf("%q: %v", c.text, err)
		}
		if got, _ := c.into.MarshalText(); string(got) != c.want {
			t.Errorf("%q prints as %s, want %s", c.text, got, c.want)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, c := range []struct {
		into       encoding.TextUnmarshaler
		text, want string
	}{
		{new(pws.PLMN), "1-1", "3 digits of MCC"},
		{new(pws.PLMN), "00-101", "3 digits of MCC"},
		{new(pws.PLMN), "001-0f", "3 digits of MCC"},
		{new(pws.TAI), "001-01/000064", "write 64 if it is decimal, or 0x000064"},
		{new(pws.TAI), "001-01/16777216", "the most is 16777215"},
		{new(pws.TAI), "001-01/ab", "not a number"},
		{new(pws.TAI), "7", "does not start with a PLMN"},
		{new(pws.Cell), "001-01/1", "write eutra:"},
		{new(pws.Cell), "eutra:001-01/0x10000000", "too large"},
		{new(pws.NodeID), "gnb:001-01/5/21", "cannot have 21 bits"},
		{new(pws.NodeID), "ng-enb:001-01/5/28", "cannot have 28 bits"},
		{new(pws.NodeID), "enb:001-01/1048576", "too large"},
		{new(pws.NodeID), "5", "not a node id"},
	} {
		if err := c.into.UnmarshalText([]byte(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want an error with %q", c.text, err, c.want)
		}
	}
}

func TestResultYieldsEveryForm(t *testing.T) {
	cell := func(id pws.CellID) []pws.CellResult { return []pws.CellResult{{Cell: pws.Cell{ID: id}}} }
	r := pws.Result{
		Cells:          cell(1),
		TAIs:           []pws.TAIResult{{Cells: cell(2)}},
		EmergencyAreas: []pws.EmergencyAreaResult{{Cells: cell(3)}},
	}
	if got := slices.Collect(r.All()); !slices.Equal(got, slices.Concat(cell(1), cell(2), cell(3))) || r.Len() != 3 {
		t.Errorf("got %v and length %d", got, r.Len())
	}
}

func ExampleParseTAI() {
	tai, _ := pws.ParseTAI("001-01/0x64")
	fmt.Println(tai, "has TAC", tai.TAC)
	// Output: 001-01/100 has TAC 100 (0x64)
}
