package send

import (
	"errors"
	"fmt"
	"reflect"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/operator/wire"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

func TestVerdictOfSeveralRequestsToAPool(t *testing.T) {
	for _, c := range []struct {
		members [][]verdict
		err     string
		note    bool
		acted   bool
	}{
		{[][]verdict{{accepted, noNode}}, "<nil>", false, true},
		{[][]verdict{{accepted}, {noNode}}, "<nil>", true, true},
		{[][]verdict{{unanswered}, {accepted}}, "<nil>", true, true},
		{[][]verdict{{noNode, noNode}}, "no node", false, false},
		{[][]verdict{{noNode, refused}}, "refused", false, false},
		{[][]verdict{{accepted, refused}}, "refused\nthe other requests were accepted", false, true},
		{[][]verdict{{unanswered}}, "unanswered", false, true},
	} {
		var o outcome
		for _, verdicts := range c.members {
			p := &part{member: &member{link: &association{}}}
			for _, v := range verdicts {
				p.answers = append(p.answers, answer{verdict: v, reason: []string{"", "unanswered", "refused", "no node"}[v]})
			}
			o.parts = append(o.parts, p)
		}
		if fmt.Sprint(o.err()) != c.err || o.mayHaveActed() != c.acted || (len(o.remarks()) > 0) != c.note {
			t.Errorf("%v: error %v, acted %t, notes %q", c.members, o.err(), o.mayHaveActed(), o.remarks())
		}
	}
}

func TestRequire(t *testing.T) {
	for _, c := range []struct {
		tally
		all, any bool
	}{
		{tally{known: true, confirmed: true}, true, true},
		{tally{known: true, confirmed: true, missing: []string{"a"}}, false, true},
		{tally{known: true, missing: []string{"a"}}, false, false},
		{tally{known: true}, false, false},
		{tally{known: true, stop: true}, true, false},
		{tally{confirmed: true}, false, true},
		{tally{stop: true}, false, false},
	} {
		for r, want := range map[Require]bool{"": true, RequireAll: c.all, RequireAny: c.any} {
			if err := r.judge(c.tally); (err == nil) != want || err != nil && !errors.Is(err, ErrUnconfirmed) {
				t.Errorf("%q of %+v: %v", r, c.tally, err)
			}
		}
	}
}

func TestAnUpdateInheritsNoWiderArea(t *testing.T) {
	list := func(items ...string) wire.List { return wire.List{Count: len(items), Items: items} }
	tac1, gnb := wire.Selector{TAIs: list("001-01/1"), AreaTAIs: list("001-01/1")}, testNode(pws.GNB, 1, 1)
	reload := wire.Address{Kinds: []string{"gnb"}, FiveGS: wire.Selector{Nodes: list(gnb.id.String()), AreaCells: list(gnb.cell(1).String())}}
	guarded := wire.Address{Kinds: []string{"enb", "gnb"}, EPS: wire.Selector{TAIs: list(nowhere().String())}, FiveGS: tac1}
	everywhere := wire.Address{Kinds: []string{"enb", "gnb", "ng-enb"}}
	for name, c := range map[string]struct {
		addresses []wire.Address
		want      *alert.Area
	}{
		"everywhere, reloaded":  {[]wire.Address{everywhere, reload, guarded}, &alert.Area{}},
		"all of an MME":         {[]wire.Address{{Kinds: []string{"enb"}}}, &alert.Area{Kinds: []pws.NodeKind{pws.ENB}}},
		"a TAC, reloaded":       {[]wire.Address{guarded, reload}, &alert.Area{Kinds: []pws.NodeKind{pws.GNB}, TAIs: tais(1)}},
		"cells of named nodes":  {[]wire.Address{reload, {Cells: list(gnb.cell(2).String())}}, &alert.Area{Cells: []pws.Cell{gnb.cell(1), gnb.cell(2)}}},
		"nothing known":         {nil, nil},
		"a shortened list":      {[]wire.Address{{Cells: wire.List{Count: 2, Items: []string{gnb.cell(1).String()}}}}, nil},
		"all eNBs and one area": {[]wire.Address{{Kinds: []string{"enb"}}, guarded}, nil},
	} {
		if got, err := areaOf(c.addresses); (err != nil) != (c.want == nil) || err == nil && !reflect.DeepEqual(got, *c.want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}
