package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/send/cbcf"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

const n50Root = "/namf-comm/v1/non-ue-n2-messages"

// n50Lab is a relay with gNB 1 and an ng-eNB in TA 1, gNB 2 in TA 2, and an eNB.
type n50Lab struct {
	*testbed.Relay
	t                      *testing.T
	ctx                    context.Context
	gnb1, gnb2, ngENB, enb *sim.Node
	// marks counts the calls of expectWrites.
	marks int
}

func n50On(c *config.Config) { c.N50.Listen = config.Listen{netip.MustParseAddrPort("127.0.0.1:0")} }

func newN50Lab(t *testing.T, edits ...func(*config.Config)) *n50Lab {
	t.Helper()
	l := &n50Lab{Relay: testbed.Start(t, append([]func(*config.Config){n50On}, edits...)...), t: t, ctx: testbed.Context(t)}
	connect := func(kind pws.NodeKind, n int, to netip.AddrPort) []*sim.Node {
		fleet := sim.Fleet{Kind: kind, Nodes: n, TACs: []pws.TAC{1, 2}, Template: sim.NodeConfig{Transport: testbed.Transport(t), KeepRequests: true}}
		nodes, err := fleet.Connect(l.ctx, to)
		l.must(err)
		for _, node := range nodes {
			t.Cleanup(node.Disconnect)
		}
		return nodes
	}
	gnbs := connect(pws.GNB, 2, l.N2)
	l.gnb1, l.gnb2, l.ngENB, l.enb = gnbs[0], gnbs[1], connect(pws.NgENB, 1, l.N2)[0], connect(pws.ENB, 1, l.S1)[0]
	return l
}

func (l *n50Lab) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

func (l *n50Lab) cbcf(classes ...n50.Class) *cbcf.Client {
	l.t.Helper()
	c, err := cbcf.New(cbcf.Options{Address: l.N50.String()})
	l.must(err)
	l.t.Cleanup(func() { _ = c.Close(l.ctx) })
	for _, class := range classes {
		l.must(c.Subscribe(l.ctx, class))
	}
	return c
}

func (l *n50Lab) cbc() *sim.CBC {
	l.t.Helper()
	c := sim.NewCBC(testbed.Transport(l.t))
	l.must(c.Connect(l.ctx, l.CBC))
	l.t.Cleanup(c.Disconnect)
	l.AwaitLog(l.t, 1, "CBC connected")
	return c
}

// n50Transfer is a request in the words of N50's JSON.
type n50Transfer struct {
	Message         pws.Message
	Nodes           []pws.NodeID
	TAIs            []pws.TAI
	RAT             n50.RATSelector
	SendRANResponse bool
}

func (t n50Transfer) request() relay.Request {
	req := relay.Request{Procedure: t.Message.Procedure(), Indicate: t.SendRANResponse}
	to := fanout.Selector{Nodes: t.Nodes, TAIs: t.TAIs}
	switch m := t.Message.(type) {
	case pws.Write:
		req.Warning, to.Area = m.Warning, m.Area
	case pws.Stop:
		req.Warning.Ref, req.StopAll, to.Area = m.Ref, m.All, m.Area
	}
	req.Address.Selectors[fanout.FiveGS] = to
	req.Address.RAT = map[n50.RATSelector]fanout.RATSelector{"": fanout.SelectBoth, n50.SelectNR: fanout.SelectNR, n50.SelectEUTRA: fanout.SelectEUTRA}[t.RAT]
	return req
}

func (l *n50Lab) transfer(c *cbcf.Client, transfer n50Transfer) n50.Response {
	l.t.Helper()
	response, err := c.Transfer(l.ctx, transfer.request())
	l.must(err)
	return response
}

func (l *n50Lab) next(c *cbcf.Client) n50.Notification {
	l.t.Helper()
	n, err := c.Next(l.ctx)
	l.must(err)
	return n
}

// expectWrites checks how many writes gNB 1, gNB 2 and the ng-eNB have had. A Stop to all of
// them marks the end, as each association keeps its order.
func (l *n50Lab) expectWrites(want ...int) {
	l.t.Helper()
	l.marks++
	mark := pws.Ref{ID: 1, Serial: pws.SerialNumber(l.marks)}
	l.transfer(l.cbcf(), n50Transfer{Message: pws.Stop{Ref: mark}})
	var got []int
	for _, node := range []*sim.Node{l.gnb1, l.gnb2, l.ngENB} {
		_, err := node.Take(l.ctx, func(p sim.PDU) bool { stop, ok := p.Message.(pws.Stop); return ok && stop.Ref == mark })
		l.must(err)
		got = append(got, node.Counts().Writes)
	}
	if !slices.Equal(got, want) {
		l.t.Fatalf("the nodes have had %v writes, want %v", got, want)
	}
}

// expectResults takes notifications until they have named the cells of exactly these nodes.
func (l *n50Lab) expectResults(c *cbcf.Client, p pws.Procedure, ref pws.Ref, nodes ...*sim.Node) {
	l.t.Helper()
	missing := map[pws.Cell]bool{}
	for _, node := range nodes {
		missing[node.Cells()[0].ID] = true
	}
	for len(missing) > 0 {
		m := l.next(c).Message
		answer, _ := m.(pws.WriteAnswer)
		if stop, ok := m.(pws.StopAnswer); ok {
			answer = pws.WriteAnswer(stop)
		}
		if m.Procedure() != p || answer.Ref != ref {
			l.t.Fatalf("got %+v, want the %v results of %v", m, p, ref)
		}
		for cell := range answer.Result.All() {
			if !missing[cell.Cell] {
				l.t.Fatalf("%v is reported twice, or wrongly", cell.Cell)
			}
			delete(missing, cell.Cell)
		}
	}
}

func n50Write(serial pws.SerialNumber) pws.Write {
	dcs, content, _ := cbs.Encode("Flood", cbs.ReadDCS(1))
	return pws.Write{Warning: pws.Warning{Ref: pws.Ref{ID: 4370, Serial: serial}, Period: 60, DCS: &dcs, Content: content, Concurrent: true}}
}

func n50TAIs(tacs ...pws.TAC) (tais []pws.TAI) {
	for _, tac := range tacs {
		tais = append(tais, pws.TAI{PLMN: pws.PLMN{0x00, 0xf1, 0x10}, TAC: tac})
	}
	return tais
}

func TestN50Routing(t *testing.T) {
	l := newN50Lab(t)
	c, total := l.cbcf(), []int{0, 0, 0}
	for i, test := range []struct {
		n50Transfer
		reached []int
		unknown []pws.TAI
	}{
		{n50Transfer{}, []int{0, 1, 2}, nil},
		{n50Transfer{RAT: n50.SelectNR}, []int{0, 1}, nil},
		{n50Transfer{RAT: n50.SelectEUTRA}, []int{2}, nil},
		{n50Transfer{TAIs: n50TAIs(1, 0xabcdef)}, []int{0, 2}, n50TAIs(0xabcdef)},
		{n50Transfer{TAIs: n50TAIs(1, 2), RAT: n50.SelectEUTRA}, []int{2}, n50TAIs(2)},
		{n50Transfer{Nodes: []pws.NodeID{l.gnb2.ID(), l.ngENB.ID()}}, []int{1, 2}, nil},
		{n50Transfer{Nodes: []pws.NodeID{l.gnb2.ID(), l.ngENB.ID()}, RAT: n50.SelectNR}, []int{1}, nil},
		{n50Transfer{Nodes: []pws.NodeID{l.gnb1.ID()}, TAIs: n50TAIs(1)}, []int{0}, nil},
	} {
		test.Message = n50Write(pws.SerialNumber(i))
		if got := l.transfer(c, test.n50Transfer); !reflect.DeepEqual(got, n50.Response{UnknownTAIs: test.unknown}) {
			t.Errorf("request %d: got %+v, want the unknown TAIs %v", i, got, test.unknown)
		}
		for _, node := range test.reached {
			total[node]++
		}
		l.expectWrites(total...)
	}
	if got := l.enb.Counts(); got != (sim.Counts{}) {
		t.Errorf("N50 reached an eNB: %+v", got)
	}
}

func TestN50WithNoNode(t *testing.T) {
	l := &n50Lab{Relay: testbed.Start(t, n50On), t: t, ctx: testbed.Context(t)}
	_, err := l.cbcf().Transfer(l.ctx, n50Transfer{Message: n50Write(1)}.request())
	if p, ok := errors.AsType[*n50.Problem](err); !ok || p.Status != 503 || p.PWSCause != 10 || p.Cause != "" || !strings.Contains(p.Error(), "no node") {
		t.Fatalf("got %v, want 503 with cause 10", err)
	}
}

func TestN50FailsAWarningThatIsTooLargeForEveryNode(t *testing.T) {
	l := newN50Lab(t, func(c *config.Config) { c.N2.MaxPDU = 128 })
	write := n50Write(1)
	write.Content = slices.Repeat(write.Content, 2)
	_, err := l.cbcf().Transfer(l.ctx, n50Transfer{Message: write}.request())
	if p, ok := errors.AsType[*n50.Problem](err); !ok || p.Status != 403 || p.Cause != "UNSPECIFIED" || p.PWSCause != 7 || p.Detail == "" {
		t.Fatalf("got %v, want 403 with cause 7", err)
	}
	l.expectWrites(0, 0, 0)
}

func TestN50AndSBcAPStopEachOthersWarnings(t *testing.T) {
	l := newN50Lab(t)
	cbcf, cbc := l.cbcf(n50.ClassResults), l.cbc()

	first := n50Write(1)
	l.transfer(cbcf, n50Transfer{Message: first, RAT: n50.SelectNR, SendRANResponse: true})
	l.expectResults(cbcf, pws.ProcedureWrite, first.Ref, l.gnb1, l.gnb2)
	_, err := cbc.Scheduled(l.ctx, first.Ref, sim.Until{Cells: 2})
	l.must(err)
	_, err = cbc.Stop(l.ctx, sbcap.StopWarningRequest{Ref: first.Ref, NR: true, SendIndication: true})
	l.must(err)
	l.expectResults(cbcf, pws.ProcedureStop, first.Ref, l.gnb1, l.gnb2)
	l.must(l.gnb1.AwaitOffAir(l.ctx, first.Ref))

	// This one reaches the eNB too, whose cell N50 must not report.
	second := n50Write(2)
	_, err = cbc.Write(l.ctx, sbcap.WriteReplaceWarningRequest{Warning: second.Warning, SendIndication: true})
	l.must(err)
	l.expectResults(cbcf, pws.ProcedureWrite, second.Ref, l.gnb1, l.gnb2, l.ngENB)
	l.transfer(cbcf, n50Transfer{Message: pws.Stop{Ref: second.Ref}, SendRANResponse: true})
	l.expectResults(cbcf, pws.ProcedureStop, second.Ref, l.gnb1, l.gnb2, l.ngENB)
	_, err = cbc.Cancelled(l.ctx, second.Ref, sim.Until{Cells: 3})
	l.must(err)
	l.must(l.ngENB.AwaitOffAir(l.ctx, second.Ref))
}

func TestN50AndSBcAPShareDuplicates(t *testing.T) {
	l := newN50Lab(t, func(c *config.Config) { c.DuplicateWindow = time.Minute })
	cbcf, write := l.cbcf(n50.ClassResults), n50Write(1)
	_, err := l.cbc().Write(l.ctx, sbcap.WriteReplaceWarningRequest{Warning: write.Warning, NR: true})
	l.must(err)
	l.transfer(cbcf, n50Transfer{Message: write, SendRANResponse: true})
	l.expectResults(cbcf, pws.ProcedureWrite, write.Ref, l.gnb1, l.gnb2, l.ngENB)
	l.expectWrites(1, 1, 1)
}

func TestN50RestartReachesCBCAndCBCF(t *testing.T) {
	l := newN50Lab(t)
	cbc, early, results := l.cbc(), l.cbcf(n50.ClassRestarts), l.cbcf(n50.ClassResults)
	for _, node := range []*sim.Node{l.enb, l.gnb1} {
		l.must(node.Restart())
		_, err := sim.Await[pws.Restart](l.ctx, cbc)
		l.must(err)
	}
	l.must(l.ngENB.Fail())
	_, err := sim.Await[pws.Failure](l.ctx, cbc)
	l.must(err)

	// A subscription to results that has come and gone must not use up what is held.
	l.must(l.cbcf(n50.ClassResults).Close(l.ctx))
	for _, c := range []*cbcf.Client{early, l.cbcf(n50.ClassRestarts), l.cbcf(n50.ClassPWS)} {
		if got, ok := l.next(c).Message.(pws.Restart); !ok || got.Node != l.gnb1.ID() || !slices.Equal(got.Cells, []pws.Cell{l.gnb1.Cells()[0].ID}) {
			t.Fatalf("got %+v, want the gNB's restart", got)
		}
		if got, ok := l.next(c).Message.(pws.Failure); !ok || got.Node != l.ngENB.ID() {
			t.Fatalf("got %+v, want the ng-eNB's failure", got)
		}
	}
	l.transfer(results, n50Transfer{Message: n50Write(1), TAIs: n50TAIs(2), SendRANResponse: true})
	l.expectResults(results, pws.ProcedureWrite, n50Write(1).Ref, l.gnb2)
	if lines := l.Log.Lines("notification dropped"); len(lines) > 0 {
		t.Error(lines)
	}
}

func TestN50SaysWhenTheSubscriptionIsMissing(t *testing.T) {
	l := newN50Lab(t)
	for i, test := range []struct {
		client       *cbcf.Client
		ask, missing bool
	}{
		{l.cbcf(n50.ClassResults), true, false},
		{l.cbcf(n50.ClassPWS), true, false},
		{l.cbcf(n50.ClassRestarts), true, true},
		{l.cbcf(), true, true},
		{l.cbcf(), false, false},
	} {
		if got := l.transfer(test.client, n50Transfer{Message: n50Write(1), SendRANResponse: test.ask}); got.NoSubscription != test.missing {
			t.Errorf("client %d: n2PwsSubMissInd is %v", i, got.NoSubscription)
		}
	}
}

func TestN50CatchUpFollowsTheSubscription(t *testing.T) {
	l := newN50Lab(t, func(c *config.Config) { c.CatchUp = time.Hour })
	gone, stays := l.cbcf(n50.ClassRestarts), l.cbcf(n50.ClassRestarts)
	l.transfer(gone, n50Transfer{Message: n50Write(1)})
	l.transfer(stays, n50Transfer{Message: n50Write(2)})
	l.must(gone.Close(l.ctx))
	l.must(l.gnb1.AwaitRequests(l.ctx, 2, 0))
	l.must(l.gnb1.Restart())
	l.must(l.gnb1.AwaitOnAir(l.ctx, n50Write(2).Ref))
	l.expectWrites(3, 2, 2)
}

func TestN50ShowsInStatus(t *testing.T) {
	l := newN50Lab(t)
	l.transfer(l.cbcf(n50.ClassRestarts), n50Transfer{Message: n50Write(1)})
	for route, want := range map[string]string{"status": `"name":"127.0.0.1/PWS-RF","interface":"n50"`, "requests": `"cbc":"127.0.0.1","interface":"n50"`} {
		resp, err := http.Get("http://" + l.HTTP.String() + "/api/v1/" + route)
		l.must(err)
		body, err := io.ReadAll(resp.Body)
		l.must(errors.Join(err, resp.Body.Close()))
		if !strings.Contains(strings.Join(strings.Fields(string(body)), ""), want) {
			t.Errorf("%s lacks %s: %s", route, want, body)
		}
	}
}

func TestN50ShutdownSendsWhatIsKnown(t *testing.T) {
	l := newN50Lab(t)
	c, write := l.cbcf(n50.ClassResults), n50Write(1)
	l.gnb2.SetFault(sim.Fault{Behavior: sim.Silent})
	l.transfer(c, n50Transfer{Message: write, RAT: n50.SelectNR, SendRANResponse: true})
	l.Server.Shutdown(l.ctx)
	l.expectResults(c, pws.ProcedureWrite, write.Ref, l.gnb1)
}

func TestN50ManualsCurlExample(t *testing.T) {
	shell := testbed.Tool(t, "sh")
	testbed.Tool(t, "curl")
	testbed.Tool(t, "base64")
	l := newN50Lab(t)
	manual, err := os.ReadFile("../../docs/n50.md")
	l.must(err)
	example := regexp.MustCompile("(?s)```sh\n(.*?)```\\s*```json\n(.*?)```").FindSubmatch(manual)
	const address = "http://127.0.0.1:29518"
	if example == nil || !bytes.Contains(example[1], []byte(address)) {
		t.Fatal("the manual has no example that calls " + address)
	}
	cmd := exec.CommandContext(l.ctx, shell, "-ec", strings.ReplaceAll(string(example[1]), address, "http://"+l.N50.String()))
	cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), "no_proxy=*")
	if out, err := cmd.CombinedOutput(); err != nil || !bytes.Equal(out, example[2]) {
		t.Fatalf("got %s (%v), want %s", out, err, example[2])
	}
	l.expectWrites(1, 0, 0)
	write, err := sim.Await[pws.Write](l.ctx, l.gnb1)
	l.must(err)
	if text, _ := cbs.Decode(*write.DCS, write.Content); !strings.Contains(fmt.Sprint(text), "This is a test.") {
		t.Errorf("the node got %+v", text)
	}
}
