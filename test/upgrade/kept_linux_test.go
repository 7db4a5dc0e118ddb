package upgrade

import (
	"errors"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/tool/status"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func (l *lab) call(method, path, body string, header ...string) (status int, answer string) {
	l.t.Helper()
	req, err := http.NewRequestWithContext(l.ctx, method, "http://"+l.HTTP.String()+path, strings.NewReader(body))
	must(l.t, err)
	req.Close = true
	req.Header.Set("Authorization", "Bearer "+token)
	for i := 0; i < len(header); i += 2 {
		req.Header.Set(header[i], header[i+1])
	}
	resp, err := http.DefaultClient.Do(req)
	must(l.t, err)
	defer func() { _ = resp.Body.Close() }()
	text, err := io.ReadAll(resp.Body)
	must(l.t, err)
	return resp.StatusCode, string(text)
}

func (l *lab) wantMetric(lines ...string) {
	l.t.Helper()
	_, metrics := l.call("GET", "/metrics", "")
	for _, line := range lines {
		if !strings.Contains(metrics, "\n"+line+"\n") {
			l.t.Errorf("the metrics lack %q", line)
		}
	}
}

func TestOperatorSeesTheSameRelay(t *testing.T) {
	s := newSmall(t)
	s.works()
	s.AwaitLog(t, 1, "write result")
	views := func() (all []string) {
		for _, path := range []string{"warnings", "warnings/4370-0001", "nodes", "requests"} {
			code, text := s.call("GET", "/api/v1/"+path, "")
			if code != http.StatusOK {
				t.Fatalf("%s gave %d %s", path, code, text)
			}
			all = append(all, text)
		}
		return all
	}
	before, was := views(), s.status()
	s.upgrade()
	if after := views(); !reflect.DeepEqual(after, before) {
		t.Errorf("before the upgrade the API said\n%s\nand after it\n%s", before, after)
	}
	if is := s.status(); is.Run != was.Run || !is.Started.Equal(was.Started) || is.Listeners != was.Listeners {
		t.Errorf("the status was %+v, and is %+v", was, is)
	}
	s.wantNoProblem()
}

func TestOpenRequestOwedStopAndHeldIndication(t *testing.T) {
	s := newSmall(t, func(c *config.Config) { c.AnswerTimeout, c.CBC.Hold = time.Minute, time.Hour })
	slow, absent := s.nodes[0], s.nodes[1]
	stopped := s.works()
	absent.Disconnect()
	s.AwaitLog(t, 1, "node disconnected")
	_, err := s.cbc.Stop(s.ctx, sbcap.StopWarningRequest{Ref: stopped})
	must(t, err)
	must(t, slow.AwaitOffAir(s.ctx, stopped))
	slow.StopReading()
	open := s.write()

	s.upgrade()
	slow.ResumeReading()
	_, err = s.cbc.Scheduled(s.ctx, open, sim.Until{Cells: 1})
	must(t, err)
	must(t, absent.Reconnect(s.ctx))
	must(t, absent.AwaitOffAir(s.ctx, stopped))

	s.cbc.Disconnect()
	s.AwaitLog(t, 1, "CBC disconnected")
	must(t, slow.Restart())
	s.AwaitLog(t, 1, "restart", slow.ID().String())
	s.upgrade()
	_, err = sim.Await[pws.Restart](s.ctx, s.ConnectCBC(t))
	must(t, err)
}

func TestOwnCBCRemembers(t *testing.T) {
	s := newSmall(t)
	post := func() (int, string) {
		return s.call("POST", "/api/v1/warnings", `{"text": "A test"}`, "Content-Type", "application/json", "Idempotency-Key", "once")
	}
	if code, text := post(); code != http.StatusCreated {
		t.Fatal(code, text)
	}
	_, err := s.api.Post(s.ctx, "application/json", []byte(`{"text": "A short test", "expires": "3s"}`), url.Values{})
	must(t, err)
	s.upgrade()
	if code, text := post(); code != http.StatusOK || !strings.Contains(text, "repeated") {
		t.Errorf("the repeated request gave %d %s", code, text)
	}
	must(t, s.nodes[0].AwaitRequests(s.ctx, 2, 1)) // the Stop at expiry
	if counts := s.nodes[0].Counts(); counts.Writes != 2 {
		t.Errorf("the node had %d writes, want 2", counts.Writes)
	}
}

func TestFilesGoOn(t *testing.T) {
	s := newSmall(t)
	s.works()
	s.AwaitLog(t, 1, "write result")
	s.upgrade()
	captured, err := os.ReadFile(s.Config.PCAP)
	must(t, err)
	s.works()
	s.wantNoProblem()
	must(t, s.Process.Signal(os.Interrupt))
	must(t, s.Process.Wait(s.ctx))

	if now, err := os.ReadFile(s.Config.PCAP); err != nil || len(captured) < 200 || len(now) <= len(captured) || !strings.HasPrefix(string(now), string(captured)) {
		t.Errorf("the capture had %d bytes, and should have grown from them; it has %d (%v)", len(captured), len(now), err)
	}
	// The next relay finds both warnings in the state file, and each request once in the journal.
	next := testbed.Serve(t, func(c *config.Config) { c.State, c.Journal = s.Config.State, s.Config.Journal })
	api, err := status.NewClient(next.HTTP.String())
	must(t, err)
	s.eventually(func() error {
		warnings, errW := api.Warnings(s.ctx, false)
		requests, errR := api.Requests(s.ctx, 10)
		if len(warnings) != 2 || len(requests) != 2 {
			return errors.Join(errW, errR, errors.New("the next relay does not know two warnings and two requests"))
		}
		return nil
	})
}

func TestUpgradeAppliesWhatAReloadCannot(t *testing.T) {
	s := newSmall(t)
	enb, gnb := s.nodes[0], s.nodes[1]
	moved := testbed.Loopback(t, "127.0.0.2")
	s.Reload(t, func(c *config.Config) { c.Name, c.S1.Listen, c.N2.Listen = "renamed", nil, config.Listen{moved} })
	s.wantProblem("wait for an upgrade")
	s.upgrade()
	s.wantNoProblem()

	// The eNB's interface is gone. The gNB stays on the address that the relay no longer listens on.
	if a := s.links[1]; len(enb.Associations()) > 0 || a.Err() != nil {
		if <-a.Done(); !errors.Is(a.Err(), io.EOF) {
			t.Errorf("the eNB's association ended with %v", a.Err())
		}
	}
	s.nodes, s.links = []*sim.Node{gnb}, []*sim.Association{s.links[0], s.links[2]}
	is := s.status()
	if s.N2 = netip.MustParseAddrPort(is.Listeners.N2); is.Name != "renamed" || s.N2.Addr() != moved.Addr() {
		t.Fatalf("the relay is %s, with N2 on %s", is.Name, s.N2)
	}
	s.nodes = append(s.nodes, s.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 1, First: 2})...)
	s.works()
}

// The relay raises its limit as it starts, and the next program must begin with the raised one.
func TestMoreAssociationsThanTheSoftLimitOfFiles(t *testing.T) {
	r := testbed.ServeWith(t, func(cmd *exec.Cmd) {
		cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -Sn 32 && exec "$@"`, "sh"}, cmd.Args...)
	})
	s := &small{lab: &lab{Relay: r, t: t, ctx: testbed.Context(t)}, cbc: r.ConnectCBC(t), nodes: r.ConnectFleet(t, sim.Fleet{Kind: pws.GNB, Nodes: 40})}
	s.upgrade()
	s.works()
}
