package upgrade

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/fanout"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/internal/relay"
	"github.com/pwsrelay/pwsrelay/internal/tool/send/cbcf"
	"github.com/pwsrelay/pwsrelay/internal/tool/sim"
	"github.com/pwsrelay/pwsrelay/internal/transport"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

var rounds = flag.Int("rounds", 4, "the number of upgrades, and of reloads, under traffic")

// The CBC writes under one identifier, and stops every other write. The CBCF has its own.
const fromCBC, fromCBCF pws.MessageID = 4370, 4371

// tally counts what one sender has sent, and what one receiver has had of it in order.
type tally struct {
	name string
	sent *atomic.Int64
	got  atomic.Int64
}

// traffic runs the senders and the receivers, and ends at the first fault.
type traffic struct {
	*lab
	fail     context.CancelCauseFunc
	stop     chan struct{}
	senders  sync.WaitGroup
	tallies  []*tally
	slowness time.Duration

	requests, transfers, restarts atomic.Int64
	// stall is held while one node reads nothing.
	stall sync.RWMutex
}

func (tr *traffic) tally(name string, sent *atomic.Int64) *tally {
	tr.tallies = append(tr.tallies, &tally{name: name, sent: sent})
	return tr.tallies[len(tr.tallies)-1]
}

// repeat calls send with 0, 1, 2 and so on, and counts the calls. It pauses longer on a slow machine,
// where the relay would otherwise get no processor for the upgrade.
func (tr *traffic) repeat(name string, pause time.Duration, count *atomic.Int64, send func(int) error) {
	pause *= tr.slowness
	tr.senders.Go(func() {
		for {
			if err := send(int(count.Load())); err != nil {
				tr.fail(fmt.Errorf("%s: %w", name, err))
				return
			}
			count.Add(1)
			select {
			case <-tr.stop:
				return
			case <-time.After(pause):
			}
		}
	})
}

// follow calls receive again and again.
func (tr *traffic) follow(name string, receive func() error) {
	go func() {
		for {
			if err := receive(); err != nil {
				tr.fail(fmt.Errorf("%s: %w", name, err))
				return
			}
		}
	}()
}

// next checks that n is the next number.
func (c *tally) next(n int) error {
	if want := c.got.Add(1) - 1; int64(n) != want {
		return fmt.Errorf("%s: number %d came in the place of %d", c.name, n, want)
	}
	return nil
}

// talk sends UE messages on from, and returns what checks them at the other end. Some are larger
// than any buffer on their way, and so are read and written in pieces.
func (tr *traffic) talk(name string, p protocol, from *transport.Conn, largeEvery int) func(transport.Message) error {
	nth := func(n int) transport.Message {
		if n%largeEvery == 0 {
			return p.ueMessage(n, min(300_000, from.MaxMessage()))
		}
		return p.ueMessage(n, 20+n*37%1400)
	}
	c := tr.tally(name, new(atomic.Int64))
	tr.repeat(name, 5*time.Millisecond, c.sent, func(n int) error { return from.Forward(nth(n)) })
	return func(m transport.Message) error { return same(m, nth(int(c.got.Add(1)-1))) }
}

// brief makes a warning run out, so that a long run's table does not grow.
func brief(w pws.Warning) pws.Warning {
	w.Broadcasts = 2
	return w
}

// The CBC's requests go in threes: a write, another, and the Stop of the second.
func request(n int) (_ pws.Warning, stop bool) {
	w := brief(warning(fromCBC, n/3*2+min(n%3, 1)))
	if n%30 == 0 {
		w.Content = make([]byte, 9600)
	}
	return w, n%3 == 2
}

func (tr *traffic) serve(n inlineNode, stalls bool) {
	name, largeEvery := n.id.String(), 40
	if stalls {
		largeEvery = 3 // so that its buffers fill at once, and the relay's write blocks
	}
	up := tr.talk(name+" to its core", n.protocol, n.node, 40)
	down := tr.talk("the core to "+name, n.protocol, n.core, largeEvery)
	tr.follow("the core of "+name, func() error { return n.core.Receive(up) })

	requests, transfers := tr.tally("requests to "+name, &tr.requests), new(tally)
	if n.kind == pws.GNB {
		transfers = tr.tally("transfers to "+name, &tr.transfers)
	}
	fromCBCInOrder := func(ref pws.Ref, stop bool) error {
		if want, wantStop := request(int(requests.got.Add(1) - 1)); ref != want.Ref || stop != wantStop {
			return fmt.Errorf("got %v (Stop: %v), want %v (Stop: %v)", ref, stop, want.Ref, wantStop)
		}
		return nil
	}
	result := pws.Result{Cells: []pws.CellResult{{Cell: n.cell(1)}}}
	tr.follow(name, func() error {
		return n.node.Receive(func(pdu transport.Message) (err error) {
			if stalls {
				tr.stall.RLock()
				defer tr.stall.RUnlock()
			}
			if pdu.Stream != 0 {
				return down(pdu)
			}
			var answer pws.Message
			switch m, _ := n.unmarshal(pdu.Data); m := m.(type) {
			case pws.Write:
				if answer = (pws.WriteAnswer{Ref: m.Ref, Result: result}); m.ID == fromCBCF {
					err = transfers.next(int(m.Serial))
				} else {
					err = fromCBCInOrder(m.Ref, false)
				}
			case pws.Stop:
				answer, err = pws.StopAnswer{Ref: m.Ref, Result: result}, fromCBCInOrder(m.Ref, true)
			default:
				err = fmt.Errorf("got the PDU %.40x", pdu.Data)
			}
			if err != nil {
				return err
			}
			return n.send(n.node, answer)
		})
	})
}

// A restart indication has its number as its emergency area.
func (tr *traffic) restart(n inlineNode) {
	tr.repeat("restarts", 50*time.Millisecond, &tr.restarts, func(i int) error {
		return n.send(n.node, pws.Restart{
			Node: n.id, Cells: []pws.Cell{n.cell(2)}, TAIs: []pws.TAI{{PLMN: plmn, TAC: 1}}, EmergencyAreas: []pws.EmergencyAreaID{pws.EmergencyAreaID(i)},
		})
	})
}

// results checks that each cell is reported once for each write.
type results struct {
	mu   sync.Mutex
	seen map[string]bool
}

func (r *results) add(ref pws.Ref, lists ...pws.Result) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, list := range lists {
		for c := range list.All() {
			key := fmt.Sprint(ref, c.Cell)
			if r.seen[key] {
				return fmt.Errorf("%s was reported twice", key)
			}
			r.seen[key] = true
		}
	}
	return nil
}

func (r *results) has(ref pws.Ref, nodes []inlineNode) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, n := range nodes {
		if key := fmt.Sprint(ref, n.cell(1)); !r.seen[key] {
			return fmt.Errorf("%s was not reported", key)
		}
	}
	return nil
}

func (tr *traffic) runCBC() *results {
	cbc, heard, restarts := tr.ConnectCBC(tr.t), &results{seen: map[string]bool{}}, tr.tally("restarts to the CBC", &tr.restarts)
	tr.repeat("the CBC", 20*time.Millisecond, &tr.requests, func(n int) (err error) {
		var responses []sim.Response
		if w, stop := request(n); stop {
			responses, err = cbc.Stop(tr.ctx, sbcap.StopWarningRequest{Ref: w.Ref})
		} else {
			responses, err = cbc.Write(tr.ctx, sbcap.WriteReplaceWarningRequest{Warning: w, SendIndication: true})
		}
		if err == nil && responses[0].Cause != 0 {
			err = fmt.Errorf("request %d got cause %v", n, responses[0].Cause)
		}
		return err
	})
	tr.follow("the CBC", func() error {
		pdu, err := cbc.Next(tr.ctx)
		switch m := pdu.Message.(type) {
		case pws.Restart:
			return restarts.next(int(m.EmergencyAreas[0]))
		case sbcap.WriteReplaceWarningIndication:
			return heard.add(m.Ref, m.Result, m.Result5GS)
		case nil:
			return err
		default:
			return fmt.Errorf("got %+v", m)
		}
	})
	return heard
}

func (tr *traffic) runCBCF() *results {
	client, err := cbcf.New(cbcf.Options{Address: tr.N50.String()})
	must(tr.t, err)
	must(tr.t, client.Subscribe(tr.ctx, n50.ClassPWS))
	tr.t.Cleanup(func() { _ = client.Close(tr.ctx) })
	heard, restarts := &results{seen: map[string]bool{}}, tr.tally("restarts to the CBCF", &tr.restarts)
	tr.repeat("the CBCF", 40*time.Millisecond, &tr.transfers, func(n int) error {
		_, err := client.Transfer(tr.ctx, relay.Request{
			Procedure: pws.ProcedureWrite, Warning: brief(warning(fromCBCF, n)), Indicate: true, Address: fanout.Address{RAT: fanout.SelectNR},
		})
		return err
	})
	tr.follow("the CBCF", func() error {
		notification, err := client.Next(tr.ctx)
		switch m := notification.Message.(type) {
		case pws.Restart:
			return restarts.next(int(m.EmergencyAreas[0]))
		case pws.WriteAnswer:
			return heard.add(m.Ref, m.Result)
		}
		return err
	})
	return heard
}

// await is eventually, and gives up at the first fault.
func (tr *traffic) await(check func() error) {
	tr.t.Helper()
	tr.eventually(func() error {
		must(tr.t, context.Cause(tr.ctx))
		return check()
	})
}

// flows waits until each receiver has had all that was sent so far, but a stalled node. Without
// that the CBCF, which is sent one notification at a time, could fall behind by more than the
// minute after which results are rightly dropped.
func (tr *traffic) flows(except string) {
	tr.t.Helper()
	sent := make([]int64, len(tr.tallies))
	for i, c := range tr.tallies {
		sent[i] = max(c.sent.Load(), c.got.Load()+1)
	}
	for i, c := range tr.tallies {
		if except == "" || !strings.HasSuffix(c.name, except) {
			tr.await(func() error {
				if got := c.got.Load(); got < sent[i] {
					return fmt.Errorf("%s: %d of %d came", c.name, got, sent[i])
				}
				return nil
			})
		}
	}
}

// ready asks on a new connection each time, and so is never tried again by net/http.
func (tr *traffic) ready(int) error {
	req, err := http.NewRequestWithContext(tr.ctx, http.MethodGet, "http://"+tr.HTTP.String()+"/readyz", nil)
	if err != nil {
		return err
	}
	resp, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		return err
	}
	if resp.StatusCode != http.StatusOK {
		err = errors.New(resp.Status)
	}
	return errors.Join(err, resp.Body.Close())
}

func TestNothingIsLostRepeatedOrReordered(t *testing.T) {
	amf, mme := newCore(t, n2), newCore(t, s1)
	tr := &traffic{stop: make(chan struct{}), lab: newLab(t, amf.behindRelay, mme.behindRelay, func(c *config.Config) { c.AnswerTimeout = time.Minute })}
	tr.ctx, tr.fail = context.WithCancelCause(tr.ctx)
	defer tr.fail(nil)
	gnbs, enb := []inlineNode{amf.join(tr.lab, 1), amf.join(tr.lab, 2)}, mme.join(tr.lab, 3)
	run := tr.status().Run
	began := time.Now()
	tr.upgrade()
	tr.slowness = min(1+time.Since(began)/(150*time.Millisecond), 10)
	tr.serve(gnbs[0], false)
	tr.serve(gnbs[1], true)
	tr.serve(enb, false)
	toCBC, toCBCF := tr.runCBC(), tr.runCBCF()
	tr.restart(gnbs[0])
	tr.repeat("status", 50*time.Millisecond, new(atomic.Int64), tr.ready)

	var files int
	for round := range *rounds {
		tr.flows("")
		stalled, resume := "", func() {}
		if round%2 == 1 {
			tr.stall.Lock()
			stalled, resume = "to "+gnbs[1].id.String(), sync.OnceFunc(tr.stall.Unlock)
			time.AfterFunc(5*time.Second, resume)                          // on a slow machine: after 10 s the relay rightly gives the node up
			time.Sleep(min(tr.slowness*150*time.Millisecond, time.Second)) // for its buffers to fill
		}
		tr.upgrade()
		tr.flows(stalled)
		tr.wantNoLine("dropped")
		tr.Reload(t, func(c *config.Config) { c.Limits.History = 100 + round })
		resume()
		if round == 0 {
			files = tr.openFiles()
		}
	}
	tr.flows("")
	close(tr.stop)
	tr.senders.Wait()

	var passed int64
	for _, c := range tr.tallies {
		tr.await(func() error {
			if got, sent := c.got.Load(), c.sent.Load(); got != sent {
				return fmt.Errorf("%s: %d of %d came", c.name, got, sent)
			}
			return nil
		})
		if strings.Contains(c.name, "core") {
			passed += c.got.Load()
		}
	}
	for n := range int(tr.requests.Load()) {
		if w, _ := request(n); n%3 == 0 {
			tr.await(func() error { return toCBC.has(w.Ref, append(gnbs, enb)) })
		}
	}
	for n := range int(tr.transfers.Load()) {
		tr.await(func() error { return toCBCF.has(warning(fromCBCF, n).Ref, gnbs) })
	}
	t.Logf("%d upgrades and reloads under %d UE messages, %d requests, %d transfers and %d restarts",
		*rounds, passed, tr.requests.Load(), tr.transfers.Load(), tr.restarts.Load())

	newest, err := tr.api.Requests(tr.ctx, 1)
	must(t, err)
	if want := run.ID(relay.RequestID(tr.requests.Load() + tr.transfers.Load())); newest[0].ID != want {
		t.Errorf("the last request is %s, want %s", newest[0].ID, want)
	}
	if now := tr.openFiles(); now > files+4 { // HTTP callers come and go
		t.Errorf("the relay has %d open files, and had %d after its first upgrade", now, files)
	}
	tr.wantNoProblem()
	tr.wantNoLine("disconnected")
	tr.wantNoLine(`"level":"error"`)
	must(t, context.Cause(tr.ctx))
}

func (l *lab) openFiles() int {
	l.t.Helper()
	entries, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", l.Process.Pid))
	must(l.t, err)
	return len(entries)
}
