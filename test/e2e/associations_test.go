package e2e

import (
	"bytes"
	"errors"
	"io"
	"math/bits"
	"net/netip"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func TestStandaloneCoreWinsNoUE(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t, func(c *config.Config) { c.Name = "relay-1" })
	enb, _ := n.dial("enb", pws.ENB)
	gnb, _ := n.dial("gnb", pws.GNB)
	n.nodes = []*sim.Node{enb, gnb}
	protocols := map[*sim.Node]string{enb: "s1ap", gnb: "ngap"}

	for node, protocol := range protocols { // nothing counts before the Setup
		n.equal(n.exchange(node, n.vectors(protocol)["configuration-update"]).Message, pws.UpdateFailure{Cause: pws.CauseWrongState})
		n.equal(n.exchange(node, n.vectors(protocol)["restart"]).Message.(pws.ErrorIndication).Cause, pws.CauseWrongState)
	}
	n.quiet(n.a)

	mme := n.exchange(enb, n.vectors("s1ap")["setup-home"]).Message.(s1ap.SetupResponse)
	n.equal(mme, s1ap.SetupResponse{Name: "relay-1", GUMMEIs: mme.GUMMEIs}) // so its capacity is 0
	n.equal(mme.GUMMEIs[0].PLMNs, []pws.PLMN{aptest.PLMN()})
	amf := n.exchange(gnb, n.vectors("ngap")["setup-gnb-32"]).Message.(ngap.SetupResponse)
	n.equal(amf, ngap.SetupResponse{Name: "relay-1", GUAMIs: amf.GUAMIs, PLMNs: []pws.PLMNSupport{{PLMN: aptest.PLMN(), Slices: []pws.Slice{{SST: 255}}}}})

	for node, c := range map[*sim.Node]struct {
		ppid      transport.PPID
		initialUE string
	}{
		enb: {18, aptest.PDU("000c40", aptest.IE(8, pws.Reject, "0007"))},
		gnb: {60, aptest.PDU("000f40", aptest.IE(85, pws.Reject, "0007"))},
	} {
		a := node.Associations()[0]
		for _, ues := range [][]pws.UE{nil, {aptest.UE(1, 2)}} {
			ack, err := a.Request(n.ctx, pws.Reset{Cause: pws.CauseOMIntervention, UEs: ues})
			n.must(err)
			n.equal(ack, pws.ResetAck{UEs: ues})
		}
		n.must(a.SendOn(3, c.ppid, aptest.Hex(t, c.initialUE)))
		reply := n.next(node)
		n.equal(reply.Stream, transport.Stream(3))
		n.equal(reply.Message.(pws.ErrorIndication).UE, pws.UE{RAN: new(pws.UEID(7))})
	}
	n.AwaitLog(t, 2, "node sent a UE")

	n.exchange(enb, n.vectors("s1ap")["setup-macro"]) // a second Setup replaces the first
	n.accept(n.a, n.flood(1))
	n.reached("enb", "gnb")
}

func TestPoolMembersAdvertiseTheirOwnIdentifiers(t *testing.T) {
	t.Parallel()
	for member, want := range map[int]struct {
		code    s1ap.MMECode
		pointer ngap.AMFPointer
	}{1: {254, 62}, 2: {253, 61}, 31: {224, 32}} {
		n := newPWSNetwork(t, func(c *config.Config) { c.PoolMember = member })
		enb, _ := n.dial("enb", pws.ENB)
		gnb, _ := n.dial("gnb", pws.GNB)
		n.equal(n.exchange(enb, n.vectors("s1ap")["setup-home"]).Message.(s1ap.SetupResponse).GUMMEIs,
			[]s1ap.ServedGUMMEIs{{PLMNs: []pws.PLMN{aptest.PLMN()}, GroupIDs: []s1ap.MMEGroupID{65534}, Codes: []s1ap.MMECode{want.code}}})
		n.equal(n.exchange(gnb, n.vectors("ngap")["setup-gnb-32"]).Message.(ngap.SetupResponse).GUAMIs,
			[]ngap.GUAMI{{PLMN: aptest.PLMN(), Region: 254, Set: 1022, Pointer: want.pointer}})
	}
}

func TestWrongPPIDsOfRealPeersAreAccepted(t *testing.T) {
	t.Parallel()
	for name, wrong := range map[string]func(transport.PPID) transport.PPID{
		"zero":         func(transport.PPID) transport.PPID { return 0 },
		"byte-swapped": func(p transport.PPID) transport.PPID { return transport.PPID(bits.ReverseBytes32(uint32(p))) },
	} {
		t.Run(name, func(t *testing.T) {
			n := newPWSNetwork(t)
			enb, _ := n.dial("enb", pws.ENB)
			gnb, _ := n.dial("gnb", pws.GNB)
			for _, c := range []struct {
				peer pwsPeer
				ppid transport.PPID
				pdu  []byte
			}{{enb, 18, n.vectors("s1ap")["setup-macro"]}, {gnb, 60, n.vectors("ngap")["setup-gnb-22"]}, {n.a, 24, n.vectors("sbcap")["write-unscoped"]}} {
				a := c.peer.Associations()[0]
				n.must(a.SendOn(0, 46, []byte{0xff})) // another protocol's, which draws no Error Indication
				for range 2 {
					n.must(a.SendOn(0, wrong(c.ppid), c.pdu))
					reply := n.next(c.peer)
					n.equal(reply.PPID, c.ppid)
					n.equal(reply.Header.Type, pws.Successful)
				}
			}
			n.AwaitLog(t, 2, "write accepted")
			n.equal(len(n.Log.Lines("wrong PPID")), 3)
			n.equal(len(n.Log.Lines("another protocol")), 3)
		})
	}
}

func TestServesOnIPv6(t *testing.T) {
	t.Parallel()
	v6 := config.Listen{testbed.Loopback(t, "::1")}
	n := newPWSNetwork(t, func(c *config.Config) { c.CBC.Listen, c.S1.Listen, c.N2.Listen = v6, v6, v6 }).populate()
	w := n.flood(1)
	w.SendIndication = true
	n.accept(n.a, w)
	n.reported((*sim.CBC).Scheduled, w.Ref, n.cells(n.nodes...)...)
	n.AwaitLog(t, 1, "write accepted", `"cbc":"::1"`)
}

func TestOnlyTheConfiguredAddressIsAdvertised(t *testing.T) {
	t.Parallel()
	testbed.NeedSCTP(t)
	one := testbed.Loopback(t, "127.0.0.2")
	n := newPWSNetwork(t, func(c *config.Config) { c.N2.Listen = config.Listen{one} })
	a := n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})[0].Associations()[0]
	table, err := os.ReadFile("/proc/net/sctp/assocs")
	n.must(err)
	var advertised []string
	for line := range strings.Lines(string(table)) {
		ours, theirs, _ := strings.Cut(line, "<->")
		if f := strings.Fields(ours); len(f) > 12 && f[11] == strconv.Itoa(int(a.Local().Port())) && f[12] == strconv.Itoa(int(n.N2.Port())) {
			for field := range strings.FieldsSeq(theirs) {
				if ip, err := netip.ParseAddr(strings.TrimPrefix(field, "*")); err == nil {
					advertised = append(advertised, ip.Unmap().String())
				}
			}
		}
	}
	n.equal(advertised, []string{"127.0.0.2"})
}

// turnedAway checks that a caller is closed, with a line in the log, and that its request is not run.
func (n *pwsNetwork) turnedAway(why string, from ...netip.AddrPort) {
	n.t.Helper()
	cbc := sim.NewCBC(testbed.From(n.t, from...))
	defer cbc.Disconnect()
	if err := cbc.Connect(n.ctx, n.CBC); err == nil {
		if responses, err := cbc.Write(n.ctx, n.flood(1)); err == nil || n.ctx.Err() != nil {
			n.t.Fatalf("the caller was not closed: %v, %v", responses, err)
		}
	}
	n.AwaitLog(n.t, 1, "caller refused", why)
	n.reached()
}

func TestUnknownCallerIsClosedAndLogged(t *testing.T) {
	t.Parallel()
	known, stranger := testbed.Loopback(t, "127.0.0.5"), testbed.Loopback(t, "127.0.0.8")
	n := servePWS(t, func(c *config.Config) {
		c.CBC.Peers = []config.Peer{{Name: "national", Addresses: config.Networks{netip.MustParsePrefix("127.0.0.4/30")}}}
	}).populate()
	n.a = n.ConnectCBC(t, known)
	n.turnedAway(`"peer":"127.0.0.8:`, stranger)
	n.accept(n.a, n.flood(2))
	n.AwaitLog(t, 1, "write accepted", `"cbc":"national"`)
}

func TestLimitOnCBCAssociations(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t).populate()
	const limit = 256
	for range limit - 2 {
		if _, err := n.b.Dial(n.ctx, n.CBC); errors.Is(err, syscall.EMFILE) {
			t.Skip("this test needs more descriptors:", err)
		} else {
			n.must(err)
		}
	}
	n.AwaitLog(t, limit, "CBC connected")
	n.turnedAway(`"limit":256`)
}

func TestLimitOnRANAssociations(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t, func(c *config.Config) { c.Limits.Associations = 2 })
	first := n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})[0]
	n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})
	third := sim.Fleet{Kind: pws.NgENB, Nodes: 1, Template: sim.NodeConfig{Transport: testbed.Transport(t)}}
	if _, err := third.Connect(n.ctx, n.N2); err == nil || n.ctx.Err() != nil {
		t.Fatalf("a third node was not turned away: %v", err)
	}
	n.AwaitLog(t, 1, "node refused", "limits.associations")
	n.accept(n.a, n.flood(1))
	n.reached("enb-1", "gnb-1")

	first.Disconnect()
	for { // its place is free a moment after the relay has heard
		if nodes, err := third.Connect(n.ctx, n.N2); err == nil {
			nodes[0].Disconnect()
			break
		}
		n.must(n.ctx.Err())
	}
}

func TestLimitOnTimeBeforeSetup(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t, func(c *config.Config) { c.Limits.SetupTimeout = 3 * time.Second })
	n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})
	_, idle := n.dial("idle", pws.ENB)
	if err := n.ended(idle); errors.Is(err, io.EOF) {
		t.Error("the association was closed in order, and not aborted")
	}
	n.AwaitLog(t, 1, testbed.Peer(idle), "limits.setup_timeout")
	n.accept(n.a, n.flood(1))
	n.reached("enb-1")
}

func TestLimitOnReceivedPDU(t *testing.T) {
	t.Parallel()
	n := newPWSNetwork(t)
	n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})
	pdu := bytes.Repeat([]byte{0xff}, transport.DefaultMaxReceive+1)
	peers := []pwsPeer{n.b}
	if testbed.Transport(t).Kind == transport.TCP { // an emulated kernel takes seconds for each such PDU
		node, _ := n.dial("gnb", pws.GNB)
		n.equal(n.exchange(node, pdu[1:]).Header.Procedure, pws.ProcedureError)
		peers = append(peers, node)
	}
	for _, peer := range peers {
		a := peer.Associations()[0]
		if err := a.SendRaw(pdu); errors.Is(err, transport.ErrTooLarge) { // any other error is the relay's abort
			t.Skip("this host cannot send so much:", err)
		}
		_ = n.ended(a)
		n.AwaitLog(t, 1, testbed.Peer(a), "message too large", "4194304")
	}
	n.reached()
}

func TestWarningAboveANodesMaxPDUIsNotSent(t *testing.T) {
	t.Parallel()
	limit := len(aptest.Codec{Name: "ngap"}.Vectors(t)["write"])
	n := newPWSNetwork(t, func(c *config.Config) { c.N2.MaxPDU = limit })
	n.add(sim.Fleet{Kind: pws.ENB, Nodes: 1})
	n.add(sim.Fleet{Kind: pws.GNB, Nodes: 1})
	w := sbcap.WriteReplaceWarningRequest{Warning: aptest.Flood()}
	n.accept(n.a, w)
	n.reached("enb-1", "gnb-1")
	w.Content = append(w.Content, 0)
	n.accept(n.a, w)
	n.reached("enb-1")
	n.AwaitLog(t, 1, "write result", `"too-large":1`, "max_pdu")
}

// serveFails checks that "pwsrelay serve" exits with status 1 and one line that has all the parts.
func serveFails(t *testing.T, env []string, parts ...string) {
	t.Helper()
	cmd := exec.Command(testbed.Binary(t), "serve")
	cmd.Env = append(os.Environ(), "PWSRELAY_TRANSPORT="+testbed.Transport(t).Kind.String())
	for _, section := range []string{"CBC", "S1", "N2", "HTTP"} {
		cmd.Env = append(cmd.Env, "PWSRELAY_"+section+"_LISTEN=127.0.0.1:0")
	}
	cmd.Env = append(cmd.Env, env...)
	p := testbed.Run(t, cmd)
	if exit, ok := errors.AsType[*exec.ExitError](p.Wait(testbed.Context(t))); !ok || exit.ExitCode() != 1 {
		t.Errorf("serve ended with %v", exit)
	}
	if len(p.Output.Lines()) != 1 || len(p.Output.Lines(parts...)) != 1 {
		t.Errorf("want one line with %q", parts)
	}
}

func TestServeSaysWhichPortIsInUse(t *testing.T) {
	t.Parallel()
	r := testbed.Serve(t)
	cbc, s1, n2 := "PWSRELAY_CBC_LISTEN="+r.CBC.String(), "PWSRELAY_S1_LISTEN="+r.S1.String(), "PWSRELAY_N2_LISTEN="+r.N2.String()
	serveFails(t, []string{cbc}, "cbc.listen", r.CBC.String(), "choose another")
	serveFails(t, []string{n2}, "n2.listen", r.N2.String(), "choose another")
	serveFails(t, []string{cbc, s1, n2}, "s1.listen", r.S1.String(), "choose another") // as when it is started twice
}

func TestServeSaysThatThereIsNoSCTP(t *testing.T) {
	t.Parallel()
	if transport.Available(transport.SCTP) == nil {
		t.Skip("this test needs a kernel without SCTP")
	}
	serveFails(t, []string{"PWSRELAY_TRANSPORT=sctp"}, "SCTP is not available", "tcp")
}

func TestOwnNameMustBeAPrintableString(t *testing.T) {
	t.Parallel()
	serveFails(t, []string{"PWSRELAY_NAME=pws_relay"}, "PWSRELAY_NAME", "_")
}
