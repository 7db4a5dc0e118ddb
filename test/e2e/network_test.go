package e2e

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// pwsNetwork is the built relay with two CBCs, and the nodes that a test adds.
type pwsNetwork struct {
	*testbed.Relay
	t     *testing.T
	ctx   context.Context
	a, b  *sim.CBC
	nodes []*sim.Node
}

// servePWS is testbed.Serve for a relay that a slow machine cannot make impatient.
func servePWS(t *testing.T, edits ...func(*config.Config)) *pwsNetwork {
	t.Helper()
	patient := func(c *config.Config) { c.AnswerTimeout = time.Minute }
	return &pwsNetwork{Relay: testbed.Serve(t, slices.Insert(edits, 0, patient)...), t: t, ctx: testbed.Context(t)}
}

func newPWSNetwork(t *testing.T, edits ...func(*config.Config)) *pwsNetwork {
	t.Helper()
	n := servePWS(t, edits...)
	n.a, n.b = n.ConnectCBC(t), n.ConnectCBC(t)
	return n
}

// in returns the network as a subtest sees it.
func (n pwsNetwork) in(t *testing.T) *pwsNetwork {
	n.t = t
	return &n
}

func (n *pwsNetwork) must(err error) {
	n.t.Helper()
	testbed.Must(n.t, err)
}

func (n *pwsNetwork) equal(got, want any) {
	n.t.Helper()
	aptest.Equal(n.t, got, want)
}

// add connects nodes that keep what they are sent.
func (n *pwsNetwork) add(f sim.Fleet) []*sim.Node {
	n.t.Helper()
	f.Template.KeepRequests = true
	nodes := n.ConnectFleet(n.t, f)
	n.nodes = append(n.nodes, nodes...)
	return nodes
}

// populate adds enb-1, gnb-3 and ng-enb-5 in TAC 1, and enb-2, gnb-4 and ng-enb-6 in TAC 2.
// Each has two cells.
func (n *pwsNetwork) populate() *pwsNetwork {
	n.t.Helper()
	for i, kind := range []pws.NodeKind{pws.ENB, pws.GNB, pws.NgENB} {
		n.add(sim.Fleet{Kind: kind, Nodes: 2, First: pws.NodeNumber(2*i + 1), CellsPerNode: 2, TACs: []pws.TAC{1, 2}})
	}
	return n
}

// dial opens an association for a node that the test speaks for: it sends nothing by itself.
func (n *pwsNetwork) dial(name string, kind pws.NodeKind) (*sim.Node, *sim.Association) {
	n.t.Helper()
	node := sim.NewNode(sim.NodeConfig{ID: pws.NodeID{Kind: kind}, Name: name, Transport: testbed.Transport(n.t), KeepRequests: true})
	node.SetFault(sim.Fault{Behavior: sim.Silent})
	n.t.Cleanup(node.Disconnect)
	a, err := node.Dial(n.ctx, n.RANFor(kind))
	n.must(err)
	return node, a
}

// setUp adds such a node with the bytes of a Setup, which must succeed.
func (n *pwsNetwork) setUp(name string, kind pws.NodeKind, setup []byte) *sim.Node {
	n.t.Helper()
	node, _ := n.dial(name, kind)
	if h := n.exchange(node, setup).Header; h.Procedure != pws.ProcedureSetup || h.Type != pws.Successful {
		n.t.Fatalf("the Setup of %s drew %+v", name, h)
	}
	n.nodes = append(n.nodes, node)
	return node
}

// pwsPeer is a node or a CBC.
type pwsPeer interface {
	Associations() []*sim.Association
	Next(context.Context) (sim.PDU, error)
}

func (n *pwsNetwork) next(p pwsPeer) sim.PDU {
	n.t.Helper()
	pdu, err := p.Next(n.ctx)
	n.must(err)
	n.must(pdu.Err)
	return pdu
}

func (n *pwsNetwork) send(p pwsPeer, pdu []byte) {
	n.t.Helper()
	n.must(p.Associations()[0].SendRaw(pdu))
}

func (n *pwsNetwork) exchange(p pwsPeer, pdu []byte) sim.PDU {
	n.t.Helper()
	n.send(p, pdu)
	return n.next(p)
}

// request returns the response to a write or a Stop.
func (n *pwsNetwork) request(cbc *sim.CBC, m pws.Message) sbcap.WriteReplaceWarningResponse {
	n.t.Helper()
	reply, err := cbc.Associations()[0].Request(n.ctx, m)
	n.must(err)
	if r, ok := reply.(sbcap.StopWarningResponse); ok {
		return sbcap.WriteReplaceWarningResponse(r)
	}
	r, ok := reply.(sbcap.WriteReplaceWarningResponse)
	if !ok {
		n.t.Fatalf("the request drew %+v", reply)
	}
	return r
}

func (n *pwsNetwork) accept(cbc *sim.CBC, m pws.Message) {
	n.t.Helper()
	if r := n.request(cbc, m); r.Cause != sbcap.CauseAccepted {
		n.t.Fatalf("%s %s was refused: %s", m.Procedure(), r.Ref, r.Cause)
	}
}

// fence is a Stop of a warning that no test writes. Each association keeps its order, so whatever
// has not come before the fence, or before its response, was not sent.
func (*pwsNetwork) fence() sbcap.StopWarningRequest {
	return sbcap.StopWarningRequest{Ref: pws.Ref{ID: 1, Serial: 1}}
}

// delivered returns, by name, what the nodes were sent since the last call.
func (n *pwsNetwork) delivered() map[string][]sim.PDU {
	n.t.Helper()
	n.accept(n.a, n.fence())
	got := map[string][]sim.PDU{}
	for _, node := range n.nodes {
		for {
			p := n.next(node)
			if stop, ok := p.Message.(pws.Stop); ok && stop.Ref == n.fence().Ref {
				break
			}
			got[node.Name()] = append(got[node.Name()], p)
		}
	}
	return got
}

// reached checks that delivered has one PDU for each mention of a name, and no other.
func (n *pwsNetwork) reached(want ...string) {
	n.t.Helper()
	var got []string
	for name, pdus := range n.delivered() {
		got = append(got, slices.Repeat([]string{name}, len(pdus))...)
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		n.t.Errorf("PDUs went to %v, want %v", got, want)
	}
}

// quiet checks that a CBC has been sent nothing more. The nodes are sent nothing by it.
func (n *pwsNetwork) quiet(cbc *sim.CBC) {
	n.t.Helper()
	fence := n.fence()
	fence.TAIs = aptest.TAIs(0xfffe)
	n.request(cbc, fence)
	for _, p := range cbc.Drain() {
		n.t.Errorf("the CBC was sent %T %+v", p.Message, p.Message)
	}
}

// reported checks that both CBCs are told of exactly these cells, each once.
func (n *pwsNetwork) reported(collect func(*sim.CBC, context.Context, pws.Ref, sim.Until) (sim.Coverage, error), ref pws.Ref, cells ...pws.Cell) {
	n.t.Helper()
	want := sim.Coverage{Counts: map[pws.Cell]pws.BroadcastCount{}}
	for _, c := range cells {
		want.Counts[c] = 0
	}
	for _, cbc := range []*sim.CBC{n.a, n.b} {
		got, err := collect(cbc, n.ctx, ref, sim.Until{Cells: len(cells)})
		n.must(err)
		n.equal(got.Cells(), want.Cells())
		n.equal(got.Repeats+len(got.Empty), 0)
	}
}

func (*pwsNetwork) cells(nodes ...*sim.Node) (cells []pws.Cell) {
	for _, node := range nodes {
		for _, c := range node.Cells() {
			cells = append(cells, c.ID)
		}
	}
	return cells
}

// flood returns a write for every node that asks for no indication.
func (*pwsNetwork) flood(serial pws.SerialNumber) sbcap.WriteReplaceWarningRequest {
	w := aptest.Flood()
	w.Serial = serial
	return sbcap.WriteReplaceWarningRequest{Warning: w}
}

// vectors returns the independently encoded PDUs of sbcap, s1ap or ngap.
func (n *pwsNetwork) vectors(protocol string) map[string][]byte {
	return aptest.Codec{Name: protocol}.Vectors(n.t)
}

func (n *pwsNetwork) encoded(pdu []byte, err error) []byte {
	n.t.Helper()
	n.must(err)
	return pdu
}

// ended waits for an association to end, and returns why it did.
func (n *pwsNetwork) ended(a *sim.Association) error {
	n.t.Helper()
	select {
	case <-a.Done():
	case <-n.ctx.Done():
		n.t.Fatalf("the association from %s is still up", a.Local())
	}
	return a.Err()
}
