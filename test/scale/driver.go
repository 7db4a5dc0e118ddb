//go:build linux

package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/s1ap"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

// round is an order to a driver: one warning, sent, answered and reported.
type round struct {
	// Hold keeps every answer back until the last node has the warning. Nodes on other machines
	// would take no processor time from the relay; these must not either.
	Hold bool
	// TAIs, unless it is 0, addresses only so many of the first.
	TAIs int
	// Stall sends no such warning. It makes a tenth of the nodes stop reading, and fills their sockets.
	Stall bool
}

// timing has the times from the request until the last node had it, and until the CBC had the last cell.
type timing struct {
	Start              time.Time
	LastNode, LastCell time.Duration
}

// driver plays the CBC and every node, on one thread.
type driver struct {
	wire
	cbc     *socket
	nodes   []*socket
	poller  poller
	buf     []byte
	answers [][][]byte // by variant and node
	rounds  int
	stalled bool
}

func runDriver(r role) error {
	d := &driver{wire: wire{r.SCTP}, buf: make([]byte, 64<<10), answers: make([][][]byte, r.Variants)}
	if err := d.connect(r.Subject, r.Nodes); err != nil {
		return err
	}
	orders, timings := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	for {
		var (
			order round
			t     timing
		)
		err := orders.Decode(&order)
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
		case order.Stall:
			err = d.stall()
		default:
			t, err = d.play(order)
		}
		if err == nil {
			err = timings.Encode(t)
		}
		if err != nil {
			return err
		}
	}
}

func (d *driver) connect(to addresses, count int) (err error) {
	if d.poller, err = newPoller(); err != nil {
		return err
	}
	for n := range node(count) {
		if err := d.addNode(n, to); err != nil {
			return fmt.Errorf("node %d: %w", n, err)
		}
	}
	if d.cbc, err = d.dial(to.CBC); err != nil {
		return err
	}
	return d.poller.add(d.cbc, count)
}

// setUp connects a node, and waits for its Setup Response.
func (w wire) setUp(n node, to addresses, buf []byte) (*socket, error) {
	core := to.N2
	if n.isENB() {
		core = to.S1
	}
	s, err := w.dial(core)
	if err != nil {
		return nil, err
	}
	if err := s.write(n.frame(w, n.setup())); err != nil {
		return nil, err
	}
	response, err := s.next(buf)
	if err != nil {
		return nil, err
	}
	if h, err := s1ap.ParseHeader(response); err != nil || h.Type != pws.Successful { // NGAP has the same header
		return nil, fmt.Errorf("its Setup was answered with %x", response)
	}
	return s, nil
}

func (d *driver) addNode(n node, to addresses) error {
	s, err := d.setUp(n, to, d.buf)
	if err != nil {
		return err
	}
	for v := range d.answers {
		d.answers[v] = append(d.answers[v], n.frame(d.wire, pws.WriteAnswer{Ref: warning(v).Ref, Result: pws.Result{Cells: n.cells()}}))
	}
	d.nodes = append(d.nodes, s)
	return d.poller.add(s, int(n))
}

// stall sends the nodes that stop reading more than their sockets hold.
func (d *driver) stall() error {
	d.stalled = true
	for n := 0; n < len(d.nodes); n += stallEvery {
		if err := d.poller.remove(d.nodes[n]); err != nil {
			return err
		}
	}
	large := sbcap.WriteReplaceWarningRequest{Warning: warning(0), TAIs: []pws.TAI{{PLMN: plmn(), TAC: stallTAC}}}
	large.Area.Cells = make([]pws.Cell, 20000)
	for range 4 {
		large.Serial += variants
		if err := d.cbc.write(cbcFrame(d.wire, large)); err != nil {
			return err
		}
		if _, err := d.cbc.next(d.buf); err != nil {
			return err
		}
	}
	return nil
}

// play is the state of one round.
type play struct {
	*driver
	round
	timing
	variant  int
	ref      pws.Ref
	expected [2][]byte // by the parity of the node's number

	targets  []node
	awaited  []bool // by node
	missing  int
	accepted bool
	reported []pws.CellResult
}

func (d *driver) play(order round) (timing, error) {
	d.rounds++
	p := &play{driver: d, round: order, variant: d.rounds % len(d.answers), awaited: make([]bool, len(d.nodes))}
	req := request(p.variant)
	p.ref = req.Ref
	for n := range node(len(p.expected)) {
		p.expected[n] = n.encode(pws.Write{Warning: req.Warning})
	}
	count := len(d.nodes)
	if order.TAIs > 0 {
		for i := range order.TAIs {
			req.TAIs = append(req.TAIs, node(i*nodesPerTAI).tai())
		}
		count, req.TAIs5GS, req.NR = order.TAIs*nodesPerTAI, req.TAIs, true
	}
	for n := range node(count) {
		if !d.stalled || n%stallEvery != 0 {
			p.targets, p.awaited[n] = append(p.targets, n), true
		}
	}
	p.missing, p.reported = len(p.targets), make([]pws.CellResult, 0, cellsPerNode*len(p.targets))
	frame := cbcFrame(d.wire, req)

	p.Start = time.Now()
	if err := d.cbc.write(frame); err != nil {
		return timing{}, err
	}
	if err := d.poller.serve(func() bool { return p.LastCell != 0 }, p.read); err != nil {
		return timing{}, fmt.Errorf("%d nodes lack the warning, and %d cells were reported: %w", p.missing, len(p.reported), err)
	}
	return p.timing, p.check()
}

func (p *play) read(id int) error {
	if id == len(p.nodes) {
		return p.cbc.read(p.buf, p.atCBC)
	}
	return p.nodes[id].read(p.buf, func(pdu []byte) error { return p.atNode(node(id), pdu) })
}

func (p *play) atNode(n node, pdu []byte) error {
	if !p.awaited[n] || !bytes.Equal(pdu, p.expected[n%2]) {
		return fmt.Errorf("node %d got a PDU that it should not have: %x", n, pdu)
	}
	p.awaited[n] = false
	if p.missing--; p.missing == 0 {
		p.LastNode = time.Since(p.Start)
	}
	due := []node{n}
	switch {
	case p.Hold && p.missing > 0:
		return nil
	case p.Hold:
		due = p.targets
	}
	for _, n := range due {
		if err := p.nodes[n].write(p.answers[p.variant][n]); err != nil {
			return err
		}
	}
	return nil
}

func (p *play) atCBC(pdu []byte) error {
	m, err := sbcap.Unmarshal(pdu)
	if r, ok := m.(sbcap.WriteReplaceWarningResponse); ok && r.Ref == p.ref && r.Cause == sbcap.CauseAccepted && !p.accepted {
		p.accepted = true
		return err
	}
	ind, ok := m.(sbcap.WriteReplaceWarningIndication)
	if !ok || ind.Ref != p.ref || !p.accepted {
		return fmt.Errorf("the CBC got a PDU that it should not have: %x", pdu)
	}
	p.reported = append(append(p.reported, ind.Result.Cells...), ind.Result5GS.Cells...)
	if len(p.reported) >= cellsPerNode*len(p.targets) {
		p.LastCell = time.Since(p.Start)
	}
	return err
}

// check compares the reported cells with those of the targets.
func (p *play) check() error {
	reported := make(map[pws.CellResult]bool, len(p.reported))
	for _, c := range p.reported {
		reported[c] = true
	}
	for _, n := range p.targets {
		for _, c := range n.cells() {
			if !reported[c] {
				return fmt.Errorf("cell %s was not reported", c.Cell)
			}
		}
	}
	if want := cellsPerNode * len(p.targets); len(p.reported) != want {
		return fmt.Errorf("%d cells were reported, not %d", len(p.reported), want)
	}
	return nil
}
