package sim_test

import (
	"context"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/ngap"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

func link() transport.Options {
	if os.Getenv("PWSRELAY_TEST_TRANSPORT") == "sctp" {
		return transport.Options{Kind: transport.SCTP}
	}
	return transport.Options{Kind: transport.TCP}
}

func patience(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got error %v, want one with %q", err, want)
	}
}

// arrival is a message at a core, and the way back to its sender.
type arrival struct {
	pws.Message
	t    *testing.T
	conn *transport.Conn
	ppid transport.PPID
}

func (a arrival) send(m pws.Message) {
	marshal := map[transport.PPID]func(pws.Message) ([]byte, error){s1ap.PPID: s1ap.Marshal, ngap.PPID: ngap.Marshal, sbcap.PPID: sbcap.Marshal}
	data, err := marshal[a.ppid](m)
	if err == nil {
		err = a.conn.Send(transport.Message{PPID: a.ppid, Data: data})
	}
	if err != nil {
		a.t.Error(err)
	}
}

// core is the other end of all three protocols. It hands the test whatever arrives, after
// giving the responses that respond chooses.
type core struct {
	t        *testing.T
	addr     netip.AddrPort
	arrivals chan arrival
}

func accept(a arrival) []pws.Message {
	plmn := tai(0).PLMN
	switch m := a.Message.(type) {
	case pws.Setup:
		if m.Node.Kind == pws.ENB {
			return []pws.Message{s1ap.SetupResponse{GUMMEIs: []s1ap.ServedGUMMEIs{{PLMNs: []pws.PLMN{plmn}, GroupIDs: []s1ap.MMEGroupID{1}, Codes: []s1ap.MMECode{1}}}}}
		}
		return []pws.Message{ngap.SetupResponse{Name: "core", GUAMIs: []ngap.GUAMI{{PLMN: plmn}}, PLMNs: m.TAs[0].PLMNs}}
	case pws.Update:
		return []pws.Message{pws.UpdateAck{}}
	case pws.Reset:
		return []pws.Message{pws.ResetAck{}}
	case sbcap.WriteReplaceWarningRequest:
		return []pws.Message{sbcap.WriteReplaceWarningResponse{Ref: m.Ref}}
	case sbcap.StopWarningRequest:
		return []pws.Message{sbcap.StopWarningResponse{Ref: m.Ref}}
	}
	return nil
}

func always(responses ...pws.Message) func(arrival) []pws.Message {
	return func(arrival) []pws.Message { return responses }
}

func newCore(t *testing.T, respond func(arrival) []pws.Message) *core {
	l, err := transport.Listen(link(), []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0")})
	must(t, err)
	c := &core{t, l.Addr(), make(chan arrival, 1000)}
	unmarshal := map[transport.PPID]func([]byte) (pws.Message, error){s1ap.PPID: s1ap.Unmarshal, ngap.PPID: ngap.Unmarshal, sbcap.PPID: sbcap.Unmarshal}
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(t.Context(), func() { conn.Abort(nil) })
			running.Go(func() {
				_ = conn.Receive(func(m transport.Message) error {
					a := arrival{t: t, conn: conn, ppid: m.PPID}
					a.Message, _ = unmarshal[m.PPID](m.Data)
					for _, response := range respond(a) {
						a.send(response)
					}
					c.arrivals <- a
					return nil
				})
			})
		}
	})
	t.Cleanup(func() {
		_ = l.Close()
		running.Wait()
	})
	return c
}

// next returns the next arrival, which must be an M.
func next[M pws.Message](c *core) (M, arrival) {
	c.t.Helper()
	var a arrival
	select {
	case a = <-c.arrivals:
	case <-time.After(time.Minute):
	}
	m, ok := a.Message.(M)
	if !ok {
		c.t.Fatalf("got %#v, want a %T", a.Message, m)
	}
	return m, a
}
