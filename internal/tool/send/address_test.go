package send

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/alert"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

var testPLMN = pws.PLMN{0x00, 0xf1, 0x10}

func tais(tacs ...pws.TAC) (list []pws.TAI) {
	for _, tac := range tacs {
		list = append(list, pws.TAI{PLMN: testPLMN, TAC: tac})
	}
	return list
}

func testNode(kind pws.NodeKind, number int, tacs ...pws.TAC) node {
	bits := map[pws.NodeKind]uint8{pws.ENB: 20, pws.NgENB: 20, pws.GNB: 24}[kind]
	return node{pws.NodeID{Kind: kind, PLMN: testPLMN, Bits: bits, Number: pws.NodeNumber(number)}, tais(tacs...)}
}

// cell returns a node's cell in its ith tracking area.
func (n node) cell(i int) pws.Cell {
	if n.id.Kind == pws.GNB {
		return pws.Cell{RAT: pws.NR, PLMN: testPLMN, ID: pws.CellID(n.id.Number)<<12 + pws.CellID(i)}
	}
	return pws.Cell{PLMN: testPLMN, ID: pws.CellID(n.id.Number)<<8 + pws.CellID(i)}
}

// brief shows each leg as its kind, named nodes, TACs and number of area items, with ! for a guard.
func brief(legs []leg) string {
	var texts []string
	for _, l := range legs {
		text := l.kind.String()
		for _, id := range l.to.Nodes {
			text += fmt.Sprint("#", id.Number)
		}
		for _, tai := range l.to.TAIs {
			text += fmt.Sprint("@", uint32(tai.TAC))
		}
		if n := len(l.to.Area.Cells) + len(l.to.Area.TAIs) + len(l.to.Area.EmergencyAreas); n > 0 {
			text += fmt.Sprint("/", n)
		}
		if l.guarded {
			text += "!"
		}
		texts = append(texts, strings.Replace(text, "unknown", "every", 1))
	}
	return strings.Join(texts, " ")
}

func TestRoutes(t *testing.T) {
	enb, gnb1, gnb2, gnb3 := testNode(pws.ENB, 1, 1), testNode(pws.GNB, 1, 1), testNode(pws.GNB, 2, 1), testNode(pws.GNB, 3, 2)
	seen := network{role: fanout.RoleAll, seen: true, nodes: []node{enb, gnb1, gnb2, gnb3}}
	catchUp, mme, iwf := seen, network{role: fanout.RoleMME}, network{role: fanout.RoleIWF}
	catchUp.catchUp = true
	kinds := func(k ...pws.NodeKind) []pws.NodeKind { return k }
	write := func(a alert.Area) order { return writeOrder(pws.Warning{}, a) }
	stop := func(a alert.Area) order { return stopOrder(pws.Ref{}, a) }
	for name, c := range map[string]struct {
		router
		want string
	}{
		"everywhere":               {router{order: write(alert.Area{})}, "every"},
		"everywhere at an IWF":     {router{network: iwf, order: write(alert.Area{})}, "gnb ng-enb"},
		"all gNBs":                 {router{order: write(alert.Area{Kinds: kinds(pws.GNB)})}, "gnb!"},
		"all ng-eNBs":              {router{order: write(alert.Area{Kinds: kinds(pws.NgENB)})}, "a request for all ng-eNBs"},
		"all ng-eNBs of an IWF":    {router{network: iwf, order: write(alert.Area{Kinds: kinds(pws.NgENB)})}, "ng-enb"},
		"all eNBs of a relay":      {router{network: seen, order: write(alert.Area{Kinds: kinds(pws.ENB)})}, "enb@1"},
		"TACs":                     {router{order: write(alert.Area{TAIs: tais(70000, 2)})}, "enb@2/1 gnb@70000/1! gnb@2/1! ng-enb@70000/1! ng-enb@2/1!"},
		"TACs at an MME":           {router{network: mme, order: write(alert.Area{TAIs: tais(1, 2)})}, "enb@1@2/2"},
		"TACs at a relay":          {router{network: seen, order: write(alert.Area{TAIs: tais(1, 2, 9)})}, "enb@1/1 gnb@1/1 gnb@2/1"},
		"TACs under catch-up":      {router{network: catchUp, order: write(alert.Area{TAIs: tais(2)})}, "enb@2/1 gnb@2/1 ng-enb@2/1"},
		"TACs that nobody serves":  {router{network: seen, order: write(alert.Area{TAIs: tais(9)})}, "enb@9/1 gnb@9/1 ng-enb@9/1"},
		"TACs over N50":            {router{over: relay.N50, order: write(alert.Area{TAIs: tais(1, 2)})}, "gnb@1@2/2 ng-enb@1@2/2"},
		"an NR cell":               {router{order: write(alert.Area{Cells: []pws.Cell{gnb1.cell(0)}})}, "gnb/1!"},
		"a cell beside other gNBs": {router{network: seen, order: write(alert.Area{Cells: []pws.Cell{gnb1.cell(0)}})}, "gnb#1/1"},
		"cells of a whole area":    {router{network: seen, order: write(alert.Area{Cells: []pws.Cell{gnb1.cell(0), gnb2.cell(0), enb.cell(0)}})}, "enb@1/1 gnb@1/2"},
		"a cell of no known node":  {router{network: seen, order: write(alert.Area{Cells: []pws.Cell{gnb3.cell(0), testNode(pws.GNB, 9).cell(0)}})}, "gnb@2/1 gnb/1"},
		"a plan's cell of no node": {router{network: seen, order: order{procedure: pws.ProcedureWrite, planned: true, area: alert.Area{Cells: []pws.Cell{gnb3.cell(0), testNode(pws.GNB, 9).cell(0)}}}}, "gnb@2/1"},
		"two nodes":                {router{order: write(alert.Area{Nodes: []pws.NodeID{gnb1.id, gnb2.id}})}, "gnb#1! gnb#2!"},
		"a Stop":                   {router{network: seen, order: stop(alert.Area{TAIs: tais(2)}), holding: holding{holders: []node{gnb3}, holdersKnown: true}}, "gnb@2/1"},
		"a Stop of a node that is away": {
			router{network: seen, order: stop(alert.Area{TAIs: tais(2)}), holding: holding{holders: []node{testNode(pws.NgENB, 7, 2)}, holdersKnown: true}}, "gnb@2/1 ng-enb@2/1"},
		"a Stop of a warning that is not known": {router{network: seen, order: stop(alert.Area{TAIs: tais(2)})}, "enb@2/1 gnb@2/1 ng-enb@2/1"},
		"a Stop-All of eNBs":                    {router{order: order{procedure: pws.ProcedureStop, all: true, area: alert.Area{Kinds: kinds(pws.ENB)}}}, "SBc-AP cannot select"},
	} {
		if c.over == "" {
			c.over = relay.SBcAP
		}
		r, err := c.plan()
		if got := brief(r.legs); err == nil && got != c.want || err != nil && !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, c.want)
		}
	}
}

func randomArea(rng *rand.Rand, nodes []node) (a alert.Area) {
	some := func(do func()) {
		for range 1 + rng.IntN(3) {
			do()
		}
	}
	anyNode := func() node { return nodes[rng.IntN(len(nodes))] }
	if rng.IntN(3) == 0 {
		some(func() { a.Kinds = appendNew(a.Kinds, ranKinds()[rng.IntN(3)]) })
	}
	if rng.IntN(2) == 0 {
		some(func() { a.TAIs = appendNew(a.TAIs, tais(1, 2, 3, 9, 70000)[rng.IntN(5)]) })
	}
	switch rng.IntN(4) {
	case 0:
		some(func() { n := anyNode(); a.Cells = appendNew(a.Cells, n.cell(rng.IntN(len(n.tais)))) })
	case 1:
		some(func() { a.Nodes = appendNew(a.Nodes, anyNode().id) })
	}
	return a
}

// The requests are read back from their bytes: as a relay routes them, and as a plain MME does,
// which skips every 5GS IE.
func TestRoutesReachJustTheCellsAskedFor(t *testing.T) {
	rng, tried := rand.New(rand.NewPCG(1, 2)), 0
	for range 4000 {
		var nodes []node
		for i := range 1 + rng.IntN(6) {
			tacs := []pws.TAC{1, 2, 3}
			rng.Shuffle(3, func(i, j int) { tacs[i], tacs[j] = tacs[j], tacs[i] })
			nodes = append(nodes, testNode(ranKinds()[rng.IntN(3)], i+1, tacs[:1+rng.IntN(2)]...))
		}
		area, known := randomArea(rng, nodes), network{}
		if rng.IntN(2) == 0 {
			known = network{role: fanout.RoleAll, seen: true, nodes: nodes, catchUp: rng.IntN(2) == 0}
		}
		o := writeOrder(pws.Warning{Period: 1}, area)
		r, err := (&router{network: known, order: o, over: relay.SBcAP}).plan()
		if area.Validate() != nil || err != nil {
			continue
		}
		tried++
		atRelay, atMME := map[pws.Cell]bool{}, map[pws.Cell]bool{}
		for _, l := range r.legs {
			pdu, err := encode(o.request(l), relay.SBcAP)
			if err != nil {
				t.Fatalf("%+v: %v", area, err)
			}
			m, _ := sbcap.Unmarshal(pdu)
			w := m.(sbcap.WriteReplaceWarningRequest)
			mark := func(into map[pws.Cell]bool, a fanout.Address) {
				sets, _ := a.NodeSets()
				for _, n := range nodes {
					f := fanout.FamilyOf(n.id.Kind)
					for i, tai := range n.tais {
						if in := a.Selectors[f].Area; sets[f].Holds(n.id, n.tais) && (in.IsZero() || slices.Contains(in.TAIs, tai) || slices.Contains(in.Cells, n.cell(i))) {
							into[n.cell(i)] = true
						}
					}
				}
			}
			named := func(id pws.NodeID) []pws.NodeID { return slices.DeleteFunc([]pws.NodeID{id}, pws.NodeID.IsZero) }
			a := fanout.Address{Role: fanout.RoleMME}
			a.Selectors[fanout.EPS] = fanout.Selector{Nodes: named(w.ENB), TAIs: w.TAIs, Area: w.Area}
			mark(atMME, a)
			a.Role, a.Selectors[fanout.FiveGS] = fanout.RoleAll, fanout.Selector{Nodes: named(w.RANNode), TAIs: w.TAIs5GS, Area: w.Area5GS}
			if w.NR {
				a.RAT = fanout.SelectNR
			}
			mark(atRelay, a)
		}
		for _, n := range nodes {
			for i, tai := range n.tais {
				c, inTAIs := n.cell(i), func(t pws.TAI) bool { return slices.Contains(area.TAIs, t) }
				want := area.Allows(n.id.Kind) && (len(area.Nodes) == 0 || slices.Contains(area.Nodes, n.id))
				if len(area.Cells) > 0 {
					want = want && slices.Contains(area.Cells, c) && (len(area.TAIs) == 0 || slices.ContainsFunc(n.tais, inTAIs))
				} else {
					want = want && (len(area.TAIs) == 0 || inTAIs(tai))
				}
				warned := slices.ContainsFunc(r.notes, func(note string) bool { return strings.Contains(note, "reaches every kind") })
				if atRelay[c] != want && (want || !warned) {
					t.Fatalf("%+v as %s: a relay reaches %s: %t", area, brief(r.legs), c, atRelay[c])
				}
				if !known.seen && n.id.Kind == pws.ENB && atMME[c] != want {
					t.Fatalf("%+v as %s: a plain MME reaches %s: %t", area, brief(r.legs), c, atMME[c])
				}
			}
		}
	}
	if tried < 2000 {
		t.Fatalf("only %d areas were valid", tried)
	}
}

func TestLongListsOfCellsFitEveryNode(t *testing.T) {
	dcs, content, _ := cbs.Encode(strings.Repeat("x", 1395), cbs.Coding{})
	w := pws.Warning{Period: 1, DCS: &dcs, Content: content, Coordinates: make([]byte, 1024)}
	for _, size := range []int{170, 171, 2000} {
		seen := network{role: fanout.RoleAll, seen: true, nodes: []node{testNode(pws.GNB, 0, 1)}}
		var area alert.Area
		for i := range size {
			n := testNode(pws.GNB, i+1, 1)
			seen.nodes, area.Cells = append(seen.nodes, n), append(area.Cells, n.cell(1), n.cell(2), n.cell(3))
		}
		for _, known := range []network{{}, seen} {
			r, err := (&router{network: known, order: writeOrder(w, area), over: relay.SBcAP}).plan()
			listed := 0
			for _, l := range r.legs {
				listed += len(l.to.Area.Cells)
				if pdu, err := ngap.Marshal(pws.Write{Warning: w, Area: l.to.Area}); err != nil || len(pdu) > 8192 {
					t.Fatalf("a node would get %d octets (%v)", len(pdu), err)
				}
			}
			if named := len(r.legs[0].to.Nodes) > 0; err != nil || listed != len(area.Cells) || named != known.seen || !named && len(r.legs) != (listed+511)/512 {
				t.Errorf("%d nodes: %d requests list %d cells, and name nodes: %t (%v)", size, len(r.legs), listed, named, err)
			}
		}
	}
}
